"""Points that need more than a double, as the sum of two: the rounded value and the rest."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .._mode import standard_arithmetic
from .arrays import Array, Floats

Exact: TypeAlias = Fraction | int
Pair: TypeAlias = tuple[Floats, Floats]
Points: TypeAlias = Floats | Pair
"""What the core takes. It is faster on a plain array."""


def of_number(number: Exact) -> tuple[float, float]:
    high = float(number)
    return high, float(number - Fraction(high))


def of_integers(integers: Array, origin: int = 0) -> Pair:
    """Return `integers - origin` exactly, for an origin below 2⁸⁰. In 64 bits it could wrap."""
    wide = integers.astype(np.uint64 if integers.dtype.kind == "u" else np.int64, copy=False)
    upper, lower = wide >> wide.dtype.type(32), wide & wide.dtype.type(2**32 - 1)
    return two_sum((upper - float(origin >> 32)) * 2.0**32, lower - float(origin % 2**32))


def of_floats(numbers: Array) -> Pair:
    high = numbers.astype(np.float64)
    return high, np.where(np.isfinite(high), numbers - high, 0).astype(np.float64)


def mapped(points: Pair, factor: Exact, offset: Exact) -> Pair:
    """Return `points * factor + offset`, to about 106 bits of the result.

    Whole numbers that come from whole numbers are exact, so a date finds its node in any unit.
    """
    # What would cancel is taken off first, and the one division comes last.
    near = of_number(round(Fraction(-offset, factor)))
    rest = (sum(map(Fraction, near)) * factor + offset) * factor.denominator
    result: Any = _add(points, (-near[0], -near[1]))
    if factor.numerator != 1:
        result = _multiply(result, of_number(factor.numerator))
    if rest:
        result = _add(result, of_number(rest))
    if factor.denominator != 1:
        divisor = of_number(factor.denominator)
        quotient = result[0] / divisor[0]
        remainder = _add(result, _multiply((-quotient, 0.0), divisor))
        result = two_sum(quotient, remainder[0] / divisor[0])
    # Infinities, and products near the end of the range, come out as NaN.
    failed = np.isnan(result[1])
    rough = points[0] * float(factor) + float(offset)
    return np.where(failed, rough, result[0]), np.where(failed, 0.0, result[1])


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


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """Knuth's error-free sum."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _add(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    (high, error), (low, low_error) = two_sum(a[0], b[0]), two_sum(a[1], b[1])
    high, error = two_sum(high, error + low)
    return two_sum(high, error + low_error)


def _multiply(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    """Dekker's product, since NumPy has no fused multiply-add."""
    product, (a1, a2), (b1, b2) = a[0] * b[0], _halves(a[0]), _halves(b[0])
    error = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2
    return two_sum(product, error + (a[0] * b[1] + a[1] * b[0]))


def _halves(a: Any) -> tuple[Any, Any]:
    spread = a * (2.0**27 + 1)
    upper = spread - (spread - a)
    return upper, a - upper
