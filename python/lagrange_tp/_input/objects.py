"""Lists and arrays of Python objects, as arrays that lose no digit, mask, unit or kind of date."""

import datetime
import decimal
import itertools
import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import units

EXACT_INTEGERS = 2**53
_BUILT_IN = {float, int, bool, complex}


def from_list(name: str, items: Any) -> tuple[NDArray[Any], units.Measure | None]:
    """Do as `np.asanyarray`, but leave as objects what that would spoil."""
    types, measure = _leaf_types(items), None
    if not types <= _BUILT_IN:
        if any(map(units.may_be_quantity, types)):
            items, measure = units.split_each(name, items)
            types = _leaf_types(items)
        if any(issubclass(kind, np.ma.MaskedArray) for kind in types):
            rows = [from_list(name, i)[0] if isinstance(i, list | tuple) else i for i in items]
            return np.ma.stack(rows), measure
        if types & {np.datetime64, np.timedelta64}:
            return np.array(items, object), measure
    array = np.asarray(items)
    may_round = array.dtype == np.float64 and not types <= {float, np.float64}
    if may_round and (abs(array) >= EXACT_INTEGERS).any():
        return np.array(items, object), measure
    return array, measure


def _leaf_types(items: Any) -> set[type]:
    types = set(map(type, items))
    if list not in types and tuple not in types:
        return types
    nested = (item for item in items if type(item) in (list, tuple))
    return types - {list, tuple} | _leaf_types(list(itertools.chain.from_iterable(nested)))


def from_objects(name: str, objects: NDArray[Any]) -> NDArray[Any]:
    """Return a typed array if one holds every item. If not, integers, floats and fractions."""
    items = [_plain(name, item) for item in objects.ravel()]
    kinds = {type(item) for item in items if item is not None}
    if kinds <= {int, float, Fraction, complex}:
        dtype = _number_type(items, kinds)
        items = [math.nan if item is None else item for item in items]
        return np.array(items, dtype).reshape(objects.shape)
    if len(kinds) > 1:
        raise TypeError(f"{name} mixes dates, durations and numbers; give one kind")
    missing = kinds.pop()("NaT", "s")
    times = np.array([missing if item is None else item for item in items])
    # NumPy takes the finest unit, and wraps round what does not fit it.
    for time, item in zip(times, items, strict=True):
        if item is not None and time.astype(item.dtype) != item:
            raise ValueError(f"{name} holds {item}, which {times.dtype} cannot; use a coarser unit")
    return times.reshape(objects.shape)


def _number_type(items: list[Any], kinds: set[type]) -> type:
    if complex in kinds:
        return complex
    if kinds == {int} and all(item is not None and -(2**63) <= item < 2**63 for item in items):
        return np.int64
    is_large = any(type(item) is int and abs(item) > EXACT_INTEGERS for item in items)
    return object if is_large or Fraction in kinds else float


def _plain(name: str, item: Any) -> Any:
    """Return a built-in number, a fraction, a NumPy date or duration, or None if it is missing."""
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
    if isinstance(item, np.ndarray) and item.ndim == 0:
        return _plain(name, item[()])
    raise TypeError(f"{name} must hold numbers, not {kind}; convert it first")


def _real(item: Any) -> Fraction | float | int | None:
    double = float(item)
    if math.isnan(double):
        return None
    if double == item or math.isinf(double) or not hasattr(item, "as_integer_ratio"):
        return double
    exact = Fraction(*item.as_integer_ratio())
    return exact.numerator if exact.denominator == 1 else exact
