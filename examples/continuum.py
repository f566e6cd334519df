"""The continuum of a simulated spectrum, found under its absorption lines by clipping.

Usage: continuum.py PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import lagrange_tp


def simulate():
    """Return the wavelengths, the flux, and the true continuum."""
    rng, wavelength = np.random.default_rng(3), np.linspace(480, 680, 1500)
    continuum = 1.2 - ((wavelength - 550) / 190) ** 2
    centres, widths, depths = rng.uniform([480, 0.2, 0.1], [680, 1.1, 0.9], (28, 3)).T
    absorbed = depths * np.exp(-(((wavelength[:, None] - centres) / widths) ** 2))
    flux = continuum * np.exp(-absorbed.sum(axis=1)) + rng.normal(0, 0.012, len(wavelength))
    return wavelength, flux, continuum


def draw():
    wavelength, flux, _ = simulate()
    weights = lagrange_tp.robust_weights(wavelength, flux, 4, cut=(2.5, 5))
    plain = lagrange_tp.fit(wavelength, flux, 4)
    clipped = lagrange_tp.fit(wavelength, flux, 4, weights=weights)

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots()
    for kept, colour, label in [(weights > 0, "0.45", "kept"), (weights == 0, "C1", "clipped")]:
        axes.scatter(wavelength[kept], flux[kept], 4, colour, label=label)
    axes.plot(wavelength, plain(wavelength), "C3--", label="plain fit")
    axes.plot(wavelength, clipped(wavelength), "C0", linewidth=2, label="with robust_weights")
    axes.set(xlabel="wavelength (nm)", ylabel="flux")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=2)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1], dpi=90)
