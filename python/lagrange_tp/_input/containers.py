"""Any container as a NumPy array that has lost no digit, mask, null, unit or kind of date."""

import functools
import itertools
import numbers
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bridge import new
from . import clocks, dask
from .adapters import Contents, contents_of, library_of
from .objects import EXACT_INTEGERS, REMEDY, is_missing
from .units import Measure

_LISTS = (list, tuple, range)
_BUILT_IN = {float, int, bool, complex}
_SCALARS = (str, bytes, np.generic, numbers.Number, Mapping)


class Given(NamedTuple):
    """An argument's values, its mask if any entry is masked, and its unit or clock if any."""

    array: NDArray[Any]
    mask: NDArray[np.bool_] | None = None
    measure: Measure | None = None


def load(name: str, value: Any) -> Given:
    """Do as `np.asarray`, but leave as objects what that would spoil. A null is as NaN."""
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return new(Given, (value, None, None))
    if isinstance(value, _LISTS):
        return value if isinstance(value, Given) else _from_list(name, value)
    if (contents := contents_of(name, value)) is not None:
        return _from_contents(name, contents)
    if dask.may_be_lazy(value):
        return load(name, unwrap(name, value)[0].compute())
    is_numpy = type(value) in (np.ndarray, np.ma.MaskedArray) or isinstance(value, _SCALARS)
    array = np.asanyarray(value) if is_numpy else _from_unknown(name, value)
    if isinstance(array, list):
        return _from_list(name, array)
    bare, mask = np.asarray(array), np.ma.getmask(array)
    if bare.dtype.kind == "O" and (is_numpy or bare.ndim):
        # A tuple among objects may be a label.
        types = set(map(type, bare.ravel())) - {list, tuple}
        if any(map(_is_container, types)):
            return _from_contents(name, Contents(bare.tolist(), mask))
    return Given(bare, union(bare.shape, mask))


def columns_apart(name: str, value: Any) -> Given | None:
    """Read a table whose columns differ in unit as their bare numbers, since each is a series.

    `load` would bring them to one unit, as suits points. Return None for any other value.
    """
    if not hasattr(type(value), "colnames") or not (table := contents_of(name, value)):
        return None
    columns = [load(name, column) for column in table.inside]
    if len({column.measure and column.measure.unit for column in columns}) < 2:
        return None
    return _from_contents(name, table._replace(inside=[Given(*own[:2]) for own in columns]))


def unwrap(name: str, value: Any) -> tuple[Any, Measure | None]:
    """Return what is inside the wrappers that can hold a Dask array, and its unit."""
    measure = None
    while dask.may_be_lazy(value) and (contents := contents_of(name, value)):
        value, measure = contents.inside, measure or contents.measure
    if dask.may_be_lazy(value) and not dask.is_lazy(value):
        remedy = "pass a Dask array or Series, as from dask.array.from_delayed or Bag.to_dataframe"
        if hasattr(type(value), "rechunk"):
            remedy = "such arrays cannot be sliced yet, so turn Dask's array.query-planning off"
        raise TypeError(f"{name} is a lazy {type(value).__name__}; {remedy}, or compute it first")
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


def is_wide(array: NDArray[Any]) -> bool:
    """Tell whether a double may be too short for these real numbers."""
    kind = array.dtype.kind
    if kind in "iu" and array.itemsize == 8 and array.size:
        # A Python loop over a few is faster than NumPy's two reductions.
        ends = array.ravel().tolist() if array.size < 64 else (int(array.min()), int(array.max()))
        return bool(max(ends) > EXACT_INTEGERS or min(ends) < -EXACT_INTEGERS)
    return kind == "O" or (kind == "f" and array.itemsize > 8)


def holds_containers(items: Sequence[Any]) -> bool:
    return any(map(_is_container, _leaf_types(items)))


@functools.lru_cache
def _is_container(kind: Any) -> bool:
    if issubclass(kind, _SCALARS):
        return False
    is_sequence = hasattr(kind, "__len__") and hasattr(kind, "__getitem__")
    return is_sequence or hasattr(kind, "__array__") or library_of(kind) not in ("", "pandas")


