"""``pystrat derive``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pystrat.core.errors import unknown

DERIVED = ("contributions", "force_of_infection", "compartments")


def command(
    fit: Annotated[Path, Argument(help="A saved fit.")],
    quantity: Annotated[str, Argument(help=f"{', '.join(DERIVED)}, or a stored quantity.")],
    output: Annotated[
        Path | None, Option("-o", "--output", help="Write all draws to this netCDF file.")
    ] = None,
) -> None:
    """Tabulate one quantity of a saved fit as CSV, or write all its draws."""
    from pystrat.core.files import csv_text, write_whole
    from pystrat.core.summaries import summarise
    from pystrat.io.saved import netcdf
    from pystrat.models.results.result import load

    result = load(fit)
    derived = DERIVED if hasattr(result, "contributions") else ()
    if quantity not in (*derived, *result.posterior):
        raise unknown("quantity", quantity, [*derived, *result.posterior], str(fit))
    draws = getattr(result, quantity)() if quantity in derived else result.posterior[quantity]
    if output is None:
        print(csv_text(summarise(draws) if quantity in derived else result.summary(quantity), "%.6g"), end="")
        return
    write_whole(output, netcdf.render({"posterior": draws.to_dataset(name=quantity)}))
