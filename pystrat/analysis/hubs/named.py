"""Two hubs that are older than the hubverse, described in its terms, and their own layouts."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pystrat.analysis.hubs.tasks import NONE, Output, Round, Target, Task, Values
from pystrat.models.results.forecast import LEVELS, TARGETS

_SEVEN = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_STATES = ("BB-BE", "BW", "BY", "HE", "MV", "NI-HB", "NW", "RP-SL", "SH-HH", "SN", "ST", "TH")
_SERIES = ("icosari-sari", "agi-are", "survstat-influenza", "survstat-rsv")
# The European hub took the EU, EFTA and the United Kingdom.
_EUROPE = "AT BE BG CH CY CZ DE DK EE ES FI FR GB GR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK"


@dataclass(frozen=True)
class NamedHub:
    """A hub with a round on one weekday of every week."""

    weekday: int
    week_start: str
    tasks: tuple[Task, ...]
    laid_out: Callable[[pd.DataFrame], pd.DataFrame]
    path: Callable[[pd.DataFrame, str, str], Path]

    def rounds(self, near: dt.date) -> list[Round]:
        """List the rounds of the year around a day."""
        first = near + dt.timedelta(days=(self.weekday - near.weekday()) % 7)
        days = [first + dt.timedelta(weeks=week) for week in range(-26, 27)]
        return [Round(str(day), "forecast_date", day, self.tasks) for day in days]


def _task(ids: Mapping[str, tuple[Any, ...]], outputs: Mapping[str, Output]) -> Task:
    """The dates are left open, and follow from the round and the horizon."""
    values = {name: Values(optional=allowed) for name, allowed in ids.items()}
    targets = tuple(Target(name, {"target": name}) for name in ids["target"])
    dates = ("forecast_date", "target_end_date")
    return Task(dict.fromkeys(dates, Values()) | values, outputs, targets, dates)


def _output(levels: tuple[float, ...], *, whole: bool) -> Output:
    return Output(True, Values(levels), whole, (0, float("inf")), {})


def _respinow_ages(series: str) -> tuple[str, ...]:
    return (
        "00+",
        "00-04",
        "05-14",
        "15-34",
        "35-59",
        *(("60+",) if series == "agi-are" else ("60-79", "80+")),
    )


def _respinow(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns={"output_type": "type", "output_type_id": "quantile"})
    return table[
        ["location", "age_group", "forecast_date", "target_end_date", "horizon", "type", "quantile", "value"]
    ]


def _european(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        target=table["horizon"].astype(str) + " wk ahead " + table["target"],
        type=table["output_type"].replace("median", "point"),
        quantile=table["output_type_id"].where(table["output_type"] == "quantile", NONE),
    )[["forecast_date", "target", "target_end_date", "location", "type", "quantile", "value"]]


def _respinow_path(table: pd.DataFrame, day: str, model: str) -> Path:
    series = table["target"].iloc[0]
    return Path("submissions", *series.split("-"), model, f"{day}-{series}-{model}.csv")


NAMED = {
    "respinow": NamedHub(
        3,
        "monday",
        tuple(
            _task(
                {
                    "target": (series,),
                    "location": ("DE", *(f"DE-{state}" for state in _STATES)),
                    "age_group": _respinow_ages(series),
                    "horizon": tuple(range(-3, 5)),
                },
                {"quantile": _output(_SEVEN, whole=False)},
            )
            for series in _SERIES
        ),
        _respinow,
        _respinow_path,
    ),
    "european": NamedHub(
        0,
        "sunday",
        (
            _task(
                {
                    "target": tuple(TARGETS.values()),
                    "location": tuple(_EUROPE.split()),
                    "horizon": (1, 2, 3, 4),
                },
                {"quantile": _output(LEVELS, whole=True), "median": _output((), whole=True)},
            ),
        ),
        _european,
        lambda _, day, model: Path("data-processed", model, f"{day}-{model}.csv"),
    ),
}
