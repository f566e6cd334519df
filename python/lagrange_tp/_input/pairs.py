"""Points that need more than a double, as the sum of two: the rounded value and the rest."""

import functools
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from .. import _core
from .._mode import standard_arithmetic
from .arrays import Array, Floats

Exact: TypeAlias = Fraction | int
Pair: TypeAlias = tuple[Floats, Floats]
Points: TypeAlias = Floats | Pair
"""What the core takes. It is faster on a plain array."""


def of_number(number: Exact) -> tuple[float, float]:
    high = float(number)
    return high, float(number - Fraction(high))


def split(numbers: Array) -> Pair:
    """Return two doubles that add up to each integer, or to each float that has at most 106 bits.

    The first need not be the rounded value until `mapped` has made it so.
    """
    if numbers.dtype.kind == "f":
        high = numbers.astype(np.float64)
        return high, np.where(np.isfinite(high), numbers - high, 0).astype(np.float64)
    # This cast keeps the lowest 32 bits.
    low = numbers.astype(np.uint32)
    return (numbers - low).astype(np.float64), low.astype(np.float64)


def mapped(points: Pair, factor: Exact, offset: Exact) -> Pair:
    """Return `points * factor + offset`, to about 106 bits of the result.

    Whole numbers that come from whole numbers are exact, so a date finds its node in any unit.
    """
    return _core.mapped(points, _terms(factor, offset))


@functools.lru_cache
def _terms(factor: Exact, offset: Exact) -> list[tuple[float, float]]:
    """What would cancel is taken off first, and the one division comes last."""
    near = of_number(round(Fraction(-offset, factor)))
    rest = (sum(map(Fraction, near)) * factor + offset) * factor.denominator
    return [near, *map(of_number, (factor.numerator, rest, factor.denominator))]


def pair(points: Points) -> Pair:
    return points if isinstance(points, tuple) else (points, np.zeros(len(points)))


def rounded(points: Points) -> Floats:
    return points[0] if isinstance(points, tuple) else points


@standard_arithmetic
def simplest(points: Pair) -> Points:
    return points if points[1].any() else points[0]


def replaced(points: Points, rows: Array | None, high: float, low: float = 0.0) -> Points:
    """Return the points with another in place of those in the given rows."""
    if rows is None:
        return points
    if isinstance(points, tuple) or low:
        upper, lower = pair(points)
        return np.where(rows, high, upper), np.where(rows, low, lower)
    return np.where(rows, high, points)
