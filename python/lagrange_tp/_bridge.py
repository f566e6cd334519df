"""What crosses to the core for a fit of a given degree. The core reads the fields by name."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core

NanPolicy: TypeAlias = Literal["raise", "omit", "propagate"]
TooFew: TypeAlias = Literal["raise", "nan"]

TwoDoubles: TypeAlias = tuple[float, float]
"""A number that is their sum."""

Frame: TypeAlias = tuple[TwoDoubles, TwoDoubles]
"""The origin of the core's t, and its unit."""

Estimate: TypeAlias = tuple[float, int | None]
"""The largest estimated relative error, and its real column if it is large."""

At: TypeAlias = tuple[Any, bool, NDArray[np.uintp] | None]
"""Points, whether they go to the series in turn, and else perhaps the series of each."""

Variable: TypeAlias = tuple[TwoDoubles | None, TwoDoubles | None]
"""The origin of a variable as a point, and its unit as a length, if they are not the usual ones."""

PLAIN_FRAME = (0.0, 0.0), (1.0, 0.0)

# A NamedTuple's own constructor would take a twentieth of a small fit's time.
new = tuple.__new__


class Condition(NamedTuple):
    """A fixed point: the derivative of this order has a value of one or two real parts."""

    t: Any
    """As the caller gave it, or for the core as two doubles."""
    order: int
    parts: list[float]


class Problem(NamedTuple):
    """What is to be fitted to each series."""

    degree: int
    nan_policy: NanPolicy = "raise"
    too_few: TooFew = "raise"
    through: Sequence[Condition] = ()
    frame: Frame = PLAIN_FRAME
    correlated: int | None = None


class Arrays(NamedTuple):
    """Series with their rows along the first axis. Each array is a vector, or has b's shape."""

    t: NDArray[Any]
    t_low: NDArray[np.float64] | None
    b: NDArray[Any]
    weights: NDArray[Any] | None = None
    mask: NDArray[np.uint8] | None = None
    groups: _core.Groups | None = None


class Cloud(NamedTuple):
    """Points in two variables. All the arrays have one shape: t is x, and b is z."""

    arrays: Arrays
    y: NDArray[Any]
    y_low: NDArray[np.float64] | None
    problem: Problem
    """Only its policies count."""
    frame_axes: int
    """How many of the first axes number the frames of a stack."""


class Months(NamedTuple):
    """Where the months of a calendar begin, and the length of the longest, in t times `scale`."""

    scale: float
    starts: tuple[NDArray[np.float64], NDArray[np.float64]]
    longest: TwoDoubles


class Window(NamedTuple):
    """A moving window of so many points, or else of a span, and the derivative to take in it."""

    points: int | None
    span: TwoDoubles
    trailing: bool
    deriv: int
    unit: TwoDoubles
    counts_rows: bool
    """Whether the points of each series are 0, 1, 2, ..., whatever t holds."""
    months: Months | None = None
    mode: str | None = None
    """That of `savgol_filter`, which takes no weights and no mask."""
    cval: float = 0.0


class Rule(NamedTuple):
    """What counts as an outlier."""

    method: str
    cuts: tuple[float, float] | None
    scale: str | float
    max_iter: int
