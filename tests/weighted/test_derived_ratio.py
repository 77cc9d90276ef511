"""Derived quantities that are ratios of yields, in which a parameter cancels or cannot give 0."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import gammainc, xlogy

from symcalc import CountingModel, NoAnswerError, WeightedModel
from symcalc.inference.fit import local_fit
from symcalc.inference.hypotheses import Focus
from symcalc.weighted.unweighted import prepare
from tests.notices import codes

MODEL = WeightedModel.from_dict(
    {
        "discriminating": {"m": [0, 1]},
        "conditional": {"charge": {"values": [-1, 1]}},
        "parameters": {"N": 600, "A": 0.1},
        "species": {"signal": {"yield": "N*(1 + charge*A)/2", "discriminating": "1"}},
        "derived": {"ratio": "`signal[1]` / `signal[-1]`"},
    }
)
EVENTS = {"m": np.linspace(0, 1, 568), "charge": np.repeat([1, -1], [330, 238])}


def test_a_ratio_has_the_binomial_significance():
    z = math.sqrt(2 * sum(n * math.log(n / 284) for n in (330, 238)))
    result = MODEL.significance(EVENTS, poi="ratio", null=1)
    assert result.observed.z == approx(z)
    assert result.observed.excess == approx(0, abs=1e-6)


def test_a_ratio_has_the_limit_and_the_modified_root_of_its_asymmetry():
    a = MODEL.limit(EVENTS, poi="A", mu=0.2).upper_limit.observed
    ratio = MODEL.limit(EVENTS, poi="ratio", null=1, mu=1.5).upper_limit.observed
    assert ratio == approx((1 + a) / (1 - a), rel=1e-4)
    z = MODEL.significance(EVENTS, poi="A", method="rstar").observed.z
    assert MODEL.significance(EVENTS, poi="ratio", null=1, method="rstar").observed.z == approx(z)


def test_a_purity_of_zero_is_no_signal_even_where_the_background_moves_it_more():
    species = {
        "signal": {"yield": 100, "discriminating": "m < 1"},
        "background": {"yield": 60, "discriminating": "1"},
    }
    derived = {"purity": "signal / (signal + background)"}
    model = WeightedModel.from_dict(
        {"discriminating": {"m": [0, 4]}, "species": species, "derived": derived}
    )
    events = {"m": np.repeat([0.5, 2.5], [115, 45])}
    z = math.sqrt(2 * (115 * math.log(115 / 40) + 45 * math.log(45 / 120)))
    result = model.significance(events, poi="purity")
    assert (result.observed.z, result.expected.z) == approx((z, z))


YEARS = WeightedModel.from_dict(
    {
        "discriminating": {"m": [0, 1]},
        "conditional": {"year": {"values": [1, 2]}},
        "species": {
            "signal": {"yield": {"value": 5, "by": "year", "min": 0}, "discriminating": "1"},
            "other": {"yield": {"value": 3, "by": "year", "fixed": True}, "discriminating": "1"},
        },
        "derived": {"ratio": "`signal[2]` / `signal[1]`"},
    }
)


def in_years(*counts):
    return {"m": np.linspace(0, 1, sum(counts)), "year": np.repeat([1, 2], counts)}


@pytest.mark.parametrize(("ratio", "signal"), [(0.0, 0.0), (1.0, 1.0)])
def test_a_toy_whose_denominator_ends_on_zero_has_its_held_fit(ratio, signal):
    """Of 3 and 5 events, each on a background of 3. The best fit has the signals 0 and 2."""
    hypotheses = prepare(YEARS._spec, in_years(5, 7), Focus("ratio")).hypotheses
    toy = prepare(YEARS._spec, in_years(3, 5), Focus("signal[1]")).likelihood.observed
    likelihood = hypotheses.likelihood
    bounds = likelihood.parameters.bounds(toy.points)
    best = local_fit(likelihood, toy, likelihood.parameters.start, bounds)
    held = local_fit(likelihood, toy, best.x, bounds.holding(hypotheses.poi, ratio))
    counts, rate = np.array([3, 5]), 3 + signal
    assert held.nll - best.nll == approx(
        sum(rate - counts + xlogy(counts, counts / rate)), abs=1e-4
    )


def test_a_ratio_that_is_infinite_at_the_best_fit_is_refused():
    with pytest.raises(NoAnswerError, match=r"ratio is infinite at the best fit.*its inverse"):
        YEARS.interval(in_years(2, 9), poi="ratio")


def peak_and_flat(parameters, signal, background):
    species = {
        "signal": {"yield": signal, "discriminating": "m < 1"},
        "background": {"yield": background, "discriminating": "1"},
    }
    tables = {"discriminating": {"m": [0, 4]}, "parameters": parameters, "species": species}
    return WeightedModel.from_dict(tables)


@pytest.mark.parametrize("fraction", [0.7, {"value": 0.7, "error": 1000}])
def test_no_signal_is_a_fraction_of_zero_and_not_a_total_of_zero(fraction):
    """The events are an on/off experiment, whose background is the same in any parameters."""
    model = peak_and_flat({"N": 100, "f": fraction}, "N*f", "N*(1 - f)")
    events = {"m": np.repeat([0.5, 2.5], [14, 3])}
    found = model.limit(events, poi="signal", mu=8, cls_only=True).cls
    on_off = CountingModel.from_options(n=14, m=3, tau=3).limit(mu=8, cls_only=True).cls
    assert found.expected.median == approx(on_off.expected.median, rel=1e-4)


def test_the_prior_of_a_formula_ends_where_its_parameter_does():
    """With 5 events on a background of 2, the posterior is a gamma distribution cut at 6."""
    bounded = {"a": {"value": 1, "min": 0, "max": 3}}
    model = peak_and_flat(bounded, "2*a", {"value": 8, "fixed": True})
    found = model.limit({"m": np.repeat([0.5, 2.5], [5, 6])}, poi="signal", method="bayesian")
    below = 0.05 * gammainc(6, 2) + 0.95 * gammainc(6, 8)
    limit = brentq(lambda s: gammainc(6, s + 2) - below, 0, 6)
    assert found.upper_limit.observed == approx(limit, rel=1e-5)
    assert "prior_cut" in codes(found)
