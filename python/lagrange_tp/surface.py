"""Least-squares polynomials in two variables, for images, movies and scattered points.

x, y, z and `weights` are broadcast together, and each entry is a point. Arrays whose dimensions
have names, as xarray's do, are matched by those. With `axes`, each frame of a stack gets its own
surface. N is the number of unknowns.

Coefficients, values, derivatives and residuals are within 2 ulp of the exact answer, and exact
zeros are zero. One that cannot be vouched for gives `AccuracyWarning`, which up to total degree 6
on 16,384 points does not happen. A result that cancels to within its error bound is tested for
zero modulo a fixed prime, so data that are built on that prime can get 0 for a result that is
only below that bound.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._api.polynomial import _picks
from ._api.robust import Cut, Method, Scale, read_rule, warn_of_failures
from ._api.statistics import rss_and_dof
from ._api.stored import Stored, dump_labels, load_labels
from ._bridge import NanPolicy, Rule, TooFew, TwoDoubles
from ._errors import checked, warn
from ._input import dask, dimensions, pairs
from ._input.arrays import Array, Floats, count
from ._input.axis import Axis
from ._input.cloud import CloudReader, Patch, read_cloud
from ._input.data import read_problem
from ._input.frames import Frames
from ._input.spans import read_variable
from ._input.units import Unit
from ._run import clouds
from ._run.dask_series import JOINED_ENTRIES

__all__ = ["Surface", "detrend", "fit", "robust_weights"]

Degree: TypeAlias = int | tuple[int, int]
Axes: TypeAlias = int | str | Sequence[Hashable] | None


class Surface(Stored):
    """A least-squares polynomial in x and y, or a stack of them. Make one with `fit`.

    It is immutable, and it pickles. The results of a stack have its shape as their last axes, and
    ``s[index]`` picks surfaces as NumPy would index an array of that shape. The methods raise
    `OverflowError` for a result outside the range of a double.
    """

    __slots__ = ("_axes", "_core", "_degree", "_labels", "_shape")
    _axes: tuple[Axis, Axis]
    _core: _core.Surfaces
    _degree: Degree
    _labels: dimensions.Labels
    _shape: tuple[int, ...]

    def __init__(self) -> None:
        raise TypeError("a Surface is made by surface.fit(x, y, z, deg)")

    @property
    def degree(self) -> Degree:
        """The total degree, or those in x and in y."""
        return self._degree

    @property
    def dof(self) -> Any:
        """The points used, less the unknowns, for each frame. It is negative with no fit."""
        each = self._core.dof().reshape(self._shape)
        return each if self._shape else int(each)

    @property
    def rss(self) -> Any:
        """The minimum of ``sum((weights * (s(x, y) - z))**2)``, for each frame.

        It is within an ulp, or beyond 16,384 points within 1e-8 if z is a rounded polynomial. If it
        is too large for a double, one surface raises `OverflowError`; in a stack it is infinite,
        with a warning that names the frame.
        """
        each = self._core.rss().reshape(self._shape)
        if (too_large := np.flatnonzero(np.isinf(each))).size:
            if not self._shape:
                raise OverflowError("rss is outside the range of a double; scale z or the weights")
            warn(
                f"rss is too large for a double, first in {Frames(self._shape).name(too_large[0])}"
            )
        return each if self._shape else float(each)

    def __call__(self, x: ArrayLike, y: ArrayLike, *, deriv: tuple[int, int] = (0, 0)) -> Any:
        """Return the values, or those of a partial derivative.

        Each costs O(N), or O(degree) on a grid.

        Parameters
        ----------
        x, y : array_like
            They are broadcast together. NaN gives NaN, a mask is kept, and infinity raises
            `ValueError`.
        deriv : (int, int)
            How often to differentiate by x, and by y. A derivative by dates is per second.

        Returns
        -------
        float or ndarray
            In the broadcast shape of x and y, and then that of the stack. Two of xarray's arrays
            give another, since only its labels can tell the order of its axes.

        Examples
        --------
        >>> y, x = np.ogrid[:3, :4]
        >>> print(lagrange_tp.surface.fit(x, y, x * x * y, (2, 1))(3, 5, deriv=(1, 0)))
        30.0
        """
        return self._at(x, y, deriv, None, "s(x, y)")

    def stderr(
        self, x: ArrayLike, y: ArrayLike, *, deriv: tuple[int, int] = (0, 0), scaled: bool = True
    ) -> Any:
        """Return the standard errors of ``s(x, y, deriv=deriv)``, to 1e-12, at N times its cost.

        If `scaled`, the noise level is estimated from ``rss / dof``, and ``dof == 0`` raises
        `ValueError`, or gives NaN if the fit had ``too_few="nan"``. If not, the weights are taken
        to be exactly 1/σ. The first call also costs O(N³) for each frame.
        """
        return self._at(x, y, deriv, bool(scaled), "the standard error")

    def coefficients(self, origin: Any = (0, 0), unit: Any = (1, 1)) -> Floats:
        """Return the matrix for `numpy.polynomial.polynomial.polyval2d`, in O(N²).

        Its variables are x and y less their `origin`, over their `unit`. Each is as in
        `Fit.coefficients`, so a unit of zero raises `ValueError`. The axes of a stack come after
        the matrix's two.
        """
        if any(not hasattr(pair, "__len__") or len(pair) != 2 for pair in (origin, unit)):
            raise ValueError("origin and unit must each be a pair, for x and for y")
        origins, units = [], []
        for axis, own_origin, own_unit in zip(self._axes, origin, unit, strict=True):
            start, length = read_variable(own_origin, own_unit, axis)
            origins.append(start or pairs.of_number(-axis.origin))
            units.append(length or _usual_unit(axis))
        with (frames := Frames(self._shape)):
            found = self._core.coefficients(self._degree, origins, units)
        matrix_shape = np.add(self._degree, (1, 1))
        return frames.vouched(found, "the coefficients").T.reshape(*matrix_shape, *self._shape)

    def __getitem__(self, index: Any) -> Surface:
        """Pick surfaces out of a stack, as NumPy would index an array of the stack's shape."""
        picks = _picks(self._shape, index)
        labels = dimensions.picked_labels(self._labels, index, picks.shape)
        core = self._core.pick(picks.ravel().astype(np.uintp))
        return object.__new__(Surface)._fill(core, self._degree, self._axes, picks.shape, labels)

    def __repr__(self) -> str:
        details = f"shape {self._shape}" if self._shape else rss_and_dof(self)
        return f"<Surface of degree {self.degree}, {details}>"

    def _at(self, x: ArrayLike, y: ArrayLike, deriv: Any, scaled: bool | None, what: str) -> Any:
        if np.shape(deriv) != (2,):
            raise ValueError(f"deriv is {deriv!r}; give a pair of orders, for x and for y")
        derivative = [count("deriv", own) for own in deriv], [*map(_usual_unit, self._axes)]
        reader, arrays = read_cloud({"x": x, "y": y}, axes=self._axes)
        with reader.read(arrays, stack=self._shape) as patch:
            values = patch.result(self._core.at(patch.cloud, derivative, scaled), what)
        stack_last = np.roll(range(values.ndim), -len(self._shape)) if self._shape else None
        values = values if stack_last is None else values.transpose(stack_last)
        return dimensions.labelled(values[()], x, y, self._labels)

    def _fill(self, core: Any, degree: Any, axes: Any, shape: Any, labels: Any) -> Surface:
        self._set(_core=core, _degree=degree, _axes=axes, _shape=shape, _labels=labels)
        return self

    def _dump(self) -> dict[str, Any]:
        axes = [(dtype, origin, unit and tuple(unit)) for dtype, origin, unit in self._axes]
        stack = {"shape": self._shape, "labels": dump_labels(self._labels)}
        return {"degree": self._degree, "axes": axes, "surfaces": self._core.dump(), **stack}

    def _load(self, state: dict[str, Any]) -> None:
        axes = tuple(
            Axis(kind, origin, unit and Unit(*unit)) for kind, origin, unit in state["axes"]
        )
        if "sums" in state:
            self._fill(_core.Surfaces.from_format_3(state["sums"]), state["degree"], axes, (), ())
        else:
            core, labels = _core.Surfaces(state["surfaces"]), load_labels(state["labels"])
            self._fill(core, state["degree"], axes, state["shape"], labels)


