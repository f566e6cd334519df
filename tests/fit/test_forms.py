"""Where a fit passes from one form to another, or one set of nodes stands for a whole stack."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from lagrange_tp import fit, polyfit
from support.oracle import ulps
from support.promise import is_broken, outcomes_of_long
from support.rational_oracle import ExactFit, series
from support.solvers import solvers

BURST = np.r_[np.arange(1000) / 1000, 3600.0 * np.arange(1, 25)]
NOISE = np.cos(np.arange(1024.0) ** 2).round(3)


def assert_statistics(p, covariance, truth, x):
    expected = truth.covariance()
    deviations = np.sqrt(np.diag(expected))
    assert (abs(covariance - expected) <= 1e-10 * np.outer(deviations, deviations)).all()
    np.testing.assert_allclose(p.stderr(x, scaled=False), truth.deviations(x), rtol=1e-10)
    assert p.r2 == pytest.approx(truth.r2, rel=1e-10)
    assert ulps(p.convert().coef, series(truth.polynomial, p.degree + 1)) <= 2


@pytest.mark.parametrize("degree", [2, 4, 6, 9])
def test_a_burst_beside_sparse_points(degree):
    """A strided sample of these holds only the burst."""
    truth, p = ExactFit(BURST, NOISE, degree + 1), fit(BURST, NOISE, degree)
    covariance = polyfit(BURST, NOISE, degree, cov="unscaled")[1][::-1, ::-1]
    assert_statistics(p, covariance, truth, BURST[::100])
    # The scaled columns are independent enough here for NumPy.
    values = polyfit(BURST, NOISE, degree, full=True)[3]
    np.testing.assert_allclose(values, np.polyfit(BURST, NOISE, degree, full=True)[3], rtol=1e-8)


@pytest.mark.parametrize(("reach", "solver"), [(1.5, "power sums"), (100, "anchors")])
def test_nodes_on_both_sides_of_the_bound(reach, solver):
    t = np.r_[BURST[:1000], np.linspace(1, reach, 24)]
    with solvers() as given:
        p = fit(t, NOISE, 5)
    assert list(given)[-1] == solver
    covariance = polyfit(t, NOISE, 5, cov="unscaled")[1][::-1, ::-1]
    assert_statistics(p, covariance, ExactFit(t, NOISE, 6), t[::100])


def test_a_stored_fit_with_such_nodes():
    """The file holds `fit(BURST, NOISE, 6)` in format 2, with five nodes inside the burst."""
    p = pickle.loads((Path(__file__).parent / "burst_version_2.pickle").read_bytes())
    assert (p.nodes < 1).sum() == 5
    covariance = p.covariance(scaled=False)
    assert_statistics(p, covariance, ExactFit(BURST, NOISE, 7), BURST[::100])


@pytest.mark.parametrize("degree", [3, 6])
def test_light_points_that_nodes_take_no_notice_of(degree):
    t, weights = np.r_[np.linspace(0, 1, 30), 2, 3, 4, 5], np.r_[np.ones(30), np.full(4, 1e-30)]
    covariance = polyfit(t, NOISE[:34], degree, w=weights, cov="unscaled")[1][::-1, ::-1]
    truth = ExactFit(t, NOISE[:34], degree + 1, weights)
    assert_statistics(fit(t, NOISE[:34], degree, weights=weights), covariance, truth, t)


@pytest.mark.parametrize("seed", range(4))
def test_long_series_of_uneven_density(seed):
    assert not [name for name, outcome in outcomes_of_long(seed, 9) if is_broken(name, outcome)]
