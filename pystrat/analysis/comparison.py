"""Compare fits of the same data by ArviZ's leave-one-out cross-validation."""

from collections.abc import Mapping

import pandas as pd

from pystrat.core.errors import InputError, unknown
from pystrat.models.results.for_arviz import arviz
from pystrat.models.results.result import Result


def compare(fits: Mapping[str, Result], *, stream: str = "cases") -> pd.DataFrame:
    """Rank fits by how well each predicts a left-out observation of ``stream``.

    Missing cells are left out. The table is that of ``arviz.compare``, whose warning about high Pareto k
    values must be taken seriously: a weekly scaling can follow a large count so closely that leaving it
    out cannot be approximated. Compare such fits by their forecasts instead.
    """
    if len(fits) < 2:
        raise InputError("compare: give at least two fits, as a mapping from names to fits.")
    pointwise, first = {}, None
    for name, fit in fits.items():
        if "sample_stats" not in fit.groups or "log_likelihood" not in fit.groups:
            raise InputError(
                f"compare: {name!r} is not a posterior with a likelihood. Fit it with the method nuts."
            )
        if stream not in fit.groups["log_likelihood"]:
            raise unknown("stream", stream, fit.groups["log_likelihood"], f"compare: {name!r}")
        observed = fit.groups["observed_data"]
        first = observed[stream] if first is None else first
        if not observed[stream].equals(first):
            raise InputError(
                f"compare: {name!r} saw other {stream} than the first fit. Fit the same weeks and ages."
            )
        pointwise[name] = fit.to_arviz()
    return pd.DataFrame(arviz().compare(pointwise, var_name=stream))
