"""``pystrat reproduce``."""

from importlib import import_module
from typing import Annotated

import typer

from pystrat.cli.options import Engine, OutDir, Seed
from pystrat.core.errors import unknown
from pystrat.core.folders import replacing

PAPERS = ("rodiah", "maier", "doerre", "goldstein", "asilv")


def command(
    paper: Annotated[str, typer.Argument(help=", ".join(PAPERS))],
    output: OutDir,
    seed: Seed = 1,
    engine: Engine = None,
) -> None:
    """Redo a paper's analysis on the real data, with our figures beside the paper's."""
    from pystrat.core.files import csv_text

    if paper not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    with replacing(output) as folder:
        table = import_module(f"pystrat.reproduce.{paper}").run(folder, seed=seed, engine=engine)
    print(csv_text(table, "%.6g"), end="")
