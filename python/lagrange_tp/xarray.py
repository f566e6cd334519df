"""Importing this gives xarray's `DataArray` and `Dataset` the accessor `.ltp`.

Its calls match weights by the names of their dimensions and omit NaN. A series with too few points,
or with an infinity, gives NaN. In a `Dataset` they take the numeric variables that have `dim`.
Their accuracy, cost and errors are those of the plain calls, and their results are lazy for Dask.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr

from . import _run, surface
from ._api.detrend import detrend
from ._api.polyfit import polyfit, scales_covariance
from ._api.robust import robust_weights
from ._api.smooth import smooth
from ._api.statistics import Fit
from ._bridge import NanPolicy, Problem
from ._errors import warn
from ._input import dask
from ._input.adapters import dimensions
from ._input.arrays import Array, Given, count, floats, read
from ._input.axis import Axis
from ._input.data import Data, read_data, read_problem, with_correlated
from ._input.dimensions import arranged
from ._input.spans import read_period
from ._mode import standard_arithmetic
from ._run.solution import Solution, Wanted

__all__ = ["Accessor"]


@xr.register_dataarray_accessor("ltp")  # type: ignore[no-untyped-call]
@xr.register_dataset_accessor("ltp")  # type: ignore[no-untyped-call]
class Accessor:
    """Fits along `dim`: a coordinate, a part of its dates such as ``"time.year"``, or a dimension.

    A dimension without a coordinate counts 0, 1, 2 and so on. An unknown `dim`, or one of labels,
    is a `ValueError`. Weights and groups may be the name of a variable, or a `Dataset` with one for
    each variable.
    """

    def __init__(self, source: xr.DataArray | xr.Dataset) -> None:
        self._source = source

    def polyfit(
        self,
        dim: Hashable,
        deg: int,
        skipna: bool | None = None,
        rcond: float | None = None,
        w: Any = None,
        full: bool = False,
        cov: bool | Literal["unscaled"] = False,
    ) -> xr.Dataset:
        """Return the `Dataset` of xarray's `polyfit`, in its units, for `xarray.polyval`.

        `rcond` truncates nothing. With ``skipna=False``, NaN makes its series NaN. The covariance
        of a series counts only the points that it has.
        """
        is_scaled = bool(cov) and scales_covariance(cov)
        (coordinate, t, along), order = self._coordinate(dim), count("deg", deg) + 1
        t = _in_xarrays_units(read("t", t))
        degree, results = "degree", dict[Hashable, Any]()
        while degree in self._source.dims:
            degree = f"_{degree}"
        wanted = Wanted(powers=True, fit=bool(full or cov), idle=is_scaled)
        rows = order + wanted.fit + bool(cov) * order**2
        function = functools.partial(_polyfit, bool(cov), is_scaled)
        policy: NanPolicy = "omit" if skipna or skipna is None else "propagate"
        problem, present = read_problem(order - 1, policy, "nan"), set[Hashable]()
        for prefix, variable in self._variables([along], set()):
            data, others = self._data(t, variable, along, problem, w)
            if full:
                if not data.shares_points:
                    raise ValueError("full gives one set of singular values, so w must be a vector")
                zeros = np.zeros(coordinate.size)
                spectrum = polyfit(t, zeros, deg, None, True, data.weights, **_GAPS)[3]
                results[f"{coordinate.name}_matrix_rank"] = (), order
                results[f"{coordinate.name}_singular_values"] = degree, spectrum
            kind = complex if data.reader.is_complex else float
            found = _run.summarise(function, data, wanted, rows, kind)
            results[f"{prefix}polyfit_coefficients"] = (degree, *others), found[:order]
            if full or is_scaled:
                results[f"{prefix}polyfit_residuals"] = others, found[order].real
            if cov:
                matrices = found[order + 1 :].real.reshape(order, order, *data.shape)
                covariance = xr.Variable(("cov_i", "cov_j", *others), matrices)
                if not is_scaled and data.shares_points and _lacks_nothing(variable, policy):
                    covariance = covariance.reduce(np.nanmax, others) if others else covariance
                results[f"{prefix}polyfit_covariance"] = covariance
            present.update(others)
        indexed = self._coordinates(along).reset_coords(drop=True)
        coordinates = indexed.drop_dims(set(indexed.dims) - present).coords
        attributes = self._source.attrs.copy() if isinstance(self._source, xr.Dataset) else {}
        fitted = xr.Dataset(results, coordinates, attributes)
        return fitted.assign_coords({degree: np.arange(order)[::-1]})

    def trend(
        self, dim: Hashable, *, per: Any = None, weights: Any = None, correlated: int = False
    ) -> xr.Dataset:
        """Return the `slope` of each series' line, its `stderr` and `pvalue`, and the `count` used.

        For a `Dataset`, each name follows its variable's and ``_``. The slope is per unit of the
        coordinate, or `per` so many. Dates need a `per`: a duration, or text such as ``"day"``,
        ``"10Y"`` or ``"decade"``. Months and years are the calendar's mean ones. `slope` and
        `stderr` say so in their ``units`` attribute. For a series with no fit, `count` is the
        number of its distinct points.

        By default the test takes the noise to be independent, which that of climate series seldom
        is. It then finds far too many trends. `correlated` is as in `lagrange_tp.fit`, and mends
        that. With K terms a series needs K + 2 points, or its results are NaN.
        """
        (coordinate, t, along), results = self._coordinate(dim), dict[str, Any]()
        unit = _unit(coordinate) or str(coordinate.name)
        length, period = read_period(per, Axis.of(read("t", t)), unit)
        line = with_correlated(read_problem(1, "omit", "nan"), correlated)
        function = functools.partial(_trend, length)
        for prefix, variable in self._variables([along], self._no_data(weights)):
            data, others = self._data(t, variable, along, line, weights)
            if data.reader.is_complex:
                raise TypeError("complex values have no p-value; take the trend of each part")
            slope, stderr, pvalue, points = _run.summarise(
                function, data, Wanted(fit=True), 4, float
            )
            units = {"units": f"{_unit(variable) or 1} / {period}"}
            results[f"{prefix}slope"] = others, slope, units
            results[f"{prefix}stderr"] = others, stderr, units
            results[f"{prefix}pvalue"] = others, pvalue
            results[f"{prefix}count"] = others, points.astype(int)
        return xr.Dataset(results, self._coordinates(along).coords)

    def detrend(self, dim: Any, deg: surface.Degree = 1, **options: Any) -> Any:
        """Return `lagrange_tp.detrend` along `dim`, labelled as the input is.

        For a pair ``[x, y]`` it is `lagrange_tp.surface.detrend`, with a surface for each entry of
        the other dimensions. Those two coordinates may have several dimensions.

        Above 2²² entries, Dask data that are chunked along `dim` may be fitted at once, so that
        their chunks need not be joined. After ``chunk({dim: -1})`` all is lazy.
        """
        return self._like_source(detrend, surface.detrend, dim, options, deg)

    def smooth(self, dim: Hashable, deg: int, window: int | None = None, **options: Any) -> Any:
        """Return `lagrange_tp.smooth` along `dim`. A derivative by dates is per second."""
        return self._like_source(smooth, None, dim, options, deg, window)

    def robust_weights(
        self, dim: Any, deg: surface.Degree, method: str = "clip", **options: Any
    ) -> Any:
        """Return `lagrange_tp.robust_weights` along `dim`, for the `weights` of the other calls.

        For a pair ``[x, y]`` it is `lagrange_tp.surface.robust_weights`, as in `detrend`.
        """
        return self._like_source(robust_weights, surface.robust_weights, dim, options, deg, method)

    def _named(self, dim: Hashable) -> xr.DataArray:
        try:
            return self._source.coords[dim]
        except (KeyError, AttributeError, TypeError):
            known = list(dict.fromkeys([*self._source.coords, *self._source.dims]))
            raise ValueError(f"the dimension {dim!r} is unknown; give one of {known}") from None

    def _coordinate(self, dim: Hashable) -> tuple[xr.DataArray, Any, Hashable]:
        """Return it, its values, and the dimension that it runs along."""
        coordinate = self._named(dim)
        try:
            given = read("t", t := coordinate.variable.compute().data)
        except TypeError:
            given = None
        if given is None or coordinate.ndim != 1 or given.array.dtype.kind == "c":
            raise ValueError(f"the coordinate {dim!r} must be a vector of real numbers or of dates")
        # Objects, such as cftime's dates, are slow to read again.
        return coordinate, given if coordinate.dtype == object else t, coordinate.dims[0]

    def _coordinates(self, along: Hashable) -> xr.Dataset:
        return self._source.coords.to_dataset().drop_dims([along], errors="ignore")

    def _no_data(self, *arguments: Any) -> set[Hashable]:
        """Name the variables that serve as these arguments, or as the bounds of a coordinate."""
        if isinstance(self._source, xr.DataArray):
            return set()
        given = [self._source[a] if isinstance(a, str) else a for a in arguments]
        given += [key for a in given if isinstance(a, list | tuple) for key in a]
        given = [a for a in given if isinstance(a, xr.DataArray | xr.Variable)]
        variables = self._source.variables
        used = {name for name, own in variables.items() if any(_is(a, name, own) for a in given)}
        notes = [own.attrs | own.encoding for own in variables.values()]
        bounds = {str(own.get(key)) for own in notes for key in ("bounds", "climatology")}
        return used | (bounds & set(variables))

    def _variables(
        self, dims: list[Hashable], left: set[Hashable]
    ) -> Iterator[tuple[str, xr.DataArray]]:
        """Yield what the names of each one's results begin with, and the variable."""
        if isinstance(self._source, xr.DataArray):
            yield "", self._source
            return
        for name, variable in self._source.data_vars.items():
            is_data = variable.dtype.kind in "biufc" and name not in left
            if is_data and set(dims) <= set(variable.dims):
                yield f"{name}_", variable

    def _beside(self, name: str, value: Any, variable: xr.DataArray, along: Hashable) -> Any:
        """Return a variable's weights or groups as a vector, or with all its axes."""
        if isinstance(value, xr.Dataset):
            if variable.name not in value:
                raise ValueError(f"{name} is a Dataset, but has no variable {variable.name!r}")
            value = value[variable.name]
        value = self._source[value] if isinstance(value, str) else value
        own = dimensions(value)
        if isinstance(value, xr.DataArray):
            xr.align(variable, value, join="exact", copy=False)
        elif set(own).isdisjoint(variable.dims):
            return value
        value = arranged(name, value, own, own if own == (along,) else variable.dims)
        return value.data if isinstance(value, xr.DataArray | xr.Variable) else value

    def _data(
        self, t: Any, variable: xr.DataArray, along: Hashable, problem: Problem, weights: Any
    ) -> tuple[Data, tuple[Hashable, ...]]:
        """Return the arguments of a variable's fit, and the dimensions of its stack."""
        axis, others = variable.dims.index(along), tuple(d for d in variable.dims if d != along)
        weights = self._beside("weights", weights, variable, along)
        b = _without_infinities(variable, axis, weights)
        return read_data(problem, t, b, weights, axis), others

    def _like_source(
        self,
        function: Callable[..., Any],
        on_frames: Callable[..., Any] | None,
        dim: Hashable,
        options: dict[str, Any],
        *arguments: Any,
    ) -> Any:
        """Call `function` on each variable, or `on_frames` if `dim` is a pair of coordinates."""
        source, results = self._source, {}
        if on_frames and isinstance(dim, list | tuple) and not any(dim == d for d in source.dims):
            if len(dim) != 2:
                raise ValueError(f"dim is {dim!r}; give one coordinate, or a pair for a surface")
            pair, along = [self._named(each) for each in dim], None
            dims, names = list(dict.fromkeys(pair[0].dims + pair[1].dims)), ["weights"]
        else:
            _, t, along = self._coordinate(dim)
            pair, dims, names = [], [along], ["weights", "groups"]
        beside = {name: options.get(name) for name in names}
        for _, variable in self._variables(dims, self._no_data(*beside.values())):
            own = {name: self._beside(name, a, variable, along) for name, a in beside.items()}
            axes, own = variable.get_axis_num(dims), _GAPS | options | own
            b = variable.data
            if own["nan_policy"] != "raise" and own.get("groups") is None:
                b = _without_infinities(variable, axes if pair else axes[0], own["weights"])
            if on_frames and pair:
                x, y = (self._beside("a coordinate", each, variable, None) for each in pair)
                values = on_frames(x, y, b, *arguments, axes=axes, **own)
            else:
                values = function(t, b, *arguments, axis=axes[0], **own)
            # The encoding is left behind, since it may pack the data into a few integers.
            keeps_meaning = function is not robust_weights and not options.get("deriv")
            attributes = variable.attrs if keeps_meaning else None
            results[variable.name] = xr.DataArray(
                values, variable.coords, variable.dims, variable.name, attributes
            )
        if isinstance(source, xr.DataArray):
            return results[source.name]
        is_weights = function is robust_weights
        return xr.Dataset(results, source.coords) if is_weights else source.assign(results)


