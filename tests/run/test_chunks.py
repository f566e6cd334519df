"""Data that are not in memory: memory maps and Dask arrays."""

import os
import subprocess
import sys
import tracemalloc

import cloudpickle
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from lagrange_tp import AccuracyWarning, detrend, fit, lstsq, polyfit
from support.oracle import Oracle, ulps
from support.problems import FAMILIES, draw

RAGGED = (0, 1, 2, 0, 700, 3, 294, 0)


def lazy(array, chunks=RAGGED):
    return None if array is None else da.from_array(array, (chunks, *array.shape[1:]))


def mapped(path, array):
    np.save(path, array)
    return np.load(path, mmap_mode="r")


@pytest.mark.parametrize(
    ("dtype", "nan_policy"), [("f8", "raise"), ("f8", "omit"), ("f4", "raise"), (">i8", "raise")]
)
def test_a_memory_map_is_not_copied(tmp_path, dtype, nan_policy):
    k = np.arange(6_000_000)
    t, b = (
        mapped(tmp_path / "t.npy", k.astype(dtype)),
        mapped(tmp_path / "b.npy", (2 * k + 1).astype(dtype)),
    )
    tracemalloc.start()
    p = fit(t, b, 3, nan_policy=nan_policy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(k) / 2
    assert p(17) == 35


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sort", [False, True])
def test_ragged_chunks_give_the_exact_fit(family, sort):
    _, t, b, weights = draw(family, 1000, 12)
    t = np.sort(t) if sort else t
    p, reference = fit(lazy(t), lazy(b, 333), 11, weights=weights), fit(t, b, 11, weights=weights)
    assert ulps(p(t), reference(t)) <= 2
    assert ulps(p(t), Oracle(t, 12, weights).values(b, t)) <= 2
    assert p.dof == reference.dof
    np.testing.assert_allclose(
        p.stderr(t[:9], scaled=False), reference.stderr(t[:9], scaled=False), rtol=1e-9
    )


def test_missing_values_in_several_columns():
    _, t, b, weights = draw("mild_weights", 1000, 5)
    b = np.c_[b, b**2, 1j * t * b].reshape(1000, 3, 1)
    b[:3, 0] = b[800, 2] = t[500] = np.nan
    reference = fit(t, b, 4, weights=weights, nan_policy="omit")
    omitted = fit(
        lazy(t), da.from_array(b, (100, 1, 1)), 4, weights=lazy(weights), nan_policy="omit"
    )
    masked = fit(da.ma.masked_invalid(lazy(t)), da.ma.masked_invalid(lazy(b)), 4, weights=weights)
    for p in (omitted, masked):
        np.testing.assert_allclose(p(t[:99]), reference(t[:99]), rtol=4e-16)
        np.testing.assert_allclose(p.rss, reference.rss, rtol=1e-15)
        assert (p.dof == reference.dof).all()
    with pytest.raises(ValueError, match=r"t\[500\] is NaN"):
        fit(lazy(t), lazy(b[:, 1]), 4)


def test_dates_wrappers_and_unknown_sizes():
    k = np.arange(1000)
    dates = np.datetime64("2020-01-01", "ns") + k.astype("m8[ns]")
    assert fit(lazy(dates), k**2, 2)(dates[7]) == 49
    assert fit(lazy(2**60 + k), xr.DataArray(lazy(k**2)), 2)(2**60 + 7) == 49
    odd = lazy(k, 100) % 2 == 1
    assert polyfit(lazy(k, 100)[odd], lazy(3 * k, 100)[odd], 1).tolist() == [3, 0]
    with pytest.raises(np.linalg.LinAlgError, match="has 2"):
        fit(lazy(k % 2), k, 2)
    with pytest.raises(ValueError, match="length 999"):
        fit(lazy(k), k[1:], 2)


@pytest.mark.parametrize("store", ["memory", "map", "dask"])
def test_polyfit_names_its_own_arguments(tmp_path, store):
    k = np.arange(10, dtype="f4")
    stored = {"memory": k, "map": mapped(tmp_path / "k.npy", k), "dask": lazy(k, 3)}[store]
    for x, y, w, kind, message in [
        (stored, k[1:], None, ValueError, "^y has length 9 but x has length 10"),
        (stored, k, k[1:], ValueError, "^w has length 9 but x has length 10"),
        (stored, k, np.where(k == 7, -1, k), ValueError, r"^w\[7\] is -1.0; give its magnitude"),
        (stored, np.where(k == 8, np.inf, k), None, ValueError, r"^y\[8\] is inf"),
        (stored, k, 1j * k, TypeError, "^w "),
        (1j * k, stored, None, TypeError, "^x "),
    ]:
        with pytest.raises(kind, match=message):
            polyfit(x, y, 1, w=w)


def test_dask_is_imported_only_when_it_is_used():
    code = (
        "import sys, lagrange_tp; lagrange_tp.fit([0, 1], [0, 1], 1); print('dask' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard the scheduler serves HTTP, by default on a fixed public port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("family", ["graded_weights", "clusters_beside_spread"])
def test_on_a_cluster(client, family):
    _, t, b, weights = draw(family, 1000, 12)
    p = fit(client.persist(lazy(t)), lazy(b), 11, weights=lazy(weights))
    assert ulps(p(t), fit(t, b, 11, weights=weights)(t)) <= 2


@pytest.mark.usefixtures("client")
def test_blocks_of_series_on_a_cluster():
    t, b = np.arange(20), np.random.default_rng(0).standard_normal((20, 30, 9)).astype("f4")
    b[b > 1], b[:, 7, 7], b[:, 3] = np.nan, np.nan, 1e-30 * t[:, None] ** 9
    options = {"nan_policy": "omit", "too_few": "nan"}
    blocks = da.from_array(b, (20, 16, 4))
    p, reference = fit(t, blocks, 2, **options), fit(t, b, 2, **options)
    np.testing.assert_equal(
        [p(t), p.stderr(t), p.dof], [reference(t), reference.stderr(t), reference.dof]
    )
    for call in (polyfit, detrend):
        result, expected = (call(t, values, 2, groups=t % 2, **options) for values in (blocks, b))
        np.testing.assert_array_equal(result, expected)
    with pytest.raises(np.linalg.LinAlgError, match=r"series \[7, 7\] has 0"):
        fit(t, blocks, 2, nan_policy="omit")


@pytest.mark.usefixtures("client")
def test_a_worker_lost_in_the_middle_of_a_fit(tmp_path):
    _, t, b, _ = draw("uniform", 1000, 6)
    reads, parent = tmp_path / "reads", os.getpid()

    def die_on_the_second_pass(block):
        if len(block) == 700:
            with reads.open("a") as log:
                print(os.getpid(), file=log)
            if len(reads.read_text().split()) == 2 and os.getpid() != parent:
                os._exit(1)
        return block

    p = fit(t, lazy(b).map_blocks(die_on_the_second_pass, meta=b[:0]), 5)
    _, lost, *later = reads.read_text().split()
    assert later
    assert lost not in later
    assert ulps(p(t), fit(t, b, 5)(t)) <= 2


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("store", ["memory", "map", "deleted map"])
@pytest.mark.parametrize("is_known", [True, False])
def test_a_numpy_array_goes_to_a_cluster_once_at_most(
    client, monkeypatch, tmp_path, store, is_known
):
    t = da.arange(1.5e6, chunks=750_000)
    b = 2.0 * np.arange(1.5e6)
    if store != "memory":
        b = mapped(tmp_path / "b.npy", np.r_[b, 0, 0][::-1].copy())[:1:-1]
    if store == "deleted map":
        os.remove(tmp_path / "b.npy")
    sent, send = [], client._send_to_scheduler

    def weigh(message):
        if message["op"] == "update-graph":
            sent.append(len(cloudpickle.dumps(message)))
        send(message)

    monkeypatch.setattr(client, "_send_to_scheduler", weigh)
    assert polyfit(t if is_known else t[t >= 0], b, 1).tolist() == [2, 0]
    assert sum(sent) / b.nbytes == pytest.approx(0 if store == "map" else 1, abs=0.1)


def test_shuffled_columns_on_a_cluster(client):
    k = np.arange(1000)
    frame = dd.from_pandas(pd.DataFrame({"t": k, "b": 2 * k + 1, "key": k % 5}), 4).shuffle("key")
    assert polyfit(frame.t, frame.b, 1).tolist() == [2, 1]
    assert lstsq([0, 1], frame.t, frame.b).tolist() == [1, 3]
    with pytest.raises(ValueError, match=r"y\[\d+\] is NaN"):
        polyfit(frame.t, frame.b.where(frame.t != 800), 1)
    with pytest.warns(AccuracyWarning, match="separate shuffles"):
        polyfit(frame.t.values, frame.b.values, 1)
