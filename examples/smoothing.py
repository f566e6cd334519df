"""`smooth` beside SciPy's Savitzky-Golay filter, on simulated measurements of a known curve.

Usage: smoothing.py PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import savgol_filter

import lagrange_tp

OURS, SCIPY = "lagrange_tp.smooth", "scipy.signal.savgol_filter"


def draw_slopes(axes):
    """SciPy must take uneven points as if they were even."""
    rng = np.random.default_rng(1)
    even = np.linspace(0, 12, 400)
    t = np.sort(even + 0.3 * np.sin(2.3 * even) + rng.normal(0, 0.01, len(even)))
    b = np.sin(t) + rng.normal(0, 0.02, len(t))
    axes.plot(t, np.cos(t), color="0.8", linewidth=5, label="true slope")
    axes.plot(t, lagrange_tp.smooth(t, b, 3, 41, deriv=1), label=OURS)
    axes.plot(t, savgol_filter(b, 41, 3, deriv=1, delta=np.diff(t).mean()), label=SCIPY)
    axes.set(title="Uneven points: the slope of a noisy sine", xlabel="t")


def draw_constants(axes):
    """Every fit to a constant is that constant."""
    degrees, ones = range(15), np.ones(303)
    axes.plot(
        degrees, [lagrange_tp.smooth(1, ones, k, 101)[151] for k in degrees], "o-", label=OURS
    )
    axes.plot(degrees, [savgol_filter(ones, 101, k)[151] for k in degrees], ".-", label=SCIPY)
    axes.set(title="Even points: 101 ones, smoothed", xlabel="degree", xticks=degrees[::2])


def draw():
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    draw_slopes(left)
    draw_constants(right)
    figure.legend(handles=left.lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=100)
