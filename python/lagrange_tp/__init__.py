"""Polynomial least squares that stays accurate however ill-conditioned the problem.

Given a degree, use `fit`, `polyfit`, `detrend`, `smooth` and `leverage`. Given the nodes of a
Lagrange basis, use `lstsq`, `pinv`, `projection`, `collocation` and `factor`. The module
`tn` works with totally nonnegative matrices.

Throughout, m is the number of points, N the number of nodes, and u = 2**-53.
"""

from . import _core, tn
from ._cross_validate import cross_validate
from ._detrend import detrend
from ._errors import AccuracyWarning
from ._factor import Factorization, factor
from ._fit import Fit, fit, leverage
from ._lagrange import collocation, lstsq, pinv, projection
from ._polyfit import polyfit
from ._polynomial import LagrangePolynomial
from ._smooth import smooth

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
    "smooth",
    "tn",
]

# Pickles name a class by its module, so they must name the public one.
for _public in (AccuracyWarning, Factorization, Fit, LagrangePolynomial):
    _public.__module__ = __name__
