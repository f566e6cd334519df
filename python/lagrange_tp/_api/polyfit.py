"""`numpy.polyfit`'s arguments and results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _run
from .._bridge import NanPolicy, TooFew
from .._core import TRUSTED_ERROR
from .._errors import Names
from .._input.arrays import Array, Floats, count
from .._input.axis import NUMBERS
from .._input.block import Tally
from .._input.data import Data, read_data, read_problem
from .._input.layout import Layout
from .._input.through import Through
from .._mode import standard_arithmetic
from .._run.solution import Solution, Wanted
from .statistics import Fit

if TYPE_CHECKING:
    from typing_extensions import Unpack

Full: TypeAlias = tuple[Array, Floats, int, Floats, float]

_NAMES = Names(t="x", b="y", weights="w", call="polyfit")
_POWERS = Wanted(powers=True)


class _Options(TypedDict, total=False):
    """The arguments that NumPy lacks. None of them changes the type of the result."""

    nan_policy: NanPolicy
    axis: int | str | None
    groups: ArrayLike | None
    too_few: TooFew
    through: Through


@overload
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: Literal[False] = False,
    w: ArrayLike | None = None,
    cov: Literal[False] = False,
    **options: Unpack[_Options],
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
    **options: Unpack[_Options],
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
    **options: Unpack[_Options],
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
    axis: int | str | None = None,
    groups: ArrayLike | None = None,
    too_few: TooFew = "raise",
    through: Through = None,
) -> Array | tuple[Array, Floats] | Full:
    """Return what `numpy.polyfit` does: the coefficients of the powers of x, highest first.

    Each is within 2 ulp of the exact answer. One that cancels is found in exact arithmetic, at
    a few microseconds a point; beyond degree 20 or 10,000 points, only if its error matters.
    One that cancels to within its error bound may instead be tested for zero modulo a fixed prime,
    so data that are built on that prime can get 0 for a coefficient that is only below that bound.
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
    nan_policy, axis, groups, too_few, through
        As in `fit`. For `cov`, what is left out does not count in ``len(x)``, and each fixed point
        does. The coefficients are along the first axis of the result, and the others are the shape
        of the stack. The singular values take no notice of `through`, and are NaN if the data alone
        are too few.

    Examples
    --------
    >>> lagrange_tp.polyfit([1, 1, 2, 2], [1, 3, 4, 6], 1)
    array([ 3., -1.])
    """
    is_scaled = bool(cov) and scales_covariance(cov) and not full
    problem = read_problem(count("deg", deg), nan_policy, too_few)
    wanted = Wanted(powers=True, fit=True, idle=is_scaled) if full or cov else _POWERS
    b: Any = y
    is_simple = groups is None and through is None and (w is None or not is_scaled)
    if solved := is_simple and _run.solve_small(problem, x, b, w, axis, wanted):
        powers, _, (error, _) = solved
        if wanted is _POWERS and error <= TRUSTED_ERROR:
            return powers[:, 0] if b.ndim == 1 else powers  # type: ignore[no-any-return]
        data, found = None, Solution(*solved, NUMBERS, Layout.of("y", b), Tally(len(b)))
    else:
        data = read_data(problem, x, y, w, axis, groups, through, _NAMES)
        found = _run.solve(data, wanted)
    powers = found.layout.judged(found.table, found.estimate, "the coefficients")
    coefficients: Array = found.layout.restore(powers)
    if full:
        rcond = _default_rcond(x, found.tally.rows) if rcond is None else rcond
        return coefficients, *_diagnostics(found, data), rcond
    if cov:
        # NumPy counts points of zero weight among the degrees of freedom.
        dof = found.fit.dof() + found.tally.idle if is_scaled else None
        return coefficients, _covariance(Fit._of(found), dof, too_few)
    return coefficients


def scales_covariance(cov: object) -> bool:
    """Check a `cov` that asks for the covariance, and tell whether that is to be scaled."""
    if isinstance(cov, str) and cov != "unscaled":
        raise ValueError(f'cov is {cov!r}; it must be True, False or "unscaled"')
    return cov != "unscaled"


def _diagnostics(found: Solution, data: Data | None) -> tuple[Floats, int, Floats]:
    """Return the residuals, the rank and the singular values."""
    fitted, fixed = Fit._of(found), 0 if data is None else len(data.reader.fixed)
    rank = fitted.degree + 1
    residuals = np.atleast_1d(fitted.rss) if found.tally.rows + fixed > rank else np.empty(0)
    if data and fixed:
        reader = data.reader
        free = reader._replace(problem=reader.problem._replace(too_few="nan"), fixed=())
        fitted = Fit._of(_run.solve(data._replace(reader=free), Wanted(fit=True)))
    return residuals, rank, _singular_values(fitted)


@standard_arithmetic
def _covariance(fitted: Fit, dof: Array | None, too_few: TooFew) -> Floats:
    core, layout = fitted._core, fitted._layout
    if dof is not None and too_few == "raise" and ((dof == 0) & (core.dof() == 0)).any():
        raise ValueError(
            "x has no more points than there are unknowns, so the residuals say nothing of "
            'the noise; add data, or use cov="unscaled"'
        )
    # NumPy gives columns that share their points one unscaled matrix between them.
    if dof is None and len(layout.shape) == 1 and layout.size and core.common_dof is not None:
        fitted = fitted[:1]
    return fitted._covariance((None, None), dof)[::-1, ::-1].copy()


def _singular_values(fitted: Fit) -> Floats:
    """Return one set if the series share their rows, as in NumPy, and else one for each."""
    core = fitted._core
    if core.count and (core.common_dof is not None or not fitted._layout.shape):
        values: Floats = core.singular_values(1)[0]
        return values
    return fitted._layout.by_part(core.singular_values(core.count).T)[..., 0].copy()


@standard_arithmetic
def _default_rcond(x: object, rows: int) -> Any:
    dtype = getattr(x, "dtype", None)
    is_float = isinstance(dtype, np.dtype) and dtype.kind == "f"
    return rows * np.finfo(dtype if is_float else np.float64).eps
