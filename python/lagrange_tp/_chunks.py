"""Fits to data that are read a chunk at a time: Dask collections, and memory maps of other types.

The core runs the refinement and asks for each pass over the rows. A pass is a sum, so it is
taken chunk by chunk, wherever the chunks are, and only the sums travel. What this layer must
know of the data, it learns during those passes.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import _core, _lazy, _pairs
from ._arrays import Array, Given, Layout, read, require_axes
from ._axis import NUMBERS, Axis, landmarks
from ._cuts import Cut, DaskCut, LocalCut, bands
from ._data import Design, Group, Parts, Values, groups, nonzero, reworded
from ._errors import EntryError, Names
from ._objects import EXACT_INTEGERS

# Dates that are at hand get their origin from this many.
_SAMPLE_ROWS = 2**10

Solution: TypeAlias = tuple[Axis, Layout, Parts, float, int, list[int]]
"""With the axis, the layout and the parts: the error, the rows, and each part's idle rows."""


def source(t: object, b: object, weights: object, omit: bool, names: Names) -> "Chunked | None":
    """Return the rows in chunks, unless the core can read them as they are."""
    given = t, b, weights
    is_mapped = (
        isinstance(t, np.memmap) or isinstance(b, np.memmap) or isinstance(weights, np.memmap)
    )
    if not (is_mapped or any(map(_lazy.may_be_lazy, given))):
        return None
    present = given[:2] if weights is None else given
    arguments, samples = zip(*map(_sliceable, names, present), strict=True)
    if any(map(_lazy.is_lazy, arguments)):
        return Chunked(arguments, samples, DaskCut, omit, names)
    if is_mapped and (omit or not all(map(_is_readable, arguments))):
        return Chunked(arguments, samples, LocalCut, omit, names)
    return None


class Chunked:
    """Rows of t, b and weights that are passed over a chunk at a time."""

    def __init__(
        self,
        arguments: Sequence[Any],
        samples: Sequence[Given],
        cut: type[Cut],
        omit: bool,
        names: Names,
    ) -> None:
        for name, (sample, _, _) in list(zip(names, samples, strict=False))[::2]:
            require_axes(name, sample)
        self.arguments, self.sample, self.cut = arguments, samples[0], cut
        self.layout, self.omit, self.names = Layout.of(names.b, samples[1][0]), omit, names

    def fit(self, degree: int, powers: bool) -> Solution:
        t, b, *weights = self.arguments
        fits: list[tuple[Group, _core.Polynomial, float, _Tally]] = []
        axis = None
        for sides, band in bands(b):
            cut = self.cut([t, band, *weights], self.names)
            axis = axis or self._choose_axis(cut)
            fits += self._fit_band(cut, axis, sides, degree, powers)
        parts: Parts = [(group, polynomial) for group, polynomial, _, _ in fits]
        worst, idle = max(error for _, _, error, _ in fits), [tally.idle for *_, tally in fits]
        return _settled(axis or NUMBERS, parts), self.layout, parts, worst, fits[0][3].rows, idle

    def _fit_band(
        self, cut: Cut, axis: Axis, sides: list[int] | None, degree: int, powers: bool
    ) -> Iterator[tuple[Group, _core.Polynomial, float, "_Tally"]]:
        """Fit these right-hand sides together, unless the first pass finds gaps in some."""
        layout, width = self.layout, self.layout.width
        whole = None if sides is None else tuple(j * width + k for j in sides for k in range(width))
        if sides is not None:
            layout = Layout((len(sides),), layout.is_complex)
        pending: list[Group] = [None]
        for group in pending:
            columns = whole if group is None else [whole[j] if whole else j for j in group]
            may_part = group is None and self.layout.size > 1
            reader = _Reader(axis, layout, group, may_part, self.omit, self.names)
            try:
                yield columns, *_fit_group(cut, reader, degree, powers)
            except _GapsError as gaps:
                pending += [part or list(range(width)) for part in groups(layout, gaps.args[0])]
            except EntryError as fault:
                raise reworded(fault, self.layout, columns, self.names) from None

    def _choose_axis(self, cut: Cut) -> Axis:
        """Choose by the type of t. Any origin will do, since an offset holds 64 bits and more."""
        t, (sample, _, measure) = self.arguments[0], self.sample
        if sample.dtype.kind == "O" or (sample.dtype.kind == "f" and t.dtype.kind != "f"):
            # Python objects may be anything, and integers among them of any size.
            scout = functools.partial(_scout, self.omit, self.names)
            points = np.array(cut.fold(scout, operator.add), object)
            return Axis.of((read(self.names.t, points)[0], None, measure))
        axis = Axis.of((sample[:_SAMPLE_ROWS], None, measure))
        return Axis(sample.dtype.name, 0, axis.unit) if _may_be_large(sample.dtype) else axis


