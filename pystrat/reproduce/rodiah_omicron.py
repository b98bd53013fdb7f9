"""Rodiah et al. (2023), Fig. 15: children's and adults' admissions under Delta and under Omicron."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from pystrat.charts import Chart, Layer, Panel, dates, drawn, ribbon
from pystrat.charts.colours import ACCENT, age_colour
from pystrat.compartments.files import read_model
from pystrat.core import ages
from pystrat.core.files import write_csv, write_figure
from pystrat.core.summaries import summarise
from pystrat.engine import Sampler
from pystrat.engine.progress import say
from pystrat.io import datasets
from pystrat.io.example import AGES
from pystrat.io.population import read_population
from pystrat.models.compartmental.model import Model
from pystrat.models.results.scenario import Scenario
from pystrat.reproduce import comparison
from pystrat.reproduce.comparison import Row

WEEKS_AHEAD = 30
GROUPS = {"0-14": "children", "15+": "adults"}
# The fitted weeks, the vaccines' effectiveness against infection, and the weekly drift of the risks.
# A variant's risk is that of its last fitted week. It must drift faster while Omicron displaces Delta.
VARIANTS = {"Delta": ("2021-W27", "2021-W48", 0.8, 0.08), "Omicron": ("2021-W48", "2022-W04", 0.3, 0.15)}
MIXED, BOOSTED = "Omicron with Delta's risks", "Omicron with boosters that wane"


def _with_boosters() -> dict[str, Any]:
    """Return the preset with a third dose, which protects 75% (Andrews et al. 2021) for an assumed 150 days."""
    model = tomllib.loads(read_model("rodiah").text)
    model["compartments"].append("boosted")
    model["infection"].append(model["infection"][1] | {"from": "boosted", "susceptibility": 0.25})
    model["doses"].append({"name": "boosters", "from": "vaccinated", "to": "boosted", "delay_weeks": 1})
    model["stay"]["boosted"] = {"days": 150, "to": "vaccinated"}
    return model


def _grouped(counts: xr.DataArray) -> xr.DataArray:
    return ages.regroup(counts, list(GROUPS), "admissions").assign_coords(age=list(GROUPS.values()))


@drawn
def _plot(projected: dict[str, xr.DataArray], observed: xr.DataArray, people: xr.DataArray) -> Chart:
    panels = []
    for label, per in (("Admissions per week", xr.ones_like(people)), ("Per week and 100,000", people / 1e5)):
        for name, draws in projected.items():
            later, layers = observed.sel(week=observed["week"] >= draws["week"].values[0]) / per, []
            for group, colour in {"children": age_colour("5-14"), "adults": ACCENT}.items():
                layers.append(ribbon((draws / per).sel(age=group), colour, group))
                seen = later.sel(age=group).values
                layers.append(
                    Layer(
                        "points", dates(later), seen, marker="dot", colour=colour, label=f"{group}, observed"
                    )
                )
            panels.append(Panel(layers, name, y_label=label, limits=(0, None)))
    return Chart(panels, columns=len(projected), width=12)


def _rows(name: str, draws: xr.DataArray, people: xr.DataArray) -> Iterator[Row]:
    peak = draws.max("week")
    rate = peak / people
    for group in GROUPS.values():
        yield comparison.from_draws(f"Peak weekly admissions of {group} ({name})", None, peak.sel(age=group))
    ratio = rate.sel(age="children") / rate.sel(age="adults")
    yield comparison.from_draws(f"Children's peak rate of admission over adults' ({name})", None, ratio)


def _causes(name: str, cases: xr.DataArray, admissions: xr.DataArray) -> Iterator[Row]:
    """Split the admissions into what transmission and what severity make of them."""
    yield comparison.from_draws(f"Peak weekly cases ({name})", None, cases.sum("age").max("week"))
    total, admitted = (counts.isel(week=slice(11)).sum(["week", "age"]) for counts in (cases, admissions))
    yield comparison.from_draws(f"Cases in the first 11 weeks ({name})", None, total)
    yield comparison.from_draws(f"Admissions per 100 of those cases ({name})", None, 100 * admitted / total)


def run(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> list[Row]:
    """Fit each variant's risks, and let its last week's transmission go on."""
    cases, observed = datasets.cases(ages=AGES), datasets.admissions()
    doses, projected, risks = datasets.doses(), {}, {}
    rows: list[Row] = []
    for name, (first, last, effectiveness, drift) in (VARIANTS | {BOOSTED: VARIANTS["Omicron"]}).items():
        say(f"Fitting {name} ...")
        given: dict[str, Any] = {"vaccinations": doses.sel(dose="complete", drop=True)}
        if name == BOOSTED:
            given["boosters"] = doses.sel(dose="booster", drop=True)
        model = Model(
            _with_boosters() if name == BOOSTED else "rodiah",
            "DE",
            "DE",
            parameters={"vaccine_effectiveness": effectiveness},
            ascertainment="rodiah",
            priors={"risk_drift_sd": drift},
            fixed_inputs=True,
        )
        fit = model.fit(
            cases,
            start=first,
            end=last,
            **given,
            admissions=observed,
            seed=seed,
            engine=engine,
            sampler=sampler,
        )
        fit.save(folder / f"{'omicron_boosters' if name == BOOSTED else name.lower()}.nc")
        ahead = fit.scenario(Scenario(weeks=WEEKS_AHEAD)).posterior
        ahead = ahead.sel(case="baseline", drop=True).isel(week=slice(-WEEKS_AHEAD, None))
        projected[name] = ahead["admissions"]
        reported = ahead["infections"] / fit.ascertainment().isel(period=-1, drop=True)
        rows += _causes(name, reported, ahead["admissions"])
        risk = fit.posterior["hospitalisation_risk"].sel(week=last, draw=ahead["draw"]).drop_vars("week")
        risks[name] = risk.rename(admissions_age="age")
    change = risks["Omicron"] / risks["Delta"]
    projected[MIXED] = projected["Omicron"] / change
    projected = {name: _grouped(draws) for name, draws in projected.items()}
    people, observed = _grouped(read_population("DE")), _grouped(observed)

    write_figure(_plot(projected, observed, people), folder / "delta_omicron.png")
    by_variant = xr.concat(list(risks.values()), "variant").assign_coords(variant=list(risks))
    write_csv(summarise(by_variant), folder / "hospitalisation_risks.csv", "%.6g")
    rows += [
        comparison.from_draws(
            f"Risk of admission at ages {band}, Omicron over Delta", None, change.sel(age=band)
        )
        for band in change["age"].values
    ]
    for name, draws in projected.items():
        rows += _rows(name, draws, people)
    later = observed.sel(week=observed["week"] > VARIANTS["Omicron"][1]).expand_dims(["chain", "draw"])
    name = "observed from 2022-W05"
    seen = [
        *_rows(name, later, people),
        *_causes(name, cases.sel(week=later["week"]).expand_dims(["chain", "draw"]), later),
    ]
    return rows + [Row(*row[:3]) for row in seen]
