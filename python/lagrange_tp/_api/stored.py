"""What the package's objects share: they never change, and their pickles carry a version."""

from typing import Any

FORMAT_VERSION = 2


class Stored:
    """An immutable object that is pickled as a dictionary of plain values."""

    __slots__ = ()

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
        return {"version": FORMAT_VERSION, **self._dump()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"this pickle has format version {state['version']}, but this release reads "
                f"versions up to {FORMAT_VERSION}; upgrade lagrange_tp"
            )
        self._load(state)
