"""``pystrat compile``."""

from typing import Annotated

from typer import Argument

from pystrat.cli import options
from pystrat.core.errors import unknown


def command(
    programs: Annotated[list[str] | None, Argument(help="Their names. Default: all.")] = None,
    engine: options.Engine = None,
) -> None:
    """Compile the Stan programs now, so that no fit has to wait."""
    from pystrat.engine import SAMPLED, choice

    for name in programs or []:
        if name not in SAMPLED:
            raise unknown("program", name, SAMPLED)
    asked = choice.current(engine)
    for name in programs or SAMPLED:
        built = choice.executable(name, "cmdstanpy" if asked == "auto" else asked, *SAMPLED[name])
        print(
            f"{name}: ready, with the {built[1]}" if built else f"{name}: stanli needs no compiling",
            flush=True,
        )
