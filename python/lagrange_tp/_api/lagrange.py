"""The paper's problems, for given nodes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from numpy.typing import ArrayLike

from .. import _core
from .._errors import USUAL_NAMES, EntryError, Explained, checked
from .._input.arrays import Array, Floats, drop, is_native, require_choice
from .._input.axis import read_on_one_axis
from .._input.containers import together
from .._input.dimensions import read_names, rows_first
from .._input.nodes import read_collocation, solve_each
from .._input.pairs import rounded

TN_REMEDY = 'use lstsq(..., method="refined")'


def lstsq(
    x: ArrayLike,
    t: ArrayLike,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    method: Literal["refined", "tn"] = "refined",
) -> Array:
    """Return the least-squares polynomial's coefficients in the Lagrange basis on `x`.

    The polynomial p has degree below N and minimises ``sum((weights * (p(t) - b))**2)``.
    Its coefficients are ``c = p(x)``. To evaluate p elsewhere use `fit`: if the nodes lie
    outside the data, ``L @ c`` loses every digit even when c is exact.

    Parameters
    ----------
    x : (N,) array_like
        Distinct nodes, in any order and anywhere. Quantities are converted to the unit of t.
    t : (m,) array_like
        Data points, in any order. They may repeat.
    b : (m, ...) array_like
        Data values, real or complex.
    weights : (m,) array_like, optional
        Factors of the unsquared residuals, 1/σ. A zero drops its point.
    method : {"refined", "tn"}
        ``"refined"`` gives each coefficient within 2 ulp of the exact answer, usually in
        O(mN + N³). Beyond 21 nodes or 10,000 points, one that cancels may have only an
        absolute bound. ``"tn"`` is the
        paper's algorithm, in O(mN²), whose error is about u·‖L†‖·‖b‖.

    Returns
    -------
    c : (N, ...) ndarray

    Raises
    ------
    ValueError, TypeError
        For bad input.
    numpy.linalg.LinAlgError
        If fewer than N distinct points have positive weight.
    OverflowError
        If a coefficient is too large for a double.

    Warns
    -----
    AccuracyWarning
        If the estimated relative error of c is above 1e-8.

    Examples
    --------
    >>> lagrange_tp.lstsq([0, 10], [1, 1, 2, 2], [1, 3, 4, 6])
    array([-1., 29.])
    """
    require_choice("method", method, ("refined", "tn"))
    refined, remedy = method == "refined", TN_REMEDY if method == "tn" else ""
    are_native = weights is None and is_native(x) and is_native(t) and is_native(b)
    if are_native and x.ndim == t.ndim == 1 and t.shape == b.shape:  # type: ignore
        # Reading would take longer than a small problem does. It is needed to word an error.
        try:
            c, error = _core.lstsq(x, t, b[:, None], None, refined)  # type: ignore
            return checked((c[:, 0], error), "c", remedy)
        except EntryError:
            pass
    x, t, b, weights = together(x=x, t=t, b=b, weights=weights)
    nodes, points, scales = read_collocation(x, t, weights)

    def solve(columns: Floats, masked: Array | None) -> tuple[Floats, float]:
        return _core.lstsq(nodes, points, columns, drop(scales, masked), refined)

    b = rows_first(b, read_names({"t": t, "weights": weights}))
    return checked(solve_each(b, len(rounded(points)), solve), "c", remedy)


def pinv(x: ArrayLike, t: ArrayLike, *, weights: ArrayLike | None = None) -> Floats:
    """Return the (N, m) matrix that takes b to c: the pseudoinverse of L without weights.

    Its error in norm is near 1e-14 whatever the condition number, and it costs O(mN²).
    The arguments, the errors and the warning are those of `lstsq`. Only weights that
    span more than 1e140 can set the warning off.

    Examples
    --------
    >>> lagrange_tp.pinv([0, 1], [-1, 0, 1]).round(3)
    array([[ 0.333,  0.333,  0.333],
           [-0.167,  0.333,  0.833]])
    """
    with Explained(USUAL_NAMES.omit_hint):
        return checked(_core.pinv(*read_collocation(x, t, weights)), "the pseudoinverse")


def projection(x: ArrayLike, t: ArrayLike, *, weights: ArrayLike | None = None) -> Floats:
    """Return the (m, m) matrix H that takes b to the fitted values.

    It is as accurate as `pinv` and costs O(m²N). The arguments and the errors are those
    of `lstsq`, and `MemoryError` comes at once if H does not fit.

    Examples
    --------
    >>> lagrange_tp.projection([5], [0, 1]).round(3)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    with Explained(USUAL_NAMES.omit_hint), suggesting_implicit_projection():
        return checked(_core.projection(*read_collocation(x, t, weights)), "the projection")


def collocation(x: ArrayLike, t: ArrayLike) -> Floats:
    """Return the (m, N) matrix L of the Lagrange basis on `x` at the points `t`.

    Every entry is within 2 ulp. It costs O(mN + N²). Bad input raises `ValueError` or
    `TypeError`, and an entry too large for a double raises `OverflowError`.

    Examples
    --------
    >>> lagrange_tp.collocation([0, 1, 2], [3])
    array([[ 1., -3.,  3.]])
    """
    _, nodes, points = read_on_one_axis("x", x, "t", t)
    with Explained():
        return _core.collocation(nodes, points)


@contextmanager
def suggesting_implicit_projection() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise MemoryError(
            f"{error} for the projection; factor(x, t).project(b) applies it, and "
            "leverage(t, deg) gives its diagonal, without forming it"
        ) from None
