"""Error bars for correlated noise."""

import collections
import math
import pickle

import dask.array as da
import flint
import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import lagrange_tp.xarray  # noqa: F401
from lagrange_tp import detrend, fit
from support.oracle import ulps
from support.rational_oracle import ExactFit, double, fraction

RNG = np.random.default_rng(0)
T = np.sort(RNG.uniform(0, 10, 60))
B = np.sin(T) + RNG.standard_normal(60)


def exact_variance(t, b, degree, terms, weights=None, through=()):
    low, high = (ExactFit(t, b, degree + 1 + k, weights, through) for k in (0, terms))
    return double((low.squares - high.squares) / terms)


def variance(p, t):
    return (p.stderr(t) / p.stderr(t, scaled=False)) ** 2


PROBLEMS = {
    "plain": (T, B, None),
    "timestamps": (1.7e9 + T, 1e9 + B / 1000, 1 + T),
    "graded": (T, B, np.exp(-5 * T)),
    "a far point": (np.r_[T[1:] * 1e-6, 9], B, None),
    "rounding errors": (T, 0.1 + T / 3, None),
    "tiny": (T * 1e200, B * 1e-120, None),
    "no low frequencies": (np.repeat(T[::2], 2), np.tile([1e6, -1e6], 30) + B / 1e4, None),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("degree", "terms"), [(1, 6), (2, 1), (5, 6), (9, 6)])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_the_variance_is_exact(name, degree, terms, is_fixed):
    t, b, weights = PROBLEMS[name]
    through = [(t[3], b[3], 0), (t[40], 0.0, 1)][:degree] if is_fixed else []
    p = fit(t, b, degree, weights=weights, through=through, correlated=terms)
    truth = exact_variance(t, b, degree, terms, weights, through)
    assert variance(p, t[20]) == pytest.approx(truth, rel=1e-9, abs=0)


@pytest.mark.parametrize("degree", [1, pytest.param(5, marks=pytest.mark.sweep)])
def test_a_million_points(degree):
    """On 0, 1, 2, ..., the sums of binomials times b come from repeated running sums."""
    m, count = 10**6, degree + 7
    b = np.random.default_rng(1).integers(-1000, 1000, m) + np.arange(m)
    sums, running = [], b[::-1].astype(object)
    for _ in range(count):
        running = np.cumsum(running)
        sums.append(running[-1])
        running = running[:-1]
    # Gram's polynomials, in terms of the binomials (t choose j).
    squares = 0
    for k in range(degree + 1, count):
        factors = [
            flint.fmpq((-1) ** j * math.comb(k, j) * math.comb(k + j, j), math.comb(m - 1, j))
            for j in range(k + 1)
        ]
        norm = flint.fmpq(math.perm(m + k, k + 1), (2 * k + 1) * math.perm(m - 1, k))
        squares += sum(f * s for f, s in zip(factors, sums, strict=False)) ** 2 / norm
    p = fit(np.arange(m), b, degree, correlated=True)
    assert variance(p, 0) == pytest.approx(double(squares / 6), rel=1e-9)


@pytest.mark.parametrize("degree", [1, 5])
def test_noise_free_data_give_zero(degree):
    t = np.arange(40.0)
    p = fit(t, np.c_[3 + t**degree, 0 * t], degree, correlated=True)
    assert not p.stderr(t).any()
    assert not p.covariance().any()
    np.testing.assert_array_equal(p.pvalue(1, deriv=1), [0, np.nan])


def test_every_statistic_uses_it():
    b = 3 * T + B
    plain, p = fit(T, b, 2), fit(T, b, 2, correlated=4)
    exact, noise = ExactFit(T, b, 3), exact_variance(T, b, 2, 4)
    at, quantile = np.array([1.0, 12]), stats.t.ppf(0.95, 4)
    errors, slope_errors = (exact.deviations(at, order=k) * np.sqrt(noise) for k in (0, 1))
    new = np.hypot(errors, np.sqrt(exact.rss / exact.dof))
    pairs = [
        (p.stderr(at), errors),
        (p.stderr(at, deriv=1), slope_errors),
        (p.pvalue(at, deriv=1), 2 * stats.t.sf(abs(p.deriv()(at)) / slope_errors, 4)),
        (p.interval(at, 0.9)[1], p(at) + quantile * errors),
        (p.interval(at, 0.9, prediction=True)[0], p(at) - quantile * new),
        (p.covariance(), exact.covariance() * noise),
        (p.inverse_stderr(p(at)), errors / p.deriv()(at)),
        (p.inverse_stderr(p(at), prediction=True), new / p.deriv()(at)),
    ]
    for found, truth in pairs:
        np.testing.assert_allclose(found, truth, rtol=1e-10)
    *_, last, _, note = p.summary(level=0.9).splitlines()
    value, error = exact.coefficients()[2], np.sqrt(exact.covariance()[2, 2] * noise)
    truth = [error, value / error, 2 * stats.t.sf(abs(value / error), 4), value - quantile * error]
    np.testing.assert_allclose(np.array(last.split()[2:6], float), truth, rtol=5e-3)
    assert "correlated" in note

    def unchanged(q):
        unscaled = q.interval(at, scaled=False), q.covariance(scaled=False), q.summary(scaled=False)
        return q(T), q.rss, q.dof, q.r2, q.pvalue(at, scaled=False), *unscaled

    np.testing.assert_equal(unchanged(p), unchanged(plain))


