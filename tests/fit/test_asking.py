"""Coefficients, covariances, tests, and series at their own points."""

import pickle
from pathlib import Path

import astropy.units as u
import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from lagrange_tp import AccuracyWarning, LagrangePolynomial, fit, polyfit
from support.oracle import ulps
from support.problems import NIST_DEGREES, SHARED, digits, nist
from support.rational_oracle import ExactFit, series

RNG = np.random.default_rng(0)
T = np.sort(RNG.uniform(0, 10, 40))
NOISE = RNG.standard_normal((40, 9))


@pytest.mark.parametrize("offset", [0, 1.7e9])
@pytest.mark.parametrize(("degree", "fixed"), [(0, 0), (1, 0), (4, 0), (9, 0), (13, 0), (3, 1)])
def test_against_rationals(offset, degree, fixed):
    t, weights, through = offset + T, 1 + T, [(offset, 1.0, 1)] * fixed
    b = NOISE + np.sin(T)[:, None]
    p = fit(t, b, degree, weights=weights, through=through)
    exact = ExactFit(t, b[:, 8], degree + 1, weights, through)
    for variable in [(0, 1), (offset + 5, 5), (offset, -0.3)]:
        assert ulps(p.coefficients(*variable)[:, 8], exact.coefficients(*variable)) <= 2
        truth = exact.covariance(*variable)
        sizes = np.outer(*[np.sqrt(np.diag(truth))] * 2)
        assert (abs(p.covariance(*variable, scaled=False)[..., 8] - truth) <= 1e-11 * sizes).all()
        scaled = p[8].covariance(*variable) * exact.dof / exact.rss
        assert (abs(scaled - truth) <= 1e-11 * sizes).all()
    points = offset + np.array([0, 3.3, 30])
    for order in (0, 1, 2, degree, degree + 1):
        truth = exact.deviations(points, True, order)
        np.testing.assert_allclose(p.stderr(points, deriv=order)[:, 8], truth, rtol=1e-11)
    derivative = series(exact.polynomial.derivative(), max(degree, 1), domain=(-2, 2))
    assert ulps(p.deriv().coefficients(unit=2)[:, 8], derivative) <= 2


def test_coefficients_that_cancel_are_exact():
    k = np.arange(-9.0, 10)
    p = fit(k + 3, np.c_[k**2, k**3 - 1j], 5)
    assert p.coefficients(3, 2).T.tolist() == [[0, 0, 4, 0, 0, 0], [-1j, 0, 0, 8, 0, 0]]


@pytest.mark.skipif(not SHARED.exists(), reason="needs NIST's data")
@pytest.mark.parametrize("name", sorted(set(NIST_DEGREES) - {"Wampler1", "Wampler2"}))
def test_nists_deviations(name):
    x, y, _, deviations, _ = nist(name)
    assert digits(np.sqrt(np.diag(fit(x, y, NIST_DEGREES[name]).covariance())), deviations) > 13


def test_against_statsmodels():
    b, weights = T + NOISE[:, 0], 1 + T
    p = fit(T, b, 2, weights=weights)
    theirs = sm.WLS(b, np.vander((T - 4) / 2, 3, increasing=True), weights**2).fit()
    np.testing.assert_allclose([p.pvalue(4, deriv=k) for k in range(3)], theirs.pvalues, rtol=1e-9)
    np.testing.assert_allclose(p.interval(4, deriv=1), theirs.conf_int()[1] / 2, rtol=1e-11)
    variable, _, *terms, last = p.summary(4, 2, level=0.9).splitlines()
    table = np.array([line.split()[1:] for line in terms], float)
    columns = [theirs.params, theirs.bse, theirs.tvalues, theirs.pvalues, *theirs.conf_int(0.1).T]
    np.testing.assert_allclose(table.T, columns, rtol=5e-3)
    assert variable == "s = (t - 4) / 2"
    assert last.startswith(f"40 points, dof 37, residual std. deviation {theirs.scale**0.5:.6g}")
    assert float(last.split()[-1]) == pytest.approx(theirs.rsquared, rel=1e-12)
    assert "40 points, dof 38" in fit(T, b, 2, through=[(0, 0)]).summary()


