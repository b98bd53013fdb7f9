"""The dates that users name: breaks in transmission, holidays, and counts that are not to be trusted."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError, notice
from pystrat.core.weeks import WeekLike
from pystrat.models.compartmental.inputs.ascertainment import middles

Dates = WeekLike | Sequence[WeekLike] | None


def listed(given: Dates) -> list[WeekLike]:
    """Return one or several dates as a list; a text may hold several, with commas between them."""
    parts = [] if given is None else [given] if isinstance(given, WeekLike) else list(given)
    return [
        one
        for part in parts
        for one in (part.replace(" ", "").split(",") if isinstance(part, str) else [part])
    ]


def marked(
    name: str, given: Dates, times: xr.DataArray, week_start: str, *, quiet: bool = False
) -> np.ndarray:
    """Tell which periods hold one of some days or weeks. ``last`` is the last period.

    A date outside the fit is passed over, so that one list of holidays serves fits of any length.
    """
    days, found = middles(times), np.zeros(len(times), bool)
    for when in listed(given):
        if when == "last":
            found[-1] = True
            continue
        try:
            first, last = calendar.first_day(when), calendar.last_day(when)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if times.dims == ("date",):
            found |= (days >= first) & (days <= last)
        else:
            sunday = week_start == "sunday" and first == last and first.weekday() == 6
            found |= times.values == calendar.shift(first, int(sunday))
    return found if quiet else _noticed(name, given, times, found)


def _noticed(name: str, given: Dates, times: xr.DataArray, found: np.ndarray) -> np.ndarray:
    if listed(given) and not found.any():
        first, last = (str(label)[:10] for label in times.values[[0, -1]])
        notice(
            f"{name}: no date lies within the fit, {first} to {last}, so they have no effect. Check the years."
        )
    return found


def phases(breaks: Sequence[WeekLike], times: xr.DataArray) -> np.ndarray:
    """Number each period by the breaks before it. A week belongs to the phase of its Thursday."""
    days, firsts = middles(times), sorted(calendar.first_day(when) for when in breaks)
    found = np.array([sum(day >= first for first in firsts) for day in days])
    if len(set(found)) <= len(firsts):
        raise InputError(
            f"breaks {', '.join(map(str, firsts))}: each phase needs counts. Give distinct times between "
            f"{days[0]} and {days[-1]}."
        )
    return found


def break_share(breaks: Sequence[WeekLike], weeks: xr.DataArray) -> np.ndarray:
    """Return the share of a break's variance that each week's jump takes. One in mid-week shows in two weeks."""
    mondays, share = calendar.mondays(weeks.values), np.zeros(len(weeks))
    for day in map(calendar.first_day, breaks):
        after = np.clip([((monday - day).days + 7) / 7 for monday in mondays], 0, 1)
        share += np.diff(after, prepend=after[0]) ** 2
    # One on the first day lies within the fit, and the first week's own scaling holds it.
    _noticed("breaks", breaks, weeks, share + (mondays[0] in map(calendar.first_day, breaks)))
    return share
