"""Rodiah et al. (2023): who infected whom in Germany, with and without under-detection."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pystrat.charts import drawn
from pystrat.core.errors import DataWarning
from pystrat.core.files import write_figure
from pystrat.core.summaries import summarise
from pystrat.engine import Sampler
from pystrat.engine.progress import say
from pystrat.models.compartmental.fit import SEIRSFit
from pystrat.models.compartmental.seirs import SEIRS
from pystrat.report import plots
from pystrat.report.figures.infectors import by_wave
from pystrat.report.pages import html
from pystrat.reproduce import comparison, germany, rodiah_omicron, rodiah_schools
from pystrat.reproduce.comparison import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The paper's range of Rt in each wave, without and with under-detection.
RT_RANGES = {
    ("second wave", "2020-W30", "2021-W06"): {"without": (0.7, 2.0), "with": (0.7, 2.9)},
    ("third wave", "2021-W07", "2021-W20"): {"without": (0.6, 1.4), "with": (0.35, 1.4)},
}
LARGEST_INFECTOR = {"without": "35-59", "with": "15-34"}
FIRST = "2020-W05"
PAPER_FIRST_RT = {"without": 6.9, "with": 1.9 * 6.9}  # In 2020-W09
# The weeks of Figs. 5 to 10. The text names those of the first wave, and 2020-W51. Figs. 4 and 12 show the middle ones.
WEEKS = {
    "first": ("2020-W11", "2020-W14", "2020-W17"),
    "second": ("2020-W44", "2020-W51", "2021-W02"),
    "third": ("2021-W10", "2021-W16", "2021-W19"),
}


def figures(fit: SEIRSFit, variant: str, method: str) -> Iterator[Row]:
    """List one fit's figures beside the paper's."""
    label = f"{variant} under-detection, {method}"
    pairs = fit.contributions()
    if variant == "without":
        cell = pairs.sel(week="2020-W51", infected="35-59", infector="15-34")
        yield comparison.from_draws(f"Infections in 35-59 caused by 15-34 in 2020-W51 ({label})", 18800, cell)
    yield comparison.from_draws(
        f"Rt in 2020-W09 ({label})", PAPER_FIRST_RT[variant], fit.rt().sel(week="2020-W09")
    )
    for (wave, first, last), ranges in RT_RANGES.items():
        rt = fit.rt().sel(week=slice(first, last))
        yield comparison.from_draws(f"Lowest Rt in the {wave} ({label})", ranges[variant][0], rt.min("week"))
        yield comparison.from_draws(f"Highest Rt in the {wave} ({label})", ranges[variant][1], rt.max("week"))
    caused = pairs.sum(["week", "infected"])
    shares = caused / caused.sum("infector")
    for band in LARGEST_INFECTOR.values():
        yield comparison.from_draws(
            f"Share of infections caused by {band} ({label})", None, shares.sel(infector=band)
        )
    named = LARGEST_INFECTOR[variant]
    rank = summarise(shares).set_index("infector")["median"].rank(ascending=False)[named]
    yield Row(f"Rank of {named} among the infectors ({label})", 1, float(rank))


def _drawings(fit: SEIRSFit) -> Iterator[tuple[str, "Figure"]]:
    """Draw Figs. 2 to 12."""
    yield "scaling", plots.scaling(fit)
    yield "rt", plots.rt(fit)
    yield "force_of_infection", plots.force_of_infection(fit)
    heat, pairs = drawn(by_wave), fit.contributions()
    force = 1e5 * fit.force_of_infection(by_infector=True)
    yield "contributions", heat(pairs, {week: (week, week) for _, week, _ in WEEKS.values()}, share=False)
    for wave, weeks in WEEKS.items():
        shown = {week: (week, week) for week in weeks}
        yield f"contributions_{wave}_wave", heat(pairs, shown, share=False)
        yield (
            f"force_{wave}_wave",
            heat(force, shown, share=False, rate="Infections per day per 100,000 susceptible"),
        )


def transmission(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> list[Row]:
    """Fit the three waves by the posterior and by the paper's method, and draw the paper's figures."""
    study, rows = germany.study(), []
    study["start"] = FIRST
    for variant, prior in (("without", "none"), ("with", "rodiah")):
        say(f"Fitting {variant} under-detection ...")
        model = SEIRS(
            "DE", "DE", ascertainment=prior, fixed_inputs=True, priors={"ascertainment_ramp_weeks": 0}
        )
        fit = model.fit(**study, seed=seed, engine=engine, sampler=sampler)
        html.write_outputs(fit, folder / variant, f"COVID-19 in Germany, {variant} under-detection")
        for name, figure in _drawings(fit):
            write_figure(figure, folder / f"{name}_{variant}_underdetection.png")
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # The same notices again.
            calibrated = model.fit(**study, method="least-squares", seed=seed, sampler=sampler)
        write_figure(plots.rt(calibrated), folder / f"rt_{variant}_underdetection_least_squares.png")
        rows += [*figures(fit, variant, "posterior"), *figures(calibrated, variant, "least squares")]
    return rows


def run(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> pd.DataFrame:
    """Write the fits, their figures and ``comparison.csv``."""
    rows: list[Row] = []
    for part in (transmission, rodiah_schools.run, rodiah_omicron.run):
        rows += part(folder, seed=seed, engine=engine, sampler=sampler)
        table = comparison.write(rows, folder)
    return table
