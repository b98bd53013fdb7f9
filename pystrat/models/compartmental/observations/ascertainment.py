"""The ratio of what the model gives to what the first stream reports, by period and age.

For cases that is the ascertainment. Without cases, it carries the uncertainty of the model file's shares.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.priors import correlation_factor
from pystrat.models.compartmental.dynamics.running import flat
from pystrat.models.compartmental.observations import streams
from pystrat.models.results.result import labelled


def has_cases(constant: xr.Dataset) -> bool:
    """Tell whether a fit has cases."""
    return streams.names(constant)[0] == "cases"


def _factor(epidemic: Epidemic) -> np.ndarray:
    size = len(epidemic.ages)
    if has_cases(epidemic.constant) or not epidemic.constant["ratio_sd"].any():
        return correlation_factor(size, epidemic.priors.ascertainment_correlation)
    spread = streams.fitted(epidemic)[0].spread(np.eye(size))
    return spread / np.linalg.norm(spread, axis=1, keepdims=True)


def stan_data(epidemic: Epidemic) -> dict[str, Any]:
    """Give the Stan programs' data on the ratios."""
    constant = epidemic.constant
    return {
        "P": constant.sizes["period"],
        "ratio_centre": constant["ratio_centre"].values.T,
        "ratio_sd": constant["ratio_sd"].values.T,
        "ratio_at_least_one": int(has_cases(constant)),
        "ratio_factor": _factor(epidemic),
        "ramp": constant["ramp"].values.T,
    }


def log_ratio(constant: xr.Dataset, normal: np.ndarray) -> np.ndarray:
    """Turn standard normal values (..., period, age) into log ratios; those of cases are truncated at 0."""
    centre, sd = constant["ratio_centre"].values, constant["ratio_sd"].values
    if not has_cases(constant):
        return centre + sd * normal
    cut_off = special.ndtr(-centre / np.where(sd > 0, sd, 1))
    return centre + sd * special.ndtri(cut_off + special.ndtr(np.minimum(normal, 8)) * (1 - cut_off))


def draw_prior(epidemic: Epidemic, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw log ratios (draw, period, age) from the prior."""
    scores = random.standard_normal((count, *epidemic.constant["ratio_centre"].shape))
    return log_ratio(epidemic.constant, scores @ _factor(epidemic).T)


def named(constant: xr.Dataset, logs: np.ndarray) -> dict[str, xr.DataArray]:
    """Label log ratios (chain, draw, period, age) as a posterior holds them."""
    logs_ = labelled(logs, period=constant["period"].values, age=constant["age"].values)
    if has_cases(constant):
        return {"ascertainment": logs_.copy(data=np.exp(logs.clip(min=0)))}
    return (
        {f"{streams.names(constant)[0]}_factor": logs_.copy(data=np.exp(-logs))}
        if constant["ratio_sd"].any()
        else {}
    )


def logs_of(constant: xr.Dataset, draws: xr.Dataset) -> np.ndarray:
    """Return the log ratios (draw, period, age) of a posterior."""
    if "ascertainment" in draws:
        return np.log(flat(draws["ascertainment"]))
    factor = f"{streams.names(constant)[0]}_factor"
    return -np.log(flat(draws[factor])) if factor in draws else np.zeros((1, *constant["ratio_centre"].shape))


def by_time(constant: xr.Dataset, draws: xr.Dataset) -> np.ndarray:
    """Return the ratios (draw, time, age) of a posterior."""
    return np.exp(constant["ramp"].values @ logs_of(constant, draws))


def central(constant: xr.Dataset) -> np.ndarray:
    """Return the ratios (time, age) of the prior's table."""
    return np.exp(constant["ramp"].values @ constant["ratio_centre"].values)
