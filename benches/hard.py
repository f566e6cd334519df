"""`fit` on clusters, outliers and graded weights, beside `numpy.polyfit` and its own easy case."""

import numpy as np

import lagrange_tp
from problems import HARD_FAMILIES, hard_data

from .timing import duration, rounds_of, row, table

SIZES = [(2000, 20), (200_000, 3), (200_000, 20), (20_000, 100)]


def measure(family, points, degree):
    t, b, weights = hard_data(family, points)
    return rounds_of([lambda: lagrange_tp.fit(t, b, degree, weights=weights)], 3, 0.05).min()


def run():
    header = (f"{points:,} × {degree}" for points, degree in SIZES)
    table("Hard data: our time, and how many times as fast as `polyfit`", "data", *header)
    # The peer is at its best on uniform points, and fails outright on some of the others.
    peers = []
    for points, degree in SIZES:
        t, b, _ = hard_data("uniform", points)
        peers.append(rounds_of([lambda t=t, b=b, n=degree: np.polyfit(t, b, n)], 7).min())
    row("`polyfit`, on uniform points", *map(duration, peers))
    for family in HARD_FAMILIES:
        times = [measure(family, *size) for size in SIZES]
        cells = (
            f"{duration(own)}, {peer / own:.1f}×" for own, peer in zip(times, peers, strict=True)
        )
        row(family.replace("_", " "), *cells)
