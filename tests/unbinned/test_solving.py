"""The maximum that a fit reaches. Expected values come from likelihoods written out here."""

import numpy as np
import pytest
from scipy import optimize, stats

from symcalc import InputError, NoAnswerError, WeightedModel
from tests.weighted.cases import example, single

LOW, HIGH = 5.2, 5.3


def argus_density(m, endpoint, c):
    """With p = 1/2. In u = 1 − (m/endpoint)², m·dm is −endpoint²·du/2."""
    u, largest = np.maximum(1 - (m / endpoint) ** 2, 0), 1 - (LOW / endpoint) ** 2
    nodes, weights = np.polynomial.legendre.leggauss(30)
    roots = np.sqrt(largest) * (nodes + 1) / 2
    area = endpoint**2 * np.sqrt(largest) / 2 * weights @ (roots**2 * np.exp(c * roots**2))
    return m * np.sqrt(u) * np.exp(c * u) / area


@pytest.mark.slow
def test_a_moving_endpoint_is_followed_past_false_maxima():
    model = WeightedModel.from_dict(
        {
            "discriminating": {"m": [LOW, HIGH]},
            "parameters": {"c": -20, "e": 5.29},
            "species": {
                "s": {"yield": 100, "discriminating": "gauss(m, 5.279, 0.003)"},
                "b": {"yield": 800, "discriminating": "argus(m, e, c, 0.5)"},
            },
        }
    )
    m = model.simulate(seed=3).columns["m"]
    peak = stats.norm.pdf(m, 5.279, 0.003)

    def nll(signal, background, c, endpoint):
        density = signal * peak + background * argus_density(m, endpoint, c)
        return signal + background - np.log(density).sum()

    def profile(endpoint):
        fit = optimize.minimize(
            lambda x: nll(*x, endpoint), [100, 800, -20], method="Nelder-Mead", tol=1e-3
        )
        return fit.fun

    lowest = min(profile(endpoint) for endpoint in np.linspace(5.289, 5.291, 21))
    fit = model.with_values(e=5.285, s=500, b=5000).sweights({"m": m})
    found = (fit.yields["s"], fit.yields["b"], fit.parameters["c"], fit.parameters["e"])
    # The grid passes within 0.00005 of the best endpoint. A false maximum lies at 5.2865.
    assert lowest - 0.5 < nll(*(own.value for own in found)) <= lowest


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("mean", "width"), [(3, 3), (0, 30), (30, 30)])
def test_a_width_that_enters_squared_keeps_the_sign_of_its_start(mean, width, sign):
    """From these starts, Newton's method steps across zero."""
    x = np.random.default_rng(0).normal(0, 1, 300)

    def nll(values):
        cauchy = stats.cauchy(*values)
        return len(x) * np.log(cauchy.cdf(5) - cauchy.cdf(-5)) - cauchy.logpdf(x).sum()

    best = optimize.minimize(nll, [0.1, 1], method="Nelder-Mead", tol=1e-7).x
    model = WeightedModel.from_dict(
        {
            "control": {"x": [-5, 5]},
            "parameters": {"mean": mean, "width": sign * width},
            "species": {"signal": {"control": "1/(1 + ((x - mean)/width)**2)"}},
        }
    )
    found = model.fit({"x": x}).parameters
    assert found["mean"].value == pytest.approx(best[0], abs=1e-6)
    assert found["width"].value == pytest.approx(sign * best[1], abs=1e-6)


def test_a_start_moves_no_constraint():
    """The mean of a unit Gaussian is then the weighted average of the events and the centre."""
    x = np.random.default_rng(0).normal(1, 1, 100)
    model = single("gauss(x, mean, 1)", (-20, 20), mean={"value": 0, "error": 0.1})
    found = model.fit({"x": x}, start={"mean": 2, "signal": 50}).parameters["mean"]
    assert found.value == pytest.approx(x.sum() / (100 + 1 / 0.1**2))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_start_chooses_between_equal_maxima(sign):
    x = np.random.default_rng(0).normal(4, 1, 100)
    model = single("gauss(x, root^2, 1)", (-20, 20), root=1)
    found = model.fit({"x": x}, start={"root": sign}).parameters["root"]
    assert found.value == pytest.approx(sign * np.sqrt(x.mean()))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"taus": 1}, "did you mean 'tau'"),
        ({"tau": 0}, "within its limits"),
        ({"width": 20}, "width is not fitted"),
        ({"signal": -1}, "zero or positive"),
    ],
)
def test_bad_starts(start, message):
    with pytest.raises(InputError, match=message):
        example("lifetime").sweights({"m": [5400]}, start=start)


def test_a_fit_without_a_maximum_names_the_option_for_a_start():
    model = single("1 + c*x^2", (0, 1), c=1)
    with pytest.raises(NoAnswerError, match="--start"):
        model.fit({"x": [0.1, 0.2, 0.9]}, weights=[2, 2, -1])