def fit(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    deg: Degree,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axes: Axes = None,
    too_few: TooFew = "raise",
) -> Surface:
    """Return the polynomial s that minimises ``sum((weights * (s(x, y) - z))**2)``.

    It takes O(N) time a point, or O(degree) on a grid, and O(N³) besides. Frames with the same
    points, weights and gaps share that O(N³), and the sums that have no z in them. Points that
    barely determine s take tens of times as long, and so may data that are exactly polynomial or
    symmetric. Arrays of floats and integers are read in place.

    Parameters
    ----------
    x, y : array_like
        Numbers, dates or quantities, as `lagrange_tp.fit` reads t.
    z : array_like
        Real heights. One surface through a Dask z is summed block by block, in two to four passes.
        A stack is read once, with the chunks of each frame joined.
    deg : int or (int, int)
        The total degree, or the degree in x and in y. None may be above 12.
    weights : array_like, optional
        They multiply the unsquared residuals. A zero drops its point, whatever that holds.
    nan_policy : {"raise", "omit", "propagate"}
        Whether a NaN is an error, is left out, or makes its frame's results NaN.
    axes : int, str or sequence of them, optional
        The axes of the broadcast shape that one surface covers, by number or by name. The others
        are the shape of the stack, and each entry of it gets its own surface. By default one
        surface goes through everything.
    too_few : {"raise", "nan"}
        Whether a frame whose points do not determine its surface is an error, or gives NaN.

    Returns
    -------
    Surface
        A fit to at most 16,384 points keeps them, so that no later result can cancel too far. The
        frames of a stack do so only if they have at most 2¹⁸ points in all.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a degree above 12, shapes that do not broadcast, or NaN.
    numpy.linalg.LinAlgError
        If the points do not determine the surface, as those on one line do not. It names the frame.

    Warns
    -----
    AccuracyWarning
        Without `axes`, if z has an axis along which neither x nor y varies. That pools the frames
        of a movie, or puts a square image on its diagonal. With `axes`, only for the latter.
        An x or y that is a Dask array is taken to vary along every axis that it has.

    Examples
    --------
    >>> y, x = np.ogrid[:3, :4]
    >>> lagrange_tp.surface.fit(x, y, 1 + 2 * x + x * y, (1, 1)).coefficients()
    array([[1., 0.],
           [2., 1.]])
    >>> movie = [x + y, 2 * x + y, 3 * x + y]
    >>> lagrange_tp.surface.fit(x, y, movie, 1, axes=(1, 2))(0, 0, deriv=(1, 0))
    array([1., 2., 3.])
    """
    reader, arrays, degree = _read(x, y, z, deg, weights, nan_policy, axes, too_few)
    return _fitted(reader, arrays, degree, dimensions.labels_of(z, reader.stack_axes, reader.shape))


