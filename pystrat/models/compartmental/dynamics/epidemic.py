"""A fit's ``constant_data``, read as the arrays that the epidemic runs on."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from pystrat.compartments import files, numbers
from pystrat.compartments.course import Course
from pystrat.compartments.system import Measure, System
from pystrat.models.compartmental.dynamics.priors import Priors
from pystrat.models.compartmental.dynamics.strata import Strata


def dose_variable(name: str) -> str:
    """Name the variable of ``constant_data`` that holds the rate at which these doses are given."""
    return "vaccination_rate" if name == "vaccinations" else f"{name}_dose_rate"


class Epidemic:
    """A model on a population and a stretch of weeks or days.

    For a scenario, ``constant`` also holds ``contact_factor``, ``school_factor`` and ``escape`` by time.
    """

    def __init__(self, constant: xr.Dataset) -> None:
        self.constant = constant
        self.model = files.from_text(constant.attrs["model_file"])
        self.system = System(self.model)
        self.time = "date" if "date" in constant.dims else "week"
        self.days = 1 if self.time == "date" else 7
        self.times, self.ages = constant[self.time].values, constant["age"].values
        self.population = constant["population"].values
        table = constant["disease"].transpose("parameter", "age")
        by_age = dict(zip(table["parameter"].values, table.values, strict=True))
        # The medians of the model's numbers. The table need not repeat one that is the same at all ages.
        self.numbers = {
            name: by_age[name] if name in by_age else np.full(len(self.ages), numbers.centre(number["0+"]))
            for name, number in self.model.numbers.items()
        }
        self.rates = self.rates_with({})
        self.course = Course(self.system, self.rates)

    def values_with(self, changed: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Return every named value, with some numbers (..., age) changed from their medians."""
        return self.model.with_formulas({**self.numbers, **changed})

    def rates_with(self, changed: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the edges' rates (..., age, edge) under those values."""
        return self.system.rates(self.values_with(changed), len(self.ages))

    def numbers_with(self, drawn: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Turn draws of the uncertain values into the numbers (draw, age) that they are part of."""
        changed: dict[str, np.ndarray] = {}
        for name, part in self.model.uncertain.items():
            if name in drawn:
                moved = np.outer(drawn[name] - numbers.centre(part.distribution), self.uncertain_share(name))
                changed[part.number] = changed.get(part.number, self.numbers[part.number]) + moved
        return changed

    def uncertain_share(self, name: str) -> np.ndarray:
        """Return the share of each age to which an uncertain value applies."""
        if self.model.uncertain[name].band == "0+":
            return np.ones(len(self.ages))
        return self.constant["uncertain_share"].sel(uncertain=name).values

    @cached_property
    def priors(self) -> Priors:
        """The priors that the fit was given."""
        return Priors(**json.loads(self.constant.attrs["priors"]))

    @cached_property
    def strata(self) -> Strata:
        """The ages, split by school if there are schools."""
        return Strata.of(self.constant)

    @property
    def growth(self) -> float:
        """The growth per day before the first period."""
        return float(self.constant.attrs["initial_growth"])

    @cached_property
    def contact_period(self) -> np.ndarray:
        """The place of the contact matrix that holds at each time."""
        changing = "contact_period_of" in self.constant
        return self.constant["contact_period_of"].values if changing else np.zeros(len(self.times), int)

    def contact_error(self, samples: np.ndarray, times: Any) -> np.ndarray:
        """Return the factors (draw, time, age, age) by which some samples of the contact survey differ from it."""
        return (
            self.constant["contact_error"].values[samples[:, None], self.contact_period[times]].astype(float)
        )

    @cached_property
    def contacts(self) -> tuple[np.ndarray, np.ndarray]:
        """Contacts per day of one pair (time, stratum, stratum): outside school, and in it."""
        changing = "period_contacts" in self.constant
        by_time = (
            self.constant["period_contacts"].values[self.contact_period]
            if changing
            else self.constant["contacts"].values
        )
        per_pair = by_time / self.population
        everywhere, at_school = (
            per_pair
            * (self.constant[name].values if name in self.constant else np.ones((len(self.times), 1, 1)))
            for name in ("contact_factor", "school_factor")
        )
        return self.strata.contacts(everywhere, at_school * self.strata.school_share)

    @cached_property
    def dose_rates(self) -> np.ndarray:
        """The rates (time, age, edge) of the doses' edges; 0 on all others."""
        rates = np.zeros((len(self.times), *self.rates.shape))
        for edge in self.system.of_kind("dose"):
            rates[..., edge] = self.constant[
                dose_variable(self.model.doses[self.system.edges[edge].owner].name)
            ]
        return rates

    def in_states(self, people: np.ndarray) -> np.ndarray:
        """Spread people (..., compartment) over the stages. The ill are put in the first."""
        shares = np.zeros((len(self.model.compartments), self.system.size))
        for row, states in zip(shares, self.system.states.values(), strict=True):
            used = states[:1] if states[0] in self.course.ill else states
            row[used] = 1 / len(used)
        return people @ shares

    @cached_property
    def background(self) -> np.ndarray:
        """The people (age, state) at the start, without the infections that are estimated."""
        return self.in_states(
            self.constant["background"].sel(compartment=list(self.model.compartments)).values
        )

    @cached_property
    def first_routes(self) -> list[int]:
        """The routes that infect those in the starting compartment."""
        return [index for index, route in enumerate(self.model.routes) if route.source == self.model.start]

    @cached_property
    def seeded(self) -> np.ndarray:
        """Each route's share of the estimated first infections. A route has none if the file states its ill."""
        model, ill = self.model, {self.system.compartment[state] for state in self.course.ill}
        stated = model.following(ill & set(model.initial))
        shares = np.zeros(len(model.routes))
        shares[[index for index in self.first_routes if not stated & set(model.routes[index].by)]] = 1
        return shares / max(shares.sum(), 1)

    def seeding(self, rates: np.ndarray) -> np.ndarray:
        """Return what one infection a day at the start adds to the people (..., age, state)."""
        ill = self.course.days(rates, self.growth) @ self.seeded
        everyone = self.in_states(np.array(self.model.compartments) == self.model.start)
        return ill - ill.sum(axis=-1, keepdims=True) * everyone

    @cached_property
    def susceptibility(self) -> np.ndarray:
        """How much each person (age, state) adds to the pool that a force of infection acts on."""
        return self._on_states(self.system.of_kind("route"))

    @cached_property
    def infectiousness(self) -> np.ndarray:
        """How much each person (age, state) adds to the forces of infection."""
        return self._on_states(self.system.of_kind("spread"))

    @cached_property
    def feedback_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """A person's (age, state) infectious days in the coming period, and mean susceptibility in it."""
        days, pool = (
            self.course.outlook(self.rates, weights, self.days)
            for weights in (self.infectiousness, self.susceptibility)
        )
        return days, pool / self.days

    def _on_states(self, edges: Sequence[int]) -> np.ndarray:
        return self.rates[:, edges] @ np.eye(self.system.size)[self.system.source[edges]]

    @cached_property
    def import_force(self) -> float:
        """The force of infection that infects one person a week at the start."""
        return 1 / (7 * max(float((self.susceptibility * self.background).sum()), 1e-9))

    @cached_property
    def first_infections(self) -> tuple[Measure, Measure]:
        """The infections of those who have never had one, and these people themselves."""
        routes = [index for index, route in enumerate(self.model.routes) if route.source in self.course.naive]
        return self.system.infections(routes), self.system.stock(self.course.naive)

    def label(self, values: np.ndarray, like: xr.Dataset | xr.DataArray, **coords: Any) -> xr.DataArray:
        """Give an array (draw, time, ...) the chains and draws of ``like``, the times, and further axes."""
        axes = {"chain": like["chain"].values, "draw": like["draw"].values, self.time: self.times, **coords}
        return xr.DataArray(values.reshape([len(labels) for labels in axes.values()]), axes, list(axes))
