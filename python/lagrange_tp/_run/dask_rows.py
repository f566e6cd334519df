"""Sums over chunks of rows on Dask's workers."""

import dataclasses
import functools
import itertools
import math
import mmap
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .._errors import EntryError, Names
from .._input import dask
from .._input.arrays import Array
from .._input.layout import Spans
from . import dask_series, memory

T = TypeVar("T")

# Dask warns of a graph above 10 MB.
_MESSAGE_BYTES = 2**22


def added_up(level: list[Any], add: Callable[[T, T], T]) -> T:
    """Compute the sum of some delayed objects, which the workers add in pairs."""
    from dask.delayed import delayed

    on_pair = delayed(add)
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [on_pair(*pair) for pair in pairs] + level[len(level) // 2 * 2 :]
    total: T = level[0].compute()
    return total


class Chunks(memory.Chunks):
    """Dask collections, perhaps beside NumPy arrays. A pass is one graph on the current scheduler.

    Blocks of unknown length are paired as they come, so neither their lengths nor the order of
    their rows need repeat. They are measured only if that fails.
    """

    def __init__(self, arguments: Sequence[Any], names: Names) -> None:
        super().__init__(arguments, names)
        frames = iter(dask.partitions(*filter(dask.is_frame, arguments)))
        self.blocks: dict[int, list[Any]] = {}
        self.at_hand: dict[int, Array | _Map] = {}
        self.sizes: dict[int, Sequence[int]] = {}
        for i, argument in enumerate(arguments):
            if dask.is_frame(argument):
                self.blocks[i] = next(frames)
            elif dask.is_lazy(argument):
                joined = argument.rechunk(
                    dict.fromkeys(range(1, argument.ndim), -1), method="tasks"
                )
                # Each optimised by itself, arrays could each get a copy of the tasks they share.
                self.blocks[i] = list(joined.to_delayed(optimize_graph=False).ravel())
                if not math.isnan(argument.shape[0]):
                    self.sizes[i] = joined.chunks[0]
            else:
                self.at_hand[i], self.sizes[i] = _reachable(argument), [len(argument)]
        dask.check_shuffles({names[i]: blocks[0] for i, blocks in self.blocks.items()})
        self.is_paired = len(self.sizes) < len(arguments)
        if self.is_paired and len(set(map(len, self.blocks.values()))) == 1:
            self.chunks = self._paired(numbered=len(self.blocks) < len(arguments))
        else:
            self.chunks = self._measured()

    def fold(self, function: Callable[..., T], add: Callable[[T, T], T]) -> T:
        try:
            try:
                return self._compute(function, add)
            except EntryError:
                if not self.is_paired:
                    raise
                # The message needs the row's number.
                self.chunks = self._paired(numbered=True)
                return self._compute(function, add)
        except _UnpairedError:
            self.chunks = self._measured()
        return self._compute(function, add)

    def _compute(self, function: Callable[..., T], add: Callable[[T, T], T]) -> T:
        from dask.delayed import delayed

        on_chunk = delayed(functools.partial(_fold_rows, function, add))
        return added_up([on_chunk(*chunk) for chunk in self.chunks], add)

    def _paired(self, numbered: bool) -> list[tuple[Any, ...]]:
        """Pair block with block. Numbering the rows makes each wait for those before it."""
        from dask.delayed import delayed

        whole = {i: _placed(source) for i, source in self.at_hand.items()}
        chunks: list[tuple[Any, ...]] = []
        start, rows = 0, list(zip(*self.blocks.values(), strict=True))
        for blocks in rows:
            stop = delayed(_end_of)(start, *blocks) if numbered else 0
            # A NumPy array that is too long must show it.
            end = None if blocks is rows[-1] else stop
            chunk = dict(zip(self.blocks, blocks, strict=True))
            chunk |= {i: delayed(_rows)(array, start, end) for i, array in whole.items()}
            chunks.append((start, *(chunk[i] for i in sorted(chunk))))
            start = stop
        return chunks

    def _measured(self) -> list[tuple[Any, ...]]:
        """Cut wherever any argument is cut, so that no chunk is larger than a block."""
        from dask.base import compute
        from dask.delayed import delayed

        self.is_paired = False
        unknown = {i: blocks for i, blocks in self.blocks.items() if i not in self.sizes}
        if unknown:
            self.sizes |= compute({i: list(map(delayed(len), b)) for i, b in unknown.items()})[0]
        edges = [[0, *itertools.accumulate(self.sizes[i])] for i in range(len(self.arguments))]
        self.require_lengths([ends[-1] for ends in edges])
        cuts = sorted(set().union(*edges))
        spans = list(itertools.pairwise(cuts)) or [(0, 0)]

        def pieces(i: int) -> Iterator[Any]:
            block = 0
            for start, stop in spans:
                while edges[i][block + 1] < stop:
                    block += 1
                first, size = edges[i][block], self.sizes[i][block]
                if i not in self.blocks:
                    yield _placed(_rows(self.at_hand[i], start, stop))
                elif stop - start == size and i not in unknown:
                    yield self.blocks[i][block]
                else:
                    yield delayed(_rows)(self.blocks[i][block], start - first, stop - first, size)

        starts = [start for start, _ in spans]
        return list(zip(starts, *map(pieces, range(len(self.arguments))), strict=True))


def bands(b: Any) -> Iterator[tuple[Spans, Any]]:
    """Split b where its blocks are too tall to be joined. Give each band's place too."""
    is_cut = dask.is_array(b) and math.prod(b.numblocks[1:]) > 1
    if not (is_cut and max(b.chunks[0]) * math.prod(b.shape[1:]) > dask_series.JOINED_ENTRIES):
        yield (), b
        return
    spans = (itertools.pairwise([0, *itertools.accumulate(sizes)]) for sizes in b.chunks[1:])
    for corners in itertools.product(*spans):
        if all(start < stop for start, stop in corners):
            index = tuple(itertools.starmap(slice, corners))
            yield index, b[(slice(None), *index)]


class _UnpairedError(ValueError):
    """Blocks that were taken to hold the same rows differ in length."""


def _end_of(start: int, *blocks: Any) -> int:
    if len(set(map(len, blocks))) > 1:
        raise _UnpairedError("the arguments' chunks are not of the sizes that Dask gave for them")
    return start + len(blocks[0])


def _rows(block: Any, start: int, stop: int | None, size: int | None = None) -> Any:
    if size not in (None, len(block)):
        raise ValueError(
            f"a chunk has {len(block)} rows where {size} were expected; arguments that are cut "
            "differently must be the same each time they are read, so persist() them"
        )
    return block.rows(start, stop) if isinstance(block, _Map) else memory.sliced(block, start, stop)


def _fold_rows(function: Callable[..., T], add: Callable[[T, T], T], start: int, *blocks: Any) -> T:
    _end_of(start, *blocks)
    opened = (block.open() if isinstance(block, _Map) else block for block in blocks)
    return memory.fold_rows(function, add, start, *opened)


def _client() -> Any:
    """Return the client, if the current scheduler is a cluster."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "submit") else None


def _reachable(array: Array) -> "Array | _Map":
    """Return a memory map's place in its file instead, if a cluster's workers all see that file."""
    client, on_file = _client(), _Map.of(array)
    if client is None or on_file is None:
        return array
    return on_file if set(client.run(_Map.sample, on_file).values()) == {_sample(array)} else array


def _placed(array: "Array | _Map") -> Any:
    """Put an array where tasks can use it in every pass."""
    from dask.delayed import delayed

    client = _client()
    if client is None or isinstance(array, _Map):
        # With a name, Dask does not read it all for a hash.
        return delayed(array, name=f"rows-{uuid.uuid4().hex}", traverse=False)
    # Unlike data that are scattered, a task can be run again when its worker is lost.
    pieces = np.array_split(array, min(array.nbytes // _MESSAGE_BYTES, len(array)) + 1)
    sent = [client.submit(_joined, piece, pure=False) for piece in pieces]
    return sent[0] if len(sent) == 1 else client.submit(_joined, *sent, pure=False)


def _joined(*pieces: Array) -> Any:
    join: Any = np.ma.concatenate if np.ma.isMaskedArray(pieces[0]) else np.concatenate
    return pieces[0] if len(pieces) == 1 else join(pieces)


@dataclasses.dataclass
class _Map:
    """Where a view of a memory map lies in its file, for workers that can open that too."""

    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    strides: tuple[int, ...]

    @classmethod
    def of(cls, array: Array) -> "_Map | None":
        root = memory.root_of(array)
        is_mapped = isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap)
        # What was written to a private map is not in the file.
        if type(array) is not np.ndarray or not is_mapped or not root.filename or root.mode == "c":
            return None
        offset = root.offset + array.ctypes.data - root.ctypes.data
        return cls(str(root.filename), offset, array.shape, array.dtype, array.strides)

    def __len__(self) -> int:
        return self.shape[0]

    def rows(self, start: int, stop: int | None) -> "_Map":
        rows = range(len(self))[start:stop]
        offset = self.offset + (start * self.strides[0] if rows else 0)
        return dataclasses.replace(self, offset=offset, shape=(len(rows), *self.shape[1:]))

    def open(self) -> Array:
        file = np.memmap(self.path, mode="r")
        return np.ndarray(self.shape, self.dtype, file, self.offset, self.strides)

    def sample(self) -> bytes | None:
        try:
            return _sample(self.open())
        except (OSError, TypeError, ValueError):
            return None


def _sample(array: Array) -> bytes:
    """Return entries from all over an array, to tell its file from another of the same name."""
    return array.flat[:: max(array.size // 256, 1)].tobytes()
