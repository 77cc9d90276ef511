"""Weighted fits against known values, iminuit and closed forms."""

import numpy as np
import pandas as pd
import pytest
from iminuit import Minuit
from scipy import stats

from symcalc import InputError, NoAnswerError, to_dict
from tests.notices import codes
from tests.weighted.cases import events, example, single

LIFETIME = events("lifetime")


def minuit(cost, *start):
    fit = Minuit(cost, *start)
    fit.errordef, fit.tol, fit.strategy = 0.5, 1e-5, 2
    fit.errors = np.abs(start) / 100
    return fit.migrad().hesse()


def mass_shapes(slope):
    m = LIFETIME["m"] - 5337
    peak = stats.truncnorm.pdf(m, -30 / 23, 200 / 23, 30, 23)
    return peak, slope * np.exp(slope * m) / np.expm1(230 * slope)


def test_the_lifetime_file():
    fit = example("lifetime").fit(pd.DataFrame(LIFETIME))
    tau = fit.parameters["tau"]
    assert (fit.events, fit.outside, fit.warnings) == (20_000, 0, ())
    assert [y.value for y in fit.yields.values()] == pytest.approx([10189.684, 9810.316], abs=5e-4)
    assert fit.parameters["slope"].value == pytest.approx(-0.00493322, abs=5e-9)
    assert tau.value == pytest.approx(1.5948764, abs=5e-8)
    known = {"hesse": 0.0164247, "scaled": 0.0224786, "sumw2": 0.0384857, "sandwich": 0.0459251}
    assert {method: tau.errors[method] for method in known} == pytest.approx(known, abs=5e-8)
    assert tau.errors["corrected"] == pytest.approx(0.0689, abs=5e-5)
    assert tau.error == tau.errors["full"] == pytest.approx(0.068592, abs=5e-7)
    assert fit.covariance["tau"]["tau"] == pytest.approx(tau.error**2)


def test_the_discriminating_fit_has_minuits_errors():
    def cost(signal, background, slope):
        return signal + background - np.log(np.dot([signal, background], mass_shapes(slope))).sum()

    peer, fit = minuit(cost, 1e4, 1e4, -0.004), example("lifetime").fit(LIFETIME)
    ours = [*fit.yields.values(), fit.parameters["slope"]]
    assert [own.error for own in ours] == pytest.approx(list(peer.errors), rel=1e-3)
    between = fit.yield_covariance["signal"]["background"]
    assert between == pytest.approx(peer.covariance[0, 1], rel=2e-3)


@pytest.mark.parametrize(("changes", "weights"), [({}, None), ({"efficiency": None}, "w")])
def test_the_extended_file(changes, weights):
    fit = example("extended", changes).fit(events("extended"), weights=weights)
    found = [(own.value, own.errors["full"]) for own in fit.yields.values()]
    assert np.ravel(found) == pytest.approx([2947.021, 93.045, 9041.291, 174.688], abs=5e-4)
    c = fit.parameters["c"]
    assert (c.value, c.error) == pytest.approx((-0.2963177, 0.0070282), abs=5e-8)
    assert not fit.warnings


def test_one_species_yield_is_the_sum_of_weights():
    x, w = events("extended").values()
    own = single("1 + c*x", (0, 10), c=0).fit({"x": x}, weights=w).yields["signal"]
    assert (own.value, own.error) == pytest.approx((w.sum(), np.sqrt(w @ w)), rel=1e-10)


def test_with_unit_weights_sumw2_is_hesse():
    t = np.random.default_rng(1).exponential(1.5, 500)
    tau = single("exp(-x/tau)", (0, 500), tau=1).fit({"x": t}).parameters["tau"]
    assert tau.value == pytest.approx(t.mean(), rel=1e-10)
    for method in ("hesse", "scaled", "sumw2"):
        assert tau.errors[method] == pytest.approx(t.mean() / np.sqrt(500), rel=1e-9)
    assert tau.errors["sandwich"] == pytest.approx(t.std() / np.sqrt(500), rel=1e-9)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_weights_does_not_matter(scale):
    tau = example("lifetime").fit(LIFETIME, weights=np.full(20_000, scale)).parameters["tau"]
    assert (tau.value, tau.error) == pytest.approx((1.5948764, 0.068592), abs=5e-7)


