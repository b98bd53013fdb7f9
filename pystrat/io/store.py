"""Saved results: one netCDF file with ArviZ's groups and a format version."""

import contextlib
import io
import shlex
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from pystrat import __version__
from pystrat.core import resources, signals
from pystrat.core.errors import InputError
from pystrat.core.files import PathLike, write_whole

FORMAT_VERSION = 2

Groups = dict[str, xr.Dataset]


def netcdf(groups: Mapping[str, xr.Dataset]) -> memoryview:
    """Render groups as a netCDF file; the root's name is empty. HDF5 crashes if it meets a full disk itself."""
    content = io.BytesIO()
    with signals.postponed(), h5netcdf.File(content, "w") as file:
        for name, group in groups.items():
            if name:
                file.create_group(name)
            group.dump_to_store(xr.backends.H5NetCDFStore(file, group=name or None, mode="a"))
    return content.getbuffer()


def _largest_file() -> int:
    """Return what ``ulimit -f`` allows."""
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) > 0:
            return limit
    return sys.maxsize


def _rescue(name: str, content: memoryview) -> str:
    """Keep a file that could not be written somewhere else, in pieces if need be, and say where."""
    size = _largest_file()
    pieces = [content[start : start + size] for start in range(0, len(content), size)]
    names = [f"{name}.{index:06d}" for index in range(len(pieces))] if len(pieces) > 1 else [name]
    places = [resources.cache() / "rescued", Path.home()]
    with contextlib.suppress(OSError):  # With every disk full, there is none.
        places.insert(1, Path(tempfile.gettempdir()))
    for place in places:
        folder = place / f"pystrat-draws-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        try:
            for piece_name, piece in zip(names, pieces, strict=True):
                write_whole(folder / piece_name, piece)
        except InputError:
            shutil.rmtree(folder, ignore_errors=True)
            continue
        if len(pieces) == 1:
            return f"The draws are kept in {folder / name}."
        whole = shlex.quote(str(folder / name))
        return f"The draws are kept in {folder}, in {len(pieces)} pieces. Join them with: cat {whole}.* > {whole}"
    return f"Nor could the draws be kept in {' or '.join(map(str, places))}."


def write(path: PathLike, groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
    """Write the groups at full precision, atomically. If that fails, the error says where they are kept instead."""
    root = xr.Dataset(attrs={"pystrat_version": __version__, **attrs, "format_version": FORMAT_VERSION})
    with signals.postponed():
        content = netcdf({"": root, **groups})
        try:
            write_whole(path, content)
        except InputError as error:
            raise InputError(f"{error} {_rescue(Path(path).name, content)}") from error


def kind(path: Path) -> str | None:
    """Name the model of a saved result without reading its draws; ``None`` if there is no such result."""
    try:
        with h5netcdf.File(path, "r") as file:
            return str(file.attrs["model"])
    except (OSError, ValueError, KeyError, RuntimeError):
        return None


def read(path: PathLike) -> tuple[Groups, dict[str, Any]]:
    """Read the groups and attributes into memory, leaving the file closed."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Give the path of a saved fit, such as out/fit.nc.")
    try:
        opened = xr.open_groups(path, engine="h5netcdf", decode_timedelta=False)
        try:
            groups = {name.strip("/"): group.load() for name, group in opened.items()}
        finally:
            for group in opened.values():
                group.close()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path}: not a readable netCDF file ({error}). Give a file written by pystrat, or copy it again."
        ) from error
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in groups.pop("").attrs.items()}
    if "format_version" not in attrs or "model" not in attrs:
        raise InputError(f"{path}: this netCDF file is not a pystrat result. Give a file written by save().")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in format {attrs['format_version']} by pystrat {attrs.get('pystrat_version')}, "
            f"but this pystrat reads formats up to {FORMAT_VERSION}. Upgrade pystrat."
        )
    return groups, attrs
