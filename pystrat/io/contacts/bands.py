"""Arithmetic on contact matrices: regrouping, sparse rows and reciprocity.

A matrix has the axes ``(age, contact_age)`` or ``(age, sex, contact_age, contact_sex)`` and holds the mean
number of contacts a day. One estimated from a survey carries the coordinate ``participants``.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core.errors import InputError, notice
from pystrat.io.contacts import dispersion

MIN_PARTICIPANTS = 20
"""At about ten contacts a day each, fewer diaries than this leave a row's total uncertain by a fifth."""


def _rows(matrix: xr.DataArray) -> list[str]:
    return [dim for dim in ("age", "sex") if dim in matrix.dims]


def _names(array: xr.DataArray, dim: str = "age") -> list[str]:
    return [str(name) for name in array[dim].values]


def means(
    totals: xr.DataArray, participants: xr.DataArray, weight: xr.DataArray | None = None
) -> xr.DataArray:
    """Divide summed contacts by the participants (or their summed weight); without any, a row is missing."""
    divisor = participants if weight is None else weight
    rows = _rows(totals)
    matrix = (totals / divisor.where(divisor > 0)).transpose(*rows, *(f"contact_{dim}" for dim in rows))
    matrix = matrix.assign_coords(participants=participants.transpose(*rows).astype(int))
    if weight is not None:
        matrix = matrix.assign_coords(weight=weight.transpose(*rows))
    return matrix.rename("contacts").assign_attrs(units=age_bands.CONTACT_UNITS)


def regroup_survey(matrix: xr.DataArray, bands: Sequence[str], source: str) -> xr.DataArray:
    """Merge a survey matrix's bands; the result is what the survey gives on ``bands`` directly."""
    people = matrix["participants"].reset_coords(drop=True)
    weight = matrix["weight"].reset_coords(drop=True) if "weight" in matrix.coords else None
    totals = (matrix.reset_coords(drop=True) * (people if weight is None else weight)).where(people > 0, 0)
    for dim in ("age", "contact_age"):
        totals = age_bands.regroup(totals, bands, source, dim)
    people = age_bands.regroup(people, bands, source)
    weight = None if weight is None else age_bands.regroup(weight, bands, source)
    return means(totals, people, weight).assign_attrs(matrix.attrs)


def carry_over(matrix: xr.DataArray, want: list[str], people: xr.DataArray, source: str) -> xr.DataArray:
    """Merge or split a matrix's bands, with ages spread within them as in ``people``."""
    have = _names(matrix)
    origin = age_bands.overlap(have, want, people)
    if missing := [
        band for band, share in zip(want, origin.sum(axis=0), strict=True) if abs(share - 1) > 1e-6
    ]:
        raise InputError(
            f"{source}: the bands {', '.join(have)} do not cover {', '.join(missing)} exactly once. "
            "Supply a matrix for all ages; write its last band as open, like 75+."
        )
    rows = xr.DataArray(origin, coords={"age": have, "row": want})
    columns = xr.DataArray(
        age_bands.overlap(want, have, people), coords={"column": want, "contact_age": have}
    )
    moved = xr.dot(xr.dot(rows, matrix, dim="age"), columns, dim="contact_age")
    return moved.rename(row="age", column="contact_age").transpose(*matrix.dims).assign_attrs(matrix.attrs)


def rebin(matrix: xr.DataArray, population: xr.DataArray, source: str) -> xr.DataArray:
    """Carry a matrix without participant numbers over to the bands of ``population``."""
    have, want = _names(matrix), _names(population)
    if set(want) <= set(have):
        return matrix.sel(age=want, contact_age=want)
    moved = carry_over(matrix, want, population.sum([dim for dim in population.dims if dim != "age"]), source)
    notice(
        f"{source}: the matrix's {len(have)} age bands were carried over to the population's {len(want)}, "
        "assuming that ages are spread evenly and mix alike within a band."
    )
    return moved


