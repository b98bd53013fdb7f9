"""Doerre and Doblhammer (2020): the attack rate, and three scenarios for the autumn of 2020 by age and sex."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.charts import Chart, Layer, Panel, drawn
from pystrat.charts.colours import ACCENT, MUTED
from pystrat.core import ages
from pystrat.core.files import write_csv, write_figure
from pystrat.core.summaries import interval, summarise
from pystrat.engine import Sampler
from pystrat.io import datasets
from pystrat.io.population import read_population
from pystrat.models.scenario import Change, Scenario
from pystrat.models.seird import SEIRD, groups
from pystrat.report import plots
from pystrat.reproduce import comparison
from pystrat.reproduce.comparison import Row

AGES = list(range(0, 90, 10))
EVE, START, ACTIVE, DEAD = "2020-08-15", "2020-08-16", 10572, 9258
COMPLIANCE = (0, 0.3)  # Up to what self-isolation alone prevents (Kucharski et al. 2020).
# A fifth of the contacts are left in scenario 1; the others raise that by 4 or 2 points for some ages.
_WORKING = [
    Change(START, ages=["30-39", "40-49", "50-59"], transmissibility=24 / 20),
    Change(START, ages="60-69", transmissibility=22 / 20),
]
SCENARIOS = {2: _WORKING, 3: [*_WORKING, Change(START, ages=["10-19", "20-29"], transmissibility=24 / 20)]}

PAPER_ACTIVE = {1: 19814, 2: 28520, 3: 42369}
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


@drawn
def _plot(rates: xr.Dataset) -> Chart:
    places, panels = np.arange(rates.sizes["age"]), []
    for name, paper in PAPER_RATIOS.items():
        rate = rates[name].sel(scenario=1)
        ends = interval(rate.sel(sex="male") / rate.sel(sex="female"))
        layers = [
            Layer("ranges", places, *(end.values for end in ends.values()), label="ours"),
            Layer("points", places, np.array(paper, float), marker="cross", colour=ACCENT, label="paper"),
            Layer("rule", y=1, colour=MUTED),
        ]
        panels.append(
            Panel(layers, f"Men's {name} rate over women's", x_label="Age", ticks=list(rates["age"].values))
        )
    return Chart(panels, height=3)


def _rows(last: xr.DataArray, excess: xr.DataArray, rates: xr.Dataset) -> Iterator[Row]:
    for number, paper in PAPER_ACTIVE.items():
        active = last.sel(scenario=number)
        yield comparison.from_draws(f"Active on 31 October, scenario {number}", paper, active)
        if number in PAPER_EXCESS:
            ratio, papers = active / last.sel(scenario=1), PAPER_EXCESS[number]
            yield comparison.from_draws(f"Active, scenario {number} over 1", paper / PAPER_ACTIVE[1], ratio)
            extra = excess.sel(scenario=number).sum("age")
            total = sum(papers.values())
            yield comparison.from_draws(f"Excess deaths, scenario {number}", total, extra.sum("sex"))
            men = extra.sel(sex="male") / extra.sum("sex")
            yield comparison.from_draws(
                f"Men's share of excess deaths, scenario {number}", papers["male"] / total, men
            )
    for name, ratios in PAPER_RATIOS.items():
        rate = rates[name].sel(scenario=1)
        ratio = rate.sel(sex="male") / rate.sel(sex="female")
        for band, stated in zip(ratio["age"].values, ratios, strict=True):
            yield comparison.from_draws(
                f"Men's {name} rate over women's, ages {band}", stated, ratio.sel(age=band)
            )


def run(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> pd.DataFrame:
    """Write the fit, the scenarios, Tables 2 and 3, and ``comparison.csv``."""
    people, cases = read_population("DE", ages=AGES, by="sex"), datasets.daily()
    so_far, died = (table.sel(date=slice(EVE)).sum("date") for table in (cases, datasets.daily("deaths")))
    model = SEIRD(people, "DE", fatality=_fatality(so_far, died, people))
    window: dict[str, Any] = {"start": "2020-02-21", "end": "2020-03-13", "seed": seed, "sampler": sampler}
    fit = model.fit(cases, engine=engine, **window)
    fit.save(folder / "fit.nc")
    calibrated = model.fit(cases, method="least-squares", **window)
    rows = [
        comparison.from_draws("Attack rate w (posterior)", 0.13, fit.attack_rate()),
        comparison.from_draws("Attack rate w (least squares)", 0.13, calibrated.attack_rate()),
    ]

    recent = _on_groups(cases.sel(date=slice("2020-08-02", EVE)).sum("date"), people)
    active = recent * ACTIVE / recent.sum()
    dead = _on_groups(died, people) * DEAD / died.sum()
    recovered = _on_groups(so_far, people) - active - dead
    autumn = fit.project(
        START, weeks=11, active=active, recovered=recovered, dead=dead, mitigation=0.8, compliance=COMPLIANCE
    )
    autumn.save(folder / "projection.nc")
    rows.append(
        comparison.from_draws(
            "Reproduction number, scenario 1", None, autumn.posterior["reproduction_number"]
        )
    )
    runs: dict[int, xr.Dataset] = {}
    for number, changes in SCENARIOS.items():
        result = autumn.scenario(Scenario(changes, name=f"scenario {number}"))
        write_figure(plots.scenario(result), folder / f"scenario_{number}.png")
        runs |= {
            1: result.posterior.sel(case="baseline", drop=True),
            number: result.posterior.sel(case="scenario", drop=True),
        }
    every = xr.concat(list(runs.values()), "scenario").assign_coords(scenario=list(runs))
    deaths = every["deaths"].sum("date")
    excess = deaths.sel(scenario=list(SCENARIOS)) - deaths.sel(scenario=1, drop=True)
    rates = (
        100 * xr.Dataset({"infection": every["active"].isel(date=-1, drop=True), "death": deaths}) / people
    )
    write_csv(summarise(rates.to_dataarray("rate_in_per_cent")), folder / "table_2.csv", "%.6g")
    write_csv(summarise(excess), folder / "table_3.csv", "%.6g")
    write_figure(_plot(rates), folder / "sex_ratios.png")
    rows += _rows(every["active"].isel(date=-1).sum(["age", "sex"]), excess, rates)
    reported = cases.sel(date=slice("2020-10-24", "2020-10-31")).sum()
    rows.append(Row("Cases reported in the eight days to 31 October", None, float(reported)))
    return comparison.write(rows, folder)
