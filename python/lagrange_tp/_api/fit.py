"""Least squares for a given degree."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import NanPolicy, TooFew
from .._errors import USUAL_NAMES, Explained, checked, warn
from .._input.arrays import ONE_COLUMN, Array, Floats, count, floats, read
from .._input.axis import NUMBERS
from .._input.containers import together
from .._input.data import read_data, read_problem
from .._input.nodes import NO_NODES, read_collocation
from .._input.pairs import Points
from .._input.through import Through
from .._input.wording import judged, series_name
from .._mode import standard_arithmetic
from .._run.solution import Solution, Wanted
from .polynomial import LagrangePolynomial, read_only


class Fit(LagrangePolynomial):
    """A least-squares polynomial with its statistics. Make one with `fit`.

    It keeps about 100 bits of its values and O(N²) more numbers, but not the data.
    """

    __slots__ = ("_has_weights",)
    _has_weights: bool | None
    """Whether `fit` was given weights. Pickles before format 3 do not say."""

    def __init__(self) -> None:
        raise TypeError("a Fit is made by fit(t, b, deg)")

    @classmethod
    def _of(cls, solution: Solution, has_weights: bool | None = None) -> Fit:
        fitted = cls._from_core(solution.axis, solution.layout, solution.fit, solution.labels)
        _set_has_weights(fitted, has_weights)
        return fitted

    def __getitem__(self, index: Any) -> Fit:
        picked = super().__getitem__(index)
        _set_has_weights(picked, self._has_weights)
        return picked

    @property
    @standard_arithmetic
    def rss(self) -> Any:
        """The minimum of ``sum(abs(weights * (p(t) - b))**2)``, for each column.

        It is good to a few ulp, or to about 1e-10 if the residuals are as small as the
        rounding of b. Beyond 10,000 points or degree 20, residuals below the rounding of the
        least weighted value may count as zero. If it is too large for a double, one series
        raises `OverflowError`; in a stack it is infinite, with a warning that names the series.
        """
        with np.errstate(over="ignore"):
            sums = self._by_side(self._core.rss()).sum(axis=-1)
        if (too_large := np.flatnonzero(np.isinf(sums))).size:
            if not sums.ndim:
                raise OverflowError("rss is outside the range of a double; scale b or the weights")
            name = series_name(too_large[0] * self._layout.width, self._layout, self._labels)
            warn(f"rss is too large for a double in {too_large.size} series, first in {name}")
        return sums[()]

    @property
    def dof(self) -> Any:
        """The points used and the fixed ones, less the unknowns. It is negative with no fit.

        It is an int if all series have the same rows, and otherwise an array.
        """
        if (common := self._core.common_dof) is not None:
            return common
        each = self._core.dof()
        if self._layout.size == 1 and self.groups is None:
            return int(each[0])
        return self._by_side(each)[..., 0].copy()

    @property
    def r2(self) -> Any:
        """R², which is ``1 - rss / sum(abs(weights * (b - mean))**2)`` with the weighted mean.

        With `through` it is taken about zero, and can be negative. It is NaN if both sums are
        zero. It is as accurate as `stderr`, however small it is and whatever the offset of b.
        """
        return self._core.r2(self._layout.is_complex).reshape(self._layout.shape)[()]

    @property
    def groups(self) -> Array | None:
        """The sorted labels along the first axis of the stack, read-only, if it has groups."""
        return None if self._labels is None else read_only(self._labels.view())

    def stderr(self, t: ArrayLike, *, scaled: bool = True) -> Any:
        """Return the standard error of the fitted value at points of any shape, in O(N²) each.

        If `scaled`, the noise level is estimated from ``rss / dof``, and ``dof == 0`` raises
        `ValueError`, or gives NaN if the fit had ``too_few="nan"``. If not, the weights are taken
        to be exactly 1/σ. The accuracy is that of `leverage` up to degree 63, and 1e-6 at worst
        above. The points are read as for ``p(t)``, so NaN and NaT give NaN. It warns where
        fixed derivatives make it cancel.

        Examples
        --------
        >>> lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 0).stderr([0], scaled=False).round(9)
        array([0.5])
        """

        def errors(points: Points) -> list[Array]:
            found = self._core.stderr(points, bool(scaled))
            parts = self._by_side(self._judged(*found, "the standard error"))
            return [modulus(parts) if scaled else parts[..., 0]]

        return self._at(read("t", t), errors)[0]

    def interval(
        self,
        t: ArrayLike,
        level: float = 0.95,
        *,
        prediction: bool = False,
        weights: ArrayLike = 1,
        scaled: bool = True,
    ) -> tuple[Any, Any]:
        """Return the lower and the upper end of a confidence interval at each point.

        The points, the cost, the accuracy and the errors are those of `stderr`. The quantile is
        good to 1e-13. For complex data, the real and the imaginary part each get an interval.

        Parameters
        ----------
        level : float
            The probability, between 0 and 1, that the interval at one point holds the truth.
        prediction : bool
            Make it hold one new datum, with its own noise, and not just the true curve.
        weights : array_like
            The weight of that datum. It broadcasts to t's shape or, with more axes, the result's.
        scaled : bool
            Estimate the noise from ``rss / dof`` and use Student's t. If false, take the weights
            to be exactly 1/σ and use the normal distribution.

        Examples
        --------
        >>> np.round(lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 1).interval(1.5), 3)
        array([2.32, 3.68])
        """
        if isinstance(level, bool) or np.ndim(level) or np.asarray(level).dtype.kind not in "iufO":
            raise TypeError(f"level must be one number between 0 and 1, not {level!r}")
        t, weights = together(t=t, weights=weights if prediction else 1)
        given = read("t", t)
        scales = self._new_weights(weights, given.array.shape) if prediction else None

        def ends(points: Points) -> list[Array]:
            found = self._core.interval(points, level, bool(scaled), scales)
            return [self._layout.restore(end) for end in self._judged(*found, "the interval")]

        lower, upper = self._at(given, ends)
        return lower, upper

    def _new_weights(self, weights: ArrayLike, shape: tuple[int, ...]) -> Floats:
        """Return a row for each point or one for all, and a column for each real column or one."""
        (array, mask, _), layout = read("weights", weights), self._layout
        scales = floats("weights", array, mask)
        whole = shape + layout.shape if scales.ndim > len(shape) else shape
        try:
            spread = np.broadcast_to(scales, whole)
        except ValueError:
            raise ValueError(
                f"weights has shape {scales.shape}; give one weight, or the shape {whole}"
            ) from None
        if scales.size == 1:
            return scales.reshape(1, 1)
        if whole == shape:
            return np.ascontiguousarray(spread).reshape(-1, 1)
        return spread.reshape(math.prod(shape), layout.size).repeat(layout.width, axis=1)

    def _by_side(self, real_columns: Array) -> Array:
        """Give the last axis b's trailing shape, and then an axis for real and imaginary parts."""
        layout = self._layout
        return real_columns.reshape((*real_columns.shape[:-1], *layout.shape, layout.width))

    def _summary(self) -> list[str]:
        summary = super()._summary()
        if self._layout.shape:
            return summary
        try:
            rss = f"{self.rss:.6g}"
        except OverflowError:
            rss = "above 1e308"
        return [*summary, f"rss {rss}", f"dof {self.dof}"]

    def _dump(self) -> dict[str, Any]:
        return {**super()._dump(), "has_weights": self._has_weights}

    def _load(self, state: dict[str, Any]) -> None:
        super()._load(state)
        _set_has_weights(self, state.get("has_weights"))


