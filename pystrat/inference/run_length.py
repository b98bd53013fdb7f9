"""Let chains go on until their draws pass the checks with a margin."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from pystrat.engine import Run
from pystrat.engine.types import Arrays, Tuning
from pystrat.inference import diagnostics

KEPT = 2400  # Of all chains together. With fewer, some element would miss the check of R-hat by chance.
# Sampling stops at this effective sample size (ESS) and R-hat. Slowly mixing chains stop sooner: once they have made
# twice as many draws as are kept, the second pair is accepted.
_AIM, _ENOUGH = (1050, 1.009), (2 * diagnostics.ESS_LIMIT, diagnostics.RHAT_LIMIT)
_UPDATE = 600, 1.009  # An update is made often, and stops with a smaller margin over the check's ESS of 400.
# Beyond this R-hat a chain may be stuck, and a new start helps more than more draws. The second holds as _ENOUGH does.
_AGREED = 1.1, 1.03
_BACK = 10  # Draws before a divergence that are made again with it.
_FASTEST = 2.5  # No coordinate is moved more than so many times as fast as the rest,
_LONGEST_STEP = 0.65  # nor further than so many of its sds in a leapfrog step.


def speeds(points: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    """Return how much faster than the rest to move each coordinate of these points (chain, draw, value).

    A few mix far more slowly than the rest. Typically they decide whether a week was a jump or an odd report.
    ``step`` is the step size, times each coordinate's stiffness.
    """
    centred = points - points.mean(axis=(0, 1))
    products = (centred[:, 1:] * centred[:, :-1]).mean(axis=(0, 1))
    autocorrelation = products / ((centred**2).mean(axis=(0, 1)) + 1e-12)
    times = (1 + autocorrelation) / np.maximum(1 - autocorrelation, 1e-3)
    return np.clip(1.5 * times / np.median(times) - 1, 1, np.clip(_LONGEST_STEP / step, 1, _FASTEST))


def step_factor(run: Run, target: float, most: float) -> float:
    """Return the factor on a run's step size that would give the ``target`` acceptance rate, up to ``most``.

    That rate is about 2 Phi(-c step^2) (Beskos et al. 2013).
    """
    accepted = np.clip(run.stats["acceptance_rate"].mean(), 0.01, 1 - 1e-6)
    return float(np.clip(np.sqrt(special.ndtri(target / 2) / special.ndtri(accepted / 2)), 0.5, most))


def tuning(step: float, variances: np.ndarray, speed: np.ndarray) -> Tuning:
    """Give some coordinates more speed. The integrator's error grows with the fourth power of each one's step."""
    return Tuning(step / float(np.mean(speed**4)) ** 0.25, variances * speed**2)


def length(run: Run) -> int:
    """Count each chain's draws."""
    return run.stats["lp"].shape[1]


def _with(run: Run, more: Run, combine: Callable[[Arrays, Arrays], Arrays]) -> Run:
    return dataclasses.replace(
        run,
        variables=combine(run.variables, more.variables),
        stats=combine(run.stats, more.stats),
        seconds=run.seconds + more.seconds,
        leapfrogs=run.leapfrogs + more.leapfrogs,
    )


def _appended(first: Arrays, second: Arrays) -> Arrays:
    return {name: np.concatenate([values, second[name]], axis=1) for name, values in first.items()}


def redrawn(run: Run, draw: Callable[[np.ndarray, int], Run]) -> Run:
    """Replace the draws of the chains that diverged, from shortly before the first divergence. The rest are kept.

    ``draw`` takes the indices of those chains and how many of their draws are kept, and gives the others anew.
    """
    diverging = run.stats["diverging"]
    chains, kept = np.flatnonzero(diverging.any(axis=1)), max(int(diverging.any(axis=0).argmax()) - _BACK, 0)
    more = draw(chains, kept)

    def replaced(old: Arrays, new: Arrays) -> Arrays:
        found = {name: values.copy() for name, values in old.items()}
        for name, values in found.items():
            values[chains, kept:] = new[name]
        return found

    return _with(run, more, replaced)


def thinned(run: Run, draws: int) -> Run:
    """Keep so many draws of each chain, evenly spaced. One counts as divergent if any that it stands for was."""
    if length(run) <= draws:
        return run
    kept = np.arange(draws) * length(run) // draws
    stats = {name: values[:, kept] for name, values in run.stats.items()}
    stats["diverging"] = np.logical_or.reduceat(run.stats["diverging"], kept, axis=1)
    return dataclasses.replace(
        run, variables={name: values[:, kept] for name, values in run.variables.items()}, stats=stats
    )


def extended(
    run: Run,
    go_on: Callable[[int], Run],
    mixing: Callable[[Run], tuple[float, float]],
    *,
    keep: int,
    most: int,
    may_give_up: bool,
    may_diverge: bool,
    is_update: bool = False,
) -> tuple[Run, bool]:
    """Add to a run; return it whole, and whether its chains have mixed too slowly.

    Parameters
    ----------
    go_on, mixing
        Give so many more draws of each chain; give a run's least ESS and largest R-hat.
    keep, most
        The draws of each chain that will be kept, and the most to make.
    may_give_up, may_diverge
        Whether to stop as soon as ``most`` seem too few; whether to go on after a divergence.
    is_update
        Whether the chains began in the posterior of an earlier fit.
    """
    aim, settled = (_UPDATE, (_UPDATE[0], _ENOUGH[1])) if is_update else (_AIM, _ENOUGH)
    wanted = keep
    while may_diverge or not run.stats["diverging"].any():
        if wanted > length(run):
            run = _with(run, go_on(wanted - length(run)), _appended)
            continue
        ess, rhat = mixing(thinned(run, keep))
        least, largest = aim if wanted < 2 * keep else settled
        if ess >= least and not rhat > largest:
            break
        aimed, enough = (wanted * limits[0] / max(ess, 1) for limits in (aim, settled))
        needed = max(min(aimed, max(enough, 2 * keep)), 1.15 * wanted)
        if wanted >= most or (may_give_up and (needed > most or rhat > _AGREED[wanted >= 2 * keep])):
            return run, True
        wanted = min(math.ceil(needed), 2 * wanted, most)
    return run, False
