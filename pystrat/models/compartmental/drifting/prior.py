"""Draws from the prior of the drifting program."""

import numpy as np
import xarray as xr

from pystrat.models.compartmental.drifting import program
from pystrat.models.compartmental.dynamics import drift
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.priors import LogNormal
from pystrat.models.compartmental.observations import ascertainment, observation, streams
from pystrat.models.results.result import labelled


def draw(epidemic: Epidemic, count: int, random: np.random.Generator) -> xr.Dataset:
    """Draw every parameter from its prior, as one chain."""
    constant, priors, week, age = epidemic.constant, epidemic.priors, epidemic.times, epidemic.ages

    def normal(*shape: int) -> np.ndarray:
        return random.standard_normal((1, count, *shape))

    def log_normal(prior: LogNormal) -> xr.DataArray:
        return labelled(prior[0] * np.exp(prior[1] * normal()))

    draws = xr.Dataset(
        {name: log_normal(getattr(priors, name)) for name in (*program.SIZES, "overdispersion")}
    )
    draws["usual_scaling"] = log_normal(program.usual_scaling_prior(epidemic))
    median, sd = program.first_scaling_prior(epidemic)
    first = (np.log(median) + sd * normal(1) + priors.first_age_sd * normal(len(age)))[0]
    slope = (draws["shared_step_sd"].values * normal())[0]
    later = drift.walk(epidemic, draws, first, slope, slice(1, None), random)
    draws["scaling"] = epidemic.label(np.exp(np.concatenate([first[:, None], later], axis=1)), draws, age=age)
    draws = drift.with_chance(epidemic, draws, normal(len(week), len(age)))
    logs = ascertainment.draw_prior(epidemic, count, random)[None]
    draws.update(ascertainment.named(constant, logs))
    first_ratio = labelled(np.exp(constant["ramp"].values[0] @ logs), age=age)
    draws["initial_infections"] = first_ratio * constant["seed_cases"] * log_normal((1, priors.seed_sd))
    draws["importation"] = labelled(observation.draw_importation(epidemic, logs, normal()))
    for stream in streams.fitted(epidemic):
        bands = constant[stream.dim].values
        if stream.has_risk:
            risk = stream.risk(normal(len(bands), len(streams.drift_basis(epidemic)))[0])
            draws[streams.risk_name(stream.name)] = epidemic.label(risk, draws, **{stream.dim: bands})
        if stream.lagged:
            draws[f"{stream.name}_delay_weeks"] = log_normal((max(stream.delay_weeks, 0.1), priors.delay_sd))
    for name in list(observation.counted(constant).values())[1:]:
        draws[name] = np.hypot(log_normal(priors.stream_overdispersion), priors.stream_noise_floor)
    if "enrolment" in constant:
        steps = normal(len(week)) * np.r_[priors.school_scaling[1], [priors.school_step_sd] * (len(week) - 1)]
        draws["school_scaling"] = labelled(priors.school_scaling[0] * np.exp(steps.cumsum(axis=2)), week=week)
        draws["school_stay_days"] = log_normal(priors.school_stay_days)
    return draws
