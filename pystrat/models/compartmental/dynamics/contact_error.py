"""The sampling error of a contact matrix."""

import numpy as np

from pystrat.models.compartmental.dynamics.specification import Specification

_MOST_SAMPLES, _FEWEST_SAMPLES, _CELLS = 1000, 100, 1_000_000


def draw(specification: Specification, random: np.random.Generator) -> np.ndarray | None:
    """Draw the factors by which other samples of the diaries would differ; the first sample is the survey itself.

    Each row of each period's matrix has one error in common, and each cell another. The two reports of a pair of ages
    are then averaged, as they were for the matrix. With one age there is nothing that the scaling would not take up.
    """
    if specification.row_variance is None or len(specification.ages) == 1:
        return None
    rows, cells = specification.row_variance[..., None] + 1e-12, specification.cell_variance + 1e-12
    count = int(np.clip(_CELLS // cells.size, _FEWEST_SAMPLES, _MOST_SAMPLES))
    by_row, by_cell = (
        random.gamma(1 / variance, variance, (count, *variance.shape)) for variance in (rows, cells)
    )
    reports = specification.report_weight * by_row * np.maximum(by_cell, 1e-3)
    factors = reports + reports.swapaxes(2, 3)
    factors[0] = 1
    return factors.astype("float32")
