"""The quantities of astropy and pint, known by their attributes so that neither is imported."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._errors import warn

# The libraries' factors are off by a few ulp, and their offsets by a few ulp of 459.67.
_FACTOR_NOISE = 1e-15
_OFFSET_NOISE = 2e-14
# So large that an offset vanishes beside it.
_FAR = 2.0**200


class Unit(NamedTuple):
    """A unit in plain values, so that a pickle needs no library. It is `scale` times `base`."""

    library: str
    name: str
    base: str
    scale: float


class Measure:
    """The unit that an argument carries, and its library's means of converting it."""

    def __init__(self, quantity: Any) -> None:
        if hasattr(type(quantity), "m_as"):
            self._quantity, self._live = type(quantity), quantity.units
            name = format(self._live, "D")
            self.unit = Unit("pint", name, name, 1.0)
            return
        self._live = quantity.unit
        # astropy cannot parse the name of a unit that is not enabled, such as the mile.
        base, scale = self._live.decompose(), 1.0
        if hasattr(base, "bases"):
            powers = map(pow, base.bases, base.powers)
            scale = float(base.scale)
            base = math.prod(powers, start=base**0)
        self.unit = Unit("astropy", self._live.to_string(), base.to_string(), scale)

    def convert(self, name: str, numbers: Any, unit: Unit | None) -> Any:
        """Return the numbers in another unit, or in none, as the library rounds them."""
        own = self.unit
        if unit == own:
            return numbers
        if unit is not None and unit.library != own.library:
            raise TypeError(
                f"{name} has a unit of {own.library}, but the data have one of {unit.library}; "
                f"give one kind, or bare numbers in {unit.name}"
            )
        base, scale = ("", 1.0) if unit is None else (unit.base, unit.scale)
        try:
            if own.library == "pint":
                return self._quantity(numbers, self._live).m_as(base)
            if base == own.base:
                return numbers * (own.scale / scale)
            return self._live.to(base, numbers) / scale
        except (TypeError, ValueError, AttributeError) as error:
            if unit is not None:
                fault = f"which cannot be converted to {unit.name or 'a pure number'}"
                raise TypeError(f"{name} is in {own.name or 'no unit'}, {fault}") from error
        # The data may well be in this unit: a pickle of version 1 does not say.
        warn(
            f"{name} is in {own.name}, but the data have no unit, so its numbers are used as they "
            "are; give the data a unit, or give bare numbers"
        )
        return numbers

    def linear_map(self, name: str, unit: Unit | None) -> tuple[Fraction, Fraction] | None:
        """Return the factor and the offset that lead to another unit, unless it is not linear.

        Where they are short decimals, as 0.01 and 273.15 are, they are freed of their rounding.
        """
        if unit == self.unit:
            return Fraction(1), Fraction(0)
        with np.errstate(all="ignore"):
            offset, one, far = map(float, self.convert(name, np.array([0, 1, _FAR]), unit))
        factor = far / _FAR
        if not (0 < factor < math.inf and math.isclose(one, offset + factor)):
            return None
        inverse = _decimal(1 / factor, _FACTOR_NOISE)
        exact = _decimal(factor, _FACTOR_NOISE) or (1 / inverse if inverse else Fraction(factor))
        before = _decimal(offset / factor, _OFFSET_NOISE)
        after = _decimal(offset, _OFFSET_NOISE) or (before * exact if before else Fraction(offset))
        return exact, after


def may_be_quantity(kind: type) -> bool:
    return hasattr(kind, "m_as") or (hasattr(kind, "unit") and hasattr(kind, "value"))


def split(value: Any) -> tuple[Any, Measure | None]:
    """Return the bare numbers, and the unit if there is one."""
    kind = type(value)
    if hasattr(kind, "m_as"):
        return value.magnitude, Measure(value)
    # pandas' dates have a unit too, which is text.
    if hasattr(kind, "unit") and hasattr(value.unit, "decompose"):
        return value.value, Measure(value)
    return value, None


def split_each(name: str, items: Any) -> tuple[Any, Measure | None]:
    """Do the same for nested lists of quantities, in the unit of the first."""
    first: Measure | None = None

    def bare(item: Any) -> Any:
        nonlocal first
        if isinstance(item, list | tuple):
            return [bare(entry) for entry in item]
        numbers, measure = split(item)
        if measure is None:
            return numbers
        first = first or measure
        return measure.convert(name, numbers, first.unit)

    return bare(items), first


def _decimal(number: float, noise: float) -> Fraction | None:
    """Return the decimal of ten digits that this number stands for, if there is one."""
    text = f"{number:.9e}"
    return Fraction(text) if math.isclose(float(text), number, rel_tol=noise) else None
