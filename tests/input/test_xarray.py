"""The accessor `.ltp`, beside xarray's own `polyfit` and SciPy's `linregress`."""

import datetime

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from scipy.stats import linregress

import lagrange_tp
import lagrange_tp.xarray
from support.oracle import ulps
from support.processes import run
from support.rational_oracle import ExactFit

STEPS = np.arange(12)
TIMES = {
    "numbers": STEPS**1.2,
    "dates": np.datetime64("1969-06-01", "ns") + STEPS * np.timedelta64(40, "D"),
    "seconds": np.datetime64("1969-06-01", "s") + STEPS * np.timedelta64(40, "D"),
    "microseconds": np.datetime64("1969-06-01", "us") + STEPS * np.timedelta64(40, "D"),
    "durations": (STEPS * 7).astype("m8[s]"),
    "noleap": xr.date_range("1969-06", periods=12, freq="MS", calendar="noleap", use_cftime=True),
    "360_day": xr.date_range("1969-06", periods=12, freq="MS", calendar="360_day", use_cftime=True),
}


def cube(times="numbers", gaps=True):
    values = np.random.default_rng(0).standard_normal((3, 12, 4)) + STEPS[:, None]
    if gaps:
        values[0, 3, 1] = values[1, :, 2] = np.nan
    coordinates = {
        "time": TIMES[times],
        "y": ("y", [5, 6, 7], {"units": "km"}),
        "height": (("y", "x"), np.ones((3, 4))),
        "trust": ("time", 1 + STEPS / 4),
    }
    return xr.DataArray(values, coordinates, ("y", "time", "x"), "heat", {"units": "K"})


def dataset(array):
    variables = {"heat": array, "mean": array.mean("x"), "area": array.height.variable}
    return xr.Dataset(variables, attrs={"title": "a test"})


def assert_alike(ours, theirs):
    assert ours.attrs == theirs.attrs
    for name, variable in theirs.variables.items():
        assert (ours[name].dims, ours[name].attrs) == (variable.dims, variable.attrs)
    xr.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=0)


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("wrap", [lambda array: array, dataset, lambda array: array[0, :, 0]])
@pytest.mark.parametrize(
    ("gaps", "options"),
    [
        (True, {}),
        (True, {"w": "trust", "full": True}),
        (False, {"w": STEPS % 4, "cov": True}),
        (False, {"cov": "unscaled", "full": True, "skipna": False}),
    ],
)
def test_polyfit_is_xarrays(times, wrap, gaps, options):
    source = wrap(cube(times, gaps))
    ours, theirs = source.ltp.polyfit("time", 2, **options), source.polyfit("time", 2, **options)
    assert_alike(ours, theirs)
    name = next(name for name in ours if name.endswith("coefficients"))
    xr.testing.assert_allclose(*(xr.polyval(source.time, found[name]) for found in (ours, theirs)))
    if times == "dates":
        lazy = source.chunk(time=5).ltp.polyfit("time", 2, **options)
        assert lazy[name].chunks
        assert_alike(lazy.compute(), theirs)


def test_what_differs_on_purpose():
    array = cube("seconds").assign_coords(time=np.datetime64("2500-01-01", "s") + STEPS)
    counts = [int(t) * 10**9 for t in array.time.values.astype(np.int64)]
    known = STEPS != 3
    exact = ExactFit(counts[:3] + counts[4:], array.values[0, known, 1], 4)
    found = array.ltp.polyfit("time", 3, cov="unscaled").isel(y=0, x=1)
    assert ulps(found.polyfit_coefficients.values[::-1], exact.coefficients()) <= 2
    truth = exact.covariance()[::-1, ::-1]
    np.testing.assert_allclose(found.polyfit_covariance, truth, rtol=1e-12)
    scaled = array.ltp.polyfit("time", 3, cov=True).polyfit_covariance.isel(y=0, x=1)
    np.testing.assert_allclose(scaled, truth * exact.rss / exact.dof, rtol=1e-12)
    assert array[:, :3].ltp.polyfit("time", 3).polyfit_coefficients.isnull().all()
    assert array.ltp.polyfit("time", 1, skipna=False).polyfit_coefficients[:, 0, 1].isnull().all()


