"""Runs code in a process of its own, for limits, signals and settings that are read once."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

linux_only = pytest.mark.skipif(
    sys.platform != "linux", reason="needs Linux's processes and limits"
)


def run(code, **settings):
    """Run code in a new interpreter, with `t`, `b` and `x` defined, and return what it prints."""
    prelude = (
        "import numpy as np, lagrange_tp as lt\n"
        "t, b = np.random.default_rng(0).uniform(-1, 1, (2, 200_000))\n"
        "x = np.linspace(-1, 1, 21)\n"
    )
    environment = os.environ | {f"LAGRANGE_TP_{key}": value for key, value in settings.items()}
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment["PYTHONPATH"] = os.pathsep.join(paths)
    command = [sys.executable, "-c", prelude + textwrap.dedent(code)]
    return subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE, text=True, timeout=120
    ).stdout
