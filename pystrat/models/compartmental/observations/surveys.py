"""Serosurveys as evidence on the share ever infected."""

from typing import Any

import numpy as np
import xarray as xr


def stan_data(constant: xr.Dataset, observed: xr.Dataset) -> dict[str, Any]:
    """Give the Stan program's data on surveys."""
    data: dict[str, Any] = {"surveys": 0, "first_never": constant["never_infected"].values}
    if "serology" not in observed:
        return data | {
            name: [] for name in ("tested", "positive", "sensitivity", "specificity", "survey_weights")
        }
    weights = constant["survey_weights"].transpose("survey", ..., "age").values
    return data | {
        "surveys": len(weights),
        "positive": observed["serology"].values,
        "survey_weights": weights.reshape(len(weights), -1),
        **{name: constant[name].values for name in ("tested", "sensitivity", "specificity")},
    }


def prevalence(constant: xr.Dataset, hazard: xr.DataArray) -> xr.DataArray:
    """Return the share with antibodies in each survey, given the hazard of a first infection (..., time, age)."""
    time, elapsed = str(hazard.dims[-2]), constant["survey_weights"].dims[-1]
    summed = hazard.cumsum(time).drop_vars(time).rename({time: elapsed})
    escaped = constant["never_infected"] * np.exp(-summed.pad({elapsed: (1, 0)}, constant_values=0))
    return 1 - xr.dot(escaped, constant["survey_weights"], dim=["age", elapsed])


def positive_share(constant: xr.Dataset, share: xr.DataArray) -> xr.DataArray:
    """Return the share that the imperfect test finds positive."""
    return share * constant["sensitivity"] + (1 - share) * (1 - constant["specificity"])
