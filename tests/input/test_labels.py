"""Equal labels match, whichever library holds them, and many keys keep their order."""

import collections
import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from astropy.io import fits
from astropy.table import Table

from lagrange_tp import AccuracyWarning, fit

DAYS = np.array(["2020-01-01", "2020-02-01"], "M8[D]")
ZONED = pd.Series(DAYS.astype("M8[ns]") + 1).dt.tz_localize("Asia/Tokyo")


def assert_all_match(*columns):
    """Each holds the same two labels, in increasing order."""
    for own in columns:
        p = fit([0, 0], [10, 20], 0, groups=own)
        for other in columns:
            assert p(0, groups=other).tolist() == [10, 20]
            assert p.group(other[1])(0) == 20
        pairs = fit([0, 0], [10, 20], 0, groups=[own, [1, 1]])
        assert pairs(0, groups=[columns[0], [1, 1]]).tolist() == [10, 20]


def test_text_from_a_fits_file(tmp_path):
    file = tmp_path / "f.fits"
    Table({"band": ["g  ", "rr "]}).write(file)
    # astropy pads with zeros, where other programs pad with spaces.
    file.write_bytes(file.read_bytes().replace(b"g\0\0rr\0", b"g  rr "))
    rows = fits.getdata(file)
    # The bytes as they lie in the file. Some versions of `Table.read` strip them, and some do not.
    padded, records = Table(rows.view(np.ndarray))["band"], rows["band"]
    assert padded.data.tolist() == [b"g  ", b"rr "]
    assert_all_match(["g", "rr"], [b"g", b"rr"], padded, records, pl.Series(["g", "rr"]))


def test_dates():
    assert_all_match(ZONED, pa.array(ZONED), ZONED.dt.tz_convert("UTC"), ZONED.to_numpy("M8[ns]"))
    assert fit([0, 0], [1, 2], 0, groups=ZONED)(0, groups=pl.Series(ZONED)).tolist() == [1, 2]
    instants = DAYS.astype("M8[ns]")
    assert_all_match(DAYS.tolist(), DAYS.astype("M8[M]"), instants, pd.Series(instants))
    assert_all_match([datetime.timedelta(1), datetime.timedelta(2)], np.array([24, 48], "m8[h]"))
    assert fit([0, 0], [1, 2], 0, groups=DAYS)(0, groups=["2020-02-01"]) == 2


def test_labels_that_differ_do_not_match():
    p = fit([0, 0, 0], [1, 2, 3], 0, groups=["a ", "a  ", "b"])
    np.testing.assert_array_equal(p(0, groups=["a  ", "a", " b"]), [2, np.nan, np.nan])
    later = pd.Series(DAYS.astype("M8[ns]") + np.array([0, 1])).dt.tz_localize("UTC")
    np.testing.assert_array_equal(fit([0, 0], [1, 2], 0, groups=DAYS)(0, groups=later), [1, np.nan])
    with pytest.warns(AccuracyWarning, match="none of the labels"):
        assert np.isnan(p(0, groups=[1, 2])).all()


@pytest.mark.parametrize(
    ("groups", "shown"),
    [
        (["g"], "'g'"),
        ([b"g"], "b'g'"),
        ([7], "7"),
        (DAYS[:1], str(DAYS[0])),
        ([("g", 7)], "('g', 7)"),
    ],
)
def test_an_unknown_label_is_shown_without_its_numpy_type(groups, shown):
    with pytest.warns(AccuracyWarning) as caught:
        fit([0], [1], 0, groups=["a"])(0, groups=groups)
    assert f"such as {shown}, is" in str(caught[0].message)


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
@pytest.mark.parametrize("rows", [0, 1, 127, 128, 3000])
def test_labels_that_share_a_slot_stay_apart(dtype, rows):
    numbers = np.random.default_rng(rows).integers(0, rows + 1, rows)
    words = [f"é{n}" if n % 7 else None for n in numbers]
    p = fit(numbers, numbers, 0, groups=pl.Series(words, dtype=dtype), nan_policy="omit")
    assert p.groups.tolist() == sorted(set(words) - {None})
    assert p(0).tolist() == [int(word[1:]) for word in p.groups]


@pytest.mark.parametrize("scale", [1, 2**28, 2**60])
def test_keys_of_any_range_combine_in_order(scale):
    keys = np.random.default_rng(0).integers(-3, 4, (4, 500)) * scale
    counts = collections.Counter(zip(*keys.tolist(), strict=True))
    p = fit(keys[0], keys[0] > 0, 0, groups=list(keys))
    assert list(zip(p.groups, p.dof + 1, strict=True)) == sorted(counts.items())
