"""`lagrange_tp.surface`."""

import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import lagrange_tp
from lagrange_tp import AccuracyWarning, surface
from support.oracle import ulps
from support.processes import run
from support.surfaces import DATA, FAMILIES, ExactSurface, check, draw

Y, X = np.ogrid[:150, :130]
IMAGE = np.random.default_rng(0).normal(100 + 0.1 * X - 1e-3 * X * Y).astype(np.float32)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("seed", "data"), list(enumerate(DATA)))
def test_against_rationals(family, seed, data):
    x, y, z, weights = draw(family, data, 100, seed)
    check(surface, x, y, z, [3, 4, 2, (2, 3), (3, 0)][seed], weights)


@pytest.mark.parametrize("isa", ["portable", "avx2"])
def test_other_instruction_sets(isa):
    code = """
from lagrange_tp import surface
from support.surfaces import check, draw
for case in [("holes", "rounded", 400, 1), ("map", "noise", 70, 0), ("strip", "whole", 50, 0)]:
    x, y, z, weights = draw(*case)
    check(surface, x, y, z, 3, weights)
"""
    run(code, ISA=isa)


@pytest.mark.parametrize(
    "z", [IMAGE, 0.1 * X * Y + 0.3, (X - 7) * Y, 0 * IMAGE, np.cos(X - 64.5) + Y]
)
def test_more_points_than_are_kept(z):
    x, y, z = np.broadcast_arrays(X, Y, z)
    found, exact = surface.fit(x, y, z, (1, 1)), ExactSurface(x, y, z, (1, 1))
    assert ulps(found.coefficients(), exact.coefficients()) <= 2
    assert found.rss == pytest.approx(exact.rss, rel=1e-8, abs=0)
    assert ulps(surface.detrend(x, y, z, (1, 1))[9], -exact.less(x[9], y[9], z[9])) <= 2


def test_a_zero_that_a_large_fit_cannot_prove_warns():
    # It is zero at 4, which is neither the centre nor the origin.
    z = np.where(Y % 2, 1, -1) * IMAGE[0].round() + X - 4
    assert surface.fit(X, Y, z, (1, 0))(4, 0) == 0
    # With these weights the sums have too many digits to be exact.
    found = surface.fit(X, Y, z, (1, 0), weights=0.9**X)
    with pytest.warns(AccuracyWarning, match="cancels"):
        assert abs(found(4, 0)) < 1e-30


def test_the_highest_degree():
    y, x = np.ogrid[-6:7, -6:8]
    found = surface.fit(x, y, x**12 + 3 * y**12 + (x * y) ** 6, (12, 12)).coefficients()
    assert {index: c for index, c in np.ndenumerate(found) if c} == {
        (12, 0): 1,
        (0, 12): 3,
        (6, 6): 1,
    }


def test_any_layout_gives_the_same_fit():
    mask = (X + Y) % 7 == 0
    truth = surface.fit(*(np.broadcast_to(a, mask.shape)[~mask] for a in (X, Y, IMAGE)), 3)
    y, x = np.mgrid[:150, :130]
    z = np.ma.array(np.where(mask, np.inf, IMAGE), mask=mask)
    named = xr.DataArray(z.filled(np.nan), {"y": Y[:, 0], "x": X[0]})
    for arguments, options in [
        ((X, Y, z), {}),
        ((x.T, y.T, z.T.copy()), {}),
        ((x.ravel(), y.ravel(), z.ravel().astype(">f4")), {}),
        ((x.reshape(-1, 5, 2), y.reshape(-1, 5, 2), z.reshape(-1, 5, 2)), {}),
        ((np.where(mask, 1e300, x), Y, z.data), {"weights": ~mask}),
        ((named.x, named.y, named), {"nan_policy": "omit"}),
        ((X[0], da.from_array(Y, 40), da.from_array(z, (64, 50))), {}),
    ]:
        found = surface.fit(*arguments, 3, **options)
        assert ulps(found.coefficients(), truth.coefficients()) <= 1
        assert (found.dof, found.degree) == ((~mask).sum() - 10, 3)
        flat = surface.detrend(*arguments, 3, **options)
        assert flat.shape == arguments[2].shape
        assert np.nansum(np.ma.masked_invalid(flat).filled(0) ** 2) == pytest.approx(truth.rss)
    assert (surface.detrend(X, Y, z, 3).mask == mask).all()
    assert ((named - truth(named.x, named.y)) ** 2).sum() == pytest.approx(truth.rss)
    assert surface.fit(X + 2**62, Y, X + Y, 1).coefficients((2**62, 0)).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("most", [2**22, 100])
def test_dask_is_lazy(most, monkeypatch):
    monkeypatch.setattr(surface, "JOINED_ENTRIES", most)
    reads = []
    z = da.from_array(IMAGE, 70).map_blocks(lambda block: reads.append(1) or block, meta=IMAGE[:0])
    flat = surface.detrend(X, Y, z, 2)
    assert (flat.chunks, len(reads)) == (z.chunks, 0 if most > IMAGE.size else 2 * z.npartitions)
    assert ulps(flat.compute(), surface.detrend(X, Y, IMAGE, 2)) <= 1
    lazy = surface.robust_weights(X, Y, z, 2)
    np.testing.assert_array_equal(lazy.compute(), surface.robust_weights(X, Y, IMAGE, 2))


