"""The one way in for fits of a given degree: checks the options and shapes, and picks the route."""

from typing import Any, Literal, TypeAlias

import numpy as np

from . import _blocks, _chunks, _core, _lazy
from ._arrays import NO_NODES, ONE_COLUMN, Array, Given, Layout, are_native_vectors, count, read
from ._axis import NUMBERS, PLAIN_FRAME
from ._data import require_rows
from ._errors import EntryError, Names, ShortSeriesError
from ._groups import Grouping, read_groups
from ._series import OMIT, PROPAGATE, RAISE, Reader, Solution, Task, are_short_vectors
from ._through import Through, read_through
from ._wording import Wording

NanPolicy: TypeAlias = Literal["raise", "omit", "propagate"]
TooFew: TypeAlias = Literal["raise", "nan"]

_POLICIES = {"raise": RAISE, "omit": OMIT, "propagate": PROPAGATE}
_LENIENT = {"raise": False, "nan": True}


def task(deg: object, nan_policy: str, too_few: str, powers: bool, fit: bool) -> Task:
    try:
        return count("deg", deg), _POLICIES[nan_policy], _LENIENT[too_few], powers, fit
    except KeyError:
        if nan_policy in _POLICIES:
            raise ValueError(f'too_few is {too_few!r}; it must be "raise" or "nan"') from None
        choices = '"raise", "omit" or "propagate"'
        raise ValueError(f"nan_policy is {nan_policy!r}; it must be {choices}") from None


def solve(
    t: Any,
    b: Any,
    weights: Any,
    axis: Any,
    groups: Any,
    task: Task,
    names: Names,
    idle: bool = False,
    through: Through = None,
) -> Solution:
    """Fit data of any kind. With `idle`, count the rows that NumPy would add to dof."""
    is_lone = groups is None and through is None and type(axis) is int and not axis
    if is_lone and (
        (weights is None and are_native_vectors(NO_NODES, t, b))
        or (not idle and are_short_vectors(t, b, t if weights is None else weights))
    ):
        try:
            powers, fit, doubt = _core.solve(
                (t, None, b, weights, None, None), task, [], PLAIN_FRAME
            )
        except (EntryError, ShortSeriesError) as fault:
            raise Problem(t, b, weights, 0, None, task, names).wording.reworded(fault) from None
        return tuple.__new__(Solution, (NUMBERS, ONE_COLUMN, powers, fit, doubt, len(t), 0, None))
    return Problem(t, b, weights, axis, groups, task, names, idle, through).solve()


