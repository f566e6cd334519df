"""Reads a matrix without rounding any entry."""

import numbers
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from .arrays import Array, floats, require_axes
from .containers import holds_containers, load

# Writing out a Decimal takes quadratic time, and cannot be interrupted.
_MOST_DIGITS = 100_000


def exact_array(name: str, value: Any) -> Array:
    """Return float64 if that surely holds every entry, and otherwise the entries as they are."""
    is_plain = isinstance(value, list | tuple) and not holds_containers(value)
    array, mask, _ = (np.array(value, object), None, None) if is_plain else load(name, value)
    if mask is not None:
        raise ValueError(f"{name} has masked entries; give every entry a value")
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    require_axes(name, array, 2)
    return floats(name, array) if array.dtype.kind == "f" and array.itemsize <= 8 else array


def encoded(name: str, array: Array) -> Iterator[tuple[bytes, bytes]]:
    """Yield the bytes of each numerator and denominator, row by row."""
    for position, entry in enumerate(array.flat):
        try:
            numerator, denominator = _ratio(entry)
        except (TypeError, ValueError) as error:
            i, j = divmod(position, array.shape[1])
            raise type(error)(f"{name}[{i}, {j}] {error}") from None
        yield _bytes(numerator), _bytes(denominator)


def _ratio(entry: object) -> tuple[int, int]:
    if isinstance(entry, np.bool_):
        return int(entry), 1
    if isinstance(entry, numbers.Rational) and not isinstance(entry, np.timedelta64):
        return int(entry.numerator), int(entry.denominator)
    if not isinstance(entry, float | np.floating | Decimal):
        raise TypeError(
            f"is a {type(entry).__name__}; give a float, an integer, a Fraction or a Decimal"
        )
    if not (entry.is_finite() if isinstance(entry, Decimal) else np.isfinite(entry)):
        raise ValueError(f"is {entry}; give a finite value")
    if not entry:
        return 0, 1
    if isinstance(entry, Decimal):
        _, digits, exponent = entry.as_tuple()
        if (length := len(digits) + abs(int(exponent))) > _MOST_DIGITS:
            raise ValueError(f"has {length} digits in full, above the limit of {_MOST_DIGITS}")
    return entry.as_integer_ratio()


def _bytes(integer: int) -> bytes:
    return integer.to_bytes(integer.bit_length() // 8 + 1, "little", signed=True)
