"""What earlier years say of each week. A week is only ever compared with the weeks before it."""

import datetime as dt

import numpy as np
import pandas as pd
from scipy import ndimage, special

_YEARS = 10
_LAGS = np.rint(365.2425 / 7 * np.arange(_YEARS + 1)).astype(int)[:, None]
_FADING = 0.85 ** np.arange(_YEARS)[:, None]  # The weight of each earlier year.
# Distancing against COVID-19 moved or removed the seasons of all infections, so those years count little.
_PANDEMIC, _PANDEMIC_WEIGHT = np.array(["2020-02-15", "2022-07-01"], "datetime64[D]"), 0.05
_DOUBT = 0.6  # So many years' weight goes to "there is no season".
_SMOOTHING = 1.2  # Weeks.
_STEEPEST = 0.6
_THIS_WAVE = 8  # Weeks that are too recent to count as an earlier peak.
_HEADROOM = 0.7  # The log of the ceiling over the usual peak.


def _blurred(values: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter1d(values, _SMOOTHING, mode="nearest")


def _mean(values: np.ndarray, weights: np.ndarray, shrinkage: float = 1e-9) -> np.ndarray:
    """Average over the years, shrinking towards 0."""
    return (weights * values).sum(axis=0) / (weights.sum(axis=0) + shrinkage)


def _ceiling(smooth: np.ndarray, ordinary: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """Return a log level somewhat above the peaks of the years that end shortly before each week."""
    peaks = ndimage.maximum_filter1d(smooth, 53, origin=26, mode="nearest")
    ends = weeks - _THIS_WAVE - _LAGS[:-1]
    whole = np.clip(ends / np.where(_LAGS[:-1], 52, 10), 0, 1)
    ends = np.clip(ends, 0, len(smooth) - 1)
    weights = _FADING * whole * ordinary[np.maximum(ends - 26, 0)]
    return np.log(_mean(np.exp(peaks[ends]), weights) + 1e-12) + _HEADROOM


def _firmness(logs: np.ndarray, smooth: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Tell how much the ceiling counts: less before any wave has ended, and less once the counts are far above it."""
    weeks = np.arange(len(ceiling))
    above = logs[np.clip(weeks - 1, 0, len(logs) - 1)] - ceiling
    size = np.logaddexp(smooth, np.log(20))  # Among a few cases a fall is chance.
    fallen = np.maximum.accumulate(np.maximum.accumulate(size) - size)[np.clip(weeks - 2, 0, len(logs) - 1)]
    return (
        np.clip((weeks - _THIS_WAVE) / 10, 0, 1)
        * np.clip((2 - above) / 1.5, 0.45, 1)
        * np.clip(fallen, 0.45, 1)
    )


def _usual_level(smooth: np.ndarray, earlier: np.ndarray, trust: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Move the ``earlier`` years' level by how far the last twelve months have lain from it."""
    weights = np.pad(known, (0, len(trust) - len(known))) * trust
    apart = np.pad(smooth, (0, len(trust) - len(smooth))) - earlier
    fading = (51 / 52) ** np.arange(len(trust))
    total, weight = (np.convolve(values, fading)[: len(trust)] for values in (weights * apart, weights))
    return earlier + total / (weight + 1e-9)


def context(logs: np.ndarray, counts: np.ndarray, first: dt.date, ahead: int) -> np.ndarray:
    """Return the first seven rows of ``trend.stan``'s ``context`` for one series.

    ``logs`` are NaN where missing, and ``counts`` tell how far each can be trusted. Gaps, such as summers without
    reports, are bridged and count little.
    """
    known, past, weeks = ~np.isnan(logs), np.arange(len(logs)), np.arange(len(logs) + ahead)
    filled = np.interp(past, past[known], logs[known])
    smooth = _blurred(filled)
    days = np.datetime64(first) + 7 * past
    ordinary = np.where((days > _PANDEMIC[0]) & (days < _PANDEMIC[1]), _PANDEMIC_WEIGHT, 1)

    then = weeks - _LAGS[1:]
    there, then = then >= 1, np.clip(then, 1, len(logs) - 1)
    weights = _FADING * there * (ordinary * np.where(known, 1, 0.2))[then]
    # The least count around a week, since the step from nothing to something tells of no season.
    size = np.nan_to_num(pd.Series(counts).rolling(5, center=True, min_periods=1).min().to_numpy())
    telling = (size / (size + 20))[then]
    growth = _mean(np.clip(smooth[then] - smooth[then - 1], -_STEEPEST, _STEEPEST), weights * telling, _DOUBT)
    # What smoothing twice leaves over is a single week's own: a holiday. The pandemic had those too.
    residual = filled - smooth
    holiday = _mean(
        (residual - _blurred(residual))[then],
        _FADING * there * (known * np.maximum(ordinary, 0.5))[then] * telling,
        1,
    )

    trust = _mean(np.ones(1), weights, _DOUBT)
    usual = _usual_level(filled, _mean(smooth[then], weights), trust, known)
    fill = special.expit(smooth - ndimage.maximum_filter1d(smooth, 53, mode="nearest") - _HEADROOM)
    usual_fill = 0.2 + _mean(fill[then] - 0.2, weights, _DOUBT)
    last_week = np.maximum(weeks - 1, 0)  # A step is taken from the level of the week before.
    ceiling = _ceiling(smooth, ordinary, weeks)
    firmness = _firmness(filled, smooth, ceiling)
    return np.array(
        [growth, holiday, trust[last_week], usual[last_week], ceiling, firmness, usual_fill[last_week]]
    )
