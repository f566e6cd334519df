"""Clusters, outliers and graded data, which take the kernels to the edge of the double range."""

import numpy as np
import pytest

from lagrange_tp import LagrangePolynomial, collocation, fit, leverage, lstsq, polyfit
from support import oracle, rational_oracle
from support.bulk import bulk
from support.oracle import Oracle, ulps
from support.problems import MORE_POINTS, hard_data
from support.rational_oracle import ExactFit
from support.tn_oracle import rational


def assert_fits(t, b, degree, weights=None, bits=None):
    p, truth = fit(t, b, degree, weights=weights), Oracle(t, degree + 1, weights, bits)
    some = np.r_[t[::40], t[:4], t[-4:]]
    assert ulps(p(some), truth.values(b, some)) <= 2
    assert p.rss == pytest.approx(truth.rss(b), rel=1e-14, abs=0)
    return truth


@pytest.mark.parametrize(
    "family", [*MORE_POINTS, "far_outlier", "nested_clusters", "clusters_beside_spread"]
)
def test_values_and_leverages(family):
    t, b, _ = hard_data(family, 2500)
    truth = assert_fits(t, b, 12)
    np.testing.assert_allclose(leverage(t, 12)[::40], truth.variances(t[::40]), rtol=1e-9)


def test_an_outlier_whose_barycentric_weight_underflows():
    t, b, _ = hard_data("outliers_on_both_sides", 1000)
    assert_fits(t, b, 40, bits=4000)


def test_rows_too_near_an_anchor_for_doubles():
    t, b, _ = hard_data("uniform", 1500)
    t = 1e20 * np.abs(t)
    t[::7] = 1e-300 * np.arange(len(t[::7]))
    assert_fits(t, b, 11, bits=3000)


def test_rows_too_heavy_for_doubles_beside_light_repeats():
    t, b, _ = hard_data("few_distinct", 1500)
    assert_fits(t, b, 11, np.where(np.arange(1500) < 2, 1e200, 1.0), bits=3000)


def test_the_term_of_a_far_node_is_kept_where_it_matters():
    nodes = np.r_[np.cos(np.linspace(0, np.pi, 30)), -1e12]
    values = np.r_[np.zeros(30), 1e300]
    t = np.r_[0.3, 1e-320, 5.0, nodes[3], -1e11, np.nextafter(-1e12, 0), -1e12]
    exact = oracle.collocation(nodes, t)
    assert ulps(LagrangePolynomial(nodes, values)(t), (exact @ rational(values)).astype(float)) <= 1
    assert ulps(collocation(nodes, t[:4]), exact[:4].astype(float)) <= 2


@pytest.mark.parametrize("small", [1e-20, 1e-170, 1e-300])
def test_data_that_underflow_beside_the_largest(small):
    t, b = np.array([0.0, 0.0, 1.0, 1.0]), np.array([small, 4 * small, 1e300, 1e300])
    exact = ExactFit(t, b, 2)
    assert ulps(lstsq([0.0, 1.0], t, b), rational_oracle.values_at(exact.polynomial, [0, 1])) <= 2
    assert ulps(polyfit(t, b, 1)[::-1], rational_oracle.series(exact.polynomial, 2)) <= 2
    assert fit(t, b, 1).rss == pytest.approx(exact.rss, rel=1e-10, abs=0)


def test_wild_magnitudes():
    """No value, and no bound on its error, may underflow unseen."""
    rng = np.random.default_rng(0)

    def wild(count):
        span = rng.choice([1, 20, 150, 300])
        numbers = rng.choice([-1, 1], count) * 10 ** rng.uniform(-span, span, count)
        return np.where(rng.random(count) < 0.25, rng.integers(-2, 3, count), numbers)

    checked = 0
    for unknowns in rng.integers(1, 7, 400):
        t, b, weights = (wild(unknowns + 2) for _ in range(3))
        x, weights = np.unique(wild(unknowns)), np.abs(weights) + 1e-300
        if len(set(t)) >= len(x):
            truth = rational_oracle.values_at(ExactFit(t, b, len(x), weights).polynomial, x)
            if np.isfinite(truth).all():
                checked += 1
                assert ulps(lstsq(x, t, b, weights=weights), truth) <= 2
    assert checked > 200


@pytest.mark.parametrize("heavy", [1e30, *bulk(1e20, 1e40)])
def test_a_swing_beside_a_lone_point_does_not_make_its_value_negligible(heavy):
    """Both problems are just too large to be solved exactly for the sake of faint digits."""
    t = np.r_[np.linspace(0, 1, 10_000), 1e6]
    t[501] = t[500]
    b, weights = np.r_[np.cos(np.arange(10_000)), 5], np.ones(10_001)
    weights[[500, 501, 1500, 2500, 3500, 4500]] = heavy
    value = Oracle(t, 6, weights, 1000).values(b, t[-1:])
    assert fit(t, b, 5, weights=weights)(t[-1:]) == pytest.approx(value, rel=1e-8)

    t, k = np.logspace(-6, 6, 60), np.arange(60)
    b, weights = k % 2.0, np.where(k % 3, 1, heavy)
    values = pytest.approx(Oracle(t, 22, weights, 9000).values(b, t[-3:]), rel=1e-8)
    assert fit(t, b, 21, weights=weights)(t[-3:]) == values
    assert lstsq(t[-22:], t, b, weights=weights)[-3:] == values
