"""Errors and warnings about a stack, in the caller's own indices and labels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np

from . import _core
from ._arrays import Array, Layout
from ._errors import EntryError, Explained, Names, ShortSeriesError, checked

T = TypeVar("T")


def series_name(column: int, layout: Layout, labels: Array | None) -> str:
    """Name the series of a real column."""
    index = [int(i) for i in np.unravel_index(column // layout.width, layout.shape)]
    if labels is None:
        return f"series {index}"
    label = labels[index[0]]
    group = f"group {str(label)!r}" if isinstance(label, str) else f"group {label}"
    return group if len(index) == 1 else f"series {index[1:]} of {group}"


def judged(
    result: T, doubt: tuple[float, int | None], what: str, layout: Layout, labels: Array | None
) -> T:
    """Return a result, and warn of its worst series if the error is large."""
    error, column = doubt
    if error <= _core.TRUSTED_ERROR:
        return result
    if layout.shape and column is not None:
        what = f"{what} for {series_name(column, layout, labels)}"
    return checked((result, error), what)


class Wording(NamedTuple):
    """What is known of the caller's arguments: the axis of their rows, and their shapes."""

    names: Names
    axis: int
    shapes: Sequence[tuple[int, ...]]
    layout: Layout
    labels: Array | None
    has_fixed_points: bool = False

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (EntryError, ShortSeriesError) as fault:
            raise self.reworded(fault) from None

    def reworded(self, fault: EntryError | ShortSeriesError) -> Exception:
        if isinstance(fault, ShortSeriesError):
            column, points, unknowns = fault.args
            is_stack = self.layout.shape and self.layout.size
            culprit = series_name(column, self.layout, self.labels) if is_stack else self.names.t
            need = f"{unknowns} unknowns need {unknowns} distinct points of positive weight"
            if self.has_fixed_points:
                need = f"beside through, {need} that tell something new"
            return np.linalg.LinAlgError(
                f"{need}, but {culprit} has {points}; "
                'lower the degree, add data, or use too_few="nan"'
            )
        argument, (row, *others), value = fault.args
        shape = self.shapes[("t", "b", "weights").index(argument)]
        index = [row]
        if len(shape) > 1:
            index = [*others, *[0] * len(shape)][: len(shape) - 1]
            index.insert(self.axis, row)
            index = [0 if size == 1 else i for i, size in zip(index, shape, strict=True)]
        explained = Explained(self.names.omit_hint, names=self.names)
        return explained.reworded(EntryError(argument, index, value))
