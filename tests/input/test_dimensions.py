"""Named dimensions. Every axis has one length here, so that no wrong match can raise."""

import itertools

import netCDF4
import numpy as np
import pytest
import xarray as xr

from lagrange_tp import LagrangePolynomial, cross_validate, detrend, fit, lstsq, polyfit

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


def test_netcdf_variables_have_names_too(tmp_path):
    a = xr.DataArray([[0, 1.0], [0, 2]], dims=("site", "time"), coords={"time": [0, 1]}, name="v")
    a.to_netcdf(tmp_path / "f.nc")
    with netCDF4.Dataset(tmp_path / "f.nc") as file:
        for t, b in ((a.time, a), (file["time"], file["v"])):
            assert polyfit(t, b, 1)[0].tolist() == lstsq([0, 1], t, b)[1].tolist() == [1, 2]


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
