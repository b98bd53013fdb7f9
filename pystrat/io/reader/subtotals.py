"""Where age bands overlap, choose those that count everyone once."""

import math
from dataclasses import replace

import numpy as np

from pystrat.core.ages import label
from pystrat.core.errors import InputError
from pystrat.io.reader import bands, tiling
from pystrat.io.reader.age_labels import Span
from pystrat.io.reader.cells import among, group
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import Options, pair
from pystrat.io.reader.rows import Records
from pystrat.io.reader.tiling import ALL


def _overlap(a: Span, b: Span) -> bool:
    return a != b and a[0] < b[1] and b[0] < a[1]


def _refusal(a: Span, b: Span, notes: Notes) -> InputError:
    return InputError(
        f"{notes.source}: the age bands {label(*a)} and {label(*b)} overlap. Keep one set of bands with --where, "
        "or give labels a common band with --age-label LABEL=BAND (or =total, to leave one out)."
    )


def _finest(used: list[Span], options: Options, notes: Notes) -> list[Span]:
    """Return the most bands that tile the ages, if possible with the bounds that were asked for."""
    rest = [band for band in used if band != ALL]
    low, high = rest[0][0], max(high for _, high in rest)
    fitting = [(a, b) for a, b in rest if not any(a < bound < b for bound in options.ages or ())]
    if found := tiling.chain(fitting, low, high) or tiling.chain(rest, low, high):
        return found
    for a in rest:
        for b in rest:
            if _overlap(a, b):
                raise _refusal(a, b, notes)
    return rest


def _merge(found: Records, code: int, parts: list[int], also: np.ndarray, notes: Notes) -> Records:
    """Read a band from its own rows where it has them, in place of the rows ``also``; elsewhere sum its parts."""
    own, rows, before = found.age == code, np.isin(found.age, parts), found.total
    if found.tally:
        return replace(found, age=np.where(rows, code, found.age))
    cells = found.cells(*(column.codes for column in found.strata))
    known = among(cells, cells[own & ~np.isnan(found.limits[0])]) & (code not in parts)
    # Labels that were merged by hand may follow each other in time, as when an agency changes its bands.
    days = found.time.days
    spans = [days[found.age == part] for part in parts] if code in parts else []
    in_use = sum((span.min() <= days) & (days <= span.max()) for span in spans if len(span))
    changed = len(spans) > 1 and np.max(in_use) < len(parts)
    found, heads = found.merged(rows & ~known, cells, in_use if changed else len(parts))
    keep = ~rows & ~(also & known) & ~(own & among(cells, cells[heads]))
    keep[heads] = True
    found = replace(found, age=np.where(rows, code, found.age)).take(keep)
    notes.leave(f"in the parts of the ages {label(*found.spans[code])}", before - found.total)
    return found


def _fill(
    found: Records, heads: np.ndarray, values: np.ndarray, cells: np.ndarray, parts: list[int]
) -> Records:
    """Give each part that has no row beside one of the rows ``heads`` that row's entry in ``values``."""
    place = np.full(int(cells.max()) + 1, -1)
    place[cells[heads]] = np.arange(len(heads))
    absent = np.ones((len(parts), len(heads)), bool)
    for at, part in enumerate(parts):
        there = place[cells[found.age == part]]
        absent[at, there[there >= 0]] = False
    which, head = np.nonzero(absent)
    blank = found.empty & np.isin(found.age, parts) & (place[cells] >= 0)
    size, limits = len(found.age), found.limits.copy()
    limits[:, blank] = values[place[cells[blank]]]
    found = replace(found, limits=limits, empty=found.empty & ~blank)
    found = found.take(np.concatenate([np.arange(size), heads[head]]))
    found.age[size:], found.limits[:, size:] = np.array(parts)[which], values[head]
    return found


def _apart(
    found: Records, undivided: np.ndarray, divided: np.ndarray, band: Span, notes: Notes
) -> np.ndarray:
    """Mark the rows of strata that never have finer ages, beside the only one that has: states and their nation.

    Any other such stratum cannot be added to those that have them.
    """
    stratum = group([column.codes for column in found.summed], len(divided))[0]
    coarse = ~among(stratum, stratum[divided])
    if not (coarse & undivided).any():
        return np.zeros(len(divided), bool)
    row = int(np.argmax(coarse & undivided))
    column = next((c for c in found.summed if c.codes[row] not in c.codes[divided]), found.summed[0])
    if band != ALL or len(np.unique(column.codes[divided])) > 1 or len(np.unique(column.codes[coarse])) < 2:
        raise InputError(
            f"{found.table.place(row)}: {column.cell(row)!r} in {column.name!r} has the ages {label(*band)} in one "
            f"band, which other rows divide. Choose rows with --where, leave it out with --total "
            f"{pair(column.name, column.cell(row))}, or ask for coarser --ages."
        )
    only = column.cell(np.argmax(divided))
    notes.add("only", f"only {only!r} in {column.name!r} has ages, so the others are left out. See --where.")
    return coarse


