"""Pool a mechanistic and a statistical forecast into one set of joint draws."""

import numpy as np
import xarray as xr

from pystrat.core.ages import TOTAL


def mechanistic_weight(history: xr.Dataset, first_stream: bool) -> float:
    """Return the compartment model's weight in one stream.

    For a later stream it knows what the first foretells, as cases do of deaths. For the first stream it counts less
    the more weeks there are to learn from: a tenth with one to four years, and less once many seasons are known.
    """
    weeks = int(history["counts"].notnull().any("age").sum())
    return float(np.clip(6 / weeks, min(0.1, 20 / weeks), 0.5)) if first_stream else 0.5


def _evenly(draws: np.ndarray, count: int) -> np.ndarray:
    """Pick so many from sorted draws."""
    return draws[((np.arange(count) + 0.5) * len(draws) / count).astype(int)]


def _in_order_of(template: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Arrange sorted ``values`` along the first axis so that they rank as the ``template`` does."""
    return np.take_along_axis(values, template.argsort(axis=0).argsort(axis=0), axis=0)


def pooled(mechanistic: xr.DataArray, statistical: xr.DataArray, weight: float) -> xr.DataArray:
    """Average the quantiles of two sets of draws (chain, draw, week, age) on the log scale.

    Whole trajectories are paired by their size, and each cell's quantiles follow the ranks of the pairs' blend. So the
    result is joint, and each draw still goes with the mechanistic one in its place. A total of its own is the
    statistical forecast's alone.
    """
    ours, theirs = (
        np.log1p(draws.values.reshape(-1, *draws.shape[2:])) for draws in (mechanistic, statistical)
    )
    count, ages = len(ours), ours.shape[2]
    by_size = theirs[np.log1p(np.expm1(theirs[..., :ages]).sum(axis=2)).sum(axis=1).argsort(kind="stable")]
    ranks = np.log1p(np.expm1(ours).sum(axis=2)).sum(axis=1).argsort(kind="stable").argsort()
    paired, quantiles = _evenly(by_size, count)[ranks], _evenly(np.sort(theirs, axis=0), count)
    quantiles[..., :ages] += weight * (np.sort(ours, axis=0) - quantiles[..., :ages])
    paired[..., :ages] += weight * (ours - paired[..., :ages])
    values = np.rint(np.expm1(_in_order_of(paired, quantiles))).astype(np.int64)
    like = mechanistic.reindex(age=statistical["age"].values)
    return like.copy(data=values.reshape(like.shape))


def with_own_total(draws: xr.DataArray, history: xr.Dataset) -> xr.DataArray:
    """Give mechanistic draws the total that the history states, as the multiple of their sum that it lately was."""
    if TOTAL not in history["age"]:
        return draws
    recent = history["counts"].dropna("week")[-8:]
    factor = (recent.sel(age=TOTAL).sum() + 1) / (recent.drop_sel(age=TOTAL).sum() + 1)
    total = (float(factor) * draws.sum("age")).round().astype(np.int64)
    return xr.concat([draws, total.expand_dims(age=[TOTAL])], "age")
