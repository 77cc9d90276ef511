"""Bayesian limits, against closed forms, quadrature, and the values that Combine publishes."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import nbinom, norm, poisson

from symcalc import CountingModel, NoAnswerError, TemplateModel
from symcalc.inference import chains
from tests.inference import kinds
from tests.notices import codes

THETA, WEIGHTS = hermegauss(60)


def by_quadrature(n, s, b, weights, cl=0.95):
    """For signals and backgrounds with prior weights: ∫P(n | mu·s + b) dmu is a Poisson sum."""

    def above(mu):
        return (weights * poisson.cdf(n, mu * s + b) / s).sum()

    return brentq(lambda mu: above(mu) / above(0) - (1 - cl), 0, 1e7, xtol=1e-10)


def lognormal(**effects):
    return {"response": "lognormal", "effects": effects}


def assert_within_error(found, expected, most):
    limit, error = found.upper_limit.observed, found.upper_limit_error.observed
    assert abs(limit - expected) < 4 * error < 4 * most * expected


@pytest.mark.parametrize(("n", "b", "cl"), [(0, 3, 0.95), (4, 0, 0.9), (1000, 500, 0.9999)])
def test_a_known_background(n, b, cl):
    found = CountingModel.from_options(n=n, b=b).limit(method="bayesian", cl=cl)
    assert found.upper_limit.observed == approx(by_quadrature(n, 1, b, np.ones(1), cl), rel=1e-5)
    median = by_quadrature(b, 1, b, np.ones(1), cl)
    assert found.upper_limit.expected.median == approx(median, rel=1e-5)
    assert (found.seed, found.upper_limit_error, found.cls.observed) == (None, None, None)


def test_combines_simple_counting_experiment(zcalc):
    options = ["--n", 0, "--s", 4.76, "--signal-sigma", "20%", "--b", 1.47, "--sigma", "50%"]
    found = zcalc.json("limit", *options, "--constraint", "lognormal", "--method", "bayesian")
    assert found["upper_limit"]["observed"] == approx(0.672292, rel=1e-3)
    assert found["warnings"] == []


def test_combines_realistic_counting_experiment():
    """Its 2.204 ± 0.014 is from a Markov chain. With no event, only the signal's errors count."""
    backgrounds = {
        "qqWW": {"yields": [0.64, 4], "free": True},
        "ggWW": {"yields": [0.06, 0]},
        "others": {"yields": [0.22, 0]},
    }
    systematics = {
        "lumi": lognormal(signal=0.11, ggWW=0.11),
        "xs_ggH": lognormal(signal=0.16),
        "xs_ggWW": lognormal(ggWW=0.5),
        "bg_others": lognormal(others=0.3),
    }
    model = {"observed": [0, 4], "signal": {"yields": [1.47, 0]}, "backgrounds": backgrounds}
    found = CountingModel.from_dict({**model, "systematics": systematics}).limit(
        method="bayesian", seed=1
    )
    lumi, signal, ggww = np.ix_(1.11**THETA, 1.16**THETA, 1.5**THETA)
    weights = np.einsum("i,j,k", WEIGHTS, WEIGHTS, WEIGHTS)
    expected = by_quadrature(0, 1.47 * lumi * signal, 0.06 * lumi * ggww, weights)
    assert_within_error(found, expected, 3e-4)
    assert found.upper_limit.observed == approx(2.204, abs=2 * 0.014)


def on_off_limit(n, m, tau):
    """A flat prior on b makes the background's count negative binomial."""
    counts = np.arange(n + 1)
    return by_quadrature(n - counts, 1, 0, nbinom.pmf(counts, m + 1, tau / (1 + tau)))


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_on_off_in_every_kind(kind):
    found = kinds.ask(kind, "limit", method="bayesian", seed=1)
    assert_within_error(found, on_off_limit(kinds.N, kinds.M, kinds.TAU), 1e-3)


