"""The numbers in a model file: plain, uncertain, or either of those by age."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pystrat.core import ages
from pystrat.core.errors import InputError

# In the order of the Stan function that gives their densities.
FAMILIES = {
    "lognormal": ("median", "sd"),
    "normal": ("mean", "sd"),
    "uniform": ("low", "high"),
    "exponential": ("exponential_mean",),
}
_FORMS = "{ median = 2, sd = 0.2 }, { mean = 2, sd = 1 }, { low = 1, high = 3 } or { exponential_mean = 2 }"


@dataclass(frozen=True)
class Distribution:
    """An uncertain number. It is never negative, and a share is cut off at ``most`` = 1."""

    family: str
    first: float
    second: float = 0.0
    most: float = math.inf

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        return (self.first, min(self.second, self.most)) if self.family == "uniform" else (0.0, self.most)

    def as_log_normal(self) -> tuple[float, float]:
        """Return the median and the log sd of a log-normal with this median and the same 68% range on the log scale."""
        low, median, high = self.quantile(np.array([0.1587, 0.5, 0.8413]))
        return float(median), float(np.log(high / low) / 2)

    def quantile(self, level: Any) -> Any:
        """Return the value below which this share of the distribution lies."""
        low, high = self.bounds
        if self.family == "uniform":
            return low + level * (high - low)
        if self.family == "exponential":
            return -self.first * np.log1p(level * np.expm1(-high / self.first))
        if self.family == "lognormal":
            kept = special.ndtr(np.log(high / self.first) / self.second)
            return self.first * np.exp(self.second * special.ndtri(level * kept))
        below, above = special.ndtr((np.array([low, high]) - self.first) / self.second)
        return self.first + self.second * special.ndtri(below + level * (above - below))

    def __str__(self) -> str:
        pairs = zip(FAMILIES[self.family], (self.first, self.second), strict=False)
        return ", ".join(f"{key} {value:g}" for key, value in pairs)


Value: TypeAlias = float | Distribution
Number: TypeAlias = dict[str, Value]
"""Values by age band. One that holds for everyone has the band ``0+``."""


def plain(given: Any) -> float:
    """Read a number of at least 0; ``inf`` is one."""
    if isinstance(given, bool) or not isinstance(given, int | float) or not given >= 0:
        raise InputError(f"{given!r:.60} is not a number of at least 0. Give one.")
    return float(min(given, 1e300)) if given != math.inf else math.inf


def value(given: Any) -> Value:
    """Read a plain or an uncertain number."""
    if not isinstance(given, Mapping):
        return plain(given)
    for family, keys in FAMILIES.items():
        if set(given) == set(keys):
            first, second = (*(plain(given[key]) for key in keys), 0.0)[:2]
            if not max(first, second) < 1e12 or (family == "uniform" and first > second):
                raise InputError("the values are infinite or out of order. Give finite ones, low below high.")
            if family == "lognormal" and (second > 5 or not first):
                raise InputError("sd is that of the logarithm. Give at most 5, and a median above 0.")
            spread = {"uniform": second - first, "exponential": first}.get(family, second)
            return Distribution(family, first, second) if spread else first
    raise InputError(f"cannot read the keys {', '.join(map(str, given))}. Write {_FORMS}.")


def number(given: Any) -> Number:
    """Read a plain or an uncertain number, or a table of them by age."""
    if not isinstance(given, Mapping) or not given or not all(str(key)[:1].isdigit() for key in given):
        return {"0+": value(given)}
    spans = sorted((ages.limits(band), str(band)) for band in given)
    for (first, one), (second, other) in pairwise(spans):
        if first[1] != second[0]:
            raise InputError(f"the ages {one} and {other} overlap or leave a gap. Give each age one value.")
    if spans[-1][0][0] > 150 or 150 < spans[-1][0][1] < math.inf:
        raise InputError(f"nobody is aged {spans[-1][1]}. End with an open band, such as 80+.")
    return {str(band): value(part) for band, part in given.items()}


def centre(part: Value) -> float:
    """Return a plain number, or the median of an uncertain one."""
    return float(part.quantile(0.5)) if isinstance(part, Distribution) else part


def describe(given: Number) -> str:
    """Write a number for people to read."""
    texts = {
        band: f"({part})" if isinstance(part, Distribution) else f"{part:g}" for band, part in given.items()
    }
    return texts["0+"] if "0+" in texts else "; ".join(f"{band}: {text}" for band, text in texts.items())
