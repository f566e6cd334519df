"""The fits of a stack, and how results for blocks of its series are joined."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._bridge import Estimate
from .._input import pairs
from .._input.axis import NUMBERS, Axis
from .._input.block import Tally
from .._input.data import Data
from .._input.layout import Layout
from .._input.objects import EXACT_INTEGERS


class Wanted(NamedTuple):
    """Which parts of a `Solution` to find."""

    powers: bool = False
    fit: bool = False
    idle: bool = False


class Solution(NamedTuple):
    """Arrays have an entry for each real column along their last axis."""

    table: Any
    """Such as the coefficients, highest power first. It and the fit are None unless wanted."""
    fit: Any
    estimate: Estimate
    axis: Axis
    layout: Layout
    tally: Tally


def joined(parts: Sequence[Solution], data: Data) -> Solution:
    """Put the blocks of a stack in their places. Every block has all the groups."""
    first, table, fit = parts[0], None, None
    if len(parts) == 1:
        return first
    layout = Layout(data.shape, data.reader.is_complex).grouped(first.layout.labels)
    numbers: Any = layout.by_part(np.arange(layout.size * layout.width))
    # Which real columns of the stack each block has, and where each is among all the blocks'.
    columns = [numbers[(..., *part.layout.spans, slice(None))].ravel() for part in parts]
    picks = np.empty(numbers.size, np.intp)
    picks[np.concatenate(columns)] = numbers.ravel()

    if first.table is not None:
        table = np.concatenate([part.table for part in parts], axis=-1).take(picks, axis=-1)
    if first.fit is not None:
        share_rows = data.shares_points and not any(part.tally.hides_gaps for part in parts)
        fits = [part.fit for part in parts]
        fit = _core.Polynomial.assemble(fits, picks.view(np.uintp), share_rows)
    idle = np.empty(numbers.size, np.int64)
    for part, own in zip(parts, columns, strict=True):
        idle[own] = part.tally.idle
    worst = int(np.argmax([part.estimate[0] for part in parts]))
    error, column = parts[worst].estimate
    estimate = error, None if column is None else int(columns[worst][column])
    return Solution(table, fit, estimate, first.axis, layout, Tally(first.tally.rows, idle))


def settled(solution: Solution) -> Solution:
    """Let integer nodes be doubles if they all are small, as they would be in memory."""
    axis = solution.axis
    if solution.fit is None or axis.origin or axis.dtype not in ("int64", "uint64"):
        return solution
    high, low = pairs.pair(solution.fit.nodes())
    largest = abs(solution.fit.range()[0]).max()
    is_large = (low.any() or largest > EXACT_INTEGERS) and not (high % 1).any()
    return solution if is_large else solution._replace(axis=axis._replace(dtype=NUMBERS.dtype))
