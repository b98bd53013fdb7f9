"""Open a file by what it holds, not by its name, and hand its tables to a reader."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pystrat.core.errors import InputError, unknown
from pystrat.io import memory
from pystrat.io.r_objects import from_r
from pystrat.io.reader import delimited, headers, json_tables, rfiles, workbooks
from pystrat.io.reader import options as limits
from pystrat.io.reader.cells import Column, Table, as_text
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import Options, WrongTable, some
from pystrat.io.reader.words import fold

Result = TypeVar("Result")
Sheets = dict[str, Callable[[Notes], Table]]

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OTHER = {b"%PDF": "a PDF", b"\x89HDF": "a netCDF or HDF5 file"}
_XLS = b"\xd0\xcf\x11\xe0"
_TABLES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".parquet", ".gz"}
_TABLES |= {".xlsx", ".xls", ".ods", ".rds", ".rda", ".rdata"}


def read(
    source: Any,
    options: Options,
    kind: str,
    understand: Callable[[Table, Notes], Result],
    preferred: Callable[[Result], bool] = lambda _: True,
) -> tuple[Result, Notes]:
    """Apply ``understand`` to the chosen sheet, or else to the first that is of the right kind.

    A result that is not ``preferred`` is returned only if no other sheet gives one that is.
    """
    sheets: Sheets
    source = from_r(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        name = str(source.attrs.get("source", kind))
        sheets = {"": partial(_from_frame, pd.DataFrame(source))}
    elif isinstance(source, str | os.PathLike):
        name = str(source)
        with memory.reading(name):
            sheets = _sheets(_load(name), name, options)
    else:
        raise InputError(f"{kind}: cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    failures: list[WrongTable] = []
    spare = None
    for sheet, load in sheets.items():
        notes = Notes(f"{name} [{sheet}]" if sheet and (len(sheets) > 1 or options.sheet) else name)
        if len(sheets) > 1:
            others = some([other for other in sheets if other != sheet])
            notes.add("sheet", f"read this sheet, not {others}. Choose with --sheet.")
        try:
            with memory.reading(name):
                result = understand(load(notes), notes)
        except WrongTable as failure:
            failures.append(failure)
            continue
        except InputError as error:
            if len(sheets) > 1:
                error.args = (f"{error} Or choose another sheet with --sheet: {others}.",)
            raise
        if preferred(result):
            return result, notes
        spare = spare or (result, notes)
    if spare:
        return spare
    raise failures[0] if len(failures) == 1 else WrongTable("\n".join(map(str, failures[:5])))


def _load(name: str) -> bytes:
    if "://" in name:
        raise InputError(f"{name}: is a web address. Download the file, and give its path.")
    try:
        path = Path(name).expanduser()
        if path.is_dir():
            raise InputError(f"{name}: is a folder. Name the files in it, such as {path / '*.csv'}.")
        with path.open("rb") as stream:
            _check_bytes(path.stat().st_size, limits.MAX_BYTES, name, "is larger than")
            return stream.read() if path.is_file() else _drain(stream, name)
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None


def _check_bytes(size: int, limit: int, name: str, verb: str = "unpacks to more than") -> None:
    if size > limit:
        raise InputError(f"{name}: {verb} {limit / 2**20:,.0f} MiB. Drop unused columns, or split it.")


def _drain(stream: Any, name: str) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(2**22):
        _check_bytes(buffer.tell() + len(chunk), limits.MAX_UNPACKED_BYTES, name)
        buffer.write(chunk)
    return buffer.getvalue()


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Download or save it again.") from None


def r_frames(file: Path) -> dict[str, pd.DataFrame]:
    """Return the data frames in one of R's files, by name."""
    return rfiles.frames(unpack(file.read_bytes(), str(file)), str(file))


