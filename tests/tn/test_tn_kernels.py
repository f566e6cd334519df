"""The kernels that put columns and diagonals in lanes: their shapes and the ends of their range."""

import math
import pickle
import warnings

import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagrange_tp import AccuracyWarning, tn
from support import tn_oracle
from support.oracle import U
from support.tn_checks import assert_each_close, both, sparse_decompositions
from support.tn_oracle import rational


def test_the_inverse_hilbert_matrix_of_order_200():
    """Its entries run from 4e4 to 4e302."""
    n = 200
    sides = [(-1) ** i * n * math.comb(n - 1, i) * math.comb(n + i, i) for i in range(n)]
    truth = [[a * b // (i + j + 1) for j, b in enumerate(sides)] for i, a in enumerate(sides)]
    assert_each_close(tn.hilbert(n).inv(), truth, 4 * n * U)
    with pytest.raises(OverflowError, match="an entry of the inverse"):
        tn.hilbert(210).inv()


@pytest.mark.parametrize("n", [100, 400])
def test_the_hilbert_matrix_from_pivots_that_may_underflow(n):
    assert_each_close(tn.hilbert(n).to_dense(), 1 / (np.add.outer(range(n), range(n)) + 1), n * U)


def assert_applies(bd, columns=7):
    """Check the four uses of the panel, whose results may be subnormal."""
    ours, exact, n = tn.TNMatrix(bd), tn_oracle.expand(bd), bd.shape[1]
    v = np.random.default_rng(0).integers(0, 4, (n, columns)).astype(float)
    pairs = [(ours.to_dense(), exact), (ours @ v, exact @ rational(v))]
    if len(bd) == n:
        inverse, b = tn_oracle.inverse(exact), v * (-1.0) ** np.arange(n)[:, None]
        pairs += [(ours.inv(), inverse), (ours.solve(b), inverse @ rational(b))]
    for found, truth in pairs:
        np.testing.assert_allclose(found, truth.astype(float), 4 * sum(bd.shape) * U, 1e-323)


@settings(max_examples=40)
@given(st.data(), st.integers(1, 11), st.integers(1, 11), st.sampled_from([1, 5, 6, 33]))
def test_zeros_among_the_multipliers(data, m, n, columns):
    assert_applies(data.draw(sparse_decompositions(m, n)), columns)
    assert_applies(data.draw(sparse_decompositions(n, n)), columns)


@pytest.mark.parametrize("first", [1e-290, 1e-100, 1, 1e290])
@pytest.mark.parametrize("last", [1e-290, 1, 1e100, 1e290])
def test_graded_pivots(first, last):
    bd = np.random.default_rng(0).integers(1, 8, (8, 8)) / 4
    np.fill_diagonal(bd, np.geomspace(first, last, 8))
    assert_applies(bd)


@pytest.mark.parametrize("multiplier", [1e-40, 1e-60, 1e-80, 1e-100])
@pytest.mark.parametrize("pivot", [1e-300, 1, 1e300])
def test_an_underflow_that_a_later_pivot_brings_back(multiplier, pivot):
    bd = np.eye(7) + multiplier * np.eye(7, k=-1)
    bd[-1, -1] = pivot
    assert_applies(bd)
    assert_applies(bd.T)
    bd[-1, -1], bd[0, 0] = 1, pivot
    assert_applies(bd.T)


def test_an_overflow_that_a_later_pivot_brings_back():
    bd = np.eye(7) + 1e100 * np.eye(7, k=-1)
    np.fill_diagonal(bd, np.geomspace(1e-300, 1e300, 7))
    assert_each_close(tn.TNMatrix(bd).inv()[-1], tn_oracle.inverse(tn_oracle.expand(bd))[-1])


def test_columns_of_very_different_sizes():
    ours, exact = both("cauchy", 9, 9)
    b = np.outer((-1.0) ** np.arange(9), [1e-305, 1e-100, 0, 1, 1e100, 1e250])
    assert_each_close(ours.solve(b), tn_oracle.inverse(exact) @ rational(b))
    assert_each_close(ours @ abs(b), exact @ rational(abs(b)))


def test_a_column_is_solved_alike_in_any_company():
    a, b = tn.pascal(150), np.random.default_rng(0).standard_normal((150, 100))
    assert (a.solve(b)[:, [0, 99]] == np.column_stack([a.solve(b[:, 0]), a.solve(b[:, 99])])).all()
    assert a.solve(b[:, :0]).shape == (a @ b[:, :0]).shape == (150, 0)


def test_one_column_that_cancels_is_noticed_among_many():
    a, b = tn.hilbert(20), np.random.default_rng(0).standard_normal((20, 40))
    a.solve(b)
    b[:, 37] = 1e-200 * (a @ np.ones(20))
    with pytest.warns(AccuracyWarning, match="the solution"):
        a.solve(b)


def test_products_with_arrays():
    a = tn.vandermonde([0, 1, 2, 3], 3)
    assert (a @ [1, -2, 3]).tolist() == [1, 2, 9, 22]
    assert (a.T @ np.array([1, 0, 0, 1j])).tolist() == [1 + 1j, 3j, 9j]
    assert (a @ np.eye(3, dtype=np.float32)[:, ::-1] == np.vander(range(4), 3)).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (a @ np.zeros(3) == 0).all()
    with pytest.warns(AccuracyWarning, match="the product"):
        tn.hilbert(20) @ tn.hilbert(20).inv()[:, 0]
    for v, error, text in [
        ([1, 2], ValueError, "v has length 2"),
        ([[1], [np.inf], [1]], ValueError, r"v\[1, 0\]"),
        (np.full(3, 1e308), OverflowError, "the product"),
        (2.0, TypeError, "a vector or a dense matrix"),
        (np.ones((3, 3, 3)), TypeError, "a vector or a dense matrix"),
    ]:
        with pytest.raises(error, match=text):
            a @ v


def test_products_with_arrays_on_the_left():
    a, dense = tn.vandermonde([0, 1, 2, 3], 3), np.vander(range(4), 3, increasing=True)
    rows = np.arange(8).reshape(2, 4)
    for v in ([1, -2, 3, 5], rows[1], rows, rows * (1 + 2j), rows[:0], np.ma.asarray(rows)):
        np.testing.assert_array_equal(v @ a, np.asarray(v) @ dense * 1.0, strict=True)
    with pytest.warns(AccuracyWarning, match="the product"):
        tn.hilbert(20).inv()[0] @ tn.hilbert(20)
    for v, error, text in [
        (rows.T, ValueError, r"shape \(4, 2\), but v @ A needs a last axis of 4"),
        ([[1, 1, np.inf, 1]], ValueError, r"v\[0, 2\]"),
        (np.ma.masked_equal(rows, 3), ValueError, r"v\[0, 3\]"),
        (2.0, TypeError, "a vector or a dense matrix"),
        (np.ones((4, 4, 4)), TypeError, "a vector or a dense matrix"),
    ]:
        with pytest.raises(error, match=text):
            v @ a


@pytest.mark.parametrize("n", [1, 5, 30, 300])
def test_slogdet(n):
    def superfactorial(k):
        return math.prod(map(gmpy2.fac, range(k)))

    truth = float(gmpy2.log(gmpy2.mpq(superfactorial(n) ** 4, superfactorial(2 * n))))
    sign, logarithm = result = tn.hilbert(n).slogdet()
    assert (result.sign, result.logabsdet) == (sign, logarithm)
    assert sign == 1
    assert abs(logarithm - truth) <= (2 * n + 4 * abs(truth)) * U


def test_slogdet_shows_numpys_name_and_opens_under_its_earlier_one():
    assert repr(tn.pascal(3).slogdet()) == "SlogdetResult(sign=1.0, logabsdet=0.0)"
    assert pickle.loads(b"clagrange_tp.tn\n_SignedLogarithm\n(F1\nF0\ntR.") == (1, 0)


def test_determinants_near_one_and_beyond_doubles():
    assert_each_close(tn.TNMatrix([[1 - 2**-40]]).slogdet()[1], math.log1p(-(2**-40)), 2 * U)
    with pytest.raises(OverflowError, match="slogdet"):
        tn.hilbert(30).det()
    with pytest.raises(ValueError, match="slogdet needs a square"):
        tn.vandermonde([1, 2], 1).slogdet()


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 3), (6, 3), (3, 6)])
def test_a_vandermonde_matrix_with_a_zero(shape):
    dense = np.vander(np.arange(shape[0]), shape[1], increasing=True)
    ours = tn.vandermonde(np.arange(shape[0]), shape[1])
    assert (ours.bd == tn_oracle.neville(rational(dense)).astype(float)).all()
    assert_each_close(ours.svdvals(), tn_oracle.svdvals(rational(dense)))


