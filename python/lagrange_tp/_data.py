"""The one place where t, b and weights are read, and where missing entries are left out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._arrays import Array, Floats, Layout, Mask, floats, read, require_axes
from ._axis import Axis
from ._errors import USUAL_NAMES, Explained, Names

Group: TypeAlias = list[int] | None
"""The real columns that share their missing rows, or None if all do."""

OMIT_HINT = 'remove it, mask it, or use fit(..., nan_policy="omit")'


class Design(NamedTuple):
    """Points and weights. A missing point has weight zero."""

    axis: Axis
    t: Floats
    weights: Floats | None

    @classmethod
    def read(
        cls,
        t: object,
        weights: object,
        *,
        omit: bool = False,
        axis: Axis | None = None,
        x: Array | None = None,
        names: Names = USUAL_NAMES,
    ) -> "Design":
        points, mask = read(names.t, t)
        require_axes(names.t, points)
        scales = None
        if weights is not None:
            array, weights_mask = read(names.weights, weights)
            scales = require_axes(names.weights, floats(names.weights, array))
            require_rows(names.weights, len(scales), names.t, len(points))
            scales = drop(drop(scales, weights_mask), np.isnan(scales) if omit else None)
        scales = drop(scales, mask)
        if axis is None:
            kept = None if scales is None else scales != 0
            axis = Axis.of(points, kept) if x is None else Axis.shared(points, x, kept)
        offsets = axis.offsets(names.t, points, mask)
        return cls(axis, offsets, drop(scales, np.isnan(offsets) if omit else None))


class Values(NamedTuple):
    """Right-hand sides as real columns, and which entries are to be left out."""

    b: Floats
    layout: Layout
    missing: Mask

    @classmethod
    def read(
        cls, b: object, rows: int, *, omit: bool = False, names: Names = USUAL_NAMES
    ) -> "Values":
        array, mask = read(names.b, b)
        layout = Layout.of(names.b, array)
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

    def groups(self) -> list[Group]:
        return groups(self.layout, self.incomplete())

    def select(self, group: Group, weights: Floats | None) -> tuple[Floats, Floats | None]:
        """Return a group's columns, and weights that drop its missing rows."""
        if self.missing is not None and self.layout.size:
            weights = drop(weights, self.missing[:, group[0] // self.layout.width if group else 0])
        return self.b if group is None else self.b[:, group], weights

    def solve(
        self,
        weights: Floats | None,
        solver: Callable[[Floats, Floats | None], tuple[Floats, float]],
    ) -> tuple[Array, float]:
        """Call `solver(b, weights)` on each group. Return the joined results and the error."""
        results = []
        for group in self.groups():
            with explained(self.layout, group):
                results.append((group, *solver(*self.select(group, weights))))
        columns = gather([(group, result) for group, result, _ in results])
        return self.layout.restore(columns), max(error for *_, error in results)


def groups(layout: Layout, incomplete: Iterable[int]) -> list[Group]:
    """Put the complete right-hand sides together, and each of the others alone."""
    alone = set(incomplete)
    if not alone or layout.size == 1:
        return [None]
    sides = [[j for j in range(layout.size) if j not in alone], *([j] for j in sorted(alone))]
    parts = range(layout.width)
    return [[j * layout.width + part for j in side for part in parts] for side in sides if side]


def gather(results: Sequence[tuple[Group, Floats]]) -> Floats:
    """Join the groups' results along their last axis."""
    if len(results) == 1:
        return results[0][1]
    order = np.argsort([column for group, _ in results for column in group or ()])
    return np.concatenate([result for _, result in results], axis=-1)[..., order]


def explained(layout: Layout, group: Group, names: Names = USUAL_NAMES) -> Explained:
    """Word a NaN in a group's columns in the caller's terms."""

    def locate(index: Sequence[int]) -> Sequence[int]:
        return layout.locate([index[0], index[1] if group is None else group[index[1]]])

    return Explained(OMIT_HINT, names=names, b=locate)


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
