"""The data that ``constant.stan`` takes, draws from its prior, and names for what it returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pystrat.compartments.numbers import FAMILIES, Distribution
from pystrat.engine.types import Arrays
from pystrat.models.compartmental.constant import formulas
from pystrat.models.compartmental.dynamics import transmission
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Layout, Paths
from pystrat.models.compartmental.observations import ascertainment, observation, streams
from pystrat.models.results.result import labelled

_SEED_SD = 3.0  # Of the log infections a day at the start. The counts decide them, so this is wide.


def transmission_prior(epidemic: Epidemic) -> Distribution:
    """Return the prior on each phase's transmission."""
    median, sd = epidemic.priors.first_rt
    stated = epidemic.priors.distribution("transmission")
    return stated or Distribution("lognormal", median * transmission.unit_scaling(epidemic), sd)


def _noise_priors(epidemic: Epidemic) -> list[tuple[Distribution, float, float]]:
    """Return for each stream a prior, the power that makes an overdispersion of it, and any fixed value."""
    priors, count = epidemic.priors, len(streams.names(epidemic.constant))
    if squared := priors.distribution("overdispersion_squared"):
        return [(squared, 0.5, 0.0)] * count
    pairs = [priors.overdispersion, *[priors.stream_overdispersion] * (count - 1)]
    return [
        (Distribution("lognormal", median, sd or 1.0), 1.0, 0.0 if sd else median) for median, sd in pairs
    ]


def _stated(name: str, priors: Sequence[Distribution]) -> dict[str, Any]:
    return {
        f"{name}_family": np.array([list(FAMILIES).index(prior.family) + 1 for prior in priors], int),
        f"{name}_prior": [[prior.first, prior.second] for prior in priors],
        f"{name}_bounds": [np.minimum(prior.bounds, 1e30) for prior in priors],
    }


def spread(epidemic: Epidemic) -> np.ndarray:
    """Return each age's share of the infections when they grow steadily."""
    rates, ages = epidemic.rates, len(epidemic.ages)
    infectious = (
        epidemic.course.days(rates, epidemic.growth) @ epidemic.seeded * epidemic.infectiousness
    ).sum(axis=1)
    pool = (epidemic.susceptibility * epidemic.background).sum(axis=1)
    values, vectors = np.linalg.eig(pool[:, None] * epidemic.contacts[0][0] * infectious)
    leading = np.abs(vectors[:, values.real.argmax()]) if infectious.any() else np.ones(ages)
    return leading / leading.sum()


def _seed_median(epidemic: Epidemic) -> float:
    constant = epidemic.constant
    return max(float(constant["seed_cases"].values @ ascertainment.central(constant)[0]), 1e-9)


def _start(epidemic: Epidemic, layout: Layout) -> dict[str, Any]:
    system, kept = epidemic.system, layout.states
    ill = np.eye(system.size)[:, kept] * np.isin(kept, epidemic.course.ill)
    stays = np.isin(layout.edges, system.of_kind("stay"))[:, None]
    leaves = stays * ill[system.source[layout.edges]]
    enters = leaves.any(axis=1, keepdims=True) * ill[system.target[layout.edges]]
    chain, passes = leaves.T @ enters, 1
    while passes < 60 + len(kept) and np.linalg.matrix_power(chain, passes).any():  # Only a loop never ends.
        passes += 1
    first = [system.states[route.target][0] for route in epidemic.model.routes]
    # Where the file states the first infected, a token inflow only gives the sampler its scale.
    shares = epidemic.seeded if epidemic.seeded.any() else np.isin(range(len(first)), epidemic.first_routes)
    everyone = epidemic.in_states(np.array(epidemic.model.compartments) == epidemic.model.start)
    return {
        "background": layout.by_stratum(epidemic.background),
        "inflow": np.outer(spread(epidemic), shares @ ill[first]),
        "taken_from": np.tile(everyone[kept], (len(epidemic.ages), 1)),
        "leaves": leaves,
        "enters": enters,
        "passes": passes,
        "growth": epidemic.growth,
        "seeded": int(epidemic.seeded.any()),
    }


