"""Reading input must not depend on the caller's floating-point mode."""

import ctypes
import ctypes.util
import pickle
import platform
import subprocess
import sys
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest

from lagrange_tp import LagrangePolynomial, factor, fit, polyfit

# Bits of x86's MXCSR, which is the last word of glibc's fenv_t.
MODES = {"standard": 0, "flush": 0x8040, "down": 0x2000, "up": 0x4000, "flush and chop": 0xE040}

K = np.arange(10)
B, TINY = np.cos(K), (K + 1) * 5e-324
SINGLE, COMPLEX = np.float32((K + 1) * 1e-45), np.complex64((B + 1j * K) * 1e-40)
WIDE, THIRDS, LONG = 3**36 * (K + 1), [Fraction(k, 3) for k in range(10)], K / np.longdouble(3)
DATES = np.datetime64("2020-01-01", "ms") + K**3
MASKED, SMALL_COMPLEX = np.ma.array(B, mask=K == 2), (B + 1j * K**2) * 1e-158
PAIRS = np.array([-1e-310, 0, 1e-310])


def results():
    return [
        polyfit(SINGLE, B, 1),
        polyfit(list(SINGLE), COMPLEX, 1),
        polyfit(K, WIDE, 1),
        polyfit(WIDE, B, 2),
        polyfit(THIRDS, THIRDS[::-1], 1),
        polyfit(LONG, LONG[::-1], 1),
        polyfit(2**60 + K, B, 1, w=TINY, full=True)[0],
        polyfit(K, SMALL_COMPLEX, 1, w=SINGLE, cov=True)[1],
        polyfit(da.from_array(SINGLE, 3), da.from_array(WIDE, 4), 1, w=SINGLE),
        fit(DATES, B, 2).deriv()(DATES.astype("M8[ns]") + 1),
        fit(2**60 + 1 + K, B, 1)(B),
        fit(K, SMALL_COMPLEX, 1).rss,
        fit(K, SMALL_COMPLEX, 1).stderr(B),
        factor([0, 1], K, weights=TINY).project(MASKED),
        LagrangePolynomial(PAIRS, [2, 1, 2]).roots(),
        LagrangePolynomial(LONG, B).nodes.astype("g") == LONG,
    ]


def report_every_mode():
    libm, state = ctypes.CDLL(ctypes.util.find_library("m")), (ctypes.c_uint32 * 8)()
    found = {}
    for name, bits in MODES.items():
        libm.fegetenv(state)
        state[7] = state[7] & ~0xE040 | bits
        libm.fesetenv(state)
        values = results()
        libm.fegetenv(state)
        found[name] = values, state[7] & 0xE040
    pickle.dump(found, sys.stdout.buffer)


@pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"), reason="sets MXCSR"
)
def test_results_are_the_same_in_every_mode():
    found = pickle.loads(subprocess.check_output([sys.executable, __file__], timeout=60))
    for name, (values, mode_afterwards) in found.items():
        assert mode_afterwards == MODES[name]
        for i, (value, reference) in enumerate(zip(values, found["standard"][0], strict=True)):
            np.testing.assert_array_equal(value, reference, f"result {i}, {name}", strict=True)


if __name__ == "__main__":
    report_every_mode()
