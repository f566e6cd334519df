"""How Dask's collections are read: together, seldom, and a chunk at a time."""

import collections
import tracemalloc

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import lagrange_tp
from lagrange_tp import LagrangePolynomial, _core, factor, fit, lstsq, polyfit
from lagrange_tp._run import dask_series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

K = np.arange(1000)
TABLE = pd.DataFrame({"t": 1.0 * K, "b": 2.0 * K + 1, "w": 1.0 + K % 3, "key": K * 7 % 5})


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def restless(frame):
    """Deal the rows out anew on every read, so that neither order nor lengths repeat."""
    generator = np.random.default_rng(0)
    deal = dask.delayed(
        lambda: (TABLE.sample(frac=1, random_state=generator), generator.integers(0, 3, len(K)))
    )()
    return dd.from_delayed(
        [dask.delayed(lambda d, i: d[0][d[1] == i])(deal, i) for i in range(3)], TABLE[:0]
    )


MIXINGS = {
    "sort": lambda frame: frame.sort_values("key"),
    "shuffle": lambda frame: frame.shuffle("key"),
    "set_index": lambda frame: frame.set_index("key"),
    "merge": lambda frame: frame.merge(
        dd.from_pandas(TABLE[["key"]][:5], 2), on="key", broadcast=False
    ),
    "restless": restless,
}


@pytest.mark.parametrize("mixing", MIXINGS)
def test_columns_of_one_frame_are_read_together(mixing):
    frame = MIXINGS[mixing](dd.from_pandas(TABLE, 4))
    t, b, w = frame.t, frame.b, frame.w
    assert polyfit(t, b, 1, w=w).tolist() == [2, 1]
    assert polyfit(t[w > 1] + 1, frame[w > 1][["b", "t"]], 1).tolist() == [[2, 1], [-1, -1]]
    assert lstsq([0, 1], t, b, weights=w).tolist() == [1, 3]
    np.testing.assert_allclose(factor([0, 1], t, weights=w).solve(b), [1, 3])
    leverages = lagrange_tp.leverage(t, 1, weights=t + 1)
    np.testing.assert_allclose(
        np.sort(leverages), np.sort(lagrange_tp.leverage(K, 1, weights=K + 1))
    )
    few = frame[t < 9]
    p = LagrangePolynomial(few.t, few.b)
    assert (p.values == 2 * p.nodes + 1).all()


@pytest.mark.parametrize("mixing", MIXINGS)
def test_every_lazy_argument_is_in_one_graph(mixing):
    frame = MIXINGS[mixing](dd.from_pandas(TABLE, 4))
    frame = frame.assign(g=frame.t % 2, c=frame.t * (frame.t % 2))
    assert polyfit(frame.t, frame[["b", "t"]], 1, axis=-2).tolist() == [[2, 1], [1, 0]]
    assert polyfit(frame.t, frame.c, 1, groups=frame.g).tolist() == [[0, 1], [0, 0]]
    sized = [] if mixing == "restless" else [frame[["t", "c", "g"]].to_dask_array(lengths=True)]
    for a in (frame[["t", "c", "g"]].values, *sized):
        t, c, g = a[:, 0], a[:, 1], a[:, 2]
        assert polyfit(t, c, 1, groups=g).tolist() == [[0, 1], [0, 0]]
        assert not lagrange_tp.detrend(t, c, 1, groups=g).compute().any()
        assert not lagrange_tp.cross_validate(t, c, 1, groups=g)[1].any()
        # Each row is a series, with its own points.
        assert (polyfit(a[:, :2] - [0, 1], 3 * a[:, :2] - [0, 3], 1, axis=1)[0] == 3).all()


def test_the_points_and_weights_of_an_interval_are_in_one_graph():
    frame, p = restless(None), fit(K, np.cos(K), 1)
    found = p.interval(frame.t, prediction=True, weights=frame.w)[1]
    expected = p.interval(TABLE.t, prediction=True, weights=TABLE.w)[1]
    assert sorted(found) == sorted(expected)


