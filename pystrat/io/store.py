"""Saved results: one netCDF file with ArviZ's groups and a format version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from pystrat import __version__
from pystrat.core import rescue, signals
from pystrat.core.errors import InputError
from pystrat.core.files import PathLike, write_whole
from pystrat.io import netcdf

FORMAT_VERSION = 2

Groups = dict[str, xr.Dataset]


def write(path: PathLike, groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
    """Write the groups at full precision, atomically. If that fails, the error says where they are kept instead."""
    root = xr.Dataset(attrs={"pystrat_version": __version__, **attrs, "format_version": FORMAT_VERSION})
    with signals.postponed():
        content = netcdf.render({"": root, **groups})
        try:
            write_whole(path, content)
        except InputError as error:
            raise InputError(f"{error} {rescue.keep(Path(path).name, content)}") from error


def kind(path: Path) -> str | None:
    """Name the model of a saved result that is whole; ``None`` if there is no such result."""
    try:
        netcdf.vet(path)
        with h5netcdf.File(path, "r") as file:
            return str(file.attrs["model"])
    except Exception:  # A damaged file can fail in any way.
        return None


def read(path: PathLike) -> tuple[Groups, dict[str, Any]]:
    """Read the groups and attributes into memory, leaving the file closed."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Give the path of a saved fit, such as out/fit.nc.")
    try:
        netcdf.vet(Path(path))
        opened = xr.open_groups(path, engine="h5netcdf", decode_timedelta=False)
        try:
            groups = {name.strip("/"): group.load() for name, group in opened.items()}
        finally:
            for group in opened.values():
                group.close()
    except Exception as error:  # A damaged file can fail in any way.
        raise InputError(
            f"{path}: not a readable netCDF file ({error}). Give a file written by pystrat, or copy it again."
        ) from error
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in groups.pop("").attrs.items()}
    if not isinstance(attrs.get("format_version"), int) or not isinstance(attrs.get("model"), str):
        raise InputError(f"{path}: this netCDF file is not a pystrat result. Give a file written by save().")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in format {attrs['format_version']} by pystrat {attrs.get('pystrat_version')}, "
            f"but this pystrat reads formats up to {FORMAT_VERSION}. Upgrade pystrat."
        )
    return groups, attrs
