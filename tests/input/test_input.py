"""Input as people have it. Each kind goes through every entry point."""

import datetime
import decimal
from fractions import Fraction

import dask.array
import dask.bag
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.polynomial import Chebyshev

import lagrange_tp
from lagrange_tp import LagrangePolynomial, factor, fit, lstsq, polyfit, tn
from support.oracle import Oracle, ulps

K = np.arange(10)
DAYS = np.datetime64("2010-01-01") + K.astype("timedelta64[D]")


def every_result(x, t, b, weights):
    """Call everything that takes points. The nodes are three of the points."""
    qr, p = factor(x, t, weights=weights), fit(t, b, 2, weights=weights)
    return [
        lstsq(x, t, b, weights=weights),
        lstsq(x, t, b, weights=weights, method="tn"),
        lagrange_tp.pinv(x, t, weights=weights),
        lagrange_tp.projection(x, t, weights=weights),
        lagrange_tp.collocation(x, t),
        lagrange_tp.leverage(t, 2, weights=weights),
        qr.solve(b),
        qr.project(b),
        p(x),
        p.stderr(x),
        LagrangePolynomial(t, b)(x),
        tn.pascal(10).solve(b),
    ]


def assert_same(results, expected):
    for result, reference in zip(results, expected, strict=True):
        np.testing.assert_array_equal(result, reference, strict=True)


def unaligned(array):
    records = np.zeros(len(array), [("flag", "u1"), ("value", "f8")])
    records["value"] = array
    return records["value"]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


