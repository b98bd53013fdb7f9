"""Put a model's settings on its groups, which have any axes and are matched by label."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core.errors import InputError
from pystrat.core.resources import DATA
from pystrat.io.contacts.matrices import contact_matrix, setting_shares
from pystrat.io.population import read_population

Range = float | tuple[float, float]


def people(source: Any, ages: Sequence[int] | None, by: str | Sequence[str] | None) -> xr.DataArray:
    """Return the population; an array keeps its own axes."""
    population = source if isinstance(source, xr.DataArray) else read_population(source, by=by)
    if not population.ndim or set(population.dims) - set(population.coords):
        raise InputError("population: label every axis, as in DataArray([1e6, 2e6], {'region': ['a', 'b']}).")
    if ages is not None:
        if "age" not in population.dims:
            raise InputError("ages: the population has no axis age. Leave ages out.")
        population = age_bands.regroup(population, age_bands.labels(list(ages)), "population")
    if not (np.isfinite(population) & (population > 0)).all():
        raise InputError("population: every group needs a positive number of people. Merge the empty ones.")
    labels = {dim: [str(label) for label in population[dim].values] for dim in population.dims}
    return xr.DataArray(population.values.astype(float), labels, population.dims)


def _aligned(value: xr.DataArray, like: xr.DataArray, name: str) -> xr.DataArray:
    for dim in value.dims:
        if dim not in like.dims:
            raise InputError(f"{name}: the groups have no axis {dim}. Use: {', '.join(map(str, like.dims))}.")
        value = value.assign_coords({dim: [str(label) for label in value[dim].values]})
        if sorted(value[dim].values) != sorted(like[dim].values):
            raise InputError(f"{name}: label its axis {dim} with {', '.join(like[dim].values)}, each once.")
    return value.reset_coords(drop=True).reindex_like(like).broadcast_like(like).transpose(*like.dims)


def contacts(source: Any, population: xr.DataArray) -> xr.Dataset:
    """Return ``contacts`` per person and day and, for a country, ``setting_share``."""
    pairs = population * population.rename({dim: f"contact_{dim}" for dim in population.dims})
    if set(population.dims) in ({"age"}, {"age", "sex"}):
        matrix = contact_matrix(source, population)
        return setting_shares(matrix, population).assign(contacts=_aligned(matrix, pairs, "contacts"))
    if not isinstance(source, xr.DataArray) or set(source.dims) != set(pairs.dims):
        raise InputError(f"contacts: give a DataArray with the axes {', '.join(map(str, pairs.dims))}.")
    return xr.Dataset({"contacts": per_group(source, pairs, "contacts", math.inf)})


def per_group(value: Any, like: xr.DataArray, name: str, most: float = 1.0) -> xr.DataArray:
    """Spread a number, a mapping from age bands, or an array on some of the axes over all groups."""
    if isinstance(value, Mapping) and "age" in like.dims:
        bands = list(like["age"].values)
        value = xr.DataArray(age_bands.on_bands(value, bands, None, name), {"age": bands})
    if not isinstance(value, xr.DataArray | Real):
        raise InputError(
            f"{name}: give a number, a labelled DataArray or, with ages, a mapping from age bands."
        )
    spread = _aligned(xr.DataArray(value), like, name).astype(float)
    if not (np.isfinite(spread) & (spread >= 0) & (spread <= most)).all():
        raise InputError(f"{name}: a value is missing or out of range. Give numbers from 0 to {most:g}.")
    return spread.drop_attrs()


def severity(name: str, value: Any, population: xr.DataArray) -> xr.DataArray:
    """Return a share by group; by default that of the paper's Table 1."""
    if value is None:
        if "age" not in population.dims:
            raise InputError(f"{name}: its default is by age, and these groups have none. Give it a value.")
        value = pd.read_csv(DATA / "doerre_severity.csv", comment="#", index_col="age")[name].to_dict()
    return per_group(value, population, name)


def ends(value: Range, name: str, least: float, most: float) -> tuple[float, float]:
    """Check a number or a range."""
    pair = (value, value) if isinstance(value, Real) else value
    numbers = isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(end, Real) for end in pair)
    if not numbers or not least <= pair[0] <= pair[1] <= most:  # type: ignore[index]
        raise InputError(f"{name} is {value!r}. Give a number or a range (low, high) from {least} to {most}.")
    return float(pair[0]), float(pair[1])  # type: ignore[index]
