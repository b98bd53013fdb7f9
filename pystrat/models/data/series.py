"""Counts by day where a table has days, and by week otherwise, for the models that take either."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pystrat.core import weeks
from pystrat.core.errors import InputError
from pystrat.io.counts import read_counts
from pystrat.io.source import unwrap
from pystrat.io.tables import read_table


def columns(source: Any) -> list[str]:
    """List a tidy source's columns or axes. Any other source has none; its reader says what is wrong."""
    if isinstance(data := unwrap(source)[0], xr.DataArray):
        return [str(dim) for dim in data.dims]
    if isinstance(source, list | tuple):
        return columns(source[0]) if source else []
    try:
        return [str(column) for column in read_table(source).columns]
    except InputError:
        return []


def read(source: Any, *, optional: Sequence[str] = (), **options: Any) -> xr.DataArray:
    """Return counts by ``date`` or ``week``, ``age`` and those of the ``optional`` axes that the source has."""
    found = columns(source) if optional else []
    options["by"] = [axis for axis in optional if axis in found]
    try:
        counts = read_counts(source, daily=True, **options)
    except InputError:
        # Either the table is weekly, or it is at fault and will be refused again.
        counts = read_counts(source, **options)
    return counts.reset_coords(drop=True)


def totals(source: Any) -> xr.DataArray:
    """Return the counts of all ages together, by ``date`` or ``week``. The source need not have ages."""
    if isinstance(source, xr.DataArray):
        counts = source if "age" in source.dims else source.expand_dims(age=["0+"])
        counts = read(counts.sum(set(counts.dims) - {"date", "week", "age"}, skipna=False, keep_attrs=True))
    else:
        counts = read(source, ages=[0])
    return counts.sum("age", skipna=False, keep_attrs=True)


def last_days(counts: xr.DataArray) -> np.ndarray:
    """Return the last day of each row of counts."""
    if "date" in counts.dims:
        return counts["date"].values.astype("datetime64[D]")
    return np.array(weeks.mondays(counts["week"].values), dtype="datetime64[D]") + np.timedelta64(6, "D")


def span(counts: xr.DataArray) -> tuple[dt.date, dt.date]:
    """Return the first and the last day that the counts cover."""
    days = last_days(counts)
    return days[0].item() - dt.timedelta(days=0 if "date" in counts.dims else 6), days[-1].item()
