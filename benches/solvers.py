"""The cost of `fit` and `polyfit` on both sides of the thresholds between solvers."""

from functools import partial

import numpy as np

from lagrange_tp import fit, polyfit
from support.solvers import solvers

from .timing import best_times, duration, row, table


def with_gaps(points, count, offset=0):
    rng = np.random.default_rng(0)
    b = offset + rng.standard_normal((points, count))
    b[rng.random(b.shape) < 0.1] = np.nan
    return partial(fit, np.arange(points), b, nan_policy="omit")


def beside(name, call, neighbour, limit, scale=1.0):
    own, other = best_times(call, neighbour, rounds=2)
    row(name, duration(own), duration(other), f"{scale * own / other:.2f}", limit)


def steps():
    table("Steps in the cost", "work", "time", "its neighbour", "ratio", "limit")
    rng = np.random.default_rng(0)
    t = rng.uniform(-1, 1, 10**6)
    long = partial(fit, t, np.sin(3 * t) + rng.standard_normal(len(t)))
    for degree in (7, 8, 9):
        beside(
            f"1e6 points, degree {degree} over 10", partial(long, degree), partial(long, 10), 1.3
        )
    for more, fewer in [(520, 480), (2100, 2000)]:
        calls = (partial(with_gaps(points, 4000, 280), 3) for points in (more, fewer))
        beside(f"gaps, {more} points over {fewer}, for each entry", *calls, 1.6, fewer / more)
    stack = with_gaps(60, 2000)
    for degree, limit in [(9, 2), (10, 10), (11, 10), (12, ""), (13, "")]:
        name = f"gaps, 60 × 2,000, degree {degree} over 8"
        beside(name, partial(stack, degree), partial(stack, 8), limit)
    x = np.linspace(0, 1, 200)
    smooth = partial(polyfit, x, np.exp(x))
    for degree in (48, 63):
        beside(f"exp, degree {degree} over 47", partial(smooth, degree), partial(smooth, 47), 100)
    t = 1.7e9 + 60.0 * np.arange(40)
    kinds = np.ones((40, 1)) * rng.uniform(1, 2, 2000), rng.standard_normal((40, 2000))
    for point in [(0, 0), (0, 1)]:
        calls = (partial(polyfit, t, b, 12, through=[point]) for b in kinds)
        beside(f"constants over noise, on timestamps through {point}", *calls, 6)


def each_solver():
    """Show that each solver earns its place, on work that the route gives it."""
    table("The route beside the anchors alone", "work", "solvers", "time", "anchors over that")
    rng = np.random.default_rng(0)
    t, b = np.linspace(-1, 1, 100), rng.standard_normal((100, 2000))
    for name, call in {
        "100 × 2,000, degree 3": partial(polyfit, t, b, 3),
        "100 × 2,000, degree 15": partial(polyfit, t, b, 15),
        "100 points, degree 15": partial(polyfit, t, b[:, 0], 15),
        "`fit`, gaps, 60 × 2,000, degree 11": partial(with_gaps(60, 2000), 11),
    }.items():
        with solvers() as given:
            (own,) = best_times(call, rounds=2)
        with solvers("anchors"):
            (anchors,) = best_times(call, rounds=2)
        row(name, ", ".join(given), duration(own), f"{anchors / own:.1f}")


def run():
    steps()
    each_solver()
