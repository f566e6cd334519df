"""Stacks of surfaces, and partial derivatives."""

import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lagrange_tp.xarray  # noqa: F401
from lagrange_tp import AccuracyWarning, surface
from support.oracle import ulps
from support.processes import run
from support.surfaces import ExactSurface

Y, X = np.ogrid[:9, :7]
MOVIE = np.random.default_rng(0).normal(100 + np.arange(6)[:, None, None] * X + X * Y)
FRAME = {"axes": (-2, -1)}


def labelled(values):
    coords = {"frame": 10 * np.arange(len(values)), "y": Y[:, 0], "x": X[0]}
    return xr.DataArray(values, coords, name="height", attrs={"units": "nm"})


@pytest.mark.parametrize("own", ["nothing", "gaps", "weights", "points"])
@pytest.mark.parametrize("step", [1, 0.1])
def test_each_frame_against_rationals(own, step):
    rng, x, y = np.random.default_rng(1), 4e6 + step * X, step * Y
    z = np.array([*MOVIE[:3], 1e-200 * MOVIE[3], (X - 3) * Y, 0.3 * X + Y, 0 * MOVIE[0]])
    weights, gaps = rng.uniform(1, 2, z.shape if own == "weights" else X.shape), np.isnan(z)
    if own == "gaps":
        # Two frames have the same gap, and the next has as many elsewhere.
        gaps[:2, 4, 4] = gaps[2, 4, 5] = True
    if own == "points":
        x = x + rng.random((len(z), 1, 1))
    options = {"weights": weights, "nan_policy": "omit", **FRAME}
    found = surface.fit(x, y, np.where(gaps, np.nan, z), (2, 1), **options)
    flat = surface.detrend(x, y, np.ma.array(z, mask=gaps), (2, 1), **options)
    assert (np.ma.getmaskarray(flat) == gaps).all()
    for k, kept in enumerate(~gaps):
        *points, scales = (a[k][kept] for a in np.broadcast_arrays(x, y, z, weights))
        exact, (p, q, _) = ExactSurface(*points, (2, 1), scales), points
        for ours, truth in [
            (found.coefficients()[..., k], exact.coefficients()),
            (found(p, q)[:, k], exact.less(p, q, 0 * p)),
            (found(p, q, deriv=(1, 1))[:, k], exact.less(p, q, 0 * p, (1, 1))),
            (np.asarray(flat)[k][kept], -exact.less(*points)),
            (found.rss[k], exact.rss),
        ]:
            assert ulps(np.asarray(ours), np.asarray(truth, float)) <= 2
            assert np.array_equal(np.equal(ours, 0), np.equal(truth, 0))
        errors = found.stderr(p[:3], q[:3], scaled=False)[:, k]
        np.testing.assert_allclose(errors, exact.deviations(p[:3], q[:3]), rtol=1e-12)
        assert found.dof[k] == kept.sum() - 6


def test_a_long_movie_keeps_its_zeros_without_its_points():
    y, x = np.ogrid[:64, :64]
    slopes = np.arange(70.0)[:, None, None]
    assert not surface.detrend(x, y, slopes * x + 0 * y, 1, **FRAME).any()
    # The noise cancels between rows, so the fit is zero at 4, which nothing at the time suggests.
    noise = np.where(y % 2, 1, -1) * np.random.default_rng(0).integers(99, size=(70, 1, 64))
    assert not surface.fit(x, y, noise + slopes * (x - 4), (1, 0), **FRAME)(4, 0).any()


@pytest.mark.parametrize("bits", range(16, 54, 3))
def test_sums_count_as_exact_only_if_they_are(bits):
    """On both sides of the length at which triple-double starts to round them."""
    x, y = np.random.default_rng(bits).integers(2**bits, size=(2, 40)) / 2**bits
    found = surface.fit(x, y, x, 2)
    assert (found.coefficients().tolist(), found.rss) == ([[0, 0, 0], [1, 0, 0], [0, 0, 0]], 0)


