"""Closed forms against Langenbruch's appendices."""

import pytest
import sympy as sp

from tests.notices import codes
from tests.weighted.cases import example, single


def test_eq_57_to_59():
    exact = example("acceptance").coverage(exact=True).exact
    root, c1 = sp.sqrt(21), sp.Symbol("c1")
    general = (sp.Rational(36, 50) * c1 + sp.Rational(48, 30)) / (c1 + 3)
    numerator = (20 / (7 * root) + 140 / (3 * root**3)) * sp.atan(root / 3) - sp.Rational(20, 21)
    for text, paper in (
        (exact.general_denominator.text, general),
        (exact.denominator.text, sp.Rational(8, 15)),
        (exact.numerators["c1"]["c1"].text, numerator),
        (exact.bias_term["c1"]["c1"], 200 * root * sp.atan(root / 3) / 441 - sp.Rational(25, 14)),
    ):
        assert sp.simplify(sp.sympify(text) - paper) == 0
    assert exact.bias_term["c0"] == {"c0": "0", "c1": "0"}
    assert r"\sqrt{21}" in exact.latex["c1"]["c1"]


def test_eq_60():
    exact = example("acceptance", {"efficiency": "1 - 0.7*x**2"}).coverage(exact=True).exact
    assert float(sp.sympify(exact.bias_term["c1"]["c1"])) == pytest.approx(-0.1350488060688)


def test_eq_48_and_64():
    exact = example("lifetime").coverage(exact=True).exact
    factor = exact.factors["background"]["tau"]["tau"]
    assert float(sp.sympify(factor.text)) == pytest.approx(0.791314, abs=5e-7)
    assert exact.factors["signal"]["tau"]["tau"].text == "0"
    assert float(sp.sympify(exact.bias_term["tau"]["tau"])) == pytest.approx(0.370863, abs=5e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [example("acceptance_binned"), single("exp(c1*x)", (0, 1), "(1 + x)/2", c1=-1)],
    ids=["binned", "exponential integral"],
)
def test_other_forms_are_the_quadrature(model):
    found = model.coverage(exact=True)
    value = float(sp.sympify(found.exact.bias_term["c1"]["c1"]))
    assert value == pytest.approx(found.bias_term["c1"]["c1"], rel=1e-10)


def test_no_closed_form_in_time_is_null():
    model = single("exp(c*x^3)", efficiency="0.5 + 0.4*sin(x^2)", c=0.3)
    found = model.coverage(exact=True, timeout=0.5)
    assert found.exact.bias_term == {"c": {"c": None}}
    assert codes(found) == {"no_closed_form"}
