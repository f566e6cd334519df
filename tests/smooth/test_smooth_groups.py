"""`smooth(groups=)` against the exact fits to each label's rows, and against pandas."""

import numpy as np
import pytest

from lagrange_tp import smooth
from support.local_fits import assert_within_2_ulp, exact

pytestmark = pytest.mark.filterwarnings("error")
LENIENT = {"nan_policy": "omit", "too_few": "nan"}


def table(rng, sizes):
    """Interleaved labels, with a t that is in order only within each: even, uneven or falling."""
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    t = np.empty(len(labels))
    for label, size in enumerate(sizes):
        steps = [np.ones(size), rng.random(size), -rng.integers(0, 3, size)][label % 3]
        t[labels == label] = rng.integers(100) + np.cumsum(steps)
    return labels, t


@pytest.mark.parametrize("options", [{"window": 5}, {"window": 4, "trailing": True}, {"span": 4.5}])
@pytest.mark.parametrize("is_spacing", [False, True])
def test_each_label_is_smoothed_by_itself(options, is_spacing):
    rng, sizes = np.random.default_rng(0), [30, 25, 20, 1, 3, 5, 6, 7]
    labels, t = table(rng, sizes)
    b = np.where(rng.random((len(t), 2)) < 0.05, np.nan, rng.normal(size=(len(t), 2)))
    for weights in (np.ones(len(t)), rng.random(len(t))):
        given = {"deriv": 1, "weights": weights, "groups": labels, **options, **LENIENT}
        found = smooth(0.5 if is_spacing else t, b, 2, **given)
        for label, column in np.ndindex(len(sizes), 2):
            own = labels == label
            expected = np.full(sizes[label], np.nan)
            if sizes[label] >= options.get("window", 0):
                points = 0.5 if is_spacing else t[own]
                expected = exact(
                    points, b[own, column], 2, deriv=1, weights=weights[own], **options
                )
            assert_within_2_ulp(found[own, column], expected)


def test_agrees_with_pandas_on_long_and_short_groups():
    pandas, rng = pytest.importorskip("pandas"), np.random.default_rng(1)
    labels = rng.permutation(np.r_[np.zeros(20_000, int), rng.integers(1, 3000, 30_000)])
    t = np.cumsum(rng.integers(1, 3, len(labels)))
    frame = pandas.DataFrame({"t": t, "b": rng.normal(size=len(t)), "key": labels.astype(str)})
    rolling = frame.groupby("key").b.rolling(6).mean().droplevel(0).sort_index()
    for points in (1, frame.t):
        ours = smooth(points, frame.b, 0, 6, trailing=True, groups=frame.key, too_few="nan")
        np.testing.assert_allclose(ours, rolling, atol=1e-12)

    frame["day"] = pandas.to_datetime(t, unit="h")
    rolling = frame.groupby("key").rolling("400D", on="day").b.mean().droplevel(0).sort_index()
    ours = smooth(frame.day, frame.b, 0, span="400D", trailing=True, groups=frame.key)
    np.testing.assert_allclose(ours, rolling, atol=1e-12)


def test_a_row_with_no_label_gets_nan():
    labels, b = ["a", None, "a", "b", "a"], [1, 9, 2, 5, 6]
    found = smooth(1, b, 0, span=2, groups=labels, nan_policy="omit")
    np.testing.assert_array_equal(found, [1.5, np.nan, 3, 5, 4])
    with pytest.raises(ValueError, match=r"groups\[1\] is missing"):
        smooth(1, b, 0, span=2, groups=labels)
    assert np.isnan(smooth(1, [1, 2], 0, 1, groups=[np.nan] * 2, nan_policy="omit")).all()


def test_errors_name_the_group_and_the_row_of_the_table():
    labels, b = list("ababab"), np.ones(6)
    with pytest.raises(np.linalg.LinAlgError, match=r"window is 3, but group 'b' has 2 points"):
        smooth(1, b[:5], 1, 3, groups=labels[:5])
    with pytest.raises(np.linalg.LinAlgError, match="window of row 1 in group 'b' has 1"):
        smooth([0, 7, 1, 7, 2, 7], b, 1, 3, groups=labels)
    with pytest.raises(ValueError, match=r"t\[5\] is out of order.*within each group"):
        smooth([0, 7, 1, 9, 2, 8], b, 1, 3, groups=labels)
    with pytest.raises(ValueError, match=r"b\[3\] is NaN"):
        smooth(1, [1, 1, 1, np.nan, 1, 1], 1, 3, groups=labels)


def test_dask():
    da, rng = pytest.importorskip("dask.array"), np.random.default_rng(2)
    labels, t = table(rng, [20, 15, 25])
    b = rng.normal(size=(3, 60))
    expected = smooth(t, b, 1, 5, axis=1, groups=labels)
    for groups in (labels, da.from_array(labels, 25)):
        lazy = smooth(t, da.from_array(b, (2, 20)), 1, 5, axis=1, groups=groups)
        np.testing.assert_array_equal(lazy.compute(), expected)