def detrend(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    deg: Degree,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axes: Axes = None,
    too_few: TooFew = "raise",
) -> Any:
    """Return z less its `fit`, with that call's arguments, cost and errors.

    Beyond the result, it needs no more memory for many frames than for one.

    Returns
    -------
    ndarray
        In the broadcast shape. An entry is NaN if its x, y or z is missing, and a mask is kept. A
        Dask z gives a lazy result. Only one surface through more than 2²² entries is fitted at
        once, so that its chunks need not be joined.

    Examples
    --------
    >>> y, x = np.ogrid[:2, :2]
    >>> lagrange_tp.surface.detrend(x, y, [x + y, 4 * x * y], 1, axes=(1, 2))[1]
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    reader, arrays, degree = _read(x, y, z, deg, weights, nan_policy, axes, too_few)
    is_large = dask.is_array(arrays[2]) and math.prod(reader.shape) > JOINED_ENTRIES
    whole = _fitted(reader, arrays, degree, ()) if is_large and not reader.stack_axes else None
    is_masked = any(np.ma.isMaskedArray(dask.sample(a) if dask.is_array(a) else a) for a in arrays)
    function = functools.partial(_residuals, degree, whole, is_masked)
    meta = np.ma.empty(0) if is_masked else np.empty(0)
    return clouds.apply(function, reader, arrays, whole is None, meta)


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
    axes: Axes = None,
    too_few: TooFew = "raise",
) -> Any:
    """Return weights that take outliers out of a `fit`, or out of each frame's.

    `method`, `cut`, `scale`, `max_iter` and the warnings are those of `lagrange_tp.robust_weights`.
    The other arguments and the errors are those of `fit`. Each round costs a fit, and each thread
    needs six doubles for each point of one frame.

    Returns
    -------
    ndarray
        In the broadcast shape, with the given weights included. An outlier, a missing point and
        every point of a frame with no fit have weight 0. A Dask z gives a lazy result, for which
        the chunks of each frame are joined.
    """
    rule = read_rule(method, cut, scale, max_iter)
    reader, arrays, degree = _read(x, y, z, deg, weights, nan_policy, axes, too_few)
    function = functools.partial(_reweighted, degree, rule)
    return clouds.apply(function, reader, arrays, True, np.empty(0))


def _read(
    x: Any, y: Any, z: Any, deg: Any, weights: Any, nan_policy: Any, axes: Axes, too_few: TooFew
) -> tuple[CloudReader, list[Any], Degree]:
    if np.ndim(deg) and np.shape(deg) != (2,):
        raise ValueError(f"deg is {deg}; give the total degree, or a pair for x and for y")
    degree = (count("deg", deg[0]), count("deg", deg[1])) if np.ndim(deg) else count("deg", deg)
    _core.Surfaces.check_degree(degree)
    given = {"x": x, "y": y, "z": z} | ({} if weights is None else {"weights": weights})
    return *read_cloud(given, read_problem(0, nan_policy, too_few), covered=axes), degree


def _usual_unit(axis: Axis) -> TwoDoubles:
    """Return one second, or one unit of a number, as a length in the core."""
    return (1.0, 0.0) if axis.is_plain() else pairs.of_number(1 / axis.tick)


def _fitted(reader: CloudReader, arrays: list[Any], degree: Degree, labels: Any) -> Surface:
    core = clouds.fit(reader, arrays, degree)
    return object.__new__(Surface)._fill(core, degree, reader.axes, reader.stack, labels)


def _residuals(degree: Degree, whole: Surface | None, is_masked: bool, patch: Patch) -> Array:
    cloud = patch.cloud
    found = _core.Surfaces.detrend(cloud, degree) if whole is None else whole._core.residuals(cloud)
    residuals = patch.result(found, "the residuals")
    return np.ma.asarray(residuals) if is_masked else residuals


def _reweighted(degree: Degree, rule: Rule, patch: Patch) -> Array:
    weights, (error, _), failures = _core.Surfaces.robust_weights(patch.cloud, degree, rule)
    warn_of_failures(rule, failures, "{} of the frames" if patch.frames.shape else "the surface")
    return checked((patch.restored(weights), error), "the residuals")
