"""Barlow-Beeston, against the closed form in exact.py and a numerical search by scipy."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import gammaln, xlogy

from symcalc.template.bin_likelihoods.barlow_beeston import profiled
from tests.template import exact


def test_one_source_is_the_closed_form():
    k, sumw, count = exact.grid(300)["log_barlow_beeston"]
    expected = [
        float(exact.log_barlow_beeston(*point)) for point in zip(k, sumw, count, strict=True)
    ]
    assert profiled(k, sumw[:, None], count[:, None])[0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("k", "sumw", "count"),
    [
        (7, [1.2, 2.0], [3, 40]),
        (0, [1.2, 2.0, 0.1], [3, 40, 1]),
        (500, [30, 2.0, 0.1], [1000, 1, 5]),
        (2, [300, 2.0], [10, 1]),
        (4, [9, -2.0], [20, 5]),
        (0, [4, -2.0], [20, 5]),
        (3, [2, 0], [4, 6]),
    ],
)
def test_several_sources_against_a_search_over_every_nuisance(k, sumw, count):
    sumw, count = np.array(sumw, float), np.array(count, float)

    def cost(factors):  # Argüelles 2.4 and 2.5
        counts, means = np.append(count, k), np.append(count * factors, sumw @ factors)
        return -(xlogy(counts, np.maximum(means, 1e-300)) - means - gammaln(counts + 1)).sum()

    best = minimize(
        cost,
        np.ones(len(sumw)),
        method="SLSQP",
        bounds=[(1e-6, None)] * len(sumw),
        constraints={"type": "ineq", "fun": lambda factors: sumw @ factors},
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    assert profiled(np.array([k * 1.0]), sumw[None], count[None])[0] == pytest.approx(
        -best.fun, abs=1e-7
    )


def test_exact_and_empty_sources_have_no_nuisance():
    value = profiled(
        np.array([7.0, 0, 1]),
        np.array([[3.2, 0], [0, 0], [0, 0]]),
        np.array([[np.inf, 0], [0, 0], [0, 0]]),
    )[0]
    assert value == pytest.approx([float(exact.log_poisson(7, 3.2)), 0, -np.inf], rel=1e-13)