def test_any_axes_and_shapes():
    truth = surface.fit(X, Y, MOVIE, 2, **FRAME)
    flat = np.array([surface.detrend(X, Y, frame, 2) for frame in MOVIE])
    z = MOVIE.reshape(2, 3, 9, 7).transpose(2, 0, 3, 1)
    arguments = X[:, None, :, None], Y[:, None, :, None], z, 2
    found = surface.fit(*arguments, axes=[2, 0])
    assert repr(found) == "<Surface of degree 2, shape (2, 3)>"
    assert found.rss.shape == found.dof.shape == found(1, 2).shape == (2, 3)
    assert found.stderr(X, Y).shape == (9, 7, 2, 3)
    np.testing.assert_equal(found.coefficients(), truth.coefficients().reshape(3, 3, 2, 3))
    np.testing.assert_equal(found(X, Y)[..., 1, 2], truth[5](X, Y))
    np.testing.assert_equal(surface.detrend(*arguments, axes=(0, 2))[:, 1, :, 0], flat[3])
    assert found(np.ma.masked_equal([1, 2], 2), 0).mask[:, 1, 1].tolist() == [False, True]
    for index in [1, (1, 2), np.s_[:, ::-1], (..., [2, 0]), truth.rss.reshape(2, 3) > 50, None]:
        for picked in found[index], pickle.loads(pickle.dumps(found[index])):
            np.testing.assert_equal(picked(3, 4), found(3, 4)[index])
    assert (type(found[1, 2].dof), type(found[1, 2].rss)) == (int, float)
    none = surface.fit(X, Y, MOVIE[:0], 1, **FRAME)
    assert (none.coefficients().shape, none([1, 2], 0).shape) == ((2, 2, 0), (2, 0))
    assert surface.detrend(X, Y, MOVIE[:0], 1, **FRAME).shape == (0, 9, 7)


def test_a_map_with_two_outputs():
    x, y = np.random.default_rng(0).integers(99, size=(2, 20, 1))
    found = surface.fit(x, y, np.hstack([x + 2 * y, 3 - x]), 1, axes=0)
    assert found(10, 1).tolist() == [12, -7]


def test_pooling_warns_unless_it_is_asked_for():
    line = np.linspace(0, 5, 8)
    square, (_, y, x) = line + 2 * line[:, None], np.mgrid[:6, :9, :7]
    for call in surface.fit, surface.detrend, surface.robust_weights:
        with pytest.warns(AccuracyWarning, match=r"axis 0\b.*axes=.*numpy\.ogrid") as caught:
            call(X, Y, MOVIE, 1)
        assert len(caught) == 1
    for arguments, options, text in [
        ((x, y, MOVIE), {}, "axis 0"),
        ((line, 2 + line, square), {}, "axis 0"),
        ((line, 2 - line, square), FRAME, "axis 0"),
        ((line, 2 + line, [square] * 3), FRAME, "axis 1"),
        ((labelled(MOVIE).x, labelled(MOVIE).y, labelled(MOVIE).T), {}, r"axis 2 \('frame'\)"),
    ]:
        with pytest.warns(AccuracyWarning, match=text):
            surface.fit(*arguments, 0, **options)
    assert surface.fit(X, Y, MOVIE, 1, axes=(0, 1, 2)).dof == MOVIE.size - 3
    assert surface.fit([0, 1, 0, 0], [0, 0, 1, 0], [1, 2, 3, 4], 1).dof == 1
    assert surface.fit(X, Y, MOVIE[:1], 1).dof == 60
    assert surface.fit(line, np.sin(3 * line), square, 1, **FRAME).dof == 61


@pytest.mark.parametrize("chunks", [None, (1, 2, 5, 7)])
def test_errors_name_the_frame(chunks):
    z = MOVIE.reshape(2, 3, 9, 7).copy()
    z[1, 2, 1:] = np.nan
    z = z if chunks is None else da.from_array(z, chunks)
    for call in surface.fit, surface.detrend, surface.robust_weights:
        with pytest.raises(np.linalg.LinAlgError, match=r'frame \[1, 2\].*too_few="nan"'):
            np.asarray(call(X, Y, z, 1, nan_policy="omit", **FRAME))
        with pytest.raises(ValueError, match=r"z\[1, 0, 2, 1\] is NaN"):
            np.asarray(
                call(
                    X[..., None, None], Y[..., None, None], z.transpose(2, 3, 1, 0), 1, axes=(0, 1)
                )
            )
    lost = np.arange(6).reshape(2, 3) == 5
    for options in {"nan_policy": "omit", "too_few": "nan"}, {"nan_policy": "propagate"}:
        found = pickle.loads(pickle.dumps(surface.fit(X, Y, z, 1, **options, **FRAME)))
        for result in found(1, 1), found.stderr(1, 1), found.rss, found.coefficients()[0, 0]:
            np.testing.assert_equal(np.isnan(result), lost)
        np.testing.assert_equal(found.dof < 0, lost)
        flat = np.asarray(surface.detrend(X, Y, z, 1, **options, **FRAME))
        weights = np.asarray(surface.robust_weights(X, Y, z, 1, **options, **FRAME))
        np.testing.assert_equal([np.isnan(flat).all((2, 3)), ~weights.any((2, 3))], [lost] * 2)


