"""The paper's examples, seeded families of awkward data, and the files in ../shared."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

SHARED = Path(__file__).resolve().parents[3] / "shared"


class Problem(NamedTuple):
    x: np.ndarray
    t: np.ndarray
    b: np.ndarray
    weights: np.ndarray | None = None


def _numbers(text):
    return np.array(text.split(), float)


EXAMPLE_1 = Problem(
    _numbers(
        "-14 -12.9 -11.6 -11 -9.7 -8.4 -7.9 -7.2 -6.9 -6.4 -6 -5 -4.4 -3.5 -3 -1.5 -.9 -.4 0 .1 .23"
    ),
    _numbers(
        "9.9 9.6 9.2 9 8.7 8.4 8.1 8 7.75 7.5 7.25 7 6.8 6.3 6 5.9 5.6 5.2 5 4.5 4.1 3.7 3.2 3 "
        "2.8 2.3 2.1 1.6 1.25 1 .8"
    ),
    _numbers(
        ".39 -1.7 -5.8 -4 5 -5.7 6.3 -.88 -3.9 6.9 -7 4.4 3 6.2 -5.7 -4.5 4.8 -.85 4.8 2.4 -4 "
        "2.8 2.7 .46 -2.7 -1.2 -1.1 -1.5 1.2 -.84 -.12"
    ),
)
EXAMPLE_1_B2 = EXAMPLE_1._replace(
    b=_numbers(
        "8.5 8.1 7.6 7.4 7 6.7 6.4 6.3 6 5.8 5.6 5.3 5.1 4.7 4.5 4.4 4.1 3.8 3.7 3.3 3.1 2.8 "
        "2.5 2.3 2.2 1.9 1.8 1.5 1.3 1.1 .97"
    )
)
_CHEBYSHEV = np.cos(np.arange(21) * np.pi / 20)
EXAMPLE_2 = Problem(
    -np.cos(np.arange(11) * np.pi / 10), _CHEBYSHEV, np.exp(_CHEBYSHEV) * np.sin(15 * _CHEBYSHEV)
)


def _clusters(rng, m, width, centres):
    return rng.choice(centres, m) + width * rng.random(m)


POINTS = {
    "uniform": lambda rng, m: rng.uniform(-1, 1, m),
    "equispaced": lambda rng, m: rng.permutation(np.linspace(-1, 1, m)),
    "log_spaced": lambda rng, m: 10.0 ** rng.uniform(-12, 0, m),
    "two_clusters": lambda rng, m: _clusters(rng, m, 1e-9, [0, 1]),
    "clusters_beside_spread": lambda rng, m: np.r_[
        _clusters(rng, m - 6, 1e-13, [0, 1]), rng.uniform(-3, 4, 6)
    ],
    "nested_clusters": lambda rng, m: (
        rng.uniform(1, 2, m) * rng.choice([1e-200, 1e-60, 1e-20, 1], m)
    ),
    "far_outlier": lambda rng, m: np.r_[rng.random(m - 1), 1e6],
    "heavy_tails": lambda rng, m: rng.standard_cauchy(m),
    "unix_seconds": lambda rng, m: 1.7e9 + 60.0 * rng.permutation(m),
    "tiny_scale": lambda rng, m: 1e-300 * rng.uniform(-1, 1, m),
    "huge_scale": lambda rng, m: 1e300 * rng.uniform(-1, 1, m),
    "repeated": lambda rng, m: rng.permutation(np.arange(m) % (2 * m // 3)) / 7,
}
WEIGHTS = {
    "mild_weights": lambda rng, m: rng.uniform(0.1, 3, m) * (np.arange(m) % 9 != 0),
    "graded_weights": lambda rng, m: 10.0 ** rng.uniform(-12, 12, m),
    "pinned_points": lambda rng, m: np.where(np.arange(m) < 2, 1e40, 1.0),
    "extreme_weights": lambda rng, m: 10.0 ** rng.uniform(-300, 300, m),
}
FAMILIES = [*POINTS, *WEIGHTS]
PLACEMENTS = ["left", "right", "among", "equal"]


def draw(family, m, unknowns, seed=0, placement="among"):
    """Return unsorted points of a family with random values, and nodes placed as asked."""
    rng = np.random.default_rng([seed, FAMILIES.index(family), m])
    t = POINTS.get(family, POINTS["uniform"])(rng, m)
    weights = WEIGHTS[family](rng, m) if family in WEIGHTS else None
    steps = np.ptp(t) * (rng.permutation(unknowns) + rng.uniform(0.1, 0.9, unknowns)) / unknowns
    x = {
        "left": t.min() - steps,
        "right": t.max() + steps,
        "among": t.min() + steps,
        "equal": rng.choice(np.unique(t), unknowns, replace=False),
    }[placement]
    return Problem(x, t, rng.standard_normal(m), weights)


YEAR, HOUR = 365 * 86400.0, 3600.0
MORE_POINTS = {
    "lognormal": lambda rng, m: rng.lognormal(0, 2, m),
    "four_campaigns": lambda rng, m: 1.7e9 + YEAR * rng.integers(4, size=m) + HOUR * rng.random(m),
    "outliers_on_both_sides": lambda rng, m: np.r_[-1e12, -1e3, rng.random(m - 4), 1e6, 1e9],
    "clusters_in_clusters": lambda rng, m: rng.integers(2, size=(m, 12)) @ 0.05 ** np.arange(12),
    "graded_points": lambda rng, m: 10.0 ** rng.uniform(-100, 100, m),
    "few_distinct": lambda rng, m: rng.integers(128, size=m) / 7,
}
HARD_FAMILIES = [*POINTS, *MORE_POINTS, *WEIGHTS]


def hard_data(family, m):
    """Return points, random values and weights, of any of the hard families."""
    rng = np.random.default_rng(0)
    t = (POINTS | MORE_POINTS).get(family, POINTS["uniform"])(rng, m)
    return t, rng.standard_normal(m), WEIGHTS[family](rng, m) if family in WEIGHTS else None


def shared_cases(file):
    """Return the cases with exact answers in a shared file, or none if it is absent."""
    path = SHARED / "cases" / f"{file}.json"
    cases = json.loads(path.read_text()) if path.exists() else {}
    return {
        name: {key: np.array(value) for key, value in case.items()} for name, case in cases.items()
    }


NIST_DEGREES = {"Norris": 1, "Pontius": 2, "Filip": 10} | {f"Wampler{k}": 5 for k in range(1, 6)}


def nist(name):
    """Return x, y, and the certified coefficients, their deviations and that of the residuals."""
    lines = (SHARED / "data" / "nist" / f"{name}.dat").read_text().splitlines()
    certified = [line.split() for line in lines[30:60]]
    estimates, deviations = np.array(
        [row[1:] for row in certified if row and row[0].startswith("B")], float
    ).T
    residual = next(float(row[2]) for row in certified if row[:2] == ["Standard", "Deviation"])
    y, x = np.loadtxt(lines[60:]).T
    return x, y, estimates, deviations, residual


def digits(computed, certified):
    """NIST's log relative error of the worst entry, capped at the 15 digits it certifies."""
    return -np.log10(max(np.max(np.abs(computed / certified - 1)), 1e-15))