@settings(max_examples=12)
@given(st.data(), st.integers(9, 19), st.integers(0, 9))
def test_sweeps_over_several_vectors_with_zeros(data, n, extra):
    a, b = data.draw(sparse_decompositions(n + extra, n)), data.draw(sparse_decompositions(n, n))
    ours, exact = tn.TNMatrix(a), tn_oracle.expand(a)
    product = tn_oracle.neville(exact @ tn_oracle.expand(b))
    assert_each_close((ours @ tn.TNMatrix(b)).bd, product)
    assert_each_close((tn.TNMatrix(b).T @ ours.T).bd, product.T)
    assert_each_close(ours.svdvals(), tn_oracle.svdvals(exact))
    gram = tn_oracle.neville(exact.T @ exact).astype(float)
    assert_each_close(ours.qr()[1].bd, np.triu(gram, 1) + np.diag(np.sqrt(gram.diagonal())))


def test_rotations_whose_tangents_have_no_square():
    """The singular values of a Pascal matrix come in reciprocal pairs. Here they span 1e356."""
    for values in (tn.pascal(300).svdvals(), tn.pascal(300).eigvals()):
        assert_each_close(values * values[::-1], np.ones(300), 600 * U)
        assert_each_close(values.sum(), sum(math.comb(2 * i, i) for i in range(300)), 300 * U)


@pytest.mark.parametrize("shape", [(96, 96), (97, 97), (170, 147)])
def test_q_on_both_sides_of_its_panels(shape):
    a = tn.TNMatrix(np.random.default_rng(0).uniform(0.5, 1.5, shape))
    (q, r), dense = a.qr(), a.to_dense()
    assert abs(q.T @ q - np.eye(shape[1])).max() <= 200 * U
    assert (abs(q @ r.to_dense() - dense) <= 1e-12 * dense.max(axis=0)).all()
