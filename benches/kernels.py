"""The paper's kernels beside NumPy's LAPACK calls on a dense matrix of the same shape."""

from functools import partial

import numpy as np

import lagrange_tp
from lagrange_tp import tn

from .timing import best_times, duration, noisy_data, row, table

ORDERS = 50, 100, 200, 400
LEAST_SQUARES = (31, 21), (1000, 11), (10**5, 21), (2000, 200)
ROUNDS = 2


def cell(ours, peer):
    own, other = best_times(ours, peer, rounds=ROUNDS)
    return f"{duration(own)}, {other / own:.2f}"


def pairs(n):
    """Return our calls and the peer's, by their names."""
    rng = np.random.default_rng(0)
    a, (dense, b) = tn.TNMatrix(rng.uniform(0.5, 1.5, (n, n))), rng.standard_normal((2, n, n))
    inverse = partial(np.linalg.inv, dense)
    return {
        ("`inv()`", "`inv`"): (a.inv, inverse),
        ("`solve(B)`", "`solve`"): (partial(a.solve, b), partial(np.linalg.solve, dense, b)),
        ("`to_dense()`", "`inv`"): (a.to_dense, inverse),
        ("`qr()`", "`qr`"): (a.qr, partial(np.linalg.qr, dense)),
        ("`svdvals()`", "`svdvals`"): (a.svdvals, partial(np.linalg.svdvals, dense)),
        ("`eigvals()`", "`eigvals`"): (a.eigvals, partial(np.linalg.eigvals, dense)),
        ("`pinv()`", "`pinv`"): (a.pinv, partial(np.linalg.pinv, dense)),
        ("`A @ A`", "`inv`"): (lambda: a @ a, inverse),
    }


def matrices():
    title = "TN matrices with random decompositions: our time, and the peer's over ours"
    table(title, "call", "peer", *(f"n = {n}" for n in ORDERS))
    by_order = [pairs(n) for n in ORDERS]
    for names in by_order[0]:
        row(*names, *(cell(*calls[names]) for calls in by_order))


def least_squares():
    title = '`lstsq(method="tn")`: our time, and that of `numpy.linalg.lstsq` over ours'
    table(title, "points × nodes", "nodes among the data", "nodes left of them")
    for points, nodes in LEAST_SQUARES:
        x, t, b = noisy_data(points, nodes - 1)
        peer = partial(np.linalg.lstsq, lagrange_tp.collocation(x, t), b)
        ours = (partial(lagrange_tp.lstsq, x - shift, t, b, method="tn") for shift in (0, 3))
        row(f"{points:,} × {nodes}", *(cell(call, peer) for call in ours))


def run():
    matrices()
    least_squares()
