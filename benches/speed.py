"""The public calls beside NumPy's, on unsorted random data."""

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

import lagrange_tp

from .peers import normal_equations
from .timing import best_times, duration, noisy_data, row, table


def compare(name, points, degree, peer_name, floor, ours, peer):
    own, other = best_times(ours, peer)
    verdict = f"{floor}×" + ("" if other / own >= floor else ", **missed**")
    row(
        name,
        f"{points:,} × {degree}",
        peer_name,
        duration(own),
        duration(other),
        f"{other / own:.1f}×",
        verdict,
    )


def fit(points, degree, floor, columns=()):
    _, t, b = noisy_data(points, degree, columns)
    name = f"`fit`, {columns[0]:,} columns" if columns else "`fit`"
    compare(
        name,
        points,
        degree,
        "`polyfit`",
        floor,
        lambda: lagrange_tp.fit(t, b, degree),
        lambda: np.polyfit(t, b, degree),
    )


def million(degree=20, points=10**6):
    _, t, b = noisy_data(points, degree)
    p, series = lagrange_tp.fit(t, b, degree), normal_equations(t, b, degree)
    compare(
        "`fit`",
        points,
        degree,
        "normal equations",
        2,
        lambda: lagrange_tp.fit(t, b, degree),
        lambda: normal_equations(t, b, degree),
    )
    compare(
        "`p(t)`",
        points,
        degree,
        "`chebval`",
        2,
        lambda: p(t),
        lambda: chebyshev.chebval(t, series.coef),
    )


def tn(points, degree, floor):
    x, t, b = noisy_data(points, degree)
    for name, nodes in (('`"tn"`, nodes inside', x), ('`"tn"`, nodes left', x - 3)):
        compare(
            name,
            points,
            degree,
            "`Chebyshev.fit`",
            floor,
            lambda nodes=nodes: lagrange_tp.lstsq(nodes, t, b, method="tn"),
            lambda nodes=nodes: Chebyshev.fit(t, b, degree)(nodes),
        )


def matrices(points=2000, degree=20):
    x, t, _ = noisy_data(points, degree)
    dense = lagrange_tp.collocation(x, t)
    compare(
        "`pinv`",
        points,
        degree,
        "`pinv(L)`",
        2,
        lambda: lagrange_tp.pinv(x, t),
        lambda: np.linalg.pinv(dense),
    )
    compare(
        "`projection`",
        points,
        degree,
        "`L @ pinv(L)`",
        1,
        lambda: lagrange_tp.projection(x, t),
        lambda: dense @ np.linalg.pinv(dense),
    )


def run():
    table("Against NumPy", "ours", "points × degree", "peer", "ours", "peer", "ratio", "floor")
    for case in ((31, 20, 2), (1000, 10, 3), (10**6, 3, 10), (10**6, 20, 20), (10**5, 100, 30)):
        fit(*case)
    fit(1000, 3, 1.5, columns=(10_000,))
    million()
    for case in ((31, 20, 1), (1000, 10, 1), (10**4, 20, 1), (10**5, 50, 1), (10**6, 20, 1.5)):
        tn(*case)
    matrices()
