"""What each command takes, and how to follow a message that names a flag.

The readers and the models word their advice without knowing the command, or which of its inputs they were given.
"""

import re
from collections.abc import Collection
from typing import Any

import typer.main

from pystrat.core.options import FLAG, OPTIONS, READING

inputs: dict[str, tuple[str, Collection[str]]] = {}
"""By path, the name of each input of the running command, and the reading options whose own flags reach it."""


def _described(parameter: Any) -> dict[str, Any]:
    flags = [flag for flag in parameter.opts if flag.startswith("--")]
    row = OPTIONS.get(parameter.name)
    if parameter.is_flag:
        kind = "yes or no" if parameter.secondary_opts else "switch"
    elif parameter.multiple:
        kind = "pairs" if row in READING else "list"
    else:
        kind = "value"
    return {
        "name": parameter.name if row in READING else flags[0][2:].replace("-", "_"),
        "flags": flags,
        "negative": parameter.secondary_opts,
        "kind": kind,
        "help": parameter.help.removesuffix(" May be repeated."),
        "metavar": parameter.metavar or "",
        "default": "" if parameter.default is None or parameter.is_flag else str(parameter.default),
    }


def described(app: typer.Typer) -> dict[str, list[dict[str, Any]]]:
    """List each command's options. The R package checks its arguments and writes its help pages from this."""
    commands: Any = typer.main.get_command(app)
    return {
        name: [_described(one) for one in command.params if one.param_type_name == "option"]
        for name, command in commands.commands.items()
    }


def _for_another_input(message: str, flags: list[str]) -> str:
    """A command's reading flags are for its first input. Say how to give them for the one that a message is about."""
    path = max(
        (path for path in inputs if re.match(rf"{re.escape(path)}[:, ]", message)), key=len, default=""
    )
    name, reached = inputs.get(path, ("", OPTIONS))
    for flag in flags:
        for option in (option for option in READING if option.name not in reached):
            if flag in option.all_flags:
                value = {"yes or no": str(flag == option.all_flags[0]).lower(), "switch": "true"}
                return f" For this input, write --read {name}.{option.name}={value.get(option.kind, '...')}."
    return ""


def completed(message: str, app: typer.Typer, command: str) -> str:
    """Add where the flags that a message names are to be given, if that is not plainly in this command."""
    if not (flags := list(dict.fromkeys(FLAG.findall(message)))):
        return message
    taken = {
        name: {flag for option in options for flag in (*option["flags"], *option["negative"])}
        for name, options in described(app).items()
    }
    homes: dict[str, list[str]] = {}
    for flag in (flag for flag in flags if flag not in taken.get(command, flags)):
        if home := next((name for name in ("read", "fit", *taken) if flag in taken[name]), None):
            homes.setdefault(home, []).append(flag)
    elsewhere = [f" Give {' and '.join(own)} to `pystrat {home}`, not here." for home, own in homes.items()]
    return message + (_for_another_input(message, flags) or "".join(elsewhere))
