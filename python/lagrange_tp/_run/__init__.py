"""Runs a function wherever the data are: in memory, in a file, or on Dask's workers.

`map_series` and `collect` give the function blocks of whole series. `solve` does that too, unless
the series are so long that it is better to add up sums over chunks of their rows.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._bridge import Arrays, Estimate, Problem, new
from .._errors import EntryError, ShortSeriesError
from .._input import dask
from .._input.arrays import Array, is_readable
from .._input.block import Block
from .._input.data import Data
from . import dask_rows, dask_series, memory, passes
from .solution import Solution, Wanted, joined, settled

# More entries may be in a file, and are worth reading with care.
_SMALL_ENTRIES = 2**17
_FLOAT64 = np.dtype(np.float64)


def map_series(
    function: Callable[[Block], Any], data: Data, *, reach: int | None = None, like_b: bool = True
) -> Any:
    """Return an array in the shape of the caller's b, which is lazy if b is.

    `function(block)` gives the results for `block.rows`, along its first axis. With `like_b` they
    are complex or masked if b is, and otherwise they are plain doubles. If each depends only on the
    rows within `reach` of its own, a block may hold part of each series.
    """
    if dask_series.has_blocks(data):
        result = dask_series.map_series(function, data, reach, like_b)
    else:
        result = memory.apply(function, data)
        result = dask_series.from_array(result) if data.is_lazy else result
    return np.moveaxis(result, 0, data.reader.row_axis) if data.reader.row_axis else result


def summarise(
    function: Callable[[Solution], Any], data: Data, wanted: Wanted, rows: int, dtype: type
) -> Any:
    """Return so many numbers for each series' fit, along a first axis. They are lazy if b is."""
    if not dask_series.has_blocks(data):
        return function(solve(data, wanted))
    on_block = functools.partial(_summary, function, wanted)
    return dask_series.summarise(on_block, data, rows, np.empty(0, dtype))


def _summary(function: Callable[[Solution], Any], wanted: Wanted, block: Block) -> Any:
    return function(_solve_block(wanted, block))


def collect(function: Callable[[Block], Solution], data: Data) -> Solution:
    """Join, at once, what the function finds for each block of whole series."""
    run = dask_series.collect if dask_series.has_blocks(data) else memory.collect
    return joined(run(function, data), data)


def is_too_long(data: Data) -> bool:
    """Tell whether `map_series` should be spared whole series, by a call of `solve` before it."""
    return dask_series.has_blocks(data) and dask_series.is_too_long(data)


def solve(data: Data, wanted: Wanted) -> Solution:
    """Fit every series."""
    is_lazy = any(map(dask.is_lazy, (data.t, data.b, data.weights)))
    if dask_series.suits_sums(data) if is_lazy else memory.suits_sums(data):
        found = passes.solve(data, wanted, dask_rows.Chunks if is_lazy else memory.Chunks)
    else:
        found = collect(functools.partial(_solve_block, wanted), data)
    return settled(found)


def solve_small(
    problem: Problem, t: Any, b: Any, weights: Any, axis: Any, wanted: Wanted
) -> tuple[Any, Any, Estimate] | None:
    """Fit one series or a few, if the core can take the arguments as they are and finds no fault.

    Reading them would take several times as long as a small fit does. Even a `Solution` would be
    felt, so this gives only its first three fields.
    """
    if type(t) is not np.ndarray or type(b) is not np.ndarray:
        return None
    # Two vectors of doubles are so common, and so soon fitted, that they are spared more calls.
    if weights is None and t.dtype is b.dtype is _FLOAT64 and t.ndim == b.ndim == 1:
        is_ready = len(t) == len(b) > 0 and t.flags.aligned and b.flags.aligned
    else:
        is_ready = _are_small(t, b, t if weights is None else weights)
    if not is_ready or not (axis is None or (type(axis) is int and not axis)):
        return None
    try:
        arrays = new(Arrays, (t, None, b, weights, None, None))
        return _core.solve(arrays, problem, wanted.powers, wanted.fit)
    except (EntryError, ShortSeriesError):
        return None


def _are_small(t: Array, b: Array, weights: Any) -> bool:
    return (
        type(weights) is np.ndarray
        and t.shape == b.shape[:1] == weights.shape == (t.size,)
        and b.ndim < 3
        and b.size < _SMALL_ENTRIES
        and all(map(is_readable, (t, b, weights)))
    )


def _solve_block(wanted: Wanted, block: Block) -> Solution:
    solved = _core.solve(block.arrays, block.problem, wanted.powers, wanted.fit)
    return Solution(*solved, block.axis, block.layout, block.tally(wanted.idle))
