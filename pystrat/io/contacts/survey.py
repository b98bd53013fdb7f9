"""Estimate contact matrices from contact diaries laid out like POLYMOD (Mossong et al. 2008)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core.errors import InputError, notice, unknown
from pystrat.io.contacts import diaries, dispersion
from pystrat.io.contacts.bands import MIN_PARTICIPANTS, balance, means, regroup_survey
from pystrat.io.contacts.diaries import Table

COUNTRIES = {
    "BE": "Belgium",
    "DE": "Germany",
    "FI": "Finland",
    "GB": "United Kingdom",
    "IT": "Italy",
    "LU": "Luxembourg",
    "NL": "Netherlands",
    "PL": "Poland",
}
SETTINGS = ("home", "school", "work", "other")
"""A contact met in several places counts for the first of these: siblings still meet when schools close."""
SEXES = ("female", "male")
YEARS = age_bands.labels(range(101))


def estimate_contacts(
    participants: Table,
    contacts: Table,
    *,
    ages: Sequence[int] | None = None,
    country: str | None = None,
    setting: str | Sequence[str] = "all",
    population: xr.DataArray | None = None,
    by_sex: bool = False,
    where: Mapping[str, Any] | None = None,
    weights: str | None = None,
    min_participants: int = MIN_PARTICIPANTS,
) -> xr.DataArray:
    """Estimate the mean number of contacts a day that one person of ``age`` has with ``contact_age``.

    Parameters
    ----------
    participants
        A file or table with one row per diary day: ``part_id``, and ``part_age_exact``, ``part_age`` (years or
        bands) or the range ``part_age_est_min`` to ``part_age_est_max``; ``country`` and ``part_gender``
        where they are used.
    contacts
        One row per contact: ``part_id`` and ``cnt_age_exact`` or the range ``cnt_age_est_min`` to
        ``cnt_age_est_max``; ``cnt_home``, ``cnt_school``, ``cnt_work`` and ``cnt_gender`` where used.
    ages
        Lower bounds of the bands. By default those of ``population``, or else single years to ``100+``.
    country
        A value of the column ``country``, or a POLYMOD code such as ``DE``. By default all are pooled.
    setting
        ``all``, or one or several of ``home``, ``school``, ``work`` and ``other``, which add up to ``all``.
    population
        People by age (and sex). If given, sparse rows are filled and the matrix is made reciprocal.
    by_sex
        Add the axes ``sex`` and ``contact_sex``.
    where
        Keep only contacts with these values, such as ``{"phys_contact": 1}``.
    weights
        The column of ``participants`` that holds survey weights.
    min_participants
        With ``population``, rows with fewer participants are made up to this many from the nearest ages.

    Returns
    -------
    xarray.DataArray
        ``(age, contact_age)`` with the coordinate ``participants``. Without ``population``, the row of a
        band with no participant is missing.
    """
    counts = tally(participants, contacts, country=country, where=where, weights=weights, setting=setting)
    source = f"contact survey ({country})" if country else "contact survey"
    return from_tally(counts, source, ages, setting, population, by_sex, min_participants)


def settings_of(setting: str | Sequence[str]) -> list[str]:
    """Resolve a choice of settings to the parts that it sums."""
    names = [setting] if isinstance(setting, str) else list(setting)
    for name in names or [""]:
        if name not in ("all", *SETTINGS):
            raise unknown("setting", name, ("all", *SETTINGS))
    return [name for name in SETTINGS if name in names or "all" in names]


def spellings(country: str | None) -> tuple[str, str] | None:
    """Return a country as it was given, and as POLYMOD names it."""
    return None if country is None else (country, COUNTRIES.get(country.upper(), country))


def places(met: pd.DataFrame) -> np.ndarray:
    """Return the place in ``SETTINGS`` for which each contact counts."""
    place = np.full(len(met), SETTINGS.index("other"))
    for index in reversed(range(len(SETTINGS) - 1)):
        place[diaries.numbers(met, f"cnt_{SETTINGS[index]}").to_numpy() == 1] = index
    return place


def tally(
    participants: Table,
    contacts: Table,
    *,
    country: str | None = None,
    where: Mapping[str, Any] | None = None,
    weights: str | None = None,
    setting: str | Sequence[str] = SETTINGS,
) -> xr.Dataset:
    """Count participants and their contacts by single year of age, sex and setting."""
    people, met = diaries.read(participants, contacts, spellings(country), where)
    people_name = people.attrs["source"]
    age, contact_age = diaries.middle_ages(people, "part"), diaries.middle_ages(met, "cnt")
    # Keeping a diary but not its ageless contacts would count too few contacts.
    usable = age.notna() & ~people["part_id"].isin(met["part_id"][contact_age.isna()])
    if not usable.any():
        raise InputError(
            f"{people_name}: no participant has an age and ages for all contacts. Check the columns."
        )
    if not usable.all():
        notice(f"{people_name}: left out {(~usable).sum()} of {len(people)} diaries that lack an age.")
    people, age = people[usable], age[usable]
    weight = np.ones(len(people)) if weights is None else diaries.numbers(people, weights).to_numpy()
    if not (weight > 0).all():
        raise InputError(
            f"{people_name}: column {weights} has empty or zero weights. Fill or drop those rows."
        )

    keep = met["part_id"].isin(people["part_id"])
    met, contact_age = met[keep], contact_age[keep]
    place = np.zeros(len(met), int) if setting == "all" else places(met)

    sexes = [*SEXES, "unknown"]
    row = (_year(age), _sex(people, "part_gender"))
    owner = pd.Index(people["part_id"]).get_indexer(met["part_id"])
    heads, summed = np.zeros((2, len(YEARS), len(sexes)))
    totals = np.zeros((len(SETTINGS), *heads.shape, *heads.shape))
    np.add.at(heads, row, 1)
    np.add.at(summed, row, weight)
    cell = (place, row[0][owner], row[1][owner], _year(contact_age), _sex(met, "cnt_gender"))
    np.add.at(totals, cell, weight[owner])
    fives = np.eye(len(dispersion.FIVE_YEARS))
    by_band = np.zeros((len(people), len(fives)))
    np.add.at(by_band, (owner, np.minimum(cell[3] // 5, len(fives) - 1)), 1)
    moments = dispersion.moments(fives[np.minimum(row[0] // 5, len(fives) - 1)], by_band)
    counts = xr.Dataset(
        {
            "moments": ("moment", moments.ravel()),
            "participants": (("age", "sex"), heads),
            "contacts": (("setting", "age", "sex", "contact_age", "contact_sex"), totals),
        },
        coords={
            "setting": list(SETTINGS),
            "age": YEARS,
            "sex": sexes,
            "contact_age": YEARS,
            "contact_sex": sexes,
        },
    )
    return counts if weights is None else counts.assign(weight=(("age", "sex"), summed))


def from_tally(
    counts: xr.Dataset,
    source: str,
    ages: Sequence[int] | None,
    setting: str | Sequence[str],
    population: xr.DataArray | None,
    by_sex: bool,
    min_participants: int = MIN_PARTICIPANTS,
) -> xr.DataArray:
    """Turn the result of :func:`tally` into a matrix; the options are those of :func:`estimate_contacts`."""
    parts = settings_of(setting)
    counts = counts.assign(contacts=counts["contacts"].sel(setting=parts).sum("setting").astype(float))
    if by_sex:
        unstated = counts["contacts"].sel(sex=list(SEXES), contact_sex="unknown", drop=True)
        counts = counts.sel(sex=list(SEXES), contact_sex=list(SEXES))
        if not counts["participants"].any() or (unstated.any() and not counts["contacts"].any()):
            raise InputError(f"{source}: by_sex needs the columns part_gender and cnt_gender, with F and M.")
        counts["contacts"] = counts["contacts"] + unstated / 2
    else:
        counts = counts.sum(["sex", "contact_sex"])
    matrix = means(counts["contacts"], counts["participants"], counts.get("weight"))
    matrix.attrs.update(source=source, setting="all" if len(parts) == len(SETTINGS) else "+".join(parts))
    matrix.attrs["moments"] = counts["moments"].values
    if population is None:
        return matrix if ages is None else regroup_survey(matrix, age_bands.labels(ages), source)
    return balance(matrix, on_axes(population, ages, by_sex), source, min_participants)


def on_axes(population: xr.DataArray, ages: Sequence[int] | None, by_sex: bool) -> xr.DataArray:
    """Sum a population to the axes of the matrix that is asked for."""
    if not isinstance(population, xr.DataArray) or "age" not in population.dims:
        raise InputError("population: give people by age, as pystrat.read_population returns them.")
    if ages is not None:
        population = age_bands.regroup(population, age_bands.labels(ages), "population")
    return population if by_sex or "sex" not in population.dims else population.sum("sex", skipna=False)


def _year(age: pd.Series) -> np.ndarray:
    return np.minimum(age.to_numpy(), len(YEARS) - 1).astype(int)


def _sex(table: pd.DataFrame, column: str) -> np.ndarray:
    if column not in table:
        return np.full(len(table), len(SEXES))
    codes = {"f": 0, "female": 0, "m": 1, "male": 1}
    return np.array([codes.get(str(cell).strip().lower(), len(SEXES)) for cell in table[column]], dtype=int)
