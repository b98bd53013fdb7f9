"""Read counts by week and age: cases, admissions, deaths or doses."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from pystrat.core import ages as bands
from pystrat.core.errors import InputError
from pystrat.core.files import PathLike
from pystrat.io import delays
from pystrat.io.reader import arrays, containers, labelled, layout, records, words
from pystrat.io.reader.cells import Table, group
from pystrat.io.reader.notes import Notes, tell
from pystrat.io.reader.options import TIME_ROLES, Options
from pystrat.io.source import resolve, unwrap, with_recipe


@dataclass(frozen=True)
class _Part:
    array: xr.DataArray
    week_start: str
    omits_zeros: bool


def read_counts(
    source: Any,
    *,
    ages: Sequence[int] | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    count: str | None = None,
    columns: Mapping[str, str] | None = None,
    line_list: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    year: int | None = None,
    week_start: Literal["monday", "sunday"] | None = None,
    day_first: bool | None = None,
    daily: bool = False,
    cumulative: bool | None = None,
    rolling: bool | None = None,
    absent: Literal["zero", "missing"] | None = None,
    corrections: Literal["backdate", "missing", "keep"] | None = None,
    duplicates: Literal["sum", "first", "last"] | None = None,
    totals: Mapping[str, Any] | None = None,
    age_bounds: Sequence[int] | None = None,
    age_labels: Mapping[str, str] | None = None,
    header: int | None = None,
    separator: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    first_total: Literal["new", "backlog"] | None = None,
    recipe: PathLike | None = None,
) -> xr.DataArray:
    """Read a surveillance table as its agency published it.

    An option left at ``None`` is worked out from the table. What was assumed or left out is reported as a
    ``DataWarning``; what cannot be told raises ``InputError``.

    Parameters
    ----------
    source
        A path, DataFrame, DataArray or ``Source``, or a list of them, which are summed.
    ages
        Lower bounds of the bands to sum to, the last open. By default the table's own bands; a plain
        table of times and counts has the one band ``0+``.
    by
        Columns to keep as axes, such as ``"sex"``. The others are summed over.
    where
        Rows to keep, as ``{column: value or list of values}``.
    count
        The column that holds the counts.
    columns
        The columns, by name or position, for any of the roles ``date``, ``week``, ``year``, ``start`` and
        ``end`` (a week's first and last day), ``age``, ``sex``, ``region``, ``status``, ``dose`` and ``group``.
    line_list
        Whether each row is one case.
    sheet
        A workbook's sheet, a file in a zip or an object in an R file, by name or by position from 1.
    encoding, decimal
        The text's encoding and decimal mark.
    year
        The year of the first week, for bare week numbers.
    week_start
        The day on which weeks start. A week that starts on Sunday bears the ISO label of its Monday.
    day_first
        Whether ``01/02/2021`` is in February.
    daily
        Keep days apart, on an axis ``date``.
    cumulative, rolling
        Whether the table holds running totals, or sums over the seven days up to each date.
    absent
        What absent rows and empty cells mean.
    corrections
        What to do with negative counts: take them off earlier periods, make them missing, or keep them.
    duplicates
        What to do with rows for the same time, age and stratum.
    totals
        The labels that are totals and so left out, as ``{column: label or list of labels}``. No others are
        looked for in that column; an empty list says that it has none.
    age_bounds
        The lower bound of each of the table's own age labels, in the order of their numbers or else of the file.
    age_labels
        What labels or columns mean, as ``{label: "0-14"}``, ``"total"`` or ``"unknown"``.
    header, separator
        The line of the header (its last, or 0 if there is none), and the character between cells.
    date_format, timezone
        The dates' ``strptime`` format, and the place whose days timestamps in UTC are counted in.
    first_total
        Whether the first of the running totals is new counts or a backlog.
    recipe
        A TOML file of these options, at its top or under ``[cases]``. Keywords override it.

    Returns
    -------
    xarray.DataArray
        Floats on ``(week, age, *by)``, with consecutive weeks and NaN where a count is missing. Censored
        cells are NaN too; the coordinates ``lower`` and ``upper`` then hold their inclusive limits. The
        attributes are ``source``, ``week_start`` and ``left_out``, the count with unknown age or date.
    """
    asked = {**locals(), "daily": daily or None}
    del asked["source"], asked["recipe"]
    result, notes = with_notes(source, with_recipe(asked, recipe, "cases"))
    tell(notes, f"{len(notes) - 1} files" if len(notes) > 1 else "")  # The last notes are the sum's.
    return result


def with_notes(source: Any, asked: Mapping[str, Any]) -> tuple[xr.DataArray, Sequence[Notes]]:
    """Read as :func:`read_counts` does, and return each file's notes untold; for several, also their sum's."""
    given = list(source) if isinstance(source, list | tuple) else [source]
    sources = [unwrap(one)[0] for one in given]
    paths = [
        (Path(data).resolve(), str(own))
        for data, own in map(unwrap, given)
        if isinstance(data, str | os.PathLike)
    ]
    if not sources or len(set(paths)) < len(paths):
        raise InputError("counts: name at least one file, and each only once, since they are summed.")
    options = resolve(given[0], asked)[1]
    shape = {"ages": options.ages, "by": options.by, "daily": options.daily}
    parts, notes = zip(*(_read(one, {**asked, **shape}) for one in given), strict=True)
    name = notes[0].source + (f" and {len(parts) - 1} more" if len(parts) > 1 else "")
    if len({part.week_start for part in parts}) > 1:
        raise InputError(f"{name}: some weeks start on Monday and some on Sunday. They cannot be summed.")
    labels = bands.labels(options.ages) if options.ages else _shared_bands(parts, notes[0])
    parts = tuple(_regrouped(part, labels, note) for part, note in zip(parts, notes, strict=True))
    summed = _summed(parts, options, notes[0])
    if len(parts) > 1:
        notes = (*notes, Notes(name, held=sum(note.read for note in notes), read=_total(summed)))
        notes[-1].leave("in periods for which another file is missing", notes[-1].held - notes[-1].read)
    result = arrays.finish(summed, options.daily)
    hidden = float(np.nansum(result["lower"])) if "lower" in result.coords else 0.0
    notes[-1].leave("in censored cells, at their lower limits", hidden)
    notes[-1].read = float(result.sum())
    kept = sources[0].attrs if isinstance(sources[0], xr.DataArray) and len(sources) == 1 else {}
    left_out = float(sum(note.unknown for note in notes) + kept.get("left_out", 0))
    result.attrs = {**kept, "source": name, "week_start": parts[0].week_start, "left_out": left_out}
    if any(note.own_total for note in notes):
        result.attrs["own_total"] = 1
    return result, notes


def stated_total(source: Any, counts: xr.DataArray, **options: Any) -> xr.DataArray | None:
    """Return the weekly total that a table states, if the ``counts`` that were read from it do not sum to that."""
    if not counts.attrs.get("own_total") or isinstance(unwrap(source)[0], xr.DataArray):
        return None
    if counts.attrs.get("week_start") == "sunday":  # Days must be summed to the same weeks.
        options["week_start"] = "sunday"
    try:
        total = with_notes(source, {**options, "ages": [0], "total_alone": True})[0]
    except InputError:
        # Such as totals for several regions that overlap. The ages have been read all the same.
        return None
    return total.isel(age=0).reset_coords(drop=True).reindex(week=counts["week"])


def appended(counts: xr.DataArray, total: xr.DataArray | None) -> xr.DataArray:
    """Put a total, if there is one, after the ages as ``all``."""
    if total is None:
        return counts
    longer = counts.reindex(age=[*counts["age"].values, bands.TOTAL])
    longer.loc[{"age": bands.TOTAL}] = total.reindex(week=counts["week"]).values
    return longer


def _total(array: xr.DataArray) -> float:
    return float(np.nansum(array.isel(limit=0)))


def _regrouped(part: _Part, labels: list[str], notes: Notes) -> _Part:
    array = part.array
    if list(array["age"].values) != labels:
        array = bands.regroup(array, labels, notes.source)
        lowest = bands.bounds(labels)[0]
        younger = _total(part.array.isel(age=np.array(bands.bounds(part.array["age"].values)) < lowest))
        notes.leave(f"aged under {lowest}, below --ages", younger)
        notes.leave(
            "in bands of --ages that have a missing part", _total(part.array) - younger - _total(array)
        )
    notes.read = _total(array)
    return replace(part, array=array)


class IsTriangle(InputError):
    """Counts were asked for, and the table's header shows a reporting triangle."""


def _refuse_triangle(table: Table, options: Options) -> None:
    """Refuse what only ``read_triangle`` can sum, unless the user has chosen a delay or a date."""
    named = {column.name.lower().replace(" ", "_"): column for column in table.columns}
    dates = [named[name].codes for name in delays.DATES & set(named)]
    chosen = {name.lower().replace(" ", "_") for name in (*(options.where or {}), *options.by)}
    # A line list, or a table with one report for each time, has no counts to take for something else.
    long = (
        len(dates) == 2
        and not ({*TIME_ROLES} & set(options.columns or {}) or options.line_list or chosen & delays.DATES)
        and len(group(dates, len(table.lines))[1]) > len(named["reference_date"].used)
        and any(column.named(words.COUNT) and layout.is_numeric(column) for column in table.columns)
    )
    if long or (delays.names_delays(named) and not options.count):
        way = " To count by one of its dates, name it with --column date=NAME." if long else ""
        raise IsTriangle(
            f"{table.source}: is a reporting triangle. `pystrat read` without --by and --daily prints its latest "
            f"counts, as read_triangle(...).latest() gives them.{way}"
        )


def _read(source: Any, asked: Mapping[str, Any]) -> tuple[_Part, Notes]:
    source, options = resolve(source, asked)
    if isinstance(source, xr.DataArray):
        notes = Notes(str(source.attrs.get("source", "counts")))
        start = options.week_start or source.attrs.get("week_start", "monday")
        if "age" not in source.dims and (options.ages == [0] or source.ndim == 1):
            source = source.drop_vars("age", errors="ignore").expand_dims(age=["0+"])
        return _Part(labelled.counts(source, start, options, notes), start, False), notes

    def understand(table: Table, notes: Notes) -> _Part:
        _refuse_triangle(table, options)
        stated = records.literal(table, options)
        found = records.read(table, stated, notes)
        array, omits_zeros = arrays.build(found, stated, notes)
        return _Part(array, found.time.week_start, omits_zeros)

    def has_ages(part: _Part) -> bool:
        return list(part.array["age"].values) != ["0+"]

    return containers.read(source, options, "counts", understand, has_ages)


def _shared_bands(parts: Sequence[_Part], notes: Notes) -> list[str]:
    """Return the finest bands that every part can be summed to."""
    each = [[str(band) for band in part.array["age"].values] for part in parts]
    if all(labels == each[0] for labels in each):
        return each[0]
    edges = sorted(set.intersection(*({e for band in labels for e in bands.limits(band)} for labels in each)))
    ranges = {(bands.limits(labels[0])[0], bands.limits(labels[-1])[1]) for labels in each}
    if len(ranges) > 1:
        raise InputError(f"{notes.source}: the files cover different ages. Join them into one table.")
    shared = [bands.label(int(low), high) for low, high in pairwise(edges)]
    notes.add(
        "bands", f"the files have different bands, so all are summed to {', '.join(shared)}. See --ages."
    )
    return shared


def _padded(parts: Sequence[_Part], options: Options, successive: bool = False) -> list[xr.DataArray]:
    """Stretch files to their common span. One that omits zeros, and is quiet at an end, is zero beyond it."""
    spans = np.array([part.array["time"].values[[0, -1]] for part in parts])
    times = np.arange(spans.min(), spans.max() + 1, 1 if options.daily else 7)
    padded = []
    for part, (first, last) in zip(parts, spans, strict=True):
        quiet = [
            successive
            or options.absent == "zero"
            or (part.omits_zeros and float(part.array[0, end].sum()) <= 100)
            for end in (0, -1)
        ]
        zero = ((times < first) & quiet[0]) | ((times > last) & quiet[1])
        padded.append(part.array.reindex(time=times).where(xr.DataArray(~zero, {"time": times}), 0))
    return padded


def _summed(parts: Sequence[_Part], options: Options, notes: Notes) -> xr.DataArray:
    """Add files that cover the same time, and join files that follow each other."""
    if len(parts) == 1:
        return parts[0].array
    spans = sorted(tuple(part.array["time"].values[[0, -1]]) for part in parts)
    padded = _padded(parts, options, all(a[1] < b[0] for a, b in pairwise(spans)))
    if any(
        array.drop_sel(time=part.array["time"]).isnull().any()
        for part, array in zip(parts, padded, strict=True)
    ):
        notes.add(
            "span",
            "the files cover different periods, so the sum is missing where one has no data. See --absent.",
        )
    limits, times = [0, -1][: max(array.sizes["limit"] for array in padded)], padded[0]["time"]
    first, *others = xr.align(
        *(array.isel(limit=limits) for array in padded), join="outer", fill_value=0, exclude=["age"]
    )
    covered = np.any([(start <= times) & (times <= end) for start, end in spans], axis=0)
    return sum(others, first).where(times.copy(data=covered), 0 if options.absent == "zero" else math.nan)


def read_apart(sources: Sequence[Any], **asked: Any) -> list[xr.DataArray]:
    """Read files as :func:`read_counts` does, on the same weeks, without summing them."""
    options = resolve(sources[0], asked)[1]
    parts, notes = zip(*(_read(source, {**asked, "ages": options.ages}) for source in sources), strict=True)
    for part, note in zip(parts, notes, strict=True):
        note.read = _total(part.array)
    tell(notes)
    tables = []
    for part, note, array in zip(parts, notes, _padded(parts, options), strict=True):
        known = array["time"][array.notnull().any(set(array.dims) - {"time"})]
        array = array.sel(time=slice(known.values[0], known.values[-1]))
        array = bands.regroup(array, bands.labels(options.ages), note.source) if options.ages else array
        tables.append(
            arrays.finish(array, options.daily).assign_attrs(source=note.source, week_start=part.week_start)
        )
    return tables
