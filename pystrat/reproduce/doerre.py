"""Doerre and Doblhammer (2020): the attack rate, and three scenarios for the autumn of 2020 by age and sex.

As in the paper, the attack rate alone is fitted, by least squares. The paper states no starting size, and its
contacts, which are estimated from a Dutch survey, are not published. So every variant is run and written down.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages
from pystrat.core.errors import muted
from pystrat.core.files import write_csv, write_figure
from pystrat.core.summaries import summarise
from pystrat.engine import Sampler
from pystrat.engine.progress import say
from pystrat.io import datasets
from pystrat.io.population import read_population
from pystrat.models.results.scenario import Change, Scenario
from pystrat.models.seird import SEIRD, SEIRDFit, groups
from pystrat.report.figures import seird as plots_seird
from pystrat.reproduce import comparison
from pystrat.reproduce import doerre_figures as figures
from pystrat.reproduce.comparison import Row
from pystrat.reproduce.doerre_figures import sex_ratio

AGES = list(range(0, 90, 10))
FIRST, LAST = "2020-02-21", "2020-03-31"
EVE, START, ACTIVE, DEAD = "2020-08-15", "2020-08-16", 10572, 9258
CONTACTS, SIZES = {"DE": "German contacts", "NL": "Dutch contacts"}, (8, 16, 32)
MAIN = "DE", 16, LAST  # The country's own survey, and the middle size.
OTHER_END = "DE", 16, "2020-03-13"  # The paper also names this day.
# A fifth of the contacts are left in scenario 1; the others raise that by 4 or 2 points for some ages.
_WORKING = [
    Change(START, ages=["30-39", "40-49", "50-59"], transmissibility=24 / 20),
    Change(START, ages="60-69", transmissibility=22 / 20),
]
SCENARIOS = {2: _WORKING, 3: [*_WORKING, Change(START, ages=["10-19", "20-29"], transmissibility=24 / 20)]}

PAPER_ACTIVE = {1: 19814, 2: 28520, 3: 42369}
PAPER_DEAD = 9960
PAPER_EXCESS = {2: {"female": 188, "male": 234}, 3: {"female": 252, "male": 314}}
# Men over women in scenario 1, by age (Table 2).
PAPER_RATIOS: dict[str, list[float | None]] = {
    "infection": [1.04, 0.91, 0.78, 0.88, 1.00, 1.17, 1.20, 0.97, 1.14],
    "death": [None, 2.65, 2.58, 2.56, 2.66, 2.68, 2.39, 2.67, 1.42],
}


def _on_groups(counts: xr.DataArray, people: xr.DataArray) -> xr.DataArray:
    """Share counts by sex on other bands out among the model's, by population."""
    bands, own = list(people["age"].values), list(counts["age"].values)
    shares = ages.overlap(bands, own, read_population("DE"))
    return people.copy(data=shares @ counts.sel(sex=people["sex"]).transpose("age", "sex").values)


def _fatality(cases: xr.DataArray, deaths: xr.DataArray, people: xr.DataArray) -> xr.DataArray:
    """Split Table 1's fatality by the sexes' deaths per case. Ages with few deaths take the ratio below 60."""
    bands = ["0-59", "60-79", "80+"]
    risk = ages.regroup(deaths, bands, "deaths") / ages.regroup(cases, bands, "cases")
    own = ages.overlap(bands, list(people["age"].values)).argmax(axis=0)
    risk = risk.isel(age=own).assign_coords(age=people["age"])
    return groups.severity("fatality", None, people) * risk / risk.weighted(people).mean("sex")


@dataclass(frozen=True)
class _Variant:
    """A fit, its projection, and the ``active`` and ``dead`` in each scenario by date, age and sex."""

    fit: SEIRDFit
    autumn: SEIRDFit
    runs: xr.Dataset

    @property
    def people(self) -> xr.DataArray:
        return self.fit.groups["constant_data"]["population"]

    @property
    def last(self) -> xr.Dataset:
        return self.runs.isel(date=-1, drop=True)

    @property
    def excess(self) -> xr.DataArray:
        dead = self.last["dead"]
        return dead.sel(scenario=list(SCENARIOS)) - dead.sel(scenario=1, drop=True)

    @property
    def rates(self) -> xr.Dataset:
        """In per cent of each group."""
        return 100 * self.last.rename(active="infection", dead="death") / self.people


def _projected(fit: SEIRDFit, state: dict[str, Any]) -> _Variant:
    """Run the scenarios. Compliance stays as in the fit, so its value cancels."""
    autumn = fit.project(START, weeks=11, mitigation=0.8, **state)
    runs: dict[int, xr.Dataset] = {}
    for number, changes in SCENARIOS.items():
        both = autumn.scenario(Scenario(changes)).posterior[["active", "deaths"]]
        runs |= {1: both.sel(case="baseline", drop=True), number: both.sel(case="scenario", drop=True)}
    every = xr.concat(list(runs.values()), "scenario").assign_coords(scenario=list(runs))
    return _Variant(
        fit, autumn, every[["active"]].assign(dead=every["deaths"].cumsum("date") + state["dead"])
    )


