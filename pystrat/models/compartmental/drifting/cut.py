"""Carry the uncertainty of the model's numbers and of the contacts into the draws: a cut posterior.

Counts cannot teach these, since the weekly scaling makes up for any change in them. So the sampler holds them at their
medians. Each draw then gets a set of its own, and the scaling that gives the same infections under that set.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from pystrat import engine
from pystrat.core.errors import notice
from pystrat.models.compartmental.drifting import matching
from pystrat.models.compartmental.dynamics import accuracy, contact_error
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths, run
from pystrat.models.compartmental.observations import streams
from pystrat.models.results.result import labelled

_TAIL = 0.002  # Values further out are left out: the shortest stay of any draw sets the integrator's steps for all.
_MISS = 0.02  # A set under which a draw's infections are missed by more is one that the counts rule out.
_TRIES = 3
_STABLE = 0.6  # Of the usual steps, this share keeps the integrator stable, which is enough to start from.


def _moves(epidemic: Epidemic, name: str, result: Callable[[dict[str, np.ndarray]], np.ndarray]) -> bool:
    """Tell whether an uncertain value changes a result."""
    higher = {name: epidemic.model.uncertain[name].distribution.quantile(np.array([0.9]))}
    return not np.allclose(result(epidemic.numbers_with(higher)), result({}), rtol=1e-6, atol=0)


def _drawn_names(epidemic: Epidemic) -> list[str]:
    """List the uncertain values to draw.

    One that bears on a fitted stream and not on transmission stays at its median: that stream's risk is estimated.
    """
    fitted = streams.fitted(epidemic)

    def spread(numbers: dict[str, np.ndarray]) -> np.ndarray:
        rates, measure = epidemic.rates_with(numbers), matching.spreading(epidemic)
        return np.stack([epidemic.course.total(rates, measure, power=power) for power in (1, 2)], axis=-1)

    def is_drawn(name: str) -> bool:
        if any(_moves(epidemic, name, stream.per_infection) for stream in fitted):
            return _moves(epidemic, name, spread)
        # The delay of a dose, and the people at the start, were settled with the data.
        observed = (streams.Stream(epidemic, stream).counted_share for stream in epidemic.model.observations)
        return any(_moves(epidemic, name, result) for result in (epidemic.rates_with, *observed))

    return [name for name in epidemic.model.uncertain if is_drawn(name)]


def _wanted(epidemic: Epidemic, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """Return the infections (draw, week, age) that arise at home, and all of them."""
    measures = [epidemic.system.infections(), matching.spreading(epidemic)]
    infections, days = run(epidemic, paths, measures)
    total = np.maximum(epidemic.strata.merge(infections, 2), 0)
    return total * matching.local_share(epidemic, paths, days), total


def _rematched(epidemic: Epidemic, old: Paths, new: Paths, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the log scaling under which ``new`` paths have the infections of ``old`` ones, and where they do."""
    parts = engine.shared_out(
        lambda some: matching.solve(epidemic, new[some], *_wanted(epidemic, old[some]), steps),
        len(old),
        matching.chunk(epidemic),
    )
    log_scaling, worst = (np.concatenate(part) for part in zip(*parts, strict=True))
    return log_scaling, worst < _MISS


def _steps(epidemic: Epidemic, old: Paths, new: Paths) -> int:
    """Return the steps that the hardest of the new paths need."""
    least = max(
        epidemic.constant.attrs["steps"],
        accuracy.fewest_steps(epidemic, _STABLE * epidemic.rates_with(new.numbers)),
    )
    picks = np.array(accuracy.hardest(epidemic, new))
    log_scaling, reached = _rematched(epidemic, old[picks], new[picks], least)
    if not reached.any():
        return least
    return accuracy.enough_steps(
        epidemic, new[picks[reached]].changed(plan=log_scaling[reached]), least=least
    )


def carry(
    epidemic: Epidemic, parameters: xr.Dataset, random: np.random.Generator
) -> tuple[Epidemic, xr.Dataset]:
    """Give each draw its own numbers, its own sample of the contacts, and the scaling that goes with them."""
    names, errors = _drawn_names(epidemic), contact_error.draw(epidemic.constant, random)
    if not names and errors is None:
        return epidemic, parameters
    epidemic = Epidemic(epidemic.constant.assign({} if errors is None else {"contact_error": errors}))
    shape, old = (parameters.sizes["chain"], parameters.sizes["draw"]), Paths.of(epidemic, parameters)
    levels, samples = np.full((len(names), len(old)), 0.5), np.zeros(len(old), int)

    def with_sets() -> xr.Dataset:
        values = {
            n: epidemic.model.uncertain[n].distribution.quantile(at)
            for n, at in zip(names, levels, strict=True)
        }
        values |= {} if errors is None else {"contact_sample": samples}
        return parameters.assign({name: labelled(value.reshape(shape)) for name, value in values.items()})

    log_scaling, left, steps = old.plan.copy(), np.arange(len(old)), 0
    for _ in range(_TRIES):
        levels[:, left] = random.uniform(_TAIL, 1 - _TAIL, (len(names), len(left)))
        samples[left] = 0 if errors is None else random.integers(1, len(errors), len(left))
        new = Paths.of(epidemic, with_sets())
        steps = steps or _steps(epidemic, old, new)
        found, reached = _rematched(epidemic, old[left], new[left], steps)
        log_scaling[left[reached]] = found[reached]
        if not (left := left[~reached]).size:
            break
    levels[:, left], samples[left] = 0.5, 0
    if len(left) > 0.05 * len(old):
        notice(
            f"In {len(left) / len(old):.0%} of the draws no other stays or contacts gave the fitted infections, so "
            "their uncertainty is left out there. The susceptible may be running out: check --ascertainment."
        )
    epidemic.constant.attrs["steps"] = steps
    scaling = parameters["scaling"]
    return epidemic, with_sets().assign(scaling=scaling.copy(data=np.exp(log_scaling).reshape(scaling.shape)))


def with_same_infections(epidemic: Epidemic, draws: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """Give ``other``, which differs in its numbers or contacts, the scaling that keeps the infections of ``draws``."""
    old, new = Paths.of(epidemic, draws), Paths.of(epidemic, other)
    log_scaling = _rematched(epidemic, old, new, int(epidemic.constant.attrs["steps"]))[0]
    return other.assign(
        scaling=draws["scaling"].copy(data=np.exp(log_scaling).reshape(draws["scaling"].shape))
    )
