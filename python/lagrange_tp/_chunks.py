"""Fits to long series that are read a chunk of rows at a time: from Dask, or from a memory map.

The core runs the solver and asks for each pass over the rows. A pass is a sum, so it is taken
chunk by chunk, wherever the chunks are, and only the sums travel. What this layer must know of
the data, it learns during those passes.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _core, _lazy, _pairs
from ._arrays import Array, Given, Layout, read
from ._axis import NUMBERS, Axis, landmarks
from ._cuts import Cut, DaskCut, LocalCut, bands
from ._data import nonzero
from ._errors import EntryError, ShortSeriesError
from ._objects import EXACT_INTEGERS
from ._series import OMIT, Block, Reader, Solution, Task, is_plain, joined
from ._through import conditions

# Dates that are at hand get their origin from this many.
_SAMPLE_ROWS = 2**10
# The general solver may copy some dozens of series. With fewer rows than this, that is little.
_LONG_MAP = 2**15


def cut_for(arguments: Sequence[Any], task: Task) -> type[Cut] | None:
    """Return the way to cut the rows, unless the core can read them as they are."""
    if any(map(_lazy.is_lazy, arguments)):
        return DaskCut
    if len(arguments[0]) < _LONG_MAP and is_plain(arguments[1]):
        return None
    are_doubles = all(is_plain(array) and array.dtype == np.float64 for array in arguments)
    is_readable = are_doubles and task[1] != OMIT and not any(map(np.ma.is_masked, arguments))
    return LocalCut if not is_readable and any(map(_is_mapped, arguments)) else None


def solve(
    arguments: Sequence[Any], sample: Given, reader: Reader, layout: Layout, cut: type[Cut]
) -> Solution:
    t, b, *weights = arguments
    pieces = []
    for index, band in bands(b):
        block, rows = Block(index, layout), cut([t, band, *weights], reader.names)
        if reader.axis is None:
            reader = reader._replace(axis=_axis_of_rows(t, sample, reader, rows))
        try:
            pieces.append((block, _solve_band(rows, reader, len(block.columns()))))
        except (EntryError, ShortSeriesError) as fault:
            raise block.shifted(fault) from None
    return settled(joined(pieces))


def axis_by_type(sample: Given) -> Axis:
    """Choose by the type of t. Any origin will do, since an offset holds 64 bits and more."""
    points, _, measure = sample
    axis = Axis.of((points.flat[:_SAMPLE_ROWS], None, measure))
    return Axis(points.dtype.name, 0, axis.unit) if _may_be_large(points.dtype) else axis


def settled(solution: Solution) -> Solution:
    """Let integer nodes be doubles if they all are small, as they would be in memory."""
    axis = solution.axis
    if solution.fit is None or axis.origin or not _may_be_large(np.dtype(axis.dtype)):
        return solution
    high, low = _pairs.pair(solution.fit.nodes())
    is_large = (low.any() or abs(high).max() > EXACT_INTEGERS) and not (high % 1).any()
    return solution if is_large else solution._replace(axis=axis._replace(dtype=NUMBERS.dtype))


def _axis_of_rows(t: Any, sample: Given, reader: Reader, rows: Cut) -> Axis:
    kind = sample[0].dtype.kind
    if kind != "O" and (kind != "f" or t.dtype.kind == "f"):
        return axis_by_type(sample)
    # Python objects may be anything, and integers among them of any size.
    points = np.array(rows.fold(functools.partial(_scout, reader), operator.add), object)
    return Axis.of((read(reader.names.t, points)[0], None, sample[2]))


def _scout(reader: Reader, _: int, t: Any, b: Any, weights: Any = None) -> list[Any]:
    scales = reader.read(t, b, weights).arrays[3]
    return list(landmarks(read(reader.names.t, t)[0], None if scales is None else nonzero(scales)))


class _Tally(NamedTuple):
    """A pass's sums, and what was seen on the way."""

    sums: bytes
    rows: int
    idle: Array | int


def _sum(reader: Reader, name: str, request: bytes, first_row: int, *chunk: Any) -> _Tally:
    series = reader.read(*chunk)
    sums = _core.sum_chunk(name, request, series.arrays, reader.task[1], first_row)
    return _Tally(sums, series.rows, series.idle)


def _add(name: str, first: _Tally, second: _Tally) -> _Tally:
    sums = _core.add_sums(name, first.sums, second.sums)
    return _Tally(sums, first.rows + second.rows, first.idle + second.idle)


def _solve_band(rows: Cut, reader: Reader, count: int) -> Solution:
    seen: list[tuple[int, Array | int]] = []

    # A fit and its powers ask for the same passes.
    @functools.lru_cache(maxsize=8 if all(reader.task[3:]) else 0)
    def run(name: str, request: bytes) -> bytes:
        tally: _Tally = rows.fold(
            functools.partial(_sum, reader, name, request), functools.partial(_add, name)
        )
        seen.append((tally.rows, tally.idle if not seen else 0))
        if tally.rows != seen[0][0]:
            raise ValueError(
                f"{reader.names.t} had {seen[0][0]} rows and now has {tally.rows}; "
                "the data must be the same each time they are read, so persist() them"
            )
        return tally.sums

    axis = reader.axis or NUMBERS
    solved = _core.solve_chunks(
        run, count, reader.task, conditions(reader.through, axis), axis.frame
    )
    return Solution(axis, Layout((), reader.is_complex), *solved, *seen[0])


def _may_be_large(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize == 8


def _is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        array = array.base
    return isinstance(array, np.memmap)
