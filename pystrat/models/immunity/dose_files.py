"""Take a table of vaccine doses as an agency publishes it: with all doses in it, and places by number."""

from typing import Any

import xarray as xr

from pystrat.core.errors import InputError, notice
from pystrat.io.population import state_code
from pystrat.io.reader import words
from pystrat.io.reader.options import some
from pystrat.io.source import Source, unwrap
from pystrat.models.data import series

# What each input needs: its label in our tables, and its code in RKI's column Impfschutz.
_WANTED = {"vaccinations": ("complete", "2"), "boosters": ("booster", "3")}


def with_roles(source: Any, role: str) -> Any:
    """Name the columns of the dose and the region, whatever the table calls them."""
    if isinstance(source, list | tuple):
        return [with_roles(one, role) for one in source]
    if isinstance(unwrap(source)[0], xr.DataArray):
        return source
    names, roles = series.columns(source), {}
    if not any(words.COUNT.search(words.spaced(name)) for name in names):
        names = [name for name in names if "doses" not in words.spaced(name).split()]  # That is their number.
    for axis, pattern in (("dose", words.DOSE), ("region", words.REGION)):
        found = [name for name in names if pattern.search(words.spaced(name))]
        found = [name for name in found if not words.COUNT.search(words.spaced(name))]
        found = [name for name in found if not words.IDENTIFIER.search(words.spaced(name))] or found
        if len(found) == 1 and axis not in names and found != ["state"]:
            roles[axis] = found[0]
    chosen = {words.fold(name) for name in unwrap(source)[1].get("where", {})}
    coded = roles.get("dose") == "impfschutz" and not chosen & {"dose", "impfschutz"}
    return (
        Source(source, columns=roles, where={"dose": _WANTED[role][1]} if coded else None)
        if roles
        else source
    )


def one_dose(table: xr.DataArray, name: str) -> xr.DataArray:
    """Pick the wanted dose from a table of several; adding them up would count people twice."""
    wanted = _WANTED.get(name.partition(",")[0])
    if wanted is None:
        raise InputError(f"{name}: has a column dose. Give doses as vaccinations, and cases by status.")
    if wanted[0] in table["dose"].values.tolist():
        return table.sel(dose=wanted[0], drop=True)
    if table.sizes["dose"] > 1:
        raise InputError(
            f"{name}: the column dose holds {some(table['dose'].values.tolist())}. Label the last dose of the first "
            "series complete and the first booster booster, or choose one with --where dose=LABEL."
        )
    return table.squeeze("dose", drop=True)


def by_state(table: xr.DataArray, people: xr.DataArray, code: str, name: str) -> xr.DataArray:
    """Sum German states or districts to the regions of ``people``, who are those of the place ``code``."""
    if "region" not in table.dims:
        return table
    have, regions = table["region"].values.tolist(), people["region"].values.tolist()
    states = [state_code(label) for label in have]
    wanted = {region: state_code(region) or code for region in regions}
    if set(have) <= set(regions) or 2 * sum(map(bool, states)) < len(states):
        return table
    if stray := [label for label, state in zip(have, states, strict=True) if not state]:
        notice(
            f"{name}: left out {float(table.sel(region=stray).sum()):,.0f} in {some(stray)}, which is no state."
        )
    parts = {
        region: table.isel(region=rows).sum("region", skipna=False)
        for region, place in wanted.items()
        if any(rows := [bool(state and state.startswith(place)) for state in states])
    }
    return xr.concat(list(parts.values()), "region").assign_coords(region=list(parts)) if parts else table
