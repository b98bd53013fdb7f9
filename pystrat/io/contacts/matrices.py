"""The contact matrices of countries, and the matrix that a model runs on."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core.errors import InputError, muted
from pystrat.core.files import PathLike
from pystrat.core.resources import DATA
from pystrat.io import countries, datasets
from pystrat.io.contacts.bands import balance, carry_over
from pystrat.io.contacts.files import read_contacts
from pystrat.io.contacts.survey import COUNTRIES, SETTINGS, from_tally, on_axes, settings_of
from pystrat.io.source import unwrap

SHIPPED = DATA / "contacts_polymod.nc"
_OWN = "The user's matrix"
_WORDS = re.compile(r"(?:St\. )?[^\W\d](?:[^\W\d]|[ ,'’()-])*")
_CODES = {"UK": "GB", **{code: code for code in COUNTRIES}, **{v.upper(): k for k, v in COUNTRIES.items()}}


def contacts(
    country: str,
    *,
    ages: Sequence[int] | None = None,
    setting: str | Sequence[str] = "all",
    population: xr.DataArray | None = None,
    by_sex: bool = False,
) -> xr.DataArray:
    """Return a country's contact matrix: surveyed where POLYMOD went, and synthetic elsewhere.

    The POLYMOD survey (Mossong et al. 2008) of ``BE``, ``DE``, ``FI``, ``GB``, ``IT``, ``LU``, ``NL`` and ``PL``
    is built in. The synthetic matrices of Prem et al. (2021) are downloaded on first use.

    Parameters
    ----------
    country
        An ISO code or an English name, such as ``KE``, ``KEN`` or ``Kenya``.
    ages
        Lower bounds of the bands. By default those of ``population``, or else the source's own (single
        years to ``100+``, or five years to ``75+``), which a model regroups.
    setting
        ``all``, or one or several of ``home``, ``school``, ``work`` and ``other``, which add up to ``all``.
    population
        People by age (and sex). If given, sparse rows are filled and the matrix is made reciprocal.
    by_sex
        Add the axes ``sex`` and ``contact_sex``. Only the survey has them.

    Returns
    -------
    xarray.DataArray
        The mean number of contacts a day that one person of ``age`` has with people of ``contact_age``. A
        survey has the coordinate ``participants``; without ``population``, a band with no participant is missing.
    """
    code = _CODES.get(str(country).strip().upper()) or countries.code(str(country))
    if code is None:
        raise countries.unknown("contacts", country)
    if code in COUNTRIES:
        matrix = from_tally(_tally(code), f"POLYMOD {code}", ages, setting, population, by_sex)
        return matrix.assign_attrs(country=code, credit=datasets.credit("polymod"))
    if by_sex:
        raise InputError(
            f"contacts: the synthetic matrix for {countries.about(code)[0]} has no sexes. Use a population by age "
            f"alone, or a surveyed country: {', '.join(COUNTRIES)}."
        )
    parts, whole = settings_of(setting), datasets.synthetic_contacts(code)
    matrix = whole.sel(setting=parts).sum("setting")
    matrix.attrs = {
        **whole.attrs,
        "country": code,
        "setting": "all" if len(parts) == len(SETTINGS) else "+".join(parts),
    }
    if population is not None:
        return _synthetic_on(matrix, on_axes(population, ages, False))
    if ages is None:
        return matrix
    people = datasets.world_population(code)
    return carry_over(matrix, age_bands.labels(ages), people, matrix.attrs["source"]).rename("contacts")


def _synthetic_on(matrix: xr.DataArray, population: xr.DataArray) -> xr.DataArray:
    """Weight ages within a wide band as the country does: few of Kenya's 60+ are 75 or more."""
    source, people = matrix.attrs["source"], datasets.world_population(matrix.attrs["country"])
    return balance(carry_over(matrix, population["age"].values.tolist(), people, source), population, source)