@pytest.mark.parametrize(("slope", "tau"), [(1, 1e-3), (-0.05, 1e4), (0.02, -1)])
def test_rough_starts_without_limits(slope, tau):
    changes = {"parameters": {"slope": slope, "tau": tau}, "species.signal.yield": 1}
    fit = example("lifetime", changes).fit(LIFETIME)
    assert fit.parameters["tau"].value == pytest.approx(1.5948764, abs=5e-8)


@pytest.mark.parametrize(("peak", "width"), [(3.51, 0.005), (3.88, 0.01), (3.7, 1), (3690, 0.03)])
def test_a_peak_is_found_from_far_away(peak, width):
    model = example("psi2s").with_values(psi=1400, background=2700, c1=-0.2)
    data = model.simulate(seed=1).columns
    best, found = model.sweights(data), model.with_values(peak=peak, width=width).sweights(data)
    assert found.yields["psi"].value == pytest.approx(best.yields["psi"].value, rel=1e-7)
    assert abs(found.parameters["peak"].value - 3.69) < 3.5 * found.parameters["peak"].error


def test_other_units():
    changes = {
        "definitions": {"m": "m*1e6", "seconds": "t*1e-12"},
        "discriminating.m": [5337e6, 5567e6],
        "control": {"seconds": [0, 1e-11]},
        "constants": {"mass": 5367e6, "width": 23e6},
        "parameters.tau": 1e-12,
        "species.signal.control": "exp(-seconds/tau)",
    }
    tau = example("lifetime", changes).fit(LIFETIME).parameters["tau"]
    assert (tau.value * 1e12, tau.error * 1e12) == pytest.approx((1.5948764, 0.068592), abs=5e-7)


def test_rows_outside_are_counted():
    fit = example("lifetime", {"control.t": [1, 8]}).fit(LIFETIME)
    inside = int(((LIFETIME["t"] >= 1) & (LIFETIME["t"] <= 8)).sum())
    assert (fit.events, fit.outside) == (inside, 20_000 - inside)


def test_a_selection_is_a_smaller_file():
    model, kept = example("lifetime"), np.arange(20_000) % 3 > 0
    selected = model.fit(LIFETIME | {"flag": kept}, where="flag == 1 and t >= 0")
    smaller = model.fit({name: column[kept] for name, column in LIFETIME.items()})
    assert selected.parameters == smaller.parameters
    assert (selected.outside, selected.warnings) == ((~kept).sum(), ())


def test_a_selection_that_cuts_into_a_range_is_flagged():
    assert codes(example("lifetime").fit(LIFETIME, where="t < 9.9")) == {"cut_within_range"}


def test_a_limit_is_flagged():
    fit = example("lifetime", {"parameters.tau": {"value": 1, "max": 1.4}}).fit(LIFETIME)
    assert fit.parameters["tau"].value == 1.4
    assert "at_limit" in codes(fit)


def test_a_parameter_that_only_its_limit_holds_has_no_error():
    fit = example("lifetime").fit({name: column[:100] for name, column in LIFETIME.items()})
    assert "at_limit" in codes(fit)
    assert to_dict(fit)["parameters"]["tau"]["error"] is None


def test_a_fit_that_runs_away_says_so():
    model = single("1 + c*x^2", (0, 1), c={"value": 1, "min": 0})
    fit = model.fit({"x": np.linspace(0.9, 1, 50)})
    assert "unbounded" in codes(fit)
    assert to_dict(fit)["parameters"]["c"]["unbounded"]
    assert to_dict(fit)["parameters"]["c"]["error"] is None
    with pytest.raises(NoAnswerError, match="the weights add up to -2"):
        model.fit({"x": [0.1, 0.2]}, weights=[-1, -1])


@pytest.mark.parametrize(
    "changes", [{"constants.width": 12}, {"species.signal.control": "exp(-t^2/tau^2)"}]
)
def test_a_shape_that_misses_the_events_is_flagged(changes):
    assert "poor_fit" in codes(example("lifetime", changes).fit(LIFETIME))


def test_suspect_weights_are_flagged():
    twice = example("extended").fit(events("extended"), weights="w")
    assert "efficiency_twice" in codes(twice)
    steep = single("1 + c*x", (0, 1), "x", c=0).fit({"x": np.linspace(0.005, 1, 200)})
    assert {"large_weights", "vanishing_efficiency"} <= codes(steep)


