"""Copies and pickles, of this release and of earlier ones."""

import copy
import pickle
import pickletools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units
import cftime
import numpy as np
import pytest
import xarray

import lagrange_tp
from lagrange_tp import LagrangePolynomial, factor, fit, surface, tn
from support.problems import draw


def stored_objects():
    """Yield each kind of object, and a function that reads all that it holds."""
    x, t, b, weights = draw("mild_weights", 30, 6)
    dates = np.datetime64("2020-01-01T00:00:00.000000001") + np.arange(30).astype("m8[h]")
    columns = np.ma.array(np.c_[b, 1j * t], mask=np.eye(30, 2))
    yield LagrangePolynomial(x, b[:6]), lambda p: [p(t), p.nodes, p.values, p.roots()]
    yield (
        fit(t, t**3, 5, weights=weights),
        lambda p: [p(1e3), p.convert().coef, p.rss, p.dof, p.stderr(x)],
    )
    yield (
        fit(dates, columns, 2),
        lambda p: [p(dates), p.nodes, p.deriv()(dates), p.stderr(dates), p.dof],
    )
    yield surface.fit(t, b, t * b, 2), lambda s: [s(t, 1), s.coefficients(), s.rss, s.stderr(t, 1)]
    yield factor(x, t, weights=weights), lambda qr: [qr.solve(b), qr.pinv()]
    yield tn.hilbert(3) @ tn.TNMatrix(np.diag([1e-310, 1e-300, 1e-300])), lambda a: [a.bd, a.cond()]


@pytest.mark.parametrize(("original", "read"), list(stored_objects()))
def test_objects_survive_copying_and_can_be_shared(original, read):
    copies = [copy.copy(original), copy.deepcopy(original), *[original] * 8]
    copies += [pickle.loads(pickle.dumps(original, protocol)) for protocol in range(6)]
    with ThreadPoolExecutor(4) as pool:
        for results in pool.map(read, copies):
            np.testing.assert_equal(results, read(original))
    assert {type(other) for other in copies} == {type(original)}


def test_pickles_of_format_version_1_still_open():
    """The file holds the objects named here, as the first release wrote them. Never remake it."""
    stored = pickle.loads((Path(__file__).parents[1] / "version_1.pickle").read_bytes())
    assert stored["t**2 - 4 through 3, 0, 1"](10) == 96
    assert stored["t**2 - 4 through 3, 0, 1"].nodes.tolist() == [3, 0, 1]
    line = stored["3t - 1 fitted to (1, 1, 2, 2), (1, 3, 4, 6)"]
    assert (line.convert().coef.tolist(), line.rss, line.dof) == ([-1, 3], 4, 2)
    assert line.stderr(1) == pytest.approx(1)
    assert (line.r2, line.roots(8)[0]) == pytest.approx((9 / 13, 3), rel=1e-14)
    assert line.interval(1, 0.5) == pytest.approx(2 + np.array([-1, 1]) * (2 / 3) ** 0.5, rel=1e-14)
    assert stored["t / 3 fitted with weights"](3 * 2.0**40) == 2.0**40
    days = stored["k and 2ik fitted to days from 2010-01-01, the first with a gap"]
    assert (days(np.datetime64("2010-01-04")).tolist(), days.dof.tolist()) == ([3, 6j], [7, 8])
    assert stored["factor([0, 1], [1, 1, 2, 2])"].project([1, 3, 4, 6]).tolist() == [2, 2, 5, 5]
    assert stored["pascal(3)"].to_dense()[2].tolist() == [1, 3, 6]