def stan_data(epidemic: Epidemic, observed: xr.Dataset) -> dict[str, Any]:
    """Give all the data but those that steer the sampler."""
    wanted, fitted = observation.measures(epidemic), streams.fitted(epidemic)
    layout, phases = Layout(epidemic, wanted), epidemic.constant["phase_of"].values
    noise, power, known = zip(*_noise_priors(epidemic), strict=True)
    return {
        **layout.stan_data(int(epidemic.constant.attrs["steps"]), stays=False),
        **observation.stan_data(epidemic, observed, wanted),
        "phases": int(phases.max()) + 1,
        "phase_of": phases + 1,
        **{name: value[0] for name, value in _stated("transmission", [transmission_prior(epidemic)]).items()},
        "U": len(epidemic.model.uncertain),
        **_stated("number", [part.distribution for part in epidemic.model.uncertain.values()]),
        **_stated("noise", noise),
        "noise_power": power,
        "known_noise": known,
        "seed_prior": [_seed_median(epidemic), _SEED_SD],
        **formulas.stan_data(
            epidemic, [epidemic.system.edges[e].rate for e in layout.edges], [s.seen.share for s in fitted]
        ),
        "measure_of": [wanted.index(stream.measure) + 1 for stream in fitted],
        "B": sum(len(stream.band_share) for stream in fitted),
        "first_band": np.cumsum([1, *(len(stream.band_share) for stream in fitted)]),
        "band_share": np.concatenate([stream.band_share for stream in fitted]),
        **_start(epidemic, layout),
    }


def shapes(data: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the program's parameters, in its order."""
    return {
        "transmission_free": (data["phases"],),
        "seed_free": (),
        "importation_free": (),
        "number_free": (data["U"],),
        "noise_free": (data["streams"],),
        "ratio_free": (data["A"], data["P"]),
    }


def parameters(epidemic: Epidemic, values: Arrays) -> xr.Dataset:
    """Label Stan's draws, and add the reproduction numbers."""
    constant, phases = epidemic.constant, epidemic.constant["phase_of"].values
    firsts = [str(epidemic.times[list(phases).index(phase)])[:10] for phase in range(phases.max() + 1)]
    draws = xr.Dataset({"transmission": labelled(values["transmission"], phase=firsts)})
    draws.update(
        {name: labelled(values["number"][..., i]) for i, name in enumerate(epidemic.model.uncertain)}
    )
    by_time = np.repeat(values["transmission"][:, :, phases, None], len(epidemic.ages), axis=3)
    draws["scaling"] = epidemic.label(by_time, draws, age=epidemic.ages)
    draws.update(ascertainment.named(constant, values["log_ratio"].swapaxes(2, 3)))
    seed = values["seed"][..., None] * spread(epidemic) * epidemic.seeded.any()
    draws["initial_infections"], draws["importation"] = (
        labelled(seed, age=epidemic.ages),
        labelled(values["importation"]),
    )
    for index, noise in enumerate(observation.counted(constant).values()):
        draws[noise] = labelled(values["overdispersion"][..., index])
    everyone = epidemic.in_states(
        np.outer(epidemic.population, np.array(epidemic.model.compartments) == epidemic.model.start)
    )
    basic = transmission.reproduction_number(epidemic, Paths.of(epidemic, draws), everyone).reshape(
        seed.shape[:2]
    )
    draws["r0"] = labelled(basic) * draws["transmission"] / draws["transmission"].isel(phase=0, drop=True)
    return draws if len(firsts) > 1 else draws.squeeze("phase", drop=True)


def draw_prior(epidemic: Epidemic, count: int, random: np.random.Generator) -> xr.Dataset:
    """Draw every parameter from its prior, as one chain."""

    def drawn(priors: Sequence[Distribution]) -> np.ndarray:
        return np.reshape([prior.quantile(random.uniform(size=count)) for prior in priors], (-1, count)).T[
            None
        ]

    noise, power, known = zip(*_noise_priors(epidemic), strict=True)
    logs, phases = (
        ascertainment.draw_prior(epidemic, count, random)[None],
        int(epidemic.constant["phase_of"].max()) + 1,
    )
    values = {
        "transmission": drawn([transmission_prior(epidemic)] * phases),
        "number": drawn([part.distribution for part in epidemic.model.uncertain.values()]),
        "log_ratio": logs.swapaxes(2, 3),
        "seed": drawn([Distribution("lognormal", _seed_median(epidemic), _SEED_SD)])[..., 0],
        "importation": observation.draw_importation(epidemic, logs, random.standard_normal((1, count))),
        "overdispersion": np.where(known, known, drawn(noise) ** np.array(power)),
    }
    # So wide a prior also holds starts with more infected than there are people.
    values["seed"] = np.minimum(values["seed"], 1e-3 * epidemic.population.sum())
    return parameters(epidemic, values)
