"""Series in memory, as the core reads them: in place, with the rows along the first axis."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import _core
from ._arrays import Array, Given, Layout, Mask, is_wide, read
from ._axis import Axis
from ._data import drop, nonzero, read_weights, require_rows
from ._errors import EntryError, Names, ShortSeriesError
from ._groups import Grouping
from ._through import FixedPoint, conditions
from ._units import Measure

RAISE, OMIT, PROPAGATE = range(3)

Task: TypeAlias = tuple[int, int, bool, bool, bool]
"""The degree, the NaN policy, whether too few points give NaN, and if powers and fit are wanted."""

Doubt: TypeAlias = tuple[float, int | None]
"""An estimated error, and its real column if it is large."""


class Solution(NamedTuple):
    """What was asked for. Arrays have an entry for each real column along their last axis."""

    axis: Axis
    layout: Layout
    powers: Any
    fit: Any
    doubt: Doubt
    rows: int
    idle: Array | int = 0
    """The rows that were given zero weight, although nothing in them is missing."""
    labels: Array | None = None


class Reader(NamedTuple):
    """How to read t, b and weights, or any chunk of them. Without an axis, it chooses one."""

    names: Names
    task: Task
    is_complex: bool
    counts_idle: bool = False
    axis: Axis | None = None
    measure: Measure | None = None
    through: tuple[FixedPoint, ...] = ()
    validates: bool = False
    """Whether leave-one-out errors are wanted in place of the powers."""

    def read(
        self, t: Any, b: Any, weights: Any = None, *, groups: Grouping | None = None
    ) -> "Series":
        names = self.names
        (points, t_mask, measure), (values, mask, _) = read(names.t, t), read(names.b, b)
        rows, scales, weights_mask = len(points), None, None
        if weights is not None:
            scales, weights_mask, _ = read(names.weights, weights)
            require_rows(names.weights, len(scales), names.t, rows)
            if not _is_readable(scales):
                scales = read_weights(names.weights, scales)
        require_rows(names.b, len(values), names.t, rows)
        layout = Layout(values.shape[1:], self.is_complex)
        design_mask = _either(t_mask, weights_mask)
        idle = (
            0
            if scales is None or not self.counts_idle
            else self._idle(points, values, scales, _either(mask, design_mask), groups)
        )
        if points.ndim == 1 and (scales is None or scales.ndim == 1):
            # The series still share their rows.
            scales = drop(scales, design_mask)
        else:
            mask = _either(mask, design_mask)

        given = points, t_mask, measure or self.measure
        axis = self.axis or _choose_axis(given, scales)
        values = self._real_values(values, layout)
        arrays = [
            *_offsets(names.t, given, axis),
            values,
            scales,
            None if mask is None else mask.view(np.uint8),
        ]
        for i, array in enumerate(arrays):
            if array is not None and array.ndim > 1 and array.shape != values.shape:
                arrays[i] = np.broadcast_to(_padded(array, values.ndim), values.shape)
        if groups is not None:
            require_rows("groups", len(groups.codes), names.t, rows)
            layout = layout._replace(shape=(len(groups.core.labels()), *layout.shape))
        return Series(axis, layout, (*arrays, groups and groups.core), rows, idle)

    def _real_values(self, values: Array, layout: Layout) -> Array:
        """A complex b gets a last axis for its two parts."""
        shape = values.shape + (2,) * self.is_complex
        if values.dtype.kind == "c" and self.task[1] != RAISE and (gaps := np.isnan(values)).any():
            values = np.where(gaps, values.dtype.type(complex(np.nan, np.nan)), values)
        if values.dtype.kind in "biufc" and not values.dtype.isnative:
            values = values.astype(values.dtype.newbyteorder("="))
        if values.dtype.char in "FD" and values.flags.aligned and values.size:
            return values[..., None].view(values.real.dtype)
        if values.dtype.char == "?" and not self.is_complex:
            values = values.astype(np.uint8)
        if _is_readable(values) and not self.is_complex:
            return values
        return layout.flatten(self.names.b, values).reshape(shape)

    def _idle(self, t: Array, b: Array, weights: Array, mask: Mask, groups: Grouping | None) -> Any:
        idle = _padded(~nonzero(weights), b.ndim)
        if not idle.any():
            return 0
        for array in (t, b) if self.task[1] == OMIT else ():
            mask = _either(mask, array != array)
        idle = np.broadcast_to(idle if mask is None else idle & ~_padded(mask, b.ndim), b.shape)
        counts = idle.sum(axis=0) if groups is None else groups.sums(idle)
        return np.ravel(counts).repeat(1 + self.is_complex)


class Series(NamedTuple):
    axis: Axis
    layout: Layout
    arrays: Any
    rows: int
    idle: Array | int

    def solve(self, reader: Reader) -> Solution:
        axis, layout, arrays, rows, idle = self
        if reader.validates:
            scores, doubt = _core.cross_validate(arrays, reader.task)
            return Solution(axis, layout, scores, None, doubt, rows)
        solved = _core.solve(arrays, reader.task, conditions(reader.through, axis), axis.frame)
        return Solution(axis, layout, *solved, rows, idle)

    def residuals(self, fit: _core.Polynomial) -> tuple[Array, Doubt]:
        """Return b less the fit, with its rows first."""
        residuals, doubt = _core.residuals(fit, self.arrays)
        if self.layout.is_complex:
            return np.ascontiguousarray(residuals).view(np.complex128)[..., 0], doubt
        return residuals, doubt


class Block(NamedTuple):
    """A box of series in a stack. With groups, it has them all."""

    spans: tuple[slice, ...]
    whole: Layout

    def columns(self) -> Array:
        """Return its real columns in the whole stack."""
        shape = (*self.whole.shape, self.whole.width)
        index = (slice(None),) * (len(self.whole.shape) - len(self.spans)) + (
            *self.spans,
            slice(None),
        )
        ranges = [
            np.arange(*part.indices(length)) for part, length in zip(index, shape, strict=True)
        ]
        if not math.prod(map(len, ranges)):
            return np.empty(0, np.intp)
        return np.ravel(np.ravel_multi_index(np.ix_(*ranges), shape))

    def located(self, doubt: Doubt) -> Doubt:
        error, column = doubt
        return error, None if column is None else int(self.columns()[column])

    def shifted(self, fault: EntryError | ShortSeriesError) -> Exception:
        """Return the same error in terms of the whole stack."""
        if isinstance(fault, ShortSeriesError):
            column = int(self.columns()[fault.args[0]]) if self.whole.size else 0
            return ShortSeriesError(column, *fault.args[1:])
        argument, (row, *others), value = fault.args
        others = [i + (part.start or 0) for i, part in zip(others, self.spans, strict=False)]
        return EntryError(argument, [row, *others], value)


def joined(pieces: Sequence[tuple[Block, Solution]]) -> Solution:
    """Join the solutions for blocks that make up a stack."""
    (block, first), solutions = pieces[0], [solution for _, solution in pieces]
    if len(pieces) == 1:
        return first._replace(layout=block.whole)
    columns = [block.columns() for block, _ in pieces]
    picks = np.empty(sum(map(len, columns)), np.uintp)
    picks[np.concatenate(columns)] = np.arange(len(picks))
    powers, fit, idle = first.powers, first.fit, first.idle
    if powers is not None:
        powers = np.concatenate([solution.powers for solution in solutions], axis=1).take(
            picks.view(np.intp), axis=1
        )
    if fit is not None:
        fit = _core.Polynomial.assemble([solution.fit for solution in solutions], picks)
    if any(np.any(solution.idle) for solution in solutions):
        each = zip(solutions, columns, strict=True)
        idle = np.concatenate([np.broadcast_to(s.idle, len(own)) for s, own in each])[picks]
    else:
        idle = 0
    doubt = max((block.located(solution.doubt) for block, solution in pieces), key=lambda d: d[0])
    return Solution(first.axis, block.whole, powers, fit, doubt, first.rows, idle)


def is_plain(array: Array) -> bool:
    """Tell whether the core can read this type and layout."""
    # NumPy calls every empty array aligned, wherever it points.
    is_known = array.dtype.kind in "iu" or array.dtype.char in "fd"
    return bool(is_known and array.dtype.isnative and array.flags.aligned and array.size)


def are_short_vectors(t: Any, b: Any, weights: Any) -> bool:
    """Tell whether reading can be skipped, where it would take longer than the fit."""
    return (
        type(t) is type(b) is type(weights) is np.ndarray
        and t.shape == b.shape == weights.shape == (t.size,)
        and t.size < 2**14
        and _is_readable(t)
        and _is_readable(b)
        and (weights is t or _is_readable(weights))
    )


def _is_readable(array: Array) -> bool:
    return is_plain(array) and not is_wide(array)


def _padded(array: Array, ndim: int) -> Array:
    return array.reshape(array.shape + (1,) * (ndim - array.ndim))


def _either(first: Mask, second: Mask) -> Mask:
    if first is None or second is None:
        return second if first is None else first
    ndim = max(first.ndim, second.ndim)
    return _padded(first, ndim) | _padded(second, ndim)


def _choose_axis(t: Given, weights: Array | None) -> Axis:
    points, mask, measure = t
    if points.dtype.kind == "f":
        return Axis.of((points[:1].ravel(), None, measure))
    kept = None if mask is None else ~mask.ravel()
    if weights is not None and weights.ndim == points.ndim == 1:
        kept = nonzero(weights)
    return Axis.of((points.ravel(), None, measure), kept)


def _offsets(name: str, t: Given, axis: Axis) -> tuple[Array, Array | None]:
    points, _, measure = t
    if axis.is_plain() and measure is None and _is_readable(points):
        return points, None
    offsets = axis.offsets(name, t)
    if isinstance(offsets, tuple):
        return offsets[0].reshape(points.shape), offsets[1].reshape(points.shape)
    return offsets.reshape(points.shape), None
