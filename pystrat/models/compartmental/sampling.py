"""Run a program's sampler, and run it again where the checks ask for that."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from pystrat import engine
from pystrat.core.errors import EngineError
from pystrat.engine import Run, Sampler, progress
from pystrat.engine.density import Density
from pystrat.engine.threads import uses_stanli
from pystrat.engine.types import Unstated
from pystrat.inference import diagnostics, warm_start
from pystrat.inference.run_length import KEPT, extended, redrawn, speeds, step_factor, thinned, tuning
from pystrat.inference.whitening import Whitening
from pystrat.io.saved.store import Groups
from pystrat.models.compartmental.dynamics import accuracy
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths
from pystrat.models.data import counts
from pystrat.models.results.result import sample_stats

_CAREFUL = (0.97, 0.995, 0.999)  # target_accept after divergences
# With so many weeks of unknown Rt some draws nearly always diverge, so the first run is careful already.
_SPARSE = 8
_FOR_WHITENING = 600  # draws
# A slow coordinate may also be a stiff one, which more speed makes diverge. Then the speeds are raised to the next of
# these powers, of which 0 gives all coordinates one speed.
_POWERS = (1, 0.5, 0)
_LONGER = 1.1  # The step size grows by at most this factor from one stretch of draws to the next.
_LIKELY_MORE = 0.3  # The draws that the checks go on to ask for, as a share of those that are kept.
_SETTLING = 20  # The iterations that take the place of the warm-up in an update.
_LONGEST = 16  # Of a run, as a multiple of the draws that are kept.


def run_chains(name: str, data: dict[str, Any], sampler: Sampler, seed: int) -> Run:
    """Run the chains, each from its own point about one posterior sd from the mode in every direction."""
    points = np.random.default_rng([seed, 1]).uniform(-1, 1, (sampler.chains, data["D"]))

    def starting(spread: float) -> Run:
        inits = [{"free": spread * point} for point in points]
        return engine.sample(name, data, sampler=sampler, seed=seed, inits=inits)

    try:
        return starting(1)
    except EngineError as error:
        if "nitializ" not in str(error):
            raise
    return starting(0.1)  # Some point gave an epidemic too fast for the integrator.


@uses_stanli
def _gradients(name: str, data: dict[str, Any], points: np.ndarray) -> np.ndarray:
    with Density(name, data) as density:
        return np.array([density(point)[1] for point in points])


def _whitening(name: str, data: dict[str, Any], points: np.ndarray) -> Whitening:
    """Fit new coordinates to some of the points (chain, draw, value)."""
    some = points[:, :: math.ceil(points[..., 0].size / _FOR_WHITENING)].reshape(-1, data["D"])
    return Whitening.of(some, _gradients(name, data, some), data["loading"].shape[1])


def _resumed(
    name: str, data: dict[str, Any], sampler: Sampler, seed: int, earlier: xr.Dataset
) -> tuple[Run, np.ndarray] | None:
    """Run chains from an earlier fit's draws, in coordinates that suit those; return the run and their speeds.

    ``data`` gets the new coordinates. If the earlier draws lie too far from this posterior, nothing is returned.
    """
    points, speed = warm_start.carried(earlier, data, sampler.chains, np.random.default_rng([seed, 4]))
    whitening = _whitening(name, data, points)
    moved, last, step = (
        data | whitening.data(data),
        whitening.moved(points[:, -1]),
        earlier.attrs["step_size"],
    )
    for index, count in enumerate((_SETTLING, sampler.draws)):
        try:
            run = engine.sample(
                name,
                moved,
                sampler=dataclasses.replace(sampler, draws=count, progress=sampler.progress and bool(index)),
                seed=(seed + index) % 2**32,
                inits=[{"free": point} for point in last],
                tuning=tuning(step, whitening.variances, np.ones(data["D"])),
            )
        except EngineError:
            return None
        if run.stats["acceptance_rate"].mean(axis=1).min() < 0.5 or (index and run.stats["diverging"].any()):
            return None
        last, step = run.variables["free"][:, -1], step * step_factor(run, sampler.target_accept, _LONGER)
    data |= moved
    return run, speed


class _Chains:
    """Chains that can go on. Each time that their draws have doubled, those set their coordinates anew."""

    def __init__(
        self,
        name: str,
        data: dict[str, Any],
        sampler: Sampler,
        seed: int,
        first: Run,
        speed: np.ndarray | None = None,
    ) -> None:
        self.name, self.data, self.sampler, self.seed = name, dict(data), sampler, seed
        self.points, self._last, self._refitted_at = first.variables["free"], first, 0
        self._speed = np.ones(data["D"]) if speed is None else speed
        self._step = float(np.median(first.stats["step_size"][:, 0]))
        self._powers = list(_POWERS if sampler.target_accept <= Sampler().target_accept else _POWERS[-1:])

    def refitted(self) -> dict[str, np.ndarray]:
        """Return the coordinates that suit all the draws."""
        return _whitening(self.name, self.data, self.points).data(self.data)

    def state(self) -> xr.Dataset:
        """Return what a later update can start from."""
        target = self.sampler.target_accept
        return warm_start.saved(
            self.data, self.points, self._speed, step_size=self._step, target_accept=target
        )

    def go_on(self, count: int) -> Run:
        """Draw more from where each chain ended."""
        progress.current().later = _LIKELY_MORE * KEPT / self.sampler.chains
        if self.points.shape[1] >= 2 * self._refitted_at:
            self._whitening = _whitening(self.name, self.data, self.points)
            self.data |= self._whitening.data(self.data)
            self.points, self._refitted_at = self._whitening.moved(self.points), self.points.shape[1]
        whitening, count = self._whitening, max(count, 2)
        longer = _LONGER if self._powers[0] == 1 else 1  # Not once a draw has diverged.
        self._step *= step_factor(self._last, self.sampler.target_accept, longer)
        self._speed = np.maximum(self._speed, speeds(self.points, self._step * whitening.stiffness))

        def draw(chains: np.ndarray, kept: int) -> Run:
            starts = self._last.variables["free"][chains, kept - 1] if kept else self.points[chains, -1]
            return engine.sample(
                self.name,
                self.data,
                sampler=dataclasses.replace(self.sampler, chains=len(chains), draws=count - kept),
                # A chain that is drawn again must not share its random numbers with one that was kept.
                seed=(self.seed + self.points.shape[1] + len(_POWERS) - len(self._powers)) % 2**32,
                inits=[{"free": point} for point in starts],
                tuning=tuning(self._step, whitening.variances, self._speed ** self._powers[0]),
            )

        self._last = draw(np.arange(self.sampler.chains), 0)
        while self._powers[0] and self._last.stats["diverging"].any():
            self._powers.pop(0)
            self._last = redrawn(self._last, draw)
        self.points = np.concatenate([self.points, self._last.variables["free"]], axis=1)
        return self._last


def sample(
    epidemic: Epidemic, observed: xr.Dataset, sampler: Sampler, seed: int, earlier: xr.Dataset | None = None
) -> tuple[Epidemic, xr.Dataset, Run, Groups]:
    """Draw the parameters, and draw again where a finer setting mends what the checks find.

    If an adaptive solver disagrees with the integrator, that gets more steps. Where the user left the sampler's
    settings as they were, it gets smaller steps if draws diverge, and as many iterations as the checks need.
    The groups that are returned are ``sample_stats`` and ``sampler_state``; an ``earlier`` state spares the warm-up.
    """
    program, name = epidemic.program, epidemic.program.name
    progress.current().stage("Finding the posterior's mode")
    epidemic, data = program.preconditioned(epidemic, observed)
    may_slow = sampler.target_accept == Sampler().target_accept and sampler.warmup >= 100
    careful = list(_CAREFUL) if may_slow else []
    if careful and (epidemic.rt_known == 0).sum() >= _SPARSE:
        sampler = dataclasses.replace(sampler, target_accept=careful.pop(0))
    while careful and earlier is not None and careful[0] <= earlier.attrs["target_accept"]:
        sampler = dataclasses.replace(sampler, target_accept=careful.pop(0))
    stated = not isinstance(sampler.draws, Unstated)
    keep = sampler.draws if stated else max(math.ceil(KEPT / sampler.chains), 8)
    for tries_left in (2, 1, 0):
        data["steps"] = epidemic.steps
        first = keep if stated else keep // 4
        progress.current().later = 0 if stated else (1 + _LIKELY_MORE) * keep - first
        start = (name, data, dataclasses.replace(sampler, draws=first), seed)
        resumed = _resumed(*start, earlier) if earlier is not None and tries_left == 2 else None
        whole, speed = resumed or (run_chains(*start), None)
        chains, slow = _Chains(name, data, sampler, seed, whole, speed), False
        if not stated:
            whole, slow = extended(
                whole,
                chains.go_on,
                functools.partial(_mixing, epidemic, observed),
                keep=keep,
                most=_LONGEST * keep,
                may_give_up=bool(tries_left),
                may_diverge=not (careful and tries_left),
                is_update=earlier is not None,
            )
        run = thinned(whole, keep)
        parameters, changes = program.parameters(epidemic, run.variables), []
        epidemic = with_integrator_error(epidemic, parameters)
        if not epidemic.integrator_error < accuracy.TOLERANCE and tries_left:
            epidemic = accuracy.refined(epidemic, Paths.of(epidemic, parameters), least=epidemic.steps + 1)
            changes.append(
                f"{epidemic.steps} steps of the integrator a period, since it was not exact enough"
            )
        if (diverged := int(run.stats["diverging"].sum())) and careful and tries_left:
            sampler = dataclasses.replace(sampler, target_accept=careful.pop(0))
            changes.append(f"target_accept {sampler.target_accept}, since {diverged} of the draws diverged")
        if slow and tries_left:
            changes.append("other coordinates, since the chains mixed slowly")
        if not changes:
            break
        data |= chains.refitted()
        if sampler.progress:
            progress.say(f"Sampling again with {', and '.join(changes)} ...")
    return (
        epidemic,
        parameters,
        run,
        {"sample_stats": sample_stats(run, sampler), "sampler_state": chains.state()},
    )


def _mixing(epidemic: Epidemic, observed: xr.Dataset, run: Run) -> tuple[float, float]:
    """Return the least ESS and the largest R-hat of the parameters and the expected counts."""
    draws = epidemic.program.parameters(epidemic, run.variables).drop_dims("kalman_row", errors="ignore")
    expected = np.concatenate(
        [run.variables[name] for name in ("expected", "log_shed") if name in run.variables], axis=2
    )
    if "reporting_effect" in draws and epidemic.has_counts:  # The fit reports the first stream's without it.
        weeks = np.nonzero(~np.isnan(counts.middle(observed, epidemic.streams[0])))[0]
        expected[..., : len(weeks)] /= draws["reporting_effect"].values[..., weeks]
    table = diagnostics.convergence(draws.assign(expected=(("chain", "draw", "cell"), expected)))
    return float(np.fmin(table["ess_bulk"], table["ess_tail"]).min()), float(table["rhat"].max())


def with_integrator_error(epidemic: Epidemic, parameters: xr.Dataset) -> Epidemic:
    """Record the integrator's largest error against an adaptive solver."""
    return epidemic.replace(integrator_error=accuracy.error(epidemic, Paths.of(epidemic, parameters)))
