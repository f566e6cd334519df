"""Timing, and tables of the results."""

import json
import os
import subprocess
import sys
import time

import numpy as np

# After a call, OpenBLAS's idle threads spin for about 0.1 s, on the cores that the next one needs.
PAUSE = 0.15


def rounds_of(calls, rounds, burst=0.08):
    """Return each call's least time in each round, in which they take turns in bursts."""
    times = np.full((rounds, len(calls)), np.inf)
    for best in times:
        for i, call in enumerate(calls):
            time.sleep(PAUSE)
            end = time.perf_counter() + burst
            while (start := time.perf_counter()) < end:
                call()
                best[i] = min(best[i], time.perf_counter() - start)
    return times


def best_times(*calls, rounds=7):
    """Return each call's least time."""
    return rounds_of(calls, rounds).min(axis=0).tolist()


def in_child(function, *arguments, **settings):
    """Call a function in a new process, since the LAGRANGE_TP_ settings are read on import."""
    call = f"m.{function.__name__}(*{arguments!r})"
    code = f"import json, {function.__module__} as m; print(json.dumps({call}))"
    environment = os.environ | {f"LAGRANGE_TP_{key}": value for key, value in settings.items()}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))


def noisy_data(points, degree, columns=()):
    """Return Chebyshev nodes, and unsorted uniform points with noisy values."""
    rng = np.random.default_rng(0)
    t = rng.uniform(-1, 1, points)
    b = (np.sin(3 * t) + rng.standard_normal((*columns, points))).T.copy()
    return np.cos(np.linspace(0, np.pi, degree + 1)), t, b


def duration(seconds):
    unit, scale = next(
        pair for pair in (("s", 1), ("ms", 1e3), ("µs", 1e6)) if seconds * pair[1] >= 1
    )
    return f"{seconds * scale:.3g} {unit}"


def table(title, *header):
    print(f"\n### {title}\n")
    row(*header)
    row(*["---"] * len(header))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def versus_table(title, peer):
    table(title, "work", peer, "ours", "ratio")


def versus(name, peer_call, own_call, rounds=3):
    peer, own = best_times(peer_call, own_call, rounds=rounds)
    row(name, duration(peer), duration(own), f"{peer / own:.3g}")
