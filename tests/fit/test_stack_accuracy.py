"""Each series of a stack against rational arithmetic, and against itself in other places."""

import os
import pickle
import warnings

import numpy as np
import pytest

from lagrange_tp import AccuracyWarning, detrend, fit, polyfit
from support.oracle import ulps
from support.problems import hard_data
from support.rational_oracle import ExactFit, double, fraction, integral, series, values_at
from support.solvers import solvers

# `make sweep` draws many more.
SEEDS = range(int(os.environ.get("LAGRANGE_TP_STACK_SEEDS", "1")))
LENIENT = {"nan_policy": "omit", "too_few": "nan"}

POINTS = {
    "spread": lambda rng, m: rng.uniform(-1, 3, m),
    "years": lambda rng, m: 1980.0 + np.arange(m),
    "symmetric": lambda rng, m: np.arange(m) - (m - 1) / 2,
    "from_zero": lambda rng, m: np.linspace(0, 1, m),
    "offset": lambda rng, m: 1.7e9 + 60 * rng.permutation(m),
    "thirds": lambda rng, m: 3.0 * np.arange(m),
    "repeated": lambda rng, m: rng.permutation(m) % 7 / 8,
    "clustered": lambda rng, m: np.arange(m) % 2 + 10.0 ** rng.uniform(-12, -1) * rng.random(m),
    "far_point": lambda rng, m: np.r_[10.0 ** rng.uniform(0, 9), rng.random(m - 1)],
    "huge": lambda rng, m: 1e25 * rng.random(m),
    "tiny": lambda rng, m: 1e-25 * rng.random(m),
}
VALUES = {
    "noise": lambda rng, t: 280 + rng.standard_normal(len(t)),
    "constant": lambda rng, t: np.full(len(t), rng.choice([0, 0.1, -7])),
    "counts": lambda rng, t: rng.poisson(0.4, len(t)) * 1.0,
    "ramp": lambda rng, t: np.arange(len(t)) * 1.0,
    "double": lambda rng, t: 2 * t,
    "line": lambda rng, t: 2 * t + 1,
    "square": lambda rng, t: (t - t[1]) ** 2,
    "even": lambda rng, t: np.cos(t),
    "close": lambda rng, t: 1 + t / abs(t).max() + 1e-11 * rng.standard_normal(len(t)),
    "one_ulp_off": lambda rng, t: np.r_[np.nextafter(3, 4), np.full(len(t) - 1, 3)],
    "speck": lambda rng, t: np.r_[1e-60, np.arange(1, len(t))],
    "graded": lambda rng, t: 10.0 ** rng.uniform(-20, 20, len(t)),
    "huge": lambda rng, t: 1e70 * rng.standard_normal(len(t)),
    "tiny": lambda rng, t: 1e-80 * rng.standard_normal(len(t)),
}
WEIGHTS = [
    lambda rng, m: np.ones(m),
    lambda rng, m: np.ones(m),
    lambda rng, m: rng.integers(0, 4, m) * 1.0,
    lambda rng, m: rng.uniform(0.5, 2, m),
    lambda rng, m: 10.0 ** rng.uniform(-6, 6, m),
]


def draw_values(rng, t):
    b = rng.choice(list(VALUES.values()))(rng, t)
    b[rng.random(len(t)) < rng.choice([0, 0, 0, 0, 0.1, 0.1, 0.9, 1])] = np.nan
    return b


def mixed(rng, m, count):
    """Return t, b and weights with a series of any kind in each column."""
    t = [rng.choice(list(POINTS.values()))(rng, m) for _ in range(count)]
    b, weights = [draw_values(rng, own) for own in t], [rng.choice(WEIGHTS)(rng, m) for _ in t]
    return np.transpose(t), np.transpose(b), np.transpose(weights)