def test_results_that_one_frame_lacks():
    x, y, z = [0, 1, 0, 1], [0, 0, 1, 1], np.array([[1, 2, 3, 5], [1, 2, 3, np.nan]])
    options = {"axes": 1, "nan_policy": "omit"}
    with pytest.raises(ValueError, match=r"frame \[1\], there are no more points"):
        surface.fit(x, y, z, 1, **options).stderr(0, 0)
    errors = surface.fit(x, y, z, 1, too_few="nan", **options).stderr(0, 0, deriv=(1, 0))
    np.testing.assert_allclose(errors, [0.5, np.nan], rtol=1e-12)
    huge = surface.fit(x, y, [z[0], 1e300 * z[0]], 1, axes=1)
    with pytest.warns(AccuracyWarning, match=r"frame \[1\]"):
        assert huge.rss.tolist() == [0.25, np.inf]
    with pytest.raises(OverflowError, match=r"frame \[1\]"):
        huge.coefficients(unit=(1e20, 1))


def test_bad_arguments():
    for options, kind, text in [
        ({"axes": (1, -2)}, ValueError, "once"),
        ({"axes": ()}, ValueError, "axes is"),
        ({"axes": (1, 3)}, ValueError, "out of bounds"),
        ({"axes": ("y", "x")}, TypeError, "whole number"),
        ({"axes": 1.5}, TypeError, "whole number"),
        ({"too_few": "skip", **FRAME}, ValueError, "too_few"),
    ]:
        with pytest.raises(kind, match=text):
            surface.fit(X, Y, MOVIE, 1, **options)
    found = surface.fit(X, Y, MOVIE, 1, **FRAME)
    for deriv, kind in [(1, ValueError), ((1, -1), ValueError), ((0.5, 0), TypeError)]:
        with pytest.raises(kind, match="deriv"):
            found(0, 0, deriv=deriv)
    with pytest.raises(ValueError, match=r"y\[1\] is inf"):
        found(0, [0, np.inf])
    with pytest.raises(IndexError):
        found[6]


def test_outliers_in_each_frame():
    z = np.arange(4)[:, None, None] * X + 0.1 * Y
    z[1, 2, 3] = z[3, 0, 0] = 500
    weights = surface.robust_weights(X, Y, z, 1, **FRAME)
    assert np.argwhere(weights == 0).tolist() == [[1, 2, 3], [3, 0, 0]]


@pytest.mark.parametrize("chunks", [(2, 9, 7), (4, 5, 3)])
def test_dask_reads_each_chunk_once(chunks, monkeypatch):
    monkeypatch.setattr(surface, "JOINED_ENTRIES", 100)
    reads = []
    z = da.from_array(MOVIE, chunks).map_blocks(lambda a: reads.append(1) or a, meta=MOVIE[:0])
    for call in surface.detrend, surface.robust_weights:
        lazy = call(X, Y, z, 2, **FRAME)
        assert (lazy.chunks, reads) == (z.chunks, [])
        np.testing.assert_equal(lazy.compute(), call(X, Y, MOVIE, 2, **FRAME))
        assert len(reads) == z.npartitions
        reads.clear()
    found = surface.fit(X, Y, z, 2, **FRAME)
    assert len(reads) == z.npartitions
    np.testing.assert_equal(found(X, Y), surface.fit(X, Y, MOVIE, 2, **FRAME)(X, Y))


def test_xarray():
    z = MOVIE.copy()
    z[2, 3, 3], z[4], z[5, 0, 0] = np.nan, np.nan, np.inf
    movie = labelled(z).transpose("x", "frame", "y")
    truth = labelled(np.full(z.shape, np.nan))
    truth[:4] = surface.detrend(X, Y, z[:4], (2, 1), nan_policy="omit", **FRAME)
    for source in movie, movie.chunk(frame=2):
        flat = source.ltp.detrend(["x", "y"], (2, 1))
        assert (flat.dims, flat.chunks) == (source.dims, source.chunks)
        xr.testing.assert_identical(flat.transpose(*truth.dims), truth)
    both = xr.Dataset({"height": movie[:, :4], "still": movie[:, 0].drop_vars("frame")})
    both["row"] = both.x + 1
    weights = both.ltp.robust_weights(("x", "y"), 2, "huber")
    expected = surface.robust_weights(X, Y, z[0], 2, "huber")
    np.testing.assert_equal([weights.still.T, weights.height[:, 0].T], [expected] * 2)
    flat = both.ltp.detrend(["x", "y"], 2, weights=weights)
    np.testing.assert_equal(flat.still.T.data, surface.detrend(X, Y, z[0], 2, weights=expected))
    assert (flat.row == both.row).all()
    turned = movie[:, :2].assign_coords(east=movie.x + movie.y, north=movie.x - movie.y)
    assert (
        ulps(turned.ltp.detrend(["east", "north"]).data, turned.ltp.detrend(["x", "y"]).data) <= 2
    )