@pytest.mark.parametrize(
    ("times", "per", "t"),
    [
        ("numbers", None, TIMES["numbers"]),
        ("numbers", 10, TIMES["numbers"] / 10),
        ("dates", "decade", STEPS * 40 / 3652.425),
        ("seconds", datetime.timedelta(days=40), STEPS),
        ("durations", "day", STEPS * 7 / 86400),
        ("360_day", "year", STEPS / 12),
        (
            "noleap",
            np.timedelta64(1, "Y"),
            np.cumsum([0, 30, 31, 31, 30, 31, 30, 31, 31, 28, 31, 30]) / 365,
        ),
    ],
)
def test_trend_is_scipys(times, per, t):
    array = cube(times)
    found, known = array.ltp.trend("time", per=per), STEPS != 3
    theirs = linregress(t[known], array.values[0, known, 1])
    ours = [found[name][0, 1] for name in ("slope", "stderr", "pvalue", "count")]
    np.testing.assert_allclose(ours, [theirs.slope, theirs.stderr, theirs.pvalue, 11], rtol=1e-11)
    assert (found["count"].dtype, found["count"][1, 2]) == (int, 0)
    assert found.slope[1, 2].isnull()
    assert set(found.coords) == {"y", "height"}
    xr.testing.assert_equal(dataset(array).ltp.trend("time", per=per).heat_pvalue, found.pvalue)


@pytest.mark.parametrize("chunks", [(3, 1, 4), (1, 12, 2), (2, 5, 3)])
def test_a_lazy_trend_reads_each_chunk_once(chunks):
    array, reads = cube(), []

    def noted(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = array.copy(
        data=da.from_array(array.values, chunks).map_blocks(noted, meta=array.values[:0])
    )
    weights = (array.trust * array.y).transpose("time", "y")
    found = lazy.ltp.trend("time", weights=weights)
    assert not reads
    assert all(variable.chunks for variable in found.values())
    xr.testing.assert_allclose(
        found.compute(scheduler="sync"), array.ltp.trend("time", weights=weights)
    )
    assert len(reads) == len(set(reads)) == lazy.data.npartitions


def test_a_trend_from_a_file_on_a_cluster(tmp_path):
    array = cube("noleap")
    array.to_netcdf(tmp_path / "cube.nc")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        Client(**options),
        xr.open_dataset(tmp_path / "cube.nc", chunks={"time": 5, "y": 2}) as stored,
    ):
        found = stored.heat.ltp.trend("time", per="year").compute()
    xr.testing.assert_allclose(found, array.ltp.trend("time", per="year"), rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("detrend", (1,), {}),
        ("smooth", (2, 5), {}),
        ("smooth", (1,), {"span": "130D", "deriv": 1}),
        ("robust_weights", (1, "clip"), {"cut": 1.5}),
    ],
)
def test_results_like_the_input(name, arguments, options):
    array = cube("360_day")
    array.encoding["dtype"] = "int8"
    weights = array.y * array.trust
    gaps = {"nan_policy": "omit", "too_few": "nan", "weights": weights.values[..., None], "axis": 1}
    plain = getattr(lagrange_tp, name)(
        array.time.values, array.values, *arguments, **options, **gaps
    )
    for source in (array, array.chunk(time=5), dataset(array)):
        found = getattr(source.ltp, name)("time", *arguments, weights=weights.T, **options)
        found = found.heat if isinstance(found, xr.Dataset) else found
        assert (bool(found.chunks), found.encoding) == (bool(source.chunks), {})
        assert found.attrs == ({} if options else array.attrs)
        xr.testing.assert_allclose(found, array.copy(data=plain), rtol=1e-13)


def test_polyfit_takes_the_dimensions_that_xarrays_does():
    array = cube("dates", gaps=False)
    windows = array.rolling(time=5, center=True).construct("window")
    for source, dim in [(array, "x"), (array, "time.dayofyear"), (windows, "window")]:
        ours, theirs = (own.polyfit(dim, 1, full=True) for own in (source.ltp, source))
        assert_alike(ours, theirs)


@pytest.mark.parametrize("chunks", [{}, {"time": 5, "x": 2}])
def test_an_infinity_spoils_only_its_series(chunks):
    array, blank = cube(), cube()
    array[2, 4, 3], blank[2, :, 3] = np.inf, np.nan
    array = array.chunk(chunks) if chunks else array
    for call in (
        lambda a, w: a.ltp.polyfit("time", 1, w=w),
        lambda a, w: a.ltp.trend("time", weights=w),
        lambda a, w: a.ltp.detrend("time", weights=w),
        lambda a, w: a.ltp.smooth("time", 1, 5, weights=w),
        lambda a, w: a.ltp.robust_weights("time", 1, weights=w),
    ):
        xr.testing.assert_allclose(call(array, None), call(blank, None))
    for weights in (STEPS != 4, np.isfinite(array)):
        assert array.ltp.trend("time", weights=weights)["count"][2, 3] == 11


