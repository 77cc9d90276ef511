"""A template model's report: its saturated models, and the errors of its yields."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from symcalc import TemplateModel
from symcalc.inference import profile, walkers
from symcalc.inference.fit import search

RNG = np.random.default_rng(1)
EVENTS = {"x": RNG.uniform(0, 3, 45), "w": RNG.uniform(0.5, 2, 45)}
OBSERVED = [31, 12, 0]


def model(weight, parameters, observed=OBSERVED, edges=(0, 1, 2, 3), events=EVENTS):
    tables = {"observed": observed, "bins": {"x": list(edges)}, "parameters": parameters}
    sources = {"mc": {"events": events, "weight": weight}}
    return TemplateModel.from_dict(tables | {"sources": sources})


@pytest.mark.parametrize(
    "options",
    [
        *({"likelihood": name} for name in ("poisson", "effective", "mean", "barlow_beeston")),
        {"likelihood": "convolution"},
        {"likelihood": "chi2_modified"},
        {"prior_a": 2, "prior_b": 0.1},
    ],
    ids=str,
)
def test_the_saturated_model_has_a_free_factor_in_each_bin(options):
    """Here that is a model itself, whose factors are found one by one."""
    each = model("w * (a*(x < 1) + b*(x >= 1)*(x < 2) + c*(x >= 2))", dict.fromkeys("abc", 1.0))
    cost, x = each.negative_log_likelihood(**options), [1.0, 1.0, 1e-12]
    for place in (0, 1):
        along = minimize_scalar(lambda v, p=place: cost(*x[:p], v, *x[p + 1 :]), bounds=(0.1, 9))
        x[place] = along.x
    found = model("w * mu", {"mu": 1.0}).report(**options)
    expected = -2 * (found.log_likelihood + cost(*x))
    assert (found.goodness_of_fit.statistic, found.goodness_of_fit.dof) == (approx(expected), 2)


def test_a_constraint_adds_its_pull_and_takes_no_degree_of_freedom():
    found = model("w * k", {"k": {"value": 1, "error": 0.2}}).report("poisson")
    rates = np.array([region.total.value for region in found.yields.values()])
    logs = sum(n * math.log(n / rate) for n, rate in zip(OBSERVED, rates, strict=True) if n)
    pull = (found.parameters["k"].value - 1) / 0.2
    assert found.parameters["k"].pull == approx(pull)
    assert found.goodness_of_fit.statistic == approx(2 * (rates.sum() - 43 + logs) + pull**2)
    assert found.goodness_of_fit.dof == 3


def test_yields_keep_the_simulations_error_apart():
    found = model("w * mu", {"mu": 1.0}).report()
    mu, weights = found.parameters["mu"], EVENTS["w"][EVENTS["x"] < 1]
    first = found.yields["bin 1 (x 0 to 1)"].total
    assert (first.value, first.error) == approx(
        (mu.value * weights.sum(), mu.error * weights.sum())
    )
    assert first.simulation_error == approx(mu.value * np.linalg.norm(weights))
    (histogram,) = found.histograms()
    assert histogram.error[0] == approx(math.hypot(first.error, first.simulation_error))
    exact = model("w * mu", {"mu": 1.0}).report("poisson").yields["bin 1 (x 0 to 1)"]
    assert exact.total.simulation_error is None


def test_a_projection_sums_over_the_other_variable():
    tables = {
        "observed": [[1, 2, 3], [40, 50, 60]],
        "bins": {"x": [0, 1, 2], "y": [0, 1, 2, math.inf]},
        "parameters": {"mu": 1.0},
        "sources": {"s": {"sumw": [[1] * 3, [12] * 3], "sumw2": [[0] * 3] * 2, "weight": "mu"}},
    }
    along_x, along_y = TemplateModel.from_dict(tables).report().histograms()
    assert (along_x.observed.tolist(), along_y.observed.tolist()) == ([6, 150], [41, 52, 63])
    assert along_x.samples["s"] == approx([12, 144])
    assert along_y.error == approx(math.sqrt(156) / 3)


@pytest.mark.parametrize("question", ["significance", "interval", "report"])
def test_a_question_searches_for_the_best_fit_once(question, monkeypatch):
    free_searches = []

    def counted(likelihood, data, bounds=None, *others, **more):
        if data.counts[0].tolist() == OBSERVED and (bounds is None or bounds.free.all()):
            free_searches.append(bounds)
        return search(likelihood, data, bounds, *others, **more)

    monkeypatch.setattr(profile, "search", counted)
    monkeypatch.setattr(walkers, "search", counted)
    monkeypatch.setattr("symcalc.inference.report.report.search", counted)
    monkeypatch.setattr("symcalc.template.questions.search", counted)
    getattr(model("w * (mu*(x < 1) + k)", {"mu": 1.0, "k": 1.0}), question)()
    assert len(free_searches) == 1
