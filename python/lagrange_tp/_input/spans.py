"""Lengths along t, such as the width of a window: numbers, quantities, durations or text.

`_read` is the one reader. It keeps months apart, since a span follows the calendar with them, and
every other length takes the calendar's mean month.
"""

import datetime
import importlib
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._bridge import Months, Variable
from .._errors import warn
from .._mode import standard_arithmetic
from . import clocks, dask, pairs
from .adapters import contents_of
from .arrays import Array, read
from .axis import Axis, Nodes

# NumPy's name for each fixed unit, and the others that pandas, polars and people write.
_SPELLINGS = {
    "W": "w week weeks",
    "D": "d day days",
    "h": "H hour hours",
    "m": "min minute minutes",
    "s": "sec second seconds",
    "ms": "millisecond milliseconds",
    "us": "µs μs microsecond microseconds",
    "ns": "nanosecond nanoseconds",
}
_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in (unit, *names.split())}
_CALENDAR = {
    1: "M mo month months",
    12: "Y y year years",
    120: "decade decades",
    1200: "century centuries",
}
_MONTHS = {name: months for months, names in _CALENDAR.items() for name in names.split()}
_TERM = re.compile(r"(\d+\.?\d*|\.\d+)?\s*([^\W\d]+)\s*")
# The words that a period is written in, longest first.
_PERIODS = ("century", "decade", "year", "month", "day", "hour", "minute", "second")
# The days in the mean year of each calendar.
_GREGORIAN_YEAR = Fraction("365.2425")
_YEARS: dict[str | None, Fraction | int] = {
    "360_day": 360,
    "noleap": 365,
    "all_leap": 366,
    "julian": Fraction("365.25"),
}


class Span(NamedTuple):
    length: Fraction
    """In ticks of the axis, or else in months."""
    follows_calendar: bool = False


@standard_arithmetic
def read_span(span: Any, axis: Axis, t: Any, dtype: np.dtype[Any]) -> Span:
    """Read a span on the axis of the caller's t, which was read as this type."""
    ticks, months = _read("span", span, axis, dtype if dtype.kind in "Mm" else axis.dtype)
    if ticks + months <= 0:
        raise ValueError(f"span is {span}; give a positive width")
    # Durations as t have no calendar to follow.
    if not months or np.dtype(axis.dtype).kind == "m":
        return Span(ticks + months * _mean_month(axis))
    if ticks or months.denominator != 1:
        raise ValueError("span holds part of a month; give whole months, or a fixed length")
    if zones := _zones(t) - {"UTC"}:
        warn(
            f"t is in the zone {min(zones)}, but span follows the months of UTC; "
            "drop the zone from t to follow the local ones"
        )
    return Span(months, follows_calendar=True)


def read_length(name: str, length: Any, axis: Axis) -> Fraction:
    """Read a distance of either sign, in ticks. Months and years are the calendar's mean ones."""
    ticks, months = _read(name, length, axis, "m8[s]")
    return ticks + months * _mean_month(axis)


@standard_arithmetic
def read_variable(origin: Any, unit: Any, axis: Axis, nodes: Nodes = None) -> Variable:
    """Read s = (t − origin) / unit. A plain 0 and 1 suit dates too: 1970, and a second."""
    start = length = None
    if not (isinstance(origin, int | float) and origin == 0):
        start = axis.read_point("origin", origin, nodes)
    if not (isinstance(unit, int | float) and unit == 1):
        length = pairs.of_number(read_length("unit", unit, axis))
    return start, length


@standard_arithmetic
def read_period(per: Any, axis: Axis, unit: str) -> tuple[float, str]:
    """Read what a slope is to be given per, in t's `unit` or else in seconds. Put it in words."""
    if per is None and axis.is_time:
        raise ValueError('per is None; for dates, give a duration such as "day", "year" or "10Y"')
    count = length = read_length("per", 1 if per is None else per, axis)
    if length <= 0:
        raise ValueError(f"per is {per}; give a positive length")
    if axis.is_time:
        counts = {word: length / read_length("per", word, axis) for word in _PERIODS}
        unit = next((word for word in counts if counts[word].denominator == 1), "second")
        count = counts[unit]
    return float(length * axis.tick), unit if count == 1 else f"({float(count):.15g} {unit})"


