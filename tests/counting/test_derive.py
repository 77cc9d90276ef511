"""Closed forms of users' models, and the modules that are exported from them."""

import ast
import re
import runpy

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from symcalc import CountingModel, InputError, NoAnswerError, derive
from tests import reference


def tables(signal, systematics=None, free=(), **backgrounds):
    listed = {name: {"yields": y, "free": name in free} for name, y in backgrounds.items()}
    return {"signal": {"yields": signal}, "backgrounds": listed, "systematics": systematics or {}}


def exported(result, tmp_path):
    result.export(path := tmp_path / "kernel.py")
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert getattr(node, "module", None) == "numpy" or node.names[0].name == "numpy"
    return runpy.run_path(str(path))["z_asimov"]


def at(text, **values):
    return complex(
        sp.sympify(text).subs({sp.Symbol(k): sp.Float(v, 40) for k, v in values.items()}).n()
    )


CASES = {
    "z_asimov_onoff": (tables(["s", 0], free="a", a=["b", "tau*b"]), ["b", "tau"]),
    "z_asimov_gaussian": (
        tables(["s"], {"x": {"effects": {"a": "sigma/b"}}}, a=["b"]),
        ["b", "sigma"],
    ),
    "z_asimov_two_controls": (
        tables(["s", 0, 0], free="ab", a=["b", "tau*b", 0], b=["c", 0, "rho*c"]),
        ["b", "c", "tau", "rho"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_bassos_models(name, tmp_path):
    data, others = CASES[name]
    result, rng = derive(data), np.random.default_rng(0)
    assert result.symbols == sorted(["s", *others])
    values = {key: 10 ** rng.uniform(-2, 5, 200) for key in others}
    values["s"] = values["b"] * 10 ** rng.uniform(-4, 3, 200)
    if "rho" in values:
        values["rho"][::4] = values["tau"][::4]  # where the printed root is 0/0
    points = zip(*(values[key] for key in ["s", *others]), strict=True)
    expected = [float(getattr(reference, name)(*point)) for point in points]
    assert exported(result, tmp_path)(**values) == approx(expected, rel=1e-9, abs=0)
    assert at(result.z, **{key: x[1] for key, x in values.items()}) == approx(
        expected[1], rel=1e-12
    )


def test_a_cubic(tmp_path):
    """A control region with an uncertain transfer factor."""
    data = tables(["s", 0], {"x": {"effects": {"a": ["e", 0]}}}, free="a", a=["b", "tau*b"])
    result = derive(data)
    kernel = exported(result, tmp_path)
    for s, b, tau, e in [
        (3e-3, 30, 4, 0.15),
        (3e4, 30, 4, 0.15),
        (30, 100, 10, 0.2),
        (5, 2, 1, 0.02),
    ]:
        values = {"b": b, "tau": tau, "e": e}
        solved = CountingModel.from_dict(data, values=values | {"s": s}).expected()
        assert kernel(s=s, **values) == approx(solved.z, rel=1e-9)
        assert at(result.z, s=s, **values) == approx(solved.z, rel=1e-9)
        assert at(result.profiled["x"], s=s, **values) == approx(solved.nuisances["x"], rel=1e-7)


def test_correlations_and_simulation_errors(tmp_path):
    data = tables(
        ["s"], {"x": {"effects": {"a": 0.1}}, "y": {"effects": {"b": 0.3}}}, a=[20], b=[10]
    )
    kernel = exported(derive(data | {"correlations": [["x", "y", 0.5]]}), tmp_path)
    assert kernel(s=10) == approx(1.35290976090, rel=1e-10)
    data = {"signal": {"yields": [10]}, "backgrounds": {"a": {"yields": [5], "stat_errors": [1]}}}
    assert exported(derive(data), tmp_path)() == approx(3.2109582760458621, rel=1e-12)


def test_any_name_is_a_symbol(tmp_path):
    data = tables(["S*sqrt(zero)", 0], free=['a"""b'], **{'a"""b': ["lambda", "gamma*lambda"]})
    result = derive(data)
    values = {"S": 5, "zero": 4, "gamma": 8}
    assert at(result.z, **values, **{"lambda": 5}) == approx(3.2991805284353057)
    assert exported(result, tmp_path)(**values, lambda_=5) == approx(3.2991805284353057)


def test_the_kernel_is_nan_where_the_closed_form_does_not_hold(tmp_path):
    data = tables(["s", 0], {"x": {"effects": {"a": [0.5, -0.9]}}}, a=["b", 0.1], c=[1, 5])
    result = derive(data)
    assert "at_bound" in {notice.code for notice in result.warnings}
    assert np.isnan(exported(result, tmp_path)(s=[1, 100], b=10)).tolist() == [False, True]


def test_without_a_closed_form_the_equations_are_shown():
    data = tables(["s"], {"x": {"response": "lognormal", "effects": {"a": "e"}}}, a=["b"])
    with pytest.raises(NoAnswerError, match=r"(?s)not the root of a cubic.*theta_x.* = 0"):
        derive(data)
    with pytest.raises(NoAnswerError, match=r"(?s)not solved in 0.01 s.*mu_a.* = 0"):
        derive(CASES["z_asimov_two_controls"][0], timeout=0.01)


def test_latex_escapes_what_a_name_holds():
    name = "t#bar{t} 50%&"
    result = derive(tables([f"`{name}`", 0], free=[name], **{name: ["b", "`a$_^~`*b"]}))
    assert r"\text{t\#bar\{t\} 50\%\&}" in result.latex[0]
    assert r"\text{a\$\_\textasciicircum{}\textasciitilde{}}" in result.latex[0]
    assert not any(re.search(r"(?<!\\)[#%&$~]", line) for line in result.latex)
    assert r"\tau" in derive(CASES["z_asimov_onoff"][0]).latex[0]


def test_a_list_within_one_regions_effect_is_refused():
    effect = {"a": [{"up": [0.1, 0.2], "down": -0.1}, 0]}
    with pytest.raises(InputError, match=r"a\[0\].up must have 1 entries"):
        derive(tables(["s", 0], {"x": {"effects": effect}}, a=["b", 1]))
