"""A simulated image of stars on a sloping background, flattened with a surface.

Usage: sky.py PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from lagrange_tp import surface


def simulate():
    """Return x, y, the image, and its true background."""
    rng, (y, x) = np.random.default_rng(0), np.ogrid[:200, :260]
    background = 400 + 0.3 * x + 0.2 * y - 2e-3 * (x - 90) ** 2 + 1e-5 * x * y * y
    image = rng.normal(background, 4)
    for east, north, size in rng.uniform([0, 0, 1], [260, 200, 3], (70, 3)):
        image += 6 * size**5 * np.exp(-((x - east) ** 2 + (y - north) ** 2) / size**2)
    return x, y, image, background


def draw():
    x, y, image, _ = simulate()
    weights = surface.robust_weights(x, y, image, 3)
    panels = [
        (image, "the image", (380, 580)),
        (surface.fit(x, y, image, 3, weights=weights)(x, y), "its background", (380, 580)),
        (surface.detrend(x, y, image, 3, weights=weights), "flattened", (-20, 180)),
    ]
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    for axes, (values, title, limits) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.set(title=title, xticks=[], yticks=[])
        figure.colorbar(axes.imshow(values, "magma", clim=limits), location="bottom", shrink=0.8)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=90)
