"""Totally nonnegative matrices in rational arithmetic, and their spectra in multi-precision."""

import math

import flint
import numpy as np
from gmpy2 import mpfr, mpq

rational = np.frompyfunc(lambda value: mpq(float(value)), 1, 1)
# In the precision of gmpy2's context, where rationals would grow too long.
floating = np.frompyfunc(mpfr, 1, 1)


def vandermonde(t, n):
    return np.array([[point**j for j in range(n)] for point in rational(t)])


def cauchy(u, v):
    return 1 / np.add.outer(rational(u), rational(v))


def bernstein(t, deg):
    return np.array(
        [
            [math.comb(deg, j) * s**j * (1 - s) ** (deg - j) for j in range(deg + 1)]
            for s in rational(t)
        ]
    )


def hilbert(n):
    return cauchy(np.arange(n) + 1, np.arange(n))


def pascal(n):
    return np.array([[mpq(math.comb(i + j, i)) for j in range(n)] for i in range(n)])


def expand(bd, numbers=rational):
    """Multiply out F_{m-1} ⋯ F_1 · D · G_1 ⋯ G_{n-1}."""
    bd = numbers(bd)
    matrix = bd * np.eye(*bd.shape, dtype=int)
    for side in (bd, bd.T):
        for f in range(1, len(side)):
            for k, multiplier in reversed(list(enumerate(np.diagonal(side, -f)))):
                matrix[f + k] += multiplier * matrix[f + k - 1]
        matrix = matrix.T
    return matrix


def neville(matrix):
    """Return the bidiagonal decomposition, by eliminating the matrix and its transpose."""
    bd = matrix * 0
    for rows in (matrix.copy(), matrix.T.copy()):
        for k in range(min(rows.shape)):
            for i in range(len(rows) - 1, k, -1):
                if rows[i, k]:
                    bd[i, k] = rows[i, k] / rows[i - 1, k]
                    rows[i, k:] -= bd[i, k] * rows[i - 1, k:]
            bd[k, k] = rows[k, k]
        bd = bd.T
    return bd


def _balls(matrix):
    return flint.arb_mat(
        [[flint.fmpq(*map(int, e.as_integer_ratio())) for e in row] for row in matrix]
    )


def _settled(compute, enough=None):
    """Double the precision until the rounded result stays the same, unless enough is known."""
    last = None
    for bits in [enough] if enough else (256 * 2**k for k in range(9)):
        with flint.ctx.workprec(bits):
            result = np.array([float(value.mid()) for value in compute()])
        if np.isfinite(result).all() and (enough or np.array_equal(result, last)):
            return result
        last = result
    raise ArithmeticError("no precision was enough")


def _eigenvalues(balls):
    values = (abs(value).mid() for value in flint.acb_mat(balls).eig(algorithm="approx"))
    return sorted(values, reverse=True)


def eigvals(matrix, bits=None):
    return _settled(lambda: _eigenvalues(_balls(matrix)), bits)


def svdvals(matrix, bits=None):
    def compute():
        tall = _balls(matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T)
        return [value.sqrt() for value in _eigenvalues(tall.transpose() * tall)]

    return _settled(compute, bits)


def solve(matrix, b):
    """Return the least-squares solution for each column of b, none of whose entries may be zero."""

    def compute():
        a, rhs = _balls(matrix), _balls(rational(b).reshape(len(b), -1))
        return (a.transpose() * a).solve(a.transpose() * rhs, nonstop=True).entries()

    return _settled(compute).reshape(matrix.shape[1], *np.shape(b)[1:])
