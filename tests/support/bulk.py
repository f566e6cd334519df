"""Marks the cases that only `make sweep` runs. `make test` keeps one of every kind."""

import pytest


def bulk(*cases):
    """Return these cases for `parametrize`, marked. A tuple is the arguments of one case."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.sweep) for row in rows]
