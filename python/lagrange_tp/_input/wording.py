"""Errors and warnings about a stack, in the caller's own indices and labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import (
    USUAL_NAMES,
    EntryError,
    Names,
    ShortSeriesError,
    bad_entry,
    own_index,
)
from .layout import Layout

# The bindings take 32 axes, and the rows and the parts of complex numbers need one each.
MOST_STACK_AXES = 30


class Wording(NamedTuple):
    """A context that rewords the core's errors about a block of series."""

    names: Names
    row_axis: int
    shapes: Sequence[tuple[int, ...]]
    """Those of the caller's t, b and weights."""
    has_fixed_points: bool
    correlated: int | None
    layout: Layout

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, ShortSeriesError):
            raise np.linalg.LinAlgError(self._too_few(*error.args)) from None
        if isinstance(error, EntryError):
            raise self._bad_entry(*error.args) from None

    def _too_few(self, column: int, points: int, unknowns: int, row: int | None = None) -> str:
        is_stack, remedy = self.layout.shape and self.layout.size, "lower the degree, add data"
        culprit = self.layout.series_name(column) if is_stack else self.names.t
        if row is not None:
            culprit = f"the window of row {row}" + (f" in {culprit}" if is_stack else "")
            remedy = "widen the window, lower the degree"
        need = f"{unknowns} unknowns need {unknowns} distinct points of positive weight"
        if self.has_fixed_points:
            need = f"beside through, {need} that tell something new"
        if self.correlated:
            need = f"with correlated={self.correlated}, {need}"
        return f'{need}, but {culprit} has {points}; {remedy}, or use too_few="nan"'

    def _bad_entry(self, argument: str, place: list[int], value: float) -> ValueError:
        which, (row, *others) = USUAL_NAMES.index(argument), place
        if len(stack := self.layout.row_shape) > MOST_STACK_AXES and others:
            others = [int(i) for i in np.unravel_index(others[0], stack)]
        shape = self.shapes[which]
        index = [*others, *[0] * len(shape)][: len(shape) - 1]
        for axis, span in enumerate(self.layout.spans if index else ()):
            index[axis] += span.start
        index.insert(self.row_axis, row)
        return bad_entry(self.names[which], own_index(index, shape), value, self.names.omit_hint)
