"""The convolution, against the event-by-event sum and L_Mean in exact.py."""

import numpy as np
import pytest

from symcalc import NoAnswerError
from symcalc.template.bin_likelihoods.convolution import log_convolution
from tests.template import exact


def test_against_the_sum_over_events():
    rng = np.random.default_rng(0)
    for _ in range(60):
        weights = 10 ** rng.normal(rng.uniform(-3, 2), rng.uniform(0, 2), rng.integers(1, 25))
        k = float(rng.choice([0, 1, 2, 7, 40, 300]))
        expected = float(exact.log_convolution(k, weights))
        assert log_convolution(k, weights) == pytest.approx(expected, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize(
    ("k", "events", "weight"), [(1e6, 10**5, 10.01), (3, 10**5, 1e-5), (1e9, 1000, 1e6)]
)
def test_equal_weights_give_the_mean_likelihood(k, events, weight):
    expected = float(exact.log_mean(k, events * weight, events * weight**2))
    assert log_convolution(k, np.full(events, weight)) == pytest.approx(expected, rel=1e-11)


def test_weights_of_zero():
    assert log_convolution(7, np.array([0.5, 0, 1.2, 1.5])) == pytest.approx(-3.2361441573336)
    assert [log_convolution(k, np.zeros(n)) for k, n in ((0, 2), (0, 0), (1, 2))] == [0, 0, -np.inf]


def test_too_much_work_is_refused():
    with pytest.raises(NoAnswerError, match="too long"):
        log_convolution(1e9, np.array([1e9]))
