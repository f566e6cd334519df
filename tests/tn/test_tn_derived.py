"""Submatrices, complements, converses and inverses against exact Neville elimination."""

import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagrange_tp import tn
from support import tn_oracle
from support.bulk import bulk
from support.oracle import U
from support.tn_checks import (
    RECTANGULAR,
    assert_derived,
    assert_each_close,
    assert_every_zero_pattern,
    both,
    sparse_decompositions,
)


@pytest.mark.parametrize("shape", [(1, 1), (4, 1), (1, 3), (2, 2), (4, 2), (2, 4), (3, 3)])
def test_every_zero_pattern_and_every_submatrix(shape):
    assert_every_zero_pattern(shape)


@settings(max_examples=100)
@given(st.data(), st.integers(1, 9), st.integers(1, 9))
def test_larger_matrices_with_zeros(data, m, n):
    bd = data.draw(sparse_decompositions(m, n))
    rows, columns = (st.sets(st.integers(0, size - 1), min_size=1).map(sorted) for size in (m, n))
    choices = data.draw(st.lists(st.tuples(rows, columns), min_size=3, max_size=3))
    principal = [i for i in choices[0][0] if i < n] or [0]
    choices.append((principal, principal))
    assert_derived(tn.TNMatrix(bd), tn_oracle.expand(bd), choices, range(min(m, n)))


@pytest.mark.parametrize("shape", [(40, 40), (40, 13), (13, 40)])
@pytest.mark.parametrize(
    "family", ["cauchy", "roundings that go one way", *bulk("vandermonde", "bernstein")]
)
def test_order_40(family, shape):
    m, n = shape
    choices = [(range(1, m, 2), range(0, n, 3)), (range(m // 2, m), range(1, n))]
    with gmpy2.context(precision=2500 if family in RECTANGULAR else 4000):
        if family in RECTANGULAR:
            ours, exact = both(family, m, n)
        else:
            bd = np.where(np.eye(m, n), 1, 1.05e-8)
            ours, exact = tn.TNMatrix(bd), tn_oracle.expand(bd, tn_oracle.floating)
        assert_derived(ours, tn_oracle.floating(exact), choices, [min(shape) // 2], allowed=1e-13)


def test_a_long_matrix_needs_no_square_one():
    t = np.arange(1, 20_001) / 1024
    ours = tn.vandermonde(t, 3)
    dense = t[:, None] ** np.arange(3)
    assert_each_close(ours.converse().to_dense(), dense[::-1, ::-1], len(t) * U)
    assert_each_close(ours[2:, [0, 2]].to_dense(), dense[2:, [0, 2]], len(t) * U)


def test_entries_beyond_the_range_of_doubles():
    hilbert = tn.hilbert(300)
    block = hilbert.converse()[-3:, -3:].converse()
    assert_each_close(block.bd, tn.hilbert(3).bd, 1e-12)


@pytest.mark.parametrize(
    "key",
    [
        np.s_[1:],
        np.s_[:, -2:],
        np.s_[..., ::2],
        np.s_[[0, -1], 1:99],
        np.s_[np.arange(5) > 1, :],
        np.s_[:, np.array([1, 3], np.uint8)],
        np.s_[range(1, 4), :],
    ],
)
def test_indices_mean_what_they_do_in_numpy(key):
    assert_each_close(tn.pascal(5)[key].to_dense(), tn_oracle.pascal(5)[key])


@pytest.mark.parametrize(
    ("call", "kind", "text"),
    [
        (lambda a: a[::-1], ValueError, r"rows\[1\] is 2, after 3"),
        (lambda a: a[:, [1, 1]], ValueError, r"columns\[1\].*increasing"),
        (lambda a: a[[], :], ValueError, "no rows"),
        (lambda a: a[:, 2:2], ValueError, "no columns"),
        (lambda a: a[[0, 4]], IndexError, "out of bounds"),
        (lambda a: a[:, :, :], IndexError, "3 indices"),
        (lambda a: a[1, 2], TypeError, r"write \[i\]"),
        (lambda a: a[[0.5], :], TypeError, "integers"),
        (list, TypeError, "not iterable"),
        (lambda a: a.schur(4), ValueError, "below 4"),
        (lambda a: a.schur(-1), ValueError, "0 or more"),
        (lambda a: a[:3].abs_inv(), ValueError, "square"),
        (lambda a: a[:2, [0, 2]], np.linalg.LinAlgError, "leading 2 × 2 block"),
        (lambda a: a[:3].converse(), np.linalg.LinAlgError, "leading 1 × 1 block"),
    ],
)
def test_errors_say_what_is_needed(call, kind, text):
    with pytest.raises(kind, match=text):
        call(tn.TNMatrix(np.eye(4)))
