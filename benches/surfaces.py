"""Surfaces, beside astropy and NumPy."""

from functools import partial

import numpy as np
from astropy.modeling import fitting, models
from numpy.polynomial import polynomial

from lagrange_tp import surface

from .timing import versus, versus_table


def by_lstsq(x, y, z, degrees):
    return np.linalg.lstsq(polynomial.polyvander2d(x, y, degrees), z, rcond=None)


def flatten_by_lstsq(x, y, movie, degrees):
    """One matrix for all the frames, in variables that suit it."""
    grid = np.broadcast_arrays(x / x.max() - 0.5, y / y.max() - 0.5)
    matrix = polynomial.polyvander2d(*map(np.ravel, grid), degrees)
    rows = movie.reshape(len(movie), -1)
    return rows - np.linalg.lstsq(matrix, rows.T, rcond=None)[0].T @ matrix.T


def stacks():
    versus_table("Stacks of surfaces: `detrend`", "one `lstsq` and a subtraction")
    rng = np.random.default_rng(0)
    for frames, side, degree, kind in [
        (500, 64, 2, "noisy"),
        (500, 64, 2, "exact"),
        (500, 64, 5, "noisy"),
        (500, 50, 2, "noisy"),
        (8000, 16, 2, "noisy"),
        (8, 512, 2, "noisy"),
    ]:
        number, y, x = np.ogrid[:frames, :side, :side]
        arguments = x, y, rng.normal(100 + number * x + y, kind == "noisy"), (degree, degree)
        versus(
            f"{frames:,} {kind} frames of {side} × {side}, degrees {arguments[3]}",
            partial(flatten_by_lstsq, *arguments),
            partial(surface.detrend, *arguments, axes=(1, 2)),
        )


def run():
    stacks()
    versus_table("Surfaces", "astropy or NumPy")
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:1000, :1000].astype(float)
    noisy = np.ma.array(rng.normal(100 + 0.01 * x), mask=rng.random(x.shape) < 0.1)
    fitter = fitting.LinearLSQFitter()
    for name, z, degree in [("masked", noisy, 3), ("masked", noisy, 5), ("exact", x * y, 3)]:
        peer = partial(fitter, models.Polynomial2D(degree), x, y, z)
        versus(
            f"{name} 1,000 × 1,000, degree {degree}", peer, partial(surface.fit, x, y, z, degree)
        )
        if name == "masked":
            versus("the same from `ogrid`", peer, partial(surface.fit, x[:1], y[:, :1], z, degree))
    for degree in (3, 5):
        s = surface.fit(x, y, noisy, degree)
        peer = partial(polynomial.polygrid2d, x[0], y[:, 0], s.coefficients())
        versus(f"values on that grid, degree {degree}", peer, partial(s, x[:1], y[:, :1]))
    for count, noise in [(100, 1), (10_000, 1), (1_000_000, 1), (1_000_000, 0)]:
        x, y = rng.uniform(-1, 1, (2, count))
        arguments = x, y, rng.normal(0.3 + x * y, noise), (3, 3)
        name = f"{count:,} scattered{'' if noise else ', no noise'}, degrees (3, 3)"
        versus(name, partial(by_lstsq, *arguments), partial(surface.fit, *arguments))
