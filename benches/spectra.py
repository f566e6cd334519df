"""Singular values and eigenvalues of TN matrices, beside NumPy and mpmath."""

import functools

import mpmath
import numpy as np

import tn_oracle
from lagrange_tp import tn

from .timing import best_times, duration, row, table


def matrices(n):
    """Yield each name, our matrix, the exact one, and whether it is symmetric."""
    yield "Hilbert", tn.hilbert(n), tn_oracle.hilbert(n), True
    t = (np.arange(n) + 0.5) / n
    yield "Bernstein", tn.bernstein(t, n - 1), tn_oracle.bernstein(t, n - 1), False


def worst(computed, truth):
    return f"{np.max(np.abs(np.sort(np.abs(computed))[::-1] / truth - 1)):.0e}"


def with_mpmath(method, exact, symmetric, digits):
    with mpmath.workdps(digits):
        matrix = mpmath.matrix(
            [[mpmath.mpf(int(e.numerator)) / int(e.denominator) for e in r] for r in exact]
        )
        if symmetric:
            return mpmath.eigsy(matrix, eigvals_only=True)
        return (
            mpmath.svd_r(matrix, compute_uv=False)
            if method == "svdvals"
            else mpmath.eig(matrix, right=False)
        )


def run():
    table(
        "Spectra: time, and the worst relative error",
        "matrix",
        "call",
        "ours",
        "NumPy",
        "mpmath",
        "mpmath over ours",
    )
    for n in (50, 200):
        for name, matrix, exact, symmetric in matrices(n):
            dense = matrix.to_dense()
            peers = {
                "svdvals": np.linalg.svdvals,
                "eigvals": np.linalg.eigvalsh if symmetric else np.linalg.eigvals,
            }
            for method, peer in peers.items():
                ours = getattr(matrix, method)
                truth = getattr(tn_oracle, "eigvals" if symmetric else method)(exact)
                calls = [ours, functools.partial(peer, dense)]
                if n == 50:
                    digits = int(np.log10(matrix.cond())) + 16
                    calls.append(functools.partial(with_mpmath, method, exact, symmetric, digits))
                times = best_times(*calls, rounds=2)
                cells = [
                    f"{duration(s)}, {worst(call(), truth)}"
                    for s, call in zip(times[:2], calls, strict=False)
                ]
                slow = [duration(times[2]), f"{times[2] / times[0]:,.0f}×"] if n == 50 else ["", ""]
                row(f"{name} {n}", f"`{method}`", *cells, *slow)
