"""The residuals of a fit."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _blocks, _core, _lazy
from ._cuts import JOINED_ENTRIES
from ._errors import USUAL_NAMES, EntryError, ShortSeriesError
from ._groups import Grouping
from ._problem import NanPolicy, Problem, TooFew, task
from ._series import Block, Reader
from ._wording import Wording, judged


def detrend(
    t: ArrayLike,
    b: ArrayLike,
    deg: int,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int = 0,
    groups: ArrayLike | None = None,
    too_few: TooFew = "raise",
) -> Any:
    """Return b less its least-squares polynomial, in b's shape.

    The difference is taken before the fit is rounded, so an entry's error is half an ulp plus
    about 1e-21 of its series' largest value, or more at a point of far less weight than others.
    Data on a polynomial give zeros. An entry is NaN if its t, b or group is missing, or its series
    has no fit. A masked b gives a masked array.
    The arguments, the cost, the errors and the warning are those of `fit`.

    A Dask b gives a Dask array, which does the work and raises the errors when it is computed.
    Only series too long for one block, and Dask's Series, are fitted at once.

    Examples
    --------
    >>> lagrange_tp.detrend([0, 1, 2], [1e16, 1e16 + 8, 1e16 + 4], 1)
    array([-2.,  4., -2.])
    """
    is_frame = _lazy.is_frame(b)
    problem = Problem(
        t, b, weights, axis, groups, task(deg, nan_policy, too_few, False, True), USUAL_NAMES
    )
    values = problem.arguments[1]
    if _lazy.is_array(values) and values.size > 0:
        residuals = _lazy_residuals(problem)
    else:
        whole = Block((slice(None),) * (values.ndim - 1), problem.layout)
        is_masked = np.ma.isMaskedArray(b)
        residuals = _residuals(
            problem.reader, problem.grouping, None, problem.wording, whole, *problem.in_memory()
        )
        if is_masked:
            residuals = np.ma.asarray(residuals)
        elif is_frame or _lazy.is_lazy(values):
            import dask.array

            residuals = dask.array.from_array(residuals, name=False, asarray=False)
    return np.moveaxis(residuals, 0, problem.axis) if problem.axis else residuals


def _lazy_residuals(problem: Problem) -> Any:
    (t, b, *weights), reader, fit = problem.arguments, problem.reader, None
    is_whole = b.size <= JOINED_ENTRIES or b.numblocks[0] == 1
    if is_whole or _blocks.applies(problem.arguments, problem.grouping is not None):
        arguments = [t, _blocks.whole_series(b), *weights]
        reader = reader._replace(axis=_blocks.choose_axis(t, problem.sample))
    else:
        solution = problem.solve()
        arguments, fit, reader = [t, b], solution.fit, reader._replace(axis=solution.axis)
    function = functools.partial(_residuals, reader, problem.grouping, fit, problem.wording)
    meta = np.empty((0,) * b.ndim, complex if reader.is_complex else float)
    meta = np.ma.asarray(meta) if np.ma.isMaskedArray(b._meta) else meta
    residuals = _blocks.mapped(
        function, arguments, problem.layout, reader.names, meta=meta, chunks=arguments[1].chunks
    )
    return residuals.rechunk(b.chunks)


def _residuals(
    reader: Reader,
    groups: Grouping | None,
    fit: _core.Polynomial | None,
    wording: Wording,
    block: Block,
    *chunk: Any,
) -> Any:
    """Return the residuals of a block. Without the fit of the whole stack, it has whole series."""
    with wording.explained():
        series = reader.read(*chunk, groups=groups)
        try:
            if fit is None:
                fit = series.solve(reader).fit
            else:
                fit = _core.Polynomial.assemble([fit], block.columns().astype(np.uintp))
        except (EntryError, ShortSeriesError) as fault:
            raise block.shifted(fault) from None
    residuals, doubt = series.residuals(fit)
    judged(None, block.located(doubt), "the residuals", wording.layout, wording.labels)
    if np.ma.isMaskedArray(chunk[1]):
        return np.ma.MaskedArray(residuals, np.ma.getmaskarray(chunk[1]).copy())
    return residuals
