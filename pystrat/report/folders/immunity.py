"""The folder of tables and plots of an immunity reconstruction."""

from pathlib import Path

import xarray as xr

from pystrat.core.files import write_csv, write_figure
from pystrat.core.summaries import summarise
from pystrat.models.immunity import ImmunityFit
from pystrat.report import plots_immunity as plots


def write(fit: ImmunityFit, folder: Path) -> None:
    """Write the tables and plots that the fit's model has."""
    courses = [str(name) for name, draws in fit.posterior.items() if "week" in draws.dims]
    tables = {"compartments": fit.compartments(), "unplaced": fit.unplaced()}
    tables |= {
        name: fit.posterior[name]
        for name in ("infection_ratio", "survey_prevalence")
        if name in fit.posterior
    }
    tables |= {f"weekly_{name}": fit.course(name, by="age") for name in courses}
    if fit.attrs["structure"] == "full":
        tables["aggregates"] = fit.aggregates()
    write_csv(fit.table(), folder / "tables" / "naive.csv", "%.6g")
    for name, draws in tables.items():
        write_csv(summarise(draws), folder / "tables" / f"{name}.csv", "%.6g")

    write_figure(plots.naive_by_age(fit), folder / "naive_by_age.png")
    write_figure(plots.compartments(fit), folder / "compartments.png")
    for name in courses:
        write_figure(plots.course(fit, name), folder / f"weekly_{name}.png")
    if fit.population.sizes["region"] > 1:
        write_figure(plots.naive_by_region(fit), folder / "naive_by_region.png")
    if "prior" in fit.groups:
        write_figure(plots.ratios(fit), folder / "infection_ratio.png")


def write_sensitivity(fit: ImmunityFit, folder: Path) -> dict[str, xr.DataArray]:
    """Run those of the paper's two sensitivity analyses that apply, write them, and return their draws by age."""
    analyses = {}
    if fit.attrs["structure"] != "waning":
        analyses["sensitivity"] = fit.sensitivity()
    if fit.groups["constant_data"]["infant_share"].any():
        analyses["sensitivity_infants"] = fit.sensitivity(infant_factor=[1, 2])
    for name, shares in analyses.items():
        write_csv(summarise(shares), folder / "tables" / f"{name}.csv", "%.6g")
        write_figure(plots.sensitivity(shares), folder / f"{name}.png")
    return analyses
