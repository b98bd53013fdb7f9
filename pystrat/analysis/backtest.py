"""Backtests: refit at each origin on the data of that day, forecast, and score against persistence."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.analysis.batch import Job, fit_many
from pystrat.analysis.scoring import score
from pystrat.analysis.truth import truth_table
from pystrat.compartments.definition import Definition
from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError, notice
from pystrat.core.files import PathLike
from pystrat.core.options import chosen, takes
from pystrat.core.weeks import WeekLike
from pystrat.engine import Sampler
from pystrat.io.triangles import Triangle, is_triangle, read_triangle
from pystrat.models.compartmental import forecasting, names
from pystrat.models.compartmental.dynamics.priors import Priors
from pystrat.models.compartmental.inputs import histories
from pystrat.models.compartmental.inputs import tables as inputs
from pystrat.models.compartmental.model import Model
from pystrat.models.compartmental.seirs import SEIRS
from pystrat.models.results.forecast import BASELINE, Forecast, checked
from pystrat.models.results.result import labelled, load
from pystrat.models.statistical import nowcast, sampling, trend

_GROUPS = ("data", "streams", "sampler", "run")  # The options of a fit that a backtest takes


def persistence(
    counts: xr.DataArray, stream: str, origin: str, weeks: int, *, stock: bool = False
) -> pd.DataFrame:
    """Forecast the last count, spread by sums of past weekly changes of either sign, as the hub's baseline does."""
    known = counts.sel(week=counts["week"] <= origin).transpose("week", "age")
    past = pd.DataFrame(known.values).ffill()
    changes = past.diff().iloc[1:].dropna().to_numpy()
    if not len(changes):
        raise InputError(
            f"{stream}: the baseline needs two weeks of counts up to {origin}. Choose later origins."
        )
    random = np.random.default_rng(0)
    steps = changes[random.integers(len(changes), size=(2000, weeks))] * random.choice(
        [-1, 1], (2000, weeks, 1)
    )
    paths = past.to_numpy()[-1] + np.concatenate([steps, -steps]).cumsum(axis=1)
    future = calendar.week_range(calendar.shift(origin, 1), calendar.shift(origin, weeks))
    draws = labelled(paths[None], week=future, age=counts["age"].values)
    attrs = {"origin": origin, "week_start": counts.attrs.get("week_start", "monday")}
    attrs["stocks"] = stream if stock else ""
    table = Forecast._of({stream: draws}, {stream: known}, attrs).to_hubverse(model=BASELINE)
    return table.assign(value=table["value"].clip(lower=0))


@dataclass(frozen=True)
class Backtest:
    """The ``forecasts`` of the model and of persistence (hubverse), the ``truth``, and a table of the ``fits``.

    A triangle also gives ``nowcasts``, which :func:`pystrat.score` scores against the same truth.
    """

    forecasts: pd.DataFrame
    truth: pd.DataFrame
    fits: pd.DataFrame
    nowcasts: pd.DataFrame | None = None

    @classmethod
    def read(cls, folder: PathLike) -> "Backtest":
        """Open the folder that ``pystrat backtest`` wrote."""
        paths = [Path(folder) / f"{name}.csv" for name in ("forecasts", "truth", "diagnostics", "nowcasts")]
        try:
            tables = [pd.read_csv(path, dtype={"age_group": str}) for path in paths[: 3 + paths[3].is_file()]]
        except (OSError, ValueError) as error:
            raise InputError(
                f"{folder}: not a backtest ({error}). Give the -o of pystrat backtest."
            ) from error
        return cls(*tables)

    @property
    def scorable(self) -> bool:
        """Whether any week that was forecast has a final count."""
        seen = self.truth.dropna(subset="observed")["target_end_date"]
        return bool(self.forecasts["target_end_date"].isin(seen).any())

    def scores(self, by: Sequence[str] = ("model", "target_type"), **options: Any) -> pd.DataFrame:
        """Score the totals, or each age if ``by`` holds ``age_group``; ``options`` go to :func:`pystrat.score`."""
        where = {} if "age_group" in by else {"age_group": "all"}
        options.setdefault("where", where)
        return score(self.forecasts, self.truth, by=by, baseline=BASELINE, **options)


def _read(source: Any, name: str, ages: Sequence[int] | None, *, stock: bool) -> Triangle | xr.DataArray:
    """Read a stream once for all origins. Counts of events keep a stated total as the age ``all``."""
    if is_triangle(source):
        return read_triangle(source, ages=ages)
    return (
        inputs.read_stream(source, name, ages, stock=True) if stock else inputs.read_whole(source, name, ages)
    )


