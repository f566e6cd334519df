"""Spans as text, as durations and as quantities, and those that follow the calendar."""

import bisect
import calendar
import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import lagrange_tp.xarray  # noqa: F401
from lagrange_tp import AccuracyWarning, fit, smooth, surface
from support.local_fits import assert_within_2_ulp, exact, fitted, rational

# NumPy 2.5 deprecates durations without a unit, which some of these tests are about.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:The 'generic' unit:DeprecationWarning:test_spans"
)


def counts(t, span):
    """The rows in each trailing window, from the mean of their numbers."""
    rows = np.arange(len(t))
    return (2 * (rows - smooth(t, rows, 0, span=span, trailing=True)) + 1).tolist()


def months_before(date, months):
    year, month = divmod(12 * date.year + date.month - 1 - months, 12)
    day = min(date.day, calendar.monthrange(year, month + 1)[1])
    return datetime.date(year, month + 1, day)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("24h", 86400),
        ("7D", 604800),
        ("90min", 5400),
        ("1h30m", 5400),
        ("1.5 hours", 5400),
        ("d", 86400),
        ("2W", 1209600),
        ("3600000ms", 3600),
        ("1800s 1ns", 1801),
    ],
)
def test_text(text, seconds):
    minutes = 30 * np.arange(800)
    expected = np.minimum(np.arange(1, 801), -(-seconds // 1800)).tolist()
    assert counts(np.datetime64("2024-02-20T00:00") + minutes, text) == expected
    assert counts(minutes.astype("m8[m]"), text) == expected
    half_hour = np.timedelta64(30, "m")
    assert (
        smooth(half_hour, minutes, 0, span=text, trailing=True)[-1]
        == minutes[-expected[-1] :].mean()
    )


@pytest.mark.parametrize("text", ["", "7", "-7D", "7 parsecs", "0h", "1e3s", "1.5M", "1M2D"])
def test_text_that_is_no_span(text):
    with pytest.raises(ValueError, match=r"^span "):
        smooth(np.arange(5).astype("M8[D]"), np.ones(5), 0, span=text)


def days_in_a_unit(t, length):
    """Measure a length by each call that takes it as a unit, on daily dates."""
    days = np.arange(len(t))
    return [
        fit(t, days, 1).coefficients(t[0], length)[1],
        surface.fit(t, days[:, None], days, 1).coefficients((t[0], 0), (length, 1))[1, 0],
        xr.DataArray(days, {"time": t}).ltp.trend("time", per=length).slope.item(),
    ]


@pytest.mark.parametrize(
    "length",
    [
        *("3D", "3d", "72h", "2 days 24 hours"),
        *(np.timedelta64(3, "D"), datetime.timedelta(3), pd.Timedelta("3D")),
        *(pd.offsets.Day(3), pd.offsets.Hour(72), pd.DateOffset(days=2, hours=24)),
        pa.scalar(datetime.timedelta(3)),
    ],
    ids=repr,
)
def test_every_call_takes_every_spelling(length):
    t = np.arange(5).astype("M8[D]").astype("M8[us]")
    assert counts(t, length) == [1, 2, 3, 3, 3]
    assert days_in_a_unit(t, length) == pytest.approx([3] * 3, rel=1e-15)


@pytest.mark.parametrize(
    ("name", "year"),
    [("360_day", 360), ("noleap", 365), ("julian", 365.25), ("proleptic_gregorian", 365.2425)],
)
def test_a_unit_of_months_is_the_mean_of_the_calendar(name, year):
    t = xr.date_range("2001", periods=4, calendar=name, use_cftime=True).values
    lengths = [(np.timedelta64(1, "Y"), 1), ("month", 1 / 12), ("1.5Y", 1.5), ("century", 100)]
    for length, years in lengths:
        assert days_in_a_unit(t, length) == pytest.approx([years * year] * 3, rel=1e-15)
    assert fit(t, range(4), 1).coefficients(t[0], "-1Y")[1] == -year


def test_a_decade_follows_the_calendar_and_an_anchored_offset_is_no_length():
    years = np.arange("1990", "2005", dtype="M8[Y]")
    assert counts(years, "decade")[9:] == counts(years, pd.DateOffset(years=10))[9:] == [10] * 6
    for offset in (pd.offsets.MonthEnd(), pd.offsets.MonthBegin(), pd.DateOffset(day=3)):
        with pytest.raises(ValueError, match=r"^span "):
            counts(years, offset)


def test_text_needs_dates():
    with pytest.raises(TypeError, match="t holds no dates"):
        smooth(range(5), np.ones(5), 0, span="7D")


@pytest.mark.parametrize("unit", ["M8[D]", "M8[ns]", "M8[M]", "M8[Y]", "m8[h]", "M8[6h]", "m8[M]"])
def test_a_duration_with_no_unit_has_that_of_t(unit):
    assert counts(np.arange(6).astype(unit), np.timedelta64(3)) == [1, 2, 3, 3, 3, 3]


@pytest.mark.parametrize("span", [np.timedelta64(12, "M"), np.timedelta64(1, "Y"), "1Y", "12mo"])
def test_a_year_holds_twelve_months(span):
    months = np.arange("1895-01", "2025-01", dtype="M8[M]")
    assert counts(months, span)[11:] == [12] * (len(months) - 11)
    assert counts(months[::-1], span)[11:] == [12] * (len(months) - 11)
    rows = np.arange(len(months))
    np.testing.assert_array_equal(smooth(months, rows, 0, span=span)[6:-6], rows[6:-6])
    assert smooth(months, rows == 500, 0, span=span).nonzero()[0].tolist() == [*range(494, 507)]


@pytest.mark.parametrize("unit", ["D", "s", "ns", "W", "5D"])
@pytest.mark.parametrize("months", [1, 3, 12])
def test_months_reach_back_to_the_same_day(unit, months):
    t = np.unique(np.arange("1967-11-20", "1972-04-10", dtype="M8[D]").astype(f"M8[{unit}]"))
    days = t.astype("M8[D]")
    edges = np.array([months_before(day, months) for day in days.tolist()], "M8[D]")
    expected = np.arange(1, len(t) + 1) - np.searchsorted(days, edges, "right")
    assert counts(t, f"{months}M") == expected.tolist()


def test_the_edge_of_a_month_is_exact_and_a_missing_day_ends_it():
    times = ["2021-01-15T12", "2021-02-15T12", "2021-02-28T23", "2021-03-01", "2021-03-30T01"]
    t = np.array(times, "M8[ns]")
    assert counts(t, "1M") == [1, 1, 2, 3, 2]
    t[0] += 1
    assert counts(t, "1M") == [1, 2, 2, 3, 2]


def test_a_slope_over_months_is_per_second_of_true_time():
    rng = np.random.default_rng(0)
    t, b = np.arange("2019-06", "2021-01", dtype="M8[M]"), rng.normal(size=19)
    seconds = t.astype("M8[s]").astype(int).tolist()
    rows = [
        (rational(s - seconds[9]), rational(1), rational(v))
        for s, v in zip(seconds, b, strict=True)
    ]
    t[3], expected = "NaT", fitted(rows[7:12], 2, 1)
    options = {"span": "4M", "deriv": 1, "nan_policy": "omit", "too_few": "nan"}
    assert_within_2_ulp(smooth(t, b, 2, **options)[[3, 9]], np.array([np.nan, expected]))
    for found in (
        smooth(t, np.tile(b, (30, 1)), 2, axis=1, **options)[-1, 9],
        smooth(t.repeat(2), b.repeat(2), 2, groups=np.arange(38) % 2, **options)[19],
    ):
        assert_within_2_ulp(np.array([found]), np.array([expected]))
    assert smooth(t[:0], [], 0, span="1M").shape == (0,)


@pytest.mark.parametrize("name", ["standard", "julian", "noleap", "all_leap", "360_day"])
def test_months_of_other_calendars(name):
    cftime = pytest.importorskip("cftime")
    t = cftime.num2date(np.arange(1200), "days since 1899-01-01", name)
    keys = [(12 * date.year + date.month, date.day) for date in t]
    for months in (1, 12):
        edges = [bisect.bisect_right(keys, (month - months, day)) for month, day in keys]
        assert counts(t, f"{months}M") == (np.arange(1, 1201) - edges).tolist()
    assert counts(t, "7D")[6:] == [7] * 1194


def test_astropy_times():
    time = pytest.importorskip("astropy.time")
    t = time.Time(np.arange("2019-01", "2022-01", dtype="M8[M]").astype("M8[s]"), scale="tt")
    assert counts(t, "1Y")[11:] == [12] * 25
    assert counts(t, "60D")[:4] == counts(t, time.TimeDelta(60, format="jd"))[:4] == [1, 2, 3, 3]


def test_months_on_lazy_dates():
    da = pytest.importorskip("dask.array")
    t = np.arange("2021-01", "2022-02", dtype="M8[M]")
    found = smooth(da.from_array(t, 5), da.arange(13, chunks=4), 0, span="12M", trailing=True)
    assert found.compute()[-1] == 6.5


def test_months_in_a_time_zone_are_warned_of():
    t = pd.date_range("2020-01-01", periods=30, freq="MS", tz="Europe/Berlin")
    arrow = pd.Series(pd.arrays.ArrowExtensionArray(pa.array(t)))
    for own in (t, arrow, list(t), t.to_pydatetime(), pl.Series(t), pd.Categorical(t)):
        with pytest.warns(AccuracyWarning, match="Berlin.*months of UTC"):
            counts(own, "12M")
    assert counts(t.tz_localize(None), "12M")[11:] == [12] * 19
    assert counts(t.tz_localize(None).tz_localize("UTC"), "12M")[11:] == [12] * 19


def test_a_span_is_converted_to_the_unit_of_t():
    units = pytest.importorskip("astropy.units")
    b = np.random.default_rng(8).normal(size=20)
    found = smooth(np.arange(20) * units.cm, b, 1, span=0.0625 * units.m, deriv=1)
    assert_within_2_ulp(found, exact(1, b, 1, span=6.25, deriv=1))


def test_a_difference_of_temperature():
    quantity = pytest.importorskip("pint").Quantity
    for unit in ("degC", "K", "delta_degC"):
        t = quantity(np.arange(8.0), unit)
        for span in (quantity(5, "delta_degC"), quantity(9, "delta_degF"), quantity(5, "K")):
            assert counts(t, span) == [1, 2, 3, 4, 5, 5, 5, 5]
    with pytest.raises(TypeError, match="cannot be converted"):
        counts(quantity(np.arange(8.0), "m"), quantity(5, "delta_degC"))
