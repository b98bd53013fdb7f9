"""Never sum a region, a sex or any other stratum with its own total.

Where a column is summed over, its total is read, since that also holds the cases that no part does. Where
the column is kept apart, the parts are.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pystrat.core.errors import InputError
from pystrat.io.reader import layout, strata, sums, words
from pystrat.io.reader.cells import Column, Table, among, group
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import Options, listed, pair, some
from pystrat.io.reader.rows import Records

_MOST_LEVELS = 20_000


def stated(table: Table, options: Options) -> tuple[np.ndarray, set[str]]:
    """Mark the rows that ``totals`` names, and list the columns that it settles."""
    rows, settled = np.zeros(len(table.lines), bool), set()
    for name, labels in (options.totals or {}).items():
        if name != "age":
            column = layout.require(table, name, options)
            wanted = [label for label in listed(labels) if label != "none" or label in column.used]
            rows |= strata.matching(table, column, name, wanted)
            settled.add(column.name)
    return rows, settled


def _follows(column: Column, other: Column) -> bool:
    """Tell whether a column's label can be told from another's, as a state can from its district."""
    label = np.zeros(len(other.labels), column.codes.dtype)
    for rows in (slice(None, None, 101), slice(None)):  # A sample settles most pairs.
        label[other.codes[rows]] = column.codes[rows]
        if (label[other.codes[rows]] != column.codes[rows]).any():
            return False
    return True


def _named(column: Column, coarser: Sequence[Column]) -> list[int]:
    """List the levels that a word calls a total."""
    marked = [each.map(words.is_total) for each in (column, *coarser) if any(map(words.is_total, each.used))]
    if not marked:
        return []
    rows = np.any(marked, axis=0)
    return [] if rows.all() else np.flatnonzero(np.bincount(column.codes[rows])).tolist()


def _unnamed(found: Records, column: Column, cells: np.ndarray, named: list[int]) -> list[sums.Total]:
    order = np.array([code for code in column.codes_in_order if code not in named])
    if not 2 < len(order) <= _MOST_LEVELS:
        return []
    place = np.full(len(column.labels), -1)
    place[order] = np.arange(len(order))
    levels, values = place[column.codes], found.limits.mean(axis=0)
    if not (rows := (levels >= 0) & ~found.empty).all():
        levels, cells, values = levels[rows], cells[rows], values[rows]
    if not len(levels):
        return []
    labels = [column.labels[code] for code in order]
    never = [at for at, label in enumerate(labels) if words.sex_of(label)] if layout.is_sex(column) else []

    def coded(places: frozenset[int]) -> frozenset[int]:
        return frozenset(order[list(places)].tolist())

    return [
        replace(total, level=int(order[total.level]), parts=coded(total.parts), copies=coded(total.copies))
        for total in sums.find(*sums.grid(levels, cells, values, len(order)), labels, never)
    ]


def _copies(found: Records, column: Column, cells: np.ndarray) -> Iterator[list[int]]:
    """Find the pairs of levels that have the same counts. The one with more rows or the shorter name is first."""
    values, weights = np.nan_to_num(found.limits[0]), np.random.default_rng(0).integers(2**20, size=4096)
    marks = np.bincount(column.codes, values * weights[cells % len(weights)])
    distinct, times = np.unique(marks[np.bincount(column.codes, values) >= 30], return_counts=True)
    for both in (np.flatnonzero(marks == mark).tolist() for mark in distinct[times == 2]):
        if len(set(values[column.codes == both[0]])) > 2 and not (found.tally or layout.is_sex(column)):
            yield sorted(both[:2], key=lambda code: (-column.tally[code], len(column.labels[code])))


def _ages(found: Records, column: Column, levels: Iterable[int]) -> set[int]:
    return set(np.unique(found.age[among(column.codes, list(levels))]).tolist())


def _check_stem(found: Records, column: Column, notes: Notes) -> None:
    """Refuse to add ``DE`` to ``DE-BW`` and ``DE-BY``, even if the counts do not add up."""
    stem = min(column.used, key=len)
    others = [cell for cell in column.used if cell != stem]
    if len(others) > 1 and all(cell.startswith((f"{stem}-", f"{stem}_", f"{stem}.")) for cell in others):
        own, theirs = (_ages(found, column, map(column.labels.index, cells)) for cells in ([stem], others))
        if own <= theirs:
            raise _doubt(column.name, stem, others, notes)


def _doubt(name: str, label: str, parts: list[str], notes: Notes) -> InputError:
    return InputError(
        f"{notes.source}: {label!r} in {name!r} is likely the total of {some(sorted(parts))}, but the counts do not "
        f"settle it. Read it alone with --where {pair(name, label)}, leave it out with --total {pair(name, label)}, "
        f"or count every row with --total {pair(name, 'none')}."
    )


def _excess(found: Records, column: Column, cells: np.ndarray, total: sums.Total) -> tuple[float, float]:
    """Return a total's sum, and what it holds beyond its parts, over the cells that have both."""
    known, size = ~np.isnan(found.limits[0]), int(cells.max()) + 1
    sides = [known & (column.codes == total.level), known & among(column.codes, list(total.parts))]
    both = np.logical_and(*(np.bincount(cells[rows], minlength=size) > 0 for rows in sides))[cells]
    own, parts = found.limits[-1, sides[0] & both].sum(), found.limits[0, sides[1] & both].sum()
    return float(own), float(own - parts)


