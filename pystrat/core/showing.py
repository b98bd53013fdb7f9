"""Show a model briefly."""

import dataclasses
import textwrap
from typing import Any


def _short(value: Any) -> str:
    if dataclasses.is_dataclass(value):
        return f"{type(value).__name__}({', '.join(_settings(value))})"
    if len(shape := getattr(value, "shape", ())) > 0:
        return f"<{type(value).__name__} {' x '.join(map(str, shape))}>"
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def _settings(model: Any) -> list[str]:
    """List the settings that are not at their defaults."""
    listed = []
    for field in dataclasses.fields(model):
        value = getattr(model, field.name)
        default = field.default_factory() if callable(field.default_factory) else field.default
        if repr(value) != repr(default) and not (dataclasses.is_dataclass(value) and not _settings(value)):
            listed.append(f"{field.name}={_short(value)}")
    return listed


def brief(model: Any) -> str:
    """Give a dataclass as the call that makes it, without its defaults and with tables by their shape."""
    return textwrap.fill(_short(model), 100, subsequent_indent="    ", max_lines=4, placeholder=" ...)")
