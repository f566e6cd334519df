"""Stacks on shared points whose series cancel by every amount, held against rationals."""

import warnings

import flint
import numpy as np

from lagrange_tp import fit, polyfit

from .oracle import ulps
from .rational_oracle import ExactFit, double, doubles, fraction


def points(rng, rows):
    k = np.arange(rows)
    return [
        np.linspace(-1, 1, rows),
        np.linspace(0, 1, rows),
        k - rows // 2,
        1.7e9 + 60.0 * k,
        rng.permutation(k) * 2**20 + (2**55 + 1),
        rng.uniform(-3, 5, rows).round(4),
        # The far point takes the equations from well conditioned to hopeless.
        np.r_[k[1:] / 64, rows / 64 * 2.0 ** rng.integers(12)],
    ][rng.integers(7)]


def series(rng, t, degree):
    u = (t - t.min()) / np.ptp(t) * 2 - 1
    noise, steps = rng.standard_normal((12, len(t))), np.argsort(np.argsort(t)) - len(t) // 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        detrended = noise[0] - np.polynomial.Chebyshev.fit(u, noise[0], degree)(u)
    return np.column_stack(
        [
            *(np.exp(u) + own * 2.0 ** (-5 * k) for k, own in enumerate(noise)),
            *(noise[1] + 2.0**k for k in (8, 20, 35, 50)),
            *(noise[2] * 2.0**k for k in (-202, -197, 197, 202)),
            *(np.where(steps == 0, 2.0**-k, steps) for k in (70, 90, 110, 140)),
            *(np.full(len(t), value) for value in (0, 0.1)),
            *(np.exp(u), np.cos(3 * u), np.sin(u), np.abs(steps), steps**2, 0.1 * u**2, detrended),
            rng.integers(3, size=len(t)),
        ]
    )


def problem(seed):
    rng = np.random.default_rng(seed)
    degree = int(rng.choice([0, 1, 2, 3, 5, 7, 9, 10, 12, 16, 21]))
    rows = degree + int(rng.choice([2, 12, 64, 130] + [540] * (degree < 10)))
    t = points(rng, rows)
    weights = [None, None, 2.0 ** rng.integers(-9, 9, rows), rng.random(rows).round(2)]
    weights = weights[rng.integers(4)]
    ends = t.min().item(), t.max().item()
    through = [[], [], [], [(0, 0, 0)], [(ends[0], 0.3, 0), (ends[1], 0, 1)], [(0, 1, 2)]]
    through = through[rng.integers(6)] if degree >= 2 else []
    # Otherwise the coefficients leave the range of a double, or the oracle takes seconds.
    degree = degree if ends[1] < 1e9 and weights is None else min(degree, 12)
    return t, series(rng, t, degree), degree, weights, through


def faults(seed):
    return [f"seed {seed}, {line}" for line in faults_of(*problem(seed))]


def faults_of(t, b, degree, weights=None, through=(), noisy=range(4)):
    """Return a line for each result that breaks the promise. The noisy series have an exact rss."""
    kept = np.ones(len(t), bool) if weights is None else weights > 0
    own = None if weights is None else weights[kept]
    truth = ExactFit(t[kept].tolist(), b[kept, 0], degree + 1, own, through)
    pairs = zip(truth.weights, b[kept], strict=True)
    data = flint.fmpq_mat([[w * fraction(value) for value in row] for w, row in pairs])
    exact = truth._solve(truth.rows.transpose() * data, [fraction(v) for _, v, _ in through])
    residuals = (truth.rows * exact - data).transpose().tolist()
    values = (truth._powers(t[kept][:9].tolist(), [1] * len(t[kept][:9])) * exact).transpose()

    options = {"through": through or None}
    found, p = (
        polyfit(t, b, degree, w=weights, **options),
        fit(t, b, degree, weights=weights, **options),
    )
    lines, rss, fitted = [], p.rss, p(t[kept][:9])
    for j, column in enumerate(exact.transpose().tolist()):
        expected, squares = doubles(column[::-1]), double(sum(r * r for r in residuals[j]))
        at_points, size = doubles(values.tolist()[j]), np.abs(b[:, j]).max()
        checks = {
            "in the stack": ulps(found[:, j], expected) <= 1,
            "alone": ulps(polyfit(t, b[:, j], degree, w=weights, **options), expected) <= 1,
            "rss": abs(rss[j] - squares) <= squares * (1e-15 if j in noisy else 1e-10),
            "values": all(abs(fitted[:, j] - at_points) <= 3e-16 * abs(at_points) + 1e-19 * size),
        }
        lines += [f"series {j}: {name}" for name, ok in checks.items() if not ok]
    return lines


def faults_around(middle, rows, degree):
    """The product chooses its precision by the middle series of the stack. Put this one there."""
    t = np.linspace(-1, 1, rows)
    b = series(np.random.default_rng(rows), t, degree)
    order = np.roll(np.arange(b.shape[1]), b.shape[1] // 2 - middle)
    return faults_of(t, b[:, order], degree, noisy=np.flatnonzero(order < 4))
