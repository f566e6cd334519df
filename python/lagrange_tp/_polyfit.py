"""`numpy.polyfit`'s arguments and results."""

from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Floats
from ._data import gather, share_rows
from ._errors import Names, checked
from ._fit import Fit, NanPolicy, solve
from ._mode import standard_arithmetic

Full: TypeAlias = tuple[Array, Floats, int, Floats, float]

_NAMES = Names(t="x", b="y", weights="w", call="polyfit")


@overload
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: Literal[False] = False,
    w: ArrayLike | None = None,
    cov: Literal[False] = False,
    *,
    nan_policy: NanPolicy = "raise",
) -> Array: ...
@overload
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: Literal[False] = False,
    w: ArrayLike | None = None,
    *,
    cov: Literal[True, "unscaled"],
    nan_policy: NanPolicy = "raise",
) -> tuple[Array, Floats]: ...
@overload
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: bool = False,
    w: ArrayLike | None = None,
    cov: bool | Literal["unscaled"] = False,
    *,
    nan_policy: NanPolicy = "raise",
) -> Any: ...
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: bool = False,
    w: ArrayLike | None = None,
    cov: bool | Literal["unscaled"] = False,
    *,
    nan_policy: NanPolicy = "raise",
) -> Array | tuple[Array, Floats] | Full:
    """Return what `numpy.polyfit` does: the coefficients of the powers of x, highest first.

    Each is within 2 ulp of the exact answer. One that cancels is found in exact arithmetic, at
    a few microseconds a point; beyond degree 20 or 10,000 points, only if its error matters.
    The input, the cost, the errors and the warning are those of `fit`, whose t, b and weights
    are x, y and w here. A coefficient outside the range of a double raises `OverflowError`.

    Parameters
    ----------
    rcond : float, optional
        Accepted, and returned by `full`. It truncates nothing.
    full : bool
        Return ``(coefficients, residuals, rank, singular_values, rcond)``, whatever `cov` is.
        The residuals are `Fit.rss`, or empty if there are only deg + 1 points. The rank is
        deg + 1. The singular values are those of the weighted Vandermonde matrix with columns
        of unit length. Up to degree 30 each, however small, is as accurate as `Fit.stderr`.
        They cost O(N³).
    cov : bool or "unscaled"
        Return the coefficients' covariance matrix too, scaled by ``rss / (len(x) - deg - 1)``.
        With ``"unscaled"`` the weights are taken to be exactly 1/σ. It is as accurate as
        `Fit.stderr`, and costs O(N³).
    nan_policy : {"raise", "omit"}
        As in `fit`. What is left out does not count in ``len(x)`` for `cov`.

    Examples
    --------
    >>> lagrange_tp.polyfit([1, 1, 2, 2], [1, 3, 4, 6], 1)
    array([ 3., -1.])
    """
    if cov and isinstance(cov, str) and cov != "unscaled":
        raise ValueError(f'cov is {cov!r}; it must be True, False or "unscaled"')
    try:
        # The conversion's estimate includes the fit's.
        axis, layout, parts, _, rows, idle = solve(x, y, deg, w, nan_policy, _NAMES, powers=True)
    except np.linalg.LinAlgError as error:
        raise np.linalg.LinAlgError(str(error).replace("but t has", "but x has")) from None
    powers = []
    for group, p in parts:
        powers.append((group, checked(p.convert("Polynomial")[:2], "the coefficients")))
    coefficients: Array = layout.restore(gather(powers)[::-1].copy())
    if not (full or cov):
        return coefficients
    fitted = Fit._from_parts(axis, layout, parts)
    if not full:
        return coefficients, _covariance(fitted, idle, scaled=cov != "unscaled")
    rank = fitted.degree + 1
    residuals = np.atleast_1d(fitted.rss) if rows > rank else np.empty(0)
    rcond = _default_rcond(x, rows) if rcond is None else rcond
    return coefficients, residuals, rank, _singular_values(fitted), rcond


@standard_arithmetic
def _covariance(fitted: Fit, idle: list[int], scaled: bool) -> Floats:
    each = []
    for (group, p), idle_rows in zip(fitted._parts, idle, strict=True):
        # NumPy counts points of zero weight among the degrees of freedom.
        dof = p.dof + idle_rows
        if scaled and not dof:
            raise ValueError(
                "x has no more points than there are unknowns, so the residuals say nothing of "
                'the noise; add data, or use cov="unscaled"'
            )
        each.append((group, checked(p.covariance(dof if scaled else None), "cov").T))
    matrices = fitted._by_side(gather(each))[::-1, ::-1]
    if scaled:
        total: Floats = matrices.sum(axis=-1)
        return total
    # NumPy gives columns that share their points one unscaled matrix between them.
    shared = share_rows(fitted._parts) and len(fitted._layout.shape) == 1
    return (matrices[:, :, :1, 0] if shared else matrices[..., 0]).copy()


def _singular_values(fitted: Fit) -> Floats:
    """Return one set if the columns share their rows, as in NumPy, and else one for each."""
    if share_rows(fitted._parts):
        return fitted._parts[0][1].singular_values()
    each = [(g, p.singular_values()[:, None].repeat(len(g or ()), 1)) for g, p in fitted._parts]
    return fitted._by_side(gather(each))[..., 0].copy()


@standard_arithmetic
def _default_rcond(x: object, rows: int) -> Any:
    dtype = getattr(x, "dtype", None)
    is_float = isinstance(dtype, np.dtype) and dtype.kind == "f"
    return rows * np.finfo(dtype if is_float else np.float64).eps
