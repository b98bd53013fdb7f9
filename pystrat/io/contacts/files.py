"""Read a contact matrix. Its labels decide the order of rows and columns."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages
from pystrat.core.errors import InputError
from pystrat.core.files import PathLike
from pystrat.io.population import read_population
from pystrat.io.reader import (
    containers,
    labelled,
    matrices,
)
from pystrat.io.reader.matrices import AXES
from pystrat.io.reader.notes import Notes, tell
from pystrat.io.reader.options import some
from pystrat.io.source import resolve, with_recipe


def read_contacts(
    source: Any,
    *,
    population: Any = None,
    transpose: bool = False,
    where: dict[str, Any] | None = None,
    count: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    age_bounds: Sequence[int] | None = None,
    age_labels: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    header: int | None = None,
    separator: str | None = None,
    recipe: PathLike | None = None,
) -> xr.DataArray:
    """Read the mean number of contacts a day that one person of ``age`` has with people of ``contact_age``.

    Parameters
    ----------
    source
        A path, DataFrame, DataArray or ``Source``. A table is square, with a row for each age of the person who
        has the contacts, or long, with two columns of ages and one of contacts.
    population
        Anything that ``read_population`` takes. With it, a matrix that looks transposed draws a warning.
    transpose
        Swap the two axes, for a table that has the person's age in its columns.
    age_bounds
        The lower bound of each band, for a matrix with no labels or with positions for labels.
    columns
        A long table's columns for the roles ``age`` and ``contact_age``.
    where, count, sheet, encoding, decimal, age_labels, header, separator
        As in ``read_counts``.
    recipe
        A TOML file of these options, under ``[contacts]``. Keywords override it.

    Returns
    -------
    xarray.DataArray
        ``(age, contact_age)``, on the table's own bands in rising order.
    """
    asked = {**locals(), "transpose": transpose or None}
    del asked["source"], asked["recipe"], asked["population"]
    matrix, notes = with_notes(source, with_recipe(asked, recipe, "contacts"), population)
    tell(notes)
    return matrix


def with_notes(
    source: Any, asked: Mapping[str, Any], population: Any = None
) -> tuple[xr.DataArray, list[Notes]]:
    """Read as :func:`read_contacts` does, and return the notes untold."""
    source, options = resolve(source, asked)
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = pd.DataFrame(source)
    if isinstance(source, xr.DataArray):
        notes = Notes(str(source.attrs.get("source", "contacts")))
        matrix = labelled.require_axes(source, AXES, notes.source).reset_coords(drop=True)
        matrix = labelled.reduce(matrix, AXES, options, notes)
    else:
        matrix, notes = containers.read(
            source, options, "contacts", lambda table, notes: matrices.read(table, options, notes)
        )
    notes.held = float(matrix.sum())
    for axis in AXES:
        if not isinstance(source, xr.DataArray) or options.age_bounds or options.age_labels:
            matrix = matrices.with_bands(matrix, axis, options, notes)
        matrix = labelled.by_age(matrix, notes, axis)
    notes.read = float(matrix.sum())
    notes.leave("in totals, or with an unknown age", notes.held - notes.read - notes.unknown)
    rows, columns = (matrix[axis].values.tolist() for axis in AXES)
    if rows != columns:
        raise InputError(
            f"{notes.source}: the rows ({some(rows, 20)}) and columns ({some(columns, 20)}) have different "
            "ages. Give the same bands on both."
        )
    for across, what in enumerate(("column", "row")):
        if len(rows) > 1 and (blank := np.isnan(matrix.values).all(axis=across)).any():
            raise InputError(
                f"{notes.source}: the {what} {some(np.array(rows)[blank].tolist())} is wholly missing, "
                "as if the survey had nobody of that age. Estimate the matrix on wider bands, or fill it in."
            )
    if (bad := np.argwhere(~(matrix.values >= 0))).size:
        raise InputError(
            f"{notes.source}: the contacts of {rows[bad[0, 0]]} with {rows[bad[0, 1]]} are missing or "
            "negative. Give a number in every cell."
        )
    cells = matrix.values.T if options.transpose else matrix.values
    if not cells.any():
        raise InputError(f"{notes.source}: every cell is zero. Give contacts per person and day.")
    _check_units(cells, notes)
    if population is not None:
        people = population if isinstance(population, xr.DataArray) else read_population(population)
        _check_direction(cells, rows, people.sum([axis for axis in people.dims if axis != "age"]), notes)
    notes.decide("ages", some(rows, 20), "--age-bounds, --age-label")
    notes.decide("rows", f"the age of the {'contact' if options.transpose else 'person'}", "--transpose")
    attrs = {"source": notes.source}
    return xr.DataArray(cells, dict.fromkeys(AXES, rows), name="contacts", attrs=attrs), [notes]


def _check_units(cells: np.ndarray, notes: Notes) -> None:
    sums = cells.sum(axis=1)
    typical = float(sums.mean())
    if len(cells) > 1 and any(
        np.allclose(s, whole, rtol=0.02) for s in (sums, cells.sum(axis=0)) for whole in (1, 100)
    ):
        looks = "shares"
    elif typical < 0.2:
        looks = "rates per pair of people"
    elif typical > 50:
        looks = "totals, or contacts over a longer time"
    else:
        return
    notes.add(
        "units",
        f"the rows sum to {typical:.3g} on average, which looks like {looks}. Check the units: they should be "
        "contacts per person and day, about 2 to 30 in all.",
    )


def _check_direction(cells: np.ndarray, rows: list[str], population: xr.DataArray, notes: Notes) -> None:
    """Contacts are mutual, so people times contacts is about symmetric, but only the right way round."""
    people = ages.overlap(rows, [str(band) for band in population["age"].values]) @ population.values

    def imbalance(matrix: np.ndarray) -> float:
        totals = people[:, None] * matrix
        return float(np.abs(totals - totals.T).sum() / max(totals.sum(), 1e-300))

    if imbalance(cells) > max(1.3 * imbalance(cells.T), 0.02):
        notes.add(
            "transposed",
            "the matrix looks transposed: it balances better with the population the other way round. Rows "
            "should be the age of the person who has the contacts. If they are not, pass --transpose "
            "(in Python, transpose=True in read_contacts or Source).",
        )
