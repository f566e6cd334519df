"""Points in two variables: x, y, z and weights that are broadcast together."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._bridge import Arrays, Cloud, Estimate, Problem
from .._errors import EntryError, Names, bad_entry, own_index
from . import containers, dask, dimensions
from .arrays import Array, is_readable, read, read_weights
from .axis import Axis
from .block import read_offsets
from .data import open_argument
from .frames import Frames, read_stack_axes, warn_of_pooling
from .layout import MOST_STACK_AXES, Layout
from .units import Measure, convert_weights

_NAMES = Names(t="x", b="z", call="surface.fit")
_STRICT = Problem(0)


class Patch(NamedTuple):
    """Points that are at hand: all of them, or a block. The core has the stack's axes first."""

    cloud: Cloud
    mask: Array | None
    shape: tuple[int, ...]
    order: list[int]
    """Which of those axes each of the core's is."""
    frames: Frames

    def restored(self, values: Array) -> Array:
        """Give the caller's axes to a result for each point."""
        values = values.reshape([self.shape[axis] for axis in self.order])
        return values.transpose(np.argsort(self.order)) if self.frames.shape else values

    def result(self, found: tuple[Array, Estimate], what: str) -> Array:
        """Do the same, keep the mask, and warn of any doubt."""
        values = self.restored(self.frames.vouched(found, what))
        return values if self.mask is None else np.ma.MaskedArray(values, self.mask.copy())


class CloudReader(NamedTuple):
    """How to read the arguments, or any block of them."""

    axes: tuple[Axis, Axis]
    shapes: dict[str, tuple[int, ...]]
    """Those of the caller's arguments, by name."""
    measures: dict[str, Measure | None]
    """Their units and clocks, which the bare arrays have lost."""
    problem: Problem
    stack_axes: tuple[int, ...] = ()
    """Those of the broadcast shape that number the frames."""

    @property
    def stack(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.stack_axes)

    @property
    def shape(self) -> tuple[int, ...]:
        try:
            return np.broadcast_shapes(*self.shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in self.shapes.items())
            raise ValueError(
                f"the shapes {listed} do not broadcast together; for an image, take "
                "y, x = np.ogrid[:rows, :columns]"
            ) from None

    @contextlib.contextmanager
    def read(
        self, arguments: Sequence[Any], corner: Sequence[int] = (), stack: tuple[int, ...] = ()
    ) -> Iterator[Patch]:
        """Lend the points, and word the core's errors about them.

        `corner` is where a block begins. A `stack` repeats the points for each of its surfaces.
        """
        given = {name: read(name, a) for name, a in zip(self.shapes, arguments, strict=True)}
        shape = stack + np.broadcast_shapes(*(own.array.shape for own in given.values()))
        (x, x_low), (y, y_low) = (
            read_offsets(name, given[name]._replace(measure=self.measures[name]), axis)
            for name, axis in zip("xy", self.axes, strict=True)
        )
        z, weights = given["z"].array if "z" in given else x, None
        if z.dtype.kind == "c":
            raise TypeError("z is complex; fit each part by itself")
        if not is_readable(z):
            z = Layout((), False).flatten("z", z.reshape(-1)).reshape(z.shape)
        if "weights" in given:
            own = given["weights"].array
            weights = own if is_readable(own) else read_weights("weights", own)
        mask = containers.union(shape, *(own.mask for own in given.values()))
        first = self.stack_axes or range(len(stack))
        order = [*first, *(axis for axis in range(len(shape)) if axis not in first)]
        frames = Frames(tuple(shape[a] for a in first), [corner[a] for a in first] if corner else 0)
        turned = lent = tuple(shape[axis] for axis in order)
        if is_flattened := not len(first) < len(shape) <= MOST_STACK_AXES:
            lent = (math.prod(frames.shape), math.prod(turned[len(first) :]))

        def spread(array: Array | None) -> Any:
            if array is not None and array.shape != shape:
                array = np.broadcast_to(array, shape)
            return None if array is None else array.transpose(order).reshape(lent)

        hidden = None if mask is None else mask.view(np.uint8)
        arrays = Arrays(*map(spread, (x, x_low, z, weights, hidden)))
        frame_axes = 1 if is_flattened else len(first)
        cloud = Cloud(arrays, spread(y), spread(y_low), self.problem, frame_axes * bool(first))
        try:
            with frames:
                yield Patch(cloud, mask, shape, order, frames)
        except EntryError as error:
            name, index, value = error.args
            index = np.unravel_index(np.ravel_multi_index(index, lent), turned)
            index = np.add([index[order.index(axis)] for axis in range(len(shape))], corner or 0)
            place = own_index(index, self.shapes[name])
            raise bad_entry(name, place, value, _NAMES.omit_hint) from None


def read_cloud(
    given: dict[str, Any],
    problem: Problem = _STRICT,
    axes: tuple[Axis, Axis] | None = None,
    covered: Any = None,
) -> tuple[CloudReader, list[Any]]:
    """Return the arguments as arrays, which stay Dask's if there is a z and all sizes are known.

    `axes` are those of x and y, if a fit has fixed them. `covered` is what the caller calls `axes`.
    """
    is_by_column = np.ravel(covered).tolist() in ([0], [-2])
    table = containers.columns_apart("z", given["z"]) if is_by_column else None
    given, dims = dimensions.broadcast(given | {"z": table} if table else given)
    lazy = [name for name, value in given.items() if containers.is_lazy(name, value)]
    bare = [containers.unwrap(name, given[name])[0] for name in lazy]
    if "z" not in lazy or not all(dask.is_array(a) and 0 < a.size < math.inf for a in bare):
        given, lazy = dict(zip(given, containers.together(**given), strict=True)), []
    arrays, samples = {}, {}
    for name, value in given.items():
        # Only objects themselves can tell what they are: dates of a calendar, perhaps.
        is_opaque = name in lazy and name != "z" and value.dtype.kind == "O"
        arrays[name], samples[name] = open_argument(name, value.compute() if is_opaque else value)
    measures = {name: sample.measure for name, sample in samples.items()}
    if "weights" in given:
        units = measures["weights"], measures["z"], table is not None
        arrays["weights"], _ = convert_weights("weights", arrays["weights"], *units)
    shapes = {name: array.shape for name, array in arrays.items()}
    axes = axes or (Axis.of(samples["x"]), Axis.of(samples["y"]))
    reader = CloudReader(axes, shapes, measures, problem)
    if "z" in given:
        ndim = len(reader.shape)
        stack_axes = () if covered is None else read_stack_axes(covered, dims, ndim)
        x, y = (a if dask.is_array(a) else np.asarray(a) for a in (arrays["x"], arrays["y"]))
        warn_of_pooling(x, y, shapes["z"], None if covered is None else stack_axes, ndim, dims)
        reader = reader._replace(stack_axes=stack_axes)
    dask.check_shuffles({name: a for name, a in arrays.items() if dask.is_array(a)})
    return reader, list(arrays.values())
