"""Named dimensions. Every axis has one length here, so that no wrong match can raise."""

import itertools
import pickle

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lagrange_tp import (
    AccuracyWarning,
    LagrangePolynomial,
    cross_validate,
    detrend,
    factor,
    fit,
    lstsq,
    polyfit,
    surface,
)

DIMS = ("time", "site", "run")
B, OWN = (xr.DataArray(a, dims=DIMS) for a in np.random.default_rng(0).uniform(1, 2, (2, 4, 4, 4)))
TIME = xr.DataArray([0, 1, 3, 7], dims="time")


@pytest.mark.parametrize("order", list(itertools.permutations(DIMS)), ids="-".join)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_names_decide(order, is_lazy):
    b, number = B.transpose(*order), order.index("time")
    given = b.chunk(2) if is_lazy else b

    def bare(array):
        return array.broadcast_like(b).transpose(*order).values

    for weights in (OWN, OWN[:, 0, 0], OWN[0, :, 0], OWN[:, 0].T):
        expected = polyfit(TIME.values, b.values, 1, w=bare(weights), axis=number, cov="unscaled")
        for axis in (None, "time", number - 3):
            found, covariance = polyfit(TIME, given, 1, w=weights, axis=axis, cov="unscaled")
            np.testing.assert_allclose(found, expected[0], rtol=1e-14)
            assert np.allclose(covariance.T, expected[1].T, rtol=1e-10)
    for call in (polyfit, detrend, cross_validate):
        for t, axis in ((TIME, None), (OWN[:, :, 0].T, "time")):
            expected = call(bare(t), b.values, 1, axis=number)
            np.testing.assert_allclose(call(t, given, 1, axis=axis), expected, rtol=1e-9)
    first = b.transpose("time", ...).values
    np.testing.assert_array_equal(lstsq([0, 1], TIME, given), lstsq([0, 1], TIME.values, first))
    np.testing.assert_array_equal(LagrangePolynomial(TIME, given).values, first)
    qr = factor([0, 1], TIME)
    for own in (qr, pickle.loads(pickle.dumps(qr))):
        np.testing.assert_array_equal(own.solve(given), qr.solve(first))
        np.testing.assert_array_equal(own.project(given), qr.project(first))


def test_netcdf_variables_have_names_too(tmp_path):
    a = xr.DataArray([[0, 1.0], [0, 2]], dims=("site", "time"), coords={"time": [0, 1]}, name="v")
    a.to_netcdf(tmp_path / "f.nc")
    with netCDF4.Dataset(tmp_path / "f.nc") as file:
        for t, b in ((a.time, a), (file["time"], file["v"])):
            assert polyfit(t, b, 1)[0].tolist() == lstsq([0, 1], t, b)[1].tolist() == [1, 2]


def test_default_names_count_when_they_are_meant():
    values = [[0, 1, 2], [0, 2, 4], [0, 3, 6]]
    for a in (xr.DataArray(pd.DataFrame(values)), xr.DataArray(values)):
        for b in (a, a.T):
            assert polyfit(a.dim_1, b, 1)[0].tolist() == [1, 2, 3]
            assert polyfit(a.dim_0, b, 1)[0].tolist() == [0, 1, 2]
            assert lstsq([0, 1], a.dim_1, b)[1].tolist() == [1, 2, 3]
            found = surface.fit(a.dim_1, a.dim_0, b, (1, 1)).coefficients()
            assert found.tolist() == [[0, 0], [1, 1]]
        timed = a.assign_coords(t=("dim_0", [0, 1, 2]))
        assert polyfit(timed.t, timed.T, 1)[0].tolist() == [0, 1, 2]
        weights = xr.DataArray([[1, 1, 1], [0, 0, 1], [0, 1, 0]])
        assert polyfit(a.dim_1, a.T, 0, w=weights).tolist() == [[1, 4, 3]]
        assert polyfit(xr.DataArray([0, 1, 2]), a.T, 1)[0].tolist() == [1, 2, 3]


def test_a_square_grid_is_paired_by_name(tmp_path):
    lon, lat = xr.DataArray([0, 1, 2], dims="lon"), xr.DataArray([0, 1, 3], dims="lat")
    grid = xr.Dataset({"z": 10 * lat + lon}, {"lon": lon, "lat": lat})
    grid.to_netcdf(tmp_path / "f.nc")
    with netCDF4.Dataset(tmp_path / "f.nc") as file:
        for source in (file, grid, grid.variables, grid.chunk(2), grid.transpose("lon", "lat")):
            s = surface.fit(source["lon"], source["lat"], source["z"], 1)
            assert s.coefficients().tolist() == [[0, 10], [1, 0]]
    xr.testing.assert_equal(s(grid.lon, grid.lat).T, grid.z)
    assert s(lon.variable, lat.variable).T.equals(grid.z.variable)
    with pytest.raises(ValueError, match="x has the dimensions"):
        surface.fit(lon, lat, grid.z.rename(lon="x", lat="y"), 1)
    with pytest.warns(AccuracyWarning, match="'lon', 'lat'"):
        surface.fit(lon, lat, grid.z.values, 1)


def test_a_query_matches_groups_and_weights_to_its_points():
    p = fit(TIME.values, [1, 2, 4, 3], 0, groups=list("aabb"))
    t, weights, labels = B[:, :, 0], OWN[:, :, 0], xr.DataArray(list("abba"), dims="time")
    assert (
        p(t, groups=labels).T.tolist()
        == p(t.T, groups=labels).tolist()
        == [[1.5, 3.5, 3.5, 1.5]] * 4
    )
    for own, bare in [(weights.T, weights.values), (weights[:, 0], weights.values[:, :1])]:
        found, expected = (p.interval(t, prediction=True, weights=w) for w in (own, bare))
        np.testing.assert_array_equal(found, expected)


def test_calls_without_an_axis_refuse_a_conflict_too():
    with pytest.raises(ValueError, match="t runs along 'day'"):
        factor([0, 1], TIME.rename(time="day")).solve(B)
    with pytest.raises(ValueError, match="weights runs along 'site'"):
        lstsq([0, 1], TIME, B, weights=OWN[0, :, 0])


def test_names_that_say_nothing_leave_the_axis_as_it_was():
    expected = polyfit(TIME.values, B.values, 1, axis=1)
    unnamed = xr.DataArray(TIME.values), xr.DataArray(B.values)
    np.testing.assert_array_equal(polyfit(*unnamed, 1, axis=1), expected)
    b = B[:, :2, :3]
    np.testing.assert_array_equal(polyfit(TIME.rename(time="day"), b, 1), polyfit(TIME, b, 1))


@pytest.mark.parametrize(
    ("t", "options", "text"),
    [
        (TIME, {"axis": "depth"}, "'depth'.*'time', 'site', 'run'"),
        (TIME, {"axis": 1}, "t runs along 'time'.*'site'"),
        (TIME.rename(time="day"), {}, "t runs along 'day'"),
        (TIME, {"groups": TIME.rename(time="site")}, "groups runs along 'site'"),
        (TIME.values, {"weights": TIME.rename(time="site")}, "weights runs along 'site'"),
        (TIME, {"weights": OWN.rename(run="depth").T}, "weights has the dimensions"),
    ],
)
def test_names_that_conflict_are_refused(t, options, text):
    with pytest.raises(ValueError, match=text):
        fit(t, B, 1, **options)


def test_a_name_needs_named_dimensions():
    with pytest.raises(TypeError, match="axis must be"):
        fit(TIME, B.values, 1, axis="time")
