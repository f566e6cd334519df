"""The promise of docs/accuracy.md itself, on data whose answers cancel: right, or warned of."""

import pytest

from support.bulk import bulk
from support.promise import is_broken, outcomes


@pytest.mark.parametrize("seed", [*range(80), *bulk(*range(80, 150))])
def test_right_or_warned(seed):
    found = list(outcomes(seed, 8))
    assert [pair for pair in found if is_broken(*pair)] == []
    # At these degrees only a covariance can be too large for a double.
    assert {name for name, outcome in found if outcome == "out of range"} <= {"cov"}
