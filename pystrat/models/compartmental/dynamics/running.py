"""Run the epidemic in Stan for given draws."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from pystrat import engine
from pystrat.compartments.definition import reached
from pystrat.compartments.system import Measure
from pystrat.models.compartmental.dynamics.epidemic import Epidemic


def flat(draws: xr.DataArray) -> np.ndarray:
    """Merge the axes chain and draw into one."""
    values = draws.transpose("chain", "draw", ...).values
    return values.reshape(-1, *values.shape[2:])


@dataclass(frozen=True)
class Paths:
    """What differs from draw to draw. The first axis of each array is the draw.

    Attributes
    ----------
    plan
        The log scaling (time, age), or in its place the first three parts of a plan of ``feedback.stan``.
    start
        The people (age, state) as the first period begins.
    imports, school_scaling
        Infections a week from abroad; and by time, the scaling of contacts at school.
    numbers
        Those of the model's numbers that are not at their medians: (draw or 1, time or 1, age).
    contact_sample
        Each draw's place in ``contact_error``; ``None`` if the contacts are taken as exact.
    """

    plan: np.ndarray
    start: np.ndarray
    imports: np.ndarray
    school_scaling: np.ndarray
    numbers: Mapping[str, np.ndarray] = field(default_factory=dict)
    contact_sample: np.ndarray | None = None

    @classmethod
    def seeded(
        cls,
        epidemic: Epidemic,
        plan: np.ndarray,
        seed: np.ndarray,
        imports: Any = 0.0,
        school_scaling: Any = 1.0,
        drawn: Mapping[str, np.ndarray] | None = None,
    ) -> "Paths":
        """Start from ``seed`` infections a day (draw, age), under ``drawn`` values of the uncertain numbers."""
        numbers = epidemic.numbers_with(drawn or {})
        return cls(
            plan,
            epidemic.background + seed[..., None] * epidemic.seeding(epidemic.rates_with(numbers)),
            np.broadcast_to(imports, len(plan)),
            np.broadcast_to(school_scaling, plan.shape[:2]),
            {name: value[:, None] for name, value in numbers.items()},
        )

    @classmethod
    def of(cls, epidemic: Epidemic, draws: xr.Dataset) -> "Paths":
        """Take labelled draws apart."""
        return cls.seeded(
            epidemic,
            np.log(np.maximum(flat(draws["scaling"]), 1e-300)),
            flat(draws["initial_infections"]),
            flat(draws["importation"]) if "importation" in draws else 0.0,
            flat(draws["school_scaling"]) if "school_scaling" in draws else 1.0,
            {name: flat(draws[name]) for name in epidemic.model.uncertain if name in draws},
        ).changed(contact_sample=flat(draws["contact_sample"]) if "contact_sample" in draws else None)

    def __len__(self) -> int:
        return len(self.plan)

    def __getitem__(self, which: Any) -> "Paths":
        numbers = {name: value[which] if len(value) > 1 else value for name, value in self.numbers.items()}
        sample = None if self.contact_sample is None else self.contact_sample[which]
        return Paths(
            self.plan[which],
            self.start[which],
            self.imports[which],
            self.school_scaling[which],
            numbers,
            sample,
        )

    def changed(self, **changes: Any) -> "Paths":
        """Return a copy with some fields replaced."""
        return dataclasses.replace(self, **changes)


def _sets(by_time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep each period's array only if it differs from the one before; return those, and each period's place."""
    new = np.r_[True, np.diff(by_time, axis=0).reshape(len(by_time) - 1, by_time[0].size).any(axis=1)]
    return by_time[new], np.cumsum(new)


def drawn_contacts(
    epidemic: Epidemic, paths: Paths, times: Any = slice(None)
) -> tuple[np.ndarray, np.ndarray]:
    """Return all contacts per pair (draw or 1, time, stratum, stratum), and those at school."""
    (other, school), ages = (part[None, times] for part in epidemic.contacts), epidemic.strata.age
    error: Any = 1.0
    if paths.contact_sample is not None:
        error = epidemic.contact_error(paths.contact_sample, times if epidemic.contact_period.any() else [0])
        error = error[..., ages[:, None], ages]
    if not epidemic.strata.in_school.any():
        steady = (
            other[:, :1] if (other == other[:, :1]).all() else other
        )  # Then one period's memory serves all.
        return np.broadcast_to(met := steady * error, (len(met), *other.shape[1:])), school
    school = school * paths.school_scaling[:, times, None, None] * error
    return other * error + school, school


