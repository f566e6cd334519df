"""cftime's calendars and astropy's time scales."""

import datetime
import pickle
from fractions import Fraction

import astropy.units as u
import cftime
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from astropy.time import Time, TimeDelta
from astropy.utils import data, iers

from lagrange_tp import LagrangePolynomial, detrend, fit, lstsq, polyfit, surface

K = np.arange(6)
# The days from 1970-01-01 to 2000-03-01, counted by hand from each calendar's rules.
CALENDARS = {
    "360_day": 30 * 360 + 60,
    "noleap": 30 * 365 + 59,
    "all_leap": 30 * 366 + 60,
    **dict.fromkeys(["standard", "proleptic_gregorian", "julian"], 30 * 365 + 7 + 60),
}


@pytest.fixture(autouse=True)
def _no_downloads():
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        data.conf.set_temp("allow_internet", False),
    ):
        yield


def march(calendar):
    return np.array([cftime.datetime(2000, 3, 1 + k, calendar=calendar) for k in K])


@pytest.mark.parametrize("calendar", CALENDARS)
def test_seconds_count_from_1970_in_the_calendar(calendar):
    dates = march(calendar)
    lazy = da.from_array(dates, 4)
    for t in (dates, list(dates), xr.CFTimeIndex(dates), xr.DataArray(dates), lazy):
        assert polyfit(t, K, 1).tolist() == [1 / 86400, -CALENDARS[calendar]]
        p = pickle.loads(pickle.dumps(fit(t, K, 1)))
        assert p(dates[2] + datetime.timedelta(microseconds=1)) == float(
            2 + Fraction(1, 86400 * 10**6)
        )
        assert p.integrate(dates[0], dates[2]) == 2 * 86400
        assert p.nodes.tolist() == [dates[0], dates[5]]
        assert lstsq(dates[1:3], t, K).tolist() == [1, 2]
    b = da.from_array(np.c_[K, K], (6, 1))
    for t in (dates, lazy, da.stack([lazy, lazy], axis=1)):
        assert fit(t, b, 1)(dates[3]).tolist() == [3, 3]
        assert not detrend(t, b, 1).compute().any()
    assert fit(dates, K, 1, through=[(dates[0], 0)])(dates[4]) == 4
    assert calendar in repr(p)


def test_dates_of_a_netcdf_file_with_a_gap(tmp_path):
    dates = cftime.num2date(360 * K, "days since 0001-02-30", "360_day")
    xr.Dataset({"v": (("site", "time"), [K, 2 * K])}, {"time": dates}).to_netcdf(tmp_path / "f.nc")
    with xr.open_dataset(tmp_path / "f.nc") as file:
        assert (polyfit(file.time, file.v, 1)[0] * 360 * 86400).tolist() == [1, 2]
    for gap in (None, np.nan, np.ma.masked):
        assert fit([gap, *dates[1:]], [99, *K[1:]], 1, nan_policy="omit")(dates[0]) == 0


def test_calendars_do_not_mix():
    noleap, days = march("noleap"), np.datetime64("2000-03-01") + K.astype("m8[D]")
    for other in (march("360_day"), days, Time(days, scale="tai")):
        for call in (
            lambda a, z: fit(a, K, 1)(z),
            lambda a, z: lstsq(a[:2], z, K),
            lambda a, z: fit([a[0], z[1]], [0, 1], 1),
            lambda a, z: fit([a, z], [K, K], 1, axis=1),
        ):
            for pair in ((noleap, other), (other, noleap)):
                with pytest.raises(TypeError, match="one kind"):
                    call(*pair)
    with pytest.raises(TypeError, match="one kind"):
        fit(da.from_array(np.r_[noleap[:3], march("360_day")[3:]], 3), K, 1)
    assert fit(march("proleptic_gregorian"), K, 1)(days[3]) == 3
    assert fit(days, K, 1)(march("proleptic_gregorian")[3]) == 3


