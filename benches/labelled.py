"""The xarray accessor, beside xarray's `polyfit`."""

from functools import partial

import numpy as np
import xarray as xr

import lagrange_tp.xarray  # noqa: F401

from .timing import versus, versus_table


def run():
    rng = np.random.default_rng(0)
    values = rng.normal(280, 1, (40, 300, 300))
    values[rng.random(values.shape) < 0.1] = np.nan
    values[:, :, :90] = np.nan
    years = np.arange("1985", "2025", dtype="M8[Y]").astype("M8[ns]")
    cube = xr.DataArray(values, {"time": years}, ("time", "y", "x"))
    versus_table("40 × 300 × 300, with a tenth missing and a land mask", "peer")
    ours, trend = partial(cube.ltp.polyfit, "time", 1), partial(cube.ltp.trend, "time", per="year")
    versus("`.ltp.polyfit` beside xarray's", partial(cube.polyfit, "time", 1), ours)
    versus("`.ltp.trend` beside `.ltp.polyfit`", ours, trend)
    versus(
        "`.ltp.trend` with `correlated=True`, beside without",
        trend,
        partial(trend, correlated=True),
    )

    versus_table("One series of 300,000 dates, `.ltp.polyfit` of degree 1", "xarray")
    seconds = np.cumsum(rng.integers(1, 7200, 300_000)).astype("M8[s]")
    for unit in ("s", "ms", "us", "ns"):
        dates = seconds.astype(f"M8[{unit}]") + rng.integers(0, 1000, len(seconds)) * (unit != "s")
        series = xr.DataArray(rng.normal(280, 1, len(dates)), {"time": dates})
        calls = (partial(own.polyfit, "time", 1) for own in (series, series.ltp))
        versus(f"`datetime64[{unit}]`", *calls)
