"""``pystrat fit``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pystrat.cli import options
from pystrat.cli.fitting import FitRequest, fit_and_report, make_sampler, parse_overrides
from pystrat.cli.outputs import fit_folder
from pystrat.cli.reading import Attach, reads
from pystrat.core.errors import InputError
from pystrat.core.files import require_folder


@reads(
    *("cases", "population", "contacts", "ascertainment", "vaccinations", "serology", "admissions", "deaths"),
    *("enrolment", "school_contacts", "school_counts", "history"),
)
def command(
    attach: Attach,
    population: options.Population,
    output: options.OutDir,
    cases: Annotated[
        list[Path] | None,
        Argument(help="Reported cases by week or day, and by age. Several files are summed."),
    ] = None,
    contacts: options.Contacts = None,
    model: options.ModelFile = "rodiah",
    transmission: options.Transmission = None,
    breaks: options.Breaks = None,
    ages: options.Ages = None,
    start: options.From = None,
    end: options.To = None,
    ascertainment: options.Ascertainment = "none",
    importation: options.Importation = None,
    vaccinations: options.Vaccinations = None,
    serology: Annotated[Path | None, Option(help="Serosurveys.")] = None,
    admissions: options.Admissions = None,
    deaths: options.Deaths = None,
    data: Annotated[
        list[str] | None,
        Option(metavar="NAME=FILE", help="Any other counts or doses that the model file names."),
    ] = None,
    enrolment: Annotated[Path | None, Option(help="Who is in school: group,age,share.")] = None,
    school_contacts: Annotated[
        Path | None, Option(help="Contacts at school, with a matrix of your own.")
    ] = None,
    school_counts: Annotated[
        Path | None, Option(help="Infected in school: week,group,count,coverage.")
    ] = None,
    reporting_delay: options.ReportingDelay = None,
    overrides: options.Overrides = None,
    holidays: options.Holidays = None,
    unreliable: options.Unreliable = None,
    fixed_inputs: options.FixedInputs = False,
    triangle: options.IsTriangle = False,
    as_of: options.AsOf = None,
    history: options.History = None,
    max_delay: options.MaxDelay = None,
    report_lag: options.ReportLag = 0,
    method: Annotated[str, Option(help="nuts, or least-squares for a preview in seconds.")] = "nuts",
    chains: options.Chains = None,
    warmup: options.Warmup = None,
    draws: options.Draws = None,
    target_accept: Annotated[float | None, Option(help="Raise towards 1 against divergences.")] = None,
    max_depth: Annotated[int | None, Option(min=1, help="Largest tree depth.")] = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    no_report: Annotated[bool, Option("--no-report", help="Write fit.nc alone.")] = False,
    by: Annotated[
        str | None, Option(help="Fit each region of this column, or each file, on its own.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a compartment model; write fit.nc, tables/ and report.html.

    Reading options such as --where apply to CASES, or without them to the first other counts.
    """
    from pystrat.models.compartmental.names import ARGUMENTS

    given = {"admissions": admissions, "deaths": deaths, "vaccinations": vaccinations}
    streams = {name: path for name, path in given.items() if path}
    for name, paths in options.parse_pairs("--data", data).items():
        if len(paths) > 1 or name in streams or name in ("cases", *ARGUMENTS):
            raise InputError(
                f"--data {name}: it is given twice, or has an option of its own. Give each table once."
            )
        streams[name] = attach(name, Path(paths[0]))
    if not cases and (first := next((name for name in streams if name != "vaccinations"), None)):
        streams[first] = attach("cases", streams[first])
    late = {"as_of": as_of, "history": history, "max_delay": max_delay, "report_lag": report_lag}
    if (triangle or any(late.values())) and (by or not cases):
        raise InputError(
            "a triangle's options go with CASES, and not with --by. Fit each region with --where."
        )
    request = FitRequest(
        cases=cases or [],
        late=late | {"stated": triangle, "ages": ages},
        output=output,
        streams=streams,
        settings={
            "disease": model,
            "population": population,
            "contacts": contacts,
            "transmission": transmission,
            "breaks": breaks or (),
            "ascertainment": ascertainment,
            "importation": importation,
            "enrolment": enrolment,
            "school_contacts": school_contacts,
            "reporting_delay": reporting_delay,
            "fixed_inputs": fixed_inputs,
            **parse_overrides(model, overrides or []),
        },
        options={
            "ages": options.parse_ages(ages),
            "start": start,
            "end": end,
            "serology": serology,
            "school_counts": school_counts,
            "holidays": holidays,
            "unreliable": unreliable,
            "method": method,
            "sampler": make_sampler(
                chains=chains, warmup=warmup, draws=draws, target_accept=target_accept, max_depth=max_depth
            ),
            "seed": seed,
            "engine": engine,
        },
    )
    if by:
        from pystrat.cli import by_region

        by_region.run(request, by=by, scheduler=scheduler, workers=workers)
    elif workers or scheduler:
        raise InputError("--workers and --scheduler spread many fits. Add --by COLUMN, or leave them out.")
    elif no_report:
        require_folder(output)
        result = request.fit()
        with fit_folder(output) as folder:
            result.save(folder / "fit.nc")
    else:
        from pystrat.report.pages.html import model_name

        files = list(request.cases or request.streams.values())
        named = (
            files[0].name
            if len(files) == 1
            else f"the {'cases' if cases else 'counts'} of {len(files)} files"
        )
        fit_and_report(request.fit, output, lambda fit: f"{model_name(fit)} fit to {named}")
