"""Find the mode of the constant program, and whiten the sampler's coordinates there."""

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, special

from pystrat.compartments.numbers import Distribution
from pystrat.core.errors import EngineError
from pystrat.engine.density import Density, places
from pystrat.engine.threads import uses_stanli
from pystrat.models.compartmental.constant import program
from pystrat.models.compartmental.dynamics import accuracy
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths
from pystrat.models.compartmental.observations import observation, streams
from pystrat.models.data import counts

_STARTS = (0.0, 0.4, -0.3, 0.9)  # Log factors on the transmission that the first counts suggest.


def _coordinate(prior: Distribution) -> float:
    """Return the coordinate at which ``bounded()`` gives a distribution's median."""
    (low, high), median = prior.bounds, prior.quantile(0.5)
    return float(np.log(median - low) if high == np.inf else special.logit((median - low) / (high - low)))


def _growth(epidemic: Epidemic, draw: xr.Dataset) -> float:
    """Return the steady growth per day at the start, under one draw."""
    path = Paths.of(epidemic, draw)
    rates = epidemic.rates_with({name: value[0, 0] for name, value in path.numbers.items()})
    pool = np.exp(path.plan[0, 0]) * (epidemic.susceptibility * epidemic.background).sum(axis=1)
    spreading, shares = (
        epidemic.system.of_kind("spread"),
        np.isin(range(len(epidemic.seeded)), epidemic.first_routes),
    )

    def excess(growth: float) -> float:
        infectious = (epidemic.course.flows(rates, growth)[:, spreading] @ shares).sum(axis=1) / shares.sum()
        return float(np.linalg.eigvals(pool[:, None] * epidemic.contacts[0][0] * infectious).real.max() - 1)

    return float(optimize.brentq(excess, -0.1, 10)) if excess(-0.1) > 0 > excess(10) else epidemic.growth


def _best_mode(density: Density, starts: list[np.ndarray]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    found = []
    for start in starts:
        if np.isfinite(density(start)[0]):  # From a wild start the integrator may not hold.
            with contextlib.suppress(EngineError):
                found.append(density.mode(start, iterations=500))
    if not found:
        raise EngineError(
            "Stan found no mode. Check that the model can give these counts, or use --transmission drifting."
        )
    return max(found, key=lambda mode: density(mode[0])[0])


@uses_stanli
def steered_data(constant: xr.Dataset, observed: xr.Dataset) -> dict[str, Any]:
    """Return all the data of ``constant.stan``. Its ``steps`` and ``growth`` are those at the mode."""
    epidemic = Epidemic(constant.copy())
    epidemic.constant.attrs["steps"] = 3 * constant.attrs["steps"]  # The search passes far faster epidemics.
    data = program.stan_data(epidemic, observed)
    where = places(program.shapes(data))
    size = where["ratio_free"].stop
    centre = np.zeros(size)
    centre[where["number_free"]] = [
        _coordinate(part.distribution) for part in epidemic.model.uncertain.values()
    ]
    centre[where["noise_free"]] = np.where(np.array(data["noise_bounds"])[:, 1] > 1e29, -1, 0)
    first = np.mean(counts.ends(observed, streams.names(constant)[0]), axis=0).sum(axis=1)
    level = (
        np.nan_to_num(first[~np.isnan(first)][:2]).sum()
        / 2
        / (1 if streams.fitted(epidemic)[0].seen.stocks else epidemic.days)
    )
    centre[where["seed_free"]] = np.log(level + 0.1) if data["seeded"] else np.log(data["seed_prior"][0])
    transmission = np.arange(size) < data["phases"]
    starts = [centre + factor * transmission for factor in _STARTS]
    # With several phases, also try a rise that the later ones end.
    starts += [centre + np.where(np.arange(size) == 0, 0.3, -0.6) * transmission] * (data["phases"] > 1)
    plain = {"D": size, "shift": np.zeros(size), "loading": np.eye(size)}
    for _ in range(2):
        with Density("constant", data | plain) as density:
            mode, found = _best_mode(density, starts)
        at_mode = program.parameters(epidemic, {name: value[None, None] for name, value in found.items()})
        epidemic.constant.attrs["initial_growth"] = _growth(epidemic, at_mode)
        starts = [mode, *starts[:2]]
        data = program.stan_data(epidemic, observed)
    # The draws reach shorter stays and faster growth than the mode has.
    brisk = Paths.of(epidemic, at_mode.assign(scaling=1.2 * at_mode["scaling"]))
    least = accuracy.fewest_steps(epidemic, 1.3 * epidemic.rates_with(brisk.numbers))
    data["steps"] = accuracy.enough_steps(epidemic, brisk, observation.measures(epidemic), least)
    with Density("constant", data | plain) as density:
        mode, _ = _best_mode(density, starts)
        return data | plain | {"shift": mode, "loading": density.whitening(mode, size)}
