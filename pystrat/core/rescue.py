"""Where draws go when their file cannot be written."""

import contextlib
import shlex
import shutil
import sys
import tempfile
import time
import uuid
from pathlib import Path

from pystrat.core import resources
from pystrat.core.errors import InputError
from pystrat.core.files import write_whole


def _largest_file() -> int:
    """Return what ``ulimit -f`` allows."""
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) > 0:
            return limit
    return sys.maxsize


def _refuges() -> list[Path]:
    places = [resources.cache() / "rescued", Path.home()]
    with contextlib.suppress(OSError):  # With every disk full, there is none.
        places.insert(1, Path(tempfile.gettempdir()))
    return places


def keep(name: str, content: memoryview) -> str:
    """Keep a file that could not be written somewhere else, in pieces if need be, and say where."""
    size = _largest_file()
    pieces = [content[start : start + size] for start in range(0, len(content), size)]
    names = [f"{name}.{index:06d}" for index in range(len(pieces))] if len(pieces) > 1 else [name]
    places = _refuges()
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