def test_a_frame_beside_an_array_of_known_shape():
    frame, b = dd.from_pandas(TABLE, 3), da.from_array(np.c_[K * (K % 5), K], (400, 1))
    assert polyfit(frame.t, b, 1, w=frame.w, groups=frame.t % 5)[0, :, 0].tolist() == [*range(5)]
    with pytest.raises(ValueError, match="b has length 1000 but t has length 999"):
        lagrange_tp.detrend(frame.t[frame.t > 0], b, 1).compute()


@pytest.mark.parametrize("mixing", ["shuffle", "set_index", "merge"])
def test_arrays_that_dask_has_shuffled_apart_give_a_warning(mixing):
    frame = MIXINGS[mixing](dd.from_pandas(TABLE, 2))
    for t, call in [(frame.t.values, fit), (frame.t, lambda t, b, _: lstsq([0], t, b))]:
        with pytest.warns(lagrange_tp.AccuracyWarning, match="t and b come from separate shuffles"):
            call(t, frame.b.values, 1)
    both = frame[["t", "b"]].values
    assert polyfit(both[:, 0], both[:, 1], 1).tolist() == [2, 1]


def test_the_index_is_read_together_with_the_columns():
    frame = dd.from_pandas(TABLE, 7).shuffle("key")
    assert polyfit(frame.index, frame.b, 1).tolist() == [2, 1]
    assert lstsq([0, 1], frame.index, frame.b).tolist() == [1, 3]


def test_frames_that_are_cut_differently():
    frame = dd.from_pandas(TABLE, 7)
    shuffled = frame.shuffle("key")
    assert lstsq([0, 1], shuffled.t, shuffled.repartition(npartitions=2).b).tolist() == [1, 3]
    other = dd.from_pandas(TABLE, 7).repartition(divisions=[0, 1, 2, 3, 4, 5, 6, 999])
    for b in (other.b, dd.from_pandas(TABLE.b, 3), TABLE.b, da.from_array(2 * K + 1, 150)):
        assert polyfit(frame.t, b, 1).tolist() == [2, 1]
        with pytest.raises(ValueError, match="y has length 1000 but x has length 999"):
            polyfit(frame.t[frame.t < 999], b, 1)
    with pytest.raises(ValueError, match=r"y\[800\] is NaN"):
        polyfit(frame.t, frame.b.where(frame.t != 800), 1)


@pytest.fixture
def passes(monkeypatch):
    """The names of the passes that the core asks for."""
    names, solve_chunks = [], _core.solve_chunks

    def watched(run, *arguments):
        return solve_chunks(
            lambda name, request: names.append(name) or run(name, request), *arguments
        )

    monkeypatch.setattr(_core, "solve_chunks", watched)
    return names


POINTS = {
    "float": 1.0 * K,
    "integer": 2**60 + K,
    "date": pd.date_range("2020", periods=len(K), unit="ns"),
    "zoned": pd.date_range("2020", periods=len(K), tz="Asia/Tokyo"),
    "period": pd.period_range("2020", periods=len(K), freq="D"),
    "nullable": pd.array(2**60 + K, "Int64"),
}


@pytest.mark.parametrize("kind", POINTS)
@pytest.mark.parametrize("columns", ["b", ["b", "w"]])
def test_a_frame_is_read_twice(kind, columns):
    table = TABLE.assign(t=POINTS[kind], b=np.cos(K))
    reads = collections.Counter()
    frame = dd.from_pandas(table, 4).map_partitions(
        lambda part: reads.update([part.index[0]]) or part, meta=table[:0]
    )
    for w in (frame.w, table.w):
        reads.clear()
        result = polyfit(frame.t, frame[columns], 2, w=w, cov=True)
        assert list(reads.values()) == [2] * 4
        reference = polyfit(table.t, table[columns], 2, w=table.w, cov=True)
        np.testing.assert_allclose(result[0], reference[0], rtol=4e-16)


