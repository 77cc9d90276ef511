"""The catalogue, formulas to many digits, and conversions."""

from decimal import Decimal

import mpmath as mp
import numpy as np
import pytest
from pytest import approx

from symcalc import convert, evaluate, formulas, kernels
from symcalc.kernels.catalogue import CATALOGUE
from symcalc.symbolic import precise
from symcalc.symbolic.shapes import entries
from tests import reference


def digits(name, count, /, **arguments):
    """As ``evaluate`` gives them, without a process for each."""
    values = CATALOGUE[name].defaults | arguments
    inputs = {key: [Decimal(str(x)) for x in np.ravel(value)] for key, value in values.items()}
    return next(precise.digits(CATALOGUE[name], inputs, count))


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_formula_agrees_in_mpmath_and_as_printed_python(name):
    example = CATALOGUE[name].example
    value = np.ravel(getattr(kernels, name)(**example))
    assert list(map(float, digits(name, 20, **example))) == approx(value, rel=1e-12)
    exec(formulas(name).formulas[0].python, namespace := {})
    assert np.ravel(namespace[name](**example)) == approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("z_asimov_onoff", {"s": "1e-6", "b": "1e12", "tau": "0.1"}),
        ("z_observed_onoff", {"n": "5", "m": "0", "tau": "0.3"}),
        ("z_observed", {"n": "0", "b": "3.3"}),
        ("z_asimov_two_controls", {"s": "1", "b1": "2", "b2": "3", "tau1": "0.7", "tau2": "0.7"}),
        ("z_from_log_p", {"log_p": "-5000.1"}),
        ("z_from_log_p", {"log_p": "-1e-30"}),
        ("log_p_from_z", {"z": "-100"}),
    ],
)
def test_fifty_digits_of_exact_decimals(name, arguments):
    (text,) = digits(name, 50, **arguments)
    assert text == mp.nstr(getattr(reference, name)(*arguments.values()), 50, strip_zeros=False)


def test_digits_at_zeros_and_edges():
    assert digits("z_observed_onoff", 30, n=30, m=3, tau="0.1") == ["0"]
    assert digits("z_asimov", 5, s="1e-100", b=1) == ["1.0000e-100"]
    assert digits("z_from_p", 5, p="0.5") == ["0"]
    assert digits("z_asimov_onoff", 17, s=10, b=5, tau="inf") == ["3.5997734178755322"]
    assert digits("z_asimov_gaussian", 17, s=10, b=5, sigma=0) == ["3.5997734178755322"]
    assert digits("log_effective", 14, k=7, sumw="3.2", sumw2=0) == ["-3.5831056924256"]
    assert digits("z_binomial", 3, n=498426, m=493434, tau=1) == ["5.01"]
    assert digits("z_asimov", 5, s=1, b=0) == ["inf"]
    assert digits("z_exact", 7, n=10100, b=10000) == [mp.nstr(reference.z_exact(10100, 10000), 7)]


def test_eval(zcalc):
    found = zcalc.json("eval", "z_asimov_onoff", "s=10", "b=5", "tau=8", "--digits", 17)
    assert (found["value"], found["digits"]) == (approx(3.2991805284353057), "3.2991805284353057")
    shared = ("z_asimov_shared_control", "s=10,5,12", "b=100", "tau=2,10,20")
    assert zcalc.text("eval", *shared).startswith("4.178007162")
    assert evaluate("gauss", x=3, mean=1, width=2).value == approx(np.exp(-0.5))
    assert "(tau > 0)" in zcalc.error("eval", "z_asimov_onoff", "s=1", "b=1", "tau=-1")
    assert "needs a value for b" in zcalc.error("eval", "z_asimov", "s=1")
    assert "did you mean 'tau'" in zcalc.error("eval", "z_asimov_onoff", "tua=1")
    assert "must be a number" in zcalc.error("eval", "z_asimov", "s=1", "b=x")
    assert "did you mean 'z_asimov'" in zcalc.error("eval", "z_asimow")


def test_the_catalogue_has_kernels_and_shapes(zcalc):
    listed = zcalc.json("formula")["formulas"]
    assert {*kernels.__all__, "gauss", "argus"} <= {item["name"] for item in listed}
    assert all(item["latex"] and item["source"] and item["arguments"] for item in listed)
    for item in listed[len(kernels.__all__) :]:
        exec(item["python"], namespace := {})
        point = np.linspace(0.6, 1.4, len(item["arguments"]))[
            [1, 0, *range(2, len(item["arguments"]))]
        ]
        with np.errstate(invalid="ignore"):
            printed = namespace[item["name"]](*point)
        assert printed == approx(entries.value(item["name"], list(point)))
    assert "Basso, Eq. 31" in zcalc.text("formula", "z_asimov_onoff")
    assert zcalc("formula", "z_asimov_onoff", "--latex").out.count("\n") == 1


def test_conversions(zcalc):
    assert zcalc.json("convert", "--z", 9)["p"] == approx(1.1285884e-19, rel=1e-7, abs=0)
    assert zcalc.json("convert", "--z", 40)["log10_p"] == approx(-349.43701, abs=1e-5)
    assert zcalc.json("convert", "--log10-p", -349.43701)["z"] == approx(40, abs=1e-6)
    assert zcalc.json("convert", "--p", "3.6558935e-350")["z"] == approx(40, abs=1e-8)
    assert convert(p=0.05, two_sided=True).z == approx(1.959963984540054, rel=1e-14)
    assert convert(z=-1, two_sided=True).p == approx(0.3173105078629141, rel=1e-14)
    assert convert(p="0.99999999999999999988714116").z == approx(-9, abs=1e-5)
    assert "exactly one" in zcalc.error("convert", "--z", 1, "--p", 0.1)
    assert "at most 1, got 2" in zcalc.error("convert", "--p", 2)