PLAIN = [np.array(v, float) for v in ([0, 4, 9], K, K**3 % 7, 1 + K % 3)]
CONTAINERS = {
    **{
        name: lambda a, name=name: a.astype(name)
        for name in ("f2", "f4", "g", "i1", "u8", ">f8", ">i4", "O")
    },
    "list": lambda a: a.tolist(),
    "fractions": lambda a: [Fraction(v) for v in a],
    "decimals": lambda a: tuple(decimal.Decimal(v) for v in a),
    "series": lambda a: pd.Series(a, index=np.arange(len(a))[::-1]),
    "nullable": lambda a: pd.Series(a).astype("Int64"),
    "index": pd.Index,
    "xarray": xr.DataArray,
    "unmasked": np.ma.array,
    "reversed": lambda a: a[::-1].copy()[::-1],
    "strided": lambda a: np.repeat(a, 3)[::3],
    "unaligned": unaligned,
    "read_only": read_only,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_and_layouts_give_what_float64_gives(container):
    given = [CONTAINERS[container](array) for array in PLAIN]
    assert_same(every_result(*given), every_result(*PLAIN))
    assert_same([np.asarray(array, float) for array in given], PLAIN)


def test_ranges_booleans_and_broadcasts():
    x, t, _, _ = PLAIN
    assert_same(
        every_result(x, range(10), K % 2 == 0, np.broadcast_to(2.0, 10)),
        every_result(x, t, 1.0 - K % 2, np.full(10, 2.0)),
    )
    assert polyfit([False, True], [1, 3], 1).tolist() == [2, 1]


def test_float32_is_not_computed_in_float32():
    t = np.float32(2000 + K / 2)
    assert polyfit(t, (t - 2003) ** 2, 2).tolist() == [1, -4006, 2003**2]


@pytest.mark.parametrize(
    "layout", [np.asfortranarray, lambda b: b[::-1, ::-1].copy()[::-1, ::-1], np.array]
)
@pytest.mark.parametrize("shape", [(1,), (40,), (2, 3), (0,), (2, 0)])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_trailing_shapes_and_complex_values(layout, shape, unit):
    x, t, _, _ = PLAIN
    factors = unit * (1 + np.arange(np.prod(shape)).reshape(shape))
    b, c = layout(np.multiply.outer(t**2, factors)), np.multiply.outer(x**2, factors)
    p = fit(t, b, 2)
    assert_same([lstsq(x, t, b), p(x), factor(x, t).project(b)], [c, c, b])
    np.testing.assert_allclose(factor(x, t).solve(b), c, atol=1e-10)
    assert polyfit(t, b, 2)[0].tolist() == factors.tolist()
    assert (p.rss.shape, p.stderr(x).shape, p.convert().shape) == (shape, (3, *shape), shape)


def test_complex_statistics():
    real, imaginary = K**3 % 7, K**2 % 5
    p, parts = fit(K, real + 1j * imaginary, 1), fit(K, np.c_[real, imaginary], 1)
    assert p.rss == parts.rss.sum()
    assert p.stderr(3) == pytest.approx(np.hypot(*parts.stderr(3)))


@pytest.mark.parametrize(
    "origin",
    [1.7e9, np.int64(1_700_000_000_000_000_001), np.int64(-(2**63)), np.uint64(2**64 - 10), 10**30],
)
def test_large_offsets_lose_nothing(origin):
    t = [origin + type(origin)(k) for k in range(10)]
    p = fit(t, K**3, 3)
    assert p(t).tolist() == (K**3).tolist()
    assert set(p.nodes.tolist()) <= set(t)
    assert p.deriv()(t[2]) == 12
    assert p.integrate(t[0], t[2]) == 4
    assert p.convert().coef.tolist() == [
        float(c) for c in (-(int(origin) ** 3), 3 * int(origin) ** 2, -3 * int(origin), 1)
    ]
    np.testing.assert_array_equal(lstsq(t[:4], t, K**3), K[:4] ** 3)


def test_large_integers_that_are_doubles_stay_where_they_are():
    t = np.array([1, 2**60, 2**61, 2**62])
    assert (fit(t, t, 1).convert().coef == [0, 1]).all()
    assert fit(1 + 2**60 * K[:4], K[:4], 1)(1 + 2**62) == 4


DATES = {
    **{unit: DAYS.astype(f"M8[{unit}]") for unit in ("D", "h", "s", "ms", "ns", "12h")},
    "index": pd.DatetimeIndex(DAYS),
    "zoned": pd.Series(pd.DatetimeIndex(DAYS, tz="UTC").tz_convert("Asia/Tokyo")),
    "timestamps": list(pd.DatetimeIndex(DAYS)),
    "dates": DAYS.tolist(),
    "swapped": DAYS.astype(">M8[s]"),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates(kind):
    p, start = fit(DATES[kind], K, 1), 14610 * 86400
    for day in (
        np.datetime64("2010-01-04"),
        datetime.date(2010, 1, 4),
        pd.Timestamp("2010-01-04 09:00", tz="Asia/Tokyo"),
    ):
        assert p(day) == 3
    assert p(np.datetime64("2010-01-04T12", "ns")) == 3.5
    assert p(np.datetime64("2010-02")) == 31
    assert (p.nodes == DAYS[[0, 9]]).all()
    assert p.deriv()(DAYS[0]) == 1 / 86400
    assert p.integrate(DAYS[0], DAYS[2]) == 2 * 86400
    assert p.roots() == [start]
    assert p.convert().coef.tolist() == [-14610, 1 / 86400]
    assert p.convert(Chebyshev).domain.tolist() == [start, start + 9 * 86400]
    for result, reference in zip(
        every_result(DAYS[[0, 4, 9]], DATES[kind], *PLAIN[2:]), every_result(*PLAIN), strict=True
    ):
        np.testing.assert_allclose(result, reference, rtol=1e-13, atol=1e-14)


def test_months_nanoseconds_and_durations():
    months = np.array(["2010-01", "2010-02", "2010-03"], "M8[M]")
    assert fit(months, [0, 31, 59], 1)(np.datetime64("2011")) == 365
    instants = np.datetime64("2020-01-01", "ns") + K.astype("m8[ns]")
    assert fit(instants, K**2, 2)(instants).tolist() == (K**2).tolist()
    assert fit(K.astype("m8[m]"), K, 1)(datetime.timedelta(hours=1)) == 60
    assert fit(K.astype("m8[Y]"), K, 1)(np.timedelta64(18, "M")) == 1.5
    assert polyfit(pd.to_timedelta(K + 1, "ms"), K, 1).tolist() == [1000, -1]


@pytest.mark.parametrize(
    "call",
    [
        lambda: fit(DAYS, K, 1)(3.0),
        lambda: fit(K, K, 1)(DAYS),
        lambda: fit(DAYS, K, 1)(np.timedelta64(1, "D")),
        lambda: fit(DAYS, K, 1).integrate(0, 1),
        lambda: lstsq([0, 1], DAYS, K),
        lambda: fit([datetime.date(2010, 1, 1), 2], [1, 2], 1),
        lambda: fit(K, DAYS, 1),
        lambda: fit(K * 1j, K, 1),
        lambda: fit(K, K, 1)(1j),
        lambda: fit(K, K, 1, weights=K * 1j),
        lambda: fit(["1", "2"], [1, 2], 1),
        lambda: fit([1, 2], None, 1),
        lambda: fit(K, K, 1.5),
        lambda: fit(K, K, "1"),
        lambda: tn.vandermonde(DAYS, 2),
        lambda: np.eye(2) + tn.pascal(2),
    ],
)
def test_wrong_types(call):
    with pytest.raises(TypeError):
        call()


def test_masked_entries_are_left_out():
    t, b = K[:5], np.ma.masked_equal([1, 3, -999, 7, 9], -999)
    hidden = np.ma.array([1.0, 1, np.nan, 1, 1], mask=b.mask)
    assert polyfit(t, b, 1).tolist() == [2, 1]
    assert polyfit(t * hidden, b.data, 1).tolist() == [2, 1]
    assert polyfit(t, b.data, 1, w=hidden).tolist() == [2, 1]
    assert lstsq([0, 1], t, b).tolist() == [1, 3]
    assert factor([0, 1], t).project(b).tolist() == [1, 3, 5, 7, 9]
    np.testing.assert_allclose(factor([0, 1], t, weights=t + 1).solve(b), [1, 3])
    assert fit(t, b, 1)(t * hidden).tolist() == [1, 3, None, 7, 9]


@pytest.mark.parametrize("unit", [1, 1j])
def test_omitting_goes_column_by_column(unit):
    b = unit * np.c_[K**3 % 7, K**2 % 5, K % 4, K % 3].astype(float)
    b[0, 0] = b[9, 2] = b[4, 2] = np.nan
    for p in (fit(K, b, 2, nan_policy="omit"), fit(K, np.ma.masked_invalid(b), 2)):
        assert p.dof.tolist() == [6, 7, 5, 7]
        assert (p.values == p(p.nodes)).all()
        for j, column in enumerate((b / unit).real.T):
            known = ~np.isnan(column)
            truth = Oracle(K[known], 3)
            assert ulps((p(K)[:, j] / unit).real, truth.values(column[known], K)) <= 1
            assert ulps((p.convert()[j].coef / unit).real, truth.powers(column[known])) <= 1
            assert p.rss[j] == pytest.approx(truth.rss(column[known]))
            np.testing.assert_allclose(p.stderr(K, scaled=False)[:, j] ** 2, truth.variances(K))


def test_missing_points_and_weights():
    gap = np.where(K == 3, np.nan, 1)
    dates = np.where(K == 3, np.datetime64("NaT", "D"), DAYS)
    assert fit(K * gap, K, 1, nan_policy="omit").dof == 7
    assert fit(K, K, 1, weights=gap, nan_policy="omit").dof == 7
    assert fit(K, pd.array(K * gap, "Float64"), 1, nan_policy="omit").dof == 7
    assert fit(dates, K, 1, nan_policy="omit")(DAYS[3]) == 3
    with pytest.raises(ValueError, match=r't\[3\] is NaN or NaT.*nan_policy="omit"'):
        fit(dates, K, 1)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, pd.NaT])
