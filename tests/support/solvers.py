"""Forces a solver, and tells which ran."""

import contextlib

from lagrange_tp import _core

SOLVERS = ["power sums", "product", "chebyshev", "anchors", "exact"]


@contextlib.contextmanager
def solvers(forced=""):
    """Yield a dict that, after the block, holds the number of series given to each solver.

    A forced solver is the only one that is tried before the anchors, which take what it leaves.
    """
    given = {}
    _core.force_solver(forced)
    try:
        yield given
    finally:
        given.update((name, count) for name, count in _core.force_solver("") if count)
