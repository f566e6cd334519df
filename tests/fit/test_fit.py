"""Fits of a given degree, and their statistics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagrange_tp import fit, leverage, polyfit
from support.bulk import bulk
from support.oracle import Oracle, ulps
from support.problems import FAMILIES, draw


@settings(max_examples=120)
@given(st.sampled_from(FAMILIES), st.integers(1, 24), st.integers(14, 300), st.integers(0, 10**6))
def test_fitted_values_to_the_last_digit(family, unknowns, extra, seed):
    _, t, b, weights = draw(family, unknowns + extra, unknowns, seed)
    p = fit(t, b, unknowns - 1, weights=weights)
    assert ulps(p(t), Oracle(t, unknowns, weights).values(b, t)) <= 2


@pytest.mark.parametrize(
    ("family", "sort"),
    [
        ("uniform", True),
        ("heavy_tails", False),
        ("clusters_beside_spread", True),
        ("graded_weights", False),
        *bulk(("uniform", False), ("heavy_tails", True)),
        *bulk(("clusters_beside_spread", False), ("graded_weights", True)),
    ],
)
def test_across_several_tasks(family, sort):
    _, t, b, weights = draw(family, 40_000, 9)
    t = np.sort(t) if sort else t
    truth = Oracle(t, 9, weights, bits=500).values(b, t[::40])
    assert ulps(fit(t, b, 8, weights=weights)(t[::40]), truth) <= 2


@pytest.mark.parametrize("m", [12, 3000])
def test_the_absolute_bound_where_values_cancel(m):
    """The bound of docs/accuracy.md, 1 ulp + 1e-21·max|b|·Σ|l_j(t)|. That sum is below 10 here."""
    t = np.random.default_rng(0).uniform(-1, 1, m)
    b = np.sin(5 * t) + np.cos(40 * t)
    p = fit(t, b, 7)
    roots = p.roots()
    roots = roots[np.isreal(roots) & (np.abs(roots) < np.abs(t).max() * 0.8)].real
    truth = Oracle(t, 8).values(b, roots)
    assert 0 < np.abs(truth).max() < 1e-14
    assert np.abs(p(roots) - truth).max() <= 1e-20 * np.abs(b).max()


@pytest.mark.parametrize(
    "family",
    ["uniform", "log_spaced", "unix_seconds", "repeated", "mild_weights", "graded_weights"],
)
@pytest.mark.parametrize("m", [30, 600])
def test_statistics(family, m):
    x, t, b, weights = draw(family, m, 7)
    p, truth = fit(t, b, 6, weights=weights), Oracle(t, 7, weights)
    used = m if weights is None else np.count_nonzero(weights)
    assert p.dof == used - 7
    assert ulps(p.rss, truth.rss(b)) <= 4
    np.testing.assert_allclose(p.stderr(x, scaled=False) ** 2, truth.variances(x), rtol=1e-12)
    np.testing.assert_allclose(
        p.stderr(x) ** 2, truth.variances(x) * truth.rss(b) / p.dof, rtol=1e-12
    )
    squares = 1 if weights is None else weights**2
    np.testing.assert_allclose(
        leverage(t, 6, weights=weights), truth.variances(t) * squares, rtol=1e-12
    )
    coefficients, covariance = polyfit(t, b, 6, w=weights, cov="unscaled")
    assert ulps(coefficients[::-1], truth.powers(b)) <= 2
    np.testing.assert_allclose(np.diag(covariance)[::-1], np.diag(truth.covariance()), rtol=1e-12)


@pytest.mark.parametrize("m", [40, 5000])
def test_smooth_data_whose_high_coefficients_are_rounding_noise(m):
    t = np.linspace(0, 1, m)
    truth, p = Oracle(t, 21), fit(t, np.exp(t), 20)
    np.testing.assert_allclose(p.convert().coef, truth.powers(np.exp(t)), rtol=1e-11)
    np.testing.assert_allclose(p([-5, 30]), truth.values(np.exp(t), [-5, 30]), rtol=1e-11)
    assert p.rss == pytest.approx(truth.rss(np.exp(t)), rel=1e-10, abs=0)


def test_exact_data_stay_exact():
    k = np.arange(-20.0, 21)
    p = fit(k, k**2 - 4, 12)
    assert p.rss == 0
    assert p.convert().coef.tolist() == [-4, 0, 1] + [0] * 10
    assert p.roots().tolist() == [-2, 2]
    assert p(200) == 39996
    assert p(1e6) == 1e12 - 4


def test_leverage_on_a_million_points():
    m = 10**6
    k = np.random.default_rng(0).permutation(m)
    np.testing.assert_allclose(
        leverage(k, 1), 1 / m + 3 * (2 * k - m + 1.0) ** 2 / (m**3 - m), rtol=1e-12
    )
    assert leverage(k, 20).sum() == pytest.approx(21, rel=1e-12)


@pytest.mark.parametrize("cov", [False, True, "unscaled"])
@pytest.mark.parametrize("shape", [(), (1,), (3,)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_polyfit_returns_what_numpy_does(cov, shape, dtype):
    _, x, _, w = draw("mild_weights", 40, 4)
    real, imaginary = np.random.default_rng(0).standard_normal((2, 40, *shape))
    y = real + 1j * imaginary if dtype is complex else real
    ours, theirs = polyfit(x, y, 3, w=w, cov=cov), np.polyfit(x, y, 3, w=w, cov=cov)
    for own, other in zip(ours, theirs, strict=True) if cov else [(ours, theirs)]:
        assert own.shape == other.shape
        np.testing.assert_allclose(own, other, rtol=1e-10)


def test_scaling_needs_more_points_than_unknowns():
    p = fit([0, 1], [1, 3], 1)
    assert (p.rss, p.dof) == (0, 0)
    assert p.stderr(0, scaled=False) == pytest.approx(1)
    for call in (lambda: p.stderr(0), lambda: polyfit([0, 1], [1, 3], 1, cov=True)):
        with pytest.raises(ValueError, match="unscaled"):
            call()


def test_summary():
    assert (
        repr(fit([1, 1, 2, 2], [1, 3, 4, 6], 1)) == "<Fit of degree 1 on [1.0, 2.0], rss 4, dof 2>"
    )


@pytest.mark.parametrize(
    ("family", "m"),
    [
        ("equispaced", 700),
        ("heavy_tails", 700),
        ("clusters_beside_spread", 200),
        *bulk(("clusters_beside_spread", 700)),
    ],
)
def test_many_nodes(family, m):
    _, t, b, _ = draw(family, m, 80)
    p, truth = fit(t, b, 79), Oracle(t, 80)
    assert ulps(p(t), truth.values(b, t)) <= 2
    variances = truth.variances(t[:50])
    np.testing.assert_allclose(p.stderr(t[:50], scaled=False) ** 2, variances, rtol=1e-6)
    np.testing.assert_allclose(leverage(t, 79)[:50], variances, rtol=1e-9)
