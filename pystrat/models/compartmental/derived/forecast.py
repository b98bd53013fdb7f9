"""Forecasts from a fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError
from pystrat.engine import choose_seed
from pystrat.models.compartmental.dynamics import accuracy, drift
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths, flat
from pystrat.models.compartmental.observations import observation, streams
from pystrat.models.data import counts
from pystrat.models.results.forecast import Forecast, checked

SETTINGS = {"step_scale": 1.0, "fade": 0.25, "reversion": 0.0, "noise_correlation": 0.0}
_RECENT_WEEKS = 4


def extend(constant: xr.Dataset, draws: xr.Dataset, weeks: int) -> tuple[Epidemic, xr.Dataset]:
    """Add weeks in which everything stays as it was last: scaling, ratios, risks and the rates of doses."""
    time = "date" if "date" in constant.dims else "week"
    times = constant[time].values
    longer: Any = (
        pd.date_range(times[0], periods=len(times) + 7 * weeks)
        if time == "date"
        else calendar.week_range(times[0], calendar.shift(times[-1], weeks))
    )
    held = np.minimum(np.arange(len(longer)), len(times) - 1)

    def stretch(data: xr.Dataset) -> xr.Dataset:
        return data.drop_dims("survey", errors="ignore").isel({time: held}).assign_coords({time: longer})

    derived = [name for name in draws if str(name).startswith("expected_") or name in ("rt", "infections")]
    # What was marked in the last week, or was chance, does not go on.
    marks = ["holiday", "break_share", "contact_jump", "left_out", "nowcast_variance"]
    draws = stretch(draws.drop_vars(derived))
    if "chance" in draws:
        past = draws["chance"].where(xr.DataArray(np.arange(len(longer)) < len(times), dims=time), 1)
        draws = draws.assign(scaling=draws["scaling"] * (past / draws["chance"]), chance=past)
    return Epidemic(stretch(constant.drop_vars(marks, errors="ignore"))), draws


def _walk_scaling(
    epidemic: Epidemic,
    draws: xr.Dataset,
    count: int,
    last_rt: np.ndarray,
    settings: Mapping[str, float],
    random: np.random.Generator,
) -> None:
    """Carry the drift on through the last ``count`` weeks, in place."""
    past = np.log(flat(draws["scaling"] / draws.get("chance", 1))[:, :-count])
    level, slope = past[:, -1], drift.last_slope(draws, random)
    walked = drift.walk(epidemic, draws, level, slope, slice(-count, None), random)
    # People and policy answer to growth and to decline, so each week takes a share off the log Rt that is left.
    log_rt, gone = np.log(last_rt + 1e-3), np.zeros(len(level))
    for week in walked.swapaxes(0, 1):
        gone += settings["fade"] * (log_rt - gone)
        log_rt = np.log(last_rt + 1e-3) + (week - level).mean(axis=1)
        week -= gone[:, None]
    future = level[:, None] + settings["step_scale"] * (walked - level[:, None])
    faded = 1 - (1 - settings["reversion"]) ** np.arange(1, count + 1)
    future -= faded[:, None] * (level - past[:, -_RECENT_WEEKS:].mean(axis=1))[:, None]
    # A long walk would reach a transmission that no disease has.
    future = np.minimum(future, past.max(axis=1, keepdims=True) + np.log(4))
    ahead = draws["scaling"].values[:, :, -count:]
    ahead[:] = np.exp(future).reshape(ahead.shape)


def _joined(run: xr.Dataset, posterior: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Scale each stream to meet its last fitted week, since a draw's own stays may shift its counts in time."""
    last = {"week": posterior["week"].values[-1]}
    for name in (f"expected_{stream}" for stream in names):
        fitted, again = (data[name].sel(last, drop=True) + 1e-9 for data in (posterior, run))
        run[name] = run[name] * (fitted / again)
    return run


def _walk_risks(epidemic: Epidemic, draws: xr.Dataset, count: int, random: np.random.Generator) -> None:
    """Let the risks drift on through the last ``count`` weeks, in place."""
    for stream in streams.fitted(epidemic):
        if stream.has_risk:
            future, ceiling = draws[streams.risk_name(stream.name)].values[:, :, -count:], stream.limits[1]
            steps = random.standard_normal(future.shape) @ stream.factors[1].T
            future[:] = ceiling * special.expit(special.logit(future / ceiling) + steps.cumsum(axis=2))


