"""Find what regions have in common, in a linear hierarchical model of all their counts.

A region's log transmission is a common path, plus the common effects, plus departures of its own from both. The sizes
of all these are those with the highest marginal posterior. Each region then gets the path and the effects that follow
from the other regions' counts alone. ``docs/regions.md`` has the formulas.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg, optimize

from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError
from pystrat.models.compartmental.drifting.approximation import LinearModel
from pystrat.models.compartmental.dynamics.priors import Priors
from pystrat.models.compartmental.terms.regions import Others, Sizes

# The median of each size, and the sd of its logarithm. That of the effects is relative to their prior's sd.
_COMMON = {"slope": (0.06, 0.6), "jump": (0.06, 1.0), "age": (0.05, 0.7), "reporting": (0.04, 0.7)}
_OWN = {"slope": (0.02, 0.7), "jump": (0.03, 0.7), "age": (0.03, 0.7), "reporting": (0.04, 0.7)}
_OWN |= {"overdispersion": (0.08, 0.7), "effect": (0.15, 1.2)}
_LEVEL_SD = 2.0  # Of each region's and age's own level of log transmission.
_FEWEST, _WORK = (
    6,
    1.2e9,
)  # The sizes are learned from at least so many regions, and more up to so many operations.


def _walk(variances: np.ndarray) -> np.ndarray:
    """Return the covariance of a random walk that starts at 0, given the variance of each week's step."""
    total = np.cumsum(variances) - variances[0]
    return np.minimum.outer(total, total)


def _kernels(weeks: int, ages: int, length: float) -> np.ndarray:
    """Return the covariances of the drift's three parts at a size of 1, for each age within each week."""
    apart, rate = np.abs(np.subtract.outer(range(weeks), range(weeks))), np.sqrt(3) / length
    smooth, walk, alike = (
        (1 + rate * apart) * np.exp(-rate * apart) / rate**2,
        _walk(np.ones(weeks)),
        np.ones((ages, ages)),
    )
    return np.array([np.kron(smooth, alike), np.kron(walk, alike), np.kron(walk, np.eye(ages) - 1 / ages)])


class _Hierarchy:
    """The common unknowns are the path, each week's reporting effect, and the effects less their prior means."""

    def __init__(self, models: Sequence[LinearModel], length: float) -> None:
        self.length, self.ages = length, len(models[0].ages)
        self.weeks = calendar.week_range(
            min(one.weeks[0] for one in models), max(one.weeks[-1] for one in models)
        )
        priors = {
            name: prior for one in models for name, prior in zip(one.effects, one.effect_prior, strict=True)
        }
        self.effects, self.effect_prior = list(priors), np.reshape(list(priors.values()), (-1, 2))
        self.cells = len(self.weeks) * self.ages
        self.kernels = _kernels(len(self.weeks), self.ages, length)
        self.breaks, self.holidays = np.zeros((2, len(self.weeks)))
        for one in models:
            self.breaks[self.span(one)] += one.break_variance / len(models)
            self.holidays[self.span(one)] += one.holiday_variance / len(models)

    def span(self, model: LinearModel, per_week: int = 1) -> slice:
        """Say where a region's weeks lie among all."""
        first = self.weeks.index(model.weeks[0])
        return slice(first * per_week, (first + len(model.weeks)) * per_week)

    def exposure(self, model: LinearModel) -> np.ndarray:
        """Give a region's exposure a column for each effect of any region."""
        return (
            model.exposure @ np.eye(len(self.effects))[[self.effects.index(name) for name in model.effects]]
        )

    def root(self, sizes: np.ndarray) -> np.ndarray:
        """Return a square root of the common unknowns' prior covariance."""
        path = np.tensordot(sizes[:3] ** 2, self.kernels, 1) + np.kron(
            _walk(self.breaks), np.ones((self.ages,) * 2)
        )
        others = np.r_[np.sqrt(sizes[3] ** 2 + self.holidays), self.effect_prior[:, 1]]
        return linalg.block_diag(
            linalg.cholesky(path + 1e-8 * np.eye(self.cells), lower=True), np.diag(others)
        )


