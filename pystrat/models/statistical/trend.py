"""The statistical forecast of each stream: first its total, then each age's share of that."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError
from pystrat.engine import Run, Sampler
from pystrat.models.data.history import by_age
from pystrat.models.results.forecast import Forecast, checked
from pystrat.models.results.result import labelled
from pystrat.models.statistical import sampling, season

LEAST_WEEKS = 6
_TOTAL_PRIOR = {
    "persistence": (0.8, 0.35),
    "growth_sd": (np.log(0.12), 0.6),
    "jump_sd": (np.log(0.04), 0.7),
    "noise_sd": (np.log(0.04), 0.7),
    "count_unit": (0.5, 1.5),
    "season_weight": (0.8, 0.15),
    "holiday_weight": (0.5, 0.3),
    "reversion": (0.04, 0.04),
    "drag": (0.3, 0.1),
    "lasting_drag": (0.2, 0.13),
    "tail_weight": (np.log(4), 0.4),
    "volatility_rate": (-0.9, 0.5),
}
_SHARE_PRIOR = _TOTAL_PRIOR | {
    "persistence": (0.0, 0.7),
    "growth_sd": (np.log(0.02), 0.7),
    "reversion": (0.05, 0.05),
}
_TOTAL_WEEKS, _SHARE_WEEKS = 312, 78  # In the likelihood. The season draws on more.
_FORGETTING = 0.99
_MOST = 1000  # No forecast exceeds the highest count so many times.


@dataclasses.dataclass(frozen=True)
class _Series:
    """Log counts or log shares (series, week), with the counts behind them and the variance from a nowcast."""

    logs: np.ndarray
    counts: np.ndarray
    variance: np.ndarray


def _data(series: _Series, first: str, ahead: int, most: int, log_total: np.ndarray | None) -> dict[str, Any]:
    """Give the data of ``trend.stan``. With ``log_total``, past and future, the series are shares of that."""
    size, weeks = series.logs.shape
    context = np.zeros((size, 9, weeks + ahead))
    for row, logs, counts in zip(context, series.logs, series.counts, strict=True):
        row[:7] = season.context(logs, counts, calendar.first_day(first), ahead)
    context[:, 8, :weeks] = series.variance
    if log_total is not None:
        context[:, 5], context[:, 7] = 0, log_total
    known = ~np.isnan(series.logs)
    # Start at a count, and early enough to hold some even after a long gap.
    reported = np.flatnonzero(known.any(axis=0))
    start = reported[reported >= min(weeks - most, reported[-LEAST_WEEKS:][0])][0]
    weight = (known * _FORGETTING ** np.arange(weeks)[::-1])[:, start:]
    logs = series.logs[:, start:]
    return {
        "R": size,
        "W": weeks - start,
        "H": ahead,
        "log_count": np.nan_to_num(logs),
        "weight": weight,
        "first_level": np.nan_to_num(logs[np.arange(size), known[:, start:].argmax(axis=1)]),
        "context": context[..., start:],
        "typical_count": np.nanmedian(series.counts[:, start:]) + 1,
        "together": int(log_total is None),
    }


def _summed(counts: np.ndarray) -> np.ndarray:
    """Sum the ages (age, week). A missing one is given the share that it has in the nearest whole weeks."""
    weeks, whole = np.arange(counts.shape[1]), ~np.isnan(counts).any(axis=0)
    shares = (counts + 0.5) / (counts + 0.5).sum(axis=0)
    covered = sum(
        ~np.isnan(row) * np.interp(weeks, weeks[whole], own[whole])
        for row, own in zip(counts, shares, strict=True)
    )
    return np.nansum(counts, axis=0) / np.where(covered > 0.5, covered, np.nan)


def enough(history: xr.Dataset) -> bool:
    """Tell whether a history has enough weeks in which every age has a count."""
    return int(by_age(history)["counts"].notnull().all("age").sum()) >= LEAST_WEEKS


def _stream(
    history: xr.Dataset, weeks: int, sampler: Sampler | None, seed: int, engine: str | None
) -> tuple[xr.DataArray, list[Run]]:
    """Return draws of the next weeks' counts on the history's ages, and the runs: the total's, and the shares'."""
    counts, variance = (by_age(history)[name].values.T for name in ("counts", "variance"))
    summed, total_variance = _summed(counts), history["total_variance"].values
    first, last = (str(week) for week in history["week"].values[[0, -1]])
    totals = np.array([summed, *history["counts"].values.T[len(counts) :]])
    data = _data(_Series(np.log1p(totals), totals, total_variance), first, weeks, _TOTAL_WEEKS, None)
    runs = [sampling.sample("trend", data, _TOTAL_PRIOR, sampler, seed, engine)]
    logs = np.clip(sampling.simulations(runs[0], "future"), 0, np.log(_MOST * (np.nanmax(totals) + 1)))
    future, shares = np.expm1(logs), np.ones(1)
    if len(counts) > 1:
        base = np.r_[np.nan_to_num(np.log1p(summed)), np.median(logs[..., 0], axis=(0, 1))]
        apart = _Series(
            np.log(counts + 0.5) - np.log1p(summed), counts, np.maximum(variance - total_variance, 0)
        )
        data = _data(apart, first, weeks, _SHARE_WEEKS, base)
        runs.append(sampling.sample("trend", data, _SHARE_PRIOR, sampler, seed // 2 + 1, engine))
        shares = special.softmax(sampling.simulations(runs[1], "future"), axis=-1)
    values = np.concatenate([future[..., :1] * shares, future[..., 1:]], axis=-1)
    labels = calendar.week_range(calendar.shift(last, 1), calendar.shift(last, weeks))
    return labelled(values, week=labels, age=history["age"].values), runs


def _on_other_weeks(draws: xr.DataArray, history: xr.Dataset, week_start: str) -> xr.DataArray:
    """Move weeks by a day, by linear interpolation."""
    neighbour = draws.shift(week=1 if week_start == "sunday" else -1)
    return (6 * draws + neighbour.fillna(history["counts"].isel(week=-1, drop=True)).fillna(draws)) / 7


def forecast(
    histories: Mapping[str, xr.Dataset],
    weeks: int,
    week_start: str | None = None,
    sampler: Sampler | None = None,
    engine: str | None = None,
    *,
    seed: int,
) -> Forecast:
    """Forecast each stream from its history. These all end in the same week."""
    lead = next(iter(histories.values()))
    week_start, draws = checked(weeks, week_start or lead.attrs["week_start"]), {}
    runs: list[Run] = []
    for index, (name, history) in enumerate(histories.items()):
        if not enough(history):
            raise InputError(
                f"{name}: the statistical forecast needs {LEAST_WEEKS} weeks in which every age has a count. "
                "Give earlier weeks too, or use --method mechanistic."
            )
        ahead, own = _stream(history, weeks + 1, sampler, (seed + index) % 2**32, engine)
        if week_start != history.attrs["week_start"]:
            ahead = _on_other_weeks(ahead, history, week_start)
        draws[name], runs = ahead.isel(week=slice(weeks)).round().astype(np.int64), runs + own
    attrs = {
        "origin": str(lead["week"].values[-1]),
        "week_start": week_start,
        "seed": seed,
        "method": "statistical",
    }
    result = Forecast._of(draws, {name: history["counts"] for name, history in histories.items()}, attrs)
    result.groups["parameters"] = sampling.parameters(runs[0], list(_TOTAL_PRIOR))
    sampling.check(result, runs, "future", sampler)
    return result
