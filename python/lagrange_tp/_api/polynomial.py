"""The polynomial through given points."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from numpy.typing import ArrayLike

from .._bridge import At, Estimate, Variable
from .._core import Polynomial as Core
from .._errors import Explained, Names, warn
from .._input import pairs
from .._input.arrays import (
    Array,
    Floats,
    count,
    floats,
    read,
    read_bare,
    read_shaped,
    spread_to,
)
from .._input.axis import NUMBERS, Axis
from .._input.containers import together
from .._input.dimensions import read_names, rows_first
from .._input.layout import Layout, columns
from .._input.spans import read_variable
from .._input.units import Unit, WeightUnit
from .._mode import standard_arithmetic
from .query import Query
from .stored import Stored, dump_labels, load_labels

P = TypeVar("P", bound="LagrangePolynomial")
T = TypeVar("T")
Labels: TypeAlias = ArrayLike | None
HasWeights: TypeAlias = WeightUnit | bool | None
"""Whether `fit` was given weights, or their unit. Only fits from format 3 on say."""

_HINTS = {
    name: f"; for a derivative, ask the fit itself: p.{name}(t, deriv=1)"
    for name in ("stderr", "interval", "pvalue")
}


class LagrangePolynomial(Stored):
    """The polynomial that takes the given values at the given nodes. It is immutable.

    It works in double-double, and in exact arithmetic where that cancels, so a result is
    within 2 ulp unless the stored values or hundreds of nodes forbid it. Evaluating and
    integrating warn where rounding the given values could leave no digit between the nodes.
    Every method gives `AccuracyWarning` if its estimated relative error is above 1e-8 and is not
    negligible, and raises `OverflowError` for a result outside the range of a double.

    For dates, the variable of `deriv`, `integrate`, `roots` and `convert` is seconds since
    1970-01-01T00:00: in UTC, or in the nodes' own calendar or time scale. For durations it is
    seconds. If the nodes are a quantity of astropy or pint, it is their unit: other quantities are
    converted to it, and bare numbers mean it.

    Parameters
    ----------
    nodes : (N,) array_like
        Distinct numbers, dates or durations, taken exactly. Setting up costs O(N²).
    values : (N, ...) array_like
        Real or complex. Further axes hold further polynomials.

    Raises
    ------
    ValueError, TypeError
        For bad input.

    Examples
    --------
    >>> p = lagrange_tp.LagrangePolynomial([0, 1, 3], [-4, -3, 5])
    >>> p([2, 10])
    array([ 0., 96.])
    >>> p.convert().coef
    array([-4.,  0.,  1.])
    """

    __slots__ = ("_axis", "_core", "_has_weights", "_layout")
    _axis: Axis
    _layout: Layout
    _core: Core
    _has_weights: HasWeights

    def __init__(self, nodes: ArrayLike, values: ArrayLike) -> None:
        nodes, values = together(nodes=nodes, values=values)
        given = read_shaped("nodes", nodes)
        axis = Axis.of(given)
        values = rows_first(values, read_names({"nodes": nodes}), Names("nodes", "values"))
        real_columns, layout = columns("values", values)
        with Explained(values=layout.locate):
            core = Core(axis.offsets("nodes", given), real_columns, axis.frame)
        self._set(_axis=axis, _layout=layout, _core=core, _has_weights=None)

    @classmethod
    def _from_core(
        cls: type[P], axis: Axis, layout: Layout, core: Core, has_weights: HasWeights
    ) -> P:
        polynomial = object.__new__(cls)
        # `_set` would take a tenth of a small fit's time.
        _set_axis(polynomial, axis)
        _set_layout(polynomial, layout)
        _set_core(polynomial, core)
        _set_has_weights(polynomial, has_weights)
        return polynomial

    @property
    def degree(self) -> int:
        """The degree that was asked for: the number of nodes less one. Its term may be zero."""
        return self._core.degree

    @property
    def nodes(self) -> Any:
        """The nodes, read-only. Those of a fit are data points of its first series, increasing.

        They need not span the data: `domain` does. Dates of cftime and times of astropy come back
        as that library holds them.
        """
        return read_only(self._axis.points(self._core.nodes()))

    @property
    def domain(self) -> Any:
        """The least and the greatest t that each series was fitted to, of shape ``(2, *stack)``.

        Fixed points count, and points of weight zero do not. The ends are of the kind that `nodes`
        has, and NaN or NaT for a series with no fit. A derivative keeps them. For an interpolant,
        and for a fit that was stored in formats 1 to 3, they are the outermost nodes.

        Examples
        --------
        >>> lagrange_tp.fit([3, 1, 4, 9], [1, 2, 3, 4], 1, weights=[1, 1, 1, 0]).domain
        array([1., 4.])
        """
        parts = (part[:: self._layout.width] for part in self._core.domain())
        return read_only(_points(self._axis, *parts).reshape((2, *self._layout.shape)))

    @property
    def values(self) -> Array:
        """The values at the nodes, rounded to doubles and read-only.

        A stack has one set of `nodes`, taken from its first series. If another series lies far from
        those, its rounded values there no longer pin it down, and you get an `AccuracyWarning`.
        Then use ``p[i].nodes`` and ``p[i].values``, which are at that series' own points.
        """
        remedy = "the nodes are the first series'; use p[i].nodes and p[i].values"
        what = "the polynomial through these values"
        return read_only(self._layout.restore(self._judged(*self._core.values(), what, remedy)))

    def __call__(self, t: ArrayLike, *, tensor: bool = True, groups: Labels = None) -> Any:
        """Evaluate at points of any shape, in O(N) each.

        The result has shape ``t.shape + values.shape[1:]``, is masked where `t` is, and
        is exact at the nodes. NaN and NaT give NaN. Infinity raises `ValueError`, and a
        quantity that cannot be converted to the unit of the nodes raises `TypeError`.

        Parameters
        ----------
        tensor : bool
            If false, t is broadcast against the stack, so that each series has its own points.
        groups : array_like, optional
            A label for each t, which then gets that group's series, or NaN if there is none.

        Examples
        --------
        >>> lagrange_tp.fit([0, 1], [[0, 5], [1, 7]], 1)([2, 3], tensor=False)
        array([ 2., 11.])
        """

        def evaluate(at: At) -> list[Array]:
            return [self._layout.joined(self._judged(*self._core.evaluate(at), "p(t)"))]

        return self._at(t, tensor, groups).ask(evaluate, self._core.nodes)[0]

    def coefficients(self, origin: ArrayLike = 0, unit: ArrayLike = 1) -> Array:
        """Return the coefficients of 1, s, s², …, where s = (t − origin) / unit.

        The shape is ``(N, *stack)``, and the cost O(N²) a series. For dates, `origin` and `unit`
        are a date and a duration: by default 1970-01-01 and one second. A `unit` of zero raises
        `ValueError`. With the middle and the half-width of the data, the terms hardly cancel.

        Examples
        --------
        >>> lagrange_tp.LagrangePolynomial([0, 1, 3], [0, 1, 9]).coefficients(origin=1, unit=2)
        array([1., 4., 4.])
        """
        found = self._core.coefficients(self._variable(origin, unit))
        coefficients: Array = self._layout.restore(self._judged(*found, "the coefficients"))
        return coefficients

    def inverse(
        self,
        value: ArrayLike,
        within: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        tensor: bool = True,
        groups: Labels = None,
    ) -> Any:
        """Return the one real t at which ``p(t) == value``, in the shape that ``p(value)`` has.

        It looks between the ends of `within`, or else on the widest interval around the `domain` on
        which p is monotone. An end may be infinite, or an array that broadcasts to the stack, so
        ``within=p.domain`` never extrapolates. A value that p does not take there gives NaN, and
        so does a value of NaN. For dates the result is in seconds since 1970-01-01. `tensor` and
        `groups` are as in ``p(t)``.

        It costs O(N) a value. To that comes the cost of `roots` for a single series. In a stack it
        comes only for a series that has a maximum or a minimum in the range, above degree 12, or
        if an end of `within` is infinite.

        Raises
        ------
        ValueError
            If `within` is empty, or if p turns inside it, by default in the `domain`. In a stack
            such a series gives NaN, and one `AccuracyWarning` counts them.

        Examples
        --------
        >>> lagrange_tp.LagrangePolynomial([1, 2, 3], [1, 4, 9]).inverse([2.25, 100, -1])
        array([ 1.5, 10. ,  nan])
        """
        ends = self._ends("within", within)
        query = self._at_values(value, tensor, groups)
        return query.ask(lambda at: self._inverted(*self._core.inverse(at, ends)))[0]

    def deriv(self, order: int = 1) -> LagrangePolynomial:
        """Return the derivative, which keeps the extra precision, in O(N²) for each order.

        For dates, it is per second.

        Examples
        --------
        >>> lagrange_tp.LagrangePolynomial([0, 1, 3], [0, 1, 9]).deriv()([5])
        array([10.])
        """
        core = self._judged(*self._core.deriv(count("order", order)), "the derivative")
        return LagrangePolynomial._from_core(self._axis, self._layout, core, None)

    def integrate(self, a: ArrayLike, b: ArrayLike) -> Any:
        """Return the integral from the point `a` to the point `b`, in O(N²).

        Examples
        --------
        >>> print(lagrange_tp.LagrangePolynomial([0, 1, 3], [0, 1, 9]).integrate(0, 3))
        9.0
        """
        axis, nodes = self._axis, self._core.nodes
        start, end = axis.read_point("a", a, nodes), axis.read_point("b", b, nodes)
        with Explained():
            integrals = self._judged(*self._core.integrate(start, end), "the integral")
        return self._layout.restore(integrals)

    @standard_arithmetic
    def roots(self, value: ArrayLike = 0) -> Array:
        """Return every t at which ``p(t) == value``, sorted, and as real numbers if all are real.

        The value may be complex, and is subtracted in the stored precision or exactly. It takes
        some tens of O(N²) rounds, and raises `numpy.linalg.LinAlgError` if they do not converge.
        In a fit, a root of multiplicity k has 21/k digits or more, and leading coefficients that
        cannot be told from zero give no root. Several values or polynomials give an object array
        of arrays, in the shape that ``p(value)`` has.

        Examples
        --------
        >>> lagrange_tp.LagrangePolynomial([0, 1, 3], [-4, -3, 5]).roots()
        array([-2.,  2.])
        >>> lagrange_tp.LagrangePolynomial([0, 1, 3], [-4, -3, 5]).roots(5)
        array([-3.,  3.])
        """
        array, mask, _ = read_bare("value", value, "the values")
        parts = Layout((), array.dtype.kind == "c").flatten("value", array.reshape(-1), mask)

        def find(real: float, imaginary: float = 0.0, *, column: int) -> tuple[Array, float]:
            roots, error = self._core.roots(column, self._layout.is_complex, (real, imaginary))
            return roots if roots.imag.any() else roots.real.copy(), error

        found = np.empty((len(parts), *self._layout.shape), object)
        for i, own in enumerate(parts):
            found[i] = self._objects(functools.partial(find, *own), "the roots")
        roots: Array = found.reshape(array.shape + self._layout.shape)[()]
        return roots

    def convert(
        self, kind: type[Polynomial | Chebyshev | Legendre] = Polynomial, domain: Any = None
    ) -> Any:
        """Return the same polynomial as a NumPy series with N coefficients, in O(N²).

        For `Polynomial` they belong to the powers of t itself. A `Chebyshev` or `Legendre` series
        is on the `domain` (lo, hi), whose ends broadcast to the stack as those of ``p.domain`` do.
        By default it is the range of the nodes. Any other kind raises `TypeError`, and a domain
        for `Polynomial` or an empty one `ValueError`. Several polynomials give an object array.

        Examples
        --------
        >>> p = lagrange_tp.LagrangePolynomial([0, 1, 3], [0, 1, 9])
        >>> p.convert(np.polynomial.Chebyshev, domain=(-2, 2)).coef
        array([2., 0., 2.])
        """
        if not any(kind is known for known in (Polynomial, Chebyshev, Legendre)):
            raise TypeError(f"kind must be Polynomial, Chebyshev or Legendre, not {kind!r}")

        one, ends = Layout((), self._layout.is_complex), self._ends("domain", domain)

        def expand(column: int) -> tuple[object, float]:
            own = None if ends is None else ends[:, column % ends.shape[1]].reshape(2, 2).tolist()
            parts, error, interval = self._core.convert(column, one.is_complex, kind.__name__, own)
            return kind(one.restore(parts), interval), error

        return self._objects(expand, "the coefficients")

    def __getitem__(self: P, index: Any) -> P:
        """Pick series out of a stack, as NumPy would index an array of the stack's shape.

        Examples
        --------
        >>> print(lagrange_tp.fit([0, 1], [[0, 5], [1, 7]], 1)[1](2))
        9.0
        """
        layout = self._layout
        picks = _picks(layout.shape, index)
        real_columns = np.add.outer(layout.width * picks.ravel(), np.arange(layout.width))
        core = Core.assemble([self._core], real_columns.ravel().astype(np.uintp), True)
        labels = None
        if layout.labels is not None and picks.ndim and picks.size:
            groups = picks.reshape(len(picks), -1) // (layout.size // len(layout.labels))
            first = index[0] if isinstance(index, tuple) and index else index
            if not isinstance(first, int | np.integer) and (groups == groups[:, :1]).all():
                labels = layout.labels[groups[:, 0]]
        picked = Layout(picks.shape, layout.is_complex, labels)
        return self._from_core(self._axis, picked, core, self._has_weights)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            hint = _HINTS.get(name, "")
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {', '.join(self._summary())}>"

    @standard_arithmetic
    def _summary(self) -> list[str]:
        low, high = self._axis.points(self._core.range())
        unit = "" if self._axis.unit is None else f" {self._axis.unit.name}".rstrip()
        summary = [f"of degree {self.degree} on [{low}, {high}]{unit}"]
        return [*summary, f"shape {self._layout.shape}"] if self._layout.shape else summary

    def _judged(self, result: T, estimate: Estimate, what: str, remedy: str = "") -> T:
        return self._layout.judged(result, estimate, what, remedy)

    def _objects(self, make: Callable[..., tuple[object, float]], what: str) -> Any:
        """Return an object for each polynomial, made from its first real column."""
        objects, worst = np.empty(self._layout.size, object), (0.0, 0)
        for series, column in enumerate(range(0, self._core.count, self._layout.width)):
            objects[series], error = make(column=column)
            worst = worst if error <= worst[0] else (error, column)
        return self._judged(objects.reshape(self._layout.shape)[()], worst, what)

    def _at(self, t: ArrayLike, tensor: bool, groups: Labels) -> Query:
        if groups is not None:
            t, groups = together(t=t, groups=groups)
        given = read("t", t)
        points = self._axis.offsets("t", given, self._core.nodes)
        return Query.of("t", t, given, points, self._layout, tensor, groups)

    def _at_values(self, value: ArrayLike, tensor: bool, groups: Labels) -> Query:
        self._require_real("inverse")
        value, groups = together(value=value, groups=groups)
        given = read_bare("value", value, "the values")
        values = floats("value", given.array, given.mask).ravel()
        return Query.of("value", value, given, values, self._layout, tensor, groups)

    def _require_real(self, what: str) -> None:
        if self._layout.is_complex:
            raise TypeError(f"complex values have no {what}; fit each part by itself")

    def _variable(self, origin: ArrayLike, unit: ArrayLike) -> Variable:
        return read_variable(origin, unit, self._axis, self._core.nodes)

    def _ends(self, name: str, ends: Any) -> Floats | None:
        """Return the two parts of each end, in a column for each real column or one for all."""
        if ends is None:
            return None
        if not hasattr(ends, "__len__") or len(ends) != 2:
            raise ValueError(f"{name} is {ends!r}; give a pair (lo, hi)")
        parts = [part for end in ends for part in self._end(name, end)]
        if not any(part.ndim for part in parts):
            return np.array(parts).reshape(4, 1)
        spread = [spread_to(f"an end of {name}", own, self._layout.shape).ravel() for own in parts]
        return np.repeat(spread, self._layout.width, axis=1)

    def _end(self, name: str, end: Any) -> list[Floats]:
        if isinstance(end, float) and math.isinf(end):
            return [np.array(end), np.array(0.0)]
        given = read(name, end)
        parts = pairs.pair(self._axis.offsets(name, given, self._core.nodes))
        return [part.reshape(given.array.shape) for part in parts]

    def _inverted(
        self, table: Array, estimate: Estimate, turning: int, first: tuple[int, list[float]] | None
    ) -> list[Array]:
        if first is not None:
            turns = ", ".join(f"{t:.15g}" for t in first[1])
            fault = f"turns at {turns}" if turns else "is constant"
            remedy = "give within=(lo, hi) on which it is monotone" if turns else "check the data"
            if not self._layout.shape:
                raise ValueError(f"p {fault}, so it has no one inverse; {remedy}")
            name = self._layout.series_name(first[0])
            warn(f"{turning} series have no one inverse, and give NaN: {name} {fault}; {remedy}")
        return [self._judged(table, estimate, "the inverse")]

    def _dump(self) -> dict[str, Any]:
        dtype, origin, unit = self._axis
        state: dict[str, Any] = {
            "axis": (dtype, origin),
            "layout": (self._layout.shape, self._layout.is_complex),
            "stack": self._core.dump(),
        }
        if self._layout.labels is not None:
            state["groups"] = dump_labels(self._layout.labels)
        return state if unit is None else {**state, "unit": tuple(unit)}

    def _load(self, state: dict[str, Any]) -> None:
        axis = Axis(*state["axis"])._replace(unit=Unit(*state["unit"]) if "unit" in state else None)
        if state["version"] == 1:
            core = Core.load_groups(state["parts"], axis.frame)
        else:
            core = Core.load(state["stack"], axis.frame)
        layout = Layout(*state["layout"])._replace(labels=load_labels(state.get("groups")))
        self._set(_axis=axis, _layout=layout, _core=core, _has_weights=None)


_set_axis, _set_core, _set_has_weights, _set_layout = (
    vars(LagrangePolynomial)[slot].__set__ for slot in LagrangePolynomial.__slots__
)


@standard_arithmetic
def _points(axis: Axis, high: Floats, low: Floats) -> Any:
    """Do as `axis.points`, for many points of which few are distinct and some may be missing."""
    is_missing = np.isnan(high)
    if axis.dtype == NUMBERS.dtype or is_missing.all():
        return axis.points((high, low))
    pair = high + 1j * low
    distinct, places = np.unique(
        np.where(is_missing, pair[~is_missing][0], pair), return_inverse=True
    )
    points = axis.points((distinct.real, distinct.imag))[places]
    if is_missing.any() and not isinstance(points, np.ndarray):
        points[is_missing] = np.ma.masked
    elif is_missing.any():
        points = points.astype(object) if points.dtype.kind in "iu" else points
        points[is_missing] = "NaT" if points.dtype.kind in "Mm" else np.nan
    return points


def _picks(shape: tuple[int, ...], index: Any) -> Array:
    """Do as `np.arange(size).reshape(shape)[index]`, in a time that follows the result's size."""
    if type(index) is int and len(shape) == 1 and -shape[0] <= index < shape[0]:
        return np.array(index % shape[0])
    picks, stride = np.broadcast_to(np.intp(0), shape)[index], 1
    for axis in reversed(range(len(shape))):
        along = stride * np.arange(shape[axis]).reshape(-1, *[1] * (len(shape) - axis - 1))
        picks, stride = picks + np.broadcast_to(along, shape)[index], stride * shape[axis]
    return np.asarray(picks)


def read_only(array: Array) -> Array:
    # astropy's times are no arrays.
    if isinstance(array, np.ndarray):
        array.flags.writeable = False
    return array