def test_pickles_of_format_version_2_still_open():
    """As for version 1. The stack has a series of each kind: noisy, with a gap, huge, and empty."""
    stored = pickle.loads((Path(__file__).parents[1] / "version_2.pickle").read_bytes())
    stack = stored["(1, 3, 4, 6), (2, NaN, 8, 8), 2**900 times the first, NaN at (1, 1, 2, 2)"]
    np.testing.assert_equal(stack(3), [8, 14, 2.0**903, np.nan])
    np.testing.assert_equal([stack[:2].rss, stack.dof[:2]], [[4, 0], [2, 1]])
    np.testing.assert_allclose(stack[:3].stderr(1, scaled=False) ** 2, [0.5, 1, 0.5], rtol=1e-14)
    np.testing.assert_equal(stored["its derivative"](0), [3, 6, 3 * 2.0**900, np.nan])
    groups = stored["t + 1 and 2t in groups a and b"]
    assert (groups.groups.tolist(), groups(10).tolist()) == (["a", "b"], [11, 20])
    fixed = stored["(1, 3, 4, 6) at (1, 1, 2, 2), through the origin"]
    assert (fixed(0), fixed(5), fixed.dof, fixed.stderr(0)) == (0, 12, 3, 0)
    assert (fixed.rss, fixed.r2) == pytest.approx((4.4, 1 - 4.4 / 62), rel=1e-14)
    assert fixed.stderr(1, scaled=False) == pytest.approx(0.1**0.5, rel=1e-14)
    assert stored["cos k at 1.7e9 + k, with slope 1 at zero"].convert().coef[1] == 1
    assert stored["2t + 1 in astropy's metres"](200 * astropy.units.cm) == 5
    assert stored["k at 0 and 2**60 + k, for k = 1, 2"].nodes.tolist() == [0, 2**60 + 1, 2**60 + 2]
    assert stored["k at 0 and 2**60 + k, for k = 1, 2"](2**60 + 2) == 2
    assert stored["2ik fitted to days from 2010-01-01"](np.datetime64("2010-01-04")) == 6j
    assert stored["factor([0, 1], [1, 1, 2, 2])"].project([1, 3, 4, 6]).tolist() == [2, 2, 5, 5]
    assert stored["pascal(3)"].to_dense()[2].tolist() == [1, 3, 6]


def test_pickles_of_format_version_3_still_open():
    """As for version 1."""
    stored = pickle.loads((Path(__file__).parents[1] / "version_3.pickle").read_bytes())
    groups = stored["t + 1 and 2t in groups (a, 1) and (b, 2), with weights"]
    assert (groups.group(("b", 2))(10), groups(10).tolist()) == (20, [11, 20])
    with pytest.warns(lagrange_tp.AccuracyWarning, match="had weights"):
        groups.interval(1, prediction=True)
    stack = stored["j times t**11 for j < 9, at t = 0 to 13"]
    assert (stack(2).tolist(), stack.dof) == ([2048 * j for j in range(9)], 2)
    days = stored["k fitted to days from 2000-02-29 of the 360-day calendar"]
    assert days(cftime.datetime(2000, 3, 1, calendar="360_day")) == 2
    saddle = stored["1 + xy on a grid of 3 by 4, with x in km"]
    assert (saddle(5000 * astropy.units.m, 2), saddle.rss, saddle.dof) == (11, 0, 6)
    plane = stored["x + 2y + 3 ± 1 in a chequer, on a grid of 200 by 200"]
    assert (plane.coefficients().tolist(), plane.rss) == ([[3, 2], [1, 0]], 40_000)
    assert plane.stderr(99.5, 99.5, scaled=False) == pytest.approx(1 / 200, rel=1e-12)
    assert stored["pascal(3)"].to_dense()[2].tolist() == [1, 3, 6]


def test_pickles_of_format_version_4_still_open():
    """As for version 1."""
    stored = pickle.loads((Path(__file__).parents[1] / "version_4.pickle").read_bytes())
    arch = stored["t(16 - t) at 1 to 10, the last three light, through the origin"]
    assert (arch.domain.tolist(), arch(20), arch.dof) == ([0, 10], -80, 8)
    means = stored["the means of (1, 3, NaN) and (NaN, 4, 8) at (0, 1, 5)"]
    assert (means(0).tolist(), means.domain.tolist()) == ([2, 6], [[0, 1], [1, 5]])
    # A line would take 8.1 from the mean's rss of 10.
    drifting = stored["the mean of (0, 2, 1, 3, 4) at 0 to 4, with correlated=1"]
    assert (drifting.rss, drifting.stderr(0) ** 2) == pytest.approx((10, 8.1 / 5), rel=1e-12)
    lengths = stored["the mean of 1 and 3 mm, with weights of 2 per mm"]
    ends = lengths.interval(0, prediction=True, weights=2000 / astropy.units.m, scaled=False)
    assert ends == pytest.approx(2 + np.array([-1, 1]) * 1.959963984540054 * (3 / 8) ** 0.5)
    frames = stored["1 + xy, x + 2y and NaN on a grid of 3 by 4"]
    np.testing.assert_equal([frames(5, 2), frames.rss], [[11, 9, np.nan], [0, 0, np.nan]])
    plane = stored["x + 2y + 3 ± 1 in a chequer, on a grid of 200 by 200"]
    assert (plane.coefficients().tolist(), plane.rss) == ([[3, 2], [1, 0]], 40_000)
    by_name = stored["factor([0, 1], [0, 1]) along the dimension time"]
    square = xarray.DataArray([[1, 2], [3, 4]], dims=("site", "time"))
    assert by_name.project(square).tolist() == [[1, 3], [2, 4]]
    assert stored["pascal(3)"].to_dense()[2].tolist() == [1, 3, 6]


