"""A fit, and what can be asked of it beyond its polynomial."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import At, Variable
from .._errors import warn
from .._input.arrays import Array, Floats, count
from .._input.containers import together
from .._input.groups import places, read_groups
from .._input.units import Unit, WeightUnit
from .._mode import standard_arithmetic
from .._run.solution import Solution
from .polynomial import HasWeights, Labels, LagrangePolynomial, read_only
from .query import Query
from .summary import summary


class _One(int):
    """A default of 1 that can be told from the caller's own."""


_NO_WEIGHT = _One(1)


class Fit(LagrangePolynomial):
    """A least-squares polynomial with its statistics. Make one with `fit`.

    N is the degree plus one. The fit is stored as its values at N points, its `nodes`, to between
    21 and 32 digits. It keeps O(N²) more numbers, but not the data. If t held dates, derivatives
    and integrals are by the second.
    """

    __slots__ = ()

    def __init__(self) -> None:
        raise TypeError("a Fit is made by fit(t, b, deg)")

    @classmethod
    def _of(cls, solution: Solution, has_weights: HasWeights = None) -> Fit:
        return cls._from_core(solution.axis, solution.layout, solution.fit, has_weights)

    @property
    @standard_arithmetic
    def rss(self) -> Any:
        """The minimum of ``sum(abs(weights * (p(t) - b))**2)``, for each column.

        It is good to a few ulp, or to about 1e-10 if the residuals are as small as the
        rounding of b. Beyond 10,000 points or degree 20, residuals below the rounding of the
        smallest weight × value may count as zero. If it is too large for a double, one series
        raises `OverflowError`; in a stack it is infinite, with a warning that names the series.
        """
        with np.errstate(over="ignore"):
            sums = self._layout.by_part(self._core.rss()).sum(axis=-1)
        if (too_large := np.flatnonzero(np.isinf(sums))).size:
            if not sums.ndim:
                raise OverflowError("rss is outside the range of a double; scale b or the weights")
            name = self._layout.series_name(too_large[0] * self._layout.width)
            warn(f"rss is too large for a double in {too_large.size} series, first in {name}")
        return sums[()]

    @property
    def dof(self) -> Any:
        """The degrees of freedom: the points used, plus the conditions of `through`, less N.

        It is negative for a series with too few points for its degree, or for `correlated`.
        It is an int if all series have the same rows, and otherwise an array.
        """
        if (common := self._core.common_dof) is not None:
            return common
        each = self._core.dof()
        if self._layout.size == 1 and self.groups is None:
            return int(each[0])
        return self._layout.by_part(each)[..., 0].copy()

    @property
    def r2(self) -> Any:
        """R², which is ``1 - rss / sum(abs(weights * (b - mean))**2)`` with the weighted mean.

        With `through` it is taken about zero, and can be negative. It is NaN if both sums are
        zero. It is as accurate as `stderr`, however small it is and whatever the offset of b.
        """
        return self._core.r2(self._layout.is_complex).reshape(self._layout.shape)[()]

    @property
    def groups(self) -> Array | None:
        """The sorted labels along the first axis of the stack, read-only, if it has groups."""
        return None if self._layout.labels is None else read_only(self._layout.labels.view())

    def group(self, label: Any) -> Fit:
        """Return the fit of one of the `groups`, or raise `KeyError`. It costs O(N + log groups).

        Examples
        --------
        >>> lagrange_tp.fit([0, 0, 1, 1], [1, 5, 3, 4], 1, groups=["b", "a", "b", "a"]).group("b")
        <Fit of degree 1 on [0.0, 1.0], rss 0, dof 0>
        """
        wanted = read_groups([label])
        is_one = self._layout.labels is not None and len(wanted.codes) == len(wanted.labels) == 1
        if not is_one or (found := places(self._layout.labels, wanted.labels))[0] < 0:
            raise KeyError(f"{label!r} is not among the groups of this fit")
        return self[int(found[0])]

    def covariance(self, origin: ArrayLike = 0, unit: ArrayLike = 1, *, scaled: bool = True) -> Any:
        """Return the covariance of `coefficients`, of shape ``(N, N, *stack)``, in O(N³) a series.

        `scaled`, the exceptions and the accuracy are as for `stderr`. The error of entry (i, j) is
        relative to σᵢσⱼ. If a variance is too small for a double, there is an
        `AccuracyWarning`. An `origin` and a `unit` near the data's middle and width avoid that.
        """
        return self._covariance(self._variable(origin, unit), self._core.dof() if scaled else None)

    def summary(
        self,
        origin: ArrayLike = 0,
        unit: ArrayLike = 1,
        *,
        level: float = 0.95,
        scaled: bool = True,
    ) -> str:
        """Return a table of one real series' `coefficients`, with their tests and intervals.

        The arguments, the exceptions and the accuracy are those of `coefficients`, `pvalue` and
        `interval`. A stack raises `ValueError`. It costs O(N³).
        """
        self._require_real("summary")
        if self._layout.shape:
            raise ValueError("a summary is of one series; pick one with p[i] or p.group(label)")
        return summary(self, origin, unit, _level(level), bool(scaled))

    def stderr(
        self,
        t: ArrayLike,
        *,
        deriv: int = 0,
        scaled: bool = True,
        tensor: bool = True,
        groups: Labels = None,
    ) -> Any:
        """Return the standard error of the fitted value, or of a derivative, in O(N²) a point.

        If `scaled`, the noise level is estimated from ``rss / dof``, or as the fit's `correlated`
        says. Then ``dof == 0`` raises `ValueError`, or gives NaN if the fit had ``too_few="nan"``.
        If not, the weights are taken to be exactly 1/σ.

        The relative error is usually 1e-14. At worst it is 1e-9 up to degree 63, and 1e-6 above.
        t, `tensor` and `groups` are as for ``p(t)``, so NaN and NaT give NaN. It warns where fixed
        derivatives make it cancel.

        Examples
        --------
        >>> lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 0).stderr([0], scaled=False).round(9)
        array([0.5])
        """

        def errors(at: At) -> list[Array]:
            found = self._core.stderr(at, count("deriv", deriv), bool(scaled))
            parts = self._judged(*found, "the standard error").reshape(-1, self._layout.width)
            return [modulus(parts) if scaled else parts[..., 0]]

        return self._at(t, tensor, groups).ask(errors, self._core.nodes)[0]

    def pvalue(
        self,
        t: ArrayLike,
        *,
        deriv: int = 0,
        scaled: bool = True,
        tensor: bool = True,
        groups: Labels = None,
    ) -> Any:
        """Return the two-sided p-value for the hypothesis that a derivative is zero at t.

        It uses Student's t if `scaled`, and else the normal distribution. It has ten digits down to
        1e-300 if `stderr`, whose arguments, cost and exceptions it shares, has 13 digits. It is NaN
        if the derivative and its standard error are both zero, and is right even if they are too
        small or too large for a double. Complex data raise `TypeError`.

        Examples
        --------
        >>> print(lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 1).pvalue(0, deriv=1).round(5))
        0.01005
        """
        self._require_real("p-value")

        def tails(at: At) -> list[Array]:
            found = self._core.pvalue(at, count("deriv", deriv), bool(scaled))
            return [self._judged(*found, "the p-value")]

        return self._at(t, tensor, groups).ask(tails, self._core.nodes)[0]

    def interval(
        self,
        t: ArrayLike,
        level: float = 0.95,
        *,
        prediction: bool = False,
        weights: ArrayLike = _NO_WEIGHT,
        scaled: bool = True,
        deriv: int = 0,
        tensor: bool = True,
        groups: Labels = None,
    ) -> tuple[Any, Any]:
        """Return the lower and the upper end of a confidence interval at each point.

        The other arguments, the cost, the accuracy and the exceptions are those of `stderr`. The
        quantile is good to 1e-13. For complex data, each of the two parts gets an interval.

        Parameters
        ----------
        level : float
            The probability, between 0 and 1, that the interval at one point holds the truth.
        prediction : bool
            Make it hold one new datum, with its own noise, and not just the true curve. The
            variance of that noise is ``rss / dof`` even with `correlated`. With a `deriv` this is
            a `ValueError`.
        weights : array_like
            The weight of that datum. It broadcasts to t's shape or, with more axes, the result's.
            If the fit had weights and this is left out, there is a warning.
        scaled : bool
            Estimate the noise as `stderr` does, and use Student's t. If false, take the weights
            to be exactly 1/σ and use the normal distribution.

        Examples
        --------
        >>> np.round(lagrange_tp.fit([0, 1, 2, 3], [1, 2, 4, 5], 1).interval(1.5), 3)
        array([2.32, 3.68])
        """
        level, order = _level(level), count("deriv", deriv)
        t, weights, groups = together(t=t, weights=weights if prediction else 1, groups=groups)
        query = self._at(t, tensor, groups)
        scales = self._new_weights(query, weights) if prediction else None

        def ends(at: At) -> list[Array]:
            found = self._core.interval(at, order, level, bool(scaled), scales)
            return [self._layout.joined(end) for end in self._judged(*found, "the interval")]

        lower, upper = query.ask(ends, self._core.nodes)
        return lower, upper

    def inverse_stderr(
        self,
        value: ArrayLike,
        within: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        prediction: bool = False,
        weights: ArrayLike = _NO_WEIGHT,
        scaled: bool = True,
        tensor: bool = True,
        groups: Labels = None,
    ) -> Any:
        """Return the standard error of `inverse`, to first order.

        That is ``stderr(t) / abs(deriv()(t))`` at ``t = inverse(value)``, and is as accurate as
        `stderr`. With `prediction` it includes the noise of one reading of that weight. The
        arguments, the cost and the exceptions are those of `inverse` and `interval`.
        """
        value, weights, groups = together(value=value, weights=weights, groups=groups)
        ends, query = self._ends("within", within), self._at_values(value, tensor, groups)
        scales = self._new_weights(query, weights) if prediction else None
        return query.ask(
            lambda at: self._inverted(*self._core.inverse_stderr(at, ends, scales, bool(scaled)))
        )[0]

    def _new_weights(self, query: Query, weights: ArrayLike) -> Floats:
        if weights is _NO_WEIGHT and self._has_weights:
            warn(
                "the fit had weights, but the new datum has none and so counts as weight 1; "
                "pass its weights=, on the same scale"
            )
        made = self._has_weights if isinstance(self._has_weights, WeightUnit) else None
        return query.weights(weights, made)

    @standard_arithmetic
    def _covariance(self, variable: Variable, dof: Array | None) -> Floats:
        remedy = "it cancels or underflows; centre t and scale it, as origin= and unit= do"
        entries = self._judged(*self._core.covariance(variable, dof), "the covariance", remedy)
        order = self.degree + 1
        parts = self._layout.by_part(entries.reshape(order, order, self._core.count))
        is_sum = self._layout.is_complex and dof is not None
        matrices: Floats = parts.sum(axis=-1) if is_sum else parts[..., 0]
        return matrices

    def _summary(self) -> list[str]:
        summary = super()._summary()
        return summary if self._layout.shape else [*summary, rss_and_dof(self)]

    def _dump(self) -> dict[str, Any]:
        if isinstance(own := self._has_weights, WeightUnit):
            return {**super()._dump(), "has_weights": tuple(own.unit), "weight_factor": own.factor}
        return {**super()._dump(), "has_weights": own}

    def _load(self, state: dict[str, Any]) -> None:
        super()._load(state)
        own, factor = state.get("has_weights"), state.get("weight_factor", 1.0)
        self._set(_has_weights=WeightUnit(Unit(*own), factor) if isinstance(own, tuple) else own)


def rss_and_dof(fit: Any) -> str:
    """Write them for the repr of one curve or surface, which must not raise."""
    try:
        return f"rss {fit.rss:.6g}, dof {fit.dof}"
    except OverflowError:
        return f"rss above 1e308, dof {fit.dof}"


def _level(level: float) -> float:
    if isinstance(level, bool) or np.ndim(level) or np.asarray(level).dtype.kind not in "iufO":
        raise TypeError(f"level must be one number between 0 and 1, not {level!r}")
    return level


@standard_arithmetic
def modulus(parts: Array) -> Array:
    """Join the one or two parts along the last axis."""
    return np.asarray(
        np.hypot(parts[..., 0], parts[..., 1]) if parts.shape[-1] > 1 else parts[..., 0]
    )
