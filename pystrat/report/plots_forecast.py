"""Fan charts of forecasts and nowcasts, and the reporting delays."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pystrat.core.ages import TOTAL
from pystrat.core.summaries import interval
from pystrat.models.forecast import Forecast, with_total
from pystrat.models.statistical.nowcast import Nowcast, kept_in
from pystrat.report import style


def _bands(axes: Axes, draws: xr.DataArray, colour: object, label: str) -> float:
    """Draw a median with its 50%, 80% and 95% bands, and return the top of the innermost."""
    dates = style.week_dates(draws["week"].values)
    if len(dates) == 1:  # One week still needs a width.
        dates = dates + np.array([-2, 2], "timedelta64[D]")
    for level in (0.95, 0.8, 0.5):
        median, lower, upper = (np.resize(end, len(dates)) for end in interval(draws, level).values())
        axes.fill_between(dates, lower, upper, color=colour, alpha=0.18, linewidth=0)
    axes.plot(dates, median, color=colour, label=label)
    return float(np.nanmax(np.r_[upper, 1]))


def fan(forecast: Forecast, stream: str | None = None, *, history: int = 12) -> Figure:
    """Plot a forecast or a nowcast with 50%, 80% and 95% bands, and the last ``history`` weeks of data."""
    stream = stream or forecast.streams[0]
    draws = forecast.counts(stream)
    before = kept_in(forecast.groups) if stream == forecast.streams[0] else None
    past = with_total((before or forecast)._draws(stream, "observed_data"))
    past = past.sel(week=slice(None, forecast.attrs["origin"])).isel(week=slice(-history, None))
    bands = [TOTAL, *draws["age"].values[:-1]] if draws.sizes["age"] > 2 else [TOTAL]
    figure, grid = style.panels(len(bands), columns=4, height=2.3 if len(bands) > 1 else 3)
    for axes, band in zip(grid, bands, strict=True):
        colour = style.INK if band == TOTAL else style.age_colour(band)
        top = _bands(axes, draws.sel(age=band), colour, forecast._model)
        if before:
            top = max(top, _bands(axes, before.counts().sel(age=band), style.MUTED, "nowcast"))
        dates = style.week_dates(past["week"].values)
        axes.plot(dates, past.sel(age=band), ".-", color=style.INK, linewidth=0.6, label="reported")
        axes.set_title("All ages" if band == TOTAL else f"Ages {band}", fontsize=10)
        # The outer bands can reach so high that the data would lie flat, so they may be cut off.
        axes.set_ylim(0, min(axes.get_ylim()[1], 1.1 * np.nanmax(np.r_[past.sel(age=band), 1.4 * top])))
        style.date_axis(axes, ticks=5)
        style.count_axis(axes)
    if before or isinstance(forecast, Nowcast):
        grid[0].legend(frameon=False, fontsize=8)
    words = style.plain(stream)
    figure.supylabel(
        f"{words} at the week's end" if stream in forecast._stocks else f"Reported {words} per week",
        fontsize=10,
    )
    return figure


def delays(nowcast: Nowcast) -> Figure:
    """Plot how much of each complete week's count was known at each delay, and how much each age still lacks."""
    figure, (weekly, aged) = style.panels(2, columns=2, height=3)
    so_far = with_total(nowcast.groups["by_delay"]["so_far"].transpose("week", "delay", "age")).sel(age=TOTAL)
    final = so_far.isel(delay=-1)
    shares = so_far.isel(delay=slice(min(so_far.sizes["delay"] - 1, 4))) / final.where(final > 0)
    for delay in shares["delay"].values:
        label = f"{delay} week{'s' * int(delay > 1)} later" if delay else "first report"
        dates = style.week_dates(shares["week"].values)
        weekly.plot(
            dates,
            shares.sel(delay=delay),
            ".-",
            color=style.INK,
            alpha=1 / (1 + delay),
            linewidth=0.8,
            label=label,
        )
    weekly.set_title("Share of the final count that was known", fontsize=10)
    weekly.legend(frameon=False, fontsize=8)
    style.date_axis(weekly)
    growth = (1 + nowcast.groups["parameters"]["late_share"].median(["chain", "draw"])).drop_sel(
        age=TOTAL, errors="ignore"
    )
    for band in growth["age"].values:
        known = 1 / np.r_[growth.sel(age=band).values[::-1].cumprod()[::-1], 1]
        aged.plot(known, ".-", color=style.age_colour(band), label=band)
    aged.set_title("The same as it is now expected, by age", fontsize=10)
    aged.set_xlabel("Weeks after the first report")
    aged.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    aged.legend(frameon=False, fontsize=8, ncols=2)
    for axes in (weekly, aged):
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure
