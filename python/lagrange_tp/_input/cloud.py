"""Points in two variables: x, y, z and weights that are broadcast together."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._bridge import Arrays, Cloud, NanPolicy
from .._errors import EntryError, Names, bad_entry, own_index
from . import containers, dask, dimensions
from .arrays import Array, Layout, is_readable, read, read_weights
from .axis import Axis
from .block import read_offsets
from .data import open_argument
from .files import loaded
from .wording import MOST_STACK_AXES

_NAMES = Names(t="x", b="z", call="surface.fit")


class CloudReader(NamedTuple):
    """How to read the arguments, or any block of them."""

    axes: tuple[Axis, Axis]
    shapes: dict[str, tuple[int, ...]]
    """Those of the caller's arguments, by name."""
    nan_policy: NanPolicy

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
        self, arguments: Sequence[Any], corner: Sequence[int] = ()
    ) -> Iterator[tuple[Cloud, Array | None]]:
        """Lend the points and their mask, and word the core's errors about them."""
        given = {name: read(name, a) for name, a in zip(self.shapes, arguments, strict=True)}
        shape = np.broadcast_shapes(*(own.array.shape for own in given.values()))
        x, x_low = read_offsets("x", given["x"], self.axes[0])
        y, y_low = read_offsets("y", given["y"], self.axes[1])
        z, weights = given["z"].array if "z" in given else x, None
        if z.dtype.kind == "c":
            raise TypeError("z is complex; fit each part by itself")
        if not is_readable(z):
            z = Layout((), False).flatten("z", z.reshape(-1)).reshape(z.shape)
        if "weights" in given:
            own = given["weights"].array
            weights = own if is_readable(own) else read_weights("weights", own)
        masks = [own.mask for own in given.values() if own.mask is not None]
        mask = np.broadcast_to(functools.reduce(np.logical_or, masks), shape) if masks else None
        is_flattened = not 0 < len(shape) <= MOST_STACK_AXES

        def spread(array: Array | None) -> Any:
            whole = None if array is None else np.broadcast_to(array, shape)
            return whole.reshape(-1) if is_flattened and whole is not None else whole

        hidden = None if mask is None else mask.view(np.uint8)
        arrays = Arrays(*map(spread, (x, x_low, z, weights, hidden)))
        try:
            yield Cloud(arrays, spread(y), spread(y_low), self.nan_policy), mask
        except EntryError as error:
            name, index, value = error.args
            index = np.unravel_index(index[0], shape) if is_flattened else index
            place = own_index(np.add(index, corner or 0), self.shapes[name])
            raise bad_entry(name, place, value, _NAMES.omit_hint) from None


def read_cloud(
    given: dict[str, Any], nan_policy: NanPolicy = "raise", axes: tuple[Axis, Axis] | None = None
) -> tuple[CloudReader, list[Any]]:
    """Return the arguments as arrays, which stay Dask's if there is a z and all sizes are known."""
    given, _ = dimensions.broadcast(given)
    lazy = [name for name, value in given.items() if containers.is_lazy(name, value)]
    bare = [containers.unwrap(name, given[name])[0] for name in lazy]
    if "z" not in lazy or not all(dask.is_array(a) and 0 < a.size < math.inf for a in bare):
        given, lazy = dict(zip(given, containers.together(**given), strict=True)), []
    arrays, samples = [], []
    for name, value in given.items():
        array, sample = open_argument(name, value, ())
        # A unit is needed again to convert each block.
        keeps_unit = name not in lazy and sample.measure is not None
        arrays.append(value if keeps_unit and not lazy else loaded(array))
        samples.append(
            sample if name in lazy else read(name, arrays[-1])._replace(measure=sample.measure)
        )
    shapes = {
        name: (array if name in lazy else sample.array).shape
        for name, array, sample in zip(given, arrays, samples, strict=True)
    }
    reader = CloudReader(axes or (Axis.of(samples[0]), Axis.of(samples[1])), shapes, nan_policy)
    if lazy:
        dask.check_shuffles(
            {name: a for name, a in zip(given, arrays, strict=True) if name in lazy}
        )
    return reader, arrays
