"""Turn a lack of memory while reading into an error.

pandas' hash tables do not check their allocations, and crash the process if one fails. So the room is tried first.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pystrat.core.errors import InputError

_BLOCK = 192 * 2**20  # The most that pandas' parser needs for one block of a million distinct cells.


def require(size: int) -> None:
    """Raise ``MemoryError`` unless so many bytes can be had. They are not touched, so this costs nothing."""
    np.empty(size, np.uint8)


class Text(io.BytesIO):
    """Text for pandas' parser, which gets the next piece only if there is room to parse it."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.room = min(16 * len(data), _BLOCK + len(data))

    def read1(self, size: int | None = -1, /) -> bytes:
        """Return the next piece."""
        return self.read(size)

    def read(self, size: int | None = -1, /) -> bytes:
        """Return the next piece."""
        try:
            require(self.room)
            return super().read(size)
        except MemoryError:  # pandas can pass on only an exception that was raised in Python.
            raise MemoryError from None


def ran_out(error: BaseException) -> bool:
    """Tell whether an error means that memory ran out. pandas and pyarrow say so in words of their own."""
    signs = ("out of memory", "Calling read(nbytes) on source failed", "Unknown error: Wrapping")
    foreign = not isinstance(error, InputError) and any(sign in str(error) for sign in signs)
    return foreign or isinstance(error, MemoryError) or bool(error.__cause__ and ran_out(error.__cause__))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Name the file and the remedy if memory runs out."""
    try:
        yield
    except Exception as error:
        if not ran_out(error):
            raise
        raise InputError(
            f"{name}: there is not enough memory to read it. Drop unused columns, split the file, or allow "
            "pystrat more memory."
        ) from None
