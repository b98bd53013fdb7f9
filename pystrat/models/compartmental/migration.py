"""Bring fits of format 1 up to date. They held no model, since there was only one."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pystrat.compartments.files import read_model
from pystrat.models.compartmental.dynamics import accuracy
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths
from pystrat.models.compartmental.program import Program


def seirs_from_format_1(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Give an SEIRS fit the ``rodiah`` model with its own values. Nothing that it stored is changed."""
    saved = groups["constant_data"]
    bands = [str(band) for band in saved["age"].values]
    values: dict[str, Any] = {"vaccine_effectiveness": float(saved.attrs["vaccine_effectiveness"])}
    for name, column in saved["disease"].to_dataset("parameter").items():
        by_age = dict(zip(bands, column.values.tolist(), strict=True))
        values[str(name)] = by_age if len(set(by_age.values())) > 1 else by_age[bands[0]]
    streams = ["cases", *(name for name in ("admissions", "deaths") if f"{name}_share" in saved)]
    epidemic = Epidemic(saved).replace(
        model_file=read_model("rodiah", values).text,
        model_name="rodiah",
        program=Program.named("drifting"),
        streams=streams,
        importation=0.0,
    )
    paths, least = Paths.of(epidemic, groups["posterior"]), 2 * accuracy.fewest_steps(epidemic)
    return {**groups, "constant_data": accuracy.refined(epidemic, paths, least=least).saved}
