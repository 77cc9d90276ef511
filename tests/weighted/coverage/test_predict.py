"""Predicted pulls against Langenbruch's tables and against integrals done by other means."""

import runpy

import numpy as np
import pytest
from scipy import integrate, stats

from symcalc import kernels, to_dict
from tests.notices import codes
from tests.weighted.cases import EXAMPLES, example, single

METHODS = ("hesse", "scaled", "sumw2", "sandwich", "corrected")
FALLING = {"efficiency": "1 - 0.7*x**2"}
APPENDIX_F = {"discriminating.m": [5267, 5467]}
LONG_LIVED = {"species.background.control": "exp(-t/6)"}


def quad(function, low, high):
    return integrate.quad_vec(function, low, high, epsrel=1e-13)[0]


@pytest.mark.parametrize(
    ("name", "changes", "parameter", "widths"),
    [
        ("acceptance", FALLING, "c0", "1.3828 1.1499 1.00000000 1.00000000 1.00000000"),
        ("acceptance", FALLING, "c1", "1.3833 1.1503 0.78843 1.00000000 1.00000000"),
        ("acceptance", {}, "c0", "1.22673 0.83413 1.00000000 1.00000000 1.00000000"),
        ("acceptance", {}, "c1", "1.37115 0.93232 2.82843 1.00000000 1.00000000"),
        ("lifetime", {}, "tau", "3.418176 2.769828 1.742069 1.441975 0.9955"),
        ("lifetime", APPENDIX_F, "tau", "2.9041 2.0805 1.2085 0.9855"),
        ("lifetime", LONG_LIVED, "tau", "2.462 1.995 1.429 1.277"),
    ],
)
def test_pull_widths_to_the_digits_known(name, changes, parameter, widths):
    found = example(name, changes).coverage()
    assert not found.warnings
    for method, text in zip(METHODS, widths.split(), strict=False):
        own = found.parameters[parameter].methods[method]
        assert f"{own.pull_width:.{len(text) - 2}f}" == text
        assert own.coverage == pytest.approx(2 * stats.norm.cdf(1 / own.pull_width) - 1)


def test_the_published_tables_of_toys():
    rows = list(runpy.run_path(EXAMPLES / "langenbruch_tables.py")["rows"]())
    assert len(rows) == 12
    for _, predicted, published in rows:
        assert predicted[: len(published)] == pytest.approx(published, rel=0.025)


def test_eq_26_for_acceptances():
    for changes, value in (({}, 0.27417237318593), (FALLING, -0.1350488060688)):
        bias = example("acceptance", changes).coverage().bias_term
        assert bias["c1"] == pytest.approx({"c0": 0, "c1": value}, abs=1e-12)


def test_the_lifetime_case():
    found = example("lifetime").coverage()
    assert found.parameters["tau"].true_error == pytest.approx(0.0527913, abs=5e-8)
    assert found.bias_term["tau"]["tau"] == pytest.approx(0.370863, abs=5e-7)
    assert found.weight_moments["signal"] == pytest.approx(1.054274, abs=5e-7)
    assert found.weight_moments["background"] == pytest.approx(0.4686676, abs=5e-8)
    correlations = found.discriminating.correlations["N(signal)"]  # Table 1b
    assert correlations["N(background)"] == pytest.approx(-0.63, abs=0.005)
    assert abs(correlations["slope"]) == pytest.approx(0.67, abs=0.005)
    symmetric = example("lifetime", APPENDIX_F).coverage()
    assert symmetric.weight_moments["background"] == pytest.approx(0.7706, abs=5e-5)


def test_the_kernels_give_eq_26_from_the_purity():
    found = example("lifetime").with_values(signal=3000, tau=0.9, slope=-0.004).coverage()
    purity = found.purity
    moment = kernels.sweight_w2_background(purity.mean, purity.variance, purity.third_moment)
    factor = kernels.bias_lifetime_flat(0.9, 0, 10, 3 / 13)
    assert found.bias_term["tau"]["tau"] == pytest.approx(moment * factor, rel=1e-10)


def test_the_verdict_names_the_wrong_methods():
    verdict = example("acceptance").coverage().verdict
    assert "SumW2 errors on c1 are 2.83 times too small: 68% intervals cover 28%." in verdict
    assert "Scaled errors on c0 are 1.20 times too large" in verdict
    assert "Sandwich errors" not in verdict
    assert single("1 + c*x", c=0.3).coverage().verdict.startswith("Every method")


def test_eq_34_by_hand():
    # The c1 score at 0 is x² − 1/3. Over an outer and an inner bin, ∫ of it/2 is ±1/16.
    methods = example("acceptance_binned").coverage().parameters["c1"].methods
    extra = 2 * ((0.02 / 0.7) ** 2 + (0.015 / 0.35) ** 2) / 16**2 / (4 / 45) ** 2
    for method in ("corrected", "full"):
        assert methods[method].error ** 2 - methods["sandwich"].error ** 2 == pytest.approx(extra)