_GAPS: dict[str, Any] = {"nan_policy": "omit", "too_few": "nan"}


def _in_xarrays_units(t: Given) -> Any:
    """Return durations whose seconds are xarray's numbers, which count from 1970.

    For dates those are nanoseconds, and for durations their own unit. Nothing is rounded.
    """
    times = t.array
    if times.dtype.kind not in "Mm":
        return t
    times = times.astype(np.promote_types(times.dtype, f"{times.dtype.kind}8[s]"), copy=False)
    factor = Axis(times.dtype.name).tick * 10**9 if times.dtype.kind == "M" else 1
    gaps = np.isnat(times)
    return Given(times.view(f"m8[{factor}s]"), gaps if gaps.any() else None)


def _is(argument: xr.DataArray | xr.Variable, name: Hashable, variable: xr.Variable) -> bool:
    """Tell whether it is that variable. Its name is not enough, since arithmetic keeps names."""
    if isinstance(argument, xr.Variable):
        return argument is variable
    if argument.variable is variable:
        return True
    if argument.chunks is not None:
        return variable.chunks is not None and bool(argument.data.name == variable.data.name)
    is_equal: Callable[[xr.Variable], bool] = variable.broadcast_equals
    return argument.name == name and is_equal(argument.variable)


def _unit(variable: xr.DataArray) -> str:
    """Return its unit as text, without the origin that CF writes after that of a time."""
    unit = getattr(variable.data, "units", variable.attrs.get("units", ""))
    return str(unit).partition(" since ")[0]


