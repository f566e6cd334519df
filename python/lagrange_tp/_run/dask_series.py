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
from .._input.layout import Spans
from . import memory

T = TypeVar("T")

# Blocks are joined up to this many entries.
JOINED_ENTRIES = 2**22
# For series with so few rows, the sums of a pass would be as large as the data.
_SHORT = 512
# Longer series are cut into overlapping bands of so many rows, if the function allows it.
_BAND = 2**20
# The `meta` of a result that is one object for each block.
OBJECTS = np.empty(0, object)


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
    meta = np.empty(0, complex if like_b and data.reader.is_complex else float)
    meta = np.ma.asarray(meta) if like_b and np.ma.isMaskedArray(dask.sample(data.b)) else meta
    if reach == 0 and data.groups is None:
        return _mapped(function, data, meta, data.b.chunks[0])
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
        on_band = functools.partial(_on_band, function, first, rows)
        bands.append(_mapped(on_band, band, meta, (len(rows),)))
    return da.concatenate(bands).rechunk(data.b.chunks)


def _on_band(function: Callable[[Block], T], first_row: int, rows: range, block: Block) -> T:
    return function(block._replace(first_row=first_row, rows=rows))


def summarise(function: Callable[[Block], Any], data: Data, rows: int, meta: Any) -> Any:
    """Give the function whole series. It returns so many rows for each, of the type of `meta`."""
    return _mapped(function, _sized(data._replace(b=_whole_series(data.b))), meta, (rows,))


def collect(function: Callable[[Block], T], data: Data) -> list[T]:
    return list(summarise(function, data, 1, OBJECTS).compute().ravel())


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
    array, _ = open_argument(name, value)
    require_rows(other, rows, name, len(array))
    return array


def _mapped(function: Callable[[Block], Any], data: Data, meta: Any, rows: tuple[int, ...]) -> Any:
    """Return the function's results on the blocks of b, as they are cut. They have these rows."""
    b, others = data.b, (data.t, data.weights)
    are_vectors = [a is not None and a.ndim == 1 for a in others]
    on_block = functools.partial(_on_block, function, data.reader, are_vectors)
    t, weights = (
        a if a is None else cut_like(a[(..., *[None] * (b.ndim - a.ndim))], b.chunks)
        for a in others
    )
    return map_blocks(on_block, [b, t, weights], meta, (rows, *b.chunks[1:]), groups=data.groups)


def _on_block(
    function: Callable[[Block], T],
    reader: Reader,
    are_vectors: list[bool],
    spans: Spans,
    b: Any,
    *others: Any,
    groups: Any,
) -> T:
    t, weights = (a.reshape(-1) if flat else a for a, flat in zip(others, are_vectors, strict=True))
    return memory.on_block(function, reader, t, b, weights, groups, spans[1:])


def map_blocks(function: Any, arrays: list[Any], meta: Any, chunks: Any, **shared: Any) -> Any:
    """Return the Dask array of `function(spans, *blocks, **shared)`, for arrays that are cut alike.

    `meta` is an empty array of the results' type, and `chunks` are their sizes. With `OBJECTS`, a
    result may be anything, and becomes one entry.
    """
    import dask.array as da

    is_boxed = meta is OBJECTS
    chunks = tuple((1,) * len(sizes) for sizes in chunks) if is_boxed else chunks
    name, meta = f"lagrange_tp-{uuid.uuid4().hex}", meta.reshape((0,) * len(chunks))
    task = functools.partial(_task, function, is_boxed)
    return da.map_blocks(task, *arrays, name=name, meta=meta, chunks=chunks, **shared)


def _task(function: Any, is_boxed: bool, *blocks: Any, block_info: Any, **shared: Any) -> Any:
    inputs = [own for key, own in block_info.items() if key is not None]
    # Along each axis, the longest array is not broadcast, and so tells where the blocks are.
    longest = np.argmax([own["shape"] for own in inputs], axis=0)
    spans = tuple(slice(*inputs[i]["array-location"][axis]) for axis, i in enumerate(longest))
    found = function(spans, *blocks, **shared)
    return np.fromiter([found], object).reshape((1,) * len(spans)) if is_boxed else found
