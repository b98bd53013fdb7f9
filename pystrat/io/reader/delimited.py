"""Delimited text in any usual encoding, to a grid of cells."""

import codecs
import csv
import re

import numpy as np
import pandas as pd

from pystrat.core.errors import InputError
from pystrat.io import memory
from pystrat.io.reader import options as limits
from pystrat.io.reader.cells import Column, Table
from pystrat.io.reader.notes import Notes

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD = 2**20


def _guess_encoding(data: bytes, notes: Notes) -> str:
    for mark, name in _BOMS.items():
        if data.startswith(mark):
            return name
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
        return "utf-8"
    except UnicodeDecodeError as error:
        sample = data[max(error.start - 200, 0) :][:65536]
    # Western text has its accented letters singly; other scripts have whole words of high bytes.
    name = "cp1252"
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample).best()
        name = best.encoding if best else "latin-1"
    notes.add("encoding", f"not UTF-8, so read as {name}. If labels look wrong, state --encoding.")
    return name


def utf8(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Bring text to UTF-8 with plain line ends."""
    if encoding or not data.isascii() or b"\0" in data[:4096]:
        name = encoding or _guess_encoding(data, notes)
        try:
            data = data if name == "utf-8" and not encoding else data.decode(name).encode()
        except UnicodeError:
            raise InputError(
                f"{notes.source}: is not text in {name}. State its --encoding, or save it as UTF-8."
            ) from None
    if b"\0" in data:
        raise InputError(f"{notes.source}: is damaged, or is not a table. Save it as CSV or xlsx.")
    data = data.removeprefix(codecs.BOM_UTF8)
    return (
        re.sub(rb"\r+\n?", b"\n", data)
        if b"\r\r" in data[:_HEAD]
        else data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    )


def _widths(lines: list[str], separator: str) -> list[int]:
    try:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
    except csv.Error:
        return [line.count(separator) + 1 for line in lines]


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return declared[1]
    rows = [line for line in lines if line.strip() and not line.startswith("#")]
    parted = {mark: sum(width > 1 for width in _widths(rows, mark)) for mark in "\t;|,"}
    if max(parted.values()) <= len(rows) / 4:
        return " " if sum(width > 1 for width in _widths(rows, " ")) > len(rows) / 2 else ","
    # Commas also occur in numbers and titles, so they come last.
    return next(mark for mark, count in parted.items() if count >= 0.7 * max(parted.values()))


def check_size(rows: int, width: int, source: str, limit: int) -> None:
    """Refuse a table that is past the limits."""
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{source}: has over {limits.MAX_COLUMNS:,} columns. Write one row per count.")
    if rows * width > limit:
        raise InputError(f"{source}: has over {limit:,} cells. Drop unused columns, or split the file.")


def grid(data: bytes, stated: str | None, notes: Notes) -> Table:
    """Cut UTF-8 text into cells. Title and header lines are still among the rows."""
    source = notes.source
    head = data[:_HEAD].decode(errors="ignore").lstrip()
    if not head:
        raise InputError(f"{source}: is empty. Export or download it again.")
    if re.match(r"<(?:!doctype|html|\?xml)", head, re.IGNORECASE):
        raise InputError(
            f"{source}: is a web page or XML, not a table. Supply CSV or xlsx, or pass a DataFrame."
        )
    if b"#" in data[:_HEAD]:  # A stray quote in a comment would swallow the lines below it.
        data = re.sub(rb'(?m)^#.*".*$', lambda comment: comment[0].replace(b'"', b""), data)
        head = data[:_HEAD].decode(errors="ignore").lstrip()
    lines = head.split("\n")[:300]
    separator = "\t" if stated == "tab" else stated or _separator(lines)
    notes.decide("separator", repr(separator), "--separator")
    width, rows = max(_widths(lines, separator)), data.count(b"\n") + 1
    for attempt in range(4):
        check_size(rows, width, source, limits.MAX_CELLS)
        try:
            frame = pd.read_csv(
                memory.Text(separator.encode().join([b"x"] * width) + b"\n" + data),
                sep=separator,
                header=None,
                dtype="category",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            ).iloc[1:]
            break
        except pd.errors.ParserError as error:
            if memory.ran_out(error):
                raise
            longer = re.search(r"in line (\d+), saw (\d+)", str(error))
            if longer and attempt < 3:
                width = int(longer[2])
                continue
            line = int(longer[1]) - 1 if longer else "".join(re.findall(r"row (\d+)", str(error)))
            problem = (
                "has more cells than the lines above" if longer else "opens a quote that is never closed"
            )
            raise InputError(f"{source}, line {line}: {problem}. Correct that line.") from None
    columns = [Column.of(frame[name]) for name in frame]
    numbers = np.arange(1, len(frame) + 1, dtype=np.int32)
    if len(frame) < rows - data.endswith(b"\n"):  # Some quoted cells span lines.
        extra = np.sum([column.map(lambda cell: cell.count("\n"), np.int32) for column in columns], axis=0)
        numbers[1:] += np.cumsum(extra[:-1], dtype=np.int32)
    *above, last = _widths(data[-_HEAD:].decode(errors="ignore").split("\n")[-4:], separator)
    if 1 < last < min(above, default=0) and any(cell.cell(-1)[:1].isdigit() for cell in columns[:1]):
        notes.add("cut", f"line {numbers[-1]} ends early. Check that the file was not cut off.")
    return Table(source, columns, numbers, separator=separator)
