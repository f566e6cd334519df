"""Least-squares polynomials in two variables, for images and for scattered points.

x, y, z and `weights` are broadcast together, and each entry is a point. xarray's arrays are
matched by the names of their dimensions. A whole `deg` is the total degree, and a pair is the
degree in x and in y. None may be above 12. N is the number of unknowns.

Coefficients, values and residuals are within 2 ulp of the exact answer, and exact zeros are zero.
One that cannot be vouched for gives `AccuracyWarning`, which up to total degree 6 on 16,384 points
does not happen.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._api.robust import Cut, Method, Scale, read_rule, warn_of_failures
from ._api.stored import Stored
from ._bridge import Cloud, NanPolicy, Rule
from ._errors import checked, warn
from ._input import dask, dimensions, pairs
from ._input.arrays import Array, Floats, count
from ._input.axis import Axis
from ._input.cloud import CloudReader, read_cloud
from ._input.data import read_problem
from ._input.spans import read_variable
from ._input.units import Unit
from ._run import dask_cloud
from ._run.dask_series import JOINED_ENTRIES

__all__ = ["Surface", "detrend", "fit", "robust_weights"]

Degree: TypeAlias = int | tuple[int, int]


class Surface(Stored):
    """A least-squares polynomial in x and y. Make one with `fit`. It is immutable.

    Its methods raise `OverflowError` for a result outside the range of a double.
    """

    __slots__ = ("_axes", "_core", "_degree")
    _axes: tuple[Axis, Axis]
    _core: _core.Surface
    _degree: Degree

    def __init__(self) -> None:
        raise TypeError("a Surface is made by surface.fit(x, y, z, deg)")

    @property
    def degree(self) -> Degree:
        """The total degree, or those in x and in y."""
        return self._degree

    @property
    def dof(self) -> int:
        """The points used, less the unknowns. It is negative if a NaN was propagated."""
        return self._core.dof

    @property
    def rss(self) -> float:
        """The minimum of ``sum((weights * (s(x, y) - z))**2)``.

        It is within an ulp, or beyond 16,384 points within 1e-8 if z is a rounded polynomial.
        """
        return self._core.rss()

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Return the values, in the broadcast shape, in O(N) each or O(degree) on a grid.

        NaN gives NaN, a mask is kept, and infinity raises `ValueError`. Two of xarray's arrays give
        another, since only its labels can tell the order of its axes.
        """
        return self._at(x, y, self._core.values, "s(x, y)")

    def stderr(self, x: ArrayLike, y: ArrayLike, *, scaled: bool = True) -> Any:
        """Return the standard errors of those values, to 1e-12, at N times their cost.

        If `scaled`, the noise level is estimated from ``rss / dof``, and ``dof == 0`` raises
        `ValueError`. If not, the weights are taken to be exactly 1/σ.
        """
        return self._at(x, y, lambda at: self._core.stderr(at, bool(scaled)), "the standard error")

    def coefficients(self, origin: Any = (0, 0), unit: Any = (1, 1)) -> Floats:
        """Return the matrix for `numpy.polynomial.polynomial.polyval2d`, in O(N²).

        Its variables are x and y less their `origin`, over their `unit`. Each is as in
        `Fit.coefficients`, so a unit of zero raises `ValueError`.
        """
        if any(not hasattr(pair, "__len__") or len(pair) != 2 for pair in (origin, unit)):
            raise ValueError("origin and unit must each be a pair, for x and for y")
        origins, units = [], []
        for axis, own_origin, own_unit in zip(self._axes, origin, unit, strict=True):
            start, length = read_variable(own_origin, own_unit, axis)
            origins.append(start or pairs.of_number(-axis.origin))
            units.append(
                length or pairs.of_number(1 / sum(map(Fraction, axis.frame[1]), Fraction()))
            )
        return _vouched(self._core.coefficients(origins, units), "the coefficients")

    def __repr__(self) -> str:
        try:
            rss = f"{self.rss:.6g}"
        except OverflowError:
            rss = "above 1e308"
        return f"<Surface of degree {self.degree}, rss {rss}, dof {self.dof}>"

    def _at(
        self, x: ArrayLike, y: ArrayLike, ask: Callable[[Cloud], tuple[Floats, float]], what: str
    ) -> Any:
        reader, arrays = read_cloud({"x": x, "y": y}, axes=self._axes)
        shape = reader.shape
        with reader.read(arrays) as (at, mask):
            values = _masked(_vouched(ask(at), what).reshape(shape), mask)[()]
        return dimensions.labelled(values, x, y)

    def _dump(self) -> dict[str, Any]:
        axes = [(dtype, origin, unit and tuple(unit)) for dtype, origin, unit in self._axes]
        return {"degree": self._degree, "axes": axes, "sums": self._core.dump()}

    def _load(self, state: dict[str, Any]) -> None:
        axes = tuple(
            Axis(kind, origin, unit and Unit(*unit)) for kind, origin, unit in state["axes"]
        )
        self._set(_degree=state["degree"], _axes=axes, _core=_core.Surface(state["sums"]))


