"""Streams of counts: what each one measures, on which age bands, and with what risk per infection."""

import math
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import special

from pystrat.compartments import expressions
from pystrat.compartments.system import Measure
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.priors import correlation_factor

LAGS = 9  # Weeks that an estimated delay takes at most.
_RISKS = {"admissions": "hospitalisation_risk", "deaths": "fatality_risk"}


def names(constant: xr.Dataset) -> list[str]:
    """List the streams that a fit has. The first is the cases, if there are any."""
    return str(constant.attrs["streams"]).split(",")


def risk_name(name: str) -> str:
    """Name the fitted risk of a stream."""
    return _RISKS.get(name, f"{name}_risk")


def noise_name(constant: xr.Dataset, name: str) -> str:
    """Name the overdispersion of a stream."""
    return "overdispersion" if name == names(constant)[0] else f"{name}_overdispersion"


class Stream:
    """One of a model's observations, whether or not it was fitted."""

    def __init__(self, epidemic: Epidemic, name: str) -> None:
        self.epidemic, self.name, self.seen = epidemic, name, epidemic.model.observations[name]
        self.measure = epidemic.system.measure(self.seen)
        self.dim = f"{name}_age" if f"{name}_share" in epidemic.constant else "age"

    @cached_property
    def has_risk(self) -> bool:
        """Whether the fit estimates its risk, as a level and a drift. The first stream's is the anchor."""
        constant = self.epidemic.constant
        further = constant.attrs["transmission"] == "drifting" and self.name in names(constant)[1:]
        return further and (self.seen.estimated or bool(self.spread(self.band_weights).any()))

    @property
    def lagged(self) -> bool:
        """Whether it is fitted as infections times a risk after an estimated delay, not as the model's own flow."""
        return bool(self.seen.moves) and self.has_risk

    @property
    def band_share(self) -> np.ndarray:
        """The share of each of the model's ages that lies in each band (band, age)."""
        own = self.dim != "age"
        return self.epidemic.constant[f"{self.name}_share"].values if own else np.eye(len(self.epidemic.ages))

    @property
    def band_weights(self) -> np.ndarray:
        """The weights (band, age) that average a value over each band's people."""
        people = self.band_share * self.epidemic.population
        return people / people.sum(axis=1, keepdims=True)

    def counted_share(self, numbers: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """Return the share (..., age) of its measure that it counts."""
        values = self.epidemic.values_with(numbers or {})
        return expressions.evaluate(self.seen.share, values) * np.ones(len(self.epidemic.ages))

    def per_infection(self, numbers: dict[str, np.ndarray]) -> np.ndarray:
        """Return what one infection of someone fully susceptible adds to its counts (..., age); to a stock, in days."""
        epidemic = self.epidemic
        total = epidemic.course.total(epidemic.rates_with(numbers), self.measure)
        return total[..., epidemic.first_routes].mean(axis=-1) * self.counted_share(numbers)

    def weight(self, numbers: dict[str, np.ndarray]) -> np.ndarray:
        """Return the factor (..., age) on its measure under some draws' numbers.

        A drifting fit has matched its streams at the medians, so other numbers must not change their level.
        """
        constant, share = self.epidemic.constant, self.counted_share(numbers)
        if (
            not numbers
            or self.lagged
            or constant.attrs["transmission"] != "drifting"
            or self.name not in names(constant)
        ):
            return share
        drawn = self.per_infection(numbers)
        return share * np.where(drawn > 0, self.per_infection({}) / np.maximum(drawn, 1e-300), 1)

    def risks(self, numbers: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """Return the model's own risk per infection (..., age, route)."""
        epidemic = self.epidemic
        risk = epidemic.course.risk(epidemic.rates_with(numbers or {}), self.measure)
        return risk * self.counted_share(numbers)[..., None]

    @cached_property
    def nominal(self) -> np.ndarray:
        """That risk by age, for someone who was fully susceptible."""
        return self.risks()[:, self.epidemic.first_routes].mean(axis=-1)

    def _opened(self) -> dict[str, np.ndarray]:
        """Open the branches that lead to it where the model shuts them all, so that they can be followed."""
        return {
            name: np.where(self.nominal > 0, self.epidemic.numbers[name], 0.5) for name in self.seen.moves
        }

    @property
    def delay_weeks(self) -> float:
        """The model's own mean delay from infection."""
        return self.epidemic.course.delay_days(self.epidemic.rates_with(self._opened()), self.measure) / 7

    @cached_property
    def terms(self) -> dict[Measure, np.ndarray]:
        """The measures whose sum it counts before any risk is applied, each with its weight by age."""
        if not self.lagged:
            return {self.measure: self.counted_share()}
        risks = self.risks(self._opened())
        first = risks[:, self.epidemic.first_routes].mean(axis=-1, keepdims=True)
        relative = np.where(first > 0, risks / np.maximum(first, 1e-300), 1)
        return {self.epidemic.system.infections([route]): part for route, part in enumerate(relative.T)}

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """Return the Cholesky factor of the covariance that the file's uncertain numbers give its log level."""
        epidemic, random = self.epidemic, np.random.default_rng(0)
        uncertain = epidemic.model.uncertain.items()
        drawn = {
            name: part.distribution.quantile(random.permutation(400) / 400 + 1 / 800)
            for name, part in uncertain
        }
        level = self.per_infection(epidemic.numbers_with(drawn)) @ weights.T
        logs = np.log(np.atleast_2d(level) + 1e-300)
        centred = logs - logs.mean(axis=0)
        covariance = centred.T @ centred / len(logs)
        if covariance.max() < 1e-12:
            return 0 * covariance
        return np.linalg.cholesky(covariance + 1e-4 * covariance.max() * np.eye(len(weights)))

    def design(self) -> xr.Dataset:
        """Return the ceiling of its risk by band, and the logit of the model's own risk below that ceiling."""
        most = expressions.evaluate(self.seen.most, self.epidemic.values_with({})) * np.ones_like(
            self.nominal
        )
        ceiling = np.maximum(self.band_weights @ most, 1e-6)
        centre = special.logit(np.clip(self.band_weights @ self.nominal / ceiling, 1e-6, 0.95))
        return xr.Dataset(
            {f"{self.name}_centre": (self.dim, centre), f"{self.name}_ceiling": (self.dim, ceiling)}
        )

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the ceiling of :meth:`design`."""
        centre, ceiling = (
            self.epidemic.constant[f"{self.name}_{part}"].values for part in ("centre", "ceiling")
        )
        return centre, ceiling

    @property
    def per_risk(self) -> np.ndarray:
        """What turns the risk of each band into the factor on its ``terms``."""
        centre, ceiling = self.limits
        return np.ones_like(centre) if self.lagged else 1 / (ceiling * special.expit(centre))

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The Cholesky factors of the covariance between bands of the logit risk's level, and of its drift."""
        priors, size = self.epidemic.priors, len(self.band_share)
        together = correlation_factor(size, priors.risk_correlation) * self.has_risk
        level = priors.risk_sd * together if self.seen.estimated else self.spread(self.band_weights)
        return level, priors.risk_drift_sd * together

    def risk(self, scores: np.ndarray) -> np.ndarray:
        """Turn standard normal scores (draw, band, knot) into risks per infection (draw, week, band)."""
        (centre, ceiling), (level, drift) = self.limits, self.factors
        logits = centre[:, None] + level @ scores[..., :1] + drift @ scores @ drift_basis(self.epidemic)
        return (ceiling[:, None] * special.expit(logits)).swapaxes(1, 2)

    def by_model_age(self, by_band: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
        """Average a value (..., band) over the model's ages, with ``otherwise`` for the ages that it lacks."""
        return by_band @ self.band_share + np.maximum(1 - self.band_share.sum(axis=0), 0) * otherwise


def fitted(epidemic: Epidemic) -> list[Stream]:
    """Return the streams that a fit has."""
    return [Stream(epidemic, name) for name in names(epidemic.constant)]


def drift_basis(epidemic: Epidemic) -> np.ndarray:
    """Return what each knot (row) adds to a logit risk in each week, for a weekly drift of 1. The first adds none."""
    weeks, priors = len(epidemic.times), epidemic.priors
    stretches = math.ceil((weeks - 1) / priors.risk_knot_weeks) if priors.risk_drift_sd else 0
    length = (weeks - 1) / max(stretches, 1)
    rows = [length**0.5 * np.clip(np.arange(weeks) / length - index, 0, 1) for index in range(stretches)]
    return np.array([np.zeros(weeks), *rows])


def delay_shares(mean_weeks: np.ndarray) -> np.ndarray:
    """Return the shares (..., lag) of a Poisson delay in weeks, cut off after the longest lag."""
    lag = np.arange(LAGS + 1)
    weights = np.asarray(mean_weeks)[..., None] ** lag / special.factorial(lag)
    return weights / weights.sum(axis=-1, keepdims=True)
