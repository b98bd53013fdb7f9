"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pystrat.core.errors import InputError

Ages = Annotated[
    str | None, typer.Option("--ages", help="Lower bounds of the age groups, such as 0,5,15,35,60,80.")
]
From = Annotated[str | None, typer.Option("--from", "--start", help="First week, such as 2020-W10.")]
To = Annotated[str | None, typer.Option("--to", "--end", help="Last week, such as 2021-W20.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="Random seed, for repeatable results.")]
Engine = Annotated[
    str | None,
    typer.Option("--engine", help="bundled, cmdstan, embedded or stanli. Default: the first that works."),
]
OutDir = Annotated[Path, typer.Option("-o", "--output", help="Folder for the results.")]
Chains = Annotated[int | None, typer.Option("--chains", min=1, help="Number of chains.")]
Warmup = Annotated[int | None, typer.Option("--warmup", min=1, help="Warm-up iterations per chain.")]
Draws = Annotated[
    int | None,
    typer.Option("--draws", min=2, help="Draws kept per chain. Default: as many as the checks need."),
]
Population = Annotated[
    str,
    typer.Option(
        metavar="FILE|CODE|NUMBER", help="People by age; or DE, DE-HB, ...; or the size of one group."
    ),
]
Contacts = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|CODE",
        help="A contact matrix, a country, or matrices by their column start. One group needs none.",
    ),
]
ModelFile = Annotated[
    str,
    typer.Option("--model", metavar="FILE|PRESET", help="The disease; `pystrat model` lists the presets."),
]
Transmission = Annotated[
    str | None,
    typer.Option(metavar="drifting|constant", help="Default: as the model file says, or else drifting."),
]
Ascertainment = Annotated[
    str, typer.Option(metavar="NUMBER|estimate|none|rodiah|FILE", help="Infections per reported case.")
]
Importation = Annotated[
    str | None,
    typer.Option(
        metavar="NUMBER|estimate", help="Infections a week from abroad. Default: estimate, or 0 if constant."
    ),
]
Vaccinations = Annotated[Path | None, typer.Option(help="Completed first courses by week and age.")]
Admissions = Annotated[Path | None, typer.Option(help="Hospital admissions by week and age.")]
Deaths = Annotated[Path | None, typer.Option(help="Deaths by week and age.")]
ReportingDelay = Annotated[float | None, typer.Option(help="Mean days from infection to report.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Override a number of the model, a prior, or initial_immunity."
    ),
]
Breaks = Annotated[
    str | None,
    typer.Option(metavar="DATE,...", help="Days or weeks on which transmission is known to have changed."),
]
Holidays = Annotated[str | None, typer.Option(metavar="WEEK,...", help="Weeks whose reports may be far off.")]
Unreliable = Annotated[
    str | None,
    typer.Option(metavar="WEEK,...", help="Weeks whose counts are left out; last is the last one."),
]
FixedInputs = Annotated[
    bool,
    typer.Option(
        "--fixed-inputs", help="Take stays, shares and contacts as exact, which narrows the intervals."
    ),
]
AsOf = Annotated[
    str | None, typer.Option(metavar="DATE", help="Use only the reports that were known on this day.")
]
IsTriangle = Annotated[
    bool,
    typer.Option("--triangle", help="CASES is a reporting triangle, where its header does not show that."),
]
History = Annotated[
    Path | None, typer.Option(help="Counts for the weeks before a triangle, to learn the season.")
]
MaxDelay = Annotated[int | None, typer.Option(help="Leave out reports that are more weeks late.")]
ReportLag = Annotated[
    int, typer.Option(help="For columns of delays: days from a week's end to its first report.")
]
ForecastMethod = Annotated[
    str | None, typer.Option("--method", metavar="pooled|mechanistic|statistical", help="Default: pooled.")
]
Hub = Annotated[
    str | None, typer.Option(metavar="tasks.json|respinow|european", help="Write and check this hub's file.")
]
HubTask = Annotated[
    list[str] | None,
    typer.Option(
        "--task", metavar="NAME=VALUE", help="A task id of the hub, such as location=DE or target=sari."
    ),
]
Weeks = Annotated[int, typer.Option(help="Weeks to forecast.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Local processes for many fits. Default: one per processor.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run many fits on this Dask scheduler.")
]


def triangle_of(cases: Any, *, stated: bool, ages: str | None, **given: Any) -> Any:
    """Read the cases as a triangle if the user says so, or gives an option that only a triangle has."""
    if not stated and not any(given.values()):
        return cases
    from pystrat.io.triangles import read_triangle

    return read_triangle(cases, ages=parse_ages(ages), **given)


def parse_ages(text: str | None) -> list[int] | None:
    """Turn ``0,5,15`` into lower bounds."""
    if text is None:
        return None
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--ages {text}: give whole lower bounds, such as 0,5,15,35,60,80.") from None


def parse_pairs(flag: str, texts: list[str] | None) -> dict[str, list[str]]:
    """Gather repeated ``NAME=VALUE`` options by name."""
    pairs: dict[str, list[str]] = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} {text}: write it as NAME=VALUE.")
        pairs.setdefault(name.strip(), []).append(value)
    return pairs
