"""The arguments of a fit of a given degree, checked against each other but not yet loaded."""

import functools
import math
from typing import Any, NamedTuple, get_args

import numpy as np

from .._bridge import NanPolicy, Problem, TooFew
from .._errors import USUAL_NAMES, Names
from . import containers, dask, dimensions
from .arrays import Given, count, read, require_choice
from .axis import Axis
from .block import Reader
from .files import FileArray, is_large_file, loaded
from .groups import read_groups
from .layout import Layout
from .through import Through, read_through
from .units import WeightUnit, convert_weights

# Stands for a t that counts the rows. None itself is an error.
ROW_NUMBERS = object()
# Dates that are at hand get their origin from this many.
_SAMPLE_ROWS = 2**10
_USUAL_NOISE_TERMS = 6


@functools.lru_cache
def read_problem(degree: int, nan_policy: NanPolicy, too_few: TooFew) -> Problem:
    require_choice("nan_policy", nan_policy, get_args(NanPolicy))
    require_choice("too_few", too_few, get_args(TooFew))
    return Problem(degree, nan_policy, too_few)


def with_correlated(problem: Problem, correlated: int) -> Problem:
    if isinstance(correlated, (bool, np.bool_)):
        return problem._replace(correlated=_USUAL_NOISE_TERMS) if correlated else problem
    if isinstance(correlated, (int, float, np.number)) and correlated < 1:
        raise ValueError(f"correlated is {correlated}; give True, or a whole number of 1 or more")
    return problem._replace(correlated=count("correlated", correlated))


class Data(NamedTuple):
    """NumPy arrays, arrays in files or Dask collections, with their rows along the first axis.

    A t or weights that all series share is a vector. Others can be broadcast to b's shape.
    """

    reader: Reader
    t: Any
    """None if the points are the rows' numbers."""
    b: Any
    weights: Any
    groups: Any
    """A `Grouping`, labels that are still lazy, or None."""
    shape: tuple[int, ...]
    """That of the stack, without an axis for groups."""
    sample: Given
    """Some or none of t, for its type and its unit."""
    is_lazy: bool
    """Whether the caller's b was."""
    weights_unit: WeightUnit | None

    @property
    def length(self) -> int | None:
        """The number of rows, if it is known before they are read."""
        return None if dask.is_frame(self.b) or math.isnan(self.b.shape[0]) else len(self.b)

    @property
    def shares_points(self) -> bool:
        return self.groups is None and all(a is None or a.ndim == 1 for a in (self.t, self.weights))

    def axis_by_type(self) -> Axis:
        """Choose by the type of t. Any origin will do, since an offset holds 64 bits and more."""
        points, _, measure = self.sample
        axis = Axis.of(Given(points[:_SAMPLE_ROWS], None, measure))
        is_long = points.dtype.kind in "iu" and points.itemsize == 8
        return Axis(points.dtype.name, 0, axis.unit) if is_long else axis

    def on_one_axis(self, axis: Axis | None = None) -> "Data":
        """Fix the axis for all blocks: by default that of a fit in memory, if t is at hand."""
        (points, _, measure), axis = self.sample, axis or self.reader.axis
        if axis is None and (dask.is_lazy(self.t) or isinstance(self.t, FileArray)):
            has_dtype = self.t.ndim == 1 or not dask.is_frame(self.t)
            if "O" in (points.dtype.kind, self.t.dtype.kind if has_dtype else ""):
                points, _, inner = read(self.reader.names.t, loaded(self.t))
                measure = inner or measure
            else:
                axis = self.axis_by_type()
        return self._replace(reader=self.reader.on(axis or Axis.of(Given(points, None, measure))))


