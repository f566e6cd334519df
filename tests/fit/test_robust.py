"""`robust_weights`."""

import warnings

import dask.array as da
import numpy as np
import pytest

from lagrange_tp import AccuracyWarning, fit, robust_weights
from support.outliers import astropy_mask, exact_weights, rlm

METHODS = ["clip", "huber", "bisquare"]


def spiked(points, count, seed=0):
    rng = np.random.default_rng(seed)
    t, b = np.sort(rng.uniform(-1, 1, points)), rng.standard_normal((count, points))
    return t, b + t + rng.choice([-15, 0, 25], b.shape, p=[0.02, 0.95, 0.03])


@pytest.mark.parametrize(("points", "count"), [(50, 200), (40_001, 1), (40_000, 1)])
@pytest.mark.parametrize("cut", [(3, 3), (1.5, np.inf)])
def test_masks_are_astropys(points, count, cut):
    t, b = spiked(points, count)
    b = b.squeeze()
    ours = robust_weights(t, b, 2, cut=cut, scale="std", axis=-1)
    theirs = astropy_mask(t, b, 2, sigma_lower=cut[0], sigma_upper=cut[1])
    np.testing.assert_array_equal(ours, 1.0 - theirs)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("points", [51, 200, 20_000])
def test_fits_are_rlms(method, points):
    t, (b,) = spiked(points, 1)
    ours = fit(t, b, 3, weights=robust_weights(t, b, 3, method))(t)
    theirs = rlm(t, b, 3, method, conv="weights", tol=1e-12, maxiter=200)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-7)


def test_a_sample_that_misleads_does_not_change_the_median():
    rng, t = np.random.default_rng(0), np.arange(40_960.0)
    b = rng.standard_normal(len(t))
    b[::20] += 50
    r = b - b.mean()
    distance = abs(r - np.median(r))
    kept = distance <= 3 * np.median(distance) / 0.6744897501960817
    np.testing.assert_array_equal(robust_weights(t, b, 0, max_iter=1), kept)


@pytest.mark.filterwarnings("ignore:the weights of 1 series")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("degree", "through"), [(3, []), (15, []), (2, [(1.7e9, 0.0, 0)])])
def test_timestamps_against_exact_arithmetic(method, degree, through):
    t, (b,) = spiked(60, 1, seed=degree)
    t, weights = 1.7e9 + np.round(1e3 * t), np.linspace(1, 3, 60)
    ours = robust_weights(t, b, degree, method, weights=weights, through=through, max_iter=4)
    exact = exact_weights(t, b, degree, method, weights, through, rounds=4)
    assert (exact < weights).any()
    np.testing.assert_allclose(ours, exact, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-280, 1, 1e280])
@pytest.mark.parametrize("degree", [0, 1, 3, 6, 11])
def test_polynomial_data_lose_only_their_spikes(method, size, degree):
    t = np.linspace(0, 1, 150)
    for b in (np.zeros(150), np.full(150, 0.1 * size), size * (2 + t**degree)):
        assert (robust_weights(t, b, degree, method) == 1).all()
        b[[20, 71, 72]] += size * np.array([5, -3, 40])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the weights of")
            found = robust_weights(t, b, degree, method)
        assert np.flatnonzero(found < 1e-3).tolist() == [20, 71, 72]
        assert method == "huber" or found.sum() == 147


@pytest.mark.filterwarnings("ignore:the weights of")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("points", [3, 4, 5, 9])
def test_short_tied_series_can_still_be_fitted(method, points):
    rng = np.random.default_rng(points)
    t, b = rng.integers(4, size=(2, points, 500))
    found = robust_weights(t, b, 1, method, cut=0.5, too_few="nan")
    for own, weights in zip(t.T, found.T, strict=True):
        before, after = len(set(own)), len(set(own[weights > 0]))
        assert after == 0 if before < 2 else after >= min(before, 3)
    assert ((found >= 0) & (found <= 1)).all()


@pytest.mark.filterwarnings("ignore:the weights of")
@pytest.mark.parametrize("method", METHODS)
def test_each_series_gets_what_it_gets_alone(method):
    rng, (_, b) = np.random.default_rng(1), spiked(40, 300)
    t = np.datetime64("2020-01-01", "ns") + rng.integers(10**17, size=b.shape)
    weights, mask = rng.uniform(1, 2, b.shape), rng.random(b.shape) < 0.05
    b[rng.random(b.shape) < 0.05], b[7] = np.nan, np.nan
    options = {"nan_policy": "omit", "too_few": "nan"}
    alone = np.zeros(b.shape)
    for i, known in enumerate(~mask & ~np.isnan(b)):
        if known.any():
            own = robust_weights(t[i, known], b[i, known], 2, method, weights=weights[i, known])
            alone[i, known] = own
    masked = np.ma.array(b, mask=mask)
    stacked = robust_weights(t, masked, 2, method, weights=weights, axis=1, **options)
    assert type(stacked) is np.ndarray
    np.testing.assert_allclose(stacked, alone, atol=1e-7)

    lazy = robust_weights(
        t, da.from_array(masked, (99, 7)), 2, method, weights=weights, axis=1, **options
    )
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy.compute(), alone, atol=1e-7)

    rows = rng.permutation(np.flatnonzero(~mask))
    t, b, weights, alone = (array.ravel()[rows] for array in (t, b, weights, alone))
    grouped = robust_weights(t, b, 2, method, weights=weights, groups=rows // 40, **options)
    np.testing.assert_allclose(grouped, alone, atol=1e-7)


def test_a_known_scale_and_a_propagated_gap():
    b = np.array([[0, 1, 0, -1, 0, 9.0], [0, 1, 0, np.nan, 0, 9]]).T
    found = robust_weights(range(6), b, 0, scale=1, weights=[2] * 6, nan_policy="propagate")
    assert found.T.tolist() == [[2, 2, 2, 2, 2, 0], [0] * 6]
    assert robust_weights(range(6), b[:, 0], 0, scale=4).min() == 1
    assert robust_weights(range(6), b[:, :0], 0).shape == (6, 0)


def test_unsettled_series_warn_once():
    t, b = spiked(50, 400)
    with pytest.warns(AccuracyWarning, match="400 series still moved after 2 rounds") as caught:
        robust_weights(t, b, 1, "huber", max_iter=2, axis=1)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"method": "cauchy"}, '"clip", "huber" or "bisquare"'),
        ({"cut": 0}, "positive"),
        ({"cut": (3, np.nan)}, "positive"),
        ({"cut": (3, 3), "method": "huber"}, "one number"),
        ({"scale": -1}, "positive"),
        ({"scale": "iqr"}, '"mad", "std"'),
        ({"scale": "std", "method": "bisquare"}, '"mad" or a number'),
        ({"max_iter": 0}, "1 or more"),
    ],
)
def test_bad_rules_are_refused_at_once(options, text):
    with pytest.raises(ValueError, match=text):
        robust_weights(range(9), da.ones(9), 1, **options)


def test_bad_data_are_named_as_the_caller_knows_them():
    t, b = spiked(50, 400)
    b[333, 7] = np.nan
    with pytest.raises(ValueError, match=r"b\[333, 7\] is NaN"):
        robust_weights(t, b, 1, axis=1)
    b[333, 1:] = np.nan
    with pytest.raises(np.linalg.LinAlgError, match=r"series \[333\] has 1"):
        robust_weights(t, b, 1, axis=1, nan_policy="omit")
    with pytest.raises(TypeError, match="complex"):
        robust_weights(t, 1j * t, 1)
