"""`smooth` beside SciPy's filter, which is always given even points."""

from functools import partial

import numpy as np
from scipy.signal import savgol_filter

from lagrange_tp import smooth

from .timing import best_times, duration, row, table

POINTS, DEGREE = 1_000_000, 3


def cases():
    """Yield each name, t, b, the window, and our options."""
    rng = np.random.default_rng(0)
    uneven = np.cumsum(rng.exponential(size=POINTS))
    b = np.sin(uneven / 300) + rng.standard_normal(POINTS)
    for window in (21, 101, 1001):
        yield "even", 1.0, b, window, {"window": window}
    yield "even, t as an array", np.arange(float(POINTS)), b, 21, {"window": 21}
    for window in (21, 101, 1001):
        yield "uneven", uneven, b, window, {"window": window}
    yield "uneven, by `span`", uneven, b, 101, {"span": 101}
    gaps = np.where(rng.random(POINTS) < 0.1, np.nan, b)
    yield "even, a tenth missing", 1.0, gaps, 21, {"window": 21, "nan_policy": "omit"}
    yield "even, 10,000 series", 1.0, b.reshape(100, -1), 21, {"window": 21}


def run():
    header = "points", "window", "`smooth`", "`savgol_filter`", "ours over SciPy's"
    table(f"Smoothing {POINTS:,} values at degree {DEGREE}", *header)
    for name, t, b, window, options in cases():
        own, other = best_times(
            partial(smooth, t, b, DEGREE, **options),
            partial(savgol_filter, np.nan_to_num(b), window, DEGREE, axis=0),
        )
        row(name, f"{window:,}", duration(own), duration(other), f"{own / other:.2f}")
