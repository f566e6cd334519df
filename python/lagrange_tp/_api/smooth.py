"""Local fits in a moving window."""

from __future__ import annotations

import contextlib
import functools
import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import NanPolicy, Problem, TooFew, Window
from .._errors import LongWindowError, Names
from .._input import pairs
from .._input.arrays import count, read, require_choice
from .._input.axis import NUMBERS, Axis
from .._input.block import Block
from .._input.data import ROW_NUMBERS, read_data, read_problem
from .._input.layout import ONE_COLUMN, Layout
from .._input.spans import Span, month_length, months_around, read_span
from .._mode import standard_arithmetic

Mode = Literal["interp", "mirror", "nearest", "wrap", "constant"]

_SMOOTH_NAMES = Names(call="smooth")
_SAVGOL_NAMES = Names(b="x", call="savgol_filter")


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
    axis: int | str | None = None,
    groups: Any = None,
    too_few: TooFew = "raise",
) -> Any:
    """Return, at each point, the value or a derivative of the least-squares fit to its window.

    This is a Savitzky-Golay filter, or a rolling regression, on any spacing. Each result is within
    2 ulp of the exact local fit, and zeros are exact. Above degree 20, or above degree 9 with more
    than 10,000 points in a window, a result far smaller than its data has the accuracy of `fit`.

    Up to degree 9 the time is linear in the rows, whatever the window, and so it is up to degree 12
    on well-spread uneven points. Otherwise each result costs a whole fit, or O(window) on exactly
    even points up to degree 50.

    Parameters
    ----------
    t : array_like or scalar
        Increasing or decreasing points, with ties or not; or the spacing of even ones.
    b, deg, weights, axis
        As for `fit`.
    window : int, optional
        The points in a window, missing ones included. It is odd, and slides inward at the ends.
    span : number, duration or text, optional
        Instead of `window`: take the points within ``span / 2``. It may be a duration of any
        library, a pandas offset of fixed length, or text such as ``"90min"``, ``"7D"``, ``"3M"``
        or ``"decade"``. On dates, months and years follow the calendar. A day is always 24 hours,
        also in a time zone, where polars' ``"1d"`` is a calendar day.
    deriv : int
        The order of the derivative with respect to t. For dates and durations it is per second.
    trailing : bool
        End each window at its point. `window` may then be even, and its first ``window - 1``
        results are NaN. A `span` takes ``(t - span, t]``, up to the point's own row.
    groups : array_like, optional
        A label for each row. Each label's rows are smoothed by themselves, in the table's order.
    nan_policy, too_few
        As for `fit`, but for each window. A b that is left out gets its window's result. A series
        that is shorter than `window` has too few points.

    Returns
    -------
    array
        In b's shape, with NaN where t or the label is missing. It is masked where it is NaN if b
        is a masked array. For a Dask array of known shape it is lazy, and raises errors in the
        data when computed. A Dask Series is smoothed at once.

    Raises
    ------
    ValueError
        For unsorted t; for a window that is even and centred, or too short for the degree; and as
        for `fit`.
    numpy.linalg.LinAlgError
        If a window has too few distinct points of positive weight, or is longer than its series.

    Examples
    --------
    >>> lagrange_tp.smooth(1, [0, 3, 0, 3, 9], 1, 3)
    array([1. , 1. , 2. , 4. , 8.5])
    >>> lagrange_tp.smooth([0, 1, 3, 4, 7], [0, 1, 9, 16, 49], 2, 3, deriv=1)
    array([ 0.,  2.,  6.,  8., 14.])
    >>> lagrange_tp.smooth(1, [1, 10, 3, 30], 0, 2, trailing=True, groups=["a", "b", "a", "b"])
    array([nan, nan,  2., 20.])
    """
    if (window is None) == (span is None):
        raise TypeError("give either window, a number of points, or span, a width in t")
    is_sized = hasattr(type(t), "__len__") or hasattr(t, "ndim")
    is_spacing = getattr(t if is_sized else read("t", t).array, "ndim", 1) == 0
    problem = read_problem(count("deg", deg), nan_policy, too_few)
    points = ROW_NUMBERS if is_spacing else t
    data = read_data(problem, points, b, weights, axis, groups, names=_SMOOTH_NAMES).on_one_axis()
    window = None if window is None else count("window", window)
    t_axis, step = _read_spacing("t", t) if is_spacing else (data.reader.axis or NUMBERS, None)
    dtype = (read("t", t) if is_spacing else data.sample).array.dtype
    width = Span(Fraction(1)) if span is None else read_span(span, t_axis, t, dtype)
    settings = _window(window, width, bool(trailing), count("deriv", deriv), t_axis, step)
    _check(problem, settings, data.length)
    # How far a span reaches on given points is not known until they are read.
    reach = window or (int(settings.span[0]) if is_spacing else None)
    function = functools.partial(_smoothed, settings, width.follows_calendar)
    return _run.map_series(function, data, reach=reach)


