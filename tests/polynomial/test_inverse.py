"""`inverse`, against the exact polynomial's change of sign."""

import numpy as np
import pytest

from lagrange_tp import AccuracyWarning, LagrangePolynomial, fit
from support.rational_oracle import ExactFit, double, fraction, roots

K = np.arange(1.0, 8)


def assert_roots(polynomial, found, values):
    """Beside zero, t cancels, and has the absolute error that the fit's 100 bits leave."""
    for t, value in zip(found, values, strict=True):
        reach = max(2 * np.spacing(abs(t)), 1e-28)
        ends = [polynomial(fraction(end)) - fraction(value) for end in (t - reach, t + reach)]
        assert ends[0] * ends[1] <= 0, (t, value)


@pytest.mark.parametrize("degree", [1, 2, 3, 9, 14, 24])
@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1.7e9, -1), (-3, 1e-200), (0.4, 1e290)])
def test_within_two_ulp(degree, offset, size):
    rng, u = np.random.default_rng(degree), np.linspace(-1, 1, 90)
    t, b = offset + u, size * (np.exp(u / 2) + rng.normal(0, 1e-7, (10, 90))).T
    stack, exact = fit(t, b, degree), ExactFit(t, b[:, 9], degree + 1).polynomial
    points = offset + np.r_[rng.uniform(-1, 1, 30), 0, 1e-9, -1, 1, 0.5, 1.01]
    values = [double(exact(fraction(point))) for point in points]
    for within in (None, (offset - 1.02, offset + 1.02)):
        assert_roots(exact, stack.inverse(values, within)[:, 9], values)
        assert_roots(exact, stack[9].inverse(values, within), values)


CURVES = {
    "saturating": lambda t: 1 - np.exp(-3 * t),
    "tanh": lambda t: -np.tanh(2 * t),
    "exponential": lambda t: np.exp(3 * t),
    "nearly flat inside": lambda t: (t - 0.3) ** 3 + 1e-3 * t,
    "turning near the end": lambda t: (t - 1) ** 2,
}


@pytest.mark.filterwarnings("ignore:.* have no one inverse")
@pytest.mark.parametrize("within", [None, (0.05, 1.1)])
@pytest.mark.parametrize(("degree", "is_fixed"), [(2, 0), (3, 0), (5, 0), (9, 0), (2, 1), (4, 1)])
@pytest.mark.parametrize("curve", CURVES)
def test_curves_that_are_far_from_straight(curve, degree, is_fixed, within):
    rng, t = np.random.default_rng(degree), np.linspace(0, 1, 14)
    b = CURVES[curve](np.outer(t, 1 + rng.normal(size=9) * np.logspace(-7, -1, 9)))
    b += rng.normal(0, 1e-9, b.shape)
    through = [(0.0, CURVES[curve](0.0), 0)] * is_fixed
    stack, (low, high) = fit(t, b, degree, through=through), within or (0, 1)
    for series in range(9):
        exact = ExactFit(t, b[:, series], degree + 1, through=through).polynomial
        turns = roots(exact.derivative())
        turns = turns[turns.imag == 0].real
        if ((low < turns) & (turns < high)).any():
            assert np.isnan(stack.inverse(b[::4, series], within)[:, series]).all()
            continue
        ends = within or (max([-1e3, *turns[turns < low]]), min([1e3, *turns[turns > high]]))
        least, greatest = sorted(double(exact(fraction(end))) for end in ends)
        # Values on both sides of the last that is taken, which a far end is not.
        lasts = [double(exact(fraction(end))) for end in ends if abs(end) < 1e3]
        near = np.outer(lasts, 1 + np.outer([-1, 1], np.logspace(-13, -1, 5))).ravel()
        values = np.r_[near, np.linspace(b.min() - np.ptp(b), b.max() + np.ptp(b), 12)]
        found = stack.inverse(values, within)[:, series]
        is_taken = (least <= values) & (values <= greatest)
        np.testing.assert_array_equal(np.isfinite(found), is_taken)
        assert np.isnan(found[~is_taken]).all()
        assert ((ends[0] <= found[is_taken]) & (found[is_taken] <= ends[1])).all()
        assert_roots(exact, found[is_taken], values[is_taken])


