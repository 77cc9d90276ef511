"""Parameters that run to infinity. Expected values are those of the limit, worked out by hand."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

from symcalc import WeightedModel
from symcalc.inference import newton, plateaus
from symcalc.inference.fit import local_fit
from symcalc.inference.likelihood import CONVERGED, FAILED, Bounds, Fit, Parameters
from symcalc.inference.newton import Hessian

OPEN = Bounds(np.full((1, 2), -np.inf), np.full((1, 2), np.inf))


def valley(floor):
    """50(a − 1 − 1/n)² + 50(1/n − floor)². With floor < 0, n runs to infinity, and a to 1."""

    def objective(x, _rows=None):
        a, n = x.T
        first, second = a - 1 - 1 / n, 1 / n - floor
        value = np.where(n > 0, 50 * (first**2 + second**2), np.inf)
        gradient = 100 * np.column_stack([first, (first - second) / n**2])
        own = 2 / n**4 - 2 * (first - second) / n**3
        hessian = 100 * np.array([[np.ones(len(n)), 1 / n**2], [1 / n**2, own]]).T
        return value, gradient, Hessian(hessian)

    return objective


@dataclass
class NoData:
    points: np.ndarray

    def __len__(self):
        return len(self.points)

    def take(self, rows):
        return NoData(self.points[rows])


class Valley:
    """A likelihood whose own minimiser knows nothing of plateaus, and gives up on one."""

    is_convex = False

    def __init__(self, floor):
        self.objective, start = valley(floor), np.array([[0.5, 3.0]])
        self.parameters = Parameters({"a": 0, "n": 1}, start, start, *OPEN, OPEN.upper)

    def nll(self, x, data):
        return self.objective(x)[0]

    def derivatives(self, x, data):
        return self.objective(x)

    def minimize(self, data, start, bounds, tolerance):
        found = newton.minimize(self.objective, start, *bounds, noise=1e-10, most_evaluations=25)
        return Fit(found.x, found.value, np.where(found.converged, CONVERGED, FAILED))


@pytest.mark.parametrize(("floor", "a"), [(-0.2, 1.0), (0.02, 1.02)])
def test_any_likelihood_converges_on_a_plateau_and_only_there_is_unbounded(floor, a):
    likelihood, data = Valley(floor), NoData(np.zeros(1, np.intp))
    fit = local_fit(likelihood, data, likelihood.parameters.start, OPEN)
    assert fit.converged[0]
    assert fit.x[0, 0] == approx(a, abs=1e-4)
    found = plateaus.plateaus(likelihood, data, OPEN, fit)
    assert found.unbounded.tolist() == [[False, floor < 0]]


@pytest.mark.parametrize(("floor", "first", "a"), [(-0.2, 3, 1.0), (0.02, 1e5, 1.02)])
def test_infinity_is_a_few_steps_away_in_both_directions(floor, first, a):
    start, sizes = np.array([[0.5, first]]), np.array([0, 3.0])
    found = plateaus.minimize(valley(floor), start, OPEN, sizes, noise=1e-9, most_evaluations=10)
    assert found.converged[0]
    assert found.x[0, 0] == approx(a, abs=1e-5)


def test_a_start_in_other_units_is_no_plateau():
    def parabola(x, _rows):
        return ((x - 1e7) ** 2).sum(axis=1) / 2, x - 1e7, Hessian(np.eye(2)[None])

    start = np.ones((1, 2))
    found = plateaus.minimize(parabola, start, OPEN, start[0], noise=1e-9, most_evaluations=150)
    assert found.x[0] == approx([1e7, 1e7])


def test_the_three_questions_give_the_answers_of_the_limit():
    """1 + c·x² becomes 3x² as c runs to infinity, since the events rise more steeply still."""
    shares = (np.arange(200) + 0.5) / 200
    events = {"x": np.append(shares ** (1 / 3.6), np.linspace(0.71, 0.79, 15))}

    def model(background, **parameters):
        species = {"s": {"yield": 10, "control": "0.7 < x < 0.8"}, "b": {"control": background}}
        tables = {"control": {"x": [0, 1]}, "parameters": parameters, "species": species}
        return WeightedModel.from_dict(tables)

    free, limiting = model("1 + c*x^2", c=1), model("x^2")
    for ask, number in (
        (WeightedModel.significance, lambda result: result.observed.z),
        (WeightedModel.limit, lambda result: result.upper_limit.observed),
        (WeightedModel.interval, lambda result: result.interval.upper),
    ):
        found = ask(free, events)
        assert number(found) == approx(number(ask(limiting, events)), rel=1e-3)
        assert "unbounded" in {notice.code for notice in found.warnings}
    assert free.interval(events, poi="c").interval.upper == math.inf
