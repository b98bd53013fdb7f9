"""Typed entries of a fit's ``constant_data``. Each is declared once, with its axes and the name that files give it."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

T = TypeVar("T")
TIME = "{time}"  # The axis ``week`` or ``date``.
_REQUIRED: Any = object()


class View:
    """Something whose class declares entries. Their names and axes may hold ``{time}``, ``{unit}``, ``{name}``."""

    name = ""

    def __init__(self, saved: xr.Dataset) -> None:
        self.saved = saved
        self.time = "date" if "date" in saved.dims else "week"

    def written(self, **entries: Any) -> xr.Dataset:
        """Return a copy of the dataset with some entries set. ``None`` removes an array."""
        saved = self.saved.copy()
        for name, value in entries.items():
            entry = next(vars(kind)[name] for kind in type(self).__mro__ if name in vars(kind))
            saved = entry.write(self, saved, value)
        return saved


class _Entry(Generic[T]):
    def __init__(self, *axes: str, saved_as: str = "", default: Any = _REQUIRED) -> None:
        self.axes, self.key, self.default = axes, saved_as, default

    def __set_name__(self, _: type, name: str) -> None:
        self.key = self.key or name

    def _names(self, view: View) -> list[str]:
        unit = "days" if view.time == "date" else "weeks"
        return [text.format(time=view.time, unit=unit, name=view.name) for text in (self.key, *self.axes)]


class Setting(_Entry[T]):
    """One value, saved as an attribute."""

    def __init__(
        self, *, load: Callable[[Any], T] = lambda x: x, dump: Callable[[T], Any] = lambda x: x, **more: Any
    ) -> None:
        super().__init__(**more)
        self.load, self.dump = load, dump

    def __get__(self, view: View, _: type) -> T:
        missing = self.key not in view.saved.attrs and self.default is not _REQUIRED
        return self.default if missing else self.load(view.saved.attrs[self.key])

    def write(self, _: View, saved: xr.Dataset, value: T) -> xr.Dataset:
        """Set it."""
        saved.attrs[self.key] = self.dump(value)
        return saved


class Labels(_Entry[np.ndarray]):
    """The labels of an axis; none if there is no such axis."""

    def __get__(self, view: View, _: type) -> np.ndarray:
        axis = self._names(view)[1]
        return view.saved.variables[axis].values if axis in view.saved else np.array([])

    def write(self, view: View, saved: xr.Dataset, value: Any) -> xr.Dataset:
        """Start the axis anew, without the arrays that were on it."""
        axis = self._names(view)[1]
        return saved.drop_dims(axis, errors="ignore").assign_coords({axis: value})


class Array(_Entry[T]):
    """An array. If it is not saved, it is ``None`` or filled with the ``default``."""

    def __get__(self, view: View, _: type) -> T:
        key, *axes = self._names(view)
        if key in view.saved.variables or self.default is _REQUIRED:
            return view.saved.variables[key].transpose(*axes).values  # type: ignore[return-value]
        shape = [view.saved.sizes.get(axis, 0) for axis in axes]
        return None if self.default is None else np.full(shape, self.default)  # type: ignore[return-value]

    def write(self, view: View, saved: xr.Dataset, value: Any) -> xr.Dataset:
        """Set it. Zeros are not saved where they are the default."""
        key, *axes = self._names(view)
        if value is None or (self.default == 0 and not np.any(value)):
            return saved.drop_vars(key, errors="ignore")
        saved[key] = (axes, np.asarray(value))
        return saved


Values = Array[np.ndarray]
Optional = Array[np.ndarray | None]
