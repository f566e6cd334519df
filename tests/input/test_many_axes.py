"""NumPy 2 allows 64 axes, and the bindings take 32."""

import numpy as np
import pytest

import lagrange_tp

pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 allows only 32 axes")


@pytest.mark.parametrize("axes", [31, 32, 33, 50])
@pytest.mark.parametrize("kind", [float, complex, object])
def test_every_argument_may_have_many_axes(axes, kind):
    rng = np.random.default_rng(0)
    t, b, weights = rng.integers(1, 9, (3, 7, 2, 3))
    few = t.cumsum(axis=0).astype(object if kind is object else int), b.astype(kind), weights[:, :1]
    many = [a.reshape(*a.shape[:2], *[1] * (axes - 3), 3) for a in few]

    def results(t, b, weights):
        p = lagrange_tp.fit(t, b, 2, weights=weights)
        yield from (p(1), p.stderr(1), p.rss, p.dof, p.r2, p[1](1), *p.interval(1))
        yield from lagrange_tp.polyfit(t, b, 2, w=weights, cov=True)
        yield lagrange_tp.detrend(t, b, 1, weights=weights, groups=np.arange(7) % 2)
        yield lagrange_tp.smooth(t, b, 1, 3, weights=weights)
        yield lagrange_tp.cross_validate(t, b, 1, weights=weights)
        yield lagrange_tp.lstsq([0, 1], range(7), b)
        yield lagrange_tp.LagrangePolynomial(range(7), b)(0.5)
        line = lagrange_tp.fit([0, 1, 2], [1, 2, 4], 1)
        yield from (line(t), line.stderr(t), line.interval(t, prediction=True, weights=t)[0])

    for found, expected in zip(results(*many), results(*few), strict=True):
        np.testing.assert_array_equal(found.squeeze(), expected, strict=True)
    many[1] = many[1].copy()
    many[1][4, 1, ..., 2] = np.inf
    with pytest.raises(ValueError, match=rf"b\[4, 1, (0, ){{{axes - 3}}}2\] is inf"):
        lagrange_tp.fit(*many[:2], 1)
