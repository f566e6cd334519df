"""Reads t, b and weights for given nodes, where only masked entries may be missing."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import USUAL_NAMES, Explained
from .arrays import Array, Floats, drop, nonzero, read, read_shaped, read_weights, require_rows
from .axis import Axis
from .containers import columns_apart, together
from .layout import Layout
from .pairs import Points

# Stands for x in the calls that have none. None itself is an error.
NO_NODES = object()


def read_collocation(x: object, t: object, weights: object) -> tuple[Any, Points, Floats | None]:
    """Read the nodes, points and weights of a collocation matrix. A masked point has weight 0."""
    x, t, weights = together(x=x, t=t, weights=weights)
    nodes = None if x is NO_NODES else read_shaped("x", x)
    points, scales = read_shaped("t", t), None
    if weights is not None:
        array, mask, _ = read_shaped("weights", weights)
        require_rows("weights", len(array), "t", len(points.array))
        scales = drop(read_weights("weights", array), mask)
    scales = drop(scales, points.mask)
    kept = None if scales is None or points.array.dtype.kind == "f" else nonzero(scales)
    axis = Axis.of(points, kept) if nodes is None else Axis.shared(points, nodes, kept)
    offsets = axis.offsets("t", points)
    return nodes and axis.offsets("x", nodes, lambda: offsets), offsets, scales


def solve_each(
    b: object, rows: int, solver: Callable[[Floats, Array | None], tuple[Floats, float]]
) -> tuple[Array, float]:
    """Call `solver(real columns, masked rows)`, and return the joined results and their error.

    The complete right-hand sides are solved together, and each of the others alone.
    """
    array, mask, _ = read("b", columns_apart("b", b) or b)
    layout = Layout.of("b", array)
    require_rows("b", len(array), "t", rows)
    columns = layout.flatten("b", array)
    if mask is None:
        with Explained(USUAL_NAMES.omit_hint, b=layout.locate):
            result, error = solver(columns, None)
        return layout.restore(result), error

    masked = mask.reshape(rows, layout.size).repeat(layout.width, axis=1)
    has_gaps: Any = masked.any(axis=0)
    sets = [np.flatnonzero(~has_gaps), *np.flatnonzero(has_gaps).reshape(-1, layout.width)]

    def solve(chosen: Array) -> tuple[Floats, float]:
        def locate(index: Sequence[int]) -> Sequence[int]:
            return layout.locate([index[0], chosen[index[1]]])

        with Explained(USUAL_NAMES.omit_hint, b=locate):
            return solver(columns[:, chosen], masked[:, chosen[0]] if has_gaps[chosen[0]] else None)

    results, errors = zip(*map(solve, filter(len, sets)), strict=True)
    return layout.restore(np.hstack(results)[:, np.argsort(np.hstack(sets))]), np.max(errors)
