"""The environment variables that say how many threads to use."""

import os
import subprocess
import sys
from functools import cache

import pytest


@cache
def thread_count(own, openmp):
    settings = {"LAGRANGE_TP_NUM_THREADS": own, "OMP_NUM_THREADS": openmp}
    environment = {key: text for key, text in (os.environ | settings).items() if text is not None}
    command = [sys.executable, "-c", "import lagrange_tp; print(lagrange_tp._core.THREADS)"]
    return int(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


@pytest.mark.parametrize(
    ("own", "openmp", "count"),
    [(None, "1", 1), (None, "5,2", 5), (None, " 3 ", 3), ("7", "1", 7), ("", "3", 3)],
)
def test_openmps_count_serves_when_ours_is_unset(own, openmp, count):
    assert thread_count(own, openmp) == count


@pytest.mark.parametrize("openmp", ["", "0", "-3", "many", ",5"])
def test_a_count_that_makes_no_sense_is_ignored(openmp):
    assert thread_count(None, openmp) == thread_count(None, None)
