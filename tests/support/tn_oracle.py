"""Totally nonnegative matrices in rational arithmetic, and their spectra in multi-precision."""

import itertools
import math

import flint
import mpmath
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


def patterns(rows, columns):
    """Yield a mask of the nonzero entries for every zero pattern of a decomposition."""
    sides = []
    for m, n in [(rows, columns), (columns, rows)]:
        ends = itertools.product(*(range(k, m) if k < m else [k] for k in range(n)))
        sides.append([np.arange(m)[:, None] <= np.array(end) for end in ends])
    for lower, upper in itertools.product(*sides):
        yield lower & upper.T


def decomposition(matrix):
    """Return `neville` of a matrix, or None if a leading block is singular."""
    try:
        bd = neville(matrix)
    except ZeroDivisionError:
        assert not all(rank(matrix[:k, :k]) == k for k in range(min(matrix.shape) + 1))
        return None
    return bd if bd.diagonal().all() else None


def rank(matrix):
    entries = [flint.fmpq(*map(int, e.as_integer_ratio())) for e in matrix.flat]
    return flint.fmpq_mat(*matrix.shape, entries).rank()


def schur(matrix, k):
    for _ in range(k):
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return matrix


def inverse(matrix):
    n = len(matrix)
    identity = rational(np.eye(n))
    return -schur(np.block([[matrix, identity], [identity, 0 * identity]]), n)


def _unit_columns(values, vectors):
    """Sort by decreasing value, and make each first nonzero entry positive."""
    columns = []
    for _, column in sorted(zip(values, vectors, strict=True), key=lambda pair: -pair[0]):
        scale = next(e for e in column if e)
        column = [(e / scale).real for e in column]
        norm = sum(e * e for e in column) ** 0.5
        columns.append([float(e / norm) for e in column])
    return np.array(columns).T


def _mpmath_matrix(matrix):
    return mpmath.matrix(
        [[mpmath.fdiv(*map(int, e.as_integer_ratio())) for e in row] for row in matrix]
    )


def mpmath_eigenvectors(matrix, bits):
    with mpmath.workprec(bits):
        values, vectors = mpmath.eig(_mpmath_matrix(matrix))
        return _unit_columns([value.real for value in values], vectors.T.tolist())


def mpmath_singular_vectors(matrix, bits):
    """Return U and V, each column with a positive first entry."""
    with mpmath.workprec(bits):
        u, values, vt = mpmath.svd_r(_mpmath_matrix(matrix))
        return _unit_columns(values, u.T.tolist()), _unit_columns(values, vt.tolist())


def eigenvectors(matrix, bits):
    """Do as `mpmath_eigenvectors`, much faster."""
    with flint.ctx.workprec(bits), mpmath.workprec(bits):
        values, vectors = flint.acb_mat(_balls(matrix)).eig(right=True, algorithm="approx")
        values = [mpmath.mpf(value.real.mid()) for value in values]
        columns = [[mpmath.mpc(e.mid()) for e in row] for row in vectors.transpose().tolist()]
        return _unit_columns(values, columns)
