"""R², intervals, `roots(value)` and `cross_validate`."""

import pickle

import dask.array
import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from lagrange_tp import _core, cross_validate, fit
from support import rational_oracle as exact
from support.promise_statistics import outcomes


@pytest.mark.parametrize("seed", range(100))
def test_right_and_unwarned(seed):
    assert [pair for pair in outcomes(seed, 7) if pair[1] != "right"] == []


def noisy(rows=40, columns=()):
    rng = np.random.default_rng(rows)
    return rng.uniform(0, 3, rows), rng.normal(size=(rows, *columns)), rng.uniform(0.5, 2, rows)


@pytest.mark.parametrize("degree", [2, 11])
def test_r2_does_not_cancel(degree):
    t, b, w = noisy()
    flat = b - fit(t, b, degree, weights=w)(t) + 1e-9 * t
    for values in (flat, 1e15 + np.round(4 * b), 1e300 * b, 1e-300 * b):
        truth = exact.ExactFit(t, values, degree + 1, w).r2
        assert_allclose(fit(t, values, degree, weights=w).r2, truth, rtol=1e-12)
    assert np.isnan(fit(t, 0 * b + 0.1, degree).r2)
    assert (fit(t, b, 0).r2, fit([-1, 0, 1], [1, 5, 1], 1).r2) == (0, 0)


def test_r2_of_complex_values_takes_both_parts():
    t, b, _ = noisy(columns=(2,))
    z = b[:, 0] + 1j * (b[:, 1] + 3 * t)
    residuals = z - np.polyval(np.polyfit(t, z, 2), t)
    assert_allclose(fit(t, z, 2).r2, 1 - residuals.var() / z.var(), rtol=1e-12)


@pytest.mark.parametrize("through", [None, [(0, 0)]])
def test_intervals_agree_with_statsmodels(through):
    (t, b, w), new, new_weights = noisy(), np.linspace(-1, 4, 6), np.linspace(0.5, 2, 6)
    powers = np.arange(bool(through), 4)
    model = sm.WLS(b, t[:, None] ** powers, weights=w**2).fit()
    theirs = model.get_prediction(new[:, None] ** powers, weights=new_weights**2)
    p = fit(t, b, 3, weights=w, through=through)
    assert_allclose(p.r2, model.rsquared, rtol=1e-10)
    for prediction in (False, True):
        ours = p.interval(new, 0.9, prediction=prediction, weights=new_weights)
        assert_allclose(ours, theirs.conf_int(obs=prediction, alpha=0.1).T, rtol=1e-10)


def quantile(dof, level):
    """That of a mean of zero whose standard error is 1, with its dof rewritten in the pickle."""
    p = fit([0, 1], [-1, 1], 0)
    if dof is None:
        return p.interval(0, level, scaled=False)[1] / p.stderr(0, scaled=False)
    # Format 1: one node, its value and error, dof, rss, and G⁻¹.
    numbers = np.array([1, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, dof, dof, 0, 1, 0, 1], "<f8")
    core = _core.Polynomial.load_groups([(None, numbers.tobytes())], p._axis.frame)
    return p._from_core(p._axis, p._layout, core, None).interval(0, level)[1]


@pytest.mark.parametrize(
    "dof", [None, 1, 2, 3, 4, 9, 30, 159, 161, 315, 420, 430, 1000, 2700, 2800, 10**5, 10**9]
)
def test_quantiles(dof):
    for level in (1e-300, 1e-12, 0.01, 0.5, 0.51, 0.8, 0.95, 0.99, 0.991, 1 - 1e-6, 1 - 1e-15):
        with mpmath.workdps(70):
            t = mpmath.mpf(float(quantile(dof, level)))

            def probability(t):
                if dof is None:
                    return mpmath.erf(t / mpmath.sqrt(2))
                return mpmath.betainc(0.5, dof / 2, 0, t * t / (dof + t * t), regularized=True)

            assert probability(t * (1 - 1e-13)) < level < probability(t * (1 + 1e-13))


def test_intervals_of_a_stack():
    t, b, _ = noisy(9, (4,))
    b[:3, 1], b[2:, 2], b[1:, 3] = np.nan, np.nan, np.nan
    p, new = fit(t, b, 1, nan_policy="omit", too_few="nan"), np.array([0.5, np.nan, 2])
    weights = np.arange(1.0, 13).reshape(3, 4)
    ends = np.array(p.interval(new, prediction=True, weights=weights))
    assert np.isnan([*ends[..., 2:].flat, *ends[:, 1].flat, p.r2[3]]).all()
    for j in (0, 1):
        alone = fit(t, b[:, j], 1, nan_policy="omit")
        assert_array_equal(
            ends[..., j], alone.interval(new, prediction=True, weights=weights[:, j])
        )
        assert p.r2[j] == alone.r2
    both = fit(t, b[:, 0] + 2j * b[:, 0], 1).interval(np.ma.masked_invalid(new))
    assert_array_equal(both[0].mask, [False, True, False])
    assert_array_equal(both[1][::2], (1 + 2j) * p[0].interval(new[::2])[1])


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        *(({"level": level}, ValueError, "between 0 and 1") for level in (0, 1, 95, np.nan)),
        ({"level": "high"}, TypeError, "level"),
        ({"prediction": True, "weights": 0}, ValueError, "positive"),
        ({"prediction": True, "weights": [1, 2, 3]}, ValueError, r"shape \(2,\)"),
    ],
)
def test_bad_intervals(options, error, text):
    with pytest.raises(error, match=text):
        fit([0, 1, 2], [0, 1, 3], 1).interval([0, 1], **options)


def test_an_interval_needs_a_degree_of_freedom():
    with pytest.raises(ValueError, match="unscaled"):
        fit([0, 1], [0, 1], 1).interval(0)


