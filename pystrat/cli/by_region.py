"""``pystrat fit --by``: one fit for each region."""

import dataclasses
import functools
import re
from pathlib import Path
from typing import Any

import typer
import xarray as xr

from pystrat.analysis.batch import fit_many
from pystrat.analysis.executors import connect
from pystrat.cli.fitting import FitRequest
from pystrat.cli.outputs import name_leftovers
from pystrat.core.errors import InputError, unknown
from pystrat.core.files import csv_text, write_csv
from pystrat.io.counts import read_apart, read_counts
from pystrat.io.population import STATES, read_population
from pystrat.models.compartmental.inputs.tables import own_column

Regions = dict[str, xr.DataArray]


def _key(name: str) -> str:
    """Spell a region so that Thüringen, thueringen and DE-TH match."""
    plain = STATES.get(name.upper(), name).casefold().replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
    return re.sub(r"\W|_", "", plain)


def _split(array: xr.DataArray) -> Regions:
    return {
        str(label): array.sel({array.dims[-1]: label}, drop=True) for label in array[array.dims[-1]].values
    }


def _cases(files: list[Path], by: str, ages: list[int] | None) -> Regions:
    """Take the regions from a column or, if several files have none, from the files' names."""
    try:
        return _split(read_counts(files, ages=ages, by=by))
    except InputError:
        if len(files) < 2 or len({file.stem for file in files}) < len(files):
            raise
    return dict(zip((file.stem for file in files), read_apart(files, ages=ages), strict=True))


def _own(regions: Regions, name: str, source: object) -> xr.DataArray:
    for label, array in regions.items():
        if _key(label) == _key(name):
            return array
    raise unknown("region", name, regions, str(source))


def run(request: FitRequest, *, by: str, scheduler: str | None, workers: int | None) -> None:
    """Write ``<region>.nc`` for each region, and print and write the table of their diagnostics."""
    if request.options["serology"] or request.options["school_counts"]:
        raise InputError(
            "--serology and --school-counts describe one region, so they do not go with --by. Fit it alone."
        )
    if not request.cases:
        raise InputError("--by takes its regions from the cases. Give them, or fit each region alone.")
    options, population = dict(request.options), request.settings["population"]
    cases = _cases(list(request.cases), by, options["ages"])
    if str(population).upper() == "DE":
        people = {name: read_population(code) for code, name in STATES.items()}
    else:
        people = _split(read_population(population, by=by))
    options["sampler"] = dataclasses.replace(options["sampler"], progress=False, cores=1)
    further = {
        stream: _split(read_counts(path, by=by, count=own_column(path, stream)))
        for stream, path in request.streams.items()
    }
    seed, jobs = options.pop("seed"), {}
    for name, counts in cases.items():
        own: dict[str, Any] = {
            stream: _own(regions, name, request.streams[stream]) for stream, regions in further.items()
        }
        model = request.model(population=_own(people, name, f"--population {population}"))
        jobs[name] = functools.partial(model.fit, counts, **options | own)
    with connect(scheduler) as executor:
        table = fit_many(jobs, request.output, executor=executor, workers=workers, seed=seed)
    table = table.rename(columns={"name": by})
    write_csv(table, request.output / "diagnostics.csv", "%.6g")
    name_leftovers(request.output, table["file"].dropna())
    print(csv_text(table.drop(columns="message"), "%.6g"), end="")
    if (table["status"] == "failed").any():
        raise typer.Exit(1)
