"""Labels of any kind, as the integers that the core groups rows by."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .adapters import contents_of
from .arrays import Array, Mask, require_axes, require_rows
from .clocks import TWO_DOUBLES
from .containers import is_lazy, load
from .objects import is_missing

# NaT has these bits.
_MISSING = -(2**63)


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


def read_groups(groups: Any) -> Grouping:
    """Read a label for each row. NaN, NaT, None and null are missing, and so is a masked label."""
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
        inner = read_groups(contents.inside)
        return _coded(np.append(inner.ranks(), -1)[codes], inner.labels)
    if contents is not None and contents.mask is None:
        return read_groups(contents.inside)

    array, mask, _ = load("groups", groups)
    if array.ndim == 2:
        raise ValueError(
            f"groups must be 1-dimensional, but has shape {array.shape}; "
            "give several keys as a list of columns"
        )
    require_axes("groups", array)
    if array.dtype == TWO_DOUBLES:
        raise TypeError("groups holds astropy's times; pass their mjd or their datetime64")
    if array.dtype.kind in "biuMm" and array.dtype != np.uint64:
        codes = np.require(array.astype(np.int64, copy=False), requirements="A")
        grouping = _grouping(codes, array.dtype.kind in "Mm", mask)
        grouping.labels = grouping.core.labels().astype(array.dtype)
        return grouping
    if array.dtype.kind in "uf":
        table, codes = np.unique(array, return_inverse=True)
        return _coded(np.where(array == array, codes, -1), table, mask)
    grouping = _coded(*_from_items(array), mask)
    scalars = str | np.datetime64 | np.timedelta64
    if isinstance(groups, list | tuple) and all(isinstance(g, scalars) for g in grouping.labels):
        grouping.labels = np.array(grouping.labels.tolist())
    return grouping


def _grouping(codes: Array, may_lack: bool, mask: Mask) -> Grouping:
    """A masked row has no group, but that is no error."""
    missing = codes == _MISSING if may_lack else None
    if mask is not None:
        missing, codes = (
            missing if missing is None else missing & ~mask,
            np.where(mask, _MISSING, codes),
        )
    missing = missing if missing is not None and missing.any() else None
    return Grouping(codes, may_lack or mask is not None, None, missing)


def _coded(codes: Array, table: Array, mask: Mask = None) -> Grouping:
    """Group by places in a sorted table of labels, where -1 is missing."""
    grouping = _grouping(
        np.where(codes < 0, np.int64(_MISSING), codes.astype(np.int64)), True, mask
    )
    grouping.labels = table[grouping.core.labels()]
    return grouping


def _key_columns(items: Sequence[Any]) -> Sequence[Any]:
    """Return the columns, if these are several keys. Tuples are rows; other sequences, columns."""
    first = items[0] if items else None
    if isinstance(first, tuple):
        if not all(isinstance(row, tuple) and len(row) == len(first) for row in items):
            raise ValueError(f"groups must hold a tuple of {len(first)} keys for every row")
        return [list(column) for column in zip(*items, strict=True)]
    is_column = hasattr(type(first), "__len__") and getattr(first, "ndim", 1) != 0
    return items if is_column and not isinstance(first, str | bytes) else ()


def _combined(columns: Sequence[Any]) -> Grouping:
    """Label each row with the tuple of its keys. It has no label if it lacks any of them."""
    if len(columns) == 0:
        raise ValueError("groups has no columns; give at least one")
    if any(is_lazy("groups", column) for column in columns):
        raise TypeError('groups is a list of Dask columns; pass a DataFrame, as in df[["a", "b"]]')
    keys = [read_groups(column) for column in columns]
    if len(keys) == 1:
        return keys[0]
    for i, key in enumerate(keys):
        require_rows(f"groups[{i}]", len(key.codes), "groups[0]", len(keys[0].codes))
    ranks = np.array([key.ranks() for key in keys])
    masked = np.zeros(ranks.shape[1], bool)
    for key, own in zip(keys, ranks, strict=True):
        masked |= (own < 0) & (True if key.missing is None else ~key.missing)
    known: Any = (ranks >= 0).all(axis=0)
    codes = np.zeros(len(known), np.int64)
    for key, own in zip(keys, ranks, strict=True):
        # Numbering them anew keeps the codes below the number of rows.
        _, rows, codes = np.unique(np.where(known, codes * len(key.labels) + own, -1), True, True)
    rows = rows[known[rows]]
    parts = (_items(key.labels[own[rows]]) for key, own in zip(keys, ranks, strict=True))
    table = np.fromiter(zip(*parts, strict=True), object, len(rows))
    return _coded(codes - (not known.all()), table, masked)


def _items(labels: Array) -> list[Any]:
    """`tolist` would make integers of some dates."""
    return list(labels if labels.dtype.kind in "Mm" else labels.tolist())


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
