"""Which files there are, whose they are, and how to get them."""

import hashlib
import io
import os
import sys
import time
from pathlib import Path

import pandas as pd

from pystrat.core import resources
from pystrat.core.errors import InputError, unknown
from pystrat.core.files import write_whole
from pystrat.core.resources import DATA

REGISTRY = DATA / "datasets.csv"
_PAUSES = (1, 3, 9)  # Seconds before each further try of a download.


def files() -> pd.DataFrame:
    """List the files by name, with their ``dataset``, ``publisher``, ``licence``, ``url`` and ``sha256``."""
    return pd.read_csv(REGISTRY, index_col="file", keep_default_na=False)


def credit(name: str) -> str:
    """Give the publisher and the terms of a dataset, such as ``"cases"``, or of one of the files."""
    table = files()
    rows = table[(table["dataset"] == name) | (table.index == name)]
    if rows.empty or not name:
        raise unknown("dataset", name, filter(None, table["dataset"].unique()))
    return f"Source: {rows['publisher'].iloc[0]}. Terms: {rows['licence'].iloc[0]}."


def cache() -> Path:
    """Return the folder that downloads are kept in."""
    return resources.cache() / "data"


def supplied(name: str) -> Path | None:
    """Return a file in the folder that ``PYSTRAT_DATA`` names, if it is there."""
    folder = os.environ.get("PYSTRAT_DATA")
    file = Path(folder or "").expanduser() / name
    return file if folder and file.is_file() else None


def _download(url: str, digest: str) -> bytes:
    """Return a file's content, or raise ``ConnectionError``. Try again unless the server refuses it."""
    import pooch

    for pause in (*_PAUSES, None):
        try:
            pooch.HTTPDownloader(timeout=30)(url, content := io.BytesIO(), None)
            if hashlib.sha256(content.getbuffer()).hexdigest() == digest:
                return content.getvalue()
            problem = "what arrived is not the published file"
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", 0)
            problem = f"HTTP status {status}" if status else type(error).__name__
            if 400 <= status < 500 and status not in (408, 429):
                break
        if pause is not None:
            print(f"That failed ({problem}). Trying again in {pause} s ...", file=sys.stderr)
            time.sleep(pause)
    raise ConnectionError(problem)


def path(name: str) -> Path:
    """Return the path of one of the :func:`files`, downloading it if need be."""
    table = files()
    if name not in table.index:
        raise unknown("file", name, table.index)
    url, digest = table.loc[name, ["url", "sha256"]]

    def intact(file: Path) -> bool:
        return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == digest

    if folder := os.environ.get("PYSTRAT_DATA"):
        file = Path(folder).expanduser() / name
        if not intact(file):
            problem = "differs from the published file" if file.is_file() else "is missing"
            raise InputError(f"{file} {problem}. Save {url} there, or unset PYSTRAT_DATA to download it.")
        return file
    file = cache() / name
    if not intact(file):
        print(f"Downloading {name}. {credit(name)}", file=sys.stderr)
        try:
            content = _download(url, digest)
        except ConnectionError as error:
            raise InputError(
                f"{name} is needed and could not be downloaded ({error}). Save {url} as {file}, "
                f"or set PYSTRAT_DATA to a folder that holds {name}."
            ) from None
        write_whole(file, content)
    return file
