"""Fits to long series that are read a chunk of rows at a time: from Dask, or from a file.

The core runs the solver and asks for each pass over the rows. A pass is a sum, so it is taken
chunk by chunk, wherever the chunks are, and only the sums travel.
"""

import functools
import operator
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._input.arrays import Given, nonzero, read
from .._input.axis import Axis, landmarks
from .._input.block import Reader, Tally
from .._input.data import Data
from .._input.layout import Layout
from .._input.wording import reworded
from .dask_rows import bands
from .memory import Chunks
from .solution import Solution, Wanted, joined


def solve(data: Data, wanted: Wanted, chunks: type[Chunks]) -> Solution:
    """Fit each band of series in turn. All share their t and their weights."""
    reader, parts = data.reader, []
    for spans, b in bands(data.b):
        rows = chunks([a for a in (data.t, b, data.weights) if a is not None], reader.names)
        layout = Layout(b.shape[1:] if spans else data.shape, reader.is_complex, None, spans)
        with reworded(reader, layout):
            reader = reader.on(axis := reader.axis or _choose_axis(data, rows))
            parts.append(_solve_band(rows, reader, axis, layout, wanted))
    return joined(parts, data)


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


Sums: TypeAlias = tuple[bytes, Tally]
"""A pass's sums, and what was seen on the way."""


def _sum(
    reader: Reader, wanted: Wanted, name: str, request: bytes, first_row: int, *chunk: Any
) -> Sums:
    block = reader.read(*chunk)
    sums = _core.sum_chunk(name, request, block.arrays, block.problem, first_row)
    return sums, block.tally(wanted.idle)


def _add(name: str, first: Sums, second: Sums) -> Sums:
    return _core.add_sums(name, first[0], second[0]), first[1].plus(second[1])


def _solve_band(
    rows: Chunks, reader: Reader, axis: Axis, layout: Layout, wanted: Wanted
) -> Solution:
    tallies: list[Tally] = []

    def run(name: str, request: bytes) -> bytes:
        on_chunk = functools.partial(_sum, reader, wanted, name, request)
        found: Sums = rows.fold(on_chunk, functools.partial(_add, name))
        tallies.append(tally := found[1])
        if tally.rows != tallies[0].rows:
            raise ValueError(
                f"{reader.names.t} had {tallies[0].rows} rows and now has {tally.rows}; "
                "the data must be the same each time they are read, so persist() them"
            )
        return found[0]

    columns = layout.size * layout.width
    solved = _core.solve_chunks(run, columns, reader.problem, wanted.powers, wanted.fit)
    return Solution(*solved, axis, layout, tallies[0])
