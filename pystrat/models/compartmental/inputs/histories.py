"""Each stream's history, and the variance that a nowcast adds."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pystrat.core.errors import notice
from pystrat.models.compartmental.dynamics.priors import Priors
from pystrat.models.compartmental.inputs import events, tables
from pystrat.models.data import history
from pystrat.models.statistical.nowcast import Nowcast

_SURE = 0.1  # The sd of a nowcast's log total, up to which it is about as good as a count.


def of_tables(
    sources: Mapping[str, Any],
    found: Mapping[str, xr.DataArray],
    times: xr.DataArray,
    unreliable: events.Dates,
    holidays: events.Dates,
    priors: Priors,
) -> dict[str, xr.Dataset]:
    """Return each weekly stream's history up to the last of ``times``, the first one's with its events."""
    if times.dims != ("week",):
        return {}
    last = str(times.values[-1])
    pasts = {name: tables.history_of(sources[name], table, name, last) for name, table in found.items()}
    lead, past = next(iter(pasts.items()))
    odd, dipped = (
        events.marked(name, given, past["week"], past.attrs["week_start"], quiet=True)
        for name, given in (("unreliable", unreliable), ("holidays", holidays))
    )
    return pasts | {lead: history.marked(past, odd, dipped * priors.holiday_sd**2)}


def of_sources(
    sources: Mapping[str, Any],
    ages: Sequence[int] | None,
    unreliable: events.Dates,
    holidays: events.Dates,
    priors: Priors,
) -> dict[str, xr.Dataset]:
    """Read streams, the first on ``ages``, and return their histories up to its last week."""
    found = {
        name: tables.read_stream(source, name, None if index else ages)
        for index, (name, source) in enumerate(sources.items())
    }
    return of_tables(sources, found, next(iter(found.values()))["week"], unreliable, holidays, priors)


def nowcast_variance(
    sources: Mapping[str, Any], found: dict[str, xr.DataArray], *, has_effect: bool
) -> xr.DataArray | None:
    """Return the variance that a nowcast adds to the first stream's weekly reporting effect.

    A stream that has no such effect loses, in ``found``, the weeks whose nowcast is unsure.
    """
    added = None
    for index, name in enumerate(found):
        if isinstance(sources[name], Nowcast):
            variance = sources[name]._history()["total_variance"]
            if index == 0 and has_effect:
                added = variance
            elif (unsure := variance > _SURE**2).any():
                found[name] = found[name].where(~unsure)
                notice(
                    f"{name}: the last {int(unsure.sum())} weeks are left out of the fit, as their nowcast is unsure."
                )
    return added
