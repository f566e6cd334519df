"""`fit` on clusters, outliers and graded weights, beside `numpy.polyfit` and its own easy case."""

from functools import partial

import numpy as np

import lagrange_tp
from support.problems import HARD_FAMILIES, hard_data

from .timing import duration, rounds_of, row, table

SIZES = [(2000, 20), (200_000, 3), (200_000, 20), (20_000, 100)]


def measure(points, degree):
    """Return the peer's time and then ours for each family, all taken in turns."""
    # The peer is at its best on uniform points, and fails outright on some of the others.
    calls = [partial(np.polyfit, *hard_data("uniform", points)[:2], degree)]
    for family in HARD_FAMILIES:
        t, b, weights = hard_data(family, points)
        calls.append(partial(lagrange_tp.fit, t, b, degree, weights=weights))
    return rounds_of(calls, 7, 0.05).min(axis=0)


def run():
    header = (f"{points:,} × {degree}" for points, degree in SIZES)
    table("Hard data: how many times as fast as `polyfit`", "data", *header)
    peer, *families = np.transpose([measure(*size) for size in SIZES])
    row("`polyfit`'s time", *map(duration, peer))
    for family, own in zip(HARD_FAMILIES, families, strict=True):
        row(family.replace("_", " "), *(f"{ratio:.1f}" for ratio in peer / own))
