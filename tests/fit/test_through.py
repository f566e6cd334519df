"""Fits through fixed points, against the bordered normal equations in rational arithmetic."""

import pickle
import warnings

import astropy.units
import dask.array
import numpy as np
import pytest

from lagrange_tp import AccuracyWarning, fit, polyfit
from support import promise
from support import rational_oracle as exact
from support.promise_through import outcomes

ORIGIN = [(0, 0)]


@pytest.mark.parametrize("seed", [*range(120), 1093, 1225, 2005])
def test_right_or_warned(seed):
    assert [pair for pair in outcomes(seed, 8) if promise.is_broken(*pair)] == []


def test_nist_without_an_intercept():
    x, y = np.arange(60, 71), np.arange(130, 141)
    (slope, constant), cov = polyfit(x, y, 1, cov=True, through=ORIGIN)
    p = fit(x, y, 1, through=ORIGIN)
    certified = [2.07438016528926, 0.0165289256198347, 0.999365492298663]
    np.testing.assert_allclose([slope, cov[0, 0] ** 0.5, p.r2], certified, rtol=5e-15)
    assert [constant, p(0), p.convert().coef[0], p.stderr(0), *cov[1], *p.interval(0)] == [0] * 8
    assert (p.dof, p.roots().tolist()) == (10, [0])


def test_a_piece_is_joined_in_value_and_slope():
    t = np.linspace(1, 2, 5000)
    p = fit(t, np.exp(t), 12, through=[(1, 2.7), (1, 0.1, 1)])
    assert (p(1), p.deriv()(1), p.dof) == (2.7, 0.1, 4989)
    truth = exact.ExactFit(t[::50], np.exp(t[::50]), 4, None, [(1, 2.7, 0), (1, 0.1, 1)])
    q, near = fit(t[::50], np.exp(t[::50]), 3, through=[(1, 2.7), (1, 0.1, 1)]), [1 + 2.0**-45]
    np.testing.assert_allclose(q.stderr(near), truth.deviations(near, scaled=True), rtol=1e-12)


def test_a_high_degree_needs_no_exact_arithmetic():
    t = np.cos(np.linspace(0, np.pi, 3000))
    p = fit(t, np.sin(40 * t), 100, through=[(0, 0), (0, 40, 1)])
    np.testing.assert_allclose(p(t), np.sin(40 * t), atol=1e-13)


@pytest.mark.parametrize(
    ("through", "error", "text"),
    [
        ([(0, 0), (1, 1), (0, 1)], ValueError, r"through\[2\] conflicts with through\[0\]"),
        ([(1, 2, 1), (1, 2, 1)], ValueError, r"through\[1\] follows from through\[0\]"),
        ([(-1, 0), (1, 2), (0, 1, 1)], ValueError, r"\[2\] follows from .*\[0\] and .*\[1\]"),
        ([(-1, 0), (1, 2), (0, 3, 1)], ValueError, r"\[2\] conflicts with .*\[0\] and .*\[1\]"),
        ([(k, 0) for k in range(4)], ValueError, "4 constraints, but degree 2"),
        ([(0, 0, 3)], ValueError, r"through\[0\] fixes derivative 3"),
        ([(0, 0), (np.nan, 0)], ValueError, r"through\[1\] holds NaN"),
        ([(0, np.inf)], ValueError, r"through\[0\] holds NaN, NaT or infinity"),
        ([(0, 0, -1)], ValueError, r"order in through\[0\]"),
        ([(0, [1, 2])], ValueError, r"value in through\[0\]"),
        ([(0,)], ValueError, r"such as \[\(0, 0\)\]"),
        ((0, 0), TypeError, r"such as \[\(0, 0\)\]"),
        ([(0, 1j)], TypeError, "complex"),
        ([(np.datetime64("2020"), 0)], TypeError, "dates"),
    ],
)
def test_bad_fixed_points_are_named(through, error, text):
    with pytest.raises(error, match=text):
        fit(np.arange(9.0), np.arange(9.0), 2, through=through)


@pytest.mark.parametrize(("t", "through"), [([0, 0, 1], ORIGIN), ([-1, 1, 1], [(0, 0, 1)])])
def test_points_that_tell_nothing_new_are_too_few(t, through):
    with pytest.raises(np.linalg.LinAlgError, match=r"through, 2 unknowns .* has 1"):
        fit(t, [1, 2, 3], 2, through=through)
    p = fit(t, [1, 2, 3], 2, through=through, too_few="nan")
    assert p.dof == -1
    assert np.isnan([p(1), p.r2, *p.interval(1)]).all()


def test_each_series_of_a_stack_gets_its_own_answer():
    rng = np.random.default_rng(0)
    t, b, w = rng.uniform(1, 2, (3, 5, 12))
    b[1, 3], b[2, 1:], b[3, 2:] = np.nan, np.nan, np.nan
    options = {"through": [(0, 1), (3, 0, 1)], "nan_policy": "omit", "too_few": "nan"}
    for points, weights in [(t, w), (t[0], w[0])]:
        whole = fit(points, b, 3, weights=weights, axis=1, **options)
        whole = pickle.loads(pickle.dumps(whole))
        assert whole.dof.tolist() == [10, 9, -1, 0, 10]
        for i, (x, y, s) in enumerate(zip(*np.broadcast_arrays(points, b, weights), strict=True)):
            p = fit(x, y, 3, weights=s, **options)
            for read in (lambda q: q(0.5), lambda q: q.r2, lambda q: q.stderr(0.5)):
                np.testing.assert_array_equal([read(whole)[i], read(whole[i])], read(p))
    labels = np.arange(5).repeat(12)
    grouped = polyfit(t.ravel(), b.ravel(), 3, groups=labels, **options)
    np.testing.assert_array_equal(grouped, polyfit(t, b, 3, axis=1, **options))


