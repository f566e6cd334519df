"""Least squares in multi-precision arithmetic, by the Stieltjes recurrence.

It shares neither code nor method with the library. The tests, examples and benchmarks use it.
"""

import functools
import math

import gmpy2
import numpy as np

U = 2.0**-53
# The polynomials' values at the data are kept, unless there are more than this.
KEPT_VALUES = 2**20


def exact(values):
    """Return an object array of multi-precision numbers, without rounding."""
    with np.errstate(all="ignore"):  # MPFR leaves floating-point flags set.
        return np.frompyfunc(gmpy2.mpfr, 2, 1)(np.asarray(values, object), 128)


def rounded(values):
    return np.asarray(values, object).astype(float)


def _precisely(method):
    @functools.wraps(method)
    def wrapper(self, *args, **kwargs):
        with gmpy2.context(precision=self.bits):
            return method(self, *args, **kwargs)

    return wrapper


class Oracle:
    """The polynomials of degree below `unknowns` that are orthogonal on the weighted points.

    Unless `bits` is given, the precision doubles until that no longer changes them.
    """

    def __init__(self, t, unknowns, weights=None, bits=None):
        self.t, self.unknowns = exact(t), unknowns
        self.weights = exact(np.ones(len(t)) if weights is None else weights)
        self.bits = bits or 400
        self._orthogonalise()
        while bits is None:
            before, self.bits = self.norms, 2 * self.bits
            self._orthogonalise()
            if all(
                abs(old - new) < new * 1e-60 for old, new in zip(before, self.norms, strict=True)
            ):
                break

    @_precisely
    def _orthogonalise(self):
        self.squares, self.steps, self.norms, self._on_data = self.weights**2, [], [], []
        for polynomial in self._at(self.t):
            if len(self.t) * self.unknowns <= KEPT_VALUES:
                self._on_data.append(polynomial)
            density = self.squares * polynomial * polynomial
            self.norms.append(density.sum())
            ratio = self.norms[-1] / self.norms[max(len(self.steps) - 1, 0)]
            self.steps.append((density.dot(self.t) / self.norms[-1], ratio))

    def _recur(self, one, times_gap):
        previous, current = one * 0, one
        for k in range(self.unknowns):
            yield current
            centre, ratio = self.steps[k]
            previous, current = current, times_gap(current, centre) - previous * ratio

    def _at(self, x):
        x = x if x is self.t else exact(x)
        return self._recur(x * 0 + 1, lambda values, centre: (x - centre) * values)

    def _powers(self):
        return self._recur(
            exact(np.eye(self.unknowns)[0]),
            lambda powers, centre: np.roll(powers, 1) - powers * centre,
        )

    def _combine(self, b, polynomials):
        pull = self.squares * exact(b)
        terms = zip(self._on_data or self._at(self.t), self.norms, polynomials, strict=True)
        return sum(polynomial * (own.dot(pull) / norm) for own, norm, polynomial in terms)

    def _orthonormal(self, polynomials):
        return np.array(
            [p / gmpy2.sqrt(norm) for p, norm in zip(polynomials, self.norms, strict=True)]
        )

    @_precisely
    def values(self, b, x):
        """The fit to b at the points x."""
        return rounded(self._combine(b, self._at(x)))

    @_precisely
    def powers(self, b):
        """The fit's coefficients of 1, t, t², …"""
        return rounded(self._combine(b, self._powers()))

    @_precisely
    def rss(self, b):
        return float(self.squares.dot((self._combine(b, self._at(self.t)) - exact(b)) ** 2))

    @_precisely
    def response(self, x):
        """The matrix that takes b to the fit at x: the pseudoinverse, or at t the projection."""
        return rounded(
            self._orthonormal(self._at(x)).T @ self._orthonormal(self._at(self.t)) * self.squares
        )

    @_precisely
    def variances(self, x):
        """The variance of the fit at x, if the weights are 1/σ."""
        return rounded((self._orthonormal(self._at(x)) ** 2).sum(axis=0))

    @_precisely
    def covariance(self):
        """The covariance of `powers`, if the weights are 1/σ."""
        powers = self._orthonormal(self._powers())
        return rounded(powers.T @ powers)


def evenly_spaced_fit(b, unknowns, rows, bits):
    """The fit at some of an even number of evenly spaced points, by Gram's polynomials.

    Their recurrence is known, and their symmetry halves the work.
    """
    m, half = len(b), len(b) // 2
    with gmpy2.context(precision=bits):
        x, right, left = exact(np.arange(1, m, 2)), exact(b[half:]), exact(b[half - 1 :: -1])
        folded, sides = (right + left, right - left), np.where(rows < half, -1, 1)
        previous, current, norm, ratio, fit = x * 0, x * 0 + 1, gmpy2.mpfr(m), 0, 0
        for k in range(1, unknowns + 1):
            at_rows = current[np.abs(2 * rows + 1 - m) // 2] * (sides ** (k - 1)).astype(object)
            fit += at_rows * (current.dot(folded[(k - 1) % 2]) / norm)
            previous, current = current, x * current - previous * ratio
            ratio = gmpy2.mpfr(k * k * (m * m - k * k)) / (4 * k * k - 1)
            norm *= ratio
    return rounded(fit)


def lagrange_vandermonde(x, t):
    """The paper's A, in rational arithmetic."""
    x, t = ([gmpy2.mpq(float(value)) for value in values] for values in (x, t))
    return np.array(
        [
            [
                math.prod((point - other for other in x if other != node), start=gmpy2.mpq(1))
                for node in x
            ]
            for point in t
        ]
    )


def collocation(x, t):
    """The paper's L, in rational arithmetic."""
    return lagrange_vandermonde(x, t) / np.diag(lagrange_vandermonde(x, x))


def error(computed, truth):
    """The relative error in the 2-norm, at any scale."""
    scale = np.abs(truth).max()
    return np.linalg.norm(computed / scale - truth / scale, 2) / np.linalg.norm(truth / scale, 2)


def ulps(computed, truth):
    """The largest error of an entry, in units in the last place."""
    return np.max(np.abs(computed - np.asarray(truth)) / np.spacing(np.abs(truth)))
