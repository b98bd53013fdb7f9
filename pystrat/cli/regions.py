"""Part a fit's inputs by region, so that each region gets the data that it would get alone."""

import contextlib
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from pystrat.core import weeks
from pystrat.core.errors import DataWarning, InputError, notice, unknown
from pystrat.io.counts import read_apart, read_counts
from pystrat.io.population import STATES, read_population
from pystrat.io.source import Source
from pystrat.models.compartmental.inputs import tables

Regions = dict[str, xr.DataArray]
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def _key(name: str) -> str:
    """Spell a region so that Thüringen, thueringen and DE-TH match. Every letter, mark and number still counts."""
    plain = unicodedata.normalize("NFC", STATES.get(name.upper(), name)).casefold().translate(_UMLAUTS)
    spaced = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in plain)
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(spaced.split()))


def matched(names: Collection[str], labels: Collection[str], source: str) -> dict[str, str]:
    """Give each region its label in another table: the same, or else the only one that is spelled like it."""
    found = {name: name for name in names if name in labels}
    for name in (name for name in names if name not in labels):
        alike = [label for label in labels if _key(label) == _key(name)]
        if not alike:
            raise unknown("region", name, labels, source)
        if rivals := [other for other, label in found.items() if [label] == alike]:
            raise InputError(
                f"{source}: {alike[0]!r} may be the region {name!r} or {rivals[0]!r}. Give each its own rows, "
                "under the same name in both tables."
            )
        if len(alike) > 1:
            raise InputError(
                f"{source}: the region {name!r} may be {' or '.join(map(repr, alike))}. Spell it the same in both "
                "tables."
            )
        found[name] = alike[0]
    return found


def _split(array: xr.DataArray) -> Regions:
    axis = array.dims[-1]
    return {str(label): array.sel({axis: label}, drop=True) for label in array[axis].values}


def populations(source: Any, by: str, names: Collection[str]) -> Regions:
    """Return each region's population. ``DE`` supplies the German states."""
    if str(source).upper() == "DE":
        people = {name: read_population(code) for code, name in STATES.items()}
    else:
        people = _split(read_population(source, by=by))
    return {name: people[label] for name, label in matched(names, people, f"--population {source}").items()}


@contextlib.contextmanager
def _collected() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        yield caught


def _gist(warning: warnings.WarningMessage) -> str:
    return re.sub(r"[\d,]+", "", str(warning.message))


def _covers(table: xr.DataArray, ages: Collection[str], needed: Sequence[Any]) -> bool:
    times = table[table.dims[0]].values
    first, last = weeks.first_day(str(times[0])[:10]), weeks.last_day(str(times[-1])[:10])
    within = all(first <= weeks.first_day(time) and weeks.last_day(time) <= last for time in needed)
    return within and set(ages) <= set(table["age"].values)


@dataclass(frozen=True)
class _Whole:
    """All regions read together; the source of each alone; and the notices that were given."""

    regions: Regions
    sources: Mapping[str, Any]
    said: set[str]


@dataclass(frozen=True)
class Stream:
    """One stream's files, which hold all regions. ``days`` is whether the model can take counts by day."""

    name: str
    files: Sequence[Any]
    by: str
    ages: Sequence[int] | None
    stock: bool
    days: bool
    doses: bool
    week_start: str | None = (
        None  # Of the weeks to which its days are summed, if another stream decides that.
    )

    def _read(self, daily: bool) -> tuple[Regions, Mapping[str, Any]]:
        """Take the regions from a column or, if several files have none, from the files' names."""
        options: dict[str, Any] = {"ages": self.ages, "daily": daily}
        options |= {"count": tables.own_column(self.files, self.name)}
        options |= {"cumulative": False, "rolling": False} if self.stock else {}
        try:
            regions = _split(read_counts(self.files, by=self.by, **options))
        except InputError:
            if len(self.files) < 2 or len({file.stem for file in self.files}) < len(self.files):
                raise
            files = {file.stem: file for file in self.files}
            return dict(zip(files, read_apart(self.files, **options), strict=True)), files
        alone = {label: [Source(file, where={self.by: label}) for file in self.files] for label in regions}
        return regions, {label: own if len(own) > 1 else own[0] for label, own in alone.items()}

    @cached_property
    def _whole(self) -> _Whole:
        by_day = self.days or self.stock or self.week_start == "sunday"
        with _collected() as caught:
            try:
                found = self._read(by_day)
            except InputError:  # Either the table is weekly, or it is at fault and will be refused again.
                if not by_day:
                    raise
                caught.clear()
                found = self._read(False)
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
        return _Whole(*found, set(map(_gist, caught)))

    @property
    def labels(self) -> list[str]:
        """The regions, as these files spell them."""
        return list(self._whole.regions)

    @property
    def daily(self) -> bool:
        """Whether the counts are taken by day."""
        return self.days and "date" in self._whole.regions[self.labels[0]].dims

    @property
    def own_week_start(self) -> str:
        """The day on which the weeks of these files start."""
        return str(self._whole.regions[self.labels[0]].attrs.get("week_start", "monday"))

    def _table(self, source: Any) -> xr.DataArray:
        if self.daily or self.stock:
            return tables.read_stream(
                source, self.name, self.ages, stock=self.stock, daily=self.daily, week_start=self.week_start
            )
        return tables.read_whole(source, self.name, self.ages, self.week_start)

    def counts(self, label: str, needed: Sequence[Any]) -> xr.DataArray:
        """Read a region as its own fit would. The result is a source that needs no file.

        Where zeros are omitted, a small region's rows may lack an age band or a time that is ``needed``. Then,
        and if they are too few to show what the numbers mean, the region is read as part of the whole table.
        """
        share, own = self._whole.regions[label], None
        with _collected() as caught, contextlib.suppress(InputError):
            own = self._table(self._whole.sources[label])
        if own is None or not _covers(own, share["age"].values, needed):
            return self._table(share)
        with _collected():
            differs = (abs(own - self._table(share)) > 0.5).any()
        if differs:
            notice(
                f"{self.files[0]}: {label} is read like the other regions, though alone its rows would give other "
                "counts. If they are running totals, pass --cumulative; if not, --no-cumulative."
            )
            return self._table(share)
        for warning in caught:
            if _gist(warning) not in self._whole.said:
                notice(f"{label}: {warning.message}")
        return own
