"""Each library's containers as each argument, whole and with a gap, against the same in NumPy."""

import collections
import functools
import inspect
import itertools
import subprocess
import sys

import astropy.nddata
import astropy.table
import astropy.units as u
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
import xarray as xr
import zarr
from astropy.utils.masked import Masked

import lagrange_tp
import lagrange_tp.xarray
from lagrange_tp import cross_validate, detrend, fit, lstsq, polyfit, surface, tn

K = np.arange(8)
GAP = 3
FAR = 17 * 10**17
ARGUMENTS = {"t": 1 + K**2, "b": K**3 % 7, "weights": 1 + K % 3, "groups": K % 2, "at": 2 * K}


@pytest.fixture(scope="module")
def new_path(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("files"), itertools.count()
    return lambda: str(folder / str(next(numbers)))


def parquet(column, path):
    pyarrow.parquet.write_table(pa.table({"v": column}), path, row_group_size=3)
    return pyarrow.parquet.read_table(path)["v"]


def netcdf(a, path):
    file = netCDF4.Dataset(path, "w")
    file.createDimension("row", len(a))
    file.createVariable("v", a.dtype, "row", fill_value=-999)[:] = a
    return file["v"]


def fits(a, path):
    astropy.table.Table({"v": a}).write(path, format="fits")
    return astropy.table.Table.read(path)["v"]


def spoilt(a):
    return a.filled(-999)


def nan(a):
    return a.astype(float).filled(np.nan)


# Each takes a masked array of integers, and the path for a file.
MASKS = {
    "astropy Masked": lambda a, _: Masked(spoilt(a), a.mask),
    "astropy Masked Quantity": lambda a, _: Masked(u.Quantity(spoilt(a), dtype=int), a.mask),
    "astropy MaskedColumn": lambda a, _: astropy.table.MaskedColumn(spoilt(a), mask=a.mask),
    "astropy NDDataArray": lambda a, _: astropy.nddata.NDDataArray(spoilt(a), mask=a.mask),
    "astropy NDData": lambda a, _: astropy.nddata.NDData(spoilt(a), mask=a.mask),
    "astropy CCDData": lambda a, _: astropy.nddata.CCDData(spoilt(a), mask=a.mask, unit=""),
    "astropy scalars": lambda a, _: list(Masked(spoilt(a), a.mask)),
    "FITS": fits,
    "netCDF": netcdf,
    "pint": lambda a, _: pint.Quantity(a),
    "masked in a list": lambda a, _: list(a),
    "masked in a deque": lambda a, _: collections.deque(a),
    "masked among objects": lambda a, _: np.fromiter(a, object),
}
NULLS = {
    "pandas nullable": lambda a, _: pd.Series(a.tolist(), dtype="Int64"),
    "pandas Arrow": lambda a, _: pd.Series(a.tolist(), dtype="int64[pyarrow]"),
    "pandas categories": lambda a, _: pd.Series(a.tolist(), dtype="Int64").astype("category"),
    "xarray categories": lambda a, _: xr.DataArray(pd.Categorical(pd.array(a.tolist(), "Int64"))),
    "polars": lambda a, _: pl.Series(a.tolist()),
    "polars Int128": lambda a, _: pl.Series(a.tolist(), dtype=pl.Int128),
    "polars Decimal": lambda a, _: pl.Series(a.tolist()).cast(pl.Decimal(30, 2)),
    "Arrow": lambda a, _: pa.array(a.tolist()),
    "Arrow dictionary": lambda a, _: pa.array(a.tolist()).dictionary_encode("encode"),
    "Arrow scalars": lambda a, _: list(pa.array(a.tolist())),
    "Parquet": lambda a, path: parquet(pa.array(a.tolist()), path),
    "Parquet by polars": lambda a, path: pl.from_arrow(parquet(pa.array(a.tolist()), path)),
}
FLOATS = {
    "polars floats": lambda a, _: pl.Series(a.tolist(), dtype=pl.Float32),
    "xarray": lambda a, _: xr.DataArray(nan(a)),
    "h5py": lambda a, path: h5py.File(path, "w").create_dataset("v", data=nan(a)),
    "zarr": lambda a, _: zarr.array(nan(a)),
}
CONTAINERS = MASKS | NULLS | FLOATS


def masked(values, has_gap):
    return np.ma.MaskedArray(values, (K == GAP) & has_gap)


OMIT = {"nan_policy": "omit"}
Y = K % 3
LINE, LINES = fit(K, K**2, 1), fit(K, K**2, 1, groups=K % 2)
PLANE, PASCAL = surface.fit(K, Y, K**2, 1), tn.pascal(8)
SERIES = xr.DataArray(K**2, dims="dim_0")

# Every public call that takes an array. Its parameters say which of `ARGUMENTS` it takes.
CALLS = {
    "fit": lambda t, b, weights, groups: fit(t, b, 1, weights=weights, groups=groups, **OMIT)(K),
    "Fit.groups": lambda groups: fit(K, K, 1, groups=groups, **OMIT).groups,
    "polyfit": lambda t, b, weights, groups: polyfit(t, b, 1, w=weights, groups=groups),
    "detrend": lambda t, b, weights, groups: detrend(
        t, b, 1, weights=weights, groups=groups, **OMIT
    ),
    "cross_validate": lambda t, b, weights, groups: cross_validate(
        t, b, 1, weights=weights, groups=groups, **OMIT
    ),
    "robust_weights": lambda t, b, weights, groups: lagrange_tp.robust_weights(
        t, b, 0, cut=1, scale=5, weights=weights, groups=groups, **OMIT
    ),
    "smooth": lambda t, b, weights, groups: lagrange_tp.smooth(
        t, b, 1, 3, weights=weights, groups=groups, too_few="nan", **OMIT
    ),
    "savgol_filter": lambda b: lagrange_tp.savgol_filter(b, 3, 1).astype(np.float32),
    "leverage": lambda t, weights: lagrange_tp.leverage(t, 1, weights=weights),
    "lstsq": lambda t, b, weights: lstsq([0, 1], t, b, weights=weights),
    "lstsq at nodes": lambda at: lstsq(at, K, K**2),
    "pinv": lambda t, weights: lagrange_tp.pinv([0, 1], t, weights=weights),
    "projection": lambda t, weights: lagrange_tp.projection([0, 1], t, weights=weights),
    "collocation": lambda at, t: lagrange_tp.collocation(at, t),
    "factor": lambda t, weights: lagrange_tp.factor([0, 1], t, weights=weights).leverage(),
    "Factorization.solve": lambda b: lagrange_tp.factor([0, 1], K).solve(b),
    "Factorization.project": lambda b: lagrange_tp.factor([0, 1], K).project(b),
    "LagrangePolynomial": lambda t, b, at: lagrange_tp.LagrangePolynomial(t, b)(at),
    "Fit.__call__": lambda at, groups: LINES(at, groups=groups),
    "Fit.stderr": lambda at, groups: LINES.stderr(at, groups=groups),
    "Fit.pvalue": lambda at, groups: LINES.pvalue(at, groups=groups),
    "Fit.interval": lambda at, weights, groups: LINES.interval(
        at, prediction=True, weights=weights, groups=groups
    )[0],
    "Fit.inverse": lambda b, groups: LINES.inverse(b, groups=groups),
    "Fit.inverse_stderr": lambda b, weights: LINE.inverse_stderr(
        b, prediction=True, weights=weights
    ),
    "Fit.roots": lambda b: np.concatenate(LINE.roots(b)),
    "surface.fit": lambda t, b, weights: surface.fit(t, Y, b, 1, weights=weights, **OMIT)(K, Y),
    "surface.detrend": lambda t, b, weights: surface.detrend(Y, t, b, 1, weights=weights, **OMIT),
    "surface.robust_weights": lambda t, b, weights: surface.robust_weights(
        t, Y, b, 0, cut=1, scale=5, weights=weights, **OMIT
    ),
    "Surface.__call__": lambda at, t: PLANE(at, t),
    "Surface.stderr": lambda at, t: PLANE.stderr(t, at),
    "TNMatrix.solve": lambda b: PASCAL.solve(b),
    "TNMatrix.lstsq": lambda b: PASCAL.lstsq(b),
    "TNMatrix.__matmul__": lambda b: PASCAL @ b,
    "tn.vandermonde": lambda t: tn.vandermonde(t, 2).to_dense(),
    "tn.cauchy": lambda t: tn.cauchy(t, K + 1).to_dense(),
    "tn.lagrange_vandermonde": lambda at: tn.lagrange_vandermonde(at, 30 - K).to_dense(),
    ".ltp.trend": lambda weights: SERIES.ltp.trend("dim_0", weights=weights).slope,
    ".ltp.polyfit": lambda weights: SERIES.ltp.polyfit("dim_0", 1, w=weights).polyfit_coefficients,
    ".ltp.detrend": lambda weights, groups: SERIES.ltp.detrend(
        "dim_0", weights=weights, groups=groups
    ),
}


def outcomes(name, value):
    """Make each call that takes this argument. Give NaN for a mask, or else the kind of error."""
    found, arguments = {}, ARGUMENTS | {name: value}
    for title, call in CALLS.items():
        if name in (taken := inspect.getfullargspec(call).args):
            try:
                result = call(*map(arguments.get, taken))
                found[title] = np.ma.filled(np.ma.asarray(result).astype(float), np.nan)
            except (ValueError, TypeError) as error:
                found[title] = "TypeError" if isinstance(error, TypeError) else "ValueError"
    return found


@functools.cache
def outcomes_in_numpy(name, has_gap, is_masked):
    array = masked(ARGUMENTS[name], has_gap)
    return outcomes(name, array if is_masked else nan(array))


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_as_each_argument(container, new_path):
    for (name, values), has_gap in itertools.product(ARGUMENTS.items(), [False, True]):
        found = outcomes(name, CONTAINERS[container](masked(values, has_gap), new_path()))
        expected = outcomes_in_numpy(name, has_gap, container in MASKS)
        assert has_gap or not [title for title in expected if isinstance(expected[title], str)]
        if name == "b" and container in ("astropy Masked Quantity", "astropy CCDData", "pint"):
            # A fit does not know the unit of its values.
            refusing = ("Fit.inverse", "Fit.inverse_stderr", "Fit.roots")
            expected = expected | dict.fromkeys(refusing, "TypeError")
        np.testing.assert_equal(found, expected, err_msg=f"as {name}, with a gap: {has_gap}")


def test_no_public_function_is_left_out():
    for prefix, module in (("", lagrange_tp), ("surface.", surface)):
        functions = [n for n in module.__all__ if inspect.isfunction(getattr(module, n))]
        assert {prefix + name for name in functions} <= set(CALLS)


def test_a_variable_of_several_netcdf_files(tmp_path):
    for i, part in enumerate(np.split(K, 2)):
        days = xr.Dataset({"v": (("time", "site"), np.c_[part, 2.0 * part])}, {"time": 1.0 * part})
        days.to_netcdf(tmp_path / f"{i}.nc", format="NETCDF4_CLASSIC", unlimited_dims="time")
    with netCDF4.MFDataset(str(tmp_path / "*.nc")) as files:
        assert polyfit(files["time"], files["v"], 1, axis="time")[0].tolist() == [1, 2]


def test_dask_arrays_with_query_planning_are_refused_with_advice():
    code = (
        "import dask; dask.config.set({'array.query-planning': True}); "
        "import dask.array as da, lagrange_tp; lagrange_tp.fit(range(4), da.ones(4), 1)"
    )
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).stderr
    assert b"turn Dask's array.query-planning off" in errors


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_inside_others(container, new_path):
    row = CONTAINERS[container](masked(2 * K, True), new_path())
    for rows in ([row, K], (row, list(K)), collections.deque([row, K])):
        assert polyfit(K, rows, 1, axis=1, nan_policy="omit").tolist() == [[2, 1], [0, 0]]
    assert polyfit(K, [[row]], 1, axis=2, nan_policy="omit").tolist() == [[[2]], [[0]]]
    with pytest.raises((ValueError, TypeError), match=r"masked|a\[0, 3\] is"):
        tn.TNMatrix.from_dense([row])


