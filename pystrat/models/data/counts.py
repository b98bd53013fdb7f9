"""Negative-binomial counts with missing and censored cells: the Python side of ``counts_lpmf()``."""

import numpy as np
import xarray as xr
from scipy import special

from pystrat.core.errors import InputError

_FLOOR = 1e-9  # As in Stan: no count is impossible.
_POISSON = 1e-5  # Overdispersion this small stands in for none.
_WIDEST = 500


def observed(counts: xr.DataArray, name: str, dim: str = "age") -> xr.Dataset:
    """Hold a table of counts (time, age) as observed data, with the ends of censored cells beside it."""
    source = counts.attrs.get("source", name)
    time, parts = counts.dims[0], {name: counts}
    if "lower" in counts.coords:
        if ((counts["upper"] - counts["lower"]) > _WIDEST).any():
            raise InputError(
                f"{source}: a censored cell spans more than {_WIDEST}. Mark it as missing instead."
            )
        parts |= {f"{name}_lower": counts["lower"], f"{name}_upper": counts["upper"]}
    bad = np.argwhere(
        (counts.values < 0) | (counts.values >= 2**31) | (abs(counts - counts.round()).values > 1e-6)
    )
    if len(bad):
        cell = counts[tuple(bad[0])]
        raise InputError(
            f"{source}: {float(cell):g} in {str(cell[time].values)[:10]}, ages {cell['age'].item()}, is not a count. "
            "Give whole numbers of at least 0, or leave the cell empty."
        )
    coords = {time: counts[time].values, dim: counts["age"].values}
    return xr.Dataset({key: ((time, dim), np.rint(part.values)) for key, part in parts.items()}, coords)


def ends(data: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the most that each cell can be; NaN where it is missing."""
    exact = data[name]
    if f"{name}_lower" not in data:
        return exact.values, exact.values
    return exact.fillna(data[f"{name}_lower"]).values, exact.fillna(data[f"{name}_upper"]).values


def middle(data: xr.Dataset, name: str) -> np.ndarray:
    """Return the counts, with each censored one at the middle of its range."""
    return np.mean(ends(data, name), axis=0)


def _log_pmf(count: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    ways = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    return ways - size * np.log1p(mean / size) - count * np.log1p(size / mean)


def log_likelihood(data: xr.Dataset, name: str, expected: xr.DataArray, noise: xr.DataArray) -> xr.DataArray:
    """Return each cell's log-likelihood for each draw; a missing cell has 0."""
    lower, upper = ends(data, name)
    mean, size = expected.values + _FLOOR, np.maximum(noise.values, _POISSON)[..., None, None] ** -2.0
    values = np.where(np.isnan(lower), 0.0, _log_pmf(np.nan_to_num(lower), mean, size))
    for extra in range(1, int(np.nan_to_num(upper - lower).max()) + 1):
        wide = upper - lower >= extra
        more = _log_pmf(lower[wide] + extra, mean[..., wide], size[..., 0])
        values[..., wide] = np.logaddexp(values[..., wide], more)
    return expected.copy(data=values)


def simulate(
    expected: xr.DataArray, noise: xr.DataArray, random: np.random.Generator, correlation: float = 0.0
) -> xr.DataArray:
    """Draw one count per cell and draw.

    ``noise`` is the coefficient of variation beyond Poisson; ``correlation`` ties it together along the last axis.
    """
    size = (noise.clip(min=_POISSON) ** -2.0).broadcast_like(expected).transpose(*expected.dims).values
    if correlation:
        normal = np.sqrt(correlation) * random.standard_normal((*size.shape[:-1], 1))
        normal = normal + np.sqrt(1 - correlation) * random.standard_normal(size.shape)
        gamma = special.gammaincinv(size, special.ndtr(normal))
    else:
        gamma = random.gamma(size)
    return expected.copy(data=random.poisson(gamma / size * (np.maximum(expected.values, 0) + _FLOOR)))