def test_gaps_among_objects_are_missing(gap):
    x = [0, 1, 2, 3]
    assert polyfit(x, [1, gap, 5, 7], 1, nan_policy="omit").tolist() == [2, 1]
    assert polyfit([0, gap, 2, 3], [1, 9, 5, 7], 1, nan_policy="omit").tolist() == [2, 1]
    assert polyfit(x, [1, 9, 5, 7], 1, w=[1, gap, 1, 1], nan_policy="omit").tolist() == [2, 1]
    for points in (DAYS[:4].astype("M8[s]").tolist(), list(DAYS[:4]), [2**70 + k for k in x]):
        t = [points[0], gap, *points[2:]]
        p = fit(t, [1, 9, 5, 7], 1, nan_policy="omit")
        np.testing.assert_array_equal(p(t), [1, np.nan, 5, 7])
        with pytest.raises(ValueError, match=r"t\[1\] is NaN"):
            fit(t, x, 1)


def test_a_gap_among_evaluation_points_gives_nan():
    p = fit(K, np.c_[2 * K + 1, 1j * K**2], 2)
    np.testing.assert_array_equal(p([[1, np.nan]]), [[[3, 1j], [np.nan, np.nan]]])
    dated, dates = fit(DAYS, K**2, 1), np.array(["NaT", "2010-01-02"], "M8[ns]")
    np.testing.assert_array_equal(dated(dates), [np.nan, -3])
    np.testing.assert_array_equal(dated.stderr(dates), [np.nan, dated.stderr(DAYS[1])])
    assert np.isnan(
        [dated(np.nan), dated.deriv()(np.datetime64("NaT", "s")), *p.stderr(np.nan)]
    ).all()
    both = fit(K, K, 1)(np.ma.array([np.nan, np.inf, 2], mask=[0, 1, 0]))
    np.testing.assert_array_equal(both.filled(-1), [np.nan, -1, 2])


