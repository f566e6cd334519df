"""Arrays of Python objects, as arrays that lose no digit and no kind of date."""

import datetime
import decimal
import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import clocks
from .units import Measure

EXACT_INTEGERS = 2**53
REMEDY = "convert it to a NumPy array of numbers or dates, masked where entries are missing"


def is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or bool(item != item)


def from_objects(name: str, objects: NDArray[Any]) -> tuple[NDArray[Any], Measure | None]:
    """Return a typed array if one holds every item. If not, integers, floats and fractions.

    Dates of a calendar come with their clock.
    """
    items = [_plain(name, item) for item in objects.ravel()]
    kinds = {type(item) for item in items if item is not None}
    if kinds <= {int, float, Fraction, complex}:
        dtype = _number_type(items, kinds)
        items = [math.nan if item is None else item for item in items]
        return np.array(items, dtype).reshape(objects.shape), None
    if all(map(_is_cftime, kinds)):
        counts, clock = clocks.from_cftime(name, items)
        return counts.reshape(objects.shape), clock
    if len(kinds) > 1:
        raise TypeError(f"{name} mixes kinds of dates, durations and numbers; give one kind")
    missing = kinds.pop()("NaT", "s")
    times = np.array([missing if item is None else item for item in items])
    # NumPy takes the finest unit, and wraps round what does not fit it.
    for time, item in zip(times, items, strict=True):
        if item is not None and time.astype(item.dtype) != item:
            raise ValueError(f"{name} holds {item}, which {times.dtype} cannot; use a coarser unit")
    return times.reshape(objects.shape), None


def _is_cftime(kind: type) -> bool:
    return hasattr(kind, "has_year_zero")


def _number_type(items: list[Any], kinds: set[type]) -> type:
    if complex in kinds:
        return complex
    if kinds == {int} and all(item is not None and -(2**63) <= item < 2**63 for item in items):
        return np.int64
    is_large = any(type(item) is int and abs(item) > EXACT_INTEGERS for item in items)
    return object if is_large or Fraction in kinds else float


def _plain(name: str, item: Any) -> Any:
    """Return a built-in number, a fraction, a date or a duration, or None if it is missing."""
    kind = type(item).__name__
    if item is None or kind in ("NAType", "NaTType"):
        return None
    if kind == "Period":
        item = item.start_time
    if isinstance(item, datetime.date | datetime.timedelta):
        if hasattr(item, "to_numpy"):
            return item.to_numpy()
        if isinstance(item, datetime.datetime) and item.tzinfo is not None:
            item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
        return np.datetime64(item) if isinstance(item, datetime.date) else np.timedelta64(item)
    if isinstance(item, np.datetime64 | np.timedelta64):
        return None if np.isnat(item) else item
    if isinstance(item, numbers.Integral | np.bool_):
        return int(item)
    if isinstance(item, numbers.Real | decimal.Decimal):
        return _real(item)
    if isinstance(item, numbers.Complex):
        return complex(item)
    if _is_cftime(type(item)):
        return item
    raise TypeError(f"{name} must hold numbers, not {kind}; {REMEDY}")


def _real(item: Any) -> Fraction | float | int | None:
    double = float(item)
    if math.isnan(double):
        return None
    if double == item or math.isinf(double) or not hasattr(item, "as_integer_ratio"):
        return double
    exact = Fraction(*item.as_integer_ratio())
    return exact.numerator if exact.denominator == 1 else exact