def unpack(data: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, within the size limit."""
    for magic, opener in _PACKED.items():
        if data.startswith(magic):
            with _unpacking(name), opener(io.BytesIO(data)) as stream:
                return _drain(stream, name)
    return data


def _choose(names: Sequence[str], sheet: str | int | None, source: str) -> list[str]:
    if sheet is None:
        return list(names)
    matches = [name for name in names if fold(sheet) in (fold(name), fold(PurePosixPath(name).name))]
    if matches and isinstance(sheet, str):
        return matches[:1]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return [names[int(sheet) - 1]]
    raise unknown("sheet", sheet, names, source)


def _sheets(data: bytes, name: str, options: Options, nested: bool = False) -> Sheets:
    data = unpack(data, name)
    if data.startswith(b"PK\x03\x04") or data.startswith(b"PK\x05\x06"):
        with _unpacking(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_bytes(sum(item.file_size for item in archive.infolist()), limits.MAX_UNPACKED_BYTES, name)
            members = archive.namelist()
            if "mimetype" in members or "xl/workbook.bin" in members:
                return _workbook(workbooks.other(data, name, options), name, options)
            if "[Content_Types].xml" in members:
                return _workbook(workbooks.xlsx(data, name, options), name, options)
            if nested:
                raise InputError(f"{name}: is a zip in a zip. Unpack it.")
            members = [
                m for m in members if Path(m).suffix.lower() in _TABLES and not Path(m).name.startswith(".")
            ]
            members = [m for m in members if not m.lower().endswith((".txt", ".json"))] or members
            if len(members) > 1 or options.sheet in members:
                members, options = _choose(members, options.sheet, name), replace(options, sheet=None)
            if len(members) != 1:
                found = f"several tables ({some(members)}). Choose with --sheet" if members else "no table"
                raise InputError(f"{name}: holds {found}.")
            with archive.open(members[0]) as stream:
                return _sheets(_drain(stream, name), name, options, nested=True)
    if data.startswith(_XLS):
        return _workbook(workbooks.other(data, name, options), name, options)
    if data.startswith(rfiles.MAGIC):
        return _frames(rfiles.frames(data, name), name, options)
    if data.startswith(b"PAR1"):
        return {"": partial(_parquet, data)}
    for magic, what in _OTHER.items():
        if data.startswith(magic):
            raise InputError(f"{name}: is {what}. Save the table as xlsx or CSV.")
    decoding = Notes(name)
    text = delimited.utf8(data, options.encoding, decoding)
    if json_tables.is_json(text):
        return _frames(json_tables.frames(text, name), name, options)

    def load(notes: Notes) -> Table:
        notes.said |= decoding.said
        return headers.find(delimited.grid(text, options.separator, notes), options.header, notes)

    return {"": load}


def _frames(frames: dict[str, pd.DataFrame], name: str, options: Options) -> Sheets:
    return {key: partial(_from_frame, frames[key]) for key in _choose(list(frames), options.sheet, name)}


def _workbook(grids: workbooks.Grids, name: str, options: Options) -> Sheets:
    def load(title: str, notes: Notes) -> Table:
        return headers.find(grids[title](notes), options.header, notes)

    if not grids:
        raise InputError(f"{name}: has no visible sheet of cells. Name one with --sheet.")
    return {title: partial(load, title) for title in _choose(list(grids), options.sheet, name)}


def _parquet(data: bytes, notes: Notes) -> Table:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{notes.source}: Parquet needs pyarrow. Run: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        delimited.check_size(about.num_rows, about.num_columns, notes.source, limits.MAX_CELLS)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        _check_bytes(size, limits.MAX_UNPACKED_BYTES, notes.source)
        frame = file.read().to_pandas(strings_to_categorical=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{notes.source}: is not readable Parquet ({error}). Save it again.") from error
    return _from_frame(frame, notes)


def _from_frame(frame: pd.DataFrame, notes: Notes) -> Table:
    delimited.check_size(len(frame), len(frame.columns), notes.source, limits.MAX_CELLS)
    columns = []
    for level, name in enumerate(frame.index.names):
        cells = frame.index.get_level_values(level)
        if name not in frame.columns.tolist() and (name is not None or cells.dtype.kind not in "iu"):
            columns.append(Column.of(cells, as_text(name)))
    for position, name in enumerate(frame.columns):
        header = map(as_text, name if isinstance(name, tuple) else (name,))
        columns.append(
            Column.of(frame.iloc[:, position], *("" if h.startswith("Unnamed: ") else h for h in header))
        )
    return Table(notes.source, columns, np.arange(1, len(frame) + 1), typed=True)
