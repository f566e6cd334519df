"""Errors and warnings about a stack, in the caller's own indices and labels."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._bridge import Estimate
from .._errors import (
    USUAL_NAMES,
    EntryError,
    Names,
    ShortSeriesError,
    bad_entry,
    checked,
    own_index,
)
from .arrays import Array, Layout

T = TypeVar("T")

# The bindings take 32 axes, and the rows and the parts of complex numbers need one each.
MOST_STACK_AXES = 30


def series_name(
    column: int, layout: Layout, labels: Array | None, spans: Sequence[slice] = ()
) -> str:
    """Name the series of a real column. `spans` place a block in its stack."""
    index = [int(i) for i in np.unravel_index(column // layout.width, layout.shape)]
    for axis, span in enumerate(spans, len(index) - len(spans)):
        index[axis] += span.start
    if labels is None:
        return f"series {index}"
    group = f"group {label_text(labels[index[0]])}"
    return group if len(index) == 1 else f"series {index[1:]} of {group}"


def label_text(label: object) -> str:
    """Write a label for a message. `repr` would show NumPy's types, as in np.str_('g')."""
    return repr(str(label)) if isinstance(label, str) else str(label)


def judged(
    result: T,
    estimate: Estimate,
    what: str,
    layout: Layout,
    labels: Array | None,
    spans: Sequence[slice] = (),
    remedy: str = "",
) -> T:
    """Return a result, and warn of its worst series if the error is large."""
    error, column = estimate
    if error <= _core.TRUSTED_ERROR:
        return result
    if layout.shape and column is not None:
        what = f"{what} for {series_name(column, layout, labels, spans)}"
    return checked((result, error), what, remedy)


class Wording(NamedTuple):
    """A context that rewords the core's errors about a block of series."""

    names: Names
    row_axis: int
    shapes: Sequence[tuple[int, ...]]
    """Those of the caller's t, b and weights."""
    has_fixed_points: bool
    correlated: int | None
    layout: Layout
    labels: Array | None
    spans: Sequence[slice]

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, ShortSeriesError):
            raise np.linalg.LinAlgError(self._too_few(*error.args)) from None
        if isinstance(error, EntryError):
            raise self._bad_entry(*error.args) from None

    def _too_few(self, column: int, points: int, unknowns: int, row: int | None = None) -> str:
        is_stack, remedy = self.layout.shape and self.layout.size, "lower the degree, add data"
        where = (self.layout, self.labels, self.spans)
        culprit = series_name(column, *where) if is_stack else self.names.t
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
        if len(stack := self.layout.shape[self.labels is not None :]) > MOST_STACK_AXES and others:
            others = [int(i) for i in np.unravel_index(others[0], stack)]
        shape = self.shapes[which]
        index = [*others, *[0] * len(shape)][: len(shape) - 1]
        for axis, span in enumerate(self.spans if index else ()):
            index[axis] += span.start
        index.insert(self.row_axis, row)
        return bad_entry(self.names[which], own_index(index, shape), value, self.names.omit_hint)
