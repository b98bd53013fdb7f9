"""The data that ``drifting.stan`` takes, and names for what it returns."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import linalg

from pystrat.engine.types import Arrays
from pystrat.models.compartmental.dynamics import drift, transmission
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.priors import LogNormal
from pystrat.models.compartmental.dynamics.running import Layout
from pystrat.models.compartmental.observations import ascertainment, observation, streams
from pystrat.models.results.result import labelled

SIZES = ("shared_step_sd", "drift_weeks", "age_step_sd", "reporting_sd")


def first_scaling_prior(epidemic: Epidemic) -> LogNormal:
    """Return the prior on the level that all ages share in the first week."""
    if stated := epidemic.priors.distribution("transmission"):
        low, median, high = stated.quantile(np.array([0.1587, 0.5, 0.8413]))
        return float(median), float(np.log(high / low) / 2)
    return epidemic.priors.first_rt[0] * transmission.unit_scaling(epidemic), epidemic.priors.first_rt[1]


def usual_scaling_prior(epidemic: Epidemic) -> LogNormal:
    """Return the prior on the level to which the scaling returns."""
    median, sd = epidemic.priors.usual_rt
    if epidemic.priors.distribution("transmission"):
        return first_scaling_prior(epidemic)[0], sd
    return median * transmission.unit_scaling(epidemic), sd


def _further(epidemic: Epidemic) -> dict[str, Any]:
    """Give the data on the streams after the first."""
    further, size = streams.fitted(epidemic)[1:], len(epidemic.ages)
    basis = streams.drift_basis(epidemic) if further else np.zeros((0, len(epidemic.times)))

    def blocks(part: int) -> Any:
        return linalg.block_diag(*(stream.factors[part] for stream in further)) if further else []

    shares = [stream.band_share * (stream.limits[1] * stream.per_risk)[:, None] for stream in further]
    return {
        "further": len(further),
        "B": sum(map(len, shares)),
        "knots": len(basis),
        "first_band": np.cumsum([1, *map(len, shares)]),
        "band_share": np.concatenate([np.zeros((0, size)), *shares]),
        "risk_centre": np.concatenate([[], *(stream.limits[0] for stream in further)]),
        "level_factor": blocks(0),
        "drift_factor": blocks(1),
        "drift_basis": basis,
        "stream_lags": np.array([streams.LAGS + 1 if stream.lagged else 1 for stream in further], int),
        "delay_prior": [
            [max(s.delay_weeks, 0.1), epidemic.priors.delay_sd] if s.lagged else [1.0, 0.0] for s in further
        ],
    }


def _schools(epidemic: Epidemic) -> dict[str, Any]:
    present, priors = "enrolment" in epidemic.constant, epidemic.priors
    return {
        "schools": int(present),
        "groups": epidemic.constant.sizes.get("group", 0),
        "members": observation.school_members(epidemic) if present else [],
        "coverage": epidemic.constant["school_coverage"].values.T if present else [],
        "school_scaling_prior": priors.school_scaling,
        "school_stay_prior": priors.school_stay_days,
        "school_step_sd": priors.school_step_sd,
    }


def stan_data(epidemic: Epidemic, observed: xr.Dataset) -> dict[str, Any]:
    """Give all the data but those that steer the sampler."""
    priors, wanted, fitted = epidemic.priors, observation.measures(epidemic), streams.fitted(epidemic)
    layout, zero = Layout(epidemic, wanted), np.zeros(len(epidemic.ages))
    data = layout.stan_data(int(epidemic.constant.attrs["steps"])) | observation.stan_data(
        epidemic, observed, wanted
    )
    others = data["streams"] - 1
    chance = epidemic.constant["chance_sd"].values if "chance_sd" in epidemic.constant else np.zeros(0)
    return data | {
        "shared_step_prior": priors.shared_step_sd,
        "drift_weeks_prior": priors.drift_weeks,
        "age_step_prior": priors.age_step_sd,
        "usual_scaling_prior": usual_scaling_prior(epidemic),
        "reporting_prior": priors.reporting_sd,
        "jump_prior": priors.jump_sd,
        "outlier_prior": priors.outlier_sd,
        "largest_sd": drift.LARGEST_SD,
        "C": np.count_nonzero(chance),
        "chance_cell": np.flatnonzero(chance) + 1,
        "chance_sd": chance[chance > 0],
        "break_variance": drift.break_variance(epidemic),
        "holiday_variance": drift.holiday_variance(epidemic),
        "first_scaling_prior": first_scaling_prior(epidemic),
        "first_age_sd": priors.first_age_sd,
        "overdispersion_prior": [priors.overdispersion, *[priors.stream_overdispersion] * others],
        "noise_floor": [0.0, *[priors.stream_noise_floor] * others],
        "background": layout.by_stratum(epidemic.background),
        "seeding": layout.by_stratum(epidemic.seeding(epidemic.rates)),
        "seed_cases": epidemic.constant["seed_cases"].values,
        "seed_sd": priors.seed_sd,
        "uses": [[int(measure in stream.terms) for measure in wanted] for stream in fitted],
        "measure_weight": [
            np.transpose([stream.terms.get(measure, zero) for measure in wanted]) for stream in fitted
        ],
        **_further(epidemic),
        **_schools(epidemic),
    }


def shapes(data: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the program's parameters, in its order."""
    return {
        "single_free": (7,),
        "overdispersion_free": (data["streams"],),
        "ratio_free": (data["A"], data["P"]),
        "delay_free": (data["further"],),
        "school_free": (data["schools"] * (data["W"] + 1),),
        "risk_free": (data["B"], data["knots"]),
        "step_free": (data["A"] + 4, data["W"]),
        "chance_free": (data["C"],),
    }


def parameters(epidemic: Epidemic, values: Arrays) -> xr.Dataset:
    """Label Stan's draws, leaving the sampler's own coordinates out."""
    constant, week, age = epidemic.constant, epidemic.times, epidemic.ages
    draws = xr.Dataset(
        {
            "scaling": labelled(np.exp(values["log_scaling"]).swapaxes(2, 3), week=week, age=age),
            **ascertainment.named(constant, values["log_ratio"].swapaxes(2, 3)),
            "initial_infections": labelled(values["seed"], age=age),
            **{
                name: labelled(values[name])
                for name in ("importation", *SIZES, "usual_scaling", "last_slope")
            },
            "reporting_effect": labelled(np.exp(values["log_reporting_effect"]), week=week),
        }
    )
    if "chance_sd" in constant:
        scores = np.zeros(draws["scaling"].shape)
        scores[:, :, constant["chance_sd"].values > 0] = values["chance_score"]
        draws = drift.with_chance(epidemic, draws, scores)
    for index, noise in enumerate(observation.counted(constant).values()):
        draws[noise] = labelled(values["overdispersion"][..., index])
    if "enrolment" in constant:
        draws["school_scaling"] = labelled(values["school_scaling"], week=week)
        draws["school_stay_days"] = labelled(values["school_stay_days"][..., 0])
    first = 0
    for index, stream in enumerate(streams.fitted(epidemic)[1:]):
        bands = constant[stream.dim].values
        scores = values["risk_score"][:, :, first : first + len(bands)]
        first += len(bands)
        if stream.has_risk:
            risk = stream.risk(scores.reshape(-1, *scores.shape[2:]))
            draws[streams.risk_name(stream.name)] = epidemic.label(risk, draws, **{stream.dim: bands})
        if stream.lagged:
            draws[f"{stream.name}_delay_weeks"] = labelled(values["delay_weeks"][..., index])
    return draws
