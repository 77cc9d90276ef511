"""``--set`` and ``--start``. Expected values are the inputs themselves."""

import pytest

from symcalc.errors import InputError
from symcalc.reading.parameters import Parameter, starting_values, with_values

PARAMETERS = {"mu": Parameter(1, low=0, error=0.5), "c": Parameter(3, fixed=True)}


def test_set_replaces_the_value_and_keeps_the_rest():
    assert with_values(PARAMETERS, {"mu": 2}) == PARAMETERS | {"mu": Parameter(2, low=0, error=0.5)}


def test_start_gives_a_value_for_every_parameter():
    assert starting_values(PARAMETERS, {"mu": 2}) == {"mu": 2, "c": 3}


@pytest.mark.parametrize(
    ("change", "given", "message"),
    [
        (with_values, {"nu": 1}, "set: unknown parameter or constant 'nu'"),
        (with_values, {"mu": -1}, "mu must be within its limits, 0 to inf"),
        (starting_values, {"nu": 1}, "start: unknown parameter 'nu'"),
        (starting_values, {"mu": -1}, "start.mu must be within its limits"),
        (starting_values, {"c": 1}, "c is not fitted"),
        (starting_values, [1], "start must be a table"),
    ],
)
def test_bad_values_are_refused(change, given, message):
    with pytest.raises(InputError, match=message):
        change(PARAMETERS, given)
