"""``pystrat read``."""

from inspect import signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pystrat.cli.options import Ages, flag, parse_ages
from pystrat.cli.reading import with_flags
from pystrat.core.errors import InputError
from pystrat.core.options import OPTIONS
from pystrat.io.source import overlay, recipe_options
from pystrat.io.source import save_recipe as save


@with_flags
def command(
    files: Annotated[list[str], Argument(help="The table. Several files of counts are summed.")],
    ages: Ages = None,
    by: Annotated[list[str] | None, Option(help="Columns to keep apart, such as sex or state,sex.")] = None,
    daily: Annotated[bool, Option("--daily", help="Keep days apart.")] = False,
    kind: Annotated[str | None, Option(help="counts, population or contacts.")] = None,
    explain: Annotated[
        bool,
        Option("--explain", help="In place of the table, account for every count and show each decision."),
    ] = False,
    recipe: Annotated[Path | None, Option(help="TOML file of reading options. Flags override it.")] = None,
    save_recipe: Annotated[Path | None, Option(help="Save the reading options in this TOML file.")] = None,
    section: Annotated[
        str | None,
        Option(help="The recipe's section, such as deaths. Default: cases, population or contacts."),
    ] = None,
    date: Annotated[str | None, flag("date")] = None,
    scale: Annotated[float | None, flag("scale")] = None,
    transpose: Annotated[bool, flag("transpose")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show a table as pystrat understands it, as CSV: week,age,count."""
    from pystrat.io import tidy
    from pystrat.io.contacts.files import read_contacts
    from pystrat.io.counts import read_counts
    from pystrat.io.explain import read_any
    from pystrat.io.population import read_population
    from pystrat.io.reader.notes import account, tell

    kind = kind or (section if section in ("population", "contacts") else None)
    saved = (
        recipe_options(recipe, section, kind if kind in ("population", "contacts") else "cases")
        if recipe
        else {}
    )
    stated = overlay(saved, {**reading, "date": date, "scale": scale, "transpose": transpose or None})
    axes = [name.strip() for names in by or [] for name in names.split(",")]
    options = overlay(stated, {"ages": parse_ages(ages), "by": axes or None, "daily": daily or None})
    array, notes, kind = read_any(files, kind, options)
    reader: Any = {"counts": read_counts, "population": read_population, "contacts": read_contacts}[kind]
    for name in options.keys() - signature(reader).parameters.keys():
        given = OPTIONS[name].all_flags[0] if name in OPTIONS else f"--{name}"
        raise InputError(f"{given} does not apply to {kind}. Leave it out, or see --kind.")
    if save_recipe:
        save(save_recipe, section or ("cases" if kind == "counts" else kind), stated)
    if explain:
        print("\n".join(map(account, notes)), end="")
    else:
        tell(notes)
        print(tidy.text(array), end="")
