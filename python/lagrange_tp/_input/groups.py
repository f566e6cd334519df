"""Labels of any kind, as the integers that the core groups rows by."""

from typing import Any

import numpy as np

from .. import _core
from .arrays import Array, Mask, require_axes

# NaT has these bits.
_MISSING = -(2**63)


class Grouping:
    """The rows of each label. Labels are sorted, and `missing` marks the rows that have none."""

    def __init__(self, codes: Array, may_lack: bool, labels: Any, missing: Mask) -> None:
        self.codes, self.may_lack, self.labels, self.missing = codes, may_lack, labels, missing
        self.core = _core.Groups(codes, _MISSING if may_lack else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Grouping, (self.codes, self.may_lack, self.labels, self.missing)

    def sums(self, counts: Array) -> Array:
        """Add up the rows of each group."""
        known, labels = self.codes != _MISSING if self.may_lack else ..., self.core.labels()
        sums = np.zeros((len(labels), *counts.shape[1:]), np.int64)
        np.add.at(sums, np.searchsorted(labels, self.codes[known]), counts[known])
        return sums


def read_groups(groups: Any) -> Grouping:
    """Read a label for each row. NaN, NaT and None are missing, and so is a masked label."""
    is_extension = hasattr(getattr(groups, "dtype", None), "na_value")
    array, mask = groups, None
    if not (is_extension or hasattr(groups, "cat") or hasattr(groups, "categories")):
        # NumPy would make text of a NaN among strings.
        is_text = isinstance(groups, list | tuple) and any(isinstance(g, str) for g in groups)
        array = require_axes("groups", np.asanyarray(groups, object if is_text else None))
        array, mask = np.asarray(array), np.ma.getmask(array) if np.ma.is_masked(array) else None
    elif not hasattr(groups, "factorize"):
        raise TypeError(f"groups is a {type(groups).__name__}; pass an array of labels")

    table = None
    if type(array) is not np.ndarray:
        codes, table = _from_pandas(array)
    elif array.dtype.kind in "biuMm" and array.dtype != np.uint64:
        codes = np.require(array.astype(np.int64, copy=False), requirements="A")
    elif array.dtype.kind in "uf":
        table, codes = np.unique(array, return_inverse=True)
        codes = np.where(array == array, codes, _MISSING)
    else:
        codes, table = _from_items(array)

    may_lack = table is not None or array.dtype.kind in "Mm"
    missing = codes == _MISSING if may_lack else None
    if mask is not None:
        missing, codes = (
            missing if missing is None else missing & ~mask,
            np.where(mask, _MISSING, codes),
        )
    missing = missing if missing is not None and missing.any() else None
    grouping = Grouping(codes, may_lack or mask is not None, None, missing)
    found = grouping.core.labels()
    labels = found.astype(array.dtype) if table is None else table[found]
    if isinstance(groups, list | tuple) and all(isinstance(label, str) for label in labels):
        labels = labels.astype(str)
    grouping.labels = labels
    return grouping


def _from_items(array: Array) -> tuple[Array, Array]:
    """Hashing the rows and sorting the labels is far faster than sorting the rows."""
    items = array.tolist()
    try:
        distinct = set(items)
        labels = sorted(item for item in distinct if not _is_missing(item))
    except TypeError as error:
        raise TypeError(
            f"groups must hold labels of one kind that can be sorted: {error}"
        ) from None
    ranks = dict.fromkeys(distinct, _MISSING) | {label: rank for rank, label in enumerate(labels)}
    table = np.empty(len(labels), array.dtype)
    table[:] = np.fromiter(labels, object, len(labels))
    return np.fromiter(map(ranks.__getitem__, items), np.int64, len(items)), table


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or bool(item != item)


def _from_pandas(labels: Any) -> tuple[Array, Array]:
    """Ordered categories keep their order, and all else is sorted by value."""
    codes, distinct = getattr(labels, "array", labels).factorize()
    is_unordered = getattr(distinct, "ordered", None) is False
    order = (np.asarray(distinct) if is_unordered else distinct).argsort()
    ranks = np.append(np.argsort(order), _MISSING)
    return ranks[codes], np.asarray(distinct)[order]
