"""A backtest's forecasts beside what happened, its scores and its coverage."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pystrat.analysis.backtest import BASELINE, Backtest
from pystrat.core.ages import TOTAL
from pystrat.core.errors import unknown
from pystrat.report import style

_PARTS = {"dispersion": "#b8c0c7", "overprediction": "#e8710a", "underprediction": "#2166c4"}


def _quantiles(result: Backtest, target: str | None) -> tuple[pd.DataFrame, pd.Series]:
    """Return one target's forecasts with a column for each level and for the ``observed``, and its total's truth."""
    targets = list(result.forecasts["target"].unique())
    if (target := target or targets[0]) not in targets:
        raise unknown("target", target, targets)
    table = result.forecasts[result.forecasts["target"] == target].astype({"output_type_id": float})
    keys = ["model_id", "reference_date", "horizon", "target_end_date", "age_group"]
    truth = result.truth[result.truth["target_type"] == target]
    wide = table.pivot_table("value", keys, "output_type_id").reset_index().merge(truth, how="left")
    return wide, truth[truth["age_group"] == TOTAL].set_index("target_end_date")["observed"]


def backtest(result: Backtest, target: str | None = None) -> Figure:
    """Plot the forecasts of the total, one and the most weeks ahead, with 50% and 95% intervals, over the truth."""
    table, truth = _quantiles(result, target)
    table = table[(table["model_id"] != BASELINE) & (table["age_group"] == TOTAL)]
    horizons = sorted({1, table["horizon"].max()})
    figure, grid = style.panels(len(horizons), columns=2, height=3, sharex=True, sharey=True)
    days = pd.to_datetime(truth.index)
    shown = (days > pd.Timestamp(table["reference_date"].min()) - pd.Timedelta(weeks=6)) & (
        days <= table["target_end_date"].max()
    )
    for axes, horizon in zip(grid, horizons, strict=True):
        own = table[table["horizon"] == horizon]
        dates = pd.to_datetime(own["target_end_date"])
        axes.vlines(dates, own[0.025], own[0.975], color="#2166c4", alpha=0.25, linewidth=4)
        axes.vlines(dates, own[0.25], own[0.75], color="#2166c4", alpha=0.7, linewidth=4, label="forecast")
        axes.plot(days[shown], truth[shown], ".-", color=style.INK, linewidth=0.8, label="observed")
        axes.set_title(f"{horizon} week{'s' * int(horizon > 1)} ahead", fontsize=10)
        style.date_axis(axes)
        style.count_axis(axes)
    grid[0].set_ylim(0, min(grid[0].get_ylim()[1], 1.3 * np.nanmax([*truth[shown], *table[0.75], 1])))
    grid[0].set_ylabel(style.plain(f"{table['target_type'].dropna().iloc[0]} per week"))
    grid[0].legend(frameon=False, fontsize=8)
    return figure


def scores(result: Backtest, target: str | None = None) -> Figure:
    """Plot the total's weighted interval score by horizon in its three parts, beside that of persistence."""
    target = _quantiles(result, target)[0]["target_type"].dropna().iloc[0]
    table = result.scores(["model", "horizon"], where={"age_group": TOTAL, "target_type": target})
    table = table.astype({"horizon": int}).sort_values("horizon")
    figure, grid = style.panels(2, columns=2, height=2.8, sharey=True)
    for axes, ours in zip(grid, (True, False), strict=True):
        own, bottom = table[(table["model"] != BASELINE) == ours], 0.0
        for part, colour in _PARTS.items():
            axes.bar(own["horizon"], own[part], bottom=bottom, color=colour, label=part)
            bottom = bottom + own[part]
        axes.set(xticks=own["horizon"], xlabel="Weeks ahead")
        axes.set_title(own["model"].iloc[0], fontsize=10)
        style.count_axis(axes)
    grid[0].set_ylabel("Mean WIS")
    grid[0].legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def coverage(result: Backtest, target: str | None = None) -> Figure:
    """Plot how often each central interval held the truth, for the total and for the ages."""
    table = _quantiles(result, target)[0].dropna(subset="observed")
    lower = [level for level in table if isinstance(level, float) and level < 0.5]
    parts = {"All ages together": table["age_group"] == TOTAL}
    if table["age_group"].nunique() > 2:
        parts["Each age"] = table["age_group"] != TOTAL
    figure, grid = style.panels(len(parts), columns=2, height=3.2)
    for axes, (title, rows) in zip(grid, parts.items(), strict=True):
        axes.plot([0, 1], [0, 1], "--", color=style.MUTED, linewidth=0.8)
        for model, own in table[rows].groupby("model_id"):
            held = [own["observed"].between(own[level], own[round(1 - level, 3)]).mean() for level in lower]
            colour = style.MUTED if model == BASELINE else "#2166c4"
            axes.plot(1 - 2 * np.array(lower), held, ".-", color=colour, label=model)
        axes.set(xlabel="Level of the interval", xlim=(0, 1), ylim=(0, 1.02))
        axes.set_title(title, fontsize=10)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    grid[0].set_ylabel("Outcomes inside")
    grid[0].legend(frameon=False, fontsize=8)
    return figure
