"""Polynomial least squares that stays accurate however ill-conditioned the problem.

Given a degree, use `fit`, `polyfit`, `detrend`, `robust_weights`, `smooth`, `savgol_filter` and
`leverage`. Given the nodes of a Lagrange basis, use `lstsq`, `pinv`, `projection`, `collocation`
and `factor`. The module `surface` fits in two variables, and `tn` works with totally nonnegative
matrices. `import lagrange_tp.xarray` gives xarray's objects the accessor `.ltp`.

Throughout, m is the number of points, N the number of nodes, and u = 2**-53.
"""

import sys as _sys

# NumPy would import this at its first use. A child that is forked while another thread is
# importing a module waits for ever for that module.
import numpy.ma as _ma  # noqa: F401

from . import _core, surface, tn
from ._api.cross_validate import cross_validate
from ._api.detrend import detrend
from ._api.factor import Factorization, factor
from ._api.fit import fit, leverage
from ._api.lagrange import collocation, lstsq, pinv, projection
from ._api.polyfit import polyfit
from ._api.polynomial import LagrangePolynomial
from ._api.robust import robust_weights
from ._api.smooth import savgol_filter, smooth
from ._api.statistics import Fit
from ._errors import AccuracyWarning

__version__: str = _core.VERSION

__all__ = [
    "AccuracyWarning",
    "Factorization",
    "Fit",
    "LagrangePolynomial",
    "collocation",
    "cross_validate",
    "detrend",
    "factor",
    "fit",
    "leverage",
    "lstsq",
    "pinv",
    "polyfit",
    "projection",
    "robust_weights",
    "savgol_filter",
    "smooth",
    "surface",
    "tn",
]

# Pickles name a class or a function by its module, so they must name the public one.
for _name in __all__:
    if _name not in ("surface", "tn"):
        globals()[_name].__module__ = __name__

# A function that an earlier release pickled names one of these.
for _name in ("cross_validate", "detrend", "factor", "fit", "lagrange", "polyfit", "smooth"):
    _sys.modules[f"{__name__}._{_name}"] = _sys.modules[__name__]
