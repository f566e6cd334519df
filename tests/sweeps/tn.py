"""The checks of `lagrange_tp.tn` that take minutes: `make sweep-tn`."""

import itertools

import gmpy2
import numpy as np

from lagrange_tp import tn
from support import tn_oracle
from support.oracle import U
from support.tn_checks import (
    SQUARE,
    assert_every_zero_pattern,
    assert_factorises,
    assert_oscillating,
    attempt,
    both,
    stored,
)


def distances(computed, truth):
    return np.linalg.norm(computed * np.sign((computed * truth).sum(0)) - truth, axis=0) / U


def gaps(values):
    steps = np.r_[1, 1 - values[1:] / values[:-1], 1]
    return np.minimum(steps[1:], steps[:-1])


def patterns():
    for shape in [(4, 3), (2, 5), (6, 2), (4, 4)]:
        assert_every_zero_pattern(shape)
        print(shape, "is right for every zero pattern and submatrix", flush=True)


def families(n=40):
    """Compare with mpmath's vectors of the true matrix, not of its rounded decomposition."""
    for family in SQUARE:
        ours, exact = both(family, n, n)
        bits = int(np.log2(ours.cond())) + 300
        (values, vectors), (u, s, vt) = ours.eig(), ours.svd()
        truths = tn_oracle.mpmath_eigenvectors(exact, bits)
        truths = truths, *tn_oracle.mpmath_singular_vectors(exact, bits)
        errors = []
        for computed, truth, of in zip((vectors, u, vt.T), truths, (values, s, s), strict=True):
            assert_oscillating(computed)
            errors.append((distances(computed, truth) * gaps(of)).max())
        print(family, "error of eig, U and V in u/gap:", np.round(errors, 1), flush=True)
        assert max(errors) < n


def graded(cases=1500):
    """Compare with the vectors of the stored decomposition, zeros and powers of two included."""
    worst, counts = 0, {"right": 0, "warned": 0, "repeated": 0, "out of range": 0}
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        n, spread = rng.integers(2, 10), rng.choice([1, 4, 20, 60, 150])
        bd = 2.0 ** rng.integers(-spread, spread, (n, n)) * (1 + seed % 2 * rng.random((n, n)))
        for side, k in itertools.product([bd, bd.T][: seed % 3], range(n)):
            side[k + 1 + rng.integers(n) :, k] = 0
        ours, bits = tn.TNMatrix(bd), int(500 + 16 * n * spread)
        exact = stored(ours, bits)
        with gmpy2.context(precision=bits):
            problems = [(ours.eig, exact), (ours.svd, exact.T @ exact)]
        for method, matrix in problems:
            try:
                result, warned = attempt(method)
            except OverflowError:
                counts["out of range"] += 1
                continue
            if len(result) == 3:
                assert_factorises(ours, *result)
            values, vectors = result if len(result) == 2 else (result[1], result[2].T)
            if gaps(values).min() < 1e-11:
                counts["warned" if warned else "repeated"] += 1
                continue
            error = distances(vectors, tn_oracle.eigenvectors(matrix, bits)).max()
            assert error < 8, seed
            counts["warned" if warned else "right"] += 1
            worst = max(worst, error)
    print(counts, f"worst error {worst:.1f} u")


if __name__ == "__main__":
    graded()
    families()
    patterns()
