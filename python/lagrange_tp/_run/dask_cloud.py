"""Work on Dask's workers, a block of points in two variables at a time."""

import functools
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._bridge import Cloud
from .._input import dask
from .._input.arrays import Array
from .._input.cloud import CloudReader

# So many sums are added in one task.
_FAN_IN = 16


def map_blocks(
    function: Callable[[Cloud, Array | None], Any],
    reader: CloudReader,
    arrays: list[Any],
    *,
    is_whole: bool = False,
    **output: Any,
) -> Any:
    """Return the Dask array of the function's results on blocks like z's, or on one block."""
    import dask.array as da

    shape = reader.shape
    chunks = da.broadcast_to(arrays[2], shape).chunks
    blocks = tuple((size,) for size in shape) if is_whole else chunks

    def cut(array: Any) -> Any:
        array = array[(None,) * (len(shape) - array.ndim) + (...,)]
        own = tuple(c if size > 1 else 1 for c, size in zip(blocks, array.shape, strict=True))
        if dask.is_array(array):
            return array.rechunk(own)
        return da.from_array(array, own, name=False, asarray=False)

    on_block = functools.partial(_on_block, function, reader, blocks)
    name, output = f"lagrange_tp-{uuid.uuid4().hex}", {"chunks": blocks} | output
    result = da.map_blocks(on_block, *map(cut, arrays), name=name, **output)
    return result.rechunk(chunks) if is_whole else result


def _on_block(
    function: Callable[[Cloud, Array | None], Any],
    reader: CloudReader,
    chunks: tuple[tuple[int, ...], ...],
    *arrays: Any,
    block_id: Any = None,
) -> Any:
    corner = [sum(sizes[:index]) for sizes, index in zip(chunks, block_id, strict=True)]
    with reader.read(arrays, corner) as (cloud, mask):
        return function(cloud, mask)


def run_pass(reader: CloudReader, arrays: list[Any], request: bytes) -> bytes:
    """Add up the core's sums over all blocks, in one graph."""
    import dask.array as da

    ndim = len(reader.shape)
    meta = np.empty((0,) * ndim, object)
    chunks = tuple((1,) * count for count in da.broadcast_to(arrays[2], reader.shape).numblocks)
    sums = map_blocks(
        functools.partial(_sum, request, ndim), reader, arrays, meta=meta, chunks=chunks
    )
    total = da.reduction(
        sums, _add, _add, dtype=object, keepdims=True, split_every=_FAN_IN, meta=meta
    )
    found: bytes = total.compute().item()
    return found


def _sum(request: bytes, ndim: int, cloud: Cloud, _: Array | None) -> Array:
    return np.array(_core.Surface.sum_chunk(request, cloud), object, ndmin=ndim)


def _add(sums: Array, axis: object, keepdims: bool, computing_meta: bool = False) -> Array:
    if computing_meta:
        return sums
    return np.array(functools.reduce(_core.Surface.add_sums, sums.flat), object, ndmin=sums.ndim)
