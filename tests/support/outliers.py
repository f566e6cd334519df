"""Outliers as astropy and statsmodels treat them, and as exact arithmetic does."""

import numpy as np

from .rational_oracle import ExactFit, double, fraction


def astropy_mask(t, b, degree, **cuts):
    """Where astropy clips one series, or each row of b."""
    from astropy.modeling import fitting, models
    from astropy.stats import sigma_clip

    sets = {"n_models": len(b)} if b.ndim > 1 else {}
    fitter = fitting.LinearLSQFitter()
    clipper = fitting.FittingWithOutlierRemoval(fitter, sigma_clip, 50, maxiters=1, **cuts)
    return clipper(models.Polynomial1D(degree, **sets), t, b)[1]


def rlm(t, b, degree, method, **options):
    """The fitted values."""
    from statsmodels.robust import norms
    from statsmodels.robust.robust_linear_model import RLM

    norm = norms.HuberT() if method == "huber" else norms.TukeyBiweight()
    return RLM(b, np.vander(t, degree + 1), norm).fit(**options).fittedvalues


def exact_weights(t, b, degree, method, weights, through=(), rounds=50):
    """The documented rounds with the usual cuts and the median deviation, on exact residuals."""
    factors = np.ones(len(t))
    for _ in range(rounds):
        p = ExactFit(t, b, degree + 1, weights * factors, through).polynomial
        r = weights * [double(fraction(y) - p(fraction(x))) for x, y in zip(t, b, strict=True)]
        used = factors > 0 if method == "clip" else slice(None)
        distance = abs(r - (np.median(r[used]) if method == "clip" else 0))
        z = distance / (np.median(distance[used]) / 0.6744897501960817)
        new = {
            "clip": factors * (z <= 3),
            "huber": np.sqrt(1.345 / np.maximum(1.345, z)),
            "bisquare": np.maximum(0, 1 - (z / 4.685) ** 2),
        }[method]
        factors, has_settled = new, abs(new**2 - factors**2).max() < 1e-8
        if has_settled:
            break
    return weights * factors
