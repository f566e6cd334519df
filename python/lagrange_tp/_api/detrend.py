"""The residuals of a fit."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import NanPolicy, TooFew
from .._input.arrays import count
from .._input.block import Block
from .._input.data import read_data, read_problem
from .._input.through import Through
from .._run.solution import Wanted
from .statistics import Fit


def detrend(
    t: ArrayLike,
    b: ArrayLike,
    deg: int,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int | str | None = None,
    groups: ArrayLike | None = None,
    too_few: TooFew = "raise",
    through: Through = None,
) -> Any:
    """Return b less its least-squares polynomial, in b's shape.

    The difference is taken before the fit is rounded, so an entry's error is half an ulp plus
    about 1e-21 of its series' largest value, or more at a point of far less weight than others.
    Data on a polynomial give zeros. An entry is NaN if its t, b or group is missing, or its series
    has no fit. A masked b gives a masked array.
    The arguments, the cost, the errors and the warning are those of `fit`, but for `correlated`,
    which changes no residual.

    A Dask b gives a Dask array, which does the work and raises the errors when it is computed.
    Only series too long for one block, and Dask's Series, are fitted at once.

    Examples
    --------
    >>> lagrange_tp.detrend([0, 1, 2], [1e16, 1e16 + 8, 1e16 + 4], 1)
    array([-2.,  4., -2.])
    """
    problem = read_problem(count("deg", deg), nan_policy, too_few)
    data = read_data(problem, t, b, weights, axis, groups, through)
    if not _run.is_too_long(data):
        return _run.map_series(functools.partial(_residuals, None), data)
    solution = _run.solve(data, Wanted(fit=True))
    data = data.on_one_axis(solution.axis)._replace(weights=None)
    return _run.map_series(functools.partial(_residuals, Fit._of(solution)), data, reach=0)


def _residuals(whole: Fit | None, block: Block) -> Any:
    """Subtract the block's part of the whole stack's fit, or else a fit to the block itself."""
    if whole is None:
        fit: Any = _core.solve(block.arrays, block.problem, powers=False, fit=True)[1]
    else:
        fit = whole[block.layout.spans]._core
    residuals = block.like_b(*_core.residuals(fit, block.arrays), "the residuals")
    if np.ma.isMaskedArray(block.b):
        return np.ma.MaskedArray(residuals, np.ma.getmaskarray(block.b).copy())
    return residuals