def test_derivatives_of_a_stack_through_fixed_points():
    t, through = 1.7e9 + K, [(1.7e9, 0.0, 0), (1.7e9, 1.0, 1)]
    b = np.outer(K**3, [0.02, 0.03, 0.04]) + (K + np.cos(9 * K) / 50)[:, None]
    b[2, 1] = np.nan
    stack = fit(t, b, 3, through=through, nan_policy="omit")
    for series, kept in enumerate(np.isfinite(b).T):
        exact = ExactFit(t[kept], b[kept, series], 4, through=through).polynomial
        assert_roots(exact, stack.inverse([1e-9, 2, 9])[:, series], [1e-9, 2, 9])
        slopes = [double(exact.derivative()(fraction(point))) for point in t[4:] - 0.3]
        found = stack.deriv().inverse(slopes, (t[3], t[6]))[:, series]
        assert_roots(exact.derivative(), found, slopes)


def test_a_far_point_beside_a_cluster():
    t = np.r_[1e-6 * K, 1e3]
    exact, values = ExactFit(t, t + t**2, 4).polynomial, [1.5e-6, 1e-12, 7, 1e6, 1e40]
    within = (-0.1, np.inf) if exact[3] > 0 else (-0.1, 2e3)
    values = values if exact[3] > 0 else values[:-1]
    assert_roots(exact, fit(t, t + t**2, 3).inverse(values, within), values)


@pytest.mark.parametrize("stack", [(), (9,)])
def test_the_branch(stack):
    def inverse(b, *arguments, t=K):
        found = fit(t, np.multiply.outer(b, np.ones(stack)), 3).inverse(*arguments)
        return found[:, 0] if stack else found

    nan = np.nan
    np.testing.assert_equal(
        inverse(K**2, [0, 0.25, 1e100, -1e-9, nan, np.inf]), [0, 0.5, 1e50, nan, nan, nan]
    )
    np.testing.assert_equal(inverse(K**2, [4, 1, 9, 10], (-3, -1)), [-2, -1, -3, nan])
    np.testing.assert_equal(inverse(K**2, [4], (-np.inf, 0)), [-2])
    # A slope of zero is no turn, and neither is a turn at the first point.
    np.testing.assert_equal(inverse(-((K - 4) ** 3), [0, 8, -1000]), [4, 2, 14])
    np.testing.assert_allclose(inverse(0.1 * (K - 1) ** 2, [0.4]), [3], rtol=1e-15)
    # It is monotone from -1 to 1.
    t = K / 8 - 0.5
    np.testing.assert_equal(inverse(3 * t - t**3, [2, -2, 2.001, 0], t=t), [1, -1, nan, 0])


def test_the_value_at_an_end_is_reached():
    p, ends = fit(K, np.log(K), 2), np.random.default_rng(0).uniform([1, 4], [3, 6], (30, 2))
    for within in ends:
        np.testing.assert_allclose(p.inverse(p(within), within), within, rtol=1e-14)


def test_turns():
    with pytest.raises(ValueError, match="turns at -1, 1,"):
        LagrangePolynomial([-2, 0, 1, 3], [2, 0, 2, -18]).inverse(1)
    with pytest.raises(ValueError, match="turns at 0,"):
        fit(K, K**2, 2).inverse(1, (-1, 2))
    with pytest.raises(ValueError, match="is constant"):
        fit(K, 0 * K, 1).inverse(0)
    p = fit(K, np.c_[K, (K - 3) ** 2, 0 * K, np.nan * K], 2, nan_policy="propagate")
    with pytest.warns(AccuracyWarning, match=r"2 series .* series \[1\] turns at 3;") as caught:
        np.testing.assert_equal(p.inverse([1, 2]), [[1] + [np.nan] * 3, [2] + [np.nan] * 3])
    assert len(caught) == 1


@pytest.mark.parametrize("through", [[], [(0.0, 0.0, 0)]])
def test_standard_errors(through):
    b = K + 0.1 * K**2 + np.cos(9 * K) / 50
    p, exact = fit(K, b, 2, through=through), ExactFit(K, b, 3, through=through)
    t = p.inverse([2, 9])
    slopes = [double(exact.polynomial.derivative()(fraction(own))) for own in t]
    errors = exact.deviations(t, scaled=True)
    np.testing.assert_allclose(p.inverse_stderr([2, 9]), errors / slopes, rtol=1e-13)
    wider = np.hypot(errors, (exact.rss / exact.dof) ** 0.5 / np.array([2, 3])) / slopes
    found = p.inverse_stderr([2, 9], prediction=True, weights=[2, 3])
    np.testing.assert_allclose(found, wider, rtol=1e-13)
