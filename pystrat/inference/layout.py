"""Lay a program's parameters out in one vector."""

from collections.abc import Iterable
from typing import Any

import numpy as np

Sizes = Iterable[tuple[str, int | None]]
"""Names in their order, each with its number of values; ``None`` for a scalar. A name may come several times."""


def layout(sizes: Sizes) -> dict[str, Any]:
    """Give Stan the vector's length ``D``, and for each parameter ``x`` its places ``at_x``, which count from 1."""
    found: dict[str, Any] = {}
    length = 0
    for name, size in sizes:
        own = length + 1 + np.arange(1 if size is None else size)
        found[f"at_{name}"] = int(own[0]) if size is None else np.r_[found.get(f"at_{name}", own[:0]), own]
        length += len(own)
    return found | {"D": length}


def places(data: dict[str, Any], *names: str) -> np.ndarray:
    """Return where some parameters lie, counted from 0, given data that hold a :func:`layout`."""
    return np.hstack([data[f"at_{name}"] for name in names]) - 1
