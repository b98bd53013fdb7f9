"""The method of Rodiah et al. (2023): week-by-week calibration, fixed ratios (Eq. 6) and a Poisson bootstrap."""

import numpy as np
import xarray as xr

from pystrat.core.errors import notice
from pystrat.models.compartmental.drifting import matching
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.inputs import guesses
from pystrat.models.compartmental.observations import ascertainment, streams
from pystrat.models.data import counts
from pystrat.models.results.result import labelled

_NO_CASE = 0.1  # A week without cases counts as this many, since a scaling of 0 has no logarithm.


def bootstrap(
    epidemic: Epidemic, observed: xr.Dataset, count: int, random: np.random.Generator
) -> xr.Dataset:
    """Calibrate to ``count`` Poisson resamples of the counts, and label the results as one chain of draws."""
    constant, week, age = epidemic.constant, epidemic.times, epidemic.ages
    lead = streams.names(constant)[0]
    reports = np.mean(counts.ends(observed, lead), axis=0)
    reports = np.where(np.isnan(reports), guesses.smooth_cases(reports, epidemic.population), reports)
    ratio, stated = ascertainment.central(constant), constant.attrs["importation"]
    resampled = np.maximum(random.poisson(reports, (count, *reports.shape)), _NO_CASE)
    wanted = guesses.infections(epidemic, resampled) * ratio
    goal, imports = matching.feasible(epidemic, wanted), 0.0 if stated == "estimate" else float(stated)
    if (short := np.median(goal / wanted, axis=0) < 0.95).any():
        when, band = np.argwhere(short)[0]
        notice(
            f"From {week[when]}, {lead} times the ratio exceed what the susceptible aged {age[band]} can supply, "
            "so the fit falls short of the counts. Lower the ratios, or shorten the immunity."
        )
    seed = np.tile(constant["seed_cases"].values * ratio[0], (count, 1))
    paths, constant.attrs["steps"] = matching.match(epidemic, seed, goal, imports)
    steps = np.diff(paths.plan[None], axis=2)
    shared = steps.mean(axis=3, keepdims=True)
    return xr.Dataset(
        {
            "scaling": labelled(np.exp(paths.plan[None]), week=week, age=age),
            **ascertainment.named(constant, np.tile(constant["ratio_centre"].values, (1, count, 1, 1))),
            "initial_infections": labelled(seed[None], age=age),
            "importation": labelled(np.full((1, count), imports)),
            "shared_step_sd": labelled(np.sqrt((shared**2).mean(axis=(2, 3)))),
            "age_step_sd": labelled(np.sqrt(((steps - shared) ** 2).mean(axis=(2, 3)))),
            "overdispersion": labelled(np.zeros((1, count))),
        }
    )
