"""Checks an installed copy of the package, with nothing but NumPy beside it."""

import sys
from importlib import metadata, resources
from pathlib import Path

import numpy as np

import lagrange_tp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.problems import EXAMPLE_1

# The first and last coefficients, from rational arithmetic.
EXACT_ENDS = [3.550165777807043e18, 27239.37212034798]

assert Path(sys.prefix) in Path(lagrange_tp.__file__).parents
required = [r for r in metadata.requires("lagrange_tp") if "extra" not in r]
assert [r.partition(">=")[0] for r in required] == ["numpy"]
for name in ("py.typed", "_core.pyi"):
    assert (resources.files(lagrange_tp) / name).is_file()
for method, tolerance in (("refined", 3e-16), ("tn", 1e-13)):
    c = lagrange_tp.lstsq(*EXAMPLE_1[:3], method=method)
    np.testing.assert_allclose(c[[0, -1]], EXACT_ENDS, rtol=tolerance)
print(f"Example 1 solved on Python {sys.version.split()[0]} with NumPy {np.__version__}")
