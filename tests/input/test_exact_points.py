"""Points with more digits than a double. The references are rational."""

import decimal
import pickle
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest

import lagrange_tp
from lagrange_tp import AccuracyWarning, LagrangePolynomial, factor, fit, lstsq, polyfit, tn
from lagrange_tp._input import pairs

K = np.arange(10)
B = (K**3 % 7).astype(float)
TWO_CLUSTERS = np.r_[K[:5], 10**17 + K[:5]]
needs_long_double = pytest.mark.skipif(np.finfo("g").nmant < 63, reason="long double is double")


def rational(points):
    points = np.asarray(points)
    points = points.astype(np.int64) if points.dtype.kind in "Mm" else points
    return [Fraction(*point.as_integer_ratio()) for point in points.tolist()]


def exact_fit(t, b, degree):
    """Solve the normal equations by Gauss–Jordan elimination, and return the polynomial."""
    t, b, powers = rational(t), rational(b), range(degree + 1)
    rows = [[sum(x ** (i + j) for x in t) for j in powers] for i in powers]
    rows = np.c_[rows, [sum(x**i * y for x, y in zip(t, b, strict=True)) for i in powers]]
    for i in powers:
        rows[i] /= rows[i, i]
        for j in set(powers) - {i}:
            rows[j] -= rows[j, i] * rows[i]
    return lambda points: [float(sum(rows[i, -1] * x**i for i in powers)) for x in points]


def assert_last_digit(result, reference):
    np.testing.assert_allclose(result, reference, rtol=4.5e-16)


POINTS = {
    "int64": lambda: TWO_CLUSTERS + 1,
    "whole int64": lambda: np.r_[-(2**63) + K[:5], 2**63 - 5 + K[:5]],
    "uint64": lambda: np.array([*range(5), *range(2**64 - 5, 2**64)], np.uint64),
    "python": lambda: np.array([10**50 + int(k) for k in TWO_CLUSTERS], object),
    "mixed": lambda: np.array([0.5, 1.5, 2.5, *(2**60 + k for k in range(7))], object),
    "dates": lambda: np.datetime64("2020-01-01", "ns") + TWO_CLUSTERS,
    "durations": lambda: TWO_CLUSTERS.astype("m8[ns]"),
    "long double": lambda: 2**53 + K.astype(np.longdouble) / 4,
}
KINDS = [pytest.param(k, marks=[needs_long_double] * (k == "long double")) for k in POINTS]


@pytest.mark.parametrize("kind", KINDS)
def test_every_call_takes_its_points_exactly(kind):
    t = POINTS[kind]()
    x, fitted = t[[0, 3, 6, 9]], exact_fit(t, B, 3)(rational(t))
    for p in (fit(t, B, 3), fit(da.from_array(t, 3), B, 3), fit(list(t), B, 3)):
        for q in (p, pickle.loads(pickle.dumps(p))):
            assert_last_digit(q(t), fitted)
            assert set(rational(q.nodes)) <= set(rational(t))
    assert_last_digit(lstsq(x, t, B), fitted[::3])
    qr = factor(x, t)
    for each in (qr, pickle.loads(pickle.dumps(qr))):
        assert_last_digit(each.project(B), fitted)
    masked = qr.project(np.ma.array(B, mask=K == 1))
    assert_last_digit(masked, exact_fit(t[K != 1], B[K != 1], 3)(rational(t)))
    hat = [exact_fit(t, unit, 3)(rational(t)) for unit in np.eye(10)]
    np.testing.assert_allclose(lagrange_tp.projection(x, t), hat, atol=1e-14)
    np.testing.assert_allclose(lagrange_tp.pinv(x, t), hat[::3], atol=1e-14)
    np.testing.assert_allclose(lagrange_tp.leverage(t, 3), np.diag(hat), rtol=1e-9)
    basis = [exact_fit(x, unit, 3)(rational(t)) for unit in np.eye(4)]
    assert_last_digit(lagrange_tp.collocation(x, t).T, basis)
    np.testing.assert_array_equal(LagrangePolynomial(t, B).nodes, t, strict=True)


