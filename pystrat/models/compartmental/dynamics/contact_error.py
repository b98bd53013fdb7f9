"""The sampling error of a contact matrix."""

import numpy as np
import xarray as xr

_MOST_SAMPLES, _FEWEST_SAMPLES, _CELLS = 1000, 100, 1_000_000


def draw(constant: xr.Dataset, random: np.random.Generator) -> xr.DataArray | None:
    """Draw the factors by which other samples of the diaries would differ; the first sample is the survey itself.

    Each row of each period's matrix has one error in common, and each cell another. The two reports of a pair of ages
    are then averaged, as they were for the matrix. With one age there is nothing that the scaling would not take up.
    """
    if "row_variance" not in constant or constant.sizes["age"] == 1:
        return None
    rows, cells = constant["row_variance"].values[..., None] + 1e-12, constant["cell_variance"].values + 1e-12
    count = int(np.clip(_CELLS // cells.size, _FEWEST_SAMPLES, _MOST_SAMPLES))
    by_row, by_cell = (
        random.gamma(1 / variance, variance, (count, *variance.shape)) for variance in (rows, cells)
    )
    reports = constant["report_weight"].values * by_row * np.maximum(by_cell, 1e-3)
    factors = reports + reports.swapaxes(2, 3)
    factors[0] = 1
    return xr.DataArray(factors.astype("float32"), dims=["contact_samples", *constant["cell_variance"].dims])
