"""What the package's objects share: they never change, and their pickles carry a version."""

import zlib
from typing import Any

import numpy as np

FORMAT_VERSION = 4


class Stored:
    """An immutable object that is pickled as a dictionary of plain values."""

    __slots__ = ()
    # Python would otherwise iterate by `__getitem__`. NumPy and pandas would then take an object
    # for a list, and `series.apply(p)` would fail.
    __iter__ = None

    def _dump(self) -> dict[str, Any]:
        raise NotImplementedError

    def _load(self, state: dict[str, Any]) -> None:
        raise NotImplementedError

    def _set(self, **attributes: object) -> None:
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __getstate__(self) -> dict[str, Any]:
        state = {"version": FORMAT_VERSION, **self._dump()}
        return {**state, "checksum": _checksum(state)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version, contents = state.get("version"), dict(state)
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"this pickle has format version {version}, but this release reads "
                f"versions up to {FORMAT_VERSION}; upgrade lagrange_tp"
            )
        is_unchecked = version in (1, 2) and "checksum" not in state
        if not is_unchecked and contents.pop("checksum", None) != _checksum(contents):
            raise ValueError("this pickle is damaged: its checksum does not match its contents")
        self._load(contents)


def _checksum(value: object, crc: int = 0) -> int:
    """Return the CRC-32 of plain values. Other objects, which only labels can be, are skipped."""
    if type(value) is dict:
        value = list(value.items())
    if type(value) is list or type(value) is tuple:
        for item in value:
            crc = _checksum(item, crc)
        value = len(value)
    if value is None or type(value) in (bool, int, float, str):
        value = (hex(value) if type(value) is int else ascii(value)).encode() + b","
    return zlib.crc32(value, crc) if type(value) is bytes else crc


def dump_labels(labels: Any) -> Any:
    """Return plain values, which the checksum can cover and any NumPy can open.

    An array or a scalar of NumPy's becomes a dictionary, which no label can be.
    """
    if type(labels) is tuple:
        return tuple(map(dump_labels, labels))
    if not isinstance(labels, np.ndarray | np.generic):
        return labels
    array = np.asarray(labels)
    if array.dtype.names:
        return {"fields": array.dtype.descr, "records": array.tolist()}
    if array.dtype.kind in "OT":
        return {"items": [dump_labels(label) for label in array.tolist()]}
    return {"dtype": array.dtype.str, "shape": array.shape, "bytes": array.tobytes()}


def load_labels(stored: Any) -> Any:
    """Undo `dump_labels`. Version 2 held the array itself."""
    if type(stored) is tuple:
        return tuple(map(load_labels, stored))
    if type(stored) is not dict:
        return stored
    if "fields" in stored:
        return np.array(stored["records"], stored["fields"])[()]
    if "items" in stored:
        return np.fromiter(map(load_labels, stored["items"]), object, len(stored["items"]))
    return np.ndarray(stored["shape"], stored["dtype"], bytearray(stored["bytes"]))[()]
