"""Least squares, the pseudoinverse and the projection for given nodes."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lagrange_tp
from lagrange_tp import AccuracyWarning, collocation, factor, lstsq, pinv, projection
from support import oracle
from support.bulk import bulk
from support.oracle import Oracle, U, error, ulps
from support.problems import EXAMPLE_1, EXAMPLE_1_B2, EXAMPLE_2, FAMILIES, PLACEMENTS, draw
from support.rational_oracle import ExactFit, values_at


@pytest.mark.parametrize(
    ("problem", "allowed"), [(EXAMPLE_1, 1e-14), (EXAMPLE_1_B2, 2e-13), (EXAMPLE_2, 1e-14)]
)
def test_the_papers_examples(problem, allowed):
    x, t, b, _ = problem
    truth = Oracle(t, len(x))
    assert error(lstsq(x, t, b, method="tn"), truth.values(b, x)) <= allowed
    assert ulps(lstsq(x, t, b), truth.values(b, x)) <= 2
    assert error(pinv(x, t), truth.response(x)) <= 1e-14
    assert error(projection(x, t), truth.response(t)) <= 1e-14
    assert error(projection(x, t) @ b, truth.values(b, t)) <= 1e-14


def test_the_papers_condition_number():
    assert f"{factor(EXAMPLE_1.x, EXAMPLE_1.t).cond():.1e}" == "4.1e+32"


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("m", "unknowns"), [(30, 9), (250, 14)])
def test_coefficients_on_awkward_data(family, placement, m, unknowns):
    x, t, b, weights = draw(family, m, unknowns, placement=placement)
    c = Oracle(t, unknowns, weights).values(b, x)
    if np.isinf(c).any():
        with pytest.raises(OverflowError):
            lstsq(x, t, b, weights=weights)
        return
    assert error(lstsq(x, t, b, weights=weights, method="tn"), c) <= 1e-12
    assert ulps(lstsq(x, t, b, weights=weights), c) <= 2


@pytest.mark.parametrize("placement", ["left", "among"])
@pytest.mark.parametrize("family", FAMILIES)
def test_matrices_on_awkward_data(family, placement):
    x, t, b, weights = draw(family, 36, 11, placement=placement)
    truth, qr = Oracle(t, len(x), weights), factor(x, t, weights=weights)
    hat = truth.response(t)
    assert error(qr.pinv(), truth.response(x)) <= 1e-13
    assert error(qr.projection(), hat) <= 1e-13
    assert ulps(qr.project(b), truth.values(b, t)) <= 2
    np.testing.assert_allclose(qr.leverage(), np.diag(hat), rtol=1e-12, atol=1e-300)


LARGER = ["uniform", "far_outlier", "repeated", "graded_weights", "clusters_beside_spread"]


@pytest.mark.parametrize(
    "family", LARGER + bulk(*sorted({*FAMILIES} - {*LARGER, "extreme_weights"}))
)
def test_matrices_of_larger_problems(family):
    x, t, _, weights = draw(family, 170, 14)
    truth = Oracle(t, len(x), weights)
    assert error(pinv(x, t, weights=weights), truth.response(x)) <= 1e-13
    assert error(projection(x, t, weights=weights), truth.response(t)) <= 1e-13


@pytest.mark.parametrize("heavy", [1e3, 1e6, 1e30])
def test_many_pinned_points_cost_no_accuracy(heavy):
    x, t, b, _ = draw("uniform", 60, 25, placement="left")
    weights = np.where(np.arange(60) < 8, heavy, 1)
    truth, qr = Oracle(t, 25, weights), factor(x, t, weights=weights)
    assert error(qr.pinv(), truth.response(x)) <= 1e-13
    assert error(qr.projection(), truth.response(t)) <= 1e-13
    assert error(qr.solve(b), truth.values(b, x)) <= 1e-13


@pytest.mark.parametrize(
    ("family", "m", "unknowns"),
    [("equispaced", 220, 200), ("log_spaced", 150, 70), ("clusters_beside_spread", 160, 45)],
)
def test_high_degrees(family, m, unknowns):
    x, t, b, _ = draw(family, m, unknowns, placement="equal")
    truth = Oracle(t, unknowns)
    c = truth.values(b, x)
    assert error(lstsq(x, t, b, method="tn"), c) <= 1e-12
    assert error(projection(x, t) @ b, truth.values(b, t)) <= 1e-12
    assert ulps(lstsq(x, t, b), c) <= 2


@pytest.mark.parametrize("family", ["uniform", "mild_weights", "clusters_beside_spread"])
def test_a_size_whose_check_runs_beside_the_factorisation(family):
    x, t, b, weights = draw(family, 3200, 21, placement="left")
    truth = Oracle(t, 21, weights)
    for nodes in (x, t[:21]):
        c = lstsq(nodes, t, b, weights=weights, method="tn")
        assert error(c, truth.values(b, nodes)) <= 1e-12
    with pytest.warns(AccuracyWarning):
        lstsq(x, t, np.ones(3200), weights=weights, method="tn")


@pytest.mark.parametrize(
    ("m", "unknowns", "bits"), [(100_000, 51, 100), (2000, 500, 500), *bulk((100_000, 101, 100))]
)
def test_at_scale(m, unknowns, bits):
    t, b = (np.arange(m) - m // 3) * (3 / 2**17), np.random.default_rng(0).standard_normal(m)
    chosen = np.linspace(0, m - 1, unknowns).astype(int)
    truth = oracle.evenly_spaced_fit(b, unknowns, chosen, bits)
    qr = factor(t[chosen], t)
    assert error(qr.solve(b), truth) <= 1e-11
    assert ulps(qr.project(b)[chosen], truth) <= 2


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(0, 300))
def test_penrose_conditions(seed, unknowns, extra):
    x, t, _, _ = draw("uniform", 3 * unknowns + 5 + extra, unknowns, seed)
    a, g = collocation(x, t), pinv(x, t)
    allowed = 500 * U * np.linalg.cond(a)
    for computed, expected in (
        (a @ g @ a, a),
        (g @ a @ g, g),
        ((a @ g).T, a @ g),
        ((g @ a).T, g @ a),
    ):
        assert error(computed, expected) <= allowed
    assert factor(x, t).cond() == pytest.approx(np.linalg.cond(a), rel=allowed)


def test_weighted_condition_number():
    x, t, _, weights = draw("mild_weights", 40, 6)
    expected = np.linalg.cond(weights[:, None] * oracle.collocation(x, t).astype(float))
    assert factor(x, t, weights=weights).cond() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "family", ["uniform", "log_spaced", "tiny_scale", "huge_scale", "unix_seconds"]
)
def test_collocation_entry_by_entry(family):
    x, t, _, _ = draw(family, 40, 15, placement="equal")
    assert ulps(collocation(x, t), oracle.collocation(x, t).astype(float)) <= 2


@pytest.mark.parametrize("method", ["tn", "refined"])
def test_square_case_and_one_node(method):
    np.testing.assert_allclose(
        lstsq([3, 4, 5], [2, 0, 1], [4, 0, 1], method=method), [9, 16, 25], rtol=1e-14
    )
    np.testing.assert_allclose(lstsq([7], [0, 1, 9], [1, 2, 6], method=method), [3], rtol=1e-15)
    assert lstsq([7], [7], [2], method=method) == [2]


@pytest.mark.parametrize("columns", [3, 8, 29])
@pytest.mark.parametrize("placement", ["right", "among"])
def test_many_right_hand_sides(placement, columns):
    x, t, _, weights = draw("mild_weights", 50, 10, placement=placement)
    b = np.random.default_rng(0).standard_normal((50, columns)) * np.logspace(-200, 200, columns)
    truth = Oracle(t, 10, weights)
    for column, by_tn, refined in zip(
        b.T,
        factor(x, t, weights=weights).solve(b).T,
        lstsq(x, t, b, weights=weights).T,
        strict=True,
    ):
        assert error(by_tn, truth.values(column, x)) <= 1e-12
        assert ulps(refined, truth.values(column, x)) <= 2


def test_ones_on_the_papers_nodes():
    x, t, _, _ = EXAMPLE_1
    assert (lstsq(x, t, np.ones(31)) == 1).all()
    assert (lstsq(x, t, t) == x).all()
    for solve in (lambda b: lstsq(x, t, b, method="tn"), factor(x, t).solve):
        with pytest.warns(AccuracyWarning, match=r"e\+02.*refined") as caught:
            solve(np.ones(31))
        assert caught[0].filename == __file__


@pytest.mark.parametrize("method", ["tn", "refined"])
@pytest.mark.parametrize("b", [[0, 0, 0, 0, 0], [1, -4, 6, -4, 1]])
def test_an_answer_of_zero_does_not_warn(method, b):
    assert (lstsq([-9, -8, -7], range(5), b, method=method) == 0).all()
    assert (lagrange_tp.polyfit(range(5), b, 2) == 0).all()


@settings(max_examples=200)
@given(
    st.sampled_from(FAMILIES),
    st.sampled_from(PLACEMENTS),
    st.integers(2, 16),
    st.sampled_from(["tn", "refined"]),
    st.sampled_from([0, 1e-16, 1e-12, 1e-7]),
    st.integers(0, 3),
)
def test_never_silently_wrong(family, placement, unknowns, method, noise, power):
    """Values close to a polynomial of low degree are where the coefficients cancel most."""
    x, t, b, weights = draw(family, 28, unknowns, power, placement)
    b = (t / np.abs(t).max()) ** power + noise * b
    c = values_at(ExactFit(t, b, unknowns, weights).polynomial, x)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            computed = lstsq(x, t, b, weights=weights, method=method)
        except OverflowError:
            assert np.isinf(c).any()
            return
    assert any(w.category is AccuracyWarning for w in caught) or error(computed, c) <= 1e-6
