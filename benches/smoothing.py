"""`savgol_filter` and `smooth` beside SciPy's filter and polars, and the cost of long windows."""

from functools import partial

import numpy as np
from scipy import signal

from lagrange_tp import savgol_filter, smooth

from .timing import best_times, duration, row, table

POINTS, DEGREE = 1_000_000, 3
ROUNDS = 3


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def uneven(points):
    return np.cumsum(np.random.default_rng(1).exponential(size=points))


def compare(ours, theirs, *cells):
    own, other = best_times(ours, theirs, rounds=ROUNDS)
    row(*cells, duration(own), duration(other), f"{other / own:.2g}")


def filters():
    windows = (5, 21, 101)
    table(f"SciPy's time over that of `savgol_filter`, at degree {DEGREE}", "x", *windows)
    for name, x, options in [
        ("1e6 doubles", noise(POINTS), {}),
        ("1e6 float32", noise(POINTS).astype(np.float32), {}),
        ("1,000 × 1,000", noise(1000, 1000), {}),
        ("the same, `axis=0`", noise(1000, 1000), {"axis": 0}),
        ("8,000 × 125, float32", noise(8000, 125).astype(np.float32), {}),
        ('the same, `mode="mirror"`', noise(8000, 125).astype(np.float32), {"mode": "mirror"}),
        ("20 × 50,000", noise(20, 50_000), {}),
    ]:
        ratios = []
        for window in windows:
            calls = (savgol_filter, signal.savgol_filter)
            calls = (partial(call, x, window, DEGREE, **options) for call in calls)
            own, other = best_times(*calls, rounds=ROUNDS)
            ratios.append(f"{other / own:.1f}")
        row(name, *ratios)


def cancelling():
    header = "b", "`deriv`", "window", "degree", "ours", "SciPy", "ratio"
    table("Derivatives that cancel, on a million even points", *header)
    i = np.arange(POINTS)
    ramp = np.linspace(-1, 3, POINTS)
    for name, b, deriv, window, degree in [
        ("a ramp", ramp, 2, 21, 3),
        ("a ramp", ramp, 2, 101, 8),
        ("a sawtooth", 0.013 * i % 7, 2, 21, 3),
        ("gaps filled by `np.interp`", np.interp(i, i[::100], noise(POINTS // 100)), 2, 21, 3),
        ("integer steps", np.round(10 * noise(POINTS // 50)).repeat(50), 1, 21, 3),
    ]:
        ours = partial(smooth, 1, b, degree, window, deriv=deriv)
        theirs = partial(signal.savgol_filter, b, window, degree, deriv)
        compare(ours, theirs, name, deriv, window, degree)


def any_spacing():
    header = "data", "window", "ours", "SciPy", "ratio"
    table(f"`smooth` at degree {DEGREE}, where SciPy gets even points and no gaps", *header)
    t, b = uneven(POINTS), noise(POINTS)
    gaps = np.where(noise(POINTS) > 1.28, np.nan, b[::-1])
    spectra = noise(2000, 1000)
    for name, points, values, window, options in [
        ("1e6 even points", 1.0, b, 1001, {}),
        ("the same, a tenth missing", 1.0, gaps, 21, {"nan_policy": "omit"}),
        ("1e6 uneven points", t, b, 21, {}),
        ("the same", t, b, 1001, {}),
        ("the same, by `span`", t, b, 101, {"window": None, "span": 101}),
        ("the same, `deriv=2` of a ramp", t, 0.1 * t, 21, {"deriv": 2}),
        ("2,000 spectra on 1,000 shared uneven points", t[:1000], spectra, 21, {}),
        ("the same", t[:1000], spectra, 101, {}),
    ]:
        ours = partial(smooth, points, values, DEGREE, axis=-1, **{"window": window, **options})
        theirs = partial(signal.savgol_filter, np.nan_to_num(values), window, DEGREE)
        compare(ours, theirs, name, f"{window:,}")


def extreme_sizes(points=200_000):
    header = "data", "degree", "ours", "SciPy", "ratio"
    table(f"`savgol_filter` on {points:,} points that decay to zero, in windows of 21", *header)
    gaussian = np.exp(-(np.linspace(-40, 40, points) ** 2))
    for degree in (3, 12):
        calls = (savgol_filter, signal.savgol_filter)
        compare(*(partial(call, gaussian, 21, degree) for call in calls), "exp(−x²)", degree)

    table(f"`smooth` on as many uneven points, at degree {DEGREE}", "data", "time", "over noise")
    call, b = partial(smooth, uneven(points), deg=DEGREE, window=21), noise(points)
    for name, values, weights in [
        ("exp(−x²)", gaussian, None),
        ("noise times 2⁻⁶⁰⁰", b * 2.0**-600, None),
        ("all weights 1e-33", b, np.full(points, 1e-33)),
        ("weights that decay", b, gaussian + 1e-300),
    ]:
        calls = partial(call, values, weights=weights), partial(call, b)
        own, usual = best_times(*calls, rounds=ROUNDS)
        row(name, duration(own), f"{own / usual:.1f}")


def groups():
    import polars as pl

    header = "t", "1e5 groups", "one series", "polars", "groups over one series"
    table("A trailing slope of 5 rows, on 2e6 rows in random groups", *header)
    b = noise(2 * POINTS)
    labels = np.random.default_rng(2).integers(100_000, size=len(b))
    slope = pl.rolling_cov("t", "b", window_size=5) / pl.col("t").rolling_var(5)
    rows = pl.DataFrame({"key": labels}).select(pl.int_range(pl.len()).over("key")).to_series()
    for name, t in [("uneven", uneven(len(b))), ("a spacing", 1.0)]:
        ours = partial(smooth, t, b, 1, 5, deriv=1, trailing=True, too_few="nan")
        frame = pl.DataFrame({"t": t if np.ndim(t) else rows * t, "b": b, "key": labels})
        theirs = partial(frame.select, slope.over("key"))
        times = best_times(partial(ours, groups=labels), ours, theirs, rounds=2)
        row(name, *map(duration, times), f"{times[0] / times[1]:.1f}")


def long_windows(rows):
    """Yield cases in which the windows grow with the rows: a name, t, the degree and options."""
    i = np.arange(float(rows))
    burst = i - 0.9999 * np.clip(i - 0.51 * rows, 0, rows / 10)
    yield "ten tied days", i // (rows / 10), 2, {"span": 3, "trailing": True}
    yield "half of t missing", np.where(i < rows / 2, i, np.nan), 2, {"span": rows / 100}
    yield "a tenth of the rows in a burst", burst, 2, {"span": 50}
    yield "uneven, trailing", uneven(rows), 9, {"window": rows // 6, "trailing": True}
    yield "even", 1.0, 7, {"window": rows // 10 + 1}


def growth():
    table("Time for each row, where windows grow with the rows", "t", "degree", "1e5", "1e6")
    for cases in zip(long_windows(POINTS // 10), long_windows(POINTS), strict=True):
        times = []
        for rows, (_, t, degree, options) in zip((POINTS // 10, POINTS), cases, strict=True):
            call = partial(smooth, t, noise(rows), degree, nan_policy="omit", too_few="nan")
            times.append(best_times(partial(call, **options), rounds=2)[0] / rows)
        row(cases[0][0], cases[0][2], *(f"{time * 1e6:.2f} µs" for time in times))


def run():
    for part in (filters, cancelling, any_spacing, extreme_sizes, groups, growth):
        part()
