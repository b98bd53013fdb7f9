"""Estimate a contact matrix for each wave of a repeated survey, such as CoMix (Coletti et al. 2020)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core.errors import InputError, notice
from pystrat.io import tables
from pystrat.io.contacts import diaries, dispersion
from pystrat.io.contacts.bands import MIN_PARTICIPANTS, with_spreads
from pystrat.io.contacts.diaries import Table
from pystrat.io.contacts.matrices import contact_matrix
from pystrat.io.contacts.survey import SETTINGS, on_axes, places, settings_of, spellings
from pystrat.io.population import read_population
from pystrat.io.reader.options import Options, some

_OLDEST = 99  # A range that reaches this age is open.


def _ranges(table: pd.DataFrame, who: str) -> pd.DataFrame:
    """Return the least and the greatest age of each row; both are missing if it has none."""
    ends = [f"{who}_age_est_min", f"{who}_age_est_max"]
    if not set(ends) <= set(table):
        return pd.DataFrame(dict.fromkeys(("low", "high"), diaries.middle_ages(table, who)))
    low, high = (diaries.numbers(table, name) for name in ends)
    exact = diaries.numbers(table, f"{who}_age_exact") if f"{who}_age_exact" in table else low * np.nan
    low, high = exact.fillna(low), exact.fillna(high.fillna(_OLDEST))
    if (wrong := low[high < low]).size:
        raise InputError(
            f"{table.attrs['source']}: in data row {wrong.index[0] + 1}, {ends[0]} is above {ends[1]}. Swap them."
        )
    return pd.DataFrame({"low": low, "high": high.where(low.notna())})


def _without_shared_ends(ranges: pd.DataFrame) -> pd.DataFrame:
    """Read ranges such as 18-30, 30-40, 40-50 as ending before the next begins."""
    wide = ranges[ranges["high"] > ranges["low"]].drop_duplicates()
    shared = wide["high"].isin(wide["low"]).mean() > 0.5
    return ranges.assign(high=np.maximum(ranges["high"] - shared, ranges["low"]))


def _spread(ranges: pd.DataFrame, bands: list[str], people: xr.DataArray) -> np.ndarray:
    """Share each row's range out over the bands as the population is."""
    distinct, place = np.unique(ranges.clip(upper=_OLDEST).to_numpy(int), axis=0, return_inverse=True)
    labels = [age_bands.label(low, np.inf if high == _OLDEST else high + 1) for low, high in distinct]
    return age_bands.overlap(bands, labels, people).T[place.ravel()]


def _by_band(
    met: pd.DataFrame, owner: np.ndarray, members: np.ndarray, bands: list[str], people: xr.DataArray
) -> np.ndarray:
    """Count each diary's contacts by band. Those with no age are taken to be like the others of that diary's age."""
    ranges, counts = _ranges(met, "cnt"), np.zeros_like(members)
    aged = ranges["low"].notna().to_numpy()
    if not aged.any():
        raise InputError(
            f"{met.attrs['source']}: no contact has an age. Check the columns, setting and where."
        )
    np.add.at(counts, owner[aged], _spread(ranges[aged], bands, people))
    usual = members @ (members.T @ counts) + 1e-9
    return counts + np.bincount(owner[~aged], minlength=len(counts))[:, None] * usual / usual.sum(
        axis=1, keepdims=True
    )


def _days(people: pd.DataFrame) -> pd.Series:
    source = people.attrs["source"]
    if not (column := next((name for name in diaries.DATES if name in people), None)):
        raise InputError(f"{source}: the waves need dates. Add the column {' or '.join(diaries.DATES)}.")
    given = people[[column]].dropna().drop_duplicates()
    given = given[given[column].astype(str).str.strip() != ""]  # The reader passes over empty rows.
    spans = (
        tables.periods(tables.read_table(given, kind=source), [column], Options())[0] if len(given) else []
    )
    days = {cell: span and span[0] for cell, span in zip(given[column], spans, strict=True)}
    return pd.to_datetime(people[column].map(days))


def _completed(
    means: np.ndarray, heads: np.ndarray, people: np.ndarray, days: np.ndarray, fill: np.ndarray | None
) -> np.ndarray:
    """Make each row (wave, age) up to enough diaries.

    Contacts with well-covered ages follow from those ages' own reports. The others come from ``fill``, or else from
    the nearest wave that covers the row, or all waves together; they are scaled as the covered ages' contacts are.
    """
    covered, result = heads >= MIN_PARTICIPANTS, means.copy()
    pooled = np.einsum("wa,wab->ab", heads, means) / np.maximum(heads.sum(axis=0), 1e-9)[:, None]
    for wave, age in np.argwhere(~covered):
        nearest = min(
            np.flatnonzero(covered[:, age]), key=lambda other: abs(days[other] - days[wave]), default=None
        )
        model = fill if fill is not None else pooled if nearest is None else means[nearest]
        both = covered[wave] & (model.sum(axis=1) > 0)
        level = (
            people[both] @ means[wave, both].sum(axis=1) / (people[both] @ model[both].sum(axis=1))
            if both.any()
            else 1
        )
        borrowed = np.where(covered[wave], people * means[wave, :, age] / people[age], level * model[age])
        result[wave, age] += (borrowed - means[wave, age]) * (1 - heads[wave, age] / MIN_PARTICIPANTS)
    totals = people[:, None] * result
    return (totals + totals.swapaxes(1, 2)) / 2 / people[:, None]


