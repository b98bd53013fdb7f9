"""Plots of a fit. Each returns a matplotlib figure; lines are medians and bands 95% intervals."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pystrat.core.errors import InputError, unknown
from pystrat.models import counts
from pystrat.models.epidemic import streams
from pystrat.models.general.fit import Fit, Waves
from pystrat.models.result import thin
from pystrat.report import style
from pystrat.report.plots_backtest import backtest, coverage, scores
from pystrat.report.plots_forecast import delays, fan
from pystrat.report.plots_scenario import scenario
from pystrat.report.plots_schools import schools

__all__ = [
    "ascertainment",
    "backtest",
    "contributions",
    "coverage",
    "delays",
    "fan",
    "fit_to_data",
    "force_of_infection",
    "hospital_beds",
    "ranks",
    "risk",
    "rt",
    "scaling",
    "scenario",
    "schools",
    "scores",
    "serology",
]


def _by_age(draws: xr.DataArray, label: str, **shared: bool) -> tuple[Figure, list[Axes]]:
    """Draw one panel per age band, which is the last axis."""
    dim = draws.dims[-1]
    bands = [str(band) for band in draws[dim].values]
    figure, grid = style.panels(
        len(bands), columns=3 if len(bands) <= 9 else 4, height=2.2 if len(bands) > 1 else 3, **shared
    )
    for axes, band in zip(grid, bands, strict=True):
        style.ribbon(axes, draws.sel({dim: band}), style.age_colour(band))
        style.date_axis(axes, ticks=5)
        style.count_axis(axes)
        axes.set_title("All ages" if band == "0+" else f"Ages {band}", fontsize=10)
    figure.supylabel(label, fontsize=10)
    return figure, grid


def _stream(fit: Fit, stream: str, valid: list[str]) -> None:
    if stream not in valid:
        raise unknown("stream of this fit", stream, valid or ["(no risk was estimated)"])


def _counted(fit: Fit, stream: str) -> str:
    """Say what a stream's counts are."""
    period, words = "day" if "date" in fit.rt().dims else "week", stream.replace("_", " ")
    stock = fit._epidemic.model.observations[stream].stocks
    return f"{words.capitalize()} at the end of the {period}" if stock else f"Reported {words} per {period}"


def fit_to_data(fit: Fit, stream: str | None = None) -> Figure:
    """Plot the counts of a stream, by default the first, over the posterior predictions."""
    stream = stream or fit.streams[0]
    _stream(fit, stream, fit.streams)
    predicted = fit.posterior_predictive()[stream]
    figure, grid = _by_age(predicted, _counted(fit, stream))
    lower, upper = counts.ends(fit.groups["observed_data"], stream)
    dates = style.dates(predicted)
    for axes, least, most in zip(grid, lower.T, upper.T, strict=True):
        exact = least == most
        axes.plot(dates[exact], least[exact], ".", color=style.INK, markersize=3, label="observed")
        axes.vlines(dates[~exact], least[~exact], most[~exact], color=style.INK, linewidth=1)
        axes.set_ylim(bottom=0)
    if stream == fit.streams[0] and "left_out" in (constant := fit.groups["constant_data"]):
        for axes, values in zip(grid, constant["left_out"].values.T, strict=True):
            axes.plot(dates, values, "x", color=style.ACCENT, markersize=4, label="left out")
            axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * np.nan_to_num(values).max()))
    grid[0].legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def scaling(fit: Fit) -> Figure:
    """Plot the weekly scaling parameter of each age (Fig. 2 of Rodiah et al. 2023)."""
    figure, grid = _by_age(fit.scaling(), "Risk of infection per infectious contact", sharey=True)
    style.log_axis(grid[0])
    return figure


def rt(fit: Fit, *, truth: xr.DataArray | None = None) -> Figure:
    """Plot the reproduction number (Fig. 3), and for simulated data the ``truth`` by week."""
    figure, (axes,) = style.panels(height=3.0)
    known, times = fit.rt_known(), style.dates(fit.rt())
    style.ribbon(axes, fit.rt(), label="estimate", shown=known.values)
    edges, half = np.flatnonzero(np.diff(np.r_[1, known.values, 1])), np.timedelta64(84, "h")
    for index, (first, after) in enumerate(edges.reshape(-1, 2)):
        label = None if index else "unknown: too few counts"
        axes.axvspan(
            times[first] - half, times[after - 1] + half, color="#eceff1", linewidth=0, label=label, zorder=0
        )
    axes.axhline(1, color=style.MUTED, linewidth=1, linestyle="--")
    if truth is not None:
        dates = style.week_dates(truth["week"].values)
        axes.plot(dates, truth, ".", color=style.ACCENT, markersize=4, label="simulated truth")
    if truth is not None or edges.size:
        axes.legend(frameon=False)
    style.date_axis(axes, ticks=10)
    axes.set(ylabel="Reproduction number Rt", ylim=(0, None))
    return figure