@pytest.mark.parametrize("container", [pd.Index, pd.Series, list])
def test_a_period_is_its_start(container):
    months = pd.period_range("2010-01", periods=3, freq="M")
    p = fit(container(months), [0, 31, 59], 1)
    assert [p(DAYS[3]), p(pd.Period("2011", "Y"))] == [3, 365]
    np.testing.assert_array_equal(p(container(months.insert(0, pd.NaT))), [np.nan, 0, 31, 59])


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (dask.delayed(K), "Dask array or Series"),
        (dask.bag.from_sequence(range(10)), "Dask array or Series"),
        (xr.Dataset({"v": ("k", K)}), "one of its variables"),
        (xr.Dataset({"v": ("k", K)}).chunk(), "one of its variables"),
    ],
    ids=["delayed", "bag", "dataset", "lazy dataset"],
)
def test_what_is_no_array_is_refused_with_advice(value, text):
    for name, call in [
        ("t", lambda: fit(value, K, 1)),
        ("y", lambda: polyfit(K, value, 1)),
        ("x", lambda: lstsq(value, K, K)),
        ("weights", lambda: lagrange_tp.leverage(K, 1, weights=value)),
        ("b", lambda: factor([0], K).solve(value)),
        ("t", lambda: fit(K, K, 1)(value)),
    ]:
        with pytest.raises(TypeError, match=f"^{name} is a .*{text}"):
            call()


def test_nothing_is_wrong_under_a_zero_weight():
    t, b, weights = [0, np.nan, 1, 2, np.inf], [1, 5, 3, np.nan, -np.inf], [1, 0, 1, 0, 0]
    assert polyfit(t, b, 1, w=weights).tolist() == [2, 1]
    np.testing.assert_allclose(lstsq([0, 1], t, b, weights=weights, method="tn"), [1, 3])
    np.testing.assert_allclose(lagrange_tp.leverage(t, 1, weights=weights), weights)
    qr = factor([0, 1], t, weights=weights)
    np.testing.assert_array_equal(qr.project(b), [1, np.nan, 3, 5, np.nan])
    np.testing.assert_allclose(qr.pinv(), np.eye(5)[[0, 2]], atol=1e-15)
    np.testing.assert_allclose(qr.projection()[3], [-1, 0, 2, 0, 0])
    assert qr.cond() == pytest.approx(1)


def test_repeated_points_and_zeros():
    assert polyfit([1, 1, 2, 2], [1, 3, 4, 6], 1).tolist() == [3, -1]
    assert polyfit([5], [7], 0).tolist() == [7]
    assert polyfit([0, 1], [0, 1], 0, w=[1, 2]).tolist() == [4 / 5]
    assert fit(K, 0 * K, 2).convert().coef.tolist() == [0, 0, 0]
    np.testing.assert_allclose(lstsq([0, 1], [-0.0, 0.0, 1], [1, 3, 5], method="tn"), [2, 5])
    for t in ([1, 1, 2, 2], [0.0, -0.0, 1, 1]):
        for call in (lambda t=t: fit(t, [1, 3, 4, 6], 2), lambda t=t: factor([5, 6, 7], t)):
            with pytest.raises(np.linalg.LinAlgError, match=r"3 unknowns.*has 2"):
                call()


SCALES = [2.0**-1060, 2.0**-1000, 1, 2.0**1000, 2.0**1016]