class Layout:
    """The states and edges that can affect some measures. Stan is given no others."""

    def __init__(
        self, epidemic: Epidemic, measures: Sequence[Measure], also: Any = (), occupied: Any = ()
    ) -> None:
        self.epidemic, self.measures = epidemic, measures
        system = epidemic.system
        used = np.array(epidemic.rates.any(axis=0) | epidemic.dose_rates.any(axis=(0, 1)))
        used[list(also)] = True
        links = list(zip(system.source[used], system.target[used], strict=True))
        start = system.states[epidemic.model.start]
        filled = reached([*np.flatnonzero(epidemic.background.any(axis=0)), *occupied, *start], links)
        counted = [
            *system.of_kind("route"),
            *system.of_kind("spread"),
            *(e for m in measures for e in m.edges),
        ]
        seen = [*system.source[counted], *(state for measure in measures for state in measure.states)]
        self.states = sorted(filled & reached(seen, [(to, source) for source, to in links]))
        self.edges = np.flatnonzero(used & np.isin(system.source, self.states))

    def by_stratum(self, people: np.ndarray) -> np.ndarray:
        """Turn people (..., age, state) into those of the strata and the kept states."""
        strata = self.epidemic.strata
        return people[..., strata.age, :][..., self.states] * strata.share[:, None]

    def stan_data(self, steps: int, times: Any = slice(None), *, stays: bool = True) -> dict[str, Any]:
        """Give ``blocks/epidemic_data.stan`` for the periods ``times``; without ``stays``, only the doses' rates."""
        epidemic, system, strata = self.epidemic, self.epidemic.system, self.epidemic.strata
        places, edges = np.eye(system.size)[:, self.states], [system.edges[edge] for edge in self.edges]
        forces = np.eye(len(system.forces))
        driving = [system.force_of[edge.owner] for edge in edges if edge.kind == "route"]
        contacts, contacts_of = _sets(np.stack(epidemic.contacts, axis=1)[times])
        rates, rate_of = _sets((epidemic.dose_rates + stays * epidemic.rates)[times])
        on_edges, on_states = system.weights(self.measures)
        days_weight, pool_weight = epidemic.feedback_weights
        return {
            "A": len(epidemic.ages),
            "W": len(rate_of),
            "days": float(epidemic.days),
            "steps": steps,
            "S": len(strata.age),
            "age_of": strata.age + 1,
            "share_of_age": strata.share,
            "contact_sets": len(contacts),
            "contacts": contacts[:, 0],
            "school_contacts": contacts[:, 1],
            "contacts_of": contacts_of,
            "K": len(self.states),
            "E": len(edges),
            "F": len(forces),
            "from": [self.states.index(edge.source) + 1 for edge in edges],
            "effect": places[system.target[self.edges]] - places[system.source[self.edges]],
            "spreads": np.array([forces[e.owner] if e.kind == "spread" else 0 * forces[0] for e in edges]),
            "R": len(driving),
            "drives": forces[:, driving],
            "rate_sets": len(rates),
            "known_rate": rates[:, strata.age][..., self.edges],
            "rate_of": rate_of,
            "M": len(self.measures),
            "edge_weight": on_edges[self.edges],
            "state_weight": on_states[self.states],
            "days_weight": days_weight[strata.age][:, self.states],
            "pool_weight": pool_weight[strata.age][:, self.states],
            "least_pool": least_pool(epidemic),
        }


def least_pool(epidemic: Epidemic) -> np.ndarray:
    """Return the soft floor that the feedback puts under each stratum's pool."""
    pool = (epidemic.susceptibility * epidemic.background).sum(axis=1)
    return 0.02 * pool[epidemic.strata.age] * epidemic.strata.share + 1e-6


