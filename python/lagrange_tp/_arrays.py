"""Turns what people have into arrays that the core can read."""

import datetime
import decimal
import math
import numbers
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_] | None

_FLOAT64 = np.dtype(np.float64)
_FLOAT_TYPES = (float, np.floating)
# A count above this is refused by the core's own limits, and this one fits its integers.
_LARGEST_COUNT = 2**31 - 1


def read(name: str, value: Any) -> tuple[Array, Mask]:
    """Return an array of numbers, dates or durations, and its mask if any is set.

    Nothing is copied if it can be helped. Only integers that NumPy cannot hold, being too large
    or having gaps, stay objects.
    """
    mask = None
    if type(value) is not np.ndarray:
        try:
            value = _without_loss(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
        mask = np.ma.getmaskarray(value) if np.ma.is_masked(value) else None
        value = np.asarray(value)
    array = _from_objects(name, value) if value.dtype.kind == "O" else value
    if array.dtype.kind not in "biufcMmO":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}; convert it first")
    return array, mask


def _without_loss(value: Any) -> Array:
    """Do as `np.asanyarray`, but where that would drop a mask, a digit or a date's kind."""
    if isinstance(value, list | tuple):
        types = set(map(type, value))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in types):
            return np.ma.stack(value)
        if types & {np.datetime64, np.timedelta64}:
            return np.array(value, object)
        array = np.asarray(value)
        return np.array(value, object) if types == {int} and array.dtype.kind == "f" else array
    if hasattr(value, "__dask_graph__"):
        value = value.compute()
    dtype = getattr(value, "dtype", None)
    # pandas gives zoned dates as objects unless asked for UTC, and integers with gaps as floats.
    if getattr(dtype, "tz", None) is not None:
        return np.asarray(value, getattr(dtype, "base", None))
    has_gaps = hasattr(dtype, "na_value") and value.dtype.kind in "iu" and value.isna().any()
    return np.asanyarray(value, object if has_gaps else None)


def _from_objects(name: str, objects: Array) -> Array:
    items = [_plain(name, item) for item in objects.flat]
    kinds = {type(item) for item in items if item is not None}
    if kinds == {int}:
        fits = all(item is not None and -(2**63) <= item < 2**63 for item in items)
        items = [math.nan if item is None else item for item in items]
        return np.array(items, np.int64 if fits else object).reshape(objects.shape)
    if kinds <= {int, float, complex}:
        return np.array(items, complex if complex in kinds else float).reshape(objects.shape)
    if len(kinds) > 1:
        raise TypeError(f"{name} mixes dates, durations and numbers; give one kind")
    missing = kinds.pop()("NaT", "s")
    times = np.array([missing if item is None else item for item in items])
    # NumPy takes the finest unit, and wraps round what does not fit it.
    for time, item in zip(times, items, strict=True):
        if item is not None and not np.isnat(item) and time.astype(item.dtype) != item:
            raise ValueError(f"{name} holds {item}, which {times.dtype} cannot; use a coarser unit")
    return times.reshape(objects.shape)


def _plain(name: str, item: Any) -> Any:
    """Return a built-in number, a NumPy date or duration, or None for pandas' NA and NaT."""
    if type(item).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(item, datetime.date | datetime.timedelta):
        if hasattr(item, "to_numpy"):
            return item.to_numpy()
        if isinstance(item, datetime.datetime) and item.tzinfo is not None:
            item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
        return np.datetime64(item) if isinstance(item, datetime.date) else np.timedelta64(item)
    if isinstance(item, np.datetime64 | np.timedelta64):
        return item
    if isinstance(item, numbers.Integral | np.bool_):
        return int(item)
    if isinstance(item, numbers.Real | decimal.Decimal):
        return float(item)
    if isinstance(item, numbers.Complex):
        return complex(item)
    raise TypeError(f"{name} must hold numbers, not {type(item).__name__}; convert it first")


def is_native(value: object) -> TypeGuard[Floats]:
    """Tell whether the core can read this as it is."""
    # NumPy calls every empty array aligned, wherever it points.
    return (
        type(value) is np.ndarray
        and value.dtype == _FLOAT64
        and value.flags.aligned
        and value.size > 0
    )


def is_native_vector(value: object) -> TypeGuard[Floats]:
    """Tell whether reading can be skipped, which saves a small call a fifth of its time."""
    return is_native(value) and value.ndim == 1


def floats(name: str, array: Array, mask: Mask = None) -> Floats:
    """Return native, aligned float64, with NaN where the mask is set."""
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    if mask is not None:
        return np.where(mask, np.nan, floats(name, array))
    if is_native(array):
        return array
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(_FLOAT64)


def reals(name: str, value: object, ndim: int = 1) -> Floats:
    """Read plain real numbers with the given number of axes."""
    return require_axes(name, floats(name, *read(name, value)), ndim)


def require_axes(name: str, array: Array, ndim: int = 1) -> Array:
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    return array


def count(name: str, value: Any) -> int:
    """Read a degree, an order or a size."""
    if isinstance(value, _FLOAT_TYPES) and float(value).is_integer():
        value = int(value)
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if number < 0:
        raise ValueError(f"{name} is {number}; it must be 0 or more")
    if number > _LARGEST_COUNT:
        raise ValueError(f"{name} is {number}, which is far above the limit")
    return number


class Layout(NamedTuple):
    """How right-hand sides lie as real columns: a complex one takes two."""

    shape: tuple[int, ...]
    is_complex: bool

    @classmethod
    def of(cls, name: str, array: Array) -> "Layout":
        if array.ndim == 0:
            raise ValueError(f"{name} must have one row for each point, but is a scalar")
        return cls(array.shape[1:], array.dtype.kind == "c")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        """Real columns for each right-hand side."""
        return 2 if self.is_complex else 1

    def flatten(self, name: str, array: Array, mask: Mask = None) -> Floats:
        """Return the real columns, with NaN where the mask is set."""
        if not self.is_complex:
            return floats(name, array, mask).reshape(len(array), self.size)
        array = array if mask is None else np.where(mask, np.nan, array)
        pairs = np.require(array, np.complex128, ["C", "A"]).reshape(len(array), self.size)
        return floats(name, pairs.view(np.float64))

    def restore(self, columns: Floats, leading: tuple[int, ...] | None = None) -> Any:
        """Undo `flatten` on the last axis, and give the axes before it a new shape."""
        leading = columns.shape[:-1] if leading is None else leading
        result = np.ascontiguousarray(columns).view(np.complex128) if self.is_complex else columns
        return result.reshape(leading + self.shape)[()]

    def locate(self, index: Sequence[int]) -> Sequence[int]:
        """Turn a row and a real column into the caller's index."""
        return [index[0], *map(int, np.unravel_index(index[1] // self.width, self.shape))]


def columns(name: str, value: object) -> tuple[Floats, Layout]:
    """Read right-hand sides in which no entry may be missing."""
    array, mask = read(name, value)
    layout = Layout.of(name, array)
    return layout.flatten(name, array, mask), layout
