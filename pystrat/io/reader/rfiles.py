"""Data frames and matrices from R's ``.rds`` and ``.rda`` files.

``rdata`` builds an object for every string, which takes minutes and gigabytes for a national case file.
Plain data frames are therefore decoded here, with each distinct string kept once; the rest goes to ``rdata``.
"""

import struct
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core.errors import InputError

MAGIC = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")
_SYMBOL, _PAIRS, _STRING, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_ALTERNATIVE, _NIL, _REFERENCE = 238, 254, 255
_TWO_INTEGERS = struct.Struct(">ii").unpack_from


class _Stream:
    """R's XDR serialisation, as far as plain vectors, lists and their attributes go."""

    def __init__(self, data: bytes, start: int) -> None:
        self.data, self.at = data, start
        self.symbols: list[str] = []
        if self.array(">i4", 3)[0] == 3:
            self.array("S1", self.integer())

    def array(self, dtype: str, length: int) -> np.ndarray:
        values = np.frombuffer(self.data, dtype, length, self.at)
        self.at += values.nbytes
        return values

    def integer(self) -> int:
        return int(self.array(">i4", 1)[0])

    def strings(self, length: int) -> pd.Series:
        data, at, codes = self.data, self.at, []
        seen: dict[bytes | None, int] = {None: -1}
        for _ in range(length):
            size = _TWO_INTEGERS(data, at)[1]
            at += 8
            if size < 0:
                codes.append(-1)
            else:
                codes.append(seen.setdefault(data[at : at + size], len(seen) - 1))
                at += size
        self.at = at
        labels = [text.decode() for text in seen if text is not None]
        return pd.Series(pd.Categorical.from_codes(codes, labels))

    def item(self) -> Any:
        flags = self.integer()
        kind = flags & 255
        if kind == _NIL:
            return {}
        if kind == _REFERENCE:
            return self.symbols[(flags >> 8) - 1]
        if kind == _SYMBOL:
            self.symbols.append(self.strings(1)[0])
            return self.symbols[-1]
        if kind == _PAIRS and flags & 0x600 == 0x400:
            name, value = self.item(), self.item()
            return {name: value, **self.item()}
        if kind == _PAIRS and not flags & 0x600:
            return self.item(), self.item()
        if kind == _ALTERNATIVE:  # Sorting in R leaves vectors in such wrappers.
            (form, _), state, attributes = self.item(), self.item(), self.item()
            if not form.startswith("wrap_") or not isinstance(state[0], pd.Series):
                raise NotImplementedError
            # The vector inside may carry the same attributes, and then has its class already.
            return _dress(state[0], attributes) if state[0].dtype.kind in "if" else state[0]
        values: Any
        if kind in (_LOGICAL, _INTEGER):
            whole = self.array(">i4", self.integer()).astype(np.int32)
            values = pd.Series(pd.arrays.IntegerArray(whole, whole == -(2**31)))
        elif kind == _REAL:
            values = pd.Series(self.array(">f8", self.integer()).astype(float))
        elif kind == _STRINGS:
            values = self.strings(self.integer())
        elif kind == _LIST:
            values = [self.item() for _ in range(self.integer())]
        else:
            raise NotImplementedError
        return _dress(values, self.item() if flags & 0x200 else {})


def _dress(values: Any, attributes: dict[str, Any]) -> Any:
    classes = set(attributes.get("class", ()))
    if "dim" in attributes:
        raise NotImplementedError
    if "factor" in classes:
        codes = values.fillna(0).to_numpy(int) - 1
        return pd.Series(pd.Categorical.from_codes(codes, list(attributes["levels"])))
    if classes & {"Date", "POSIXct"}:
        return pd.Series(_times(values, attributes))
    if isinstance(values, list) and "names" in attributes:
        named = dict(zip(attributes["names"], values, strict=True))
        if "data.frame" not in classes:
            return named
        frame, rows = pd.DataFrame(named), attributes["row.names"]
        return frame.set_axis(list(rows)) if isinstance(rows.dtype, pd.CategoricalDtype) else frame
    return values


def _times(values: Any, attributes: Any) -> pd.DatetimeIndex:
    numbers = pd.Series(values).to_numpy(float, na_value=np.nan)
    if "Date" in set(attributes["class"]):
        return pd.to_datetime(numbers, unit="D")
    zone = next(iter(attributes.get("tzone", ())), "") or "UTC"
    return pd.to_datetime(numbers, unit="s", utc=True).tz_convert(str(zone))


def _with_rdata(data: bytes, single: bool) -> Any:
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _times, "POSIXct": _times}
    with warnings.catch_warnings():
        # One for each R class that has no Python counterpart.
        warnings.filterwarnings("ignore", module="rdata")
        parsed = rdata.parser.parse_data(data, extension=".rds" if single else ".rda")
        return rdata.conversion.convert(parsed, classes)


def frames(data: bytes, source: str) -> dict[str, pd.DataFrame]:
    """Return the data frames and matrices in an unpacked R file, by name."""
    single = not data.startswith(b"RD")
    start = 0 if single else 5
    try:
        try:
            if data[start : start + 2] != b"X\n":
                raise NotImplementedError
            content = _Stream(data, start + 2).item()
        except (NotImplementedError, UnicodeDecodeError):
            content = _with_rdata(data, single)
    except Exception as error:  # A damaged stream can fail in any way.
        raise InputError(f"{source}: this R file cannot be read ({error}). Save the table as CSV.") from error
    found: dict[str, pd.DataFrame] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, pd.DataFrame):
            found[name] = item
        elif isinstance(item, xr.DataArray) and item.ndim == 2:
            found[name] = pd.DataFrame(item.to_pandas())
        elif isinstance(item, np.ndarray) and item.ndim == 2:
            found[name] = pd.DataFrame(item)
        elif isinstance(item, dict):
            for key, value in item.items():
                collect(f"{name}${key}" if name else str(key), value)

    collect("", content)
    if not found:
        raise InputError(f"{source}: holds no data frame or matrix. Save one with saveRDS.")
    return found
