"""Users' formulas mean what they say, are never run, and give a result or an InputError."""

import math
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError
from symcalc.symbolic.evaluate import selection, vectorised
from symcalc.symbolic.parse import MAX_DEPTH, MAX_LENGTH, names_in, parse
from symcalc.symbolic.shapes.named import named_shapes


def value(text, **known):
    return vectorised([parse(text, "f", known)], list(known))(*known.values())[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 1.5),
        ("-x^2", -0.25),
        ("2^3^2", 512),
        ("2**-1 / 4 / 2", 0.0625),
        ("1 − 2×x\n + 1e-1", 0.1),
        ("–x – 1", -1.5),
        ("7 % 4", 3),
        ("(0 < x <= 0.5) + (x != 0.5) + (x == 0.5)", 2),
        ("x > 0 && x > 1 || not x > 2", 1),
        ("x > 0 & x < 0.4", 0),
        ("where(x > 1, sqrt(x - 1), 3)", 3),
        ("min(x, 2, 0.1) + max(x, 2) + abs(-x) + sign(-x)", 1.6),
        ("floor(3*x) + ceil(3*x)", 3),
        ("sqrt((x - 1)^2)", 0.5),
        ("log(8, 2) + log10(100) + ln(x)", 5 + math.log(0.5)),
        ("log1p(1e-20*x)/expm1(1e-20)", 0.5),
        ("atan2(x, -x)/pi", 0.75),
        ("Sin(x) + arccosh(1 + x) + tanh(x)", math.sin(0.5) + math.acosh(1.5) + math.tanh(0.5)),
        ("erf(x) - 2*erfc(x)", math.erf(0.5) - 2 * math.erfc(0.5)),
        ("atan2(log1p(min(log(0.5), 2)), 0) + floor(pi)", 3 - math.pi / 2),
        ("tan(log(0.5^1e-300, pi))", 0),
        ("10^30*x/10^29", 5),
    ],
)
def test_meanings(text, expected):
    assert value(text, x=0.5) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", ["S", "N", "E", "I", "gamma", "beta", "lambda", "if", "τ", "pi"])
def test_any_name_is_the_users(name):
    assert value(f"2*{name}", **{name: 3}) == 6


def test_awkward_column_names():
    assert names_in(parse("B.pt + `mass (GeV)`", "f")) == ["B.pt", "mass (GeV)"]


def test_outside_its_domain_a_formula_is_nan_without_a_warning():
    assert np.isnan(value("sqrt(x)", x=[-1, 1])).tolist() == [True, False]
    assert np.isnan(value("x/1e-300^pi", x=1))


def test_a_selection():
    columns, passes = selection("sqrt(pt) > 1 and q", "where", ["pt", "q", "other"])
    assert columns == ["pt", "q"]
    events = {"pt": np.array([4.0, -1, 4]), "q": np.array([-1.0, 1, 0])}
    assert passes(events).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cannot read"),
        ("2 x", "is an operator, an operand or a bracket missing"),
        ("2(x + 1)", "a * is missing"),
        ("x = 1", "a comparison is written =="),
        ("x[0]", "is not mathematics"),
        ("__import__('os').getcwd()", "is not mathematics"),
        ("lambda: x", "is not mathematics"),
        ("x.__class__", "unknown name"),
        ("eval(x)", "unknown function 'eval'"),
        ("xx", "did you mean 'x'"),
        ("exp(x, 2)", "exp takes (x), got 2"),
        ("x, 1", "out of place"),
        ("x & 4", "do not test the bits"),
        ("x % 0", "no finite real value"),
        ("1/0", "no finite real value"),
        ("sqrt(-1)", "no finite real value"),
        ("acos(sin(1e300))", "no finite real value"),
        ("9^9^9^9", "no finite real value"),
        ("1e999", "outside the range of a double"),
        ("(2*x)^1e9", "is too large"),
        ("x" + " " * MAX_LENGTH, "may have 10,000 characters"),
        ("sin(" * (MAX_DEPTH + 1) + "x" + ")" * (MAX_DEPTH + 1), "nested 40 deep"),
        ("abs(1 - " * 15 + "x" + ")" * 15, "may have 20,000 terms"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"^the pdf: .*{re.escape(message)}"):
        parse(text, "the pdf", ["x"])


def reads_or_refuses(text):
    with suppress(InputError):
        parse(text, "f", ["x", "y"], shapes=named_shapes({"x": (0, 1)}))
    with suppress(InputError):
        assert value(text, x=[-1.5, 0, 2], y=0.3).shape == (3,)


@given(st.text() | st.text("xy01.e+-*/^%<>=!&|(), `", max_size=12))
def test_any_text(text):
    reads_or_refuses(text)


UNARY = "exp log sqrt abs floor sign sin tan acos atanh erf erfc cosh log1p expm1"
TEMPLATES = [
    *(f"({{}} {sign} {{}})" for sign in [*"+-*/^%<&|", "=="]),
    *(f"{name}({{}})" for name in UNARY.split()),
    *(f"{name}({{}}, {{}})" for name in ("atan2", "min", "log", "chebyshev", "exponential")),
    *("-{}", "where({}, {}, 1)", "gauss(x, {}, {})", "argus(x, {}, 1, {})"),
]


@given(
    st.recursive(
        st.sampled_from(["x", "y", "pi", "0", "1", "2", "0.5", "1e300", "1e-300", "999"]),
        lambda inner: st.builds(str.format, st.sampled_from(TEMPLATES), inner, inner),
        max_leaves=8,
    )
)
def test_any_formula(text):
    reads_or_refuses(text)


def test_what_sympy_would_multiply_out_for_minutes_is_refused():
    assert parse("log(cosh((x + 1)^50))", "f").is_real
    with pytest.raises(InputError, match="too high a power"):
        parse("log(cosh((sqrt(x) + 1)^50))", "f")
