"""LagrangePolynomial: evaluation, calculus, roots and conversion."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Hermite, Legendre, Polynomial

from lagrange_tp import LagrangePolynomial, fit
from support import oracle, rational_oracle
from support.oracle import ulps
from support.problems import draw
from support.rational_oracle import double, fraction
from support.tn_oracle import rational

FAMILIES = ["uniform", "log_spaced", "two_clusters", "unix_seconds", "far_outlier"]


def pair(family, unknowns=10):
    """Return a polynomial with random values, and the same in rational arithmetic."""
    _, nodes, values, _ = draw(family, unknowns, 1)
    exact = rational_oracle.ExactFit(nodes, values, unknowns).polynomial
    return LagrangePolynomial(nodes, values), exact


@pytest.mark.parametrize("family", [*FAMILIES, "tiny_scale", "huge_scale"])
def test_evaluation_inside_outside_and_at_the_nodes(family):
    _, nodes, values, _ = draw(family, 12, 1)
    p = LagrangePolynomial(nodes, values)
    t = np.r_[
        nodes.min() + np.ptp(nodes) * np.linspace(-50, 50, 41) / 7, np.nextafter(nodes, np.inf)
    ]
    assert ulps(p(t), (oracle.collocation(nodes, t) @ rational(values)).astype(float)) <= 1
    assert (p(nodes) == values).all()
    assert (p.nodes == nodes).all()
    assert (p.values == values).all()
    assert p.degree == 11


@pytest.mark.parametrize("scale", [1, 2.0**-900, 2.0**900])
def test_thousands_of_nodes(scale):
    nodes, t = np.cos(np.linspace(0, np.pi, 5000)), np.linspace(-1, 1, 101)
    p = LagrangePolynomial(scale * nodes, 1 / (1 + 25 * nodes**2))
    np.testing.assert_allclose(p(scale * t), 1 / (1 + 25 * t**2), rtol=3e-15)


def test_values_and_points_of_wildly_different_size():
    p = LagrangePolynomial([0, 1, 2], [0, 1e300, 1e-300])
    assert p([0, 1, 2]).tolist() == [0, 1e300, 1e-300]
    assert p(1e-310) == pytest.approx(2e-10, rel=1e-12)
    assert LagrangePolynomial([0, 1, 2], [0, 2.0**-1000, 2.0**-998])(2.0**1000) == 2.0**1000
    with pytest.raises(OverflowError):
        p(1e10)


def test_shapes():
    p = LagrangePolynomial([0, 1], np.arange(12).reshape(2, 2, 3))
    assert p(0.5).shape == (2, 3)
    assert p(np.zeros((4, 0))).shape == (4, 0, 2, 3)
    assert (p(np.ones((5, 4)))[3, 2] == p.values[1]).all()
    assert p.integrate(0, 2).tolist() == [[12, 14, 16], [18, 20, 22]]
    assert p.convert()[1, 2].coef.tolist() == [5, 6]
    assert p.roots()[1, 0].tolist() == [-0.5]
    assert isinstance(LagrangePolynomial([0], [1])(3), float)


@pytest.mark.parametrize("family", FAMILIES)
def test_calculus_and_powers(family):
    p, exact = pair(family)
    a, b = p.nodes.min() - 0.25, p.nodes.mean()
    primitive = exact.integral()
    assert ulps(p.integrate(a, b), double(primitive(fraction(b)) - primitive(fraction(a)))) <= 1
    assert p.integrate(b, a) == -p.integrate(a, b)
    assert p.integrate(a, a) == 0
    assert ulps(p.convert().coef, [double(c) for c in exact.coeffs()]) <= 1
    for order in (1, 2, 3):
        exact = exact.derivative()
        assert p.deriv(order).degree == 9 - order
        assert ulps(p.deriv(order)([a, b]), [double(exact(fraction(t))) for t in (a, b)]) <= 2


def test_derivatives_that_vanish():
    p = LagrangePolynomial([0, 0.1, 0.7, 3], [0, 0.2, 1.4, 6])
    assert p.deriv(0)(5) == 10
    assert p.deriv()(5) == 2
    assert [p.deriv(order)(5) for order in (2, 3, 4, 10**9)] == [0, 0, 0, 0]


@pytest.mark.parametrize("kind", [Chebyshev, Legendre])
@pytest.mark.parametrize("family", FAMILIES)
def test_orthogonal_series(kind, family):
    p, exact = pair(family)
    series = p.convert(kind)
    assert series.domain.tolist() == [p.nodes.min(), p.nodes.max()]
    assert ulps(series.coef, rational_oracle.series(exact, 10, kind.__name__, series.domain)) <= 1


def test_conversion_at_high_degree():
    nodes = np.cos(np.linspace(0, np.pi, 301))
    series = LagrangePolynomial(nodes, (-1.0) ** np.arange(301)).convert(Chebyshev)
    np.testing.assert_allclose(series.coef, np.eye(301)[300], atol=1e-14)


def test_conversion_refuses_what_it_cannot_give():
    with pytest.raises(TypeError, match="Chebyshev"):
        LagrangePolynomial([0], [1]).convert(Hermite)
    for scale in (1e-200, 1e200):
        with pytest.raises(OverflowError):
            LagrangePolynomial(scale * np.arange(3), [0, 1, 4]).convert(Polynomial)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("unknowns", [2, 9, 16])
def test_roots(family, unknowns):
    p, exact = pair(family, unknowns)
    roots, truth = p.roots(), rational_oracle.roots(exact)
    assert np.isrealobj(roots) == np.isreal(truth).all()
    assert (np.abs(roots - truth) <= 2 * np.spacing(np.abs(truth))).all()


def test_special_roots():
    k = np.arange(6.0)
    assert LagrangePolynomial(k, 0 * k).roots().size == 0
    assert LagrangePolynomial(k, 0 * k + 3).roots().size == 0
    assert LagrangePolynomial(k, k**3 + k).roots().tolist() == [-1j, 0, 1j]
    assert LagrangePolynomial(k, (k - 2j) * (k + 1)).roots().tolist() == [-1, 2j]
    for times in (2, 5):
        assert LagrangePolynomial(k, (k - 1.5) ** times).roots().tolist() == [1.5] * times


def test_roots_at_high_degree():
    nodes = np.cos(np.linspace(0, np.pi, 121))
    roots = LagrangePolynomial(nodes, (-1.0) ** np.arange(121)).roots()
    np.testing.assert_allclose(roots, -np.cos((np.arange(120) + 0.5) * np.pi / 120), atol=1e-15)


def test_immutable():
    nodes, values = np.array([0.0, 1]), np.array([1.0, 3])
    for p in (LagrangePolynomial(nodes, values), fit(nodes, values, 1)):
        with pytest.raises(AttributeError):
            p.values = values
        with pytest.raises(ValueError, match="read-only"):
            p.nodes[0] = 5
        values[:] = 9
        assert p(2) == 5
