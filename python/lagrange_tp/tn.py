"""Totally nonnegative matrices, held as bidiagonal decompositions.

From a decomposition, products, inverses, singular values and eigenvalues follow to high
relative accuracy, whatever the condition number. The algorithms are Koev's.

Throughout, a matrix is m × n, and u = 2⁻⁵³. "Within a few n·u" is a relative error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._api.stored import Stored
from ._errors import Explained, checked
from ._input.arrays import Array, Floats, Given, count, read, reals
from ._input.axis import read_pair
from ._input.exact import encoded, exact_array
from ._input.layout import columns

__all__ = [
    "TNMatrix",
    "bernstein",
    "cauchy",
    "hilbert",
    "lagrange_vandermonde",
    "pascal",
    "vandermonde",
]

_Index: TypeAlias = slice | Sequence[int] | Array


class SlogdetResult(NamedTuple):
    """What `TNMatrix.slogdet` returns, under the name that NumPy gives it."""

    sign: float
    logabsdet: float


# A result that 0.3.0 pickled has this name.
_SignedLogarithm = SlogdetResult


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
    # Makes NumPy leave `array @ TNMatrix` to `__rmatmul__`.
    __array_ufunc__ = None

    def __init__(self, bd: ArrayLike) -> None:
        with Explained():
            self._set(_matrix=_core.TnMatrix(reals("bd", bd, 2)))

    @staticmethod
    def from_dense(a: ArrayLike | Sequence[Sequence[Fraction | Decimal | float]]) -> TNMatrix:
        """Return the correctly rounded decomposition of a matrix, by exact arithmetic.

        It takes O(mn²) operations on integers that grow to n times the length of the entries.

        Parameters
        ----------
        a : (m, n) array_like
            Floats, integers of any size, `Fraction` or `Decimal`, each taken as the exact
            number that it is. Rounding the entries can destroy total nonnegativity, so
            compute them as fractions.

        Raises
        ------
        ValueError
            If the matrix is not totally nonnegative, or would take over about 20 minutes.
        numpy.linalg.LinAlgError
            If it is not of full rank, or is rectangular and has no decomposition.

        Examples
        --------
        >>> from fractions import Fraction
        >>> a = [[Fraction(1, i + j + 1) for j in range(20)] for i in range(20)]
        >>> print(f"{lagrange_tp.tn.TNMatrix.from_dense(a).eigvals()[-1]:.10e}")
        7.7773773969e-29
        """
        with _core.StandardArithmetic():
            array = exact_array("a", a)
            if array.dtype == np.float64:
                return _built(_core.TnMatrix.from_dense, array)
            return _built(_core.TnMatrix.from_rationals, *array.shape, encoded("a", array))

    @property
    def bd(self) -> Floats:
        """A copy of the decomposition. If it overflows a double, the other methods still work."""
        return self._matrix.bd()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._matrix.shape

    @property
    def T(self) -> TNMatrix:  # noqa: N802
        """The transpose, exactly, in O(mn)."""
        return _built(self._matrix.transposed)

    def to_dense(self) -> Floats:
        """Return the matrix, each entry within a few (m + n)·u, in O(mn²)."""
        return self._matrix.to_dense()

    def qr(self) -> tuple[Floats, TNMatrix]:
        """Return the thin Q, accurate in norm, and R, accurate entry by entry, in O(mn²)."""
        q, r = self._matrix.qr()
        return q, _built(lambda: r)

    def solve(self, b: ArrayLike) -> Array:
        """Solve a square system, in O(n²) for each column.

        Only if the signs of b alternate is every component promised to a few n·u. Otherwise
        the error is a few ``n·u·|A⁻¹||b|``, and `AccuracyWarning` tells if that is above 1e-8.
        """
        reason = "only a b of alternating signs is always safe"
        return _applied(self._matrix.solve, "b", b, "the solution", reason)

    def inv(self) -> Floats:
        """Return the inverse of a square matrix, each entry within a few n·u, in O(n³)."""
        return self._matrix.inv()

    def lstsq(self, b: ArrayLike) -> Array:
        """Return the least-squares solution for m ≥ n, in O(mn²).

        The error is of order u·‖A†‖·‖b‖, and `AccuracyWarning` tells if that is above 1e-8
        of the solution.
        """
        reason = "the solution is small beside ‖A†‖·‖b‖"
        return _applied(self._matrix.lstsq, "b", b, "the solution", reason)

    def pinv(self) -> Floats:
        """Return the pseudoinverse, as accurate in norm as the Q of `qr`, in O(mn²)."""
        return self._matrix.pinv()

    @overload
    def __matmul__(self, other: TNMatrix) -> TNMatrix: ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...
    def __matmul__(self, other: TNMatrix | ArrayLike) -> TNMatrix | Array:
        """Return the product with another `TNMatrix`, or with a vector or a dense matrix.

        The first is a `TNMatrix`, accurate in each entry of its decomposition, and costs O(n³).

        ``A @ v`` is an array, and costs O(mn) for each column. If a column has one sign, every
        component of its product is within a few (m + n)·u. Otherwise the error is that much of
        ``A @ abs(v)``, and `AccuracyWarning` tells if it is above 1e-8 of the product.

        Examples
        --------
        >>> lagrange_tp.tn.pascal(3) @ [1, 0, 2]
        array([ 3.,  7., 13.])
        """
        if isinstance(other, TNMatrix):
            return _built(self._matrix.dot, other._matrix)
        _read_operand(other)
        return _applied(self._matrix.apply, "v", other, "the product", "the terms of A @ v cancel")

    def __rmatmul__(self, other: ArrayLike) -> Array:
        """Return ``v @ A`` for a vector or a dense matrix, as ``(A.T @ v.T).T``.

        Examples
        --------
        >>> [1, 0, 2] @ lagrange_tp.tn.vandermonde([0, 1, 2], 2)
        array([3., 4.])
        """
        (array, mask, _), rows = _read_operand(other), self.shape[0]
        if array.shape[-1] != rows:
            raise ValueError(f"v has shape {array.shape}, but v @ A needs a last axis of {rows}")
        real_columns, layout = columns("v", Given(array.T, mask if mask is None else mask.T))
        with Explained(v=lambda index: layout.locate(index)[::-1]):
            found = self._matrix.transposed().apply(real_columns)
        return np.transpose(layout.restore(checked(found, "the product", "its terms cancel")))

    def __getitem__(self, key: _Index | tuple[_Index, _Index]) -> TNMatrix:
        """Return ``A[rows, cols]``, accurate in each entry of its decomposition.

        Each index is a slice, an increasing list or a mask, and two lists act as with
        `numpy.ix_`. The cost is at most cubic in the longer side. It raises
        `numpy.linalg.LinAlgError` if a leading square block of the result is singular.

        Examples
        --------
        >>> lagrange_tp.tn.pascal(4)[[1, 3], :2].to_dense()
        array([[1., 2.],
               [1., 4.]])
        """
        keys = key if isinstance(key, tuple) else (key, slice(None))
        if len(keys) != 2:
            raise IndexError(f"a TNMatrix takes rows and columns, but {len(keys)} indices came")
        return _built(self._matrix.submatrix, *map(_indices, ("rows", "columns"), keys, self.shape))

    def schur(self, k: int) -> TNMatrix:
        """Return the Schur complement of the leading k × k block, in O(mn²).

        Each entry of its decomposition is accurate. k must be below both sides.
        """
        return _built(self._matrix.schur, count("k", k))

    def converse(self) -> TNMatrix:
        """Return the matrix with rows and columns reversed, in O(mn²).

        Each entry of its decomposition is accurate. It raises `numpy.linalg.LinAlgError` for
        a rectangular matrix with a singular trailing square block.
        """
        return _built(self._matrix.converse)

    def abs_inv(self) -> TNMatrix:
        """Return the inverse without its signs, accurate in each entry, in O(n³)."""
        return _built(self._matrix.abs_inv)

    def det(self) -> float:
        """Return the determinant, within n·u, in O(n).

        It raises `OverflowError` if that is too large or too small for a double: use `slogdet`.
        """
        try:
            return self._matrix.det()
        except OverflowError:
            message = "the determinant is outside the range of a double; slogdet has its logarithm"
            raise OverflowError(message) from None

    def slogdet(self) -> SlogdetResult:
        """Return ``(sign, logabsdet)`` as `numpy.linalg.slogdet` does, in O(n).

        The sign is always 1. The logarithm has an absolute error of n·u besides its rounding, and
        never overflows.

        Examples
        --------
        >>> sign, logarithm = lagrange_tp.tn.hilbert(30).slogdet()
        >>> print(sign, f"{logarithm / np.log(10):.6f}")
        1.0 -518.468323
        """
        return SlogdetResult(*self._matrix.slogdet())

    def svdvals(self) -> Floats:
        """Return the singular values, decreasing and each within a few n·u, in O(mn²)."""
        return self._matrix.svdvals()

    def eigvals(self) -> Floats:
        """Return the eigenvalues, decreasing and each within a few n·u, in O(n³)."""
        return self._matrix.eigvals()

    def svd(self) -> tuple[Floats, Floats, Floats]:
        """Return the thin U, `svdvals` and Vᵀ, in O(mn²) operations of extended precision.

        A vector's error in norm is a few u/gap, where gap is the relative distance from its
        value to the nearest other one. `AccuracyWarning` tells if that error is above 1e-8.
        U and V are orthonormal even then.
        """
        reason = "singular values are too close to tell their vectors apart"
        u, s, vt = checked(self._matrix.svd(), "a singular vector", reason)
        return u, s, vt

    def eig(self) -> tuple[Floats, Floats]:
        """Return `eigvals` and unit eigenvectors as columns, in O(n³) of extended precision.

        Each vector is as accurate as those of `svd`, and its first nonzero entry is
        positive. `AccuracyWarning` tells if rounding the decomposition could move one by over
        1e-8, as for a defective matrix.
        """
        reason = "eigenvalues are close or repeated, or a vector's largest entry has cancelled"
        values, vectors = checked(self._matrix.eig(), "an eigenvector", reason)
        return values, vectors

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


def _indices(name: str, index: Any, length: int) -> NDArray[np.uintp]:
    if not isinstance(index, slice) and index is not Ellipsis:
        index = np.asarray(index)
        if index.ndim != 1 or (index.size and index.dtype.kind not in "biu"):
            raise TypeError(
                f"{name} must be a slice or a list of integers; for a single one, write [i]"
            )
        index = index if index.size else slice(0)
    return np.array(np.arange(length)[index], np.uintp)


def _read_operand(value: object) -> Given:
    if (given := read("v", value)).array.ndim not in (1, 2):
        raise TypeError("a TNMatrix multiplies a TNMatrix, a vector or a dense matrix")
    return given


def _applied(
    method: Callable[[Floats], tuple[Floats, float]], name: str, b: object, result: str, reason: str
) -> Array:
    real_columns, layout = columns(name, b)
    with Explained(b=layout.locate, v=layout.locate):
        found: Array = layout.restore(checked(method(real_columns), result, reason))
    return found


def lagrange_vandermonde(x: ArrayLike, t: ArrayLike) -> TNMatrix:
    """Return the paper's A, with entries ∏_{k≠j} (t[i] - x[k]), by TNBDLR in O(mN).

    Each entry of the decomposition is within a few N·u. It raises `ValueError` unless x
    increases, t decreases and every x is left of every t, and `numpy.linalg.LinAlgError`
    if there are fewer points than nodes.
    """
    axis, points, nodes = read_pair("t", t, "x", x)
    if axis.is_time:
        raise TypeError(f"t must be real numbers, not {axis.dtype}")
    return _built(_core.TnMatrix.lagrange_vandermonde, nodes, points)


def vandermonde(t: ArrayLike, n: int) -> TNMatrix:
    """Return the matrix ``t[i]**j`` for j < n, its decomposition within an ulp, in O(mn).

    It raises `ValueError` unless t is nonnegative and increasing.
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
