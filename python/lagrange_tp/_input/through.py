"""Reads `through`: the values and derivatives that a fit must take exactly."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from .._bridge import Condition
from .._mode import standard_arithmetic
from .arrays import count, read_shaped
from .axis import Axis

Through: TypeAlias = Iterable[tuple[Any, Any] | tuple[Any, Any, int]] | None


def read_through(through: Any, is_complex: bool, unit: Any) -> tuple[Condition, ...]:
    """Check the entries. `unit` is that of b, if it is a quantity."""
    if through is None:
        return ()
    form = "through must be a list of (t, value) or (t, value, order), such as [(0, 0)]"
    if isinstance(through, str | dict) or not np.iterable(through):
        raise TypeError(f"{form}, not {through!r}")
    fixed = []
    for k, entry in enumerate(through):
        name = f"through[{k}]"
        try:
            t, value, order = (*entry, 0) if len(entry) == 2 else entry
        except (TypeError, ValueError) as error:
            raise type(error)(f"{form}, but {name} is {entry!r}") from None
        order = count(f"the order in {name}", order)
        parts = _parts(f"the value in {name}", value, order, is_complex, unit)
        fixed.append(Condition(t, order, parts))
    return tuple(fixed)


def conditions(fixed: Iterable[Condition], axis: Axis) -> list[Condition]:
    """Put the fixed points on the axis."""
    return [
        point._replace(t=axis.read_point(f"the t in through[{k}]", point.t, None))
        for k, point in enumerate(fixed)
    ]


@standard_arithmetic
def _parts(name: str, value: Any, order: int, is_complex: bool, unit: Any) -> list[float]:
    array, mask, measure = read_shaped(name, value, 0)
    if measure is not None:
        if order or unit is None:
            raise TypeError(f"{name} is a quantity; give a bare number, in the data's units")
        array = measure.convert(name, array.astype(np.result_type(array, float)), unit)
    if array.dtype.kind in "Mm":
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = complex(np.nan if mask is not None and mask.any() else array[()])
    if number.imag and not is_complex:
        raise TypeError(f"{name} is complex, but the data are real; make them complex too")
    return [number.real, number.imag][: 1 + is_complex]
