"""``pystrat backtest``."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from pystrat.cli import options
from pystrat.cli.fitting import make_sampler, parse_overrides
from pystrat.cli.reading import reads
from pystrat.core.errors import InputError
from pystrat.core.folders import replacing
from pystrat.core.weeks import first_day, is_day, last_day, week_range


@reads("cases", "population", "contacts", "ascertainment", "vaccinations", "admissions", "deaths", "history")
def command(
    cases: Annotated[
        list[Path], Argument(help="Reported cases by week and age. Several files are summed. Or a triangle.")
    ],
    first: Annotated[
        str,
        Option(
            "--from",
            "--start",
            help="The first origin: the last week that its fit sees, or for a triangle its day.",
        ),
    ],
    last: Annotated[str, Option("--to", "--end", help="The last origin.")],
    output: options.OutDir,
    population: Annotated[
        str | None,
        Option(metavar="FILE|CODE|NUMBER", help="People by age. The statistical method needs none."),
    ] = None,
    contacts: options.Contacts = None,
    model: options.ModelFile = "rodiah",
    weeks: options.Weeks = 4,
    window: Annotated[int, Option(min=3, help="Weeks that each fit covers.")] = 12,
    ages: options.Ages = None,
    ascertainment: options.Ascertainment = "none",
    importation: options.Importation = None,
    vaccinations: options.Vaccinations = None,
    admissions: options.Admissions = None,
    deaths: options.Deaths = None,
    reporting_delay: options.ReportingDelay = None,
    overrides: options.Overrides = None,
    breaks: options.Breaks = None,
    holidays: options.Holidays = None,
    unreliable: options.Unreliable = None,
    fixed_inputs: options.FixedInputs = False,
    method: options.ForecastMethod = None,
    triangle: options.IsTriangle = False,
    as_of: options.AsOf = None,
    history: options.History = None,
    max_delay: options.MaxDelay = None,
    report_lag: options.ReportLag = 0,
    chains: options.Chains = None,
    warmup: options.Warmup = None,
    draws: options.Draws = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Refit at each origin on the data up to it, forecast, and score against persistence."""
    from pystrat.analysis.backtest import backtest
    from pystrat.analysis.executors import connect
    from pystrat.core.files import csv_text, write_csv
    from pystrat.io.triangles import is_triangle
    from pystrat.models.compartmental.model import Model
    from pystrat.report.pages.html import write_report

    settings: dict[str, Any] = parse_overrides(model, overrides or []) | {
        "ascertainment": ascertainment,
        "importation": importation,
        "breaks": breaks or (),
        "fixed_inputs": fixed_inputs,
    }
    if population is None and method != "statistical":
        raise InputError("--population is missing. Give it, or use --method statistical.")
    late = {"as_of": as_of, "history": history, "max_delay": max_delay, "report_lag": report_lag}
    origins: list[Any] = week_range(first, last)
    counts = options.triangle_of(list(cases), stated=triangle or is_triangle(list(cases)), ages=ages, **late)
    if is_triangle(counts) and is_day(first):
        origins = [
            day
            for week in range(len(origins))
            if (day := first_day(first) + timedelta(weeks=week)) <= last_day(last)
        ]
    with connect(scheduler) as executor:
        result = backtest(
            Model(model, population, contacts, reporting_delay=reporting_delay, **settings)
            if population
            else None,
            counts,
            origins,
            output / "fits",
            weeks=weeks,
            window=window,
            ages=options.parse_ages(ages),
            vaccinations=vaccinations,
            admissions=admissions,
            deaths=deaths,
            holidays=holidays,
            unreliable=unreliable,
            forecast={"method": method},
            sampler=make_sampler(chains=chains, warmup=warmup, draws=draws),
            seed=seed,
            engine=engine,
            executor=executor,
            workers=workers,
        )
    tables = {
        "forecasts": result.forecasts,
        "truth": result.truth,
        "diagnostics": result.fits,
        "nowcasts": result.nowcasts,
    }
    with replacing(output, ["nowcasts.csv", "scores.csv", "report.html"]) as folder:
        for name, table in tables.items():
            if table is not None:
                write_csv(table, folder / f"{name}.csv")
        if result.scorable:
            write_csv(result.scores(["model", "target_type", "horizon"]), folder / "scores.csv")
            write_report(result, folder / "report.html")
    if not result.scorable:
        raise InputError(
            f"the forecasts are in {output / 'forecasts.csv'}, but none of their weeks has a final count to score "
            "them by. Choose an earlier --from."
        )
    print(csv_text(result.scores(), "%.6g"), end="")
    if (result.fits["status"] == "failed").any():
        raise Exit(1)