def assert_close(computed, truth, size):
    """Within 2 ulp, or the absolute bound for what cancels."""
    assert (abs(computed - truth) <= 2 * np.spacing(abs(truth)) + 1e-20 * size).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("m", "degree", "count"),
    [
        *[(9, 0, 60), (10, 1, 200), (12, 2, 150), (40, 3, 100), (70, 6, 30), (20, 9, 20)],
        *[(15, 4, 16), (15, 5, 16), (20, 7, 16), (20, 8, 16), (600, 2, 16)],
    ],
)
def test_every_series_keeps_the_promise(seed, m, degree, count):
    t, b, weights = mixed(np.random.default_rng([seed, m]), m, count)
    powers = polyfit(t, b, degree, w=weights, **LENIENT)
    p = fit(t, b, degree, weights=weights, **LENIENT)
    with warnings.catch_warnings():
        # Points of zero weight may be far from the rest. They are not looked at here.
        warnings.simplefilter("ignore", AccuracyWarning)
        residuals = detrend(t, b, degree, weights=weights, **LENIENT)
    assert np.isnan(residuals[np.isnan(b)]).all()
    for j, (rss, dof) in enumerate(zip(p.rss, p.dof, strict=True)):
        kept = (b[:, j] == b[:, j]) & (weights[:, j] > 0)
        x, y, one = t[kept, j], b[kept, j], p[j]
        if len(set(x)) <= degree:
            assert np.isnan([*powers[:, j], rss, one(1), *residuals[:, j]]).all()
            assert dof < 0
            continue
        truth, size = ExactFit(x, y, degree + 1, weights[kept, j]), abs(y).max()
        exact = truth.polynomial
        assert ulps(powers[::-1, j], series(exact, degree + 1)) <= 2
        assert dof == len(x) - degree - 1
        assert rss == pytest.approx(truth.rss, rel=1e-10, abs=(1e-30 * size * weights.max()) ** 2)
        with warnings.catch_warnings():
            # Within a tight cluster, a value far below the others may have only its absolute bound.
            is_clustered = np.diff(np.unique(x)).min(initial=np.inf) < 1e-9 * np.ptp(x)
            warnings.simplefilter("ignore" if is_clustered else "error", AccuracyWarning)
            assert_close(one(x[:40]), values_at(exact, x[:40]), size)
        differences = [double(fraction(v) - exact(fraction(u))) for u, v in zip(x, y, strict=True)]
        assert_close(residuals[kept, j], np.array(differences), size)
        assert set(one.nodes) <= set(x)
        variances = truth.deviations(x[:3]) ** 2
        np.testing.assert_allclose(one.stderr(x[:3], scaled=False) ** 2, variances, rtol=1e-9)


@pytest.mark.parametrize("points", ["spread", "years", "symmetric", "from_zero", "offset"])
@pytest.mark.parametrize("degree", [1, 3])
def test_derived_results(points, degree):
    rng = np.random.default_rng(1)
    t = POINTS[points](rng, 15)
    kinds = ["noise", "constant", "counts", "ramp", "double", "close", "huge", "tiny"]
    b = np.transpose([VALUES[kind](rng, t) for kind in kinds * 2])
    p, x = fit(t, b, degree), np.r_[t[:3], t.mean(), 0.3 * t[0] + 0.7 * t[1], 2 * t.max()]
    _, covariances = polyfit(t, b, degree, cov=True)
    slopes, errors, areas = p.deriv()(x), p.stderr(x), p.integrate(x[0], x[4])
    for j, y in enumerate(b.T):
        truth = ExactFit(t, y, degree + 1)
        assert ulps(slopes[:, j], values_at(truth.polynomial.derivative(), x)) <= 2
        assert ulps(areas[j], integral(truth.polynomial, x[0], x[4])) <= 2
        variance = truth.rss / p.dof
        np.testing.assert_allclose(
            errors[:, j] ** 2, truth.deviations(x) ** 2 * variance, rtol=1e-10
        )
        expected = truth.covariance()[::-1, ::-1] * variance
        scale = np.sqrt(np.diag(expected))
        assert (abs(covariances[..., j] - expected) <= 1e-10 * np.outer(scale, scale)).all()


def everything(t, b, degree, weights=None, **options):
    """Return results that show every stored bit, with a column for each series."""
    p = fit(t, b, degree, weights=weights, **options, **LENIENT)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        residuals = detrend(t, b, degree, weights=weights, **options, **LENIENT)
        rows = [p([0.25, 1990]), p.deriv()([0.25]), p.stderr([0.25], scaled=False)]
    rows += [polyfit(t, b, degree, w=weights, **options, **LENIENT), [p.rss]]
    return np.concatenate([*rows, np.moveaxis(residuals, options.get("axis", 0), 0)])


@pytest.mark.parametrize(("m", "degree"), [(11, 1), (70, 3), (700, 2)])
def test_a_series_does_not_depend_on_its_neighbours(m, degree):
    count = 67 if m < 100 else 11
    t, b, weights = mixed(np.random.default_rng(m), m, count)
    together = everything(t, b, degree, weights)
    for shift in range(1, 33) if m == 11 else [5]:
        moved = (np.roll(array, shift, axis=1) for array in (t, b, weights))
        np.testing.assert_array_equal(
            everything(*[next(moved), next(moved)], degree, next(moved)),
            np.roll(together, shift, 1),
        )
    for j in range(count):
        alone = everything(t[:, j], b[:, j], degree, weights[:, j])
        np.testing.assert_array_equal(alone, together[:, j])


