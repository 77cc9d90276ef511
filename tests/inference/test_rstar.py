"""r* against mpmath, an independent sum with numerical derivatives, and medians of toys."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

from symcalc import CountingModel, InputError, NoAnswerError, TemplateModel, kernels
from symcalc.counting.discovery import discovery_test
from symcalc.counting.experiment import Experiment
from symcalc.inference.arrow import Arrow
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.methods import Method
from tests import reference
from tests.inference.kinds import KINDS, TAU, TEMPLATE, M, N, ask, profiled
from tests.notices import codes, messages


def rstar(**options):
    return CountingModel.from_options(**options).significance(method="rstar")


def pairs(counts, tau=2.0, signal=1.0, **more):
    """On/off pairs that share the signal strength; ``counts`` is (pairs, 2)."""
    size = len(counts)
    unit = np.eye(size)
    backgrounds = {
        f"b{i}": {"yields": [*unit[i], *tau * unit[i]], "free": True} for i in range(size)
    }
    observed = np.transpose(counts).ravel().tolist()
    signals = {"yields": [signal] * size + [0] * size}
    return {"observed": observed, "signal": signals, "backgrounds": backgrounds, **more}


@pytest.mark.parametrize("kind", KINDS)
def test_on_off_in_every_format(kind):
    found = ask(kind, "significance", method="rstar")
    assert found.method == "rstar"
    assert found.observed.z == approx(float(reference.z_rstar_onoff(N, M, TAU)), abs=1e-7)


def on_off_rstar(s):
    """At any signal, with the canonical parameter (ln(s + b), ln(tau·b))."""
    half = N + M - (1 + TAU) * s
    b = (half + np.sqrt(half**2 + 4 * (1 + TAU) * M * s)) / (2 + 2 * TAU)
    r = np.sign(N - M / TAU - s) * np.sqrt(profiled(s))
    determinant = np.log(N / (s + b)) / b - np.log(M / (TAU * b)) / (s + b)
    q = determinant * np.sqrt(N * M / (N / (s + b) ** 2 + M / b**2))
    return r + np.log(q / r) / r


@pytest.mark.parametrize("kind", KINDS)
def test_an_interval_ends_where_it_reaches_the_level(kind):
    found, z = ask(kind, "interval", method="rstar", cl=0.9), norm.isf(0.05)
    lower = brentq(lambda s: on_off_rstar(s) - z, 1, 11)
    upper = brentq(lambda s: on_off_rstar(s) + z, 13, 30)
    assert (found.interval.lower, found.interval.upper) == approx((lower, upper), rel=2e-5)
    assert (found.value, found.method) == (approx(12), "rstar")


@pytest.mark.parametrize(("n", "b", "expected"), [(4, 0.5, 3.076), (9, 1, 4.492)])
def test_a_log_normal_background(n, b, expected):
    """Independent toys gave 3.070 and 4.493."""
    assert rstar(n=n, b=b, sigma="30%", constraint="lognormal").observed.z == approx(
        expected, abs=5e-4
    )


@pytest.mark.parametrize(
    "options",
    [
        {"s": 5, "n": 9, "b": 3},
        {"s": 5, "n": 1, "b": 3, "sigma": 1},
        {"s": 5, "n": 9, "b": [3, 2], "sigma": [1, 0.5]},
        {"s": 5, "n": 9, "b": 3, "sigma": 1, "constraint": "poisson"},
        {"s": 5, "n": 9, "m": 2, "tau": 2},
        {"s": 5, "n": 12, "b": [3, 2], "tau": [2, 5]},
        {"s": 0.01, "n": 3, "b": 3, "sigma": 1},
        {"s": 0.1, "n": 3.05, "m": 6, "tau": 2},
        {"s": 0.2, "n": 0, "b": 0.3},
        {"s": 3, "n": 3, "m": 0, "b": 0.5, "tau": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("asimov", [None, Asimov.PREFIT])
def test_the_fits_agree_with_the_kernels(options, asimov):
    one = CountingModel.from_options(**options)._experiment.source
    kernel, fitted = (discovery_test(Experiment(x), asimov, Method.RSTAR) for x in (one, one.spec))
    assert fitted.rstar == approx(kernel.rstar, abs=2e-5, nan_ok=True)


def test_correlated_constraints_act_as_their_sum():
    model = {
        "observed": [9],
        "signal": {"yields": [5]},
        "backgrounds": {"a": {"yields": [2]}, "b": {"yields": [1]}},
        "systematics": {"x": {"effects": {"a": 0.2}}, "y": {"effects": {"b": 0.3}}},
        "correlations": [["x", "y", 0.5]],
    }
    found, sigma = CountingModel.from_dict(model).significance(method="rstar"), np.sqrt(0.37)
    assert found.observed.z == approx(float(reference.z_rstar_gaussian(9, 3, sigma)), abs=1e-7)
    assert found.expected.z == approx(rstar(s=5, b=3, sigma=sigma).expected.z, abs=1e-7)


def test_groups_of_one_region_give_what_dense_matrices_do(monkeypatch):
    rng = np.random.default_rng(0)
    model = {
        "observed": rng.poisson(5, 14).tolist(),
        "signal": {"yields": rng.uniform(0, 2, 14).tolist()},
        "backgrounds": {
            "a": {"yields": [2] * 14, "stat_errors": [0.5] * 14, "free": True},
            "b": {"yields": rng.uniform(1, 3, 14).tolist(), "stat_errors": [0.3] * 14},
        },
    }
    arrow = CountingModel.from_dict(model)
    assert arrow._experiment.likelihood.layout.local
    monkeypatch.setattr("symcalc.counting.likelihood.layout._WORTH_AN_ARROW", 1000)
    both = [m.significance(method="rstar") for m in (arrow, CountingModel.from_dict(model))]
    assert both[0].observed.z == approx(both[1].observed.z, abs=1e-7)
    assert both[0].expected.z == approx(both[1].expected.z, abs=1e-7)


def test_arrows_are_their_dense_matrices():
    rng = np.random.default_rng(0)
    shapes = (1, 2, 2), (1, 3, 2, 2), (1, 3, 2, 2), (1, 3, 2, 2)
    arrow, vector = Arrow(*map(rng.standard_normal, shapes)), rng.standard_normal((1, 8))
    dense = np.zeros((8, 8))
    dense[:2, :2] = arrow.shared[0]
    for group, own in enumerate(slice(first, first + 2) for first in (2, 4, 6)):
        dense[own, own], dense[own, :2] = arrow.local[0, group], arrow.below[0, group]
        dense[:2, own] = arrow.beside[0, group]
    assert np.ravel(arrow.slogdet()) == approx(np.linalg.slogdet(dense))
    assert arrow.solve(vector)[0] == approx(np.linalg.solve(dense, vector[0]))


@pytest.mark.parametrize(("s", "b", "tau"), [(6, 2, 3), (20, 8, 0.5), (12, 1, 8)])
def test_the_expected_z_is_the_median_of_outcomes(s, b, tau):
    """Counts are spread over their unit interval, which is the outcome that r* stands for."""
    rng = np.random.default_rng(0)
    n, m = (rng.poisson(mean, 10**6) + rng.uniform(-0.5, 0.5, 10**6) for mean in (s + b, tau * b))
    z = kernels.z_rstar_onoff(np.maximum(n, 0.5), np.maximum(m, 0.5), tau)
    assert rstar(s=s, b=b, tau=tau).expected.z == approx(np.median(z), abs=0.012)


def test_the_median_on_a_known_background_is_a_sixth_of_an_event_below_the_mean():
    expected = float(reference.z_rstar(3.5 - 1 / 6, 0.5))
    assert rstar(s=3, b=0.5).expected.z == approx(expected, abs=0.005)


def test_with_no_events_there_is_none_and_the_message_says_what_to_use():
    with pytest.raises(NoAnswerError, match=r"r\* does not exist for the data.*--method toys"):
        rstar(n=0, b=3)
    with pytest.raises(NoAnswerError, match=r"r\* does not exist.*feldman-cousins"):
        CountingModel.from_options(n=0, b=3).interval(method="rstar")
    found = rstar(s=5, n=0, b=3)
    assert found.observed.z is None
    assert found.expected.z == approx(2.4, abs=0.1)
    assert "no_rstar" in codes(found)


def test_a_model_that_fixes_no_signal_strength_has_none():
    model = {"observed": [9], "signal": {"yields": [5]}}
    model["backgrounds"] = {"b": {"yields": [3], "free": True}}
    with pytest.raises(NoAnswerError, match=r"r\* does not exist"):
        CountingModel.from_dict(model).significance(method="rstar")


FREE = {"yields": [3, 6], "free": True}
SAME_SIDE = {name: {"effects": {"b": {"up": 0.1, "down": 0.1}}} for name in "xyz"}


@pytest.mark.parametrize(
    ("observed", "signal", "background", "more", "cause"),
    [
        ([9, 0], [5, 0], FREE, {}, "a region has no events"),
        ([9, 18], [1, 2], FREE, {}, "leaves a parameter undetermined"),
        ([80], [40], {"yields": [100]}, {"systematics": SAME_SIDE}, "the rates bend"),
    ],
)
def test_the_cause_of_having_none_is_named(observed, signal, background, more, cause):
    tables = {"observed": observed, "signal": {"yields": signal}, "backgrounds": {"b": background}}
    model = CountingModel.from_dict(tables | more)
    (message,) = messages(model.observed(method="rstar"), "no_rstar")
    assert cause in message
    assert " or leaves " not in message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 2, "b": 0, "sigma": 1}, "a fit ends on a bound of a parameter"),
        ({"n": 3, "m": 0, "tau": 1}, "a region has no events"),
        ({"n": 0, "b": 3, "sigma": 1, "constraint": "lognormal"}, "a region has no events"),
        ({"s": 0.2, "b": 0.1}, "a region that the test needs is empty in most outcomes"),
    ],
)
def test_kernels_and_the_fits_of_an_interval_name_the_same_cause(options, cause):
    model = CountingModel.from_options(**options)
    for question in (model.significance, model.interval):
        with pytest.raises(NoAnswerError, match=f": {cause}[.,]"):
            question(method="rstar")


@pytest.mark.parametrize("asimov", [None, Asimov.PREFIT])
def test_no_hessian_is_taken_twice(monkeypatch, asimov):
    """Asimov data need that of the held fit alone. Other data add the best fit's, and one more."""
    tables = {"observed": [80], "signal": {"yields": [40]}, "backgrounds": {"b": {"yields": [100]}}}
    experiment = CountingModel.from_dict(tables | {"systematics": SAME_SIDE})._experiment
    taken, of = [], Arrow.of
    monkeypatch.setattr(Arrow, "of", lambda hessian: taken.append(hessian) or of(hessian))
    assert discovery_test(experiment, asimov, Method.ASYMPTOTIC).too_curved.all()
    assert len(taken) == (3 if asimov is None else 1)


