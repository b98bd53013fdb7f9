"""A chart's numbers as a table, and the whole of it as JSON's lists and mappings."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pystrat.charts import Chart, Layer, Panel
from pystrat.charts.colours import HEAT


def _rows(chart: Chart, panel: Panel, layer: Layer) -> pd.DataFrame:
    if layer.kind == "heat":
        cells = pd.MultiIndex.from_product(
            [chart.frames or [""], layer.x, layer.x], names=["frame", "row", "x"]
        )
        places = cells.to_frame(index=False)
    else:
        x = np.asarray(layer.x)
        named = [" ".join(tick.split()) for tick in panel.ticks]
        places = pd.DataFrame({"x": np.take(named, np.rint(x).astype(int)) if named else _listed(x)})
    ends = {"value": layer.y, "lower": layer.lower, "upper": layer.upper}
    ends = {name: np.ravel(values) for name, values in ends.items() if values is not None}
    words = layer.words if layer.kind == "text" else layer.label
    return places.assign(panel=" ".join(panel.title.split()), series=words, **ends).dropna(
        subset=list(ends), how="all"
    )


def table(chart: Chart) -> pd.DataFrame:
    """List every point, with those of the columns that the chart has a use for."""
    parts = [
        _rows(chart, panel, layer)
        for panel in chart.panels
        for layer in panel.layers
        if layer.kind not in ("rule", "shade", "arrow")
    ]
    whole = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    names = ("panel", "frame", "series", "row", "x", "value", "lower", "upper")
    return whole[[name for name in names if name in whole and (whole[name] != "").any()]]


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _listed(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_listed(part) for part in value]
    if value is None or isinstance(value, str | bool):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, "D").tolist()
    if array.dtype.kind != "f":
        return array.tolist()
    rounded = [float(f"{one:.6g}") if np.isfinite(one) else None for one in array.flat]
    return np.reshape(np.array(rounded, object), array.shape).tolist()


def content(chart: Chart) -> dict[str, Any]:
    """Give numbers six digits, days as ISO text, and ``None`` for what is missing."""
    return _listed(dataclasses.asdict(chart)) | {"heat": list(HEAT)}
