"""Tables with a row for each case: their numbers are no counts, and their ages need not be in years."""

import re

import numpy as np

from pystrat.core.errors import InputError
from pystrat.io.reader import layout, numerals, words
from pystrat.io.reader.cells import Column, Table, group
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import some

_YEARS = re.compile(r"y|yrs?|years?|jahre?|ans?|annees?|anos?|anni|jaar|ar|lat")
_WHOLE = re.compile(r"\d+(?:[.,]0)?")
_LETTERS = {"m": 12, "w": 52.18, "d": 365.25}


def _rows_by_time(table: Table) -> np.ndarray:
    times = [column.codes for column in table.columns if layout.time_kind(column)]
    return np.bincount(group(times[:2], len(table.lines))[0])


def is_sparse(table: Table, age: Column | None) -> bool:
    """Tell whether most single years of age are absent at most times, as among single cases."""
    single = age is not None and len(age.used) > 7 and layout.share(age, numerals.is_number) > 0.7
    return bool(age and single and _rows_by_time(table).mean() < 0.3 * len(age.used))


def numbers_cases(table: Table, column: Column, age: Column | None) -> bool:
    """Tell whether a column gives each case a number of its own. Counts in such a ragged table would repeat."""
    rows = len(column.codes)
    if rows < 8 or len(column.used) < 0.95 * rows or layout.share(column, _WHOLE.fullmatch) < 1:
        return False
    numbers = layout.amounts(column)
    serial = np.ptp(numbers) < 1.5 * rows or abs(np.sign(np.diff(numbers)).sum()) == rows - 1
    each = _rows_by_time(table)
    return is_sparse(table, age) or bool(serial and each.mean() < 0.75 * each.max())


def in_years(table: Table, age: Column, tally: bool, notes: Notes) -> Column:
    """Turn ages into completed years, where their column's name or another column gives a shorter unit."""
    named = [c for c in table.columns if c is not age and c.named(words.AGE) and c.named(words.UNIT)]
    spelled = [c for c in table.columns if 0 < len(c.used) < 6 and any(map(words.per_year, c.used))]
    spelled = [c for c in spelled if any(_YEARS.fullmatch(words.fold(cell)) for cell in c.used)]
    unit = next(iter(named + spelled), None)
    if layout.share(age, numerals.is_number) < 0.5 or not (unit or words.per_year(age.name)):
        return age
    unit = unit or Column.coded(np.zeros(len(age.codes), int), [age.name], age.name)
    parts = {cell: words.per_year(cell) or _LETTERS.get(cell.lower()) for cell in unit.used}
    parts = {cell: n for cell, n in parts.items() if not _YEARS.fullmatch(words.fold(cell))}
    if not parts or (len(unit.used) == 1 and not any(parts.values())):
        return age
    if not tally or not all(n or words.is_unknown(cell) for cell, n in parts.items()):
        raise InputError(
            f"{table.source}: {unit.name!r} gives the ages other units than years ({some(list(parts))}). Write "
            "all ages in years, or as bands such as 0-5 months."
        )

    def years(cell: str, per: str) -> str:
        if per not in parts or not numerals.is_number(cell):
            return cell
        return str(int(numerals.amount(cell.replace(",", "."), ".") // n)) if (n := parts[per]) else ""

    notes.add("unit", f"ages are turned into completed years, by the unit in {unit.name!r}.")
    codes, first = group([age.codes, unit.codes], len(age.codes))
    return Column.coded(codes, [years(age.cell(row), unit.cell(row)) for row in first], *age.header)
