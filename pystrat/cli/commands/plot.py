"""``pystrat plot``."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pystrat.cli.options import parse_pairs
from pystrat.core.errors import InputError


def _opened(path: Path) -> tuple[str, Any]:
    """Return the kind of a result, and the result."""
    if path.is_dir() and not (path / "fit.nc").is_file():
        from pystrat.analysis.backtest import Backtest

        return "backtest", Backtest.read(path)
    if path.suffix == ".csv":
        import pandas as pd

        try:
            return "calibration", pd.read_csv(
                path, usecols=["epidemic", "quantity", "rank"], dtype={"rank": float}
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: not a calibration's ranks ({error}). Give a saved result.") from error
    from pystrat.models.results.result import load

    result = load(path / "fit.nc" if path.is_dir() else path)
    return result.attrs["model"], result


def command(
    result: Annotated[
        Path, Argument(help="A saved result, a backtest's folder, or a CSV file of a calibration's ranks.")
    ],
    name: Annotated[str | None, Argument(help="The plot. Default: the first of --list.")] = None,
    output: Annotated[
        Path | None,
        Option(
            "-o", "--output", help="A picture (.png, .svg, .pdf), or .csv for its numbers, or .json for R."
        ),
    ] = None,
    stream: Annotated[str | None, Option(help="The counts to show, such as deaths.")] = None,
    quantity: Annotated[
        str | None, Option(help="What a plot of trajectories, curves or a course shows.")
    ] = None,
    target: Annotated[str | None, Option(help="A backtest's target.")] = None,
    history: Annotated[int | None, Option(min=1, help="Weeks of data before a forecast.")] = None,
    level: Annotated[float | None, Option(help="The level of a relative risk's intervals.")] = None,
    waves: Annotated[
        list[str] | None,
        Option(metavar="NAME=FIRST,LAST", help="A wave of the contributions. May be repeated."),
    ] = None,
    counts: Annotated[bool, Option("--counts", help="Show contributions as infections, not shares.")] = False,
    listing: Annotated[bool, Option("--list", help="Name the plots that this kind of result has.")] = False,
) -> None:
    """Draw one plot of a saved result. Without -o, print its numbers as CSV."""
    from pystrat.charts import tables
    from pystrat.core.files import csv_text, write_csv, write_figure, write_whole
    from pystrat.report import catalogue

    kind, opened = _opened(result)
    if listing:
        print(*catalogue.names(kind), sep="\n")
        return
    spans = {wave: texts[-1].partition(",")[::2] for wave, texts in parse_pairs("--waves", waves).items()}
    options: dict[str, Any] = {
        "stream": stream,
        "name": quantity,
        "target": target,
        "history": history,
        "level": level,
    }
    options |= {"waves": spans or None, "share": False if counts else None}
    chart = catalogue.chart(
        kind, opened, name, {key: value for key, value in options.items() if value is not None}
    )
    if output is None:
        print(csv_text(tables.table(chart), "%.6g"), end="")
    elif output.suffix == ".csv":
        write_csv(tables.table(chart), output, "%.6g")
    elif output.suffix == ".json":
        write_whole(output, json.dumps(tables.content(chart)))
    else:
        from pystrat.charts.figures import draw

        write_figure(draw(chart), output)