def top_up(matrix: xr.DataArray, minimum: int, source: str) -> xr.DataArray:
    """Bring each row up to ``minimum`` diaries with average diaries of the nearest bands (of the same sex).

    Only the numbers of participants decide what is borrowed, so the settings still add up afterwards.
    """
    bands, rows = _names(matrix), _rows(matrix)
    counts = matrix["participants"].transpose(*rows).values.reshape(len(bands), -1)
    own = np.nan_to_num(matrix.values).reshape(*counts.shape, -1)
    lower, upper = np.array([age_bands.limits(band) for band in bands]).T
    sexes = [f" {sex}" for sex in _names(matrix, "sex")] if "sex" in rows else [""]
    filled, sparse = own.copy(), []
    for band, sex in np.argwhere(counts < max(minimum, 1)):
        gap = np.maximum(lower - upper[band], lower[band] - upper)
        nearest = np.lexsort((lower, gap))  # Itself first; then neighbours, the younger before the older.
        taken = np.diff(np.minimum(np.cumsum(counts[nearest, sex]), max(minimum, 1)), prepend=0)
        if not taken.any():
            raise InputError(
                f"{source}: no{sexes[sex]} participants in {', '.join(bands)}. Choose other ages."
            )
        filled[band, sex] = taken @ own[nearest, sex] / taken.sum()
        sparse.append(f"{bands[band]}{sexes[sex]} ({counts[band, sex]})")
    return matrix.copy(data=filled.reshape(matrix.shape)).assign_attrs(sparse_rows=", ".join(sparse))


def reciprocal(matrix: xr.DataArray, population: xr.DataArray) -> xr.DataArray:
    """Average the two reports of each pair of groups, so that ``population[i] * m[i, j]`` is symmetric."""
    rows = _rows(matrix)
    people = population.sel({dim: _names(matrix, dim) for dim in rows}).transpose(*rows).values.ravel()
    totals = people[:, None] * matrix.values.reshape(people.size, people.size)
    return matrix.copy(data=((totals + totals.T) / 2 / people[:, None]).reshape(matrix.shape))


def with_spreads(
    matrix: xr.DataArray, rows: np.ndarray, cells: np.ndarray, **more: np.ndarray
) -> xr.DataArray:
    """Attach what a matrix's sampling error follows from, as flat attributes; see ``contact_dispersion``."""
    parts = {"row_spread": rows, "cell_spread": cells, **more}
    return matrix.assign_attrs({name: part.ravel() for name, part in parts.items()})


def balance(
    matrix: xr.DataArray, population: xr.DataArray, source: str, min_participants: int = MIN_PARTICIPANTS
) -> xr.DataArray:
    """Put a matrix on the bands of ``population``, fill its sparse rows and make it reciprocal."""
    rows = _rows(matrix)
    if set(population.dims) != set(rows):
        raise InputError(
            f"{source}: the contacts are by {' and '.join(rows)}, the population by "
            f"{' and '.join(map(str, population.dims))}. Give both the same axes (see by_sex)."
        )
    if "sex" in rows and set(_names(population, "sex")) != set(_names(matrix, "sex")):
        raise InputError(
            f"population: label the sexes {' and '.join(_names(matrix, 'sex'))}, as {source} does."
        )
    if not (np.isfinite(population) & (population > 0)).all():
        raise InputError(
            "population: every age band needs a positive number of people. Merge the empty bands."
        )
    matrix = matrix.transpose(*rows, *(f"contact_{dim}" for dim in rows))
    if "sex" in rows:
        matrix = matrix.sel(sex=_names(population, "sex"), contact_sex=_names(population, "sex"))
    bands = _names(population)
    if "participants" not in matrix.coords or "reciprocal" in matrix.attrs:
        # Once balanced, rows are no longer means over their participants and cannot be pooled as such.
        if _names(matrix) != bands:
            matrix = matrix.drop_vars(["participants", "weight"], errors="ignore")
        result = reciprocal(rebin(matrix, population, source), population)
    else:
        reported = top_up(regroup_survey(matrix, bands, source), min_participants, source)
        result = reciprocal(reported, population)
        if (moments := result.attrs.pop("moments", None)) is not None and rows == ["age"]:
            spreads = dispersion.observed(dispersion.regrouped(moments, bands), reported.values, bands)
            result = with_spreads(result, *spreads, reported=reported.values)
        _flag(result, min_participants, source)
    return result.rename("contacts").assign_attrs(units=age_bands.CONTACT_UNITS, reciprocal="yes")


def _flag(matrix: xr.DataArray, minimum: int, source: str) -> None:
    """Record the pairs of bands that nobody reported, and tell the user about sparse rows."""
    bands = _names(matrix)
    by_age = matrix.sum([dim for dim in ("sex", "contact_sex") if dim in matrix.dims]).values
    empty = [f"{bands[i]} with {bands[j]}" for i, j in np.argwhere(by_age == 0) if i <= j]
    matrix.attrs["empty_cells"] = ", ".join(empty)
    if sparse := matrix.attrs["sparse_rows"]:
        more = f" and {len(empty) - 4} more pairs" if len(empty) > 4 else ""
        unseen = f" Nobody reported a contact of {', '.join(empty[:4])}{more}." if empty else ""
        notice(
            f"{source}: few participants in {sparse}; made up to {max(minimum, 1)} from the nearest ages."
            f"{unseen} Contacts of these ages are less certain than the rest."
        )
