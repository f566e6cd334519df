"""How the series of a stack lie as the core's real columns, and what messages call them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .. import _core
from .._bridge import Estimate
from .._errors import checked
from .._mode import standard_arithmetic
from .arrays import Array, Floats, Mask, floats, read
from .containers import columns_apart, is_wide

T = TypeVar("T")

Spans: TypeAlias = tuple[slice, ...]
"""The place of a block along each axis of its stack. It may be empty for a whole stack."""

# The bindings take 32 axes, and the rows and the parts of complex numbers need one each.
MOST_STACK_AXES = 30


class Layout(NamedTuple):
    """A stack of series or right-hand sides, or a block of one. A complex one takes two columns."""

    shape: tuple[int, ...]
    is_complex: bool
    labels: Array | None = None
    """If given, the first axis is that of these groups."""
    spans: Spans = ()

    @classmethod
    def of(cls, name: str, array: Array) -> "Layout":
        if array.ndim == 0:
            raise ValueError(f"{name} must have one row for each point, but is a scalar")
        is_complex = array.dtype.kind == "c"
        return (
            ONE_COLUMN if array.ndim == 1 and not is_complex else cls(array.shape[1:], is_complex)
        )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        """Real columns for each right-hand side."""
        return 2 if self.is_complex else 1

    @property
    def row_shape(self) -> tuple[int, ...]:
        """That of one row of the data, which has no axis for groups."""
        return self.shape[self.labels is not None :]

    def grouped(self, labels: Array | None) -> "Layout":
        """Put an axis for these groups in front, if there are any."""
        if labels is None:
            return self
        return Layout((len(labels), *self.shape), self.is_complex, labels, self.spans)

    def flatten(self, name: str, array: Array, mask: Mask = None) -> Floats:
        """Return the real columns, with NaN where the mask is set."""
        array = array.reshape(len(array), self.size)
        if self.is_complex:
            if array.dtype.kind != "c":
                array = floats(name, array).astype(complex)
            array = np.require(array, requirements=["C", "A"]).view(array.real.dtype)
        doubles = floats(name, array)
        if doubles is not array and is_wide(array):
            _check_rounding(name, array, doubles)
        if mask is None:
            return doubles
        return np.where(mask.reshape(len(array), self.size).repeat(self.width, 1), np.nan, doubles)

    def restore(self, columns: Floats) -> Any:
        """Undo `flatten` on the last axis."""
        if self is ONE_COLUMN and columns.ndim == 2:
            return columns[:, 0]
        return self.joined(columns).reshape(columns.shape[:-1] + self.shape)[()]

    def by_part(self, columns: Array) -> Array:
        """Give the last axis the stack's shape, and then an axis for real and imaginary parts."""
        return columns.reshape((*columns.shape[:-1], *self.shape, self.width))

    def joined(self, columns: Array) -> Array:
        """Make one number of the two parts of each complex one. The shape is left to the caller."""
        return columns.ravel().view(np.complex128) if self.is_complex else columns

    def locate(self, index: Sequence[int]) -> Sequence[int]:
        """Turn a row and a real column into the caller's index."""
        return [index[0], *map(int, np.unravel_index(index[1] // self.width, self.shape))]

    def series_name(self, column: int) -> str:
        """Name the series of a real column, by its place in the whole stack."""
        index = [int(i) for i in np.unravel_index(column // self.width, self.shape)]
        for axis, span in enumerate(self.spans, len(index) - len(self.spans)):
            index[axis] += span.start
        if self.labels is None:
            return f"series {index}"
        group = f"group {label_text(self.labels[index[0]])}"
        return group if len(index) == 1 else f"series {index[1:]} of {group}"

    def judged(self, result: T, estimate: Estimate, what: str, remedy: str = "") -> T:
        """Return a result, and warn of its worst series if the error is large."""
        error, column = estimate
        if error <= _core.TRUSTED_ERROR:
            return result
        if self.shape and column is not None:
            what = f"{what} for {self.series_name(column)}"
        return checked((result, error), what, remedy)


ONE_COLUMN = Layout((), is_complex=False)


def label_text(label: object) -> str:
    """Write a label for a message. `repr` would show NumPy's types, as in np.str_('g')."""
    return repr(str(label)) if isinstance(label, str) else str(label)


@standard_arithmetic
def _check_rounding(name: str, exact: Array, doubles: Floats) -> None:
    """Warn if the values in a column differ only in digits that doubles barely hold."""
    with np.errstate(all="ignore"):
        most, least = (f.reduce(doubles, axis=0, initial=np.nan) for f in (np.fmax, np.fmin))
        spacing = np.spacing(np.maximum(most, -least))
        errors = spacing / np.maximum(most - least, spacing)
    for j in np.flatnonzero(errors > _core.TRUSTED_ERROR):
        finite = np.isfinite(doubles[:, j])
        column = exact[finite, j]
        if (column != column[0]).any() and (column.astype(object) != doubles[finite, j]).any():
            checked((None, errors[j]), name, "it is rounded to doubles, so subtract a constant")
            return


def columns(name: str, value: object) -> tuple[Floats, Layout]:
    """Read right-hand sides in which no entry may be missing."""
    array, mask, _ = read(name, columns_apart(name, value) or value)
    layout = Layout.of(name, array)
    return layout.flatten(name, array, mask), layout
