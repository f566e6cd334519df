"""Inverses, and each series at its own points, beside what one would write in NumPy."""

import itertools
from functools import partial

import numpy as np
from numpy.polynomial import polynomial

import lagrange_tp

from .timing import best_times, duration, row, table, versus, versus_table


def newton(coefficients, values):
    """Five steps from a straight line, in centred powers, with Horner's rule in place."""
    slopes = polynomial.polyder(coefficients)

    def horner(terms, t):
        total = np.full_like(t, terms[-1])
        for term in terms[-2::-1]:
            total *= t
            total += term
        return total

    t = (values - coefficients[0]) / coefficients[1]
    for _ in range(5):
        t -= (horner(coefficients, t) - values) / horner(slopes, t)
    return t


def calibration(count=20_000):
    header = "curves", "degree", "time", "over nearly straight", "with values beyond the data"
    table(f"`inverse` of {count:,} curves, each at its own value", *header)
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 14)
    gains, points = rng.uniform(0.9, 1.1, count), rng.uniform(0, 1, count)
    curves = {
        "t − t²/10": lambda t: t - 0.1 * t * t,
        "1 − exp(−3t)": lambda t: 1 - np.exp(-3 * t),
        "tanh(2t)": lambda t: np.tanh(2 * t),
        "exp(2t)": lambda t: np.exp(2 * t),
    }
    cases = [(name, curve, None) for name, curve in curves.items()]
    cases.append(("tanh(2t), through the origin", curves["tanh(2t)"], [(0, 0)]))
    straight = {}
    for (name, curve, through), degree in itertools.product(cases, (3, 5)):
        ramps = curve(np.outer(t, gains)) + rng.normal(0, 1e-4, (14, count))
        p = lagrange_tp.fit(t, ramps, degree, through=through)
        readings = curve(gains * points), curve(gains * (1.6 * points - 0.3))
        own, beyond = best_times(*(partial(p.inverse, b, tensor=False) for b in readings), rounds=1)
        ratio = own / straight.setdefault(degree, own)
        row(name, degree, duration(own), f"{ratio:.1f}", duration(beyond))


def run():
    calibration()
    versus_table("Asking a fit", "NumPy")
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, 200)
    for degree in (1, 3, 9, 14, 25):
        p = lagrange_tp.fit(t, np.exp(t / 2) + rng.normal(0, 1e-5, 200), degree)
        for count in (1000, 100_000):
            values = rng.uniform(0.62, 1.64, count)
            peer = partial(newton, p.coefficients(), values)
            versus(f"`inverse` of {count:,}, degree {degree}", peer, partial(p.inverse, values))
    t, image = np.linspace(0, 1, 14), rng.uniform(0.1, 0.9, (512, 512))
    ramps = (t - 0.1 * t * t)[:, None, None] + rng.normal(0, 1e-4, (14, 512, 512))
    for degree in (1, 3, 6):
        p = lagrange_tp.fit(t, ramps, degree)
        peer = partial(polynomial.polyval, image, p.coefficients(), tensor=False)
        versus(f"512 × 512 pixels, degree {degree}", peer, partial(p, image, tensor=False))
        if degree == 3:
            peer = partial(newton, p.coefficients(), 0.9 * image)
            versus("their `inverse`", peer, partial(p.inverse, 0.9 * image, tensor=False))
