"""The options for many series: shapes, layouts, gaps, groups, indexing and Dask."""

import collections
import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.linalg import LinAlgError
from numpy.testing import assert_array_equal

import lagrange_tp
from lagrange_tp import AccuracyWarning, LagrangePolynomial, detrend, fit, polyfit

K = np.arange(10)
SLOPES = np.arange(60.0).reshape(3, 4, 5) - 7
LINES = np.multiply.outer(K, SLOPES) + 2
LENIENT = {"nan_policy": "omit", "too_few": "nan"}


def noisy(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("axis", [0, 1, 2, -1])
@pytest.mark.parametrize("order", ["C", "F", "strided", "backward"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2", ">i2", "f2", "c8"])
def test_any_axis_layout_and_type(axis, order, dtype):
    b = np.moveaxis(LINES, 0, axis).astype(dtype, order="F" if order == "F" else "C")
    if order == "strided":
        b = np.pad(b, 1)[1:-1, 1:-1, 1:-1, 1:-1]
    elif order == "backward":
        b = np.flip(np.flip(b).copy())
    assert_array_equal(polyfit(K, b, 1, axis=axis), [SLOPES, 0 * SLOPES + 2])
    assert_array_equal(fit(K, b, 2, axis=axis)([20]), [20 * SLOPES + 2])
    assert_array_equal(detrend(K, b, 0, axis=axis), b - b.mean(axis, complex, keepdims=True))


def test_points_and_weights_are_broadcast():
    t = K[:, None, None, None] * np.array([1, 2, 4, 8])[:, None]
    assert_array_equal(polyfit(t, LINES, 1)[0], SLOPES / t[1])
    weights = np.arange(5)[None, None, None] + 1.0
    b = noisy(10, 3, 4, 5)
    p = fit(t, b, 1, weights=weights)
    np.testing.assert_allclose(p.rss, fit(K, b, 1).rss * weights[0] ** 2, rtol=1e-15)
    assert_array_equal(p.dof, np.full(SLOPES.shape, 8))
    assert fit(K[:, None, None, None], b, 1).dof == 8
    assert polyfit(K[:, None], 2 * K, 1, w=1 + K[:, None]).tolist() == [2, 0]


def test_dates_for_each_series():
    days = np.datetime64("2020-01-01") + np.outer(K, [1, 2]).astype("m8[D]")
    days[3, 1] = np.datetime64("NaT")
    p = fit(days, np.c_[K, K], 1, nan_policy="omit")
    assert (p(np.datetime64("2020-01-05")).tolist(), p.dof.tolist()) == ([4, 2], [8, 7])
    assert np.isnat(fit(days, np.c_[K, K], 12, **LENIENT).nodes).all()


@pytest.mark.parametrize("degree", [1, 11])
@pytest.mark.parametrize("m", [20, 600])
@pytest.mark.parametrize("unit", [1, 1j])
def test_missing_values_touch_only_their_series(degree, m, unit):
    k = np.arange(m)
    b = unit * np.outer(k, np.ones(40))
    b[2, 5] = b[:, 17] = b[1:, 30] = np.nan
    omitted = fit(k, b, degree, **LENIENT)
    assert np.flatnonzero(np.isnan(omitted(3))).tolist() == [17, 30]
    assert (omitted.dof + degree + 1)[[0, 5, 17, 30]].tolist() == [m, m - 1, 0, 1]
    propagated = fit(k, b, degree, nan_policy="propagate")
    powers, covariances = polyfit(k, b, degree, cov=True, nan_policy="propagate")
    for result in (
        propagated.deriv()(3),
        propagated.integrate(0, 1),
        propagated.rss,
        propagated.stderr(3),
        propagated.values[0],
        powers[0],
        covariances[0, 0],
        detrend(k, b, degree, nan_policy="propagate")[0],
        [series.coef[0] for series in propagated.convert()],
    ):
        assert np.flatnonzero(np.isnan(result)).tolist() == [5, 17, 30]
    assert np.isnan(propagated[5].roots()).all()
    with pytest.raises(LinAlgError, match=r'series \[17\] has 0.*too_few="nan"'):
        fit(k, b, degree, nan_policy="omit")


def test_too_few_distinct_points():
    t = np.c_[K % 2, K, K // 8 + K // 9]
    p = fit(t, noisy(10, 3), 2, too_few="nan")
    assert (np.isnan(p.rss).tolist(), p.dof.tolist()) == ([True, False, False], [-1, 7, 7])
    assert np.isnan(polyfit([], [], 1, too_few="nan")).all()
    assert "dof -1" in repr(fit([1], [1], 1, too_few="nan"))
    b = np.c_[np.where(K < 2, K, np.nan), K % 3]
    assert np.isnan(fit(K, b, 1, **LENIENT).stderr(0)).tolist() == [True, False]
    assert np.isnan(polyfit(K, b, 1, cov=True, **LENIENT)[1][0, 0]).tolist() == [True, False]
    with pytest.raises(ValueError, match="unscaled"):
        fit(K, b, 1, nan_policy="omit").stderr(0)


def test_masks_beside_nan():
    b = np.ma.array(np.outer(K, np.ones(40)))
    b[3, 2], b[4, 7] = np.ma.masked, np.nan
    slopes = polyfit(K, b, 1, nan_policy="propagate")[0]
    assert (slopes[2], np.flatnonzero(np.isnan(slopes)).tolist()) == (1, [7])
    residuals = detrend(K, b, 1, nan_policy="omit")
    assert np.argwhere(residuals.mask).tolist() == [[3, 2]]
    assert np.argwhere(residuals.data != 0).tolist() == [[3, 2], [4, 7]]
    t = np.ma.masked_equal(np.outer(K, [1, 2]), 18)
    assert fit(t, np.c_[K, K], 1).dof.tolist() == [8, 7]


def test_detrend_reaches_rows_of_zero_weight():
    residuals = detrend([0, 1, 2, np.nan], [1, 3, 9, 1], 1, weights=[1, 1, 0, 0])
    assert_array_equal(residuals, [0, 0, 4, np.nan])


def with_entry(shape, index, value):
    array = np.ones(shape)
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("arguments", "options", "text"),
    [
        ((K, with_entry((3, 10, 2), (2, 4, 1), np.nan)), {"axis": 1}, r"b\[2, 4, 1\] is NaN"),
        (
            (with_entry((3, 10, 1), (2, 4, 0), np.inf) * K[:, None], noisy(3, 10, 2)),
            {"axis": 1, "too_few": "nan"},
            r"t\[2, 4, 0\] is inf",
        ),
        (
            (K, noisy(10, 40)),
            {"weights": with_entry((10, 40), (6, 33), -1)},
            r"weights\[6, 33\] is -1",
        ),
        ((K, noisy(10, 2)), {"weights": with_entry((10, 1), 6, np.nan)}, r"weights\[6, 0\] is NaN"),
        ((K, with_entry(10, 7, np.inf)), {"groups": K % 2}, r"b\[7\] is inf"),
        ((K, K), {"groups": [*"aaaabbbbb", None]}, r'groups\[9\] is missing.*nan_policy="omit"'),
        ((K, K), {"groups": K[1:]}, "groups has length 9"),
        ((K, K), {"groups": np.c_[K, K]}, "groups must be 1-dimensional"),
        ((K, K), {"groups": [*"aaaabbbbbc"]}, "group 'c' has 1"),
        ((K, K), {"axis": 1}, "axis 1 is out of bounds"),
        ((K, K), {"too_few": "skip"}, "too_few is 'skip'"),
        ((noisy(10, 3), noisy(10, 2)), {}, r"t must be .* broadcast .* \(10, 3\)"),
        ((K, noisy(10, 2)), {"axis": 1}, "b has length 2 but t has length 10"),
    ],
)
@pytest.mark.parametrize("call", [fit, detrend])
def test_wrong_values_are_named(call, arguments, options, text):
    with pytest.raises(ValueError, match=text):
        call(*arguments, 1, **options)


CODES = np.array([2, 0, 1] * 4)
DAYS = np.array(["1999-01-01", "2005-03-01", "2020-01-01"], "M8[D]")
LABELS = {
    "integers": (np.array([-3, 0, 1]), np.asarray),
    "sparse": (np.array([-(2**63), 5, 2**62]), np.asarray),
    "unsigned": (np.array([1, 2, 2**64 - 1], "u8"), np.asarray),
    "floats": (np.array([0.5, 1.5, 9]), np.asarray),
    "text": (np.array(["a", "b", "cc"]), np.asarray),
    "list": (np.array(["a", "b", "cc"]), np.ndarray.tolist),
    "series": (np.array(["a", "b", "cc"]), pd.Series),
    "categories": (np.array(["a", "b", "cc"]), lambda g: pd.Categorical(g, ["z", "cc", "a", "b"])),
    "category_series": (np.array([1, 2, 3]), lambda g: pd.Series(g, dtype="category")),
    "nullable": (np.array([1, 2, 3]), lambda g: pd.array(g, "Int64")),
    "dates": (DAYS, np.asarray),
    "dask": (np.array([1, 2, 3]), da.from_array),
}


@pytest.mark.parametrize("kind", LABELS)
def test_groups(kind):
    (labels, wrap), t = LABELS[kind], np.arange(12)
    p = pickle.loads(pickle.dumps(fit(t, np.c_[CODES * t, t], 1, groups=wrap(labels[CODES]))))
    assert p.groups.tolist() == labels.tolist()
    assert (p(100).tolist(), p.dof.tolist()) == ([[0, 100], [100, 100], [200, 100]], [[2, 2]] * 3)
    assert (p[1:].groups.tolist(), p[0].groups) == (labels[1:].tolist(), None)


@pytest.mark.parametrize(
    "groups",
    [
        [1, 1, np.nan, 1],
        ["a", "a", np.nan, "a"],
        pd.Series(["a", "a", None, "a"], dtype="category"),
        pd.array([1, 1, None, 1]),
        np.array([1, 1, "NaT", 1], "M8[D]"),
    ],
)
def test_missing_labels(groups):
    t, b = K[:4], [0, 1, 99, 3]
    assert polyfit(t, b, 1, groups=groups, nan_policy="omit").tolist() == [[1], [0]]
    assert polyfit(t, b, 1, groups=groups, w=[1, 1, 0, 1]).tolist() == [[1], [0]]
    assert_array_equal(detrend(t, b, 1, groups=groups, nan_policy="omit"), [0, 0, np.nan, 0])
    with pytest.raises(ValueError, match=r"groups\[2\]"):
        fit(t, b, 1, groups=groups)
    assert fit(t, b, 1, groups=np.ma.masked_equal([5, 5, 6, 5], 6)).groups.tolist() == [5]


def test_covariance_counts_zero_weights_as_numpy_does():
    t, b, w, labels = noisy(30), noisy(30, 2) ** 2, np.arange(30) % 4, np.arange(30) % 3
    _, covariances = polyfit(t, b, 2, w=w, cov=True, groups=labels)
    for label in range(3):
        rows = labels == label
        _, expected = np.polyfit(t[rows], b[rows], 2, w=w[rows], cov=True)
        np.testing.assert_allclose(covariances[:, :, label], expected, rtol=1e-10)


def mixed_stack():
    """Return a fit with series in every form: shared, with a gap, general and empty."""
    b = noisy(10, 3, 4, 5) * np.array([1, 1, 1e100, 1, 1]) + 1j * LINES
    b[3, 1, 1], b[:, 2, 0, 0] = np.nan, np.nan
    return fit(K, b, 2, **LENIENT)


@pytest.mark.parametrize(
    "index",
    [1, (2, 0, 0), (-1, 1, 2), np.s_[..., ::-2], np.s_[[2, 0, 2], :, None], SLOPES > 9, np.s_[:0]],
)
def test_indexing(index):
    p = mixed_stack()
    for whole in (p, p.deriv(), LagrangePolynomial(K[:3], LINES[:3])):
        some = pickle.loads(pickle.dumps(whole[index]))
        assert type(some) is type(whole)
        assert_array_equal(some(3.5), whole(3.5)[index], strict=True)
    assert_array_equal(p[index].stderr(3.5), p.stderr(3.5)[index])
    assert_array_equal(p[index].dof, p.dof[index])


def test_bad_indices():
    p = fit(K, LINES[:, 0, 0], 1)
    for call in (lambda: p[5], lambda: p[0, 0], lambda: p[0][0], lambda: p["a"]):
        with pytest.raises(IndexError):
            call()


def test_pandas_takes_a_polynomial_for_a_function_and_not_a_list():
    p, stack = fit(K, 2 * K + 1, 1), fit(K, LINES[:, 0, 0], 1)
    assert pd.Series([0.0, 1.0]).apply(p).tolist() == [1, 3]
    assert pd.DataFrame({"t": [0.0, 1.0]}).apply(p)["t"].tolist() == [1, 3]
    assert pd.DataFrame({"row": [0, 1], "fit": stack})["fit"].tolist() == [stack, stack]
    assert np.array([stack, stack]).shape == (2,)


def test_roots_of_a_complex_series_whose_parts_took_different_routes():
    assert fit(K, (K - 3) * (1 + 2.0**-900 * 1j), 1).roots().tolist() == [3]


def test_a_damaged_pickle_is_refused_or_harmless():
    state = mixed_stack()[1:, :2, 1:3].__getstate__() | {"version": 2}
    del state["checksum"]  # Format 2 has none, so its damage reaches the core.
    numbers, refused = np.frombuffer(state["stack"]), 0
    for position in [*range(8), *range(8, len(numbers), 7)]:
        for value in (1e18, 3.0):
            damaged, p = numbers.copy(), object.__new__(lagrange_tp.Fit)
            damaged[position] = value
            try:
                p.__setstate__(state | {"stack": damaged.tobytes()})
                p._core.evaluate((np.array([1e200, 2]), False, None))
            except (ValueError, OverflowError, MemoryError):
                refused += 1
    assert refused > 10


def test_memory_beyond_the_input_and_the_result():
    code = """if True:
        import resource, numpy as np, lagrange_tp
        b = np.empty((40, 1_000_000), "i2")
        b[:] = np.arange(40)[:, None] ** 2 % 11
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        powers = lagrange_tp.polyfit(np.arange(40), b, 1)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before - powers.nbytes // 1024)
    """
    if sys.platform != "linux":
        pytest.skip("ru_maxrss is in kB only on Linux")
    assert int(subprocess.check_output([sys.executable, "-c", code])) < 15_000


def images():
    b = noisy(12, 6, 7).astype("f4")
    b[b > 1.2], b[:, 4, 5] = np.nan, np.nan
    return np.datetime64("2020-01-01") + 16 * np.arange(12), b


@pytest.mark.parametrize("chunks", [(12, 4, 3), (1, 6, 7), (5, 2, 7)])
def test_dask_blocks_are_read_once(chunks):
    (t, b), reads = images(), collections.Counter()

    def watched(block, block_id=None):
        reads.update([block_id])
        return block

    lazy = da.from_array(b, chunks).map_blocks(watched, meta=b[:0])
    weights = da.from_array(np.arange(12)[:, None, None] * np.arange(7) % 3, 5)
    for call, options in [
        (polyfit, {"cov": True, "w": weights}),
        (polyfit, {"groups": K[:2].repeat(6)}),
        (detrend, {}),
    ]:
        reads.clear()
        result = call(t, lazy, 1, **options, **LENIENT)
        if call is detrend:
            assert (reads, result.chunks) == ({}, lazy.chunks)
            result = result.compute(scheduler="synchronous")
        assert list(reads.values()) == [1] * lazy.npartitions
        np.testing.assert_equal(result, call(t, b, 1, **options, **LENIENT))
    with pytest.raises(LinAlgError, match=r"series \[4, 5\] has 0"):
        fit(t, lazy, 1, nan_policy="omit")
    spoilt = da.from_array(with_entry((6, 7, 12), (5, 6, 9), np.inf), chunks[::-1])
    for call in (fit, lambda *arguments, axis: detrend(*arguments, axis=axis).compute()):
        with pytest.raises(ValueError, match=r"b\[5, 6, 9\] is inf"):
            call(t, spoilt, 1, axis=-1)


def test_detrending_a_series_too_long_for_one_block(monkeypatch):
    monkeypatch.setattr(lagrange_tp._run.dask_series, "JOINED_ENTRIES", 10)
    t, b = np.arange(2000), noisy(2000, 2)
    residuals = detrend(t, da.from_array(b, (300, 2)), 2)
    np.testing.assert_allclose(residuals.compute(), detrend(t, b, 2), rtol=4e-16)


@pytest.mark.parametrize("chunks", [None, {"y": 2}])
def test_xarray(chunks):
    t, b = images()
    cube = xr.DataArray(b, {"time": t}, ("time", "y", "x")).transpose("y", "time", "x")
    cube = cube.chunk(chunks) if chunks else cube
    slopes = polyfit(cube.time, cube, 1, axis=cube.get_axis_num("time"), **LENIENT)[0]
    theirs = cube.astype(float).compute().polyfit("time", 1).polyfit_coefficients.sel(degree=1)
    np.testing.assert_allclose(slopes, 1e9 * theirs, rtol=1e-6)


@pytest.mark.parametrize("degree", [2, 12])
@pytest.mark.parametrize("wrap", [np.asarray, da.asarray])
def test_points_with_no_series_keep_their_nodes_dof_and_faults(degree, wrap):
    t, b = np.arange(30.0), wrap(np.empty((30, 0, 3)))
    p = pickle.loads(pickle.dumps(fit(t, b, degree)))
    assert (type(p.dof), p.dof, p.rss.shape, p(t).shape) == (int, 29 - degree, (0, 3), b.shape)
    assert len(set(p.nodes) & set(t)) == degree + 1
    assert polyfit(t, b, degree).shape == (degree + 1, 0, 3)
    with pytest.raises(np.linalg.LinAlgError, match="t has 2"):
        fit(t % 2, b, degree)
    with pytest.raises(ValueError, match=r"t\[1\]"):
        fit(np.where(t == 1, np.nan, t), b, degree)


def test_rss_that_overflows_spoils_only_its_own_series():
    b = np.array([[0, 0], [2, 1e200], [0, 0]])
    with pytest.warns(AccuracyWarning, match=r"series \[1\]"):
        assert fit([0, 1, 2], b, 1).rss.tolist() == [8 / 3, np.inf]
    with pytest.raises(OverflowError):
        _ = fit([0, 1, 2], b[:, 1], 1).rss


def test_values_warn_where_the_first_series_nodes_cannot_stand_for_another():
    t = np.c_[np.linspace(4000, 4050, 60), np.linspace(6900, 6950, 60)]
    p = fit(t, 1 + 0.01 * np.random.default_rng(0).standard_normal(t.shape), 7)
    with pytest.warns(AccuracyWarning, match=r"series \[1\].*p\[i\]"):
        _ = p.values
    own = LagrangePolynomial(p[1].nodes, p[1].values)
    assert own(6925.0) == pytest.approx(p(6925.0)[1], rel=1e-14)
    assert "[4000.0, 6950.0]" in repr(p)
