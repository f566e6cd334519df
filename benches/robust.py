"""`robust_weights` beside astropy's clipping and statsmodels' RLM."""

from functools import partial

import numpy as np

import lagrange_tp
from support.outliers import astropy_mask, rlm

from .timing import versus, versus_table


def spiked(points, count):
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, points)
    b = t * t + rng.standard_normal((count, points))
    b += 20 * (rng.random(b.shape) < 0.03)
    return t, b[0] if count == 1 else b


def loop_of_rlm(t, b, degree, method):
    return [rlm(t, own, degree, method) for own in np.atleast_2d(b)]


def run():
    versus_table("Outliers: 3% of spikes", "astropy or RLM")
    for method, points, count, degree in [
        ("clip", 50, 10_000, 2),
        ("clip", 50, 1000, 12),
        ("clip", 1000, 1, 3),
        ("clip", 1_000_000, 1, 3),
        ("huber", 50, 1000, 2),
        ("bisquare", 50, 1000, 2),
        ("huber", 1_000_000, 1, 3),
    ]:
        t, b = spiked(points, count)
        options = {"scale": "std"} if method == "clip" else {"max_iter": 1000}
        own = partial(lagrange_tp.robust_weights, t, b, degree, method, axis=-1, **options)
        peer = astropy_mask if method == "clip" else partial(loop_of_rlm, method=method)
        name = f"{method}, {count:,} × {points:,} points, degree {degree}"
        versus(name, partial(peer, t, b, degree), own, rounds=2)
