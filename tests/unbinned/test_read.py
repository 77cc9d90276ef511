"""A bad model gets a message that names the cause, and any model an answer or such a message."""

import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError, NoAnswerError, WeightedModel, to_dict
from tests.weighted.cases import example, single, tables

SIGNAL, BACKGROUND = "species.signal", "species.background"


@pytest.mark.parametrize(
    ("shape", "efficiency", "message"),
    [
        ("x + c", None, "control is negative at x = -1"),
        ("1 + c*x - 3*exp(-(x - 0.32)^2/1e-8)", None, "negative at x = 0.32"),
        ("c + 1/x^2", None, "not integrable: it is infinite near x = 0"),
        ("c + 1/abs(x - 0.3)", None, "not integrable: it is infinite near x = 0.3"),
        ("c + sqrt(x)", None, "not a real number"),
        ("gauss(x, 0, -c)", None, "needs a positive -c"),
        ("1 + c*x", "1 - x^2", "variance of weights 1/efficiency diverges"),
        ("1 + c*x", "(x - 0.3)^2", "efficiency reaches zero or less near x = 0.3"),
        ("1 + c*x", "x > 0", "efficiency reaches zero"),
        ("1 + c*x", "0.5 + c", "efficiency depends on the free c"),
        ("c*(2 + x)", None, "nothing determines c"),
        ("2 + x", None, "nothing determines parameters.c"),
        ("where(x < c, 1, 2)", None, "a step that moves with c"),
        ("triangle(x, -c, 0, c)", None, "variance of the weighted fit diverges"),
        ("1 + cc*x", None, "unknown name 'cc'; did you mean 'c'?"),
        ("gaus(x, 0, c)", None, "did you mean 'gauss'?"),
        ("gauss(x, c)", None, "gauss takes (x, mean, width), got 2"),
        ("open('file')", None, "is not mathematics"),
    ],
)
def test_bad_shapes(shape, efficiency, message):
    with pytest.raises(InputError, match=re.escape(message)):
        single(shape, efficiency=efficiency, c=0.5).coverage()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {f"{SIGNAL}.discriminating": "2"},
            "the species signal and background cannot be told apart",
        ),
        (
            {"parameters.k": 0.1, f"{SIGNAL}.control": "exp(-t/(tau + k))"},
            "tau and k cannot be told apart",
        ),
        ({"control.m": [0, 1]}, "both in [discriminating] and in [control]"),
        ({"control.t": [10, 0]}, "control.t must be a range"),
        ({"efficiency": "m/6000"}, "may depend on control variables only"),
        ({f"{SIGNAL}.control": "exp(-m*t/tau)"}, "may depend on control variables only"),
        ({f"{BACKGROUND}.control": None}, "needs a control shape for species.background"),
        ({f"{SIGNAL}.yeild": 1}, "did you mean 'yield'?"),
        ({f"{SIGNAL}.yield": -1}, "species.signal.yield must be from 0"),
        ({f"{SIGNAL}.yield": 0}, "the yield of signal must be positive"),
        ({f"{SIGNAL}.control_known": True}, "needs fixed = true"),
        ({"parameters.tau": {"value": 0, "min": 1}}, "within its limits"),
        ({"parameters.tau": {"value": 1, "error": 0}}, "error must be positive, got 0"),
        ({"definitions": {"a": "b", "b": "a"}}, "is circular"),
        ({"version": 2}, "version must be 1"),
        ({"efficiency": {"edges": {"t": [0, 5]}, "values": [1]}}, "must cover the range of t"),
        ({"efficiency": {"edges": {"t": [0, 10]}, "values": [1, 1]}}, "must have 1 entries"),
        (
            {"efficiency": {"formula": "e", "parameters": {"e": 1}, "covariance": [[-1]]}},
            "positive semi-definite",
        ),
        ({"species": {f"s{n}": {} for n in range(21)}}, "may have 20 entries"),
        ({"control": {f"x{n}": [0, 1] for n in range(6)}}, "may have 5 variables"),
        ({"parameters": {f"p{n}": 0 for n in range(101)}}, "may have 100 free parameters"),
    ],
)
def test_bad_models(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        example("lifetime", changes).coverage()


def test_a_file_names_itself_in_messages(tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(tables("lifetime", {"constants.width": "wide"})))
    with pytest.raises(InputError, match=r"model.json: constants.width must be a number"):
        WeightedModel.load(path)


def test_definitions_and_names_that_sympy_or_python_reserve():
    changes = {
        "parameters": {"lambda": 0.0, "E": 0.0},
        "definitions": {"N": "S + lambda*x", "S": "1 + E*x^2"},
        f"{SIGNAL}.control": "N",
    }
    width = example("acceptance", changes).coverage().parameters["E"].methods["sumw2"].pull_width
    assert width == pytest.approx(2.82843, abs=5e-6)


def test_with_values_checks_its_names_and_limits():
    with pytest.raises(InputError, match="did you mean 'tau'"):
        example("lifetime").with_values(taus=1)
    with pytest.raises(InputError, match="within its limits"):
        example("lifetime").with_values(tau=0)


def keys_of(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")


def answers_or_refuses(call):
    with suppress(InputError, NoAnswerError):
        assert json.dumps(to_dict(call()), allow_nan=False)


words = st.sampled_from(["x", "t", "m", "tau", "c1", "value", "min", "max", "error", "fixed", ""])
leaves = st.none() | st.booleans() | st.integers() | st.floats() | words | st.text(max_size=5)
values = leaves | st.lists(leaves, max_size=3) | st.dictionaries(words, leaves, max_size=3)


@given(st.data(), st.sampled_from(["lifetime", "acceptance_binned", "acceptance_formula"]), values)
def test_any_value_under_any_key(data, name, value):
    key = data.draw(st.sampled_from(list(keys_of(tables(name)))))
    answers_or_refuses(lambda: example(name, {key: value}).coverage())


TEMPLATES = [
    *(f"({{}} {sign} {{}})" for sign in "+-*/^<"),
    *(f"{name}({{}})" for name in ("exp", "log", "sqrt", "abs", "erfc", "cosh", "atan", "floor")),
    *("gauss(x, {}, {})", "exponential(x, {})", "chebyshev(x, {})", "where(x < 0.3, {}, {})"),
]
shapes = st.recursive(
    st.sampled_from(["x", "c", "0", "1", "2.5", "1e3"]),
    lambda inner: st.builds(str.format, st.sampled_from(TEMPLATES), inner, inner),
    max_leaves=4,
)


@pytest.mark.slow
@given(shapes, st.none() | shapes)
def test_any_shape(shape, efficiency):
    def model():
        return single(f"{shape} + c*x^2", (0, 1), efficiency, size=50, c=0.5)

    answers_or_refuses(lambda: model().coverage())
    answers_or_refuses(lambda: model().simulate(seed=1))
    answers_or_refuses(lambda: model().fit({"x": np.linspace(0, 1, 30)}))
