"""The cases and judges of `promise`, for fits through fixed points."""

import warnings

import numpy as np
import pytest

from lagrange_tp import AccuracyWarning, fit, polyfit
from support import promise
from support import rational_oracle as exact


def draw(seed, most_degree):
    t, b, degree, w, points = promise.draw(seed, most_degree)
    rng = np.random.default_rng([seed, 1])
    places = [0, t[0], t[-1], t[1] + 2.0**-30, t.mean(), -1e9, 3 * t.max() - 2 * t.min()]
    through = {}
    for _ in range(rng.choice([1, 1, 2, 3, degree + 1])):
        place = rng.choice([*places, *(z for z, _ in through)])
        order = min(rng.choice([0, 0, 0, 1, 1, 2, degree]), degree)
        through[float(place), int(order)] = float(rng.choice([0, 0, 1, b[0], rng.normal()]))
    through = [(z, value, order) for (z, order), value in through.items()][: degree + 1]
    if rng.random() < 0.2:
        rows = np.arange(len(t)) % max(degree + 1 - len(through) + rng.integers(2), 1)
        t = t[rows]
    return t, b, degree, w, np.unique(np.r_[points, [z for z, _, _ in through]]), through


def results(t, b, degree, w, points, through):
    try:
        truth = exact.ExactFit(t, b, degree + 1, w, through)
    except ZeroDivisionError:
        with pytest.raises((ValueError, np.linalg.LinAlgError), match="through"):
            fit(t, b, degree, weights=w, through=through)
        return
    powers = exact.series(truth.polynomial, degree + 1)
    yield (
        "polyfit",
        lambda: polyfit(t, b, degree, w=w, through=through)[::-1],
        lambda x: promise.has_last_digit(x, powers),
    )

    def each(expected, allowed):
        return lambda x: np.isclose(x, expected, rtol=allowed, atol=0, equal_nan=True)

    yield "dof", lambda: fit(t, b, degree, weights=w, through=through).dof, each(truth.dof, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        p = fit(t, b, degree, weights=w, through=through)
    for z, value, _ in (point for point in through if not point[2]):
        yield "fixed value", lambda z=z: (p(z), p.stderr(z, scaled=False)), each((value, 0), 0)
    yield "values", lambda: p.values, each(exact.values_at(truth.polynomial, p.nodes), 1e-8)
    yield "rss", lambda: p.rss, each(truth.rss, 1e-10)
    yield "r2", lambda: p.r2, lambda x: np.isclose(x, truth.r2, 1e-9, 1e-25, equal_nan=True)
    yield from promise.methods(p, truth.polynomial, points, is_exact=False)
    yield "stderr", lambda: p.stderr(points, scaled=False), each(truth.deviations(points), 1e-9)
    covariance = truth.covariance()
    deviations = np.sqrt(np.diag(covariance))
    yield (
        "cov",
        lambda: polyfit(t, b, degree, w=w, cov="unscaled", through=through)[1][::-1, ::-1],
        lambda x: np.abs(x - covariance) <= 1e-9 * np.outer(deviations, deviations) + 1e-320,
    )


def outcomes(seed, most_degree):
    return promise.judged(results(*draw(seed, most_degree)))
