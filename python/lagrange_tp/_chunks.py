"""Fits to data that are read a chunk at a time: Dask arrays, and memory maps of other types.

The core runs the refinement and asks for each pass over the rows. A pass is a sum, so it is
taken chunk by chunk, wherever the chunks are, and only the sums travel.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import _core
from ._arrays import Array, Layout, read, require_axes
from ._axis import NUMBERS, Axis, landmarks
from ._data import Design, Group, Values, groups, require_rows
from ._errors import Names

T = TypeVar("T")

# Entries of a memory map that are converted at a time.
_CHUNK_ENTRIES = 2**19


class Chunked:
    """Rows of t, b and weights, cut at the same places."""

    def __init__(self, arrays: list[Any], omit: bool, names: Names) -> None:
        t, b, weights = arrays
        self.layout, self.omit, self.names = Layout.of(names.b, b), omit, names
        require_rows(names.b, len(b), names.t, len(require_axes(names.t, t)))
        if weights is not None:
            require_rows(names.weights, len(require_axes(names.weights, weights)), names.t, len(t))
        self.chunks = self.cut(arrays)
        self.axis, incomplete = NUMBERS, set[int]()
        # Whether b has masks does not show until its chunks are read.
        if t.dtype.kind != "f" or self.layout.size > 1:
            points, incomplete = self.fold(functools.partial(_scout, omit, names), _join_scouted)
            self.axis = Axis.of(points)
        self.groups = groups(self.layout, incomplete)

    def fit(self, group: Group, degree: int) -> tuple[_core.Polynomial, float]:
        def run(name: str, request: bytes) -> bytes:
            over_chunk = functools.partial(
                _sum, name, request, self.axis, group, self.omit, self.names
            )
            total: bytes = self.fold(over_chunk, functools.partial(_core.add_sums, name))
            return total

        return _core.fit_chunks(run, degree, self.axis.frame)

    def cut(self, arrays: list[Any]) -> list[tuple[Any, ...]]:
        """Return the first row, t, b and weights of each chunk."""
        size = max(_CHUNK_ENTRIES // max(self.layout.size, 1), 2**10)
        starts = range(0, max(len(arrays[0]), 1), size)
        return [(i, *(a if a is None else a[i : i + size] for a in arrays)) for i in starts]

    def fold(self, function: Callable[..., T], add: Callable[[T, T], T]) -> T:
        """Add up a function's results on the chunks."""
        return functools.reduce(add, itertools.starmap(function, self.chunks))


class DaskChunked(Chunked):
    """The same, with each call a Dask task on the current scheduler."""

    def cut(self, arrays: list[Any]) -> list[tuple[Any, ...]]:
        import dask.array

        sizes = next(array.chunks[0] for array in arrays if _is_lazy(array))

        def blocks(array: Any) -> Any:
            if array is None:
                return [None] * len(sizes)
            chunks = (sizes, *array.shape[1:])
            lazy = (
                array.rechunk(chunks) if _is_lazy(array) else dask.array.from_array(array, chunks)
            )
            return lazy.to_delayed().ravel()

        starts = itertools.accumulate(sizes[:-1], initial=0)
        return list(zip(starts, *map(blocks, arrays), strict=True))

    def fold(self, function: Callable[..., T], add: Callable[[T, T], T]) -> T:
        from dask.delayed import delayed

        on_chunk, on_pair = delayed(function), delayed(add)
        level = [on_chunk(*chunk) for chunk in self.chunks]
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            level = [on_pair(*pair) for pair in pairs] + level[len(level) // 2 * 2 :]
        total: T = level[0].compute()
        return total


def source(t: object, b: object, weights: object, omit: bool, names: Names) -> Chunked | None:
    """Return the rows in chunks, unless the core can read them as they are."""
    given = dict(zip(names, (t, b, weights), strict=True))
    if any(map(_is_lazy, given.values())):
        return DaskChunked([_sliceable(*item) for item in given.items()], omit, names)
    if any(isinstance(value, np.memmap) for value in given.values()):
        arrays = [_sliceable(*item) for item in given.items()]
        if omit or any(a is not None and not _is_readable(a) for a in arrays):
            return Chunked(arrays, omit, names)
    return None


def _is_readable(array: Array) -> bool:
    is_plain = not np.ma.is_masked(array) and array.dtype == np.float64 and array.flags.aligned
    return bool(is_plain and (array.ndim <= 2 or array.flags.c_contiguous))


def _is_lazy(value: Any) -> bool:
    return hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None


def _sliceable(name: str, value: Any) -> Any:
    """Return a NumPy array, or a Dask array whose chunk sizes are known."""
    if value is None:
        return None
    if not _is_lazy(value):
        array, mask = read(name, value)
        return array if mask is None else np.ma.MaskedArray(array, mask)
    if hasattr(value, "to_dask_array"):
        return value.to_dask_array(lengths=True)
    # xarray wraps the Dask array.
    array = getattr(value, "data", value)
    return array.copy().compute_chunk_sizes() if np.isnan(array.size) else array


def _scout(
    omit: bool, names: Names, first_row: int, t: Array, b: Array, weights: Array | None
) -> tuple[Array, set[int]]:
    """Return a chunk's landmarks for the axis, and its incomplete right-hand sides."""
    scales = Design.read(t, weights, omit=omit, names=names).weights
    points = landmarks(read(names.t, t)[0], None if scales is None else scales != 0)
    return points, set(Values.read(b, len(t), omit=omit, names=names).incomplete())


def _join_scouted(
    first: tuple[Array, set[int]], second: tuple[Array, set[int]]
) -> tuple[Array, set[int]]:
    return landmarks(np.concatenate([first[0], second[0]])), first[1] | second[1]


def _sum(
    name: str,
    request: bytes,
    axis: Axis,
    group: Group,
    omit: bool,
    names: Names,
    first_row: int,
    t: Array,
    b: Array,
    weights: Array | None,
) -> bytes:
    design = Design.read(t, weights, omit=omit, axis=axis, names=names)
    columns, scales = Values.read(b, len(t), omit=omit, names=names).select(group, design.weights)
    return _core.sum_chunk(name, request, design.t, columns, scales, first_row)