@standard_arithmetic
def months_around(offsets: Array, axis: Axis) -> Months:
    """Return the months that these dates lie in, and those between them."""
    day = _ticks("D", axis)
    ends = [float(f.reduce(offsets, None, initial=np.nan)) for f in (np.fmin, np.fmax)]
    first, last = ((axis.origin + int(end)) // day if math.isfinite(end) else 0 for end in ends)
    # The offsets have been rounded.
    starts = pairs.split(_first_days(first - 1, last + 1, _calendar(axis)))
    # A day is no whole number of weeks, so the core counts in parts of a tick.
    scaled = pairs.mapped(starts, day.numerator, -axis.origin * day.denominator)
    return Months(day.denominator, scaled, pairs.of_number(month_length(axis)))


def month_length(axis: Axis) -> int:
    """Return what each month counts for beside the starts of `months_around`."""
    return (30 if _calendar(axis) == "360_day" else 31) * _ticks("D", axis).numerator


def _calendar(axis: Axis) -> str | None:
    return axis.unit.name if axis.unit and axis.unit.library == clocks.CFTIME else None


def _first_days(first: int, last: int, calendar: str | None) -> Array:
    """Return where the months from one day to another begin. All count days from 1970."""
    if calendar is None:
        start, end = np.array([first, last], "datetime64[D]").astype("datetime64[M]").astype(int)
        return np.arange(start, end + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
    cftime, starts = importlib.import_module(clocks.CFTIME), []
    epoch, date = cftime.num2date([0, first], "days since 1970-01-01", calendar)
    while (start := ((date := date.replace(day=1)) - epoch).days) <= last:
        starts.append(start)
        date += datetime.timedelta(days=31)
    return np.array(starts)


def _read(name: str, length: Any, axis: Axis, dtype: Any) -> tuple[Fraction, Fraction]:
    """Return ticks and months. A duration of NumPy's that has no unit takes that of `dtype`."""
    terms: list[tuple[Fraction, Any]]
    if isinstance(length, str) or hasattr(type(length), "rollforward"):
        if not axis.is_time:
            raise TypeError(
                f"{name} is {length!r}, but t holds no dates or durations; give a number"
            )
        terms = _terms(name, length if isinstance(length, str) else _offset_text(length))
    else:
        given = read(name, length)
        ticks = _differences(axis, length).length(name, given)
        if given.array.dtype.kind != "m":
            return ticks, Fraction()
        own = np.datetime_data(given.array.dtype)
        unit, multiple = np.datetime_data(dtype) if own[0] == "generic" else own
        terms = [(Fraction(int(given.array.astype(np.int64)) * multiple), unit)]
    fixed = (count * _ticks(unit, axis) for count, unit in terms if unit not in _MONTHS)
    months = (count * _MONTHS.get(unit, 0) for count, unit in terms)
    return sum(fixed, Fraction()), sum(months, Fraction())


def _terms(name: str, text: str) -> list[tuple[Fraction, str]]:
    """Split text such as "1h30min" into counts and units."""
    sign, unsigned = -1 if text.startswith("-") else 1, text.removeprefix("-")
    terms = _TERM.findall(unsigned)
    is_known = all(unit in _UNITS or unit in _MONTHS for _, unit in terms)
    if not terms or not is_known or _TERM.sub("", unsigned).strip():
        raise ValueError(f'{name} is {text!r}; write it as "90min", "24h", "7D", "3M" or "1Y"')
    return [(sign * Fraction(count or 1), _UNITS.get(unit, unit)) for count, unit in terms]


def _offset_text(offset: Any) -> str:
    """Write one of pandas' offsets as text. One that moves to a given day gets no valid text."""
    # In `DateOffset`, days=3 is a length, but day=3 is the third of the month.
    if type(offset).__name__ == "DateOffset" and all(key.endswith("s") for key in offset.kwds):
        return " ".join(f"{offset.n * n}{key}" for key, n in (offset.kwds or {"days": 1}).items())
    return str(offset.freqstr)


def _ticks(unit: Any, axis: Axis) -> Fraction:
    return Axis(f"m8[{unit}]").tick / axis.tick


def _mean_month(axis: Axis) -> Fraction:
    return _ticks("D", axis) * _YEARS.get(_calendar(axis), _GREGORIAN_YEAR) / 12


def _differences(axis: Axis, span: Any) -> Axis:
    """pint has units of their own for differences of temperature, such as delta_degC."""
    is_difference = hasattr(type(span), "m_as") and format(span.units, "D").startswith("delta_")
    if not (is_difference and axis.unit and axis.unit.library == "pint"):
        return axis
    zero = type(span)(0, axis.unit.name)
    return Axis.of(read("t", zero - zero))


def _zones(t: Any) -> set[str]:
    """Return the time zones of the dates in any container."""
    kind = getattr(t, "dtype", None) or getattr(t, "type", None)
    zones = (getattr(a, key, None) for a in (kind, t) for key in ("tz", "time_zone", "tzinfo"))
    if zone := next(filter(None, zones), None):
        return {str(zone)}
    if isinstance(t, Sequence) or (isinstance(t, np.ndarray) and t.dtype == object):
        return set().union(*map(_zones, t))
    if dask.is_lazy(t):
        return _zones(dask.sample(t))
    contents = contents_of("t", t)
    return set() if contents is None else _zones(contents.inside)
