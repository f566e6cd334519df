"""The data's range, which the nodes need not span."""

import pickle
from pathlib import Path

import cftime
import dask.array as da
import numpy as np
import pytest
from astropy.time import Time
from numpy.polynomial import Chebyshev, Legendre, Polynomial

from lagrange_tp import AccuracyWarning, LagrangePolynomial, fit
from support.oracle import ulps
from support.rational_oracle import ExactFit, series


def test_inverse_sees_a_turn_beyond_the_nodes():
    x = np.arange(1.0, 11)
    p = fit(x, x * (16 - x), 2, weights=[1] * 7 + [0.3] * 3, through=[(0, 0)])
    assert p.nodes.max() < 8
    for ask in (p.inverse, p.inverse_stderr, pickle.loads(pickle.dumps(p)).inverse):
        with pytest.raises(ValueError, match="turns at 8,"):
            ask(60)
    assert p.inverse(60, within=(8, np.inf)) == 10


def test_the_repr_shows_the_domain():
    t = np.linspace(0, 10, 51)
    for degree in (0, 1, 12):
        assert "on [0.0, 10.0]" in repr(fit(t, np.sin(t), degree, weights=np.exp(-5 * t)))


@pytest.mark.parametrize("degree", [0, 1, 3, 12])
@pytest.mark.parametrize("rows", [40, 700])
@pytest.mark.parametrize("through", [None, [(2.0, 1.0)]])
@pytest.mark.parametrize("grading", [1, 40])
def test_every_solver_gives_each_series_its_range(degree, rows, through, grading):
    rng = np.random.default_rng(0)
    t, b = rng.uniform(-1, 1, rows), rng.standard_normal((rows, 40))
    weights = np.exp(-grading * t * t) * (t < 0.9)
    b[t < -0.7, 1], b[t > 0.5, 2], b[:, 3] = np.nan, np.nan, np.nan
    used = np.where(np.isnan(b) | (weights == 0)[:, None], np.nan, t[:, None])
    truth = np.array([np.fmin.reduce(used), np.fmax.reduce(used)])
    truth[1, ~np.isnan(truth[1])] = 2 if through else truth[1, ~np.isnan(truth[1])]
    options = {"weights": weights, "through": through, "nan_policy": "omit", "too_few": "nan"}
    p = fit(t, b, degree, **options)
    for same in (p, p.deriv(), p.deriv(20), pickle.loads(pickle.dumps(p.deriv()))):
        np.testing.assert_array_equal(same.domain, truth)
    np.testing.assert_array_equal(p[[2, 0]].domain, truth[:, [2, 0]])
    np.testing.assert_array_equal(fit(t, b[:, 4:] * 1j, degree, **options).domain, truth[:, 4:])
    if grading == 40 and rows == 700:
        lazy = fit(t, da.from_array(b[:, 2], 300), degree, **options)
        np.testing.assert_array_equal(lazy.domain, truth[:, 2])


def test_a_fixed_slope_counts_and_a_node_that_is_made_up_does_not():
    p = fit([5, 6], [1, 2], 3, through=[(4, 0, 1), (5.5, 1, 2)])
    assert p.domain.tolist() == [4, 6]


@pytest.mark.parametrize("degree", [0, 2, 11])
@pytest.mark.parametrize("rows", [30, 600])
def test_the_ends_are_exact_and_of_the_nodes_kind(degree, rows):
    steps = np.arange(rows) * 10**15 + np.arange(rows) % 7
    b = np.c_[np.cos(steps), np.full(rows, np.nan)]
    for t in (steps + 1, steps.astype("M8[ns]")):
        p = fit(t, b, degree, nan_policy="omit", too_few="nan")
        assert (p.domain[:, 0] == t[[0, -1]]).all()
        assert (p.domain[:, 1] != p.domain[:, 1]).all()
        np.testing.assert_array_equal(p[0].domain, t[[0, -1]], strict=True)


