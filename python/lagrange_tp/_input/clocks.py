"""Dates that NumPy has no type for: those of cftime's calendars, and of astropy's time scales.

Both are counted from 1970-01-01 on their own clock, which is the calendar or the time scale.
The clock travels beside the counts, as the unit of a quantity does.
"""

import datetime
import importlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .units import Measure, Unit

TWO_DOUBLES = np.dtype("V16")
"""Days as the sum of two doubles. NumPy can move and mask these, but not take them for numbers."""

CFTIME, ASTROPY = "cftime", "astropy.time"
_DATES, _DURATIONS = "datetime64[D]", "timedelta64[D]"
_JULIAN_DATE_OF_1970 = 2440587.5
_NUMPY_CALENDAR = Unit(CFTIME, "proleptic_gregorian", "datetime64[us]", 1.0)


class Clock(Measure):
    """Its unit's name is the calendar or the time scale, and its base is the type of a count."""

    def __init__(self, unit: Unit, time: Any = None) -> None:
        self.unit, self._live = unit, time

    @classmethod
    def of_time(cls, time: Any) -> "Clock":
        base = _DURATIONS if hasattr(type(time), "to") else _DATES
        return cls(Unit(ASTROPY, time.scale or "", base, 1.0), time)

    def convert(self, name: str, numbers: Any, unit: Unit | None) -> Any:
        """Return the counts on another clock, or on NumPy's. Only time scales can be converted."""
        own = self.unit
        if unit is None or (unit.library, unit.base) != (ASTROPY, own.base):
            require_alike(name, own, unit)
            return numbers
        if own.name == unit.name or not (own.name and unit.name):
            return numbers
        # The caller's own object knows its place on the Earth. A list of several is made one.
        time, (first, second) = self._live, parts(numbers)
        if time.size != numbers.size:
            place = getattr(time, "location", None)
            options = {} if place is None else {"location": place.ravel()[0]}
            time = _time(own, np.nan_to_num(first), np.nan_to_num(second), **options)
        try:
            converted = days(getattr(time, unit.name)).reshape(numbers.shape)
        except (AttributeError, sys.modules[ASTROPY].ScaleValueError) as error:
            fault = f"which cannot be converted to {unit.name}"
            raise TypeError(f"{name} is in the time scale {own.name}, {fault}") from error
        return np.where(np.isnan(first).reshape(numbers.shape), numbers, converted)


def is_clock(unit: Unit | None) -> bool:
    return unit is not None and unit.library in (CFTIME, ASTROPY)


def require_alike(name: str, own: Unit | None, other: Unit | None) -> None:
    """Refuse to mix calendars. None is NumPy's, whose durations serve every time scale."""

    def words(unit: Unit | None) -> str:
        if unit is None or unit == _NUMPY_CALENDAR or unit.base == _DURATIONS:
            return "NumPy's times"
        if unit.library == CFTIME:
            return f"dates of the {unit.name} calendar"
        return "astropy's Time" if unit.library == ASTROPY else f"quantities in {unit.name}"

    if words(own) != words(other):
        raise TypeError(f"{name} holds {words(own)} beside {words(other)}; convert one kind")


def days(time: Any) -> NDArray[np.void]:
    """Return both doubles of astropy's Time or TimeDelta."""
    whole, fraction = (np.asarray(getattr(jd, "unmasked", jd)) for jd in (time.jd1, time.jd2))
    start = 0 if hasattr(type(time), "to") else _JULIAN_DATE_OF_1970
    return np.stack([whole - start, fraction], axis=-1).view(TWO_DOUBLES)[..., 0]


def parts(times: NDArray[np.void]) -> Any:
    """Return the first doubles and the second, flattened."""
    return np.ascontiguousarray(times).ravel().view(np.float64).reshape(-1, 2).T


def missing_days(shape: tuple[int, ...]) -> NDArray[np.void]:
    return np.full((*shape, 2), np.nan).view(TWO_DOUBLES)[..., 0]


def from_cftime(name: str, dates: Sequence[Any]) -> tuple[NDArray[np.datetime64], Clock]:
    """Count microseconds. None is missing."""
    kinds = {(date.calendar, date.has_year_zero): date for date in dates if date is not None}
    own, *others = (_NUMPY_CALENDAR._replace(name=calendar) for calendar, _ in kinds)
    if not own.name:
        raise TypeError(f"{name} holds dates with no calendar; give them one")
    for other in others:
        require_alike(name, own, other)
    midnight = dict.fromkeys(("hour", "minute", "second", "microsecond"), 0)
    starts = {kind: d.replace(year=1970, month=1, day=1, **midnight) for kind, d in kinds.items()}
    tick = datetime.timedelta(microseconds=1)
    counts = [
        "NaT" if date is None else (date - starts[date.calendar, date.has_year_zero]) // tick
        for date in dates
    ]
    return np.array(counts, own.base), Clock(own)


def restored(unit: Unit, counts: NDArray[Any], high: Any, low: Any) -> Any:
    """Return points as their library holds them: from `counts` for cftime, or else from days."""
    if np.isnan(high).any():
        return counts
    if unit.library == ASTROPY:
        return _time(unit, high, low)
    ticks, since = counts.astype(unit.base).astype(np.int64), "microseconds since 1970-01-01"
    return importlib.import_module(CFTIME).num2date(ticks, since, unit.name)


def _time(unit: Unit, high: Any, low: Any, **options: Any) -> Any:
    library = importlib.import_module(ASTROPY)
    kind, start = (
        (library.Time, _JULIAN_DATE_OF_1970) if unit.base == _DATES else (library.TimeDelta, 0)
    )
    whole = np.round(high + start)
    fraction = (high - (whole - start)) + low
    return kind(whole, fraction, format="jd", scale=unit.name or None, **options)
