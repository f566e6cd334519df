"""Statistics whose parts would not survive being rounded to doubles."""

import flint
import numpy as np
import pytest
from scipy import stats

from lagrange_tp import AccuracyWarning, fit
from support.rational_oracle import ExactFit, fraction

T = np.arange(100.0)
B = np.sin(T * T)


def table(p, *variable, **options):
    """The standard errors, the ratios and the p-values of a summary."""
    lines = p.summary(*variable, **options).splitlines()[2 : 3 + p.degree]
    return np.array([line.split()[2:5] for line in lines], float).T


@pytest.mark.parametrize(
    ("unit", "size", "degree"),
    [(1e17, 1, 9), (1e-19, 1, 9), (1e8, 1, 19), (1, 1e-200, 2), (1, 1e200, 2), (1e157, 1, 2)],
)
def test_a_summary_does_not_depend_on_the_units(unit, size, degree):
    exact = ExactFit(T, B, degree + 1)
    errors = np.sqrt(np.diag(exact.covariance()) * exact.rss / exact.dof)
    ratios = exact.coefficients() / errors
    p = fit(T * unit, B * size, degree)
    found = table(p)
    powers = np.log(size) - np.arange(degree + 1) * np.log(unit)
    np.testing.assert_allclose(np.log(found[0]), np.log(errors) + powers, atol=1e-4)
    np.testing.assert_allclose(found[1], ratios, rtol=1e-3)
    np.testing.assert_allclose(found[2], 2 * stats.t.sf(abs(ratios), exact.dof), rtol=1e-2)
    deviation = float(p.summary().split("deviation ")[1].split(",")[0])
    assert deviation / size == pytest.approx(np.sqrt(exact.rss / exact.dof), rel=1e-5)


def test_a_covariance_that_underflows_warns():
    with pytest.warns(AccuracyWarning, match="covariance.*underflows.*unit="):
        assert fit(T * 1e17, B, 9).covariance()[9, 9] == 0
    with pytest.warns(AccuracyWarning, match=r"covariance for series \[1\]"):
        fit(T, np.c_[B, 1e-170 * B], 1).covariance()
    assert fit(T * 1e17, B, 9).covariance(0, 1e17)[9, 9] > 0
    assert not fit(T, 1e-170 * T**0, 1).covariance().any()


@pytest.mark.parametrize("unit", [2.0**400, 2.0**350, 2.0**-400])
@pytest.mark.parametrize("size", [1, 2.0**-1000, 2.0**1000])
@pytest.mark.parametrize(("degree", "through"), [(3, []), (12, []), (4, [(50, 0, 3)])])
def test_pvalues_do_not_depend_on_the_units(unit, size, degree, through):
    exact = ExactFit(T, B, degree + 1, None, through)
    moved = [(t * unit, value, order) for t, value, order in through]
    p = fit(T * unit, np.c_[B, -B] * size, degree, through=moved)
    ratio = 6 * exact.coefficients()[3] / exact.deviations([0], True, 3)[0]
    truth = 2 * stats.t.sf(abs(ratio), exact.dof)
    np.testing.assert_allclose(p.pvalue(0, deriv=3), truth, rtol=1e-9)
    np.testing.assert_allclose(p.pvalue([0, 0], deriv=3, tensor=False), truth, rtol=1e-9)


def exact_inverse_stderr(exact, value, near):
    t, slope = fraction(near), exact.polynomial.derivative()
    for _ in range(8):
        t -= (exact.polynomial(t) - fraction(value)) / slope(t)
        t = flint.fmpq((t * 2**200).floor(), 2**200)
    row = flint.fmpq_mat([[t**k for k in range(exact.unknowns)]])
    variance = (row * exact._solve(row.transpose()))[0, 0] * exact.squares / exact.dof
    return float(flint.arb(variance / slope(t) ** 2).sqrt())


@pytest.mark.parametrize("step", [2.0**-20, 1])
@pytest.mark.parametrize("degree", [1, 3, 11])
@pytest.mark.parametrize("offset", [0, 1e12])
def test_inverse_stderr_is_taken_at_the_unrounded_t(step, degree, offset):
    t, b = 1.7e9 + T * step, offset + T + T * T / 100 + B / 10
    values, exact = offset + np.array([7.3, 61.7, 180.1]), ExactFit(t, b, degree + 1)
    p = fit(t, b, degree)
    truth = [exact_inverse_stderr(exact, v, p.inverse(v)) for v in values]
    np.testing.assert_allclose(p.inverse_stderr(values), truth, rtol=1e-11)
    both = fit(np.r_[t, T], np.r_[b, T], degree, groups=np.repeat([0, 1], 100))
    listed = both.inverse_stderr([*values, 1], groups=[0, 0, 0, 7])
    np.testing.assert_allclose(listed, [*truth, np.nan], rtol=1e-11)
    np.testing.assert_allclose(both.inverse_stderr(values)[:, 0], truth, rtol=1e-11)


@pytest.mark.parametrize("scale", [1e160, 1e165])
def test_inverse_stderr_warns_if_the_slope_underflows(scale):
    with pytest.warns(AccuracyWarning, match="the inverse"):
        fit(T * scale, (T + B) / scale, 1).inverse_stderr(30 / scale)
    assert fit([-1, 0, 1], [1, 0, 1], 2).inverse_stderr(0, (0, 1), scaled=False) == np.inf


def test_a_new_datums_noise_need_not_be_a_double_before_it_is_weighted():
    plain = fit(T, B, 1).interval(3, prediction=True)
    p = fit(T, B * 1e200, 1, weights=np.full(100, 1e200))
    found = p.interval(3, prediction=True, weights=1e200)
    np.testing.assert_allclose(found, np.multiply(plain, 1e200), rtol=1e-12)
