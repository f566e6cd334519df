"""Draws data whose answers cancel, and judges each result by the promise of docs/accuracy.md."""

import collections
import sys
import warnings

import flint
import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial

import lagrange_tp
from lagrange_tp import AccuracyWarning, LagrangePolynomial, fit, lstsq, polyfit
from support import rational_oracle as exact
from support.oracle import U

POINTS = {
    "integers": lambda rng, k: k - rng.integers(len(k)),
    "symmetric": lambda rng, k: k - k.mean(),
    "uniform": lambda rng, k: rng.uniform(-1, 1, len(k)),
    "offset": lambda rng, k: np.round(10 ** rng.uniform(2, 12)) + k,
    "zero beside a cluster": lambda rng, k: np.r_[0, np.round(10 ** rng.uniform(2, 12)) + k[1:]],
    "far point": lambda rng, k: np.r_[rng.choice([-1, 1]) * 10.0 ** rng.integers(3, 14), k[:-1]],
    "tight cluster": lambda rng, k: np.r_[0, 1, -2, 0.5 + k[3:] * 2.0 ** -rng.integers(10, 45)],
}


def polynomial_values(rng, t, degree):
    degree = rng.integers(min(degree, 8) + 1)
    if rng.random() < 0.5:
        return np.polyval(rng.integers(-3, 4, degree + 1), t - rng.choice([0, t[-1]]))
    return np.prod(t - rng.choice(t, (degree, 1)), axis=0)


VALUES = {
    "polynomial": polynomial_values,
    "nearly polynomial": lambda rng, t, degree: (
        polynomial_values(rng, t, degree)
        + (rng.random(len(t)) < 0.3) * 10.0 ** rng.integers(-30, -5)
    ),
    "graded": lambda rng, t, _: rng.standard_normal(len(t)) * 10 ** rng.uniform(-20, 20, len(t)),
    "smooth": lambda rng, t, _: rng.choice([np.sin, np.cos])(2 * t / np.abs(t).max()),
    "small integers": lambda rng, t, _: rng.integers(-1, 2, len(t)) * 1.0,
}


def draw(seed, most_degree):
    rng = np.random.default_rng(seed)
    degree = rng.integers(1, most_degree + 1)
    k = np.arange(degree + 3.0 + rng.choice([0, 4, 20, 300], p=[0.3, 0.35, 0.3, 0.05]))
    t = POINTS[rng.choice(list(POINTS))](rng, k)
    b = VALUES[rng.choice(list(VALUES))](rng, t, degree)
    weights = [None, np.where(k < 2, 1e40, 1), 10 ** rng.uniform(-9, 9, len(k))]
    points = np.unique(np.r_[rng.choice(t, 4), 0, 1, t[-1] + 0.5, 3 * t.max() - 2 * t.min()])
    return t, b, degree, weights[rng.choice(3, p=[0.7, 0.15, 0.15])], points


UNEVEN_POINTS = {
    "burst": lambda rng, m: np.r_[np.arange(m - 24) / m, 3600.0 * np.arange(1, 25)],
    "lognormal": lambda rng, m: rng.lognormal(0, rng.uniform(1, 3), m),
    "cauchy": lambda rng, m: rng.standard_cauchy(m),
    "sparse end": lambda rng, m: np.r_[rng.random(m - 9), 10 ** rng.uniform(0, 4) * rng.random(9)],
}


def draw_long(seed):
    """A series too long for one lane, whose points a strided sample does not stand for."""
    rng = np.random.default_rng(seed)
    t = UNEVEN_POINTS[rng.choice(list(UNEVEN_POINTS))](rng, rng.integers(513, 1200))
    degree = rng.integers(2, 10)
    b = rng.standard_normal(len(t)) if seed % 2 else VALUES["smooth"](rng, t, degree)
    return t, b, degree, None, np.unique(np.r_[rng.choice(t, 4), t.max(), t.max() / 2])


def has_last_digit(computed, truth):
    return np.abs(computed - truth) <= 2 * np.spacing(np.abs(truth))


