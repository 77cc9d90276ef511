import tomllib

import numpy as np
import pandas as pd
import pytest
from iminuit import Minuit
from scipy import stats
from scipy.optimize import brentq

from symcalc import InputError, TemplateModel, to_dict
from symcalc.template import sources
from symcalc.template.bin_likelihoods.histogram import NAMES


@pytest.fixture(scope="module")
def peak(models):
    return TemplateModel.load(models / "template.toml")


@pytest.fixture
def histograms(models):
    return tomllib.loads((models / "histograms.toml").read_text())


def codes(result):
    return {notice.code for notice in result.warnings}


def single(observed, sumw, sumw2, weight="mu", **parameters):
    """One ready histogram."""
    return {
        "observed": observed,
        "bins": {"x": list(range(len(observed) + 1))},
        "parameters": parameters or {"mu": 1.0},
        "sources": {"mc": {"sumw": sumw, "sumw2": sumw2, "weight": weight}},
    }


@pytest.mark.parametrize(
    ("likelihood", "omega", "phi", "log_likelihood"),
    [
        ("effective", (124.7453, 0.391), (5529.6, 436), -179.211104),
        ("poisson", (124.8045, 0.111), (5625.7, 119), -276.923770),
    ],
)
def test_reference_fits(peak, likelihood, omega, phi, log_likelihood):
    fit = peak.fit(likelihood)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-6)
    assert fit.parameters["Omega"].value == pytest.approx(omega[0], abs=1e-4)
    assert fit.parameters["Omega"].error == pytest.approx(omega[1], abs=5e-4)
    assert fit.parameters["Phi"].value == pytest.approx(phi[0], abs=0.1)
    assert fit.parameters["Phi"].error == pytest.approx(phi[1], abs=0.5)
    assert codes(fit) == ({"simulation_ignored"} if likelihood == "poisson" else set())


@pytest.mark.parametrize("likelihood", NAMES)
def test_errors_and_intervals_agree_with_iminuit(likelihood):
    rng = np.random.default_rng(3)
    events = {"x": rng.uniform(0, 1, 60), "w": rng.uniform(0.5, 2, 60)}
    model = TemplateModel.from_dict(
        {
            "observed": [41, 30, 12, 0],
            "bins": {"x": {"min": 0, "max": 1, "count": 4}},
            "parameters": {"n": 1, "slope": 1, "b": {"value": 1, "error": 0.2}},
            "sources": {
                "signal": {"events": events, "weight": "n*w*exp(-slope*x)"},
                "flat": {"events": events, "weight": "b**2/10"},
            },
        }
    )
    fit, cost = model.fit(likelihood), model.negative_log_likelihood(likelihood)
    minuit = Minuit(cost, **cost.start, grad=False)
    minuit.tol = 1e-4
    minuit.migrad().hesse().minos("n")
    assert minuit.fval == pytest.approx(-fit.log_likelihood, abs=1e-6)
    for name, ours in fit.parameters.items():
        assert ours.value == pytest.approx(minuit.values[name], abs=2e-3 * ours.error)
        assert ours.error == pytest.approx(minuit.errors[name], rel=3e-3)
    ours, theirs = fit.parameters["n"], minuit.merrors["n"]
    ends = [ours.interval.lower - ours.value, ours.interval.upper - ours.value]
    assert ends == pytest.approx([theirs.lower, theirs.upper], rel=5e-3)


def test_the_cost_gives_iminuit_names_limits_and_a_gradient(peak):
    cost = peak.negative_log_likelihood()
    minuit = Minuit(cost, **cost.start).migrad()
    assert (minuit.parameters, minuit.limits["Phi"]) == (("Omega", "Phi"), (0, np.inf))
    assert minuit.ngrad > 0
    assert minuit.fval == pytest.approx(179.211104, abs=1e-3)
    assert cost(125, 5000) == cost([125, 5000]) == cost(Phi=5000, Omega=125)
    with pytest.raises(InputError, match="one value for each of Omega, Phi"):
        cost(125)


