"""Limits, reach, scans and cuts."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm, poisson

from symcalc import CountingModel, InputError, NoAnswerError, best_cut
from tests import reference

model = CountingModel.from_options


def known_cls(events, n, b):
    """Cowan, Cranmer, Gross and Vitells, Eq. 16 and 65, for one count on a known background."""

    def q(n):
        best = min(max(n, b), b + events)
        return 2 * (b + events - best - n * math.log((b + events) / best))

    seen, asimov = math.sqrt(q(n)), math.sqrt(q(b))
    statistic = seen if seen <= asimov else (seen**2 + asimov**2) / (2 * asimov)
    return norm.sf(statistic) / norm.sf(statistic - asimov)


@pytest.mark.parametrize("s", [1e-4, 0.1, 5, 1e5])
@pytest.mark.parametrize(("n", "b", "cl"), [(12, 10, 0.95), (4, 10, 0.9), (0, 0.1, 0.95)])
def test_a_limit_at_any_scale(s, n, b, cl):
    found = model(s=s, b=b, n=n).limit(cl=cl, mu=3 / s)
    events = brentq(lambda x: known_cls(x, n, b) - (1 - cl), 0.5, 30, xtol=1e-13)
    assert found.upper_limit.observed * s == approx(events, rel=1e-9)
    assert found.cls.observed == approx(known_cls(3, n, b), rel=1e-9)
    median = found.upper_limit.expected.median * s
    assert known_cls(median, b, b) == approx(1 - cl, rel=1e-8)


def test_the_interval_is_where_the_deviance_rises_by_one():
    found = model(n=12, b=10).limit().mu_interval
    ends = [float(reference.z_observed(12, 10 + mu)) for mu in (found.lower, found.upper)]
    assert ends == approx([1, -1], abs=1e-9)
    assert model(s=3, b=10).limit().mu_interval is None


def test_limits_at_low_counts():
    none = model(n=0, b=0.1)
    assert none.limit().upper_limit.observed == approx(2.0, abs=0.05)
    assert "low_counts" in {notice.code for notice in none.limit().warnings}
    assert none.limit(method="exact").upper_limit.observed == approx(-math.log(0.05), rel=1e-9)
    exact = model(n=3, b=2.2).limit(method="exact").upper_limit
    for limit, n in ((exact.observed, 3), (exact.expected.plus1, poisson.ppf(norm.cdf(1), 2.2))):
        assert poisson.cdf(n, 2.2 + limit) / poisson.cdf(n, 2.2) == approx(0.05, rel=1e-8)
    toys = model(n=3, b=2.2).limit(toys=20_000, seed=1)
    error = toys.upper_limit_error.observed
    assert toys.upper_limit.observed == approx(exact.observed, abs=4 * error)
    assert error < 0.02 * exact.observed


def test_a_signal_that_cannot_be_told_from_a_free_background_has_no_limit():
    data = {"signal": {"yields": [0]}, "backgrounds": {"b": {"yields": [5]}}}
    with pytest.raises(InputError, match="not zero"):
        CountingModel.from_dict(data).limit()
    data = data | {"signal": {"yields": [3]}, "systematics": {"x": {"effects": {"signal": 0.9}}}}
    with pytest.raises(InputError, match="between 0 and 1"):
        CountingModel.from_dict(data).limit(cl=95)
    bands = CountingModel.from_dict(data).limit()
    assert bands.upper_limit.expected.median is None  # θ = −1.11 removes any signal
    assert "no_limit" in {notice.code for notice in bands.warnings}


@pytest.mark.parametrize(
    ("options", "s"),
    [
        ({}, 54.0127549),
        ({"sigma": 10}, 78.6273130),
        ({"sigma": 10, "constraint": "poisson"}, 83.5735850),
    ],
)
def test_the_signal_needed(options, s):
    assert model(b=100, **options).reach(5).s == approx(s, abs=1e-7)


def test_the_luminosity_needed_and_its_ceiling():
    found = model(s=10, b=5, tau=8).reach(5)
    assert (found.scale, found.max_z) == (approx(2.29682469, abs=1e-8), None)
    for constraint, ceiling in (("gaussian", 2), ("poisson", 1.88034269)):
        found = model(s=20, b=100, sigma="10%", constraint=constraint).reach(5)
        assert (found.scale, found.max_z) == (None, approx(ceiling, abs=1e-8))
        assert "unreachable" in {notice.code for notice in found.warnings}
    found = model(s=20, b=100, sigma="10%", constraint="lognormal").reach(1.5)
    assert found.max_z == approx(math.log(1.2) / math.log(1.1), rel=1e-7)


def test_reach_and_scan_agree_on_a_general_model(models):
    general = CountingModel.load(models / "regions.toml")
    found = general.reach(3)
    assert general.scan({"luminosity": [found.scale]}).rows[0]["z_expected"] == approx(3)
    assert general.scan({"signal": [found.s]}).rows[0]["z_expected"] == approx(3)


def test_a_scan_of_options():
    found = model(s=10, b=5, tau=8).scan({"b": "1:1000:4:log", "tau": "1,3"})
    assert found.columns["b"] == approx(np.repeat([1, 10, 100, 1000], 2))
    for row in found.rows:
        assert row["z_expected"] == approx(
            float(reference.z_asimov_onoff(10, row["b"], row["tau"]))
        )
    for row in model(s=10, b=5, sigma="20%").scan({"b": [10, 40]}).rows:
        expected = reference.z_asimov_gaussian(10, row["b"], row["b"] / 5)
        assert row["z_expected"] == approx(float(expected))


def test_a_scan_of_a_named_yield_an_effect_and_a_symbol():
    data = {
        "regions": ["SR"],
        "signal": {"yields": ["2*x"]},
        "backgrounds": {"top": {"yields": [20]}},
        "systematics": {"jets": {"effects": {"top": 0.1}}},
    }
    one = CountingModel.from_dict(data, values={"x": 5})
    for vary, arguments in (
        ({"top": [30], "jets": "20%"}, (10, 30, 6)),
        ({"top.SR": [30], "x": [4]}, (8, 30, 3)),
        ({"jets.top": [0.3], "luminosity": [2]}, (20, 40, 12)),
    ):
        expected = float(reference.z_asimov_gaussian(*arguments))
        assert one.scan(vary).rows[0]["z_expected"] == approx(expected, rel=1e-10)
    with pytest.raises(InputError, match="did you mean 'jets'"):
        one.scan({"jet": [0.1]})
    with pytest.raises(InputError, match="at most 1,000,000 points"):
        one.scan({"x": "1:2:2000", "top": "1:2:2000"})


@pytest.mark.parametrize("below", [False, True])
@pytest.mark.parametrize("sigma", [None, "10%", 2.0])
def test_a_cut_against_trying_every_threshold(below, sigma):
    rng, sign = np.random.default_rng(0), -1 if below else 1
    signal, background = (
        {"x": sign * rng.normal(mean, 1, 400).round(1), "w": rng.normal(weight, weight, 400)}
        for mean, weight in ((1.5, 0.05), (0, 0.5))
    )
    tried = []
    for threshold in np.union1d(signal["x"], background["x"]):
        s, b = (e["w"][sign * e["x"] >= sign * threshold] for e in (signal, background))
        if b.sum() > 0 and s.sum() > 0 and b.sum() ** 2 >= 10 * (b**2).sum():
            width = b.sum() / 10 if sigma == "10%" else sigma or 1e-20
            z = float(reference.z_asimov_gaussian(s.sum(), b.sum(), width))
            tried.append((z, threshold, s.sum(), b.sum()))
    found = best_cut(signal, background, "x", weights="w", sigma=sigma, below=below)
    assert (found.z, found.threshold, found.s, found.b) == approx(max(tried), rel=1e-12)


def test_a_cut_needs_enough_simulation():
    with pytest.raises(NoAnswerError, match="the most is 3"):
        best_cut({"x": [1, 2]}, {"x": [0, 1, 2]}, "x")


def test_a_cut_tells_neighbouring_floats_apart():
    x = np.random.default_rng(0).permutation([0.0, -0.0, 5e-324, *(1 - np.arange(997) * 2.0**-53)])
    found = best_cut({"x": x[x >= 1 - 19 * 2.0**-53]}, {"x": x}, "x")
    assert (found.threshold, found.s, found.b) == (1 - 19 * 2.0**-53, 20, 20)


def test_reach_at_its_two_extremes():
    assert model(s=20, b=100, sigma="10%").reach(2).scale is None
    found = model(s=1, b=0).reach(5)
    assert (found.s, found.scale, found.max_z) == (0, 0, None)


def test_a_limit_stands_where_the_interval_is_open():
    data = {
        "observed": [1, 2],
        "signal": {"yields": [1.177, 0.81]},
        "backgrounds": {"b": {"yields": [0.433, 0.215], "free": True}},
        "systematics": {"x": {"response": "lognormal", "effects": {"b": [0.11, -0.32]}}},
    }
    found = CountingModel.from_dict(data).limit()
    assert found.upper_limit.observed > found.mu_interval.upper
    assert "no_interval" in {notice.code for notice in found.warnings}


def test_reach_where_a_response_goes_to_zero_under_a_free_factor():
    """θ stops at 2, so that beyond it Z grows without bound."""
    data = {
        "signal": {"yields": [5, 0]},
        "backgrounds": {"a": {"yields": [20, 0]}, "b": {"yields": [0, 30], "free": True}},
        "systematics": {"x": {"effects": {"a": 0.05, "b": -0.5}}},
    }
    found = CountingModel.from_dict(data).reach(8)
    assert float(reference.z_asimov(3 * found.scale, 22 * found.scale)) ** 2 + 4 == approx(64)
    assert found.max_z is None
