"""Turns what people have into arrays that the core can read."""

import operator
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from .._bridge import new
from .._mode import standard_arithmetic
from .clocks import TWO_DOUBLES
from .containers import Given as Given
from .containers import is_wide as is_wide
from .containers import load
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


def read_bare(name: str, value: Any, unit_of: str) -> Given:
    """Refuse a quantity, where the unit that it would have to be converted to is not known."""
    given = read(name, value)
    if given.measure is not None:
        raise TypeError(f"{name} is a quantity; give a bare number, in the unit of {unit_of}")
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


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        others = ", ".join(f'"{choice}"' for choice in choices[:-1])
        raise ValueError(f'{name} is {value!r}; it must be {others} or "{choices[-1]}"')


def spread_to(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        fault = f"{name} has shape {array.shape}"
        raise ValueError(f"{fault}; give one value, or the shape {shape}") from None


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