def test_eq_37_by_quadrature():
    methods = example("acceptance_formula").coverage().parameters["c1"].methods
    rates = quad(lambda x: np.array([1, x**2]) * (x**2 - 1 / 3) / (0.6 + 1.4 * x**2), -1, 1)
    extra = rates @ [[1e-4, -1e-4], [-1e-4, 4e-4]] @ rates / (4 / 45) ** 2
    for method in ("corrected", "full"):
        assert methods[method].error ** 2 - methods["sandwich"].error ** 2 == pytest.approx(extra)


def test_the_extended_fit_and_its_cost_by_quadrature():
    def gradient(x):
        area = np.expm1(-3) / -0.3
        decay, mean = np.exp(-0.3 * x) / area, 1 / 0.3 - 10 / np.expm1(3)
        return np.array([stats.norm.pdf(x, 5, 0.5), decay, 9000 * decay * (x - mean)])

    def information(power):
        def term(x):
            g = gradient(x)
            return np.outer(g, g) / (3000 * g[0] + 9000 * g[1]) * (0.2 + 0.07 * x) ** power

        return quad(term, 0, 10)

    found, hesse = example("extended").coverage(), np.linalg.inv(information(0))
    forecasts = [found.yields["signal"], found.yields["background"], found.parameters["c"]]
    true = np.sqrt(np.diag(hesse @ information(-1) @ hesse))
    conventional = np.sqrt(np.diag(np.linalg.inv(information(1))))
    assert [f.true_error for f in forecasts] == pytest.approx(true, rel=1e-9)
    assert [f.cost for f in forecasts] == pytest.approx(true / conventional, rel=1e-9)


def test_a_constraint_adds_its_information():
    free = single("1 + c*x", c=0).coverage().parameters["c"].true_error
    held = single("1 + c*x", c={"value": 0, "error": 0.01}).coverage().parameters["c"].true_error
    assert (free**-2, held**-2) == pytest.approx((10_000 / 3, 10_000 / 3 + 10_000))


def test_an_efficiency_map_in_three_variables_by_hand():
    edges, values = np.linspace(-1, 1, 8), np.random.default_rng(1).uniform(0.3, 1, (7, 7, 7))
    table = {"edges": dict.fromkeys("xyz", edges), "values": values}
    found = single("1 + c*x*y^2", dict.fromkeys("xyz", (-1, 1)), table, c=0).coverage()
    middle = np.diff(edges**3) / 6 @ (1 / values).mean(axis=2) @ np.diff(edges**5) / 10
    assert found.parameters["c"].true_error ** 2 == pytest.approx(15**2 * middle / 1e4, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("lifetime", {}),
        (
            "lifetime",
            {"efficiency": "0.4 + 0.05*t", "parameters.slope": {"value": 0, "error": 3e-4}},
        ),
        ("lifetime", {"species.signal.control": "exp(-t/tau - 20*slope*t^2)"}),
        ("peaking", {}),
        ("peaking", {"species.peaking.control_known": True, "efficiency": "0.4 + 0.05*t"}),
    ],
)
def test_a_large_sample_reports_the_predicted_errors(name, changes):
    model = example(name, changes)
    yields = {"signal": 2e5, "background": 2e5}
    if name == "peaking":
        yields = {"signal": 2e5, "combinatorial": 2e5, "peaking": 4e4}
    model = model.with_values(**yields)
    forecast = model.coverage().parameters["tau"]
    fit = model.fit(model.simulate(seed=1).columns)
    assert not fit.warnings
    assert abs(fit.parameters["tau"].value - 1.5) < 3.5 * forecast.true_error
    # The sample's own estimates scatter by about 2%.
    predicted = {method: own.error for method, own in forecast.methods.items()}
    assert fit.parameters["tau"].errors == pytest.approx(predicted, rel=0.06)


def test_a_truth_near_its_limit_is_flagged():
    assert codes(single("1 + c*x", c={"value": 0.01, "min": 0}).coverage()) == {"near_limit"}


@pytest.mark.slow
def test_toys_measure_the_predicted_pulls():
    found = example("acceptance_binned").coverage(toys=250, seed=1)
    assert (found.toys, found.failed_toys, found.seed) == (250, 0, 1)
    for own in found.parameters["c1"].methods.values():
        assert abs(own.toys.pull_width - own.pull_width) < 3.5 * own.toys.pull_width_error
        assert abs(own.toys.coverage - own.coverage) < 3.5 * 0.5 / np.sqrt(250)


@pytest.mark.slow
def test_toys_depend_on_the_seed_alone(scheduler):
    model = example("lifetime").with_values(signal=1000, background=500)
    here = to_dict(model.coverage(toys=27, seed=5))
    assert to_dict(model.coverage(toys=27, seed=5, jobs=2)) == here
    assert to_dict(model.coverage(toys=27, seed=5, scheduler=scheduler)) == here


def test_failed_toys_are_counted():
    found = single("1 + c*x", size=2, c={"value": 0, "min": -0.9, "max": 0.9}).coverage(
        toys=20, seed=1
    )
    assert 0 < found.failed_toys < 20
    assert "failed_toys" in codes(found)