def test_a_dataset_keeps_what_is_no_data():
    source = dataset(cube()).assign(
        edges=(("time", "side"), TIMES["numbers"][:, None] + [-1, 1]),
        sureness=("time", 1.0 + STEPS),
    )
    source.time.attrs["bounds"] = "edges"
    others = ["edges", "sureness", "area"]
    for weights in ("sureness", source.sureness):
        for found in (
            source.ltp.detrend("time", weights=weights),
            source.ltp.smooth("time", 1, 5, deriv=1, weights=weights),
        ):
            xr.testing.assert_identical(found[others], source[others])
            assert not found.heat.equals(source.heat)
    assert "edges_slope" not in source.ltp.trend("time")
    weights = source.ltp.robust_weights("time", 1, cut=1, scale=1.5)
    found, trend = (getattr(source.ltp, f)("time", weights=weights) for f in ("detrend", "trend"))
    for name in ("heat", "mean"):
        own = source[name].ltp
        xr.testing.assert_identical(found[name], own.detrend("time", weights=weights[name]))
        xr.testing.assert_equal(
            trend[f"{name}_slope"], own.trend("time", weights=weights[name]).slope
        )


def test_a_dataset_knows_its_keys_and_weights_in_any_form():
    columns = {"v": np.sin(STEPS**2), "g": STEPS % 2, "h": STEPS // 6, "w": 1.0 + STEPS**2}
    source = xr.Dataset({name: ("time", values) for name, values in columns.items()})
    for own, options, kept in [
        (source, {"groups": [source.g, source.h]}, "gh"),
        (source, {"weights": source.w.variable}, "w"),
        (source, {"weights": source.w.T}, "w"),
        (source.chunk(), {"weights": source.w}, "w"),
        (source.chunk(), {"weights": source.chunk().w.copy()}, "w"),
        (source, {"weights": 2 + source.v}, ""),
    ]:
        found = own.ltp.detrend("time", **options)
        assert "".join(name for name in columns if found[name].equals(source[name])) == kept


def test_a_trend_warns_if_its_slope_underflows():
    series = xr.DataArray(np.sin(STEPS**2) * 1e-20, {"t": STEPS * 1e300})
    for own in (series, series * 1e-10):
        with pytest.warns(lagrange_tp.AccuracyWarning, match="underflows"):
            own.ltp.trend("t", per=1e300)
    assert (0 * series).ltp.trend("t", per=1e300).slope == 0


@pytest.mark.parametrize(
    ("times", "dim", "per", "units"),
    [
        ("dates", "time", "decade", "K / decade"),
        ("360_day", "time", np.timedelta64(5, "Y"), "K / (5 year)"),
        ("seconds", "time", datetime.timedelta(minutes=90), "K / (90 minute)"),
        ("seconds", "time", "500ms", "K / (0.5 second)"),
        ("dates", "time.year", None, "K / year"),
        ("numbers", "y", 100, "K / (100 km)"),
    ],
)
def test_a_slope_keeps_its_units_in_a_file(times, dim, per, units, tmp_path):
    cube(times).ltp.trend(dim, per=per).to_netcdf(tmp_path / "trend.nc")
    with xr.open_dataset(tmp_path / "trend.nc") as found:
        assert found.slope.units == found.stderr.units == units


def test_errors_name_the_dimension():
    array = cube("dates")
    for call, text in [
        (lambda: array.ltp.trend("tim"), "'tim' is unknown"),
        (lambda: array.ltp.detrend("time.fortnight"), "'time.fortnight' is unknown"),
        (lambda: array.ltp.detrend("time", weights=xr.Dataset()), "no variable 'heat'"),
        (lambda: array.assign_coords(y=list("abc")).ltp.polyfit("y", 1), "'y' must be"),
        (lambda: array.ltp.trend("time"), '"year"'),
        (lambda: array.ltp.trend("y", weights=array.trust[::-1]), "time"),
    ]:
        with pytest.raises(ValueError, match=text):
            call()


def test_xarray_is_optional():
    run("import sys, lagrange_tp; assert 'xarray' not in sys.modules")
