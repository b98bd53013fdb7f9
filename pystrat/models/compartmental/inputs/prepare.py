"""Turn a model's settings and the user's tables into the labelled data of one fit."""

import dataclasses
import datetime as dt
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core.errors import InputError, notice
from pystrat.core.weeks import WeekLike
from pystrat.io.evidence.serology import read_serology
from pystrat.models.compartmental.dynamics import accuracy, drift
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.inputs import (
    artefacts,
    ascertainment,
    contacts,
    doses,
    guesses,
    histories,
    initial,
    marks,
    schools,
    surveys,
    tables,
)
from pystrat.models.compartmental.inputs.settings import Settings, census, numbers_by_age, report_shares
from pystrat.models.compartmental.observations import streams
from pystrat.models.compartmental.observations.ascertainment import central
from pystrat.models.data import counts, history

_TELLING = 12  # Counts in a week and the one before from which Rt is shown. So many are uncertain by 30%.


def _read(
    settings: Settings, sources: Mapping[str, Any], ages: Sequence[int] | None
) -> dict[str, xr.DataArray]:
    """Read the observed streams: by day if transmission is constant and all of them have days, else by week."""
    seen = settings.definition.observations
    names = [name for name in sources if name in seen]

    def read(daily: bool) -> dict[str, xr.DataArray]:
        return {
            name: tables.read_stream(
                sources[name],
                name,
                ages if name == names[0] or ages == [0] else None,
                stock=bool(seen[name].stocks),
                daily=daily,
            )
            for name in names
        }

    found = read(settings.transmission == "constant")
    return found if len({table.dims[0] for table in found.values()}) == 1 else read(False)


def _check_counts(
    table: xr.DataArray, name: str, population: xr.DataArray, reported: np.ndarray, most: float
) -> None:
    source, time = table.attrs.get("source", name), table.dims[0]
    if not np.nansum(reported) > 0:
        raise InputError(f"{source}: there are no {name} in the chosen {time}s. Choose other {time}s.")
    if not (population > 0).all():
        band = population["age"].values[np.argmin(population.fillna(0).values)]
        raise InputError(
            f"population: no people are given for ages {band}. Fill them in, or merge that band."
        )
    if len(over := np.argwhere(reported > most * population.values)):
        when, band = over[0]
        raise InputError(
            f"{source}: {reported[when, band]:,.0f} {name} in {str(table[time].values[when])[:10]} among only "
            f"{population.values[band]:,.0f} people aged {table['age'].values[band]}. Check that the population "
            "is that of the same region, in persons, and that the counts are not cumulative."
        )


def _dates(settings: Settings, times: xr.DataArray, holidays: marks.Dates, week_start: str) -> xr.Dataset:
    """Return the breaks and the holidays by time."""
    if settings.transmission == "constant":
        if marks.listed(holidays):
            raise InputError(
                "holidays need --transmission drifting. Leave those counts out with --unreliable instead."
            )
        return xr.Dataset({"phase_of": (times.dims, marks.phases(settings.breaks, times))})
    found = {
        "break_share": marks.break_share(settings.breaks, times),
        "holiday": marks.marked("holidays", holidays, times, week_start).astype("int8"),
    }
    return xr.Dataset({name: (times.dims, values) for name, values in found.items() if values.any()})


def _earlier_infections(
    epidemic: Epidemic, table: xr.DataArray, ratios: pd.DataFrame, people: xr.DataArray
) -> np.ndarray:
    """Scale the first stream's counts before the fit by the table's ratios, its first period reaching back."""
    lead = streams.fitted(epidemic)[0]
    earlier = table[table[epidemic.time].values < epidemic.times[0]]
    if not earlier.sum() > 0 or lead.seen.stocks:
        return np.zeros((0, len(epidemic.ages)))
    opened = ratios.assign(start=ratios["start"].where(ratios["start"] > ratios["start"].min(), dt.date.min))
    prior = ascertainment.prior_table(
        opened, earlier[epidemic.time], list(epidemic.ages), people, epidemic.priors
    )
    smooth = guesses.smooth_cases(earlier.values, np.ones(earlier.sizes["age"]))
    per_count = np.where(lead.nominal > 0, 1 / np.maximum(lead.nominal, 1e-300), 0)
    filled = np.where(np.isnan(earlier.values), smooth, earlier.values)
    return filled * per_count * np.exp(prior["ramp"].values @ prior["ratio_centre"].values)


