"""Abscissae of every kind, as doubles that lose nothing: offsets from an integer origin."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, Floats, Mask, floats, read, require_axes

_EXACT_INTEGERS = 2**53
_KINDS = {"M": "dates", "m": "durations"}
# Years and months are those of the mean Gregorian year, as in NumPy.
_SECONDS = {"Y": 31556952, "M": 2629746, "W": 604800, "D": 86400, "h": 3600, "m": 60}
_DECIMALS = {"generic": 0, "s": 0, "ms": 3, "us": 6, "ns": 9, "ps": 12, "fs": 15, "as": 18}


class Axis(NamedTuple):
    """The core sees t as `offset`, where t is `origin + offset` ticks.

    A tick is 1 for numbers. For dates and durations it is the unit of `dtype`.
    """

    dtype: str = "float64"
    origin: int = 0

    @classmethod
    def of(cls, t: Array, kept: Mask = None) -> "Axis":
        """Choose the axis for these points. Only those that are kept count."""
        if t.dtype.kind in "bfc":
            return NUMBERS
        t = _evenly_ticked(t)
        ticks = _ticks(landmarks(t, kept))
        least, most = (int(ticks.min()), int(ticks.max())) if ticks.size else (0, 0)
        if t.dtype.kind in _KINDS:
            return cls(t.dtype.name, least)
        if max(most, -least) <= _EXACT_INTEGERS:
            return NUMBERS
        origin = min(least, most, key=abs)
        # Doubles that are spread widely could lose more by the subtraction than they gain.
        if most - least > abs(origin) and not _inexact(ticks).size:
            return NUMBERS
        return cls(t.dtype.name, origin)

    @classmethod
    def shared(cls, t: Array, others: Array, kept: Mask = None) -> "Axis":
        """Choose the axis of t, unless that rounds the others and another one rounds nothing."""
        own = cls.of(t, kept)
        if {t.dtype.kind, others.dtype.kind} - set("biufO"):
            return own
        theirs = cls.of(others)
        if own == theirs == NUMBERS:
            return own
        for axis in (own, NUMBERS, theirs):
            if axis.holds(others) and (axis == own or axis.holds(t if kept is None else t[kept])):
                return axis
        return own

    def holds(self, numbers: Array) -> bool:
        """Tell whether these numbers have exact offsets."""
        offsets = self.offsets("t", numbers).tolist()
        pairs = zip(numbers.tolist(), offsets, strict=True)
        return all(Fraction(d) + self.origin == n for n, d in pairs if math.isfinite(d))

    @property
    def frame(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The origin, and the tick in seconds, each as the sum of two doubles."""
        if self == NUMBERS:
            return (0.0, 0.0), (1.0, 0.0)
        return _two_doubles(self.origin), _two_doubles(_tick(np.dtype(self.dtype)))

    def offsets(self, name: str, t: Array, mask: Mask = None) -> Floats:
        """Return t as the core sees it, with NaN for NaT and where the mask is set."""
        if self == NUMBERS and t.dtype.kind not in _KINDS:
            return floats(name, t, mask)
        own = np.dtype(self.dtype)
        given, expected = (_KINDS.get(dtype.kind, "numbers") for dtype in (t.dtype, own))
        if given != expected:
            if t.dtype.kind == "f" and t.size and np.isnan(t).all():
                return floats(name, t)  # pandas' NaT is of no kind.
            raise TypeError(f"{name} holds {given}, but the data are {expected}; give one kind")
        if t.dtype.kind in "bfc":
            high, low = _two_doubles(self.origin)
            return floats(name, np.asarray(floats(name, t) - high - low), mask)
        t = _evenly_ticked(t)
        ratio = _tick(t.dtype) / _tick(own)
        # Whole ticks of this axis are counted as integers, so that its own points stay exact.
        ticks, near = _ticks(t), self.origin // ratio.numerator
        whole, rest = (ticks, 0) if ratio.denominator == 1 else _divided(ticks, ratio.denominator)
        offsets = _minus(whole, near) * float(ratio.numerator) + float(
            near * ratio.numerator - self.origin
        )
        offsets = offsets + rest * float(ratio.numerator) / float(ratio.denominator)
        if given != "numbers":
            offsets = np.where(np.isnat(t), np.nan, offsets)
        return floats(name, np.asarray(offsets), mask)

    def read_point(self, name: str, value: object) -> float:
        """Read one more point on this axis."""
        return float(require_axes(name, self.offsets(name, *read(name, value)), 0))

    def points(self, offsets: Floats) -> Array:
        """Undo `offsets`, for points that came from the data."""
        if self.dtype == NUMBERS.dtype:
            return offsets
        ticks = [self.origin + int(offset) for offset in offsets]
        if self.dtype != "object":
            # An offset that was rounded may point just past the type's range.
            limits = np.iinfo(np.uint64 if self.dtype == "uint64" else np.int64)
            ticks = [min(max(tick, limits.min), limits.max) for tick in ticks]
        return np.array(ticks, self.dtype)


