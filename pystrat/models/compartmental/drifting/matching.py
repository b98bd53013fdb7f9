"""Find, week by week, the scaling that gives wanted infections."""

import numpy as np
import xarray as xr

from pystrat.compartments.system import Measure
from pystrat.models.compartmental.dynamics import accuracy, start
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths, drawn_contacts, run, run_to_targets
from pystrat.models.compartmental.dynamics.transmission import pool_response
from pystrat.models.compartmental.observations.first_stream import FirstStream
from pystrat.models.results.result import labelled

_MOST = 0.4  # No more of an age's pool than this is infected in one week.
_ROUNDS, _CLOSE = 15, 0.004
_OWN = 0.75  # The most of a week's infectious days that a correction ascribes to that week's own infections.
_CELLS = 3_000_000  # Draws are taken so many at a time that their contacts by week have about this size.


def feasible(epidemic: Epidemic, wanted: np.ndarray) -> np.ndarray:
    """Cut infections (draw, week, age) down to about what the susceptible can supply."""
    states = np.flatnonzero(epidemic.susceptibility.any(axis=0)).tolist()
    quiet = Paths.uninfected(epidemic, -100.0)
    people = run(epidemic, quiet, [Measure(states=(state,)) for state in states])[:, 0]
    untouched = np.einsum("kwa,ak->wa", epidemic.strata.merge(people, 2), epidemic.susceptibility[:, states])
    response, first = pool_response(epidemic), epidemic.first_pool
    goal, lost = np.array(wanted), np.zeros((len(wanted), wanted.shape[1] + 1, wanted.shape[2]))
    for week, pool in enumerate(untouched):
        left = pool * np.maximum(1 - lost[:, week] / np.maximum(first, 1e-9), 0.02)
        goal[:, week] = np.minimum(goal[:, week], _MOST * left + 1e-12)
        lost[:, week + 1 :] += np.tensordot(goal[:, week], response[: len(untouched) - week], (1, 2))
    return goal