def _without_infinities(variable: xr.DataArray, axis: Any, weights: Any) -> Any:
    """Return its values, with NaN throughout each series or frame that has a weighted infinity."""
    values = variable.data
    if values.dtype.kind not in "fc":
        return values
    infinite = np.isinf(values)
    if not (dask.is_array(infinite) or infinite.any()):
        return values
    if weights is not None:
        if not dask.is_array(weights):
            weights = floats("weights", *read("weights", weights)[:2])
        is_along = weights.ndim == 1 and isinstance(axis, int)
        later_axes = [None] * (values.ndim - axis - 1) if is_along else []
        infinite = infinite & (weights > 0)[(..., *later_axes)]
    return np.where(infinite.any(axis, keepdims=True), np.nan, values)


def _lacks_nothing(variable: xr.DataArray, policy: NanPolicy) -> bool:
    """Tell whether all series with a fit are known to have all their points."""
    if policy == "propagate" or variable.dtype.kind not in "fc":
        return True
    return variable.chunks is None and bool(np.isfinite(variable).all())


def _polyfit(cov: bool, is_scaled: bool, found: Solution) -> Array:
    """Return the coefficients, and then any rss and covariance."""
    layout = found.layout
    powers: Array = layout.restore(layout.judged(found.table, found.estimate, "the fit"))
    if found.fit is None:
        return powers
    fitted, dof = Fit._of(found), found.fit.dof() + found.tally.idle
    rows = [powers, np.where(layout.by_part(dof)[..., 0] > 0, fitted.rss, np.nan)[None]]
    if cov:
        matrices = fitted._covariance((None, None), dof if is_scaled else None)[::-1, ::-1]
        rows.append(matrices.reshape(len(powers) ** 2, *layout.shape))
    return np.concatenate(rows)


@standard_arithmetic
def _trend(per: float, found: Solution) -> Array:
    """Return the slopes, their errors and p-values, and the counts."""
    core, anywhere = found.fit, (np.zeros(1), False, None)
    slopes = core.deriv(1)[0].evaluate(anywhere)
    tests = [slopes, core.stderr(anywhere, 1, True), core.pvalue(anywhere, 1, True)]
    worst = max(found.estimate, *(estimate for _, estimate in tests), key=lambda own: own[0])
    rows = found.layout.judged([values for values, _ in tests], worst, "the trend")
    dof = core.dof()
    table = np.concatenate([*rows, [dof + 2.0 + (dof < 0) * (core.correlated or 0)]])
    is_tiny = (abs(table[:2]) < np.finfo(float).tiny).any(axis=0)
    if per > 1 and (is_tiny & (table[2] > 0) & (table[2] < 1)).any():
        warn("a slope or its error underflows before it is taken per so many; scale the coordinate")
    table[:2] *= per
    return table.reshape(4, *found.layout.shape)
