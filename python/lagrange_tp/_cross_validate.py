"""The choice of a degree."""

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, count
from ._errors import USUAL_NAMES
from ._mode import standard_arithmetic
from ._problem import NanPolicy, Problem, TooFew, task
from ._wording import judged


def cross_validate(
    t: ArrayLike,
    b: ArrayLike,
    max_deg: int,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int = 0,
    groups: ArrayLike | None = None,
    too_few: TooFew = "raise",
) -> Floats:
    """Return the leave-one-out error of each degree from 0 to `max_deg`, along the first axis.

    That is the root mean square of ``weights[i] * abs(b[i] - p(t[i]))``, where p is fitted without
    point i. It is infinite if leaving some point out leaves too few. Each is within 1e-9, however
    near 1 a leverage is, and is exactly zero for data on a polynomial of that degree.

    All degrees together take O(mN²) time and O(m) memory, and one more fit for each degree at which
    a point has a leverage within about 1e-4 of 1. Those fits are exact if the residuals are
    only rounding errors, and on tight clusters above degree 20 that can take minutes. The
    arguments, the errors and the warning are those of `fit` at `max_deg`. Each series of a Dask
    array is read whole.

    Examples
    --------
    >>> scores = lagrange_tp.cross_validate([0, 1, 2, 3, 4], [0.1, 0.9, 4.2, 8.8, 16.1], 4)
    >>> scores.round(2), int(scores.argmin())
    (array([7.37, 3.6 , 0.34, 1.71,  inf]), 2)
    """
    wanted = task(count("max_deg", max_deg), nan_policy, too_few, True, False)
    problem = Problem(t, b, weights, axis, groups, wanted, USUAL_NAMES)
    problem.reader = problem.reader._replace(validates=True)
    _, layout, scores, _, doubt, _, _, labels = problem.solve()
    parts = scores.reshape(len(scores), *layout.shape, layout.width)
    return judged(_magnitudes(parts), doubt, "the leave-one-out errors", layout, labels)


@standard_arithmetic
def _magnitudes(parts: Floats) -> Floats:
    return np.asarray(np.hypot.reduce(parts, axis=-1))