@pytest.mark.parametrize(
    ("points", "m", "degree"),
    [
        ("years", 10, 1),
        ("spread", 130, 4),
        ("years", 1100, 2),
        ("clustered", 30, 4),
        ("spread", 50, 13),
    ],
)
def test_shared_points_give_the_bits_of_own_points(points, m, degree):
    rng = np.random.default_rng(m)
    t, weights = POINTS[points](rng, m), rng.integers(0, 9, m)
    b = np.transpose([VALUES[kind](rng, t) for kind in [*VALUES] * 3])
    b[3, -1] = np.nan
    shared = everything(t, b, degree, weights)
    own = everything(np.tile(t, (b.shape[1], 1)), b.T.copy(), degree, weights[None], axis=1)
    np.testing.assert_array_equal(shared, own)


@pytest.mark.parametrize("family", ["outliers_on_both_sides", "extreme_weights"])
def test_a_neighbour_on_a_slower_road_changes_no_bit(family):
    """The general solver takes these together, and some stall or leave the range of doubles."""
    t, noise, weights = hard_data(family, 700)
    u = t / abs(t).max()
    b = np.c_[np.sin(3 * u), u * u, noise, 1e-200 * noise, u, 10.0 ** (3 * noise)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        together = fit(t, b, 25, weights=weights)
        for j, y in enumerate(b.T):
            stored = pickle.dumps(fit(t, y, 25, weights=weights))
            assert pickle.dumps(together[j]) == stored


def test_groups_give_the_bits_of_their_rows():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(40), [1, 3, 700, *rng.integers(4, 150, 37)]))
    t, b = rng.random(len(labels)), rng.standard_normal((len(labels), 2))
    p, powers = fit(t, b, 2, groups=labels, **LENIENT), polyfit(t, b, 2, groups=labels, **LENIENT)
    residuals = detrend(t, b, 2, groups=labels, **LENIENT)
    for label in range(40):
        rows = labels == label
        results = powers[:, label], p.rss[label], residuals[rows]
        alone = everything(t[rows], b[rows], 2)
        np.testing.assert_array_equal(np.vstack(results), alone[4:])


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_exact_zeros_do_not_need_the_general_solver(degree):
    rng, k = np.random.default_rng(0), np.arange(12)
    halves = rng.integers(0, 50, (6, 1000))
    b = np.c_[
        rng.poisson(0.3, (12, 2000)),
        np.r_[halves, halves[::-1]],
        np.outer(k, rng.integers(-9, 9, 1000)) + rng.integers(-2, 3, 1000),
        np.outer(k * 0 + 1, rng.random(1000)),
    ]
    with solvers() as given:
        p = fit(2000 + 3 * k, b, degree)
    assert set(given) <= {"power sums", "residuals"}
    assert (p.rss[3000:] == 0).all()
    assert (p.deriv()(2016.5)[2000:3000] == 0).all()
    assert (p(2000 + 3 * k)[:, 3000:] == b[:, 3000:]).all()


def test_points_that_are_not_doubles():
    rng = np.random.default_rng(0)
    for m in (30, 3000):
        t = np.r_[0, 1, rng.integers(2, 2**62, m - 3), 2**62 + 1]
        b = np.c_[t % 1000, t >> 20, np.full(m, 5)]
        p, powers = fit(t, b, 2), polyfit(t, b, 2)
        assert p.nodes[[0, -1]].tolist() == [0, 2**62 + 1]
        assert set(p.nodes.tolist()) <= set(t.tolist())
        for j in range(3):
            exact = ExactFit(t.tolist(), b[:, j], 3).polynomial
            assert ulps(powers[::-1, j], series(exact, 3)) <= 2
            assert ulps(p(t[:9])[:, j], values_at(exact, t[:9].tolist())) <= 2


@pytest.mark.parametrize("is_shared", [True, False])
def test_the_warning_names_the_worst_series(is_shared):
    """Only the data of one series leave its high coefficients to the last stored bits."""
    k = np.arange(41.0)
    b = np.cos(np.outer(k, np.arange(1, 7))).reshape(41, 2, 3)
    b[:, 1, 0] = k - 20
    p = fit(
        3 * k if is_shared else 3 * k[:, None, None] + 0 * b,
        b + 1e-40 * (k == 20)[:, None, None],
        13,
    )
    with pytest.warns(AccuracyWarning, match=r"p\(t\) for series \[1, 0\]"):
        p(1e14)
