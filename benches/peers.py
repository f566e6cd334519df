"""Time and error of the fitted values, for every common way to fit, on easy and hard data."""

import functools
from pathlib import Path

import flint
import numpy as np
import scipy.linalg
from matplotlib.figure import Figure
from numpy.polynomial import Chebyshev, chebyshev

import lagrange_tp
from support.oracle import Oracle, error
from support.problems import EXAMPLE_1, EXAMPLE_2, draw

from .timing import best_times, duration, row, table

FIGURE = Path(__file__).parents[1] / "docs" / "images" / "time_against_error.png"


def weighted_chebyshev(t, b, degree, w):
    domain = t.min(), t.max()
    matrix = chebyshev.chebvander((2 * t - domain[0] - domain[1]) / (domain[1] - domain[0]), degree)
    return (matrix, b, domain) if w is None else (matrix * w[:, None], b * w, domain)


def normal_equations(t, b, degree, w=None):
    matrix, b, domain = weighted_chebyshev(t, b, degree, w)
    return Chebyshev(np.linalg.solve(matrix.T @ matrix, matrix.T @ b), domain)


def gelsy(t, b, degree, w):
    matrix, b, domain = weighted_chebyshev(t, b, degree, w)
    return Chebyshev(
        scipy.linalg.lstsq(matrix, b, lapack_driver="gelsy", check_finite=False)[0], domain
    )(t)


def arnoldi(t, b, degree, w):
    """Vandermonde with Arnoldi, orthogonalised twice. The fitted values come straight from Q."""
    w = np.ones_like(t) if w is None else w
    centred = t - (t.min() + t.max()) / 2
    q = np.empty((degree + 1, len(t)))
    q[0] = w / np.linalg.norm(w)
    for k in range(1, degree + 1):
        vector = centred * q[k - 1]
        for _ in range(2):
            vector -= (q[:k] @ vector) @ q[:k]
        q[k] = vector / np.linalg.norm(vector)
    return (q @ (w * b)) @ q / w


def multiprecision(t, b, degree, w, bits):
    """The normal equations in python-flint."""
    with flint.ctx.workprec(bits):
        w = np.ones_like(t) if w is None else w
        points = np.array([flint.arb(point) - t[0] for point in t])
        columns = [np.array([flint.arb(weight) for weight in w])]
        for _ in range(degree):
            columns.append(columns[-1] * points)
        transposed = flint.arb_mat([list(column) for column in columns])
        matrix, rhs = transposed.transpose(), flint.arb_mat(len(t), 1, list(columns[0] * b))
        solution = (transposed * matrix).mid().solve((transposed * rhs).mid(), algorithm="approx")
        return np.array([float(value.mid()) for value in (matrix * solution).entries()]) / w


METHODS = {
    "`fit`": lambda t, b, degree, w: lagrange_tp.fit(t, b, degree, weights=w)(t),
    "`polyfit`": lambda t, b, degree, w: np.polyval(np.polyfit(t, b, degree, w=w), t),
    "`Chebyshev.fit`": lambda t, b, degree, w: Chebyshev.fit(t, b, degree, w=w)(t),
    "gelsy": gelsy,
    "normal equations": lambda *problem: normal_equations(*problem)(problem[0]),
    "Arnoldi": arnoldi,
}


def measure(method, problem, truth):
    """Return the time and the error, or None if the method fails outright."""
    try:
        with np.errstate(all="ignore"):
            wrong = error(method(*problem), truth)
            return best_times(lambda: method(*problem), rounds=3)[0], wrong
    except (np.linalg.LinAlgError, ZeroDivisionError):
        return None


def least_precision(problem, truth):
    """The multi-precision solve with just enough bits, which it is not charged for finding."""
    for bits in (int(128 * 1.5**k) for k in range(12)):
        method = functools.partial(multiprecision, bits=bits)
        try:
            if error(method(*problem), truth) < 2e-16:
                return method
        except ZeroDivisionError:
            continue
    raise RuntimeError("no precision was enough")


def run():
    cases = {"the paper's Example 1": EXAMPLE_1, "the paper's Example 2": EXAMPLE_2}
    for family in (
        "uniform",
        "unix_seconds",
        "log_spaced",
        "two_clusters",
        "clusters_beside_spread",
        "far_outlier",
        "graded_weights",
    ):
        cases[family.replace("_", " ")] = draw(family, 2000, 21)
    names = [*METHODS, "python-flint"]
    table("Time and error of the fitted values", "data", *names)
    results = {}
    for case, (x, t, b, w) in cases.items():
        problem, truth = (t, b, len(x) - 1, w), Oracle(t, len(x), w).values(b, t)
        methods = [*METHODS.values(), least_precision(problem, truth)]
        results[case] = [measure(method, problem, truth) for method in methods]
        row(
            case,
            *(
                f"{duration(r[0])}, {r[1]:.0e}".replace("0e+00", "0") if r else "fails"
                for r in results[case]
            ),
        )
    plot(
        names, {case: results[case] for case in ("uniform", "log spaced", "clusters beside spread")}
    )


def plot(names, results):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(results), sharex=True, sharey=True)
    for axes, (case, measured) in zip(panels, results.items(), strict=True):
        for k, (name, result) in enumerate(zip(names, measured, strict=True)):
            if result:
                label = name.strip("`") if k else "lagrange_tp.fit"
                point = result[0] * 1e3, np.clip(result[1], 1e-17, 10)
                axes.loglog(
                    *point, "*osD^vP"[k], color=f"C{k}", markersize=8 if k else 15, label=label
                )
        axes.set(title=case, xlabel="time (ms)")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("relative error (0 is drawn at 1e-17)")
    figure.suptitle("Fitted values at 2,000 points, degree 20")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(FIGURE, dpi=110)
