"""The trend of each pixel in a stack of images with holes, and where it stands out of the noise.

The images are simulated: forty years of temperatures, with clouds and a lake that is never seen.
Usage: trend_map.py PICTURE
"""

import sys

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import lagrange_tp.xarray  # noqa: F401


def simulate():
    """Return a float32 image for each year, and the true trends."""
    rng, years = np.random.default_rng(0), np.arange(1985, 2025)
    y, x = np.mgrid[0:1:180j, 0:1.3:234j]
    truth = 0.05 * np.sin(4 * x) * np.cos(3 * y) + 0.015
    images = 280 + np.multiply.outer(years - 2005, truth) + rng.normal(0, 0.6, (40, *x.shape))
    for image in images:
        for east, north, radius in rng.uniform(0, [1.3, 1, 0.22], (6, 3)):
            image[np.hypot(x - east, y - north) < radius] = np.nan
    images[:, np.hypot(x - 0.95, 2 * y - 0.6) < 0.15] = np.nan
    return xr.DataArray(images.astype(np.float32), {"year": years}, ("year", "y", "x")), truth


def draw():
    images, _ = simulate()
    found = images.ltp.trend("year", per=10)
    trend = {"cmap": "RdBu_r", "vmin": -0.8, "vmax": 0.8}

    figure = Figure(figsize=(11, 3.9), layout="constrained")
    panels = [
        (images[-1], "the last image (K)", {"cmap": "viridis"}),
        (found.slope, "trend (K a decade)", trend),
        (found.slope.where(found.pvalue < 0.01), "where p < 0.01", trend),
    ]
    for axes, (values, title, colours) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.set(title=title, xticks=[], yticks=[], facecolor="0.75")
        figure.colorbar(axes.imshow(values, **colours), location="bottom", shrink=0.8)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=90)
