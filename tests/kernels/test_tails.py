import mpmath as mp
import numpy as np
import pytest

from symcalc import kernels
from tests import reference


def spread(rng, low, high, count=120):
    return 10 ** rng.uniform(low, high, count)


def test_exact_poisson():
    rng = np.random.default_rng(1)
    b = spread(rng, -6, 5)
    n = np.maximum(1, np.round(b + np.sqrt(b + 1) * rng.normal(size=120) * spread(rng, -1, 2)))
    n[b < 20] *= spread(rng, -1, 0)[b < 20]
    assert reference.worst_error(kernels.z_exact, n, b, floor=1) < 1e-13


def test_binomial():
    rng = np.random.default_rng(2)
    n, tau = np.round(spread(rng, 0, 4)), spread(rng, -3, 6)
    m = np.round(n * tau * np.exp(rng.normal(size=120) * spread(rng, -2, 0.5)), 1)
    assert reference.worst_error(kernels.z_binomial, n, m, tau, floor=1) < 1e-13


@pytest.mark.parametrize(("n", "b"), [(1000, 1e-3), (3, 5000), (1e9, 1), (1.0006e8, 1e8)])
def test_far_tails(n, b):
    assert kernels.z_exact(n, b) == pytest.approx(float(reference.z_exact(n, b)), rel=1e-13)
    expected = float(reference.z_binomial(n, b, 1))
    assert kernels.z_binomial(n, b, 1) == pytest.approx(expected, rel=1e-13)


def test_edges():
    assert kernels.z_exact([0, 0, 2], [3, 0, 0]).tolist() == [-np.inf, -np.inf, np.inf]
    assert kernels.z_binomial([0, 2], 3, [1, np.inf]).tolist() == [-np.inf, np.inf]
    assert kernels.z_from_p([0, 0.5, 1]).tolist() == [np.inf, 0, -np.inf]
    assert kernels.z_from_log_p([-np.inf, 0]).tolist() == [np.inf, -np.inf]
    assert kernels.p_from_z([-np.inf, 0, np.inf]).tolist() == [1, 0.5, 0]
    assert kernels.log_p_from_z([-np.inf, np.inf]).tolist() == [0, -np.inf]


@pytest.mark.parametrize("copies", [1, 100], ids=["standard library", "scipy"])
def test_conversions(copies):
    z = np.array([-20, -5, -0.3, 0.1, 1, 5, 9, 29.9, 30.1, 37, 40, 100, 1e4, 1e8] * 2)
    log_p = np.array([float(reference.log_p_from_z(x)) for x in z])
    p = np.array([float(mp.ncdf(-x)) for x in z])
    z, log_p, p = (np.tile(x, copies) for x in (z, log_p, p))
    assert kernels.log_p_from_z(z) == pytest.approx(log_p, rel=1e-13, abs=0)
    assert kernels.z_from_log_p(log_p) == pytest.approx(z, rel=1e-14, abs=0)
    # p feels the rounding of z/√2, magnified by z².
    assert (np.abs(kernels.p_from_z(z) - p) <= p * 3e-16 * (2 + z**2)).all()
    usable = (p > 0) & (p < 0.9)
    assert kernels.z_from_p(p)[usable] == pytest.approx(z[usable], rel=1e-14, abs=0)
