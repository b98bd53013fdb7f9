"""Populations and synthetic contact matrices for most countries of the world."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as bands
from pystrat.core.errors import InputError, unknown
from pystrat.io import countries
from pystrat.io.downloads.registry import credit, path
from pystrat.io.reader import containers, rfiles
from pystrat.io.reader.options import names

_SETTINGS = {"home": "home", "school": "school", "work": "work", "other": "others"}


def _code(country: str) -> str:
    if found := countries.code(country):
        return found
    raise countries.unknown("country", country)


@cache
def _estimates(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, sep="\t", index_col=["country_code", "age"]).drop(columns="name")


@cache
def _matrices(file: Path) -> dict[str, np.ndarray]:
    frames = rfiles.frames(containers.unpack(file.read_bytes(), str(file)), str(file))
    return {name.rpartition("$")[2]: frame.to_numpy() for name, frame in frames.items()}


def _single_years(people: np.ndarray) -> np.ndarray:
    """Share five-year bands out along a smooth curve. Each band keeps its sum, and the open one stays whole."""
    from scipy.interpolate import PchipInterpolator

    younger = np.append(0, np.cumsum(people[:-1]))
    curve = PchipInterpolator(5 * np.arange(len(younger)), younger)
    return np.append(np.diff(np.round(curve(np.arange(5 * len(younger) - 4)))), people[-1])


def world_population(
    country: str, *, ages: Sequence[int] | None = None, by: str | None = None, year: int | str = 2020
) -> xr.DataArray:
    """Return the UN's estimate of a country's people by single year of age to 100+, and ``by="sex"``.

    The estimates are for the middle of every fifth ``year`` from 1950 to 2020, in five-year bands. Single years
    are interpolated within those, so bands that begin at multiples of five hold the published numbers.
    """
    name, _, number = countries.about(_code(country))
    for axis in set(names(by)) - {"sex"}:
        raise unknown("axis", axis, ["sex"])
    sexes = []
    for letter in "FM":
        table = _estimates(path(f"contacts_world/wpp2019_pop{letter}.txt"))
        if number not in table.index.get_level_values(0):
            raise InputError(f"population: the UN gives no ages for {name}. Give a file of people by age.")
        if str(year) not in table:
            raise unknown("year", year, table.columns, "UN population")
        people = table[str(year)].xs(number).reindex(bands.labels(range(0, 105, 5))).to_numpy()
        sexes.append(_single_years(np.round(1000 * people)))
    array = xr.DataArray(np.transpose(sexes), {"age": bands.labels(range(101)), "sex": ["female", "male"]})
    array = array if by else array.sum("sex")
    array = array if ages is None else bands.regroup(array, bands.labels(ages), name)
    source = f"{name} in {year} (UN World Population Prospects 2019; single years interpolated)"
    return array.rename("population").assign_attrs(source=source, credit=credit("world_population"))


def synthetic_contacts(country: str) -> xr.DataArray:
    """Return the contacts a day of Prem et al. (2021) by ``setting``, ``age`` and ``contact_age``, to 75+.

    They are projected from surveys elsewhere and from the country's households, schools and workforce.
    """
    name, key, _ = countries.about(_code(country))
    parts = [_matrices(path(f"contacts_world/prem2021_contact_{file}.rdata")) for file in _SETTINGS.values()]
    if key not in parts[0]:
        raise InputError(
            f"contacts: there is neither a survey nor a synthetic matrix for {name}. Give a matrix of your own, or "
            "the code of a similar country."
        )
    labels = bands.labels(range(0, 80, 5))
    return xr.DataArray(
        np.array([part[key] for part in parts]),
        {"setting": list(_SETTINGS), "age": labels, "contact_age": labels},
        name="contacts",
        attrs={
            "source": f"Prem et al. 2021, {name}",
            "credit": credit("synthetic_contacts"),
            "units": bands.CONTACT_UNITS,
        },
    )
