"""The accuracy warning, and the wording of errors that the core cannot word alone."""

import sys
import warnings
from collections.abc import Callable, Sequence
from types import FrameType, TracebackType
from typing import TypeVar

from . import _core

T = TypeVar("T")

_PLAIN_REMEDY = "remove it or give a finite value"


class AccuracyWarning(RuntimeWarning):
    """The estimated relative error of a result is above 1e-8."""


def checked(estimate: tuple[T, float], what: str, remedy: str = "") -> T:
    """Return the result of a (result, error) pair, and warn if the error is large."""
    result, error = estimate
    if not error <= _core.TRUSTED_ERROR:
        remedy = remedy or "the answer cancels beyond even double-double precision"
        text = f"the estimated relative error of {what} is {error:.1e}; {remedy}"
        warnings.warn(text, AccuracyWarning, stacklevel=_depth_in_package())
    return result


def _depth_in_package() -> int:
    """Return the stack level of the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


class NotFiniteError(ValueError):
    """What the core raises, with the argument, the index in its view and the value."""


class Explained:
    """Rewords a `NotFiniteError` in terms of the caller's own names and shapes."""

    def __init__(
        self,
        remedy: str = _PLAIN_REMEDY,
        *,
        names: dict[str, str] | None = None,
        **locate: Callable[[Sequence[int]], Sequence[int]],
    ) -> None:
        self.remedy, self.names, self.locate = remedy, names or {}, locate

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if isinstance(error, NotFiniteError):
            argument, index, value = error.args
            index = self.locate.get(argument, list)(index)
            place = f"[{', '.join(map(str, index))}]" if index else ""
            name = self.names.get(argument, argument)
            if value != value:
                # A node cannot be left out as a datum can.
                remedy = _PLAIN_REMEDY if argument == "x" else self.remedy
                raise ValueError(f"{name}{place} is NaN or NaT; {remedy}") from None
            raise ValueError(f"{name}{place} is {value}; give a finite value") from None
        if self.names and type(error) is ValueError and str(error).startswith("weights["):
            raise ValueError(str(error).replace("weights", self.names["weights"], 1)) from None
