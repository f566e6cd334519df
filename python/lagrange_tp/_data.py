"""The one place where t, b and weights are read, and where missing entries are left out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import _core, _pairs
from ._arrays import (
    NO_NODES,
    ONE_COLUMN,
    Array,
    Floats,
    Given,
    Layout,
    Mask,
    are_native_vectors,
    floats,
    read,
    require_axes,
)
from ._axis import NUMBERS, Axis
from ._errors import USUAL_NAMES, EntryError, Explained, Names
from ._lazy import together
from ._mode import standard_arithmetic
from ._pairs import Points

Group: TypeAlias = list[int] | tuple[int, ...] | None
"""The real columns that share their missing rows, or None if all do.

A tuple has lost no rows of its own: it is apart only because b was too large to read at once.
"""

Parts: TypeAlias = list[tuple[Group, _core.Polynomial]]
"""Columns that were fitted to different rows have different nodes, and are held apart."""

System: TypeAlias = tuple[Group, Floats, Floats | None, int]
"""A group, its columns, weights that drop its missing rows, and its number of idle rows."""

Problem: TypeAlias = tuple[Axis, Any, Points, Layout, Iterable[System]]
"""The axis, the nodes if any, the points, the layout of b, and a system for each group."""


def read_problem(
    x: object, t: Any, b: Any, weights: object, omit: bool, names: Names = USUAL_NAMES
) -> Problem:
    """Read data into memory, and nodes unless `x` is `NO_NODES`."""
    if weights is None and not omit and are_native_vectors(x, t, b):
        return NUMBERS, x, t, ONE_COLUMN, ((None, b[:, None], None, 0),)
    named = {"" if x is NO_NODES else "x": x, names.t: t, names.b: b, names.weights: weights}
    x, t, b, weights = together(**named)
    design = Design.read(t, weights, omit=omit, x=x, names=names)
    values = Values.read(b, design.rows, omit=omit, names=names)
    systems = values.systems(design.weights, design.idle)
    return design.axis, design.x, design.t, values.layout, systems


class Design(NamedTuple):
    """Points and weights, and perhaps nodes. A missing point has weight zero.

    A row is idle if the caller gave it a zero weight, although nothing in it is missing.
    """

    axis: Axis
    x: Any
    t: Points
    weights: Floats | None
    idle: Mask

    @classmethod
    def read(
        cls,
        t: object,
        weights: object,
        *,
        omit: bool = False,
        axis: Axis | None = None,
        x: object = NO_NODES,
        names: Names = USUAL_NAMES,
    ) -> "Design":
        nodes = None if x is NO_NODES else _read_vector("x", x)
        points = _read_vector(names.t, t)
        scales, idle = None, None
        if weights is not None:
            scales, idle = _read_weights(weights, len(points[0]), omit, names)
        scales = drop(scales, points[1])
        if axis is None:
            kept = None if scales is None or points[0].dtype.kind == "f" else nonzero(scales)
            axis = Axis.of(points, kept) if nodes is None else Axis.shared(points, nodes, kept)
        offsets = axis.offsets(names.t, points)
        missing = np.isnan(_pairs.rounded(offsets)) if omit else points[1]
        if idle is not None and missing is not None:
            idle &= ~missing
        x = nodes and axis.offsets("x", nodes, lambda: offsets)
        return cls(axis, x, offsets, drop(scales, missing) if omit else scales, idle)

    @property
    def rows(self) -> int:
        return len(_pairs.rounded(self.t))


def _read_vector(name: str, value: object) -> Given:
    given = read(name, value)
    require_axes(name, given[0])
    return given


def _read_weights(weights: object, rows: int, omit: bool, names: Names) -> tuple[Any, Mask]:
    """Return weights that are zero where they are missing, and the rows that were given zero."""
    array, mask, _ = _read_vector(names.weights, weights)
    scales = floats(names.weights, array)
    require_rows(names.weights, len(scales), names.t, rows)
    if mask is None and not omit and np.count_nonzero(scales) == len(scales):
        return scales, None
    zero = ~nonzero(scales) if mask is None else ~(nonzero(scales) | mask)
    has_zero = np.count_nonzero(zero)
    if has_zero and scales is not array and nonzero(array[zero]).any():
        raise OverflowError(f"{names.weights} holds a number too small for a double; rescale it")
    return drop(drop(scales, mask), np.isnan(scales) if omit else None), zero if has_zero else None


@standard_arithmetic
def nonzero(numbers: Array) -> Array:
    """Compare with zero, so that a subnormal counts whatever the floating-point mode."""
    result: Array = numbers != 0
    return result


class Values(NamedTuple):
    """Right-hand sides as real columns, and which entries are to be left out."""

    b: Floats
    layout: Layout
    missing: Mask

    @classmethod
    def read(
        cls,
        b: object,
        rows: int,
        *,
        omit: bool = False,
        names: Names = USUAL_NAMES,
        layout: Layout | None = None,
    ) -> "Values":
        array, mask, _ = read(names.b, b)
        layout = layout or Layout.of(names.b, array)
        require_rows(names.b, len(array), names.t, rows)
        columns = layout.flatten(names.b, array)
        missing: Any = None if mask is None else mask.reshape(rows, layout.size)
        if omit:
            is_nan = np.isnan(columns).reshape(rows, layout.size, layout.width).any(axis=2)
            missing = is_nan if missing is None else missing | is_nan
        return cls(columns, layout, missing)

    def incomplete(self) -> list[int]:
        """Return the right-hand sides that have a missing entry."""
        return [] if self.missing is None else np.flatnonzero(self.missing.any(axis=0)).tolist()

    def system(self, group: Group, weights: Floats | None, idle: Mask = None) -> System:
        if self.missing is not None and self.layout.size:
            missing = self.missing[:, group[0] // self.layout.width if group else 0]
            weights, idle = drop(weights, missing), idle if idle is None else idle & ~missing
        columns = self.b if group is None else self.b[:, group]
        return group, columns, weights, 0 if idle is None else int(np.count_nonzero(idle))

    def systems(self, weights: Floats | None, idle: Mask = None) -> Iterator[System]:
        for group in groups(self.layout, self.incomplete()):
            yield self.system(group, weights, idle)


def solve_each(
    layout: Layout,
    systems: Iterable[System],
    solver: Callable[[Floats, Floats | None], tuple[Floats, float]],
) -> tuple[Array, float]:
    """Call `solver(b, weights)` on each system. Return the joined results and the worst error."""
    results, worst = [], 0.0
    for group, columns, weights, _ in systems:
        try:
            result, error = solver(columns, weights)
        except EntryError as fault:
            raise reworded(fault, layout, group) from None
        if group is None:
            return result[:, 0] if layout is ONE_COLUMN else layout.restore(result), error
        results.append((group, result))
        if not error <= worst:
            worst = error
    return layout.restore(gather(results)), worst


def groups(layout: Layout, incomplete: Iterable[int]) -> list[Group]:
    """Put the complete right-hand sides together, and each of the others alone."""
    alone = set(incomplete)
    if not alone or layout.size == 1:
        return [None]
    sides = [[j for j in range(layout.size) if j not in alone], *([j] for j in sorted(alone))]
    parts = range(layout.width)
    return [[j * layout.width + part for j in side for part in parts] for side in sides if side]


def share_rows(parts: Parts) -> bool:
    return len(parts) == 1 or all(isinstance(group, tuple) for group, _ in parts)


def gather(results: Sequence[tuple[Group, Floats]]) -> Floats:
    """Join the groups' results along their last axis."""
    if len(results) == 1:
        return results[0][1]
    order = np.argsort([column for group, _ in results for column in group or ()])
    return np.concatenate([result for _, result in results], axis=-1)[..., order]


def reworded(
    fault: EntryError, layout: Layout, group: Group, names: Names = USUAL_NAMES
) -> ValueError:
    """Word a NaN in a group's columns in the caller's terms."""

    def locate(index: Sequence[int]) -> Sequence[int]:
        return layout.locate([index[0], index[1] if group is None else group[index[1]]])

    return Explained(names.omit_hint, names=names, b=locate).reworded(fault)


def drop(weights: Floats | None, rows: Mask) -> Floats | None:
    """Return weights that are zero on the given rows."""
    if rows is None or not rows.any():
        return weights
    return np.where(rows, 0.0, 1.0 if weights is None else weights)


def require_rows(name: str, rows: int, other: str, expected: int) -> None:
    if rows != expected:
        raise ValueError(
            f"{name} has length {rows} but {other} has length {expected}; "
            "their first axes must agree"
        )
