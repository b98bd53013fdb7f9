"""Scenarios on a fit."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from pystrat.core.errors import InputError
from pystrat.models.compartmental.derived import outcomes
from pystrat.models.compartmental.derived.forecast import extend
from pystrat.models.compartmental.derived.levers import Levers, levers, paired
from pystrat.models.compartmental.dynamics import accuracy
from pystrat.models.compartmental.dynamics.epidemic import Epidemic, dose_variable
from pystrat.models.compartmental.dynamics.running import Paths
from pystrat.models.results.result import thin
from pystrat.models.results.scenario import Change, Scenario, ScenarioResult


def changed(
    epidemic: Epidemic, changes: Sequence[Change], groups: Mapping[str, np.ndarray]
) -> tuple[Epidemic, Levers]:
    """Return the epidemic with its contacts, doses and immunity changed, and all the levers."""
    constant, by_time = epidemic.constant, (epidemic.time, "age")
    settings = list(constant["setting"].values) if "setting_share" in constant else []
    doses = list(dict.fromkeys(dose_variable(dose.name) for dose in epidemic.model.doses))
    if not doses and any(change.vaccination != 1 or change.extra_vaccination for change in changes):
        raise InputError(
            "scenario: this model has no vaccination. Leave it out, or add [[doses]] to the model."
        )
    pulled = levers(
        changes, epidemic.times, groups, settings, np.zeros((len(epidemic.times), len(epidemic.ages)))
    )
    variables = {
        "escape": (by_time, pulled.escape),
        "contact_factor": (
            (*by_time, "contact_age"),
            pulled.contact_factor(constant["setting_share"].values if settings else 1),
        ),
        "school_factor": (
            (*by_time, "contact_age"),
            pulled.contacts[:, settings.index("school") if "school" in settings else 0],
        ),
    }
    for name in doses:
        variables[name] = (
            by_time,
            levers(changes, epidemic.times, groups, settings, constant[name].values).vaccination,
        )
        changes = [
            dataclasses.replace(change, extra_vaccination=0) for change in changes
        ]  # Only first doses.
    return Epidemic(constant.assign(variables)), pulled


def run_scenario(
    constant: xr.Dataset, posterior: xr.Dataset, scenario: Scenario, count: int
) -> ScenarioResult:
    """Do the work of :meth:`Fit.scenario`."""
    baseline, draws = extend(constant, thin(posterior, count), scenario.weeks)
    other, pulled = changed(baseline, scenario.changes, {"age": baseline.ages})
    raised = draws.assign(scaling=draws["scaling"] * pulled.transmission)
    try:
        steps = accuracy.enough_steps(other, Paths.of(other, raised))
    except InputError as error:
        raise InputError(f"scenario: {error}") from None
    severity = pulled.severity if (pulled.severity != 1).any() else None
    same = None if severity is None else np.ones_like(severity)
    both = outcomes.outcomes(baseline, draws, same, steps), outcomes.outcomes(other, raised, severity, steps)
    return paired(
        scenario, *both, stocks=[name for name, seen in baseline.model.observations.items() if seen.stocks]
    )
