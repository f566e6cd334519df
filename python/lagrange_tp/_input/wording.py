"""The core's errors about a block of series, in the caller's own names, indices and labels."""

import contextlib
from collections.abc import Iterator

import numpy as np

from .._errors import USUAL_NAMES, EntryError, ShortSeriesError, bad_entry, own_index
from .block import Reader
from .layout import MOST_STACK_AXES, Layout


@contextlib.contextmanager
def reworded(reader: Reader, layout: Layout) -> Iterator[None]:
    try:
        yield
    except ShortSeriesError as error:
        raise np.linalg.LinAlgError(_too_few(reader, layout, *error.args)) from None
    except EntryError as error:
        raise _bad_entry(reader, layout, *error.args) from None


def _too_few(
    reader: Reader, layout: Layout, column: int, points: int, unknowns: int, row: int | None = None
) -> str:
    is_stack, remedy = layout.shape and layout.size, "lower the degree, add data"
    culprit = layout.series_name(column) if is_stack else reader.names.t
    if row is not None:
        culprit = f"the window of row {row}" + (f" in {culprit}" if is_stack else "")
        remedy = "widen the window, lower the degree"
    need = f"{unknowns} unknowns need {unknowns} distinct points of positive weight"
    if reader.fixed:
        need = f"beside through, {need} that tell something new"
    if reader.problem.correlated:
        need = f"with correlated={reader.problem.correlated}, {need}"
    return f'{need}, but {culprit} has {points}; {remedy}, or use too_few="nan"'


def _bad_entry(
    reader: Reader, layout: Layout, argument: str, place: list[int], value: float
) -> ValueError:
    which, (row, *others) = USUAL_NAMES.index(argument), place
    if len(layout.row_shape) > MOST_STACK_AXES and others:
        others = [int(i) for i in np.unravel_index(others[0], layout.row_shape)]
    shape = reader.shapes[which]
    index = [*others, *[0] * len(shape)][: len(shape) - 1]
    for axis, span in enumerate(layout.spans if index else ()):
        index[axis] += span.start
    index.insert(reader.row_axis, row)
    return bad_entry(reader.names[which], own_index(index, shape), value, reader.names.omit_hint)
