"""Local fits in a moving window."""

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _blocks, _core, _lazy, _pairs
from ._arrays import count, read
from ._axis import Axis
from ._errors import EntryError, Names, ShortSeriesError
from ._mode import standard_arithmetic
from ._problem import NanPolicy, Problem, TooFew, task
from ._series import Block, Reader, Task
from ._wording import Wording, judged, series_name

_NAMES = Names(call="smooth")
# A longer Dask series is smoothed in overlapping bands of so many rows.
_BAND = 2**20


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
    points: Any = np.empty(0) if is_spacing else t
    fit = task(deg, nan_policy, too_few, False, False)
    problem = Problem(points, b, weights, axis, None, fit, _NAMES)
    points, values = problem.arguments[:2]
    scale = _blocks.choose_axis(points, problem.sample)
    reader = problem.reader._replace(axis=scale)
    width, unit = _lengths(scale, t if is_spacing else None, span, trailing)
    window = None if window is None else count("window", window)
    request = _Request(fit, window, width, bool(trailing), count("deriv", deriv), unit)
    if _lazy.is_array(values) and values.size > 0:
        smoothed = _lazily(problem, reader, request, is_spacing)
    else:
        points, data, *others = problem.in_memory()
        data = data.compute() if _lazy.is_lazy(data) else data
        points = np.arange(len(data), dtype=float) if is_spacing else points
        whole, rows = Block((slice(None),) * (data.ndim - 1), problem.layout), range(len(data))
        smoothed = _smoothed(
            reader, request, problem.wording, 0, rows, whole, points, data, *others
        )
        if np.ma.isMaskedArray(b):
            smoothed = np.ma.masked_invalid(smoothed, copy=False)
        elif _lazy.is_frame(b) or _lazy.is_lazy(values):
            import dask.array

            smoothed = dask.array.from_array(smoothed, name=False, asarray=False)
    return np.moveaxis(smoothed, 0, problem.axis) if problem.axis else smoothed


class _Request(NamedTuple):
    """The options as the core takes them, with each length as the sum of two doubles."""

    task: Task
    window: int | None
    span: tuple[float, float]
    trailing: bool
    deriv: int
    unit: tuple[float, float]


@standard_arithmetic
def _lengths(axis: Axis, spacing: Any, span: Any, trailing: bool) -> list[tuple[float, float]]:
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
    return [_pairs.of_number(width), _pairs.of_number(step * sum(map(Fraction, axis.frame[1])))]


def _lazily(problem: Problem, reader: Reader, request: _Request, is_spacing: bool) -> Any:
    import dask.array

    t, b, *weights = problem.arguments
    _core.check_window(request, len(b))
    overlap = request.window
    if is_spacing:
        t = dask.array.arange(len(b), dtype=float, chunks=_BAND)
        overlap = overlap or int(request.span[0])
    arguments = [t, b, *weights]
    # How far a span reaches is not known until t is read.
    is_aligned = all(not _lazy.is_frame(a) and a.shape[0] == len(b) for a in arguments)
    overlap = overlap if overlap and is_aligned and b.numblocks[0] > 1 else len(b)
    height = max(_BAND, 4 * overlap)

    meta = np.empty((0,) * b.ndim, complex if reader.is_complex else float)
    meta = np.ma.asarray(meta) if np.ma.isMaskedArray(b._meta) else meta
    bands = []
    for start in range(0, len(b), height):
        first, end = max(start - overlap, 0), min(start + height, len(b))
        held = [a[first : end + overlap] for a in arguments] if height < len(b) else arguments
        held[1] = _blocks.whole_series(held[1])
        rows = range(start - first, end - first)
        function = functools.partial(_smoothed, reader, request, problem.wording, first, rows)
        chunks = ((len(rows),), *held[1].chunks[1:])
        bands.append(
            _blocks.mapped(function, held, problem.layout, _NAMES, meta=meta, chunks=chunks)
        )
    return dask.array.concatenate(bands).rechunk(b.chunks)


def _smoothed(
    reader: Reader,
    request: _Request,
    wording: Wording,
    first_row: int,
    rows: range,
    block: Block,
    *chunk: Any,
) -> Any:
    """Return the results for some rows of a block, which begins at `first_row` of its series."""
    smoothed: Any
    with wording.explained():
        t, *arrays = reader.read(*chunk).arrays
        if np.ma.is_masked(chunk[0]):
            # A fit needs only to drop such a row, but here its point would still be used.
            t = np.where(np.ma.getmaskarray(chunk[0]).T, np.nan, t.T).T
        try:
            smoothed, doubt = _core.smooth((t, *arrays), request, first_row, rows.start, rows.stop)
        except EntryError as fault:
            raise block.shifted(fault) from None
        except ShortSeriesError as fault:
            raise _short_window(wording, *block.shifted(fault).args) from None
    judged(None, block.located(doubt), "the smoothed values", wording.layout, None)
    if reader.is_complex:
        smoothed = np.ascontiguousarray(smoothed).view(np.complex128)[..., 0]
    return np.ma.masked_invalid(smoothed, copy=False) if np.ma.isMaskedArray(chunk[1]) else smoothed


def _short_window(wording: Wording, column: int, points: int, unknowns: int, row: int) -> Exception:
    place = f" in {series_name(column, wording.layout, None)}" if wording.layout.shape else ""
    return np.linalg.LinAlgError(
        f"{unknowns} unknowns need {unknowns} distinct points of positive weight, but the window "
        f"of row {row}{place} has {points}; widen the window, lower the degree, or use "
        'too_few="nan"'
    )
