"""Data on which rounds of reweighting go astray, as series and as surfaces."""

import numpy as np
import pytest

from lagrange_tp import AccuracyWarning, fit, robust_weights, surface
from support.outliers import rlm

METHODS = ["clip", "huber", "bisquare"]
T = np.arange(30.0)
LINE = 10 + T / 2 + np.sin(T * T) / 10
LARGEST = np.finfo(float).max


def as_surface(t, b, degree, *arguments, **options):
    return surface.robust_weights(t, 5, b, (degree, 0), *arguments, **options)


@pytest.fixture(params=[robust_weights, as_surface])
def weigh(request):
    return request.param


def spiked(b, spikes):
    b = b.copy()
    b[list(spikes)] += list(spikes.values())
    return b


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [5, 20, 100, -7e5, 1e20, 1e300])
@pytest.mark.parametrize(("points", "degree", "place"), [(30, 1, 27), (30, 3, 29), (8, 1, 7)])
def test_a_known_scale_drops_just_the_spike(weigh, method, size, points, degree, place):
    t, b = T[:points], spiked(LINE[:points], {place: size})
    weights = weigh(t, b, degree, method, scale=0.1)
    assert np.flatnonzero(weights < 0.3).tolist() == [place]
    assert method == "huber" or weights[place] == 0
    np.testing.assert_allclose(fit(t, b, degree, weights=weights)(t), 10 + t / 2, atol=0.3)


def test_a_single_round_uses_the_known_scale(weigh):
    b = spiked(LINE, {27: 2})
    r = b - np.polyval(np.polyfit(T, b, 1), T)
    kept = abs(r - np.median(r)) <= 3 * 0.04
    np.testing.assert_array_equal(weigh(T, b, 1, scale=0.04, max_iter=1), kept)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("fill", [1e9, 1e20, 9.97e36, 1e300, -LARGEST])
@pytest.mark.parametrize("others", [{}, {25: 300}])
def test_a_fill_value_counts_no_more_than_a_spike(weigh, method, fill, others):
    """Beyond the cut, neither method's answer depends on how far out a point is."""
    b, tame = (spiked(LINE, {7: size} | others) for size in (fill, np.sign(fill) * 1e3))
    theirs = rlm(T, tame, 1, method, conv="coefs", tol=1e-13, maxiter=500)
    ours = fit(T, b, 1, weights=weigh(T, b, 1, method))(T)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_fill_value_of_tiny_weight_hides_no_spike(weigh, method):
    given = np.where(T == 7, 1e-30, 1)
    weights = weigh(T, spiked(LINE, {7: 1e20, 25: 300}), 1, method, weights=given)
    assert np.flatnonzero(weights < 0.1).tolist() == [7, 25]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0, 1e-3, 7, 1e-200])
def test_the_largest_double_on_a_constant_image(method, level):
    (y, x), z = np.ogrid[:12, :13], np.full((12, 13), float(level))
    z[3, 4] = -LARGEST
    for rounds in (49, 50):
        weights = surface.robust_weights(x, y, z, 1, method, max_iter=rounds)
        np.testing.assert_array_equal(weights, z == level)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("step", "offset"), [(1, 0), (0.1, 273.15), (1, 3 * T), (1, T / 8), (0.3, 0.1 - T / 7)]
)
def test_coarse_data_warn_and_the_remedy_works(weigh, method, step, offset):
    b = step * np.round(20 + 0.6 * np.sin(T * T) + T / 100) + offset
    with pytest.warns(AccuracyWarning, match="too coarse.*scale="):
        weigh(T, b, 1, method, max_iter=500)
    assert weigh(T, b, 1, method, scale=step).min() > 0.9


@pytest.mark.parametrize("scale", ["mad", "std"])
def test_an_image_of_small_counts_warns(scale):
    (y, x), rng = np.ogrid[:40, :50], np.random.default_rng(0)
    for mean in (0.01, 0.5) if scale == "mad" else (0.01,):
        with pytest.warns(AccuracyWarning, match="too coarse"):
            surface.robust_weights(x, y, rng.poisson(mean, (40, 50)), 1, scale=scale)
    assert surface.robust_weights(x, y, rng.poisson(9, (40, 50)), 1, scale=scale).mean() > 0.98


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("gain", [1, 2.7])
def test_counts_warn_on_any_background(method, dtype, gain):
    (y, x), rng = np.ogrid[:40, :50], np.random.default_rng(0)
    z = gain * rng.poisson(0.3, (40, 50))
    for own in (z + x / 8, z - (0.1 + 0.01 * x + 0.02 * y), surface.detrend(x, y, z, 1)):
        with pytest.warns(AccuracyWarning, match="too coarse"):
            surface.robust_weights(x, y, own.astype(dtype), 1, method, max_iter=500)


@pytest.mark.parametrize("bias", [0, 100, 3e4])
def test_counts_warn_whatever_the_bias_that_rounded_them(weigh, bias):
    t, counts = np.arange(300.0), np.random.default_rng(0).poisson(0.3, 300)
    with pytest.warns(AccuracyWarning, match="too coarse"):
        weigh(t, np.float32(counts + bias) - np.float32(bias + t / 77), 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_slips_in_precise_data_are_not_taken_for_steps(weigh, method, offset):
    t, noise = np.arange(300.0), np.random.default_rng(0).normal(size=300) * 1e-4
    for slips in [dict.fromkeys([50, 120, 200], 1), {i: (-1) ** i * 9 for i in range(0, 300, 11)}]:
        weights = weigh(t, spiked(offset + t + noise, slips), 1, method, max_iter=500)
        assert weights[list(slips)].max() < 0.1 < np.median(weights)


@pytest.mark.parametrize("method", ["clip", "bisquare"])
def test_spikes_of_one_height_are_not_taken_for_steps(weigh, method):
    t = np.arange(100.0)
    few, many = [10, 50, 70], list(range(5, 99, 10))
    for b, degree, places in [(0 * t + 5, 2, few), (t * t, 2, many), (np.sin(t * t), 0, many)]:
        weights = weigh(t, spiked(b, dict.fromkeys(places, 1e3)), degree, method)
        assert np.flatnonzero(weights == 0).tolist() == places


def test_rounds_that_are_not_made_warn_once():
    b = np.tile([[0, 9, 0.0], [0, 1, 2]], (5000, 1))
    with pytest.warns(AccuracyWarning, match="5000 series leave outliers in") as caught:
        assert robust_weights(range(3), b, 1, axis=1).min() == 1
    assert len(caught) == 1
    with pytest.warns(AccuracyWarning, match="too few points"):
        robust_weights(T, LINE, 1, "bisquare", scale=1e-12)
