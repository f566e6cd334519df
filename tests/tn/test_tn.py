"""Totally nonnegative matrices against rational and multi-precision arithmetic."""

import flint
import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagrange_tp import AccuracyWarning, tn
from support import oracle, tn_oracle
from support.bulk import bulk
from support.oracle import U, error, ulps
from support.problems import EXAMPLE_1
from support.tn_checks import (
    RECTANGULAR,
    SQUARE,
    assert_each_close,
    both,
    sparse_decompositions,
)


@pytest.mark.parametrize(
    ("family", "shape"),
    [(family, shape) for family in RECTANGULAR for shape in [(14, 6), (6, 14), (5, 1), (1, 5)]]
    + [(family, (n, n)) for family in SQUARE for n in (1, 2, 15)]
    + [("lagrange_vandermonde", (20, 9))],
)
def test_constructors_against_neville_elimination(family, shape):
    ours, exact = both(family, *shape)
    allowed = 4 * shape[1] if family == "lagrange_vandermonde" else 1
    assert ours.shape == shape
    assert ulps(ours.bd, tn_oracle.neville(exact).astype(float)) <= allowed
    assert_each_close(ours.to_dense(), exact, 8 * sum(shape) * U)
    assert (ours.T.bd == ours.bd.T).all()


def test_the_papers_decomposition():
    x, t, _, _ = EXAMPLE_1
    exact = tn_oracle.neville(oracle.lagrange_vandermonde(x, t))
    assert_each_close(tn.lagrange_vandermonde(x, t).bd, exact, 2 * len(x) * U)


def assert_square_results(ours, exact):
    n = len(exact)
    singular = tn_oracle.svdvals(exact)
    assert_each_close(ours.svdvals(), singular)
    assert_each_close(ours.cond(), singular[0] / singular[-1])
    assert_each_close(ours.eigvals(), tn_oracle.eigvals(exact))
    assert_each_close(ours.inv(), tn_oracle.solve(exact, np.eye(n)))
    b = (-1.0) ** np.arange(n) * np.random.default_rng(0).uniform(0.1, 1, n)
    assert_each_close(ours.solve(b), tn_oracle.solve(exact, b))


@pytest.mark.parametrize("n", [1, 7, 20, *bulk(40)])
@pytest.mark.parametrize("family", SQUARE)
def test_spectra_and_inverses(family, n):
    assert_square_results(*both(family, n, n))


@pytest.mark.parametrize(
    ("first", "second", "inner"),
    [
        ("bernstein", "bernstein", 40),
        ("cauchy", "vandermonde", 46),
        *bulk(("vandermonde", "cauchy", 40), ("hilbert", "pascal", 40)),
    ],
)
def test_products(first, second, inner):
    (a, exact_a), (b, exact_b) = both(first, 40, inner), both(second, inner, 40, seed=1)
    assert (a @ b).cond() > 1e40
    assert_square_results(a @ b, exact_a @ exact_b)


@pytest.mark.parametrize("shape", [(40, 17), (17, 40), (9, 1)])
@pytest.mark.parametrize("family", RECTANGULAR)
def test_rectangular(family, shape):
    ours, exact = both(family, *shape)
    assert_each_close(ours.svdvals(), tn_oracle.svdvals(exact))
    tall, exact = (ours, exact) if shape[0] > shape[1] else (ours.T, exact.T)
    inverse = tn_oracle.solve(exact, np.eye(len(exact)))
    assert error(ours.pinv(), inverse if tall is ours else inverse.T) <= 1e-13
    b = np.random.default_rng(0).standard_normal(len(exact))
    assert error(tall.lstsq(b), tn_oracle.solve(exact, b)) <= 1e-12
    q, r = tall.qr()
    assert error(q @ r.to_dense(), exact.astype(float)) <= 1e-13


@settings(max_examples=60)
@given(st.data(), st.integers(1, 7), st.integers(1, 7), st.integers(0, 3))
def test_products_with_zero_multipliers(data, rows, columns, extra):
    inner = min(rows, columns) + extra
    a, b = (
        data.draw(sparse_decompositions(rows, inner)),
        data.draw(sparse_decompositions(inner, columns)),
    )
    exact = tn_oracle.expand(a) @ tn_oracle.expand(b)
    product = tn.TNMatrix(a) @ tn.TNMatrix(b)
    assert_each_close(product.bd, tn_oracle.neville(exact), 1e-14)
    assert_each_close(product.to_dense(), exact, 1e-14)
    assert_each_close(product.svdvals(), tn_oracle.svdvals(exact), 1e-14)


@settings(max_examples=60)
@given(st.data(), st.integers(1, 7))
def test_square_matrices_with_zero_multipliers(data, n):
    bd = data.draw(sparse_decompositions(n, n))
    ours = tn.TNMatrix(bd)
    exact = flint.fmpq_mat(
        [
            [flint.fmpq(int(e.numerator), int(e.denominator)) for e in row]
            for row in tn_oracle.expand(bd)
        ]
    )
    roots = [
        float(root.real.mid())
        for root, count in exact.charpoly().complex_roots()
        for _ in range(count)
    ]
    assert_each_close(ours.eigvals(), sorted(roots, reverse=True), 1e-14)
    assert_each_close(
        ours.inv().ravel(), [int(e.p) / int(e.q) for e in exact.inv().entries()], 1e-14
    )
    assert_each_close(ours.det(), int(exact.det().p) / int(exact.det().q), 1e-15)


