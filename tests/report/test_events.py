"""The report of a model of events, against iminuit on densities that are written out."""

import math

import numpy as np
import pytest
from iminuit import Minuit
from pytest import approx
from scipy import stats

from symcalc import InputError, WeightedModel
from symcalc.inference import profile, walkers

RNG = np.random.default_rng(3)
MASSES = np.append(RNG.normal(5, 0.5, 300), RNG.uniform(0, 10, 700))
PEAK = {
    "discriminating": {"m": [0, 10]},
    "parameters": {"mass": 5.1, "width": {"value": 0.55, "error": 0.05}},
    "species": {
        "signal": {"yield": 200, "discriminating": "gauss(m, mass, width)"},
        "background": {"yield": 800, "discriminating": "1"},
    },
}


def cost(signal, background, mass, width):
    density = signal * stats.norm.pdf(MASSES, mass, width) + background / 10
    log_likelihood = np.log(density).sum() - signal - background
    return -2 * (log_likelihood + stats.norm.logpdf(width, 0.55, 0.05))


def test_a_peak_against_iminuit():
    found = WeightedModel.from_dict(PEAK).report({"m": MASSES})
    minuit = Minuit(cost, signal=300, background=700, mass=5, width=0.5)
    minuit.tol = 1e-5
    minuit.migrad().hesse()
    values, errors = np.array(minuit.values), np.array(minuit.errors)
    covariance = np.array(minuit.covariance)
    assert [own.value for own in found.parameters.values()] == approx(values, rel=1e-4)
    assert [own.error for own in found.parameters.values()] == approx(errors, rel=1e-3)
    assert found.parameters["width"].pull == approx((values[3] - 0.55) / 0.05, abs=1e-3)
    assert found.log_likelihood == approx(-minuit.fval / 2, abs=1e-6)
    assert found.yields["events"].total.error == approx(math.sqrt(1000), rel=1e-4)

    def contents(signal, background, mass, width):
        return signal * np.diff(stats.norm.cdf(np.arange(11), mass, width)) + background / 10

    (histogram,) = found.histograms(10)
    steps = np.diag(1e-5 * errors)
    jacobian = np.array([contents(*values + h) - contents(*values - h) for h in steps]).T
    jacobian /= 2e-5 * errors
    assert histogram.observed.tolist() == np.histogram(MASSES, np.arange(11))[0].tolist()
    assert sum(histogram.samples.values()) == approx(contents(*values), rel=1e-4)
    assert histogram.error**2 == approx((jacobian @ covariance @ jacobian.T).diagonal(), rel=3e-3)

    minuit.values["width"], minuit.fixed["width"] = values[3] + errors[3], True
    impact = next(impact for impact in found.impacts if impact.name == "width")
    assert impact.up == approx(minuit.migrad().values["signal"] - values[0], rel=3e-3)


def test_without_its_signal_a_peak_has_no_position():
    found = WeightedModel.from_dict(PEAK).report({"m": MASSES}, fix={"signal": 0})
    assert (found.poi, found.parameters["mass"].status) == (None, "fixed")
    assert found.parameters["background"].value == approx(1000)
    assert found.goodness_of_fit.p < 1e-20


def test_asimov_data_fit_exactly():
    found = WeightedModel.from_dict(PEAK).report()
    assert found.parameters["mass"].value == approx(5.1)
    assert (found.data, found.goodness_of_fit.statistic) == ("expected", 0)


def flat(*variables):
    ranges = {name: [0, 1] for name in variables}
    return WeightedModel.from_dict({"control": ranges, "species": {"all": {"control": "1"}}})


def test_the_goodness_of_fit_is_the_deviance_of_equally_filled_cells():
    """Twenty events make four cells of five, whose edges lie between two events."""
    x = np.linspace(0.01, 0.96, 20) ** 2
    expected = 20 * np.diff([0, *(x[4:15:5] + x[5:16:5]) / 2, 1])
    statistic = 2 * (5 * np.log(5 / expected)).sum()
    assert vars(flat("x").report({"x": x}).goodness_of_fit) == approx(
        {"statistic": statistic, "dof": 3, "p": stats.chi2.sf(statistic, 3)}
    )


def test_a_correlation_that_no_projection_shows_is_a_poor_fit():
    x, y = np.random.default_rng(1).uniform(size=(2, 1000))
    assert flat("x", "y").report({"x": x, "y": y}).goodness_of_fit.p > 0.01
    assert flat("x", "y").report({"x": x, "y": (x + y / 2) % 1}).goodness_of_fit.p < 1e-20


def test_rounded_values_are_no_poor_fit():
    x = (np.random.default_rng(1).integers(0, 30, 20_000) + 0.5) / 30
    assert flat("x").report({"x": x}).goodness_of_fit.p > 0.01


def test_each_category_is_a_region():
    model = WeightedModel.from_dict(
        {
            "control": {"x": [0, 1]},
            "conditional": {"q": {"values": [-1, 1]}},
            "parameters": {"N": 90, "A": 0},
            "species": {"all": {"yield": "N*(1 + q*A)/2", "control": "1"}},
        }
    )
    events = {"x": np.linspace(0, 1, 100), "q": np.where(np.arange(100) % 25 < 9, -1, 1)}
    found = model.report(events, poi="A")
    assert found.parameters["A"].error == approx(math.sqrt((1 - 0.28**2) / 100), rel=1e-5)
    assert (
        list(found.yields) == [own.axis.title for own in found.histograms()] == ["q = -1", "q = 1"]
    )
    yields = [region.samples["all"] for region in found.yields.values()]
    assert [(own.value, own.error) for own in yields] == [approx((36, 6)), approx((64, 8))]


def test_yields_count_the_accepted_events():
    tables = {"efficiency": "x", "control": {"x": [0, 1]}, "species": {"all": {"control": "1"}}}
    model, events = WeightedModel.from_dict(tables), {"x": np.linspace(0.1, 1, 100)}
    found = model.report(events, conventional=True)
    assert found.parameters["all"].value == approx(200, rel=1e-5)
    total = found.yields["events"].total
    assert (total.value, total.error) == approx((100, 10), rel=1e-5)
    with pytest.raises(InputError, match="no likelihood"):
        model.report(events)


def test_an_interval_does_not_search_for_the_best_fit_again(monkeypatch):
    search, are_free = profile.search, []

    def counted(likelihood, data, bounds, *others):
        are_free.append(bounds.free.all())
        return search(likelihood, data, bounds, *others)

    monkeypatch.setattr(profile, "search", counted)
    monkeypatch.setattr(walkers, "search", counted)
    flat("x").interval({"x": np.linspace(0, 1, 50)})
    assert are_free == [False]
