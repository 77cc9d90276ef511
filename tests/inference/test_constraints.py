"""Expected values come from scipy.stats.norm."""

import numpy as np
import pytest
from scipy.stats import norm

from symcalc.inference import constraints

WIDTHS = np.array([0.5, np.inf, 3.0])


def test_the_terms_are_those_of_normalised_gaussians():
    x, centres = np.array([1.0, 7.0, -2.0]), np.array([0.2, 0.0, 1.0])
    total = constraints.penalty(x, centres, WIDTHS) + constraints.normalisation(WIDTHS)
    assert total == pytest.approx(-norm.logpdf(1, 0.2, 0.5) - norm.logpdf(-2, 1, 3))
    assert constraints.penalty_gradient(x, centres, WIDTHS) == pytest.approx([3.2, 0, -1 / 3])
    assert constraints.penalty_hessian(WIDTHS) == pytest.approx(np.diag([4, 0, 1 / 9]))


def test_only_constrained_centres_are_redrawn():
    truth = np.array([1.0, 2.0, 3.0])
    centres = constraints.redrawn_centres(truth, WIDTHS, np.random.default_rng(1), 20_000)
    assert centres.mean(axis=0) == pytest.approx(truth, abs=0.07)
    assert centres.std(axis=0) == pytest.approx([0.5, 0, 3], rel=0.02)
