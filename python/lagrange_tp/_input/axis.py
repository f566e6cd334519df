"""Points of every kind, as the core takes them: offsets from an integer origin, in one unit."""

import bisect
import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._bridge import PLAIN_FRAME, Frame
from .._errors import checked
from .._mode import standard_arithmetic
from . import clocks, pairs
from .arrays import Array, Floats, Given, Mask, floats, is_wide, read_shaped, require_axes
from .containers import together
from .objects import EXACT_INTEGERS
from .pairs import Exact, Pair, Points
from .units import Unit

_KINDS = {"M": "dates", "m": "durations"}
# Years and months are those of the mean Gregorian year, as in NumPy.
_SECONDS = {"Y": 31556952, "M": 2629746, "W": 604800, "D": 86400, "h": 3600, "m": 60}
_DECIMALS = {"generic": 0, "s": 0, "ms": 3, "us": 6, "ns": 9, "ps": 12, "fs": 15, "as": 18}
_TIMES = ("datetime", "timedelta")

Nodes: TypeAlias = Callable[[], Points] | None
"""Gives other points on the axis. It is seldom called."""


class Axis(NamedTuple):
    """The core sees t as `offset`, where t is `origin + offset` ticks.

    A tick is the unit of `dtype` for dates and durations, and one `unit` for numbers. An offset
    has 106 bits. The origin lets it be a plain double more often, which is faster, and serves
    integers that have more bits than that. The `unit` of dates is their clock, if not NumPy's.
    """

    dtype: str = "float64"
    origin: int = 0
    unit: Unit | None = None

    @classmethod
    def of(cls, t: Given, kept: Mask = None) -> "Axis":
        """Choose the axis for these points. Those that are `kept` count, or else the unmasked."""
        array, mask, measure = t
        unit = None if measure is None else measure.unit
        if array.dtype.kind == "V":
            return cls(_dtype(t).name, 0, unit)
        if array.dtype.kind in _KINDS or is_wide(array):
            kept = ~mask if kept is None and mask is not None else kept
            return cls(*_type_and_origin(array, kept), unit)
        return NUMBERS if unit is None else cls(unit=unit)

    @classmethod
    def shared(cls, t: Given, others: Given, kept: Mask = None) -> "Axis":
        """Choose the axis of t, unless that rounds the others and another one rounds nothing."""
        own, theirs = cls.of(t, kept), cls.of(others)
        if own == theirs:
            return own
        kinds = {t.array.dtype.kind, others.array.dtype.kind}
        if kinds - set("biufO"):
            # Dates in the coarser unit are whole numbers of the finer.
            return (
                theirs if len(kinds) == 1 and others.array.size and theirs.tick < own.tick else own
            )
        own = own._replace(unit=own.unit or theirs.unit)
        if "O" not in kinds:
            return own._replace(origin=0) if "f" in kinds else own
        points = t.array if kept is None else t.array[kept]
        for origin in (own.origin, 0, theirs.origin):
            if _holds(origin, others.array) and (origin == own.origin or _holds(origin, points)):
                return own._replace(dtype="object", origin=origin)
        return own

    @property
    def frame(self) -> Frame:
        """The origin, and the tick in seconds, each as the sum of two doubles."""
        return PLAIN_FRAME if self.is_plain() else self._frame()

    @property
    def is_time(self) -> bool:
        return self.dtype.startswith(_TIMES)

    @property
    def tick(self) -> Fraction:
        """In seconds, or 1 for numbers."""
        return _tick(np.dtype(self.dtype))

    def is_plain(self) -> bool:
        return not self.origin and not self.is_time

    @standard_arithmetic
    def _frame(self) -> Frame:
        return pairs.of_number(self.origin), pairs.of_number(self.tick)

    def offsets(self, name: str, t: Given, nodes: Nodes = None) -> Points:
        """Return t flattened as the core sees it, with NaN for NaT and where the mask is set.

        Warn if 106 bits blur its distance to its neighbours, among them these `nodes`.
        """
        array, mask, measure = t
        if array.ndim != 1:
            array, mask = array.reshape(-1), mask if mask is None else mask.reshape(-1)
        is_short = array.dtype.kind not in _KINDS and not is_wide(array)
        if is_short and measure is None and (self is NUMBERS or self.is_plain()):
            return floats(name, array, mask)
        return self._converted(name, Given(array, mask, measure), nodes)

    @standard_arithmetic
    def _converted(self, name: str, t: Given, nodes: Nodes) -> Points:
        (array, mask, measure), own = t, np.dtype(self.dtype)
        given, expected = (_KINDS.get(dtype.kind, "numbers") for dtype in (_dtype(t), own))
        if given != expected:
            if array.dtype.kind == "f" and np.isnan(array).all():
                return floats(name, array)  # What is missing is of no kind.
            raise TypeError(f"{name} holds {given}, but the data are {expected}; give one kind")
        if array.dtype.kind == "c":
            return floats(name, array)
        factor: Exact = 1
        offset: Exact = 0
        if array.dtype.kind == "V" and measure is not None:
            array, factor = measure.convert(name, array, self.unit), _tick(_dtype(t)) / _tick(own)
        elif given != "numbers":
            clocks.require_alike(name, measure.unit if measure else None, self.unit)
            array = evenly_ticked(array)
            factor = 1 if array.dtype == own else _tick(array.dtype) / _tick(own)
            missing = np.isnat(array)
            if missing.any():
                mask = missing if mask is None else mask | missing
            array = array.astype(np.int64)
        elif measure is not None:
            linear = measure.linear_map(name, self.unit)
            if linear is None:
                array = measure.convert(name, floats(name, array), self.unit)
            else:
                factor, offset = linear
        with np.errstate(all="ignore"):
            points = _mapped(name, array, factor, offset - self.origin, nodes)
        return pairs.simplest(pairs.pair(pairs.replaced(points, mask, math.nan)))

    def read_point(self, name: str, value: object, nodes: Nodes) -> tuple[float, float]:
        """Read one more point on this axis."""
        point: Any = self.offsets(name, read_shaped(name, value, 0), nodes)
        return (point[0][0], point[1][0]) if isinstance(point, tuple) else (point[0], 0.0)

    def length(self, name: str, given: Given) -> Fraction:
        """Return one distance along this axis, in ticks, exactly."""
        (array, mask, measure), is_time = given, self.is_time
        require_axes(name, array, 0)
        if is_time and array.dtype.kind == "V" and _dtype(given).kind == "m" and mask is None:
            days = sum(map(Fraction, clocks.parts(array)[:, 0]))
            return days * _tick(_dtype(given)) / self.tick
        if is_time and array.dtype.kind in "iuf" and measure is not None and mask is None:
            in_seconds = Axis(unit=Unit(measure.unit.library, "s", "s", 1.0)).length(name, given)
            return in_seconds / self.tick
        if array.dtype.kind not in ("m" if is_time else "iufO"):
            wanted = "a duration, such as np.timedelta64(7, 'D')" if is_time else "a real number"
            raise TypeError(f"{name} must be {wanted}, not {array.dtype}")
        if mask is not None or not (np.isfinite(array) if is_time else abs(array) < math.inf):
            raise ValueError(f"{name} is {array}; give a finite value")
        if is_time:
            return int(array.astype(np.int64)) * _tick(array.dtype) / self.tick
        linear = (Fraction(1), 0) if measure is None else measure.linear_map(name, self.unit)
        if linear is None:
            raise TypeError(f"{name} is in a unit that is not proportional to t's; convert it")
        return _fraction(array.item()) * linear[0]

    @standard_arithmetic
    def points(self, offsets: Pair) -> Any:
        """Undo `offsets`, in the data's type unless a fixed point needs another."""
        high, low = offsets
        if self.unit is not None and clocks.is_clock(self.unit):
            return clocks.restored(self.unit, self._replace(unit=None).points(offsets), high, low)
        if self.dtype == NUMBERS.dtype:
            return high
        if self.dtype == "longdouble":
            return high.astype(np.longdouble) + low
        if np.isnan(high).any():
            return np.full(len(high), "NaT", self.dtype) if self.is_time else high
        exact = [self.origin + offset for offset in _sums(offsets)]
        if self.dtype != "object":
            # An offset in a pickle of version 1 was rounded, and may point past the type's range.
            limits = np.iinfo(np.uint64 if self.dtype == "uint64" else np.int64)
            held = [min(max(int(n), limits.min), limits.max) for n in exact]
            slack = np.where(low, 0, np.spacing(abs(high)) // 2).tolist()
            if all(abs(n - h) <= s for n, h, s in zip(exact, held, slack, strict=True)):
                return np.array(held, self.dtype)
        if self.is_time:
            return _times(exact, self.origin, np.dtype(self.dtype))
        return np.array([_simplest_number(number) for number in exact], object)


NUMBERS = Axis()


def read_on_one_axis(
    name: str, value: object, other_name: str, other_value: object
) -> tuple[Axis, Points, Points]:
    """Read two vectors of points onto one axis, which favours the first."""
    value, other_value = together(**{name: value, other_name: other_value})
    first, second = read_shaped(name, value), read_shaped(other_name, other_value)
    axis = Axis.shared(first, second)
    points = axis.offsets(name, first)
    return axis, points, axis.offsets(other_name, second, lambda: points)


@standard_arithmetic
def read_pair(
    name: str, value: object, other_name: str, other_value: object
) -> tuple[Axis, Floats, Floats]:
    """Do the same for a matrix that is built from differences of doubles. Warn if they blur."""
    axis, first, second = read_on_one_axis(name, value, other_name, other_value)
    if not (isinstance(first, tuple) or isinstance(second, tuple)):
        return axis, first, second
    high, low = np.concatenate([pairs.pair(first), pairs.pair(second)], axis=1)
    if np.isfinite(high).all():
        exact = _sums((high, low))
        origins = [Fraction(-axis.origin), exact[0], exact[-1]]
        fitting = (o for o in origins if all(float(point - o) == point - o for point in exact))
        origin = next(fitting, 0)
        exact = [point - origin for point in exact]
        high = np.array(exact, float)
        _check_carried(f"{name} and {other_name}", exact, list(map(Fraction, high)), None)
    size = len(pairs.rounded(first))
    return axis, high[:size], high[size:]


def landmarks(t: Array, kept: Mask = None) -> Array:
    """Return the points that decide the axis: the least and the greatest."""
    t = t.ravel() if kept is None else t[kept]
    if t.dtype.kind == "O":
        t = t[[abs(item) < math.inf for item in t]]
    elif t.dtype.kind in "Mmf":
        t = t[np.isfinite(t)]
    return t[[t.argmin(), t.argmax()]] if t.size else t


@standard_arithmetic
def _type_and_origin(t: Array, kept: Mask) -> tuple[str, int]:
    if t.dtype.kind == "f":
        return "longdouble", 0
    t = evenly_ticked(t)
    ends = landmarks(t, kept)
    if t.dtype.kind in _KINDS:
        return t.dtype.name, int(ends.astype(np.int64)[0]) if ends.size else 0
    least, most = map(int, ends) if ends.size else (0, 0)
    if max(most, -least) <= EXACT_INTEGERS:
        return NUMBERS.dtype, 0
    origin = min(least, most, key=abs)
    # Points near zero would lose by the subtraction.
    return t.dtype.name, origin if most - least <= abs(origin) else 0


def _mapped(name: str, t: Array, factor: Exact, offset: Exact, nodes: Nodes) -> Pair:
    """Return `t * factor + offset`."""
    if t.dtype.kind != "O":
        high, low = clocks.parts(t) if t.dtype.kind == "V" else pairs.split(t)
        # A long double can have more bits than two doubles, or be too small for them.
        if t.dtype.char != "g" or ((t - high == low) | ~np.isfinite(high)).all():
            return pairs.mapped((high, low), factor, offset)
    high, low = floats(name, t).copy(), np.zeros(len(t))
    finite = np.isfinite(high)
    exact = [_fraction(item) * factor + offset for item in t[finite].tolist()]
    high[finite], low[finite] = np.reshape([pairs.of_number(n) for n in exact], (-1, 2)).T
    _check_carried(name, exact, _sums((high[finite], low[finite])), nodes)
    return high, low


def _check_carried(name: str, exact: list[Fraction], carried: list[Fraction], nodes: Nodes) -> None:
    """Warn if a point has moved by a noticeable part of the way to its nearest neighbour."""
    moved = {point: abs(point - c) for point, c in zip(exact, carried, strict=True) if point != c}
    if not moved:
        return
    others = [] if nodes is None else _sums(pairs.pair(nodes()))
    # A point that has the same 106 bits as a node may well be that node.
    ordered = sorted({*exact, *(set(others) - set(carried))})
    worst = Fraction(0)
    for point, distance in moved.items():
        place = bisect.bisect_left(ordered, point)
        gaps = [abs(point - other) for other in ordered[max(place - 1, 0) : place + 2]]
        worst = max(worst, distance / min(gap for gap in [*gaps, abs(point)] if gap))
    remedy = "the points have too many digits to be held, so subtract a constant or rescale them"
    checked((None, float(min(worst, Fraction(1)))), name, remedy)


def _holds(origin: int, t: Array) -> bool:
    """Tell whether these numbers have exact offsets from an origin."""
    offsets = (_fraction(item) - origin for item in t.tolist() if abs(item) < math.inf)
    return all(sum(map(Fraction, pairs.of_number(offset))) == offset for offset in offsets)


def _fraction(number: Any) -> Fraction:
    return Fraction(*number.as_integer_ratio())


def _sums(points: Pair) -> list[Fraction]:
    """Return the finite points exactly."""
    parts = zip(points[0].tolist(), points[1].tolist(), strict=True)
    return [Fraction(high) + Fraction(low) for high, low in parts if math.isfinite(high)]


def _simplest_number(number: Fraction) -> Fraction | float | int:
    if number.denominator == 1:
        return number.numerator
    return float(number) if float(number) == number else number


def _times(ticks: list[Fraction], origin: int, dtype: np.dtype[Any]) -> Array:
    """Return times in the coarsest unit that holds them all, or else with NaT for some."""
    for unit in ("D", "h", "m", *list(_DECIMALS)[1:]):
        other = np.dtype(f"{dtype.kind}8[{unit}]")
        ratio = _tick(dtype) / _tick(other)
        counts = [round(n * ratio) for n in ticks]
        # The offset of a time in a finer unit than the data's has been rounded to 106 bits.
        if all(
            abs(count) < 2**63 and abs(count / ratio - n) <= abs(n - origin) / 2**100
            for count, n in zip(counts, ticks, strict=True)
        ):
            return np.array(counts, other)
    return np.array([int(n) if n == int(n) and abs(n) < 2**63 else "NaT" for n in ticks], dtype)


def _dtype(t: Given) -> np.dtype[Any]:
    """astropy's times stand for days."""
    array, _, measure = t
    return np.dtype(measure.unit.base) if array.dtype.kind == "V" and measure else array.dtype


def evenly_ticked(t: Array) -> Array:
    """Calendar years and months differ in length, so count their days."""
    is_calendar = t.dtype.kind == "M" and np.datetime_data(t.dtype)[0] in ("Y", "M")
    return t.astype("datetime64[D]") if is_calendar else t


@functools.cache
def _tick(dtype: np.dtype[Any]) -> Fraction:
    if dtype.kind not in _KINDS:
        return Fraction(1)
    unit, multiple = np.datetime_data(dtype)
    return Fraction(multiple * _SECONDS.get(unit, 1), 10 ** _DECIMALS.get(unit, 0))