@pytest.mark.parametrize("container", MASKS | NULLS)
def test_large_integers_beside_a_gap_keep_their_digits(container, new_path):
    t = CONTAINERS[container](masked(FAR + 100 * K + 1, True), new_path())
    assert fit(t, K, 1, nan_policy="omit")(FAR + 101) == 1
    labels = CONTAINERS[container](masked(2**60 + K % 2, True), new_path())
    assert fit(K, K, 0, groups=labels, nan_policy="omit").groups.tolist() == [2**60, 2**60 + 1]


def pandas_table(columns):
    return pd.DataFrame({name: pd.array(column) for name, column in columns.items()})


TABLES = pytest.mark.parametrize("table", [pandas_table, pl.DataFrame, pa.table, pa.record_batch])


@TABLES
def test_the_columns_of_a_table_keep_their_own_types(table):
    t = table({"far": masked(FAR + 100 * K, True).tolist(), "near": (K / 2).tolist()})
    assert polyfit(t, np.c_[K, K], 1, nan_policy="omit")[0].tolist() == [0.01, 2]
    days = K.astype("M8[D]").tolist()
    for b in (table({"day": days, "k": K.tolist()}), table({"day": days})):
        with pytest.raises(TypeError):
            fit(K, b, 1)
    assert tn.TNMatrix.from_dense(table({"a": [1.0, 1.0], "b": [FAR, FAR + 1]})).det() == 1


