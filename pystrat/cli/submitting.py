"""What the commands that forecast, or write a hub's file, share."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pystrat.analysis.hubs import submission
from pystrat.cli.options import parse_pairs
from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError
from pystrat.core.files import csv_text
from pystrat.models.compartmental.fit import Fit
from pystrat.models.compartmental.forecasting import statistical_forecast
from pystrat.models.compartmental.inputs.tables import read_whole
from pystrat.models.results.forecast import Forecast
from pystrat.models.results.result import load
from pystrat.models.statistical.nowcast import Nowcast, completed


@dataclass(frozen=True)
class Forecaster:
    """The last week of some data, and the function that forecasts from it."""

    origin: str
    week_start: str
    run: Callable[..., Forecast]


def _is_saved(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix == ".nc" or file.read(4) == b"\x89HDF"
    except OSError:
        return not path.is_dir()  # Loading says what is wrong.


def forecaster(path: Path, method: str | None, seed: int | None) -> Forecaster:
    """Open a fit, a nowcast or counts."""
    source = load(path) if _is_saved(path) else completed(path, "cases", None, seed=seed)
    if isinstance(source, Fit):
        times, start = source.rt()[source.rt().dims[-1]], source._constant.attrs["week_start"]
        last = str(times.values[-1])
        origin = last if times.name == "week" else calendar.last_ended(calendar.first_day(last[:10]), start)
        return Forecaster(origin, start, functools.partial(source.forecast, method=method, seed=seed))
    if hasattr(source, "groups") and not isinstance(source, Nowcast):
        raise InputError(
            f"{path}: a {source.attrs['model']} result cannot forecast. Give a fit.nc of pystrat fit."
        )
    if method not in (None, "statistical"):
        raise InputError(
            f"{path}: the method {method} needs a compartment model. Give a fit.nc of pystrat fit."
        )
    if isinstance(source, Nowcast):
        origin, seed = source.attrs["origin"], source.attrs["seed"] if seed is None else seed
    else:
        source = read_whole(source, "cases", None)
        origin = str(source["week"].values[-1])
    return Forecaster(
        origin, source.attrs["week_start"], functools.partial(statistical_forecast, source, seed=seed)
    )


def task_ids(texts: list[str] | None, hub: str | None) -> dict[str, str]:
    """Read ``--task NAME=VALUE``."""
    if texts and not hub:
        raise InputError("--task names the task ids of a hub. Add --hub, or leave it out.")
    pairs = parse_pairs("--task", texts)
    for name in (name for name, values in pairs.items() if len(values) > 1):
        raise InputError(f"--task {name}: it is given twice. Write one at a time into the same folder.")
    return {name: values[0] for name, values in pairs.items()}


def hand_in(
    forecast: Forecast, hub: str, model_id: str, task: dict[str, str], output: Path | None, **how: Any
) -> None:
    """Write a hub's file, or print it."""
    made = submission(forecast, hub, model_id=None if model_id == "pystrat" else model_id, task=task, **how)
    if output is None:
        print(csv_text(made.table, "%.15g"), end="")
    print(
        f"Wrote {made.write(output)}" if output else f"The hub expects this as {made.path}", file=sys.stderr
    )