def _within_reach(epidemic: Epidemic, seed: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """Hold the first infections well below each age's susceptible, and refuse counts that nobody could supply."""
    lead, start = streams.fitted(epidemic)[0], epidemic.system.states[epidemic.model.start]
    fixed = epidemic.background[:, epidemic.course.ill].sum(axis=1)
    waning = any(epidemic.model.start in epidemic.model.following([name]) for name in epidemic.course.immune)
    nobody = (epidemic.susceptibility * epidemic.background).sum(axis=1) + fixed <= 0
    if not waning and (impossible := nobody & (np.nansum(reported, axis=0) > 0)).any():
        raise InputError(
            f"{lead.name}: there are some aged {epidemic.ages[impossible.argmax()]}, but nobody of that age is "
            "susceptible. Lower their initial_immunity."
        )
    ratio = np.exp(epidemic.constant["ratio_centre"].values[0])
    ill = -epidemic.seeding(epidemic.rates)[:, start].sum(axis=1)
    return np.minimum(seed, 0.2 * epidemic.background[:, start].sum(axis=1) / ratio / np.maximum(ill, 1e-9))


def add_stream(constant: xr.Dataset, name: str, table: xr.DataArray, people: xr.DataArray) -> xr.Dataset:
    """Add a further stream's bands to ``constant``, and return its counts as observed data.

    Infections are shared out by population, so its bands need not nest in the model's, and no count is split.
    """
    time, dim, bands = str(table.dims[0]), f"{name}_age", list(table["age"].values)
    source, times = table.attrs.get("source", name), constant[time].values
    observed = counts.observed(table.reindex({time: times}), name, dim)
    if np.isnan(counts.ends(observed, name)[0]).all():
        raise InputError(
            f"{source}: no counts from {str(times[0])[:10]} to {str(times[-1])[:10]}. "
            f"Fit another period, or leave the {name} out."
        )
    shares = age_bands.overlap(bands, list(constant["age"].values), people)
    if not shares.any(axis=1).all():
        raise InputError(
            f"{source}: ages {bands[shares.any(axis=1).argmin()]} lie outside the model's. "
            "Leave them out, or model all ages."
        )
    constant[f"{name}_share"] = xr.DataArray(shares, {dim: bands, "age": constant["age"].values})
    constant.update(streams.Stream(Epidemic(constant), name).design())
    return observed


def _ratios(
    settings: Settings, epidemic: Epidemic, people: xr.DataArray, matrix: xr.DataArray
) -> pd.DataFrame:
    """Add the prior on the ratios to the epidemic's data, and return its table."""
    constant, given, lead = epidemic.constant, settings.ascertainment, streams.fitted(epidemic)[0]
    table, times = ascertainment.read(given), constant[epidemic.time]
    if lead.name != "cases" and ((table["ratio"] != 1).any() or len(constant["lag"]) > 1):
        raise InputError(
            "ascertainment and reporting_delay describe the cases, and there are none. Leave them out; "
            f"`share` under [observe] in the model file says how many {lead.name} are counted."
        )
    if isinstance(given, str) and given == "rodiah":
        ascertainment.warn_of_rodiah(people, matrix, {day.year for day in ascertainment.middles(times)})
    constant.update(ascertainment.prior_table(table, times, list(epidemic.ages), people, settings.priors))
    if lead.name != "cases" and settings.transmission == "drifting":
        constant["ratio_sd"][:] = np.linalg.norm(lead.spread(np.eye(len(epidemic.ages))), axis=1)
    return table


def prepare(
    settings: Settings,
    cases: Any = None,
    *,
    ages: Sequence[int] | None = None,
    start: WeekLike | None = None,
    end: WeekLike | None = None,
    serology: Any = None,
    school_counts: Any = None,
    unreliable: marks.Dates = None,
    holidays: marks.Dates = None,
    **others: Any,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the ``constant_data`` and ``observed_data`` groups; nothing after ``end`` enters them."""
    model, people = settings.definition, census(settings.population)
    sources = tables.assigned(model, cases, others)
    if ages is None and list(people["age"].values) == ["0+"]:
        ages = [0]
    found = _read(settings, sources, ages if ages is None else list(ages))
    times = tables.window(next(iter(found.values())), start, end)
    pasts = histories.of_tables(sources, found, times, unreliable, holidays, settings.priors)
    doubt = histories.take_doubt(sources, found, drifting=settings.transmission == "drifting")
    (lead, whole), *further = found.items()
    bands = list(whole["age"].values)
    time, fitted = str(times.dims[0]), whole.sel({times.dims[0]: times})
    population = age_bands.regroup(people, bands, people.attrs.get("source", "population")).reset_coords(
        drop=True
    )
    week_start = fitted.attrs.get("week_start", "monday")
    given = counts.observed(fitted, lead)
    left_out = xr.DataArray(marks.marked("unreliable", unreliable, times, week_start), dims=time)
    observed = given.where(~left_out)
    reported = np.mean(counts.ends(observed, lead), axis=0)
    _check_counts(fitted, lead, population, reported, 1.0 if model.observations[lead].stocks else 0.5)
    if missing := int(np.isnan(counts.ends(given, lead)[0]).sum()):
        source = fitted.attrs.get("source", lead)
        notice(
            f"{source}: {missing} of {reported.size} cells are missing and are left out of the likelihood."
        )

    priors = settings.priors
    met, matrix = contacts.prepare(settings.contacts, population, times, priors.contact_diaries)
    if len(bands) == 1:  # One group's own step could not be told from the shared one.
        priors = dataclasses.replace(priors, age_step_sd=(1e-4, 0.0))
    shares = report_shares(settings.reporting_delay, 1 if time == "date" else 7)
    constant = xr.Dataset(
        {
            "population": ("age", population.values),
            "report_share": ("lag", shares),
        },
        {time: times.values, "age": bands, "contact_age": bands, "lag": np.arange(len(shares))},
        {
            "model_file": model.text,
            "model_name": model.name,
            "transmission": settings.transmission,
            "streams": ",".join(found),
            "importation": settings.importation,
            "priors": json.dumps(dataclasses.asdict(priors), default=float),
            "week_start": week_start,
            "fixed_inputs": int(settings.fixed_inputs),
            **met.attrs,
        },
    )
    constant.update(numbers_by_age(model, bands, people))
    constant.update(met)
    constant.update(_dates(settings, times, holidays, week_start))
    if settings.transmission == "drifting":
        near = np.convolve(np.nansum(reported, axis=1), np.ones(2))[:-1]
        constant["rt_known"] = (time, (near >= _TELLING).astype("int8"))
    for name, past in pasts.items():
        constant.update(history.stored(past, name))
    if doubt is not None:
        constant["nowcast_variance"] = doubt.sel(week=times).reset_coords(drop=True)
    if left_out.any():
        constant["left_out"] = given[lead].where(left_out)
    epidemic = Epidemic(constant)  # It reads the rest of ``constant`` only when that is there.
    constant.attrs["steps"] = accuracy.fewest_steps(epidemic)
    ratios = _ratios(settings, epidemic, people, matrix)
    placed = initial.immunity(epidemic, settings.initial_immunity, people)
    dosed, served = doses.prepare(epidemic, sources, placed, people)
    constant.update(dosed)
    earlier = _earlier_infections(epidemic, whole, ratios, people)
    constant.update(initial.background(epidemic, placed, earlier, served, people))
    smooth = guesses.smooth_cases(reported, population.values)
    infections = guesses.infections(epidemic, smooth)
    seed, constant.attrs["initial_growth"] = guesses.seeding(infections, smooth, epidemic.days)
    constant["seed_cases"] = ("age", _within_reach(epidemic, seed, reported) * epidemic.seeded.any())
    chance_sd = drift.chance_sd(infections * central(constant), priors.offspring_variance)
    if settings.transmission == "drifting" and chance_sd.any():
        constant["chance_sd"] = ((time, "age"), chance_sd)
    suspected = artefacts.find(
        epidemic, reported, infections, fresh=not (placed or earlier.size or model.initial)
    )
    constant.attrs["artefacts"] = json.dumps(suspected)
    for text in suspected:
        notice(text)

    for name, table in further:
        observed.update(add_stream(constant, name, table, people))
    if serology is not None:
        design, results = surveys.prepare(read_serology(serology), constant, people)
        constant.update(design)
        observed.update(results)
    if not (settings.enrolment is None and settings.school_contacts is None and school_counts is None):
        if settings.transmission != "drifting" or lead != "cases":
            raise InputError(
                "schools need cases and a drifting transmission. Give both, or leave the schools out."
            )
        constant, stock = schools.prepare(
            settings.enrolment, settings.school_contacts, school_counts, constant, people
        )
        observed.update(stock)
    return constant, observed
