"""A fit to a real series on its own dates, with its error band and leverages.

The data are the yearly flow of the Nile at Aswan, 1871 to 1970, as statsmodels ships them.
Usage: error_band.py PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from statsmodels.datasets import nile

import lagrange_tp

DEGREE = 6


def draw():
    series = nile.load().data
    dates = series["year"].to_numpy(int).astype(str).astype("datetime64[D]")
    p = lagrange_tp.fit(dates, series["volume"], DEGREE)
    days = np.arange(dates[0], dates[-1], np.timedelta64(30, "D"))
    curve, margin = p(days), 2 * p.stderr(days)

    figure = Figure(figsize=(8, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    above.plot(dates, series["volume"], ".", color="0.35", label="measured")
    above.plot(days, curve, label=f"fit of degree {DEGREE}")
    above.fill_between(
        days, curve - margin, curve + margin, alpha=0.25, label="± 2 standard errors"
    )
    above.set(title="The Nile at Aswan", ylabel="yearly flow (10⁸ m³)")
    above.legend(loc="lower left")
    below.vlines(dates, 0, lagrange_tp.leverage(dates, DEGREE))
    below.set(xlabel="year", ylabel="leverage", ylim=0)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=100)
