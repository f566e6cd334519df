"""Least squares for a given degree."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _chunks, _core, _lazy
from ._arrays import NO_NODES, Array, Floats, count
from ._axis import NUMBERS, PLAIN_FRAME
from ._data import Design, read_problem, reworded, share_rows
from ._errors import USUAL_NAMES, EntryError, Explained, Names, checked
from ._mode import standard_arithmetic
from ._pairs import Points
from ._polynomial import LagrangePolynomial

NanPolicy: TypeAlias = Literal["raise", "omit"]


class Fit(LagrangePolynomial):
    """A least-squares polynomial with its statistics. Make one with `fit`.

    It keeps about 100 bits of its values and O(N²) more numbers, but not the data.
    """

    __slots__ = ()

    def __init__(self) -> None:
        raise TypeError("a Fit is made by fit(t, b, deg)")

    @property
    @standard_arithmetic
    def rss(self) -> Any:
        """The minimum of ``sum(abs(weights * (p(t) - b))**2)``, for each column.

        It is good to a few ulp, or to about 1e-10 if the residuals are as small as the
        rounding of b. Beyond 10,000 points or degree 20, residuals below the rounding of the
        least weighted value may count as zero. If it is too large for a double, reading it
        raises `OverflowError`.
        """
        return self._by_side(self._each(_core.Polynomial.rss)).sum(axis=-1)[()]

    @property
    def dof(self) -> Any:
        """The number of points used, less the unknowns: an array if columns lost different rows."""
        if share_rows(self._parts):
            return self._parts[0][1].dof
        return self._objects(lambda p: lambda _: p.dof).astype(int)

    def stderr(self, t: ArrayLike, *, scaled: bool = True) -> Any:
        """Return the standard error of the fitted value at points of any shape, in O(N²) each.

        If `scaled`, the noise level is estimated from ``rss / dof``, and ``dof == 0`` raises
        `ValueError`. If not, the weights are taken to be exactly 1/σ. The accuracy is that
        of `leverage` up to degree 63, and 1e-6 at worst above. The points are read as
        for ``p(t)``, so NaN and NaT give NaN.

        Examples
        --------
        >>> lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 0).stderr([0], scaled=False).round(9)
        array([0.5])
        """

        @standard_arithmetic
        def errors(points: Points) -> Array:
            parts = self._by_side(self._each(lambda p: p.stderr(points, bool(scaled))))
            if scaled and self._layout.is_complex:
                return np.asarray(np.hypot(parts[..., 0], parts[..., 1]))
            return parts[..., 0]

        return self._at(t, errors)

    def _by_side(self, real_columns: Floats) -> Floats:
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


def fit(
    t: ArrayLike,
    b: ArrayLike,
    deg: int,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> Fit:
    """Return the polynomial p that minimises ``sum((weights * (p(t) - b))**2)``.

    Every ``p(t[i])`` is within 2 ulp of the exact answer for the given data, unless it is
    nearly zero through cancellation. It takes O(mN + N³) time and O(N²) memory, with
    N = deg + 1. Tight clusters beside spread data take O(mN²) and O(mN).

    Memory maps are read in place, and Dask arrays and Series chunk by chunk where they are.

    Parameters
    ----------
    t : (m,) array_like
        Numbers, dates or durations, in any order. They may repeat. Integers, dates and long
        doubles are taken exactly. The fit remembers the unit of an astropy or pint quantity.
    b : (m, ...) array_like
        Real or complex values, which are rounded to doubles. Each column gets its own polynomial.
    deg : int
        The degree, at most 8191.
    weights : (m,) array_like, optional
        Factors of the unsquared residuals, 1/σ. A zero drops its point.
    nan_policy : {"raise", "omit"}
        ``"omit"`` leaves out NaN, NaT and None, column by column. Masked entries always are.

    Returns
    -------
    Fit

    Raises
    ------
    ValueError, TypeError
        For bad input.
    numpy.linalg.LinAlgError
        If fewer than deg + 1 distinct points have positive weight.

    Warns
    -----
    AccuracyWarning
        If the estimated relative error is above 1e-8.

    Examples
    --------
    >>> k = np.arange(10.0)
    >>> lagrange_tp.fit(1.7e9 + k, k**3, 3)([1.7e9 + 20])
    array([8000.])
    """
    axis, layout, parts, error, _, _ = solve(t, b, deg, weights, nan_policy, USUAL_NAMES)
    return checked((Fit._from_parts(axis, layout, parts), error), "the fit")


def solve(
    t: object,
    b: object,
    deg: object,
    weights: object,
    nan_policy: str,
    names: Names,
    powers: bool = False,
) -> _chunks.Solution:
    """Fit data of any kind, for `fit` and `polyfit`."""
    degree, omit = count("deg", deg), nan_policy == "omit"
    if not omit and nan_policy != "raise":
        raise ValueError(f'nan_policy is {nan_policy!r}; it must be "raise" or "omit"')
    if type(t) is not np.ndarray or type(b) is not np.ndarray or weights is not None:
        source = _chunks.source(t, b, weights, omit, names)
        if source is not None:
            return source.fit(degree, powers)
    axis, _, points, layout, systems = read_problem(NO_NODES, t, b, weights, omit, names)
    frame = PLAIN_FRAME if axis is NUMBERS else axis.frame
    parts, worst, idle = [], 0.0, []
    for group, columns, scales, idle_rows in systems:
        try:
            polynomial, error = _core.fit(points, columns, scales, degree, frame, powers)
        except EntryError as fault:
            raise reworded(fault, layout, group, names) from None
        parts.append((group, polynomial))
        idle.append(idle_rows)
        if not error <= worst:
            worst = error
    return axis, layout, parts, worst, len(columns), idle


def leverage(t: ArrayLike, deg: int, *, weights: ArrayLike | None = None) -> Floats:
    """Return the diagonal of H: the share that each datum has in its own fitted value.

    The relative error is usually near 1e-14, and estimated to be below 1e-9. It takes
    O(mN²) time, and memory as `fit` does. The arguments and the errors are those of `fit`.

    Examples
    --------
    >>> lagrange_tp.leverage([0, 1, 2, 3], 1).round(9)
    array([0.7, 0.3, 0.3, 0.7])
    """
    degree, design = count("deg", deg), Design.read(*_lazy.together(t=t, weights=weights))
    with Explained(USUAL_NAMES.omit_hint):
        return _core.leverage(design.t, degree, design.weights)
