"""Work on Dask's workers, a block of series at a time, with each chunk read once."""

import functools
import math
import uuid
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._input import dask
from .._input.arrays import read, require_rows
from .._input.block import Block, Reader
from .._input.data import Data, open_argument
from . import memory

T = TypeVar("T")

# Blocks are joined up to this many entries.
JOINED_ENTRIES = 2**22
# For series with so few rows, the sums of a pass would be as large as the data.
_SHORT = 512
# Longer series are cut into overlapping bands of so many rows, if the function allows it.
_BAND = 2**20


def has_blocks(data: Data) -> bool:
    """Tell whether b is a Dask array of known shape, and not empty."""
    return dask.is_array(data.b) and data.b.size > 0


def suits_sums(data: Data) -> bool:
    """Tell whether a fit should add up chunks of rows, rather than join them into whole series."""
    b = data.b
    if not (data.shares_points and has_blocks(data)) or b.ndim == 1:
        return data.shares_points
    is_across = math.prod(b.numblocks[1:]) > 1 and _joins_cheaply(b)
    return not is_across and len(b) > _SHORT


def is_too_long(data: Data) -> bool:
    return data.b.size > JOINED_ENTRIES and data.b.numblocks[0] > 1 and suits_sums(data)


def map_series(
    function: Callable[[Block], Any], data: Data, reach: int | None, like_b: bool
) -> Any:
    import dask.array as da

    data, length = _sized(data), len(data.b)
    meta = np.empty((0,) * data.b.ndim, complex if like_b and data.reader.is_complex else float)
    meta = np.ma.asarray(meta) if like_b and np.ma.isMaskedArray(dask.sample(data.b)) else meta
    if reach == 0 and data.groups is None:
        return _mapped(function, data, meta=meta, chunks=data.b.chunks)
    if reach is None or data.groups is not None or data.b.numblocks[0] == 1:
        reach = length
    bands, height = [], max(_BAND, 4 * reach)
    for start in range(0, length, height):
        first, end = max(start - reach, 0), min(start + height, length)
        t, b, weights = (
            a if a is None else a[first : end + reach] for a in (data.t, data.b, data.weights)
        )
        band = data._replace(t=t, b=_whole_series(b), weights=weights)
        rows = range(start - first, end - first)
        chunks = ((len(rows),), *band.b.chunks[1:])
        on_band = functools.partial(_on_band, function, first, rows)
        bands.append(_mapped(on_band, band, meta=meta, chunks=chunks))
    return da.concatenate(bands).rechunk(data.b.chunks)


def _on_band(function: Callable[[Block], T], first_row: int, rows: range, block: Block) -> T:
    return function(block._replace(first_row=first_row, rows=rows))


def summarise(function: Callable[[Block], Any], data: Data, rows: int, dtype: type) -> Any:
    b = _whole_series(data.b)
    chunks, meta = ((rows,), *b.chunks[1:]), np.empty((0,) * b.ndim, dtype)
    return _mapped(function, _sized(data._replace(b=b)), meta=meta, chunks=chunks)


def collect(function: Callable[[Block], T], data: Data) -> list[T]:
    b = _whole_series(data.b)
    chunks, meta = [(1,) * count for count in b.numblocks], np.empty((0,) * b.ndim, object)
    boxed = functools.partial(_boxed, function, b.ndim)
    boxes = _mapped(boxed, _sized(data._replace(b=b)), meta=meta, chunks=tuple(chunks))
    return list(boxes.compute().ravel())


def from_array(array: Any) -> Any:
    import dask.array as da

    return da.from_array(array, name=False, asarray=False)


def cut_like(argument: Any, chunks: tuple[tuple[int, ...], ...]) -> Any:
    """Return a Dask array with these chunks, except along the axes that it is broadcast along."""
    import dask.array as da

    own = tuple(
        sizes if size > 1 else 1 for sizes, size in zip(chunks, argument.shape, strict=True)
    )
    if dask.is_array(argument):
        return argument.rechunk(own)
    return da.from_array(argument, own, name=False, asarray=False)


def joined_chunks(array: Any, axes: Sequence[int]) -> Any:
    """Return its chunks with these axes whole, and narrower blocks if they would grow too large."""
    others = [None if _joins_cheaply(array, axes) else "auto"] * array.ndim
    return array.rechunk([-1 if axis in axes else own for axis, own in enumerate(others)]).chunks


def _joins_cheaply(b: Any, axes: Sequence[int] = (0,)) -> bool:
    sizes = [b.shape[axis] if axis in axes else own for axis, own in enumerate(b.chunksize)]
    return tuple(sizes) == b.chunksize or math.prod(sizes) <= JOINED_ENTRIES


def _whole_series(b: Any) -> Any:
    return b.rechunk(joined_chunks(b, [0]))


def _sized(data: Data) -> Data:
    """Fix the axis, and give t and the weights b's length. Make one task of lazy labels.

    What has no known length is joined in b's own graph, since two readings need not agree.
    """
    import dask.array as da
    from dask.delayed import delayed

    data, names, rows = data.on_one_axis(), data.reader.names, len(data.b)
    given = {names.t: data.t, names.weights: data.weights, "groups": data.groups}
    unsized = {
        name: value
        for name, value in given.items()
        if dask.is_frame(value)
        or (dask.is_array(value) and (name == "groups" or math.isnan(value.size)))
    }
    for name, whole in dask.wholes(unsized).items():
        if name != "groups":
            sample = read(name, dask.sample(given[name])).array
            shape = (rows, *(sample if dask.is_frame(given[name]) else given[name]).shape[1:])
            checked = delayed(_with_rows)(name, whole, names.b, rows)
            whole = da.from_delayed(checked, shape, meta=sample)
        given[name] = whole
    dask.check_shuffles({names.b: data.b} | {k: v for k, v in given.items() if dask.may_be_lazy(v)})
    t, weights, groups = given.values()
    for name, argument in ((names.t, t), (names.weights, weights)):
        require_rows(names.b, rows, name, rows if argument is None else len(argument))
    return data._replace(t=t, weights=weights, groups=groups)


def _with_rows(name: str, value: Any, other: str, rows: int) -> Any:
    array, _ = open_argument(name, value, ())
    require_rows(other, rows, name, len(array))
    return array


def _mapped(function: Callable[[Block], Any], data: Data, **output: Any) -> Any:
    """Return the Dask array of the function's results on the blocks of b, as they are cut."""
    import dask.array as da

    others = (data.t, data.weights)
    are_vectors = [a is not None and a.ndim == 1 for a in others]
    on_block = functools.partial(_on_block, function, data.reader, are_vectors)
    t, weights = (
        a if a is None else cut_like(a[(..., *[None] * (data.b.ndim - a.ndim))], data.b.chunks)
        for a in others
    )
    name = f"lagrange_tp-{uuid.uuid4().hex}"
    return da.map_blocks(on_block, data.b, t, weights, groups=data.groups, name=name, **output)


def _on_block(
    function: Callable[[Block], T],
    reader: Reader,
    are_vectors: list[bool],
    b: Any,
    *others: Any,
    groups: Any,
    block_info: Any = None,
) -> T:
    t, weights = (a.reshape(-1) if flat else a for a, flat in zip(others, are_vectors, strict=True))
    spans = tuple(slice(*corner) for corner in block_info[0]["array-location"][1:])
    return memory.on_block(function, reader, t, b, weights, groups, spans)


def _boxed(function: Callable[[Block], T], ndim: int, block: Block) -> Any:
    return np.fromiter([function(block)], object).reshape((1,) * ndim)