def test_other_libraries_dates():
    b = np.c_[[1, 2, 4], [np.nan] * 3]
    days = [cftime.datetime(2000, 2, day, calendar="360_day") for day in (28, 30, 29)]
    for t in (np.array(days), Time([58000.5, 58002, 58001], format="mjd")):
        p = fit(t, b, 1, nan_policy="omit", too_few="nan")
        assert p.domain.shape == (2, 2)
        assert (p.domain[0, 0], p.domain[1, 0]) == (t[0], t[1])
        assert np.isnan(p.inverse([2.5, 9], within=p.domain)).tolist() == [[0, 1], [1, 1]]


def test_interpolants_and_old_fits_have_the_range_of_their_nodes():
    p = LagrangePolynomial([3, 0, 1], [[1, 2], [3, 4], [5, 6]])
    assert p.domain.tolist() == p.deriv(2).domain.tolist() == [[0, 0], [3, 3]]
    stored = pickle.loads((Path(__file__).parents[1] / "version_2.pickle").read_bytes())
    assert stored["(1, 3, 4, 6) at (1, 1, 2, 2), through the origin"].domain.tolist() == [0, 2]
    means = pickle.loads((Path(__file__).parent / "means_version_3.pickle").read_bytes())
    assert means(0).tolist() == [2] * 39 + [2.5]
    assert means.domain.tolist() == [[1] * 39 + [2]] * 2


@pytest.mark.parametrize("degree", [1, 2, 11])
def test_within_the_domain_nothing_is_extrapolated(degree):
    t = np.arange(20.0)[:, None] + 10 * np.arange(19)
    b = 2 * t
    b[:, 5] = np.nan
    p = fit(t, b, degree, nan_policy="omit", too_few="nan")
    wanted = np.array([[0.0], [19], [45.5], [199]])
    truth = np.where((wanted >= b[0] / 2) & (wanted <= b[-1] / 2), wanted, np.nan)
    np.testing.assert_array_equal(p.inverse(2 * wanted[:, 0], within=p.domain), truth)
    errors = p.inverse_stderr(2 * wanted[:, 0], p.domain, scaled=False)
    np.testing.assert_array_equal(np.isnan(errors), np.isnan(truth))
    assert np.isnan(p[5].inverse(1, within=p[5].domain))
    for within, text in [(p.domain[:, :3], r"shape \(19,\)"), (p.domain[::-1], "empty")]:
        with pytest.raises(ValueError, match=text):
            p.inverse(1, within=within)


def test_a_stack_warns_of_a_turn_beyond_the_nodes():
    x = np.arange(1.0, 11)
    p = fit(x, np.c_[x * (16 - x), x], 2, weights=[1] * 7 + [0.3] * 3, through=[(0, 0)])
    with pytest.warns(AccuracyWarning, match=r"series \[0\] turns at 8"):
        np.testing.assert_array_equal(p.inverse(60), [np.nan, 60])


@pytest.mark.parametrize("kind", [Chebyshev, Legendre])
def test_series_on_a_given_domain(kind):
    t = 1.7e9 + np.arange(30.0)[:, None] * [1, 3]
    b, weights = np.cos(t), np.exp(-np.arange(30.0))
    p = fit(t, b, 5, weights=weights)
    for j, own in enumerate(p.convert(kind, p.domain)):
        exact = ExactFit(t[:, j], b[:, j], 6, weights).polynomial
        assert own.domain.tolist() == t[[0, -1], j].tolist()
        assert ulps(own.coef, series(exact, 6, kind.__name__, t[[0, -1], j])) <= 2
    days = np.arange("1970-01-02", "1970-01-05", dtype="M8[D]")
    line = fit(days, [1, 2, 3j], 1)
    assert line.convert(kind, line.domain).domain.tolist() == [86400, 3 * 86400]
    for domain in [(1, 1), (0, np.inf), (0, np.nan), (1, 2, 3)]:
        with pytest.raises(ValueError, match="domain is"):
            p.convert(kind, domain)
    with pytest.raises(ValueError, match="origin, unit"):
        p.convert(Polynomial, (0, 1))
