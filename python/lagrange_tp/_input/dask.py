"""The adapter for Dask's collections. Dask is imported only once one has been seen."""

from typing import Any

import numpy as np

from .._errors import warn

# A missing attribute is slow to look for.
_EAGER = {np.ndarray, type(None), list, object}


def is_lazy(value: object) -> bool:
    """Tell whether this is a bare Dask array, or a part of a Dask DataFrame."""
    return type(value) not in _EAGER and (is_frame(value) or is_array(value))


def is_array(value: object) -> bool:
    return type(value) not in _EAGER and hasattr(type(value), "compute_chunk_sizes")


def is_frame(value: object) -> bool:
    return type(value) not in _EAGER and hasattr(type(value), "to_dask_array")


def may_be_lazy(value: object) -> bool:
    return type(value) not in _EAGER and hasattr(type(value), "__dask_graph__")


def sample(collection: Any) -> Any:
    """Return an empty chunk, for its type."""
    if is_frame(collection):
        from dask.dataframe.dispatch import make_meta

        return make_meta(collection)
    from dask.array.utils import meta_from_array

    return meta_from_array(collection)


def lacks_sizes(value: Any, row_axis: int) -> bool:
    """Tell whether a length is unknown, other than that of rows along the first axis."""
    if is_frame(value):
        return bool(row_axis and value.ndim > 1)
    return is_array(value) and bool(np.isnan(value.shape[0 if row_axis else 1 :]).any())


def with_sizes(value: Any) -> Any:
    return value.to_dask_array(True) if is_frame(value) else value.copy().compute_chunk_sizes()


def wholes(collections: dict[str, Any]) -> dict[str, Any]:
    """Return each collection as one delayed object. They share the tasks that they shared."""
    from dask.delayed import delayed

    frames, found = iter(partitions(*filter(is_frame, collections.values()))), {}
    for name, value in collections.items():
        blocks = next(frames) if is_frame(value) else value.to_delayed(False).tolist()
        join, extra = value.__dask_postcompute__()
        found[name] = delayed(join)(blocks, *extra)
    return found


def computed(collections: dict[str, Any]) -> dict[str, Any]:
    """Compute collections, or wrappers of them, in one graph."""
    from dask.base import compute

    if len(collections) == 1:
        return {name: compute(value)[0] for name, value in collections.items()}
    lazy = collections | wholes({k: value for k, value in collections.items() if is_frame(value)})
    check_shuffles(lazy)
    # Each optimised by itself, they could each get a copy of the tasks that they share.
    return dict(zip(lazy, compute(*lazy.values(), optimize_graph=False), strict=True))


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
            _pack, *frames[1:], meta=sample(frames[0]), enforce_metadata=False, clear_divisions=True
        )
        blocks = packed.to_delayed()
        # Even so the optimiser may give the index a shuffle of its own.
        if len(_shuffles(blocks[0])) > 1:
            as_written = packed.to_delayed(optimize_graph=False)
            blocks = min(blocks, as_written, key=lambda each: len(_shuffles(each[0])))
        return [[block[i] for block in blocks] for i in range(len(frames))]
    return [frame.to_delayed(optimize_graph=len(frames) == 1) for frame in frames]


def _are_one_frame(frames: tuple[Any, ...]) -> bool:
    """Tell whether they have a source in common, and equally many partitions."""
    if len({frame.npartitions for frame in frames}) > 1 or not all(f.ndim for f in frames):
        return False
    return bool(set.intersection(*(set(frame.__dask_graph__()) for frame in frames)))


def _pack(*partitions: object) -> tuple[object, ...]:
    return partitions
