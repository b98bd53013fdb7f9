"""Checks on draws whose tolerance is their Monte Carlo error. Each also shows that it would catch a planted error.

A test states what the exact posterior must satisfy. ``TEST_SEED`` gives such tests another stream of draws.

``TEST_LONG=N`` checks the tests' own limits: every sampler makes N times its draws, so a limit that the exact
posterior does not satisfy fails. Each check prints its margins in Monte Carlo errors of the usual run.
"""

import os

import numpy as np

from pystrat.engine.types import Sampler, Unstated
from pystrat.inference import diagnostics, run_length

SEED = int(os.environ.get("TEST_SEED", 1))
LONG = int(
    os.environ.get("TEST_LONG", 1)
)  # A test that draws without a Sampler multiplies its count by this.
OVER = ["chain", "draw"]
# The suite looks at some 500 numbers, and their errors are estimates. So chance may fail one run in 100.
Z = 5
_RESAMPLES = 80


class _Multiplied(int):
    """A number of draws that a copy of the settings must not multiply again."""


def lengthen_samplers():
    """Give each ``Sampler`` that is made from now on ``LONG`` times its draws."""
    check = Sampler.__post_init__

    def lengthen(sampler):
        check(sampler)
        if not isinstance(sampler.draws, _Multiplied):
            usual = (
                run_length.KEPT // sampler.chains if isinstance(sampler.draws, Unstated) else sampler.draws
            )
            object.__setattr__(sampler, "draws", _Multiplied(LONG * usual))

    Sampler.__post_init__ = lengthen


def median(draws):
    return draws.median(OVER)


def mean(draws):
    return draws.mean(OVER)


def sd(draws):
    return draws.std(OVER)


def _resampled(draws, random):
    """Resample in blocks, which keep the chains' autocorrelation."""
    ordered = draws.transpose(*OVER, ...)
    chains, count = ordered.shape[:2]
    length = round(count**0.5 / 1.5)
    starts = random.integers(count, size=(chains, -(-count // length), 1))
    picked = (starts + np.arange(length)).reshape(chains, -1)[:, :count] % count
    return ordered.copy(data=ordered.values[np.arange(chains)[:, None], picked]).transpose(*draws.dims)


def estimate(statistic, draws):
    """Return a statistic of some independent sets of draws, and its standard error."""
    random = np.random.default_rng(0)
    again = [
        np.asarray(statistic(*(_resampled(one, random) for one in draws)), float) for _ in range(_RESAMPLES)
    ]
    return np.asarray(statistic(*draws), float), np.std(again, axis=0, ddof=1)


def _judge(found, planted, low, high):
    """Assert that a (value, error) lies within ``Z`` errors of the limits, and that the planted one does not."""
    low, high = np.asarray(low, float), np.asarray(high, float)

    def beyond(value, error):
        assert np.isfinite(value).all()
        return np.max(np.maximum(low - value, value - high) / np.maximum(error, 1e-100))

    ours, theirs = beyond(*found), beyond(*planted)
    report = (
        f"Beyond the limits by {ours / LONG**0.5:.3g} errors of the usual run, the planted error by "
        f"{theirs / LONG**0.5:.3g}: {np.round(found[0], 5)} ± {np.round(found[1], 5)}, "
        f"limits {low.round(5)} to {high.round(5)}, planted {np.round(planted[0], 5)}"
    )
    print(report)
    assert ours <= Z, report
    assert theirs > Z, f"A planted error passes. {report}"


def between(draws, statistic, low=-np.inf, high=np.inf, *, planted):
    """Assert that a statistic of draws, or of a tuple of them, lies within limits as far as its error can tell.

    ``planted`` is a factor on the first draws, or a function of them, that must make the same check fail.
    """
    first, *others = draws if isinstance(draws, tuple) else (draws,)
    wrong = planted(first) if callable(planted) else planted * first
    _judge(estimate(statistic, (first, *others)), estimate(statistic, (wrong, *others)), low, high)


def near(draws, statistic, target, *, rel=0.0, absolute=0.0, planted):
    """The same for a target. ``rel`` and ``absolute`` are what the model itself may be off by."""
    target = np.asarray(target, float)
    allowed = absolute + rel * np.abs(target)
    between(draws, statistic, target - allowed, target + allowed, planted=planted)


def covers(draws, truth, share=1.0, *, level=0.95, planted):
    """Assert that central intervals hold a positive truth, in all cells or in a share of them."""

    logs = np.log(np.asarray(truth))

    def held(some):
        lower, upper = np.log(some.quantile([(1 - level) / 2, (1 + level) / 2], OVER).values)
        inside = np.minimum(logs - lower, upper - logs) / (upper - lower)
        return np.quantile(inside, 1 - share)

    between(draws, held, low=0, planted=planted)


def log_error(truth, average=np.median):
    """Return the statistic of how far the medians lie from the truth, on the log scale."""
    return lambda draws: average(np.abs(np.log(median(draws).values / np.asarray(truth))))


def stretched(factor):
    """Return the planted error that changes the draws' spread on the log scale."""
    return lambda draws: (draws / median(draws)) ** factor * median(draws)


def given(value, error, low=-np.inf, high=np.inf, *, planted):
    """The same for a figure whose draws are not at hand. ``error`` is the usual run's; ``planted`` is wrong."""
    error = np.asarray(error) / LONG**0.5
    _judge((np.asarray(value), error), (np.asarray(planted), error), low, high)


def converged(fit, rhat=diagnostics.RHAT_LIMIT):
    """Assert that no draw diverged, and that the chains agree as they would not if one were an sd and a half off."""
    checks, draws = fit.diagnostics(), fit.posterior[["overdispersion"]]
    assert checks.divergences == 0
    assert checks.table["rhat"].max() <= rhat
    astray = np.log(draws) + 1.5 * sd(np.log(draws)) * (draws["chain"] == 0)
    assert diagnostics.convergence(astray)["rhat"].max() > rhat