@pytest.mark.parametrize(
    "make",
    [
        pl.Series,
        lambda a: pl.Series(a).dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
        lambda a: pa.array(a, from_pandas=True),
        lambda a: pa.array(a, pa.timestamp("ns", "Asia/Tokyo"), from_pandas=True),
        lambda a: pd.Series(a).astype("timestamp[ns][pyarrow]"),
        lambda a: pd.Series(a).astype("category"),
        lambda a: xr.DataArray(pd.PeriodIndex(a, freq="ns").array),
        lambda a: [np.ma.masked if np.isnat(date) else date for date in a],
    ],
)
def test_dates_keep_their_nanoseconds(make):
    dates = np.where(K == GAP, np.datetime64("NaT", "ns"), (FAR + K).astype("M8[ns]"))
    p = fit(make(dates), K, 1, nan_policy="omit")
    assert (p(np.datetime64(FAR + 20, "ns")), p.dof) == (20, 5)
    assert len(fit(K, K, 0, groups=make(dates), nan_policy="omit").groups) == 7


@pytest.mark.parametrize(
    "make",
    [
        lambda rows: pl.Series(rows.ravel()).reshape(rows.shape),
        lambda rows: pl.Series(list(map(pl.Series, rows))),
        lambda rows: pa.FixedSizeListArray.from_arrays(rows.ravel(), 8),
        lambda rows: pa.chunked_array([pa.array([row]) for row in rows]),
    ],
)
def test_a_nested_column_keeps_its_nanoseconds(make):
    t = make((FAR + np.stack([K, 2 * K])).astype("M8[ns]"))
    assert fit(t, [K, K], 1, axis=1)(np.datetime64(FAR + 20, "ns")).tolist() == [20, 10]


