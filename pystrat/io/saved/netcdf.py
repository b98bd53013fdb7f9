"""Keep HDF5 away from what it does not survive. It crashes on a full disk, and can loop for ever in a damaged file."""

import io
import subprocess
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path

import h5netcdf
import xarray as xr

from pystrat.core import signals

# Our files end with this and a CRC-32 of all before it. HDF5 passes over both, and drops them if it edits the file.
_SEAL = b"\npystrat crc32 "
_TRAILER = len(_SEAL) + 8
_TRIAL = """
import os, sys, h5py
size = os.path.getsize(sys.argv[1])
if os.name == "posix":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (5 + size // 10**7,) * 2)
def visit(_, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset):
        if item.nbytes > 2000 * size:
            sys.exit("an array is far larger than the file")
        if item.dtype.hasobject:
            item[()]
with h5py.File(sys.argv[1], "r") as file:
    visit("", file)
    file.visititems(visit)
"""


def render(groups: Mapping[str, xr.Dataset]) -> memoryview:
    """Return the bytes of a netCDF file of some groups; the root's name is empty."""
    content = io.BytesIO()
    with signals.postponed(), h5netcdf.File(content, "w") as file:
        for name, group in groups.items():
            if name:
                file.create_group(name)
            group.dump_to_store(xr.backends.H5NetCDFStore(file, group=name or None, mode="a"))
    content.seek(0, io.SEEK_END)
    content.write(b"%s%08x" % (_SEAL, zlib.crc32(content.getbuffer())))
    return content.getbuffer()


def vet(path: Path) -> None:
    """Raise ``ValueError`` unless a file is safe to open. One without our checksum is tried in another process."""
    with path.open("rb") as file:
        length = file.seek(max(path.stat().st_size - _TRAILER, 0))
        if (trailer := file.read()).startswith(_SEAL):
            found = file.seek(0)
            while block := file.read(min(length - file.tell(), 1 << 22)):
                found = zlib.crc32(block, found)
            if trailer != b"%s%08x" % (_SEAL, found):
                raise ValueError("its content does not match its checksum")
            return
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _TRIAL, path.absolute()],
        capture_output=True,
        text=True,
        errors="replace",
        timeout=300 + length / 1e6,
        check=False,
    )
    # An embedded Python may lack our paths.
    if trial.returncode and "ModuleNotFoundError" not in trial.stderr:
        raise ValueError((trial.stderr.strip() or "HDF5 gets lost in it").splitlines()[-1])
