"""The sheets of xlsx, xls and ods workbooks, as grids of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from pystrat.core.errors import InputError
from pystrat.io.reader import delimited, words
from pystrat.io.reader import options as limits
from pystrat.io.reader.cells import Column, Table
from pystrat.io.reader.notes import Notes
from pystrat.io.reader.options import Options, some

Grids = dict[str, Callable[[Notes], Table]]

_NO_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)\s*(?:<(?:\w+:)?v ?/?>\s*)?</")


@contextmanager
def _guarded(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # About styles and extensions, which do not matter here.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Damaged parts fail in any way, and calamine's panics are no Exception.
        raise InputError(
            f"{name}: is not a readable workbook ({error}). Save it again, without a password."
        ) from error


def _grid(cells: Iterable[Sequence[Any]], title: str, notes: Notes) -> Table:
    rows, lines, width = [], [], 0
    for line, row in enumerate(cells, 1):
        delimited.check_size(line, 1, notes.source, limits.MAX_WORKBOOK_CELLS)
        if row.count(None) + row.count("") < len(row):
            rows.append(row)
            lines.append(line)
            width = max(width, len(row))
            delimited.check_size(len(rows), width, notes.source, limits.MAX_WORKBOOK_CELLS)
    return Table(
        notes.source, [Column.of(cells) for cells in zip_longest(*rows)], np.array(lines), title=title
    )


def _uncomputed(values: Any, formulas: Any) -> list[str]:
    """List the formulas that have no stored result, but for those in a row or column of totals."""
    found, totals = [], set()
    formulas.reset_dimensions()
    for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        marked = {
            at for at, cell in enumerate(row) if isinstance(cell.value, str) and words.is_total(cell.value)
        }
        empty = [
            (at, formula.coordinate)
            for at, (cell, formula) in enumerate(zip(row, written, strict=True))
            if formula.data_type == "f" and cell.value is None and cell.data_type not in ("s", "str")
        ]
        found += [place for at, place in empty if at not in totals and not marked]
        totals |= marked
    return found


def xlsx(data: bytes, name: str, options: Options) -> Grids:
    """Open an Office Open XML workbook. A hidden sheet is read only by name."""
    import openpyxl

    def load(title: str, notes: Notes) -> Table:
        with _guarded(name):
            sheet = book[title]
            sheet.reset_dimensions()  # The stored size is often wrong.
            grid = _grid(sheet.iter_rows(values_only=True), title, notes)
            if doubtful and options.absent != "missing":
                formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
                if cells := _uncomputed(sheet, formulas):
                    raise InputError(
                        f"{notes.source}: the formulas in {some(cells)} have no stored value. Open the workbook "
                        "and save it, so that they are worked out, or pass --absent missing."
                    )
        return grid

    with _guarded(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        doubtful = any(
            _NO_RESULT.search(archive.read(part)) for part in archive.namelist() if "sheets/" in part
        )
    shown = [s.title for s in book.worksheets if s.sheet_state == "visible" or options.sheet is not None]
    return {title: partial(load, title) for title in shown}


def other(data: bytes, name: str, options: Options) -> Grids:
    """Open an xls, xlsb or ods workbook."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def load(title: str, notes: Notes) -> Table:
        with _guarded(name):
            sheet = book.get_sheet_by_name(title)
            height, width = sheet.end or (0, 0)
            delimited.check_size(height + 1, width + 1, notes.source, limits.MAX_WORKBOOK_CELLS)
            return _grid(sheet.to_python(skip_empty_area=False), title, notes)

    with _guarded(name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        sheet.name: partial(load, sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (sheet.visible == SheetVisibleEnum.Visible or options.sheet is not None)
    }