def test_the_binned_fit_is_minuits():
    model, edges = example("lifetime"), np.linspace(0, 10, 11)
    weights = model.sweights(LIFETIME).weights["signal"]
    sums, variances = (np.histogram(LIFETIME["t"], edges, weights=weights**n)[0] for n in (1, 2))

    def cost(tau):
        shares = np.diff(np.exp(-edges / tau)) / np.expm1(-10 / tau)
        return ((sums - weights.sum() * shares) ** 2 / variances).sum() / 2

    peer, fit = minuit(cost, 1.5), model.fit(LIFETIME, bins=10)
    tau = fit.parameters["tau"]
    assert tau.value == pytest.approx(peer.values[0], rel=1e-5)
    assert tau.errors["hesse"] == pytest.approx(peer.errors[0], rel=1e-3)
    assert (fit.chi2.value, fit.chi2.dof) == pytest.approx((2 * peer.fval, 8))


def test_eq_71_makes_the_correction_of_table_2():
    changes = {
        "parameters.c": 0,
        "species.signal.control": "exp(-t/tau)/tau + c",
        "species.background.control": "gauss(t, 6, 1)",
    }
    model = example("lifetime", changes).with_values(signal=2e5, background=2e5)
    errors = model.fit(model.simulate(seed=1).columns, bins=10).parameters["tau"].errors
    assert errors["corrected"] / errors["hesse"] == pytest.approx(1.14 / 1.01, abs=0.025)
    assert errors["full"] / errors["hesse"] == pytest.approx(1.14, abs=0.025)


def test_thin_bins_are_flagged():
    assert {"empty_bins", "sparse_bins"} <= codes(example("lifetime").fit(LIFETIME, bins=3000))


def test_the_conventional_fit_is_minuits():
    def cost(signal, background, slope, tau):
        peak, rest = mass_shapes(slope)
        t = LIFETIME["t"]
        accepted = 1 / (1 / tau + 1 / 20)
        decay = np.exp(-t / accepted) / (-accepted * np.expm1(-10 / accepted))
        flat = np.exp(-t / 20) / (-20 * np.expm1(-0.5))
        return signal + background - np.log(signal * peak * decay + background * rest * flat).sum()

    peer = minuit(cost, 1e4, 1e4, -0.004, 1.5)
    fit = example("lifetime", {"efficiency": "exp(-t/20)"}).fit(LIFETIME, conventional=True)
    ours = [*fit.yields.values(), *fit.parameters.values()]
    assert [own.value for own in ours] == pytest.approx(list(peer.values), rel=1e-4)
    assert [own.errors["hesse"] for own in ours] == pytest.approx(list(peer.errors), rel=2e-3)


@pytest.mark.slow
def test_the_bootstraps_are_the_sandwich_and_the_full_error():
    fit = example("lifetime").fit(LIFETIME, bootstrap=100, seed=1)
    errors = fit.parameters["tau"].errors
    assert (fit.seed, fit.failed_bootstraps) == (1, 0)
    assert errors["bootstrap"] == pytest.approx(0.0459251, rel=3 / np.sqrt(200))
    assert errors["full_bootstrap"] == pytest.approx(0.068592, rel=3 / np.sqrt(200))


@pytest.mark.slow
def test_the_bootstrap_depends_on_the_seed_alone():
    model, data = example("acceptance_binned"), example("acceptance").simulate(seed=1).columns
    assert model.fit(data, bootstrap=27, seed=3) == model.fit(data, bootstrap=27, seed=3, jobs=2)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"m": [5400]}, {}, "unknown column 't'"),
        ({"m": [5400, np.nan], "t": [1, 2]}, {}, "nan"),
        ({"m": [5.4], "t": [1]}, {}, "are the units the same"),
        (LIFETIME, {"weights": [1, 2]}, "one entry for each of 20000 rows"),
        (LIFETIME, {"species": "sig"}, "did you mean 'signal'"),
        (LIFETIME, {"bins": 1}, "cannot determine 2 parameters"),
        (LIFETIME, {"bins": 5, "conventional": True}, "two different fits"),
        (LIFETIME, {"bootstrap": 1}, "bootstrap must be a whole number from 2"),
    ],
)
def test_bad_events_and_options(data, options, message):
    with pytest.raises(InputError, match=f"(?i){message}"):
        example("lifetime").fit(data, **options)