def test_pickles_that_cannot_be_read_say_so():
    state = fit([0, 1, 2], [1, 3, 4], 1).__getstate__()
    for change, text in [
        ({"version": 5}, "upgrade"),
        ({"version": 2}, "damaged"),
        ({"stack": state["stack"][:-9]}, "damaged"),
    ]:
        with pytest.raises(ValueError, match=text):
            object.__new__(lagrange_tp.Fit).__setstate__(state | change)


def test_pickles_name_only_public_paths():
    calls = [getattr(lagrange_tp, name) for name in lagrange_tp.__all__ if name != "tn"]
    calls = [call for call in calls if call is not surface] + [surface.fit]
    assert b"lagrange_tp._" not in pickle.dumps([calls, [one for one, _ in stored_objects()]])
    # As earlier releases pickled a function.
    assert pickle.loads(b"clagrange_tp._detrend\ndetrend\n.") is lagrange_tp.detrend


def altered(value):
    """Yield copies of plain values with one bit, digit or entry changed."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from (value | {key: other} for other in altered(item))
            yield {k: v for k, v in value.items() if k != key}
    elif isinstance(value, list | tuple):
        for i, item in enumerate(value):
            yield from (
                type(value)([*value[:i], other, *value[i + 1 :]]) for other in altered(item)
            )
    elif isinstance(value, bytes):
        for i in range(0, len(value), 5):
            yield value[:i] + bytes([value[i] ^ 1 << i % 8]) + value[i + 1 :]
    elif isinstance(value, float):
        yield float(np.nextafter(value, 0))
    else:
        yield value + "s" if isinstance(value, str) else True if value is None else value ^ 1


def test_any_damage_to_a_pickle_is_found():
    grouped = fit([0, 1] * astropy.units.km, [1, 2], 0, groups=np.array(["a", "b"], object))
    for original in [grouped, *(one for one, _ in stored_objects())]:
        states = list(altered(original.__getstate__()))
        assert len(states) > 20
        for state in states:
            # A higher version cannot be told from that of a later release.
            text = "upgrade" if state.get("version") == 5 else "damaged"
            with pytest.raises(ValueError, match=text):
                object.__new__(type(original)).__setstate__(state)


@pytest.mark.parametrize(
    "labels",
    [
        np.array(["a", "bé"]),
        np.array([b"a", b"b"]),
        np.array([1, 2**63], np.uint64),
        np.array([0.5, 2], np.float32),
        np.array(["2020-01", "2021-01"], "M8[M]"),
        np.array([np.str_(""), np.str_("b")], object),
        np.array([(1, "a"), (1, "b")], [("k", "M8[ns]"), ("name", object)]),
        np.fromiter([("a", np.int8(1)), ("a", np.int8(2))], object),
    ],
    ids=str,
)
def test_labels_are_stored_without_numpy(labels):
    stored = pickle.dumps(fit([0, 0], [1, 2], 0, groups=labels))
    assert not any("numpy" in str(argument) for _, argument, _ in pickletools.genops(stored))
    np.testing.assert_array_equal(pickle.loads(stored).groups, labels, strict=True)


def test_a_fit_remembers_whether_it_had_weights():
    t = np.arange(3.0)
    for b in (t, np.c_[t, t]):
        for weights in (None, t + 1):
            p = fit(t, b, 1, weights=weights)
            for other in (p, p[...], pickle.loads(pickle.dumps(p))):
                assert other._has_weights is (weights is not None)
    old = pickle.loads((Path(__file__).parents[1] / "version_2.pickle").read_bytes())
    renewed = pickle.loads(pickle.dumps(old["t + 1 and 2t in groups a and b"][0]))
    assert renewed._has_weights is None
