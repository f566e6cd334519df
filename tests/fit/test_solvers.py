"""Each solver by itself against the oracle, and the routes that ordinary problems take."""

import collections

import dask.array as da
import numpy as np
import pytest

from lagrange_tp import fit, polyfit
from support import promise, shared_points
from support.bulk import bulk
from support.oracle import ulps
from support.rational_oracle import ExactFit, series, values_at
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
        (polyfit, "smooth", 100, 16, 3, ["chebyshev"]),
        (polyfit, "noise", 100, 17, 3, ["power sums"]),
        (polyfit, "gaps", 100, 16, 3, ["power sums"]),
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


def test_one_gap_keeps_a_few_series_together():
    t, b = data("noise", 20, 10)
    b[3, 9] = np.nan
    with solvers() as given:
        polyfit(t, b, 2, nan_policy="omit")
    assert given == {"power sums": 10}


def test_triple_doubles_that_fail_are_not_tried_again():
    t = np.arange(-20.0, 21)
    b = np.where(t == 0, 1e-60, t)
    with solvers() as given:
        found = polyfit(t, b, 15)[::-1]
    assert given == {"chebyshev": 1, "anchors": 1, "exact": 1}
    assert ulps(found, exact_powers(t, b, 15)) <= 1


def test_rows_in_chunks_get_triple_doubles_too():
    t, b = data("smooth", 300)
    with solvers() as given:
        found = polyfit(da.from_array(t, 100), da.from_array(b, 100), 15)[::-1]
    assert given == {"chebyshev": 1, "anchors": 1}
    assert ulps(found, exact_powers(t, b, 15)) <= 1


def test_zeros_in_chunks_are_left_to_exact_arithmetic():
    t = np.arange(-50.0, 51)
    b = np.c_[np.cos(t / 40), np.exp(t / 40), np.full(101, 0.1)]
    found = polyfit(da.from_array(t, 40), da.from_array(b, 40), 12)[::-1]
    for j in range(3):
        assert ulps(found[:, j], exact_powers(t, b[:, j], 12)) <= 1


@pytest.mark.parametrize(("count", "solver"), [(8, "chebyshev"), (24, "product")])
def test_triple_doubles_reach_degree_63(count, solver):
    t = np.arange(-100.0, 101) / 128
    b = data("smooth" if solver == "chebyshev" else "noise", 201, count)[1]
    b[:, 0] += b[::-1, 0]
    with solvers() as given:
        found = polyfit(t, b, 63)[::-1]
    assert given == {solver: count}
    assert (found[1::2, 0] == 0).all()
    for j in (0, 1):
        assert ulps(found[:, j], exact_powers(t, b[:, j], 63)) <= 1


@pytest.mark.parametrize("solver", SOLVERS[:3])
@pytest.mark.parametrize(("weight", "size"), [(149, 197), (-149, -197), (149, -197), (-149, 197)])
def test_the_corners_of_the_range(solver, weight, size):
    t, b = data("smooth", 40, 4)
    b, weights = (b + [0, 0, 1, 1] * data("noise", 40, 4)[1]) / 4 * 2.0**size, 2.0**weight + 0 * t
    with solvers(solver) as given:
        found = polyfit(t, b, 9, w=weights)[::-1]
    assert solver == "power sums" or given == {solver: 4}
    with solvers(solver):
        rss = fit(t, b, 9, weights=weights).rss
    for j in (0, 2):
        truth = ExactFit(t, b[:, j], 10, weights)
        assert ulps(found[:, j], series(truth.polynomial, 10)) <= 1
        assert rss[j] == pytest.approx(truth.rss, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "through",
    [[(0, 0, 0)], [(0, 1, 0)], [(1.7e9, 1, 0)], [(1.7e9, 0, 1)], [(0, 1, 0), (1.7e9, 0, 1)]],
)
@pytest.mark.parametrize("call", [polyfit, fit])
def test_constant_series_through_fixed_points(call, through):
    t = 1.7e9 + 60.0 * np.arange(40)
    b = np.ones((40, 1)) * np.r_[1, 0, -0.3, 1 + 2.0**-52, np.arange(2, 22)]
    with solvers() as given:
        found = call(t, b, 12, through=through)
    assert call is fit or given == {"product": 24}
    for j in range(4):
        truth = ExactFit(t, b[:, j], 13, None, through)
        if call is polyfit:
            assert ulps(found[::-1, j], series(truth.polynomial, 13)) <= 1
            assert ulps(polyfit(t, b[:, j], 12, through=through), found[:, j]) <= 1
            continue
        assert ulps(found(t[1:])[:, j], values_at(truth.polynomial, t[1:])) <= 1
        assert found.rss[j] == pytest.approx(truth.rss, rel=1e-14, abs=0)
        assert j == 1 or found.r2[j] == pytest.approx(truth.r2, rel=1e-11)


@pytest.mark.parametrize("degree", [8, 9, 10, 12])
@pytest.mark.parametrize("points", ["integers", "weighted", "beyond doubles"])
def test_noise_with_gaps_stays_with_the_power_sums(degree, points):
    t, b = np.arange(60), data("gaps", 60, 96)[1]
    t = t * 1001 + 2**60 if points == "beyond doubles" else t
    weights = 1 + np.arange(60) % 7 / 8 if points == "weighted" else None
    with solvers() as given:
        p = fit(t, b, degree, weights=weights, nan_policy="omit")
    assert points == "beyond doubles" or given.get("anchors", 0) <= 5
    for j in (0, 50):
        kept = ~np.isnan(b[:, j])
        own, x = None if weights is None else weights[kept], t[::7].tolist()
        truth = ExactFit(t[kept].tolist(), b[kept, j], degree + 1, own)
        assert ulps(p(t[::7])[:, j], values_at(truth.polynomial, x)) <= 1
        assert [p.rss[j], p.r2[j]] == pytest.approx([truth.rss, truth.r2], rel=1e-12)
        assert p.stderr(t[::7])[:, j] == pytest.approx(truth.deviations(x, scaled=True), rel=1e-11)


@pytest.mark.parametrize(
    ("rows", "count"),
    [(512, 23), (513, 23), (513, 24), (2048, 24), (2049, 24)],
)
def test_both_sides_of_short(rows, count):
    t, b = np.arange(rows), data("gaps", rows, count)[1]
    truth = exact_powers(t, b[:, -1], 2)
    with solvers() as given:
        assert ulps(polyfit(t, b, 2, nan_policy="omit")[::-1, -1], truth) <= 1
        assert ulps(fit(t, b, 2, nan_policy="omit")[-1].convert().coef, truth) <= 1
    assert given == {"power sums": 2 * count}


@pytest.mark.parametrize(("degree", "solver"), [(6, "power sums"), (7, "anchors")])
def test_a_long_fit_on_both_sides_of_the_forecast(degree, solver):
    t, b = np.arange(-5001, 5002) / 4096, data("noise", 10_003)[1]
    with solvers() as given:
        p = fit(t, b, degree)
    assert list(given)[-1] == solver
    assert ulps(p.convert().coef, polyfit(t, b, degree)[::-1]) <= 1
