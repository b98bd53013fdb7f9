"""A reporting triangle: each week's counts as they stood on each day of publication."""

import dataclasses
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core import weeks as calendar
from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError
from pystrat.core.weeks import WeekLike

LONGEST_DELAY = 12
RECENT_WEEKS = 52  # Delays are learned from so many.
_SETTLED = 0.01  # Reports that move the counts by less are not waited for.


def regrouped(counts: xr.DataArray, bands: Sequence[str], source: str) -> xr.DataArray:
    """Sum the ages into other bands, and keep a stated total if they hold all ages."""
    parts = age_bands.regroup(counts.drop_sel(age=TOTAL, errors="ignore"), bands, source)
    if TOTAL not in counts["age"] or age_bands.bounds(bands)[0] > 0:
        return parts
    total = counts.sel(age=[TOTAL])
    return (
        total.assign_coords(age=["0+"]).fillna(parts) if len(bands) == 1 else xr.concat([parts, total], "age")
    )


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """Counts by week and age as they were known over time. :func:`pystrat.read_triangle` makes one.

    It serves wherever counts do: a fit or a backtest nowcasts it first.

    Attributes
    ----------
    versions
        The counts so far by ``week``, ``age`` and the day on which they were ``published``; NaN where not known.
        A total that the source states is the age ``all``.
    earlier
        Final counts by week and age, for the weeks before the triangle.
    max_delay
        Reports that come more weeks after the first are left out.
    """

    versions: xr.DataArray
    earlier: xr.DataArray | None = None
    max_delay: int | None = None

    @property
    def source(self) -> str:
        """Where it was read from."""
        return str(self.versions.attrs["source"])

    @property
    def week_start(self) -> str:
        """``monday`` or ``sunday``."""
        return str(self.versions.attrs["week_start"])

    @property
    def _published(self) -> np.ndarray:
        return self.versions["published"].values.astype("datetime64[D]")

    @property
    def _ends(self) -> np.ndarray:
        ends = [calendar.end_day(week, self.week_start) for week in self.versions["week"].values]
        return np.array(ends, "datetime64[D]")

    @property
    def _lag(self) -> int:
        """The days from a week's end to the weekday of the last publication."""
        return int((self._published[-1] - self._ends[0]).astype(int) % 7) if self.versions.size else 0

    def __repr__(self) -> str:
        weeks, ages = self.latest()["week"].values, ", ".join(self.versions["age"].values)
        known = f", as known on {self._published[-1]}" if self.versions.size else ""
        return f"<Triangle {weeks[0]} to {weeks[-1]}; ages {ages}{known}>"

    def as_of(self, day: WeekLike) -> "Triangle":
        """Return what was known at the end of a day. A week stands for the day of its first report."""
        cutoff = np.datetime64(self._day(day))
        versions = self.versions.isel(published=self._published <= cutoff, week=self._ends <= cutoff)
        filled = np.flatnonzero(versions.notnull().any(["age", "published"]))
        versions = versions.isel(week=slice(filled[-1] + 1 if len(filled) else 0))
        earlier = self.earlier
        if earlier is not None:
            last = (
                versions["week"].values[-1]
                if versions.size
                else calendar.last_ended(cutoff.item(), self.week_start)
            )
            earlier = earlier.sel(week=earlier["week"] <= last)
        if not versions.size and (earlier is None or not earlier.size):
            first = max(self._published[0], self._ends[0]) if self.versions.size else "a later day"
            raise InputError(
                f"{self.source}: no week had been reported by {cutoff}. Choose --as-of {first} or later."
            )
        return dataclasses.replace(self, versions=versions, earlier=earlier)

    def _day(self, when: WeekLike) -> dt.date:
        if calendar.is_day(when):
            return calendar.first_day(when)
        return calendar.end_day(calendar.as_week(when), self.week_start) + dt.timedelta(days=self._lag)

    def _regrouped(self, ages: Sequence[int] | None) -> "Triangle":
        if ages is None:
            return self
        bands = age_bands.labels(ages)
        versions = regrouped(self.versions, bands, self.source).assign_attrs(self.versions.attrs)
        earlier = None if self.earlier is None else regrouped(self.earlier, bands, self.source)
        return dataclasses.replace(self, versions=versions, earlier=earlier)

    def _cuts(self, delays: np.ndarray) -> np.ndarray:
        """Return the day (week, delay) by which reports count towards each delay."""
        return self._ends[:, None] + self._lag + 7 * delays

    def by_delay(self, longest: int = LONGEST_DELAY) -> xr.DataArray:
        """The counts so far by week, age and ``delay`` in weeks; NaN where that report is missing or yet to come.

        Each delay ends on the weekday of the last publication, so the latest reports are comparable with the earlier.
        """
        delays, published = np.arange(longest + 1), self._published
        values = np.full((*self.versions.shape[:2], len(delays)), np.nan)
        if self.versions.size:
            cuts = self._cuts(delays)
            index = np.maximum(np.searchsorted(published, cuts, side="right") - 1, 0)
            fresh = (published[index] <= cuts) & (published[index] > cuts - 7) & (cuts <= published[-1])
            values = np.where(
                fresh[:, None], np.take_along_axis(self.versions.values, index[:, None], 2), np.nan
            )
        coords = {"week": self.versions["week"].values, "age": self.versions["age"].values, "delay": delays}
        return xr.DataArray(values, coords, attrs=self.versions.attrs)

    def _standing(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's (week, age) count that stands, and the delay of that report."""
        values = self.versions.values
        if not values.size:
            return np.zeros(values.shape[:2]), np.zeros(values.shape[:2], int)
        delays = np.ceil((self._published - self._cuts(np.zeros(1, int))).astype(int) / 7).astype(int)[
            :, None
        ]
        known = ~np.isnan(values) & (self._ends <= self._published[-1])[:, None, None]
        if self.max_delay is not None:
            # Up to the longest delay, or up to the next report if that one is missing.
            late = np.where(known & (delays >= self.max_delay), delays, np.inf).min(axis=2, keepdims=True)
            known &= delays <= late
        index = values.shape[2] - 1 - known[..., ::-1].argmax(axis=2, keepdims=True)
        standing = np.where(known.any(axis=2), np.take_along_axis(values, index, 2)[..., 0], np.nan)
        return standing, np.take_along_axis(np.broadcast_to(delays, values.shape), index, 2)[..., 0]

    def latest(self, *, complete: bool = False) -> xr.DataArray:
        """The counts as last known, by week and age. With ``complete``, those that still await reports are NaN."""
        standing, delays = self._standing()
        reported = ~np.isnan(standing)
        if standing.size:
            # A count whose reports broke off before it had settled will never be complete.
            settling = self._settling_delay()
            overdue = self._cuts(np.array([settling])) <= self._published[-1]
            standing = np.where((delays < settling) & (overdue | complete), np.nan, standing)
        coords = {name: self.versions[name].values for name in ("week", "age")}
        counts = xr.DataArray(np.maximum(standing, 0), coords)
        if self.earlier is not None and self.earlier.size:
            weeks = sorted({*counts["week"].values, *self.earlier["week"].values})
            begun = xr.DataArray(reported, coords).reindex(week=weeks, fill_value=False)
            before = self.earlier.reindex(week=weeks, age=coords["age"]).where(begun.cumsum("week") == 0)
            counts = counts.reindex(week=weeks).fillna(before)
        if not len(filled := counts["week"].values[counts.notnull().any("age")]):
            raise InputError(
                f"{self.source}: no week is {'complete' if complete else 'over'} yet. Give more weeks."
            )
        weeks = calendar.week_range(filled[0], filled[-1])
        return counts.reindex(week=weeks).assign_attrs(source=self.source, week_start=self.week_start)

    def _settling_delay(self) -> int:
        """Return the delay after which a count is taken as final: as stated, or as the last year's reports show."""
        if self.max_delay is not None:
            return self.max_delay
        longest = min(LONGEST_DELAY, self.versions.attrs.get("longest_delay", LONGEST_DELAY))
        so_far = self.by_delay(longest).values[-RECENT_WEEKS - longest :]
        added = np.diff(so_far, axis=2)
        size = np.nansum(np.where(np.isnan(added), 0, so_far[..., 1:]), axis=(0, 1))
        moved = np.nansum(np.abs(np.nansum(added, axis=1)), axis=0) / np.maximum(size, 1)
        beyond = np.cumsum(moved[::-1])[::-1]  # What comes at each delay from 1 on, or later.
        return max(int((beyond > _SETTLED).sum()), int(moved.sum() > _SETTLED / 10))
