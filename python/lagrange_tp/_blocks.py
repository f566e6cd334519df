"""Dask arrays that are worked on block by block, on the workers, with each chunk read once."""

import functools
import math
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import _lazy
from ._arrays import Given, Layout, read
from ._axis import Axis
from ._chunks import axis_by_type, settled
from ._cuts import JOINED_ENTRIES
from ._data import require_rows
from ._errors import EntryError, Names, ShortSeriesError
from ._groups import Grouping
from ._series import Block, Reader, Solution, joined

# For series with so few rows, the sums of a pass would be as large as the data.
_SHORT = 512


def applies(arguments: Sequence[Any], has_groups: bool) -> bool:
    """Tell whether b is a Dask array whose blocks should be given whole series."""
    b = arguments[1]
    if not _lazy.is_array(b) or not b.size > 0:
        return False
    if has_groups or any(argument.ndim > 1 for argument in arguments[::2]):
        return True
    is_small = len(b) * math.prod(b.chunksize[1:]) <= JOINED_ENTRIES
    is_across = math.prod(b.numblocks[1:]) > 1 and (b.numblocks[0] == 1 or is_small)
    return b.ndim > 1 and (is_across or len(b) <= _SHORT)


def whole_series(b: Any) -> Any:
    """Join the rows of b, in narrower blocks if they would grow too large."""
    if b.numblocks[0] == 1:
        return b
    is_small = len(b) * math.prod(b.chunksize[1:]) <= JOINED_ENTRIES
    return b.rechunk((-1, *(b.chunks[1:] if is_small else ["auto"] * (b.ndim - 1))))


def choose_axis(t: Any, sample: Given) -> Axis:
    """Choose one axis for all blocks: that of a fit in memory, if t is at hand."""
    if _lazy.is_lazy(t) and sample[0].dtype.kind != "O" and t.dtype.kind != "O":
        return axis_by_type(sample)
    return Axis.of((read("t", t)[0].ravel(), None, sample[2]))


def mapped(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    layout: Layout,
    names: Names,
    **output: Any,
) -> Any:
    """Return the Dask array of `function(block, t, b[, weights])` on the blocks of b."""
    import dask.array

    b = arguments[1]

    def aligned(name: str, argument: Any) -> Any:
        if _lazy.is_frame(argument):
            argument = argument.to_dask_array(lengths=True)
        elif _lazy.is_lazy(argument) and np.isnan(argument.size):
            argument = argument.copy().compute_chunk_sizes()
        require_rows(names.b, len(b), name, len(argument))
        argument = argument[(..., *[None] * (b.ndim - argument.ndim))]
        chunks = [
            own if size > 1 else 1 for own, size in zip(b.chunks, argument.shape, strict=True)
        ]
        if _lazy.is_lazy(argument):
            return argument.rechunk(tuple(chunks))
        return dask.array.from_array(argument, tuple(chunks), name=False, asarray=False)

    blocks = [a if a is b else aligned(name, a) for name, a in zip(names, arguments, strict=False)]
    _lazy.check_shuffles(dict(zip(names, blocks, strict=False)))
    are_vectors = [argument.ndim == 1 for argument in arguments]
    on_block = functools.partial(_on_block, function, layout, are_vectors)
    name = f"lagrange_tp-{uuid.uuid4().hex}"
    return dask.array.map_blocks(on_block, *blocks, name=name, **output)


def _on_block(
    function: Callable[..., Any],
    layout: Layout,
    are_vectors: list[bool],
    *chunks: Any,
    block_info: Any = None,
) -> Any:
    _, *spans = block_info[1]["array-location"]
    block = Block(tuple(slice(*span) for span in spans), layout)
    pairs = zip(chunks, are_vectors, strict=True)
    return function(
        block, *(chunk.reshape(-1) if is_vector else chunk for chunk, is_vector in pairs)
    )


def solve(
    arguments: Sequence[Any], sample: Given, reader: Reader, layout: Layout, groups: Grouping | None
) -> Solution:
    t, b, *weights = arguments
    b, reader = whole_series(b), reader._replace(axis=choose_axis(t, sample))
    pieces = mapped(
        functools.partial(_solve_block, reader, groups),
        [t, b, *weights],
        layout,
        reader.names,
        chunks=tuple((1,) * count for count in b.numblocks),
        meta=np.empty((0,) * b.ndim, object),
    )
    solution = joined(pieces.compute().ravel().tolist())
    return settled(solution) if _lazy.is_lazy(t) else solution


def _solve_block(reader: Reader, groups: Grouping | None, block: Block, *chunk: Any) -> Any:
    piece = np.empty((1,) * chunk[1].ndim, object)
    try:
        solution = reader.read(*chunk, groups=groups).solve(reader)
    except (EntryError, ShortSeriesError) as fault:
        raise block.shifted(fault) from None
    piece.flat[0] = block, solution
    return piece
