"""Age bands. Labels read ``0-4``, ``7`` (one year) and ``80+``; both ends are included."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from pystrat.core.errors import InputError

_LABEL = re.compile(r"(\d+)(?:-(\d+)|(\+))?")
TOTAL = "all"  # Where a total stands beside the bands, it is the last.
CONTACT_UNITS = "contacts per person per day"  # Of a contact matrix between age bands.
_OLDEST = 100  # An open band is taken to end here when it has to be split evenly.


def label(lower: int, upper: float) -> str:
    """Label the band from ``lower`` up to, but not including, ``upper``."""
    if math.isinf(upper):
        return f"{lower}+"
    return str(lower) if upper == lower + 1 else f"{lower}-{int(upper) - 1}"


def labels(bounds: Sequence[int]) -> list[str]:
    """Label the bands with these lower bounds; the last is open."""
    ok = len(bounds) > 0 and all(isinstance(b, int | np.integer) and b >= 0 for b in bounds)
    if not ok or any(a >= b for a, b in pairwise(bounds)):
        raise InputError(f"ages {list(bounds)}: give rising whole lower bounds, such as 0,5,15,35,60,80.")
    return [label(int(lower), upper) for lower, upper in zip(bounds, [*bounds[1:], math.inf], strict=True)]


def limits(band: str) -> tuple[int, float]:
    """Return a label's lower limit and its exclusive upper limit (infinite for an open band)."""
    match = _LABEL.fullmatch(str(band))
    if not match or (match[2] and int(match[2]) < int(match[1])):
        raise InputError(f"{str(band)!r} is not an age band. Write it like 0-4, 7 or 80+.")
    return int(match[1]), math.inf if match[3] else int(match[2] or match[1]) + 1


def bounds(bands: Iterable[str]) -> list[int]:
    """Return the lower bound of each band."""
    return [limits(band)[0] for band in bands]


def regroup(array: xr.DataArray, bands: Sequence[str], source: str, dim: str = "age") -> xr.DataArray:
    """Sum finer bands into ``bands``. A sum with a missing part is missing; ages outside are left out."""
    have = {str(band): limits(band) for band in array[dim].values}
    edges = {edge for span in have.values() for edge in span}
    places, axis = {name: place for place, name in enumerate(array[dim].values)}, array.dims.index(dim)
    parts = []
    for band in bands:
        lower, upper = limits(band)
        for name, (low, high) in have.items():
            for edge in (lower, upper):
                if low < edge < high:
                    nearest = {min(edges - {math.inf}, key=lambda e: abs(e - b)) for b in bounds(bands)}
                    raise InputError(
                        f"{source}: age band {name} straddles the boundary at {int(edge)}. "
                        f"Use --ages {','.join(str(int(e)) for e in sorted(nearest))} or supply finer bands."
                    )
        inside = sorted((n for n, (low, high) in have.items() if low >= lower and high <= upper), key=limits)
        if [lower, *(have[n][1] for n in inside)] != [*(have[n][0] for n in inside), upper]:
            raise InputError(
                f"{source}: the bands {', '.join(have)} do not cover {band} exactly once. "
                "Supply the missing ages, or choose other bands."
            )
        parts.append(array.values.take([places[name] for name in inside], axis).sum(axis))
    coords = {name: values for name, values in array.coords.items() if dim not in values.dims}
    return xr.DataArray(
        np.stack(parts, axis), coords | {dim: list(bands)}, array.dims, array.name, dict(array.attrs)
    )


def overlap(
    targets: Sequence[str], bands: Sequence[str], population: xr.DataArray | None = None
) -> np.ndarray:
    """Return the share of each of ``bands`` (columns) that lies in each of ``targets`` (rows).

    People are spread as in ``population`` (by age), and evenly within its bands or without it.
    """
    known = [] if population is None else [str(band) for band in population["age"].values]
    top = max(_OLDEST, *(lower + 1 for lower in bounds([*targets, *bands, *known])))
    years = np.arange(top)

    def members(names: Sequence[str]) -> np.ndarray:
        return np.array([(years >= low) & (years < high) for low, high in map(limits, names)], dtype=float)

    density = np.ones(top)
    if population is not None:
        spans = members(known)
        density = np.maximum((population.values / spans.sum(axis=1)) @ spans, 1e-9)
    people = members(bands) * density
    return members(targets) @ people.T / people.sum(axis=1)


def on_bands(
    value: float | Mapping[str, float], bands: list[str], people: xr.DataArray | None, name: str
) -> np.ndarray:
    """Give each band the population-weighted mean of a value that is stated on other bands."""
    if not isinstance(value, Mapping):
        return np.full(len(bands), float(value))
    shares = overlap(list(value), bands, people)
    for band, covered in zip(bands, shares.sum(axis=0), strict=True):
        if not np.isclose(covered, 1):
            raise InputError(f"{name}: the bands {', '.join(value)} must cover {band} exactly once.")
    return np.clip(
        np.array(list(value.values()), dtype=float) @ shares, min(value.values()), max(value.values())
    )
