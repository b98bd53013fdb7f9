"""Fit prepared data with either program, and derive all that a fit holds."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import xarray as xr

from pystrat import __version__, engine
from pystrat.core.errors import InputError, distrust
from pystrat.engine import Sampler
from pystrat.engine.progress import say
from pystrat.io.saved.store import Groups, shortened
from pystrat.models.compartmental.drifting import cut, least_squares
from pystrat.models.compartmental.dynamics import accuracy, transmission
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths
from pystrat.models.compartmental.observations import ascertainment, observation, streams
from pystrat.models.compartmental.sampling import PROGRAMS, check_integrator, sample

METHODS = ("nuts", "least-squares")


def engine_for(program: str, method: str, name: str | None) -> AbstractContextManager[None]:
    """Compile what a fit needs, and use that engine throughout. Least squares never waits for a compiler."""
    return engine.using(engine.prepare(program, name, *engine.SAMPLED[program]) if method == "nuts" else name)


def fit_prepared(
    constant: xr.Dataset,
    observed: xr.Dataset,
    method: str,
    sampler: Sampler,
    seed: int,
    engine_name: str | None,
) -> tuple[Groups, dict[str, Any]]:
    """Fit data that :func:`prepare` has labelled; return the result's groups and attributes."""
    with engine_for(constant.attrs["transmission"], method, engine_name):
        return _fit(constant, observed, method, sampler, seed)


def _fit(
    constant: xr.Dataset, observed: xr.Dataset, method: str, sampler: Sampler, seed: int
) -> tuple[Groups, dict[str, Any]]:
    random = np.random.default_rng([seed, 2])
    attrs: dict[str, Any] = {"method": method, "seed": seed, "pystrat_version": __version__}
    groups: Groups = {}
    if method == "least-squares":
        if constant.attrs["transmission"] != "drifting":
            raise InputError(
                "least-squares sets a scaling for each week. Use it with --transmission drifting."
            )
        epidemic = Epidemic(constant.copy())
        parameters = least_squares.bootstrap(epidemic, observed, sampler.draws, random)
        check_integrator(epidemic, parameters)
        ratios = np.tile(constant["ratio_centre"].values, (sampler.draws, 1, 1))
        attrs |= {"engine": "stanli", "toolchain": "stanli"}
    else:
        epidemic, parameters, run, groups["sample_stats"] = sample(constant, observed, sampler, seed)
        ratios = ascertainment.draw_prior(epidemic, 4000, random)
        attrs |= {"engine": run.engine, "toolchain": run.toolchain}
        if sampler.progress:
            say(f"Sampled in {run.seconds:.0f} s with {run.toolchain}. Deriving and checking the results ...")
    if (
        method == "nuts"
        and constant.attrs["transmission"] == "drifting"
        and not constant.attrs["fixed_inputs"]
    ):
        epidemic, posterior = _with_uncertain_inputs(epidemic, parameters, random)
    else:
        posterior = observation.derive(epidemic, parameters)
    warn_of_integrator(epidemic.constant)
    counts = [name for name in posterior if name == "infections" or str(name).startswith("expected_")]
    posterior = posterior.assign({name: shortened(posterior[name]) for name in counts})
    groups |= {
        "constant_data": epidemic.constant,
        "observed_data": observed,
        "posterior": posterior,
        "posterior_predictive": observation.predict(constant, posterior, random),
        "log_likelihood": observation.log_likelihood(constant, observed, posterior).map(shortened),
    }
    if named := ascertainment.named(constant, ratios[None]):
        groups["prior"] = xr.Dataset(named)
    return groups, attrs


def _with_uncertain_inputs(
    epidemic: Epidemic, parameters: xr.Dataset, random: np.random.Generator
) -> tuple[Epidemic, xr.Dataset]:
    """Derive the posterior under each draw's own stays and contacts. The expected observations stay as fitted."""
    varied, drawn = cut.carry(epidemic, parameters, random)
    posterior = observation.derive(varied, drawn)
    if varied is epidemic:
        return varied, posterior
    error = accuracy.error(varied, Paths.of(varied, drawn))
    varied.constant.attrs["integrator_error"] = max(error, epidemic.constant.attrs["integrator_error"])
    lead = streams.fitted(epidemic)[0]
    fitted = [name for name in posterior if str(name).startswith("expected_") or name == "seroprevalence"]
    if lead.measure == epidemic.system.infections():  # Those were matched.
        fitted.remove(f"expected_{lead.name}")
    if fitted:
        posterior.update(observation.derive(epidemic, parameters, rt=False)[fitted])
    return varied, posterior


def warn_of_integrator(constant: xr.Dataset) -> None:
    """Warn if the check after a fit found the integrator wanting."""
    if not (error := constant.attrs["integrator_error"]) < accuracy.TOLERANCE:
        distrust(
            f"In some draws the infections differ by {error:.1%} from an adaptive solver's. Lengthen the shortest "
            "stays, or narrow their priors."
        )


def prior_predictive(constant: xr.Dataset, count: int, seed: int) -> xr.Dataset:
    """Simulate observations from the prior."""
    random, epidemic = np.random.default_rng([seed, 3]), Epidemic(constant)
    parameters = PROGRAMS[constant.attrs["transmission"]].draw_prior(epidemic, count, random)
    # A long random walk reaches absurd values, and an Rt of 30 already infects everyone within days.
    parameters["scaling"] = parameters["scaling"].clip(max=30 * transmission.unit_scaling(epidemic))
    if "school_scaling" in parameters:
        parameters["school_scaling"] = parameters["school_scaling"].clip(max=5)
    steps = accuracy.enough_steps(epidemic, Paths.of(epidemic, parameters), least=3 * constant.attrs["steps"])
    return observation.predict(constant, observation.derive(epidemic, parameters, steps), random)
