"""The quantities of astropy and pint, and how to convert them without importing either."""

import contextlib
import math
import sys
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
    function: str = ""
    """For astropy's logarithms, it is `scale` times this function of `reference` times `base`."""
    reference: float = 1.0

    @property
    def is_pure(self) -> bool:
        return self.name in ("", "dimensionless")


class WeightUnit(NamedTuple):
    """The unit that a fit's weights came in, and what their numbers were multiplied by."""

    unit: Unit
    factor: float = 1.0


class Measure:
    """The unit that an argument carries, and its library's means of converting it."""

    def __init__(self, quantity: Any) -> None:
        if hasattr(type(quantity), "m_as"):
            self._quantity, self._live = type(quantity), quantity.units
            name = format(self._live, "D")
            self.unit = Unit("pint", name, name, 1.0)
            return
        self._live = live = quantity.unit
        if not hasattr(live, "physical_unit"):
            self.unit = Unit("astropy", live.to_string(), *_decomposed(live))
            return
        function = type(live)().function_unit
        base, reference = _decomposed(live.physical_unit)
        scale = float(live.function_unit.to(function))
        self.unit = Unit("astropy", live.to_string(), base, scale, function.to_string(), reference)

    def convert(self, name: str, numbers: Any, unit: Unit | None) -> Any:
        """Return the numbers in another unit, or in none, as the library rounds them."""
        own = self.unit
        # Format 2 held a logarithmic unit only as text.
        if unit == own or (own.function and unit and not unit.function and unit.name == own.name):
            return numbers
        if unit is not None and unit.library != own.library:
            raise TypeError(
                f"{name} has a unit of {own.library}, but the data have one of {unit.library}; "
                f"give one kind, or bare numbers in {unit.name}"
            )
        _, _, base, scale, function, reference = unit or Unit(own.library, "", "", 1.0)
        try:
            if own.library == "pint":
                # To pint an angle is a pure number, but the data may well be in degrees.
                if unit is not None or self._quantity(1.0, self._live).unitless:
                    return self._quantity(numbers, self._live).m_as(base)
            elif (base, function, reference) == (own.base, own.function, own.reference):
                return numbers * (own.scale / scale)
            elif function:
                parse = sys.modules["astropy.units"].Unit
                return (
                    self._live.to(parse(function)(parse(reference * parse(base))), numbers) / scale
                )
            else:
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

    def of(self, number: float) -> Any:
        """Return so many of this unit, as the library's quantity."""
        is_pint = self.unit.library == "pint"
        return self._quantity(number, self._live) if is_pint else number * self._live


def convert_weights(
    name: str, weights: Any, own: Measure | None, b: Measure | None, is_mixed: bool
) -> tuple[Any, WeightUnit | None]:
    """Return bare weights in the reciprocal of b's unit, as 1/σ must be, and how they were made."""
    if own and is_mixed and not own.unit.is_pure:
        raise TypeError(f"the columns of the data differ in unit; give bare {name}")
    # Arithmetic on a column of astropy keeps its unit, so 1/σ may well be labelled as b is.
    if own is None or b is None or own.unit.is_pure or own.unit.name == b.unit.name:
        return weights, None if own is None else WeightUnit(own.unit)
    with contextlib.suppress(TypeError, ValueError):
        # σ is a difference, which in degrees Celsius or in magnitudes has a unit of its own.
        unit = Measure(1 / (b.of(1.0) - b.of(0.0))).unit
        if linear := own.linear_map(name, unit):
            made = WeightUnit(own.unit, float(linear[0]))
            return weights if made.factor == 1 else weights.astype(float) * made.factor, made
    warn(
        f"{name} is in {own.unit.name}, which cannot be 1/σ for values in {b.unit.name}, so its "
        "numbers are used as they are; give bare numbers if the weights are only relative"
    )
    return weights, WeightUnit(own.unit)


def _decomposed(unit: Any) -> tuple[str, float]:
    """Return astropy's base units as text, and their factor, of which text would keep six digits.

    astropy cannot parse the name of a unit that is not enabled, such as the mile.
    """
    # A unit that it does not know, from a FITS file perhaps, stands only for itself.
    with contextlib.suppress(ValueError):
        base = unit.decompose()
        product: Any = math.prod(map(pow, base.bases, base.powers), start=base**0)
        return product.to_string(), float(base.scale)
    return unit.to_string(), 1.0


def _decimal(number: float, noise: float) -> Fraction | None:
    """Return the decimal of ten digits that this number stands for, if there is one."""
    text = f"{number:.9e}"
    return Fraction(text) if math.isclose(float(text), number, rel_tol=noise) else None