def read_data(
    problem: Problem,
    t: Any,
    b: Any,
    weights: Any = None,
    axis: Any = None,
    groups: Any = None,
    through: Through = None,
    names: Names = USUAL_NAMES,
) -> Data:
    table = containers.columns_apart(names.b, b) if axis in (None, 0, -2) else None
    given = {names.t: np.empty(0) if t is ROW_NUMBERS else t, names.b: table or b}
    if weights is not None:
        given[names.weights] = weights
    given, axis = dimensions.match_series(names, given, groups, axis)
    arguments = t, b, weights, groups
    opened = {name: open_argument(name, value, arguments) for name, value in given.items()}
    values, _, b_measure = opened[names.b][1]
    is_complex = Layout.of(names.b, values).is_complex
    is_lazy = dask.is_lazy(opened[names.b][0])
    axis = 0 if axis is None else dimensions.axis_number(axis, (), values.ndim, names.b)

    unsized = [name for name, (bare, _) in opened.items() if dask.lacks_sizes(bare, axis)]
    if len(unsized) == 1:
        opened[unsized[0]] = dask.with_sizes(opened[unsized[0]][0]), opened[unsized[0]][1]
    elif unsized:
        # Sizes that are measured in one reading need not hold in the next.
        *whole, groups = containers.together(**given, groups=groups)
        opened = {
            name: open_argument(name, a, arguments) for name, a in zip(given, whole, strict=True)
        }

    shapes = [(own.array if dask.is_frame(bare) else bare).shape for bare, own in opened.values()]
    points, values, *scales = (
        _rows_first(names, i, bare, shapes, axis) for i, (bare, _) in enumerate(opened.values())
    )
    own = opened[names.weights][1].measure if scales else None
    weights = scales[0] if scales else None
    weights, unit = convert_weights(names.weights, weights, own, b_measure, table is not None)
    if np.ma.isMaskedArray(b):
        values = np.ma.asarray(values)
    if containers.is_lazy("groups", groups):
        groups = containers.unwrap("groups", groups)[0]
    elif groups is not None:
        groups = read_groups(groups)
    sample = opened[names.t][1]
    fixed = read_through(through, is_complex, b_measure and b_measure.unit)
    return Data(
        Reader(problem, names, axis, shapes, is_complex, sample.measure, fixed),
        None if t is ROW_NUMBERS else points,
        values,
        weights,
        groups,
        shapes[1][:axis] + shapes[1][axis + 1 :],
        sample,
        is_lazy,
        unit,
    )


def open_argument(name: str, value: Any, arguments: tuple[Any, ...] = ()) -> tuple[Any, Given]:
    """Return a bare array or Dask collection, and a sample with its type, axes and unit.

    The sample of what is at hand is all of it. Only if the call's `arguments` are given may a large
    array stay in its file.
    """
    if type(value) is np.ndarray and value.dtype.kind in "biufcMm":
        return value, read(name, value)
    # Dask's workers cannot be given an open file.
    are_lazy = (containers.is_lazy("an argument", a) for a in arguments)
    if arguments and is_large_file(value) and not any(are_lazy):
        on_file = FileArray(value)
        return on_file, read(name, on_file.corner)
    if containers.is_lazy(name, value):
        bare, measure = containers.unwrap(name, value)
        sample, _, inner = read(name, dask.sample(bare))
        return bare, Given(sample, None, measure or inner)
    array, mask, _ = given = read(name, value)
    return array if mask is None else np.ma.MaskedArray(array, mask), given


def _rows_first(
    names: Names, i: int, argument: Any, shapes: list[tuple[int, ...]], axis: int
) -> Any:
    """Move the rows of t, b or the weights to the front. Make a vector of what all series share."""
    own, whole, is_b = shapes[i], shapes[1], i == 1
    if len(own) == 1 or (is_b and not axis):
        return argument
    if isinstance(argument, FileArray) and own == whole:
        return FileArray(argument.source, axis)
    argument = loaded(argument)
    if len(whole) == 1 and own[1:] == (1,):
        return (argument.iloc if dask.is_frame(argument) else argument)[:, 0]
    sizes = [pair for k, pair in enumerate(zip(own, whole, strict=False)) if k != axis]
    if len(own) != len(whole) or any(size not in (1, length) for size, length in sizes):
        remedy = "" if len(whole) == 1 else f", or have {names.b}'s axes and broadcast to its shape"
        raise ValueError(f"{names[i]} must be 1-dimensional{remedy}, but has shape {own}")
    if dask.is_frame(argument):
        return argument
    argument = np.moveaxis(argument, axis, 0)
    if i == 2 and argument.shape[0] == 1 and whole[axis] > 1:
        argument = _stretched(argument, whole[axis])
    is_shared = not is_b and all(size == 1 for size, _ in sizes)
    return argument[(slice(None), *(0 for _ in sizes))] if is_shared else argument


def _stretched(weights: Any, rows: int) -> Any:
    shape = (rows, *weights.shape[1:])
    if np.ma.isMaskedArray(weights):
        return np.ma.MaskedArray(
            np.broadcast_to(weights.data, shape), np.broadcast_to(weights.mask, shape)
        )
    return np.broadcast_to(weights, shape)
