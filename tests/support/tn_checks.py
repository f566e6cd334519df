"""Matrices and checks that the tests of `lagrange_tp.tn` share."""

import itertools
import warnings

import gmpy2
import numpy as np
import pytest
from hypothesis import strategies as st

from lagrange_tp import AccuracyWarning, tn
from support import oracle, tn_oracle
from support.oracle import U


def both(family, m, n, seed=0):
    """Return our matrix of a family, and the exact one."""
    rng = np.random.default_rng([seed, m, n])
    t, v = (np.sort(rng.choice(np.arange(1, 1024), size, replace=False)) / 1024 for size in (m, n))
    if family == "lagrange_vandermonde":
        return tn.lagrange_vandermonde(v - 1, t[::-1]), oracle.lagrange_vandermonde(v - 1, t[::-1])
    arguments = {"vandermonde": (3 * t, n), "cauchy": (t, v - t[0]), "bernstein": (t, n - 1)}.get(
        family, (n,)
    )
    return getattr(tn, family)(*arguments), getattr(tn_oracle, family)(*arguments)


RECTANGULAR = ["vandermonde", "cauchy", "bernstein"]


SQUARE = [*RECTANGULAR, "lagrange_vandermonde", "hilbert", "pascal"]


def assert_each_close(computed, truth, allowed=1e-13):
    np.testing.assert_allclose(computed, np.asarray(truth, float), rtol=allowed, atol=0)


@st.composite
def sparse_decompositions(draw, rows, columns):
    """Triangular, banded, diagonal and ragged patterns, with entries of few digits."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    bd = rng.integers(1, 8, (rows, columns)) * 2.0 ** rng.integers(-8, 8, (rows, columns))
    for side in (bd, bd.T):
        band = draw(st.sampled_from([0, 1, 2, 99, None]))
        for k in range(side.shape[1]):
            side[k + 1 + (rng.integers(5) if band is None else band) :, k] = 0
    return bd


def assert_decomposes(exact, call, *arguments, allowed=1e-14):
    truth = tn_oracle.decomposition(exact)
    if truth is None:
        with pytest.raises(np.linalg.LinAlgError, match="not of full rank"):
            call(*arguments)
    else:
        assert_each_close(call(*arguments).bd, truth, allowed)


def assert_derived(ours, exact, choices, complements, **allowed):
    for rows, columns in choices:
        key = list(rows), list(columns)
        assert_decomposes(exact[np.ix_(*key)], ours.__getitem__, key, **allowed)
    for k in complements:
        assert_decomposes(tn_oracle.schur(exact, k), ours.schur, k, **allowed)
    assert_decomposes(exact[::-1, ::-1], ours.converse, **allowed)
    if exact.shape[0] == exact.shape[1]:
        assert_decomposes(abs(tn_oracle.inverse(exact)), ours.abs_inv, **allowed)


def subsets(size):
    return [c for k in range(size) for c in itertools.combinations(range(size), k + 1)]


def assert_oscillating(vectors):
    changes = [np.count_nonzero(np.diff(np.sign(v[v != 0]))) for v in vectors.T]
    assert changes == list(range(vectors.shape[1]))


def assert_factorises(matrix, u, s, vt):
    k, dense = min(matrix.shape), matrix.to_dense()
    assert (u.shape, vt.shape) == ((matrix.shape[0], k), (k, matrix.shape[1]))
    assert (s == matrix.svdvals()).all()
    assert max(abs(u.T @ u - np.eye(k)).max(), abs(vt @ vt.T - np.eye(k)).max()) <= 16 * U
    assert abs(u * s @ vt - dense).max() <= 8 * sum(matrix.shape) * U * s[0]


def stored(matrix, bits):
    with gmpy2.context(precision=bits):
        return tn_oracle.expand(matrix.bd, tn_oracle.floating)


def attempt(method):
    """Return the result, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        return method(), bool(caught)


def assert_every_zero_pattern(shape):
    rng = np.random.default_rng(0)
    for mask in tn_oracle.patterns(*shape):
        bd = rng.integers(1, 30, shape) * mask
        ours, exact = tn.TNMatrix(bd), tn_oracle.expand(bd)
        assert_derived(ours, exact, itertools.product(*map(subsets, shape)), range(min(shape)))
        assert (tn.TNMatrix.from_dense(exact).bd == bd).all()