@pytest.mark.parametrize("coupling", [1e-3, 1e-20, *bulk(1e-9, 1)])
def test_clustered_spectra(coupling):
    bd = np.eye(60) + coupling * (np.eye(60, k=1) + np.eye(60, k=-1))
    exact = tn_oracle.expand(bd)
    assert_each_close(tn.TNMatrix(bd).eigvals(), tn_oracle.eigvals(exact))


@pytest.mark.parametrize(
    ("lower", "upper", "outer", "grading"),
    [
        (1e-8, 1e-8, 1e-8, 1),
        (1.05e-8, 1.05e-8, 1.05e-8, 1e-3),
        (1e-8, 1e-8, 1, 1),
        (1, 1e-16, 1, 1),
    ],
)
def test_roundings_that_all_go_one_way(lower, upper, outer, grading):
    """Each product of a lower and an upper multiplier is just lost when it is added to 1."""
    n = 40
    bd = np.where(np.tri(n), lower, upper)
    bd[0] = bd[:, 0] = outer
    np.fill_diagonal(bd, grading ** np.arange(n))
    ours = tn.TNMatrix(bd)
    with gmpy2.context(precision=4000):
        exact = tn_oracle.expand(bd, tn_oracle.floating)
        square, gram = tn_oracle.neville(exact @ exact), tn_oracle.neville(exact.T @ exact)
    assert_each_close((ours @ ours).bd, square, 4 * n * U)
    assert_each_close(ours.to_dense(), exact, 4 * n * U)
    r = np.triu(gram.astype(float), 1) + np.diag(np.sqrt(gram.diagonal().astype(float)))
    assert_each_close(ours.qr()[1].bd, r, 2 * n**2 * U)
    if grading != 1:
        assert_each_close(ours.eigvals(), tn_oracle.eigvals(exact, 1000), 4 * n * U)
        assert_each_close(ours.svdvals(), tn_oracle.svdvals(exact, 1000), 4 * n * U)


@pytest.mark.parametrize("spread", [20, 45, 150])
def test_entries_near_and_beyond_the_range_of_doubles(spread):
    for seed in range(6):
        bd = 2.0 ** np.random.default_rng(seed).integers(-spread, spread, (4, 4))
        assert_each_close(tn.TNMatrix(bd).eigvals(), tn_oracle.eigvals(tn_oracle.expand(bd)))
        assert_each_close(tn.TNMatrix(bd).svdvals(), tn_oracle.svdvals(tn_oracle.expand(bd)))


def test_results_outside_the_range_of_doubles():
    tiny = tn.TNMatrix([[1e-200]])
    for call in (
        tn.hilbert(40).det,
        tn.hilbert(300).eigvals,
        (tiny @ tiny).inv,
        lambda: (tiny @ tiny).bd,
    ):
        with pytest.raises(OverflowError):
            call()
    assert (tiny @ tiny @ tn.TNMatrix([[1e300]])).det() == pytest.approx(1e-100, rel=1e-15, abs=0)


def test_solve_warns_when_it_cancels():
    hilbert = tn.hilbert(20)
    for method in (hilbert.solve, hilbert.lstsq):
        with pytest.warns(AccuracyWarning):
            method(hilbert.to_dense() @ np.ones(20))
        assert (method(np.zeros(20)) == 0).all()


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: tn.TNMatrix([[1, -1], [1, 1]]), r"bd\[0, 1\] is negative"),
        (lambda: tn.TNMatrix([[1, 1], [np.nan, 1]]), r"bd\[1, 0\] is NaN"),
        (lambda: tn.TNMatrix([[1, 1], [1, 0]]), r"pivot bd\[1, 1\] is zero"),
        (lambda: tn.TNMatrix([[1], [0], [1]]), r"bd\[2, 0\] is not zero but bd\[1, 0\] is"),
        (lambda: tn.TNMatrix([[1, 0, 1]]), r"bd\[0, 2\] is not zero but bd\[0, 1\] is"),
        (lambda: tn.TNMatrix([1, 2]), "2-dimensional"),
        (lambda: tn.vandermonde([2, 1], 2), r"t\[1\].*positive and strictly increasing"),
        (lambda: tn.vandermonde([-1, 1], 2), r"t\[0\].*positive"),
        (lambda: tn.cauchy([1, 2], [2, 2]), r"v\[1\].*increasing"),
        (lambda: tn.cauchy([-3, 2], [2, 4]), "must be positive"),
        (lambda: tn.bernstein([0.5, 1], 2), r"t\[1\].*\(0, 1\)"),
        (lambda: tn.lagrange_vandermonde([0, 1], [2, 3]), r"t\[1\].*decreasing t"),
        (lambda: tn.lagrange_vandermonde([0, 2], [3, 1]), "left of every t"),
        (lambda: tn.hilbert(0), "between 1 and"),
        (lambda: tn.pascal(2) @ tn.pascal(3), "inner sizes"),
        (lambda: tn.vandermonde([1, 2], 1) @ tn.vandermonde([1], 2), "full rank"),
        (lambda: tn.vandermonde([1, 2], 1).eigvals(), "square"),
        (lambda: tn.vandermonde([1], 2).qr(), "transpose"),
        (lambda: tn.pascal(2).solve([1, 2, 3]), "length 3"),
    ],
)
def test_errors_say_what_is_needed(call, text):
    with pytest.raises(ValueError, match=text):
        call()
