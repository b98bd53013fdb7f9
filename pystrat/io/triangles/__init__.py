"""Read reporting triangles: counts by week and age, and by when they became known."""

import contextlib
import dataclasses
import gzip
import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core import weeks as calendar
from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError
from pystrat.core.weeks import WeekLike
from pystrat.io import delays, memory
from pystrat.io.counts import appended, read_counts, stated_total
from pystrat.io.evidence.rows import Rows
from pystrat.io.reader.options import some
from pystrat.io.source import Source, unwrap
from pystrat.io.tables import read_table
from pystrat.io.triangles import entries, layouts, snapshots
from pystrat.io.triangles.triangle import LONGEST_DELAY, Triangle, regrouped

__all__ = ["Triangle", "is_triangle", "read_triangle"]


def _single(source: Any) -> Any:
    return source[0] if isinstance(source, list | tuple) and len(source) == 1 else source


def is_triangle(source: Any) -> bool:
    """Tell from its header alone whether a source can be nothing but a triangle."""
    data = unwrap(_single(source))[0]
    names = [str(name).lower() for name in data.columns] if isinstance(data, pd.DataFrame) else []
    if isinstance(data, str | os.PathLike):
        with contextlib.suppress(OSError, EOFError, ValueError):
            if Path(data).is_dir():
                return True
            if Path(data).is_file():  # A pipe can be read only once.
                with (gzip.open if str(data).endswith(".gz") else open)(data, "rb") as file:
                    header = file.readline(20_000).decode("utf-8-sig", "replace").lower()
                names = [name.strip("\"' \r\n") for name in re.split(r"[,;\t]", header)]
    return isinstance(data, Triangle) or delays.names_delays(names) or set(names) >= delays.DATES


def _from_table(source: Source, ages: Sequence[int] | None, report_lag: int) -> xr.DataArray:
    rows = Rows(source, "triangle")
    if rows.table.empty:
        raise InputError(f"{rows.name}: has a header but no rows. Export it again.")
    memory.require(100 * rows.table.size)
    columns = delays.delay_columns(rows.table)
    found = layouts.wide(rows, columns, report_lag) if columns else layouts.long(rows, ages, report_lag)
    given, cumulative = found.entries, found.cumulative
    if found.later is not None and len(found.later):
        # They count from the last day on which anything is known, since they may have come that late.
        last = given.loc[given["value"].notna(), "published"].max()
        later = found.later.groupby(["reference", "age", "week_end"])["value"].sum().reset_index()
        given = pd.concat([given, later[later["value"] != 0].assign(published=last)], ignore_index=True)
    versions = entries.assemble(
        given,
        rows.name,
        found.week_start,
        cumulative=cumulative,
        zeros_omitted=found.zeros_omitted and not cumulative,
        daily=found.daily,
    )
    if (
        found.zeros_omitted
        and ages is not None
        and set(versions["age"].values) <= set(wanted := age_bands.labels(ages))
    ):
        versions = versions.reindex(age=wanted).fillna(0 * versions.isel(age=0, drop=True))
    return versions.assign_attrs(longest_delay=found.longest_delay or LONGEST_DELAY)


def _check_bands(triangle: Triangle) -> None:
    bands = [str(band) for band in triangle.versions["age"].values if band != TOTAL]
    for before, after in pairwise(bands):
        if age_bands.limits(before)[1] > age_bands.limits(after)[0]:
            raise InputError(
                f"{triangle.source}: the age bands {before} and {after} overlap. Keep one set of bands with --where."
            )
        if age_bands.limits(before)[1] < age_bands.limits(after)[0] or len(bands) > 30:
            raise InputError(
                f"{triangle.source}: the ages {some(bands)} are too fine, or have gaps. Merge them, as in "
                "--ages 0,15,60."
            )


def _earlier(history: Any, triangle: Triangle, where: Mapping[str, Any]) -> xr.DataArray:
    """Read the weeks before a triangle, choosing the same rows where the table has such columns."""
    if where and not isinstance(unwrap(history)[0], xr.DataArray) and "where" not in unwrap(history)[1]:
        with contextlib.suppress(InputError):
            columns = read_table(history).columns
            history = Source(
                history, where={name: where[name] for name in where if name.lower() in columns} or None
            )
    counts = read_counts(history)
    name, bands = counts.attrs["source"], [str(band) for band in triangle.versions["age"].values]
    if counts.attrs["week_start"] != triangle.week_start:
        raise InputError(
            f"{name}: its weeks start on another day than those of {triangle.source}. See --week-start."
        )
    counts = regrouped(
        appended(counts.reset_coords(drop=True), stated_total(history, counts)),
        [band for band in bands if band != TOTAL],
        name,
    )
    if TOTAL in bands and TOTAL not in counts["age"]:
        counts = appended(counts, counts.sum("age", skipna=False))
    counts = counts.sel(age=bands).transpose("week", "age")
    # Later weeks would bring in what was not yet known.
    begun = triangle.versions.notnull().any("published").cumsum("week").all("age")
    return counts.sel(week=counts["week"] < triangle.versions["week"].values[int(np.argmax(begun.values))])


def read_triangle(
    source: Any,
    *,
    as_of: WeekLike | None = None,
    ages: Sequence[int] | None = None,
    history: Any = None,
    max_delay: int | None = None,
    report_lag: int = 0,
    **options: Any,
) -> Triangle:
    """Read counts together with the days on which they became known.

    Parameters
    ----------
    source
        A table with a column for each delay; one with the dates of reference and of report, and a count or a row for
        each case; or a folder of ordinary tables with a date in each name.
    as_of
        Keep only what was known at the end of this day.
    ages
        Lower bounds of the bands to sum to.
    history
        Ordinary counts. Those of the weeks before the triangle teach forecasts the season.
    max_delay
        Leave out reports that come more than so many weeks after the first, as some hubs' targets do. By default
        all count.
    report_lag
        For a table of delays: the days from a week's end to its first report, such as 4 for the next Thursday.
    options
        ``where``, ``count``, ``cumulative``, ``line_list``, ``week_start`` and the other options of
        :func:`read_counts`. ``columns`` takes the roles ``reference_date``, ``report_date`` and ``age``.
    """
    for name, value, least, most in (
        ("max_delay", max_delay, 1, LONGEST_DELAY),
        ("report_lag", report_lag, 0, 60),
    ):
        if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
            raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most}.")
    data, own = unwrap(source := _single(source))
    if isinstance(data, Triangle):
        triangle = data
    elif isinstance(data, list | tuple | xr.DataArray):
        raise InputError(
            "a triangle is one table, or one folder of dated snapshots. Join the files, or give their folder."
        )
    elif isinstance(data, str | os.PathLike) and Path(data).is_dir():
        until = calendar.first_day(as_of) if as_of is not None and calendar.is_day(as_of) else None
        triangle = Triangle(snapshots.read(Path(data), {**own, **options, "ages": ages}, until))
    else:
        with memory.reading(str(table := Source(source, **options))):
            triangle = Triangle(_from_table(table, ages, report_lag))
    triangle = triangle._regrouped(ages)
    _check_bands(triangle)
    if history is not None:
        triangle = dataclasses.replace(
            triangle, earlier=_earlier(history, triangle, options.get("where") or own.get("where", {}))
        )
    if max_delay is not None:
        triangle = dataclasses.replace(triangle, max_delay=int(max_delay))
    return triangle if as_of is None else triangle.as_of(as_of)
