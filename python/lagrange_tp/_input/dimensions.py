"""The one rule for arguments whose axes have names, as those of xarray and netCDF4 do.

An argument is given the axes of the data, in their order, by `arranged`. One without names is left
as it is, and so goes by position. Along an axis, entries always pair by position.
"""

import itertools
import math
import re
import sys
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._errors import USUAL_NAMES, Names, warn
from .adapters import contents_of, dimensions, library_of
from .containers import load

Dims: TypeAlias = tuple[Hashable, ...]
Labels: TypeAlias = tuple[tuple[Hashable, Any], ...]
"""The name of each axis of a stack with its coordinates or None, or nothing."""

_DEFAULT_NAME = re.compile(r"dim_\d+")


def read_names(arguments: Mapping[str, Any], **known: Dims) -> dict[str, Dims]:
    """Return the names of each argument's axes, or none, beside those that are already known.

    xarray calls the axes of any array that it wraps dim_0, dim_1 and so on, which says nothing.
    They count once an argument with no more axes uses such a name on purpose, as `a.dim_1` does.
    """
    found = known | {name: dimensions(value) for name, value in arguments.items()}
    wrapped = {name for name, value in arguments.items() if _is_only_wrapped(value)}
    chosen = (own for name, own in found.items() if name not in wrapped)
    meant = (own for own in chosen if any(_DEFAULT_NAME.fullmatch(str(each)) for each in own))
    fewest = min(map(len, meant), default=math.inf)
    return found | {name: () for name in wrapped if len(found[name]) < fewest}


def _is_only_wrapped(value: Any) -> bool:
    if not (dims := dimensions(value)):
        return True
    is_coordinate = getattr(value, "name", None) in ("dim_0", *getattr(value, "coords", ()))
    return not is_coordinate and all(name == f"dim_{i}" for i, name in enumerate(dims))


def arranged(name: str, value: Any, own: Dims, whole: Dims) -> Any:
    """Return what an argument holds, with the axes `whole`. Those that it lacks have length 1."""
    if not own or own == whole:
        return value
    if not set(own) <= set(whole) or len(set(whole)) < len(whole):
        raise ValueError(f"{name} has the dimensions {own}, but the data have {whole}; rename them")
    contents: Any = contents_of(name, value)
    # pandas' own arrays cannot take another axis.
    is_flat = library_of(contents.inside.__class__) in ("pandas", "xarray")
    array = load(name, value).array if is_flat else contents.inside
    ordered = array.transpose([own.index(each) for each in whole if each in own])
    return ordered[tuple(slice(None) if each in own else None for each in whole)]


def axis_number(axis: Any, dims: Dims, ndim: int, name: str) -> int:
    """Read one axis of the argument of that name, given by its number or as one of `dims`."""
    if isinstance(axis, str) and dims:
        if axis not in dims:
            raise ValueError(f"axis is {axis!r}, but the dimensions of {name} are {dims}")
        return dims.index(axis)
    if isinstance(axis, bool) or not hasattr(type(axis), "__index__"):
        raise TypeError(f"axis must be a whole number, or a name if {name} has them, not {axis!r}")
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(axis, ndim, name)
    return int(axis) % ndim


def match_series(
    names: Names, given: dict[str, Any], groups: Any, axis: Any
) -> tuple[dict[str, Any], Any]:
    """Give t and the weights b's axes, unless they are vectors. Find the axis, if names tell it."""
    if not (dims := dimensions(b := given[names.b])):
        return given, axis
    found = read_names(given | {"groups": groups})
    axis = None if axis is None else axis_number(axis, dims, len(dims), names.b)
    axis, whole = _row_axis(names, found, b.shape, axis), found[names.b]

    def matched(name: str, own: Dims) -> Any:
        shared = [(i, each) for i, each in enumerate(own) if each in whole]
        # Other names than b's do no harm if those in common are in the same places.
        is_in_place = len(own) == len(whole) and all(whole[i] == each for i, each in shared)
        is_left = not shared or is_in_place or own == whole[axis : axis + 1]
        return given[name] if is_left else arranged(name, given[name], own, whole)

    return {name: matched(name, found[name]) for name in given}, axis


def rows_first(b: Any, found: dict[str, Dims], names: Names = USUAL_NAMES) -> Any:
    """Bring the rows of b to the front, for the calls that have no `axis`.

    `found` is what `read_names` gave for t and the weights.
    """
    if len(whole := dimensions(b)) < 2:
        return b
    axis = _row_axis(names, read_names({names.b: b}, **found), b.shape, None)
    if (own := found.get(names.weights)) and own[0] in whole and own[0] != whole[axis]:
        raise _unclear(names.weights, own[0], names.b, whole[axis], "give a weight for each row")
    return arranged(names.b, b, whole, (whole[axis], *whole[:axis], *whole[axis + 1 :]))