def fit(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    deg: Degree,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> Surface:
    """Return the polynomial s that minimises ``sum((weights * (s(x, y) - z))**2)``.

    It takes O(N) time a point, or O(degree) on a grid, and O(N³) besides. Data that are exactly
    polynomial or symmetric, and points that barely determine s, take tens of times as long.
    Arrays of floats and integers are read in place. A Dask z is summed block by block, in two to
    four passes. x and y are read as `lagrange_tp.fit` reads t, and the options are as there.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a degree above 12, shapes that do not broadcast, or NaN.
    numpy.linalg.LinAlgError
        If the points do not determine the surface, as those on one line do not.

    Examples
    --------
    >>> y, x = np.ogrid[:3, :4]
    >>> lagrange_tp.surface.fit(x, y, 1 + 2 * x + x * y, (1, 1)).coefficients()
    array([[1., 0.],
           [2., 1.]])
    """
    return _fitted(*_read(x, y, z, deg, weights, nan_policy))


def detrend(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    deg: Degree,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> Any:
    """Return z less its `fit`, in the broadcast shape, with that call's cost and errors.

    An entry is NaN if its x, y or z is missing, and a mask is kept. A Dask z gives a lazy result.
    If it has more than 2²² entries the fit is made at once, and only the subtraction waits.
    """
    reader, arrays, degree = _read(x, y, z, deg, weights, nan_policy)
    is_large = dask.is_array(arrays[2]) and math.prod(reader.shape) > JOINED_ENTRIES
    whole = _fitted(reader, arrays, degree) if is_large else None
    is_masked = any(np.ma.isMaskedArray(dask.sample(a) if dask.is_array(a) else a) for a in arrays)
    function = functools.partial(_residuals, degree, whole, is_masked)
    return _mapped(function, reader, arrays, not is_large, is_masked)


def robust_weights(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    deg: Degree,
    method: Method = "clip",
    *,
    cut: Cut = None,
    scale: Scale = "mad",
    max_iter: int = 50,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> Any:
    """Return weights that take outliers out of a `fit`, as `lagrange_tp.robust_weights` does.

    Each round costs a fit, and it needs six doubles for each point. A Dask z gives a lazy result,
    which is computed as one block.
    """
    rule = read_rule(method, cut, scale, max_iter)
    reader, arrays, degree = _read(x, y, z, deg, weights, nan_policy)
    return _mapped(functools.partial(_reweighted, degree, rule), reader, arrays, True, False)


def _read(
    x: Any, y: Any, z: Any, deg: Any, weights: Any, nan_policy: NanPolicy
) -> tuple[CloudReader, list[Any], Degree]:
    if np.ndim(deg) and np.shape(deg) != (2,):
        raise ValueError(f"deg is {deg}; give the total degree, or a pair for x and for y")
    degree = (count("deg", deg[0]), count("deg", deg[1])) if np.ndim(deg) else count("deg", deg)
    _core.Surface.check_degree(degree)
    given = {"x": x, "y": y, "z": z} | ({} if weights is None else {"weights": weights})
    return *read_cloud(given, read_problem(0, nan_policy, "raise").nan_policy), degree


def _fitted(reader: CloudReader, arrays: list[Any], degree: Degree) -> Surface:
    if reader.shape and dask.is_array(arrays[2]):
        run = functools.partial(dask_cloud.run_pass, reader, arrays)
        core = _core.Surface.fit_chunks(run, degree)
    else:
        with reader.read(arrays) as (cloud, _):
            core = _core.Surface.fit(cloud, degree)
    surface = object.__new__(Surface)
    surface._set(_axes=reader.axes, _core=core, _degree=degree)
    return surface


def _mapped(
    function: Callable[[Cloud, Array | None], Array],
    reader: CloudReader,
    arrays: list[Any],
    is_whole: bool,
    is_masked: bool,
) -> Any:
    if (shape := reader.shape) and dask.is_array(arrays[2]):
        meta = (np.ma if is_masked else np).empty((0,) * len(shape))
        return dask_cloud.map_blocks(function, reader, arrays, is_whole=is_whole, meta=meta)
    with reader.read(arrays) as (cloud, mask):
        return function(cloud, mask).reshape(shape)


def _residuals(
    degree: Degree, whole: Surface | None, is_masked: bool, cloud: Cloud, mask: Array | None
) -> Array:
    found = whole._core.residuals(cloud) if whole else _core.Surface.detrend(cloud, degree)
    residuals = _masked(_vouched(found, "the residuals"), mask)
    return np.ma.asarray(residuals) if is_masked else residuals


def _reweighted(degree: Degree, rule: Rule, cloud: Cloud, _: Array | None) -> Array:
    weights, (error, _series), failures = _core.Surface.robust_weights(cloud, degree, rule)
    warn_of_failures(rule, failures, "the surface")
    return checked((weights, error), "the residuals")


def _masked(values: Array, mask: Array | None) -> Array:
    return values if mask is None else np.ma.MaskedArray(values, mask.reshape(values.shape).copy())


def _vouched(found: tuple[Floats, float], what: str) -> Floats:
    values, error = found
    if error:
        warn(
            f"an entry of {what} cancels beyond the digits that the fit has kept, so its relative "
            f"error may be {error:.1e}"
        )
    return values
