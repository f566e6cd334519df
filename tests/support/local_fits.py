"""Each window's normal equations, solved in rational arithmetic."""

import functools
import math
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat


def rational(number):
    return fmpq(*(number.item() if hasattr(number, "item") else number).as_integer_ratio())


def window_of(t, i, window, span, trailing):
    if window is None:
        near = [j for j, point in enumerate(t) if point is not None]
        if trailing:
            return [j for j in near if j <= i and abs(t[j] - t[i]) < span]
        return [j for j in near if 2 * abs(t[j] - t[i]) <= span]
    if trailing:
        return range(i + 1 - window, i + 1) if i + 1 >= window else []
    first = min(max(i - window // 2, 0), len(t) - window)
    return range(first, first + window)


def fitted(rows, deg, deriv):
    """A derivative at 0 of the fit to rows of (t, weight, b), or NaN for too few points."""
    if len({t for t, _, _ in rows}) <= deg:
        return np.nan
    a = fmpq_mat([[w * t**k for k in range(deg + 1)] for t, w, _ in rows])
    y = fmpq_mat([[w * b] for _, w, b in rows])
    fit = (a.transpose() * a).solve(a.transpose() * y)
    result = fit[deriv, 0] * math.factorial(deriv) if deriv <= deg else fmpq(0)
    return float(Fraction(int(result.p), int(result.q)))


def exact(t, b, deg, window=None, *, span=None, deriv=0, trailing=False, weights=None, rows=None):
    """NaN is left out, and a window with too few points gives NaN."""
    if np.ndim(t) == 0:
        t = [i * rational(t) for i in range(len(b))]
    else:
        t = [rational(point) if point == point else None for point in t]
    weights = np.ones(len(b)) if weights is None else weights
    span, results = span and rational(span), []
    weighted = functools.cache(lambda j: (rational(weights[j]), rational(b[j])))
    for i in range(len(b)) if rows is None else rows:
        held = [] if t[i] is None else window_of(t, i, window, span, trailing)
        held = [j for j in held if t[j] is not None and b[j] == b[j] and weights[j] > 0]
        results.append(fitted([(t[j] - t[i], *weighted(j)) for j in held], deg, deriv))
    return np.array(results)


def assert_within_2_ulp(found, expected):
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    allowed = np.where(expected == 0, 0, 2 * np.spacing(abs(expected)))
    wrong = np.flatnonzero(abs(found - expected) > allowed)
    assert not wrong.size, (wrong, found[wrong], expected[wrong])
