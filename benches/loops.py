"""The hot loops on one core: across instruction sets, and against the arithmetic limit."""

import time

import numpy as np
import threadpoolctl

import lagrange_tp
from lagrange_tp import _bridge, _core

from .timing import best_times, duration, in_child, noisy_data, row, table

# Arithmetic operations for each point and node, counted in the source. A fused one counts once.
OPERATIONS = {"survey": 4, "moments": 9, "residual": 31, "evaluation": 22}
# TNQR's at 51 nodes: 12 for 25 cells taken in pairs, 2 for the rotation and 1 for the multiplier.
DIVISIONS = 15


def time_tnqr(points=10_000, nodes=51):
    x, t, _ = noisy_data(points, nodes - 1)
    t = -np.sort(t)
    return _core.INSTRUCTION_SET, best_times(lambda: lagrange_tp.factor(x, t))[0]


def time_passes(points, degree):
    _, t, b = noisy_data(points, degree)
    times, problem = {}, _bridge.Problem(degree)

    def timed_pass(name, asked):
        start = time.perf_counter()
        sums = _core.sum_chunk(name, asked, _bridge.Arrays(t, None, b), problem, 0)
        times[name] = min(times.get(name, np.inf), time.perf_counter() - start)
        return sums

    for _ in range(10):
        polynomial = _core.solve_chunks(timed_pass, 1, problem, False, True)[1]
    return times | {"evaluation": best_times(lambda: polynomial.evaluate((t, False, None)))[0]}


def limits():
    """Return one core's fused multiply-adds and divisions per second, as NumPy reaches them."""
    square, vector = np.ones((1000, 1000)), np.ones(30_000)
    with threadpoolctl.threadpool_limits(1):
        product, quotient = best_times(
            lambda: square @ square, lambda: np.divide(vector, vector, out=vector)
        )
    return 1000**3 / product, vector.size / quotient


def run():
    table("TNQR at 10,000 × 51", "instruction set", "time", "against portable")
    sets = dict(
        in_child(time_tnqr, ISA=name, NUM_THREADS="1")
        for name in ("portable", "neon", "avx2", "avx512")
    )
    for name, seconds in sorted(sets.items(), key=lambda item: -item[1]):
        row(name, duration(seconds), f"{sets['portable'] / seconds:.1f}×")

    operations, divisions = limits()
    peaks = f"{operations / 1e9:.0f} G operations or {divisions / 1e9:.2f} G divisions a second"
    header = "loop", "work per point and node", "time", "share of the limit"
    table(f"One core, whose limits are {peaks}", *header)
    for name, seconds in in_child(time_passes, 10**6, 20, NUM_THREADS="1").items():
        share = OPERATIONS[name] * 21e6 / seconds / operations
        row(
            f"{name}, 1e6 × 21", f"{OPERATIONS[name]} operations", duration(seconds), f"{share:.0%}"
        )
    seconds = min(sets.values())
    row(
        "TNQR, 10,000 × 51",
        f"{DIVISIONS} divisions",
        duration(seconds),
        f"{DIVISIONS * 51e4 / seconds / divisions:.0%}",
    )