def _exposure(epidemic: Epidemic, contacts: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return the force of infection (draw, week, age) at a scaling of 1, from infectious days by stratum."""
    return epidemic.strata.merge(np.einsum("dwij,dwj->dwi", contacts, days), 2, epidemic.strata.share)


def _local(epidemic: Epidemic, paths: Paths, force: np.ndarray) -> np.ndarray:
    return (force + 1e-300) / (force + 7 * epidemic.import_force * paths.imports[:, None, None] + 1e-300)


def local_share(epidemic: Epidemic, paths: Paths, days: np.ndarray) -> np.ndarray:
    """Return the share (draw, week, age) of infections that arise at home, given infectious days by stratum."""
    exposure = _exposure(epidemic, drawn_contacts(epidemic, paths)[0], days)
    return _local(epidemic, paths, np.exp(paths.log_scaling) * exposure)


def _own_days(epidemic: Epidemic, infections: np.ndarray) -> np.ndarray:
    """Return the infectious days that each infection (draw, week, age) adds within its own week.

    The faster infections grow, the more of them come late in the week.
    """
    daily = epidemic.course.response(
        epidemic.rates, epidemic.system.spreading(), epidemic.first_routes[0], 1, 7
    )
    growth = np.gradient(np.log(infections.sum(axis=2) + 1e-25), axis=1) / 7
    weights = np.exp(-np.clip(growth, -0.5, 0.5)[..., None] * np.arange(7))
    return weights @ daily.cumsum(axis=1).T / weights.sum(axis=2, keepdims=True)


def chunk(epidemic: Epidemic) -> int:
    """Return how many draws to give :func:`solve` at a time."""
    return max(_CELLS // epidemic.contacts[0].size, 1)


def solve(
    epidemic: Epidemic, paths: Paths, local: np.ndarray, total: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the log scaling under which ``local`` of ``total`` infections (draw, week, age) arise at home.

    The guided walk with full gains comes close, and a few corrections do the rest. Also returns
    each draw's largest miss on the log scale; it is infinite where the steps are too few to be stable.
    """
    strata, measures = epidemic.strata, [epidemic.system.infections(), epidemic.system.spreading()]
    local = np.maximum(local, 1e-25)
    depletion = total * pool_response(epidemic)[0].diagonal() / 2
    new_days = _own_days(epidemic, total) * total
    targets = {"log_target": np.log(local), "new_days": new_days, "depletion": depletion}
    log_scaling, worst, left = np.zeros_like(local), np.zeros(len(local)), np.arange(len(local))
    last, gain = np.zeros_like(local), np.ones((*local.shape[:2], 1))
    for done in range(_ROUNDS):
        some, aims = paths[left], {name: values[left] for name, values in targets.items()}
        log_scaling[left], (infections, days) = run_to_targets(epidemic, some, measures, aims)
        with np.errstate(all="ignore"):
            contacts = drawn_contacts(epidemic, some)[0]
            exposure = _exposure(epidemic, contacts, days)
            at_home = strata.merge(infections, 2) * _local(
                epidemic, some, np.exp(log_scaling[left]) * exposure
            )
            # An age may have nobody to infect.
            miss = np.where((at_home > 0) & (local[left] > 1e-20), np.log(local[left] / at_home), 0)
            # The week's own infections amplify a change of the scaling, so their part is taken off. The guide has
            # their days for the median stays, and is off by the same factor as the infections that it aimed at.
            own = aims["new_days"] * np.nan_to_num(at_home / np.exp(aims["log_target"]))
            own = np.minimum(own[..., strata.age] * strata.share, _OWN * days)
            amplified = _exposure(epidemic, contacts, own * miss[..., strata.age]) / (exposure + 1e-300)
        step = np.clip(miss - amplified, -0.5, 0.5)
        if done > 1:
            # Where the last correction left a share of a week's miss, the next is larger by as much. That can be
            # told only in a week whose correction was larger than those before it.
            before = (last[left] ** 2).sum(axis=2)
            share = (
                (step * last[left]).sum(axis=2)
                / (before + _CLOSE**2 / 100)
                * (before >= 0.9 * before.cumsum(axis=1))
            )
            gain[left] = np.clip(gain[left] / (1 - np.clip(share, -1, 0.75))[..., None], 1, 5)
        last[left] = step
        targets["log_target"][left] += np.clip(gain[left] * step, -0.5, 0.5)
        worst[left] = np.where((infections >= 0).all(axis=(1, 2)), np.abs(miss).max(axis=(1, 2)), np.inf)
        if not (left := left[(worst[left] >= _CLOSE) & np.isfinite(worst[left])]).size:
            break
    return log_scaling, worst


def calibrated(
    epidemic: Epidemic, infections: np.ndarray, log_underreporting: np.ndarray, imports: float
) -> tuple[Epidemic, xr.Dataset]:
    """Return one chain of draws with these ``infections`` (draw, week, age), and the steps that they need."""
    count, pool, most = len(infections), epidemic.first_pool, accuracy.MOST_STEPS_A_DAY * 7
    seed = np.tile(epidemic.seed_cases * np.exp(epidemic.ramp[0] @ log_underreporting), (count, 1))
    local = np.maximum(infections - imports * pool / pool.sum(), 0.1 * infections)
    values = {"log_underreporting": np.tile(log_underreporting.T, (1, count, 1, 1))}
    draws = xr.Dataset(FirstStream(epidemic).parameters(values) | start.parameters(epidemic, values)).assign(
        scaling=labelled(np.ones_like(infections[None]), week=epidemic.times, age=epidemic.ages),
        initial_infections=labelled(seed[None], age=epidemic.ages),
        importation=labelled(np.full((1, count), imports)),
    )
    paths, steps = Paths.of(epidemic, draws), 0
    while steps != epidemic.steps:
        steps, (log_scaling, worst) = epidemic.steps, solve(epidemic, paths, local, infections)
        if np.isfinite(worst).all() or steps == most:
            epidemic = accuracy.refined(epidemic, paths.changed(log_scaling=log_scaling))
        else:
            epidemic = epidemic.with_steps(min(2 * steps, most))
    return epidemic, draws.assign(scaling=draws["scaling"] * np.exp(log_scaling))
