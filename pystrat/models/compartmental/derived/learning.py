"""What the data added to the prior on ascertainment, and where the surveys contradict it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pystrat.core.summaries import summarise
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths, run
from pystrat.models.compartmental.observations import ascertainment, observation, surveys

LITTLE = 0.75  # A posterior interval this wide, relative to the prior's on the log scale, taught little.
_CONFLICT = 0.05
_SURVEY_COLUMNS = ["survey", "prevalence", "lower", "upper", "prior", "prior_lower", "prior_upper"]
_SURVEY_COLUMNS += ["posterior", "posterior_lower", "posterior_upper", "p_value", "conflict"]

Groups = Mapping[str, xr.Dataset]


def _named(draws: xr.DataArray, name: str) -> pd.DataFrame:
    return summarise(draws).rename(
        columns={"median": name, "lower": f"{name}_lower", "upper": f"{name}_upper"}
    )


def serosurveys(groups: Groups) -> pd.DataFrame:
    """Hold each survey against the prevalence that the fitted cases would give under the prior's ratios."""
    constant, observed = groups["constant_data"], groups["observed_data"]
    if "serology" not in observed:
        return pd.DataFrame(columns=_SURVEY_COLUMNS)
    posterior = groups["posterior"].isel(chain=[0])
    prior = groups.get("prior", posterior)
    prior = prior.isel(draw=np.arange(posterior.sizes["draw"]) % prior.sizes["draw"])
    epidemic = Epidemic(constant)
    paths = Paths.of(epidemic, posterior)
    fitted, pool = observation.first_hazard(epidemic, paths, *run(epidemic, paths, epidemic.first_infections))
    # More infections also leave fewer to infect, at most by the surplus so far.
    infections = fitted * ascertainment.by_time(constant, prior) / ascertainment.by_time(constant, posterior)
    surplus = infections - fitted
    hazard = infections / np.maximum(pool - surplus.cumsum(axis=1) + surplus / 2, infections / 10 + 1e-300)
    implied = surveys.prevalence(constant, epidemic.label(hazard, posterior, age=epidemic.ages))

    share = surveys.positive_share(constant, implied).clip(0, 1)
    positive, negative = observed["serology"], constant["tested"] - observed["serology"]
    at_least = xr.apply_ufunc(special.betainc, positive + 0.5, negative + 0.5, share).mean(["chain", "draw"])
    p_value = 2 * np.minimum(at_least, 1 - at_least).values
    found = constant[["survey_prevalence", "survey_lower", "survey_upper"]].to_dataframe()
    table = found.rename(columns=lambda name: name.removeprefix("survey_")).reset_index()
    table = table.merge(_named(implied, "prior")).merge(
        _named(groups["posterior"]["seroprevalence"], "posterior")
    )
    return table.assign(p_value=p_value, conflict=p_value < _CONFLICT)[_SURVEY_COLUMNS]


def _contradicted(groups: Groups) -> np.ndarray:
    """Mark the ratios (period, age) that supply a tenth or more of a conflicting survey's infections."""
    constant = groups["constant_data"]
    conflict = serosurveys(groups)["conflict"].to_numpy(bool)
    if not conflict.any():
        return np.zeros(constant["ratio_centre"].shape, bool)
    weights = constant["survey_weights"].values[conflict]
    counted = weights[..., :0:-1].cumsum(axis=-1)[..., ::-1]  # How much of each week a survey sees.
    attack = (groups["posterior"]["infections"].mean(["chain", "draw"]) / constant["population"]).values
    parts = np.einsum("saw,wa,wp->spa", counted, attack, constant["ramp"].values)
    return np.any(parts >= 0.1 * parts.sum(axis=(1, 2), keepdims=True), axis=0) & parts.any(axis=0)


def ratios(groups: Groups) -> pd.DataFrame:
    """Tabulate prior and posterior of each ratio, their relative width, and a verdict."""
    table = _named(groups["prior"]["ascertainment"], "prior").merge(
        _named(groups["posterior"]["ascertainment"], "posterior")
    )
    prior_width = np.log(table["prior_upper"] / table["prior_lower"])
    fixed = prior_width < 1e-12
    table["width_ratio"] = np.log(table["posterior_upper"] / table["posterior_lower"]) / prior_width.where(
        ~fixed
    )
    outside = ~table["posterior"].between(table["prior_lower"], table["prior_upper"])
    verdicts = {
        "fixed": fixed,
        "prior conflicts with surveys": _contradicted(groups).ravel(),
        "moved outside the prior": outside,
        "data say little": table["width_ratio"] > LITTLE,
    }
    table["verdict"] = np.select(list(verdicts.values()), list(verdicts), "informed by data")
    return table
