"""Least squares for a given degree."""

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _chunks, _core
from ._arrays import Array, Floats, Layout, count, is_native_vector
from ._axis import NUMBERS
from ._data import OMIT_HINT, Design, Values, explained
from ._errors import USUAL_NAMES, Explained, Names, checked
from ._polynomial import LagrangePolynomial

_ONE_COLUMN = Layout((), is_complex=False)
_PLAIN_FRAME = NUMBERS.frame
_POLYFIT_NAMES = Names(t="x", b="y", weights="w")


class Fit(LagrangePolynomial):
    """A least-squares polynomial with its statistics. Make one with `fit`.

    It keeps about 100 bits of its values and O(N²) more numbers, but not the data.
    """

    __slots__ = ()

    def __init__(self) -> None:
        raise TypeError("a Fit is made by fit(t, b, deg)")

    @property
    def rss(self) -> Any:
        """The minimum of ``sum(abs(weights * (p(t) - b))**2)``, for each column.

        It is good to a few ulp, or to about 1e-10 if the residuals are mere rounding
        errors of b. Weighted residuals below about 1e-30 of the largest weighted datum may
        count as zero. If it is too large for a double, reading it raises `OverflowError`.
        """
        return self._by_side(self._each(_core.Polynomial.rss)).sum(axis=-1)[()]

    @property
    def dof(self) -> Any:
        """The number of points used, less the unknowns: an array if columns lost different rows."""
        if len(self._parts) == 1:
            return self._parts[0][1].dof
        return self._objects(lambda p: lambda _: p.dof).astype(int)

    def stderr(self, t: ArrayLike, *, scaled: bool = True) -> Any:
        """Return the standard error of the fitted value at points of any shape, in O(N²) each.

        If `scaled`, the noise level is estimated from ``rss / dof``, and ``dof == 0`` raises
        `ValueError`. If not, the weights are taken to be exactly 1/σ. The accuracy is that
        of `leverage` up to degree 63, and 1e-6 at worst above.

        Examples
        --------
        >>> lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 0).stderr([0], scaled=False).round(9)
        array([0.5])
        """

        def errors(points: Floats) -> Array:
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
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Fit:
    """Return the polynomial p that minimises ``sum((weights * (p(t) - b))**2)``.

    Every ``p(t[i])`` is within 2 ulp of the exact answer for the given data, unless it is
    nearly zero through cancellation. It takes O(mN + N³) time and O(N²) memory, with
    N = deg + 1. Tight clusters beside spread data take O(mN²) and O(mN).

    Memory maps are read in place, and Dask arrays chunk by chunk where they are.

    Parameters
    ----------
    t : (m,) array_like
        Numbers, dates or durations, in any order. They may repeat.
    b : (m, ...) array_like
        Real or complex values. Each column gets its own polynomial.
    deg : int
        The degree, at most 8191.
    weights : (m,) array_like, optional
        Factors of the unsquared residuals, 1/σ. A zero drops its point.
    nan_policy : {"raise", "omit"}
        ``"omit"`` leaves out NaN and NaT, column by column. Masked entries always are.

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
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy is {nan_policy!r}; it must be "raise" or "omit"')
    return checked(_fit(t, b, deg, weights, nan_policy == "omit", USUAL_NAMES), "the fit")


def _fit(
    t: object, b: object, deg: object, weights: object, omit: bool, names: Names
) -> tuple[Fit, float]:
    degree = count("deg", deg)
    if weights is None and not omit and is_native_vector(t) and is_native_vector(b):
        try:
            polynomial, error = _core.fit(t, b[:, None], None, degree, _PLAIN_FRAME)
            return Fit._from_parts(NUMBERS, _ONE_COLUMN, [(None, polynomial)]), error
        except ValueError:
            pass  # The general route words it in the caller's terms.
    source = _chunks.source(t, b, weights, omit, names) or _InMemory(t, b, weights, omit, names)
    parts, worst = [], 0.0
    for group in source.groups:
        with explained(source.layout, group, names):
            polynomial, error = source.fit(group, degree)
        parts.append((group, polynomial))
        worst = max(worst, error)
    return Fit._from_parts(source.axis, source.layout, parts), worst


class _InMemory:
    """Rows that the core can read at once."""

    def __init__(self, t: object, b: object, weights: object, omit: bool, names: Names) -> None:
        self.axis, self.t, self.weights = Design.read(t, weights, omit=omit, names=names)
        self.values = Values.read(b, len(self.t), omit=omit, names=names)
        self.layout, self.groups = self.values.layout, self.values.groups()

    def fit(self, group: list[int] | None, degree: int) -> tuple[_core.Polynomial, float]:
        return _core.fit(self.t, *self.values.select(group, self.weights), degree, self.axis.frame)


@overload
def polyfit(
    x: ArrayLike, y: ArrayLike, deg: int, *, w: ArrayLike | None = None, cov: Literal[False] = False
) -> Array: ...
@overload
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    *,
    w: ArrayLike | None = None,
    cov: Literal[True, "unscaled"],
) -> tuple[Array, Floats]: ...
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    *,
    w: ArrayLike | None = None,
    cov: bool | Literal["unscaled"] = False,
) -> Array | tuple[Array, Floats]:
    """Return what `numpy.polyfit` does: the coefficients of the powers of x, highest first.

    Each is within 2 ulp of the exact answer, unless it is nearly zero through cancellation.
    The input, the cost, the errors and the warning are those of `fit`. A coefficient outside
    the range of a double raises `OverflowError`.

    With ``cov=True`` the coefficients' covariance matrix comes too, scaled by
    ``rss / (len(x) - deg - 1)``. With ``cov="unscaled"`` the weights are taken to be
    exactly 1/σ. It is as accurate as `Fit.stderr`, and costs O(N³).

    Examples
    --------
    >>> lagrange_tp.polyfit([1, 1, 2, 2], [1, 3, 4, 6], 1)
    array([ 3., -1.])
    """
    if isinstance(cov, str) and cov != "unscaled":
        raise ValueError(f'cov is {cov!r}; it must be True, False or "unscaled"')
    # The conversion's estimate includes the fit's.
    fitted, _ = _fit(x, y, deg, w, False, _POLYFIT_NAMES)
    powers = fitted._estimate(lambda p: p.convert("Polynomial")[:2], "the coefficients")
    coefficients: Array = fitted._layout.restore(powers[::-1].copy())
    if not cov:
        return coefficients

    # NumPy counts points of zero weight among the degrees of freedom.
    unweighted = 0 if w is None else int(np.ma.filled(np.asanyarray(w) == 0, False).sum())
    scaled = cov != "unscaled"
    matrices = fitted._by_side(
        fitted._each(
            lambda p: checked(p.covariance(p.dof + unweighted if scaled else None), "cov").T
        )
    )[::-1, ::-1]
    if scaled:
        return coefficients, matrices.sum(axis=-1)
    # NumPy gives columns that share their points one unscaled matrix between them.
    shared = len(fitted._parts) == 1 and len(fitted._layout.shape) == 1
    return coefficients, (matrices[:, :, :1, 0] if shared else matrices[..., 0]).copy()


def leverage(t: ArrayLike, deg: int, *, weights: ArrayLike | None = None) -> Floats:
    """Return the diagonal of H: the share that each datum has in its own fitted value.

    The relative error is usually near 1e-14, and estimated to be below 1e-9. It takes
    O(mN²) time, and memory as `fit` does. The arguments and the errors are those of `fit`.

    Examples
    --------
    >>> lagrange_tp.leverage([0, 1, 2, 3], 1).round(9)
    array([0.7, 0.3, 0.3, 0.7])
    """
    degree, design = count("deg", deg), Design.read(t, weights)
    with Explained(OMIT_HINT):
        return _core.leverage(design.t, degree, design.weights)