def is_trusted(computed, truth, scale):
    """Eight digits, or an error that is negligible beside the scale."""
    return np.abs(computed - truth) <= np.maximum(1e-8 * np.abs(truth), 2 * U * scale) + 5e-324


def steps(nodes, points):
    second_nearest = np.sort(np.abs(points[:, None] - nodes))[:, min(1, len(nodes) - 1)]
    least_gap = np.diff(np.sort(nodes)).min(initial=np.inf if len(nodes) > 1 else 1)
    return np.maximum(least_gap, np.minimum(second_nearest, np.abs(points))) / 4


def size_near(truth, nodes, points):
    def size(t, step):
        return max(abs(exact.double(truth(t + side * step))) for side in (-1, 0, 1))

    pairs = zip(points, steps(nodes, points), strict=True)
    beside = [size(exact.fraction(t), exact.fraction(step)) for t, step in pairs]
    heights = [size(exact.fraction(z), 0) for z in np.sort(nodes)]
    places = np.searchsorted(np.sort(nodes), points)
    return np.minimum(beside, [max(heights[max(k - 2, 0) : k + 2]) for k in places])


def power_scales(truth, nodes):
    reach = np.maximum(np.abs(nodes), steps(nodes, nodes))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        terms = size_near(truth, nodes, nodes) / reach ** np.arange(len(nodes))[:, None]
    return np.nanmin(terms, axis=1)


def roots_are_right(computed, truth, is_close):
    """Leading coefficients that a fit cannot tell from zero give no root, so it may lack some."""
    remaining = list(truth)
    for root in computed:
        if not remaining:
            return False
        nearest = remaining.pop(int(np.argmin(np.abs(np.array(remaining) - root))))
        if not is_close(root, nearest):
            return False
    return True


def methods(p, truth, points, is_exact):
    """Yield the name, the call and the judge of each method. An exact p loses no digit."""
    nodes, count = p.nodes, p.degree + 1

    def judge(expected, scale):
        return lambda x: has_last_digit(x, expected) if is_exact else is_trusted(x, expected, scale)

    yield (
        "p(t)",
        lambda: p(points),
        judge(exact.values_at(truth, points), size_near(truth, nodes, points)),
    )
    derived = truth
    for order in range(1, min(count, 3)):
        derived = derived.derivative()

        def is_right(result, derived=derived, order=order):
            slopes, kept = result
            vanishing = size_near(truth, nodes, nodes).min() / np.ptp(nodes) ** order
            scale = size_near(derived, kept, points) if slopes.any() else vanishing
            return is_trusted(slopes, exact.values_at(derived, points), scale)

        yield (
            "deriv",
            lambda order=order: ((slope := p.deriv(order))(points), slope.nodes),
            is_right,
        )
    for a, b in [(0, 1), points[:2], (nodes.min(), nodes.max())]:
        scale = np.abs(exact.series(truth, count, "Legendre", (a, b))).max() * (b - a)
        yield (
            "integrate",
            lambda a=a, b=b: p.integrate(a, b),
            judge(exact.integral(truth, a, b), scale),
        )
    for kind in (Polynomial, Chebyshev, Legendre):
        domain = (-1, 1) if kind is Polynomial else (nodes.min(), nodes.max())
        series = exact.series(truth, count, kind.__name__, domain)
        scale = power_scales(truth, nodes) if kind is Polynomial else np.abs(series).max()
        yield "convert", lambda kind=kind: p.convert(kind).coef, judge(series, scale)
    roots, gap = exact.roots(truth), np.diff(np.sort(nodes)).min()
    is_close = has_last_digit if is_exact else lambda x, root: is_trusted(x, root, gap)
    yield (
        "roots",
        p.roots,
        lambda x: roots_are_right(x, roots, is_close) and (len(x) == len(roots) or not is_exact),
    )