@pytest.mark.parametrize("t_scale", SCALES)
@pytest.mark.parametrize("b_scale", SCALES)
@pytest.mark.parametrize("weight_scale", [SCALES[0], 1, SCALES[-1]])
def test_extreme_scales(t_scale, b_scale, weight_scale):
    x, t, b, weights = PLAIN
    x, t, b = 40 * (x - 4.5) * t_scale, 40 * (t - 4.5) * t_scale, 50 * (b - 3) * b_scale
    truth, qr = Oracle(t, 3, weights), factor(x, t, weights=weights * weight_scale)
    assert ulps(fit(t, b, 2, weights=weights * weight_scale)(t), truth.values(b, t)) <= 1
    assert ulps(qr.solve(b), truth.values(b, x)) <= 100
    np.testing.assert_allclose(qr.pinv(), truth.response(x), atol=1e-14)
    np.testing.assert_allclose(qr.projection(), truth.response(t), atol=1e-14)
    np.testing.assert_allclose(qr.leverage(), np.diag(truth.response(t)), atol=1e-14)


def test_a_residual_too_large_to_square():
    p = fit([0, 1, 2], [1e300, -1e300, 0], 0)
    assert p.stderr(0) == pytest.approx(1e300 / np.sqrt(3))
    assert "above 1e308" in repr(p)
    with pytest.raises(OverflowError):
        _ = p.rss


def with_nan(shape, index):
    array = np.ones(shape)
    array[index] = np.nan
    return array


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: fit(1.0 * K, with_nan(10, 4), 1), r'b\[4\] is NaN.*nan_policy="omit"'),
        (lambda: fit(K, with_nan((10, 20, 3), (4, 17, 2)) * 1j, 1), r"b\[4, 17, 2\] is NaN"),
        (lambda: fit(np.arange(10**5), with_nan(10**5, [70_000, 99_000]), 1), r"b\[70000\]"),
        (lambda: fit(K, np.where(K == 2, np.inf, 1), 1, nan_policy="omit"), r"b\[2\] is inf"),
        (lambda: polyfit(K, with_nan(10, 4), 1), r"y\[4\]"),
        (lambda: factor([-2, -1], np.arange(10**5)).solve(with_nan(10**5, 7)), r"b\[7\] is NaN"),
        (lambda: lstsq(K / 2, np.arange(1e4), with_nan(10**4, 7), method="tn"), r"b\[7\] is NaN"),
        (lambda: polyfit(K, K[1:], 1), "y has length 9 but x has length 10"),
        (lambda: fit(K, K, 1, weights=2 - K), r"weights\[3\] is -1"),
        (lambda: lstsq([0, 1], K, K, weights=2 - K), r"weights\[3\] is -1"),
        (lambda: factor([0, 1], K, weights=2 - K), r"weights\[3\] is -1"),
        (lambda: lagrange_tp.pinv([0, 1], K, weights=2 - K), r"weights\[3\] is -1"),
        (lambda: lagrange_tp.leverage(K, 1, weights=2 - K), r"weights\[3\] is -1"),
        (lambda: factor([0, 1], K, weights=with_nan(10, 6)), r"weights\[6\] is NaN"),
        (lambda: lstsq([0, 1, -0.0], K, K), r"x\[2\] repeats x\[0\]"),
        (lambda: lstsq([0, np.inf], K, K), r"x\[1\] is inf"),
        (lambda: lstsq([], K, K), "length of x is 0"),
        (lambda: lstsq([0], K, K, method="qr"), "method"),
        (lambda: fit(K, K, 1, nan_policy="drop"), "nan_policy"),
        (lambda: fit(K, K, -1), "deg is -1"),
        (lambda: fit(np.c_[K, K], K, 1), r"t must be 1-dimensional"),
        (lambda: fit(K, 1, 1), "b must have one row"),
        (lambda: fit([0, 1], [[1], [1, 2]], 1), "b is not a rectangular"),
        (lambda: fit(K, K, 1, weights=[1]), "weights has length 1"),
        (lambda: fit(K, K, 1)([[np.nan, 1, 1], [1, 1, np.inf]]), r"t\[1, 2\] is inf"),
        (lambda: fit([1, 2], [1, None], 1), r"b\[1\] is NaN"),
        (lambda: fit(K, K, 1).integrate(np.nan, 1), "a is NaN"),
        (lambda: fit(K, K, 1).integrate(0, np.inf), "b is inf"),
        (lambda: LagrangePolynomial([0, 1], with_nan((2, 2), (1, 0))), r"values\[1, 0\] is NaN"),
    ],
)
def test_wrong_values_are_named(call, text):
    with pytest.raises(ValueError, match=text):
        call()


