"""``pystrat nowcast``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pystrat.cli import options
from pystrat.cli.reading import reads
from pystrat.core.folders import replacing


@reads("triangle")
@options.grouped
def command(
    *,
    triangle: Annotated[
        Path,
        Argument(
            help="A column for each delay; dates of reference and report; or a folder of dated snapshots."
        ),
    ],
    ages: options.Ages = None,
    reports: options.Group,
    name: Annotated[str, Option(help="What is counted, such as admissions.")] = "cases",
    hub: options.Hub = None,
    task: options.HubTask = None,
    model_id: Annotated[
        str, Option(help="The model's name in the tables; for a hub, team-model.")
    ] = "pystrat",
    sampler: options.Group,
    seed: options.Seed = None,
    engine: options.Engine = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", help="Folder for nowcast.nc, nowcast.csv, report.html and a hub's file."),
    ] = None,
) -> None:
    """Estimate the latest weeks' final counts from how late earlier reports came."""
    from pystrat.cli import submitting
    from pystrat.cli.fitting import kept_notices, make_sampler
    from pystrat.core.files import csv_text, require_folder, write_csv
    from pystrat.io.triangles import read_triangle
    from pystrat.models.statistical.nowcast import nowcast
    from pystrat.models.statistical.sampling import SAMPLER
    from pystrat.report.pages.html import write_report

    stated = submitting.task_ids(task, hub)
    if output:
        require_folder(output)
    settings = make_sampler(SAMPLER, **sampler)
    with kept_notices() as notes:
        known = read_triangle(triangle, ages=options.parse_ages(ages), **options.stated(reports))
        result = nowcast(known, name=name, sampler=settings, seed=seed, engine=engine)
    if output:
        with replacing(output) as folder:
            result.save(folder / "nowcast.nc")
            write_csv(result.to_hubverse(model=model_id), folder / "nowcast.csv")
            write_report(result, folder / "report.html", notes=notes)
    if hub:
        submitting.hand_in(result, hub, model_id, stated, output)
    if output or not hub:
        print(csv_text(result.table().round()), end="")