def test_points_that_doubles_would_merge():
    d = np.datetime64("2000-01-01", "us") + np.r_[K, 10**14 + K]
    n = d.astype("M8[ns]")
    assert fit(n, np.r_[K, K], 3)(n[11]) == fit(d, np.r_[K, K], 3)(n[11]) == 1.00000000000012
    t = POINTS["dates"]()
    assert_last_digit(fit(t, K + 1, 7)(t), exact_fit(t, K + 1, 7)(rational(t)))
    p = fit(1.7e18 + 256 * K, K, 1)
    assert p(1700000000000000100) == p([0.5, 1700000000000000100])[1] == 0.390625
    assert p.integrate(17 * 10**17, 17 * 10**17 + 16) == 0.5
    stamps = [decimal.Decimal(f"1700000000.00000000{k}") for k in K]
    assert fit(stamps, K, 1)(1.7e9 + 1) == 1e9


@needs_long_double
def test_long_doubles():
    assert polyfit(np.longdouble(2**53) + K[:4], K[:4], 1).tolist() == [1, -(2**53)]
    assert fit([2.0**53, 2.0**53 + 2], [0, 2], 1)(np.longdouble(2**53) + 0.5) == 0.5
    with pytest.warns(AccuracyWarning, match="too many digits"):
        fit(np.array(["1e-400", "2e-400", "1"], "g"), [1, 2, 3], 1)
    with pytest.raises(OverflowError, match="weights"):
        fit([0, 1], [1, 2], 0, weights=np.array(["1e-400", "1"], "g"))


def test_other_units_and_floats_beside_an_origin():
    seconds = np.datetime64("1900-01-01", "s") + np.array([0, 6 * 10**9])
    just_after = seconds[1].astype("M8[ns]") + 1
    assert_last_digit(LagrangePolynomial(seconds, [-6e9, 0])(just_after), 1e-9)
    t = 2**60 + 1 + K
    assert fit(t, K, 1)(2.0**60 + 256) == 255
    x = [1e-20, 2e-20]
    assert_last_digit(lagrange_tp.collocation(x, t[:1])[0, 1], (2.0**60 + 1) / (x[1] - x[0]))
    assert_last_digit(lstsq(x, t, K), [-(2.0**60)] * 2)


def test_what_cannot_be_carried_gives_a_warning():
    far = 3**100
    with pytest.warns(AccuracyWarning, match="too many digits"):
        fit([0, far, far + 1, 2 * far], K[:4], 2)
    assert_last_digit(fit([0, far, 2 * far], [0, 1, 2], 1)(3 * far), 3)
    with pytest.warns(AccuracyWarning, match="too many digits"):
        tn.lagrange_vandermonde([0, 1001], [2**60 + 129, 2**60 + 127])
    far = tn.lagrange_vandermonde([0, 1], 2**60 + np.array([512, 256]))
    np.testing.assert_array_equal(
        far.bd, tn.lagrange_vandermonde([0.0, 1], 2.0**60 + np.array([512, 256])).bd
    )
    near = tn.lagrange_vandermonde(2.0**60 + np.array([0, 256]), 2**60 + np.array([259, 257]))
    np.testing.assert_array_equal(near.bd, tn.lagrange_vandermonde([0, 256], [259, 257]).bd)


@pytest.mark.parametrize("b", [2**60 + K, [10**30 + k for k in range(10)], np.c_[K, 2**60 + K]])
def test_values_that_differ_only_beyond_a_double_give_a_warning(b):
    for call in (lambda: fit(K, b, 1), lambda: lstsq([0], K, b), lambda: LagrangePolynomial(K, b)):
        with pytest.warns(AccuracyWarning, match="rounded to doubles"):
            call()


def test_values_that_lose_only_their_last_digit_give_none():
    assert_last_digit(polyfit(K, 10**17 * K + 1, 1)[0], 1e17)
    assert polyfit(K, 2**60 + 256 * K, 1).tolist() == [256, 2**60]


@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.uint64, ">i8"])
@pytest.mark.parametrize("factor", [1, 86400 * 10**9, Fraction(1, 1000), Fraction(5, 9)])
def test_integers_reach_another_origin_and_unit_in_106_bits(dtype, factor):
    limits, offset = np.iinfo(dtype), -17 * 10**17 - 3
    given = np.random.default_rng(0).integers(limits.min, limits.max, 200, np.dtype(dtype).type)
    given[:100] = (
        given[:100].astype(object) // 2 // 9000 * 9000 if limits.bits == 64 else given[:100]
    )
    found = pairs.mapped(pairs.split(given.astype(dtype)), factor, offset)
    for n, high, low in zip(given.tolist(), *found, strict=True):
        exact = Fraction(n * factor + offset)
        is_whole = exact.denominator == 1 and abs(exact) < 2**100
        assert high == float(exact)
        assert abs(Fraction(high) + Fraction(low) - exact) <= (
            0 if is_whole else abs(exact) / 2**102
        )
