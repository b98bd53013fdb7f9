"""Columns such as region and sex: how they are spelled, and which of their rows are selected."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pystrat.core.errors import InputError, unknown
from pystrat.io.reader import layout, numerals, time_labels, words
from pystrat.io.reader.cells import Column, Table, as_text, combined, group
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import Options, listed, pair, some

_MEASURE = re.compile(
    r"(?:indicator|indikator|measure|metric|variable|outcome|target|unit|kennzahl)(?: \w+)?"
)
_OUTCOME = re.compile(
    r"(?:new |confirmed )?(?:cases|deaths|admissions|tests|falle|todesfalle|hospitali[sz]ations)"
)


def sexes(column: Column) -> Column:
    """Spell the sexes ``male`` and ``female``. Codes such as 1 and 2 differ by country, and stay."""
    letters = words.sex_letters(set(map(str.lower, column.used))) | {"t": "total"}

    def spell(cell: str) -> str:
        return (
            words.sex_of(cell) or letters.get(cell.lower()) or ("unknown" if words.is_unknown(cell) else cell)
        )

    return Column.coded(column.codes, map(spell, column.labels), *column.header)


def respelled(column: Column) -> Column:
    """Give labels that differ only in case, accents, spaces or a full stop their commonest spelling."""
    if len(column.used) > 5000:
        return column
    spelling: dict[str, str] = {}
    for code in np.argsort(-column.tally, kind="stable"):
        spelling.setdefault(words.fold(column.labels[code]).rstrip("."), column.labels[code])
    if len(spelling) == len(column.labels):
        return column
    return Column.coded(
        column.codes, (spelling[words.fold(c).rstrip(".")] for c in column.labels), *column.header
    )


def fill_merged(table: Table, notes: Notes) -> Table:
    """Repeat labels that are written once for a block of rows, as merged cells and pivot tables have it."""
    columns = list(table.columns)
    for position, column in enumerate(columns[:-1][:3]):
        filled = column.codes != column.labels.index("")
        if filled.all() or not filled[0] or filled.mean() > 0.5:
            break
        if layout.is_numeric(column) and not layout.time_kind(column):
            break
        if (np.diff(column.codes[filled]) == 0).any():
            break
        columns[position] = column.take(np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0)))
        notes.add(f"merged {position}", f"empty cells of {column.name!r} take the label above them.")
    return replace(table, columns=columns)


def _same(label: str) -> str:
    if label.isdecimal():
        return str(int(label))
    day = time_labels.dates(label)
    return str(day[0] or day[1]) if day else words.fold(label)


def _side_by_side(table: Table, column: Column, labels: list[str]) -> bool:
    """Tell whether like labels have rows for the same time, age and stratum, and so are not spellings of one."""
    rows = column.map(labels.__contains__)
    others = [c for c in table.columns if c is not column and not c.named(words.REGION)]
    keyed = [c for c in others if layout.time_kind(c) or c.named(words.AGE) or not layout.is_numeric(c)]
    keys = [c.codes[rows] for c in keyed]
    apart, joined = (len(group(k, rows.sum())[1]) for k in ([*keys, column.codes[rows]], keys))
    counted = any(c.named(words.COUNT) and layout.is_numeric(c) for c in others)
    return apart > joined * (1 if counted else 1.5)  # Single cases also meet by chance.


def matching(table: Table, column: Column, name: str, wanted: Sequence[Any]) -> np.ndarray:
    """Mark the rows that hold one of these values. ``1`` finds ``01``, unless that leaves a choice."""
    cells = Column.of(list(wanted))
    if layout.is_sex(column):
        column, cells = sexes(column), sexes(cells)
    keep = set()
    for cell in {cells.cell(row) for row in range(len(cells.codes))}:
        same = _same(cell)
        alike = [label for label in column.used if _same(label) == same]
        distinct = len(alike) > 1 and (cell.isdecimal() or _side_by_side(table, column, alike))
        if distinct and cell in alike:
            alike = [cell]
        elif distinct:
            raise InputError(
                f"{table.source}: {name} {cell} may be {' or '.join(alike)}. Write one of them, as text."
            )
        if cell and not alike:
            raise unknown(name, as_text(cell), column.used[:40], table.source)
        keep |= {cell, *alike}
    return column.map(keep.__contains__)


def selected(table: Table, options: Options) -> np.ndarray:
    """Mark the rows that ``where`` asks for."""
    rows = np.ones(len(table.lines), bool)
    for name, wanted in (options.where or {}).items():
        rows &= matching(table, layout.require(table, name, options), name, listed(wanted))
    if options.where and not rows.any():
        raise InputError(f"{table.source}: no row meets every condition of --where. Loosen one.")
    return rows


def check_summable(table: Table, column: Column) -> None:
    """Refuse to add cases to deaths."""
    outcomes = sum(bool(_OUTCOME.fullmatch(words.spaced(cell))) for cell in column.sample)
    if len(column.used) > 1 and (outcomes > 1 or _MEASURE.fullmatch(words.spaced(column.name))):
        raise InputError(
            f"{table.source}: {column.name!r} holds different things ({some(column.used)}), which cannot be "
            f"summed. Choose one, as in --where {pair(column.name, column.used[0])}."
        )


def is_row_number(column: Column) -> bool:
    """Tell whether a column only numbers the rows."""
    rows = len(column.codes)
    unique = len(column.used) == rows and rows > 1 and numerals.is_number(column.cell(0))
    return unique and (not column.name or words.IDENTIFIER.fullmatch(words.spaced(column.name)) is not None)


def repeats(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each row's group and each group's first row, if any two rows share all their keys."""
    key = combined(keys, len(keys[0]))
    seen = np.zeros(int(key.max(initial=0)) + 1, bool)
    seen[key] = True
    return group([key], len(key)) if seen.sum() < len(key) else None
