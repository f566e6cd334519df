"""The polynomial through given points."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from numpy.typing import ArrayLike

from . import _core, _pairs
from ._arrays import Array, Floats, Layout, columns, count, read
from ._axis import Axis, read_points
from ._data import Parts, gather
from ._errors import EntryError, Explained, checked
from ._lazy import together
from ._mode import standard_arithmetic
from ._pairs import Points
from ._stored import Stored
from ._units import Unit

P = TypeVar("P", bound="LagrangePolynomial")


class LagrangePolynomial(Stored):
    """The polynomial that takes the given values at the given nodes. It is immutable.

    It works in double-double, and in exact arithmetic where that cancels, so a result is
    within 2 ulp unless the stored values or hundreds of nodes forbid it. Evaluating and
    integrating warn where rounding the given values could leave no digit between the nodes.
    Every method gives `AccuracyWarning` if its estimated error
    is above 1e-8, and raises `OverflowError` for a result outside the range of a double.

    For dates, the variable of `deriv`, `integrate`, `roots` and `convert` is seconds since
    1970-01-01T00:00 UTC. For durations it is seconds. If the nodes are a quantity of astropy or
    pint, it is their unit: other quantities are converted to it, and bare numbers mean it.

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

    __slots__ = ("_axis", "_layout", "_parts")
    _axis: Axis
    _layout: Layout
    _parts: Parts

    def __init__(self, nodes: ArrayLike, values: ArrayLike) -> None:
        nodes, values = together(nodes=nodes, values=values)
        axis, offsets = read_points("nodes", nodes)
        real_columns, layout = columns("values", values)
        with Explained(values=layout.locate):
            core = _core.Polynomial(offsets, real_columns, axis.frame)
        self._set(_axis=axis, _layout=layout, _parts=[(None, core)])

    @classmethod
    def _from_parts(cls: type[P], axis: Axis, layout: Layout, parts: Parts) -> P:
        polynomial = object.__new__(cls)
        # `_set` would take a tenth of a small fit's time.
        _set_axis(polynomial, axis)
        _set_layout(polynomial, layout)
        _set_parts(polynomial, parts)
        return polynomial

    @property
    def degree(self) -> int:
        """The number of nodes less one. The leading coefficient may be zero."""
        return self._parts[0][1].degree

    @property
    def nodes(self) -> Array:
        """The nodes, read-only. Those of a fit are data points, in increasing order."""
        return _read_only(self._axis.points(self._parts[0][1].nodes()))

    @property
    def values(self) -> Array:
        """The values at the nodes, rounded to doubles and read-only."""
        first = self._parts[0][1]
        values = self._each(lambda p: p.values() if p is first else p.evaluate(first.nodes())[0])
        return _read_only(self._layout.restore(values))

    def __call__(self, t: ArrayLike) -> Any:
        """Evaluate at points of any shape, in O(N) each, by the first barycentric form.

        The result has shape ``t.shape + values.shape[1:]``, is masked where `t` is, and
        is exact at the nodes. NaN and NaT give NaN. Infinity raises `ValueError`, and a
        quantity that cannot be converted to the unit of the nodes raises `TypeError`.
        """

        def evaluate(points: Points) -> Any:
            return self._layout.restore(self._estimate(lambda p: p.evaluate(points), "p(t)"))

        return self._at(t, evaluate)

    def deriv(self, order: int = 1) -> "LagrangePolynomial":
        """Return the derivative, which keeps the extra precision, in O(N²) for each order.

        Examples
        --------
        >>> lagrange_tp.LagrangePolynomial([0, 1, 3], [0, 1, 9]).deriv()([5])
        array([10.])
        """
        order = count("order", order)
        parts = [(group, checked(p.deriv(order), "the derivative")) for group, p in self._parts]
        return LagrangePolynomial._from_parts(self._axis, self._layout, parts)

    def integrate(self, a: ArrayLike, b: ArrayLike) -> Any:
        """Return the integral from the point `a` to the point `b`, in O(N²).

        Examples
        --------
        >>> print(lagrange_tp.LagrangePolynomial([0, 1, 3], [0, 1, 9]).integrate(0, 3))
        9.0
        """
        axis, nodes = self._axis, self._parts[0][1].nodes
        start, end = axis.read_point("a", a, nodes), axis.read_point("b", b, nodes)
        with Explained():
            integrals = self._estimate(lambda p: p.integrate(start, end), "the integral")
        return self._layout.restore(integrals)

    @standard_arithmetic
    def roots(self) -> Array:
        """Return the roots, sorted, and as real numbers if all are real.

        It takes some tens of O(N²) rounds, and raises `numpy.linalg.LinAlgError` if they
        do not converge. In a fit, a root of multiplicity k has 21/k digits or more, and
        leading coefficients that cannot be told from zero give no root. Several polynomials give
        an object array of arrays.

        Examples
        --------
        >>> lagrange_tp.LagrangePolynomial([0, 1, 3], [-4, -3, 5]).roots()
        array([-2.,  2.])
        """

        def find(p: _core.Polynomial) -> Callable[[int], Array]:
            def of_column(column: int) -> Array:
                roots = checked(p.roots(column, self._layout.is_complex), "the roots")
                return roots if roots.imag.any() else roots.real.copy()

            return of_column

        roots: Array = self._objects(find)
        return roots

    def convert(self, kind: type[Polynomial | Chebyshev | Legendre] = Polynomial) -> Any:
        """Return the same polynomial as a NumPy series with N coefficients, in O(N²).

        For `Polynomial` they belong to the powers of t itself. For `Chebyshev` and
        `Legendre` the domain is the range of the nodes. Any other kind raises `TypeError`.
        Several polynomials give an object array of series.
        """
        if not any(kind is known for known in (Polynomial, Chebyshev, Legendre)):
            raise TypeError(f"kind must be Polynomial, Chebyshev or Legendre, not {kind!r}")

        def expand(p: _core.Polynomial) -> Callable[[int], object]:
            real_columns, error, domain = p.convert(kind.__name__)
            checked((None, error), "the coefficients")
            one = Layout((), self._layout.is_complex)
            return lambda j: kind(one.restore(real_columns[:, j : j + one.width]), domain)

        return self._objects(expand)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {', '.join(self._summary())}>"

    @standard_arithmetic
    def _summary(self) -> list[str]:
        nodes = np.sort(self.nodes)
        unit = "" if self._axis.unit is None else f" {self._axis.unit.name}".rstrip()
        summary = [f"of degree {self.degree} on [{nodes[0]}, {nodes[-1]}]{unit}"]
        return [*summary, f"shape {self._layout.shape}"] if self._layout.shape else summary

    def _each(self, method: Callable[[_core.Polynomial], Floats]) -> Floats:
        """Join the parts' results, which have a real column for each of theirs."""
        return gather([(group, method(p)) for group, p in self._parts])

    def _estimate(
        self, method: Callable[[_core.Polynomial], tuple[Floats, float]], what: str
    ) -> Floats:
        return self._each(lambda p: checked(method(p), what))

    def _objects(self, prepare: Callable[[_core.Polynomial], Callable[[int], object]]) -> Any:
        """Return one object for each polynomial: ``prepare(part)(first real column)``."""
        size, width = self._layout.size, self._layout.width
        objects = np.empty(size, object)
        for group, p in self._parts:
            make = prepare(p)
            for j, column in enumerate((group or range(size * width))[::width]):
                objects[column // width] = make(j * width)
        return objects.reshape(self._layout.shape)[()]

    def _at(self, t: object, function: Callable[[Points], Array]) -> Any:
        """Flatten the points, compute, and restore their shape, their mask and their gaps."""
        array, mask, _ = given = read("t", t)
        nodes = self._parts[0][1].nodes
        points = self._axis.offsets("t", given, nodes)
        try:
            result = function(points)
        except EntryError:
            # The core looks at every point before it starts, so a gap costs others nothing.
            gaps = np.isnan(_pairs.rounded(points))
            with Explained(t=lambda at: [int(i) for i in np.unravel_index(at[0], array.shape)]):
                result = function(_pairs.replaced(points, gaps, *(part[0] for part in nodes())))
            result[gaps] = np.nan
        result = result.reshape(array.shape + self._layout.shape)
        if mask is None:
            return result[()]
        hidden = np.broadcast_to(
            mask.reshape(mask.shape + (1,) * len(self._layout.shape)), result.shape
        )
        return np.ma.MaskedArray(result, hidden.copy())

    def _dump(self) -> dict[str, Any]:
        parts = [(group, p.dump()) for group, p in self._parts]
        dtype, origin, unit = self._axis
        state = {"axis": (dtype, origin), "layout": tuple(self._layout), "parts": parts}
        return state if unit is None else {**state, "unit": tuple(unit)}

    def _load(self, state: dict[str, Any]) -> None:
        axis = Axis(*state["axis"])._replace(unit=Unit(*state["unit"]) if "unit" in state else None)
        parts = [(group, _core.Polynomial.load(data, axis.frame)) for group, data in state["parts"]]
        self._set(_axis=axis, _layout=Layout(*state["layout"]), _parts=parts)


_set_axis, _set_layout, _set_parts = (
    vars(LagrangePolynomial)[slot].__set__ for slot in ("_axis", "_layout", "_parts")
)


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
