"""What a plot shows, apart from what draws it: matplotlib, the report's script, or ggplot2 in the R package."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, ParamSpec

import numpy as np
import xarray as xr

from pystrat.charts.colours import INK, age_colour
from pystrat.core import weeks
from pystrat.core.summaries import interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")


@dataclass
class Layer:
    """One series. ``x`` holds numbers or days; in a panel with ``ticks``, their places from 0.

    ==========  ===========================================================================================
    ``line``    through ``y``, over a band from ``lower`` to ``upper``; either may be left out. Any
                ``words`` name its places in the report's labels, where ``x`` would not
    ``points``  at ``y``
    ``ranges``  strokes from ``lower`` to ``upper``, ``width`` points thick, with a point at any ``y``
    ``bars``    from ``lower`` to ``upper``, ``width`` wide on the axis, with a stroke at any ``y``
    ``rule``    across the panel at the one value ``y``
    ``shade``   the panel's whole height from the first ``x`` to the second
    ``text``    ``words`` at ``y``
    ``arrow``   through ``y``, with a head at the end
    ``heat``    a matrix ``y`` (frame, row, column), with ``lower`` and ``upper`` to match
    ==========  ===========================================================================================
    """

    kind: Literal["line", "points", "ranges", "bars", "rule", "shade", "text", "arrow", "heat"]
    x: Any = None
    y: Any = None
    lower: Any = None
    upper: Any = None
    _: KW_ONLY
    colour: str | Sequence[str] = INK  # Points, ranges and bars may have one for each.
    label: str = ""
    in_legend: bool = True
    age: str = ""  # By which a reader can switch it off.
    marker: Literal["", "dot", "disc", "cross"] = ""
    dashed: bool = False
    width: float = 1.5
    opacity: float = 1.0
    words: Sequence[str] = ()


@dataclass
class Panel:
    """One pair of axes. ``limits`` and ``log`` concern the values, which run sideways if it is ``flipped``."""

    layers: list[Layer]
    title: str = ""
    _: KW_ONLY
    x_label: str = ""
    y_label: str = ""
    limits: tuple[float | None, float | None] = (None, None)
    log: bool = False
    ticks: Sequence[str] = ()
    age_ticks: bool = False  # The ticks are age bands, which a reader can switch off.
    flipped: bool = False
    bare: bool = False  # It has no axes, and a unit is as long either way.
    age: str = ""


@dataclass
class Chart:
    """Panels in rows of ``columns``, each ``height`` inches high. A heat map has one matrix for each of ``frames``."""

    panels: list[Panel]
    _: KW_ONLY
    columns: int = 3
    height: float = 2.6
    width: float = 10
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    same_scale: bool = False
    legend: str = ""  # Its title.
    frames: Sequence[str] = field(default_factory=list)


def dates(values: xr.DataArray | xr.Dataset) -> np.ndarray:
    """Return where on the axis each week or day of an array lies. A week lies at its Thursday."""
    if "week" not in values.dims:
        return values["date"].values.astype("datetime64[D]")
    return np.array(weeks.mondays(values["week"].values), dtype="datetime64[D]") + np.timedelta64(3, "D")


def ribbon(draws: xr.DataArray, colour: str = INK, label: str = "", shown: Any = True, **more: Any) -> Layer:
    """Give the median and the 95% band of draws over ``week`` or ``date``, at the times that are ``shown``."""
    ends = (np.where(shown, end, np.nan) for end in interval(draws).values())
    return Layer("line", dates(draws), *ends, colour=colour, label=label, **more)


def age_ribbons(draws: xr.DataArray, dim: str = "age") -> list[Layer]:
    """Give one :func:`ribbon` for each age band."""
    bands = map(str, draws[dim].values)
    return [ribbon(draws.sel({dim: band}), age_colour(band), band, age=band) for band in bands]


def age_medians(draws: xr.DataArray) -> list[Layer]:
    """Give :func:`age_ribbons` without their bands, where so many would hide each other."""
    return [replace(layer, lower=None, upper=None) for layer in age_ribbons(draws)]


def cut_off(panels: Sequence[Panel]) -> str:
    """Give the sentence that a chart must show if an interval runs past the top of its panel."""
    cut = any(
        np.greater(layer.upper, panel.limits[1]).any()
        for panel in panels
        for layer in panel.layers
        if layer.upper is not None and panel.limits[1] is not None
    )
    return (
        "Intervals that reach the top of a panel are cut off there, so that the counts stay readable." * cut
    )


def age_title(band: str) -> str:
    """Title one age's panel."""
    return "All ages" if band in ("0+", "all") else f"Ages {band}"


def drawn(describe: Callable[Arguments, Chart]) -> Callable[Arguments, "Figure"]:
    """Make a function that describes a chart return a matplotlib figure. :func:`described` undoes that."""

    @functools.wraps(describe)
    def plot(*args: Arguments.args, **kwargs: Arguments.kwargs) -> "Figure":
        from pystrat.charts.figures import draw

        return draw(describe(*args, **kwargs))

    plot.__signature__ = inspect.signature(describe).replace(return_annotation="Figure")  # type: ignore[attr-defined]
    return plot


def described(plot: Callable[Arguments, "Figure"]) -> Callable[Arguments, Chart]:
    """Return the function that describes a plot's chart."""
    return plot.__wrapped__  # type: ignore[attr-defined]
