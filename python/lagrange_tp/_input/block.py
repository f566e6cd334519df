"""A block of series that is at hand, as the core reads it: in place, with the rows first."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._bridge import Arrays, Condition, Estimate, Problem
from .._errors import Names
from .arrays import Array, Given, Mask, drop, is_readable, nonzero, read, read_weights, require_rows
from .axis import Axis
from .groups import Grouping, read_groups
from .layout import MOST_STACK_AXES, Layout, Spans
from .through import conditions
from .units import Measure


class Tally(NamedTuple):
    """What the core does not report of the rows that it was given."""

    rows: int
    idle: Array | int = 0
    """For each real column, the rows that have zero weight although nothing in them is missing."""
    hides_gaps: bool = False
    """Whether this is a lone series with gaps. The core looks for gaps only where it has several
    series, but it must be told of them when such blocks are joined."""

    def plus(self, other: "Tally") -> "Tally":
        hides_gaps = self.hides_gaps or other.hides_gaps
        return Tally(self.rows + other.rows, self.idle + other.idle, hides_gaps)


class Block(NamedTuple):
    """Some series of a stack, or all, and what is to be fitted to them."""

    arrays: Arrays
    problem: Problem
    axis: Axis
    layout: Layout
    groups: Grouping | None
    first_row: int
    """Where the arrays begin in their series, if they are one band of it for a moving window."""
    rows: range
    """The rows of the arrays that results are wanted for."""
    b: Any
    """As it was given, for its mask."""
    row_mask: Mask
    """Where t or the weights were masked."""

    def tally(self, counts_idle: bool) -> Tally:
        (t, _, b, weights, mask, _), policy = self.arrays, self.problem.nan_policy
        is_lone = self.layout.size == 1 and bool(self.layout.shape)
        hides_gaps = is_lone and (mask is not None or (policy != "raise" and np.isnan(b).any()))
        if not counts_idle or weights is None or (counts := nonzero(weights)).all():
            return Tally(len(self.rows), 0, hides_gaps)
        gaps = [mask, self.row_mask, *((t != t, b != b) if policy == "omit" else ())]
        is_busy = _padded(functools.reduce(_either, gaps, counts), b.ndim)
        idle = np.broadcast_to(is_busy == 0, b.shape)
        sums = idle.sum(axis=0) if self.groups is None else self.groups.sums(idle)
        return Tally(len(self.rows), sums.ravel(), hides_gaps)

    def like_b(self, values: Array, estimate: Estimate, what: str) -> Array:
        """Return a result that has b's real columns, as complex if b is. Warn of a large error."""
        values = self.layout.judged(values, estimate, what)
        return self.layout.joined(values).reshape(len(values), *self.layout.row_shape)


