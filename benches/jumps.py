"""Looks for steps in the cost: neighbouring cells of which one takes far longer than the other.

A *line* is a list of cells that differ in one field. A *jump* is the ratio of the times of two
neighbours on it, less what the larger one's size explains. On a busy machine, set
LAGRANGE_TP_NUM_THREADS=1: the times are then the processor's, and not the clock's.
"""

import functools
import itertools
import signal
import time
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import lagrange_tp
from lagrange_tp import _core

from .cells import data, quickest
from .timing import duration, row, table

# The last size before each threshold of src/solve/thresholds.rs, src/polynomial and src/smooth.
LAST_DEGREES = [3, 5, 6, 7, 9, 12, 20, 31, 47, 50, 63]
LAST_LENGTHS = [256, 512, 2048, 8192, 10_000]
LAST_ENTRIES = [2048, 1 << 14]  # the points times the unknowns
LAST_COUNTS = [1, 2, 7, 11, 16, 23, 32]
LAST_WINDOWS = [1023]  # at degree 3

SHAPES = [(200, 1), (200, 100), (20_000, 1)]
USUAL_DEGREES = [3, 15]
EXPONENTS = [-600, 600]
# A call is stopped after so many seconds of the processor's time, and its line ends there.
PATIENCE = 0.3
CLOCK = time.thread_time if _core.THREADS == 1 else time.perf_counter


class Cell(NamedTuple):
    call: str
    kind: str
    points: int
    series: int
    degree: int
    window: int = 0  # if the degree does not set it
    scaled: tuple[str, int] = ("", 0)  # t, b or the weights, and the power of two

    @property
    def work(self):
        return self.points * self.series * (self.degree + 1) * (self.window or 1)


@functools.lru_cache(maxsize=1)
def arguments(kind, points, series, scaled):
    (t, b), (what, exponent) = data(kind, points, series), scaled
    options = {"nan_policy": "omit", "too_few": "nan"} if kind == "gaps" else {}
    if what == "weights":
        options["weights"] = np.full(points, 2.0**exponent)
    return t * 2.0 ** (exponent * (what == "t")), b * 2.0 ** (exponent * (what == "b")), options


def fitting(function):
    """Return a *maker*, which turns a cell and its arguments into the call to be timed."""
    return lambda cell, t, b, options: partial(function, t, b, cell.degree, **options)


def polyfit(t, b, degree, weights=None, **options):
    return lagrange_tp.polyfit(t, b, degree, w=weights, **options)


def smoothing(is_even):
    def make(cell, t, b, options):
        window = cell.window or max(21, 2 * cell.degree + 1)
        step = t[1] - t[0]
        points = step if is_even else t + step / 3 * np.sin(np.arange(len(t)))
        return partial(lagrange_tp.smooth, points, b, cell.degree, window, **options)

    return make


def asking(query):
    """The query is given a fit, some points among the data, and the first series' values there."""

    def make(cell, t, b, options):
        p, at = lagrange_tp.fit(t, b, cell.degree, **options), np.linspace(t[1], t[-2], 30)
        return partial(query, p, at, p(at).reshape(len(at), -1)[:, 0])

    return make


def at_own_points(p, at, _):
    return p(np.resize(at, np.shape(p.dof)), tensor=False)


FITTED = ["noise", "smooth", "constant", "gaps"]
# For each call, its maker and its kinds of data.
CALLS = {
    "polyfit": (fitting(polyfit), [*FITTED, "symmetric"]),
    "fit": (fitting(lagrange_tp.fit), FITTED),
    "through": (fitting(partial(lagrange_tp.fit, through=[(0, 1)])), ["noise", "constant"]),
    "detrend": (fitting(lagrange_tp.detrend), FITTED),
    "robust_weights": (fitting(lagrange_tp.robust_weights), ["noise", "gaps"]),
    "smooth": (smoothing(is_even=False), ["noise"]),
    "smooth_even": (smoothing(is_even=True), ["noise", "smooth"]),
    "values": (asking(lambda p, at, _: p(at)), ["measured"]),
    "own_points": (asking(at_own_points), ["measured"]),
    "coefficients": (asking(lambda p, *_: p.coefficients()), ["measured"]),
    "deriv": (asking(lambda p, at, _: p.deriv()(at)), ["measured"]),
    "integrate": (asking(lambda p, at, _: p.integrate(at[0], at[-1])), ["measured"]),
    "interval": (asking(lambda p, at, _: p.interval(at)), ["measured"]),
    "pvalue": (asking(lambda p, at, _: p.pvalue(at[0], deriv=1)), ["measured"]),
    "covariance": (asking(lambda p, *_: p.covariance()), ["measured"]),
    "roots": (asking(lambda p, _, values: p.roots(values[-1])), ["measured"]),
    "inverse": (asking(lambda p, _, values: p.inverse(values)), ["measured"]),
}


