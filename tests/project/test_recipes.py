"""The manual's recipes that stand in for features, each beside an independent answer."""

import doctest
import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.linear_model import LinearRegression

RECIPES = Path(__file__).parents[2] / "docs" / "recipes"


class Recipe:
    """The variables of a page, after its examples have run up to the end of one section."""

    def __init__(self, page, heading):
        text = (RECIPES / f"{page}.md").read_text(encoding="utf-8")
        end = re.search(rf"(?ms)^#+ {heading}$.*?(?=^#|\Z)", text).end()
        for example in doctest.DocTestParser().get_examples(text[:end]):
            exec(example.source, vars(self))


def test_seasons_match_one_joint_regression():
    r = Recipe("trends", "Seasons, or other regressors")
    joint = sm.OLS(r.b, np.column_stack([r.t - 2000, np.ones(len(r.t)), r.columns])).fit()
    assert r.dof == joint.df_resid
    assert_allclose([r.slope, *r.amplitudes], joint.params[[0, 2, 3]], 1e-10)
    assert_allclose([r.error, r.pvalue], [joint.bse[0], joint.pvalues[0]], 1e-9)


def test_errors_in_both_variables_minimise_the_distances():
    r = Recipe("calibration", "Errors in both variables")

    def distances(unknowns):
        true_x, coefficients = np.split(unknowns, [len(r.x)])
        rise = r.y - np.polynomial.polynomial.polyval(true_x, coefficients)
        return np.r_[(r.x - true_x) / np.sqrt(r.x_variance), rise / np.sqrt(r.y_variance)]

    for deg in (1, 2):
        start = np.r_[r.x, np.polyfit(r.x, r.y, deg)[::-1]]
        best = optimize.least_squares(distances, start, "cs", ftol=1e-15, xtol=1e-15, gtol=1e-15)
        p = r.fit_both(r.x, r.y, r.x_variance, r.y_variance, deg)
        assert_allclose(p.coefficients(), best.x[len(r.x) :], 1e-6)
        covariance = np.linalg.inv(best.jac.T @ best.jac)[len(r.x) :, len(r.x) :]
        assert_allclose(p.covariance(scaled=False), covariance, 1e-5)

    slope = 0
    for _ in range(100):
        slope = np.polyfit(r.x, r.y, 1, w=(r.y_variance + slope**2 * r.x_variance) ** -0.5)[0]
    assert round(slope, 4) == -0.4634


def test_a_readings_own_uncertainty_matches_a_simulation():
    r = Recipe("calibration", "A reading with its own uncertainty")
    rng, runs = np.random.default_rng(1), 20_000
    noise = rng.normal(0, np.sqrt(r.curve.rss / r.curve.dof), (len(r.load), runs))
    a, b, c = np.polyfit(r.load / 1e6, r.curve(r.load)[:, None] + noise, 2)
    excess = np.c_[r.readings] + rng.normal(0, r.reading_error, (2, runs)) - c
    loads = 2e6 * excess / (b + np.sqrt(b * b + 4 * a * excess))
    assert_allclose(r.load_errors, loads.std(axis=1), 0.02)


def test_lawson_reaches_the_linear_programmes_optimum():
    r = Recipe("calibration", "The least worst error")
    powers, ones = np.vander(r.t, 4), np.ones((len(r.t), 1))
    sides = np.block([[powers, -ones], [-powers, -ones]])
    limits = 1e4 * np.r_[r.target, -r.target]
    best = optimize.linprog([0, 0, 0, 0, 1], sides, limits, bounds=(None, None)).fun / 1e4
    assert 0.998 * best < np.sqrt(r.minimax.rss) <= best <= r.misses.max() < 1.002 * best


def test_the_archive_gives_values_and_errors():
    r = Recipe("saving", "An archive that needs no Python")
    basis = np.polynomial.legendre.legvander(r.t / 135 + 1, 14)
    expected = sm.OLS(r.b, basis).fit().get_prediction()
    values, errors = np.transpose([r.value_and_error(t) for t in r.t])
    assert_allclose(values, expected.predicted_mean, 1e-10)
    assert_allclose(errors, expected.se_mean, 1e-5)
    assert json.loads(r.text)["domain"] == [-270, 0]
    powers = np.vander(r.t, 15, increasing=True)
    assert np.einsum("ij,jk,ik->i", powers, r.p.covariance(), powers).min() < 0


def test_merged_fits_match_one_fit():
    r = Recipe("large-data", "Merge the fits of two batches")
    whole = sm.OLS(r.b, np.vander(r.t / 100 - 1, 3, increasing=True)).fit()
    assert r.dof == whole.df_resid
    assert_allclose([*r.merged, r.rss], [*whole.params, whole.ssr], 1e-10)
    assert_allclose(r.covariance, whole.cov_params(), 1e-9)


def test_the_regressor_matches_scikit_learns():
    r = Recipe("switching", "A scikit-learn regressor")
    weights, powers = np.arange(1, 61), np.vander((r.X[:, 0] - 1.7e9) / 1000, 4)
    expected = LinearRegression().fit(powers, r.y, weights).predict(powers)
    assert_allclose(r.PolynomialRegressor(3).fit(r.X, r.y, weights).predict(r.X), expected, 1e-9)


def test_the_lazy_slope_matches_polars_own_windows():
    r = Recipe("smoothing", "A rolling slope for each group")
    rng = np.random.default_rng(2)
    days = r.days[0] + np.cumsum(rng.integers(1, 3, 200))
    table = {"site": rng.choice(["a", "b"], 200), "day": days, "level": rng.normal(size=200)}
    frame, day = pl.DataFrame(table), pl.col("day").cast(pl.Float64)
    windows = frame.rolling("day", period="6d", group_by="site")
    expected = windows.agg(slope=pl.cov(day, "level") / day.var()).sort("day")["slope"]
    found = frame.lazy().with_columns(slope=r.slope).collect()["slope"]
    assert_allclose(found.to_numpy(), expected.to_numpy(), 1e-8)


def test_each_spectrum_is_divided_by_its_own_continuum():
    r = Recipe("outliers", "Divide spectra by their continua")
    for found, spectrum, weights in zip(r.normalised, r.spectra, r.weights, strict=True):
        continuum = np.polynomial.Chebyshev.fit(r.wavelength, spectrum, 2, w=weights)
        assert_allclose(found, spectrum / continuum(r.wavelength), 1e-12)
