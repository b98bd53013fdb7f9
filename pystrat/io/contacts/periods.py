"""Contacts that change over time: a matrix for each period."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import xarray as xr

from pystrat.core import weeks
from pystrat.core.errors import InputError
from pystrat.io import tables
from pystrat.io.contacts.matrices import is_country
from pystrat.io.reader.options import Options
from pystrat.io.source import Source, overlay, unwrap


def _from_table(source: Any) -> dict[Any, Any] | None:
    """Part a table by its column ``start``, if it has one. The reader of matrices says what else is wrong."""
    data, options = unwrap(source)
    try:
        table = tables.read_table(source, kind="contacts")
    except InputError:
        return None
    if "start" not in table:
        return None
    (spans,) = tables.periods(table, ["start"], Options())
    if None in spans:
        raise InputError(
            f"{table.attrs['source']}, line {table.index[spans.index(None)]}: start is empty. Give a date."
        )
    options = ({"count": "contacts"} if "contacts" in table else {}) | options
    return {
        span[0]: Source(data, **overlay(options, {"where": {"start": cell}}))
        for cell, span in dict(zip(table["start"], spans, strict=True)).items()
        if span
    }


def by_period(source: Any) -> dict[dt.date, Any] | None:
    """Return each period's first day and its contacts, in order; ``None`` if one matrix serves throughout.

    ``source`` is a mapping from dates or weeks, an array with the axis ``start``, or a table with that column.
    """
    given: Any
    if isinstance(source, xr.DataArray):
        if "start" not in source.dims:
            return None
        given = {str(day)[:10]: source.sel(start=day, drop=True) for day in source["start"].values}
    elif isinstance(source, Mapping):
        given = source
    elif source is None or is_country(source) or (given := _from_table(source)) is None:
        return None
    try:
        periods = {weeks.first_day(when): part for when, part in given.items()}
    except InputError as error:
        raise InputError(
            f"contacts: each matrix needs the day or week from which it holds. {error}"
        ) from None
    if not periods or len(periods) < len(given):
        raise InputError("contacts: give at least one matrix, and each its own first day.")
    return dict(sorted(periods.items()))
