"""What each serosurvey measures, and what it found."""

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages
from pystrat.core.errors import InputError
from pystrat.models.data import series


def prepare(table: pd.DataFrame, constant: xr.Dataset, people: xr.DataArray) -> tuple[xr.Dataset, xr.Dataset]:
    """Return what each survey measures (weights on ages and times) and what it found."""
    bands, periods = list(constant["age"].values), len(constant["coverage"])
    (first, last), length = series.span(constant["coverage"]), 1 if "date" in constant.dims else 7
    ends = (first, last) if length == 1 else constant["week"].values[[0, -1]]
    elapsed = "elapsed_days" if length == 1 else "elapsed_weeks"
    unvaccinated = 1 - constant["coverage"].values.T
    unvaccinated = np.c_[1 - constant["initial_coverage"].values, unvaccinated]
    weights = []
    names: list[str] = []
    for line, survey in table.iterrows():
        where = f"{table.attrs['source']}, line {line}"
        if survey["start"] < first or survey["end"] > last:
            raise InputError(
                f"{where}: the survey ran from {survey['start']} to {survey['end']}, outside the fitted period "
                f"{ends[0]} to {ends[1]}. Fit a longer period, or remove the survey."
            )
        sampled = ages.overlap([survey["age"]], bands, people)[0] * constant["population"].values
        if not sampled.any():
            raise InputError(f"{where}: ages {survey['age']} lie outside the model's. Remove the survey.")
        # Each day of the window sees the infections up to the delay before it, interpolated between periods.
        days = np.arange((survey["start"] - first).days, (survey["end"] - first).days + 1) + 0.5
        seen = np.clip((days - survey["delay_days"]) / length, 0, None)
        timing = np.clip(1 - np.abs(seen[:, None] - np.arange(periods + 1)), 0, None).mean(axis=0)
        weight = np.outer(sampled / sampled.sum(), timing)
        weights.append(weight * unvaccinated if survey["detects_vaccination"] else weight)
        names.append(f"{len(names) + 1}: ages {survey['age']}, {survey['start']} to {survey['end']}")
    design = xr.Dataset(
        {
            "survey_weights": (("survey", "age", elapsed), np.array(weights)),
            **{
                name: ("survey", table[name].to_numpy(float))
                for name in ("tested", "sensitivity", "specificity")
            },
            **{f"survey_{n}": ("survey", table[n].to_numpy(float)) for n in ("prevalence", "lower", "upper")},
        },
        {"survey": names, "age": bands, elapsed: np.arange(periods + 1)},
    )
    return design, xr.Dataset({"serology": ("survey", table["positive"].to_numpy(float))}, {"survey": names})
