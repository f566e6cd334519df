"""The one place that knows other libraries' containers."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import dask, units
from .objects import EXACT_INTEGERS


def unwrap(name: str, value: Any) -> tuple[Any, units.Measure | None]:
    """Return what is inside xarray's and the unit libraries' wrappers, and its unit."""
    # Attributes are sought on the type, since a Delayed claims to have them all.
    kind = type(value)
    if hasattr(kind, "data_vars"):
        raise TypeError(f'{name} is a Dataset; pass one of its variables, as in ds["name"]')
    if hasattr(kind, "dims") and hasattr(kind, "data"):
        inside = value.data
        if dask.may_be_lazy(inside) or units.may_be_quantity(type(inside)):
            return unwrap(name, inside)
        return value, None
    value, measure = units.split(value)
    if dask.may_be_lazy(value) and not dask.is_lazy(value):
        raise TypeError(
            f"{name} is a {type(value).__name__}; pass a Dask array or Series, as from "
            "dask.array.from_delayed or Bag.to_dataframe, or compute it first"
        )
    return value, measure


def is_lazy(name: str, value: Any) -> bool:
    """Tell whether this is a Dask collection, or wraps one."""
    return dask.may_be_lazy(value) and dask.is_lazy(unwrap(name, value)[0])


def together(**arguments: Any) -> list[Any]:
    """Return the arguments, with the lazy ones computed in one graph.

    A shuffle does not repeat its order, so columns that are computed apart do not match.
    """
    if "dask" in sys.modules and any(map(dask.may_be_lazy, arguments.values())):
        lazy = {name: value for name, value in arguments.items() if is_lazy(name, value)}
        arguments |= dask.computed(lazy) if lazy else {}
    return list(arguments.values())


def from_container(name: str, value: Any) -> tuple[NDArray[Any], units.Measure | None]:
    """Do as `np.asanyarray`, but where that would drop a unit, a mask, a digit or a date's kind."""
    value, measure = unwrap(name, value)
    if dask.is_lazy(value):
        # The chunks may be quantities themselves.
        array, inner = from_container(name, value.compute())
        return array, measure or inner
    if hasattr(type(value), "unmasked"):
        return np.ma.MaskedArray(value.unmasked, value.mask), measure
    dtype = getattr(value, "dtype", None)
    if hasattr(dtype, "na_value"):
        value = _from_extension(value)
    return np.asanyarray(value), measure


def _from_extension(value: Any) -> Any:
    """pandas would give periods and zoned dates as objects, and integers with gaps as floats."""
    if type(value.dtype).__name__ == "PeriodDtype":
        return getattr(value, "array", value).start_time
    if getattr(value.dtype, "tz", None) is not None:
        return np.asarray(value, value.dtype.base)
    if value.dtype.kind in "iu" and hasattr(value, "isna") and value.isna().any():
        doubles = value.to_numpy(float, na_value=np.nan)
        return np.asarray(value, object) if (abs(doubles) >= EXACT_INTEGERS).any() else doubles
    return value