@pytest.mark.parametrize("make", [pl.Series, pa.array])
def test_a_nested_column_with_gaps(make):
    b = make([[0, None, 2], None, [0, 2, 4]])
    slopes = polyfit(range(3), b, 1, axis=1, nan_policy="omit", too_few="nan")[0]
    np.testing.assert_array_equal(slopes, [1, np.nan, 2])
    with pytest.raises(ValueError, match="not a rectangular array"):
        polyfit(range(2), make([[0], [1, 2, 3]]), 1)


WORDS = ["b", "a", None, "b"]
IN_ORDER = pa.DictionaryArray.from_arrays(pa.array([1, 2, None, 1]), ["c", "b", "a"], ordered=True)


@pytest.mark.parametrize(
    ("make", "labels"),
    [
        (lambda _: pl.Series(WORDS), "ab"),
        (lambda _: pl.Series(WORDS, dtype=pl.Categorical), "ab"),
        (lambda _: pl.Series(WORDS, dtype=pl.Enum(["c", "b", "a"])), "ba"),
        (lambda _: pl.DataFrame({"key": WORDS}), "ab"),
        (lambda _: pa.table(pl.DataFrame({"key": WORDS}, {"key": pl.Categorical})), "ab"),
        (lambda _: pa.array(WORDS), "ab"),
        (lambda _: pa.array(WORDS, pa.string_view()), "ab"),
        (lambda _: pa.array(WORDS).dictionary_encode("encode"), "ab"),
        (
            lambda _: pa.chunked_array(
                [pa.array([w], pa.string()).dictionary_encode() for w in WORDS]
            ),
            "ab",
        ),
        (lambda _: pa.chunked_array([IN_ORDER[:1], IN_ORDER[1:]]), "ba"),
        (lambda path: parquet(pa.array(WORDS).dictionary_encode(), path), "ab"),
        (
            lambda _: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(WORDS).dictionary_encode())),
            "ab",
        ),
        (lambda _: xr.DataArray(pd.Categorical(WORDS)), "ab"),
        (lambda _: xr.DataArray(pd.Categorical(WORDS, ["c", "b", "a"], ordered=True)), "ba"),
    ],
)
def test_text_and_categories_as_groups(make, labels, new_path):
    groups, b = make(new_path()), [1, 5, 100, 3]
    p = fit(range(4), b, 0, groups=groups, nan_policy="omit")
    assert list(zip(p.groups, p(0), strict=True)) == [(g, {"a": 5, "b": 2}[g]) for g in labels]
    with pytest.raises(ValueError, match=r"groups\[2\] is missing"):
        fit(range(4), b, 0, groups=groups)


