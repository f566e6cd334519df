"""The data of one cell of the sweep, and its time."""

import itertools
import time

import numpy as np
from scipy.signal import detrend


def data(kind, points, count):
    """Return even points, and b with a column for each series unless there is one."""
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, points)
    b, sizes = 280 + rng.standard_normal((points, count)), rng.uniform(1, 2, count)
    if kind in ("smooth", "symmetric", "constant", "quadratic"):
        shapes = {"smooth": np.exp(t), "symmetric": np.cos(3 * t), "quadratic": t * t + t + 1}
        b = shapes.get(kind, np.ones(points))[:, None] * sizes
    elif kind == "measured":
        b = np.exp(t)[:, None] * sizes + 1e-6 * (b - 280)
    elif kind == "integer":
        t, b = np.arange(points), rng.integers(100, size=b.shape)
    elif kind == "float32":
        b = b.astype(np.float32)
    elif kind == "detrended":
        t, b = np.arange(float(points)), np.ascontiguousarray(detrend(b, axis=0))
    elif kind == "gaps":
        b[rng.random(b.shape) < 0.1] = np.nan
    return t, b[:, 0] if count == 1 else b


def quickest(call, budget=0.004, clock=time.perf_counter):
    """Return the least time of three or more calls, or of one that is slow."""
    end, least = clock() + budget, np.inf
    for attempt in itertools.count():
        start = clock()
        call()
        least = min(least, (now := clock()) - start)
        if now > end and (attempt > 1 or least > 0.05):
            return least