def _from_contents(name: str, contents: Contents) -> Given:
    array, mask, measure = load(name, contents.inside)
    if contents.is_table:
        array, mask = np.moveaxis(array, 0, -1), mask if mask is None else np.moveaxis(mask, 0, -1)
    if contents.width:
        array = array.reshape(len(array) // contents.width, contents.width, *array.shape[1:])
    if (codes := contents.codes) is not None:
        if (codes < 0).any():
            if array.dtype.kind not in "fcMm":
                is_short = array.dtype.kind in "biu" and not is_wide(array)
                array = array.astype(float if is_short else object)
            array = np.concatenate(
                [array, np.full((1, *array.shape[1:]), None).astype(array.dtype)]
            )
        array = array[codes, ...]
    mask = mask if contents.mask is None else union(array.shape, mask, contents.mask)
    return Given(array, mask, contents.measure or measure)


def union(shape: tuple[int, ...], *masks: Any) -> NDArray[np.bool_] | None:
    """Join masks that broadcast to a shape. Return None if they hide nothing."""
    hiding = [
        np.asarray(mask, bool) for mask in masks if mask is not None and mask is not np.ma.nomask
    ]
    hiding = [mask for mask in hiding if mask.any()]
    return np.broadcast_to(functools.reduce(np.logical_or, hiding), shape) if hiding else None


def _from_list(name: str, items: Sequence[Any]) -> Given:
    types = _leaf_types(items)
    if not types <= _BUILT_IN:
        if any(map(_is_container, types)):
            return _stacked(name, [load(name, item) for item in items])
        # NumPy would make text of a NaN among strings, and wrap dates round to share a unit.
        if any(issubclass(kind, str | np.datetime64 | np.timedelta64) for kind in types):
            return Given(np.array(items, object))
    array = np.asarray(items)
    may_round = array.dtype == np.float64 and not types <= {float, np.float64}
    if may_round and (abs(array) >= EXACT_INTEGERS).any():
        return Given(np.array(items, object))
    return Given(array)


def _leaf_types(items: Any) -> set[type]:
    types = set(map(type, items))
    if list not in types and tuple not in types:
        return types
    nested = (item for item in items if type(item) in (list, tuple))
    return types - {list, tuple} | _leaf_types(list(itertools.chain.from_iterable(nested)))


def _stacked(name: str, parts: list[Given]) -> Given:
    """Join arrays along a new first axis, in the unit of the first that has one."""
    if len(shapes := {part.array.shape for part in parts}) > 1:
        raise ValueError(f"{name} is not a rectangular array: it holds the shapes {sorted(shapes)}")
    first = next((part.measure for part in parts if part.measure), None)
    arrays = [
        np.asarray(measure.convert(name, array, first.unit)) if measure and first else array
        for array, _, measure in parts
    ]
    dtypes, mask = {array.dtype for array in arrays}, None
    if any(part.mask is not None for part in parts):
        mask = np.array([np.zeros(a.shape, bool) if m is None else m for a, m, _ in parts])
    are_numbers = all(dtype.kind in "biufc" for dtype in dtypes)
    if len(dtypes) > 1 and (not are_numbers or any(map(is_wide, arrays))):
        convert = functools.partial(_days, name) if clocks.TWO_DOUBLES in dtypes else as_objects
        arrays = [
            array if array.dtype == clocks.TWO_DOUBLES else convert(array, part.mask)
            for array, part in zip(arrays, parts, strict=True)
        ]
    # `np.array` is faster, but would keep an array with no axes as one object.
    return Given(np.stack(arrays) if arrays[0].dtype.kind == "O" else np.array(arrays), mask, first)


def as_objects(array: NDArray[Any], mask: NDArray[np.bool_] | None = None) -> NDArray[Any]:
    """Masked entries become None, so that `np.ma.masked` can stand among dates."""
    # `astype` would make integers of some dates.
    items = np.fromiter(array.ravel(), object) if array.dtype.kind in "Mm" else array.astype(object)
    return np.where(False if mask is None else mask, None, items.reshape(array.shape))  # type: ignore


def _days(name: str, array: NDArray[Any], mask: NDArray[np.bool_] | None) -> NDArray[Any]:
    """Only what is missing can stand among astropy's times."""
    if not all(map(is_missing, as_objects(array, mask).ravel())):
        raise TypeError(f"{name} mixes astropy's times with other values; give one kind")
    return clocks.missing_days(array.shape)


def _from_unknown(name: str, value: Any) -> Any:
    """Return an array or a list. Refuse a container that reports more gaps than that shows."""
    kind: Any = type(value)
    has_array = hasattr(kind, "__array__") or hasattr(value, "__array_interface__")
    is_arrow = hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")
    # `typecode` is that of the standard library's arrays.
    is_buffer = any(hasattr(value, attribute) for attribute in ("shape", "typecode"))
    is_list = _is_container(kind) and hasattr(kind, "__len__") and not (has_array or is_buffer)
    found: Any = list(value) if is_list else np.asanyarray(value)
    if isinstance(found, np.ma.MaskedArray):
        return found
    reports = [getattr(value, a, None) for a in ("null_count", "is_null", "isna", "isnull")]
    reports = [report() if callable(report) else report for report in reports]
    if not callable(mask := getattr(value, "mask", None)):
        reports.append(mask)
    counts = [np.asarray(report).sum() for report in reports if report is not None]
    if (is_arrow and not counts) or (any(counts) and max(counts) > _gaps(np.asarray(found))):
        raise TypeError(f"{name} is a {kind.__name__}, whose gaps cannot be read; {REMEDY}")
    return found


def _gaps(array: NDArray[Any]) -> int:
    if array.dtype.kind == "O":
        return sum(map(is_missing, array.ravel()))
    return int(np.count_nonzero(array != array))
