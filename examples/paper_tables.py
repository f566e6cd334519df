"""The three tables of Marco, Martínez and Viaña, recomputed against an exact reference."""

import numpy as np

import lagrange_tp
from lagrange_tp import lstsq, tn
from support.oracle import Oracle, error, lagrange_vandermonde
from support.problems import EXAMPLE_1, EXAMPLE_1_B2, EXAMPLE_2

COLUMNS = ["ours, `tn`", "ours, refined", "NumPy", "paper", "paper's MATLAB"]


def numpy_lstsq(matrix, b):
    return np.linalg.lstsq(matrix, b, rcond=None)[0]


def table_1():
    for name, (x, t, b, _), published in (
        ("c for b⁽¹⁾", EXAMPLE_1, [3.8e-16, 4.6]),
        ("c for b⁽²⁾", EXAMPLE_1_B2, [6.7e-15, 4.6]),
    ):
        dense = lagrange_tp.collocation(x, t)
        results = [lstsq(x, t, b, method="tn"), lstsq(x, t, b), numpy_lstsq(dense, b)]
        yield name, Oracle(t, len(x)).values(b, x), results, published


def table_2():
    x, t, _, _ = EXAMPLE_1
    truth, dense, identity = Oracle(t, len(x)), lagrange_tp.collocation(x, t), np.eye(len(t))
    results = [lagrange_tp.pinv(x, t), lstsq(x, t, identity), np.linalg.pinv(dense)]
    yield "L†", truth.response(x), results, [1.9e-15, 1.0]
    refined = lagrange_tp.fit(t, identity, len(x) - 1)(t)
    results = [lagrange_tp.projection(x, t), refined, dense @ np.linalg.pinv(dense)]
    yield "H", truth.response(t), results, [1.8e-15, 1.0]


def table_3():
    """The paper moves Example 2's points right of its nodes, and solves for y = c / d."""
    x, t, b, _ = EXAMPLE_2
    s = t + 11 / 5
    truth, matrix = Oracle(s, len(x)), tn.lagrange_vandermonde(x, s)
    dense, d = matrix.to_dense(), np.diag(lagrange_vandermonde(x, x)).astype(float)
    results = [matrix.lstsq(b), lstsq(x, s, b) / d, numpy_lstsq(dense, b)]
    yield "y", truth.values(b, x) / d, results, [1.2e-15, 6.0e-3]
    refined = lagrange_tp.fit(s, b, len(x) - 1)(s)
    results = [lagrange_tp.projection(x, s) @ b, refined, dense @ np.linalg.pinv(dense) @ b]
    yield "Hb", truth.values(b, s), results, [1.1e-15, 1.8e-1]


def rows():
    """Yield each row's name and its relative errors in the 2-norm, in the order of COLUMNS."""
    for number, table in enumerate((table_1, table_2, table_3), 1):
        for name, truth, results, published in table():
            yield f"Table {number}: {name}", [error(r, truth) for r in results] + published


def main():
    def show(name, *cells):
        print(f"| {name:20} |", " | ".join(f"{cell:14}" for cell in cells), "|")

    cond = lagrange_tp.factor(EXAMPLE_1.x, EXAMPLE_1.t).cond()
    print(f"Example 1 (Tables 1 and 2) has condition number {cond:.1e}.")
    print("Relative errors in the 2-norm, against the exact answer rounded to doubles:\n")
    show("", *COLUMNS)
    show("---", *["---"] * len(COLUMNS))
    for name, errors in rows():
        show(name, *(f"{value:.1e}" if value else "0" for value in errors))


if __name__ == "__main__":
    main()
