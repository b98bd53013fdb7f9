"""The reading options, for every command that reads a file."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pystrat.cli import advice
from pystrat.cli.options import TYPES, Command, parameter, parse_pairs, parsed, shown_as, stated
from pystrat.core.errors import InputError, notice, unknown
from pystrat.core.options import GROUPS, OPTIONS, READING
from pystrat.io.source import MAIN, Source, load_recipe, overlay

Attach = Callable[[str, Any], Any]
"""Takes an input's name and its path, and returns the path with that input's reading options."""

_YES = {"true": True, "yes": True, "": True, "false": False, "no": False}


def _keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the flags that were given into the readers' keywords."""
    options = {}
    for name, value in flags.items():
        option = OPTIONS[name]
        if option.kind != "pairs":
            options[name] = parsed(option, value)
        elif pairs := parse_pairs(option.spellings[0], value):
            options[name] = {
                key: texts[-1] if name == "columns" or len(texts) == 1 else texts
                for key, texts in pairs.items()
            }
            if name == "age_labels":  # A label may hold "=", as in >=65; a band need not.
                options[name] = dict(text.rpartition("=")[::2] for text in value)
    return stated(options)


def _further(texts: list[str], inputs: list[str]) -> dict[str, dict[str, Any]]:
    """Sort ``--read INPUT.OPTION=VALUE`` by input."""
    rows = {option.name: option for option in READING}
    singular = {option.spellings[0][2:].replace("-", "_"): option.name for option in READING}
    flags: dict[str, dict[str, Any]] = {}
    for text in texts:
        key, _, value = text.partition("=")
        target, dot, name = key.replace("-", "_").partition(".")
        name = singular.get(name, name)
        if not dot:
            raise InputError(f"--read {text}: write it as INPUT.OPTION=VALUE, such as population.date=2020.")
        for what, given, valid in (("input", target, inputs), ("reading option", name, list(rows))):
            if valid and given not in valid:
                raise unknown(what, given, valid, f"--read {text}")
        own, kind = flags.setdefault(target, {}), TYPES[rows[name].kind]
        try:
            if rows[name].kind == "pairs":
                own.setdefault(name, []).append(value)
            else:
                own[name] = _YES[value.lower()] if kind is bool else kind(value)
        except (KeyError, ValueError):
            raise InputError(
                f"--read {text}: give {'true or false' if kind is bool else 'a number'}."
            ) from None
    return {target: _keywords(own) for target, own in flags.items()}


def _others(command: Command, hidden: str) -> list[inspect.Parameter]:
    return [one for one in inspect.signature(command).parameters.values() if one.name != hidden]


def with_flags(command: Command) -> Command:
    """Add the reading flags that a command lacks, and pass them to it as the keywords ``reading``."""
    rows = [
        option for option in GROUPS["reading"] if option.name not in inspect.signature(command).parameters
    ]

    def run(**given: Any) -> None:
        options = _keywords({option.name: given.pop(option.name) for option in rows})
        command(**given, reading=options)

    return shown_as(run, command, [*_others(command, "reading"), *map(parameter, rows)])


def reads(main: str, *others: str) -> Callable[[Command], Command]:
    """Give a command the reading flags for its ``main`` input, and ``--read`` and ``--recipe`` for all its inputs.

    The names are the command's parameters; the tables among its groups of options need no naming. An input that has
    options reaches the command as a ``Source``, or a list of them. A command that finds further files itself takes a
    parameter ``attach``, and calls it for each.
    """

    def decorate(command: Command) -> Command:
        free = "attach" in inspect.signature(command).parameters
        inputs = [main, *others, *getattr(command, "tables", ())]
        own_flags = {name: GROUPS[name] for name in ("population", "contacts") if name in inputs}
        # By input, the options that have flags. A command may use a flag's name for something else.
        flagged = {name: [row.name for row in rows] for name, rows in own_flags.items()}
        flagged[main] = [
            row.name for row in GROUPS["reading"] if row.name not in inspect.signature(command).parameters
        ]

        def run(
            reading: dict[str, Any], recipe: Path | None, for_input: list[str] | None, **given: Any
        ) -> None:
            saved = load_recipe(recipe) if recipe else {}
            saved[main] = overlay(saved.pop(MAIN, {}), saved.get(main, {}))
            asked = _further(for_input or [], [] if free else inputs)
            asked[main] = overlay(asked.get(main, {}), reading)
            for name, rows in own_flags.items():
                asked[name] = overlay(asked.get(name, {}), {row.name: given.pop(row.name) for row in rows})
            unused = {name for name, options in (*saved.items(), *asked.items()) if options}

            def attach(name: str, value: Any) -> Any:
                if isinstance(value, list | tuple):
                    return [attach(name, one) for one in value]
                options = overlay(saved.get(name, {}), asked.get(name, {}))
                # One file may serve several inputs. Advice is then for the first.
                advice.inputs.setdefault(str(value), (name, flagged.get(name, ())))
                if value is None or not options:
                    return value
                unused.discard(name)
                return Source(value, **options)

            def report() -> None:
                for name in sorted(unused):
                    notice(f"the reading options for {name} are not used, as there is no such input.")

            given |= {name: attach(name, given[name]) for name in inputs if name in given}
            if free:
                command(**given, attach=attach)
                report()
            else:
                report()
                command(**given)

        recipe = typer.Option(help="TOML file of reading options, with a section for each input.")
        for_input = typer.Option(
            "--read",
            help="A reading option for another input, such as population.date=2020.",
            metavar="INPUT.OPTION=VALUE",
        )
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in (
                ("recipe", Annotated[Path | None, recipe]),
                ("for_input", Annotated[list[str] | None, for_input]),
            )
        ]
        added += [parameter(option) for rows in own_flags.values() for option in rows]
        return with_flags(shown_as(run, command, [*_others(command, "attach"), *added]))

    return decorate