@pytest.mark.parametrize("rows", [30, 3000])
def test_complex_values_in_memory_and_in_dask(rows):
    rng = np.random.default_rng(1)
    t, b = rng.random(rows), rng.random((rows, 3)) + 1j * rng.random((rows, 3))
    b[4, 0], b[1:, 2] = np.nan, np.nan
    options = {"nan_policy": "omit", "too_few": "nan"}
    parts = [
        polyfit(t, np.where(np.isnan(b), np.nan, part), 2, through=[(0, v), (1, 0, 1)], **options)
        for part, v in [(b.real, 1), (b.imag, -2)]
    ]
    assert np.isfinite(parts).all()
    for values in (b, dask.array.from_array(b, (rows // 3, 3))):
        found = polyfit(t, values, 2, through=[(0, 1 - 2j), (1, 0, 1)], **options)
        np.testing.assert_array_equal(found, parts[0] + 1j * parts[1])


def test_dates_and_units():
    days = np.datetime64("2024-03-01") + np.arange(6)
    start = np.datetime64("2024-02-28T12")
    p = fit(days, [1, 3, 2, 5, 4, 6], 2, through=[(start, 7), (start, 1 / 64, 1)])
    assert (p(start), p.deriv()(start)) == (7, 1 / 64)
    metre, volt = astropy.units.m, astropy.units.V
    through = [(50 * astropy.units.cm, 2000 * astropy.units.mV)]
    assert fit([1, 2, 3] * metre, [1, 3, 2] * volt, 1, through=through)(0.5) == 2


def test_full_keeps_the_singular_values_of_the_data():
    t, b = [1, 2, 3], [1, 3, 2]
    _, rss, rank, values, _ = polyfit(t, b, 2, full=True, through=iter(ORIGIN))
    assert (rss[0], rank) == (exact.ExactFit(t, b, 3, None, [(0, 0, 0)]).rss, 3)
    np.testing.assert_allclose(values, np.polyfit(t, b, 2, full=True)[3], rtol=1e-12)


@pytest.mark.filterwarnings("ignore::lagrange_tp.AccuracyWarning")
@pytest.mark.parametrize("slope", [0, 1e-30])
def test_a_fixed_coefficient_survives_when_the_others_are_improved(slope):
    t = np.logspace(-10, 10, 112)
    assert polyfit(t, t * t, 33, through=[(0, slope, 1)])[-2] == slope


@pytest.mark.parametrize("slope", [0, 1, 2 + 3j])
@pytest.mark.parametrize("with_value", [False, True])
def test_a_fixed_derivative_is_exact_however_far_from_the_data(slope, with_value):
    """The stored values alone would make it 1e12."""
    k = np.arange(10)
    b = np.cos(np.outer(k, [1, 2])).astype(np.result_type(slope, float))
    through = [(0, slope, 1), (5, 4, 3)] + [(0, 7)] * with_value
    stack = fit(1.7e9 + k, b, 6, through=through)
    for p in stack[1], pickle.loads(pickle.dumps(stack))[0]:
        with warnings.catch_warnings():
            # Other slopes and coefficients may cancel.
            warnings.simplefilter("ignore", AccuracyWarning)
            first, coefficients = pickle.loads(pickle.dumps(p.deriv())), p.convert().coef
            third = first.deriv(2)
        assert (first(0), third(5), coefficients[1]) == (slope, 4, slope)


DAYS = np.datetime64("2020-01-01") + np.arange(10)


@pytest.mark.parametrize(
    ("t", "fixed"),
    [
        (DAYS, np.datetime64("2020-01-03T07")),
        (DAYS.astype("M8[ns]"), np.datetime64("1000-01-01")),
        (DAYS - DAYS[0], np.timedelta64(1, "ns")),
        (2**60 + np.arange(10), 0.5),
        (2**63 + np.arange(10, dtype=np.uint64), -5),
    ],
)
def test_a_node_that_the_type_of_t_cannot_hold(t, fixed):
    p = fit(t, np.cos(np.arange(10)), 2, through=[(fixed, 7)])
    assert p.values[p.nodes == fixed].tolist() == [7]
    assert p(p.nodes).tolist() == p.values.tolist()


@pytest.mark.parametrize(
    ("t", "b", "degree", "through"),
    [
        ([1.7e9, 1.7e9 + 1], [3, 3], 2, [(0, 0, 1)]),
        ([100, 101, 102], [3, 4, 5], 4, [(0, 1, 1), (7, 0, 3)]),
    ],
)
def test_data_on_the_polynomial_give_far_values_to_the_last_digit(t, b, degree, through):
    points = np.array([0, 17000000010, -1e13])
    truth = exact.values_at(exact.ExactFit(t, b, degree + 1, None, through).polynomial, points)
    assert promise.has_last_digit(fit(t, b, degree, through=through)(points), truth).all()
