"""Least squares, and all that follows from it, in FLINT's rational arithmetic."""

import math
from fractions import Fraction

import flint
import numpy as np


def fraction(value):
    return flint.fmpq(*(value if type(value) is int else float(value)).as_integer_ratio())


def double(value):
    """The nearest double, which may be infinite."""
    try:
        return float(Fraction(int(value.p), int(value.q)))
    except OverflowError:
        return np.inf if value > 0 else -np.inf


def doubles(values):
    return np.array([double(value) for value in values])


def values_at(polynomial, points):
    return doubles(polynomial(fraction(point)) for point in points)


def integral(polynomial, a, b):
    primitive = polynomial.integral()
    return double(primitive(fraction(b)) - primitive(fraction(a)))


def series(polynomial, count, kind="Polynomial", domain=(-1, 1)):
    """The coefficients in one of NumPy's bases, with the domain mapped onto [-1, 1]."""
    left, right = map(fraction, domain)
    rest = polynomial(flint.fmpq_poly([(left + right) / 2, (right - left) / 2]))
    basis = {
        "Polynomial": lambda n: flint.fmpq_poly([0] * n + [1]),
        "Chebyshev": lambda n: flint.fmpq_poly(flint.fmpz_poly.chebyshev_t(n)),
        "Legendre": flint.fmpq_poly.legendre_p,
    }[kind]
    coefficients = []
    for n in reversed(range(count)):
        coefficients.append(rest[n] / basis(n)[n])
        rest -= coefficients[-1] * basis(n)
    return doubles(coefficients[::-1])


def roots(polynomial):
    """Each root as often as it counts."""
    if polynomial.degree() < 1:
        return np.array([], complex)
    with flint.ctx.workprec(200):
        found = polynomial.complex_roots()
        return np.sort_complex([complex(root.mid()) for root, times in found for _ in range(times)])


class ExactFit:
    """The solution of the normal equations in powers of t, bordered by any fixed points."""

    def __init__(self, t, b, unknowns, weights=None, through=()):
        weights = np.ones(len(t)) if weights is None else weights
        self.unknowns, self.weights = unknowns, [fraction(weight) for weight in weights]
        self.rows = self._powers(t, self.weights)
        data = flint.fmpq_mat([[w * fraction(v)] for w, v in zip(self.weights, b, strict=True)])
        self.gram = self.rows.transpose() * self.rows
        border = [self._derivatives(z, order) for z, _, order in through]
        upper = [[*row, *(c[k] for c in border)] for k, row in enumerate(self.gram.tolist())]
        self.system = flint.fmpq_mat(upper + [row + [0] * len(border) for row in border])
        solution = self._solve(self.rows.transpose() * data, [fraction(v) for _, v, _ in through])
        self.polynomial = flint.fmpq_poly(solution.entries())
        self.squares = sum(r * r for r in (self.rows * solution - data).entries())
        self.rss, self.dof = double(self.squares), len(t) - unknowns + len(through)
        squares = [w * w for w in self.weights]
        mean = sum(w * v for w, v in zip(self.weights, data.entries(), strict=True)) / sum(squares)
        pairs = zip(squares, map(fraction, b), strict=True)
        total = sum(square * (v - (0 if through else mean)) ** 2 for square, v in pairs)
        self.r2 = double(1 - self.squares / total) if total else -np.inf if self.squares else np.nan

    def _solve(self, right, values=None):
        extra = self.system.nrows() - self.unknowns
        if not extra:
            return self.gram.solve(right)
        below = [[value] * right.ncols() for value in values or [0] * extra]
        solution = self.system.solve(flint.fmpq_mat(right.tolist() + below))
        return flint.fmpq_mat(solution.tolist()[: self.unknowns])

    def _derivatives(self, t, order):
        return [
            math.perm(k, order) * fraction(t) ** max(k - order, 0) for k in range(self.unknowns)
        ]

    def _powers(self, points, factors):
        pairs = zip(map(fraction, points), factors, strict=True)
        return flint.fmpq_mat([[w * t**k for k in range(self.unknowns)] for t, w in pairs])

    def covariance(self, origin=0, unit=1):
        """That of the coefficients in (t - origin) / unit, unscaled."""
        t = flint.fmpq_poly([fraction(origin), fraction(unit)])
        change = flint.fmpq_mat(
            [[(t**k)[j] for j in range(self.unknowns)] for k in range(self.unknowns)]
        )
        matrix = change.transpose() * self._solve(change)
        return doubles(matrix.entries()).reshape(self.unknowns, -1)

    def coefficients(self, origin=0, unit=1):
        moved = self.polynomial(flint.fmpq_poly([fraction(origin), fraction(unit)]))
        return doubles(moved[k] for k in range(self.unknowns))

    def deviations(self, points, scaled=False, order=0):
        """The standard errors of the fit, or of a derivative, at the points."""
        rows = flint.fmpq_mat([self._derivatives(t, order) for t in points])
        products = rows * self._solve(rows.transpose())
        noise = self.squares / self.dof if scaled else 1
        return np.array(
            [float(flint.arb(products[i, i] * noise).sqrt()) for i in range(len(points))]
        )

    def response(self, points):
        """The matrix that takes b to the fit at the points."""
        rows = self._powers(points, [1] * len(points)) * self.gram.solve(self.rows.transpose())
        return np.array(
            [
                doubles(v * w for v, w in zip(row, self.weights, strict=True))
                for row in rows.tolist()
            ]
        )


def leave_one_out(t, b, unknowns, weights=None):
    """The root mean square error of really refitting without each point."""
    weights, total = np.ones(len(t)) if weights is None else weights, 0
    whole = ExactFit(t, b, unknowns, weights)
    data = [w * fraction(v) for w, v in zip(whole.weights, b, strict=True)]
    sums = whole.rows.transpose() * flint.fmpq_mat([[value] for value in data])
    for entries, value in zip(whole.rows.tolist(), data, strict=True):
        row = flint.fmpq_mat([entries])
        try:
            others = (whole.gram - row.transpose() * row).solve(sums - row.transpose() * value)
        except ZeroDivisionError:
            return np.inf
        total += flint.arb(value - (row * others)[0, 0]) ** 2
    return float((total / len(t)).sqrt())
