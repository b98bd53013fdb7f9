"""Read the two tables of a contact survey: a row for each diary, and a row for each contact."""

import re
from collections.abc import Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pystrat.core.errors import InputError, notice, unknown
from pystrat.core.files import PathLike
from pystrat.io import tables
from pystrat.io.reader import age_labels, numerals, tiling, words
from pystrat.io.reader.cells import Column
from pystrat.io.reader.notes import Notes

Table: TypeAlias = PathLike | pd.DataFrame
DATES = ("date", "sday_id")


def read(
    participants: Table, contacts: Table, country: tuple[str, str] | None, where: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the diaries of a country, given by two spellings, and those of their contacts that pass ``where``.

    Each table's attribute ``source`` names it.
    """
    people, met = _identifiers(_load(participants, "participants")), _identifiers(_load(contacts, "contacts"))
    people_name, met_name = people.attrs["source"], met.attrs["source"]
    identifiers = people["part_id"]
    if (repeated := identifiers[identifiers.duplicated()]).size:
        raise InputError(f"{people_name}: part_id {repeated.iloc[0]} occurs twice. Give each diary its own.")
    known = met["part_id"].isin(identifiers)
    if len(met) and not known.any():
        raise InputError(
            f"{met_name}: no part_id occurs in {people_name}. Give the two tables of one survey."
        )
    if country is not None:
        people = _in_country(people, country)
    met = met[met["part_id"].isin(people["part_id"])]
    for column, value in (where or {}).items():
        met = met[column_of(met, column).isin(np.atleast_1d(value))]
    return people, met


def _named(table: pd.DataFrame, source: str) -> pd.DataFrame:
    table.attrs = {"source": source}
    return table


def _load(table: Table, role: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return _named(table.reset_index(drop=True), role)
    cells = tables.read_table(table, kind=role)
    typed = {}
    for name in cells:
        column = Column.of(cells[name])
        if all(numerals.is_number(cell) or numerals.is_blank(cell) for cell in column.used):
            typed[name] = tables.numbers(cells, name)
        else:
            typed[name] = cells[name].mask(column.map(numerals.is_blank)).to_numpy()
    # Identifiers too long for a float, and those that are numbers in only one of the tables, must still match.
    as_written = {name: cells[name].to_numpy() for name in cells if name in ("part_id", *DATES)}
    return _named(pd.DataFrame(typed | as_written), cells.attrs["source"])


def _identifiers(table: pd.DataFrame) -> pd.DataFrame:
    column = Column.of(column_of(table, "part_id"))
    return table.assign(part_id=np.array([re.sub(r"\.0$", "", cell) for cell in column.labels])[column.codes])


def column_of(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column that must be there."""
    name = name if name in table else name.lower()
    if name not in table:
        raise InputError(
            f"{table.attrs['source']}: no column {name!r}. Add it, or rename one of: {', '.join(map(str, table))}."
        )
    return table[name]


def numbers(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column of numbers of at least 0; an empty cell is missing."""
    cells = column_of(table, name)
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if (bad := cells[cells.notna() & ~(np.isfinite(values) & (values >= 0))]).size:
        raise InputError(
            f"{table.attrs['source']}: {name} is {str(bad.iloc[0])!r} in data row {bad.index[0] + 1}. "
            "Give a number of at least 0, or leave the cell empty."
        )
    return values


def middle_ages(table: pd.DataFrame, who: str) -> pd.Series:
    """Return the exact age, or else the middle of the range or band that was reported."""
    exact, plain, ends = f"{who}_age_exact", f"{who}_age", [f"{who}_age_est_min", f"{who}_age_est_max"]
    given = [numbers(table, exact)] if exact in table else []
    if set(ends) <= set(table):
        given.append((numbers(table, ends[0]) + numbers(table, ends[1])) / 2)
    if plain in table:
        column = Column.of(table[plain])
        labels = [cell for cell in column.used if not words.is_unknown(cell)]
        found = tiling.spans(labels, Notes(table.attrs["source"]), tally=True)
        for cell in set(labels) - set(found):
            raise InputError(
                f"{table.attrs['source']}: {plain} is {cell!r} in data row {column.first(cell) + 1}. "
                "Give an age or a band such as 18-29, or leave the cell empty."
            )
        middles = {
            cell: low if high == np.inf else (low + high - 1) / 2 for cell, (low, high) in found.items()
        }
        given.insert(
            exact in table, pd.Series(column.map(lambda cell: middles.get(cell, np.nan), float), table.index)
        )
    if not given:
        return numbers(table, exact)
    age = reduce(pd.Series.fillna, given)
    ranged = (
        age.notna() & given[0].isna()
        if exact in table
        else plain not in table or any(map(age_labels.is_band, labels))
    )
    if who == "part" and np.any(ranged):
        notice(
            f"{table.attrs['source']}: ages that are ranges count at their middle. Choose ages that split none of them."
        )
    return age


def _in_country(people: pd.DataFrame, country: tuple[str, str]) -> pd.DataFrame:
    names = column_of(people, "country").astype(str)
    chosen = names.str.casefold().isin([name.casefold() for name in country])
    if not chosen.any():
        raise unknown("country", country[0], sorted(names.dropna().unique()), people.attrs["source"])
    return people[chosen]
