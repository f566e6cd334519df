"""Surfaces in FLINT's rational arithmetic, and hard points for them."""

from math import perm

import flint
import numpy as np

from .oracle import ulps
from .rational_oracle import double, doubles, fraction


class ExactSurface:
    def __init__(self, x, y, z, deg, weights=1.0):
        sizes = np.broadcast_to(deg, 2) + 1
        self.terms = [t for t in np.ndindex(*sizes) if np.ndim(deg) or sum(t) <= deg]
        self.points = x, y, z, weights = [a.ravel() for a in np.broadcast_arrays(x, y, z, weights)]
        rows = flint.fmpq_mat(
            [
                [fraction(w) * term for term in row]
                for w, row in zip(weights, self._rows(x, y), strict=True)
            ]
        )
        data = flint.fmpq_mat(
            [[fraction(w) * fraction(v)] for w, v in zip(weights, z, strict=True)]
        )
        self.gram, self.sizes = rows.transpose() * rows, sizes
        self.solution = self.gram.solve(sums := rows.transpose() * data)
        self.rss = double((data.transpose() * data - sums.transpose() * self.solution)[0, 0])

    def _rows(self, x, y, deriv=(0, 0)):
        pairs = zip(map(fraction, np.ravel(x)), map(fraction, np.ravel(y)), strict=True)
        p, q = deriv
        terms = [(perm(i, p) * perm(j, q), max(i - p, 0), max(j - q, 0)) for i, j in self.terms]
        return [[factor * u**i * v**j for factor, i, j in terms] for u, v in pairs]

    def less(self, x, y, z, deriv=(0, 0)):
        """The values less z."""
        values = (flint.fmpq_mat(self._rows(x, y, deriv)) * self.solution).entries()
        return doubles(value - fraction(own) for value, own in zip(values, z, strict=True))

    def coefficients(self, origin=(0, 0), unit=(1, 1)):
        u, v = (
            flint.fmpq_poly([fraction(a), fraction(h)]) for a, h in zip(origin, unit, strict=True)
        )
        parts = [
            (c, u**i, v**j) for c, (i, j) in zip(self.solution.entries(), self.terms, strict=True)
        ]
        entries = (sum(c * p[i] * q[j] for c, p, q in parts) for i, j in np.ndindex(*self.sizes))
        return doubles(entries).reshape(self.sizes)

    def deviations(self, x, y, deriv=(0, 0)):
        rows = flint.fmpq_mat(self._rows(x, y, deriv))
        products = rows * self.gram.solve(rows.transpose())
        return np.array([float(flint.arb(products[i, i]).sqrt()) for i in range(len(x))])


FAMILIES = ["grid", "map", "holes", "strip", "clusters", "graded", "far", "tiny"]
DATA = ["noise", "rounded", "whole", "even", "steep"]
DERIVS = [(1, 0), (1, 2)]


def draw(family, data, count, seed):
    """Return x, y, z and weights."""
    rng, side = np.random.default_rng(seed), int(count**0.5)
    (u, v), weights = rng.uniform(-1, 1, (2, count)), 1.0
    if family in ("grid", "holes"):
        v, u = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij" if seed % 2 else "xy")
        weights = 1.0 if family == "grid" else 1.0 * (np.hypot(u - 0.2, v) > 0.8)
    elif family == "strip":
        u, v = 0.6 * u - 0.8e-9 * v, 0.8 * u + 0.6e-9 * v
    elif family == "clusters":
        u, v = np.array([u, v]) * 1e-7 + rng.uniform(-1, 1, (2, 3))[:, np.arange(count) % 3]
    elif family == "graded":
        weights = 10 ** rng.uniform(-40, 40, count)
    elif family == "far":
        u[0] = 1e6
    if data == "whole":
        u, v = np.round(u * 2**40) / 2**40, np.round(v * 2**40) / 2**40
    z = {
        "noise": 280 + u + rng.standard_normal(u.shape),
        "rounded": 0.1 + 0.3 * u * v - 0.7 * v,
        "whole": 3 * u - v,
        "even": np.cos(u) + abs(v),
        "steep": np.exp(40 * np.clip(u, -1, 1)),
    }[data]
    if family == "map":
        u, v = 4e6 + 512 * u, 5.1e5 + 256 * v
    return (1e-30 * u, 1e25 * v, 1e-90 * z, 1e-70) if family == "tiny" else (u, v, z, weights)


def check(surface, x, y, z, deg, weights):
    """Hold every result of the module `surface` to its promise."""
    found = surface.fit(x, y, z, deg, weights=weights)
    exact = ExactSurface(x, y, z, deg, weights)
    some = np.s_[:: max(z.size // 150, 1)]
    u, v, data, _ = (a[some] for a in exact.points)
    variable = (u[1], v[2]), (np.ptp(u) / 3, -np.ptp(v))
    for ours, truth in [
        (found.coefficients(), exact.coefficients()),
        (found.coefficients(*variable), exact.coefficients(*variable)),
        (found(x, y).ravel()[some], exact.less(u, v, 0 * u)),
        (found(3 * v, -u), exact.less(3 * v, -u, 0 * u)) if np.ptp(v) < 1e9 * np.ptp(u) else (0, 0),
        (surface.detrend(x, y, z, deg, weights=weights).ravel()[some], -exact.less(u, v, data)),
        (found.rss, exact.rss),
        *(
            (found(u[:20], v[:20], deriv=d), exact.less(u[:20], v[:20], 0 * u[:20], d))
            for d in DERIVS
        ),
    ]:
        assert ulps(np.asarray(ours, float), np.asarray(truth, float)) <= 2
        assert np.array_equal(np.equal(ours, 0), np.equal(truth, 0))
    for deriv in (0, 0), *DERIVS:
        errors = found.stderr(u[:9], v[:9], deriv=deriv, scaled=False)
        np.testing.assert_allclose(errors, exact.deviations(u[:9], v[:9], deriv), rtol=1e-12)
