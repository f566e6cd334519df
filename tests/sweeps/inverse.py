"""`inverse` on hard points, against the exact polynomial's turning points and roots."""

import collections
import itertools
import warnings

import flint
import numpy as np

from lagrange_tp import AccuracyWarning, collocation, fit
from support.problems import FAMILIES, draw
from support.rational_oracle import ExactFit, double, fraction, roots


def real_roots(polynomial):
    found = roots(polynomial)
    return found.real[found.imag == 0]


def outcomes(family, degree, seed):
    rng, (_, t, noise, weights) = np.random.default_rng(seed), draw(family, 30, degree + 1, seed)
    u = (t - t.min()) / np.ptp(t)
    b = [u + 1e-3 * noise, np.exp(-2 * u), 1e9 + u * u * u, noise][seed % 4]
    exact = ExactFit(t, b, degree + 1, weights).polynomial
    p = fit(t, np.c_[b, b], degree, weights=weights)
    low, high = t.min(), t.max()
    turns = real_roots(slope := exact.derivative())
    if np.isclose(turns[:, None], [low, high], rtol=1e-15, atol=1e-11 * (high - low)).any():
        return
    points = np.r_[rng.choice(t, 4), low + (high - low) * rng.uniform(-2, 3, 4)]
    values = [double(exact(fraction(point))) for point in points]
    ends = turns[turns < low].max(initial=-np.inf), turns[turns > high].min(initial=np.inf)
    for ask in (lambda: p.inverse(values)[:, 1], lambda: p[1].inverse(values)):
        try:
            found = ask()
        except (ValueError, AccuracyWarning) as error:
            if "inverse" in str(error) and "relative error" not in str(error):
                assert ((turns > low) & (turns < high)).any(), (family, degree, seed)
            yield type(error).__name__
            continue
        assert not ((turns > low) & (turns < high)).any(), (family, degree, seed)
        for own, value in zip(found, values, strict=True):
            truth = real_roots(exact - flint.fmpq_poly([fraction(value)]))
            truth = truth[(truth >= ends[0]) & (truth <= ends[1])]
            error = abs(own - truth[0]) if truth.size else 0 if np.isnan(own) else np.inf
            is_sharp = not truth.size or error <= 2 * np.spacing(abs(truth[0]))
            # What cancels has the absolute error of the stored values, over the slope.
            if not is_sharp:
                growth = abs(collocation(p[1].nodes, [own])).sum()
                stored = 1e-21 * abs(b).max() * growth / abs(double(slope(fraction(own))))
                assert error <= stored, (family, degree, seed, own, truth)
            yield "within 2 ulp" if is_sharp else "cancelled"


if __name__ == "__main__":
    warnings.simplefilter("error")
    cases = itertools.product(FAMILIES, [1, 2, 3, 6, 11], range(8))
    print("inverse:", dict(collections.Counter(own for case in cases for own in outcomes(*case))))
