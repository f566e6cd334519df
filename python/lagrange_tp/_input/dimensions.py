"""Matches the axes of labelled arguments by the names of their dimensions."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._errors import Names
from .adapters import dimensions
from .files import loaded


def are_named(value: Any) -> bool:
    return type(value) is not np.ndarray and bool(_chosen(value))


def _chosen(value: Any) -> tuple[Hashable, ...]:
    """Return the names of the axes, unless they are those that xarray makes up."""
    found = dimensions(value)
    return () if all(name == f"dim_{i}" for i, name in enumerate(found)) else found


def row_axis(
    axis: Any, shape: tuple[int, ...], names: Names, t: Any, b: Any, weights: Any, groups: Any
) -> int:
    """Return the axis of b that its series run along: as given, or else t's, or else the first."""
    if axis is None and not are_named(b):
        return 0
    own, is_given = dimensions(b), axis is not None
    if isinstance(axis, str) and own:
        if axis not in own:
            raise ValueError(f"axis is {axis!r}, but the dimensions of {names.b} are {own}")
        axis = own.index(axis)
    if is_given and (isinstance(axis, bool) or not hasattr(type(axis), "__index__")):
        raise TypeError(
            f"axis must be a whole number, or a name if {names.b} has them, not {axis!r}"
        )
    if is_given and not -len(shape) <= axis < len(shape):
        raise np.exceptions.AxisError(axis, len(shape), names.b)
    number = int(axis) % len(shape) if is_given else 0
    if len(own) < 2 or not _chosen(b):
        return number

    for name, value in ((names.t, t), ("groups", groups), (names.weights, weights)):
        if len(along := _chosen(value)) != 1:
            continue
        if along[0] not in own:
            is_unclear = not is_given and shape.count(shape[0]) > 1
        elif name == names.weights:
            # They may be one for each series.
            is_unclear = not is_given and along[0] != own[0]
        else:
            is_unclear = is_given and along[0] != own[number]
            number, is_given = number if is_given else own.index(along[0]), True
        if is_unclear:
            raise ValueError(
                f"{name} runs along {along[0]!r}, but the series of {names.b} along "
                f"{own[number]!r}; give the dimension that is meant as axis"
            )
    return number


def aligned(name: str, value: Any, bare: Any, b_name: str, b: Any, axis: int) -> Any:
    """Give the bare array of t or the weights b's axes, in b's order, if both have names."""
    whole, own = _chosen(b), _chosen(value)
    if not set(own) & set(whole) or own in (whole, whole[axis : axis + 1]):
        return bare
    if set(own) <= set(whole):
        ordered = loaded(bare).transpose([own.index(each) for each in whole if each in own])
        return ordered[tuple(slice(None) if each in own else None for each in whole)]
    if len(own) != len(whole) or any(a != z for a, z in zip(own, whole, strict=True) if a in whole):
        raise ValueError(f"{name} has the dimensions {own}, but {b_name} has {whole}; rename them")
    return bare


def rows_first(t: Any, b: Any) -> Any:
    """Bring t's dimension to the front of b, for the calls that have no `axis`."""
    whole = _chosen(b)
    if len(whole) < 2 or len(own := _chosen(t)) != 1 or own[0] not in whole[1:]:
        return b
    if hasattr(type(b), "transpose"):
        return b.transpose(own[0], ...)
    return np.moveaxis(b[...], whole.index(own[0]), 0)


def broadcast_by_name(arguments: dict[str, Any]) -> dict[str, Any]:
    """Give xarray's arrays the same dimensions: those of z first, and then any others in turn."""
    named = {name: value for name, value in arguments.items() if _can_expand(value)}
    order = sorted(named, key=lambda name: name != "z")
    whole = list(dict.fromkeys(each for name in order for each in named[name].dims))
    return arguments | {
        name: value.expand_dims([each for each in whole if each not in value.dims]).transpose(
            *whole
        )
        for name, value in named.items()
    }


def labelled(values: Any, x: Any, y: Any) -> Any:
    """Give values the labels of x and y, if those were broadcast by name."""
    if not (_can_expand(x) and _can_expand(y)):
        return values
    return type(x)(values, {**x.coords, **y.coords}, tuple(dict.fromkeys(x.dims + y.dims)))


def _can_expand(value: Any) -> bool:
    return are_named(value) and hasattr(type(value), "expand_dims")
