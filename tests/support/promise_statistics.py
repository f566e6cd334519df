"""The cases and judges of `promise`, for R², intervals, `roots(value)` and `cross_validate`."""

import numpy as np

from lagrange_tp import LagrangePolynomial, cross_validate, fit
from support import promise
from support import rational_oracle as exact


def results(t, b, degree, w, points):
    truth = exact.ExactFit(t, b, degree + 1, w)
    p = fit(t, b, degree, weights=w)
    yield "r2", lambda: p.r2, lambda x: np.isclose(x, truth.r2, 1e-9, 1e-30, equal_nan=True)
    count = min(len(t), 24) - (len(t) % 3 if len(t) < 24 else 0)
    t, b, w = t[:count], b[:count], None if w is None else w[:count]
    scores = [exact.leave_one_out(t, b, k + 1, w) for k in range(degree + 1)]
    yield (
        "cross_validate",
        lambda: cross_validate(t, b, degree, weights=w),
        lambda x: np.isclose(x, scores, rtol=1e-9, atol=0),
    )
    t, b, value = t[: degree + 1], b[: degree + 1], b[-1] + (points[-1] > 2)
    roots = exact.roots(exact.ExactFit(t, b, degree + 1).polynomial - exact.fraction(value))
    yield (
        "roots(value)",
        lambda: LagrangePolynomial(t, b).roots(value),
        lambda x: (
            len(x) == len(roots) and promise.roots_are_right(x, roots, promise.has_last_digit)
        ),
    )


def outcomes(seed, most_degree):
    return promise.judged(results(*promise.draw(seed, most_degree)))