def _weekly(daily: xr.DataArray, week_start: str, *, stock: bool) -> xr.DataArray:
    """Sum days to whole weeks, or take a stock on each week's last day."""
    days = pd.DatetimeIndex(daily["date"].values) + pd.Timedelta(days=int(week_start == "sunday"))
    sums = daily if stock else daily.rolling(date=7).construct("day").sum("day", skipna=False)
    ends = np.flatnonzero(days.day_of_week == 6)
    return (
        sums.isel(date=ends)
        .rename(date="week")
        .assign_coords(week=[calendar.week_of(day) for day in days[ends]])
    )


def look_ahead(
    groups: Mapping[str, xr.Dataset], weeks: int, week_start: str | None, seed: int, **settings: float
) -> Forecast:
    """Run each draw on, under all of :data:`SETTINGS`."""
    for name, most in (("step_scale", 10), ("fade", 1), ("reversion", 1), ("noise_correlation", 1)):
        if not 0 <= settings[name] <= most:
            raise InputError(f"{name} is {settings[name]}. Give a value from 0 to {most}.")
    constant, observed = groups["constant_data"], groups["observed_data"]
    fitted_start = constant.attrs["week_start"]
    week_start = checked(weeks, week_start or fitted_start)
    random = np.random.default_rng([choose_seed(seed), 5])

    # One week more than asked for, since weeks that start on another day reach into it.
    epidemic, draws = extend(constant, groups["posterior"], weeks + 1)
    if constant.attrs["transmission"] == "drifting":
        _walk_scaling(epidemic, draws, weeks + 1, flat(groups["posterior"]["rt"])[:, -1], settings, random)
        _walk_risks(epidemic, draws, weeks + 1, random)
        future_weeks = slice(-weeks - 1, None)
        scores = random.standard_normal(draws["scaling"][:, :, future_weeks].shape)
        draws = drift.with_chance(epidemic, draws, scores, future_weeks, settings["step_scale"])
    run = observation.derive(epidemic, draws, accuracy.enough_steps(epidemic, Paths.of(epidemic, draws)))
    if constant.attrs["transmission"] == "drifting":
        run = _joined(run, groups["posterior"], observation.counted(constant))
    reports = observation.reported(epidemic, run, random)
    history, future = (
        observed[list(observation.counted(constant))],
        {name: run[name] for name in ("rt", "infections")},
    )
    stocks = [stream.name for stream in streams.fitted(epidemic) if stream.seen.stocks]
    ahead = {"week": slice(-weeks - 1, -1)} if epidemic.time == "week" else {}
    for name, noise in observation.counted(constant).items():
        expected = reports[name]
        if ahead and week_start != fitted_start:
            expected = (6 * expected + expected.shift(week=1 if week_start == "sunday" else -1)) / 7
        future[name] = counts.simulate(
            expected.isel(ahead), run[noise], random, settings["noise_correlation"]
        )
    if epidemic.time == "date":
        # The days of the running week that have been reported keep their counts.
        future |= {
            n: history[n].reindex_like(future[n]).fillna(future[n]).transpose(*future[n].dims)
            for n in map(str, history)
        }
        future = {
            name: _weekly(days, week_start, stock=name in (*stocks, "rt")) for name, days in future.items()
        }
        history = xr.Dataset(
            {name: _weekly(days, week_start, stock=name in stocks) for name, days in history.items()}
        )
        ahead = {"week": slice(history.sizes["week"], history.sizes["week"] + weeks)}
        future = {name: values.isel(ahead) for name, values in future.items()}
    else:
        future |= {name: future[name].isel(ahead) for name in ("rt", "infections")}
    attrs = {
        "origin": calendar.shift(future["rt"]["week"].values[0], -1),
        "week_start": week_start,
        "seed": seed,
        "method": "mechanistic",
        "streams": constant.attrs["streams"],
        "stocks": ",".join(stocks),
    }
    return Forecast({"posterior": xr.Dataset(future), "observed_data": history}, attrs | settings)
