"""What all plots share: one colour per age, real dates, and bands for uncertainty."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pystrat.core import ages, weeks
from pystrat.core.files import PathLike, write_figure
from pystrat.core.summaries import interval

INK = "#22303c"
MUTED = "#8a949c"
ACCENT = "#c0392b"

_AGE_COLOURS = mpl.colors.LinearSegmentedColormap.from_list(
    "age",
    [
        (0, "#7b3294"),
        (0.1, "#2166c4"),
        (0.27, "#12a08c"),
        (0.5, "#b5a100"),
        (0.75, "#e8710a"),
        (1, "#a50f2d"),
    ],
)


class Plot(Figure):
    """A figure that needs no pyplot state and still shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        from io import BytesIO

        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def age_colour(band: str) -> Any:
    """Colour a band by its middle age, so that it looks the same in every plot."""
    lower, upper = ages.limits(band)
    return _AGE_COLOURS(min((lower + min(upper, lower + 20 if np.isinf(upper) else upper)) / 180, 1.0))


def plain(text: object) -> str:
    """Keep matplotlib from reading users' text as mathematics."""
    return str(text).replace("$", r"\$")


def panels(count: int = 1, columns: int = 3, height: float = 2.6, **shared: Any) -> tuple[Figure, list[Axes]]:
    """Make a figure with ``count`` panels in rows of ``columns``."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Plot(figsize=(10, rows * height + 0.7), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e6e9ec", linewidth=0.7)
        axes.set_axisbelow(True)
    return figure, grid[:count]


def week_dates(labels: Sequence[str] | np.ndarray) -> np.ndarray:
    """Place each week at its Thursday."""
    return np.array(weeks.mondays(labels), dtype="datetime64[D]") + np.timedelta64(3, "D")


def dates(values: xr.DataArray) -> np.ndarray:
    """Return where on the axis each week or day of an array lies."""
    return week_dates(values["week"].values) if "week" in values.dims else values["date"].values


def date_axis(axes: Axes, ticks: int = 6) -> None:
    """Label the x axis with dates."""
    locator = mdates.AutoDateLocator(minticks=2, maxticks=ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=True))


def count_axis(axes: Axes) -> None:
    """Label the y axis with plain numbers and thousands marks."""
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def log_axis(axes: Axes, subs: tuple[float, ...] = (1, 2, 5)) -> None:
    """Make the y axis logarithmic, labelled with plain numbers."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=subs, numticks=20))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: np.format_float_positional(value, 8, trim="-"))
    )
    axes.yaxis.set_minor_formatter(NullFormatter())


def ribbon(
    axes: Axes, draws: xr.DataArray, colour: Any = INK, label: str | None = None, shown: Any = True
) -> None:
    """Draw the median and the 95% band of draws over ``week`` or ``date``, at the times that are ``shown``."""
    ends = {name: np.where(shown, end, np.nan) for name, end in interval(draws).items()}
    x = dates(draws)
    axes.fill_between(x, ends["lower"], ends["upper"], color=colour, alpha=0.22, linewidth=0)
    axes.plot(x, ends["median"], color=colour, linewidth=1.5, label=label)
    date_axis(axes)


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's ending."""
    write_figure(figure, path, 120)
