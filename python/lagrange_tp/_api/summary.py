"""The table of a fit's coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._mode import standard_arithmetic

if TYPE_CHECKING:
    from .statistics import Fit


@standard_arithmetic
def summary(fit: Fit, origin: Any, unit: Any, level: float, scaled: bool) -> str:
    variable, terms = fit._variable(origin, unit), fit._core.correlated if scaled else None
    rows, deviation = fit._judged(*fit._core.summary(variable, level, scaled), "the summary")
    values, errors, ratios, pvalues, lower, upper = zip(*rows, strict=True)
    columns = {
        "term": ["1", "s", *(f"s^{k}" for k in range(2, len(values)))][: len(values)],
        "coefficient": [f"{value:.15g}" for value in values],
        "std. error": [f"{error:.6g}" for error in errors],
        "t" if scaled else "z": [f"{ratio:.4g}" for ratio in ratios],
        "p-value": [f"{pvalue:.3g}" for pvalue in pvalues],
        f"{100 * level:g}% from": [f"{end:.7g}" for end in lower],
        "to": [f"{end:.7g}" for end in upper],
    }
    cells = [[title, *entries] for title, entries in columns.items()]
    cells = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    usual = [part is None for part in variable]
    if fit._axis.is_time:
        origin = "1970-01-01" if usual[0] and fit._axis.dtype.startswith("date") else origin
        unit, usual = "1 second" if usual[1] else unit, [False]
    points = fit.dof + len(values) - fit._core.fixed_points
    noise = f"errors for correlated noise, from {terms} more degrees; t has {terms} dof"
    return "\n".join(
        [
            "s = t" if all(usual) else f"s = (t - {origin}) / {unit}",
            *map("  ".join, zip(*cells, strict=True)),
            f"{points} points, dof {fit.dof}, residual std. deviation {deviation:.6g}, "
            f"R² {fit.r2:.15g}",
            *([noise] if terms else []),
        ]
    )