def test_an_image_is_read_in_place():
    code = """
import resource, numpy as np
from lagrange_tp import surface
y, x = np.ogrid[:3000, :3000]
z = np.random.default_rng(0).random((3000, 3000), np.float32)
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
before = peak()
surface.fit(x, y, z, 1)
assert peak() < 1.15 * before
"""
    pytest.importorskip("resource")
    run(code)


@pytest.mark.parametrize("method", ["clip", "huber", "bisquare"])
def test_outliers(method):
    t, z = np.arange(130), IMAGE[0] + 30 * (np.arange(130) % 17 == 0)
    found = surface.robust_weights(t, 5, z, (2, 0), method, weights=1 + t)
    np.testing.assert_allclose(found, lagrange_tp.robust_weights(t, z, 2, method, weights=1 + t))
    z = 0.1 * X + 0.3 * Y * Y
    z[3, 4] = z[90, 7] = 1e4
    found = surface.robust_weights(X, Y, z, 2, method)
    assert np.argwhere(found < 1e-3).tolist() == [[3, 4], [90, 7]]


def test_no_round_leaves_the_surface_undetermined():
    x, y = np.r_[0:20, 5, 5], np.r_[[0] * 20, 1, 1]
    with pytest.warns(lagrange_tp.AccuracyWarning, match="the surface leave outliers in"):
        assert surface.robust_weights(x, y, np.r_[np.cos(x[:20]), 99, -99], 1).min() == 1


def test_dates_units_and_pickles():
    day = np.timedelta64(1, "D")
    dates = np.datetime64("2020-01-01T00:00:00.000000001") + np.arange(400) * (
        day + np.timedelta64(1, "ns")
    )
    heights = np.arange(3)[:, None] * u.km
    made = surface.fit(dates, heights, np.arange(400) * heights.value + 1, (1, 1))
    for found in (made, pickle.loads(pickle.dumps(made))):
        assert found(dates[399], 4000 * u.m) == 1597
        step = dates[1] - dates[0]
        assert found.coefficients((dates[0], 0), (step, 500 * u.m)).tolist() == [[1, 0], [0, 0.5]]
        assert found.coefficients()[1, 1] == pytest.approx(1 / 86400.000000001, rel=1e-15)
        assert repr(found) == "<Surface of degree (1, 1), rss 0, dof 1196>"
        assert found.stderr(dates[0], 1) == 0
    with pytest.raises(AttributeError, match="immutable"):
        made.degree = 2


def test_gaps():
    found = surface.fit(X, Y, IMAGE, 0)
    assert np.isnan([found(np.nan, 1), found(1, np.nan), found.stderr(np.nan, 1)]).all()
    assert found(np.ma.masked_equal([1, 2], 2), [[1], [2]]).mask.tolist() == [[False, True]] * 2
    assert found([], []).shape == (0,)
    spoilt = surface.fit([0, 1, 2], 0, [1, np.nan, 2], 0, nan_policy="propagate")
    assert np.isnan([spoilt(0, 0), spoilt.rss, spoilt.coefficients()[0, 0]]).all()
    assert surface.fit(1, 2, 3, 0)(0, 0) == 3


@pytest.mark.parametrize(
    ("x", "y", "deg"),
    [
        (np.arange(50) + 4e6, 3 * np.arange(50), 1),
        ([5, 4, 3, 0, -3, -4, -5, 0, 3], [0, 3, 4, 5, 4, 3, 0, -5, -4], 2),
        (X, Y % 3, 3),
        ([0, 1], [0, 2], 1),
        ([], [], 0),
    ],
)
def test_points_that_do_not_determine_it(x, y, deg):
    with pytest.raises(np.linalg.LinAlgError, match="lower the degree"):
        surface.fit(x, y, np.add(x, y), deg)


def test_one_ulp_off_a_line_does():
    x = np.arange(9.0)
    y = np.r_[x[:8], np.nextafter(8, 9)]
    assert surface.fit(x, y, y, 1).coefficients().tolist() == [[0, 1], [0, 0]]


def test_bad_input():
    z = IMAGE.copy()
    z[140, 77] = np.nan
    for call, text in [
        (lambda: surface.fit(X, Y, IMAGE, (1, 13)), "at most 12"),
        (lambda: surface.fit(X, Y, IMAGE, (1, 2, 3)), "a pair"),
        (lambda: surface.fit(X.T, Y, IMAGE, 1), "do not broadcast"),
        (lambda: surface.fit(X, Y, z, 1), r'z\[140, 77\] is NaN.*"omit"'),
        (lambda: surface.fit(X, Y, da.from_array(z, 50), 1), r"z\[140, 77\] is NaN"),
        (lambda: surface.fit(z[140], Y, 1, 1), r"x\[77\] is NaN"),
        (lambda: surface.fit(X, Y, IMAGE, 1, weights=9 - Y), r"weights\[10, 0\] is -1"),
        (lambda: surface.fit(X, Y, IMAGE, 1)(0, [1, np.inf]), r"y\[1\] is inf"),
        (lambda: surface.fit(X, Y, IMAGE, 1).coefficients(unit=(1, 0)), "unit is 0"),
        (lambda: surface.fit(0, 0, 1, 0).stderr(0, 0), "no more points"),
    ]:
        with pytest.raises(ValueError, match=text):
            call()
