"""Labels of any kind, as the integers that the core groups rows by."""

import contextlib
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .adapters import contents_of
from .arrays import Array, Mask, read, require_axes, require_rows
from .axis import Axis, evenly_ticked
from .clocks import TWO_DOUBLES
from .containers import as_objects, is_lazy, load
from .objects import is_missing

# The code of a row that has no group.
_MISSING = -(2**63)
# Two keys whose codes span no more than this have a product that fits 64 bits.
_NARROW = 2**31


class Grouping:
    """The rows of each label. Labels are sorted, and `missing` marks the rows that have none."""

    def __init__(self, codes: Array, may_lack: bool, labels: Any, missing: Mask) -> None:
        self.codes, self.may_lack, self.labels, self.missing = codes, may_lack, labels, missing
        self.core = _core.Groups(codes, _MISSING if may_lack else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Grouping, (self.codes, self.may_lack, self.labels, self.missing)

    def ranks(self) -> Array:
        """Return the place of each row's label among the labels, or -1."""
        ranks = np.searchsorted(self.core.labels(), self.codes)
        return np.where(self.codes == _MISSING, -1, ranks) if self.may_lack else ranks

    def sums(self, counts: Array) -> Array:
        """Add up the rows of each group."""
        ranks = self.ranks()
        sums = np.zeros((len(self.labels), *counts.shape[1:]), np.int64)
        np.add.at(sums, ranks[ranks >= 0], counts[ranks >= 0])
        return sums


class _Key(NamedTuple):
    """Integers that are in the order of the rows' labels, and equal where those are."""

    codes: Array
    labels_of: Callable[[Array], Any]
    """Turns codes back into labels."""
    missing: Any = False
    masked: Any = False
    """A masked row has no group either, but that is no error."""


def read_groups(groups: Any) -> Grouping:
    """Read a label for each row. NaN, NaT, None and null are missing, and so is a masked label."""
    codes, labels_of, missing, masked = _read_key(groups)
    may_lack, missing = bool(np.any(left_out := missing | masked)), missing & np.logical_not(masked)
    codes = np.require(codes, np.int64, "A")
    codes = np.where(left_out, _MISSING, codes) if may_lack else codes
    grouping = Grouping(codes, may_lack, None, missing if missing.any() else None)
    grouping.labels = labels_of(grouping.core.labels())
    return grouping


def _read_key(groups: Any) -> _Key:
    if hasattr(type(groups), "factorize") and hasattr(groups.dtype, "na_value"):
        return _coded(*_from_pandas(groups))
    if isinstance(groups, list | tuple) and (columns := _key_columns(groups)):
        return _combined(columns)
    contents = contents_of("groups", groups)
    if contents is not None and contents.is_table:
        return _combined(contents.inside)
    if contents is not None and contents.codes is not None:
        codes = require_axes("groups", contents.codes)
        if contents.is_ordered:
            return _coded(codes, load("groups", contents.inside).array)
        entries = read_groups(contents.inside)
        return _coded(np.append(entries.ranks(), -1)[codes], entries.labels)
    if contents is not None and contents.mask is None and contents.width is None:
        return _read_key(contents.inside)

    array, mask, _ = load("groups", groups)
    if array.ndim == 2:
        raise ValueError(
            f"groups must be 1-dimensional, but has shape {array.shape}; "
            "give several keys as a list of columns"
        )
    key = _from_array(require_axes("groups", array), isinstance(groups, list | tuple))
    return key if mask is None else key._replace(masked=mask)


def _from_array(array: Array, was_list: bool) -> _Key:
    if array.dtype == TWO_DOUBLES:
        raise TypeError("groups holds astropy's times; pass their mjd or their datetime64")
    if array.dtype.kind in "biuMm" and array.dtype != np.uint64:
        missing = array.dtype.kind in "Mm" and np.isnat(array)
        return _Key(array.astype(np.int64, copy=False), lambda c: c.astype(array.dtype), missing)
    if array.dtype.kind in "uf":
        table, codes = np.unique(array, return_inverse=True)
        return _Key(codes, table.take, array != array)
    codes, table = _from_items(array)
    scalars = str | np.datetime64 | np.timedelta64
    is_typed = was_list and all(isinstance(label, scalars) for label in table)
    return _coded(codes, np.array(table.tolist()) if is_typed else table)


def _coded(codes: Array, table: Array) -> _Key:
    """Take places in a sorted table of labels, where -1 is missing."""
    return _Key(codes, table.take, codes < 0)


def _key_columns(items: Sequence[Any]) -> Sequence[Any]:
    """Return the columns, if these are several keys. Tuples are rows; other sequences, columns."""
    first = items[0] if items else None
    if isinstance(first, tuple):
        if not all(isinstance(row, tuple) and len(row) == len(first) for row in items):
            raise ValueError(f"groups must hold a tuple of {len(first)} keys for every row")
        return [list(column) for column in zip(*items, strict=True)]
    is_column = hasattr(type(first), "__len__") and getattr(first, "ndim", 1) != 0
    return items if is_column and not isinstance(first, str | bytes) else ()


def _combined(columns: Sequence[Any]) -> _Key:
    """Label each row with the tuple of its keys. It has no label if it lacks any of them."""
    if len(columns) == 0:
        raise ValueError("groups has no columns; give at least one")
    if any(is_lazy("groups", column) for column in columns):
        raise TypeError('groups is a list of Dask columns; pass a DataFrame, as in df[["a", "b"]]')
    keys = [_read_key(column) for column in columns]
    if len(keys) == 1:
        return keys[0]
    for i, key in enumerate(keys):
        require_rows(f"groups[{i}]", len(key.codes), "groups[0]", len(keys[0].codes))
    nothing = _Key(np.zeros(1, np.int64), lambda codes: [()] * len(codes))
    key = functools.reduce(_extended, keys, nothing)
    return key._replace(labels_of=lambda codes: np.fromiter(key.labels_of(codes), object))


def _extended(head: _Key, last: _Key) -> _Key:
    """Put one more key at the end of each row's tuple, as the last digit of its code."""
    (high, high_codes), (low, low_codes) = _narrowed(head.codes), _narrowed(last.codes)

    def labels_of(codes: Array) -> list[tuple[Any, ...]]:
        places = np.divmod(codes, base)
        ends = as_objects(last.labels_of(low_codes(places[1])))
        return [(*a, z) for a, z in zip(head.labels_of(high_codes(places[0])), ends, strict=True)]

    base = int(low.max(initial=0)) + 1
    return _Key(
        high * base + low, labels_of, head.missing | last.missing, head.masked | last.masked
    )


def _narrowed(codes: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Return small codes from 0 on, in the same order, and the way back."""
    if codes.size and int(codes.max()) - (least := int(codes.min())) < _NARROW:
        return np.subtract(codes, least, dtype=np.int64), lambda narrow: narrow + least
    table, narrow = np.unique(codes, return_inverse=True)
    return narrow, table.take


def _from_items(array: Array) -> tuple[Array, Array]:
    """Hashing the rows and sorting the labels is far faster than sorting the rows."""
    items = array.tolist()
    try:
        distinct = set(items)
        labels = sorted(item for item in distinct if not is_missing(item))
    except TypeError as error:
        raise TypeError(
            f"groups must hold labels of one kind that can be sorted: {error}"
        ) from None
    ranks = dict.fromkeys(distinct, -1) | {label: rank for rank, label in enumerate(labels)}
    table = np.empty(len(labels), array.dtype)
    table[:] = np.fromiter(labels, object, len(labels))
    return np.fromiter(map(ranks.__getitem__, items), np.int64, len(items)), table


def _from_pandas(labels: Any) -> tuple[Array, Array]:
    """Ordered categories keep their order, and all else is sorted by value."""
    codes, distinct = getattr(labels, "array", labels).factorize()
    is_unordered = getattr(distinct, "ordered", None) is False
    order = (np.asarray(distinct) if is_unordered else distinct).argsort()
    ranks = np.append(np.argsort(order), -1)
    return ranks[codes], np.asarray(distinct)[order]


def places(labels: Array | None, wanted: Array) -> Array:
    """Return where each wanted label stands among a fit's, or -1, whichever library held them."""
    if labels is None:
        raise ValueError("this stack has no groups; make it with fit(..., groups=labels)")
    found = np.full(len(wanted), -1)
    # Labels are nearly always sorted, and can be compared.
    with contextlib.suppress(TypeError, ValueError, IndexError):
        if labels.dtype.kind in "Mm" and all(isinstance(label, str) for label in wanted):
            wanted = wanted.astype(f"{labels.dtype.kind}8")
        nearest = np.minimum(np.searchsorted(labels, wanted), len(labels) - 1)
        found = np.where(labels[nearest] == wanted, nearest, -1)
    forms: list[Callable[[Any], Hashable]] = [lambda label: label, _meaning]
    for form in forms:
        if (missed := np.flatnonzero(found < 0)).size:
            index: dict[Hashable, int] = {}
            for place, label in enumerate(map(form, labels)):
                index[label] = -1 if label in index else place
            found[missed] = [index.get(form(label), -1) for label in wanted[missed]]
    return found


def _meaning(label: Any) -> Any:
    """Return the same for text and its bytes, padded as in FITS or not, and for equal instants."""
    if isinstance(label, tuple):
        return tuple(map(_meaning, label))
    if isinstance(label, bytes | str):
        text = label if isinstance(label, str) else label.decode(errors="surrogateescape")
        return text.rstrip(" ")
    with contextlib.suppress(TypeError):
        time, _, clock = read("a label", label)
        if time.dtype.kind in "Mm" and clock is None:
            time = evenly_ticked(time)
            return time.dtype.type, int(time.astype(np.int64)) * Axis(time.dtype.name).tick
    return label
