"""Local fits in a moving window."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import Assessed, NanPolicy, TooFew, TwoDoubles, Window
from .._errors import Names
from .._input import pairs
from .._input.arrays import count, read
from .._input.axis import NUMBERS, Axis
from .._input.block import Block
from .._input.data import ROW_NUMBERS, read_data, read_problem
from .._mode import standard_arithmetic

_NAMES = Names(call="smooth")


def smooth(
    t: ArrayLike,
    b: ArrayLike,
    deg: int,
    window: int | None = None,
    *,
    span: Any = None,
    deriv: int = 0,
    trailing: bool = False,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int = 0,
    too_few: TooFew = "raise",
) -> Any:
    """Return, at each point, the value or a derivative of the least-squares fit to its window.

    This is a Savitzky-Golay filter, or a rolling regression, on any spacing. Each result is within
    2 ulp of the exact local fit, and zeros are exact; above degree 20 or 10,000 points in a window,
    one that cancels has the accuracy of `fit`. Up to degree 9 the cost does not grow with the
    window. Beyond that, or beyond 50 on exactly even points, each window costs a whole fit.

    Parameters
    ----------
    t : array_like or scalar
        Increasing or decreasing points, with ties or not; or the spacing of even ones.
    b, deg, weights, axis
        As for `fit`.
    window : int, optional
        The points in a window, missing ones included. It is odd, and slides inward at the ends.
    span : number or duration, optional
        Instead of `window`: take the points within ``span / 2``.
    deriv : int
        The order of the derivative with respect to t. For dates and durations it is per second.
    trailing : bool
        End each window at its point. `window` may then be even, and its first ``window - 1``
        results are NaN. A `span` takes ``(t - span, t]``, up to the point's own row.
    nan_policy, too_few
        As for `fit`, but for each window. A b that is left out gets its window's result.

    Returns
    -------
    array
        In b's shape, with NaN where t is missing. It is masked where it is NaN if b is a masked
        array. For a Dask b it is lazy, and raises errors in the data when it is computed.

    Raises
    ------
    ValueError
        For unsorted t; for a window that is even and centred, too short for the degree or longer
        than the data; and as for `fit`.
    numpy.linalg.LinAlgError
        If a window has too few distinct points of positive weight.

    Examples
    --------
    >>> lagrange_tp.smooth(1, [0, 3, 0, 3, 9], 1, 3)
    array([1. , 1. , 2. , 4. , 8.5])
    >>> lagrange_tp.smooth([0, 1, 3, 4, 7], [0, 1, 9, 16, 49], 2, 3, deriv=1)
    array([ 0.,  2.,  6.,  8., 14.])
    """
    if (window is None) == (span is None):
        raise TypeError("give either window, a number of points, or span, a width in t")
    is_spacing = t is not None and (not hasattr(type(t), "__len__") or getattr(t, "ndim", 1) == 0)
    problem, points = (
        read_problem(count("deg", deg), nan_policy, too_few),
        ROW_NUMBERS if is_spacing else t,
    )
    data = read_data(problem, points, b, weights, axis, names=_NAMES).on_one_axis()
    width, unit = _lengths(data.reader.axis or NUMBERS, t if is_spacing else None, span, trailing)
    window = None if window is None else count("window", window)
    request = Window(window, width, bool(trailing), count("deriv", deriv), unit)
    if data.length:
        _core.check_window((problem, *request), data.length)
    # How far a span reaches on given points is not known until they are read.
    reach = window or (int(width[0]) if is_spacing else None)
    return _run.map_series(functools.partial(_smoothed, request), data, reach=reach)


@standard_arithmetic
def _lengths(axis: Axis, spacing: Any, span: Any, trailing: bool) -> list[TwoDoubles]:
    """Return the span in the core's t, and that t's unit. With a spacing, it is 0, 1, 2, ..."""
    step = width = Fraction(1)
    if spacing is not None:
        given = read("t", spacing)
        axis = Axis.of(given)
        if not (step := axis.length("t", given)):
            raise ValueError("t is 0; give the points, or a spacing other than zero")
    if span is not None:
        if (width := axis.length("span", read("span", span))) <= 0:
            raise ValueError(f"span is {span}; give a positive width")
        if spacing is not None:
            # A whole number of steps takes the same rows, and is not rounded.
            steps = min(width / abs(step), Fraction(2**64))
            width = Fraction(math.ceil(steps) if trailing else steps // 2 * 2 + 1)
    return [pairs.of_number(width), pairs.of_number(step * sum(map(Fraction, axis.frame[1])))]


def _smoothed(window: Window, block: Block) -> Any:
    request, rows = (block.problem, *window), block.rows
    found = Assessed(*_core.smooth(block.arrays, request, block.first_row, rows.start, rows.stop))
    smoothed = block.like_b(found, "the smoothed values")
    return np.ma.masked_invalid(smoothed, copy=False) if np.ma.isMaskedArray(block.b) else smoothed
