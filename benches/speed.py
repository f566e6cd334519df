"""The public calls beside NumPy's, on unsorted random data."""

import io
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import threadpoolctl
from numpy.polynomial import Chebyshev, chebyshev

import lagrange_tp

from .peers import normal_equations
from .timing import duration, in_child, noisy_data, rounds_of, row, table

ROUNDS = 11
FIT_SIZES = [(31, 20), (1000, 10), (10**6, 3), (10**6, 20), (10**5, 100)]
TN_SIZES = [(31, 20), (1000, 10), (10**4, 20), (10**5, 50), (10**6, 20)]


class Comparison:
    """Calls on one set of data."""

    def __init__(self, points, degree, columns=()):
        self.size, self.degree = f"{points:,} × {degree}", degree
        self.x, self.t, self.b = noisy_data(points, degree, columns)

    def show(self, name, ours, peer_name, peer):
        """A shared machine's speed drifts, so the ratio is also taken within each round."""
        own, other = rounds_of([ours, peer], ROUNDS).T
        ratios = other.min() / own.min(), np.median(other / own)
        cells = (f"{ratio:.2f}" for ratio in ratios)
        row(name, self.size, peer_name, duration(own.min()), duration(other.min()), *cells)

    def fit(self):
        return lagrange_tp.fit(self.t, self.b, self.degree)

    def against_polyfit(self, name="`fit`"):
        peer = partial(np.polyfit, self.t, self.b, self.degree)
        self.show(name, self.fit, "`polyfit`", peer)

    def against_the_fastest(self):
        peer = partial(normal_equations, self.t, self.b, self.degree)
        self.show("`fit`", self.fit, "normal equations", peer)
        chebval = partial(chebyshev.chebval, self.t, peer().coef)
        self.show("`p(t)`", partial(self.fit(), self.t), "`chebval`", chebval)

    def cross_validate(self):
        ours = partial(lagrange_tp.cross_validate, self.t, self.b, self.degree)
        peer = partial(np.polyfit, self.t, self.b, self.degree)
        self.show("`cross_validate`, all degrees", ours, "one `polyfit`", peer)

    def tn(self, remark=""):
        def peer():
            return Chebyshev.fit(self.t, self.b, self.degree)(self.x)

        for place, nodes in (("inside", self.x), ("left", self.x - 3)):
            ours = partial(lagrange_tp.lstsq, nodes, self.t, self.b, method="tn")
            self.show(f'`"tn"`, nodes {place}{remark}', ours, "`Chebyshev.fit`", peer)

    def matrices(self):
        dense = lagrange_tp.collocation(self.x, self.t)
        ours = partial(lagrange_tp.pinv, self.x, self.t)
        self.show("`pinv`", ours, "`pinv(L)`", lambda: np.linalg.pinv(dense))
        ours = partial(lagrange_tp.projection, self.x, self.t)
        self.show("`projection`", ours, "`L @ pinv(L)`", lambda: dense @ np.linalg.pinv(dense))


def tn_on_one_thread():
    """For a child process that has one thread. Its rows go to the parent."""
    with threadpoolctl.threadpool_limits(1), redirect_stdout(io.StringIO()) as rows:
        Comparison(10**4, 20).tn(", one thread each")
    return rows.getvalue()


def run():
    header = "call", "points × degree", "peer", "our best", "its best", "ratio", "median"
    table("Against NumPy", *header)
    for size in FIT_SIZES:
        Comparison(*size).against_polyfit()
    Comparison(1000, 3, (10_000,)).against_polyfit("`fit`, 10,000 columns")
    Comparison(10**6, 20).against_the_fastest()
    Comparison(10**5, 20).cross_validate()
    for size in TN_SIZES:
        Comparison(*size).tn()
    print(in_child(tn_on_one_thread, NUM_THREADS="1"), end="")
    Comparison(2000, 20).matrices()
