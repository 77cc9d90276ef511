"""The local fits that inference/ asks for. Expected values are Poisson's closed forms."""

import numpy as np
import pytest

from symcalc import TemplateModel
from symcalc.inference.fit import local_fit
from symcalc.inference.likelihood import CONVERGED, IMPOSSIBLE
from symcalc.template.objective import BinCounts
from tests.template.helpers import single


def two_sources(weight="b", sumw2=0):
    description = single([4, 9], [1, 0], [0, 0], mu=1.0, b={"value": 1, "max": 100})
    description["sources"]["background"] = {"sumw": [1, 1], "sumw2": [sumw2] * 2, "weight": weight}
    return TemplateModel.from_dict(description)


@pytest.mark.parametrize(("weight", "b"), [("b", 9), ("sqrt(b)", 81)])
def test_a_fit_finds_its_way_from_where_the_likelihood_is_undefined(weight, b):
    likelihood = two_sources(weight)._likelihood()
    data = likelihood.observed.take(np.zeros(2, int))
    starts = np.array([[-50.0, 2.0], [3.0, -4.0]])
    assert np.isinf(likelihood.nll(starts, data)).all()
    fit = local_fit(likelihood, data, starts, likelihood.parameters.bounds(data.points))
    assert fit.converged.all()
    assert fit.x == pytest.approx(np.array([[-5, b], [-5, b]]))


def test_rows_with_nothing_feasible_are_impossible_after_a_few_steps(monkeypatch):
    likelihood, calls, sums = two_sources()._likelihood(), [], BinCounts.sums
    monkeypatch.setattr(BinCounts, "sums", lambda *given: calls.append(1) or sums(*given))
    data = likelihood.observed.take(np.zeros(2, int))
    bounds = likelihood.parameters.bounds(data.points).holding(0, np.array([-99.9, -101]))
    fit = local_fit(likelihood, data, np.ones((2, 2)), bounds)
    assert fit.status.tolist() == [CONVERGED, IMPOSSIBLE]
    assert (fit.x[0, 1], fit.nll[1]) == (100, np.inf)
    assert len(calls) < 30


@pytest.mark.parametrize(
    ("name", "weight", "sumw2", "is_convex"),
    [
        ("poisson", "2*b + mu", 1, True),
        ("effective", "b", 0, True),
        ("effective", "b", 1, False),
        ("poisson", "b*mu", 0, False),
        ("poisson", "abs(b)", 0, False),
    ],
)
def test_only_poisson_with_linear_weights_is_known_to_be_convex(name, weight, sumw2, is_convex):
    assert two_sources(weight, sumw2)._likelihood(name).is_convex == is_convex