def _one_band(
    found: Records, band: Span, finest: list[Span], options: Options, notes: Notes
) -> tuple[Records, bool]:
    """Read a band in place of its parts, and say so, or leave it out."""
    inside, name = [other for other in finest if _overlap(band, other)], label(*band)
    code, parts = found.spans.index(band), [found.spans.index(other) for other in inside]
    aligned = band == ALL or (bool(inside) and (inside[0][0], inside[-1][1]) == band)
    own, divided = found.age == code, np.isin(found.age, parts)
    unknown = (found.age == bands.UNKNOWN) & (band == ALL)
    cells, values = found.cells(*(column.codes for column in found.strata)), found.limits[0]
    size, known = int(cells.max()) + 1, ~np.isnan(values)
    heads = np.flatnonzero(own & known)

    def beside(rows: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(cells[rows], None if weights is None else weights[rows], size)[cells[heads]]

    rest = values[heads] - beside((divided | unknown) & known, values)
    notes.own_total |= band == ALL and bool((values[heads] != beside(divided & known, values)).any())
    undivided = (beside(divided & ~found.empty) == 0) & (rest > 0)
    incomplete = (beside(divided & known) < len(parts)) & (rest > 0)
    if not aligned:
        # A band that cuts across others can hold no more than they do.
        room = beside(divided & known, found.limits[-1])[~incomplete].sum()
        if found.tally or undivided.any() or values[heads][~incomplete].sum() > 1.02 * room + 5:
            raise _refusal(band, inside[0], notes)
    elif options.ages is None:
        if found.tally or (band != ALL and undivided.any()):
            notes.add(f"merged {band}", f"only some rows divide {name}, so its parts are summed. See --ages.")
            return _merge(found, code, parts, unknown, notes), True
    elif found.tally or (incomplete.any() and not any(band[0] < bound < band[1] for bound in options.ages)):
        notes.add(f"merged {band}", f"the rows for {name} are read, as its parts are incomplete. See --ages.")
        return _merge(found, code, parts, unknown, notes), True

    if undivided.any():
        if (
            coarse := _apart(found, np.isin(np.arange(len(own)), heads[undivided]), divided, band, notes)
        ).any():
            return _one_band(
                found.without(coarse, "in strata that have no ages", notes), band, finest, options, notes
            )
        notes.add(
            f"undivided {band}",
            f"{undivided.sum():,} rows for {name} have no finer ages beside them, which are missing there. "
            "To read those rows, ask for coarser --ages.",
        )
    elif band != ALL:
        notes.add(
            f"subtotal {band}", f"{name} is left out where finer bands cover the same ages. See --ages."
        )
    beyond = rest[~undivided].sum() if aligned else 0
    if band != ALL and -beyond > 0.1 * values[heads].sum() + 10:
        raise InputError(
            f"{notes.source}: {name} has {-beyond:,.0f} fewer than the bands within it, so it is not their sum. Say "
            f"what its rows are with --age-label LABEL=unknown or =total, or choose rows with --where."
        )
    if abs(beyond) > 0.01 * values[heads].sum() + 5:
        more = "more" if beyond > 0 else "fewer"
        notes.add(
            f"beyond {band}",
            f"{name} holds {abs(beyond):,.0f} {more} than its ages, which are read. See --where.",
        )
    notes.leave(f"in rows for {name} that have no finer ages", rest[undivided].sum())
    notes.leave(f"in the totals for {name}", values[heads].sum() - rest[undivided].sum())
    # A part with no row is zero if the others fill the total, and missing if there are no others.
    filled = (
        aligned & (rest == 0) & (beside(divided & ~known & ~found.empty) == 0) & (options.absent != "missing")
    )
    if (settled := (filled | undivided) & (beside(divided & known) < len(parts))).any():
        found = _fill(found, heads[settled], np.where(undivided, np.nan, 0)[settled], cells, parts)
    return found.take(found.age != code), False


def resolve(found: Records, options: Options, notes: Notes) -> Records:
    """Sum the labels of one band, then settle each band that overlaps the finest ones."""
    for band in {band for band in found.spans if found.spans.count(band) > 1}:
        parts = [code for code, other in enumerate(found.spans) if other == band]
        found = _merge(found, parts[0], parts, np.zeros(len(found.age), bool), notes)
    used = sorted(found.spans[code] for code in np.flatnonzero(np.bincount(found.age[found.age >= 0])))
    if options.total_alone and ALL in used:
        return found.take(found.age == found.spans.index(ALL))
    if not any(_overlap(a, b) for a in used for b in used):
        return found
    finest = _finest(used, options, notes)
    for band in sorted(
        set(used) - set(finest), key=lambda b: (999 - b[0] if b[1] == math.inf else b[1] - b[0], b)
    ):
        found, merged = _one_band(found, band, finest, options, notes)
        if merged:
            finest = sorted([band, *(other for other in finest if not _overlap(band, other))])
    return found
