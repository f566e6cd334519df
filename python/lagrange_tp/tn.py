"""Totally nonnegative matrices, held as bidiagonal decompositions.

From a decomposition, products, inverses, singular values and eigenvalues follow to high
relative accuracy, whatever the condition number. The algorithms are Koev's.
"""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, Floats, columns, count, reals
from ._axis import read_pair
from ._errors import Explained, checked
from ._stored import Stored

__all__ = [
    "TNMatrix",
    "bernstein",
    "cauchy",
    "hilbert",
    "lagrange_vandermonde",
    "pascal",
    "vandermonde",
]


class TNMatrix(Stored):
    """A totally nonnegative matrix of full rank. It is immutable.

    A method that needs another shape raises `ValueError`, and one whose result is outside
    the range of a double raises `OverflowError`. Costs are for m ≥ n rows and columns.

    Parameters
    ----------
    bd : (m, n) array_like
        The pivots of Neville elimination on the diagonal, its multipliers below, and those
        of the transpose above. This is the layout of the paper and of TNTool.

    Raises
    ------
    ValueError
        For a negative entry, or for a zero multiplier that is not followed by zeros, down
        its column below the diagonal or along its row above it.
    numpy.linalg.LinAlgError
        For a zero pivot.

    Examples
    --------
    >>> lagrange_tp.tn.TNMatrix([[1, 2], [3, 4]]).to_dense()
    array([[ 1.,  2.],
           [ 3., 10.]])
    """

    __slots__ = ("_matrix",)
    _matrix: _core.TnMatrix
    # Makes `array @ TNMatrix` a TypeError, instead of an attempt on an array of objects.
    __array_ufunc__ = None

    def __init__(self, bd: ArrayLike) -> None:
        with Explained():
            self._set(_matrix=_core.TnMatrix(reals("bd", bd, 2)))

    @property
    def bd(self) -> Floats:
        """A copy of the decomposition. The other methods work even if this overflows."""
        return self._matrix.bd()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._matrix.shape

    @property
    def T(self) -> "TNMatrix":  # noqa: N802
        """The transpose, exactly, in O(mn)."""
        return _built(self._matrix.transposed)

    def to_dense(self) -> Floats:
        """Return the matrix, each entry within a few (m + n)·u, in O(mn²)."""
        return self._matrix.to_dense()

    def qr(self) -> tuple[Floats, "TNMatrix"]:
        """Return the thin Q, accurate in norm, and R, accurate entry by entry, in O(mn²)."""
        q, r = self._matrix.qr()
        return q, _built(lambda: r)

    def solve(self, b: ArrayLike) -> Array:
        """Solve a square system, in O(n²) for each column.

        Only if the signs of b alternate is every component promised to a few n·u. Otherwise
        the error is a few n·u·|A⁻¹||b|, and `AccuracyWarning` tells if that is above 1e-8.
        """
        return _solved(self._matrix.solve, b, "only a b of alternating signs is always safe")

    def inv(self) -> Floats:
        """Return the inverse of a square matrix, each entry within a few n·u, in O(n³)."""
        return self._matrix.inv()

    def lstsq(self, b: ArrayLike) -> Array:
        """Return the least-squares solution for m ≥ n, in O(mn²).

        The error is of order u·‖A†‖·‖b‖, and `AccuracyWarning` tells if that is above 1e-8
        of the solution.
        """
        return _solved(self._matrix.lstsq, b, "the solution is small beside ‖A†‖·‖b‖")

    def pinv(self) -> Floats:
        """Return the pseudoinverse, as accurate in norm as Q, in O(mn²)."""
        return self._matrix.pinv()

    def __matmul__(self, other: "TNMatrix") -> "TNMatrix":
        """Return the product, accurate in each entry of its decomposition, in O(n³)."""
        if not isinstance(other, TNMatrix):
            return NotImplemented
        return _built(self._matrix.dot, other._matrix)

    def det(self) -> float:
        """Return the determinant, within n·u, in O(n). Underflow is an `OverflowError` too."""
        return self._matrix.det()

    def svdvals(self) -> Floats:
        """Return the singular values, decreasing and each within a few n·u, in O(mn²)."""
        return self._matrix.svdvals()

    def eigvals(self) -> Floats:
        """Return the eigenvalues, decreasing and each within a few n·u, in O(n³)."""
        return self._matrix.eigvals()

    def cond(self) -> float:
        """Return the 2-norm condition number, within a few n·u, in O(mn²)."""
        return self._matrix.cond()

    def __repr__(self) -> str:
        return f"<TNMatrix of shape {self.shape}>"

    def _dump(self) -> dict[str, Any]:
        return {"bd": self._matrix.dump()}

    def _load(self, state: dict[str, Any]) -> None:
        self._set(_matrix=_core.TnMatrix.load(state["bd"]))


