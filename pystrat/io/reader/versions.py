"""Tables that give a time's count once for each day of report: versioned files and reporting triangles."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pystrat.core.errors import InputError
from pystrat.io.reader import layout, strata, timeline
from pystrat.io.reader.cells import Column, group
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import Options, pair
from pystrat.io.reader.rows import Records

SO_FAR, ADDED = 0.12, 0.3
"""Counts so far fall from report to report by less than the first share; new reports by more than the second."""
Marked = tuple[Records, np.ndarray]


def falls(values: np.ndarray, series: np.ndarray, published: np.ndarray, least: float = 0) -> float | None:
    """Return how far the series that reach ``least`` fall along their reports, as a share of their largest values."""
    given = pd.DataFrame({"value": values, "series": series, "published": published}).dropna()
    given = given[given["value"] != 0].sort_values("published", kind="stable")
    each = given.groupby("series")["value"]
    largest = each.max().abs()[(each.size() > 1) & (each.max().abs() >= least)]
    fallen = each.diff().clip(upper=0)[given["series"].isin(largest.index)]
    return float(-fallen.sum() / largest.sum()) if len(largest) else None


def outdated(found: Records, columns: list[Column], options: Options, notes: Notes) -> Marked:
    """Mark the rows that a later version replaces. Counts so far are never summed over their versions."""
    used, own = [c.header for c in (*found.time.columns, *found.kept.values())], found.time.days
    times = [c for c in columns if found.column and c.header not in used]
    times = [c for c in times if layout.time_kind(c) in ("date", "week")]
    labels = [c for c in found.strata if c.header not in [other.header for other in times]]
    for other in times:
        keys = [found.age + 2, *(strata.respelled(c).codes for c in labels)]
        if strata.repeats([found.cells(*keys, other.codes)]):  # Like labels that stand side by side.
            keys = [found.age + 2, *(c.codes for c in labels)]
        vintage = other.named(timeline.VINTAGE)
        series, first = group([found.cells(*keys)], len(own))
        if (other.codes == other.codes[first[series]]).all():
            continue
        alone = replace(found.table, columns=[other])
        days = timeline.find(alone, True, replace(options, columns=None), Notes("")).days
        if earlier := not vintage and np.sign(days - own)[days > 0].sum() < 0:
            series, days = group([days + 1, *keys], len(own))[0], own
        share = falls(found.limits[0], series, days, 0 if vintage else 10)  # Small counts repeat by chance.
        so_far = vintage if share is None else share < SO_FAR
        if not so_far and (options.duplicates == "sum" or (not vintage and (share is None or share > ADDED))):
            continue
        if earlier or not (so_far or options.duplicates):
            way = "Pass --duplicates last if each is the count so far, or sum if it is what a report added"
            way = f"Count by the earlier date with --column {pair('date', other.name)}" if earlier else way
            raise InputError(f"{notes.source}: is a reporting triangle, by {other.name!r}. {way}.")
        oldest = options.duplicates == "first" and (days - days[first[series]]).sum() > 0  # The first rows.
        which, sign = ("first", -1) if oldest else ("latest", 1)
        notes.add("versions", f"has several versions; the counts of the {which} {other.name!r} are read.")
        order = pd.Series(sign * days).groupby(series)
        least = order.transform("max")
        if ((found.limits[0] == found.limits[0, first[series]]) & (days != days[first[series]])).any():
            # Versions repeat what is unchanged, so labels that ended before others began were replaced.
            least = np.maximum(least, order.transform("min").groupby(own).transform("max"))
        return replace(found, summed=[c for c in found.summed if c in labels]), sign * days < np.array(least)
    return found, np.zeros(len(own), bool)
