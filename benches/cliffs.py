"""Ordinary work that is hard for us, and a sweep that looks for more, beside `numpy.polyfit`.

Its sections can be run alone, as in `cliffs:ratios` or `cliffs:smooth,inverse`: `named`, `ratios`,
`jumps`, or the jumps of one of the calls in `jumps.CALLS`.
"""

import itertools
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import lagrange_tp

from . import jumps
from .cells import data, quickest
from .timing import best_times, duration, row, table, versus, versus_table

KINDS = ["noise", "smooth", "symmetric", "constant", "integer", "float32", "detrended", "gaps"]
DEGREES = [0, 1, 2, 3, 5, 7, 9, 10, 12, 15, 20, 25, 30]
LENGTHS = [5, 12, 40, 100, 500, 2000, 10_000, 100_000]
COUNTS = [1, 10, 100, 10_000]
MOST_ENTRIES = 3_000_000


def with_gaps(t, b, degree):
    """NumPy at its best: a loop for few or long series, and else batched normal equations."""
    b = b.reshape(len(t), -1)
    known = ~np.isnan(b)
    if b.shape[1] <= 10:
        return [np.polyfit(t[own], y[own], degree) for y, own in zip(b.T, known.T, strict=True)]
    powers = np.vander(t, 2 * degree + 1, increasing=True)
    moments, sums = known.T @ powers, np.where(known, b, 0).T @ powers[:, : degree + 1]
    index = np.add.outer(np.arange(degree + 1), np.arange(degree + 1))
    return np.linalg.solve(moments[:, index] + 1e-300 * np.eye(degree + 1), sums[..., None])


def sweep(kinds=KINDS, degrees=DEGREES, lengths=LENGTHS, counts=COUNTS):
    """Return NumPy's time over ours for each kind, length, count and degree that can be fitted."""
    ratios = {}
    for kind, points, count in itertools.product(kinds, lengths, counts):
        if points * count > MOST_ENTRIES:
            continue
        t, b = data(kind, points, count)
        possible = [degree for degree in degrees if degree < 0.75 * points - 1]
        policies = {"nan_policy": "omit", "too_few": "nan"} if kind == "gaps" else {}
        own = [quickest(partial(lagrange_tp.polyfit, t, b, d, **policies)) for d in possible]
        for degree, ours in zip(possible, own, strict=True):
            peer = with_gaps if kind == "gaps" else np.polyfit
            try:
                ratios[kind, points, count, degree] = quickest(partial(peer, t, b, degree)) / ours
            except np.linalg.LinAlgError:
                continue
    return ratios


def named():
    versus_table("Work that is hard for us", "NumPy")

    def line(name, t, b, degree, call=lagrange_tp.polyfit, **options):
        calls = partial(np.polyfit, t, b, degree), partial(call, t, b, degree, **options)
        versus(f"{name}, degree {degree}", *calls)

    for kind, points, count, degrees in [
        ("noise", 40, 10_000, (10, 20)),
        ("noise", 100, 5000, (12,)),
        ("noise", 200, 2000, (20,)),
        ("noise", 4096, 500, (15,)),
        ("noise", 513, 5000, (3,)),
        ("noise", 2048, 2000, (3,)),
        ("noise", 100_000, 30, (3,)),
        ("symmetric", 41, 10_000, (2,)),
        ("quadratic", 41, 10_000, (3,)),
        ("detrended", 40, 50_000, (1,)),
        ("noise", 100, 1, (3, 12)),
        ("noise", 50, 1, (10,)),
        ("noise", 31, 1, (20,)),
    ]:
        for degree in degrees:
            line(f"{kind}, {points:,} × {count:,}", *data(kind, points, count), degree)
    stack = data("noise", 40, 10_000)
    line("noise, 40 × 10,000, `through`", *stack, 2, through=[(0, 0)])
    line("the same, `fit`", *stack, 2, lagrange_tp.fit, through=[(0, 0)])
    for degree in (9, 15):
        line("noise, 40 × 10,000, `fit`", *stack, degree, lagrange_tp.fit)

    table("One smooth series", "data", "degree", "ours", "over ours on noise", "NumPy over ours")
    for function, start, points, degree in [
        (np.exp, 0, 30, 15),
        (np.exp, 0, 200, 20),
        (np.exp, 0, 1000, 12),
        (np.cos, -1, 101, 6),
        (np.abs, -1, 101, 8),
    ]:
        t, noise = np.linspace(start, 1, points), data("noise", points, 1)[1]
        calls = [partial(lagrange_tp.polyfit, t, b, degree) for b in (function(t), noise)]
        own, easy, peer = best_times(*calls, partial(np.polyfit, t, function(t), degree), rounds=2)
        name = f"{function.__name__}, {points:,} points"
        row(name, degree, duration(own), f"{own / easy:.1f}", f"{peer / own:.1f}")


def draw(ratios):
    figure = Figure(figsize=(13, 7), layout="constrained")
    grid = figure.subplots(len(COUNTS), len(KINDS), sharex=True, sharey=True)
    colours = colormaps["RdBu"].with_extremes(bad="0.8")
    for (i, j), axes in np.ndenumerate(grid):
        cells = [
            [ratios.get((KINDS[j], m, COUNTS[i], d), np.nan) for d in DEGREES] for m in LENGTHS
        ]
        image = axes.imshow(cells, colours, LogNorm(1 / 16, 16), aspect="auto", origin="lower")
        axes.set_xticks(range(0, len(DEGREES), 3), DEGREES[::3])
        axes.set_yticks(range(len(LENGTHS)), [f"{m:,}" for m in LENGTHS])
        axes.set(title="" if i else KINDS[j], ylabel="" if j else f"points, {COUNTS[i]:,} series")
    figure.supxlabel("degree")
    bar = figure.colorbar(image, ax=grid, label="NumPy's time over ours", shrink=0.6, extend="both")
    bar.set_ticks([1 / 16, 1 / 4, 1, 4, 16], labels=["1/16", "1/4", "1", "4", "16"])
    return figure


def worst_ratios():
    ratios = sweep()
    table("The ten worst cells of the sweep", "data", "points", "series", "degree", "ratio")
    for cell in sorted(ratios, key=ratios.get)[:10]:
        row(*cell, f"{ratios[cell]:.2f}")
    draw(ratios).savefig(Path(__file__).parents[1] / "docs" / "images" / "cliffs.png", dpi=80)
    print(f"\nThe median is {np.median(list(ratios.values())):.1f}.")
    print(f"{sum(ratio < 1 for ratio in ratios.values())} of {len(ratios)} cells are below 1.")


def run(*sections):
    known = ["named", "ratios", "jumps", *jumps.CALLS]
    if not set(sections) <= set(known):
        raise SystemExit(f"the sections are: {' '.join(known)}")
    sections = sections or known
    if "named" in sections:
        named()
    if "ratios" in sections:
        worst_ratios()
    if calls := [call for call in jumps.CALLS if call in sections or "jumps" in sections]:
        jumps.run(calls)
