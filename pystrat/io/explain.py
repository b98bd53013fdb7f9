"""Read a file of any kind, with the account of what became of its counts."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError, unknown
from pystrat.io import counts, population
from pystrat.io.contacts import files as contact_files
from pystrat.io.reader.notes import UNKNOWN_AGE, Notes, account
from pystrat.io.reader.options import IsPopulation
from pystrat.io.source import unwrap
from pystrat.io.triangles import read_triangle

KINDS = ("counts", "population", "contacts")


def _latest(source: Any, options: Mapping[str, Any]) -> tuple[xr.DataArray, Sequence[Notes]]:
    """Return a triangle's counts as last known. Their account begins with those."""
    latest = read_triangle(source, **options).latest()
    array, notes = counts.with_notes(latest, {})
    if TOTAL in latest["age"]:
        ageless = (latest.sel(age=TOTAL) - array.sum("age", skipna=False)).clip(min=0).sum().item()
        notes[0].held += ageless
        notes[0].leave(UNKNOWN_AGE, ageless)
    notes[0].add(
        "triangle",
        "is a reporting triangle, so each week has its latest count, by the date of reference. The last weeks may "
        "still rise: see `pystrat nowcast`.",
    )
    return array, notes


def read_any(
    source: Any, kind: str | None, options: Mapping[str, Any]
) -> tuple[xr.DataArray, Sequence[Notes], str]:
    """Return the array, its notes and its kind. A table is taken for counts unless it is plainly a population."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if kind is None and sources:
        data, own = unwrap(sources[0])
        if population.place(data) or any(map({**own, **options}.get, ("date", "scale"))):
            return read_any(sources, "population", options)
        try:
            return read_any(sources, "counts", options)
        except IsPopulation:
            return read_any(sources, "population", options)
    if kind in (None, "counts"):
        try:
            return *counts.with_notes(sources, options), "counts"
        except counts.IsTriangle:
            if len(sources) > 1 or options.get("by") or options.get("daily"):
                raise
            return *_latest(sources[0], options), "counts"
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if len(sources) != 1:
        raise InputError("Only files of counts are summed. Name one file.")
    reader = population.with_notes if kind == "population" else contact_files.with_notes
    return *reader(sources[0], options), str(kind)


def explain(source: Any, kind: str | None = None, **options: Any) -> str:
    """Say how a file is read: what it holds, what is left out and why, and each decision with its option.

    Parameters
    ----------
    source, **options
        As for ``read_counts``, ``read_population`` or ``read_contacts``. A recipe goes into a ``Source``.
    kind
        ``counts``, ``population`` or ``contacts``.
    """
    return "\n".join(map(account, read_any(source, kind, options)[1]))
