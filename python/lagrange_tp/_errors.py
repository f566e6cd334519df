"""The accuracy warning, and the wording of errors that the core cannot word alone."""

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any, NamedTuple, TypeVar

from . import _core

T = TypeVar("T")

_PLAIN_REMEDY = "remove it or give a finite value"


class AccuracyWarning(RuntimeWarning):
    """A result may be inaccurate, or may not answer the question that was meant.

    The result is still returned, and the message says why it is in doubt and what to do. To make
    these errors, call ``warnings.simplefilter("error", AccuracyWarning)``. The causes are:

    - The estimated relative error of a result is above 1e-8, and the error is not negligible beside
      the size of the curve.
    - A result is too large or too small for a double.
    - Rounding to doubles moves the points or the data enough to matter.
    - `robust_weights` did not settle, could not make a round, or could not measure the noise.
    - Some series of a stack turn, so they have no one `~LagrangePolynomial.inverse`.
    - The fit had weights, but the new datum of a prediction was given none.
    - None of a call's labels is among the groups of the fit.
    - A quantity was given to a polynomial that has no unit.
    - A span in months follows UTC, though the dates have another time zone.
    - Dask's arguments were shuffled separately, so their rows may not match.
    - One surface was fitted through several frames, or x and y run along the same axis of an image.
    """


def checked(estimate: tuple[T, float], what: str, remedy: str = "") -> T:
    """Return the result of a (result, error) pair, and warn if the error is large."""
    result, error = estimate
    if not error <= _core.TRUSTED_ERROR:
        remedy = remedy or "it cancels, or rests on digits that the given or stored values lack"
        warn(f"the estimated relative error of {what} is {error:.1e}; {remedy}")
    return result


def warn(text: str) -> None:
    warnings.warn(text, AccuracyWarning, stacklevel=_depth_in_package())


def _depth_in_package() -> int:
    """Return the stack level of the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    return level


class Names(NamedTuple):
    """What the caller calls the points, the values and the weights, and who can omit a NaN."""

    t: str = "t"
    b: str = "b"
    weights: str = "weights"
    call: str = "fit"

    @property
    def omit_hint(self) -> str:
        return f'remove it, mask it, or use {self.call}(..., nan_policy="omit")'


USUAL_NAMES = Names()


class EntryError(ValueError):
    """What the core raises for NaN, infinity or a negative weight.

    It holds the argument, the index in the core's view and the value.
    """


class ShortSeriesError(ValueError):
    """What the core raises for too few points. It holds the real column and both counts."""


class LongWindowError(ValueError):
    """What the core raises for a window longer than a series: the real column, rows and window."""


class Explained:
    """Rewords an `EntryError`. `locate` turns the core's index of an argument into the caller's."""

    def __init__(
        self, remedy: str = _PLAIN_REMEDY, **locate: Callable[[Sequence[int]], Sequence[int]]
    ) -> None:
        self.remedy, self.locate = remedy, locate

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, EntryError):
            name, index, value = error.args
            # A node cannot be left out as a datum can.
            remedy = _PLAIN_REMEDY if name == "x" else self.remedy
            raise bad_entry(name, self.locate.get(name, list)(index), value, remedy) from None


def bad_entry(name: str, index: Sequence[int], value: float, remedy: str = "") -> ValueError:
    """Word the error for an infinity, a negative weight, or a NaN, which has this remedy."""
    entry = f"{name}[{', '.join(map(str, index))}]" if index else name
    if math.isnan(value):
        return ValueError(f"{entry} is NaN or NaT; {remedy}")
    remedy = "a finite value" if math.isinf(value) else "its magnitude, or zero to drop the point"
    return ValueError(f"{entry} is {value}; give {remedy}")


def own_index(index: Any, shape: tuple[int, ...]) -> list[int]:
    """Turn an index in a broadcast shape into one in an argument of this shape."""
    trailing = zip(index[len(index) - len(shape) :], shape, strict=True)
    return [0 if size == 1 else int(i) for i, size in trailing]
