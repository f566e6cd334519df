"""Work on points in two variables: at once, or on Dask's workers a block at a time."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._input import dask
from .._input.arrays import Array
from .._input.cloud import CloudReader, Patch
from .._input.layout import Spans
from .dask_rows import added_up
from .dask_series import OBJECTS, cut_like, joined_chunks, map_blocks

T = TypeVar("T")


def _is_lazy(reader: CloudReader, arrays: list[Any]) -> bool:
    return bool(reader.shape) and dask.is_array(arrays[2])


def apply(
    function: Callable[[Patch], Any], reader: CloudReader, arrays: list[Any], joins: bool, meta: Any
) -> Any:
    """Return the function's results, lazy and cut as z is. If `joins`, it is given whole frames.

    `meta` is an empty array of their type. With `OBJECTS` there is one for each block.
    """
    if not _is_lazy(reader, arrays):
        return _on_block(function, reader, (), *arrays)

    import dask.array as da

    z = da.broadcast_to(arrays[2], reader.shape)
    covered = [axis for axis in range(z.ndim) if joins and axis not in reader.stack_axes]
    chunks = joined_chunks(z, covered)
    cut = [cut_like(array[(None,) * (z.ndim - array.ndim) + (...,)], chunks) for array in arrays]
    result = map_blocks(functools.partial(_on_block, function, reader), cut, meta, chunks)
    return result if meta is OBJECTS else result.rechunk(z.chunks)


def _on_block(function: Callable[[Patch], T], reader: CloudReader, spans: Spans, *arrays: Any) -> T:
    with reader.read(arrays, [span.start for span in spans]) as patch:
        return function(patch)


def fit(reader: CloudReader, arrays: list[Any], degree: Any) -> _core.Surfaces:
    """Fit each frame of a stack where it lies, or one surface from the sums over all blocks."""
    frames = math.prod(reader.stack)
    if not _is_lazy(reader, arrays):
        with reader.read(arrays) as patch:
            return _core.Surfaces.fit(patch.cloud, degree, frames)
    if not reader.stack_axes:
        run = functools.partial(_run_pass, reader, arrays)
        return _core.Surfaces.fit_chunks(run, degree, reader.problem)
    function = functools.partial(_fit, degree, frames)
    boxes = apply(function, reader, arrays, True, OBJECTS)
    dumps, indices = zip(*boxes.compute().flat, strict=True)
    numbers = np.ravel_multi_index(tuple(np.concatenate(indices).T), reader.stack)
    return _core.Surfaces(b"".join(dumps)).pick(numbers.argsort().astype(np.uintp))


def _fit(degree: Any, frames: int, patch: Patch) -> tuple[bytes, Array]:
    """Return the surfaces of a block, and their indices in the stack."""
    indices = np.argwhere(np.ones(patch.frames.shape)) + patch.frames.corner
    return _core.Surfaces.fit(patch.cloud, degree, frames).dump(), indices


def _run_pass(reader: CloudReader, arrays: list[Any], request: bytes) -> bytes:
    """Add up the core's sums over all blocks, in one graph."""
    sums = apply(functools.partial(_sum, request), reader, arrays, False, OBJECTS)
    total: bytes = added_up([box.item() for box in sums.to_delayed().flat], _add)
    return total


def _sum(request: bytes, patch: Patch) -> bytes:
    return _core.Surfaces.sum_chunk(request, patch.cloud)


def _add(first: bytes, second: bytes) -> bytes:
    """The core's own function cannot be pickled for a worker."""
    return _core.Surfaces.add_sums(first, second)
