"""How time and memory grow with the points and the degree."""

import time
from pathlib import Path

import numpy as np

import lagrange_tp

from .timing import duration, in_child, row, table

CALLS = {
    "fit": lambda x, t, b: lagrange_tp.fit(t, b, len(x) - 1),
    "factor": lambda x, t, b: lagrange_tp.factor(x, t),
    "leverage": lambda x, t, b: lagrange_tp.leverage(t, len(x) - 1),
}
SIZES = {
    "fit": [(10**6, 20), (10**7, 20), (10**6, 200), (10**7, 200), (10**5, 2000), (20_000, 8191)],
    "factor": [(10**5, 20), (10**6, 20), (10**5, 200)],
    "leverage": [(10**6, 20), (10**7, 20), (10**6, 200)],
}


def peak_bytes():
    """The peak resident memory, where Linux tells. `ru_maxrss` would count the parent's too."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM")), np.nan)


def measure(name, points, degree):
    """Return the least time and the rise in peak memory. The data are made without temporaries."""
    rng = np.random.default_rng(0)
    x, t, b = np.linspace(0, 1, degree + 1), rng.random(points), rng.standard_normal(points)
    before, times = peak_bytes(), []
    while sum(times) < 1.5:
        start = time.perf_counter()
        CALLS[name](x, t, b)
        times.append(time.perf_counter() - start)
    return min(times), peak_bytes() - before


def run():
    table("Growth", "call", "points × degree", "time", "memory beyond the input")
    for name, sizes in SIZES.items():
        for points, degree in sizes:
            seconds, memory = in_child(measure, name, points, degree)
            row(
                f"`{name}`", f"{points:,} × {degree:,}", duration(seconds), f"{memory / 1e6:.1f} MB"
            )
