"""Surfaces against rationals, at higher degrees and on more points than the tests take."""

import itertools
import warnings

from lagrange_tp import surface
from support.surfaces import DATA, FAMILIES, check, draw

if __name__ == "__main__":
    warnings.simplefilter("error")
    for seed, (family, data) in enumerate(itertools.product(FAMILIES, DATA)):
        deg, count = [(6, 400), ((4, 3), 900), (5, 2500)][seed % 3]
        x, y, z, weights = draw(family, data, count, seed)
        check(surface, x, y, z, deg, weights)
    for data in DATA:
        for deg, count in [(9, 289), (6, 10_000)]:
            x, y, z, weights = draw("map" if deg == 6 else "grid", data, count, 0)
            check(surface, x, y, z, deg, weights)
    print("surfaces: all within 2 ulp")