def _read_total(
    found: Records, column: Column, cells: np.ndarray, others: list[Column], total: sums.Total
) -> tuple[Records, np.ndarray, np.ndarray]:
    """Put the sum of its parts where a total is not known. Return the rows that stay, and those that are new."""
    own = column.codes == total.level
    size = int(cells.max()) + 1
    known = np.bincount(cells[own & ~np.isnan(found.limits[0])], minlength=size) > 0
    parts = among(column.codes, list(total.parts))
    needed, heads = parts & ~known[cells], np.array([], int)
    if needed.any():
        stratum = group([other.codes for other in others], len(cells))[0]
        members = np.flatnonzero(parts)[group([stratum[parts], column.codes[parts]], int(parts.sum()))[1]]
        expected = np.bincount(stratum[members], minlength=int(stratum.max()) + 1)[stratum]
        _check_spelling(
            found, column, among(stratum, stratum[own]) & ~known[cells], column.labels[total.level]
        )
        found, heads = found.merged(needed, cells, expected)
    stays = own & ~among(cells, cells[heads])
    stays[heads] = True
    return found, stays, heads


def _check_spelling(found: Records, column: Column, lacking: np.ndarray, total: str) -> None:
    """Refuse a large level that stands only in the rows ``lacking`` their total."""
    elsewhere = np.bincount(column.codes[~lacking], minlength=len(column.labels))
    sizes = np.bincount(column.codes[lacking], np.nan_to_num(found.limits[0, lacking]), len(column.labels))
    for code in np.flatnonzero((elsewhere == 0) & (sizes > 0) & (sizes == sizes.max())):
        if (cell := column.labels[code]) != total:
            raise InputError(
                f"{found.table.place(column.first(cell))}: {cell[:60]!r} in {column.name!r} stands only where the "
                f"total {total!r} is absent, and may be the same. Correct its spelling, or name both with --total."
            )


