"""Turns what people have into arrays that the core can read."""

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bridge import new
from .._errors import checked
from .._mode import standard_arithmetic
from .clocks import TWO_DOUBLES
from .containers import Given as Given
from .containers import columns_apart, load
from .containers import is_wide as is_wide
from .objects import EXACT_INTEGERS, REMEDY, from_objects

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_] | None

_FLOAT64 = np.dtype(np.float64)
_READABLE = "fd" + np.typecodes["AllInteger"]
_FLOAT_TYPES = (float, np.floating)
# A count above this is refused by the core's own limits, and this one fits its integers.
_LARGEST_COUNT = 2**31 - 1


def read(name: str, value: Any) -> Given:
    """Read numbers, dates or durations.

    Nothing is rounded, and nothing is copied if it can be helped. Only numbers that no type of
    NumPy's can hold stay objects.
    """
    if type(value) is np.ndarray and value.dtype.kind in "biufcMm":
        return new(Given, (value, None, None))
    if type(value) is float or (type(value) is int and abs(value) <= EXACT_INTEGERS):
        return new(Given, (np.array(value, float), None, None))
    return _read_other(name, value)


@standard_arithmetic
def _read_other(name: str, value: Any) -> Given:
    if value is None:
        raise TypeError(f"{name} must hold numbers, not None")
    try:
        array, mask, measure = load(name, value)
    except ValueError as error:
        if "inhomogeneous" not in str(error) and "same shape" not in str(error):
            raise
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind == "O":
        array, clock = from_objects(name, array if mask is None else np.where(mask, None, array))  # type: ignore
        measure = clock or measure
    if array.dtype.kind not in "biufcMmO" and array.dtype != TWO_DOUBLES:
        raise TypeError(f"{name} must hold numbers, not {array.dtype}; {REMEDY}")
    return Given(array, mask, measure)


def read_shaped(name: str, value: Any, ndim: int = 1) -> Given:
    given = read(name, value)
    require_axes(name, given.array, ndim)
    return given


def is_readable(array: Array) -> bool:
    """Tell whether the core can read a fit's t, b or weights in place, and lose no digit."""
    own = array.dtype
    if own is not _FLOAT64 and (own.char not in _READABLE or not own.isnative or is_wide(array)):
        return False
    # NumPy calls every empty array aligned, wherever it points.
    return array.flags.aligned and array.size > 0


def is_native(value: object) -> TypeGuard[Floats]:
    """Tell whether this is an array of doubles that any call of the core can read."""
    return type(value) is np.ndarray and value.dtype == _FLOAT64 and is_readable(value)


def floats(name: str, array: Array, mask: Mask = None) -> Floats:
    """Return native, aligned float64, with NaN where the mask is set."""
    doubles = array if is_native(array) else _cast(name, array)
    return doubles if mask is None else np.where(mask, np.nan, doubles)


@standard_arithmetic
def _cast(name: str, array: Array) -> Floats:
    if array.dtype.kind not in "biufO":
        kind = "astropy's times" if array.dtype == TWO_DOUBLES else array.dtype
        raise TypeError(f"{name} must be real numbers, not {kind}")
    with np.errstate(all="ignore"):
        return array.astype(_FLOAT64)


def reals(name: str, value: object, ndim: int = 1) -> Floats:
    """Read plain real numbers with the given number of axes."""
    array, mask, _ = read_shaped(name, value, ndim)
    return floats(name, array, mask)


def read_weights(name: str, weights: Array) -> Floats:
    """Round weights to doubles, but not to zero, which would drop their points."""
    scales = floats(name, weights)
    if (
        scales is not weights
        and weights.dtype.kind in "fO"
        and (nonzero(weights) != nonzero(scales)).any()
    ):
        raise OverflowError(f"{name} holds a number too small for a double; rescale it")
    return scales


@standard_arithmetic
def nonzero(numbers: Array) -> Array:
    """Compare with zero, so that a subnormal counts whatever the floating-point mode."""
    result: Array = numbers != 0
    return result


def drop(weights: Floats | None, rows: Mask) -> Floats | None:
    """Return weights that are zero on the given rows."""
    if rows is None or not rows.any():
        return weights
    return np.where(rows, 0.0, 1.0 if weights is None else weights)


def require_axes(name: str, array: Array, ndim: int = 1) -> Array:
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    return array


def require_rows(name: str, rows: int, other: str, expected: int) -> None:
    if rows != expected:
        raise ValueError(
            f"{name} has length {rows} but {other} has length {expected}; "
            "their first axes must agree"
        )


def count(name: str, value: Any) -> int:
    """Read a degree, an order or a size."""
    if type(value) is int and 0 <= value <= _LARGEST_COUNT:
        return value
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
        is_complex = array.dtype.kind == "c"
        return (
            ONE_COLUMN if array.ndim == 1 and not is_complex else cls(array.shape[1:], is_complex)
        )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        """Real columns for each right-hand side."""
        return 2 if self.is_complex else 1

    def flatten(self, name: str, array: Array, mask: Mask = None) -> Floats:
        """Return the real columns, with NaN where the mask is set."""
        array = array.reshape(len(array), self.size)
        if self.is_complex:
            if array.dtype.kind != "c":
                array = floats(name, array).astype(complex)
            array = np.require(array, requirements=["C", "A"]).view(array.real.dtype)
        doubles = floats(name, array)
        if doubles is not array and is_wide(array):
            _check_rounding(name, array, doubles)
        if mask is None:
            return doubles
        return np.where(mask.reshape(len(array), self.size).repeat(self.width, 1), np.nan, doubles)

    def restore(self, columns: Floats, leading: tuple[int, ...] | None = None) -> Any:
        """Undo `flatten` on the last axis, and give the axes before it a new shape."""
        if self is ONE_COLUMN and leading is None and columns.ndim == 2:
            return columns[:, 0]
        leading = columns.shape[:-1] if leading is None else leading
        return self.joined(columns).reshape(leading + self.shape)[()]

    def joined(self, columns: Array) -> Array:
        """Make one number of the two parts of each complex one. The shape is left to the caller."""
        return columns.ravel().view(np.complex128) if self.is_complex else columns

    def locate(self, index: Sequence[int]) -> Sequence[int]:
        """Turn a row and a real column into the caller's index."""
        return [index[0], *map(int, np.unravel_index(index[1] // self.width, self.shape))]


ONE_COLUMN = Layout((), is_complex=False)


@standard_arithmetic
def _check_rounding(name: str, exact: Array, doubles: Floats) -> None:
    """Warn if the values in a column differ only in digits that doubles barely hold."""
    with np.errstate(all="ignore"):
        most, least = (f.reduce(doubles, axis=0, initial=np.nan) for f in (np.fmax, np.fmin))
        spacing = np.spacing(np.maximum(most, -least))
        errors = spacing / np.maximum(most - least, spacing)
    for j in np.flatnonzero(errors > _core.TRUSTED_ERROR):
        finite = np.isfinite(doubles[:, j])
        column = exact[finite, j]
        if (column != column[0]).any() and (column.astype(object) != doubles[finite, j]).any():
            checked((None, errors[j]), name, "it is rounded to doubles, so subtract a constant")
            return


def columns(name: str, value: object) -> tuple[Floats, Layout]:
    """Read right-hand sides in which no entry may be missing."""
    array, mask, _ = read(name, columns_apart(name, value) or value)
    layout = Layout.of(name, array)
    return layout.flatten(name, array, mask), layout