_set_has_weights = vars(Fit)["_has_weights"].__set__


@standard_arithmetic
def modulus(parts: Array) -> Array:
    """Join the one or two parts along the last axis."""
    return np.asarray(
        np.hypot(parts[..., 0], parts[..., 1]) if parts.shape[-1] > 1 else parts[..., 0]
    )


def fit(
    t: ArrayLike,
    b: ArrayLike,
    deg: int,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int | str | None = None,
    groups: ArrayLike | None = None,
    too_few: TooFew = "raise",
    through: Through = None,
) -> Fit:
    """Return the polynomial p that minimises ``sum((weights * (p(t) - b))**2)``.

    Every ``p(t[i])`` is within 2 ulp of the exact answer for the given data, unless it is
    nearly zero through cancellation. It takes O(mN + N³) time and O(N²) memory, with
    N = deg + 1. Tight clusters beside spread data take O(mN²) time.

    Each series of a stack gets the answer that it would get alone. Arrays of floats and integers
    are read in place, in any layout. So are memory maps. Dask's arrays and Series, and those of
    h5py, netCDF4 and zarr, are read chunk by chunk where they are.

    Parameters
    ----------
    t : array_like
        Numbers, dates or durations, in any order. They may repeat. Integers, dates and long
        doubles are taken exactly. The fit remembers the unit of an astropy or pint quantity.
        The shape is (m,) for points that all series share, or else it broadcasts to b's.
    b : array_like
        Real or complex values, which are rounded to doubles. Each series gets its own polynomial.
    deg : int
        The degree, at most 8191.
    weights : array_like, optional
        Factors of the unsquared residuals, 1/σ. A zero drops its point. The shape is as for t.
    nan_policy : {"raise", "omit", "propagate"}
        ``"omit"`` leaves NaN, NaT and None out of their own series, as masked entries always are.
        ``"propagate"`` makes that series' results NaN.
    axis : int or str, optional
        The axis of b that each series runs along. The others are the shape of the stack. By
        default it is t's dimension if t and b have named ones, as in xarray, and else the first.
    groups : (m,) array_like, or a table or a list of such columns, optional
        Labels in any order. The rows of each are a series, and the sorted labels, `Fit.groups`,
        are the first axis of the stack. Unless `nan_policy` raises, a row without one is left out.
        With several columns, a label is a tuple.
    too_few : {"raise", "nan"}
        With ``"nan"``, a series with fewer than deg + 1 distinct points has NaN for its results.
    through : sequence of (t, value) or (t, value, order), optional
        Values that every series' p, or its derivative of that order, takes exactly. Each adds one
        to `Fit.dof`, and may stand in for a data point. The time is then O(mN² + N³).

    Returns
    -------
    Fit

    Raises
    ------
    ValueError, TypeError
        For bad input, such as fixed points that conflict, follow from one another, or number more
        than deg + 1.
    numpy.linalg.LinAlgError
        If a series has fewer than deg + 1 distinct points of positive weight.

    Warns
    -----
    AccuracyWarning
        If the estimated relative error is above 1e-8. It names the worst series.

    Examples
    --------
    >>> k = np.arange(10.0)
    >>> lagrange_tp.fit(1.7e9 + k, k**3, 3)([1.7e9 + 20])
    array([8000.])
    >>> p = lagrange_tp.fit([0, 0, 1, 1], [1, 5, 3, 4], 1, groups=["b", "a", "b", "a"])
    >>> p.groups.tolist(), p(2).tolist()
    (['a', 'b'], [3.0, 5.0])
    >>> lagrange_tp.fit([1, 2], [3, 1], 1, through=[(0, 0)])([0, 7])
    array([0., 7.])
    """
    problem = read_problem(count("deg", deg), nan_policy, too_few)
    is_lone = (
        groups is None and through is None and (axis is None or (type(axis) is int and not axis))
    )
    if is_lone and (solved := _run.solve_vectors(problem, t, b, weights, USUAL_NAMES, False, True)):
        fitted = Fit._from_core(NUMBERS, ONE_COLUMN, solved.fit, None)
        _set_has_weights(fitted, weights is not None)
        error = solved.estimate[0]
        return fitted if error <= _core.TRUSTED_ERROR else checked((fitted, error), "the fit")
    found = _run.solve(read_data(problem, t, b, weights, axis, groups, through), Wanted(fit=True))
    fitted = Fit._of(found, weights is not None)
    return judged(fitted, found.estimate, "the fit", found.layout, found.labels)


def leverage(t: ArrayLike, deg: int, *, weights: ArrayLike | None = None) -> Floats:
    """Return the diagonal of H: the share that each datum has in its own fitted value.

    The relative error is usually near 1e-14, and estimated to be below 1e-9. It takes
    O(mN²) time, and memory as `fit` does. The errors are those of `fit`, for one series.

    Examples
    --------
    >>> lagrange_tp.leverage([0, 1, 2, 3], 1).round(9)
    array([0.7, 0.3, 0.3, 0.7])
    """
    degree, (_, points, scales) = count("deg", deg), read_collocation(NO_NODES, t, weights)
    with Explained(USUAL_NAMES.omit_hint):
        return _core.leverage(points, degree, scales)