def _like(matrix: xr.DataArray, population: xr.DataArray, setting: str | Sequence[str]) -> np.ndarray | None:
    """Return what its country gives for these settings, if a matrix says that it is a country's."""
    with muted():  # The matrix itself drew the same.
        try:
            options: dict[str, Any] = {"population": population, "by_sex": "sex" in population.dims}
            return contacts(matrix.attrs["country"], setting=setting, **options).values
        except (KeyError, InputError):
            return None


def _described(matrix: xr.DataArray, changed: bool) -> xr.DataArray:
    code, setting = matrix.attrs["country"], matrix.attrs["setting"]
    name = countries.about(code)[0]
    what = (
        f"POLYMOD survey of {name}, 2005-06 (Mossong et al. 2008)"
        if code in COUNTRIES
        else f"Synthetic matrix for {name} (Prem et al. 2021), projected and not surveyed there"
    )
    only = "" if setting == "all" else f"; {setting.replace('+', ', ')} only"
    return matrix.assign_attrs(source=f"{what}{only}{'; changed by the user' if changed else ''}")


def is_country(source: Any) -> bool:
    """Tell a country's code or name from a table."""
    data = unwrap(source)[0]
    return isinstance(data, str) and (
        data.strip().upper() in _CODES or (bool(_WORDS.fullmatch(data)) and not Path(data).is_file())
    )


def contact_matrix(source: PathLike | pd.DataFrame | xr.DataArray, population: xr.DataArray) -> xr.DataArray:
    """Return contacts per person and day on the bands of ``population``, made reciprocal.

    Parameters
    ----------
    source
        A country, the result of :func:`contacts` or ``estimate_contacts``, or a labelled matrix.
    population
        People by ``age``, or by ``age`` and ``sex``.

    Returns
    -------
    xarray.DataArray
        ``(age, contact_age)``, such that ``population[i] * m[i, j]`` is symmetric. The attribute ``source``
        says which matrix it is, and ``credit`` whose. For a survey, ``sparse_rows`` and ``empty_cells`` say
        where it had little to go on.
    """
    if is_country(source):
        return _described(
            contacts(unwrap(source)[0], population=population, by_sex="sex" in population.dims), False
        )
    if not isinstance(source, xr.DataArray) or not (
        "participants" in source.coords or "contact_sex" in source.dims or "country" in source.attrs
    ):
        given = read_contacts(source, population=population)
        name = given.attrs["source"]
        own = name if name.startswith(_OWN) else _OWN if name == "contacts" else f"{_OWN}: {name}"
        return balance(given, population, name).assign_attrs(source=own)
    if (source < 0).any() or (source.isnull() & (source.coords.get("participants", 1) > 0)).any():
        raise InputError("contacts: the matrix has negative or missing cells. Give contacts a day in each.")
    if source.attrs.get("country") in (None, *COUNTRIES):
        matrix = balance(source, population, source.attrs.get("source", "contacts"))
    else:
        matrix = _synthetic_on(source, population)
    if "country" not in matrix.attrs:
        return matrix.assign_attrs(source=matrix.attrs.get("source", _OWN))
    usual = _like(matrix, population, matrix.attrs["setting"].split("+"))
    return _described(matrix, usual is None or not np.allclose(usual, matrix.values))


def setting_shares(matrix: xr.DataArray, population: xr.DataArray) -> xr.Dataset:
    """Split a country's matrix by setting, as ``setting_share``. Any other matrix gives an empty dataset."""
    whole = _like(matrix, population, "all")
    if whole is None or not np.allclose(whole, matrix.values):  # It was changed, or holds only some settings.
        return xr.Dataset()
    parts = np.array([_like(matrix, population, name) for name in SETTINGS])
    coords = {"setting": list(SETTINGS), **{dim: matrix[dim].values for dim in matrix.dims}}
    return xr.Dataset(
        {"setting_share": (list(coords), parts / np.maximum(parts.sum(axis=0), 1e-300))}, coords
    )


@cache
def _tally(code: str) -> xr.Dataset:
    with xr.open_dataset(SHIPPED, engine="h5netcdf") as shipped:
        return shipped.sel(country=code, drop=True).load()