@pytest.mark.parametrize("degree", [1, 8])
def test_stacks_groups_picks_and_pickles(degree):
    b = np.random.default_rng(2).standard_normal((60, 40))
    b[::3, 1], b[degree + 6 :, 2], b[degree + 7 :, 3] = np.nan, np.nan, np.nan
    known = ~np.isnan(b)
    truth = [exact_variance(T[known[:, j]], b[known[:, j], j], degree, 6) for j in (0, 1, 3)]
    truth.insert(2, np.nan)
    options = {"nan_policy": "omit", "too_few": "nan", "correlated": True}
    p = fit(T, b, degree, **options)
    grouped = fit(np.repeat(T, 40), b.ravel(), degree, groups=np.tile(range(40), 60), **options)
    lazy = fit(T, da.from_array(b, (60, 3)), degree, **options)
    for same in (p, grouped, lazy, pickle.loads(pickle.dumps(p)), p[::-1][::-1]):
        np.testing.assert_allclose(variance(same, 1)[:4], truth, rtol=1e-9)
        assert np.isnan(same(1)[2])
        assert same.dof[2:4].tolist() == [-1, 6]
    np.testing.assert_array_equal(grouped.stderr([1, 1], groups=[3, 99]), [p[3].stderr(1), np.nan])
    both = fit(T, b[:, 0] + 1j * b[:, 4], degree, correlated=True)
    assert variance(both, 1) == pytest.approx(variance(p, 1)[[0, 4]].sum(), rel=1e-9)


@pytest.mark.parametrize(
    ("degree", "through"), [(0, None), (1, None), (3, None), (5, None), (14, None), (1, [(0, 0)])]
)
def test_chunks_are_read_no_more_often(degree, through):
    t, reads = np.linspace(0, 1, 4000), collections.Counter()
    b = np.random.default_rng(3).standard_normal(4000)
    lazy = da.from_array(b, 1000).map_blocks(lambda own: reads.update([own[0]]) or own, meta=b[:0])
    fit(t, lazy, degree, through=through)
    plain = reads.copy()
    reads.clear()
    p = fit(t, lazy, degree, through=through, correlated=True)
    assert reads == plain
    in_memory = fit(t, b, degree, through=through, correlated=True)
    assert p.stderr(0.5) == pytest.approx(in_memory.stderr(0.5), rel=1e-9)


def test_chunks_whose_higher_fit_needs_more_passes():
    t, b = np.linspace(0, 1, 3000), np.random.default_rng(4).standard_normal((3000, 3))
    b[::7, 1], b[12:, 2] = np.nan, np.nan
    options = {"nan_policy": "omit", "correlated": True}
    found, truth = (fit(t, own, 8, too_few="nan", **options) for own in (da.from_array(b, 999), b))
    np.testing.assert_allclose(found.stderr(0.5), truth.stderr(0.5), rtol=1e-9)
    with pytest.raises(np.linalg.LinAlgError, match=r"series \[2\] has 12"):
        fit(t, da.from_array(b, 999), 8, **options)


@pytest.mark.parametrize(("points", "correlation"), [(40, 0), (480, 0), (480, 0.6)])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_false_trends_are_one_in_twenty(points, correlation, missing):
    rng = np.random.default_rng(5)
    b = signal.lfilter([1], [1, -correlation], rng.standard_normal((6000, points + 30)))[:, 30:]
    b[rng.random(b.shape) < missing] = np.nan
    cube = xr.DataArray(b, {"time": np.arange(points)}, ("pixel", "time"))
    assert 0.04 < (cube.ltp.trend("time", correlated=True).pvalue < 0.05).mean() < 0.065
    assert not correlation or (cube.ltp.trend("time").pvalue < 0.05).mean() > 0.25


def test_a_lazy_trend_map():
    b = np.c_[B, np.where(np.arange(60) < 7, B, np.nan)]
    cube = xr.DataArray(b, {"time": T}, ("time", "site")).chunk(site=1)
    found = cube.ltp.trend("time", per=10, correlated=True).compute()
    error = ExactFit(T, B, 2).deviations([0], order=1)[0] * np.sqrt(exact_variance(T, B, 1, 6))
    np.testing.assert_allclose(found.stderr, [10 * error, np.nan], rtol=1e-10)
    assert found["count"].values.tolist() == [60, 7]
    with pytest.raises(ValueError, match="correlated is 0"):
        cube.ltp.trend("time", correlated=0)


@pytest.mark.parametrize("terms", [0, -1, 0.6, 2.5, "6", None, np.nan, 10**4, [6]])
def test_bad_numbers_of_terms_are_refused(terms):
    with pytest.raises((TypeError, ValueError), match="correlated"):
        fit(T, B, 1, correlated=terms)


def test_a_short_series_is_refused():
    with pytest.raises(np.linalg.LinAlgError, match=r"correlated=6, 8 unknowns.* has 7.*too_few"):
        fit(T[:7], B[:7], 1, correlated=True)
    assert fit(T[:7], B[:7], 1, correlated=np.False_).dof == 5


def test_detrend_takes_fixed_points():
    through = [(0, 1, 0), (5, 0, 1)]
    exact = ExactFit(T, B, 4, None, through).polynomial
    truth = [double(fraction(b) - exact(fraction(t))) for t, b in zip(T, B, strict=True)]
    assert ulps(detrend(T, B, 3, through=through), truth) <= 1
    lazy = xr.DataArray(B, {"time": T}).chunk(time=20).ltp.detrend("time", 3, through=through)
    assert ulps(lazy.values, truth) <= 1
