"""Run either program's sampler, and run it again where the checks ask for that."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pystrat import engine
from pystrat.core.errors import EngineError
from pystrat.engine import Run, Sampler
from pystrat.engine.density import packed, unpacked
from pystrat.engine.progress import say
from pystrat.engine.types import Arrays
from pystrat.models import diagnostics
from pystrat.models.constant import program as constant_program
from pystrat.models.constant import steering as constant_steering
from pystrat.models.drifting import prior
from pystrat.models.drifting import program as drifting_program
from pystrat.models.drifting import steering as drifting_steering
from pystrat.models.epidemic import accuracy
from pystrat.models.epidemic.described import Epidemic
from pystrat.models.epidemic.running import Paths
from pystrat.models.result import sample_stats

_CAREFUL = (0.97, 0.995, 0.999)  # target_accept after divergences
# With so many weeks of unknown Rt some draws nearly always diverge, so the first run is careful already.
_SPARSE = 8
# With fewer effective draws, some element misses the check of R-hat by chance.
_AIM = 2 * diagnostics.ESS_LIMIT
_MOST_THIN = 8


@dataclass(frozen=True)
class Program:
    """What Python does for one of the two Stan programs."""

    data: Callable[[xr.Dataset, xr.Dataset], dict[str, Any]]
    shapes: Callable[[dict[str, Any]], dict[str, tuple[int, ...]]]
    parameters: Callable[[Epidemic, Arrays], xr.Dataset]
    draw_prior: Callable[[Epidemic, int, np.random.Generator], xr.Dataset]


PROGRAMS = {
    "drifting": Program(
        drifting_steering.steered_data, drifting_program.shapes, drifting_program.parameters, prior.draw
    ),
    "constant": Program(
        constant_steering.steered_data,
        constant_program.shapes,
        constant_program.parameters,
        constant_program.draw_prior,
    ),
}


def run_chains(name: str, data: dict[str, Any], sampler: Sampler, seed: int) -> Run:
    """Run the chains, each from its own point about one posterior sd from the mode in every direction."""
    random, shapes = np.random.default_rng([seed, 1]), PROGRAMS[name].shapes(data)
    points = random.uniform(-1, 1, (sampler.chains, data["D"]))

    def starting(spread: float) -> Run:
        inits = [unpacked(spread * point, shapes) for point in points]
        return engine.sample(name, data, sampler=sampler, seed=seed, inits=inits)

    try:
        return starting(1)
    except EngineError as error:
        if "nitializ" not in str(error):
            raise
    return starting(0.1)  # Some point gave an epidemic too wild to follow.


def sample(
    constant: xr.Dataset, observed: xr.Dataset, sampler: Sampler, seed: int
) -> tuple[Epidemic, xr.Dataset, Run, xr.Dataset]:
    """Draw the parameters, and draw again where a finer setting mends what the checks find.

    If an adaptive solver disagrees with the integrator, that gets more steps. Where the user left the sampler's
    settings as they were, it gets smaller steps if draws diverge, and a longer run if the chains mix slowly.
    """
    name = constant.attrs["transmission"]
    data = PROGRAMS[name].data(constant, observed)
    epidemic = Epidemic(
        constant.assign_attrs(initial_growth=data.get("growth", constant.attrs["initial_growth"]))
    )
    may_slow = sampler.target_accept == Sampler().target_accept and sampler.warmup >= 100
    careful = list(_CAREFUL) if may_slow else []
    if careful and "rt_known" in constant and (constant["rt_known"] == 0).sum() >= _SPARSE:
        sampler = dataclasses.replace(sampler, target_accept=careful.pop(0))
    may_lengthen, thin = sampler.draws == Sampler().draws and sampler.chains > 1, 1
    for tries_left in (2, 1, 0):
        epidemic.constant.attrs["steps"] = data["steps"]
        run = _thinned(
            run_chains(name, data, dataclasses.replace(sampler, draws=thin * sampler.draws), seed), thin
        )
        parameters, changes = PROGRAMS[name].parameters(epidemic, run.variables), []
        if not check_integrator(epidemic, parameters) < accuracy.TOLERANCE and tries_left:
            data["steps"] = accuracy.enough_steps(
                epidemic, Paths.of(epidemic, parameters), least=data["steps"] + 1
            )
            changes.append(f"{data['steps']} steps of the integrator a period, since it was not exact enough")
        if (diverged := int(run.stats["diverging"].sum())) and careful and tries_left:
            sampler = dataclasses.replace(sampler, target_accept=careful.pop(0))
            changes.append(f"target_accept {sampler.target_accept}, since {diverged} of the draws diverged")
        if may_lengthen and tries_left and thin < _MOST_THIN and (factor := _lacking(parameters)) > 1:
            thin = min(thin * factor, _MOST_THIN)
            changes.append(f"{thin} iterations for each draw, since the chains mixed slowly")
        if not changes:
            break
        data |= _restretched(data, packed(run.variables, PROGRAMS[name].shapes(data)))
        if sampler.progress:
            say(f"Sampling again with {', and '.join(changes)} ...")
    return epidemic, parameters, run, sample_stats(run, sampler)


def _restretched(data: dict[str, Any], points: np.ndarray) -> dict[str, np.ndarray]:
    """Centre the sampler's coordinates on some draws, and stretch them where those are far from standard normal."""
    leading, centre = data["loading"].shape[1], points.mean(axis=0)
    whole = np.c_[data["loading"], np.eye(len(centre), len(centre) - leading, -leading)]
    variances, directions = np.linalg.eigh(
        np.cov(points[:, :leading], rowvar=False).reshape(leading, leading)
    )
    # The most that chance gives among draws that are worth a tenth as many independent ones.
    by_chance = (1 + np.sqrt(10 * leading / len(points))) ** 2
    wide = directions[:, variances > by_chance]
    along = (points - centre)[:, :leading] @ wide
    moves = (points - centre).T @ (along / along.std(axis=0)) / len(points)
    stretch = (
        np.eye(len(centre), leading)
        + (moves - np.r_[wide, np.zeros((len(centre) - leading, wide.shape[1]))]) @ wide.T
    )
    return {"shift": data["shift"] + whole @ centre, "loading": whole @ stretch}