def test_masks_inside_dask_arrays_and_lists():
    lazy = dask.array.ma.masked_array(dask.array.from_array(np.where(K == 3, -999, K), 3), K == 3)
    assert lstsq([0, 1], K, lazy).tolist() == [0, 1]
    assert lagrange_tp.leverage(lazy, 0)[3] == 0
    rows = [np.ma.array([1.0, 2])] * 9 + [np.ma.array([-999.0, 2], mask=[1, 0])]
    assert fit(K, rows, 0)(0).tolist() == [1, 2]
    assert fit(range(3), [1, np.ma.masked, 3], 1)(5) == 6


def test_the_origin_serves_nodes_and_points_alike():
    far = 17 * 10**17
    assert lagrange_tp.collocation([0, 1000], [far]).tolist() == [[1 - 1.7e15, 1.7e15]]
    assert ulps(lagrange_tp.collocation([0, 1], [far + 1]), [[-1.7e18, 1.7e18]]) <= 1
    assert lstsq([0, 1], [far, far + 256], [5, 5]).tolist() == [5, 5]
    assert lstsq([2**60, 2**60 + 300], 2.0**60 + 256 * K, K).tolist() == [0, 300 / 256]


def test_integers_that_numpy_would_round():
    start = 17 * 10**17
    gappy = pd.Series([start + 100 * k for k in range(9)] + [None], dtype="Int64")
    assert fit(gappy, K, 1, nan_policy="omit")(start + 300) == 3
    with pytest.raises(ValueError, match=r"t\[9\] is NaN"):
        fit(gappy, K, 1)
    assert fit([2**63 - 5 + k for k in range(10)], K, 1)(2**63) == 5
    assert LagrangePolynomial([1, 2**63 - 1], [1, 2]).nodes.tolist() == [1, 2**63 - 1]


def test_dates_of_several_units():
    t = np.array(["2000-01-01", "2020-01-01T00:00:00.001", "2020-01-01T00:00:00.002"], "M8[ms]")
    p = LagrangePolynomial(t, [0, 1, 2])
    assert p(t.astype("M8[ns]")).tolist() == [0, 1, 2]
    just_after = [DAYS[1] + np.timedelta64(1, "ns")]
    assert ulps(lagrange_tp.collocation(DAYS[:2], just_after)[0, 0], -1 / 86400e9) <= 2
    assert np.isnan(p(pd.NaT))
    with pytest.raises(ValueError, match="2500"):
        p([t[0].astype("M8[ns]"), datetime.date(2500, 1, 1)])
    for mixed in ([t[0], t[1] - t[0]], [t[1] - t[0], 2]):
        with pytest.raises(TypeError, match="mixes"):
            fit(mixed, [1, 2], 1)


@pytest.mark.parametrize("wrap", [np.asarray, lambda array: dask.array.from_array(array, 30_000)])
@pytest.mark.parametrize("scale", [2.0**-300, 1, 2.0**300])
def test_rss_of_faint_rows_far_from_the_heavy_one(wrap, scale):
    k = np.arange(100_000)
    b = np.c_[np.where(k == 0, 0, (-1.0) ** k), np.ones(len(k))] * scale
    p = fit(wrap(k), b, 0, weights=np.where(k == 0, 2.0**600, 1))
    assert p.rss.tolist() == [(len(k) - 1) * scale**2, 0]


def test_weights_too_uneven_for_their_squares():
    assert fit([0, 1, 2], [1, 2, 3], 0, weights=[1, 1, 1e170]).rss == 5
    with pytest.warns(lagrange_tp.AccuracyWarning, match="pseudoinverse"):
        inverse = lagrange_tp.pinv([0, 1], [3, 5, 5], weights=[1e-80, 1e80, 1e80])
    np.testing.assert_allclose(inverse, [[2.5, -0.75, -0.75], [2, -0.5, -0.5]])
    x, w = [-1e9, -1e-2, -1e-4, -1e-9], [1e-50, 1, 1e100, 1e100]
    covariance = polyfit(x, [1] * 4, 3, w=w, cov="unscaled")[1][::-1, ::-1]
    np.testing.assert_allclose(covariance, Oracle(x, 4, w).covariance(), rtol=1e-12)
