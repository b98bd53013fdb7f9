"""How a scenario is stated, and what comes of it."""

import dataclasses
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError, unknown
from pystrat.core.files import PathLike
from pystrat.core.summaries import summarise
from pystrat.core.weeks import WeekLike
from pystrat.models.results.result import Result

_STOCKS = ("active", "hospital", "icu")  # Of results in format 1, which did not mark them.


@dataclass(frozen=True)
class Change:
    """One change, from ``start`` to ``end``, or for good. Changes that overlap multiply.

    In a weekly model it holds for whole weeks.

    Parameters
    ----------
    ages, sex, groups
        Whom it applies to; by default all. ``groups`` maps any other axis of the fit to its labels.
    contacts, setting
        A factor on every contact in which one of them takes part, in all settings or in the named ones.
    transmissibility
        A factor on their risk of infection per contact.
    severity
        A factor on the risks of admission and death of those infected meanwhile.
    immune_escape
        The share of the recovered and the vaccinated who become susceptible at ``start``.
    vaccination, extra_vaccination
        A factor on the fitted rate of vaccination, and a rate per day that is added to it.
    """

    start: WeekLike
    _: KW_ONLY
    end: WeekLike | None = None
    ages: Sequence[str] | str | None = None
    sex: str | None = None
    groups: Mapping[str, Sequence[str] | str] | None = None
    setting: Sequence[str] | str | None = None
    contacts: float = 1.0
    transmissibility: float = 1.0
    severity: float = 1.0
    immune_escape: float = 0.0
    vaccination: float = 1.0
    extra_vaccination: float = 0.0

    def __post_init__(self) -> None:
        if calendar.last_day(self.end or self.start) < calendar.first_day(self.start):
            raise InputError(f"a change ends ({self.end}) before it starts ({self.start}). Swap them.")
        if not isinstance(self.groups, Mapping | None):
            raise InputError('groups maps an axis to its labels. Write it like {region = ["north"]}.')
        limits = {"immune_escape": 1, "extra_vaccination": 0.2}
        for name in ("contacts", "transmissibility", "severity", "vaccination", *limits):
            value, most = getattr(self, name), limits.get(name, 100)
            if not isinstance(value, Real) or not math.isfinite(value) or not 0 <= float(value) <= most:
                raise InputError(f"{name} is {value!r}. Give a number from 0 to {most}.")
        if self.setting is not None and self.contacts == 1:
            raise InputError(
                "setting says where contacts change. Give a factor as contacts, or leave it out."
            )


def _checked(kind: type, given: Any) -> dict[str, Any]:
    names = [entry.name for entry in dataclasses.fields(kind)]
    if not isinstance(given, dict):
        raise InputError("write each change as a table under [[changes]].")
    for name in given:
        if name not in names:
            raise unknown("key", name, names)
    return given


@dataclass(frozen=True)
class Scenario:
    """Changes to a fitted epidemic, in its past or in ``weeks`` further weeks that go on as the last one did."""

    changes: Sequence[Change] = ()
    _: KW_ONLY
    name: str = "scenario"
    weeks: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.changes, Sequence) or not all(
            isinstance(item, Change) for item in self.changes
        ):
            raise InputError(
                "a scenario takes a list of changes, such as [Change('2020-W45', contacts=0.8)]."
            )
        if not isinstance(self.weeks, int) or not 0 <= self.weeks <= 520:
            raise InputError(f"weeks is {self.weeks!r}. Give 0 to 520 whole weeks beyond the fit.")

    @classmethod
    def read(cls, path: PathLike) -> "Scenario":
        """Read a TOML file with ``name``, ``weeks`` and a ``[[changes]]`` table for each change."""
        try:
            content = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{path}: cannot read it as TOML ({error}). Check the path and that line."
            ) from None
        where, changes = str(path), []
        try:
            for number, change in enumerate(_checked(cls, content).pop("changes", []), start=1):
                where = f"{path}, change {number}"
                if "start" not in _checked(Change, change):
                    raise InputError('start is missing. Add a line such as start = "2020-W45".')
                changes.append(Change(**change))
            where = str(path)
            return cls(changes, **content)
        except (InputError, TypeError) as error:
            raise InputError(f"{where}: {error}") from None


class ScenarioResult(Result):
    """A scenario and its baseline, draw for draw.

    ``posterior`` holds the ``infections``, and all that the model observes besides cases, such as ``deaths`` and
    ``icu`` beds. Its axes are (chain, draw, case, week or date, age), where ``case`` is ``baseline`` or
    ``scenario``. For an SEIRD fit it is by that fit's groups, and holds the ``active`` infections too.
    """

    _model = "scenario"

    @property
    def _stocks(self) -> list[str]:
        return self.attrs.get("stocks", ",".join(_STOCKS)).split(",")

    def difference(self) -> xr.Dataset:
        """The scenario minus its baseline, by time and group."""
        return self.posterior.sel(case="scenario", drop=True) - self.posterior.sel(case="baseline", drop=True)

    def table(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate totals and peaks by group and for ``all``: baseline, scenario and their difference."""
        parts = {}
        for name, counts in self.posterior.items():
            time, *axes = map(str, counts.dims[3:])
            stock = name in self._stocks
            for axis in axes:
                counts = xr.concat([counts, counts.sum(axis).expand_dims({axis: ["all"]})], axis)
            value = counts.max(time) if stock else counts.sum(time)
            change = value.diff("case").assign_coords(case=["difference"])
            parts[f"peak_{name}" if stock else name] = summarise(xr.concat([value, change], "case"), level)
        return pd.concat(parts, names=["quantity"]).reset_index("quantity").reset_index(drop=True)


RESULT = ScenarioResult
