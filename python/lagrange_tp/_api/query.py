"""Pairs the points that a stack is asked about with its series."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import At, new
from .._errors import EntryError, bad_entry, own_index, warn
from .._input import pairs
from .._input.adapters import dimensions
from .._input.arrays import Array, Floats, Given, Mask, floats, read, spread_to
from .._input.axis import Nodes
from .._input.dimensions import Dims, arranged, read_names
from .._input.groups import places, read_groups
from .._input.layout import Layout, label_text
from .._input.pairs import Points
from .._input.units import WeightUnit


class Query(NamedTuple):
    """A result has the shape ``leading + trailing``, and the points vary only along `leading`."""

    at: At
    given: tuple[int, ...]
    """The shape of the caller's points."""
    leading: tuple[int, ...]
    trailing: tuple[int, ...]
    mask: Mask
    layout: Layout
    source: Any
    """The points as the caller gave them, for the names of their axes."""

    @classmethod
    def of(
        cls,
        name: str,
        source: Any,
        t: Given,
        points: Points,
        layout: Layout,
        tensor: bool,
        groups: Any,
    ) -> Query:
        """Pair them. `points` is t flattened, as the core takes it."""
        given, trailing = t.array.shape, layout.shape[1:]
        series: Any = None
        if groups is None and (tensor or not layout.shape):
            at: At = points, False, None
            return new(cls, (at, given, given, layout.shape, t.mask, layout, source))
        if groups is None:
            leading, trailing = _broadcast(name, given, "the stack", layout.shape), ()
            if leading[-len(layout.shape) :] != layout.shape:
                series = np.broadcast_to(np.arange(layout.size).reshape(layout.shape), leading)
        elif not tensor:
            raise ValueError("tensor=False and groups both choose the series; give only one")
        else:
            grouping = read_groups(groups)
            found = places(layout.labels, grouping.labels)
            if found.size and found.max() < 0:
                warn(
                    f"none of the labels in groups, such as {label_text(grouping.labels[0])}, is "
                    "among the fit's groups, so every result is NaN"
                )
            series = np.append(found, -1)[grouping.ranks()]
            if whole := _among(source, groups):
                series = series.reshape([-1 if (d,) == dimensions(groups) else 1 for d in whole])
            leading = _broadcast(name, given, "groups", series.shape)
            # A row with no series gets a number beyond the last.
            series = np.broadcast_to(np.where(series < 0, layout.shape[0], series), leading)
        each = math.prod(trailing) * layout.width

        def spread(part: Floats) -> Floats:
            flat = np.broadcast_to(part.reshape(given), leading).ravel()
            return flat if each == 1 else flat.repeat(each)

        if series is not None:
            series = np.add.outer(each * series.ravel(), np.arange(each)).ravel().astype(np.uintp)
        both = (spread(points[0]), spread(points[1])) if isinstance(points, tuple) else None
        at = (both or spread(pairs.rounded(points)), series is None, series)
        mask = None if t.mask is None else np.broadcast_to(t.mask, leading)
        return cls(at, given, leading, trailing, mask, layout, source)

    def ask(self, function: Callable[[At], list[Array]], nodes: Nodes = None) -> list[Any]:
        """Compute, and give each result its shape and mask. A node stands in for each gap."""
        shape, mask = self.leading + self.trailing, self.mask
        try:
            results = function(self.at)
        except EntryError:
            if nodes is None:
                raise
            results = self._with_gaps(function, nodes)
        except MemoryError as error:
            if not self.trailing or self.leading[-len(self.trailing) :] != self.trailing:
                raise
            raise MemoryError(
                f"{error}; every series was asked about every point, so pass tensor=False if each "
                "has a point of its own"
            ) from None
        if mask is None:
            return [result.reshape(shape)[()] for result in results]
        hidden = np.broadcast_to(mask.reshape(mask.shape + (1,) * len(self.trailing)), shape)
        return [np.ma.MaskedArray(result.reshape(shape), hidden.copy()) for result in results]

    def _with_gaps(
        self, function: Callable[[At], list[Array]], nodes: Callable[[], Points]
    ) -> list[Array]:
        """The core looks at every point before it starts, so a gap costs others nothing."""
        points = self.at[0]
        high = pairs.rounded(points)
        if (infinite := np.flatnonzero(np.isinf(high))).size:
            entry = infinite[0] // (len(high) // math.prod(self.leading))
            place = own_index(np.unravel_index(entry, self.leading), self.given)
            raise bad_entry("t", place, high[infinite[0]]) from None
        gaps, stand_in = np.isnan(high), (np.nan_to_num(part[0]) for part in nodes())
        results = function((pairs.replaced(points, gaps, *stand_in), False, None))
        results = [result.reshape(len(gaps), -1) for result in results]
        for result in results:
            result[gaps] = np.nan
        return results

    def weights(self, weights: ArrayLike, made: WeightUnit | None) -> Floats:
        """Read the weights of new data as the fit's were, to broadcast to the core's result."""
        if dims := _among(self.source, weights):
            weights = arranged("weights", weights, dimensions(weights), dims)
        (array, mask, measure), (_, is_own, series) = read("weights", weights), self.at
        scales, whole = floats("weights", array, mask), self.leading + self.trailing
        if made:
            scales = measure.convert("weights", scales, made.unit) if measure else scales
            scales = np.asarray(scales * made.factor)
        elif measure and not measure.unit.is_pure:
            warn(
                f"weights is in {measure.unit.name}, but the fit's weights had no unit, so its "
                "numbers are used as they are; give bare numbers on the scale of the fit's"
            )
        shape = whole if scales.ndim > len(self.leading) else self.leading
        spread = spread_to("weights", scales, shape)
        if scales.size == 1:
            return scales.reshape(1, 1)
        if shape == self.leading and not is_own and series is None:
            return np.ascontiguousarray(spread).reshape(-1, 1)
        each = self.layout.width * (math.prod(self.trailing) if shape == self.leading else 1)
        columns = self.layout.size * self.layout.width if series is None else 1
        return spread.repeat(each).reshape(-1, max(columns, 1))


def _among(points: Any, other: Any) -> Dims:
    """Return the dimensions of the points, if another argument has names and all are among them."""
    whole, own = read_names({"points": points, "other": other}).values()
    return whole if own and set(own) <= set(whole) else ()


def _broadcast(
    name: str, shape: tuple[int, ...], other: str, other_shape: tuple[int, ...]
) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(shape, other_shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {shape}, which does not broadcast with the shape {other_shape} "
            f"of {other}"
        ) from None