def _lacking(parameters: xr.Dataset) -> int:
    """Tell from a few quantities how many times as long the chains must run to pass the checks: 1 to 4."""
    few = parameters[
        [name for name, draws in parameters.items() if draws.ndim == 2 or name == "reporting_effect"]
    ]
    table = diagnostics.convergence(
        few.assign(level=xr.apply_ufunc(np.log, parameters["scaling"]).mean("age"))
    )
    least = float(np.fmin(table["ess_bulk"], table["ess_tail"]).min())
    if least >= _AIM and not (table["rhat"] > diagnostics.RHAT_LIMIT).any():
        return 1
    return int(np.clip(np.ceil(1.5 * _AIM / max(least, 1)), 2, 4))


def _thinned(run: Run, thin: int) -> Run:
    """Keep one draw in so many. It counts as divergent if any of them was."""
    stats = {name: values[:, ::thin] for name, values in run.stats.items()}
    blocks = run.stats["diverging"].reshape(*stats["diverging"].shape, thin)
    stats["diverging"] = np.asarray(blocks.any(axis=2))
    return dataclasses.replace(
        run, variables={n: values[:, ::thin] for n, values in run.variables.items()}, stats=stats
    )


def check_integrator(epidemic: Epidemic, parameters: xr.Dataset) -> float:
    """Record and return the integrator's largest error against an adaptive solver."""
    epidemic.constant.attrs["integrator_error"] = error = accuracy.error(
        epidemic, Paths.of(epidemic, parameters)
    )
    return error
