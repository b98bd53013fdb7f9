"""Rodiah et al. (2023), Fig. 15: children's and adults' admissions under Delta and under Omicron."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from pystrat.charts import Chart, Layer, Panel, dates, drawn, ribbon
from pystrat.charts.colours import ACCENT, age_colour
from pystrat.core import ages
from pystrat.core.files import write_csv, write_figure
from pystrat.core.summaries import summarise
from pystrat.engine import Sampler
from pystrat.engine.progress import say
from pystrat.io import datasets
from pystrat.io.example import AGES
from pystrat.io.population import read_population
from pystrat.models.scenario import Scenario
from pystrat.models.seirs import SEIRS
from pystrat.reproduce import comparison
from pystrat.reproduce.comparison import Row

WEEKS_AHEAD = 30
GROUPS = {"0-14": "children", "15+": "adults"}
# The fitted weeks, the vaccines' effectiveness against infection, and the weekly drift of the risks.
# A variant's risk is that of its last fitted week. It must drift faster while Omicron displaces Delta.
VARIANTS = {"Delta": ("2021-W27", "2021-W48", 0.8, 0.08), "Omicron": ("2021-W48", "2022-W04", 0.3, 0.15)}
MIXED = "Omicron with Delta's risks"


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
    return Chart(panels)


def _rows(name: str, draws: xr.DataArray, people: xr.DataArray) -> Iterator[Row]:
    peak = draws.max("week")
    rate = peak / people
    for group in GROUPS.values():
        yield comparison.from_draws(f"Peak weekly admissions of {group} ({name})", None, peak.sel(age=group))
    ratio = rate.sel(age="children") / rate.sel(age="adults")
    yield comparison.from_draws(f"Children's peak rate of admission over adults' ({name})", None, ratio)


def run(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> list[Row]:
    """Fit each variant's risks, and let its last week's transmission go on."""
    cases, observed = datasets.cases(ages=AGES), datasets.admissions()
    doses, projected, risks = datasets.doses().sel(dose="complete", drop=True), {}, {}
    for name, (first, last, effectiveness, drift) in VARIANTS.items():
        say(f"Fitting {name} ...")
        settings: dict[str, Any] = {
            "disease": {"vaccine_effectiveness": effectiveness},
            "priors": {"risk_drift_sd": drift},
        }
        fit = SEIRS("DE", "DE", ascertainment="rodiah", fixed_inputs=True, **settings).fit(
            cases,
            start=first,
            end=last,
            vaccinations=doses,
            admissions=observed,
            seed=seed,
            engine=engine,
            sampler=sampler,
        )
        fit.save(folder / f"{name.lower()}.nc")
        ahead = fit.scenario(Scenario(weeks=WEEKS_AHEAD)).posterior["admissions"]
        projected[name] = ahead.sel(case="baseline", drop=True).isel(week=slice(-WEEKS_AHEAD, None))
        risk = fit.posterior["hospitalisation_risk"].sel(week=last, draw=ahead["draw"]).drop_vars("week")
        risks[name] = risk.rename(admissions_age="age")
    change = risks["Omicron"] / risks["Delta"]
    projected[MIXED] = projected["Omicron"] / change
    projected = {name: _grouped(draws) for name, draws in projected.items()}
    people, observed = _grouped(read_population("DE")), _grouped(observed)

    write_figure(_plot(projected, observed, people), folder / "delta_omicron.png")
    by_variant = xr.concat(list(risks.values()), "variant").assign_coords(variant=list(risks))
    write_csv(summarise(by_variant), folder / "hospitalisation_risks.csv", "%.6g")
    rows = [
        comparison.from_draws(
            f"Risk of admission at ages {band}, Omicron over Delta", None, change.sel(age=band)
        )
        for band in change["age"].values
    ]
    for name, draws in projected.items():
        rows += _rows(name, draws, people)
    later = observed.sel(week=observed["week"] > VARIANTS["Omicron"][1]).expand_dims(["chain", "draw"])
    return rows + [Row(*row[:3]) for row in _rows("observed from 2022-W05", later, people)]
