"""Reads t, b and weights for given nodes, where only masked entries may be missing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._errors import USUAL_NAMES, EntryError, Explained
from .._mode import standard_arithmetic
from . import pairs
from .arrays import (
    ONE_COLUMN,
    Array,
    Floats,
    Given,
    Layout,
    Mask,
    are_native_vectors,
    floats,
    is_native,
    read,
    require_axes,
)
from .axis import Axis
from .containers import together
from .pairs import Points

# Stands for x in the calls that have none. None itself is an error.
NO_NODES = object()

Group: TypeAlias = list[int] | None
"""The real columns that share their masked rows, or None if all do."""

System: TypeAlias = tuple[Group, Floats, Floats | None]
"""A group, its columns, and weights that drop its masked rows."""


def read_systems(
    x: Any, t: Any, b: Any, weights: object
) -> tuple[Points, Points, Layout, Iterable[System]]:
    """Return the nodes, the points, the layout of b, and a system for each group."""
    if weights is None and are_native_vectors(t, b) and is_native(x) and x.ndim == 1:
        return x, t, ONE_COLUMN, ((None, b[:, None], None),)
    x, t, b, weights = together(x=x, t=t, b=b, weights=weights)
    design = Design.read(t, weights, x=x)
    values = Values.read(b, design.rows)
    return design.x, design.t, values.layout, values.systems(design.weights)


class Design(NamedTuple):
    """Points and weights, and perhaps nodes. A masked point has weight zero."""

    axis: Axis
    x: Any
    t: Points
    weights: Floats | None

    @classmethod
    def read(cls, t: object, weights: object, *, x: object = NO_NODES) -> "Design":
        nodes = None if x is NO_NODES else _read_vector("x", x)
        points, scales = _read_vector("t", t), None
        if weights is not None:
            array, mask, _ = _read_vector("weights", weights)
            require_rows("weights", len(array), "t", len(points[0]))
            scales = drop(read_weights("weights", array), mask)
        scales = drop(scales, points[1])
        kept = None if scales is None or points[0].dtype.kind == "f" else nonzero(scales)
        axis = Axis.of(points, kept) if nodes is None else Axis.shared(points, nodes, kept)
        offsets = axis.offsets("t", points)
        return cls(axis, nodes and axis.offsets("x", nodes, lambda: offsets), offsets, scales)

    @property
    def rows(self) -> int:
        return len(pairs.rounded(self.t))


def _read_vector(name: str, value: object) -> Given:
    given = read(name, value)
    require_axes(name, given[0])
    return given


def read_weights(name: str, weights: Array) -> Floats:
    """Round weights to doubles, but not to zero, which would drop their points."""
    scales = floats(name, weights)
    if (
        scales is not weights
        and weights.dtype.kind in "fO"
        and (nonzero(weights) != nonzero(scales)).any()
    ):
        raise OverflowError(f"{name} holds a number too small for a double; rescale it")
    return scales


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
    def read(cls, b: object, rows: int) -> "Values":
        array, mask, _ = read("b", b)
        layout = Layout.of("b", array)
        require_rows("b", len(array), "t", rows)
        missing = None if mask is None else mask.reshape(rows, layout.size)
        return cls(layout.flatten("b", array), layout, missing)

    def systems(self, weights: Floats | None) -> Iterator[System]:
        """Put the complete right-hand sides together, and each of the others alone."""
        b, layout, missing = self
        if missing is None or layout.size == 1:
            yield None, b, weights if missing is None else drop(weights, missing[:, 0])
            return
        has_gaps = missing.any(axis=0)
        for sides in (np.flatnonzero(~has_gaps), *np.flatnonzero(has_gaps)[:, None]):
            if len(sides):
                group = np.add.outer(layout.width * sides, range(layout.width)).ravel().tolist()
                yield group, b[:, group], drop(weights, missing[:, sides[0]])


def solve_each(
    layout: Layout,
    systems: Iterable[System],
    solver: Callable[[Floats, Floats | None], tuple[Floats, float]],
) -> tuple[Array, float]:
    """Call `solver(b, weights)` on each system. Return the joined results and the worst error."""
    results, worst = [], 0.0
    for group, columns, weights in systems:
        try:
            result, error = solver(columns, weights)
        except EntryError as fault:
            raise _reworded(fault, layout, group) from None
        if group is None:
            return result[:, 0] if layout is ONE_COLUMN else layout.restore(result), error
        results.append((group, result))
        if not error <= worst:
            worst = error
    return layout.restore(_gather(results)), worst


def _gather(results: Sequence[tuple[Group, Floats]]) -> Floats:
    """Join the groups' results along their last axis."""
    if len(results) == 1:
        return results[0][1]
    order = np.argsort([column for group, _ in results for column in group or ()])
    return np.concatenate([result for _, result in results], axis=-1)[..., order]


def _reworded(fault: EntryError, layout: Layout, group: Group) -> ValueError:
    """Word a NaN in a group's columns in the caller's terms."""

    def locate(index: Sequence[int]) -> Sequence[int]:
        return layout.locate([index[0], index[1] if group is None else group[index[1]]])

    return Explained(USUAL_NAMES.omit_hint, b=locate).reworded(fault)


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
