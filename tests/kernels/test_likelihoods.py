import mpmath as mp
import numpy as np
import pytest
from iminuit.cost import template_nll_asy

from symcalc import kernels
from symcalc.kernels import fast, generated
from tests.template import exact

GRID = exact.grid(700)
inf = np.inf


@pytest.fixture(params=[kernels, fast], ids=["numpy", "fast"])
def k(request):
    return request.param


@pytest.mark.parametrize("name", GRID)
def test_thirteen_digits(k, name):
    assert exact.worst_error(getattr(k, name), *GRID[name]) < 1e-13


def test_any_prior(k):
    a, b = 10 ** np.random.default_rng(1).uniform(-3, 2, (2, 700))
    assert exact.worst_error(k.log_effective, *GRID["log_effective"], a, b) < 1e-13


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("log_poisson", (7, 3.2), -3.5831056924256),
        ("log_effective", (7, 3.2, 0.8), -3.1711858920304),
        ("log_mean", (7, 3.2, 0.8), -3.3842791074911),
        ("log_barlow_beeston", (7, 3.2, 12.8), -5.3640302393894),
        ("log_effective", (100, 100, 100), -3.5693472112705),
        ("log_effective", (100, 100, 1e-12), -3.22235695675),
    ],
)
def test_reference_values(k, name, arguments, expected):
    assert getattr(k, name)(*arguments) == pytest.approx(expected, abs=5e-12)


def test_agrees_with_iminuit_where_that_has_its_digits(k):
    bins = ([0, 7, 130], np.array([0.4, 3.2, 100]), np.array([0.1, 0.8, 40]))
    assert -k.log_effective(*bins).sum() == pytest.approx(template_nll_asy(*bins), rel=1e-12)


@pytest.mark.parametrize("count", [0, 1, 100])
def test_continuous_down_to_no_variance(k, count):
    sumw2 = np.append(10.0 ** -np.arange(14, 324), 0)
    expected = pytest.approx(float(exact.log_poisson(count, 90)), rel=1e-13)
    assert k.log_effective(count, 90, sumw2) == expected
    assert k.log_effective(count, 90, sumw2, a=3, b=2) == expected
    assert k.log_mean(count, 90, sumw2) == expected


def test_edges(k):
    assert k.log_poisson([0, 0, 1], [0, 2, 0]).tolist() == [0, -2, -inf]
    assert k.log_effective([0, 1, 0, 1], 0, [0, 0, 1, 1]).tolist() == [0, -inf, -inf, -inf]
    assert k.log_mean([0, 1, 0, 1], 0, [0, 0, 1, 1]).tolist() == [0, -inf, 0, -inf]
    assert k.log_effective(3, 0, 1, 2, 1) == pytest.approx(np.log(4 / 32), rel=1e-14)
    assert k.log_barlow_beeston([0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 5, inf]).tolist() == [
        *(0, -inf, -inf, -inf)
    ]
    assert k.log_barlow_beeston(0, 0, 1) == pytest.approx(-1, rel=1e-14)
    assert k.chi2_modified([0, 1, 3], [0, 0, 1], 0, [0, 0, 1]).tolist() == [0, inf, 2]
    assert np.isnan(k.log_effective([-1, 1, 1], [1, -1, 1], [1, 1, -1])).all()


@pytest.mark.parametrize("relative", [1, 1e-2, 1e-8, 1e-16])
@pytest.mark.parametrize(("count", "sumw"), [(0, 0.01), (7, 3.2), (1200, 1000)])
def test_slopes_keep_their_digits(count, sumw, relative):
    sumw2 = relative * sumw**2
    with mp.workdps(80):
        point = mp.mpf(sumw), mp.mpf(sumw2)
        expected = [
            float(
                sumw**i
                * sumw2**j
                * mp.diff(lambda m, v: exact.marginal(count, m, v, 1, 0), point, (i, j))
            )
            for i, j in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        ]
    for both in (generated, fast.generated):
        found = np.multiply(
            both.effective_slopes(count, sumw, sumw2, 1, 0), [sumw, 1, sumw**2, sumw, 1]
        )
        assert found == pytest.approx(expected, abs=1e-13 * (count + sumw))