class _Tally(NamedTuple):
    """A pass's sums, and what was seen on the way. There are no sums if the columns must part."""

    sums: bytes
    rows: int
    idle: int
    incomplete: frozenset[int]


class _GapsError(Exception):
    """The right-hand sides that it holds have missing entries, so each needs a fit of its own."""


class _Reader(NamedTuple):
    """How to read a chunk, and which of its columns."""

    axis: Axis
    layout: Layout
    group: Group
    may_part: bool
    omit: bool
    names: Names

    def sum(
        self, name: str, request: bytes, first_row: int, t: Any, b: Any, weights: Any = None
    ) -> _Tally:
        axis, layout, group, may_part, omit, names = self
        design = Design.read(t, weights, omit=omit, axis=axis, names=names)
        values = Values.read(b, design.rows, omit=omit, names=names, layout=layout)
        if may_part and (incomplete := values.incomplete()):
            return _Tally(b"", 0, 0, frozenset(incomplete))
        _, columns, scales, idle = values.system(group, design.weights, design.idle)
        sums = _core.sum_chunk(name, request, design.t, columns, scales, first_row)
        return _Tally(sums, design.rows, idle, frozenset())


def _add(name: str, first: _Tally, second: _Tally) -> _Tally:
    incomplete = first.incomplete | second.incomplete
    sums = b"" if incomplete else _core.add_sums(name, first.sums, second.sums)
    return _Tally(sums, first.rows + second.rows, first.idle + second.idle, incomplete)


def _fit_group(
    cut: Cut, reader: _Reader, degree: int, powers: bool
) -> tuple[_core.Polynomial, float, _Tally]:
    tallies: list[_Tally] = []

    def run(name: str, request: bytes) -> bytes:
        tally: _Tally = cut.fold(
            functools.partial(reader.sum, name, request), functools.partial(_add, name)
        )
        if tally.incomplete:
            raise _GapsError(tally.incomplete)
        if tallies and tally.rows != tallies[0].rows:
            raise ValueError(
                f"{reader.names.t} had {tallies[0].rows} rows and now has {tally.rows}; "
                "the data must be the same each time they are read, so persist() them"
            )
        tallies.append(tally._replace(sums=b""))
        return tally.sums

    return *_core.fit_chunks(run, degree, reader.axis.frame, powers), tallies[0]


def _scout(omit: bool, names: Names, _: int, t: Any, b: Any, weights: Any = None) -> list[Any]:
    scales = Design.read(t, weights, omit=omit, names=names).weights
    return list(landmarks(read(names.t, t)[0], None if scales is None else nonzero(scales)))


def _may_be_large(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize == 8


def _settled(axis: Axis, parts: Parts) -> Axis:
    """Let integer nodes be doubles if they all are small, as they would be in memory."""
    if axis.origin or not _may_be_large(np.dtype(axis.dtype)):
        return axis
    high, low = np.concatenate([_pairs.pair(p.nodes()) for _, p in parts], axis=1)
    is_large = (low.any() or abs(high).max() > EXACT_INTEGERS) and not (high % 1).any()
    return axis if is_large else axis._replace(dtype=NUMBERS.dtype)


def _is_readable(array: Array) -> bool:
    is_plain = not np.ma.is_masked(array) and array.dtype == np.float64 and array.flags.aligned
    return bool(is_plain and (array.ndim <= 2 or array.flags.c_contiguous))


def _sliceable(name: str, value: Any) -> tuple[Any, Given]:
    """Return a bare NumPy array or Dask collection, and a sample of its type, shape and unit."""
    bare, measure = _lazy.unwrap(name, value)
    if not _lazy.is_lazy(bare):
        array, mask, measure = read(name, value)
        return array if mask is None else np.ma.MaskedArray(array, mask), (array, None, measure)
    if not _lazy.is_frame(bare) and np.isnan(bare.shape[1:]).any():
        bare = bare.copy().compute_chunk_sizes()
    sample, _, inner = read(name, bare._meta)
    if sample.ndim and not _lazy.is_frame(bare):
        sample = np.empty((0, *bare.shape[1:]), sample.dtype)
    return bare, (sample, None, measure or inner)