def _sources(
    model: Definition | None,
    cases: Any,
    streams: Mapping[str, Any],
    ages: Sequence[int] | None,
    *,
    fitted: bool,
) -> tuple[dict[str, Triangle | xr.DataArray], list[str], list[str]]:
    """Read all streams, the one that leads first. Also name those that count events, and the stocks."""
    seen, own = (model.observations, names.streams(model)) if model else ({}, [])
    given = dict(streams)
    if model and fitted:
        given = inputs.assigned(model, cases, given)
    elif cases is not None:
        given = {"cases": cases} | given
    doses = {"vaccinations", *own} - {*seen}
    if not (observed := [name for name in given if name not in doses]):
        raise InputError("there are no counts to forecast. Give the cases.")
    stocks = [name for name in observed if name in seen and seen[name].stocks]
    sources = {
        name: _read(given[name], name, ages if name == observed[0] else None, stock=name in stocks)
        for name in dict.fromkeys([*observed, *given])
    }
    return sources, [name for name in observed if name not in stocks], stocks


def _known(sources: Mapping[str, Triangle | xr.DataArray], origin: WeekLike) -> tuple[str, dict[str, Any]]:
    """Return an origin's last week, and each stream as far as it was known."""
    lead = next(iter(sources.values()))
    if isinstance(lead, Triangle):
        day = lead._day(origin)
        week = (
            calendar.last_ended(day, lead.week_start) if calendar.is_day(origin) else calendar.as_week(origin)
        )
    else:
        week = calendar.as_week(origin)
    known: dict[str, Any] = {}
    for name, source in sources.items():
        if isinstance(source, Triangle):
            known[name] = source.as_of(day if isinstance(lead, Triangle) else week)
        elif (source["week"] <= week).any():
            known[name] = source.sel(week=source["week"] <= week)
    return week, known


def _nowcast_or_nothing(
    triangle: Triangle, name: str, sampler: Sampler, engine: str | None, *, seed: int
) -> Any:
    found = nowcast.completed(triangle, name, None, sampler=sampler, seed=seed, engine=engine)
    return found if isinstance(found, nowcast.Nowcast) else pd.DataFrame({"awaited": [0]})


@dataclass(frozen=True)
class _Stages:
    """Runs each kind of job for all origins, in a folder of its own."""

    folder: Path
    options: Mapping[str, Any]

    def run(self, jobs: Mapping[str, Job], kind: str = "") -> tuple[pd.DataFrame, dict[str, Path]]:
        """Return the table of the jobs, and the files of those that have a result to open."""
        table = fit_many(jobs, self.folder / kind, **self.options)
        files = table.dropna(subset="file")[["name", "file"]].to_numpy()
        return table, {name: self.folder / kind / file for name, file in files if file.endswith(".nc")}


def _nowcast_all(
    known: dict[str, dict[str, Any]], stages: _Stages, sampler: Sampler, engine: str | None
) -> pd.DataFrame:
    """Put nowcasts in place of the triangles. An origin whose nowcast fails is taken out; return those failures."""
    places = {
        f"{origin}-{name}": (origin, name)
        for origin, sources in known.items()
        for name, source in sources.items()
        if isinstance(source, Triangle)
    }
    if not places:
        return pd.DataFrame()
    jobs: dict[str, Job] = {
        key: functools.partial(_nowcast_or_nothing, known[origin][name], name, sampler, engine)
        for key, (origin, name) in places.items()
    }
    table, files = stages.run(jobs, "nowcasts")
    for key, (origin, name) in places.items():
        known[origin][name] = load(files[key]) if key in files else known[origin][name].latest()
    failed = table[table["status"] == "failed"]
    for key in failed["name"]:
        known.pop(places[key][0], None)
    return failed.assign(name=[places[key][0] for key in failed["name"]])


def _from_origin(forecast: Forecast, origin: str) -> pd.DataFrame:
    """Tabulate from the origin on. A forecast starts earlier if the last report was missing."""
    forecast.attrs["origin"] = origin
    table = forecast.to_hubverse()
    return table if isinstance(forecast, nowcast.Nowcast) else table[table["horizon"] > 0]


