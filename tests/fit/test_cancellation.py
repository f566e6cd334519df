"""Results that cancel, and the edges of exact arithmetic. Any warning here is an error."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from lagrange_tp import AccuracyWarning, LagrangePolynomial, fit, lstsq, polyfit
from support import rational_oracle as exact
from support.oracle import Oracle, ulps

K = np.arange(10)


@pytest.mark.parametrize("wrap", [np.asarray, lambda array: da.from_array(array, 4)])
def test_coefficients_far_from_zero(wrap):
    x = np.r_[0, 1.7e9 + K]
    assert polyfit(wrap(x), x, 5).tolist() == [0, 0, 0, 0, 1, 0]
    assert polyfit(wrap(1.7e9 + K), 2 * K + 1, 5).tolist() == [0, 0, 0, 0, 2, -3399999999]
    assert fit(wrap(x), x, 5).convert().coef.tolist() == [0, 1, 0, 0, 0, 0]


def test_a_far_node_hides_nothing():
    t = np.r_[-1e11, K]
    assert fit(t, (t - 1) * (t - 2) * (t - 3), 3).roots().tolist() == [1, 2, 3]
    t = np.r_[-1e4, np.arange(23.0)]
    assert fit(t, t**8 - 2, 8).integrate(0, 1) == -1.8888888889708255
    assert LagrangePolynomial([-1e12, 0, 1, 2], [-1e36, 1, 2, 9]).integrate(0, 1) == 1.25
    x = np.r_[0, 1e5 + np.arange(30)]
    p = fit(x, x**3 - x, 6)
    for copy in (p, pickle.loads(pickle.dumps(p))):
        assert copy.deriv()([0, 1]).tolist() == [-1, 2]
        assert copy.roots().tolist() == [-1, 0, 1]


def test_complex_values_and_several_columns():
    t = np.r_[-1e5, K]
    b = np.c_[(t - 1) * (t - 2j), np.sin(t), 0 * t, t**3]
    coefficients = polyfit(t, b, 4)
    assert coefficients[:, [0, 2, 3]].T.tolist() == [
        [0, 0, 1, -1 - 2j, 2j],
        [0] * 5,
        [0, 1, 0, 0, 0],
    ]
    assert ulps(coefficients[::-1, 1].real, Oracle(t, 5).powers(np.sin(t))) <= 1
    assert fit(t, b[:, 0], 4).roots().tolist() == [2j, 1]


@pytest.mark.parametrize("m", [10, 20_000])
def test_residuals_of_light_rows_beside_pinned_ones(m):
    k = np.arange(m)
    p = fit(k, np.where(k < 3, k, 0), 1, weights=np.where(k < 3, 1e40, 1))
    rss = sum(j * j for j in range(3, m))
    assert p.rss == rss
    assert p.stderr(1) == pytest.approx(np.sqrt(rss / (m - 2) / 3) * 1e-40, rel=1e-12, abs=0)


def test_the_largest_sizes_that_are_promised():
    t = np.linspace(0, 1, 10_000)
    truth, x = Oracle(t, 21, bits=600), np.linspace(-5, 30, 21)
    assert ulps(polyfit(t, np.exp(t), 20)[::-1], truth.powers(np.exp(t))) <= 1
    assert ulps(lstsq(x, t, np.exp(t)), truth.values(np.exp(t), x)) <= 1


def test_points_and_values_at_both_ends_of_the_range():
    t = np.r_[1e-300 * K[:4], 1, 1e150 * (1 + K[:3])]
    assert polyfit(t, t, 6).tolist() == [0, 0, 0, 0, 0, 1, 0]
    b = np.r_[1, 1e-300, 1]
    assert polyfit([-1, 0, 1], b, 2).tolist() == [1, 0, 1e-300]


def test_many_points_on_a_polynomial():
    k = np.arange(30_000)
    assert polyfit(1.7e9 + k, 2 * k + 1, 5).tolist() == [0, 0, 0, 0, 2, -3399999999]
    p = fit(k, k**2 - 4, 20)
    assert (p(2), p.rss) == (0, 0)
    with pytest.warns(AccuracyWarning, match=r"p\(t\)"):
        assert p(1e7) == 1e14 - 4


def test_a_fit_warns_of_what_its_stored_digits_cannot_tell():
    """The line is off by 1e-40 at one point, which a cubic magnifies far away."""
    t, b = K - 3.0, np.where(K == 3, 1e-40, K - 3.0)
    p, truth = fit(t, b, 3), exact.ExactFit(t, b, 4).polynomial
    assert ulps(p([0.5, 1e4]), exact.values_at(truth, [0.5, 1e4])) <= 1
    assert abs(exact.values_at(truth, [1e30])) > 1e40
    assert p(1e30) == pytest.approx(exact.values_at(truth, [1e30])[0], rel=1e-14)
    # In the middle, it leaves the cubic term zero, and rounding the stored values does not.
    with pytest.warns(AccuracyWarning, match=r"p\(t\)"):
        fit(t[:7], b[:7], 3)(1e30)
    assert ulps(lstsq([0, 1, 2, 1e30], t, b), exact.values_at(truth, [0, 1, 2, 1e30])) <= 1


def test_many_nodes_keep_their_digits():
    nodes = np.linspace(0, 1, 100)
    p, truth = LagrangePolynomial(nodes, np.sin(nodes)), Oracle(nodes, 100)
    assert p(0.5) == truth.values(np.sin(nodes), [0.5])
    assert p.integrate(0.4, 0.6) == pytest.approx(np.cos(0.4) - np.cos(0.6), rel=1e-14)
    for copy in (p, pickle.loads(pickle.dumps(p))):
        with pytest.warns(AccuracyWarning, match=r"p\(t\)"):
            assert ulps(copy(0.003), truth.values(np.sin(nodes), [0.003])) <= 1
    with pytest.warns(AccuracyWarning, match="integral"):
        p.integrate(0, 1)
    with pytest.warns(AccuracyWarning):
        LagrangePolynomial(nodes, 1e9 + nodes / 3)(0.05)


def test_well_placed_nodes_give_no_warning():
    nodes = np.cos(np.linspace(0, np.pi, 100))
    p, t = LagrangePolynomial(nodes, np.sin(9 * nodes)), np.linspace(-1, 1, 2001)
    np.testing.assert_allclose(p(t), np.sin(9 * t), atol=1e-14)
    np.testing.assert_allclose(p.convert(Chebyshev)(t), np.sin(9 * t), atol=1e-14)
    assert abs(p.integrate(-1, 1)) < 1e-15


def test_a_triple_root_of_a_fit():
    k = np.arange(3000)
    assert fit(k, (k - 1000) ** 3, 3).roots().tolist() == [1000] * 3
    t = np.linspace(0, 2, 3000)
    truth = exact.roots(exact.ExactFit(t, (t - 1) ** 3, 4).polynomial)
    np.testing.assert_allclose(fit(t, (t - 1) ** 3, 3).roots(), truth, rtol=1e-8)


def test_the_derivative_of_an_exact_fit_is_exact_far_away():
    t = np.r_[-1e5, np.arange(10)]
    assert fit(t, t + 3, 8).deriv()(2e5) == 1