def test_both_doubles_of_a_time_count():
    step = 2.0**-54  # Five picoseconds.
    t = Time(2460000.0, 0.125 + step * K, format="jd", scale="tai")
    for given in (t, list(t)):
        p = pickle.loads(pickle.dumps(fit(given, K**2, 2)))
        assert p(t).tolist() == (K**2).tolist()
        assert p.deriv()(t[1]) == 2 / (86400 * step)
        assert set(p.nodes.jd2) <= set(t.jd2)
        assert (p.nodes.scale, set(p.nodes.jd1)) == ("tai", {2460000})
    assert lstsq(t[:3], t, K**2).tolist() == [0, 1, 4]
    assert fit(t, da.from_array(K, 4), 1)(t[3]) == 3
    assert fit(t, da.from_array(np.c_[K, K], (6, 1)), 1)(t[3]).tolist() == [3, 3]
    own = np.stack([t, t[::-1]])
    assert fit(own, [K, K], 1, axis=1)(t[1]).tolist() == [1, 4]
    daily = Time(40587 + K, format="mjd", scale="tt")
    assert polyfit(daily, K + 1, 1).tolist() == [1 / 86400, 1]


def test_an_argument_is_converted_to_the_time_scale_of_the_fit():
    t = Time("2020-01-01", scale="tai") + K * u.s
    p, noon = fit(t, K, 1), "2020-01-01T00:00:00"
    assert p(Time(noon, scale="utc")) == pytest.approx(37, abs=1e-9)
    assert p(Time(noon, scale="tt")) == pytest.approx(-32.184, abs=1e-9)
    mixed = [Time(noon, scale="utc"), None, Time(noon, scale="tai")]
    np.testing.assert_allclose(p(mixed), [37, np.nan, 0], atol=1e-9)
    np.testing.assert_allclose(lstsq(t[:2].utc, t, K), [0, 1], atol=1e-9)
    with pytest.raises(TypeError, match="time scale local"):
        p(Time(noon, scale="local"))


def test_masked_times_are_left_out():
    t = Time(60000 + K, format="mjd", scale="tai")
    p, t[2] = fit(t, K, 1), np.ma.masked
    assert fit(t, np.where(K == 2, 99, K), 1)(t[3]) == 3
    assert p(t).tolist() == [0, 1, None, 3, 4, 5]


def test_time_deltas_are_durations():
    t = TimeDelta(K, format="jd")
    assert polyfit(t, K, 1).tolist() == [1 / 86400, 0]
    assert fit(t, K, 1)(np.timedelta64(36, "h")) == 1.5
    assert fit(K.astype("m8[h]"), K, 1)(t[2]) == 48
    assert LagrangePolynomial(t, K).nodes.jd.tolist() == K.tolist()


def test_times_are_no_values_and_no_durations():
    dates, spans = Time(60000 + K, format="mjd", scale="tai"), TimeDelta(K, format="jd")
    for call in (
        lambda: fit(K, dates, 1),
        lambda: fit(K, march("noleap"), 1),
        lambda: fit(K, K, 1, weights=spans),
        lambda: fit(K, K, 0, groups=dates),
        lambda: fit(K, K, 1)(dates),
        lambda: fit(dates, K, 1)(spans),
        lambda: fit(dates, K, 1)(60000.0),
        lambda: fit(dates, K, 1)(dates.datetime64),
        lambda: fit(dates.datetime64, K, 1)(dates),
        lambda: fit([dates[0], spans[1]], [0, 1], 1),
        lambda: fit([spans[0], 1 * u.s], [0, 1], 1),
    ):
        with pytest.raises(TypeError):
            call()


def test_a_chunked_surface_on_either_clock():
    days, y = np.arange(6), np.arange(4)[:, None]
    dates = xr.date_range("2001", periods=6, calendar="noleap", use_cftime=True).values
    time, z = Time(days.astype("M8[D]").astype("M8[s]"), scale="tt"), da.from_array(days + y, 2)
    for x, last in [(dates, dates[5]), (da.from_array(dates, 3), dates[5]), (time, time[5])]:
        assert surface.fit(x, y, z, 1)(last, 2) == 7
        assert not surface.detrend(x, y, z, 1).compute().any()
