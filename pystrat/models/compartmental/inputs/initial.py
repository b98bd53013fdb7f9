"""Where everyone is as the fit begins, leaving aside the infections that are estimated."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from pystrat.compartments import expressions, numbers
from pystrat.compartments.expressions import Expression
from pystrat.core import ages
from pystrat.core.errors import InputError, notice, unknown
from pystrat.models.compartmental.dynamics.epidemic import Epidemic

_NOTED = 0.1  # Stated immunity draws a notice if this share of it wanes within a year.


def _leaving(epidemic: Epidemic, name: str) -> np.ndarray:
    """Return the rate per day at which each age leaves a compartment by its stay."""
    stay, ones = epidemic.model.stays.get(name), np.ones(len(epidemic.ages))
    return ones * (expressions.evaluate(stay.rate, epidemic.values_with({})) if stay else 0.0)


def immunity(epidemic: Epidemic, given: Any, people: xr.DataArray) -> dict[str, np.ndarray]:
    """Return the share of each age that ``initial_immunity`` puts in each compartment."""
    model = epidemic.model
    named = isinstance(given, Mapping) and not any(str(key)[:1].isdigit() for key in given)
    placed = {}
    for name, share in (given if named else {epidemic.course.recovered: given}).items():
        values = list(share.values()) if isinstance(share, Mapping) else [share]
        if not values or not all(isinstance(value, Real) and 0 <= float(value) <= 1 for value in values):
            raise InputError(f"initial_immunity {given!r}: give shares from 0 to 1.")
        if not any(values):
            continue
        if name is None:
            raise InputError(
                'initial_immunity: recovery leaves no immunity in this model. Name a compartment, as in {"R": 0.5}.'
            )
        if name not in model.compartments or name == model.start:
            raise unknown(
                "compartment", name, [c for c in model.compartments if c != model.start], "initial_immunity"
            )
        placed[name] = ages.on_bands(share, list(epidemic.ages), people, "initial_immunity")
        rate = float(
            np.average(_leaving(epidemic, name), weights=placed[name] * epidemic.population + 1e-300)
        )
        if (lost := 1 - np.exp(-365 * rate)) > _NOTED and name in epidemic.course.immune:
            notice(
                f"initial_immunity: in the model {model.name or 'given'}, people stay in {name} for {1 / rate:.0f} "
                f"days, so about {lost:.0%} of this immunity is gone after a year. If it lasts, make that stay inf, "
                "or choose another --model."
            )
    total = sum(placed.values(), np.zeros(len(epidemic.ages)))
    if (total > 1 + 1e-9).any() or (total > 1 - 1e-9).all():
        raise InputError(
            f"initial_immunity {given!r}: give shares that sum to at most 1, and leave someone susceptible."
        )
    return placed


def _stated(
    epidemic: Epidemic, count: Expression, susceptible: np.ndarray, census: xr.DataArray
) -> np.ndarray:
    """Share out a stated number of people: by age as it says, or else among the susceptible."""
    number = epidemic.model.numbers.get(count, {}) if isinstance(count, str) else {}
    if number and "0+" not in number:
        return ages.overlap(list(epidemic.ages), list(number), census) @ [
            numbers.centre(n) for n in number.values()
        ]
    return expressions.evaluate(count, epidemic.values_with({})) * susceptible / susceptible.sum()


def add_start(
    epidemic: Epidemic,
    placed: Mapping[str, np.ndarray],
    earlier: np.ndarray,
    covered: Mapping[str, np.ndarray],
    census: xr.DataArray,
) -> Epidemic:
    """Add the people by age and compartment, and the share never infected.

    Parameters
    ----------
    placed
        The result of :func:`immunity`.
    earlier
        Infections by time and age, up to the start. They leave immunity, which has partly waned.
    covered
        For each table of doses, the share of those eligible for it who have had it.
    census
        The population on its finest bands.
    """
    model, population, recovered = epidemic.model, epidemic.population, epidemic.course.recovered
    shares = {name: placed.get(name, 0.0) * np.ones(len(population)) for name in model.compartments}
    shares[model.start] = np.maximum(1 - sum(shares.values()), 0)
    never = sum(shares[name] for name in epidemic.course.naive)
    for infections in earlier:
        susceptible = shares[model.start]
        spared = np.exp(-infections / population / np.maximum(susceptible, 1e-9))
        never = never * spared
        if recovered:
            immune = (shares[recovered] + susceptible * (1 - spared)) * np.exp(
                -epidemic.days * _leaving(epidemic, recovered)
            )
            both = shares[recovered] + susceptible
            shares[recovered] = np.minimum(immune, both - np.minimum(0.02, susceptible))
            shares[model.start] = both - shares[recovered]
    for dose in model.doses:
        moved = shares[dose.source] * covered.get(dose.name, 0.0)
        shares[dose.source], shares[dose.target] = shares[dose.source] - moved, shares[dose.target] + moved
    state = {name: share * population for name, share in shares.items()}
    for name, count in model.initial.items():
        people = _stated(epidemic, count, state[model.start], census)
        if (people >= state[model.start])[people > 0].any():
            raise InputError(
                f"{model.source}: initial.{name}: there are not that many people. Check the population."
            )
        state[name], state[model.start] = state[name] + people, state[model.start] - people
    return epidemic.replace(
        compartments=list(state), start_people=np.transpose(list(state.values())), never_infected=never
    )
