"""Variables that each event brings."""

import numpy as np
import pytest
from scipy import stats

from symcalc import InputError, WeightedModel
from symcalc.unbinned.acceptance import Accepted
from symcalc.unbinned.density.conditions import COARSE, Tabulated
from symcalc.unbinned.generate import independent_parts
from symcalc.unbinned.ranges import Range
from tests.notices import codes
from tests.weighted.independent import check_maximum, falling, peak


def decay(shape, conditional, ends=(0, 20), efficiency=None, distribution=None, **parameters):
    species = {"control": shape, "yield": 2000}
    species |= {"conditional": distribution} if distribution else {}
    tables = {"control": {"t": ends}, "conditional": conditional, "parameters": parameters}
    tables |= {"efficiency": efficiency} if efficiency else {}
    return WeightedModel.from_dict({**tables, "species": {"signal": species}})


def late_decays(size=3000):
    random = np.random.default_rng(1)
    tmin = 2 * random.beta(1, 3, size)
    return tmin + random.exponential(1.5, size), tmin


def test_a_lower_limit_for_each_event():
    """It passes the end of the range, so that the area has a kink."""
    t, tmin = late_decays()
    fit = decay("exp(-t/tau)*(t > tmin)", {"tmin": [0, 2]}, (0.5, 8), tau=1).fit(
        {"t": t, "tmin": tmin}
    )
    t, first = t[kept := (t > 0.5) & (t < 8)], np.maximum(tmin[kept], 0.5)

    def nll(tau):
        return (t / tau + np.log(tau * (np.exp(-first / tau) - np.exp(-8 / tau)))).sum()

    check_maximum(nll, fit.parameters.values())
    assert not fit.warnings


def test_a_resolution_for_each_event():
    random = np.random.default_rng(1)
    sigma = random.gamma(4, 0.05, 5000)
    t = random.exponential(1.5, 5000) + random.normal(0, 1.2 * sigma)
    t, sigma = t[kept := (t > 0) & (t < 10)], sigma[kept]

    def nll(tau, scale):
        shape = stats.exponnorm(tau / (scale * sigma), scale=scale * sigma)
        return -(shape.logpdf(t) - np.log(shape.cdf(10) - shape.cdf(0))).sum()

    model = decay(
        "exp_gauss(t, tau, 0, scale*sigma)", {"sigma": [0, "inf"]}, (0, 10), tau=1, scale=1
    )
    fit = model.fit({"t": t, "sigma": sigma})
    check_maximum(nll, fit.parameters.values())
    assert not fit.warnings


def test_an_area_in_three_conditional_variables():
    random = np.random.default_rng(1)
    q, mistag, sigma = random.choice([-1, 1], 6000), *random.uniform(0.02, 0.5, (2, 6000))
    t = random.exponential(1.5, 6000) + random.normal(0, sigma)

    def nll(tau, size):
        amplitude = size * q * (1 - 2 * mistag)
        mean_sine = np.exp(-(sigma**2) / 2) * tau / (1 + tau**2)
        decay = stats.exponnorm.pdf(t, tau / sigma, scale=sigma)
        return -np.log(decay * (1 + amplitude * np.sin(t)) / (1 + amplitude * mean_sine)).sum()

    shape = "exp_gauss(t, tau, 0, sigma)*(1 + S*q*(1 - 2*mistag)*sin(t))"
    given = {"q": {"values": [-1, 1]}, "mistag": [0, 0.5], "sigma": [0, 0.5]}
    fit = decay(shape, given, (-5, 40), tau=1, S=0).fit(
        {"t": t, "q": q, "mistag": mistag, "sigma": sigma}
    )
    check_maximum(nll, fit.parameters.values())


def test_one_special_value_of_a_continuous_variable_is_seen():
    random = np.random.default_rng(1)
    mistag = np.where(random.random(2000) < 0.5, 0.25, random.uniform(0, 0.5, 2000))
    t = random.exponential(np.where(mistag == 0.25, 1, 2))
    model = decay("exp(-t/where(mistag == 0.25, a, b))", {"mistag": [0, 0.5]}, (0, "inf"), a=1, b=1)
    found = [own.value for own in model.fit({"t": t, "mistag": mistag}).parameters.values()]
    assert found == pytest.approx([t[mistag == 0.25].mean(), t[mistag != 0.25].mean()])


