"""`savgol_filter` against SciPy's for its conventions, and against exact fits for its digits."""

import numpy as np
import pytest
from flint import fmpq

from lagrange_tp import savgol_filter
from support.local_fits import assert_within_2_ulp, fitted, rational

pytestmark = pytest.mark.filterwarnings("error")
# What `numpy.pad` calls the modes that continue the data.
PADDING = {"mirror": "reflect", "nearest": "edge", "wrap": "wrap", "constant": "constant"}
MODES = ["interp", *PADDING]


def exact(x, window, deg, deriv=0, delta=1.0, mode="interp", cval=0.0, rows=None):
    half, results = window // 2, []
    if mode != "interp":
        value = {"constant_values": cval} if mode == "constant" else {}
        x = np.pad(x, half, PADDING[mode], **value)
    margin = 0 if mode == "interp" else half
    for row in np.add(range(len(x) - 2 * margin) if rows is None else rows, margin).tolist():
        first = min(max(row - (window - 1) // 2, 0), len(x) - window)
        at = row + fmpq(window % 2 == 0 and half <= row < len(x) - half, 2)
        held = range(first, first + window)
        if not np.isfinite(x[held]).all():
            results.append(np.nan)
            continue
        points = [((j - at) * rational(delta), fmpq(1), rational(x[j])) for j in held]
        results.append(fitted(points, deg, deriv))
    return np.array(results)


@pytest.mark.parametrize(("deg", "deriv"), [(3, 0), (3, 2), (12, 0), (12, 1)])
def test_the_tail_of_a_gaussian(deg, deriv):
    x, rows = np.exp(-(np.linspace(17, 28, 2000) ** 2)), range(0, 2000, 37)
    found = savgol_filter(x, 21, deg, deriv)
    assert_within_2_ulp(found[rows], exact(x, 21, deg, deriv, rows=rows))


@pytest.mark.parametrize("mode", MODES)
def test_agrees_with_scipy(mode):
    signal, rng = pytest.importorskip("scipy.signal"), np.random.default_rng(0)
    for length in (1, 2, 3, 6, 7, 8, 9, 40):
        for window in (1, 2, 3, 4, 6, 7, 20, 21):
            if mode == "interp" and window > length:
                continue
            deg, deriv = int(rng.integers(min(window, 4))), int(rng.integers(3))
            shape, axis = [((length,), 0), ((2, length, 30), 1), ((70, length), -1)][
                rng.integers(3)
            ]
            arguments = rng.normal(size=shape), window, deg, deriv, -0.5, axis, mode, 1.5
            theirs = signal.savgol_filter(*arguments)
            ours = savgol_filter(*arguments)
            assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
            np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("window", "deg"), [(4, 1), (5, 2), (22, 3), (101, 12), (1200, 3), (14, 11)]
)
def test_each_result_is_exact(mode, window, deg):
    rng, m = np.random.default_rng(window), 2 * window + 50
    rows = [0, window // 2 - 1, window // 2, m - 1 - window // 2, m - window // 2, m - 1]
    for x, deriv in ((rng.normal(size=m), 0), (0.1 * np.arange(m) - 2, 2)):
        options = {"deriv": deriv, "delta": 0.1, "mode": mode, "cval": 0.7}
        expected = exact(x, window, deg, rows=rows, **options)
        assert_within_2_ulp(savgol_filter(x, window, deg, **options)[rows], expected)
        if window < 30:
            stack = savgol_filter(np.tile(x, (8 * window, 1)), window, deg, **options)
            assert_within_2_ulp(stack[-1, rows], expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("intruder", [np.nan, np.inf, -np.inf])
def test_nan_and_infinity_spoil_only_their_windows(mode, intruder):
    x = np.random.default_rng(1).normal(size=(30, 40))
    x[7, [1, 20]] = intruder
    for window in (5, 6):
        expected = exact(x[7], window, 2, mode=mode)
        assert_within_2_ulp(savgol_filter(x[7], window, 2, mode=mode), expected)
        stack = savgol_filter(x, window, 2, mode=mode)
        assert_within_2_ulp(stack[7], expected)
        assert np.isnan(stack).sum() == np.isnan(expected).sum()
    found = savgol_filter(x[0], 5, 2, mode=mode, cval=intruder)
    assert_within_2_ulp(found, exact(x[0], 5, 2, mode=mode, cval=intruder))


def test_types_and_shapes():
    x = np.random.default_rng(2).normal(size=30).astype(np.float32)
    expected = exact(x.astype(float), 7, 2).astype(np.float32)
    np.testing.assert_array_equal(savgol_filter(x, 7, 2), expected, strict=True)
    for dtype in (bool, np.int16, np.float16):
        found = savgol_filter(np.ones(9, dtype), 5, 2)
        np.testing.assert_array_equal(found, np.ones(9), strict=True)
    assert savgol_filter(np.ones((4, 9)), 5, 2).flags.c_contiguous
    for mode in PADDING:
        assert savgol_filter([], 5, 2, mode=mode).shape == (0,)
        assert savgol_filter(np.ones((20, 0)), 5, 2, mode=mode).shape == (20, 0)
    assert savgol_filter(np.ones((0, 9)), 5, 2).shape == (0, 9)


def test_complex_and_masked_values():
    real, imaginary = np.random.default_rng(3).normal(size=(2, 20))
    x = np.ma.MaskedArray(real + 1j * imaginary, np.arange(20) == 9)
    found = savgol_filter(x, 5, 2, mode="constant", cval=3)
    real[9] = imaginary[9] = np.nan
    assert np.flatnonzero(found.mask).tolist() == [7, 8, 9, 10, 11]
    assert_within_2_ulp(found.real.filled(np.nan), exact(real, 5, 2, mode="constant", cval=3))
    assert_within_2_ulp(found.imag.filled(np.nan), exact(imaginary, 5, 2, mode="constant"))


def test_dask_is_lazy():
    da = pytest.importorskip("dask.array")
    x = np.random.default_rng(4).normal(size=(3, 50)).astype(np.float32)
    lazy = savgol_filter(da.from_array(x, (2, 20)), 6, 2, mode="wrap")
    assert (lazy.chunksize, lazy.dtype) == ((2, 20), np.float32)
    np.testing.assert_array_equal(lazy.compute(), savgol_filter(x, 6, 2, mode="wrap"), strict=True)
    with pytest.raises(ValueError, match="have 50 points"):
        savgol_filter(da.from_array(x), 51, 2)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"mode": "reflect"}, ValueError, "mode is 'reflect'.*mirror"),
        ({"polyorder": 3}, ValueError, "window is 3.*lower the degree"),
        ({"window_length": 7}, ValueError, "have 5 points.*another mode"),
        ({"window_length": 2.5}, TypeError, "window_length must be a whole number"),
        ({"delta": 0, "deriv": 1}, ValueError, "delta is 0"),
        ({"delta": np.nan, "deriv": 1}, ValueError, "delta is nan"),
        ({"deriv": -1}, ValueError, "deriv is -1"),
        ({"axis": 1}, np.exceptions.AxisError, "axis 1"),
        ({"x": 3.0}, ValueError, "x must have one row"),
    ],
)
def test_errors(change, error, text):
    with pytest.raises(error, match=text):
        savgol_filter(**{"x": np.ones(5), "window_length": 3, "polyorder": 1, **change})


def test_delta_matters_only_to_a_derivative():
    assert savgol_filter([0, 3, 0, 3, 9], 3, 1, delta=0).tolist() == [1, 1, 2, 4, 8.5]
