"""Quantities of astropy and pint."""

import pickle
import subprocess
import sys

import astropy.table
import astropy.units
import astropy.utils.masked
import dask.array as da
import numpy as np
import pint
import pytest
import xarray as xr

import lagrange_tp
from lagrange_tp import LagrangePolynomial, factor, fit, lstsq, polyfit

K = np.arange(10)
B = 2 * K + 1
Pint = pint.UnitRegistry().Quantity
Astropy = astropy.units.Quantity
either = pytest.mark.parametrize("quantity", [Astropy, Pint], ids=["astropy", "pint"])


@either
def test_a_polynomial_converts_its_arguments(quantity):
    t = quantity(K, "m")
    for made in (fit(t, B, 1), LagrangePolynomial(t[:2], B[:2]), fit(t, K**2 + K, 2).deriv()):
        for p in (made, pickle.loads(pickle.dumps(made))):
            assert p(quantity(200, "cm")) == p(quantity(2, "m")) == p(2) == 5
            assert p.integrate(quantity(100, "cm"), quantity(2000, "mm")) == p.integrate(1, 2) == 4
            assert {type(p(t)), type(p.nodes), type(p.roots())} == {np.ndarray}
            with pytest.raises(TypeError, match=r"t is in s.*cannot be converted to m"):
                p(quantity(2, "s"))
    noisy = fit(t, K**2, 1)
    assert noisy.stderr(quantity(200, "cm")) == noisy.stderr(2)
    assert "] m" in repr(noisy)


@either
def test_conversion_keeps_the_digits_of_a_far_point(quantity):
    p = fit(quantity(1.7e9 + K, "s"), K, 1)
    assert p(quantity(1.7e12 + 1, "ms")) == 0.001
    assert fit(quantity(1e6 + K, "h"), K, 1)(quantity(3.6e9 + 1, "s")) == 1 / 3600


@either
def test_nodes_are_converted_to_the_unit_of_t(quantity):
    t, x = quantity(K, "m"), quantity([0, 200], "cm")
    assert lstsq(x, t, B).tolist() == lstsq([0, 2], t, B).tolist() == [1, 5]
    np.testing.assert_allclose(factor(x, t).solve(B), [1, 5])
    for call in (lagrange_tp.pinv, lagrange_tp.projection, lagrange_tp.collocation):
        np.testing.assert_array_equal(call(x, t), call([0, 2], K))
        with pytest.raises(TypeError, match="cannot be converted"):
            call(quantity([0, 2], "s"), t)


@either
def test_lists_values_and_weights(quantity):
    mixed = [quantity(0, "m"), quantity(100, "cm"), quantity(0.002, "km")]
    p = fit(mixed, [quantity(1, "s"), quantity(3000, "ms"), quantity(5, "s")], 1)
    assert p([[quantity(200, "cm")], [quantity(3, "m")]]).tolist() == [[5], [7]]
    np.testing.assert_array_equal(p([quantity(200, "cm"), None]), [5, np.nan])
    assert polyfit(K, quantity(B, "kg"), 1, w=quantity(K + 1, "1/kg")).tolist() == [2, 1]
    assert polyfit([0, 1], [0, 1], 0, w=[quantity(1, "m"), quantity(200, "cm")]) == 0.8
    with pytest.raises(TypeError, match="cannot be converted"):
        fit([quantity(0, "m"), quantity(1, "s")], [1, 2], 1)


@either
def test_a_polynomial_without_a_unit_converts_only_pure_numbers(quantity):
    p = fit(K, B, 1)
    assert p(quantity(200, "cm/m")) == 5
    with pytest.warns(lagrange_tp.AccuracyWarning, match="no unit"):
        assert p(quantity(200, "cm")) == 401
    with pytest.raises(TypeError, match="durations"):
        fit(K.astype("m8[s]"), B, 1)(quantity(2, "s"))


