"""The SEIRD model that users build and fit."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat import __version__
from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError, unknown
from pystrat.core.showing import brief
from pystrat.core.weeks import WeekLike
from pystrat.engine import Sampler, choose_seed
from pystrat.models.compartmental import fitting
from pystrat.models.compartmental.dynamics import transmission
from pystrat.models.compartmental.dynamics.priors import Priors
from pystrat.models.data import counts, series
from pystrat.models.results.result import labelled
from pystrat.models.seird import estimation, groups, layer
from pystrat.models.seird.fit import SEIRDFit
from pystrat.models.seird.groups import Range

_LIMITS = {
    "exposed_days": (0.5, 100),
    "infectious_days": (0.5, 100),
    "manifestation_index": (0.01, 1),
    "compliance": (0, 0.99),
}


def _totals(source: Any, start: WeekLike | None, end: WeekLike | None) -> tuple[xr.Dataset, pd.DatetimeIndex]:
    """Return the cases of all groups together, and the days that they cover."""
    table = series.totals(source)
    name, (first, last) = table.attrs.get("source", "cases"), series.span(table)
    wanted = calendar.first_day(start or first), calendar.last_day(end or last)
    if not first <= wanted[0] <= wanted[1] <= last:
        raise InputError(f"{name}: choose a start and a later end from {first} to {last}.")
    length, ends = 1 if "date" in table.dims else 7, series.last_days(table)
    inside = (ends >= np.datetime64(wanted[0] + dt.timedelta(length - 1))) & (
        ends <= np.datetime64(wanted[1])
    )
    cases = table[inside].reset_coords(drop=True).drop_attrs()
    if cases.count() < 3 or not cases.sum() > 0:
        raise InputError(
            f"{name}: {wanted[0]} to {wanted[1]} holds too few cases. Give at least three counts."
        )
    if ((cases < 0) | (cases % 1 > 0)).any():
        raise InputError(f"{name}: some are no counts. Give whole numbers of at least 0.")
    return cases.to_dataset(name="cases"), pd.date_range(end=ends[inside][-1], periods=length * cases.size)


@dataclass(frozen=True, eq=False, repr=False)
class SEIRD:
    """The SEIRD model of Doerre and Doblhammer (2020), on age and sex or on any other groups.

    A value by group is a number, a mapping from age bands, or a DataArray on some of the population's axes.

    Parameters
    ----------
    population
        A DataArray, whose axes are the groups; or a code, path or DataFrame, which is read by age and ``by``.
    contacts
        Contacts per person and day (lambda): a POLYMOD country, or a labelled matrix. For other groups than
        age and sex, a DataArray with each axis twice, as in ``region`` and ``contact_region``.
    ages
        Lower bounds of the age groups; by default those of the population.
    mitigation
        The share of contacts that measures prevent (m): by the infected group, or by pair like ``contacts``.
    exposed_days, infectious_days, manifestation_index, compliance
        1 / epsilon, 1 / gamma, rho and r. Each is a number, or a range in which all values are equally likely.
    hospitalised_share, icu_share, fatality
        By group: h of the infectious, c of those in hospital, and tau of the infectious. By default Table 1.
    attack_rate_prior, overdispersion_prior
        A log-normal's median and the sd of its logarithm.
    """

    population: Any
    contacts: Any
    _: KW_ONLY
    ages: Sequence[int] | None = None
    by: str | Sequence[str] | None = "sex"
    mitigation: Any = 0.0
    exposed_days: Range = (4.5, 5.8)
    infectious_days: Range = (6.5, 9.5)
    manifestation_index: Range = (0.55, 0.85)
    compliance: Range = 0.0
    hospitalised_share: Any = None
    icu_share: Any = None
    fatality: Any = None
    attack_rate_prior: tuple[float, float] = (0.1, 1.5)
    overdispersion_prior: tuple[float, float] = (0.2, 1.0)

    def __repr__(self) -> str:
        return brief(self)

    def _constant(self) -> xr.Dataset:
        people = groups.people(self.population, self.ages, self.by)
        constant = groups.contacts(self.contacts, people).assign(
            population=people, recovered=0 * people, dead=0 * people
        )
        constant["mitigation"] = groups.per_group(self.mitigation, constant["contacts"], "mitigation")
        for name in layer.SEVERITY:
            constant[name] = groups.severity(name, getattr(self, name), people)
        ranges = [groups.ends(getattr(self, name), name, *_LIMITS[name]) for name in layer.COURSE]
        constant["ranges"] = xr.DataArray(ranges, {"parameter": list(layer.COURSE), "end": ["low", "high"]})
        return constant.assign_attrs(model_file=layer.model_file(constant))

    def fit(
        self,
        cases: Any,
        *,
        start: WeekLike | None = None,
        end: WeekLike | None = None,
        method: str = "nuts",
        initial_infectious: float | None = None,
        sampler: Sampler | None = None,
        chains: int | None = None,
        warmup: int | None = None,
        draws: int | None = None,
        cores: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
        engine: str | None = None,
    ) -> SEIRDFit:
        """Fit the attack rate to a period in which contacts did not change.

        Parameters
        ----------
        cases
            Reported cases by day or week. They are summed over ages and all other groups.
        method
            ``"nuts"`` for the posterior. ``"least-squares"`` fits the cumulative cases as the paper does, once
            for each of ``sampler.draws`` draws from the ranges.
        initial_infectious
            For least squares: how many are infectious as the first day begins. The attack rate is then fitted
            alone, as in the paper. By default both are.
        """
        if method not in fitting.METHODS:
            raise unknown("method", method, fitting.METHODS)
        if initial_infectious is not None and method == "nuts":
            raise InputError("initial_infectious: NUTS estimates it. Leave it out, or use least-squares.")
        priors = {"attack_rate": self.attack_rate_prior, "overdispersion": self.overdispersion_prior}
        for name, prior in priors.items():
            if np.shape(prior) != (2,) or not np.all(np.greater(prior, 0)):
                raise InputError(f"{name}_prior is {prior!r}. Give a positive median and the sd of its log.")
        seed = choose_seed(seed)
        sampler = (sampler or Sampler()).changed(
            chains=chains, warmup=warmup, draws=draws, cores=cores, target_accept=target_accept
        )
        random, (observed, days) = np.random.default_rng([seed, 2]), _totals(cases, start, end)
        constant = self._constant().assign_coords(date=days)
        if initial_infectious is not None and not (
            isinstance(initial_infectious, Real)
            and 0 < float(initial_infectious) < constant["population"].sum() / 10
        ):
            raise InputError(
                f"initial_infectious is {initial_infectious!r}. Give a positive number, under a tenth of the people."
            )
        time = str(observed["cases"].dims[0])
        stated = Priors(transmission=tuple(self.attack_rate_prior), overdispersion=self.overdispersion_prior)
        epidemic = layer.epidemic_of(constant, {time: observed[time].values}, stated)
        if transmission.unit_scaling(epidemic) > 1e100:
            raise InputError("contacts: none are left, so no one can be infected. Check them and mitigation.")
        attrs = {"method": method, "seed": seed, "pystrat_version": __version__, "engine": "stanli"}
        parts = {"constant_data": constant, "observed_data": observed}
        with fitting.engine_for("constant", method, engine):
            if method == "nuts":
                epidemic, values, run, parts["sample_stats"] = estimation.sample(
                    epidemic, observed, sampler, seed
                )
                attrs |= {"engine": run.engine, "toolchain": run.toolchain}
            else:
                ranges = constant["ranges"].values
                epidemic, values = estimation.least_squares(
                    epidemic, observed["cases"].values, ranges, sampler.draws, random, initial_infectious
                )
            values["expected_cases"] = estimation.expected(epidemic, values)

        posterior, people = xr.Dataset(), constant["population"]
        chains = sampler.chains if method == "nuts" else 1
        for name, value in values.items():
            like = (
                observed["cases"]
                if name == "expected_cases"
                else people
                if value.ndim > 1
                else xr.DataArray(0)
            )
            axes = {str(dim): like[dim].values for dim in like.dims}
            posterior[name] = labelled(value.reshape(chains, -1, *like.shape), **axes)
        if method == "nuts":
            noise = posterior["overdispersion"]
            pointwise = counts.log_likelihood(
                observed.expand_dims("all", -1),
                "cases",
                posterior["expected_cases"].expand_dims("all", -1),
                noise,
            )
            parts["log_likelihood"] = pointwise.squeeze("all").to_dataset(name="cases")
            predicted = counts.simulate(posterior["expected_cases"], noise, random)
            parts["posterior_predictive"] = predicted.to_dataset(name="cases")
        fit = SEIRDFit(parts | {"posterior": posterior}, attrs)
        fit._check()
        return fit
