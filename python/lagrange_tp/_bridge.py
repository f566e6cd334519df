"""The core's calls for a given degree, with named arguments and results."""

from collections.abc import Callable, Sequence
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

Condition: TypeAlias = tuple[TwoDoubles, int, list[float]]
"""A fixed point's t, the order of its derivative, and the one or two parts of its value."""

Estimate: TypeAlias = tuple[float, int | None]
"""The largest estimated relative error, and its real column if it is large."""

PLAIN_FRAME = (0.0, 0.0), (1.0, 0.0)

_POLICIES = {"raise": 0, "omit": 1, "propagate": 2}
# A NamedTuple's own constructor would take a twentieth of a small fit's time.
new = tuple.__new__


class Problem(NamedTuple):
    """What is to be fitted to each series."""

    degree: int
    nan_policy: NanPolicy = "raise"
    too_few: TooFew = "raise"
    through: Sequence[Condition] = ()
    frame: Frame = PLAIN_FRAME


class Arrays(NamedTuple):
    """Series with their rows along the first axis. Each array is a vector, or has b's shape."""

    t: NDArray[Any]
    t_low: NDArray[np.float64] | None
    b: NDArray[Any]
    weights: NDArray[Any] | None = None
    mask: NDArray[np.uint8] | None = None
    groups: _core.Groups | None = None


class Window(NamedTuple):
    """A moving window of so many points, or else of a span, and the derivative to take in it."""

    points: int | None
    span: TwoDoubles
    trailing: bool
    deriv: int
    unit: TwoDoubles


class Solved(NamedTuple):
    """The coefficients, highest power first, and the fit. Each is None unless it was asked for."""

    powers: Any
    fit: Any
    estimate: Estimate


class Assessed(NamedTuple):
    values: NDArray[np.float64]
    estimate: Estimate


def solve(arrays: Arrays, problem: Problem, powers: bool, fit: bool) -> Solved:
    task = problem.degree, _POLICIES[problem.nan_policy], problem.too_few == "nan", powers, fit
    return new(Solved, _core.solve(arrays, task, problem.through, problem.frame))


def solve_chunks(
    run: Callable[[str, bytes], bytes], columns: int, problem: Problem, powers: bool, fit: bool
) -> Solved:
    """Solve by passes over the rows. `run(name, request)` adds up `sum_chunk` over all chunks."""
    task = _task(problem, powers, fit)
    return Solved(*_core.solve_chunks(run, columns, task, problem.through, problem.frame))


def sum_chunk(name: str, request: bytes, arrays: Arrays, problem: Problem, first_row: int) -> bytes:
    return _core.sum_chunk(name, request, arrays, _POLICIES[problem.nan_policy], first_row)


def cross_validate(arrays: Arrays, problem: Problem) -> Assessed:
    return Assessed(*_core.cross_validate(arrays, _task(problem)))


def residuals(fit: _core.Polynomial, arrays: Arrays) -> Assessed:
    return Assessed(*_core.residuals(fit, arrays))


def check_window(problem: Problem, window: Window, rows: int) -> None:
    _core.check_window((_task(problem), *window), rows)


def smooth(
    arrays: Arrays, problem: Problem, window: Window, first_row: int, rows: range
) -> Assessed:
    """Smooth some rows of arrays that begin at `first_row` of their series."""
    request = _task(problem), *window
    return Assessed(*_core.smooth(arrays, request, first_row, rows.start, rows.stop))


def join(
    fits: list[_core.Polynomial], picks: NDArray[np.intp], problem: Problem, share_points: bool
) -> _core.Polynomial:
    """Pick real columns from fits that were made apart, and are numbered one after another."""
    if not share_points:
        # The core takes the series to share their points if those within each fit do. Series in
        # groups never do, so a grouped fit of no series tells it otherwise.
        none, groups = np.zeros(1)[:0], _core.Groups(np.zeros(1, np.int64)[:0], None)
        arrays = Arrays(none, None, none, groups=groups)
        fits = [*fits, solve(arrays, problem._replace(through=()), False, True).fit]
    return _core.Polynomial.assemble(fits, picks.astype(np.uintp))


def _task(
    problem: Problem, powers: bool = False, fit: bool = False
) -> tuple[int, int, bool, bool, bool]:
    return problem.degree, _POLICIES[problem.nan_policy], problem.too_few == "nan", powers, fit