class Problem:
    """t, b and perhaps weights, in memory or not, with their rows along the first axis.

    Those that all series share are vectors. The others can be broadcast to b's shape.
    """

    def __init__(
        self,
        t: Any,
        b: Any,
        weights: Any,
        axis: Any,
        groups: Any,
        task: Task,
        names: Names,
        idle: bool = False,
        through: Through = None,
    ) -> None:
        if groups is not None and not _lazy.is_array(_lazy.unwrap(names.b, b)[0]):
            t, b, weights, groups = _lazy.together(
                **dict(zip([*names[:3], "groups"], [t, b, weights, groups], strict=True))
            )
        needs_rows = bool(axis != 0 or groups is not None)
        present = (t, b) if weights is None else (t, b, weights)
        given = [_bare(*pair, needs_rows) for pair in zip(names, present, strict=False)]
        self.sample, values = given[0][1], given[1][1][0]
        is_complex = Layout.of(names.b, values).is_complex
        self.names, self.axis = names, _normalised(axis, values.ndim, names.b)
        self.shapes = [
            (sample[0] if _lazy.is_frame(bare) else bare).shape for bare, sample in given
        ]
        shape = self.shapes[1][: self.axis] + self.shapes[1][self.axis + 1 :]
        self.layout = Layout(shape, is_complex)
        self.arguments = [self._rows_first(i, argument) for i, (argument, _) in enumerate(given)]
        measure = given[1][1][2]
        fixed = read_through(through, is_complex, None if measure is None else measure.unit)
        self.reader = Reader(names, task, is_complex, idle, None, self.sample[2], fixed)
        self.grouping: Grouping | None = None
        self.labels: Array | None = None
        if groups is not None:
            self._group(groups)

    @property
    def wording(self) -> Wording:
        is_fixed = bool(self.reader.through)
        return Wording(self.names, self.axis, self.shapes, self.layout, self.labels, is_fixed)

    def _rows_first(self, i: int, argument: Any) -> Any:
        own, whole, name = self.shapes[i], self.shapes[1], self.names[i]
        if len(own) == 1 or (i == 1 and not self.axis):
            return argument
        if i != 1 and len(whole) == 1 and own[1:] == (1,):
            return (argument.iloc if _lazy.is_frame(argument) else argument)[:, 0]
        sizes = [pair for k, pair in enumerate(zip(own, whole, strict=False)) if k != self.axis]
        if len(own) != len(whole) or any(size not in (1, length) for size, length in sizes):
            b = self.names.b
            remedy = "" if len(whole) == 1 else f", or have {b}'s axes and broadcast to its shape"
            raise ValueError(f"{name} must be 1-dimensional{remedy}, but has shape {own}")
        if _lazy.is_frame(argument):
            return argument
        argument = np.moveaxis(argument, self.axis, 0)
        if i == 2 and argument.shape[0] == 1 and whole[self.axis] > 1:
            argument = _stretched(argument, whole[self.axis])
        is_shared = i != 1 and all(size == 1 for size, _ in sizes)
        return argument[(slice(None), *(0 for _ in sizes))] if is_shared else argument

    def _group(self, groups: Any) -> None:
        if _lazy.may_be_lazy(groups) and _lazy.is_lazy(_lazy.unwrap("groups", groups)[0]):
            groups = groups.compute()
        self.grouping, self.labels, missing = read_groups(groups)
        self.layout = self.layout._replace(shape=(len(self.labels), *self.layout.shape))
        if missing is None or self.reader.task[1] != RAISE:
            return
        for weights in self.arguments[2:]:
            require_rows("groups", len(missing), self.names.weights, len(weights))
            counts = np.ma.filled(read(self.names.weights, weights)[0] != 0, False)
            missing = missing & counts.reshape(len(missing), -1).any(axis=1)
        if missing.any():
            raise ValueError(f"groups[{missing.argmax()}] is missing; {self.names.omit_hint}")

    def in_memory(self) -> list[Any]:
        return _lazy.together(**dict(zip(self.names, self.arguments, strict=False)))

    def solve(self) -> Solution:
        reader, arguments = self.reader, self.arguments
        shares_points = self.grouping is None and all(a.ndim == 1 for a in arguments[::2])
        can_sum = shares_points and not reader.validates
        with self.wording.explained():
            if _blocks.applies(arguments, self.grouping is not None):
                solution = _blocks.solve(arguments, self.sample, reader, self.layout, self.grouping)
            elif can_sum and (cut := _chunks.cut_for(arguments, reader.task)):
                solution = _chunks.solve(arguments, self.sample, reader, self.layout, cut)
            else:
                t, b, *weights = self.in_memory()
                solution = reader.read(t, b, *weights, groups=self.grouping).solve(reader)
        return solution if self.labels is None else solution._replace(labels=self.labels)


def _normalised(axis: Any, ndim: int, name: str) -> int:
    if isinstance(axis, bool) or not hasattr(type(axis), "__index__"):
        raise TypeError(f"axis must be a whole number, not {axis!r}")
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(axis, ndim, name)
    return int(axis) % ndim


def _stretched(weights: Any, rows: int) -> Any:
    shape = (rows, *weights.shape[1:])
    if np.ma.isMaskedArray(weights):
        return np.ma.MaskedArray(
            np.broadcast_to(weights.data, shape), np.broadcast_to(weights.mask, shape)
        )
    return np.broadcast_to(weights, shape)


def _bare(name: str, value: Any, needs_rows: bool) -> tuple[Any, Given]:
    """Return a bare NumPy array or Dask collection, and a sample of its type, shape and unit."""
    bare: Any
    bare, measure = (value, None) if type(value) is np.ndarray else _lazy.unwrap(name, value)
    if type(value) is np.ndarray or not _lazy.is_lazy(bare):
        array, mask, measure = read(name, value)
        return array if mask is None else np.ma.MaskedArray(array, mask), (array, None, measure)
    sample, _, inner = read(name, bare._meta)
    if _lazy.is_frame(bare):
        bare = bare.to_dask_array(lengths=True) if needs_rows and bare.ndim > 1 else bare
    elif np.isnan(bare.shape[0 if needs_rows else 1 :]).any():
        bare = bare.copy().compute_chunk_sizes()
    return bare, (sample, None, measure or inner)