@takes(*_GROUPS)
def backtest(
    model: Model | SEIRS | None,
    cases: Any,
    origins: Sequence[WeekLike],
    folder: PathLike,
    *,
    weeks: int = 4,
    window: int = 12,
    forecast: Mapping[str, Any] | None = None,
    sampler: Sampler | None = None,
    seed: int | None = None,
    engine: str | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Any,
) -> Backtest:
    """Forecast ``weeks`` ahead from each origin, seeing all that was known then and nothing after it.

    Parameters
    ----------
    model
        ``None`` for the statistical forecast alone.
    cases
        Counts, or a :class:`Triangle`, which is cut to each origin's reports and nowcast. So is any other stream.
    origins
        The last week of data of each fit. For a triangle, a day is the day on which the forecast is made.
    folder
        Where the fits are kept, so that a rerun resumes; see :func:`pystrat.fit_many`.
    window
        The number of weeks that each compartment fit covers. Earlier cases set its initial immunity, and the
        statistical forecast learns from them.
    forecast
        Further arguments of :meth:`Fit.forecast`, such as ``method``.
    options
        Beside those below, any other counts or doses that the model file names.
    """
    read = None if model is None else (model._general if isinstance(model, SEIRS) else model)._read
    settings = dict(forecast or {})
    week_start, own_seed = settings.pop("week_start", None), settings.pop("seed", None)
    stated = settings.pop("method", None) or (None if model else "statistical")
    method = forecasting.chosen(stated, settings, read.program.default_forecast if read else "pooled")
    if model is None and method != "statistical":
        raise InputError(
            f"the method {method} needs a compartment model. Give one, or use the method statistical."
        )
    checked(weeks, week_start or "monday")
    definition = read.definition if read else None
    others, rest = names.split(options, definition, *_GROUPS)
    data, sampler = chosen(rest, "data"), (sampler or Sampler()).changed(**chosen(rest, "sampler"))
    sources, events, stocks = _sources(
        definition, cases, others, data.pop("ages", None), fitted=method != "statistical"
    )
    if method == "statistical" and not events:
        raise InputError("the statistical forecast needs weekly counts of events. Use --method mechanistic.")
    lead = next(iter(sources))
    final = {
        name: source.latest() if isinstance(source, Triangle) else source for name, source in sources.items()
    }
    have = list(final[lead]["week"].values)
    usable, cuts = have[inputs.LEAST_PERIODS - 1 :], [_known(sources, origin) for origin in origins]
    if not cuts or not {week for week, _ in cuts} <= set(usable):
        raise InputError(f"origins: give weeks from {(usable or have)[0]} to {have[-1]}, earliest first.")
    known = dict(cuts)
    quiet = dataclasses.replace(sampler, progress=False, cores=sampler.cores or 1)
    stages = _Stages(
        Path(folder), {"executor": executor, "workers": workers, "seed": seed, "progress": sampler.progress}
    )
    failures = _nowcast_all(known, stages, sampling.beside(quiet), engine)

    fit_jobs: dict[str, Job] = {}
    trend_jobs: dict[str, Job] = {}
    pasts, lengths, priors = {}, {}, read.priors if read else Priors()
    # These are marked in the first stream alone.
    unreliable, holidays = (data.get(name) if lead in events else None for name in ("unreliable", "holidays"))
    for origin, streams in known.items():
        counted = {name: source for name, source in streams.items() if name in events}
        pasts[origin] = histories.of_sources(counted, None, unreliable, holidays, priors) if counted else {}
        # A stock has no history, which is for the statistical forecast.
        seen = pasts[origin][lead] if lead in events else inputs.read_stream(streams[lead], lead, stock=True)
        last = str(seen["week"].values[-1])
        lengths[origin] = weeks + len(calendar.week_range(last, origin)) - 1
        if model is not None and method != "statistical":
            fit_jobs[origin] = functools.partial(
                model.fit,
                **streams,
                **data,
                start=max(calendar.shift(last, 1 - window), have[0]),
                sampler=quiet,
                engine=engine,
            )
        learned = {
            name: past
            for name, past in pasts[origin].items()
            if method == "statistical" or trend.enough(past)
        }
        if method != "mechanistic" and learned:
            trend_jobs[origin] = functools.partial(
                trend.forecast, learned, lengths[origin], week_start, sampling.beside(quiet), engine
            )
    runs, trends = stages.run(trend_jobs, "statistical") if trend_jobs else (pd.DataFrame(), {})
    fits: dict[str, Path] = {}
    if fit_jobs:
        runs, fits = stages.run(fit_jobs)
    elif trends:
        runs["file"] = "statistical/" + runs["file"]
    runs = pd.concat([part for part in (runs, failures) if len(part)], ignore_index=True)
    if not fits and not trends:
        raise InputError(f"every fit failed. {runs['name'][0]}: {runs['message'][0]}")
    if method == "pooled" and (alone := [origin for origin in trends if origin not in fits]):
        notice(
            f"the forecasts from {', '.join(alone)} are statistical alone, since the compartment model's fit failed."
        )

    forecasts, nowcasts = [], []
    for origin in (origin for origin in known if origin in fits or origin in trends):
        ahead = load(trends[origin]) if origin in trends else None
        if origin in fits:
            fit = load(fits[origin])
            run_seed = fit.attrs["seed"] if own_seed is None else own_seed
            ahead = forecasting.joined(
                fit,
                forecasting.mechanistic_forecast(fit, lengths[origin], week_start, run_seed, settings),
                ahead,
            )
        assert ahead is not None
        forecasts.append(_from_origin(ahead, origin))
        for name in ahead.streams:
            if name in stocks:
                counts = inputs.read_stream(known[origin][name], name, stock=True)
            else:
                counts = pasts[origin][name]["counts"].assign_attrs(pasts[origin][name].attrs)
            forecasts.append(persistence(counts, name, origin, weeks, stock=name in stocks))
        nowcasts += [
            _from_origin(one, origin) for one in known[origin].values() if isinstance(one, nowcast.Nowcast)
        ]
    final |= {
        name: source.latest(complete=True) for name, source in sources.items() if isinstance(source, Triangle)
    }
    truth = [truth_table(final[name], name, stock=name in stocks) for name in (*events, *stocks)]
    tables = [
        pd.concat(parts, ignore_index=True) if parts else None for parts in (forecasts, truth, nowcasts)
    ]
    return Backtest(tables[0], tables[1], runs, tables[2])
