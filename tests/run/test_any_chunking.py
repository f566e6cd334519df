"""Every result and its shape, however Dask's arrays are cut, against the call in memory."""

import dask
import dask.array as da
import numpy as np
import pytest

from lagrange_tp import cross_validate, detrend, fit, polyfit, smooth
from lagrange_tp._run import dask_series

LENIENT = {"nan_policy": "omit", "too_few": "nan"}


def draw(rng):
    """Return t, b, weights and groups in which series differ in only one or two ways."""
    rows, shape = 12, [(), (1,), (2,), (3,), (2, 2), (1, 3)][rng.integers(6)]
    ways = set(rng.choice(["t", "weights", "gaps", "mask", "groups", "complex", "zero", ""], 2))

    def own():
        lengths = [n if rng.random() < 0.8 else 1 for n in shape]
        return rng.integers(1, 9, (rows, *lengths)).astype(float)

    t = own().cumsum(axis=0) if "t" in ways else np.arange(rows)
    weights = own() if "weights" in ways else np.sign(np.arange(rows)) if "zero" in ways else None
    b = rng.normal(size=(rows, *shape)) * (1 + 2j if "complex" in ways else 1)
    # With one gap each, series have equally many points but not the same ones.
    gaps = np.equal.outer(np.arange(rows), rng.integers(1, rows + 4, shape))
    b = np.where(gaps, np.nan, b) if "gaps" in ways else b
    b = np.ma.MaskedArray(b, gaps) if "mask" in ways else b
    return t, b, weights, np.arange(rows) % 2 if "groups" in ways else None


def results(t, b, weights, groups, axis):
    options = {"axis": axis, "groups": groups, **LENIENT}
    p = fit(t, b, 2, weights=weights, **options)
    yield from (p(3.5), p.dof, p.rss, p.r2, p.stderr(3.5), p.stderr(3.5, scaled=False), p.groups)
    for extra in ({"cov": True}, {"cov": "unscaled"}, {"full": True}):
        yield from polyfit(t, b, 2, w=weights, **extra, **options)
    yield cross_validate(t, b, 2, weights=weights, **options)
    yield from dask.compute(detrend(t, b, 2, weights=weights, **options))
    yield from dask.compute(smooth(t, b, 1, 5, weights=weights, axis=axis, **LENIENT))


@pytest.mark.parametrize("seed", range(30))
def test_any_chunking(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        # Make these series count as long ones.
        monkeypatch.setattr(dask_series, "JOINED_ENTRIES", 4)
        monkeypatch.setattr(dask_series, "_SHORT", 4)
    drawn = draw(rng)
    axis = int(rng.integers(drawn[1].ndim))
    given = [a if np.ndim(a) < 2 else np.moveaxis(a, 0, axis) for a in drawn]
    lazy = [
        a
        if a is None or (a is not given[1] and rng.random() < 0.5)
        else da.from_array(a, [rng.choice([1, 1, 2] if n < 9 else [7, n]) for n in a.shape])
        for a in given
    ]
    with dask.config.set(scheduler="synchronous"):
        for found, expected in zip(results(*lazy, axis), results(*given, axis), strict=True):
            assert (type(found), np.shape(found)) == (type(expected), np.shape(expected))
            if expected is not None:
                assert np.array_equal(np.ma.getmaskarray(found), np.ma.getmaskarray(expected))
                np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_blocks_that_are_each_uniform_keep_their_own_covariance():
    b, weights = da.ones((6, 2), chunks=(6, 1)), np.array([[1, 10]])
    variances = polyfit(np.arange(6.0), b, 1, w=weights, cov="unscaled")[1][0, 0]
    np.testing.assert_allclose(variances, [2 / 35, 2 / 3500], rtol=1e-14)