def test_roots_of_a_value():
    t = np.arange(-3.0, 4)
    p = pickle.loads(pickle.dumps(fit(t, t**2 + 1e15, 4)))
    assert p.roots(1e15).tolist() == [0, 0]
    assert p.roots(1e15 + 2j).tolist() == [-1 - 1j, 1 + 1j]
    assert fit(t, t**2, 2).roots(2.0**-200).tolist() == [-(2.0**-100), 2.0**-100]
    assert fit(t, 1j * t + 1, 1).roots(1 + 5j).tolist() == [5]
    found = fit(t, np.c_[t, 2 * t, 0 * t], 1).roots([[2], [4]])
    assert found.shape == (2, 1, 3)
    assert [roots.tolist() for roots in found.flat] == [[2], [1], [], [4], [2], []]
    with pytest.raises(ValueError, match="value holds NaN"):
        p.roots(np.nan)


def test_cross_validation_where_a_leverage_is_nearly_one():
    t, b, _ = noisy(15)
    t[0] = 1e12
    expected = [exact.leave_one_out(t, b, k + 1) for k in range(5)]
    assert_allclose(cross_validate(t, b, 4), expected, rtol=1e-12)


def test_cross_validation_down_to_the_rounding_of_smooth_data():
    t = np.arange(24) / 32
    expected = [exact.leave_one_out(t, np.exp(t), k + 1) for k in range(15)]
    assert_allclose(cross_validate(t, np.exp(t), 14), expected, rtol=1e-9)


@pytest.mark.parametrize("width", [1e-3, 1e-9])
def test_cross_validation_of_clusters_without_noise(width):
    rng = np.random.default_rng(0)
    t, weights = np.arange(75) % 3 + width * rng.random(75), rng.uniform(1, 2, 75)
    scores = cross_validate(t, np.exp(t), 25, weights=weights)
    for degree in (0, 2, 3, 6, 10):
        truth = exact.leave_one_out(t, np.exp(t), degree + 1, weights)
        assert scores[degree] == pytest.approx(truth, rel=1e-9, abs=0)


def test_cross_validation_of_many_points_on_a_polynomial():
    t = np.arange(20_000.0)
    scores = cross_validate(t, t**2 - 7 * t, 12)
    assert (scores[:2] > 1e7).all()
    assert not scores[2:].any()


def test_cross_validation_counts_ties():
    assert np.isfinite(cross_validate([0, 0, 1, 1], [1, 2, 3, 5], 1)).all()
    assert np.isinf(cross_validate([0, 0, 0, 1], [1, 2, 3, 5], 1)).tolist() == [False, True]
    assert cross_validate([3], [1], 0).tolist() == [np.inf]
    with pytest.raises(np.linalg.LinAlgError, match="too_few"):
        cross_validate([0, 0, 1, 1], [1, 2, 3, 5], 2)
    with pytest.raises(ValueError, match="max_deg"):
        cross_validate([0, 1], [1, 2], -1)


def test_cross_validation_of_stacks():
    t, b, w = noisy(12, (4,))
    b[:, 1], b[3, 2], b[2:, 3], w[5] = 2 * t, np.nan, np.nan, 0
    options = {"nan_policy": "omit", "too_few": "nan"}
    expected = np.full((4, 4), np.nan)
    for j in range(3):
        kept = np.isfinite(b[:, j]) & (w > 0)
        expected[:, j] = [exact.leave_one_out(t[kept], b[kept, j], k, w[kept]) for k in range(1, 5)]
    labels, lazy = np.arange(4).repeat(12), dask.array.from_array(b, (5, 2))
    for found in (
        cross_validate(t, b.T, 3, weights=w, axis=1, **options),
        cross_validate(t, lazy, 3, weights=w, **options),
        cross_validate(t, (3 + 4j) * b, 3, weights=w / 5, **options).round(14),
        cross_validate(
            np.tile(t, 4), b.T.ravel(), 3, weights=np.tile(w, 4), groups=labels, **options
        ),
    ):
        assert_allclose(found, expected, rtol=1e-12)
    assert_allclose(cross_validate(t, lazy[:, 0], 3, weights=w), expected[:, 0], rtol=1e-12)
    propagated = cross_validate(t, b, 3, weights=w, nan_policy="propagate")
    assert_allclose(propagated, np.where([0, 0, 1, 1], np.nan, expected), rtol=1e-12)
    nanoseconds = np.datetime64("2024-01-01", "ns") + np.arange(12) ** 2 * 10**16 + 1
    by_number = cross_validate(np.arange(12) ** 2, b[:, 0], 3)
    assert_allclose(cross_validate(nanoseconds, b[:, 0], 3), by_number, rtol=1e-12)


def test_r2_where_heavy_rows_agree():
    t, b, w = [0, 1, 2], [1, 1 + 2**-52, 1 + 2**-52], [1, 1e8, 1e12]
    assert_allclose(fit(t, b, 1, weights=w).r2, exact.ExactFit(t, b, 2, w).r2, rtol=1e-9)


@pytest.mark.parametrize("degree", [1, 3, 11])
def test_r2_of_data_that_vary_in_their_last_digits(degree):
    rng = np.random.default_rng(degree)
    for heaviest in [3, 8, 14, 40] * 10:
        t = np.arange(degree + 4.0)
        b = 0.3 * (1 + (rng.random(len(t)) < 0.3) * 2.0 ** -rng.choice([52, 40]))
        w = 10.0 ** rng.integers(heaviest, size=len(t))
        truth = exact.ExactFit(t, b, degree + 1, w).r2
        assert_allclose(fit(t, b, degree, weights=w).r2, truth, rtol=1e-9, atol=1e-25)