def force_of_infection(fit: Fit) -> Figure:
    """Plot each age's force of infection (Fig. 11), from at most 1,000 draws."""
    force = Fit(fit.groups | {"posterior": thin(fit.posterior, 1000)}, fit.attrs).force_of_infection() * 1e5
    figure, (axes,) = style.panels(height=3.4)
    for band in force["age"].values:
        style.ribbon(axes, force.sel(age=band), style.age_colour(band), label=band)
    style.date_axis(axes, ticks=10)
    style.count_axis(axes)
    axes.set(ylabel="Infections per day per 100,000 susceptible", ylim=(0, None))
    figure.legend(
        title="Ages", frameon=False, loc="outside right upper", fontsize=8, ncols=1 + force.sizes["age"] // 19
    )
    return figure


def heat_maps(draws: xr.DataArray, titles: list[str], *, share: bool) -> Figure:
    """Draw the medians of (wave, infected, infector), with each infector's total below its column."""
    over = ["chain", "draw"]
    cells, totals = draws.median(over).values, draws.sum("infected").median(over).values
    bands = list(draws["infector"].values)
    size = len(bands)
    columns = min(len(titles), 3 if size <= 7 else 2)
    figure, grid = style.panels(len(titles), columns, height={1: 5.5, 2: 4.6, 3: 3.2}[columns])

    def text(value: float) -> str:
        if share:
            return f"{100 * value:.{1 if value < 0.0995 else 0}f}"
        return f"{value / 1000:,.{1 if value < 9950 else 0}f}k" if value >= 1000 else f"{value:.0f}"

    for axes, title, matrix, total in zip(grid, titles, cells, totals, strict=True):
        top = cells.max() if share else matrix.max()
        axes.imshow(matrix, cmap="YlOrRd", vmin=0, vmax=top, origin="lower", aspect="auto")
        for (row, column), value in np.ndenumerate(matrix if size <= 10 else np.empty((0, 0))):
            colour = "white" if value > 0.6 * top else style.INK
            axes.text(column, row, text(value), ha="center", va="center", fontsize=7.5, color=colour)
        labels = [
            f"{band}\n{text(value)}" if size <= 10 else band for band, value in zip(bands, total, strict=True)
        ]
        axes.set_xticks(range(size), labels, fontsize=7.5, rotation=0 if size <= 10 else 90)
        axes.set_yticks(range(size), bands, fontsize=7.5)
        axes.set_title(style.plain(title), fontsize=10)
        axes.set_xlabel("Age of infector" + (", and its total" if size <= 10 else ""), fontsize=9)
        axes.set_ylabel("Age of infected", fontsize=9)
        axes.grid(False)
    if size > 10 and share:
        figure.colorbar(grid[0].images[0], ax=grid, format=PercentFormatter(1), shrink=0.6)
    elif size > 10:
        for axes in grid:
            figure.colorbar(axes.images[0], ax=axes, shrink=0.7)
    figure.suptitle("Per cent of all infections" if share else "Infections", fontsize=10)
    return figure


def wave_titles(waves: Waves) -> list[str]:
    """Title each wave with its weeks."""
    return [
        name if name == first == last else f"{name}\n{first} to {last}"
        for name, (first, last) in waves.items()
    ]


def contributions(fit: Fit, *, waves: Waves | None = None, share: bool = True) -> Figure:
    """Plot who infects whom as heat maps (Figs. 4 and 12), by default for each of ``fit.waves()``."""
    waves = fit.waves() if waves is None else waves
    return heat_maps(fit.contributions(waves=waves, share=share), wave_titles(waves), share=share)


def _intervals(axes: Axes, x: np.ndarray, table: pd.DataFrame, name: str, colours: list, label: str) -> None:
    axes.vlines(x, table[f"{name}_lower"], table[f"{name}_upper"], colors=colours, linewidth=2)
    axes.scatter(x, table[name], c=colours, s=22, zorder=3, label=label)


def ascertainment(fit: Fit, *, truth: xr.DataArray | None = None) -> Figure:
    """Plot the prior beside the posterior of infections per reported case, and any simulated ``truth``."""
    table = fit.ascertainment_summary()
    periods = list(table["period"].unique())
    crowded = fit.posterior.sizes["age"] > 7
    figure, grid = style.panels(len(periods), columns=1 if crowded else 3, height=2.9, sharey=True)
    for axes, period in zip(grid, periods, strict=True):
        rows = table[table["period"] == period]
        x = np.arange(len(rows))
        _intervals(axes, x - 0.15, rows, "prior", ["#b8bfc5"] * len(rows), "prior")
        _intervals(
            axes, x + 0.15, rows, "posterior", [style.age_colour(band) for band in rows["age"]], "posterior"
        )
        if truth is not None:
            axes.plot(
                x + 0.15, truth.sel(period=period), "x", color=style.INK, zorder=4, label="simulated truth"
            )
        axes.set_xticks(x, rows["age"], fontsize=8)
        axes.set(xlabel="Age")
        axes.set_title(period.replace(":", " to "), fontsize=10)
    style.log_axis(grid[0])
    figure.supylabel("Infections per reported case", fontsize=10)
    figure.legend(*grid[0].get_legend_handles_labels(), frameon=False, loc="outside upper center", ncols=3)
    return figure