def _built(build: Callable[..., _core.TnMatrix], *arguments: object) -> TNMatrix:
    matrix = object.__new__(TNMatrix)
    with Explained():
        matrix._set(_matrix=build(*arguments))
    return matrix


def _solved(method: Callable[[Floats], tuple[Floats, float]], b: object, reason: str) -> Array:
    real_columns, layout = columns("b", b)
    with Explained(b=layout.locate):
        solution: Array = layout.restore(checked(method(real_columns), "the solution", reason))
    return solution


def lagrange_vandermonde(x: ArrayLike, t: ArrayLike) -> TNMatrix:
    """Return the paper's A, with entries ∏_{k≠j} (t[i] - x[k]), by TNBDLR in O(mN).

    Each entry of the decomposition is within a few N·u. It raises `ValueError` unless x
    increases, t decreases and every x is left of every t, and `numpy.linalg.LinAlgError`
    if there are fewer points than nodes.
    """
    axis, points, nodes = read_pair("t", t, "x", x)
    if axis.dtype.startswith(("datetime", "timedelta")):
        raise TypeError(f"t must be real numbers, not {axis.dtype}")
    return _built(_core.TnMatrix.lagrange_vandermonde, nodes, points)


def vandermonde(t: ArrayLike, n: int) -> TNMatrix:
    """Return the matrix ``t[i]**j`` for j < n, its decomposition within an ulp, in O(mn).

    It raises `ValueError` unless t is positive and increasing.
    """
    return _built(_core.TnMatrix.vandermonde, reals("t", t), count("n", n))


def cauchy(u: ArrayLike, v: ArrayLike) -> TNMatrix:
    """Return the matrix ``1 / (u[i] + v[j])``, its decomposition within an ulp, in O(mn).

    It raises `ValueError` unless u and v increase and ``u[0] + v[0]`` is positive.
    """
    return _built(_core.TnMatrix.cauchy, reals("u", u), reals("v", v))


def bernstein(t: ArrayLike, deg: int) -> TNMatrix:
    """Return the Bernstein basis at t, its decomposition within an ulp, in O(m·deg).

    It raises `ValueError` unless t increases within (0, 1).
    """
    return _built(_core.TnMatrix.bernstein, reals("t", t), count("deg", deg))


def hilbert(n: int) -> TNMatrix:
    """Return the matrix ``1 / (i + j + 1)``, its decomposition within an ulp, in O(n²).

    It raises `ValueError` unless n is between 1 and 8192.

    Examples
    --------
    >>> print(f"{lagrange_tp.tn.hilbert(20).eigvals()[-1]:.10e}")
    7.7773773969e-29
    """
    return _built(_core.TnMatrix.hilbert, count("n", n))


def pascal(n: int) -> TNMatrix:
    """Return the matrix of binomial coefficients C(i + j, i), exactly decomposed, in O(n²).

    It raises `ValueError` unless n is between 1 and 8192.
    """
    return _built(_core.TnMatrix.pascal, count("n", n))
