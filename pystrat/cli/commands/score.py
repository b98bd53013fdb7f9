"""``pystrat score``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pystrat.cli.options import parse_pairs
from pystrat.cli.reading import reads


@reads("forecasts", "truth")
def command(
    forecasts: Annotated[
        Path, Argument(help="A file or a hub's folder: hubverse, RESPINOW, European hub or scoringutils.")
    ],
    truth: Annotated[Path | None, Option(help="Observed values, unless FORECASTS holds them.")] = None,
    by: Annotated[str, Option(help="Columns to average within, such as model,target_type.")] = "model",
    where: Annotated[list[str] | None, Option(help="Keep rows with COLUMN=VALUE. May be repeated.")] = None,
    quantiles: Annotated[int | None, Option(help="Keep only forecasts with this many quantiles.")] = None,
    scale: Annotated[str, Option(help="natural, or log for log(1 + x).")] = "natural",
    baseline: Annotated[str | None, Option(help="The model to scale relative skill to.")] = None,
    compare_with_baseline: Annotated[bool, Option(help="Whether the baseline is a comparator too.")] = True,
) -> None:
    """Score forecasts: WIS and its parts, coverage, bias, CRPS and relative skill, as CSV."""
    from pystrat.analysis.scoring import score
    from pystrat.core.files import csv_text

    table = score(
        forecasts,
        truth,
        by=[name.strip().lower() for name in by.split(",")],
        where=parse_pairs("--where", where),
        quantiles=quantiles,
        scale=scale,
        baseline=baseline,
        compare_with_baseline=compare_with_baseline,
    )
    print(csv_text(table), end="")
