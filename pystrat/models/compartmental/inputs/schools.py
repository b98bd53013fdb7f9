"""The school sub-population: who is in it, whom they meet, and how many of them are infected."""

from typing import Any

import numpy as np
import xarray as xr

from pystrat.core import ages
from pystrat.core.errors import InputError, unknown
from pystrat.io.contacts.matrices import contact_matrix
from pystrat.io.evidence.schools import read_enrolment, read_school_counts

_MOST = 0.999  # Someone of every age stays outside school, so that no stratum is empty.


def _own_settings(source: Any, constant: xr.Dataset) -> xr.Dataset:
    bands, total = constant["age"].values, constant["contacts"].values
    school = contact_matrix(source, constant["population"]).sel(age=bands, contact_age=bands).values
    if len(over := np.argwhere(school > total * 1.001 + 1e-9)):
        raise InputError(
            f"school_contacts: ages {' and '.join(bands[over[0]])} have more contacts at school than in all. "
            "Give contacts for all settings, school included."
        )
    share = np.minimum(school / np.maximum(total, 1e-300), 1)
    return xr.Dataset(
        {"setting_share": (("setting", "age", "contact_age"), [share, 1 - share])},
        {"setting": ["school", "other"]},
    )


def prepare(
    enrolment: Any, contacts: Any, school_counts: Any, constant: xr.Dataset, people: xr.DataArray
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return ``constant`` with the schools added, and their counts as observed data."""
    if enrolment is None or school_counts is None:
        raise InputError(
            "schools: give both enrolment (to the model) and school_counts (to the fit), or neither."
        )
    if contacts is not None:
        constant = constant.drop_dims("setting", errors="ignore").merge(_own_settings(contacts, constant))
    if "setting_share" not in constant:
        raise InputError("schools: these contacts have no settings. Give school_contacts, or a country code.")
    table, bands, weeks = read_enrolment(enrolment), list(constant["age"].values), constant["week"].values
    shares = {
        group: rows["share"].to_numpy(float) @ ages.overlap(list(rows["age"]), bands, people)
        for group, rows in table.groupby("group", sort=False)
    }
    enrolled = np.array(list(shares.values()))
    if not enrolled.any(axis=1).all() or (enrolled.sum(axis=0) > 1 + 1e-9).any():
        raise InputError(
            f"{table.attrs['source']}: each group needs members, and an age's shares may add up to 1 at most. "
            "Check the column share."
        )
    enrolled *= _MOST / np.maximum(enrolled.sum(axis=0), _MOST)

    sums = read_school_counts(school_counts)
    source = sums.attrs["source"]
    for group in set(sums.index.get_level_values("group")) - set(shares):
        raise unknown("group", group, shares, source)
    if not sums.index.get_level_values("week").isin(weeks).any():
        raise InputError(f"{source}: no counts from {weeks[0]} to {weeks[-1]}. Fit other weeks.")
    grid = sums.to_xarray().reindex(week=weeks, group=list(shares)).transpose("week", "group")
    coords = {"week": weeks, "group": [str(group) for group in shares]}
    added = {
        "enrolment": (("group", "age"), enrolled),
        "school_coverage": (("week", "group"), grid["coverage"].fillna(1).values),
    }
    observed = xr.Dataset({"school_counts": (("week", "group"), grid["count"].values)}, coords)
    return constant.merge(xr.Dataset(added, coords)), observed