def savgol_filter(
    x: ArrayLike,
    window_length: int,
    polyorder: int,
    deriv: int = 0,
    delta: float = 1.0,
    axis: int | str = -1,
    mode: Mode = "interp",
    cval: float = 0.0,
) -> Any:
    """Apply a Savitzky-Golay filter as `scipy.signal.savgol_filter` does.

    The accuracy and the cost are those of `smooth`, which also takes uneven points, weights and
    gaps. A window that holds NaN, an infinity or a masked entry gives NaN, and nothing is raised.

    Parameters
    ----------
    x : array_like
        Evenly spaced values, real or complex.
    window_length : int
        The points in a window. If it is even, each result is for the point half a step after its
        own, except at the two ends with ``mode="interp"``.
    polyorder : int
        The degree, which is below `window_length`.
    deriv : int
        The order of the derivative.
    delta : float
        The spacing of the points.
    axis : int or str
        The axis of x to filter along, or its name.
    mode : {"interp", "mirror", "nearest", "wrap", "constant"}
        The first evaluates the fits to the first and the last window at the ends. The others
        continue ``a b c d`` as ``c b | a b c d | c b``, as ``a a | a b c d | d d``, as
        ``c d | a b c d | a b``, or with `cval`.
    cval : float
        The value beyond the ends for ``mode="constant"``.

    Returns
    -------
    array
        In x's shape: float32 for float32, and otherwise doubles. It is masked or lazy as x is.

    Raises
    ------
    ValueError
        For an unknown mode, a derivative with a `delta` that is zero or not finite, or a window
        that is too short for the degree or, with ``mode="interp"``, longer than the data.
    OverflowError
        If a result is beyond the range of doubles.

    Examples
    --------
    >>> lagrange_tp.savgol_filter([0, 3, 0, 3, 9], 3, 1)
    array([1. , 1. , 2. , 4. , 8.5])
    >>> lagrange_tp.savgol_filter([3, 0, 0, 6], 3, 0, mode="wrap")
    array([3., 1., 2., 3.])
    """
    require_choice("mode", mode, get_args(Mode))
    problem = read_problem(count("polyorder", polyorder), "propagate", "raise")
    data = read_data(problem, ROW_NUMBERS, x, None, axis, names=_SAVGOL_NAMES).on_one_axis()
    points, order = count("window_length", window_length), count("deriv", deriv)
    spacing = delta if order else 1
    settings = _window(points, Span(Fraction(1)), False, order, *_read_spacing("delta", spacing))
    settings = settings._replace(mode=mode, cval=float(cval) if mode == "constant" else 0.0)
    _check(problem, settings, data.length)
    filtered = _run.map_series(functools.partial(_filtered, settings), data)
    is_single = getattr(data.b, "dtype", None) == np.float32
    return filtered.astype(np.float32) if is_single else filtered


@standard_arithmetic
def _read_spacing(name: str, spacing: Any) -> tuple[Axis, Fraction]:
    given = read(name, spacing)
    axis = Axis.of(given)
    if not (step := axis.length(name, given)):
        raise ValueError(f"{name} is 0; give a spacing other than zero")
    return axis, step


@standard_arithmetic
def _window(
    points: int | None, span: Span, trailing: bool, deriv: int, axis: Axis, step: Fraction | None
) -> Window:
    """Put the span in the core's t, which is 0, 1, 2, ... if the points have a given step."""
    width = span.length * month_length(axis) if span.follows_calendar else span.length
    if step:
        # A whole number of steps takes the same rows, and is not rounded.
        steps = min(width / abs(step), Fraction(2**64))
        width = Fraction(math.ceil(steps) if trailing else steps // 2 * 2 + 1)
    unit = pairs.of_number((step or 1) * axis.tick)
    return Window(points, pairs.of_number(width), trailing, deriv, unit, counts_rows=bool(step))


def _check(problem: Problem, window: Window, rows: int | None) -> None:
    """Raise what needs no data now, so that a lazy result does not put it off."""
    with _explaining_length(window, ONE_COLUMN):
        _core.check_window(problem, window, sys.maxsize if rows is None else rows)


@contextlib.contextmanager
def _explaining_length(window: Window, layout: Layout) -> Iterator[None]:
    """Word the core's error for a window that is longer than its series."""
    try:
        yield
    except LongWindowError as error:
        column, rows, points = error.args
        subject = "the data have" if layout.labels is None else f"{layout.series_name(column)} has"
        remedy = "choose another mode" if window.mode else 'use too_few="nan"'
        fault = f"window is {points}, but {subject} {rows} points"
        raise np.linalg.LinAlgError(f"{fault}; shorten the window, or {remedy}") from None


def _smoothed(window: Window, follows_calendar: bool, block: Block) -> Any:
    if follows_calendar:
        window = window._replace(months=months_around(block.arrays.t, block.axis))
    place = block.first_row, block.rows.start, block.rows.stop
    with _explaining_length(window, block.layout):
        found = _core.smooth(block.arrays, block.problem, window, *place)
    smoothed = block.like_b(*found, "the smoothed values")
    return np.ma.masked_invalid(smoothed, copy=False) if np.ma.isMaskedArray(block.b) else smoothed


def _filtered(window: Window, block: Block) -> Any:
    b, mask = block.arrays.b, block.arrays.mask
    if mask is not None:
        arrays = block.arrays._replace(b=np.where(mask.T, np.nan, b.T).T, mask=None)
        block = block._replace(arrays=arrays)
    filtered = _smoothed(window, False, block)
    if block.layout.is_complex and window.cval:
        # The core has continued both parts with it.
        filtered = filtered.real + 1j * _smoothed(window._replace(cval=0.0), False, block).imag
    return filtered
