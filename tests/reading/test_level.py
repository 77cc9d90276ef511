"""Confidence levels as fractions and in per cent."""

import math

import pytest
from pytest import approx

from symcalc import CountingModel, InputError
from symcalc.reading.level import confidence_level


@pytest.mark.parametrize(
    ("given", "level"),
    [(0.9, 0.9), ("0.9", 0.9), ("90%", 0.9), (" 95 % ", 0.95), ("68.27%", 0.6827)],
)
def test_a_level_is_read(given, level):
    assert confidence_level(given) == level


@pytest.mark.parametrize("given", [90, "90", "100%", 0, "%", "90%%", "nan", "sNaN", "high", None])
def test_what_is_no_level_is_refused(given):
    with pytest.raises(InputError, match="cl must be"):
        confidence_level(given)


def test_a_limit_at_a_level_in_per_cent(zcalc):
    # With no event, CLs = exp(−s), so the limit at 90% is ln 10.
    found = CountingModel.from_options(n=0, b=1).limit(cl="90%", method="exact")
    assert (found.cl, found.upper_limit.observed) == (0.9, approx(math.log(10)))
    printed = zcalc.json("limit", "--n", 0, "--b", 1, "--method", "exact", "--cl", "90%")
    assert (printed["cl"], printed["upper_limit"]["observed"]) == (0.9, approx(math.log(10)))
    assert "such as 95%" in zcalc.error("limit", "--n", 0, "--b", 1, "--cl", 90)
