"""Dask collections among the arguments. Dask is imported only once one has been seen."""

from typing import Any

import numpy as np

from . import _units
from ._errors import warn

_EAGER = {np.ndarray, type(None), list, object}


def unwrap(name: str, value: Any) -> tuple[Any, _units.Measure | None]:
    """Return what is inside xarray's and the unit libraries' wrappers, and its unit."""
    # Attributes are sought on the type, since a Delayed claims to have them all.
    kind = type(value)
    if hasattr(kind, "data_vars"):
        raise TypeError(f'{name} is a Dataset; pass one of its variables, as in ds["name"]')
    if hasattr(kind, "dims") and hasattr(kind, "data"):
        inside = value.data
        if hasattr(type(inside), "__dask_graph__") or _units.may_be_quantity(type(inside)):
            return unwrap(name, inside)
        return value, None
    value, measure = _units.split(value)
    if hasattr(type(value), "__dask_graph__") and not is_lazy(value):
        raise TypeError(
            f"{name} is a {type(value).__name__}; pass a Dask array or Series, as from "
            "dask.array.from_delayed or Bag.to_dataframe, or compute it first"
        )
    return value, measure


def is_lazy(value: object) -> bool:
    """Tell whether this is a bare Dask array, or a part of a Dask DataFrame."""
    return type(value) not in _EAGER and (is_frame(value) or is_array(value))


def is_array(value: object) -> bool:
    return type(value) not in _EAGER and hasattr(type(value), "compute_chunk_sizes")


def is_frame(value: object) -> bool:
    return type(value) not in _EAGER and hasattr(type(value), "to_dask_array")


def may_be_lazy(value: object) -> bool:
    # A missing attribute is slow to look for.
    return type(value) not in _EAGER and hasattr(type(value), "__dask_graph__")


def together(**arguments: Any) -> list[Any]:
    """Return the arguments, with the lazy ones computed in one graph.

    A shuffle does not repeat its order, so columns that are computed apart do not match.
    """
    lazy = {}
    for name, value in arguments.items():
        if may_be_lazy(value) and is_lazy(unwrap(name, value)[0]):
            lazy[name] = value
    if len(lazy) > 1:
        from dask.base import compute
        from dask.delayed import delayed

        frames = {name: value for name, value in lazy.items() if is_frame(value)}
        for (name, frame), blocks in zip(frames.items(), partitions(*frames.values()), strict=True):
            join, extra = frame.__dask_postcompute__()
            lazy[name] = delayed(join)(blocks, *extra)
        check_shuffles(lazy)
        # Each optimised by itself, they could each get a copy of the tasks that they share.
        arguments.update(zip(lazy, compute(*lazy.values(), optimize_graph=False), strict=True))
    return list(arguments.values())


def check_shuffles(arguments: dict[str, Any]) -> None:
    """Warn if Dask has built a shuffle of its own for each argument, which no reading can mend."""
    if len(arguments) < 2:
        return
    shuffles = {name: found for name, value in arguments.items() if (found := _shuffles(value))}
    if len(set(shuffles.values())) > 1:
        warn(
            f"{' and '.join(shuffles)} come from separate shuffles, so their rows may not match; "
            "pass the columns of one DataFrame rather than arrays made from them, or persist() it"
        )


def _shuffles(collection: Any) -> frozenset[str]:
    """Name the shuffles that do not repeat their order: those on disk, and between workers."""
    graph = collection.__dask_graph__()
    layers = [layer for layer in getattr(graph, "layers", {}).values() if layer.is_materialized()]
    names = (key[0] if isinstance(key, tuple) else key for layer in layers for key in layer)
    return frozenset(n for n in names if str(n).startswith(("diskshuffle-", "shuffle-barrier-")))


def partitions(*frames: Any) -> list[list[Any]]:
    """Return each frame's partitions as delayed objects that share what the frames share."""
    if len(frames) > 1 and _are_one_frame(frames):
        # As one expression they are optimised as one, so that unused columns are not read.
        packed = frames[0].map_partitions(
            _pack, *frames[1:], meta=frames[0]._meta, enforce_metadata=False, clear_divisions=True
        )
        blocks = packed.to_delayed()
        # Even so the optimiser may give the index a shuffle of its own.
        if len(_shuffles(blocks[0])) > 1:
            as_written = packed.to_delayed(optimize_graph=False)
            blocks = min(blocks, as_written, key=lambda each: len(_shuffles(each[0])))
        return [[block[i] for block in blocks] for i in range(len(frames))]
    return [frame.to_delayed(optimize_graph=len(frames) == 1) for frame in frames]


def _are_one_frame(frames: tuple[Any, ...]) -> bool:
    try:
        from dask.dataframe.dask_expr._expr import are_co_aligned
    except ImportError:
        return False
    return all(frame.ndim for frame in frames) and are_co_aligned(*(f.expr for f in frames))


def _pack(*partitions: object) -> tuple[object, ...]:
    return partitions
