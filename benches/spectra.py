"""Singular values and eigenvalues of TN matrices, beside NumPy and mpmath."""

from functools import partial

import mpmath
import numpy as np

from lagrange_tp import tn
from support import tn_oracle

from .timing import best_times, duration, row, table

LARGEST_FOR_MPMATH = 50


def matrices(n):
    """Yield each name, our matrix, the exact one, and whether it is symmetric."""
    yield "Hilbert", tn.hilbert(n), tn_oracle.hilbert(n), True
    t = (np.arange(n) + 0.5) / n
    yield "Bernstein", tn.bernstein(t, n - 1), tn_oracle.bernstein(t, n - 1), False


def worst(computed, truth):
    return f"{np.max(np.abs(np.sort(np.abs(computed))[::-1] / truth - 1)):.0e}"


def with_mpmath(method, exact, symmetric, digits):
    """Return mpmath's fastest call for the job. For our symmetric matrices both jobs are one."""
    with mpmath.workdps(digits):
        entries = [[mpmath.mpf(int(e.numerator)) / int(e.denominator) for e in r] for r in exact]
    if symmetric:
        solver = partial(mpmath.eigsy, eigvals_only=True)
    elif method == "svdvals":
        solver = partial(mpmath.svd_r, compute_uv=False)
    else:
        solver = partial(mpmath.eig, right=False)
    return partial(mpmath.workdps(digits)(solver), mpmath.matrix(entries))


def compare(name, matrix, exact, symmetric):
    dense, digits = matrix.to_dense(), int(np.log10(matrix.cond())) + 16
    if symmetric:
        truths = [tn_oracle.eigvals(exact, bits=4 * digits)] * 2
    else:
        truths = [find(exact, bits=8 * digits) for find in (tn_oracle.svdvals, tn_oracle.eigvals)]
    peers = np.linalg.svdvals, np.linalg.eigvalsh if symmetric else np.linalg.eigvals
    for method, peer, truth in zip(("svdvals", "eigvals"), peers, truths, strict=True):
        calls = [getattr(matrix, method), partial(peer, dense)]
        errors = [worst(call(), truth) for call in calls]
        if len(dense) <= LARGEST_FOR_MPMATH:
            calls.append(with_mpmath(method, exact, symmetric, digits))
        own, other, *slow = best_times(*calls, rounds=4)
        last = [duration(slow[0]), f"{slow[0] / own:,.0f}"] if slow else ["", ""]
        cells = f"{duration(own)}, {errors[0]}", f"{duration(other)}, {errors[1]}", *last
        row(f"{name} {len(dense)}", f"`{method}`", *cells)


def run():
    header = "matrix", "call", "ours", "NumPy", "mpmath", "mpmath over ours"
    table("Spectra: time, and the worst relative error", *header)
    for n in (50, 200):
        for case in matrices(n):
            compare(*case)
