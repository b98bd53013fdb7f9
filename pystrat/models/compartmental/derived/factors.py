"""Turn a scenario's changes into factors by time and stratum, for any model."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError, unknown
from pystrat.models.results.scenario import Change, Scenario, ScenarioResult


@dataclass(frozen=True)
class Factors:
    """Arrays (time, stratum); ``contacts`` is (time, setting, stratum, stratum)."""

    transmission: np.ndarray
    severity: np.ndarray
    escape: np.ndarray
    vaccination: np.ndarray
    contacts: np.ndarray

    def contact_factor(self, shares: np.ndarray | float) -> np.ndarray:
        """Return the factor on all contacts (time, stratum, stratum), given each setting's share of them."""
        return 1 + ((self.contacts - 1) * shares).sum(axis=1)


def _chosen(wanted: Any, labels: Sequence[Any] | np.ndarray, kind: str) -> np.ndarray:
    texts = [str(label) for label in labels]
    names = texts if wanted is None else [str(name) for name in np.atleast_1d(wanted)]
    for name in names:
        if name not in texts:
            raise unknown(kind, name, dict.fromkeys(texts), "scenario")
    return np.isin(texts, names)


def _who(change: Change, strata: Mapping[str, np.ndarray]) -> np.ndarray:
    who = np.ones(len(next(iter(strata.values()))), bool)
    for axis, wanted in [("age", change.ages), ("sex", change.sex), *(change.groups or {}).items()]:
        if wanted is not None:
            if axis not in strata:
                raise InputError(f"scenario: this fit has no groups by {axis}. It has: {', '.join(strata)}.")
            who &= _chosen(wanted, strata[axis], "age group" if axis == "age" else axis)
    return who


def _during(change: Change, times: np.ndarray) -> np.ndarray:
    first: Any
    last: Any
    if times.dtype.kind == "M":
        times = times.astype("datetime64[D]")
        first = np.datetime64(calendar.first_day(change.start))
        last = np.datetime64(calendar.last_day(change.end)) if change.end else times[-1]
    else:
        first, last = calendar.as_week(change.start), calendar.as_week(change.end or times[-1])
    for time in (first, last):
        if time not in times:
            raise InputError(
                f"scenario: {time} lies outside {times[0]} to {times[-1]}. Choose a time in there, or raise weeks."
            )
    return (times >= first) & (times <= last)


def factors(
    changes: Sequence[Change],
    times: np.ndarray,
    strata: Mapping[str, np.ndarray],
    settings: Sequence[str],
    vaccination: np.ndarray,
) -> Factors:
    """Apply changes to weeks or days; ``strata`` holds each stratum's label on each axis."""
    rate = np.array(vaccination)
    transmission, severity, kept = (np.ones(rate.shape) for _ in range(3))
    contacts = np.ones((len(times), max(len(settings), 1), rate.shape[1], rate.shape[1]))
    for change in changes:
        when, who = _during(change, times), _who(change, strata)
        cells = np.ix_(when, who)
        transmission[cells] *= change.transmissibility
        severity[cells] *= change.severity
        rate[cells] = rate[cells] * change.vaccination + change.extra_vaccination
        kept[when.argmax(), who] *= 1 - change.immune_escape
        if change.setting is not None and not settings:
            raise InputError(
                "scenario: this fit's contacts have no settings. Fit with a country code, or leave setting out."
            )
        where = _chosen(change.setting, settings, "setting") if settings else np.array([True])
        contacts[np.ix_(when, where)] *= np.where(who[:, None] | who, change.contacts, 1)
    return Factors(transmission, severity, 1 - kept, rate, contacts)


def paired(
    scenario: Scenario, baseline: xr.Dataset, changed: xr.Dataset, stocks: Sequence[str]
) -> ScenarioResult:
    """Put a scenario's outcomes beside its baseline's. ``stocks`` are those that count people, not events."""
    both = xr.concat([baseline, changed], "case")
    both = both.assign_coords(case=["baseline", "scenario"]).transpose("chain", "draw", "case", ...)
    attrs = {"name": str(scenario.name), "scenario": json.dumps(dataclasses.asdict(scenario), default=str)}
    attrs["stocks"] = ",".join(stocks)
    return ScenarioResult({"posterior": both}, attrs)
