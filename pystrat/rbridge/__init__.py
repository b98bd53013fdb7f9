"""Hand results to R, and take R's tables back, through rpy2 (the extra ``r``).

R starts on first use. ``%load_ext pystrat.rbridge`` makes ``%%R -i`` understand fits and labelled arrays.
"""

import gzip
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core.errors import InputError, unknown
from pystrat.core.files import PathLike, write_whole
from pystrat.io.r_objects import from_r
from pystrat.models.results.result import Result
from pystrat.rbridge import convert
from pystrat.rbridge.session import call, robjects

__all__ = ["data_frame", "draws_array", "draws_df", "from_r", "log_lik", "save_rds", "to_r"]

Draws = Result | xr.Dataset | xr.DataArray


def _arrays(group: xr.Dataset, names: Sequence[str] | str | None = None) -> Any:
    wanted = [names] if isinstance(names, str) else names or list(map(str, group))
    for name in wanted:
        if name not in group:
            raise unknown("variable", name, group)
        if not {"chain", "draw"} <= set(group[name].dims):
            raise InputError(f"{name} has no axes chain and draw. Convert it with to_r instead.")
    return convert.named_list({name: convert.array(group[name]) for name in wanted})


def draws_array(draws: Draws, variables: Sequence[str] | str | None = None) -> Any:
    """Return a ``posterior::draws_array`` with variable names such as ``scaling[2020-W10,0-4]``."""
    if isinstance(draws, xr.DataArray):
        draws = draws.to_dataset(name=draws.name or "value")
    group = draws.posterior if isinstance(draws, Result) else draws
    return call("posterior::as_draws_array", call("flat_draws", _arrays(group, variables)))


def draws_df(draws: Draws, variables: Sequence[str] | str | None = None) -> Any:
    """Return the same draws as a ``posterior::draws_df``."""
    return call("posterior::as_draws_df", draws_array(draws, variables))


def data_frame(values: xr.DataArray, *, level: float = 0.95) -> Any:
    """Return a tidy data frame: the median and interval of draws, or else each cell's ``value``."""
    return call("tidy_array", convert.array(values), level)


def log_lik(fit: Result, stream: str | None = None) -> Any:
    """Return the array (iteration, chain, observation) that ``loo::loo`` takes, without missing observations."""
    if "log_likelihood" not in fit.groups:
        raise InputError("this result has no likelihood, so there is nothing for loo.")
    return call("observed_log_lik", _arrays(fit.groups["log_likelihood"], stream))


def _result(fit: Result) -> Any:
    parts = {
        "draws": draws_array(fit),
        "tables": convert.named_list({name: data_frame(draws) for name, draws in fit.posterior.items()}),
        **{name: to_r(group) for name, group in fit.groups.items() if name != "log_likelihood"},
        "attrs": to_r(fit.attrs),
    }
    return convert.named_list(parts | ({"log_lik": log_lik(fit)} if "log_likelihood" in fit.groups else {}))


def to_r(value: Any) -> Any:
    """Convert to what an R user expects.

    A DataArray becomes an array with dimnames, a DataFrame a data frame with Dates and ordered ages, and a
    Dataset or mapping a named list. A fit becomes a list of ``draws``, ``tables``, ``log_lik``, ``attrs``,
    and its groups (``posterior``, ``observed_data``, ...) as lists of arrays.
    """
    if isinstance(value, Result):
        return _result(value)
    if isinstance(value, xr.DataArray):
        return convert.array(value)
    if isinstance(value, pd.DataFrame):
        return convert.table(value)
    if isinstance(value, Mapping):
        return convert.named_list({name: to_r(item) for name, item in value.items()})
    if isinstance(value, robjects().rinterface.Sexp):
        return value
    if pd.api.types.is_scalar(value) or pd.api.types.is_list_like(value):
        return convert.vector(value if pd.api.types.is_list_like(value) else [value])
    raise InputError(
        f"to_r: cannot convert a {type(value).__name__}. Give a fit, a labelled array or a table."
    )


def _as_pystratr(result: Result) -> Any:
    """Add what makes a result a ``pystrat_fit`` of the R package, which plots and forecasts from its netCDF file."""
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "fit.nc")
        more = {"file": call("readBin", str(path), "raw", path.stat().st_size)}
    if "log_likelihood" in result.groups:
        more["log_likelihood"] = to_r(result.groups["log_likelihood"])
    return call("structure", call("c", _result(result), convert.named_list(more)), **{"class": "pystrat_fit"})


def save_rds(value: Any, path: PathLike) -> None:
    """Write :func:`to_r` of a value to an ``.rds`` file, which ``readRDS`` opens without Python.

    A fit, a forecast or another result is also one of the R package pystratr, whose methods all take it.
    """
    converted = _as_pystratr(value) if isinstance(value, Result) else to_r(value)
    # An .rds file is this, compressed. rpy2 hands out whole numbers at once, but bytes only one by one.
    content = np.asarray(call("as.integer", call("serialize", converted, robjects().NULL)), np.uint8)
    write_whole(path, gzip.compress(content.data, 6))


def load_ipython_extension(shell: Any) -> None:
    """Load rpy2's ``%%R`` magic, and teach it our types."""
    converter = robjects().conversion.Converter("pystrat")
    for kind in (Result, xr.DataArray, xr.Dataset, pd.DataFrame):
        converter.py2rpy.register(kind, to_r)
    shell.extension_manager.load_extension("rpy2.ipython")
    magics = shell.magics_manager.registry["RMagics"]
    settings = getattr(magics, "options", magics)  # rpy2 3.6 keeps the converter in its options.
    settings.converter = settings.converter + converter
    settings.cache_display_data = True  # Otherwise every cell of a printed table gets a line of its own.
