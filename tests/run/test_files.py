"""Arrays of h5py, netCDF4 and zarr, which are read a part at a time."""

import tracemalloc

import dask.array as da
import h5py
import netCDF4
import numpy as np
import pytest
import zarr

from lagrange_tp import cross_validate, detrend, fit, polyfit
from lagrange_tp._input import files
from lagrange_tp._run import memory


def netcdf(path, array):
    file = netCDF4.Dataset(path, "w")
    dims = [file.createDimension(f"dim_{i}", size) for i, size in enumerate(array.shape)]
    file.createVariable("v", array.dtype, dims)[:] = array
    return file["v"]


STORES = {
    "h5py": lambda path, array: h5py.File(path, "w").create_dataset("v", data=array),
    "netCDF4": netcdf,
    "zarr": lambda path, array: zarr.array(array, store=str(path)),
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("shape", "axis"), [((2**20,), 0), ((4, 2**18), 1), ((2**10, 2**10), 0)])
def test_a_file_is_not_loaded_whole(tmp_path, monkeypatch, store, shape, axis):
    monkeypatch.setattr(memory, "_CHUNK_ENTRIES", 2**16)
    monkeypatch.setattr(memory, "_BLOCK_ENTRIES", 2**16)
    k = np.arange(shape[axis])
    array = np.moveaxis(np.broadcast_to(2.0 * k + 1, np.roll(shape, -1 - axis)), -1, axis)
    t, b = STORES[store](tmp_path / "t", k), STORES[store](tmp_path / "b", array)
    tracemalloc.start()
    slopes, intercepts = polyfit(t, b, 1, axis=axis)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes * 3 / 4
    assert np.all(slopes == 2)
    assert np.all(intercepts == 1)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("is_long", [False, True])
def test_parts_give_what_memory_gives(tmp_path, monkeypatch, store, axis, is_long):
    monkeypatch.setattr(files, "SMALL_ENTRIES", 1)
    monkeypatch.setattr(memory, "_BLOCK_ENTRIES", 20)
    monkeypatch.setattr(memory, "_CHUNK_ENTRIES", 30)
    monkeypatch.setattr(memory, "_LEAST_ROWS", 4 if is_long else 99)
    rng, k = np.random.default_rng(0), np.arange(9)
    b, own = np.moveaxis(rng.uniform(1, 2, (2, 9, 2, 3)), 1, axis + 1)
    b = np.ma.masked_greater(b, 1.9) if store == "netCDF4" else np.where(b > 1.9, np.nan, b)
    arrays = {"k": 2**60 + k, "b": b, "own": own, "few": own[:, :1]}
    stored = {name: STORES[store](tmp_path / name, array) for name, array in arrays.items()}

    def results(k, b, own, few):
        options = {"axis": axis, "nan_policy": "omit"}
        yield from polyfit(k, b, 1, cov=True, **options)
        yield fit(k, b, 1, **options)(2**60)
        yield fit(own, b, 1, weights=few, **options)(1.5)
        yield polyfit(k, b, 0, groups=np.arange(9) % 2, **options)
        yield polyfit(da.arange(9), b, 1, **options)
        yield cross_validate(k, b, 1, weights=own, **options)
        yield detrend(k, b, 1, **options)

    for found, expected in zip(results(**stored), results(**arrays), strict=True):
        assert (type(found), found.shape) == (type(expected), expected.shape)
        np.testing.assert_allclose(found, expected, rtol=1e-10)
    own[1, 1, 2] = np.inf
    with pytest.raises(ValueError, match=r"b\[1, 1, 2\] is inf"):
        fit(k, STORES[store](tmp_path / "bad", own), 1, axis=axis)
