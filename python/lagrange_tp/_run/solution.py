"""The fits of a stack, and how results for blocks of its series are joined."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .. import _core
from .._bridge import Estimate
from .._input import pairs
from .._input.arrays import Array, Layout
from .._input.axis import NUMBERS, Axis
from .._input.block import Tally
from .._input.data import Data
from .._input.objects import EXACT_INTEGERS

T = TypeVar("T")

Piece: TypeAlias = tuple[tuple[slice, ...], T]
"""The place of a block along each axis of the stack, and its result."""


class Wanted(NamedTuple):
    """Which parts of a `Solution` to find."""

    powers: bool = False
    fit: bool = False
    idle: bool = False


class Solution(NamedTuple):
    """Arrays have an entry for each real column along their last axis."""

    powers: Any
    """The coefficients, highest power first. They and the fit are None unless they were wanted."""
    fit: Any
    estimate: Estimate
    axis: Axis
    layout: Layout
    labels: Array | None
    tally: Tally


class Mosaic:
    """Where the real columns of blocks belong in their stack. Every block has all the groups."""

    def __init__(self, places: Sequence[tuple[slice, ...]], data: Data, labels: Array | None):
        shape = data.shape if labels is None else (len(labels), *data.shape)
        self.layout = Layout(shape, data.reader.is_complex)
        width = self.layout.width
        numbers: Any = np.arange(math.prod(shape) * width).reshape(*shape, width)
        self.columns = [numbers[(..., *spans, slice(None))].ravel() for spans in places]
        self.picks = np.empty(numbers.size, np.intp)
        self.picks[np.concatenate(self.columns)] = numbers.ravel()

    def join(self, arrays: Sequence[Array]) -> Array:
        return np.concatenate(arrays, axis=-1).take(self.picks, axis=-1)

    def worst(self, estimates: Sequence[Estimate]) -> Estimate:
        block = int(np.argmax([error for error, _ in estimates]))
        error, column = estimates[block]
        return error, None if column is None else int(self.columns[block][column])


def joined(pieces: Sequence[Piece[Solution]], data: Data) -> Solution:
    places, parts = zip(*pieces, strict=True)
    first: Solution = parts[0]
    if len(parts) == 1:
        return first
    mosaic, powers, fit = Mosaic(places, data, first.labels), None, None
    if first.powers is not None:
        powers = mosaic.join([part.powers for part in parts])
    if first.fit is not None:
        share_rows = data.shares_points and not any(part.tally.hides_gaps for part in parts)
        fit = _core.Polynomial.assemble(
            [part.fit for part in parts], mosaic.picks.view(np.uintp), share_rows
        )
    each = zip(parts, mosaic.columns, strict=True)
    idle = mosaic.join([np.broadcast_to(part.tally.idle, len(columns)) for part, columns in each])
    estimate = mosaic.worst([part.estimate for part in parts])
    tally = Tally(first.tally.rows, idle)
    return Solution(powers, fit, estimate, first.axis, mosaic.layout, first.labels, tally)


def settled(solution: Solution) -> Solution:
    """Let integer nodes be doubles if they all are small, as they would be in memory."""
    axis = solution.axis
    if solution.fit is None or axis.origin or axis.dtype not in ("int64", "uint64"):
        return solution
    high, low = pairs.pair(solution.fit.nodes())
    largest = abs(solution.fit.range()[0]).max()
    is_large = (low.any() or largest > EXACT_INTEGERS) and not (high % 1).any()
    return solution if is_large else solution._replace(axis=axis._replace(dtype=NUMBERS.dtype))
