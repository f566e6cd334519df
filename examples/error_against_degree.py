"""The error of the fitted values as the degree grows, beside NumPy's two fits.

Usage: error_against_degree.py PICTURE
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Chebyshev

import lagrange_tp
from support.oracle import Oracle, error
from support.problems import draw as draw_data

DEGREES = range(2, 41, 2)
DATA = {"uniform": "uniform on [−1, 1]", "log_spaced": "log-uniform on [1e−12, 1]"}
METHODS = {
    "numpy.polyfit": lambda t, b, degree: np.polyval(np.polyfit(t, b, degree), t),
    "Chebyshev.fit": lambda t, b, degree: Chebyshev.fit(t, b, degree)(t),
    "lagrange_tp.fit": lambda t, b, degree: lagrange_tp.fit(t, b, degree)(t),
}
FLOOR = 1e-17


def draw():
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(DATA), sharey=True)
    for axes, (family, description) in zip(panels, DATA.items(), strict=True):
        _, t, b, _ = draw_data(family, 100, 1)
        truths = {degree: Oracle(t, degree + 1).values(b, t) for degree in DEGREES}
        for name, method in METHODS.items():
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*poorly conditioned")
                errors = [error(method(t, b, degree), truths[degree]) for degree in DEGREES]
            axes.semilogy(DEGREES, np.maximum(errors, FLOOR), ".-", label=name)
        axes.set(title=f"100 points, {description}", xlabel="degree")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"error of the fit (0 is drawn at {FLOOR})")
    panels[0].legend()
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=100)
