"""A stream of counts as Gaussian observations of each age's log infections, for the guided walk."""

import numpy as np
import xarray as xr

from pystrat.models.compartmental.observations.streams import Stream
from pystrat.models.data import counts


def of_counts(
    stream: Stream,
    observed: xr.Dataset,
    expected: np.ndarray,
    overdispersion: float,
    infections: np.ndarray,
    delay: np.ndarray,
    power: float,
) -> np.ndarray:
    """Linearise a stream's likelihood around its ``expected`` counts (band, week).

    Parameters
    ----------
    delay
        The share of the counts that comes 0, 1, 2, ... weeks after the infection.
    power
        A delay blurs quick changes of the infections, and leaves slow ones as they are. The precision is summed over
        the delay's shares to this power: 2 suits quick changes, and 1 slow ones.

    Returns
    -------
    numpy.ndarray
        Four arrays (age, week): the typical size of the counts that report those infections; their weight, as a number
        of such counts; the change in the log infections that they imply; and the share of a count that one week's
        infections make up, which is below 1 for a stock that accumulates.
    """
    seen, (response, accumulates) = counts.middle(observed, stream.name).T, stream.response
    origin = (stream.band_share * (response.sum(axis=1) + 1e-12))[..., None] * infections + 1e-300
    origin /= origin.sum(axis=1, keepdims=True)
    part = np.ones(())
    if accumulates:
        added = infections.sum(axis=0) * response.sum(axis=1).mean()
        part = np.minimum(added / (expected.sum(axis=0) + 1e-9), 1)
    expected = np.maximum(expected, 1e-6)
    precision = ~np.isnan(seen) / (overdispersion**2 + 1 / expected)

    def by_infection(values: np.ndarray, lag_power: float, age_power: int) -> np.ndarray:
        """Hand each count's value to the weeks and ages whose infections it reports."""
        padded = np.pad(values, ((0, 0), (0, len(delay) - 1)))
        weekly = np.array([np.correlate(row, delay**lag_power, "valid") for row in padded])
        return np.einsum("baw,bw->aw", origin**age_power, weekly)

    information = by_infection(precision, power, 2) + 1e-12
    size = np.maximum(by_infection(precision * expected, power, 2) / information, 1e-6)
    change = by_infection(precision * np.nan_to_num(seen / expected - 1), 1, 1) / information
    weight = information * (overdispersion**2 + 1 / size)
    return np.array([size, weight * part**2, change / np.maximum(part, 0.02), part * np.ones_like(size)])
