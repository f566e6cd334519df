"""A factorisation that serves many right-hand sides."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, Floats
from ._data import Values
from ._errors import checked
from ._lagrange import TN_REMEDY, reading_problem, suggesting_implicit_projection
from ._stored import Stored


class Factorization(Stored):
    """The TN QR of the weighted collocation matrix WL. Make one with `factor`.

    Q is accurate in norm whatever the condition number: to about 1e-15 for tens of
    points, and 1e-12 at 1e5. A result too large for a double raises `OverflowError`.
    """

    __slots__ = ("_qr",)
    _qr: _core.Factorization

    def __init__(self, x: ArrayLike, t: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        with reading_problem(x, t, weights) as arguments:
            self._set(_qr=_core.Factorization(*arguments))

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
        def solver(columns: Floats, kept: Floats | None) -> tuple[Floats, float]:
            if kept is None:
                return method(self._qr, columns)
            # Masked entries change the matrix.
            (x, _), (t, _), weights = self._qr.arguments()
            return method(
                _core.Factorization(x, t, kept if weights is None else kept * weights), columns
            )

        return Values.read(b, self._qr.shape[0]).solve(None, solver)

    def _dump(self) -> dict[str, Any]:
        (x, _), (t, _), weights = self._qr.arguments()
        arrays = [a if a is None else a.astype("<f8").tobytes() for a in (x, t, weights)]
        return dict(zip(("x", "t", "weights"), arrays, strict=True))

    def _load(self, state: dict[str, Any]) -> None:
        x, t, weights = (
            np.frombuffer(state[key] or b"", "<f8").astype(float) for key in ("x", "t", "weights")
        )
        self._set(_qr=_core.Factorization(x, t, weights if weights.size else None))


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
