"""Singular vectors and eigenvectors against multi-precision arithmetic."""

import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagrange_tp import AccuracyWarning, tn
from support import tn_oracle
from support.oracle import U
from support.tn_checks import (
    assert_factorises,
    assert_oscillating,
    attempt,
    both,
    sparse_decompositions,
    stored,
)


def assert_same_vectors(computed, truth):
    """The stored decomposition is exact here, so the gaps do not matter."""
    signs = np.sign((computed * truth).sum(0))
    assert np.linalg.norm(computed * signs - truth, axis=0).max() <= 8 * U


@pytest.mark.parametrize(
    ("family", "n"), [("vandermonde", 14), ("hilbert", 12), ("pascal", 11), ("bernstein", 1)]
)
def test_eig_against_mpmath(family, n):
    ours, exact = both(family, n, n)
    values, vectors = ours.eig()
    assert (values == ours.eigvals()).all()
    assert (vectors[0] > 0).all()
    # This is the true matrix, of which the decomposition is a rounding.
    errors = np.linalg.norm(vectors - tn_oracle.mpmath_eigenvectors(exact, 15 * n + 99), axis=0)
    assert errors.max() <= 4 * n * U / (1 - values[1:] / values[:-1]).min(initial=1)
    assert_oscillating(vectors)


@pytest.mark.parametrize(
    ("family", "shape"),
    [("bernstein", (16, 16)), ("vandermonde", (40, 9)), ("cauchy", (9, 40)), ("cauchy", (5, 1))],
)
def test_svd_against_mpmath(family, shape):
    ours, _ = both(family, *shape)
    u, s, vt = ours.svd()
    assert_factorises(ours, u, s, vt)
    truths = tn_oracle.mpmath_singular_vectors(stored(ours, 500), 500)
    for computed, truth in zip((u, vt.T), truths, strict=True):
        assert_same_vectors(computed, truth)
        assert_oscillating(computed)


def test_eigenvectors_that_cancel_beyond_a_double():
    ours = tn.vandermonde((np.arange(40) + 0.5) * 0.075, 40)
    assert_same_vectors(ours.eig()[1], tn_oracle.eigenvectors(stored(ours, 700), 700))


@pytest.mark.parametrize("family", ["hilbert", "pascal", "lagrange_vandermonde"])
def test_sign_changes_at_order_40(family):
    ours, _ = both(family, 40, 40)
    u, _, vt = ours.svd()
    for vectors in (u, vt.T, ours.eig()[1]):
        assert_oscillating(vectors)


@pytest.mark.parametrize(("n", "spread"), [(12, 6), (6, 20), (3, 60)])
def test_graded_decompositions(n, spread):
    for seed in range(3):
        ours = tn.TNMatrix(10 ** np.random.default_rng(seed).uniform(-spread, spread, (n, n)))
        exact = stored(ours, 3000)
        assert_same_vectors(ours.eig()[1], tn_oracle.eigenvectors(exact, 3000))
        with gmpy2.context(precision=3000):
            assert_same_vectors(ours.svd()[0], tn_oracle.eigenvectors(exact @ exact.T, 3000))


@settings(max_examples=100)
@given(st.data(), st.integers(1, 6), st.integers(0, 2), st.booleans())
def test_zero_multipliers_and_repeated_values(data, n, extra, unit_pivots):
    bd = data.draw(sparse_decompositions(n + extra, n))
    if unit_pivots:
        np.fill_diagonal(bd, 1)
    assert_factorises(tn.TNMatrix(bd), *attempt(tn.TNMatrix(bd).svd)[0])

    ours, exact = tn.TNMatrix(bd[:n]), tn_oracle.expand(bd[:n])
    (values, vectors), warned = attempt(ours.eig)
    dense = ours.to_dense()
    assert (abs(dense @ vectors - vectors * values) <= 1e-14 * dense.max()).all()
    if (values[1:] < values[:-1] * (1 - 1e-6)).all():
        assert not warned
        assert_same_vectors(vectors, tn_oracle.eigenvectors(exact, 600))
    elif not warned:
        assert tn_oracle.rank(tn_oracle.rational(vectors)) == n


def test_a_diagonal_matrix_has_exact_vectors_even_for_repeated_values():
    ours = tn.TNMatrix(np.diag([1, 3, 1, 3]))
    u, _, vt = ours.svd()
    for vectors in (u, vt.T, ours.eig()[1]):
        assert (vectors == np.eye(4)[:, [1, 3, 0, 2]]).all()


@pytest.mark.parametrize("bd", [[[1, 1], [0, 1]], [[1, 0], [1e-40, 1]], np.tri(5)])
def test_a_defective_matrix_warns(bd):
    with pytest.warns(AccuracyWarning, match="repeated"):
        tn.TNMatrix(bd).eig()


@pytest.mark.parametrize("coupling", [1e-9, 1e-13, 1e-16, 1e-20, 1e-300])
def test_clusters_warn_and_stay_orthogonal(coupling):
    ours = tn.TNMatrix(np.eye(12) + coupling * (np.eye(12, k=1) + np.eye(12, k=-1)))
    with pytest.warns(AccuracyWarning, match="too close"):
        assert_factorises(ours, *ours.svd())
    with pytest.warns(AccuracyWarning, match="close"):
        _, vectors = ours.eig()
    assert abs(vectors.T @ vectors - np.eye(12)).max() <= 16 * U


def test_a_vector_that_rounding_would_spoil_warns_despite_its_gap():
    """The vector for 3 is (1, 0, -1), and the similarity magnifies any error in its zero."""
    a = np.array([[3, 1, 0], [1, 3, 1], [0, 1, 3]])
    scale = np.array([1, 2.0**70, 1])
    assert abs(tn.TNMatrix.from_dense(a).eig()[1][:, 1] * 2**0.5 - [1, 0, -1]).max() <= 8 * U
    with pytest.warns(AccuracyWarning, match="cancelled"):
        tn.TNMatrix.from_dense(a * scale[:, None] / scale).eig()


def test_shapes_and_ranges():
    with pytest.raises(ValueError, match="eig needs a square"):
        tn.vandermonde([1, 2], 1).eig()
    with pytest.raises(OverflowError):
        tn.hilbert(300).svd()
