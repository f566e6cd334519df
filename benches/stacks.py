"""Many short series, and single ones of low degree, beside what people use for them."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr

from lagrange_tp import fit, polyfit

from .timing import best_times, duration, row, table, versus, versus_table

ROUNDS = 7
# Peers that take seconds, and are timed once.
SLOW_PEERS = {"xarray", "pandas"}
SHAPES = [(40, 10**5, 1), (40, 10**5, 3), (10, 10**6, 1), (365, 10**4, 3)]


def trends(points, series):
    """Return years, and noise about 280 with time first."""
    rng = np.random.default_rng(0)
    return np.linspace(1980, 2020, points), 280 + rng.standard_normal((points, series))


def normal_equations(t, b, weights, degree):
    """The fastest way in NumPy that we know for series with points of their own."""
    known = b == b
    u = (t - t.mean()) / t.std()
    density, b = known * weights**2, np.where(known, b, 0)
    if u.ndim == 1:
        powers = np.vander(u, 2 * degree + 1, increasing=True).T
        moments, sides = powers @ density, powers[: degree + 1] @ (density * b)
    else:
        moments, sides = [], []
        for power in range(2 * degree + 1):
            moments.append(density.sum(axis=0))
            sides += [np.einsum("ij,ij->j", density, b)] if power <= degree else []
            density *= u
    k = np.arange(degree + 1)
    return np.linalg.solve(np.transpose(moments)[:, k + k[:, None]], np.transpose(sides)[..., None])


def compare(work, arguments, options, **peers):
    t, b, degree = arguments
    weights = options.pop("weights", None)
    ours = [
        partial(polyfit, t, b, degree, w=weights, **options),
        partial(fit, t, b, degree, weights=weights, **options),
    ]
    if weights is None and not options:
        ours = [lambda: polyfit(t, b, degree), lambda: fit(t, b, degree)]
    quick = {name: peer for name, peer in peers.items() if name not in SLOW_PEERS}
    times = best_times(*ours, *quick.values(), rounds=ROUNDS)
    own, others = times[:2], dict(zip(quick, times[2:], strict=True))
    for name, peer in peers.items():
        other = others[name] if name in quick else best_times(peer, rounds=1)[0]
        ratios = (f"{other / time:.3g}" for time in own)
        row(work, degree, *map(duration, own), name, duration(other), *ratios)


def shared_points():
    for points, series, degree in SHAPES:
        t, b = trends(points, series)
        size, last = f"{points} × {series:,}", b.T.copy()
        peers = {"`numpy.polyfit`": partial(np.polyfit, t, b, degree)}
        inexact = {
            "`pinv(V) @ B`": lambda t=t, b=b, n=degree + 1: np.linalg.pinv(np.vander(t, n)) @ b
        }
        compare(size, (t, b, degree), {}, **peers, **inexact)
        peer = partial(np.polyfit, t, last.T, degree)
        compare(f"{size}, time last", (t, last, degree), {"axis": -1}, **{"`numpy.polyfit`": peer})
        b[:, ::3] = b[0, ::3]
        compare(f"{size}, a third constant", (t, b, degree), {}, **peers)
    t, b = np.arange(1980.0, 2020), trends(40, 10**5)[1].round().astype(np.int16)
    compare(
        "40 × 100,000, int16", (t, b, 1), {}, **{"`numpy.polyfit`": partial(np.polyfit, t, b, 1)}
    )


def own_points():
    rng = np.random.default_rng(1)
    t, b = trends(40, 10**5)
    b[rng.random(b.shape) < 0.1] = np.nan
    array = xr.DataArray(b, {"time": t}, ("time", "pixel"))
    peers = {
        "xarray": partial(array.polyfit, "time", 2),
        "normal equations": partial(normal_equations, t, b, 1, 2),
    }
    compare("40 × 100,000, a tenth missing", (t, b, 2), {"nan_policy": "omit"}, **peers)
    t, weights = rng.uniform(1980, 2020, b.shape), rng.uniform(0.5, 2, b.shape)
    peers = {"normal equations": partial(normal_equations, t, b, weights, 2)}
    options = {"nan_policy": "omit", "weights": weights}
    compare("the same, own t and weights", (t, b, 2), options, **peers)


def groups():
    rng = np.random.default_rng(2)
    t, b = rng.uniform(1980, 2020, 2 * 10**6), 280 + rng.standard_normal(2 * 10**6)
    labels = rng.permutation(len(t)) % 10**5
    frame = pd.DataFrame({"t": t, "b": b, "label": labels})

    def peer():
        return frame.groupby("label")[["t", "b"]].apply(lambda g: np.polyfit(g["t"], g["b"], 2))

    compare("2,000,000 rows in 100,000 groups", (t, b, 2), {"groups": labels}, **{"pandas": peer})


def keys():
    rng, rows = np.random.default_rng(3), 4 * 10**6
    t, b, key = rng.uniform(1980, 2020, rows), rng.normal(280, 1, rows), pl.col("integer")
    frame = pl.DataFrame({"t": t, "b": b, "integer": rng.integers(0, 40_000, rows)}).with_columns(
        text=pl.format("station {}", key), row=key // 200, column=key % 200
    )
    frame = frame.with_columns(category=pl.col("text").cast(pl.Categorical))
    slope = pl.cov("t", "b") / pl.col("t").var()
    versus_table("A slope in each of 40,000 groups of 4,000,000 rows", "polars' `group_by`")
    for name, by in [
        ("an integer key", "integer"),
        ("text", "text"),
        ("a `Categorical`", "category"),
        ("two integer keys", ["row", "column"]),
    ]:
        ours = partial(polyfit, frame["t"], frame["b"], 1, groups=frame[by])
        versus(name, lambda by=by: frame.group_by(by).agg(slope), ours)


def nested_column():
    t, b = trends(40, 10**5)
    column, slopes = pl.Series(b.T.copy()), partial(polyfit, t, deg=1, axis=1)
    versus_table("100,000 series of 40 points in one column", "after `to_numpy()`")
    versus("a polars `Array`", lambda: slopes(column.to_numpy()), lambda: slopes(column))


def single_series():
    for points, degree in [(10, 1), (100, 3), (1000, 1), (10**6, 3)]:
        t, b = trends(points, 1)
        arguments = t, b[:, 0].copy(), degree
        peer = partial(np.polyfit, *arguments)
        compare(f"{points:,} × 1", arguments, {}, **{"`numpy.polyfit`": peer})


def growth():
    table("Time for each series of 40 points, degree 3", "series", "`polyfit`", "`fit`")
    for series in (10**4, 10**5, 10**6):
        t, b = trends(40, series)
        times = best_times(partial(polyfit, t, b, 3), partial(fit, t, b, 3), rounds=ROUNDS)
        row(f"{series:,}", *(f"{1e9 * time / series:.0f} ns" for time in times))


def run():
    header = "points × series", "degree", "`polyfit`", "`fit`", "peer", "its time"
    table("Many series", *header, "ratio, `polyfit`", "ratio, `fit`")
    for part in (shared_points, own_points, groups, single_series, growth, keys, nested_column):
        part()
