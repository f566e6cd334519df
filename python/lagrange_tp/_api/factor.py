"""A factorisation that serves many right-hand sides."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import USUAL_NAMES, Explained, checked
from .._input import dask, pairs
from .._input.arrays import Array, Floats, drop, nonzero, require_rows
from .._input.containers import together
from .._input.dimensions import Dims, read_names, rows_first
from .._input.nodes import read_collocation, solve_each
from .._mode import standard_arithmetic
from .lagrange import TN_REMEDY, suggesting_implicit_projection
from .stored import Stored


class Factorization(Stored):
    """The TN QR of the weighted collocation matrix WL. Make one with `factor`.

    Q is accurate in norm whatever the condition number: to about 1e-15 for tens of
    points, and 1e-12 at 1e5. A result too large for a double raises `OverflowError`.
    """

    __slots__ = ("_columns", "_names", "_qr")
    _columns: tuple[object, object, object] | None
    _names: dict[str, Dims]
    """The dimensions of t and the weights, which tell the rows of a b that has names."""
    _qr: _core.Factorization

    def __init__(self, x: ArrayLike, t: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        with Explained(USUAL_NAMES.omit_hint):
            qr = _core.Factorization(*read_collocation(x, t, weights))
        columns = (x, t, weights) if dask.is_frame(t) else None
        self._set(_qr=qr, _columns=columns, _names=read_names({"t": t, "weights": weights}))

    def solve(self, b: ArrayLike) -> Array:
        """Return c as ``lstsq(..., method="tn")`` does, in O(mN) for each column.

        Its accuracy, its errors and its warning are the same too.
        """
        return checked(self._apply(_core.Factorization.solve, b), "c", TN_REMEDY)

    def project(self, b: ArrayLike) -> Array:
        """Return the fitted values Hb, in O(mN) for each column.

        They are refined, so their accuracy, errors and warning are those of `fit`.
        A dropped point whose t is missing gets NaN.
        """
        return checked(self._apply(_core.Factorization.project, b), "the fitted values")

    def pinv(self) -> Floats:
        """Return the (N, m) matrix that takes b to c, as accurate as Q, in O(mN²)."""
        return checked(self._qr.pinv(), "the pseudoinverse")

    def projection(self) -> Floats:
        """Return the (m, m) matrix H, as accurate as Q, in O(m²N), or raise `MemoryError`."""
        with suggesting_implicit_projection():
            return checked(self._qr.projection(), "the projection")

    def leverage(self) -> Floats:
        """Return the diagonal of H, as accurate as Q, in O(mN²)."""
        return self._qr.leverage()

    def cond(self) -> float:
        """Return ‖WL‖₂·‖(WL)†‖₂, relatively as accurate as Q, in O(mN² + N³)."""
        return self._qr.cond()

    def __repr__(self) -> str:
        return "<Factorization of {} points, {} nodes>".format(*self._qr.shape)

    def _apply(
        self, method: Callable[[_core.Factorization, Floats], tuple[Floats, float]], b: object
    ) -> tuple[Array, float]:
        def solver(columns: Floats, masked: Array | None) -> tuple[Floats, float]:
            return method(self._qr if masked is None else self._without(masked), columns)

        if self._columns is not None and dask.is_frame(b):
            b = self._in_factored_order(*self._columns, b)
        return solve_each(rows_first(b, self._names), self._qr.shape[0], solver)

    def _without(self, rows: Array) -> _core.Factorization:
        """Factor anew, since masked entries change the matrix."""
        x, t, weights = self._qr.arguments()
        return _core.Factorization(pairs.simplest(x), pairs.simplest(t), drop(weights, rows))

    @standard_arithmetic
    def _in_factored_order(self, x: object, t: object, weights: object, b: Any) -> Any:
        """Read a Dask frame's b, whose rows may come in another order than its t did.

        Rows that agree in t and weight can stand in for each other.
        """
        x, t, weights, b = together(x=x, t=t, weights=weights, b=b)
        now, then = (
            np.array([*pairs.pair(p), *([] if w is None else [w])])
            for _, p, w in (read_collocation(x, t, weights), self._qr.arguments())
        )
        order, factored_order = np.lexsort(now), np.lexsort(then)
        if not np.array_equal(now[:, order], then[:, factored_order], equal_nan=True):
            raise ValueError("t or weights have changed since they were factored; persist() them")
        require_rows("b", len(b), "t", len(order))
        return b.take(order[np.argsort(factored_order)])

    def _dump(self) -> dict[str, Any]:
        (x, x_low), (t, t_low), weights = self._qr.arguments()
        arrays = {"x": x, "t": t, "weights": weights}
        arrays |= {k: low for k, low in (("x_low", x_low), ("t_low", t_low)) if nonzero(low).any()}
        state = {key: a if a is None else a.astype("<f8").tobytes() for key, a in arrays.items()}
        return {**state, "dimensions": self._names}

    def _load(self, state: dict[str, Any]) -> None:
        def array(key: str) -> Floats:
            return np.frombuffer(state[key], "<f8").astype(float)

        x, t = ((array(k), array(f"{k}_low")) if f"{k}_low" in state else array(k) for k in "xt")
        weights = array("weights") if state["weights"] else None
        qr = _core.Factorization(x, t, weights)
        self._set(_qr=qr, _columns=None, _names=state.get("dimensions", {}))


def factor(x: ArrayLike, t: ArrayLike, *, weights: ArrayLike | None = None) -> Factorization:
    """Factor the problem once, in O(m log m + mN²) time and O(mN) memory.

    The arguments and the errors are those of `lstsq`. `Factorization` states the accuracy.

    Examples
    --------
    >>> qr = lagrange_tp.factor([0, 10], [1, 1, 2, 2])
    >>> qr.project([1, 3, 4, 6])
    array([2., 2., 5., 5.])
    """
    return Factorization(x, t, weights=weights)
