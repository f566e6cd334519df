"""Each solver by itself against the oracle, and the routes that ordinary problems take."""

import collections

import numpy as np
import pytest

from lagrange_tp import fit, polyfit
from support import promise, shared_points
from support.bulk import bulk
from support.oracle import ulps
from support.rational_oracle import ExactFit, series
from support.solvers import SOLVERS, solvers


def data(kind, rows, count=1):
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, rows)
    b = rng.standard_normal((rows, count))
    if kind == "gaps":
        b[rng.random(b.shape) < 0.1] = np.nan
    elif kind == "smooth":
        b = np.exp(t)[:, None] * rng.uniform(1, 2, count)
    elif kind == "integer line":
        t = np.arange(rows)
        b = np.outer(t, rng.integers(1, 9, count)) + 3.0
    return t, b[:, 0] if count == 1 else b


def exact_powers(t, b, degree, through=()):
    kept = ~np.isnan(b)
    return series(ExactFit(t[kept], b[kept], degree + 1, None, through).polynomial, degree + 1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("rows", "degree"), [(12, 0), (30, 3), (30, 6), (600, 2)])
def test_a_forced_solver_answers_by_itself(solver, rows, degree):
    t, b = data("noise", rows, 3)
    with solvers(solver) as given:
        found = polyfit(t, b, degree)[::-1]
    assert given == {solver: 3} | ({"anchors": 3} if solver == "exact" else {})
    for j in range(3):
        assert ulps(found[:, j], exact_powers(t, b[:, j], degree)) <= 1


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seeds", [range(200, 205), *bulk(range(205, 300))], ids=str)
def test_each_solver_keeps_the_promise(solver, seeds):
    with solvers(solver) as given:
        found = collections.Counter(pair for seed in seeds for pair in promise.outcomes(seed, 8))
    assert given[solver] > 0
    assert [pair for pair in found if promise.is_broken(*pair)] == []


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seeds", [range(58, 59), *bulk(range(59, 80))], ids=str)
def test_each_solver_on_every_amount_of_cancellation(solver, seeds):
    with solvers(solver) as given:
        assert [line for seed in seeds for line in shared_points.faults(seed)] == []
    assert given[solver] > 0


@pytest.mark.parametrize(
    ("call", "kind", "rows", "count", "degree", "route"),
    [
        (polyfit, "noise", 100, 1, 3, ["power sums"]),
        (fit, "noise", 100, 1, 3, ["power sums"]),
        (fit, "noise", 20_000, 1, 3, ["power sums"]),
        (fit, "noise", 40, 1000, 1, ["power sums"]),
        (fit, "gaps", 60, 200, 3, ["power sums"]),
        (fit, "gaps", 3000, 10, 3, ["power sums"]),
        (polyfit, "integer line", 12, 100, 2, ["power sums"]),
        (polyfit, "noise", 600, 24, 3, ["product"]),
        (polyfit, "noise", 600, 23, 3, ["power sums"]),
        (polyfit, "noise", 40, 100, 7, ["product"]),
        (polyfit, "noise", 40, 100, 6, ["power sums"]),
        (fit, "noise", 100, 8, 15, ["product"]),
        (fit, "noise", 100, 7, 15, ["anchors"]),
        (polyfit, "smooth", 100, 100, 15, ["product"]),
        (polyfit, "noise", 100, 1, 15, ["chebyshev"]),
        (polyfit, "smooth", 200, 1, 20, ["chebyshev"]),
        (polyfit, "noise", 2000, 1, 15, ["anchors"]),
        (polyfit, "smooth", 2000, 1, 15, ["chebyshev", "anchors"]),
    ],
)
def test_the_route_of_an_ordinary_problem(call, kind, rows, count, degree, route):
    with solvers() as given:
        call(*data(kind, rows, count), degree, nan_policy="omit")
    assert given == dict.fromkeys(route, count)


def test_triple_doubles_that_fail_are_not_tried_again():
    t = np.arange(-20.0, 21)
    b = np.where(t == 0, 1e-60, t)
    with solvers() as given:
        found = polyfit(t, b, 15)[::-1]
    assert given == {"chebyshev": 1, "anchors": 1, "exact": 1}
    assert ulps(found, exact_powers(t, b, 15)) <= 1
