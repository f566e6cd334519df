"""Importing this gives xarray's `DataArray` and `Dataset` the accessor `.ltp`.

Its calls match weights by the names of their dimensions, omit NaN, give NaN for a series with too
few points, and are lazy for Dask. In a `Dataset` they take the numeric variables that have `dim`.
Their accuracy, cost and errors are those of the plain calls.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr

from . import _run
from ._api.detrend import detrend
from ._api.polyfit import polyfit, scales_covariance
from ._api.robust import robust_weights
from ._api.smooth import smooth
from ._api.statistics import Fit
from ._bridge import NanPolicy
from ._input.arrays import Array, count, read
from ._input.axis import Axis
from ._input.data import Data, read_data, read_problem
from ._input.dimensions import arranged
from ._input.spans import read_period
from ._input.wording import judged
from ._mode import standard_arithmetic
from ._run.solution import Solution, Wanted

__all__ = ["Accessor"]


@xr.register_dataarray_accessor("ltp")  # type: ignore[no-untyped-call]
@xr.register_dataset_accessor("ltp")  # type: ignore[no-untyped-call]
class Accessor:
    """Fits along the coordinate `dim`. An unknown one, or one of labels, is a `ValueError`."""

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
        (t, along), order = self._coordinate(dim), count("deg", deg) + 1
        t = _in_xarrays_units(t)
        degree, results = "degree", dict[Hashable, Any]()
        while degree in self._source.dims:
            degree = f"_{degree}"
        wanted = Wanted(powers=True, fit=bool(full or cov), idle=is_scaled)
        rows = order + wanted.fit + bool(cov) * order**2
        function = functools.partial(_polyfit, bool(cov), is_scaled)
        policy: NanPolicy = "omit" if skipna or skipna is None else "propagate"
        present: set[Hashable] = set()
        for prefix, variable in self._variables(along):
            data, others = self._data(t, variable, along, order - 1, w, policy)
            if full:
                if not data.shares_points:
                    raise ValueError("full gives one set of singular values, so w must be a vector")
                spectrum = polyfit(t, np.zeros(len(t)), deg, None, True, data.weights, **_GAPS)[3]
                results[f"{dim}_matrix_rank"] = (), order
                results[f"{dim}_singular_values"] = degree, spectrum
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
        return xr.Dataset(results, coordinates, attributes).assign_coords(
            {degree: np.arange(order)[::-1]}
        )

    def trend(self, dim: Hashable, *, per: Any = None, weights: Any = None) -> xr.Dataset:
        """Return the `slope` of each series' line, its `stderr` and `pvalue`, and the `count` used.

        For a `Dataset`, each name follows its variable's and ``_``. The slope is per unit of the
        coordinate, or `per` so many. Dates need a `per`: a duration, "day", "year" or "decade". A
        year is the calendar's mean one. The test takes the residuals to be independent.
        """
        (t, along), results = self._coordinate(dim), dict[str, Any]()
        function = functools.partial(_trend, read_period(per, Axis.of(read("t", t))))
        for prefix, variable in self._variables(along):
            data, others = self._data(t, variable, along, 1, weights, "omit")
            if data.reader.is_complex:
                raise TypeError("complex values have no p-value; take the trend of each part")
            *tests, points = _run.summarise(function, data, Wanted(fit=True), 4, float)
            named = zip(
                ("slope", "stderr", "pvalue", "count"), (*tests, points.astype(int)), strict=True
            )
            results |= {prefix + name: (others, values) for name, values in named}
        return xr.Dataset(results, self._coordinates(along).coords)

    def detrend(self, dim: Hashable, deg: int = 1, **options: Any) -> Any:
        """Return `lagrange_tp.detrend` along `dim`, labelled as the input is."""
        return self._like_source(detrend, dim, (deg,), options, True)

    def smooth(self, dim: Hashable, deg: int, window: int | None = None, **options: Any) -> Any:
        """Return `lagrange_tp.smooth` along `dim`. A derivative by dates is per second."""
        return self._like_source(smooth, dim, (deg, window), options, not options.get("deriv"))

    def robust_weights(self, dim: Hashable, deg: int, method: str = "clip", **options: Any) -> Any:
        """Return `lagrange_tp.robust_weights` along `dim`, for the `weights` of the other calls."""
        return self._like_source(robust_weights, dim, (deg, method), options, False)

    def _coordinate(self, dim: Hashable) -> tuple[Any, Hashable]:
        """Return its values, and the dimension that it runs along."""
        source = self._source
        if dim not in source.coords:
            fault = "has no coordinate; assign one" if dim in source.dims else "is unknown"
            raise ValueError(
                f"the dimension {dim!r} {fault}; the coordinates are {list(source.coords)}"
            )
        coordinate = source.coords[dim]
        try:
            is_usable = coordinate.ndim == 1 and read("t", coordinate).array.dtype.kind != "c"
        except TypeError:
            is_usable = False
        if not is_usable:
            raise ValueError(f"the coordinate {dim!r} must be a vector of real numbers or of dates")
        return coordinate.variable.compute().data, coordinate.dims[0]

    def _coordinates(self, along: Hashable) -> xr.Dataset:
        return self._source.coords.to_dataset().drop_dims([along])

    def _variables(self, along: Hashable) -> Iterator[tuple[str, xr.DataArray]]:
        """Yield what the names of each one's results begin with, and the variable."""
        if isinstance(self._source, xr.DataArray):
            yield "", self._source
            return
        for name, variable in self._source.data_vars.items():
            if along in variable.dims and variable.dtype.kind in "biufc":
                yield f"{name}_", variable

    def _beside(self, name: str, value: Any, variable: xr.DataArray, along: Hashable) -> Any:
        """Return weights or groups, perhaps given by name, as a vector or with all the axes."""
        value = self._source[value] if isinstance(value, str) else value
        if not isinstance(value, xr.DataArray):
            return value
        xr.align(variable, value, join="exact", copy=False)
        whole = value.dims if value.dims == (along,) else variable.dims
        return arranged(name, value, value.dims, whole)

    def _data(
        self,
        t: Any,
        variable: xr.DataArray,
        along: Hashable,
        deg: int,
        weights: Any,
        policy: NanPolicy,
    ) -> tuple[Data, tuple[Hashable, ...]]:
        weights, axis = (
            self._beside("weights", weights, variable, along),
            variable.get_axis_num(along),
        )
        data = read_data(read_problem(deg, policy, "nan"), t, variable.data, weights, axis)
        return data, tuple(other for other in variable.dims if other != along)

    def _like_source(
        self,
        function: Callable[..., Any],
        dim: Hashable,
        arguments: tuple[Any, ...],
        options: dict[str, Any],
        keeps_meaning: bool,
    ) -> Any:
        (t, along), source, results = self._coordinate(dim), self._source, {}
        for _, variable in self._variables(along):
            own = {
                name: self._beside(name, options[name], variable, along)
                for name in options.keys() & {"weights", "groups"}
            }
            axis = variable.get_axis_num(along)
            values = function(t, variable.data, *arguments, axis=axis, **_GAPS | options | own)
            # The encoding is left behind, since it may pack the data into a few integers.
            attributes = variable.attrs if keeps_meaning else None
            results[variable.name] = xr.DataArray(
                values, variable.coords, variable.dims, variable.name, attributes
            )
        if isinstance(source, xr.DataArray):
            return results[source.name]
        return source.assign(results) if keeps_meaning else xr.Dataset(results, source.coords)


