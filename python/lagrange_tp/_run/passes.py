"""Fits to long series that are read a chunk of rows at a time: from Dask, or from a file.

The core runs the solver and asks for each pass over the rows. A pass is a sum, so it is taken
chunk by chunk, wherever the chunks are, and only the sums travel.
"""

import functools
import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._bridge import Solved
from .._input.arrays import Array, Given, Layout, nonzero, read
from .._input.axis import Axis, landmarks
from .._input.block import Reader
from .._input.data import Data
from .memory import Chunks
from .solution import Piece, Solution, Wanted


def solve(
    data: Data, wanted: Wanted, bands: Iterable[Piece[Any]], chunks: type[Chunks]
) -> list[Piece[Solution]]:
    """Fit each band of series in turn. All share their t and their weights."""
    reader, pieces = data.reader, []
    for spans, b in bands:
        rows = chunks([a for a in (data.t, b, data.weights) if a is not None], reader.names)
        layout = Layout(b.shape[1:] if spans else data.shape, reader.is_complex)
        with reader.wording(layout, None, spans):
            axis = reader.axis or _choose_axis(data, rows)
            reader = reader.on(axis)
            solved, tally = _solve_band(rows, reader, layout.size * layout.width, wanted)
        pieces.append((spans, Solution(*solved, axis, layout, None, *tally[1:])))
    return pieces


def _choose_axis(data: Data, rows: Chunks) -> Axis:
    kind = data.sample.array.dtype.kind
    if kind != "O" and (kind != "f" or data.t.dtype.kind == "f"):
        return data.axis_by_type()
    # Python objects may be anything, and integers among them of any size.
    found = rows.fold(functools.partial(_landmarks, data.reader), operator.add)
    points = read(data.reader.names.t, np.array([p for each in found for p in each.array], object))
    measure = next((each.measure for each in found if each.measure), data.sample.measure)
    return Axis.of(points._replace(measure=measure))


def _landmarks(reader: Reader, _: int, t: Any, b: Any, weights: Any = None) -> list[Given]:
    scales, given = reader.read(t, b, weights).arrays.weights, read(reader.names.t, t)
    kept = None if scales is None else nonzero(scales)
    return [Given(landmarks(given.array, kept), None, given.measure)]


class _Tally(NamedTuple):
    """A pass's sums, and what was seen on the way."""

    sums: bytes
    rows: int
    idle: Array | int
    hides_gaps: bool


def _sum(reader: Reader, name: str, request: bytes, first_row: int, *chunk: Any) -> _Tally:
    block = reader.read(*chunk)
    sums = _core.sum_chunk(name, request, block.arrays, block.problem, first_row)
    return _Tally(sums, len(block.rows), block.idle, block.hides_gaps())


def _add(name: str, first: _Tally, second: _Tally) -> _Tally:
    sums = _core.add_sums(name, first.sums, second.sums)
    hides_gaps = first.hides_gaps or second.hides_gaps
    return _Tally(sums, first.rows + second.rows, first.idle + second.idle, hides_gaps)


def _solve_band(
    rows: Chunks, reader: Reader, columns: int, wanted: Wanted
) -> tuple[Solved, _Tally]:
    first: list[_Tally] = []

    def run(name: str, request: bytes) -> bytes:
        tally: _Tally = rows.fold(
            functools.partial(_sum, reader, name, request), functools.partial(_add, name)
        )
        if not first:
            first.append(tally._replace(sums=b""))
        if tally.rows != first[0].rows:
            raise ValueError(
                f"{reader.names.t} had {first[0].rows} rows and now has {tally.rows}; "
                "the data must be the same each time they are read, so persist() them"
            )
        return tally.sums

    solved = _core.solve_chunks(run, columns, reader.problem, wanted.powers, wanted.fit)
    return Solved(*solved), first[0]
