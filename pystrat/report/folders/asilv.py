"""The folder of tables and plots of ASILV curves."""

from pathlib import Path

import pandas as pd
import xarray as xr

from pystrat.core.files import write_csv, write_figure
from pystrat.core.summaries import summarise
from pystrat.models.asilv import ASILVFit
from pystrat.report import plots_asilv as plots


def curve_table(curve: xr.Dataset) -> pd.DataFrame:
    """Tabulate a curve without draws: ``date, age, day, infected, incidence, deaths``."""
    return curve.to_dataframe(["date", "age"])[["day", *curve]].reset_index()


def write_curve(curve: xr.Dataset, folder: Path) -> None:
    """Write the table and plots of a curve without draws."""
    write_csv(curve_table(curve), folder / "tables" / "curve.csv", "%.6g")
    for name in curve:
        write_figure(plots.curves(curve, str(name)), folder / f"{name}.png")


def write_fit(fit: ASILVFit, folder: Path, days: int | None = None) -> None:
    """Write a fit's tables and plots, with the curves running for ``days``."""
    curve = fit.curve(days=days)
    tables = {
        "decay": fit.decay(),
        "lockdown_effect": fit.lockdown_effect(),
        "correlation": fit.correlation(),
    }
    tables |= {str(name): draws.dropna("age") for name, draws in curve.items() if draws.notnull().any()}
    for name, draws in tables.items():
        write_csv(
            summarise(draws),
            folder / "tables" / f"{name}.csv",
            "%.6g",
        )
    for name in map(str, curve):
        write_figure(plots.curves(curve, name, observed=fit.observed()), folder / f"{name}.png")
    write_figure(plots.decay(fit), folder / "decay.png")
