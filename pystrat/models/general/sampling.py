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
_LONGEST = 8  # Of one run, as a multiple of the draws that are asked for.
# Up to this R-hat, a run that is too short is added to. Beyond it, a chain may have been stuck.
_AGREED = 1.03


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
    settings as they were, it gets smaller steps if draws diverge, and more iterations if the chains mix slowly.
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
    may_lengthen = sampler.draws == Sampler().draws and sampler.chains > 1
    length = 1
    kept: list[Run] = []
    for tries_left in (2, 1, 0):
        epidemic.constant.attrs["steps"] = data["steps"]
        latest = run_chains(
            name, data, dataclasses.replace(sampler, draws=length * sampler.draws), seed ^ len(kept)
        )
        run, thin = _thinned([*kept, latest], sampler.draws)
        parameters, changes = PROGRAMS[name].parameters(epidemic, run.variables), []
        if not check_integrator(epidemic, parameters) < accuracy.TOLERANCE and tries_left:
            data["steps"] = accuracy.enough_steps(
                epidemic, Paths.of(epidemic, parameters), least=data["steps"] + 1
            )
            changes.append(f"{data['steps']} steps of the integrator a period, since it was not exact enough")
        if (diverged := int(run.stats["diverging"].sum())) and careful and tries_left:
            sampler = dataclasses.replace(sampler, target_accept=careful.pop(0))
            changes.append(f"target_accept {sampler.target_accept}, since {diverged} of the draws diverged")
        least, rhat = _mixing(parameters) if may_lengthen and tries_left else (_AIM, 1)
        kept = [*kept, latest] if not changes and rhat < _AGREED else []
        wanted = thin
        if least < _AIM or rhat > diagnostics.RHAT_LIMIT:
            margin = 1 if kept and tries_left > 1 else 1.5  # None is needed while more can be added.
            wanted *= int(np.clip(np.ceil(margin * _AIM / max(least, 1)), 2, 4))
            changes.append("more iterations for each draw, since the chains mixed slowly")
        if not changes:
            break
        length = min(wanted - thin * bool(kept), _LONGEST)
        data |= _restretched(data, packed(latest.variables, PROGRAMS[name].shapes(data)))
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


def _mixing(parameters: xr.Dataset) -> tuple[float, float]:
    """Return the least ESS and the largest R-hat of a few quantities."""
    few = parameters[
        [name for name, draws in parameters.items() if draws.ndim == 2 or name == "reporting_effect"]
    ]
    table = diagnostics.convergence(
        few.assign(level=xr.apply_ufunc(np.log, parameters["scaling"]).mean("age"))
    )
    return float(np.fmin(table["ess_bulk"], table["ess_tail"]).min()), float(table["rhat"].max())


def _thinned(runs: list[Run], draws: int) -> tuple[Run, int]:
    """Join runs end to end, and keep one iteration in so many. It counts as divergent if any of them was."""
    thin = sum(run.stats["diverging"].shape[1] for run in runs) // draws
    if thin == 1:
        return runs[0], thin

    def joined(parts: list[Arrays], name: str) -> np.ndarray:
        whole = np.concatenate([part[name] for part in parts], axis=1)
        blocks = whole.reshape(len(whole), draws, thin, *whole.shape[2:])
        return np.array(blocks.any(axis=2) if name == "diverging" else blocks[:, :, 0])

    return dataclasses.replace(
        runs[0],
        variables={name: joined([run.variables for run in runs], name) for name in runs[0].variables},
        stats={name: joined([run.stats for run in runs], name) for name in runs[0].stats},
        seconds=sum(run.seconds for run in runs),
        leapfrogs=sum(run.leapfrogs for run in runs),
    ), thin


def check_integrator(epidemic: Epidemic, parameters: xr.Dataset) -> float:
    """Record and return the integrator's largest error against an adaptive solver."""
    epidemic.constant.attrs["integrator_error"] = error = accuracy.error(
        epidemic, Paths.of(epidemic, parameters)
    )
    return error
