"""The deviance of both kernel sets, against its definition in mpmath."""

import mpmath as mp
import numpy as np
import pytest

from symcalc.kernels import primitives
from symcalc.kernels.fast import primitives as compiled


@pytest.fixture(params=[primitives.by_log1p, primitives.by_log], ids=["log1p", "log"])
def either_logarithm(request, monkeypatch):
    """A processor gets one of the two, and the tests take both."""
    monkeypatch.setattr(primitives, "_log1p_and_ratio", request.param)


@pytest.fixture(
    params=[primitives.deviance, np.vectorize(compiled.deviance.__call__)], ids=["numpy", "fast"]
)
def deviance(request, either_logarithm):
    with np.errstate(all="ignore"):
        yield request.param


def exact(rate, excess):
    with mp.workdps(100):
        n = mp.mpf(rate) + mp.mpf(excess)
        return float(n * mp.log(n / rate) - excess)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("low", "high"), [(1e-20, 0.03), (0.03, 0.3), (0.3, 0.999)])
def test_fourteen_digits_on_both_sides_of_the_handover(deviance, sign, low, high):
    rate = 10 ** np.random.default_rng(0).uniform(-3, 9, 1000)
    excess = sign * rate * np.geomspace(low, high, rate.size)
    expected = list(map(exact, rate, excess))
    np.testing.assert_allclose(deviance(rate + excess, rate, excess), expected, rtol=1.5e-14)


def test_the_noise_of_the_logarithm_never_shows_at_a_small_excess(either_logarithm):
    rng = np.random.default_rng(0)
    x = rng.choice([-1, 1], 10**6) * 10 ** rng.uniform(-18, -3, 10**6)
    taylor = sum((-x) ** k / (k * (k - 1)) for k in range(8, 1, -1))
    np.testing.assert_allclose(primitives.deviance(1 + x, 1.0, x), taylor, rtol=2e-15)


def test_no_count_gives_the_rate_and_no_excess_gives_zero(deviance):
    n, rate = np.array([[0.0, 0.0, 4.0], [1e-3, 1e-200, 0.0]]), np.array([1e-3, 1e-200, 4.0])
    assert deviance(n, rate, n - rate).tolist() == [[1e-3, 1e-200, 0], [0, 0, 4]]


def test_a_rate_and_an_excess_that_both_underflow_give_zero(either_logarithm):
    with np.errstate(all="ignore"):
        assert primitives.deviance(np.array([1e-310]), np.zeros(1), np.zeros(1)) == 0
