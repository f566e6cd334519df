"""Lengths along t, such as the width of a window: numbers, quantities, durations or text."""

import datetime
import importlib
import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._bridge import Months, Variable
from .._errors import warn
from .._mode import standard_arithmetic
from . import clocks, pairs
from .arrays import Array, read
from .axis import Axis, Nodes

# NumPy's name for each unit, and the others that pandas, polars and people write.
_SPELLINGS = {
    "Y": "y year years",
    "M": "mo month months",
    "W": "w week weeks",
    "D": "d day days",
    "h": "H hour hours",
    "m": "min minute minutes",
    "s": "sec second seconds",
    "ms": "",
    "us": "µs μs",
    "ns": "",
}
_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in (unit, *names.split())}
_TERM = re.compile(r"(\d+\.?\d*|\.\d+)?\s*([^\W\d]+)\s*")
_MONTHS = {"Y": 12, "M": 1}
_PERIODS = {
    "day": np.timedelta64(1, "D"),
    "year": np.timedelta64(1, "Y"),
    "decade": np.timedelta64(10, "Y"),
}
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
    is_time = np.dtype(axis.dtype).kind in "Mm"
    if isinstance(span, str):
        if not is_time:
            raise TypeError(f"span is {span!r}, but t holds no dates or durations; give a number")
        found = _of_terms(_terms(span), axis)
    else:
        found = Span(read_length("span", span, axis))
        if is_time and (duration := read("span", span).array).dtype.kind == "m":
            unit, multiple = np.datetime_data(duration.dtype)
            if unit == "generic":
                unit, multiple = np.datetime_data(dtype if dtype.kind in "Mm" else axis.dtype)
            found = _of_terms([(Fraction(int(duration.astype(np.int64)) * multiple), unit)], axis)
    if found.length <= 0:
        raise ValueError(f"span is {span}; give a positive width")
    if found.follows_calendar and (zone := _zone(t)) != "UTC":
        warn(
            f"t is in the zone {zone}, but span follows the months of UTC; "
            "drop the zone from t to follow the local ones"
        )
    return found


def read_length(name: str, length: Any, axis: Axis) -> Fraction:
    """Read a distance of either sign, in ticks. Months and years are the mean Gregorian ones."""
    return _differences(axis, length).length(name, read(name, length))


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
def read_period(per: Any, axis: Axis) -> float:
    """Read what a slope is to be given per, in t's unit or else in seconds."""
    if np.dtype(axis.dtype).kind not in "Mm":
        if isinstance(per, str):
            raise TypeError(f"per is {per!r}, but the coordinate holds no dates; give a number")
        length = Fraction(1) if per is None else read_length("per", per, axis)
    elif per is None or (isinstance(per, str) and per not in _PERIODS):
        raise ValueError(f'per is {per!r}; for dates, give a duration, "day", "year" or "decade"')
    else:
        per = _PERIODS[per] if isinstance(per, str) else per
        length = read_length("per", per, Axis("timedelta64[s]"))
        if isinstance(per, np.timedelta64) and np.datetime_data(per.dtype)[0] in _MONTHS:
            length *= _YEARS.get(_calendar(axis), _GREGORIAN_YEAR) / _GREGORIAN_YEAR
    if length <= 0:
        raise ValueError(f"per is {per}; give a positive length")
    return float(length)


@standard_arithmetic
def months_around(offsets: Array, axis: Axis) -> Months:
    """Return the months that these dates lie in, and those between them."""
    day = _ticks("D", axis)
    ends = [float(f.reduce(offsets, None, initial=np.nan)) for f in (np.fmin, np.fmax)]
    first, last = ((axis.origin + int(end)) // day if math.isfinite(end) else 0 for end in ends)
    # The offsets have been rounded.
    starts = pairs.of_integers(_first_days(first - 1, last + 1, _calendar(axis)))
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


def _terms(text: str) -> list[tuple[Fraction, str]]:
    """Split text such as "1h30min" into counts and NumPy's units."""
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text).strip() or any(name not in _UNITS for _, name in terms):
        raise ValueError(f'span is {text!r}; write it as "90min", "24h", "7D", "3M" or "1Y"')
    return [(Fraction(count or 1), _UNITS[name]) for count, name in terms]


def _of_terms(terms: list[tuple[Fraction, str]], axis: Axis) -> Span:
    """Add up durations. Durations as t have no calendar, so their months are NumPy's mean ones."""
    if np.dtype(axis.dtype).kind == "m" or not any(unit in _MONTHS for _, unit in terms):
        return Span(sum((count * _ticks(unit, axis) for count, unit in terms), Fraction()))
    months = sum((count * _MONTHS.get(unit, 0) for count, unit in terms), Fraction())
    if months.denominator != 1 or any(unit not in _MONTHS for _, unit in terms):
        raise ValueError("span holds part of a month; give whole months, or a fixed length")
    return Span(months, follows_calendar=True)


def _ticks(unit: Any, axis: Axis) -> Fraction:
    return axis.length("span", read("span", np.timedelta64(1, unit)))


def _differences(axis: Axis, span: Any) -> Axis:
    """pint has units of their own for differences of temperature, such as delta_degC."""
    is_difference = hasattr(type(span), "m_as") and format(span.units, "D").startswith("delta_")
    if not (is_difference and axis.unit and axis.unit.library == "pint"):
        return axis
    zero = type(span)(0, axis.unit.name)
    return Axis.of(read("t", zero - zero))


def _zone(t: Any) -> str:
    """Return the time zone of pandas', polars' or Arrow's dates."""
    kind = getattr(t, "dtype", None) or getattr(t, "type", None)
    return str(getattr(kind, "tz", None) or getattr(kind, "time_zone", None) or "UTC")