@either
def test_weights_are_converted_to_the_reciprocal_of_the_values(quantity):
    # Four readings with σ = 2 mm give a mean with σ = 1 mm.
    t, b, weights = K[:4], quantity(B[:4], "mm"), 1 / quantity(np.full(4, 2000.0), "um")
    lazy = Pint(da.from_array(weights.magnitude, 2), "1/um") if quantity is Pint else weights
    for p in (
        fit(t, b, 0, weights=lazy),
        pickle.loads(pickle.dumps(fit(t, b, 0, weights=weights))),
    ):
        assert p.stderr(0, scaled=False) == pytest.approx(1, rel=1e-15)
        for new in (weights[0], quantity(5, "1/cm"), 1 / 2000):
            upper = p.interval(0, prediction=True, weights=new, scaled=False)[1]
            assert upper == pytest.approx(4 + 1.959963984540054 * 5**0.5, rel=1e-13)
    assert polyfit(t, b, 0, w=weights, cov="unscaled")[1] == pytest.approx(1, rel=1e-15)
    with pytest.warns(lagrange_tp.AccuracyWarning, match="cannot be 1/σ"):
        assert fit(t, b, 0, weights=weights**2)(0) == 4
    bare = fit(t, b, 1, weights=lagrange_tp.robust_weights(t, b, 1, weights=weights))
    for ask in (bare.interval, bare.inverse_stderr):
        with pytest.warns(lagrange_tp.AccuracyWarning, match="the fit's weights had no unit"):
            ask(3, prediction=True, weights=weights[0])
        assert np.isfinite(ask(3, prediction=True, weights=quantity(1, ""))).all()


@either
def test_a_surface_converts_its_weights_and_points_too(quantity):
    x, y, weights = quantity(K[:2], "m"), K[:2, None], 1 / quantity(2000.0, "um")
    lazy = Pint(da.ones((2, 2)), "mm") if quantity is Pint else quantity(np.ones((2, 2)), "mm")
    s = lagrange_tp.surface.fit(x, y, lazy, 0, weights=weights)
    assert s.stderr(0, 0, scaled=False) == pytest.approx(1, rel=1e-14)
    assert lagrange_tp.surface.fit(x, y, da.from_array(K[:2] + y), 1)(quantity(300, "cm"), 1) == 4


def test_weights_of_magnitudes_and_temperatures():
    u, ones = astropy.units, np.ones(4)
    for b, sigma in [(ones * u.ABmag, 2000 * u.mmag), (Pint(ones, "degC"), Pint(2000, "mK"))]:
        assert fit(K[:4], b, 0, weights=ones / sigma).stderr(0, scaled=False) == pytest.approx(1)


@pytest.mark.parametrize("table", [astropy.table.Table, astropy.table.QTable])
def test_each_column_of_values_keeps_its_unit(table):
    u = astropy.units
    b = table({"a": K * u.km, "b": K * u.m, "c": K * u.mag, "d": K})
    assert polyfit(K, b, 1)[0].tolist() == lstsq([0, 1], K, b)[1].tolist() == [1] * 4
    assert LagrangePolynomial(K, b)(1).tolist() == [1] * 4
    with pytest.raises(TypeError, match="differ in unit"):
        fit(K, b, 1, weights=B / u.m)
    assert polyfit(K, b, 1, w=B * u.one)[0].tolist() == [1] * 4
    plane = K[:, None], K[:, None] ** 2, b, 1
    assert lagrange_tp.surface.fit(*plane, axes=0)(1, 0).tolist() == [1] * 4
    with pytest.raises(TypeError, match="differ in unit"):
        lagrange_tp.surface.fit(*plane, axes=0, weights=1 / u.m * 2)
    # Across the columns, and as points, they are one quantity.
    assert polyfit([0, 1], b["b", "a"], 1, axis=1)[0].tolist() == (999 * K).tolist()
    assert polyfit(b["b", "a"], np.c_[K, K], 1)[0].tolist() == [1, 0.001]