_GAPS: dict[str, Any] = {"nan_policy": "omit", "too_few": "nan"}


def _in_xarrays_units(t: Any) -> Any:
    """Count dates in nanoseconds from 1970, and durations in their own unit, without rounding."""
    times = read("t", t).array
    if times.dtype.kind not in "Mm":
        return t
    counts = times.astype(np.int64)
    tick = np.ones((), times.dtype.str.replace("M8", "m8"))
    if times.dtype.kind == "M" and (factor := int(tick // np.timedelta64(1, "ns"))) > 1:
        counts = np.where(np.isnat(times), 0, counts).astype(object) * factor
    return np.ma.MaskedArray(counts, np.isnat(times))


def _lacks_nothing(variable: xr.DataArray, policy: NanPolicy) -> bool:
    """Tell whether all series with a fit are known to have all their points."""
    if policy == "propagate" or variable.dtype.kind not in "fc":
        return True
    return variable.chunks is None and not variable.isnull().any()


def _polyfit(cov: bool, is_scaled: bool, found: Solution) -> Array:
    """Return the coefficients, and then any rss and covariance."""
    layout = found.layout
    powers: Array = judged(layout.restore(found.powers), found.estimate, "the fit", layout, None)
    if found.fit is None:
        return powers
    fitted, dof = Fit._of(found), found.fit.dof() + found.idle
    rows = [powers, np.where(fitted._by_side(dof)[..., 0] > 0, fitted.rss, np.nan)[None]]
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
    rows = judged([values for values, _ in tests], worst, "the trend", found.layout, None)
    table = np.concatenate([*rows, core.dof()[None] + 2.0])
    table[:2] *= per
    return table.reshape(4, *found.layout.shape)
