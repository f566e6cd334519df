"""Exact answers and public data from ../shared. These tests skip without it."""

import numpy as np
import pytest

from lagrange_tp import factor, fit, lstsq, pinv, polyfit, projection, tn
from support.bulk import bulk
from support.oracle import Oracle, error, ulps
from support.problems import NIST_DEGREES, SHARED, digits, nist, shared_cases

pytestmark = pytest.mark.skipif(not SHARED.exists(), reason="../shared is absent")

PAPER, HARD = shared_cases("paper"), shared_cases("hard")
NIST_DIGITS = {"Norris": 13.9, "Pontius": 13.3, "Filip": 13.8, "Wampler2": 13.0}


@pytest.mark.parametrize("name", PAPER | HARD)
def test_exact_answers(name):
    case = (PAPER | HARD)[name]
    x, t, b, weights = case["x"], case["t"], case["b"], case.get("weights")
    allowed = 1e-14 if name in PAPER else 1e-12
    c = lstsq(x, t, b, weights=weights, method="tn")
    assert error(c, case["c"]) <= (2e-13 if name == "example1_b2" else allowed)
    assert error(projection(x, t, weights=weights) @ b, case["fitted"]) <= allowed
    assert error(factor(x, t, weights=weights).projection() @ b, case["fitted"]) <= allowed
    assert ulps(lstsq(x, t, b, weights=weights), case["c"]) <= 2
    assert ulps(fit(t, b, len(x) - 1, weights=weights)(t), case["fitted"]) <= 2
    assert ulps(Oracle(t, len(x), weights).values(b, x), case["c"]) == 0


def test_the_papers_matrices():
    first, second = PAPER["example1_b1"], PAPER["example2_shifted"]
    assert error(pinv(first["x"], first["t"]), first["pinv"]) <= 1e-14
    assert error(projection(first["x"], first["t"]), first["projection"]) <= 1e-14
    assert (
        error(tn.lagrange_vandermonde(second["x"], second["t"]).lstsq(second["b"]), second["y"])
        <= 1e-14
    )


@pytest.mark.parametrize("name", NIST_DEGREES)
def test_nist(name):
    x, y, estimates, deviations, residual = nist(name)
    coefficients, covariance = polyfit(x, y, NIST_DEGREES[name], cov=True)
    assert digits(coefficients[::-1], estimates) >= NIST_DIGITS.get(name, 14.8)
    if residual:
        p = fit(x, y, NIST_DEGREES[name])
        assert digits(np.sqrt(np.diag(covariance))[::-1], deviations) >= 12
        assert digits(np.sqrt(p.rss / p.dof), residual) >= 12


@pytest.mark.parametrize("name", NIST_DEGREES)
def test_nist_r2(name):
    certified = (SHARED / "data" / "nist" / f"{name}.dat").read_text().split("R-Squared")[1]
    assert digits(fit(*nist(name)[:2], NIST_DEGREES[name]).r2, float(certified.split()[0])) >= 14


@pytest.mark.parametrize("name", ["Filip", "Pontius"])
def test_nist_residuals_by_tn_qr(name):
    t, b, _, _, residual = nist(name)
    qr = factor(np.linspace(t.min(), t.max(), NIST_DEGREES[name] + 1), t)
    for fitted in (qr.project(b), qr.projection() @ b):
        assert (
            digits(np.linalg.norm(b - fitted) / np.sqrt(len(t) - NIST_DEGREES[name] - 1), residual)
            >= 12
        )


@pytest.mark.parametrize("degree", [10, 40, *bulk(20, 30)])
@pytest.mark.parametrize("name", ["its90_type_t", "usno_delta_t", "mauna_loa_co2_weekly"])
def test_real_series_on_raw_abscissae(name, degree):
    t, b = np.genfromtxt(SHARED / "data" / f"{name}.csv", delimiter=",", skip_header=1).T[-2:]
    known = ~np.isnan(b)
    truth = Oracle(t[known], degree + 1).values(b[known], t)
    assert ulps(fit(t, b, degree, nan_policy="omit")(t), truth) <= 2


def test_a_thermocouple_in_firmware():
    """The figures in the guide."""
    t, emf = np.loadtxt(SHARED / "data" / "its90_type_t.csv", delimiter=",", skiprows=1)[:271].T
    p, errors = fit(t, emf, 14), []
    for origin, unit in [(0, 1), (-135, 135)]:
        s, single = np.float32((t - origin) / unit), np.float32(p.coefficients(origin, unit))
        errors.append(abs(np.polynomial.polynomial.polyval(s, single) - p(t)).max())
    assert errors == pytest.approx([0.012, 4e-7], rel=0.2)
    np.testing.assert_allclose(p.inverse(p(t)), t, atol=1e-11)
