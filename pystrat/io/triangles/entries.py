"""From single reports to the counts as they stood on each day of publication."""

import datetime as dt

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core import weeks as calendar
from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError, notice
from pystrat.io.reader import versions
from pystrat.io.reader.options import MAX_RESULT_CELLS, some

_BUSY = 50  # After a publication that added so many, one that adds nothing at all did not take place.
SERIES = ["reference", "age"]
"""Entries have these columns and ``week_end``, ``published`` and ``value``. Days are ordinals."""


def are_cumulative(entries: pd.DataFrame, source: str) -> bool:
    """Tell counts so far, which hardly ever fall, from new reports, which die away. Each ``stratum`` is apart."""
    series = entries.groupby([*SERIES, "stratum"]).ngroup().to_numpy()
    falls = versions.falls(entries["value"].to_numpy(), series, entries["published"].to_numpy())
    if falls is None or falls > versions.ADDED:
        return False
    if falls >= versions.SO_FAR:
        raise InputError(
            f"{source}: cannot tell whether each number is the count so far or what that report added. "
            "Pass --cumulative or --no-cumulative."
        )
    notice(f"{source}: each number is taken as the count so far, not as new reports. See --no-cumulative.")
    return True


def _without_silent_days(entries: pd.DataFrame, cumulative: bool, source: str) -> pd.DataFrame:
    """Leave out weekly publications that hold nothing but zeros after a busy one: a holiday, or a future filled in."""
    sizes = entries["value"].abs().groupby(entries["published"]).sum()
    before = sizes.where(sizes > 0).ffill()
    weekly = len(sizes) > 1 and np.median(np.diff(sizes.index)) >= 7
    silent = sizes.index[(sizes == 0) & (before > _BUSY) & weekly]
    # Only a day that should have brought a new week is suspect, or one after the last such day.
    fresh = entries.loc[entries["published"] - entries["week_end"] < 7, "published"]
    silent = silent[silent.isin(fresh) | cumulative | (sizes[::-1].cumsum()[silent] == 0)]
    if len(zeros := silent[silent.isin(entries.dropna(subset="value")["published"])]):  # Not just empty.
        days = some([dt.date.fromordinal(day) for day in zeros], 3)
        notice(
            f"{source}: the reports due on {days} are all 0, and are taken as not published rather than as none."
        )
    return entries[~entries["published"].isin(silent)]


def assemble(
    entries: pd.DataFrame, source: str, week_start: str, *, cumulative: bool, zeros_omitted: bool, daily: bool
) -> xr.DataArray:
    """Return the ``versions`` of a :class:`Triangle`.

    A week and age is unknown before its first entry, unless ``zeros_omitted``. An entry without a value makes it
    unknown on that day, and from then on if the entries are new reports.
    """
    entries = _without_silent_days(entries, cumulative, source).sort_values("published", kind="stable")
    blank = entries["value"].isna().to_numpy()
    new = entries["value"].fillna(0)
    if cumulative:
        given = entries[~blank]
        new[~blank] -= given.groupby(SERIES)["value"].shift(fill_value=0)
    ends = np.arange(entries["week_end"].min(), entries["week_end"].max() + 1, 7)
    published = np.unique(entries["published"][~blank])
    bands = sorted(
        set(entries["age"]), key=lambda band: (np.inf, 0) if band == TOTAL else age_bands.limits(band)
    )
    if len(ends) * len(bands) * len(published) > MAX_RESULT_CELLS or not len(published):
        first, last = (dt.date.fromordinal(int(day)) for day in ends[[0, -1]])
        raise InputError(
            f"{source}: has {len(bands)} ages and {len(published):,} days of report for the weeks from {first} to "
            f"{last}. Check the dates and the counts, or merge ages with --ages."
        )
    cells = (
        np.searchsorted(ends, entries["week_end"]),
        pd.Index(bands).get_indexer(entries["age"]),
        np.minimum(np.searchsorted(published, entries["published"]), len(published) - 1),
    )

    def summed(values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(ends), len(bands), len(published)))
        np.add.at(total, cells, values)
        return total

    known = summed(1.0 * ~blank).cumsum(axis=2) > 0
    if zeros_omitted:
        parts = np.array(bands) != TOTAL
        known[:, parts] = daily | known[:, parts].any(axis=(1, 2), keepdims=True)
        known[:, ~parts] = daily | known[:, ~parts].any(axis=2, keepdims=True)
    gaps = summed(1.0 * (blank & entries["published"].isin(published).to_numpy()))
    known &= (gaps if cumulative else gaps.cumsum(axis=2)) == 0
    if not cumulative and (
        broken := ((gaps.cumsum(axis=2) > 0) & (summed(1.0 * ~blank) > 0)).any(axis=2).sum()
    ):
        notice(
            f"{source}: {broken} counts are unknown from an empty cell on. If those are zeros, pass --absent zero."
        )
    if daily:
        known &= _whole_weeks(entries, ends, published, zeros_omitted)[:, None]
    values = np.where(known, summed(new.to_numpy()).cumsum(axis=2), np.nan)
    coords = {
        "week": [calendar.last_ended(dt.date.fromordinal(int(end)), week_start) for end in ends],
        "age": bands,
        "published": pd.DatetimeIndex([dt.date.fromordinal(int(day)) for day in published]),
    }
    return xr.DataArray(values, coords, attrs={"source": source, "week_start": week_start})


def _whole_weeks(
    entries: pd.DataFrame, ends: np.ndarray, published: np.ndarray, zeros_omitted: bool
) -> np.ndarray:
    """Tell (week, published) whether daily entries cover all seven days of a week."""
    begun = (ends - 6 >= entries["reference"].min())[:, None]
    if zeros_omitted:
        # A last day without cases has no entry, but nor has one at which the table was cut off.
        return begun & ((ends <= entries["reference"].max()) | (published[-1] - ends < 7))[:, None]
    reached = entries.dropna(subset="value").groupby("published")["reference"].max().cummax()
    return begun & (ends[:, None] <= reached.to_numpy())