def test_offset_and_logarithmic_units():
    p = fit(Pint(K, "degC"), B, 1)
    assert p(Pint(50, "degF")) == 21
    assert p(Pint(275, "K")) == 4.7
    assert fit(Pint(K, "mW"), B, 1)(Pint(10.0, "dBm")) == pytest.approx(21)
    celsius = fit(Astropy(K, "deg_C"), B, 1)
    with pytest.raises(TypeError, match="cannot be converted"):
        celsius(Astropy(275, "K"))
    with astropy.units.set_enabled_equivalencies(astropy.units.temperature()):
        assert celsius(Astropy(275, "K")) == 4.7
    dex = astropy.units.dex(astropy.units.m)
    assert fit(K * dex, B, 1)(Astropy(1, "km")) == pytest.approx(7)
    assert fit(Astropy(K, "m"), B, 1)(1 * dex) == pytest.approx(21)


def test_other_registries_libraries_and_wrappers():
    assert fit(Pint(K, "m"), B, 1)(pint.Quantity(200, "cm")) == 5
    with pytest.raises(TypeError, match=r"astropy.*pint"):
        fit(Pint(K, "m"), B, 1)(Astropy(200, "cm"))
    assert fit(K * astropy.units.imperial.mi, B, 1)(Astropy(1609344, "mm")) == 3
    spoilt = np.where(K == 3, 99, K)
    for t in (
        astropy.table.Column(K, unit="m"),
        astropy.table.MaskedColumn(spoilt, mask=K == 3, unit="m"),
        astropy.utils.masked.Masked(Astropy(spoilt, "m"), mask=K == 3),
        da.from_array(Astropy(K, "m"), 3, asarray=False),
    ):
        assert fit(t, B, 1)(Astropy(200, "cm")) == lstsq(Astropy([200, 0], "cm"), t, B)[0] == 5
    lazy = Pint(da.from_array(K, 3), "m")
    for t in (lazy, xr.DataArray(lazy), xr.DataArray(Pint(K, "m"))):
        b = Pint(da.from_array(B, 4), "s")
        assert fit(t, b, 1)(Pint(200, "cm")) == lstsq(Pint([200, 0], "cm"), t, b)[0] == 5


def test_a_pickle_needs_neither_library():
    code = (
        "import pickle, sys; fits = pickle.load(sys.stdin.buffer); "
        "print([float(p(2)) for p in fits], {'astropy', 'pint'} & set(sys.modules))"
    )
    fits = pickle.dumps([fit(quantity(K, "m"), B, 1) for quantity in (Astropy, Pint)])
    output = subprocess.check_output([sys.executable, "-c", code], input=fits)
    assert output.strip() == b"[5.0, 5.0] set()"


def test_a_logarithmic_unit_keeps_every_digit():
    u = astropy.units
    for unit in (u.ABmag, u.STmag, u.dex(u.imperial.mi), u.dB(u.mW), u.MagUnit(u.AB, u.mmag)):
        p = pickle.loads(pickle.dumps(fit(K * unit, K, 1)))
        assert p(3 * unit) == 3
        assert p((3 * unit).physical) == pytest.approx(
            3, rel=1e-11 if "mmag" in str(unit) else 1e-14
        )
    assert fit(K * u.ABmag, K, 1)((3 * u.ABmag).to(u.mag(u.Jy))) == pytest.approx(3, rel=1e-14)


def test_a_logarithmic_unit_of_format_2_is_still_itself():
    unit = astropy.units.ABmag
    state = fit(K, K, 1).__getstate__() | {"version": 2}
    state["unit"] = ("astropy", unit.to_string(), unit.decompose().to_string(), 1.0)
    del state["checksum"]
    p = object.__new__(lagrange_tp.Fit)
    p.__setstate__(state)
    assert p(3 * unit) == 3


@either
@pytest.mark.parametrize("angle", ["degree", "radian"])
def test_an_angle_is_no_pure_number(quantity, angle):
    with pytest.warns(lagrange_tp.AccuracyWarning, match="no unit"):
        assert fit(K, B, 1)(quantity(90, angle)) == 181