@pytest.mark.parametrize(
    "table",
    [
        *TABLES.args[1],
        lambda columns: list(columns.values()),
        lambda columns: tuple(map(pl.Series, columns.values())),
        lambda columns: list(zip(*columns.values(), strict=True)),
        lambda columns: pl.DataFrame(columns).to_struct(),
        lambda columns: pd.MultiIndex.from_frame(pandas_table(columns)),
    ],
)
def test_several_keys(table):
    keys = {"site": ["y", "x", "y", "x", None, "y"], "year": [2, 10, 1, 10, 1, 2]}
    b = [1, 2, 3, 4, 100, 7]
    p = fit(range(6), b, 0, groups=table(keys), nan_policy="omit")
    assert (p.groups.tolist(), p(0).tolist()) == ([("x", 10), ("y", 1), ("y", 2)], [3, 3, 4])
    with pytest.raises(ValueError, match=r"groups\[4\] is missing"):
        fit(range(6), b, 0, groups=table(keys))
    whole = table({name: column[:4] for name, column in keys.items()})
    assert fit(range(4), b[:4], 0, groups=whole)(0).tolist() == [3, 3, 1]


def test_a_masked_key_is_no_error_and_bad_keys_are():
    keys = astropy.table.Table({"a": masked(K // 4, True), "b": K % 2})
    assert fit(K, K, 0, groups=keys)(0).tolist() == [1, 1, 5, 6]
    for groups, text in [([K, K[1:]], "length 7"), (np.c_[K, K], "list of columns")]:
        with pytest.raises(ValueError, match=text):
            fit(K, K, 0, groups=groups)


def test_a_unit_that_astropy_does_not_know(new_path):
    path = new_path()
    with pytest.warns(u.UnitsWarning):
        astropy.table.Table({"v": astropy.table.Column(K, unit="e-/s")}).write(path, format="fits")
    column = astropy.table.Table.read(path, unit_parse_strict="silent")["v"]
    assert isinstance(column.unit, u.UnrecognizedUnit)
    p = fit(column, column, 1, weights=column)
    assert p(column).tolist() == K.tolist()
    with pytest.raises(TypeError, match="cannot be converted"):
        p(1 * u.m)


class Foreign:
    """A container of a library that has no adapter."""

    def __init__(self, values, **attributes):
        vars(self).update(attributes, values=values)

    def __array__(self, dtype=None, copy=None):
        return self.values


def test_an_unknown_container_loses_no_gap():
    gappy = masked(K, True)
    for b in (Foreign(gappy), Foreign(nan(gappy), null_count=1), Foreign(K, mask=K < 0)):
        assert polyfit(K, b, 1, nan_policy="omit").tolist() == [1, 0]
    for report in ({"mask": gappy.mask}, {"null_count": lambda: 1}, {"isna": lambda: gappy.mask}):
        for b in (Foreign(spoilt(gappy), **report), [Foreign(spoilt(gappy), **report)]):
            with pytest.raises(TypeError, match=r"b is a Foreign.*convert it to a NumPy array"):
                fit(K, b, 1)


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda _: pl.LazyFrame({"v": K}), "collect"),
        (lambda path: h5py.File(path, "w"), "an array in it"),
        (lambda _: pa.array(pd.Series(pd.period_range("2020", periods=8))), "to_pandas"),
        (lambda _: set(K), "convert it to a NumPy array"),
        (lambda _: [u.m] * 8, "convert it to a NumPy array"),
        (lambda _: pl.Series(K).cast(str), "convert it to a NumPy array"),
    ],
)
def test_a_refusal_says_what_to_pass(make, advice, new_path):
    with pytest.raises(TypeError, match=advice):
        fit(make(new_path()), K, 1)


def test_no_library_is_imported_for_the_caller():
    code = (
        "import sys, polars as pl, lagrange_tp; s = pl.Series([1, 2, None, 4]); "
        "lagrange_tp.fit(s, [s], 0, axis=1, groups=[s.cast(str), s], nan_policy='omit'); "
        "print(*{'astropy', 'cftime', 'dask', 'pandas', 'pyarrow', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
