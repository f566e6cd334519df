"""Least squares for a given degree."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import NanPolicy, TooFew
from .._errors import USUAL_NAMES, Explained
from .._input.arrays import Floats, count
from .._input.axis import NUMBERS
from .._input.data import read_data, read_problem, with_correlated
from .._input.layout import Layout
from .._input.nodes import NO_NODES, read_collocation
from .._input.through import Through
from .._run.solution import Wanted
from .statistics import Fit

_FIT = Wanted(fit=True)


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
    correlated: int = False,
) -> Fit:
    """Return the polynomial p that minimises ``sum((weights * (p(t) - b))**2)``.

    Every ``p(t[i])`` is within 2 ulp of the exact answer for the given data, unless it is
    nearly zero through cancellation. It takes O(mN + N³) time and O(N²) memory, with
    N = deg + 1. Tight clusters beside spread data take O(mN²) time.

    A series has that accuracy in a stack too, though its last bits may differ from those that it
    gets alone. Arrays of floats and integers are read in place, in any layout. So are memory maps.
    Dask's arrays and Series, and those of h5py, netCDF4 and zarr, are read chunk by chunk.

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
    correlated : bool or int
        Make the error bars hold if the noise of neighbouring points is correlated, as in most time
        series. It is a number K, and ``True`` means 6. The noise's variance is then
        ``(rss - rss_plus) / K``, where ``rss_plus`` belongs to the fit of degree deg + K, and
        Student's t has K degrees of freedom. Every result with ``scaled=True`` uses those, but for
        the noise of a new datum. The curve, `Fit.rss`, `Fit.dof` and `Fit.r2` do not change.

        It costs that second fit, and a series with too few points for it is a case of `too_few`.
        The variance is good to 1e-9 up to degree 63. A real trend is found less often, a true curve
        of higher degree counts as noise, and short, strongly correlated series still show too many
        false trends.

    Returns
    -------
    Fit

    Raises
    ------
    ValueError, TypeError
        For bad input, such as fixed points that conflict, follow from one another, or number more
        than deg + 1.
    numpy.linalg.LinAlgError
        If a series has fewer than deg + 1 distinct points of positive weight, or than deg + K + 1
        with `correlated`.

    Warns
    -----
    AccuracyWarning
        If the estimated relative error is above 1e-8, and is not negligible beside the data. It
        names the worst series.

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
    problem = with_correlated(read_problem(count("deg", deg), nan_policy, too_few), correlated)
    is_simple = groups is None and through is None
    if solved := is_simple and _run.solve_small(problem, t, b, weights, axis, _FIT):
        layout = Layout.of("b", b)  # type: ignore[arg-type]
        fitted = Fit._from_core(NUMBERS, layout, solved[1], weights is not None)
        return layout.judged(fitted, solved[2], "the fit")
    data = read_data(problem, t, b, weights, axis, groups, through)
    found = _run.solve(data, _FIT)
    fitted = Fit._of(found, data.weights_unit or weights is not None)
    return found.layout.judged(fitted, found.estimate, "the fit")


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