@pytest.mark.parametrize("dtype", ["f8", "i8", "M8[s]"])
@pytest.mark.parametrize("is_known", [True, False])
def test_an_array_is_read_twice(dtype, is_known):
    reads = collections.Counter()
    k = da.from_array(K, 250).map_blocks(
        lambda block: reads.update([block[0]]) or block, meta=K[:0]
    )
    t, b = k.astype(dtype), da.stack([da.cos(k), da.sin(k)], axis=1).rechunk({1: -1})
    fit(*((t, b) if is_known else (t[k > 5], b[k > 5])), 2)
    assert list(reads.values()) == [2] * 4


@pytest.mark.parametrize(
    "t", [np.linspace(0, 1, 5000), np.arange(5000.0), 1.7e9 + np.arange(5000) / 10]
)
@pytest.mark.parametrize("degree", [1, 3])
def test_close_and_exact_fits_need_no_third_pass(passes, t, degree):
    b = np.c_[2 * t + 1, 0.1 * t + 0.3, t * 0 + 0.1, t * 0, np.where(K.repeat(5) % 9, t, np.nan)]
    p, reference = (
        fit(t, values, degree, nan_policy="omit") for values in (da.from_array(b, (900, 5)), b)
    )
    assert len(passes) == 2
    np.testing.assert_allclose(p(t), reference(t), rtol=4e-16)
    np.testing.assert_allclose(p.rss, reference.rss, rtol=1e-10)


def test_gaps_in_nullable_columns():
    table = pd.DataFrame(
        {"t": POINTS["nullable"], "b": pd.array(K, "Float64"), "c": pd.array(K, "Int32")}
    )
    table.iloc[3, 0] = table.iloc[400, 1] = table.iloc[900, 2] = pd.NA
    frame = dd.from_pandas(table, 4)
    p = fit(frame.t, frame[["b", "c"]], 1, nan_policy="omit")
    assert (p(2**60 + 7).tolist(), p.dof.tolist()) == ([7, 7], [996, 996])


def peak_memory(call):
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


@pytest.mark.parametrize("chunks", [(10_000, 40), (110_000, 1)])
def test_memory_follows_the_chunks_however_they_are_cut(chunks):
    t, b = da.arange(110_000.0, chunks=-1), da.ones((110_000, 40), chunks=chunks) * 2
    p, peak = peak_memory(lambda: fit(t, b, 1))
    assert peak < b.nbytes / 3
    assert (p(5).tolist(), p.dof) == ([2] * 40, 109_998)


@pytest.mark.parametrize("unit", [1, 1j])
def test_columns_that_are_read_apart_keep_their_places(monkeypatch, unit):
    monkeypatch.setattr(dask_series, "JOINED_ENTRIES", 10)
    monkeypatch.setattr(dask_series, "suits_sums", lambda _: True)
    b = unit * np.cos(np.arange(120.0)).reshape(20, 2, 3)
    b[4, 1, 2] = b[7, 0, 1] = np.nan
    lazy = da.from_array(b, (10, 1, 2))
    p, reference = (fit(K[:20], values, 1, nan_policy="omit") for values in (lazy, b))
    np.testing.assert_allclose(p(K[:3]), reference(K[:3]), rtol=4e-16)
    assert (p.dof == reference.dof).all()
    with pytest.raises(ValueError, match=r"b\[7, 0, 1\] is NaN"):
        fit(K[:20], lazy, 1)


def test_a_memory_map_beside_a_dask_array_is_not_copied(tmp_path):
    np.save(tmp_path / "b.npy", 2.0 * np.arange(4e6))
    b = np.load(tmp_path / "b.npy", mmap_mode="r")
    p, peak = peak_memory(lambda: fit(da.arange(4e6, chunks=200_000), b, 1))
    assert peak < b.nbytes / 4
    assert p(3) == 6
