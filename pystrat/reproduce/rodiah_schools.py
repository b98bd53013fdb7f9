"""Rodiah et al. (2023), Figs. 13 and 14: what contacts at school added to the third wave."""

from pathlib import Path

from pystrat.core.files import write_figure
from pystrat.engine import Sampler
from pystrat.engine.progress import say
from pystrat.models.compartmental.seirs import SEIRS
from pystrat.report import plots
from pystrat.reproduce import comparison, germany
from pystrat.reproduce.comparison import Row

STRETCHES = {
    "before Easter": ("2021-W11", "2021-W12"),
    "at Easter": ("2021-W13", "2021-W14"),
    "after Easter": ("2021-W16", "2021-W24"),
    "in summer": ("2021-W25", "2021-W30"),
}


def run(folder: Path, *, seed: int, engine: str | None, sampler: Sampler | None = None) -> list[Row]:
    """Fit the school model with and without under-detection."""
    study, rows = germany.schools(), []
    for variant, prior in (("without", "none"), ("with", "rodiah")):
        say(f"Fitting the schools {variant} under-detection ...")
        model = SEIRS("DE", "DE", ascertainment=prior, fixed_inputs=True, enrolment=germany.ENROLMENT)
        fit = model.fit(**study, seed=seed, engine=engine, sampler=sampler)
        fit.save(folder / f"schools_{variant}_underdetection.nc")
        write_figure(plots.schools(fit), folder / f"schools_{variant}_underdetection.png")
        share, label = fit.schools()["share"], f"({variant} under-detection)"
        highest = share.sel(week=slice("2021-W10", None)).max("week")
        rows.append(
            comparison.from_draws(f"Highest weekly share of infections due to schools {label}", 0.12, highest)
        )
        infected, enrolled = fit.infections(), fit.groups["constant_data"]["enrolment"].sum("group")
        part = ((infected * enrolled).sum("age") / infected.sum("age")).sel(week=slice("2021-W10", None))
        rows.append(
            comparison.from_draws(
                f"Highest weekly share of infections in pupils and teachers, by their ages {label}",
                None,
                part.max("week"),
            )
        )
        for name, (first, last) in STRETCHES.items():
            mean = share.sel(week=slice(first, last)).mean("week")
            rows.append(
                comparison.from_draws(f"Share due to schools {name}, {first} to {last} {label}", None, mean)
            )
    return rows
