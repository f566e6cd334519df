"""The choice of a degree."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import NanPolicy, TooFew
from .._input.arrays import Floats, count
from .._input.block import Block, Tally
from .._input.data import read_data, read_problem
from .._run.solution import Solution
from .statistics import modulus


def cross_validate(
    t: ArrayLike,
    b: ArrayLike,
    max_deg: int,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int | str | None = None,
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

    It takes the noise to be independent. In a time series each point is usually well predicted by
    its neighbours' noise, and the least error then belongs to a degree that is far too high.

    Examples
    --------
    >>> scores = lagrange_tp.cross_validate([0, 1, 2, 3, 4], [0.1, 0.9, 4.2, 8.8, 16.1], 4)
    >>> scores.round(2), int(scores.argmin())
    (array([7.37, 3.6 , 0.34, 1.71,  inf]), 2)
    """
    problem = read_problem(count("max_deg", max_deg), nan_policy, too_few)
    data = read_data(problem, t, b, weights, axis, groups)
    found = _run.collect(_scores, data)
    scores = modulus(found.layout.by_part(found.table))
    return found.layout.judged(scores, found.estimate, "the leave-one-out errors")


def _scores(block: Block) -> Solution:
    scores, estimate = _core.cross_validate(block.arrays, block.problem)
    return Solution(scores, None, estimate, block.axis, block.layout, Tally(len(block.rows)))