def estimate_contact_waves(
    participants: Table,
    contacts: Table,
    *,
    population: Any,
    ages: Sequence[int] | None = None,
    wave: str = "wave",
    most_contacts: int = 50,
    fill: Any = None,
    country: str | None = None,
    setting: str | Sequence[str] = "all",
    where: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Estimate a reciprocal contact matrix for each wave of a survey. A model takes the result as its ``contacts``.

    Parameters
    ----------
    participants, contacts, country, setting, where
        As for :func:`estimate_contacts`. The participants also have a ``date`` or ``sday_id``.
    population
        People by age, or a country. A range of ages is shared out over the bands as they are.
    ages
        Lower bounds of the bands; by default those of ``population``.
    wave
        The column of ``participants`` that names each diary's wave.
    most_contacts
        A diary with more contacts is scaled down to this many.
    fill
        A matrix or a country that supplies the contacts among ages with too few diaries, such as children.
        By default they come from the nearest wave that has enough.

    Returns
    -------
    xarray.DataArray
        ``(start, age, contact_age)``, where ``start`` is each wave's first day, with the coordinate ``participants``.
    """
    if not most_contacts >= 1:
        raise InputError(f"most_contacts is {most_contacts!r}. Give at least 1.")
    census, parts = read_population(population), settings_of(setting)
    banded = on_axes(census, ages, False)
    bands, (people, met) = (
        banded["age"].values.tolist(),
        diaries.read(participants, contacts, spellings(country), where),
    )
    source, own = people.attrs["source"], _ranges(people, "part")
    labels, days = diaries.column_of(people, wave), _days(people)
    if not (usable := own["low"].notna() & labels.notna() & days.notna()).any():
        raise InputError(f"{source}: no diary has an age, a wave and a date. Check those columns.")
    if not usable.all():
        notice(
            f"{source}: left out {(~usable).sum()} of {len(people)} diaries that lack an age, a wave or a date."
        )
    people, labels, days = people[usable], labels[usable], days[usable]
    own = pd.concat(_without_shared_ends(part) for _, part in own[usable].groupby(labels)).loc[people.index]
    met = met[met["part_id"].isin(people["part_id"])]
    met = met if len(parts) == len(SETTINGS) else met[np.isin(np.array(SETTINGS)[places(met)], parts)]

    members = _spread(own, bands, census)
    counts = _by_band(met, pd.Index(people["part_id"]).get_indexer(met["part_id"]), members, bands, census)
    counts *= np.minimum(most_contacts / np.maximum(counts.sum(axis=1, keepdims=True), 1), 1)
    starts, place = np.unique(days.groupby(labels).transform("min").to_numpy(), return_inverse=True)
    heads = np.array([members[place == index].sum(axis=0) for index in range(len(starts))])
    totals = np.array([members[place == index].T @ counts[place == index] for index in range(len(starts))])
    if fill is None and (never := heads.sum(axis=0) < 1).any():
        raise InputError(
            f"{source}: no wave has participants aged {some(np.array(bands)[never].tolist())}. Give fill, such as a "
            "country, for the contacts among them, or choose wider ages."
        )
    given = None if fill is None else contact_matrix(fill, banded).values
    matrices = _completed(totals / np.maximum(heads, 1e-9)[..., None], heads, banded.values, starts, given)
    if (sparse := heads < MIN_PARTICIPANTS).any():
        notice(
            f"{source}: {sparse.any(axis=1).sum()} of {len(starts)} waves have under {MIN_PARTICIPANTS} diaries aged "
            f"{some(np.array(bands)[sparse.any(axis=0)].tolist())}. Contacts among these ages are borrowed from "
            f"{'other waves; see fill' if fill is None else 'fill'}."
        )
    result = xr.DataArray(matrices, {"start": starts, "age": bands, "contact_age": bands}, name="contacts")
    # The waves share their spreads, relative to the means.
    summed = dispersion.moments(members, counts)
    result = with_spreads(result, *dispersion.observed(summed, matrices.mean(axis=0), bands))
    return result.assign_coords(participants=(("start", "age"), heads.round().astype(int))).assign_attrs(
        source="A contact survey in waves", units=age_bands.CONTACT_UNITS, reciprocal="yes"
    )
