"""Parameters that wrap from their max to their min."""

import pytest

from symcalc import InputError
from tests.weighted.cases import single


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min": 0}, "needs a finite min and a greater max"),
        ({"min": 1, "max": 1}, "needs a finite min and a greater max"),
        ({"min": 0, "max": 6.28, "error": 1}, "does not wrap"),
    ],
)
def test_a_period_needs_both_ends_and_no_constraint(keys, message):
    with pytest.raises(InputError, match=f"d.periodic .*{message}"):
        single("2 + cos(x - d)", d={"value": 1, "periodic": True, **keys})
