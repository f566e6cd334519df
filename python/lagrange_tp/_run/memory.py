"""Work on this thread: on data that are loaded whole, or on parts of a file in turn."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._errors import Names
from .._input import containers
from .._input.arrays import is_readable, require_rows
from .._input.block import Block, Reader
from .._input.data import Data
from .._input.files import FileArray, loaded
from .._input.wording import reworded

T = TypeVar("T")

# Entries that are converted at a time, and the fewest rows that are worth a call of the core.
_CHUNK_ENTRIES = 2**19
_LEAST_ROWS = 2**10
# Entries in a block of whole series from a file.
_BLOCK_ENTRIES = 2**21
# The general solver may copy some dozens of series. With fewer rows than this, that is little.
_LONG_MAP = 2**15


def on_block(function: Callable[[Block], T], reader: Reader, *arguments: Any) -> T:
    """Give the function the block that `reader.read` makes of these, and word the core's errors."""
    block = reader.read(*arguments)
    with reworded(reader, block.layout):
        return function(block)


def apply(function: Callable[[Block], T], data: Data) -> T:
    """Load the data, and give them to the function as one block."""
    names = data.reader.names
    arguments = {names.t: data.t, names.b: data.b, names.weights: data.weights}
    at_hand = map(loaded, containers.together(**arguments, groups=data.groups))
    return on_block(function, data.reader, *at_hand)


def collect(function: Callable[[Block], T], data: Data) -> list[T]:
    """Give the function all series at once, or a block at a time if b is in a file."""
    if not isinstance(data.b, FileArray):
        return [apply(function, data)]
    room, cuts = max(_BLOCK_ENTRIES // len(data.b), 1), []
    for length in reversed(data.shape):
        cuts.append([slice(i, min(i + room, length)) for i in range(0, length, room)])
        room = max(room // length, 1)
    data, results = data.on_one_axis(), []
    for spans in itertools.product(*reversed(cuts)):
        t, b, weights = (_series(array, spans) for array in (data.t, data.b, data.weights))
        results.append(on_block(function, data.reader, t, b, weights, data.groups, spans))
    return results


def _series(array: Any, spans: tuple[slice, ...]) -> Any:
    """Return the part of t, b or the weights that belongs to a block."""
    if array is None:
        return None
    each = zip(spans, array.shape[1:], strict=False)
    return array[(slice(None), *(span if size > 1 else slice(None) for span, size in each))]


def suits_sums(data: Data) -> bool:
    """Tell whether a file's long series would be copied if they were read as one block."""
    arguments = [array for array in (data.t, data.b, data.weights) if array is not None]
    if any(isinstance(array, FileArray) for array in arguments):
        return data.shares_points and len(data.b) > max(math.prod(data.shape), _LEAST_ROWS)
    if not (data.shares_points and any(isinstance(root_of(a), np.memmap) for a in arguments)):
        return False
    if len(data.t) < _LONG_MAP and is_readable(data.b):
        return False
    are_doubles = all(array.dtype == np.float64 and is_readable(array) for array in arguments)
    may_lack = data.reader.problem.nan_policy == "omit" or any(map(np.ma.is_masked, arguments))
    return may_lack or not are_doubles


class Chunks:
    """t, b and perhaps weights, cut into chunks with the same rows."""

    def __init__(self, arguments: Sequence[Any], names: Names) -> None:
        self.arguments, self.names = arguments, names

    def fold(self, function: Callable[..., T], add: Callable[[T, T], T]) -> T:
        """Add up `function(first row, *chunk)`, in an order that is always the same."""
        self.require_lengths([len(array) for array in self.arguments])
        return fold_rows(function, add, 0, *self.arguments)

    def require_lengths(self, lengths: Sequence[int]) -> None:
        for name, length in zip(self.names, lengths, strict=False):
            require_rows(name, length, self.names.t, lengths[0])


def fold_rows(function: Callable[..., T], add: Callable[[T, T], T], start: int, *blocks: Any) -> T:
    """Fold over blocks that are at hand, so few rows at a time that their copies are small."""
    size = max(_CHUNK_ENTRIES // max(math.prod(blocks[1].shape[1:]), 1), _LEAST_ROWS)
    results = (
        function(start + i, *(sliced(block, i, i + size) for block in blocks))
        for i in range(0, max(len(blocks[0]), 1), size)
    )
    return functools.reduce(add, results)


def sliced(block: Any, start: int, stop: int | None) -> Any:
    return (block.iloc if hasattr(type(block), "iloc") else block)[start:stop]


def root_of(array: Any) -> Any:
    """Return the array that this one is a view of, or else itself."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array
