"""``pystrat model``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pystrat.cli import options
from pystrat.core.errors import InputError


def command(
    model: Annotated[
        str | None, Argument(metavar="[FILE|PRESET]", help="A preset, a model file or a saved fit.")
    ] = None,
    diagram: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as .svg, .png or .pdf.")] = None,
    equations: Annotated[bool, Option("--equations", help="Print its differential equations.")] = False,
    stan: Annotated[bool, Option("--stan", help="Print it as a plain, complete Stan program.")] = False,
    transmission: options.Transmission = None,
    overrides: options.Overrides = None,
) -> None:
    """List the presets, or check a model and print it to copy and edit."""
    from pystrat.cli.fitting import parse_overrides
    from pystrat.compartments.files import from_text, presets, read_model

    if model is None:
        if diagram or equations or stan or overrides:
            raise InputError(f"name the model first: a file, or one of {', '.join(presets())}.")
        print(*(f"{name:<11}{read_model(name).description}" for name in presets()), sep="\n")
        return
    if equations and stan:
        raise InputError("--equations and --stan both print. Ask for one at a time.")

    from pystrat.models.compartmental.model import Model
    from pystrat.models.results.result import load

    definition = None
    if model.endswith(".nc"):
        held = getattr(load(model).groups.get("constant_data"), "attrs", {})
        if "model_file" not in held:
            raise InputError(f"{model}: this result has no compartment model. Give a fit.nc of pystrat fit.")
        definition, transmission = (
            from_text(held["model_file"], model),
            transmission or held.get("transmission"),
        )
    source = definition or model
    chosen = Model(
        source, transmission=transmission, parameters=parse_overrides(source, overrides or [])["parameters"]
    )
    if diagram:
        chosen.diagram(diagram)
    if equations or stan or not diagram:
        print(chosen.equations() if equations else chosen.stan() if stan else chosen.text(), end="")