@pytest.mark.parametrize(("omega", "phi"), [(118, 100), (133, 1e5), (125, 0), (128, 1e7)])
def test_rough_starts(models, omega, phi):
    model = TemplateModel.load(models / "template.toml", set={"Omega": omega, "Phi": phi})
    assert model.fit(intervals=False).log_likelihood == pytest.approx(-179.211104, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_one_poisson_bin_in_any_unit(unit):
    fit = TemplateModel.from_dict(single([9], [3 / unit], [0], mu=unit)).fit()
    ends = [
        brentq(lambda m: m - 9 - 9 * np.log(m / 9) - 0.5, *span) / 3 for span in ((1, 9), (9, 30))
    ]
    mu = fit.parameters["mu"]
    found = np.array([mu.value, mu.error, mu.interval.lower, mu.interval.upper]) / unit
    assert found == pytest.approx([3, 1, *ends], rel=1e-6)


def test_two_dimensions_against_numpy_and_scipy(monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK", 64)
    rng = np.random.default_rng(0)
    mc = pd.DataFrame({"X": rng.normal(size=900), "y": rng.uniform(0, 1, 900)})
    mc["w"] = rng.normal(0.3, 0.2, 900)  # some are negative
    data = {"x": rng.normal(size=200), "y": np.append(rng.uniform(0, 1, 199), 1.0)}
    edges = [-2, -0.5, 0.5, np.inf], [0, 0.25, 1]
    description = {
        "observed": data,
        "bins": {"x": edges[0], "r": edges[1]},
        "constants": {"c": 2},
        "definitions": {"r": "u**c", "u": "y"},
        "parameters": {"t": 0.1},
        "sources": {"mc": {"events": mc, "weight": "w*exp(t*x)", "where": "y > 0.01"}},
    }
    kept = mc[mc.y > 0.01]
    weights = kept.w * np.exp(0.3 * kept.X)
    sumw, sumw2 = (np.histogram2d(kept.X, kept.y**2, edges, weights=weights**n)[0] for n in (1, 2))
    k = np.histogram2d(data["x"], data["y"] ** 2, edges)[0]
    expected = stats.nbinom.logpmf(k, sumw**2 / sumw2 + 1, sumw / (sumw + sumw2)).sum()
    for observed in (data, k, k.ravel().tolist()):
        model = TemplateModel.from_dict(description | {"observed": observed})
        assert model.negative_log_likelihood()(0.3) == pytest.approx(-expected, rel=1e-12)
    assert TemplateModel.from_dict(description).fit().outside == 200 - k.sum()


def test_the_prior(histograms):
    model = TemplateModel.from_dict(histograms)
    assert model.fit(prior_a=0).parameters == model.fit("mean").parameters
    with pytest.raises(InputError, match="the prior belongs to the likelihood effective"):
        model.fit("poisson", prior_b=1)


def test_fixed_parameters(histograms):
    histograms["parameters"] = {
        "mu": {"value": 0, "fixed": True},
        "k": {"value": 1, "min": 1, "max": 1},
    }
    fit = TemplateModel.from_dict(histograms).fit("poisson")
    expected = stats.poisson.logpmf(histograms["observed"], [55, 50, 31, 8]).sum()
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-13)
    assert to_dict(fit)["parameters"]["mu"] == {"value": 0, "error": None, "interval": None}


@pytest.mark.parametrize("likelihood", ["effective", "poisson", "barlow_beeston"])
def test_a_limit_is_reported(histograms, likelihood):
    histograms["observed"] = [60, 45, 25, 4]
    histograms["parameters"]["mu"] = {"value": 1, "min": 0}
    fit = TemplateModel.from_dict(histograms).fit(likelihood)
    mu = fit.parameters["mu"]
    assert mu.value == mu.interval.lower == 0 < mu.interval.upper
    assert "at_limit" in codes(fit)


def test_an_empty_bin_stops_a_negative_signal():
    description = single([0, 10], [1, 0], [0, 0], mu=1.0, b=1.0)
    description["sources"]["background"] = {"sumw": [2, 8], "sumw2": [0, 0], "weight": "b"}
    fit = TemplateModel.from_dict(description).fit("poisson")
    mu, b = fit.parameters.values()
    assert [mu.value, b.value] == pytest.approx([-2.5, 1.25], rel=1e-6)
    # Below, the first bin stays empty and b grows with the second's interval.
    upper = brentq(lambda m: m - 10 - 10 * np.log(m / 10) - 0.5, 10, 30) / 8
    assert [mu.interval.lower, b.interval.upper] == pytest.approx([-2 * upper, upper], rel=1e-5)
    assert "empty_prediction" in codes(fit)


def test_sources_of_one_shape_have_no_errors():
    description = single([30, 12], [15, 6], [1, 1], "a*b", a=1.0, b=1.0)
    fit = TemplateModel.from_dict(description).fit("poisson")
    assert fit.parameters["a"].value * fit.parameters["b"].value == pytest.approx(2)
    assert to_dict(fit)["parameters"]["a"]["error"] is None
    assert {"undetermined", "open_interval"} <= codes(fit)


def test_a_start_on_a_saddle(histograms):
    histograms["sources"]["signal"]["weight"] = "mu**2"
    squared = TemplateModel.from_dict(histograms, set={"mu": 0}).fit()
    histograms["sources"]["signal"]["weight"] = "mu"
    plain = TemplateModel.from_dict(histograms).fit()
    assert squared.parameters["mu"].value ** 2 == pytest.approx(plain.parameters["mu"].value)


def test_the_posterior_of_a_poisson_mean_is_a_gamma_density():
    model = TemplateModel.from_dict(single([3], [1], [0], mu={"value": 1, "min": 0, "max": 6}))
    fit = model.fit(posterior=True, seed=1)
    found, gamma = fit.posterior.parameters["mu"], stats.gamma(4)
    expected = gamma.ppf(gamma.cdf(6) * stats.norm.cdf([-1, 0, 1]))
    assert [found.interval.lower, found.median, found.interval.upper] == pytest.approx(
        expected, abs=0.1
    )
    assert fit.posterior.samples["mu"].max() <= 6
    short = [model.fit(posterior=True, steps=20, seed=seed) for seed in (1, 1, 2)]
    assert to_dict(short[0]) == to_dict(short[1]) != to_dict(short[2]) | {"seed": 1}
    assert "short_chain" in codes(short[0])


@pytest.mark.parametrize("kind", ["histogram", "scaled events", "reweighted events"])
def test_toys_fluctuate_the_simulation_as_much_as_it_claims(kind):
    """With three times the data's variance in the simulation, Poisson pulls have a width of 2."""
    description = single([600, 600], [600, 600], [1800, 1800])
    if kind != "histogram":
        weight = "3*mu" if kind == "scaled events" else "3*mu**one"
        events = {"x": np.repeat([0.5, 1.5], 200), "one": np.ones(400)}
        description["sources"]["mc"] = {"events": events, "weight": weight}
    toys = TemplateModel.from_dict(description).fit(toys=1000, seed=5).toys
    for name, found in toys.items():
        width = 2 if name == "poisson" else 1
        assert found.parameters["mu"].pull_width == pytest.approx(width, rel=0.07)
        assert found.coverage == pytest.approx(2 * stats.norm.cdf(1 / width) - 1, abs=0.045)
        assert (found.failed_toys, found.parameters["mu"].coverage) == (0, found.coverage)


def test_toys_without_simulation_are_counted():
    fit = TemplateModel.from_dict(single([50], [50], [2500])).fit(toys=300, seed=1)
    assert fit.toys["poisson"].failed_toys == pytest.approx(300 / np.e, abs=25)
    assert {"failed_toys", "few_simulated_events"} <= codes(fit)


def test_toys_depend_on_the_seed_alone(histograms, scheduler):
    model = TemplateModel.from_dict(histograms)
    here = to_dict(model.fit(toys=70, seed=9))
    assert here == to_dict(model.fit(toys=70, seed=9, jobs=2))
    assert here == to_dict(model.fit(toys=70, seed=9, scheduler=scheduler))
    assert here["toys"] != to_dict(model.fit(toys=70, seed=10))["toys"]


def test_a_local_maximum_is_reported_as_a_poor_fit(models):
    assert "poor_fit" in codes(
        TemplateModel.load(models / "template.toml", set={"Omega": 155}).fit()
    )


def test_a_source_with_no_events_in_the_bins(histograms):
    histograms["sources"]["other"] = {"events": {"score": [50, 70]}}
    assert codes(TemplateModel.from_dict(histograms).fit()) == {"empty_source"}
