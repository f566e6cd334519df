"""`smooth` against each window's normal equations, solved in rational arithmetic."""

import datetime
import os
from fractions import Fraction

import numpy as np
import pytest

import lagrange_tp
from lagrange_tp import smooth
from support.local_fits import assert_within_2_ulp, exact
from support.processes import run

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan
SEEDS = int(os.environ.get("LAGRANGE_TP_SMOOTH_SEEDS", "3"))


def check(t, b, deg, window=None, *, rows=None, **options):
    found = smooth(t, b, deg, window, nan_policy="omit", too_few="nan", **options)
    expected = exact(t, b, deg, window, rows=rows, **options)
    assert_within_2_ulp(found if rows is None else found[rows], expected)


POINTS = {
    "spacing": lambda rng, m: rng.choice([0.1, -3.0, 1e-30]),
    "even": lambda rng, m: 1.7e9 + 0.25 * np.arange(m),
    "nearly even": lambda rng, m: np.linspace(-1, 1, m),
    "uneven": lambda rng, m: np.sort(rng.uniform(-5, 5, m)),
    "decreasing": lambda rng, m: -np.cumsum(rng.integers(1, 4, m)).astype(float),
    "ties": lambda rng, m: np.cumsum(rng.integers(0, 2, m)).astype(float),
    "clusters": lambda rng, m: np.cumsum(np.where(rng.random(m) < 0.15, 1, 1e-11 * rng.random(m))),
    "graded": lambda rng, m: 7.0 ** np.arange(-m // 2, m // 2),
    "timestamps": lambda rng, m: 1.7e9 + np.cumsum(rng.exponential(1e-3, m)),
    "64 bits": lambda rng, m: np.cumsum(rng.integers(1, 9, m) + (np.arange(m) % 20 == 0) * 2**60),
}
VALUES = {
    "noise": lambda rng, u: rng.normal(size=len(u)),
    "offset": lambda rng, u: 1e12 + rng.normal(size=len(u)),
    "steps": lambda rng, u: rng.normal(size=len(u))[np.arange(len(u)) // 17],
    "line": lambda rng, u: 3 * u - 6,
    "rounded line": lambda rng, u: 0.1 * u + 0.3,
    "parabolas": lambda rng, u: abs(u * (u - u[len(u) // 2])),
    "integers": lambda rng, u: rng.integers(-1, 2, len(u)).astype(float),
    "zeros": lambda rng, u: rng.normal(size=len(u)) * (rng.random(len(u)) < 0.08),
    "graded": lambda rng, u: rng.normal(size=len(u)) * 10.0 ** rng.integers(-40, 40, len(u)),
    "tiny": lambda rng, u: rng.normal(size=len(u)) * rng.choice([1e-160, 1e-300, 1e-320]),
    "gaps": lambda rng, u: np.where(rng.random(len(u)) < 0.2, NAN, rng.normal(size=len(u))),
}
WEIGHTS = [
    lambda rng, m: None,
    lambda rng, m: None,
    lambda rng, m: rng.random(m),
    lambda rng, m: 0.3 * (rng.random(m) < 0.9),
    lambda rng, m: rng.integers(0, 3, m).astype(float),
    lambda rng, m: 10.0 ** rng.integers(-30, 30, m),
]


def check_random_case(seed, points, values):
    rng, m = np.random.default_rng(seed), 44
    t = POINTS[points](rng, m)
    u = np.arange(m, dtype=float) if np.ndim(t) == 0 else (t - t[0]).astype(float)
    deg, trailing = (
        int(rng.choice([0, 1, 2, 3, 4, 6, 9, 10], p=[0.16] * 5 + [0.1, 0.05, 0.05])),
        rng.random() < 0.3,
    )
    options = {"window": deg + 1 + int(rng.integers(14)) | (not trailing)}
    if rng.random() < 0.4:
        options = {"span": abs(t * 12 if np.ndim(t) == 0 else 2 * (t[25] - t[18])) or 1}
    deriv, weights = int(rng.integers(min(deg, 3) + 2)), WEIGHTS[rng.integers(6)](rng, m)
    b = VALUES[values](rng, u)
    check(t, b, deg, deriv=deriv, trailing=trailing, weights=weights, **options)


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("values", VALUES)
def test_every_result_is_the_exact_local_fit(points, values):
    for seed in range(SEEDS):
        check_random_case([seed, *points.encode(), *values.encode()], points, values)


@pytest.mark.parametrize("deg", range(14))
@pytest.mark.parametrize("points", ["even", "uneven", "64 bits"])
def test_every_route_at_each_degree(points, deg):
    rng, m = np.random.default_rng(deg), 60
    t = POINTS[points](rng, m)
    for values in ("noise", "rounded line", "integers", "gaps"):
        b = VALUES[values](rng, (t - t[0]).astype(float))
        check(t, b, deg, 15, deriv=min(deg, 2), rows=range(0, m, 4))


@pytest.mark.parametrize(
    "points", ["spacing", "uneven", "ties", "clusters", "timestamps", "64 bits"]
)
def test_many_series_that_share_their_points(points):
    for seed in range(SEEDS):
        rng, m = np.random.default_rng([seed, *points.encode()]), 44
        t, deg = POINTS[points](rng, m), int(rng.choice([0, 1, 2, 3, 5, 9, 12, 13]))
        u = np.arange(m, dtype=float) if np.ndim(t) == 0 else (t - t[0]).astype(float)
        kinds = list(VALUES.values())
        b = np.array([kinds[j % len(kinds)](rng, u) for j in range(rng.choice([25, 130]))])
        options = {"window": deg + 1 + int(rng.integers(9)) | 1}
        if rng.random() < 0.3:
            options = {"span": abs(t * 12 if np.ndim(t) == 0 else 2 * (t[25] - t[18])) or 1}
        options |= {"deriv": int(rng.integers(3)), "trailing": rng.random() < 0.3}
        options |= {"weights": WEIGHTS[rng.integers(5)](rng, m)}
        hidden = np.ma.MaskedArray(np.nan_to_num(b), np.isnan(b))
        found = smooth(t, b, deg, axis=1, nan_policy="omit", too_few="nan", **options)
        across = smooth(t, hidden.T.copy(), deg, too_few="nan", **options).filled(NAN).T
        rows = [0, 1, *range(4, m, 7), m - 1]
        for j in range(len(b) - len(kinds), len(b)):
            expected = exact(t, b[j], deg, rows=rows, **options)
            assert_within_2_ulp(found[j, rows], expected)
            assert_within_2_ulp(across[j, rows], expected)


@pytest.mark.parametrize("points", ["even", "uneven"])
@pytest.mark.parametrize("deriv", [0, 2])
def test_decays_through_the_whole_range(points, deriv):
    rng, m = np.random.default_rng(deriv), 300
    t, rows = 8 * POINTS[points](rng, m), [*range(0, m - 30, 9), *range(m - 30, m)]
    decay = np.exp2(np.linspace(990, -1130, m))
    tail = np.ldexp(rng.integers(-1, 3, m) * (rng.random(m) < 0.5), -1074)
    for b in (decay, decay * rng.normal(size=m), tail):
        check(t, b, 3, 9, deriv=deriv, rows=rows)
    check(t, rng.normal(size=m), 2, 9, deriv=deriv, weights=decay, rows=rows[::2])
    stack = np.outer(decay, rng.normal(size=30))
    expected = exact(t, stack[:, 29], 3, 9, deriv=deriv, rows=rows)
    assert_within_2_ulp(smooth(t, stack, 3, 9, deriv=deriv)[rows, 29], expected)


@pytest.mark.parametrize("t", [np.arange(40.0), np.arange(40.0) ** 2])
@pytest.mark.parametrize("exponent", [-1060, -501, -499, -41, -39, 39, 41, 499, 501, 960])
def test_a_power_of_two_changes_no_digit(t, exponent):
    noise, size = np.random.default_rng(0).uniform(1, 2, 40), 2.0**exponent
    for b in (noise, t - t[20], np.sign(t - t[20])):
        check(t, size * b, 2, 7, deriv=1, rows=range(14, 27, 2))
        check(t, b, 2, 7, weights=size * np.round(2 * noise), rows=range(14, 27, 2))


@pytest.mark.parametrize("t", [np.arange(90.0), np.arange(90.0) ** 1.5])
def test_huge_values_do_not_hide_tiny_neighbours(t):
    noise = np.random.default_rng(0).uniform(1, 2, 90)
    check(t, noise * np.where(np.arange(90) % 11, 1e-300, 1e300), 1, 7)
    with pytest.raises(OverflowError):
        smooth(t, np.finfo(float).max * (abs(np.arange(90) - 45) < 9), 2, 7)


def test_a_fault_among_many_series_is_found():
    t, b = np.arange(600) ** 1.5, np.ones((600, 40))
    for points in (1, t):
        with pytest.raises(ValueError, match=r"weights\[300\] is -1"):
            smooth(points, b, 2, 9, weights=np.where(np.arange(600) == 300, -1, 1))
        with pytest.raises(ValueError, match=r"b\[450, 33\] is inf"):
            smooth(points, np.where(np.arange(24000).reshape(600, 40) == 18033, np.inf, b), 2, 9)
        with pytest.raises(np.linalg.LinAlgError, match="window of row 297"):
            smooth(points, b, 2, 5, weights=abs(np.arange(600) - 298) > 1)


@pytest.mark.parametrize("points", ["spacing", "nearly even", "timestamps"])
@pytest.mark.parametrize(("window", "deg"), [(5, 2), (21, 3), (101, 6), (301, 9), (41, 12)])
def test_derivatives_that_are_only_rounding_errors(points, window, deg):
    rng, m = np.random.default_rng(window), 3 * window
    t, i = POINTS[points](rng, m), np.arange(m)
    u = i if np.ndim(t) == 0 else t - t[0]
    knots = np.linspace(0, u[-1], 3)
    rows = [0, window // 2, window, window + 3, m // 2, 2 * window + 1, m - 1]
    for b in (0.1 * u - 1, 0.3 * u % (0.2 * u[-1]), np.interp(u, knots, rng.normal(size=3))):
        check(t, b, deg, window, deriv=2, rows=rows)
        check(t, b * 2.0**-1000, deg, window, deriv=2, rows=rows[2:4])
    check(t, i // (window + 2), deg, window, deriv=1, rows=rows)


@pytest.mark.parametrize("points", ["even", "uneven"])
@pytest.mark.parametrize("deg", [1, 3, 9, 12])
def test_results_that_cancel_to_any_depth(points, deg):
    rng = np.random.default_rng(deg)
    t, b = POINTS[points](rng, 40), rng.normal(size=40)
    b[20:22] = 0
    for row in (20, 21):
        # One datum cancels the result, and another, which is then tiny, what rounding has left.
        share = exact(t, 1.0 * (np.arange(40) == row), deg, 21, rows=[20])[0]
        b[row] = -exact(t, b, deg, 21, rows=[20])[0] / share
        for miss in 10.0 ** np.arange(-16, 0, 2):
            near = np.where(np.arange(40) == row, b * (1 + miss), b)
            expected = exact(t, near, deg, 21, rows=[20])
            assert_within_2_ulp(smooth(t, near, deg, 21)[[20]], expected)
            assert_within_2_ulp(
                smooth(t, np.tile(near, (24, 1)), deg, 21, axis=1)[5, [20]], expected
            )


@pytest.mark.parametrize(("window", "deg"), [(101, 10), (1001, 5), (61, 30), (301, 9), (5001, 2)])
@pytest.mark.parametrize("deriv", [0, 2])
def test_long_windows_and_high_degrees(window, deg, deriv):
    rng, m = np.random.default_rng(window), 2 * window + 7
    rows = [0, window // 2, window + 3, m - 2]
    check(0.1, rng.normal(size=m), deg, window, deriv=deriv, rows=rows)
    t = np.cumsum(rng.integers(1, 9, m))
    check(t, rng.normal(size=m), deg, window, deriv=deriv, rows=rows)
    assert (smooth(1, np.ones(m), deg, window, deriv=deriv) == (deriv == 0)).all()


@pytest.mark.parametrize("is_even", [True, False])
def test_a_long_series_is_right_where_its_tasks_meet(is_even):
    rng, m = np.random.default_rng(1), 17_000
    t = np.arange(m) if is_even else np.cumsum(rng.integers(0, 5, m))
    b = np.where(rng.random(m) < 0.01, NAN, rng.normal(size=m))
    rows = [0, 8191, 8192, 8193, 16383, 16384, m - 1]
    check(t, b, 3, 21, rows=rows)
    check(t, b, 2, span=50, deriv=1, rows=rows)
    stack, rows = b[:600] + rng.normal(size=(400, 1)), [0, 199, 200, 399, 400, 599]
    found = smooth(t[:600], stack, 2, 9, axis=1, nan_policy="omit")
    for j in (383, 384):
        assert_within_2_ulp(found[j, rows], exact(t[:600], stack[j], 2, 9, rows=rows))


@pytest.mark.parametrize("deg", [2, 9])
def test_windows_of_many_thousand_rows(deg):
    rng, m = np.random.default_rng(deg), 9000
    t, b = np.cumsum(rng.integers(1, 9, m)), rng.normal(size=m)
    check(t, b, deg, 4001, trailing=True, rows=[3999, 4000, 8999])
    check(np.arange(m) // 900, b, min(deg, 3), span=5, trailing=True, rows=[100, 2700, 8999])


@pytest.mark.parametrize("is_even", [True, False])
def test_polynomial_stretches_give_exact_values_and_zeros(is_even):
    rng, m = np.random.default_rng(2), 20_000
    t = np.arange(m, dtype=float) if is_even else np.cumsum(rng.integers(1, 99, m)).astype(float)
    derivatives = [t * t - 7 * t, 2 * t - 7, np.full(m, 2), np.zeros(m), np.zeros(m)]
    for deriv, expected in enumerate(derivatives):
        np.testing.assert_array_equal(smooth(t, derivatives[0], 3, 501, deriv=deriv), expected)
    assert (smooth(t, np.full(m, 0.1), 3, 21) == 0.1).all()
    assert not smooth(t, np.full(m, 0.1), 3, 21, deriv=1).any()


@pytest.mark.parametrize("t", [1.0, np.cumsum(np.random.default_rng(3).random(200))])
@pytest.mark.parametrize("intruder", [1e300, NAN])
def test_a_spike_or_a_nan_touches_only_its_windows(t, intruder):
    b = np.random.default_rng(4).normal(size=200)
    clean, held = exact(t, b, 3, 11), abs(np.arange(200) - 90) <= 5
    b[90] = intruder
    expected = np.where(held, NAN if np.isnan(intruder) else exact(t, b, 3, 11), clean)
    assert_within_2_ulp(smooth(t, b, 3, 11, nan_policy="propagate"), expected)


def test_results_at_the_ends_of_the_range():
    b = np.random.default_rng(5).normal(size=30)
    check(1e-150, b * 1e-310, 3, 7, deriv=3)
    check(np.linspace(-1, 1, 30) * 1.7e308, b * 1e307, 2, 7, deriv=1)
    check(np.linspace(-1, 1, 30) * 1.7e308, b, 1, span=1.7e308)
    check(np.arange(30) * 5e-324, b, 1, span=2.5e-323)
    check(1, b, 2, 7, weights=np.full(30, 1e-310))
    with pytest.raises(OverflowError):
        smooth(1e-200, b, 2, 5, deriv=2)


def test_missing_points_and_weights():
    rng = np.random.default_rng(6)
    t, b, weights = np.cumsum(rng.random(40)), rng.normal(size=40), rng.random(40)
    t[[0, 7, 8, 39]], weights[20] = NAN, NAN
    for options in ({"window": 7}, {"span": 4.0}, {"span": 3.0, "trailing": True}):
        check(t, b, 1, weights=weights, **options)
    spoiled = np.isnan(smooth(t, b, 1, 3, weights=weights, nan_policy="propagate"))
    assert np.flatnonzero(spoiled).tolist() == [0, 1, 6, 7, 8, 9, 19, 20, 21, 38, 39]
    hidden = np.ma.MaskedArray(np.nan_to_num(t, nan=-5), np.isnan(t))
    assert_within_2_ulp(smooth(hidden, b, 1, 7), exact(t, b, 1, 7))
    assert smooth(1, [1, np.inf, 3], 1, 3, weights=[1, 0, 1]).tolist() == [1, 2, 3]


def test_a_masked_value_gets_its_windows_result():
    b = np.ma.masked_equal([1, 9, 3, 9, 9, 9, 7], 9)
    assert smooth(1, b, 0, 3, too_few="nan").tolist() == [2, 2, 3, 3, None, 7, 7]


def test_the_edge_of_a_span_is_judged_exactly():
    b = [1.0, 2.0, 6.0]
    assert smooth([0, 1, 2], b, 0, span=2).tolist() == [1.5, 3, 4]
    assert smooth([-1e-30, 1, 2], b, 0, span=2).tolist() == [1, 4, 4]
    assert smooth([0, 1, 2], b, 0, span=1, trailing=True).tolist() == [1, 2, 6]
    assert smooth([1e-30, 1, 2], b, 0, span=1, trailing=True).tolist() == [1, 1.5, 6]
    assert smooth([5, 5, 5], b, 0, span=1, trailing=True).tolist() == [1, 1.5, 3]
    assert smooth([0, 2**60, 2**61 + 1], b, 0, span=2**61 + 1).tolist() == [1.5, 1.5, 6]
    assert smooth([0, 2**60, 2**61 + 1], b, 0, span=2**61 + 2).tolist() == [1.5, 3, 4]


def test_dates_and_durations():
    rng = np.random.default_rng(7)
    hours, b = np.cumsum(rng.integers(1, 9, 50)), rng.normal(size=50)
    expected = exact(hours * 3600, b, 1, span=2 * 86400, deriv=1)
    for unit in ("h", "ns"):
        dates = np.datetime64("2024-01-01T00", unit) + hours.astype("m8[h]")
        for span in (np.timedelta64(2, "D"), datetime.timedelta(days=2)):
            assert_within_2_ulp(smooth(dates, b, 1, span=span, deriv=1), expected)
    step, span = np.timedelta64(-100, "ms"), np.timedelta64(1, "s")
    expected = exact(Fraction(-1, 10), b, 2, span=1, deriv=2)
    assert_within_2_ulp(smooth(step, b, 2, span=span, deriv=2), expected)
    with pytest.raises(TypeError, match="span must be a duration"):
        smooth(dates, b, 1, span=2)
    with pytest.raises(TypeError, match="span must be a real number"):
        smooth(hours, b, 1, span=span)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_stacks_with_their_own_points_and_weights(axis):
    rng = np.random.default_rng(9)
    b = rng.normal(size=(15, 2, 3)).astype(np.float32)
    t, weights = np.cumsum(rng.random((15, 2, 1)), axis=0), rng.random((15, 1, 3))
    t[:, 1, 0] = -np.arange(15)
    moved = [np.moveaxis(array, 0, axis) for array in (t, b, weights)]
    own = np.moveaxis(smooth(*moved[:2], 2, 7, weights=moved[2], axis=axis), axis, 0)
    shared = np.moveaxis(smooth(0.5, moved[1], 2, 7, deriv=1, axis=axis), axis, 0)
    for i, j in np.ndindex(2, 3):
        expected = exact(t[:, i, 0], b[:, i, j], 2, 7, weights=weights[:, 0, j])
        assert_within_2_ulp(own[:, i, j], expected)
        assert_within_2_ulp(shared[:, i, j], exact(0.5, b[:, i, j], 2, 7, deriv=1))


def test_many_short_series_and_none():
    b = np.random.default_rng(10).normal(size=(9, 2000))
    found = smooth(1, b, 2, 5)
    for j in (0, 909, 910, 1999):
        assert_within_2_ulp(found[:, j], exact(1, b[:, j], 2, 5))
    assert smooth(1, b[:, :0], 2, 5).shape == (9, 0)
    assert smooth([], [], 2, span=1).shape == (0,)


def test_a_series_shorter_than_the_window_has_too_few_points():
    for t in ([0, 1, 2], 1):
        assert np.isnan(smooth(t, [1, 2, 3], 1, 10, trailing=True, too_few="nan")).all()
        assert np.isnan(smooth(t, np.ones((3, 50)), 1, 5, too_few="nan")).all()
    with pytest.raises(ValueError, match=r"b\[1\] is NaN"):
        smooth(1, [1, NAN, 3], 1, 5, too_few="nan")


def test_complex_values():
    real, imaginary = np.random.default_rng(11).normal(size=(2, 20))
    real[4] = NAN
    found = smooth(2, real + 1j * imaginary, 2, 7, deriv=1, nan_policy="omit")
    assert_within_2_ulp(found.real, exact(2, real, 2, 7, deriv=1))
    assert_within_2_ulp(found.imag, exact(2, imaginary + 0 * real, 2, 7, deriv=1))


def test_agrees_with_scipy_and_pandas():
    signal, pandas = pytest.importorskip("scipy.signal"), pytest.importorskip("pandas")
    rng = np.random.default_rng(12)
    b = rng.normal(size=100)
    for deriv in range(5):
        theirs = signal.savgol_filter(b, 11, 3, deriv=deriv, delta=0.5)
        np.testing.assert_allclose(smooth(0.5, b, 3, 11, deriv=deriv), theirs, atol=1e-12)
    series = pandas.Series(b, pandas.to_datetime(np.cumsum(rng.integers(0, 4, 100)), unit="D"))
    ours = smooth(series.index, series, 0, 4, trailing=True)
    np.testing.assert_allclose(ours, series.rolling(4).mean(), atol=1e-14)
    ours = smooth(series.index, series, 0, span=pandas.Timedelta("6D"), trailing=True)
    np.testing.assert_allclose(ours, series.rolling("6D").mean(), atol=1e-14)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"window": 4}, ValueError, "window is 4.*odd number"),
        ({"window": 1}, ValueError, "window is 1.*widen the window"),
        ({"window": 7}, np.linalg.LinAlgError, 'have 5 points; shorten.*too_few="nan"'),
        ({"window": 2.5}, TypeError, "window must be a whole number"),
        ({"window": None}, TypeError, "either window"),
        ({"span": 2}, TypeError, "either window"),
        ({"window": None, "span": -1}, ValueError, "span is -1.*positive"),
        ({"window": None, "span": NAN}, ValueError, "span is nan"),
        ({"deriv": -1}, ValueError, "deriv is -1"),
        ({"t": 0}, ValueError, "spacing other than zero"),
        ({"t": np.inf}, ValueError, "t is inf"),
        ({"t": [0, 1, 2]}, ValueError, "b has length 5 but t has length 3"),
        ({"t": [0, 0, 2, 1, 3]}, ValueError, r"t\[3\] is out of order; sort"),
        ({"t": [0, 1, NAN, 3, 4]}, ValueError, r't\[2\] is NaN.*smooth\(..., nan_policy="omit"'),
        ({"b": [[0, 1]] * 4 + [[0, NAN]]}, ValueError, r"b\[4, 1\] is NaN"),
        ({"b": [0, 1, np.inf, 3, 4], "nan_policy": "omit"}, ValueError, r"b\[2\] is inf"),
        ({"weights": [1, 1, 1, -1, 1]}, ValueError, r"weights\[3\] is -1"),
        ({"t": [0, 1, 2, 2, 2]}, np.linalg.LinAlgError, 'window of row 3 has 1;.*too_few="nan"'),
    ],
)
def test_errors_give_the_remedy(change, error, text):
    with pytest.raises(error, match=text):
        smooth(**{"t": range(5), "b": np.ones(5), "deg": 1, "window": 3, **change})


@pytest.mark.parametrize("band", [2**20, 30])
@pytest.mark.parametrize("options", [{"window": 7}, {"window": 6, "trailing": True}, {"span": 9}])
def test_dask_is_lazy_however_it_is_chunked(monkeypatch, band, options):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(lagrange_tp._run.dask_series, "_BAND", band)
    rng, reads = np.random.default_rng(13), []
    points, b, weights = np.cumsum(rng.random(83) + 0.5), rng.normal(size=(3, 83)), rng.random(83)
    lazy = da.from_array(b, (2, 20)).map_blocks(lambda block: reads.append(1) or block, meta=b[:0])
    for t, given in ((1.0, 1.0), (points, points), (points, da.from_array(points, 25))):
        reads.clear()
        found = smooth(given, lazy, 2, weights=weights, axis=1, **options)
        assert found.chunks == lazy.chunks
        assert not reads
        assert_within_2_ulp(found.compute()[2], exact(t, b[2], 2, weights=weights, **options))


def test_dask_errors_name_the_place_in_the_whole(monkeypatch):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(lagrange_tp._run.dask_series, "_BAND", 30)
    b = np.ones((100, 4))
    b[70:72, 3] = NAN
    lazy = da.from_array(b, (10, 2))
    with pytest.raises(ValueError, match="odd number"):
        smooth(1, lazy, 1, 4)
    with pytest.raises(ValueError, match=r"b\[70, 3\] is NaN"):
        smooth(1, lazy, 1, 3).compute()
    with pytest.raises(np.linalg.LinAlgError, match=r"row 70 in series \[3\]"):
        smooth(1, lazy, 1, 3, nan_policy="omit").compute()


def test_threads_change_no_bit():
    code = """
        import hashlib
        t = abs(t).cumsum()
        for points, values in [(1, b), (t, b), (t[:800], b.reshape(800, -1))]:
            print(hashlib.sha1(lt.smooth(points, values, 3, 21, deriv=1).tobytes()).hexdigest())
    """
    assert run(code, NUM_THREADS="1") == run(code, NUM_THREADS="3")


@pytest.mark.parametrize("isa", ["portable", "neon", "avx2", "avx512"])
def test_every_instruction_set(isa):
    if isa == lagrange_tp._core.INSTRUCTION_SET:
        pytest.skip("the other tests run on it")
    if run("print(lt._core.INSTRUCTION_SET)", ISA=isa).strip() != isa:
        pytest.skip(f"this processor lacks {isa}")
    chosen = "every_route or share_their_points or any_depth or decays"
    arguments = ["-q", "-p", "no:cacheprovider", "-k", chosen, __file__]
    assert " passed" in run(f"import pytest, sys; sys.exit(pytest.main({arguments}))", ISA=isa)


def test_dask_of_unknown_length():
    da = pytest.importorskip("dask.array")
    b = da.arange(9, chunks=4) ** 2
    assert smooth(1, b[b > 0], 2, 3, deriv=2).compute().tolist() == [2] * 8
