"""Errors that docs/accuracy.md quotes: NIST's reference sets, and growth with the points."""

import numpy as np

import lagrange_tp
from support.oracle import Oracle, error, ulps
from support.problems import NIST_DEGREES, SHARED, digits, draw, nist

from .timing import row, table


def certified_digits():
    table("NIST: correct digits", "set", "degree", "`polyfit`", "`numpy.polyfit`", "deviations")
    for name, degree in NIST_DEGREES.items():
        x, y, estimates, deviations, residual = nist(name)
        ours, covariance = lagrange_tp.polyfit(x, y, degree, cov=True)
        found = [digits(c[::-1], estimates) for c in (ours, np.polyfit(x, y, degree))]
        spread = np.sqrt(np.diag(covariance))[::-1]
        last = f"{digits(spread, deviations):.1f}" if residual else "certified as 0"
        row(name, degree, *(f"{count:.1f}" for count in found), last)


def growth():
    table("Error of c, 21 nodes left of the data", "points", "`tn`", "`refined`")
    for points in (10**2, 10**3, 10**4, 10**5):
        x, t, b, _ = draw("uniform", points, 21, placement="left")
        truth = Oracle(t, len(x), bits=200).values(b, x)
        by_tn, refined = (lagrange_tp.lstsq(x, t, b, method=name) for name in ("tn", "refined"))
        row(f"{points:,}", f"{error(by_tn, truth):.0e}", f"{ulps(refined, truth):.0f} ulp")


def run():
    if SHARED.exists():
        certified_digits()
    growth()