def both_sides(lasts, *others, step=1):
    return sorted({*lasts, *(last + step for last in lasts), *others})


def lines(call, kind):
    """Yield the name of the field that varies, and the cells."""

    def line(field, values, *fixed):
        cell = Cell(call, kind, *fixed)
        return field, [cell._replace(**{field: value}) for value in values]

    for shape in SHAPES:
        yield line("degree", both_sides(LAST_DEGREES, 1, 2, 16, 26, 40, 56), *shape, 0)
    for degree in USUAL_DEGREES:
        lasts = LAST_LENGTHS + [entries // (degree + 1) for entries in LAST_ENTRIES]
        for series in (1, 30):
            yield line("points", both_sides(lasts, 40), 0, series, degree)
        yield line("series", both_sides(LAST_COUNTS, 100, 1000), 100, 0, degree)
        for shape, what, exponent in itertools.product(SHAPES, ("t", "b", "weights"), EXPONENTS):
            yield line("scaled", [("", 0), (what, exponent)], *shape, degree)
    if call.startswith("smooth"):
        yield line("window", both_sides(LAST_WINDOWS, 5, 21, 101, 301, step=2), 20_000, 1, 3)


def give_up(*_):
    raise TimeoutError


def measure(cell, budget):
    """Return the time, which is infinite if it is too long, or None if there is no result."""
    t, b, options = arguments(cell.kind, cell.points, cell.series, cell.scaled)
    try:
        call = CALLS[cell.call][0](cell, t, b, options)
        signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
        return quickest(call, budget, CLOCK)
    except TimeoutError:
        return np.inf
    except (OverflowError, ValueError):  # as for powers of a scaled t, or a curve that turns
        return None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def jump(pair, times):
    """It is a lower bound if a call was stopped."""
    first, second = (min(times[cell], PATIENCE / _core.THREADS) for cell in pair)
    return max(second / first / (pair[1].work / pair[0].work), first / second)


def sweep(calls):
    """Return the time of each cell, and the pairs of neighbours with the field that differs."""
    times, pairs = {}, {}
    for call in calls:
        for field, cells in (line for kind in CALLS[call][1] for line in lines(call, kind)):
            timed = []
            for cell in cells:
                if cell not in times:
                    times[cell] = measure(cell, budget=0.001)
                if times[cell] is not None:
                    timed.append(cell)
                if times[cell] == np.inf:
                    break
            pairs |= dict.fromkeys(itertools.pairwise(timed), field)
    return times, pairs


def describe(pair, field):
    """The cells of a row of the table, where what differs is shown as a step."""
    first, second = pair
    shown = first._asdict() | {field: f"{getattr(first, field)} → {getattr(second, field)}"}
    other = {
        "scaled": "{} times 2^{}".format(*second.scaled),
        "window": f"window {shown['window']}",
    }
    shown["kind"] += f", {other[field]}" if field in other else ""
    return [shown[name] for name in ("call", "kind", "points", "series", "degree")]


def run(calls):
    signal.signal(signal.SIGVTALRM, give_up)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lagrange_tp.AccuracyWarning)
        times, pairs = sweep(calls)
        # One cause shows on many lines, so each call and field gives only its largest jump.
        ranked = sorted(pairs, key=partial(jump, times=times))
        largest = {(pair[0].call, pairs[pair]): pair for pair in ranked}
        # A moment's disturbance looks like a jump too.
        for cell in {cell for pair in largest.values() for cell in pair if times[cell] < 0.01}:
            times[cell] = min(times[cell], measure(cell, budget=0.01))

    header = "call", "data", "points", "series", "degree", "before", "after", "jump"
    table("The ten largest jumps between neighbouring cells", *header)
    for pair in sorted(largest.values(), key=partial(jump, times=times), reverse=True)[:10]:
        shown = [duration(times[cell]) if times[cell] < np.inf else "stopped" for cell in pair]
        bound = "over " if "stopped" in shown else ""
        row(*describe(pair, pairs[pair]), *shown, f"{bound}{jump(pair, times):,.0f}")
    above = [field for pair, field in pairs.items() if jump(pair, times) > 5]
    print(f"\n{len(above)} of {len(pairs):,} pairs of neighbours have a jump above 5.", end=" ")
    print(f"In {above.count('scaled')} of them the data are scaled.")
