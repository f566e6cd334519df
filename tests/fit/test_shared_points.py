"""The matrix product for shared points, and the triple-doubles for results that cancel."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lagrange_tp import detrend, fit, polyfit
from support.oracle import ulps
from support.processes import run
from support.rational_oracle import ExactFit, series, values_at
from support.solvers import solvers

NOISE = np.random.default_rng(0).standard_normal((700, 60))


@pytest.mark.parametrize("isa", ["avx512", "avx2", "portable"])
def test_every_amount_of_cancellation(isa):
    first = {"avx512": 12, "avx2": 20, "portable": 28}[isa]
    code = f"""
        from support.shared_points import faults
        print([line for seed in range({first}, {first + 8}) for line in faults(seed)])
    """
    assert run(code, ISA=isa) == "[]\n"


@pytest.mark.parametrize("isa", ["avx512", "avx2", "portable"])
def test_either_precision_first_with_the_matrix_formed_or_not(isa):
    # Series 0 is noise, and 26 is smooth. For this many series, `fit` forms the matrix up to 15
    # rows, and `polyfit` up to 47.
    code = """
        from support.shared_points import faults_around
        print([faults_around(middle, rows, 11) for middle in (0, 26) for rows in (15, 16, 47, 48)])
    """
    assert run(code, ISA=isa) == f"{[[]] * 8}\n"


@pytest.mark.parametrize("odd", [0, 1e-310, 1e300, np.nan])
def test_an_odd_middle_series_does_not_harm_the_others(odd):
    t, b = np.arange(40), NOISE[:40].copy()
    b[:, 30] *= odd
    with solvers() as given:
        found = polyfit(t, b, 8, nan_policy="propagate")[::-1]
    assert given["product"] >= 59
    for j in (29, 30, 31) if np.isfinite(odd) else (29, 31):
        assert ulps(found[:, j], series(ExactFit(t, b[:, j], 9).polynomial, 9)) <= 1
    b[:, 30] = np.inf
    with pytest.raises(ValueError, match=r"y\[0, 30\] is inf"):
        polyfit(t, b, 8, nan_policy="propagate")


@pytest.mark.parametrize(
    ("rows", "degree", "through"),
    [
        *((40, degree, ()) for degree in (9, 10, 12, 13, 14)),
        *((700, degree, ()) for degree in (3, 12)),
        (40, 2, [(0, 1, 0)]),
        (90, 5, [(9, 1, 1)]),
    ],
)
def test_statistics_of_a_product(rows, degree, through):
    t, b, weights = np.arange(rows) / 8, NOISE[:rows], 1 + np.arange(rows) % 3
    p, x = fit(t, b, degree, weights=weights, through=through or None), [0.3, 2, 4.1]
    assert_array_equal(pickle.loads(pickle.dumps(p)).stderr(x), p.stderr(x))
    covariance = polyfit(t, b, degree, w=weights, cov="unscaled", through=through or None)[1]
    residuals = b - p(t) if through else detrend(t, b, degree, weights=weights)
    for j in (0, 59):
        truth = ExactFit(t, b[:, j], degree + 1, weights, through)
        assert ulps(p(x)[:, j], values_at(truth.polynomial, x)) <= 1
        assert (
            ulps(p.deriv(2)(x)[:, j], values_at(truth.polynomial.derivative().derivative(), x)) <= 1
        )
        assert ulps(p[j].convert().coef, series(truth.polynomial, degree + 1)) <= 2
        assert_allclose([p.rss[j], p.r2[j], p.dof], [truth.rss, truth.r2, truth.dof], rtol=1e-11)
        assert_allclose(p.stderr(x)[:, j], truth.deviations(x, scaled=True), rtol=1e-11)
        assert_allclose(np.diag(covariance[..., 0])[::-1], np.diag(truth.covariance()), rtol=1e-10)
        assert_allclose(residuals[:, j], b[:, j] - values_at(truth.polynomial, t), atol=1e-15)


@pytest.mark.parametrize(("rows", "degree"), [(700, 2), (40, 8), (40, 12)])
@pytest.mark.parametrize("layout", ["C", "F", "float32", "masked"])
def test_series_with_gaps_among_the_others(rows, degree, layout):
    t, b = np.arange(rows), NOISE[:rows].astype(np.float32).astype(float)
    b[rows - 1, 7] = np.nan
    given = {
        "float32": b.astype(np.float32),
        "masked": np.ma.array(np.nan_to_num(b), mask=np.isnan(b)),
        "F": np.asfortranarray(b),
    }.get(layout, b)
    found = polyfit(t, given, degree, nan_policy="omit")[::-1]
    for j, count in [(6, rows), (7, rows - 1), (59, rows)]:
        truth = ExactFit(t[:count], b[:count, j], degree + 1)
        assert ulps(found[:, j], series(truth.polynomial, degree + 1)) <= 1
    dof = fit(t, given, degree, nan_policy="omit").dof
    assert_array_equal(dof, rows - degree - 1 - (np.arange(60) == 7))
    if layout != "masked":
        with pytest.raises(ValueError, match=rf"\[{rows - 1}, 7\]"):
            polyfit(t, given, degree)
