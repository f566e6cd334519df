"""`TNMatrix.from_dense` against exact Neville elimination, and against all minors."""

import functools
import itertools
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from gmpy2 import mpq

from lagrange_tp import tn
from support import tn_oracle

from_dense = tn.TNMatrix.from_dense


def generalised_vandermonde(t, j, n):
    return t ** (j + j * j // 8)


def cauchy_vandermonde(t, j, n):
    poles = n // 2
    return 1 / (t + Fraction(j + 1, 7)) if j < poles else t ** (j - poles)


def q_bernstein(t, j, n, q=Fraction(4, 5)):
    binomial = math.prod((1 - q ** (n - 1 - k)) / (1 - q ** (k + 1)) for k in range(j))
    return binomial * t**j * math.prod(1 - q**k * t for k in range(n - 1 - j))


def bessel_coefficient(degree, k):
    return math.perm(degree + k, 2 * k) // (2**k * math.factorial(k)) if k <= degree else 0


def bessel(t, j, n):
    return sum(bessel_coefficient(j, k) * t**k for k in range(j + 1))


@functools.cache
def stirling(i, j):
    return int(i == j) if min(i, j) == 0 else j * stirling(i - 1, j) + stirling(i - 1, j - 1)


def tridiagonal(i, j):
    return {0: 2.1, 1: 0.3, -1: 1 / 3}.get(i - j, 0)


def assert_correctly_rounded(entries):
    exact = np.array([[mpq(*entry.as_integer_ratio()) for entry in row] for row in entries])
    truth = [[int(e.numerator) / int(e.denominator) for e in r] for r in tn_oracle.neville(exact)]
    assert from_dense(entries).bd.tolist() == truth


@pytest.mark.parametrize("shape", [(12, 12), (13, 5), (5, 13)])
@pytest.mark.parametrize(
    "basis", [generalised_vandermonde, cauchy_vandermonde, q_bernstein, bessel]
)
def test_collocation_matrices(basis, shape):
    m, n = shape
    points = map(Fraction, np.sort(np.random.default_rng(0).random(m)))
    assert_correctly_rounded([[basis(t, j, n) for j in range(n)] for t in points])


@pytest.mark.parametrize("entry", [stirling, bessel_coefficient, tridiagonal])
def test_triangular_and_banded_matrices(entry):
    assert_correctly_rounded([[entry(i, j) for j in range(30)] for i in range(30)])
    assert_correctly_rounded([[entry(j, i) for j in range(30)] for i in range(25)])


def test_order_30_in_fractions_of_doubles():
    u, v = np.sort(np.random.default_rng(0).random((2, 30)))
    assert_correctly_rounded([[1 / (Fraction(a) + Fraction(b)) for b in v] for a in u])


def test_rounded_entries_point_to_fractions():
    sums = np.add.outer(np.arange(20), np.arange(20)) + 1
    with pytest.raises(ValueError, match=r"not totally nonnegative.*a\[\d+, \d+\].*Fraction"):
        from_dense(1 / sums)
    assert (from_dense(Fraction(1) / sums.astype(object)).bd == tn.hilbert(20).bd).all()
    assert_correctly_rounded(1 / sums[:8, :8])


def minors(a, order):
    choices = (itertools.combinations(range(size), order) for size in a.shape)
    return [round(np.linalg.det(a[np.ix_(*choice)])) for choice in itertools.product(*choices)]


@pytest.mark.parametrize(("shape", "values"), [((3, 3), 2), ((3, 2), 3), ((2, 4), 2)])
def test_the_verdict_on_every_small_matrix(shape, values):
    for entries in itertools.product(range(values), repeat=math.prod(shape)):
        a = np.reshape(entries, shape)
        nonnegative = all(min(minors(a, k + 1)) >= 0 for k in range(min(shape)))
        try:
            text = "" if np.allclose(from_dense(a).to_dense(), a) else "wrong"
        except ValueError as error:
            text = str(error)
        if text.startswith("a is not totally nonnegative"):
            assert not nonnegative
        elif text.startswith("a is not of full rank:"):
            assert not any(minors(a, min(shape)))
        elif text:
            tall = tn_oracle.rational(a if shape[0] > shape[1] else a.T)
            last = int(text.split(",")[0].split()[-1])
            assert tn_oracle.rank(tall[: last + 1]) == tn_oracle.rank(tall[:last])
        else:
            assert nonnegative


BIG = 2**53


@pytest.mark.parametrize(
    ("a", "pivot"),
    [
        ([[1.0, BIG], [1.0, BIG + 1]], 1),
        (np.array([[1, 2**64 - 2], [1, 2**64 - 1]], np.uint64), 1),
        (pd.DataFrame({"a": [1.0, 1.0], "b": [BIG, BIG + 1]}), 1),
        ([np.array([1.0, BIG]), np.array([1, BIG + 1])], 1),
        ([[10**5000, 10**5000], [10**5000, 10**5000 + 3]], 3),
        ([[1, Decimal("0.1")], [True, Decimal("0.1" + "0" * 58 + "1")]], 1e-60),
        ([[1, Decimal("0.1")], [np.int8(1), 0.1]], float(Fraction(0.1) - Fraction(1, 10))),
        ([[1, Decimal("0e999999999999")], [0, mpq(1, 3)]], 1 / 3),
        (1 + np.diag([0, np.finfo(np.longdouble).eps]), np.finfo(np.longdouble).eps),
        (np.diag([1, 5e-324]), 5e-324),
        (np.diag([1, 0.1]).astype(">f4"), np.float32(0.1)),
        (np.eye(2, dtype=bool), 1),
        # Ties go to even, and anything beyond one decides it.
        ([[1, 0], [0, BIG + 1]], BIG),
        ([[1, 0], [0, BIG + 3]], BIG + 4),
        ([[1, 0], [0, BIG + 1 + Fraction(1, 3**99)]], BIG + 2),
    ],
)
def test_entries_are_exact(a, pivot):
    assert from_dense(a).schur(1).bd[0, 0] == pivot


@pytest.mark.parametrize(
    ("a", "kind", "text"),
    [
        ([[1, 2, -3], [1, 3, 4]], ValueError, r"a\[0, 2\] is negative"),
        ([[1, 1, 2], [1, 2, 3]], ValueError, r"not totally nonnegative.*a\[1, 2\]"),
        ([[1, 2], [2, 4]], np.linalg.LinAlgError, "not of full rank: column 1"),
        ([[1, 2, 3], [2, 4, 6]], np.linalg.LinAlgError, "not of full rank: row 1"),
        ([[1, 1], [1, 1], [1, 2]], np.linalg.LinAlgError, "up to row 1.*remove that row"),
        ([[1, np.nan]], ValueError, r"a\[0, 1\] is nan"),
        (np.array([[1, np.inf]]), ValueError, r"a\[0, 1\] is inf"),
        ([[1], [Decimal("sNaN")]], ValueError, r"a\[1, 0\] is sNaN"),
        ([[Decimal("1e999999999999")]], ValueError, "limit"),
        ([[Decimal("1e-999999999999")]], ValueError, "limit"),
        ([[1 << 10**7]], ValueError, "limit"),
        (np.full((30, 30), 1 << 10**6), ValueError, "hours"),
        (np.ma.masked_equal([[1, 2]], 2), ValueError, "masked"),
        ([[1, 2], [3]], ValueError, "2-dimensional"),
        ([[]], ValueError, "between 1 and"),
        ([["1"]], TypeError, r"a\[0, 0\] is a str"),
        (np.eye(2, dtype=complex), TypeError, "real"),
    ],
)
def test_errors_say_which_and_where(a, kind, text):
    with pytest.raises(kind, match=text):
        from_dense(a)


def test_growth_that_would_take_hours_is_refused():
    n = 250
    multipliers = np.random.default_rng(0).integers(1, 2**62, (n, n)).astype(object)
    # Sums of positive terms keep the first steps positive, and give the minors no common factor.
    a = tn_oracle.pascal(n) * 2**2000 + multipliers
    with pytest.raises(ValueError, match="hours"):
        from_dense(a)