def test_a_conventional_fit_does_not_rest_on_the_stated_distribution():
    t, tmin = late_decays()
    kept = np.random.default_rng(2).random(len(t)) < 0.2 + 0.8 * np.exp(-t)
    t, tmin = t[kept], tmin[kept]

    def nll(tau):
        rate = 1 + 1 / tau
        area = 0.2 * tau * np.exp(-tmin / tau) + 0.8 * np.exp(-rate * tmin) / rate
        return (t / tau + np.log(area)).sum()

    model = decay("exp(-t/tau)*(t > tmin)", {"tmin": [0, 2]}, (0, 99), "0.2 + 0.8*exp(-t)", tau=1)
    check_maximum(nll, model.fit({"t": t, "tmin": tmin}, conventional=True).parameters.values())


def test_the_conditional_shape_is_what_is_simulated_and_expected():
    model = decay("gauss(t, mean, s)", {"s": [1, 2]}, (-50, 50), distribution="s^2", mean=0)
    drawn = model.simulate(seed=1).columns
    assert stats.kstest(drawn["s"], lambda s: (s**3 - 1) / 7).pvalue > 1e-3
    assert stats.kstest(drawn["t"] / drawn["s"], "norm").pvalue > 1e-3
    error = (2000 * 3 / 7) ** -0.5  # The mean of 1/s² is 3/7.
    assert model.coverage().parameters["mean"].true_error == pytest.approx(error)


def test_expected_results_follow_the_events_own_distribution():
    model = decay("gauss(t, mean, s)", {"s": [0.1, 5]}, (-50, 50), mean=0.02)
    random = np.random.default_rng(1)
    s = random.uniform(0.2, 0.4, 2000)
    expected = model.significance({"t": random.normal(0, s), "s": s}, poi="mean").expected.z
    assert expected == pytest.approx(0.02 * np.sqrt((s**-2).sum()), rel=1e-3)


def test_the_levels_of_weighted_events_keep_their_mean():
    s = np.random.default_rng(1).uniform(1, 2, 500)
    table = Tabulated.of({"s": Range.between(1, 2)}, {"s": s}, s**4, COARSE)
    assert table.shares @ table.ranges["s"].values == pytest.approx(np.average(s, weights=s**4))


def masses(signal=None, background=None):
    species = {
        "signal": {"discriminating": "gauss(m, 5300, scale*dm)"},
        "background": {"discriminating": "exponential(m, -0.002)"},
    }
    for own, shape in zip(species.values(), (signal, background), strict=True):
        own |= {"conditional": shape} if shape else {}
    ranges = {"discriminating": {"m": [5200, 5400]}, "conditional": {"dm": [5, 25]}}
    return WeightedModel.from_dict({**ranges, "parameters": {"scale": 1}, "species": species})


def test_species_that_differ_in_a_resolution_need_their_shapes_in_it():
    random = np.random.default_rng(1)
    dm = 5 + 20 * np.append(random.beta(1, 2, 1000), random.beta(2, 1, 2000))
    m = np.append(random.normal(5300, dm[:1000]), 5200 + random.exponential(500, 2000) % 200)

    def nll(scale, signal, background):
        first = signal * peak(m, 5300, scale * dm) * (25 - dm)
        return (
            signal + background - np.log(first + background * falling(m, -0.002) * (dm - 5)).sum()
        )

    fit = masses("25 - dm", "dm - 5").sweights({"m": m, "dm": dm})
    check_maximum(nll, [fit.parameters["scale"], *fit.yields.values()])
    assert not fit.warnings
    cut = masses("25 - dm", "dm - 5").sweights({"m": m, "dm": dm}, where="dm < 24")
    assert "cut_within_range" in codes(cut)
    assert "unequal_conditional" in codes(masses().sweights({"m": m, "dm": dm}))
    assert not masses().sweights({"m": m, "dm": np.append(dm[:1000], 30 - dm[1000:])}).warnings


def test_bad_models_are_refused():
    with pytest.raises(InputError, match="is not fitted, but depends on the free scale"):
        masses("exp(-dm/scale)")
    with pytest.raises(InputError, match="may depend on conditional variables only"):
        masses("m")
    with pytest.raises(InputError, match=r"is both in \[control\] and in \[conditional\]"):
        decay("1", {"t": [0, 1]})
    with pytest.raises(InputError, match="depend on each event's s, which bins lose"):
        decay("gauss(t, a, s)", {"s": [1, 2]}, a=0).fit({"t": [1], "s": [1]}, bins=3)


def test_a_derivative_that_cancels_between_the_tags_is_not_refined(models):
    """The area does not depend on S. Its rounding would take every panel that a rule may have."""
    spec = WeightedModel.load(models / "tagged.toml")._spec
    _, (density, efficiency) = independent_parts(spec, "signal", "simulating")
    assert Accepted(density.at(spec.values), efficiency).rule.errors.max() < 1e-9
