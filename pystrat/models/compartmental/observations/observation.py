"""From infections to what is observed: expected counts, their likelihood, and simulated counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from pystrat.compartments.system import Measure
from pystrat.models.compartmental.dynamics import accuracy, drift, transmission
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths, at_start, flat
from pystrat.models.compartmental.observations import ascertainment, streams, surveys
from pystrat.models.data import counts


def earlier(epidemic: Epidemic) -> np.ndarray:
    """Return the infections in the periods before the first, oldest first, as multiples of the first one's."""
    before = max(streams.LAGS, epidemic.constant.sizes["lag"] - 1)
    # A decline cannot have gone on for ever, so it is traced back to at most four times the first period.
    multiples = np.minimum(np.exp(-epidemic.days * epidemic.growth * np.arange(before, 0, -1)), 4.0)
    return multiples * epidemic.seeded.any()


def _delayed(epidemic: Epidemic, events: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Spread events (draw, time, band) over later periods by shares (perhaps draw, lag)."""
    multiples, shares = earlier(epidemic), np.atleast_2d(shares)
    padded = np.concatenate([events[:, :1] * multiples[:, None], events], axis=1)
    total = np.zeros_like(events)
    for lag, share in enumerate(shares.T):
        total += padded[:, len(multiples) - lag :][:, : events.shape[1]] * share[:, None, None]
    return total


def measures(epidemic: Epidemic) -> list[Measure]:
    """List what the likelihood needs measured. The infections come first."""
    wanted = [epidemic.system.infections(), *(m for stream in streams.fitted(epidemic) for m in stream.terms)]
    return list(
        dict.fromkeys([*wanted, *(epidemic.first_infections if "tested" in epidemic.constant else ())])
    )


def first_hazard(
    epidemic: Epidemic, paths: Paths, infections: np.ndarray, pool: np.ndarray
) -> list[np.ndarray]:
    """Turn :attr:`Epidemic.first_infections` by stratum into those by age, and their pool at mid-period."""
    middle = (at_start(epidemic, paths, epidemic.first_infections[1], pool) + pool + 1e-9) / 2
    return [epidemic.strata.merge(part, 2) for part in (infections, middle)]


def _school_counts(epidemic: Epidemic, draws: xr.Dataset, reported: np.ndarray) -> xr.DataArray:
    """Return the stock of those in school who are counted as infected, from the reports by stratum."""
    constant, stay = epidemic.constant, flat(draws["school_stay_days"])[:, None]
    events = _delayed(epidemic, reported @ school_members(epidemic).T, constant["report_share"].values)
    staying = stay / 7 * (1 - np.exp(-7 / stay)) * np.exp(-7 * np.arange(len(earlier(epidemic)) + 1) / stay)
    stock = _delayed(epidemic, events, staying) * constant["school_coverage"].values
    return epidemic.label(stock, draws, group=constant["group"].values)


def school_members(epidemic: Epidemic) -> np.ndarray:
    """Return each school group's share of each stratum."""
    strata = epidemic.strata
    return epidemic.constant["enrolment"].values[:, strata.age] * strata.in_school / strata.share


def derive(
    epidemic: Epidemic, parameters: xr.Dataset, steps: int | None = None, *, rt: bool = True
) -> xr.Dataset:
    """Add to draws of the parameters all that follows from them: infections, Rt and expected counts."""
    constant, strata, paths = epidemic.constant, epidemic.strata, Paths.of(epidemic, parameters)
    wanted = list(dict.fromkeys([*measures(epidemic), *transmission.pools(epidemic)]))
    found = dict(zip(wanted, accuracy.stable_run(epidemic, paths, wanted, steps), strict=True))
    infections, ratio = found[wanted[0]], ascertainment.by_time(constant, parameters)
    derived = {}
    if rt:
        at_risk = [found[pool] for pool in transmission.pools(epidemic)]
        steady = (
            paths.changed(plan=paths.plan - np.log(flat(parameters["chance"])))
            if "chance" in parameters
            else paths
        )
        derived["rt"] = epidemic.label(transmission.rt(epidemic, steady, at_risk), parameters)
    derived["infections"] = epidemic.label(strata.merge(infections, 2), parameters, age=epidemic.ages)
    for index, stream in enumerate(streams.fitted(epidemic)):
        terms = stream.terms if stream.lagged else {stream.measure: stream.weight(dict(paths.numbers))}
        events: Any = sum(strata.merge(found[measure], 2) * weight for measure, weight in terms.items())
        events = (events if index else events / ratio) @ stream.band_share.T
        if stream.has_risk:
            events = events * flat(parameters[streams.risk_name(stream.name)]) * stream.per_risk
        if stream.lagged:
            events = _delayed(
                epidemic, events, streams.delay_shares(flat(parameters[f"{stream.name}_delay_weeks"]))
            )
        elif not index:
            events = _delayed(epidemic, events, constant["report_share"].values)
        bands = {stream.dim: constant[stream.dim].values}
        derived[f"expected_{stream.name}"] = epidemic.label(events, parameters, **bands)
    if "enrolment" in constant:
        derived["expected_school_counts"] = _school_counts(
            epidemic, parameters, infections / ratio[..., strata.age]
        )
    if "tested" in constant:
        first, pool = first_hazard(
            epidemic, paths, *(found[measure] for measure in epidemic.first_infections)
        )
        hazard = epidemic.label(first / pool, parameters, age=epidemic.ages)
        derived["seroprevalence"] = surveys.prevalence(constant, hazard).transpose("chain", "draw", ...)
    return parameters.assign(derived)


def counted(constant: xr.Dataset) -> dict[str, str]:
    """Name each stream of counts, those of the schools too, and its overdispersion."""
    names = streams.names(constant) + ["school_counts"] * ("enrolment" in constant)
    return {name: streams.noise_name(constant, name) for name in names}


def stan_data(epidemic: Epidemic, observed: xr.Dataset, wanted: Sequence[Measure]) -> dict[str, Any]:
    """Give ``blocks/evidence_data.stan``, for a run that measures ``wanted``."""
    constant = epidemic.constant
    listed = [counts.listed(observed, name) for name in counted(constant)]
    cell, count, width = (np.concatenate(part) for part in zip(*listed, strict=True))
    first, pool = (wanted.index(m) + 1 if m in wanted else 0 for m in epidemic.first_infections)
    estimated = constant.attrs["importation"] == "estimate"
    return {
        "streams": len(listed),
        "N": len(cell),
        "cell": cell,
        "count": count,
        "width": width,
        "first_count": np.cumsum([1, *(len(cells) for cells, _, _ in listed)]),
        "report_lags": constant.sizes["lag"],
        "report_share": constant["report_share"].values,
        "before": len(earlier(epidemic)),
        "earlier": earlier(epidemic),
        **ascertainment.stan_data(epidemic),
        **surveys.stan_data(constant, observed),
        "first_infections": first,
        "naive_pool": pool,
        "stated_imports": 0.0 if estimated else constant.attrs["importation"],
        "mean_imports": epidemic.priors.importation * estimated,
        "has_cases": int(ascertainment.has_cases(constant)),
        "import_force": epidemic.import_force,
    }


def draw_importation(epidemic: Epidemic, log_ratio: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the infections a week from abroad, given log ratios (..., period, age) and standard normal scores."""
    if (stated := epidemic.constant.attrs["importation"]) != "estimate":
        return np.full(np.shape(scores), float(stated))
    ratio = np.exp(ascertainment.has_cases(epidemic.constant) * log_ratio[..., 0, :].mean(axis=-1))
    return -epidemic.priors.importation * special.log_ndtr(-scores) * ratio


def log_likelihood(constant: xr.Dataset, observed: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    """Return the log-likelihood of each observation; a missing cell has 0."""
    lead, effect = streams.names(constant)[0], draws.get("reporting_effect", 1)
    pointwise = {
        name: counts.log_likelihood(
            observed, name, draws[f"expected_{name}"] * (effect if name == lead else 1), draws[noise]
        )
        for name, noise in counted(constant).items()
    }
    if "serology" in observed:
        share = surveys.positive_share(constant, draws["seroprevalence"])
        positive, negative = observed["serology"], constant["tested"] - observed["serology"]
        ways = -special.betaln(positive + 1, negative + 1) - np.log(positive + negative + 1)
        pointwise["serology"] = np.log(share) * positive + np.log1p(-share) * negative + ways
    return xr.Dataset(pointwise)


def reported(epidemic: Epidemic, draws: xr.Dataset, random: np.random.Generator) -> dict[str, xr.DataArray]:
    """Return each stream's expected counts, the first one's under newly drawn reporting effects."""
    expected = {name: draws[f"expected_{name}"] for name in counted(epidemic.constant)}
    if "reporting_sd" in draws:
        lead = streams.names(epidemic.constant)[0]
        expected[lead] = expected[lead] * epidemic.label(
            drift.reporting_effect(epidemic, draws, random), draws
        )
    return expected


def predict(constant: xr.Dataset, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
    """Simulate one set of observations per draw, with new reporting effects."""
    expected = reported(Epidemic(constant), draws, random)
    simulated = {
        name: counts.simulate(expected[name], draws[noise], random)
        for name, noise in counted(constant).items()
    }
    if "seroprevalence" in draws:
        share = surveys.positive_share(constant, draws["seroprevalence"]).clip(0, 1)
        simulated["serology"] = share.copy(
            data=random.binomial(np.rint(constant["tested"].values).astype(int), share)
        )
    return xr.Dataset(simulated)
