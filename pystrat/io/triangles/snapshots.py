"""A folder of tables, each as it stood on the day in its name."""

import datetime as dt
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import weeks as calendar
from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError, notice
from pystrat.io.counts import appended, stated_total, with_notes
from pystrat.io.reader.notes import tell
from pystrat.io.reader.options import some
from pystrat.io.source import Source

_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


def _dated_files(folder: Path) -> dict[dt.date, Path]:
    found: dict[dt.date, Path] = {}
    files = sorted(
        path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~"))
    )
    for path in files:
        if match := _DAY.search(path.name):
            try:
                day = dt.date(*map(int, match.groups()))
            except ValueError:
                raise InputError(
                    f"{path}: {match[0]} is no date. Write year, month and day, as in 2024-10-17."
                ) from None
            if found.setdefault(day, path) != path:
                raise InputError(
                    f"{folder}: {found[day].name} and {path.name} are of the same day. Keep one."
                )
    if not found:
        raise InputError(
            f"{folder}: no file has a date in its name. Name each snapshot like cases-2024-10-17.csv."
        )
    if others := [path.name for path in files if path not in found.values()]:
        notice(f"{folder}: files without a date in their name are left out: {some(others, 4)}.")
    return dict(sorted(found.items()))


def read(folder: Path, options: dict[str, Any], until: dt.date | None) -> xr.DataArray:
    """Return the ``versions`` of a :class:`Triangle`. A week that a later file no longer holds keeps its count."""
    files = _dated_files(folder)
    if until and until < min(files):
        raise InputError(
            f"{folder}: the first snapshot is of {min(files)}. Choose --as-of that day or later."
        )
    tables = {}
    for day, path in files.items():
        if until is None or day <= until:
            source = Source(path, **options)
            counts, notes = with_notes(source, {})
            tables[day] = appended(counts, stated_total(source, counts))
    tell(notes)  # The last file's, which repeats most of the others.
    last = tables[max(tables)]
    bands, week_start = [band for band in last["age"].values if band != TOTAL], last.attrs["week_start"]
    total = any(TOTAL in table["age"] for table in tables.values())
    labels = [week for table in tables.values() for week in table["week"].values[[0, -1]]]
    weeks = calendar.week_range(min(labels), max(labels))
    versions: list[np.ndarray] = []
    for day, table in tables.items():
        if [band for band in table["age"].values if band != TOTAL] != bands or table.attrs[
            "week_start"
        ] != week_start:
            raise InputError(
                f"{files[day]}: its ages or weeks differ from those of {files[max(tables)].name}. Choose bands that "
                "all files can be summed to with --ages, and see --week-start."
            )
        if total and TOTAL not in table["age"]:
            table = appended(table, table.sum("age", skipna=False))
        values = table.reindex(week=weeks).transpose("week", "age").values
        dropped = np.array(weeks) < table["week"].values[0]
        versions.append(np.where(dropped[:, None], versions[-1], values) if versions else values)
    coords = {"week": weeks, "age": bands + [TOTAL] * total, "published": pd.DatetimeIndex(list(tables))}
    return xr.DataArray(
        np.stack(versions, axis=2), coords, attrs={"source": str(folder), "week_start": week_start}
    )
