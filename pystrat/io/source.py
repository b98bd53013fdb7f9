"""A file together with the options for reading it, and recipes: such options saved as TOML."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pystrat.core.errors import InputError, unknown
from pystrat.core.files import PathLike, write_whole
from pystrat.io.reader.options import NAMES, Options

MAIN = ""
"""The name of a recipe's options that stand above its first section."""

_SHAPE = ("ages", "by", "daily")


@dataclass(frozen=True, init=False)
class Source:
    """An input with its reading options. It serves wherever a path does.

    Parameters
    ----------
    data
        A path, a DataFrame or a code such as ``KE``.
    recipe
        A TOML file of options, as ``pystrat read --save-recipe`` writes it.
    section
        The recipe's section, such as ``deaths``, if it has several.
    **options
        Options of ``read_counts``, ``read_population`` or ``read_contacts``. They override the recipe's.

    Examples
    --------
    >>> model.fit(Source("cases.csv", year=2021), deaths=Source("deaths.xlsx", "kenya.toml", "deaths"))
    """

    data: Any
    options: Mapping[str, Any]

    def __init__(
        self, data: Any, recipe: PathLike | None = None, section: str | None = None, **options: Any
    ) -> None:
        data, own = unwrap(data)
        saved = {} if recipe is None else recipe_options(recipe, section)
        merged = overlay(overlay(own, saved), options)
        Options.of(merged)
        object.__setattr__(self, "data", data)
        object.__setattr__(self, "options", merged)

    def __fspath__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        return str(self.data) if isinstance(self.data, str | os.PathLike) else "table"

    @property
    def name(self) -> str:
        """The file's name, as ``Path.name`` gives it."""
        return Path(self).name

    @property
    def stem(self) -> str:
        """The file's name without its suffix."""
        return Path(self).stem


def unwrap(source: Any) -> tuple[Any, dict[str, Any]]:
    """Part any input into its data and the options that it carries."""
    return (source.data, dict(source.options)) if isinstance(source, Source) else (source, {})


def overlay(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    """Lay options over others. Those that are dictionaries, such as ``where``, are merged."""
    merged = dict(lower)
    for name, value in upper.items():
        if isinstance(value, Mapping) and isinstance(merged.get(name), Mapping):
            merged[name] = {**merged[name], **value}
        elif value is not None:
            merged[name] = value
    return merged


def resolve(source: Any, asked: Mapping[str, Any]) -> tuple[Any, Options]:
    """Return an input's data and options. The caller sets the result's shape; the source knows its file best."""
    data, own = unwrap(source)
    shape = {name: asked[name] for name in _SHAPE if asked.get(name) is not None}
    return data, Options.of(overlay(overlay(asked, own), shape))


def load_recipe(path: PathLike) -> dict[str, dict[str, Any]]:
    """Return a recipe's options by section, those above the first under ``MAIN``."""
    try:
        content = tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except ValueError as error:
        raise InputError(
            f'{path}: is not TOML in UTF-8 ({error}). Write lines like count = "cases".'
        ) from None
    sections = {key: value for key, value in content.items() if isinstance(value, dict) and key not in NAMES}
    if main := {key: value for key, value in content.items() if key not in sections}:
        sections[MAIN] = main
    for name, options in sections.items():
        try:
            Options.of(options)
        except InputError as error:
            raise InputError(f"{path}{f', [{name}]' if name else ''}: {error}") from None
    return sections


def recipe_options(path: PathLike, section: str | None, usual: str | None = None) -> dict[str, Any]:
    """Return the options for one file: those of ``section``, or else of the ``usual`` or the only one."""
    sections = load_recipe(path)
    named = [name for name in sections if name]
    if section is None and usual in named:
        section = usual
    if section is None and (not named or (usual in (None, "cases") and MAIN in sections)):
        return sections.get(MAIN, {})
    if section is None and len(named) == 1 and usual is None:
        section = named[0]
    if section is None:
        raise InputError(
            f"{path}: has the sections {', '.join(named)}. Choose with --section (section= in Source)."
        )
    if section not in named and (section != "cases" or MAIN not in sections):
        raise unknown("section", section, named, str(path))
    return overlay(sections.get(MAIN, {}) if section == "cases" else {}, sections.get(section, {}))


def with_recipe(asked: Mapping[str, Any], recipe: PathLike | None, usual: str) -> dict[str, Any]:
    """Fill a reader's keywords in from a recipe."""
    return overlay({} if recipe is None else recipe_options(recipe, None, usual), asked)


def save_recipe(path: PathLike, section: str, options: Mapping[str, Any]) -> None:
    """Write one section of a recipe. The file's other sections and its comments stay."""
    import tomlkit

    file = Path(path).expanduser()
    if file.exists():
        load_recipe(file)
    document = tomlkit.parse(file.read_text(encoding="utf-8-sig") if file.exists() else "")
    table = tomlkit.table()
    for name, value in options.items():
        if isinstance(value, Mapping):
            table[name] = tomlkit.inline_table()
            table[name].update(value)
        else:
            table[name] = value
    document[section] = table
    write_whole(file, tomlkit.dumps(document))
