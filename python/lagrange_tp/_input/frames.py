"""Stacks of surfaces: which axes number the frames, and what messages call a frame."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._bridge import Estimate
from .._errors import warn
from . import dask
from .dimensions import Dims, axis_number

T = TypeVar("T")


class Frames(NamedTuple):
    """A stack, or a block of one. As a context, it names the frame in the core's errors."""

    shape: tuple[int, ...]
    corner: Any = 0
    """The index of its first frame in the whole stack."""

    def name(self, number: Any) -> str:
        return f"frame {np.add(np.unravel_index(number, self.shape), self.corner).tolist()}"

    def vouched(self, found: tuple[T, Estimate], what: str) -> T:
        """Return a result, and warn unless each entry is known to have its last digit."""
        values, (error, number) = found
        if error:
            warn(
                f"an entry of {what}{f' for {self.name(number)}' if self.shape else ''} cancels "
                f"beyond the digits that the fit has kept, so its relative error may be {error:.1e}"
            )
        return values

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: Any, traceback: object) -> None:
        if self.shape and hasattr(error, "frame"):
            remedy = ', or use too_few="nan"' if "lower the degree" in str(error) else ""
            raise kind(f"in {self.name(error.frame)}, {error}{remedy}") from None


def read_stack_axes(axes: Any, dims: Dims, ndim: int) -> tuple[int, ...]:
    """Return the axes that one surface does not cover. `dims` are the names of the last ones."""
    given = axes if np.iterable(axes) and not isinstance(axes, str) else [axes]
    names = (None,) * (ndim - len(dims)) + dims if dims else ()
    covered = [axis_number(axis, names, ndim, "z") for axis in given]
    if not covered or len(set(covered)) < len(covered):
        raise ValueError(f"axes is {axes!r}; give each axis that one surface covers, once")
    return tuple(axis for axis in range(ndim) if axis not in covered)


def warn_of_pooling(
    x: Any,
    y: Any,
    z_shape: tuple[int, ...],
    stack_axes: tuple[int, ...] | None,
    ndim: int,
    dims: Dims,
) -> None:
    """Warn of an axis of z that a surface covers, although neither x nor y varies along it.

    `stack_axes` is None if the caller gave no axes. Those who did may mean to pool. They are warned
    only if that leaves one other axis, of the same length, since every point of a square image is
    then on its diagonal. With no stack, x and y must also look like that image's axes.
    """
    long = [a for a in range(-len(z_shape), 0) if z_shape[a] > 1]
    covered = [a for a in long if a + ndim not in (stack_axes or ())]
    is_square = len(covered) == 2 and z_shape[covered[0]] == z_shape[covered[1]]
    if stack_axes is not None and not is_square:
        return
    if stack_axes == () and not (len(z_shape) == 2 and all(map(_is_monotone_vector, (x, y)))):
        return
    for axis in covered:
        # The ends of one line nearly always tell, and cost nothing.
        if not any(_varies(a, axis, whole) for whole in (False, True) for a in (x, y)):
            name = f" ({dims[axis]!r})" if -axis <= len(dims) else ""
            warn(
                f"neither x nor y varies along axis {axis + ndim}{name}, so all of z along it is "
                "pooled into one surface. For a surface in each frame, or to pool on purpose, give "
                "the axes that one surface covers as axes=. For an image, give x and y an axis "
                "each, as numpy.ogrid does"
            )
            return


def _is_monotone_vector(array: Any) -> bool:
    if dask.is_array(array) or array.ndim != 1 or array.dtype.kind not in "iufMm":
        return False
    return np.unique(array[1:] > array[:-1]).size == 1


def _varies(array: Any, axis: int, whole: bool) -> bool:
    """Look along a negative axis, at the whole array or at the ends of its first line."""
    if array.ndim < -axis or array.shape[axis] == 1:
        return False
    if dask.is_array(array) or not array.size:
        return True
    lines = array.swapaxes(axis, -1)
    first, rest = (
        (lines[..., :1], lines) if whole else lines[(0,) * (lines.ndim - 1)][[0, -1], None]
    )
    return bool(((first != rest) & ((first == first) | (rest == rest))).any())