NUMBERS = Axis()


def read_points(name: str, value: object) -> tuple[Axis, Floats]:
    """Read a vector of points of which none may be missing, and choose their axis."""
    array, mask = read(name, value)
    axis = Axis.of(require_axes(name, array))
    return axis, axis.offsets(name, array, mask)


def read_pair(
    name: str, value: object, other_name: str, other_value: object
) -> tuple[Axis, Floats, Floats]:
    """Read two such vectors onto one axis, which favours the first."""
    (array, mask), (others, others_mask) = read(name, value), read(other_name, other_value)
    axis = Axis.shared(require_axes(name, array), require_axes(other_name, others))
    if others.dtype.kind == array.dtype.kind and others.size:
        # Dates in the coarser unit are whole numbers of the finer.
        axis = min(axis, Axis.of(others), key=lambda axis: _tick(np.dtype(axis.dtype)))
    return axis, axis.offsets(name, array, mask), axis.offsets(other_name, others, others_mask)


def landmarks(t: Array, kept: Mask = None) -> Array:
    """Return the few integer points that decide the axis: the ends, and one that is no double."""
    t = t if kept is None else t[kept]
    t = t[t == t] if t.dtype.kind in "MmO" else t
    if not t.size:
        return t
    ends = t[[t.argmin(), t.argmax()]]
    if t.dtype.kind not in "iuO" or max(int(ends[1]), -int(ends[0])) <= _EXACT_INTEGERS:
        return ends
    return np.concatenate([ends, _inexact(t)[:1]])


def _inexact(integers: Array) -> Array:
    """Return the integers that are not doubles."""
    if integers.dtype.kind == "O":
        return np.array([i for i in integers if float(i) != i], object)
    high, low = _halves(integers, 0)
    inexact: Array = integers[(high + low) - high != low]
    return inexact


def _evenly_ticked(t: Array) -> Array:
    """Calendar years and months differ in length, so count their days."""
    is_calendar = t.dtype.kind == "M" and np.datetime_data(t.dtype)[0] in ("Y", "M")
    return t.astype("datetime64[D]") if is_calendar else t


def _ticks(t: Array) -> Array:
    return t.astype(np.int64) if t.dtype.kind in _KINDS else t


def _tick(dtype: np.dtype[Any]) -> Fraction:
    if dtype.kind not in _KINDS:
        return Fraction(1)
    unit, multiple = np.datetime_data(dtype)
    return Fraction(multiple * _SECONDS.get(unit, 1), 10 ** _DECIMALS.get(unit, 0))


def _divided(ticks: Array, divisor: int) -> tuple[Array, Array]:
    return np.divmod(ticks, divisor) if divisor < 2**63 else (0 * ticks, ticks)


def _minus(integers: Array, origin: int) -> Floats:
    """Return the differences, rounded once. Subtracting in 64 bits could wrap round."""
    if integers.dtype.kind == "O":
        return np.asarray(integers - origin, np.float64)
    high, low = _halves(integers, origin)
    return high + low


def _halves(integers: Array, origin: int) -> tuple[Floats, Floats]:
    """Return two exact doubles that add up to `integers - origin`."""
    wide = integers.astype(np.uint64 if integers.dtype.kind == "u" else np.int64, copy=False)
    high, low = np.divmod(wide, wide.dtype.type(2**32))
    return (high - float(origin >> 32)) * 2.0**32, low - float(origin % 2**32)


def _two_doubles(number: Fraction | int) -> tuple[float, float]:
    return float(number), float(number - Fraction(float(number)))
