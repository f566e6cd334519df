"""Shields NumPy's arithmetic from the caller's floating-point mode. The core shields itself."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from . import _core

P = ParamSpec("P")
T = TypeVar("T")


def standard_arithmetic(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function round to nearest and keep subnormals, on whichever thread it runs."""

    @functools.wraps(function)
    def shielded(*args: P.args, **kwargs: P.kwargs) -> T:
        with _core.StandardArithmetic():
            return function(*args, **kwargs)

    return shielded
