"""A simulated movie of cells under a lamp that drifts, flattened with a surface for each frame.

Usage: movie.py PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from lagrange_tp import surface

SHOWN = [0, 4, 8, 11]


def simulate():
    """Return x, y, the movie, and its true background. Frames are along the first axis."""
    rng, (frame, y, x) = np.random.default_rng(0), np.ogrid[:12, :64, :80]
    background = 400 - 4 * frame - 0.03 * ((x - 7 * frame) ** 2 + (y - 32) ** 2)
    movie = rng.normal(background, 3)
    for east, north, speed in rng.uniform([10, 5, -1], [70, 59, 1], (12, 3)):
        movie += 90 * np.exp(-((x - east - speed * frame) ** 2 + (y - north) ** 2) / 5)
    return x, y, movie, background


def flatten(x, y, movie):
    weights = surface.robust_weights(x, y, movie, 2, axes=(1, 2))
    return surface.detrend(x, y, movie, 2, weights=weights, axes=(1, 2))


def draw():
    x, y, movie, _ = simulate()
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    rows = [(movie, "frame {}", (150, 480)), (flatten(x, y, movie), "flattened", (-10, 100))]
    for panels, (frames, title, limits) in zip(figure.subplots(2, 4), rows, strict=True):
        for axes, number in zip(panels, SHOWN, strict=True):
            axes.set(title=title.format(number), xticks=[], yticks=[])
            image = axes.imshow(frames[number], "magma", clim=limits)
        figure.colorbar(image, ax=panels)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=90)
