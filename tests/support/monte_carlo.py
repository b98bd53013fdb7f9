"""Checks on draws whose tolerance is their Monte Carlo error. Each also shows that it would catch a planted error.

A test states what the exact posterior must satisfy. ``TEST_SEED`` gives such tests another stream of draws.
"""

import os

import numpy as np

from pystrat.inference import diagnostics

SEED = int(os.environ.get("TEST_SEED", 1))
OVER = ["chain", "draw"]
# The suite looks at some 500 numbers, and their errors are estimates. So chance may fail one run in 100.
Z = 5
_RESAMPLES = 80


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


def between(draws, statistic, low=-np.inf, high=np.inf, *, planted):
    """Assert that a statistic of draws, or of a tuple of them, lies within limits as far as its error can tell.

    ``planted`` is a factor on the first draws, or a function of them, that must make the same check fail.
    """
    first, *others = draws if isinstance(draws, tuple) else (draws,)
    low, high = np.asarray(low, float), np.asarray(high, float)

    def outside(changed):
        value, error = estimate(statistic, (changed, *others))
        assert np.isfinite(value).all()
        distance = np.maximum(low - value, value - high)
        return (
            distance > Z * error
        ).any(), f"{value.round(5)} ± {error.round(5)}, limits {low.round(5)} to {high.round(5)}"

    failed, report = outside(first)
    caught, planted_report = outside(planted(first) if callable(planted) else planted * first)
    print(f"{report}; planted {planted_report.partition(', limits')[0]}")
    assert not failed, report
    assert caught, f"a planted error passes: {planted_report}"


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
    """The same for a figure whose draws are not at hand, with its standard error. ``planted`` is a wrong figure."""

    def outside(one):
        return np.any(np.maximum(low - np.asarray(one), np.asarray(one) - high) > Z * np.asarray(error))

    print(f"given {np.round(value, 5).tolist()}, error {np.round(error, 5).tolist()}")
    assert np.isfinite(value).all() and not outside(value)
    assert outside(planted), "a planted error passes"


def converged(fit, rhat=diagnostics.RHAT_LIMIT):
    """Assert that no draw diverged, and that the chains agree as they would not if one were an sd and a half off."""
    checks, draws = fit.diagnostics(), fit.posterior[["overdispersion"]]
    assert checks.divergences == 0
    assert checks.table["rhat"].max() <= rhat
    astray = np.log(draws) + 1.5 * sd(np.log(draws)) * (draws["chain"] == 0)
    assert diagnostics.convergence(astray)["rhat"].max() > rhat