def test_a_stack_keeps_its_labels():
    movie = labelled(MOVIE)
    found = pickle.loads(pickle.dumps(surface.fit(movie.x, movie.y, movie, 1, axes=("x", "y"))))
    background = found(movie.x, movie.y)
    assert background.dims == ("x", "y", "frame")
    np.testing.assert_allclose(((movie - background) ** 2).sum(["x", "y"]), found.rss)
    for index in (np.s_[1::2], [3, 1], found.rss > np.median(found.rss), 2):
        picked = background.isel(frame=index, drop=True)
        for same in (found[index], found[..., index]):
            xr.testing.assert_identical(same(movie.x, movie.y), picked)
    assert found[None](movie.x, movie.y).dims == ("x", "y", "dim_2", "dim_3")


@pytest.mark.parametrize(
    "frames",
    [
        pd.date_range("2020", periods=6, tz="Asia/Tokyo"),
        pd.interval_range(0.0, 6.0),
        xr.date_range("2020", periods=6, calendar="360_day"),
        np.array(list("fedcba"), object),
        np.arange(1, 7),
    ],
)
def test_a_background_aligns_with_its_movie(frames):
    movie = labelled(MOVIE).assign_coords(frame=frames)
    for z in (movie, movie.variable, movie.drop_vars("frame")):
        found = surface.fit(movie.x, movie.y, z, 1, axes=("x", "y"))
        background = pickle.loads(pickle.dumps(found))(movie.x, movie.y)
        assert ("frame" in background.coords) == (z is movie)
        np.testing.assert_allclose(((movie - background) ** 2).sum(["x", "y"]), found.rss)


def test_labels_of_two_axes():
    movie = xr.concat([labelled(MOVIE), labelled(2 * MOVIE)], "colour")
    found = surface.fit(movie.x, movie.y, movie, 1, axes=("x", "y"))
    background = found(movie.x, movie.y)
    for colour, frame in [(0, [2, 0]), ([1, 0], 3), (np.s_[::-1], [2, 0]), (np.s_[1:], np.s_[1:])]:
        picked = background.isel(colour=colour, frame=frame, drop=True)
        xr.testing.assert_identical(found[colour, frame](movie.x, movie.y), picked)
    assert found[:, (2, 0)](movie.x, movie.y).frame.values.tolist() == [20, 0]
    assert found[[0, 1], [1, 2]](movie.x, movie.y).dims == ("x", "y", "dim_2")


def test_memory_does_not_grow_with_the_frames():
    code = """
        import resource
        y, x = np.ogrid[:100, :100]
        z = np.random.default_rng(0).random((1000, 100, 100), np.float32)
        peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        before = peak()
        lt.surface.fit(x / 10, y / 10, z, 1, axes=(1, 2))
        assert peak() < 1.2 * before
    """
    pytest.importorskip("resource")
    run(code)


def test_derivatives_have_units_and_stay_in_range():
    dates = np.datetime64("2020-01-01", "ns") + X.astype("m8[h]")
    found = surface.fit(dates, Y * u.km, 7200 * X * Y, (1, 1))
    assert found(dates[0, 0], 3000 * u.m, deriv=(1, 0)) == 6
    assert found(dates, 0, deriv=(1, 1)).tolist() == [[2] * 7]
    assert (
        found(dates[0, 0], 0, deriv=(0, 10**6)) == found.stderr(dates[0, 0], 0, deriv=(2, 0)) == 0
    )
    plain = surface.fit(X, Y, MOVIE[0], 3)
    # The variances and the powers of x are outside the range of a double. The results are not.
    for step, size, weight in [(400, 900, -1000), (-400, -1000, 0), (0, -900, 900)]:
        found = surface.fit(X * 2.0**step, Y, MOVIE[0] * 2.0**size, 3, weights=2.0**weight)
        for ask in "__call__", "stderr":
            scaled = np.ldexp(getattr(plain, ask)(1, 2, deriv=(3, 0)), size - 3 * step)
            assert getattr(found, ask)(2.0**step, 2, deriv=(3, 0)) == pytest.approx(
                scaled, 1e-12, 0
            )


def test_standard_errors_at_points_that_are_not_doubles():
    near, far = (surface.fit(X + start, Y, MOVIE[0], 3) for start in (0, 2**62))
    for deriv in (0, 0), (1, 0):
        errors = far.stderr(X + 2**62, 1, deriv=deriv)
        np.testing.assert_allclose(errors, near.stderr(X, 1, deriv=deriv), rtol=1e-12)