def _stretch(
    layout: Layout, paths: Paths, start: np.ndarray, times: np.ndarray, steps: int, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """Run the periods ``times``, each in so many ``parts``, from the people (draw, stratum, kept state)."""
    epidemic, strata = layout.epidemic, layout.epidemic.strata
    times = np.repeat(times, parts)
    data = layout.stan_data(steps // parts, times)
    data["days"] /= parts
    rates = epidemic.system.edge_rates(epidemic.values_with(paths.numbers))
    varied = [place for place, edge in enumerate(layout.edges) if np.ndim(rates[edge]) == 3]
    drawn = np.zeros((len(paths), 1, len(strata.age), 0))
    if varied:
        drawn = np.stack(np.broadcast_arrays(*(rates[edge] for edge in layout.edges[varied])), axis=-1)
        drawn = np.broadcast_to(
            drawn[:, :, strata.age], (len(paths), drawn.shape[1], len(strata.age), len(varied))
        )
    if drawn.shape[1] > 1:
        drawn, every = drawn[:, times], np.arange(len(times)) + 1
        data |= {
            "rate_sets": len(times),
            "known_rate": data["known_rate"][data["rate_of"] - 1],
            "rate_of": every,
        }
    data |= {"plan_rows": paths.plan.shape[2], "V": len(varied), "varied_sets": drawn.shape[1]}
    data["varied_contacts"] = int(paths.contact_sample is not None)
    inputs = {
        "start": start,
        "plan": paths.plan[:, times].swapaxes(1, 2),
        "school_scaling": paths.school_scaling[:, times if strata.in_school.any() else []],
        "imported": paths.imports * epidemic.import_force,
        "varied_rate": drawn,
    }
    if paths.contact_sample is not None:
        firsts = np.unique(data["contacts_of"], return_index=True)[1]
        inputs["contact_error"] = epidemic.contact_error(paths.contact_sample, times[firsts])
    found = engine.simulate("simulate", data | {"varied": np.array(varied, int) + 1}, inputs)["run"]
    measured = found[:, data["A"] + 1 :].reshape(len(paths), data["M"], data["S"], len(times))
    return found[:, : data["A"]].swapaxes(1, 2), measured.transpose(1, 0, 3, 2)


def _escaped(epidemic: Epidemic, people: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Move a share (stratum) of the immune among the people (draw, stratum, state) to where everyone began."""
    immune = list(epidemic.system.stock(epidemic.course.immune).states)
    moved = np.zeros_like(people)
    moved[..., immune] = people[..., immune] * share[:, None]
    moved[..., epidemic.system.states[epidemic.model.start][0]] -= moved.sum(axis=-1)
    return people - moved


def run_with_scaling(
    epidemic: Epidemic, paths: Paths, measures: Sequence[Measure], steps: int | None = None, parts: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log scaling (draw, time, age) and the measures (measure, draw, time, stratum).

    Each period takes ``steps`` of the integrator, by default the fit's, and is reported in so many ``parts``.
    """
    system, strata, wanted = epidemic.system, epidemic.strata, len(measures)
    escape = epidemic.constant["escape"].values if "escape" in epidemic.constant else np.zeros((1, 1))
    cuts = sorted({0, *np.flatnonzero(escape.any(axis=1)), len(epidemic.times)})
    if escape.any():  # The run stops at each escape, and goes on from the people that it leaves.
        measures = [*measures, *(Measure(states=(state,)) for state in range(system.size))]
    rates = system.edge_rates(epidemic.values_with(paths.numbers))
    layout = Layout(
        epidemic,
        measures,
        [edge for edge, rate in enumerate(rates) if np.any(rate)],
        np.flatnonzero(paths.start.any(axis=(0, 1))),
    )
    people, found = paths.start[:, strata.age] * strata.share[:, None], []
    for first, last in pairwise(cuts):
        if escape.any():
            people = _escaped(epidemic, people, escape[first, strata.age])
        count = steps or int(epidemic.constant.attrs["steps"])
        found.append(
            _stretch(layout, paths, people[..., layout.states], np.arange(first, last), count, parts)
        )
        people = np.moveaxis(found[-1][1][wanted:, :, -1], 0, -1)
    if len(found) == 1:
        return found[0][0], found[0][1][:wanted]
    scaling, measured = zip(*found, strict=True)
    return np.concatenate(scaling, axis=1), np.concatenate(measured, axis=2)[:wanted]


def run(
    epidemic: Epidemic, paths: Paths, measures: Sequence[Measure], steps: int | None = None, parts: int = 1
) -> np.ndarray:
    """Return the measures of :func:`run_with_scaling` alone."""
    return run_with_scaling(epidemic, paths, measures, steps, parts)[1]


def at_start(epidemic: Epidemic, paths: Paths, stock: Measure, at_end: np.ndarray) -> np.ndarray:
    """Return a stock (draw, time, stratum) as each period begins, given it as each one ends."""
    first = paths.start[..., list(stock.states)].sum(axis=-1)[:, epidemic.strata.age] * epidemic.strata.share
    return np.concatenate([first[:, None], at_end[:, :-1]], axis=1)
