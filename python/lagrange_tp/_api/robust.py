"""Weights that take outliers out of a fit."""

from __future__ import annotations

import functools
from typing import Any, Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from .. import _core, _run
from .._bridge import NanPolicy, Rule, TooFew
from .._errors import warn
from .._input.arrays import Array, count, floats, read, read_bare, reals, require_choice
from .._input.block import Block
from .._input.data import read_data, read_problem
from .._input.through import Through

Method: TypeAlias = Literal["clip", "huber", "bisquare"]
Cut: TypeAlias = float | tuple[float, float] | None
Scale: TypeAlias = Literal["mad", "std"] | float


def robust_weights(
    t: ArrayLike,
    b: ArrayLike,
    deg: int,
    method: Method = "clip",
    *,
    cut: Cut = None,
    scale: Scale = "mad",
    max_iter: int = 50,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: int | str | None = None,
    groups: ArrayLike | None = None,
    too_few: TooFew = "raise",
    through: Through = None,
) -> Any:
    """Return weights, in b's shape, that take outliers out of a fit of this degree.

    Pass them to `fit`, `polyfit`, `detrend` or `smooth`. They include the given `weights`. An
    outlier, a missing point and every point of a series with no fit have weight 0.

    Each round costs a fit, and uses r, the residuals of `detrend` times the given weights. A
    residual within 4 ulp of the largest fitted value is never an outlier. A Dask b gives a lazy
    result. The arguments that are not listed here, and their errors, are those of `fit`, but b must
    be real.

    Parameters
    ----------
    method : {"clip", "huber", "bisquare"}
        ``"clip"`` drops each point more than cut·s from the median of r, until none is dropped.
        ``"huber"`` multiplies each weight by ``sqrt(min(1, cut·s / |r|))``, and ``"bisquare"`` by
        ``max(0, 1 - (r / (cut·s))**2)``, until no squared factor moves by 1e-8, and no
        point's pull on the fit by 1e-6 of cut·s.
    cut : float, or (below, above) for "clip"
        By default 3, 1.345 and 4.685. Infinity spares that side.
    scale : {"mad", "std"} or float
        How s is found in each round: from the median deviation, or for ``"clip"`` as the standard
        deviation of r. A number is s itself, so 1 suits weights that are 1/σ. Up to half of the
        rounds then first take out the gross outliers, which would tilt the fit by far more than s.
    max_iter : int
        The most rounds.

    Warns
    -----
    AccuracyWarning
        If `max_iter` ends the rounds of ``"huber"`` or ``"bisquare"``. If a round is not made,
        because it would leave no more distinct points than unknowns. If the data come in steps so
        coarse that s falls to zero, as small counts do; give `scale` as a number then.

    Examples
    --------
    >>> lagrange_tp.robust_weights(range(8), [0, 1, 2, 30, 4, 5, 6, 7], 1)
    array([1., 1., 1., 0., 1., 1., 1., 1.])
    """
    rule = read_rule(method, cut, scale, max_iter)
    problem = read_problem(count("deg", deg), nan_policy, too_few)
    data = read_data(problem, t, b, weights, axis, groups, through)
    if data.reader.is_complex:
        raise TypeError("b is complex, so its residuals have no order; weigh each part by itself")
    return _run.map_series(functools.partial(_reweighted, rule), data, like_b=False)


def _reweighted(rule: Rule, block: Block) -> Array:
    weights, estimate, failures = _core.robust_weights(block.arrays, block.problem, rule)
    warn_of_failures(rule, failures, "{} series")
    return block.like_b(weights, estimate, "the residuals")


def warn_of_failures(rule: Rule, failures: list[int], name: str) -> None:
    """Warn once for each way in which rounds failed. `name` may have a place for their count."""
    faults = (
        f"still moved after {rule.max_iter} rounds; raise max_iter",
        "leave outliers in, as too few points would remain; lower deg, or raise cut or scale",
        "drop points just one step off the fit, as the data are too coarse to show their noise; "
        "unless those are spikes, give the noise as scale=, no less than the step",
    )
    for number, fault in zip(failures, faults, strict=True):
        if number:
            warn(f"the weights of {name.format(number)} {fault}")


def read_rule(method: Method, cut: Cut, scale: Scale, max_iter: int) -> Rule:
    require_choice("method", method, get_args(Method))
    if isinstance(scale, str) and scale not in ("mad", "std"):
        raise ValueError(f'scale is {scale!r}; it must be "mad", "std" or a positive number')
    if count("max_iter", max_iter) == 0:
        raise ValueError("max_iter is 0; give 1 or more")
    cuts = None
    if cut is not None:
        given = floats("cut", *read("cut", cut)[:2])
        if given.shape != () and (given.shape != (2,) or method != "clip"):
            raise ValueError(f'cut is {cut}; give one number, or for "clip" a pair (below, above)')
        cuts = float(given.flat[0]), float(given.flat[-1])
    if not isinstance(scale, str):
        scale = float(reals("scale", read_bare("scale", scale, "weights times b"), 0))
    rule = Rule(method, cuts, scale, int(max_iter))
    _core.check_rule(rule)
    return rule