class Reader(NamedTuple):
    """How to read t, b, the weights and the groups, or any block of them."""

    problem: Problem
    names: Names
    row_axis: int
    shapes: Sequence[tuple[int, ...]]
    """Those of the caller's t, b and weights."""
    is_complex: bool
    measure: Measure | None
    fixed: tuple[Condition, ...]
    axis: Axis | None = None
    """If None, each block chooses its own."""

    def on(self, axis: Axis) -> "Reader":
        return self._replace(axis=axis, problem=self._problem_on(axis))

    def read(
        self, t: Any, b: Any, weights: Any = None, groups: Any = None, spans: Spans = ()
    ) -> Block:
        names = self.names
        # The core counts the rows itself.
        t = np.broadcast_to(0.0, len(b)) if t is None else t
        (points, t_mask, measure), (values, mask, _) = read(names.t, t), read(names.b, b)
        rows, scales, weights_mask = len(points), None, None
        if weights is not None:
            scales, weights_mask, _ = read(names.weights, weights)
            require_rows(names.weights, len(scales), names.t, rows)
            if not is_readable(scales):
                scales = read_weights(names.weights, scales)
        require_rows(names.b, len(values), names.t, rows)
        if groups is not None:
            groups = self._grouping(groups, rows, scales, weights_mask)
        layout = Layout(values.shape[1:], self.is_complex, None, spans)
        row_mask = _either(t_mask, weights_mask)
        if points.ndim == 1 and (scales is None or scales.ndim == 1):
            # The series still share their rows.
            scales = drop(scales, row_mask)
        else:
            mask = _either(mask, row_mask)

        given = Given(points, t_mask, measure or self.measure)
        # Points that count for nothing must not choose the origin. Floats have none.
        has_origin = points.dtype.kind != "f" and points.ndim == 1
        kept = nonzero(scales) if has_origin and scales is not None and scales.ndim == 1 else None
        axis = self.axis or Axis.of(given, kept)
        problem = self.problem if self.axis else self._problem_on(axis)
        values = self._real_values(values, layout)
        hidden = None if mask is None else mask.view(np.uint8)
        each = (*read_offsets(names.t, given, axis), values, scales, hidden)
        arrays = Arrays._make([*self._spread(each, values.shape), groups and groups.core])
        layout = layout.grouped(groups and groups.labels)
        return Block(arrays, problem, axis, layout, groups, 0, range(rows), b, row_mask)

    def _problem_on(self, axis: Axis) -> Problem:
        if axis.is_plain() and not self.fixed:
            return self.problem
        return self.problem._replace(through=conditions(self.fixed, axis), frame=axis.frame)

    def _grouping(self, groups: Any, rows: int, weights: Array | None, hidden: Mask) -> Grouping:
        grouping = groups if isinstance(groups, Grouping) else read_groups(groups)
        require_rows("groups", len(grouping.codes), self.names.t, rows)
        if (missing := grouping.missing) is not None and self.problem.nan_policy == "raise":
            if weights is not None:
                counts = nonzero(weights) if hidden is None else nonzero(weights) & ~hidden
                missing = missing & counts.reshape(rows, -1).any(axis=1)
            if missing.any():
                raise ValueError(f"groups[{missing.argmax()}] is missing; {self.names.omit_hint}")
        return grouping

    def _spread(self, arrays: Sequence[Array | None], shape: tuple[int, ...]) -> Iterator[Any]:
        """Broadcast all but vectors to b's shape. Merge a stack's axes if they are too many."""
        stack = shape[1 : len(shape) - self.is_complex]
        for array in arrays:
            if array is not None and array.ndim > 1:
                if array.shape != shape:
                    array = np.broadcast_to(_padded(array, len(shape)), shape)
                if len(stack) > MOST_STACK_AXES:
                    array = array.reshape(shape[0], math.prod(stack), *shape[1 + len(stack) :])
            yield array

    def _real_values(self, values: Array, layout: Layout) -> Array:
        """A complex b gets a last axis for its two parts."""
        shape = values.shape + (2,) * self.is_complex
        may_lack = self.problem.nan_policy != "raise"
        if values.dtype.kind == "c" and may_lack and (gaps := np.isnan(values)).any():
            values = np.where(gaps, values.dtype.type(complex(np.nan, np.nan)), values)
        if values.dtype.kind in "biufc" and not values.dtype.isnative:
            values = values.astype(values.dtype.newbyteorder("="))
        if values.dtype.char in "FD" and values.flags.aligned and values.size:
            return values[..., None].view(values.real.dtype)
        if values.dtype.char == "?" and not self.is_complex:
            values = values.astype(np.uint8)
        if is_readable(values) and not self.is_complex:
            return values
        return layout.flatten(self.names.b, values).reshape(shape)


def _padded(array: Array, ndim: int) -> Array:
    return array.reshape(array.shape + (1,) * (ndim - array.ndim))


def _either(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    ndim = max(first.ndim, second.ndim)
    return _padded(first, ndim) | _padded(second, ndim)


def read_offsets(name: str, t: Given, axis: Axis) -> tuple[Array, Array | None]:
    points, mask, measure = t
    if axis.is_plain() and mask is None and measure is None and is_readable(points):
        return points, None
    offsets = axis.offsets(name, t)
    if isinstance(offsets, tuple):
        return offsets[0].reshape(points.shape), offsets[1].reshape(points.shape)
    return offsets.reshape(points.shape), None
