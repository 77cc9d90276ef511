import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import kernels
from symcalc.kernels import fast
from tests import reference

GRID = reference.grid(1500)
inf = np.inf


@pytest.fixture(params=[kernels, fast], ids=["numpy", "fast"])
def k(request):
    return request.param


@pytest.mark.parametrize("name", GRID)
def test_thirteen_digits(k, name):
    assert reference.worst_error(getattr(k, name), *GRID[name]) < 1e-13


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("z_asimov", (10, 5), 3.5997734178755322),
        ("z_asimov_onoff", (10, 5, 8), 3.2991805284353057),
        ("z_asimov_gaussian", (10, 5, 1), 3.2109582760458621),
        ("z_asimov", (1, 1e8), 9.9999999833333334e-5),
        ("z_asimov_onoff", (1, 1e8, 1), 7.0710677941878058e-5),
        ("z_asimov_two_controls", (10, 10, 5, 8, 5), 2.1664649141992),
        ("z_asimov_shared_control", ([10, 5, 12], 100, [2, 10, 20]), 4.178007162850),
        ("z_observed", (2, 10), -3.0922885295948),
        ("z_observed", (0, 3), -2.44948974278318),
        ("z_observed_onoff", (5, 0, 4), 4.01178004436198),
    ],
)
def test_reference_values(k, name, arguments, expected):
    assert getattr(k, name)(*arguments) == pytest.approx(expected, rel=2e-13, abs=0)


@pytest.mark.parametrize(
    ("name", "edge"),
    [
        ("z_asimov", (0, 3)),
        ("z_asimov", (0, 0)),
        ("z_observed", (0, 0)),
        ("z_asimov_onoff", (0, 5, 2)),
        ("z_asimov_onoff", (3, 0, 2)),
        ("z_asimov_onoff", (3, 5, inf)),
        ("z_asimov_onoff", (3, inf, 2)),
        ("z_asimov_onoff", (0, 0, 2)),
        ("z_asimov_onoff", (3, 1e-20, 2)),
        ("z_observed_onoff", (0, 4, 2)),
        ("z_observed_onoff", (0, 0, 2)),
        ("z_observed_onoff", (0, 4, inf)),
        ("b_profiled_onoff", (3, 4, inf)),
        ("z_asimov_gaussian", (3, 5, 0)),
        ("z_asimov_gaussian", (3, 0, 1)),
        ("z_asimov_gaussian", (0, 0, 0)),
        ("z_observed_gaussian", (0, 4, 0)),
        ("z_observed_gaussian", (0, 4, 2)),
        ("z_observed_gaussian", (0, 4, 3)),
        ("b_profiled_gaussian", (0, 4, 3)),
        ("z_asimov_two_controls", (0, 0, 0, 2, 3)),
        ("z_asimov_two_controls", (4, 0, 0, 2, 2)),
        ("z_asimov_two_controls", (4, 0, 0, 2, 3)),
        ("z_asimov_two_controls", (40, 0, 1, 2, 30)),
        ("z_asimov_two_controls", (4, 3, 1, inf, 3)),
        ("z_asimov_two_controls", (4, 3, 1, 2, inf)),
        ("z_asimov_two_controls", (40, 3, 0, inf, 2)),
        ("z_asimov_two_controls", (4, 3, 1, inf, inf)),
        ("z_observed_two_controls", (5, 0, 0, 2, 2)),
        ("z_observed_two_controls", (0, 0, 0, 2, 3)),
        ("z_observed_two_controls", (0, 4, 1, 2, 3)),
        ("z_observed_two_controls", (9, 0, 4, 1, 30)),
        ("z_observed_two_controls", (9, 2, 4, inf, 3)),
        ("b_profiled_two_controls", (5, 0, 0, 2, 2)),
        ("b_profiled_two_controls", (5, 0, 0, 2, 3)),
        ("b_profiled_two_controls", (0, 0, 0, 2, 3)),
        ("b_profiled_two_controls", (5, 2, 3, inf, 3)),
        ("z_asimov_shared_control", ([0, 2], 10, [inf, 2])),
    ],
    ids=str,
)
def test_an_edge_gives_its_limit(k, name, edge):
    limit = getattr(reference, name)(*(np.clip(x, 1e-32, 1e32).tolist() for x in edge))
    assert getattr(k, name)(*edge) == pytest.approx(np.array(limit, float), rel=1e-13, abs=1e-14)


def test_a_signal_on_no_background_is_infinite(k):
    assert k.z_asimov(1, 0) == k.z_observed(1, 0) == k.z_asimov_gaussian(1, 0, 0) == inf
    assert k.z_asimov_onoff(1, 0, inf) == inf


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@given(decades(-6, 7), decades(-6, 12), decades(-3, 6), decades(-6, 1), st.floats(1.01, 100))
def test_z_rises_with_s_and_tau_and_falls_with_b_and_sigma(s, b, tau, relative, factor):
    sigma, slack = relative * b, 1 + 1e-13
    known, onoff = kernels.z_asimov(s, b), kernels.z_asimov_onoff(s, b, tau)
    gaussian = kernels.z_asimov_gaussian(s, b, sigma)
    assert kernels.z_asimov(s * factor, b) > known > kernels.z_asimov(s, b * factor)
    assert kernels.z_asimov_onoff(s * factor, b, tau) > onoff
    assert kernels.z_asimov_onoff(s, b * factor, tau) < onoff * slack
    assert onoff < kernels.z_asimov_onoff(s, b, tau * factor) * slack < known * slack**2
    assert kernels.z_asimov_gaussian(s * factor, b, sigma) > gaussian
    assert kernels.z_asimov_gaussian(s, b * factor, sigma) < gaussian * slack
    assert kernels.z_asimov_gaussian(s, b, sigma * factor) < gaussian * slack < known * slack**2


@given(decades(0, 12), decades(-3, 6))
def test_a_small_signal_meets_s_over_the_standard_deviation(b, tau):
    expected = pytest.approx(1e-9 * b / np.sqrt(b + b / tau), rel=1e-8, abs=0)
    assert kernels.z_asimov_onoff(1e-9 * b, b, tau) == expected
    assert kernels.z_asimov_gaussian(1e-9 * b, b, np.sqrt(b / tau)) == expected