@pytest.mark.parametrize("points", [2, 3, 12, 65, 66, 1000, 200_000])
def test_p_values_keep_their_digits_far_out(points):
    b = np.resize([1.0, -1], points) * (np.arange(points) < points // 2 * 2)
    dof, tested = points - 1, []
    for ratio in [1e-3, 1, 2.4, 2.6, 8, 36, 1e3, 1e12]:
        shifted = b + ratio / points**0.5
        with mpmath.workdps(50):
            values, counts = np.unique(shifted, return_counts=True)
            pairs = [(mpmath.mpf(v), int(n)) for v, n in zip(values, counts, strict=True)]
            mean = sum(v * n for v, n in pairs) / points
            rss = sum((v - mean) ** 2 * n for v, n in pairs)
            x = rss / (rss + points * mean**2)
            if dof / 2 * mpmath.log10(x) < -300:
                continue
            student = mpmath.betainc(mpmath.mpf(dof) / 2, 0.5, 0, x, regularized=True)
            normal = mpmath.erfc(mean * mpmath.sqrt(points / 2))
        p = fit(np.arange(points), shifted, 0)
        assert p.pvalue(0) == pytest.approx(float(student), rel=1e-10, abs=0)
        assert p.pvalue(0, scaled=False) == pytest.approx(float(normal), rel=1e-10, abs=0)
        tested.append(student)
    assert min(tested) < 1e-11


@pytest.mark.parametrize("degree", [2, 11])
@pytest.mark.parametrize("shape", [(3, 3), (3,), (4, 3, 3), (2, 1, 1), ()])
def test_each_series_at_its_own_points(degree, shape):
    b = (50 * T[:, None] + NOISE).reshape(40, 3, 3)
    b[:, 0, 0], b[:5, 1, 1], b[:, 2, 2] = np.nan, np.nan, 1e200 * b[:, 2, 2]
    p = fit(T, b, degree, nan_policy="omit", too_few="nan")
    t = np.random.default_rng(1).uniform(2, 8, shape)
    t.flat[1:2] = np.nan
    questions = [
        lambda p, t, **how: p(t, **how),
        lambda p, t, **how: p.stderr(t, deriv=1, **how),
        lambda p, t, **how: p.pvalue(t, deriv=2, **how),
        lambda p, t, **how: p.interval(t, prediction=True, weights=2, **how)[0],
        lambda p, t, **how: p.inverse(50 * t, (2, 8), **how),
        lambda p, t, **how: p.inverse_stderr(50 * t, (2, 8), prediction=True, **how),
    ]
    for ask in questions:
        found = ask(p, t, tensor=False)
        assert found.shape == np.broadcast_shapes(shape, (3, 3))
        for index, own in np.ndenumerate(np.broadcast_to(t, found.shape)):
            np.testing.assert_allclose(found[index], ask(p[index[-2:]], own), rtol=1e-11)


def test_rows_get_their_groups():
    labels = np.repeat(["b", "a"], 20)
    p = fit(T, np.c_[2 * T, 1j * T], 1, groups=labels)
    found = p([1, 2, 3, np.nan], groups=pd.Series(["a", "c", None, "b"]))
    np.testing.assert_equal(found[0], [2, 1j])
    assert np.isnan(found[1:]).all()
    p = fit(T, T + NOISE[:, 0], 1, groups=labels)
    each = [p.group(label).stderr(t) for t, label in zip(T, labels, strict=True)]
    np.testing.assert_allclose(p.stderr(T, groups=labels), each, rtol=1e-14)
    np.testing.assert_allclose(p.inverse(p(T, groups=labels), groups=labels), T, atol=1e-14)
    assert p.group("b").coefficients()[1] == polyfit(T[:20], (T + NOISE[:, 0])[:20], 1)[0]
    for label in ("c", None, ["a", "b"]):
        with pytest.raises(KeyError, match="is not among"):
            p.group(label)


@pytest.mark.parametrize(
    ("labels", "label"),
    [
        ([1, 1, 2, 2], 2.0),
        ([(1, "a"), (1, "a"), (1, "b"), (1, "b")], (1, "b")),
        (np.array(["2020", "2020", "2021", "2021"], "M8[D]"), pd.Timestamp("2021-01-01")),
        (pd.Categorical(["z", "z", "a", "a"], ["z", "a"], ordered=True), "a"),
    ],
)
def test_labels_of_any_kind(labels, label):
    p = fit([0, 1, 0, 1], [0, 1, 5, 7], 1, groups=labels)
    assert p.group(label)(2) == 9
    assert p([0, 1, 0, 1], groups=labels).tolist() == [0, 1, 5, 7]


def test_dates_and_units():
    days, day = np.arange("2020-01-01", "2020-01-10", dtype="M8[D]"), np.timedelta64(1, "D")
    p = fit(days, np.arange(9.0) ** 2, 2)
    for unit in (day, 24 * u.h):
        assert p.coefficients(days[1], unit).tolist() == [1, 2, 1]
    assert p.coefficients().tolist() == p.convert().coef.tolist()
    assert p.inverse(2.25, (days[0], days[3])) == 1577836800 + 1.5 * 86400
    line = fit(days, NOISE[:9, 0], 1)
    assert line.stderr(days[0], deriv=1) * 86400 == pytest.approx(
        line.covariance(0, day)[1, 1] ** 0.5
    )
    assert line.summary().startswith("s = (t - 1970-01-01) / 1 second")
    p = fit(np.arange(4) * u.m, np.arange(4), 1)
    assert p.coefficients(100 * u.cm, 50 * u.cm).tolist() == [1, 0.5]


@pytest.mark.parametrize("version", [1, 2])
def test_fits_that_were_stored(version):
    stored = pickle.loads((Path(__file__).parents[1] / f"version_{version}.pickle").read_bytes())
    line = next(p for name, p in stored.items() if "(1, 3, 4, 6)" in name)
    line = line if version == 1 else line[0]
    assert (line.coefficients(1).tolist(), line.inverse(8)) == ([2, 3], 3)
    np.testing.assert_allclose(line.covariance(1), [[1, -1], [-1, 2]], rtol=1e-14)
    assert line.pvalue(0, deriv=1) == pytest.approx(1 - 3 / 13**0.5, rel=1e-13)
    assert line.inverse_stderr(2, prediction=True) == pytest.approx(3**0.5 / 3, rel=1e-14)


def test_what_is_refused_says_what_to_do():
    p = fit(T, NOISE, 1, weights=1 + T)
    for call, kind, text in [
        (lambda: p.coefficients(unit=0), ValueError, "unit is 0"),
        (lambda: p([1, 2], tensor=False), ValueError, "does not broadcast"),
        (lambda: p([1, 2], groups=[1, 2]), ValueError, "no groups"),
        (lambda: p([1] * 8 + [np.inf], tensor=False), ValueError, r"t\[8\] is inf"),
        (lambda: p.interval(1, prediction=True, weights=1, deriv=1), ValueError, "derivative"),
        (lambda: p.inverse(1, (2, 2)), ValueError, "within is empty"),
        (p.summary, ValueError, "one series"),
        (lambda: p.deriv().stderr(1), AttributeError, "deriv="),
        (lambda: LagrangePolynomial([0, 1], [0, 1j]).inverse(0), TypeError, "complex"),
    ]:
        with pytest.raises(kind, match=text):
            call()
    with pytest.warns(AccuracyWarning, match="the fit had weights"):
        pickle.loads(pickle.dumps(p))[0].interval(1, prediction=True)
    image = np.broadcast_to(1.0, (1500, 1500))
    with pytest.raises(MemoryError, match="tensor=False"):
        fit([0], image[None], 0)(image)
