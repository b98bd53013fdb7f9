"""``pystrat derive``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pystrat.core.errors import unknown


def _findings(fit: Any) -> list[str]:
    """Say what was fitted, whether it can be trusted, and what it found."""
    from pystrat.report.pages.findings import findings

    model, checks = fit._epidemic.model, fit.diagnostics()
    named = f"Model: {model.name or 'your own'}, with {fit._constant.attrs['transmission']} transmission."
    lines = [f"{named} {model.description}".strip()]
    if checks is None:
        lines.append("This is a least-squares calibration, whose intervals are too narrow.")
    elif not checks.ok:
        lines.append(" ".join(["This fit should not be trusted as it is.", *checks.problems]))
    return [*lines, *findings(fit, fit.contributions())]


def command(
    fit: Annotated[Path, Argument(help="A saved fit.")],
    quantity: Annotated[
        str,
        Argument(
            help="contributions, force_of_infection, compartments or a stored quantity; or findings, in words."
        ),
    ],
    output: Annotated[
        Path | None, Option("-o", "--output", help="Write all draws to this netCDF file.")
    ] = None,
) -> None:
    """Tabulate one quantity of a saved fit as CSV, or write all its draws."""
    from pystrat.core.files import csv_text, write_whole
    from pystrat.core.summaries import summarise
    from pystrat.io.saved import netcdf
    from pystrat.models.results.result import load
    from pystrat.report.figures.quantity import DERIVED

    result = load(fit)
    derived = DERIVED if hasattr(result, "contributions") else ()
    if quantity == "findings" and derived:
        text = "".join(f"{line}\n" for line in _findings(result))
        if output:
            write_whole(output, text)
        else:
            print(text, end="")
        return
    if quantity not in (*derived, *result.posterior):
        raise unknown("quantity", quantity, [*derived, *result.posterior], str(fit))
    draws = getattr(result, quantity)() if quantity in derived else result.posterior[quantity]
    if output is None:
        print(csv_text(summarise(draws) if quantity in derived else result.summary(quantity), "%.6g"), end="")
        return
    write_whole(output, netcdf.render({"posterior": draws.to_dataset(name=quantity)}))