def _row_axis(
    names: Names, found: dict[str, Dims], shape: tuple[int, ...], axis: int | None
) -> int:
    """Return the axis of b that its series run along: as given, or else t's, or else the first."""
    whole = found[names.b]
    for name in (names.t, "groups", names.weights):
        if len(own := found.get(name, ())) != 1 or len(whole) < 2:
            continue
        if own[0] not in whole:
            is_unclear = axis is None and shape.count(shape[0]) > 1
        elif name == names.weights:
            # They may be one for each series.
            is_unclear = axis is None and own[0] != whole[0]
        else:
            axis = whole.index(own[0]) if axis is None else axis
            is_unclear = own[0] != whole[axis]
        if is_unclear:
            remedy = "rename it, or give the dimension that is meant as axis if the call has one"
            raise _unclear(name, own[0], names.b, whole[axis or 0], remedy)
    return axis or 0


def _unclear(name: str, own: Hashable, b: str, rows: Hashable, remedy: str) -> ValueError:
    return ValueError(f"{name} runs along {own!r}, but the series of {b} along {rows!r}; {remedy}")


def broadcast(given: dict[str, Any]) -> tuple[dict[str, Any], Dims]:
    """Give x, y, z and weights the same axes: those of z, and then any others in turn.

    Return their names too. They are the last axes of the broadcast shape, and as a rule all of it.
    """
    found = read_names(given)
    z, others = found.get("z", ()), [own for name, own in found.items() if own and name != "z"]
    whole = tuple(dict.fromkeys(itertools.chain(z, *others)))
    if z and set(z).isdisjoint(itertools.chain(*others)):
        # z belongs to other points than these, unless they all just call its axes otherwise.
        if len(set(others)) == 1 and len(others[0]) == len(z):
            return given, z
        whole = z
    arrays = {name: arranged(name, value, found[name], whole) for name, value in given.items()}
    is_grid = len(found["x"]) == len(found["y"]) == 1 and found["x"] != found["y"]
    if is_grid and "z" in given and not z and given["x"].shape == given["y"].shape:
        warn(f"z has no named dimensions, so its last axes are taken to be {whole}; name them")
    return arrays, whole


def labels_of(z: Any, axes: tuple[int, ...], shape: tuple[int, ...]) -> Labels:
    """Return those of some axes of the broadcast shape, if z has them all and names them."""
    if not axes or not (dims := dimensions(z)) or z.shape != shape:
        return ()
    # Only an index keeps the zone of its dates.
    known = {**z.coords, **z.indexes} if hasattr(type(z), "coords") else {}
    return tuple((dims[a], np.asarray(known[dims[a]]) if dims[a] in known else None) for a in axes)


def picked_labels(labels: Labels, index: Any, shape: tuple[int, ...]) -> Labels:
    """Return those that an index leaves in a stack of this new shape, unless it mixes up axes."""
    cuts = list(index) if isinstance(index, tuple) else [index]
    given = [cut for cut in cuts if cut is not ...]
    dots = next((i for i, cut in enumerate(cuts) if cut is ...), len(cuts))
    cuts = given[:dots] + [slice(None)] * (len(labels) - len(given)) + given[dots:]
    ranks = [np.ndim(cut) for cut in cuts if not isinstance(cut, slice)]
    # NumPy may move the axis of an array that stands beside another, or beside an integer.
    may_move = any(ranks) and len(ranks) > 1 and len(shape) > 1
    if len(cuts) != len(labels) or sum(ranks) > 1 or may_move:
        return ()
    kept = [
        (dim, None if own is None else own[cut,])
        for (dim, own), cut in zip(labels, cuts, strict=True)
        if isinstance(cut, slice) or np.ndim(cut)
    ]
    return tuple(kept) if len(kept) == len(shape) else ()


def labelled(values: Any, x: Any, y: Any, stack: Labels) -> Any:
    """Give values the labels of x and y, if those are xarray's, and then any of their stack."""
    found = read_names({"x": x, "y": y})
    if not all(found.values()) or {library_of(a.__class__) for a in (x, y)} != {"xarray"}:
        return values
    xr, whole = sys.modules["xarray"], tuple(dict.fromkeys(found["x"] + found["y"]))
    # The points may have a dimension of the same name as the stack's.
    own = {} if any(dim in whole for dim, _ in stack) else dict(stack)
    whole += tuple(own) or tuple(f"dim_{axis}" for axis in range(len(whole), values.ndim))
    if isinstance(x, xr.Variable) and isinstance(y, xr.Variable):
        return xr.Variable(whole, values)
    coords = {**getattr(x, "coords", {}), **getattr(y, "coords", {})}
    coords |= {dim: _as_index(labels) for dim, labels in own.items() if labels is not None}
    return xr.DataArray(values, coords, whole)


def _as_index(labels: Any) -> Any:
    """Give objects, such as intervals, the type that pandas has for them. xarray aligns by that."""
    if labels.dtype != object:
        return labels
    return sys.modules["pandas"].Index(labels.tolist(), tupleize_cols=False)
