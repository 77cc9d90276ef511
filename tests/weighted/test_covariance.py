"""``weighted_covariance`` on derivatives worked out by hand."""

import numpy as np
import pytest

from symcalc import InputError, weighted_covariance
from tests.weighted.cases import events, example


@pytest.mark.parametrize(
    ("method", "error"),
    [("hesse", 0.0164247), ("scaled", 0.0224786), ("sumw2", 0.0384857), ("sandwich", 0.0459251)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_lifetime_file(method, error, sign):
    weights = example("lifetime").sweights(events("lifetime")).weights["signal"]
    t, tau = events("lifetime")["t"], 1.5948764
    mean = tau - 10 / np.expm1(10 / tau)
    variance = tau**2 - 25 / np.sinh(5 / tau) ** 2
    scores, hessians = (t - mean) / tau**2, -2 * (t - mean) / tau**3 - variance / tau**4
    found = weighted_covariance(weights, sign * scores, sign * hessians, method=method)
    assert np.sqrt(found[0, 0]) == pytest.approx(error, abs=1e-7)


def test_weighted_least_squares_with_an_uncertain_weight():
    random = np.random.default_rng(1)
    design, y = random.normal(size=(50, 2)), random.normal(size=50)
    weights, rates = random.uniform(1, 2, 50), random.normal(size=50)

    def solved(w):
        return np.linalg.solve(design.T * w @ design, design.T * w @ y)

    scores = design * (y - design @ solved(weights))[:, None]
    arguments = weights, scores, -design[:, :, None] * design[:, None, :]
    corrected = weighted_covariance(
        *arguments, "corrected", weight_gradients=rates, nuisance_covariance=[[0.04]]
    )
    shift = 0.2 * (solved(weights + 1e-5 * rates) - solved(weights - 1e-5 * rates)) / 2e-5
    assert corrected - weighted_covariance(*arguments) == pytest.approx(np.outer(shift, shift))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1], [1, 2, 3], [1, 1]), r"scores must have the shape \(2, any\)"),
        (([1, 1], [1, np.nan], [1, 1]), "finite"),
        (([1, "a"], [1, 1], [1, 1]), "array of numbers"),
        (([1, -1], [1, 1], [1, 1]), "positive"),
        (([1, 1], [1, 1], [0, 0]), "nothing determines"),
        (([1, 1], [1, 1], [1, 1], "sandwhich"), "did you mean 'sandwich'"),
        (([1, 1], [1, 1], [1, 1], "corrected"), "needs weight_gradients"),
        (([1, 1], [1, 1], [1, 1], "full"), "WeightedModel.fit"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        weighted_covariance(*arguments)