@pytest.mark.parametrize("counts", [(0, 0, 1.0), (5, 0, 0.5), (2, 9, 1.0)])
def test_a_background_whose_best_fit_is_on_its_bound(counts):
    n, m, tau = counts
    found = CountingModel.from_options(n=n, m=m, tau=tau).limit(method="bayesian", seed=1)
    assert_within_error(found, on_off_limit(*counts), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("short_step", [0, np.inf], ids=["fitted axes", "learned axes"])
def test_many_log_normal_factors_act_as_one(short_step, monkeypatch):
    monkeypatch.setattr(chains, "_SHORT_STEP", short_step)
    systematics = {f"b{i}": lognormal(b=0.06) for i in range(50)}
    systematics |= {f"s{i}": lognormal(signal=0.04) for i in range(50)}
    model = {"observed": [9], "signal": {"yields": [2]}, "backgrounds": {"b": {"yields": [6]}}}
    found = CountingModel.from_dict({**model, "systematics": systematics}).limit(
        method="bayesian", seed=2
    )
    s, b = np.ix_(2 * 1.04 ** (THETA * 50**0.5), 6 * 1.06 ** (THETA * 50**0.5))
    assert_within_error(found, by_quadrature(9, s, b, np.outer(WEIGHTS, WEIGHTS)), 0.01)


def test_a_gaussian_background_is_cut_at_zero_and_a_precision_is_reached():
    model = CountingModel.from_options(n=3, b=1, sigma=2)
    found = model.limit(method="bayesian", seed=1, precision=8e-4)
    b = np.arange(0.0005, 15, 0.001)
    assert_within_error(found, by_quadrature(3, 1, b, norm.pdf(b, 1, 2)), 8e-4)


def test_a_signal_that_can_vanish():
    def limit(effect):
        model = {"observed": [1], "signal": {"yields": [1]}, "backgrounds": {"b": {"yields": [1]}}}
        model["systematics"] = {"efficiency": {"effects": {"signal": effect}}}
        return CountingModel.from_dict(model).limit(method="bayesian", seed=1)

    efficiency = np.arange(0.3, 2, 0.001)
    assert_within_error(
        limit(0.1), by_quadrature(1, efficiency, 1, norm.pdf(efficiency, 1, 0.1)), 1e-3
    )
    assert codes(limit(0.23)) == {"prior_cut"}
    with pytest.raises(NoAnswerError, match="no finite integral"):
        limit(0.5)


def test_an_upper_bound_ends_the_prior():
    source = {"sumw": [1], "sumw2": [0], "weight": "mu"}
    model = {"observed": [0], "bins": {"x": [0, 1]}, "sources": {"s": source}}
    model["parameters"] = {"mu": {"value": 1, "min": 0, "max": 2}}
    found = TemplateModel.from_dict(model).limit(method="bayesian")
    assert found.upper_limit.observed == approx(-np.log(1 - 0.95 * (1 - np.exp(-2))))
    assert "prior_cut" in codes(found)


def test_a_background_that_presses_on_its_upper_bound():
    sources = {name: {"sumw": [1], "sumw2": [0], "weight": name} for name in ("mu", "b")}
    parameters = {"mu": {"value": 1, "min": 0}, "b": {"value": 3, "min": 0, "max": 6}}
    model = {"observed": [6], "bins": {"x": [0, 1]}, "sources": sources, "parameters": parameters}
    found = TemplateModel.from_dict(model).limit(poi="mu", method="bayesian", seed=1)
    b = np.arange(0.0005, 6, 0.001)
    assert_within_error(found, by_quadrature(6, 1, b, np.ones(len(b))), 0.01)


def test_the_command(zcalc, tmp_path):
    options = ["limit", "--n", 0, "--b", 3, "--method", "bayesian"]
    assert "mu < 2.9957 at 95%" in zcalc.text(*options, "--plot", tmp_path / "posterior.svg")
    assert "Posterior density" in (tmp_path / "posterior.svg").read_text(encoding="utf-8")
    assert "has no CLs" in zcalc.error(*options, "--cls-only")
    density = CountingModel.from_options(n=0, b=3).limit(method="bayesian").posterior_at
    assert density(np.array([-1, 0.5, 2])) == approx([0, np.exp(-0.5), np.exp(-2)], rel=1e-4)