def test_a_likelihood_for_finite_simulation_is_refused():
    sources = {name: {**source, "sumw2": [0.01, 0]} for name, source in TEMPLATE["sources"].items()}
    model = TemplateModel.from_dict({**TEMPLATE, "sources": sources})
    for question in (model.significance, model.interval):
        with pytest.raises(InputError, match="--likelihood poisson"):
            question(method="rstar", likelihood="effective")


def test_low_counts_quotes_rstar_where_it_differs_though_no_region_has_few_events():
    model = CountingModel.from_dict(pairs([(13, 6)] * 20, tau=0.7))
    plain, modified = model.observed(), model.observed(method="rstar")
    assert min(plain.backgrounds.values()) > 5
    assert abs(plain.z - modified.z) > 0.1
    (warning,) = plain.warnings
    assert warning.code == "low_counts"
    assert f"gives {modified.z:.3f}" in warning.message


def test_low_counts_is_silent_where_they_agree():
    assert not codes(CountingModel.from_options(s=10, n=17, m=48, tau=8).significance())


def test_coarse_counts_are_named():
    assert "mid_p" in codes(rstar(n=3, b=0.5))
    assert not codes(rstar(n=30, b=20))


def test_a_response_that_bends_strongly_has_none_and_the_asymptotic_z_says_so():
    """Both variations raise the background. r is −2.07, r* would be −0.51; toys give −1.07."""
    tables = {"observed": [80], "signal": {"yields": [40]}, "backgrounds": {"b": {"yields": [100]}}}
    tables["systematics"] = {name: {"effects": {"b": {"up": 0.1, "down": 0.1}}} for name in "xyz"}
    model = CountingModel.from_dict(tables)
    found = model.observed(method="rstar")
    assert (found.z, codes(found)) == (None, {"no_rstar"})
    assert "curved_rates" in codes(model.observed())


def test_a_large_correction_is_named():
    """The region with most of the signal is empty, so the best fit is close to a bound."""
    model = {"observed": [0, 3], "signal": {"yields": [1, 0.5]}}
    model["backgrounds"] = {"b": {"yields": [0.08, 0.64]}}
    assert "large_correction" in codes(CountingModel.from_dict(model).observed(method="rstar"))