class _Region:
    """One region's counts, with all that is its own integrated out."""

    def __init__(self, model: LinearModel, whole: _Hierarchy) -> None:
        slope, weeks, cells = model.slope.astype(float), len(model.weeks), whole.span(model, whole.ages)
        by_week, by_effect = np.eye(weeks)[model.week_of], slope @ whole.exposure(model)
        design = np.zeros((len(slope), whole.cells + len(whole.weeks)))
        design[:, cells], design[:, whole.cells :][:, whole.span(model)] = slope, by_week
        self.columns = np.c_[design, by_effect, model.value - by_effect @ whole.effect_prior[:, 0]]
        drifts = slope @ _kernels(weeks, whole.ages, whole.length) @ slope.T
        effects = by_effect * whole.effect_prior[:, 1]
        self.parts = np.array([*drifts, by_week @ by_week.T, np.eye(len(slope)), effects @ effects.T])
        levels = _LEVEL_SD * slope.reshape(len(slope), weeks, -1).sum(axis=1)
        known = np.c_[
            levels, model.nuisance, slope * model.chance_sd, by_week * np.sqrt(model.holiday_variance)
        ]
        self.fixed = known @ known.T + np.diag(model.variance)

    def information(self, sizes: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the cross products of its whitened design and values, and the log determinant of its covariance."""
        root = linalg.cholesky(
            self.fixed + np.tensordot(sizes**2, self.parts, 1), lower=True, check_finite=False
        )
        white = linalg.solve_triangular(root, self.columns, lower=True, check_finite=False)
        return white.T @ white, 2 * float(np.log(root.diagonal()).sum())


def _posterior(root: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the common unknowns' mean and a square root of their covariance, and the deviance."""
    factor = linalg.cholesky(np.eye(len(root)) + root.T @ information[:-1, :-1] @ root, lower=True)
    spread = linalg.solve_triangular(factor, root.T, lower=True).T
    score = information[-1, :-1] @ spread
    return spread @ score, spread, information[-1, -1] - score @ score + 2 * np.log(factor.diagonal()).sum()


def _sizes(models: Sequence[LinearModel], whole: _Hierarchy) -> list[np.ndarray]:
    """Estimate the common path's sizes, and those of the departures."""
    by_size = sorted(models, key=lambda one: (1 / one.variance).sum())
    count = int(np.clip(_WORK / whole.cells**3, min(_FEWEST, len(models)), len(models)))
    regions = [
        _Region(by_size[at], whole) for at in np.linspace(0, len(models) - 1, count).round().astype(int)
    ]
    median, sd = np.transpose([*_COMMON.values(), *_OWN.values()])
    known: dict[bytes, tuple[np.ndarray, float]] = {}

    def sizes(scores: np.ndarray) -> list[np.ndarray]:
        return np.split(median * np.exp(sd * scores), [len(_COMMON)])

    def deviance(scores: np.ndarray) -> float:
        common, own = sizes(scores)
        if own.tobytes() not in known:  # A step in the common sizes alone needs none of the regions.
            parts = [region.information(own) for region in regions]
            known.clear()
            known[own.tobytes()] = sum(part[0] for part in parts), sum(part[1] for part in parts)  # type: ignore[assignment]
        information, determinants = known[own.tobytes()]
        return float(_posterior(whole.root(common), information)[2] + determinants + scores @ scores) / count

    options = {"maxiter": 25, "ftol": 1e-5, "eps": 1e-3}
    found = optimize.minimize(
        deviance, 0 * sd, method="L-BFGS-B", bounds=[(-4, 4)] * len(sd), options=options
    )
    return sizes(found.x.round(2))


def _for_region(
    model: LinearModel, whole: _Hierarchy, mean: np.ndarray, spread: np.ndarray, effect_sd: np.ndarray
) -> dict[str, np.ndarray]:
    """Turn the other regions' posterior into one region's path, and the priors of its effects."""
    shape, first_effect = (len(model.weeks), whole.ages, -1), whole.cells + len(whole.weeks)
    path, effects = spread[whole.span(model, whole.ages)], spread[first_effect:]

    def unexplained(rows: np.ndarray, given: np.ndarray) -> np.ndarray:
        return (
            rows - linalg.solve(given @ given.T + 1e-8 * np.eye(len(given)), given @ rows.T).T @ given
            if len(given)
            else rows
        )

    # The region's counts see only the changes in the sum of the path and the effects.
    seen = np.diff((path + whole.exposure(model) @ effects).reshape(shape), axis=0).reshape(
        -1, spread.shape[1]
    )
    confounded = unexplained(effects, seen)
    steps = np.diff(unexplained(path, effects).reshape(shape), axis=0)
    level = steps.mean(axis=1, keepdims=True)
    sd = np.sqrt(effect_sd**2 + np.maximum((effects**2 - confounded**2).sum(axis=1), 0))
    return {
        "path": mean[whole.span(model, whole.ages)].reshape(shape[:2]),
        "step_variance": np.r_[0, (level**2).sum(axis=(1, 2))],
        "effect_prior": np.c_[whole.effect_prior[:, 0] + mean[first_effect:], sd],
        "confounded": confounded @ confounded.T,
        "age_variance": ((steps - level) ** 2).sum(axis=2).mean(),
    }


def others(models: Mapping[str, LinearModel], priors: Priors) -> dict[str, Others]:
    """Say for each region what the others tell of it."""
    (first, lead), *rest = models.items()
    for name, model in rest:
        if model.ages != lead.ages:
            raise InputError(
                f"{name} has other ages than {first}, so they cannot be pooled. Choose them with --ages."
            )
    whole = _Hierarchy(list(models.values()), priors.drift_weeks[0])
    common, own = _sizes(list(models.values()), whole)
    root, found, effects = whole.root(common), {}, slice(whole.cells + len(whole.weeks), None)
    # Each region's part is worked out twice, since hundreds of them would not fit in memory.
    total = sum(_Region(model, whole).information(own)[0] for model in models.values())
    mean, spread, _ = _posterior(root, np.asarray(total))
    shared = {
        "common_mean": whole.effect_prior[:, 0] + mean[effects],
        "common_covariance": spread[effects] @ spread[effects].T,
    }
    counts = {name: float((1 / model.variance).sum()) for name, model in models.items()}
    for name, model in models.items():
        mean, spread, _ = _posterior(root, total - _Region(model, whole).information(own)[0])
        parts = _for_region(model, whole, mean, spread, own[-1] * whole.effect_prior[:, 1]) | shared
        # Rounded, so that a rerun finds the same jobs.
        parts = {key: np.round(values, 5) + 0.0 for key, values in parts.items()}
        departure = Sizes(own[0], own[1], float(np.sqrt(own[2] ** 2 + parts.pop("age_variance"))))
        slope = (
            float(np.diff(parts["path"][-3:].mean(axis=1)).mean()) * common[0] ** 2 / (common[:2] ** 2).sum()
        )
        found[name] = Others(
            **parts,
            size=float(f"{counts[name] * len(counts) / sum(counts.values()):.3g}"),
            last_slope=slope,
            common=Sizes(*common[:3]),
            departure=departure,
            effects=whole.effects,
        )
    return found
