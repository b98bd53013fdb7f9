"""Mairanowski and Below (2021), Figs. 9, 13 and 14: each age's share of the cases, and its deaths per case.

Berlin's file has no deaths, so the last two are computed for all of Germany.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.charts import Chart, Layer, Panel, age_title, drawn
from pystrat.charts.colours import ACCENT, BLUE, PALE
from pystrat.core.files import write_figure
from pystrat.core.resources import DATA
from pystrat.io import datasets
from pystrat.io.counts import read_counts
from pystrat.io.population import read_population
from pystrat.reproduce.comparison import Row

AGES = list(range(0, 100, 10))
DAY, WEEK = "2021-07-01", "2021-W25"  # The paper's last day, and the last whole week before it.


def _bars(values: xr.DataArray, offset: float, width: float, colour: str, label: str) -> Layer:
    places = np.arange(values.size) + offset
    return Layer("bars", places, None, 0 * places, values.values, width=width, colour=colour, label=label)


@drawn
def _shares(people: xr.DataArray, cases: xr.DataArray) -> Chart:
    layers = [
        _bars(100 * people, -0.2, 0.4, PALE, "residents"),
        _bars(100 * cases, 0.2, 0.4, BLUE, f"cases to {DAY}"),
    ]
    panel = Panel(layers, x_label="Age (years)", ticks=list(people["age"].values), limits=(0, None))
    return Chart([panel], height=3.2, y_label="Per cent of Berlin's total")


@drawn
def _fatality(ours: xr.DataArray, paper: pd.Series) -> Chart:
    bands = list(ours["age"].values)
    stated = 100 * paper.reindex(bands).to_numpy()
    layers = [
        _bars(100 * ours, 0, 0.6, PALE, "Germany"),
        Layer(
            "points",
            np.arange(len(bands)),
            stated,
            marker="cross",
            colour=ACCENT,
            label="Berlin, in the paper",
        ),
    ]
    panel = Panel(layers, x_label="Age (years)", ticks=bands, limits=(0, None))
    return Chart([panel], height=3.2, y_label=f"Deaths per 100 reported cases, to {WEEK}")


@drawn
def _course(cases: xr.DataArray, deaths: xr.DataArray, paper: pd.Series) -> Chart:
    panels = []
    for band in ("80-89", "90+"):
        x, y = 100 * cases.sel(age=band).values, 100 * deaths.sel(age=band).values
        layers = [
            Layer("points", x, y, marker="dot", colour=BLUE, label="Germany, week by week"),
            Layer("line", x, paper[band] * x, dashed=True, label="the paper's line for Berlin"),
        ]
        panels.append(
            Panel(layers, age_title(band), x_label="Cases so far (% of the age group)", limits=(0, None))
        )
    return Chart(panels, height=3.2, y_label="Deaths so far (% of the age group)")


def run(totals: xr.DataArray, folder: Path) -> list[Row]:
    """Draw the three figures, given Berlin's running totals of cases."""
    residents, reported = read_population("DE-BE", ages=AGES), totals.sel(date=DAY)
    residents, reported = residents / residents.sum(), reported / reported.sum()
    write_figure(_shares(residents, reported), folder / "shares_by_age.png")
    excess = float((reported / residents).sel(age="20-29"))
    rows = [Row("Share of cases over share of residents, 20-29", 1.3, excess)]

    paper = pd.read_csv(DATA / "asilv_fatality.csv", comment="#", index_col="age")["fatality"]
    people, died = read_population("DE", ages=AGES), datasets.deaths()
    cases = read_counts(datasets.path("cases/Altersverteilung_220420.csv"), ages=AGES).sel(week=slice(WEEK))
    died = died.fillna((died["lower"] + died["upper"]) / 2).reset_coords(drop=True).sel(week=slice(WEEK))
    cases, died = cases.cumsum("week") / people, died.cumsum("week") / people
    fatality = died.isel(week=-1) / cases.isel(week=-1)
    write_figure(_fatality(fatality, paper), folder / "deaths_per_case.png")
    write_figure(_course(cases, died, paper), folder / "deaths_against_cases.png")
    return rows + [
        Row(f"Deaths per case, {band} (ours: Germany)", paper[band], float(fatality.sel(age=band)))
        for band in fatality["age"].values
        if band in paper
    ]
