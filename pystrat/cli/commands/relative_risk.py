"""``pystrat relative-risk``."""

from pathlib import Path
from typing import Annotated

import typer

from pystrat.cli.options import Seed
from pystrat.cli.outputs import fit_folder
from pystrat.cli.reading import reads
from pystrat.core.errors import unknown


@reads("cases")
def command(
    cases: Annotated[list[Path], typer.Argument(help="Weekly cases by age. Several files are summed.")],
    early: Annotated[str, typer.Option(help="The early period, such as 2020-W10:2020-W11.")],
    late: Annotated[str, typer.Option(help="The late period, such as 2020-W13:2020-W14.")],
    groups: Annotated[
        str | None, typer.Option(help="Bands to compare, such as 10-14,15-19. Default: all.")
    ] = None,
    show: Annotated[
        str, typer.Option(help="The table to print: rr, bayesian, odds-ratios or rolling.")
    ] = "rr",
    level: Annotated[float, typer.Option(help="Probability of the intervals.")] = 0.95,
    width: Annotated[
        int | None, typer.Option(help="Weeks in each rolling period. Default: as given.")
    ] = None,
    gap: Annotated[
        int | None, typer.Option(help="Weeks between the rolling periods. Default: as given.")
    ] = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Folder for all tables and plots.")
    ] = None,
) -> None:
    """Show which age groups gained among the cases between two periods (Goldstein 2020)."""
    from pystrat.analysis.relative_risk import relative_risk
    from pystrat.core.files import csv_text, write_csv

    result = relative_risk(
        cases, early=early, late=late, groups=None if groups is None else groups.split(","), seed=seed
    )
    tables = {
        "rr": lambda: result.table(level=level),
        "bayesian": lambda: result.summary("rr", level=level),
        "odds-ratios": lambda: result.odds_ratios(level=level),
        "rolling": lambda: (
            result.rolling(width=width, gap=gap, level=level).to_dataframe(["week", "age"]).reset_index()
        ),
    }
    if show not in tables:
        raise unknown("table", show, tables, "--show")
    made = {name: make() for name, make in tables.items() if output or name == show}
    if output:
        from pystrat.core.files import write_figure
        from pystrat.report import plots_relative_risk

        with fit_folder(output) as folder:
            result.save(folder / "fit.nc")
            for name, table in made.items():
                write_csv(table, folder / "tables" / f"{name.replace('-', '_')}.csv", "%.6g")
            write_figure(plots_relative_risk.forest(result, level=level), folder / "forest.png")
            write_figure(
                plots_relative_risk.rolling(result, width=width, gap=gap, level=level), folder / "rolling.png"
            )
    print(csv_text(made[show], "%.6g"), end="")
