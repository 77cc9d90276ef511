"""Warnings fire where an answer is in doubt, and advise only what their command has."""

import re

import pytest

from symcalc import CountingModel, CountingTable
from tests.notices import codes

CURVED = """
[signal]
yields = [80]
[backgrounds.b]
yields = [100]
[systematics]
x.effects.b = { up = 0.3, down = 0.1 }
y.effects.b = { up = 0.3, down = 0.1 }
z.effects.b = { up = 0.3, down = 0.1 }
"""


def advice(zcalc, line, code):
    """The warning's message, once its options are found in the command's help."""
    (message,) = {w["message"] for w in zcalc.json(*line)["warnings"] if w["code"] == code}
    for option, value in re.findall(r"(--[a-z-]+) (\w+)", message):
        assert value in zcalc.text(line[0], "--help").split(option)[-1][:100]
    return message


@pytest.mark.parametrize(
    ("line", "has_rstar"),
    [
        ("significance --s 3 --b 0.5", True),
        ("significance --n 0 --b 0.5", False),
        ("limit --n 1 --b 0.5", False),
        ("interval --n 1 --b 0.5", True),
        ("reach --z 3 --b 0.5", True),
        ("scan --s 3 --vary b=0.5,1", True),
    ],
)
def test_low_counts_names_rstar_where_it_serves(zcalc, line, has_rstar):
    assert ("--method rstar" in advice(zcalc, line.split(), "low_counts")) == has_rstar


@pytest.mark.parametrize("line", ["significance", "scan --vary luminosity=1,2", "reach --z 1.5"])
def test_curved_rates(zcalc, tmp_path, line):
    (tmp_path / "curved.toml").write_text(CURVED)
    assert "toys" in advice(zcalc, [*line.split(), str(tmp_path / "curved.toml")], "curved_rates")


@pytest.mark.parametrize("cls_only", [False, True])
@pytest.mark.parametrize(("sigma", "expected"), [(8, True), (1, False)])
def test_a_background_that_the_tested_signal_pushes_to_zero(sigma, expected, cls_only):
    """The best fit has b = 2. With 12 events of signal, b falls by σ²·(1 − n/ν), if it can."""
    model = CountingModel.from_options(s=12, n=6, b=2, sigma=sigma)
    assert ("at_bound" in codes(model.limit(cls_only=cls_only))) == expected


def test_an_expected_z_that_takes_a_loose_background_as_true():
    """The median outcome has 5 events, and none in the control region."""
    loose = CountingModel.from_options(s=5, b=0.01, tau=1).expected(method="exact")
    seen = CountingModel.from_options(n=5, m=0, tau=1).observed(method="exact")
    assert loose.z > seen.z + 2
    assert "assumed_background" in codes(loose)
    for sound in ({"s": 0.7, "b": 1e-7}, {"s": 10, "b": 5, "tau": 8}):
        assert not codes(CountingModel.from_options(**sound).expected(method="exact"))


def test_a_reach_that_takes_a_loose_background_as_true():
    """Its median outcome has 3 events or fewer, and none in the control region."""
    loose = CountingModel.from_options(b=0.01, tau=1).reach(3, method="exact")
    assert loose.s < 3
    assert CountingModel.from_options(n=3, m=0, tau=1).observed(method="binomial").z < 1.2
    assert codes(loose) == {"assumed_background"}
    assert not codes(CountingModel.from_options(b=1, tau=8).reach(3, method="exact"))


def test_a_row_with_no_rstar_is_no_failed_fit(tmp_path):
    (tmp_path / "rows.csv").write_text("s,b,n\n3,2,9\n1,0.1,0\n")
    found = CountingTable.load(tmp_path / "rows.csv").interval(method="rstar")
    assert codes(found) == {"no_rstar"}


def test_a_limit_from_a_handful_of_toys():
    """One toy gave 2.726 ± 0.002, where the sum is 6.78."""
    model = CountingModel.from_options(n=3, b=1)
    assert "few_toys" in codes(model.limit(toys=5, seed=1))
    assert "few_toys" not in codes(model.limit(toys=200, seed=1))