def serology(fit: Fit) -> Figure:
    """Plot each survey beside the prevalence under the prior's ratios and under the fit."""
    table = fit.survey_summary().rename(columns={"lower": "prevalence_lower", "upper": "prevalence_upper"})
    if table.empty:
        raise InputError("this fit has no serosurveys. Fit with serology=... first.")
    figure, (axes,) = style.panels(height=max(1.4, 0.55 * len(table)))
    y = np.arange(len(table))
    kinds = [
        ("prior", "#b8bfc5", "prior ratios"),
        ("prevalence", style.INK, "survey"),
        ("posterior", style.ACCENT, "fit"),
    ]
    for offset, (name, colour, label) in zip((-0.22, 0, 0.22), kinds, strict=True):
        axes.hlines(y + offset, table[f"{name}_lower"], table[f"{name}_upper"], color=colour, linewidth=2)
        axes.plot(table[name], y + offset, "o", color=colour, markersize=4, label=label)
    axes.set_yticks(y, table["survey"], fontsize=8)
    axes.set(xlabel="Share with antibodies", xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    return figure


def risk(fit: Fit, stream: str) -> Figure:
    """Plot the fitted risk behind a stream such as ``deaths``, per infection of an unvaccinated person."""
    _stream(fit, stream, [name for name in fit.streams if streams.risk_name(name) in fit.posterior])
    draws = 100 * fit.posterior[streams.risk_name(stream)]
    figure, (axes,) = style.panels(height=3.4)
    for band in draws[f"{stream}_age"].values:
        style.ribbon(axes, draws.sel({f"{stream}_age": band}), style.age_colour(band), label=band)
    style.date_axis(axes, ticks=10)
    style.log_axis(axes, subs=(1,))
    timing = "Week of infection" if f"{stream}_delay_weeks" in fit.posterior else "Week of the count"
    axes.set(ylabel=f"{stream.capitalize()} per 100 infections", xlabel=timing)
    figure.legend(title="Ages", frameon=False, loc="outside right upper", fontsize=8)
    return figure


def hospital_beds(fit: Fit) -> Figure:
    """Plot the stocks that the model file observes, such as general and intensive-care beds."""
    stocks = [
        name for name, seen in fit._epidemic.model.observations.items() if seen.stocks and name != "cases"
    ]
    if not stocks:
        raise InputError('this model observes no beds. Add a line such as beds = "H" under [observe].')
    beds, wards = fit.severe_outcomes().sum("age"), {"hospital": "General wards", "icu": "Intensive care"}
    figure, grid = style.panels(len(stocks))
    for axes, name in zip(grid, stocks, strict=True):
        style.ribbon(axes, beds[name])
        style.count_axis(axes)
        title = (
            wards[name]
            if set(wards) <= set(stocks) and name in wards
            else name.replace("_", " ").capitalize()
        )
        axes.set(title=title, ylabel="Beds in use" if name in wards else "People", ylim=(0, None))
    return figure


def ranks(calibration: pd.DataFrame, *, bins: int = 10) -> Figure:
    """Plot the ranks of :func:`pystrat.simulation_based_calibration` as histograms, flat if intervals are honest.

    The band holds 95% of the bars of a flat histogram from this many epidemics. It is cautious, since it
    counts each epidemic once, however many elements a quantity has.
    """
    from scipy.stats import binom

    quantities = list(calibration["quantity"].unique())
    figure, grid = style.panels(len(quantities), height=2.2, sharey=True)
    epidemics = calibration["epidemic"].nunique()
    band = np.array(binom.interval(0.95, epidemics, 1 / bins)) / epidemics
    for axes, quantity in zip(grid, quantities, strict=True):
        values = calibration.loc[calibration["quantity"] == quantity, "rank"]
        axes.axhspan(*band, color="#dfe3e6", zorder=0)
        axes.hist(
            values,
            np.linspace(0, 1, bins + 1).tolist(),
            weights=np.full(len(values), 1 / len(values)),
            color=style.INK,
            rwidth=0.85,
        )
        axes.axhline(1 / bins, color=style.ACCENT, linewidth=1)
        axes.set_title(quantity, fontsize=10)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.supxlabel("Share of the posterior below the simulated truth", fontsize=10)
    return figure
