"""How transmission drifts and reports wobble: the Python side of ``drift.stan``."""

import numpy as np
import xarray as xr

from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.priors import LogNormal
from pystrat.models.compartmental.dynamics.running import flat

LARGEST_SD = 0.7  # Of a jump in the log scaling, of chance, and of a week's log reporting effect.
_LEAST_CHANCE = 0.03


def _marked(epidemic: Epidemic, name: str) -> np.ndarray:
    constant = epidemic.constant
    return constant[name].values if name in constant else np.zeros(len(epidemic.times))


def break_variance(epidemic: Epidemic) -> np.ndarray:
    """Return what known breaks, and changes of the contact matrix, add to the variance of each week's jump."""
    return (
        _marked(epidemic, "break_share") * epidemic.priors.break_sd**2
        + _marked(epidemic, "contact_jump") ** 2
    )


def holiday_variance(epidemic: Epidemic) -> np.ndarray:
    """Return what holidays, and a nowcast, add to the variance of each week's log reporting effect."""
    return _marked(epidemic, "holiday") * epidemic.priors.holiday_sd**2 + _marked(
        epidemic, "nowcast_variance"
    )


def chance_sd(infections: np.ndarray, offspring_variance: float) -> np.ndarray:
    """Return the sd of the log factor by which chance moves about so many infections; 0 where it hardly does."""
    sd = np.minimum(np.sqrt(np.log1p(offspring_variance / np.maximum(infections, 1e-9))), LARGEST_SD)
    return np.where(sd > _LEAST_CHANCE, sd, 0)


def with_chance(
    epidemic: Epidemic, draws: xr.Dataset, scores: np.ndarray, weeks: slice = slice(None), scale: float = 1.0
) -> xr.Dataset:
    """Multiply the scaling of some weeks by factors with a mean of 1, from standard normal scores, and keep those."""
    if "chance_sd" not in epidemic.constant:
        return draws
    sd, factor = scale * epidemic.constant["chance_sd"].values[weeks], xr.ones_like(draws["scaling"])
    factor.values[:, :, weeks] = np.exp(sd * (scores - sd / 2))
    return draws.assign(scaling=draws["scaling"] * factor, chance=draws.get("chance", 1) * factor)


def _rare_variance(prior: LogNormal, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    return 1 / ((prior[0] * np.exp(prior[1] * random.standard_normal(shape))) ** -2.0 + LARGEST_SD**-2)


def reporting_effect(epidemic: Epidemic, draws: xr.Dataset, random: np.random.Generator) -> np.ndarray:
    """Draw new factors (draw, week) on the reports, with each draw's own size of wobble."""
    usual = flat(draws["reporting_sd"])[:, None] ** 2 + holiday_variance(epidemic)
    variance = usual + _rare_variance(epidemic.priors.outlier_sd, usual.shape, random)
    return np.exp(np.sqrt(variance) * random.standard_normal(usual.shape))


def _week(draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return what a week does to the level and the slope, and the Cholesky factor of its noise for a slope of size 1.

    Least squares, and fits from before the smooth process, have a plain random walk.
    """
    if "drift_weeks" not in draws:
        return np.diag([1.0, 0.0]), np.diag([1.0, 0.0])
    rate = np.sqrt(3) / flat(draws["drift_weeks"])
    one = np.ones_like(rate)
    move = np.moveaxis(np.exp(-rate) * np.array([[1 + rate, one], [-(rate**2), 1 - rate]]), -1, 0)
    settled = np.stack([rate**-2, one], axis=1)[:, None] * np.eye(2)
    return move, np.linalg.cholesky(settled - move @ settled @ move.swapaxes(1, 2) + 1e-10 * np.eye(2))


def last_slope(draws: xr.Dataset, random: np.random.Generator) -> np.ndarray:
    """Draw the slope of the mean log scaling as the fit ends, around what the fitted levels say of it."""
    size = flat(draws["shared_step_sd"])
    if "last_slope" not in draws:
        return 0 * size
    # Its share of the variance once the filter has settled.
    unknown = np.minimum(2 / flat(draws["drift_weeks"]), 1)
    return flat(draws["last_slope"]) + size * np.sqrt(unknown) * random.standard_normal(size.shape)


def walk(
    epidemic: Epidemic,
    draws: xr.Dataset,
    level: np.ndarray,
    slope: np.ndarray,
    weeks: slice,
    random: np.random.Generator,
) -> np.ndarray:
    """Carry the log scaling (draw, age) and the slope of its mean through some weeks; return (draw, week, age)."""
    size = flat(draws["shared_step_sd"])
    move, fresh = _week(draws)
    usual = np.log(flat(draws["usual_scaling"])) if "usual_scaling" in draws else 0 * size
    state = np.stack([level.mean(axis=1) - usual, slope], axis=1)[..., None]
    apart, found = level - level.mean(axis=1, keepdims=True), []
    for known in break_variance(epidemic)[weeks]:
        state = move @ state + size[:, None, None] * fresh @ random.standard_normal(state.shape)
        jump_sd = np.sqrt(_rare_variance(epidemic.priors.jump_sd, size.shape, random) + known)
        state[:, 0, 0] += jump_sd * random.standard_normal(size.shape)
        own = flat(draws["age_step_sd"])[:, None] * random.standard_normal(level.shape)
        apart = apart + own - own.mean(axis=1, keepdims=True)
        found.append(usual[:, None] + state[:, 0] + apart)
    return np.stack(found, axis=1) if found else np.zeros((len(level), 0, level.shape[1]))
