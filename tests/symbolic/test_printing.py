"""Users' names in LaTeX. Its special characters are those of Lamport's manual, section 2.1."""

import pytest
import sympy as sp

from symcalc import WeightedModel
from symcalc.symbolic.printing import latex


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("tau_1", r"\tau_{1}"),
        ("m_{T}", "m_{T}"),
        ("a b", r"\text{a b}"),
        ("#$%&_{}", r"\text{\#\$\%\&\_\{\}}"),
        ("\\~^", r"\text{\textbackslash{}\textasciitilde{}\textasciicircum{}}"),
    ],
)
def test_a_name_is_mathematics_or_escaped_text(name, printed):
    assert latex(sp.Symbol(name) ** 2) == printed + "^{2}"


def test_the_closed_forms_of_coverage_escape_a_parameters_name():
    tables = {
        "efficiency": "0.3 + 0.7*x**2",
        "control": {"x": [-1, 1]},
        "parameters": {"c#%": 0.0},
        "species": {"signal": {"yield": 4000, "control": "1 + `c#%`*x**2"}},
    }
    exact = WeightedModel.from_dict(tables).coverage(exact=True).exact
    assert r"\text{c\#\%}" in exact.general_denominator.latex