def results(t, b, degree, w, points):
    """The same for every public result."""
    truth = exact.ExactFit(t, b, degree + 1, w)
    polynomial, nodes = truth.polynomial, np.r_[points, 7.25 + np.arange(degree + 1)][: degree + 1]
    powers, c = exact.series(polynomial, degree + 1), exact.values_at(polynomial, nodes)
    yield "polyfit", lambda: polyfit(t, b, degree, w=w)[::-1], lambda x: has_last_digit(x, powers)
    yield "lstsq", lambda: lstsq(nodes, t, b, weights=w), lambda x: has_last_digit(x, c)

    def in_norm(expected, allowed):
        return lambda x: np.abs(x - expected).max() <= allowed * np.abs(expected).max()

    def each(expected, allowed):
        return lambda x: (x == expected) | (np.abs(x - expected) <= allowed * np.abs(expected))

    yield "lstsq, tn", lambda: lstsq(nodes, t, b, weights=w, method="tn"), in_norm(c, 2e-8)
    p = fit(t, b, degree, weights=w)
    yield "values", lambda: p.values, each(exact.values_at(polynomial, p.nodes), 1e-8)
    yield "rss", lambda: p.rss, each(truth.rss, 1e-10)
    yield from methods(p, polynomial, points, is_exact=False)
    some = slice(None, None, 1 + len(t) // 12)
    fitted, scales = exact.values_at(polynomial, t[some]), size_near(polynomial, p.nodes, t[some])
    yield (
        "project",
        lambda: lagrange_tp.factor(nodes, t, weights=w).project(b)[some],
        lambda x: is_trusted(x, fitted, scales),
    )
    yield "stderr", lambda: p.stderr(points), each(truth.deviations(points, scaled=True), 1e-9)
    leverages = (truth.deviations(t[:3]) * (1 if w is None else w[:3])) ** 2
    yield "leverage", lambda: lagrange_tp.leverage(t, degree, weights=w)[:3], each(leverages, 1e-9)
    covariance = truth.covariance()
    deviations = np.sqrt(np.diag(covariance))
    yield (
        "cov",
        lambda: polyfit(t, b, degree, w=w, cov="unscaled")[1][::-1, ::-1],
        lambda x: np.abs(x - covariance) <= 1e-9 * np.outer(deviations, deviations) + 1e-320,
    )
    if len(t) < 30:
        yield (
            "pinv",
            lambda: lagrange_tp.pinv(nodes, t, weights=w),
            in_norm(truth.response(nodes), 1e-11),
        )
        yield (
            "projection",
            lambda: lagrange_tp.projection(nodes, t, weights=w),
            in_norm(truth.response(t), 1e-11),
        )

    t, b = t[: degree + 1], b[: degree + 1]
    through = exact.ExactFit(t, b, degree + 1).polynomial
    for name, *rest in methods(LagrangePolynomial(t, b), through, points, is_exact=True):
        yield f"interpolant's {name}", *rest


def outcomes(seed, most_degree):
    return judged(results(*draw(seed, most_degree)))


def outcomes_of_long(seed, _):
    return judged(results(*draw_long(seed)))


def judged(results):
    with np.errstate(all="ignore"), flint.ctx.workprec(200):
        for name, call, is_right in results:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                try:
                    result = call()
                except OverflowError:
                    yield name, "out of range"
                    continue
            if np.all(is_right(result)):
                yield name, "right but warned" if caught else "right"
            else:
                yield name, "warned" if caught else "WRONG"


def is_broken(name, outcome):
    return outcome == "WRONG" or (name in ("polyfit", "lstsq") and "warned" in outcome)


def sweep(outcomes, cases, first=1000):
    """Print the counts of each outcome. The command line can replace `cases` and `first`."""
    given = [int(argument) for argument in sys.argv[1:]]
    cases, first = given + [cases, first][len(given) :]
    counts, broken = collections.defaultdict(collections.Counter), []
    for seed in range(first, first + cases):
        for name, outcome in outcomes(seed, 20 if seed % 8 == 0 else 8):
            counts[name][outcome] += 1
            broken += [f"seed {seed}: {name}"] * is_broken(name, outcome)
    for name, found in counts.items():
        print(f"{name}: {dict(found.most_common())}")
    sys.exit("\n".join(broken) or None)
