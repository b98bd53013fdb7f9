"""``pystrat seird``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pystrat.cli import options
from pystrat.cli.fitting import make_sampler, numbers
from pystrat.cli.outputs import fit_folder
from pystrat.cli.reading import reads
from pystrat.core.errors import InputError

Range = Annotated[
    str | None, Option(metavar="NUMBER|LOW,HIGH", help="A value, or a range of equally likely ones.")
]
ByAge = Annotated[str | None, Option(metavar="NUMBER|AGES:NUMBER,...", help="A share, perhaps by age.")]


def _numbers(name: str, text: str) -> Any:
    try:
        return numbers(text)
    except ValueError:
        raise InputError(
            f"--{name.replace('_', '-')} {text}: give a number, a range (4.5,5.8) or values by age (0-59:0.1,60+:0.3)."
        ) from None


@reads("cases", "population", "contacts")
@options.grouped
def command(
    *,
    cases: Annotated[list[Path], Argument(help="Reported cases by day or week. All groups are summed.")],
    population: Annotated[str, Option(metavar="FILE|CODE", help="People by age and sex; or DE, ...")],
    contacts: Annotated[str, Option(metavar="FILE|CODE", help="A contact matrix, or a POLYMOD country.")],
    output: options.OutDir,
    ages: options.Ages = None,
    by: Annotated[str, Option(help="The groups beside age; none for age alone.")] = "sex",
    start: options.From = None,
    end: options.To = None,
    exposed_days: Range = None,
    infectious_days: Range = None,
    manifestation_index: Range = None,
    compliance: Range = None,
    mitigation: ByAge = None,
    hospitalised_share: ByAge = None,
    icu_share: ByAge = None,
    fatality: ByAge = None,
    method: Annotated[str, Option(help="nuts, or least-squares as in the paper.")] = "nuts",
    initial_infectious: Annotated[
        float | None,
        Option(help="For least-squares: the infectious on the first day, which are then not fitted."),
    ] = None,
    sampler: options.Group,
    seed: options.Seed = None,
    engine: options.Engine = None,
) -> None:
    """Fit the SEIRD model by age and sex (Doerre and Doblhammer 2020), and print its estimates as CSV."""
    from pystrat.core.files import csv_text, require_folder, write_csv, write_figure
    from pystrat.models.seird import SEIRD
    from pystrat.report.figures import seird as plots_seird

    texts = {
        "exposed_days": exposed_days,
        "infectious_days": infectious_days,
        "manifestation_index": manifestation_index,
        "compliance": compliance,
        "mitigation": mitigation,
        "hospitalised_share": hospitalised_share,
        "icu_share": icu_share,
        "fatality": fatality,
    }
    stated = {name: _numbers(name, text) for name, text in texts.items() if text is not None}
    require_folder(output)
    model = SEIRD(
        population,
        contacts,
        ages=options.parse_ages(ages),
        by=None if by == "none" else by.split(","),
        **stated,
    )
    fit = model.fit(
        list(cases),
        start=start,
        end=end,
        method=method,
        initial_infectious=initial_infectious,
        sampler=make_sampler(**sampler),
        seed=seed,
        engine=engine,
    )
    table = fit.summary()
    with fit_folder(output) as folder:
        fit.save(folder / "fit.nc")
        write_csv(table, folder / "tables" / "estimates.csv", "%.6g")
        write_figure(plots_seird.fit_to_data(fit), folder / "fit_to_data.png")
        write_figure(plots_seird.trajectories(fit), folder / "trajectories.png")
    print(csv_text(table, "%.6g"), end="")