def _one_column(found: Records, at: int, coarser: Sequence[Column], notes: Notes) -> Records:
    column, name = found.strata[at], found.strata[at].name
    named = _named(column, coarser)
    apart = at < len(found.kept) or any(_follows(c, column) and len(c.used) > 1 for c in found.kept.values())
    others = [c for c in found.strata if c is not column and not _follows(c, column)]
    cells = found.cells(found.age + 1, *(other.codes for other in others))
    totals = [] if found.tally else _unnamed(found, column, cells, named)
    taken = {*named, *(level for total in totals for level in (total.level, *total.parts, *total.copies))}
    for outer, part in (both for both in _copies(found, column, cells) if not taken & set(both)):
        # A total with only one part begins that part's name, or has rows of 0 where the part has none.
        one, other = column.labels[outer], column.labels[part]
        if column.tally[outer] > column.tally[part] or re.match(rf"{re.escape(one)}\W", other):
            totals.insert(0, sums.Total(outer, frozenset([part]), True))
        else:
            notes.add(f"copy {name}", f"{one!r} and {other!r} have the same counts; both count. See --total.")
    inner = {level for total in totals for level in (total.level, *total.copies)}
    given = set(np.flatnonzero(np.bincount(column.codes, ~np.isnan(found.limits[0]))).tolist())
    if totals and given <= inner | totals[-1].parts:
        # A label without any number, such as a heading, adds nothing to a total that holds all the others.
        blank = set(column.codes_in_order) - given - inner
        totals[-1] = replace(totals[-1], parts=totals[-1].parts | blank)
    # A spreadsheet's sum of a whole column counts its subtotals as well, and is then no total to read.
    doubled = 2 * np.nansum(found.limits[0, among(column.codes, named)]) == found.total
    if len(named) == 1 and not (
        found.tally or (doubled and any(t.sure and len(t.parts) > 1 for t in totals))
    ):
        totals.append(sums.Total(named[0], frozenset(column.codes_in_order) - {*inner, *named}, True))
    surplus = sorted({*named, *inner}, key=column.codes_in_order.index)
    if not surplus:
        if column.used and not (apart or found.tally):
            _check_stem(found, column, notes)
        notes.decide(f"totals in {name}", "none", f"--total {pair(name, 'LABEL')}")
        return found
    if (doubtful := [total for total in totals if not total.sure]) and (apart or len(named) != 1):
        parts = [column.labels[code] for code in doubtful[-1].parts]
        raise _doubt(name, column.labels[doubtful[-1].level], parts, notes)

    before, keep, codes = found.total, ~among(column.codes, surplus), column.codes.copy()
    covered: set[int] = set()
    chosen, beyond = [], 0.0
    for total in reversed(totals):
        if covered & total.parts or not total.parts:
            continue
        covered |= total.parts | total.copies
        own, excess = _excess(found, column, cells, total)
        label = column.labels[total.level]
        if excess < -0.02 * own - 10 and not apart:
            raise InputError(
                f"{notes.source}: the other rows of {name!r} sum to {own - excess:,.0f}, more than the {own:,.0f} of "
                f"{label!r}, so some may overlap. Read it alone with --where {pair(name, label)}, or sum the others "
                f"with --total {pair(name, label)}."
            )
        beyond += max(excess, 0)
        if not apart and (
            excess >= 0 or _ages(found, column, [total.level]) > _ages(found, column, total.parts)
        ):
            found, stays, heads = _read_total(found, column, cells, others, total)
            keep = (keep & ~among(column.codes, list(total.parts))) | stays
            codes[heads] = total.level
            chosen.append(label)
    if chosen:
        summed = [replace(c, codes=codes) if c is column else c for c in found.summed]
        found = replace(found, summed=summed)
        extra = f", with {beyond:,.0f} that are in no part" if beyond >= 0.5 else ""
        said, reason = f"is the total of other rows, and is read in their place{extra}", "in the parts of"
    else:
        extra = f", and with it {beyond:,.0f} that are in no part" if beyond >= 0.5 else ""
        said, reason = f"is the total of other rows, and is left out{extra}", "in the totals"
    shown = some([repr(label) for label in chosen or [column.labels[code] for code in surplus]])
    notes.add(f"total {name}", f"{shown} in {name!r} {said}. See --total.")
    found = found.take(keep)
    notes.leave(f"{reason} {shown} in {name!r}", before - found.total)
    return found


def resolve(found: Records, settled: set[str], notes: Notes) -> Records:
    """Count everyone once, column by column. The user has named the totals of the ``settled`` ones."""
    # Of columns that say the same, such as a region's name and its code, the last in this order stays.
    ranked = sorted(found.summed, key=lambda c: (c.name not in settled, c.named(words.IDENTIFIER)))[::-1]
    finest = list(ranked)
    for column in ranked:
        if any(_follows(column, other) for other in (*found.kept.values(), *finest) if other is not column):
            finest.remove(column)
    spare = [column for column in ranked if column not in finest]
    coarser = [[c for c in spare if _follows(c, column)] for column in (*found.kept.values(), *finest[::-1])]
    # Each coarser column as a function of the finer one, so that it outlasts the rows being changed.
    lookups = []
    found = replace(found, summed=finest[::-1])
    for column, columns in zip(found.strata, coarser, strict=True):
        row = np.zeros(len(column.labels), int)
        row[column.codes] = np.arange(len(column.codes))
        lookups.append([other.take(row) for other in columns])
    for at in reversed(range(len(lookups))):
        column = found.strata[at]
        if len(found.age) and not settled & {column.name, *(other.name for other in lookups[at])}:
            found = _one_column(found, at, [other.take(column.codes) for other in lookups[at]], notes)
    return found
