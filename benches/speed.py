"""The public calls beside NumPy's, on unsorted random data."""

from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

import lagrange_tp

from .peers import normal_equations
from .timing import duration, noisy_data, rounds_of, row, table

ROUNDS = 11
# The least ratio wanted for each number of points and degree.
FIT_TARGETS = {(31, 20): 2, (1000, 10): 3, (10**6, 3): 10, (10**6, 20): 20, (10**5, 100): 30}
TN_TARGETS = {(31, 20): 1, (1000, 10): 1, (10**4, 20): 1, (10**5, 50): 1, (10**6, 20): 1.5}


class Comparison:
    """Calls on one set of data."""

    def __init__(self, points, degree, columns=()):
        self.size, self.degree = f"{points:,} × {degree}", degree
        self.x, self.t, self.b = noisy_data(points, degree, columns)

    def show(self, name, ours, peer_name, peer, floor):
        """A shared machine's speed drifts, so the ratio is also taken within each round."""
        own, other = rounds_of([ours, peer], ROUNDS).T
        ratios = other.min() / own.min(), np.median(other / own)
        cells = (f"{ratio:.2f}" + ("" if ratio >= floor else " **missed**") for ratio in ratios)
        row(name, self.size, peer_name, duration(own.min()), duration(other.min()), *cells, floor)

    def fit(self):
        return lagrange_tp.fit(self.t, self.b, self.degree)

    def against_polyfit(self, floor, name="`fit`"):
        peer = partial(np.polyfit, self.t, self.b, self.degree)
        self.show(name, self.fit, "`polyfit`", peer, floor)

    def against_the_fastest(self):
        peer = partial(normal_equations, self.t, self.b, self.degree)
        self.show("`fit`", self.fit, "normal equations", peer, 2)
        chebval = partial(chebyshev.chebval, self.t, peer().coef)
        self.show("`p(t)`", partial(self.fit(), self.t), "`chebval`", chebval, 2)

    def tn(self, floor):
        def peer():
            return Chebyshev.fit(self.t, self.b, self.degree)(self.x)

        for place, nodes in (("inside", self.x), ("left", self.x - 3)):
            ours = partial(lagrange_tp.lstsq, nodes, self.t, self.b, method="tn")
            self.show(f'`"tn"`, nodes {place}', ours, "`Chebyshev.fit`", peer, floor)

    def matrices(self):
        dense = lagrange_tp.collocation(self.x, self.t)
        ours = partial(lagrange_tp.pinv, self.x, self.t)
        self.show("`pinv`", ours, "`pinv(L)`", lambda: np.linalg.pinv(dense), 2)
        ours = partial(lagrange_tp.projection, self.x, self.t)
        self.show("`projection`", ours, "`L @ pinv(L)`", lambda: dense @ np.linalg.pinv(dense), 1)


def run():
    header = "call", "points × degree", "peer", "our best", "its best", "ratio", "median", "target"
    table("Against NumPy", *header)
    for size, floor in FIT_TARGETS.items():
        Comparison(*size).against_polyfit(floor)
    Comparison(1000, 3, (10_000,)).against_polyfit(1.5, "`fit`, 10,000 columns")
    Comparison(10**6, 20).against_the_fastest()
    for size, floor in TN_TARGETS.items():
        Comparison(*size).tn(floor)
    Comparison(2000, 20).matrices()
