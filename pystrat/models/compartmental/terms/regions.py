"""The path of transmission that the other regions have. A pooled region's drift is only its departure from that."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from pystrat.models.compartmental.dynamics import sharing
from pystrat.models.compartmental.dynamics.entries import TIME, Labels, Values
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import drawn_parameters
from pystrat.models.compartmental.terms import effects
from pystrat.models.compartmental.terms.interface import Term
from pystrat.models.results.result import flat, labelled

_WEIGHT_SD = 0.1  # A region may follow the others' path a little more strongly, or less.
_OWN_SD = (
    0.3,
    0.7,
)  # Of the log size of one region's departure around the regions' typical one: steady, and jumps.
_JUMP_SD = 0.06  # The root mean square of the weekly jumps under the default prior, with a jumpiness of 1.
_EFFECTS = ("pooled_effect", "pooled_effect_again")


@dataclass(frozen=True)
class Sizes:
    """The sds of a drift's weekly changes: of its slope, of its jumps, and of each age's own step."""

    slope: float
    jump: float
    age: float


@dataclass(frozen=True)
class Others:
    """What the other regions say of one. Effects are on the log scale, and their arrays follow ``effects``."""

    path: np.ndarray  # (week, age)
    step_variance: np.ndarray  # Of each week's change in the path's level.
    last_slope: float
    common: Sizes
    departure: Sizes
    size: float  # The region's counts over the mean of all regions'.
    effects: Sequence[str]
    effect_prior: np.ndarray  # (effect, 2): the mean and the sd that the region's own counts can update
    confounded: np.ndarray  # The covariance that they cannot, since the path makes up for it.
    common_mean: np.ndarray  # These two are from all regions, this one included.
    common_covariance: np.ndarray


def _root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def generation_ratio(epidemic: Epidemic, draws: xr.Dataset) -> np.ndarray:
    """Return each draw's generation time (draw, 1) over the median one. A log effect is in proportion to it."""
    spreading, routes = epidemic.system.spreading(), epidemic.first_routes

    def mean_days(rates: np.ndarray) -> np.ndarray:
        days, timed = (epidemic.course.total(rates, spreading, power=power) for power in (1, 2))
        return timed[..., routes].sum(axis=(-1, -2)) / days[..., routes].sum(axis=(-1, -2))

    drawn = epidemic.rates_with(drawn_parameters(epidemic, draws))
    return np.reshape(mean_days(drawn) / mean_days(epidemic.rates), (-1, 1))


class OtherRegions(Term):
    """The path is measured from each age's mean over the weeks, and has a coefficient near 1."""

    name, is_foreseen = "others_weight", False
    path = Values(TIME, "age", saved_as="others_path", default=0)
    drift = Values(
        "others_drift", saved_as="others_drift_size"
    )  # The common path's sizes, and its last slope.
    effects = Labels("pooled_effect")
    common_mean = Values("pooled_effect", saved_as="common_effect", default=np.nan)
    common_covariance = Values(*_EFFECTS, saved_as="common_effect_covariance", default=np.nan)
    confounded = Values(*_EFFECTS, saved_as="confounded_effect_covariance", default=np.nan)

    def pooled_with(self, others: Others) -> Epidemic:
        """Return the epidemic with the others' path, and with the priors that they give its drift and its effects."""
        own, priors = others.departure, self.epidemic.priors
        changed = {"shared_step_sd": (own.slope, _OWN_SD[0]), "jumpiness": (own.jump / _JUMP_SD, _OWN_SD[1])}
        changed |= {"age_step_sd": (own.age, _OWN_SD[0])} if len(self.epidemic.ages) > 1 else {}
        # The same number of imports would be a large share of a small region's infections, and lower its Rt.
        priors = dataclasses.replace(priors, **changed, importation=priors.importation * min(others.size, 1))  # type: ignore[arg-type]
        epidemic = self.epidemic_with(
            path=others.path - others.path.mean(axis=0),
            drift=[*dataclasses.astuple(others.common), others.last_slope],
            effects=np.array(others.effects, str),
            common_mean=others.common_mean,
            common_covariance=others.common_covariance,
            confounded=others.confounded,
        ).replace(priors=priors, others_variance=others.step_variance)
        for kind in map(type, effects.fitted(epidemic)):
            rows = [list(others.effects).index(name) for name in kind(epidemic).names]
            epidemic = kind(epidemic).epidemic_with(log_prior=others.effect_prior[rows])
        return epidemic

    def design(self) -> np.ndarray:
        return self.path.reshape(-1, 1)

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        size = int("others_drift_size" in self.saved)
        return np.ones(size), np.full(size, _WEIGHT_SD)

    def stored(self, coefficients: np.ndarray, like: xr.Dataset) -> xr.DataArray:
        return labelled(coefficients.reshape(like.sizes["chain"], -1))

    def _scores(self, draws: xr.Dataset) -> np.ndarray:
        """Return standard normal scores (draw, effect), which all regions share."""
        at = sharing.places(self.epidemic, draws)
        return special.ndtri(
            [sharing.uniform(self.epidemic, at, f"effect {name}") for name in self.effects]
        ).T

    def common_effects(self, draws: xr.Dataset) -> xr.DataArray:
        """Return the factors (chain, draw, effect) that the regions have in common, to go with one region's draws."""
        logs = self.common_mean + self._scores(draws) @ _root(self.common_covariance)
        logs = logs * generation_ratio(self.epidemic, draws)
        return labelled(
            np.exp(logs).reshape(draws.sizes["chain"], -1, len(self.effects)), effect=self.effects
        )

    def completed(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Add to the region's own effects what is uncertain in all regions alike. The drift makes up for that."""
        for term in effects.fitted(self.epidemic):
            rows, logs = [list(self.effects).index(name) for name in term.names], term.coefficients(draws)
            mean, sd = term.prior()
            # The cut has stretched only the part of each effect that the region's own counts gave.
            from_prior = np.minimum(logs.var(axis=0) / (sd**2 + 1e-12), 1)
            stretch = generation_ratio(self.epidemic, draws)
            doubt = (self._scores(draws) @ _root(self.confounded))[:, rows]
            change = doubt * stretch + from_prior * mean * (stretch - 1)
            usual = flat(draws["usual_scaling"]) * np.exp(-term._times(change).mean(axis=(1, 2)))
            draws = draws.assign({term.name: term.stored(logs + change, draws)})
            draws["usual_scaling"] = draws["usual_scaling"].copy(data=usual.reshape(draws.sizes["chain"], -1))
        return draws

    def drift_ahead(self, draws: xr.Dataset) -> xr.Dataset:
        """Let the common path go on as a drift would. The term itself stays as it was last."""
        slope, jump, age, last_slope = self.drift
        return draws.assign(
            shared_step_sd=np.hypot(draws["shared_step_sd"], slope),
            jumpiness=np.hypot(draws["jumpiness"], jump / _JUMP_SD),
            age_step_sd=np.hypot(draws["age_step_sd"], age),
            last_slope=draws["last_slope"] + last_slope,
            usual_scaling=draws["usual_scaling"] * np.exp(-self.path[-1].mean()),
        )
