"""`polyfit` in NumPy's place."""

import dask.array as da
import mpmath
import numpy as np
import pytest

from lagrange_tp import polyfit

K = np.arange(10.0)
Y = K**3 % 7


@pytest.mark.parametrize("y", [Y, np.c_[Y, K**2 % 5], Y + 1j * K**2])
@pytest.mark.parametrize("w", [None, K % 3])
@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 4)])
def test_the_whole_signature_by_position(y, w, wrap):
    for rcond, full, cov in [(None, True, False), (1e-9, True, True), (None, False, True)]:
        ours = polyfit(wrap(K), wrap(y), 2, rcond, full, w if w is None else wrap(w), cov)
        for result, reference in zip(ours, np.polyfit(K, y, 2, rcond, full, w, cov), strict=True):
            assert np.shape(result) == np.shape(reference)
            np.testing.assert_allclose(result, reference, rtol=1e-11)


def test_rcond_truncates_nothing_and_an_interpolant_has_no_residuals():
    coefficients, residuals, rank, _, rcond = polyfit([0, 1, 2], [1, 2, 5], 2, 0.9, True)
    assert (coefficients.tolist(), residuals.shape, rank, rcond) == ([1, 0, 1], (0,), 3, 0.9)
    single = K.astype("f4")
    assert polyfit(single, Y, 1, full=True)[4] == np.polyfit(single, Y, 1, full=True)[4]


def exact_singular_values(x, w, degree):
    with mpmath.workdps(700):
        a = np.array(
            [
                [mpmath.mpf(v) * mpmath.mpf(t) ** j for j in range(degree + 1)]
                for t, v in zip(x.tolist(), w, strict=True)
            ]
        )
        a /= [mpmath.norm(column) for column in a.T]
        return sorted(map(float, mpmath.svd_r(mpmath.matrix(a.tolist()), compute_uv=False)))[::-1]


@pytest.mark.parametrize(
    ("x", "w", "degree"),
    [
        (K, np.ones(10), 0),
        (1.7e9 + K, np.ones(10), 7),
        (2**62 + np.arange(10), np.ones(10), 4),
        (np.r_[-1e11, K], np.ones(11), 6),
        (np.r_[1e-30 * K, 1, 2], np.ones(12), 6),
        (K - 3, 10.0 ** (K * 7 % 10 * 8), 6),
        (2.0 ** (10 * K), 2.0 ** (-40 * K), 8),
        (np.linspace(0, 1, 40), np.ones(40), 30),
    ],
)
def test_small_singular_values_are_right(x, w, degree):
    values = polyfit(x, np.zeros(len(x)), degree, full=True, w=w)[3]
    np.testing.assert_allclose(values, exact_singular_values(x, w, degree), rtol=1e-12)


def test_what_is_omitted_does_not_count():
    y, w = np.c_[np.where(K < 2, np.nan, Y), Y], K % 3
    _, covariance = polyfit(K, y, 1, w=w, cov=True, nan_policy="omit")
    values = polyfit(K, y, 1, w=w, full=True, nan_policy="omit")[3]
    for j, kept in enumerate([K >= 2, K >= 0]):
        arguments = K[kept], Y[kept], 1
        np.testing.assert_allclose(
            covariance[..., j], np.polyfit(*arguments, w=w[kept], cov=True)[1]
        )
        np.testing.assert_allclose(values[:, j], np.polyfit(*arguments, w=w[kept], full=True)[3])


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: polyfit(K, K * np.nan, 1), r'y\[0\].*polyfit\(\.\.\., nan_policy="omit"\)'),
        (lambda: polyfit(K % 2, K, 2), "but x has 2"),
        (lambda: polyfit(K[:2], K[:2], 1, cov=True), 'cov="unscaled"'),
        (lambda: polyfit(K, K, 1, w=-K), r"w\[1\] is -1"),
    ],
)
def test_messages_use_its_own_words(call, text):
    with pytest.raises(ValueError, match=text):
        call()