def _rows(variant: _Variant) -> Iterator[Row]:
    last = variant.last.sum(["age", "sex"])
    yield comparison.from_draws("Attack rate w", 0.13, variant.fit.attack_rate())
    yield comparison.from_draws(
        "Reproduction number, scenario 1", None, variant.autumn.posterior["reproduction_number"]
    )
    yield comparison.from_draws("Deaths to 31 October, scenario 1", PAPER_DEAD, last["dead"].sel(scenario=1))
    for number, paper in PAPER_ACTIVE.items():
        active = last["active"].sel(scenario=number)
        yield comparison.from_draws(f"Active on 31 October, scenario {number}", paper, active)
        if number in PAPER_EXCESS:
            ratio, papers = active / last["active"].sel(scenario=1), PAPER_EXCESS[number]
            yield comparison.from_draws(f"Active, scenario {number} over 1", paper / PAPER_ACTIVE[1], ratio)
            extra, total = variant.excess.sel(scenario=number).sum("age"), sum(papers.values())
            yield comparison.from_draws(f"Excess deaths, scenario {number}", total, extra.sum("sex"))
            men = extra.sel(sex="male") / extra.sum("sex")
            yield comparison.from_draws(
                f"Men's share of excess deaths, scenario {number}", papers["male"] / total, men
            )
    ours = {name: sex_ratio(variant.rates[name].sel(scenario=1)) for name in PAPER_RATIOS}
    for name, ratio in ours.items():
        for band, stated in zip(ratio["age"].values, PAPER_RATIOS[name], strict=True):
            yield comparison.from_draws(
                f"Men's {name} rate over women's, ages {band}", stated, ratio.sel(age=band)
            )
    likeness = np.corrcoef(ours["infection"].median(["chain", "draw"]), np.array(PAPER_RATIOS["infection"]))
    yield Row("Correlation of the sex ratios of infection with the paper's", None, float(likeness[0, 1]))


def _write_results(variants: dict[str, _Variant], folder: Path) -> None:
    """Write the main variant's tables and figures, and those that set the two surveys side by side."""
    main = variants[CONTACTS[MAIN[0]]]
    main.fit.save(folder / "fit.nc")
    main.autumn.save(folder / "projection.nc")
    write_csv(summarise(main.rates.to_dataarray("rate_in_per_cent")), folder / "table_2.csv", "%.6g")
    write_csv(summarise(main.excess), folder / "table_3.csv", "%.6g")
    contacts = {name: one.fit.groups["constant_data"]["contacts"] for name, one in variants.items()}
    write_figure(figures.contact_ratio(contacts), folder / "contact_ratio.png")
    for code, name in CONTACTS.items():
        write_figure(figures.contact_rates(contacts[name], name), folder / f"contacts_{code}.png")
    write_figure(plots_seird.fit_to_data(main.fit), folder / "fit_to_data.png")
    for number in PAPER_ACTIVE:
        drawing = figures.course(main.runs.sel(scenario=number), main.people, f"Scenario {number}")
        write_figure(drawing, folder / f"scenario_{number}.png")
    write_figure(figures.infection_rates(main.rates["infection"]), folder / "infection_rates.png")
    rates = {name: one.rates.sel(scenario=1) for name, one in variants.items()}
    write_figure(figures.sex_ratios(rates, PAPER_RATIOS), folder / "sex_ratios.png")


def run(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> pd.DataFrame:
    """Write the paper's figures and tables, ``comparison.csv``, and the same for each variant in ``variants.csv``."""
    by_state = datasets.daily(by="state")
    spring = by_state.sel(date=slice("2020-05-15")).sum("date")
    bands = [int(ages.limits(band)[0]) for band in spring["age"].values]
    residents = datasets.population(ages=bands, by=["state", "sex"], date="2019-12-31")
    write_figure(figures.incidence(spring, residents), folder / "incidence_ratio.png")

    people, cases = read_population("DE", ages=AGES, by="sex"), by_state.sum("state")
    so_far, died = (table.sel(date=slice(EVE)).sum("date") for table in (cases, datasets.daily("deaths")))
    recent = _on_groups(cases.sel(date=slice("2020-08-02", EVE)).sum("date"), people)
    state = {"active": recent * ACTIVE / recent.sum(), "dead": _on_groups(died, people) * DEAD / died.sum()}
    state["recovered"] = _on_groups(so_far, people) - state["active"] - state["dead"]

    tables: dict[tuple[str, int, str], list[Row]] = {}
    shown = {}
    for country, size, end in [*itertools.product(CONTACTS, SIZES, [LAST]), OTHER_END]:
        say(f"Fitting to {end} with {CONTACTS[country]}, from {size} infectious ...")
        with muted() if tables else contextlib.nullcontext():  # The same notices again.
            fit = SEIRD(people, country, fatality=_fatality(so_far, died, people)).fit(
                cases,
                start=FIRST,
                end=end,
                method="least-squares",
                initial_infectious=size,
                sampler=sampler or Sampler(draws=500),
                seed=seed,
                engine=engine,
            )
        variant = _projected(fit, state)
        tables[country, size, end] = list(_rows(variant))
        if (size, end) == MAIN[1:]:
            shown[CONTACTS[country]] = variant
    _write_results(shown, folder)
    every = pd.concat(
        {key: pd.DataFrame(rows) for key, rows in tables.items()},
        names=["contacts", "initial_infectious", "fitted_to"],
    )
    write_csv(every.droplevel(-1).reset_index(), folder / "variants.csv", "%.6g")
    reported = cases.sel(date=slice("2020-10-24", "2020-10-31")).sum()
    return comparison.write(
        [*tables[MAIN], Row("Cases reported in the eight days to 31 October", None, float(reported))], folder
    )
