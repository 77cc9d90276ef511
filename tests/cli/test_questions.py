"""significance, limit and interval tell the kind of a model by its content.

The values are those of tests/inference/kinds.py.
"""

import json

import pytest
from pytest import approx

from tests.inference.kinds import COUNTING, EVENTS, KINDS, TEMPLATE, WEIGHTED, ends, profiled


@pytest.fixture
def files(tmp_path):
    """The arguments that name each kind's model and data."""
    found = {}
    for kind, document in zip(KINDS, (COUNTING, TEMPLATE, WEIGHTED), strict=True):
        found[kind] = [tmp_path / f"{kind}.json"]
        found[kind][0].write_text(json.dumps(document))
    found["weighted"].append(tmp_path / "events.csv")
    found["weighted"][1].write_text("\n".join(["x", *map(str, EVENTS["x"])]))
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_the_three_questions(zcalc, files, kind):
    assert zcalc.json("significance", *files[kind])["observed"]["z"] == approx(3.82884369)
    shifted = zcalc.json("significance", *files[kind], "--poi", "mu", "--null", 5, "--start", "b=9")
    assert shifted["observed"]["z"] ** 2 == approx(profiled(5))
    found = zcalc.json("interval", *files[kind])
    assert list(found["interval"].values()) == approx(ends(profiled, 12, 1, 10))
    assert (found["poi"], found["method"], found["cl"]) == ("mu", "profile", approx(0.682689492))
    assert "mu = 12, from 8.1126 to 16.526 at 68.27% CL" in zcalc.text("interval", *files[kind])
    assert "mu < " in zcalc.text("limit", *files[kind], "--cl", "90%")
    assert "upper_limit" not in zcalc.json("limit", *files[kind], "--cls-only")
    assert "CLs = " in zcalc.text("limit", *files[kind], "--cls-only")


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        (
            "counting",
            ["--likelihood", "poisson"],
            "--likelihood does not apply to a counting model",
        ),
        ("counting", ["events.csv"], "DATA does not apply to a counting model"),
        ("template", ["--conventional"], "--conventional does not apply to a template model"),
        ("template", ["--free", "b"], "--free does not apply to a template model"),
        ("template", ["--breakdown"], "--breakdown needs a counting model"),
        ("weighted", ["--blind"], "leave out DATA"),
    ],
)
def test_options_of_another_kind_are_refused(zcalc, files, kind, options, words):
    assert words in zcalc.error("significance", *files[kind], *options)


def test_planning_needs_a_counting_model(zcalc, files):
    assert "is a template model" in zcalc.error("reach", *files["template"])


def test_intervals_of_a_table(zcalc, tmp_path):
    (tmp_path / "cases.csv").write_text("n,m,tau\n17,40,8\n9,3,1\n")
    zcalc.text("interval", "--table", tmp_path / "cases.csv", "--output", tmp_path / "out.csv")
    header, first, _ = (tmp_path / "out.csv").read_text().splitlines()
    assert header == "n,m,tau,value,lower,upper,has_data"
    assert list(map(float, first.split(",")[3:6])) == approx([12, *ends(profiled, 12, 1, 10)])


def test_a_plot_of_many_models_names_the_option_that_was_given(zcalc, tmp_path):
    (tmp_path / "cases.csv").write_text("n,b\n17,8\n9,3\n")
    plot = "--plot", tmp_path / "limit.png"
    message = zcalc.error("limit", "--table", tmp_path / "cases.csv", *plot)
    assert ("drop --table" in message, "--signal" in message) == (True, False)

    samples = [{"name": "b", "data": [5], "modifiers": []}]
    workspace = {
        "channels": [{"name": "SR", "samples": samples}],
        "measurements": [{"name": "m", "config": {"poi": "mu"}}],
    }
    signal = {"name": "s", "data": [3], "modifiers": [{"name": "mu", "type": "normfactor"}]}
    patch = [{"op": "add", "path": "/channels/0/samples/0", "value": signal}]
    patches = {"patches": [{"metadata": {"name": name}, "patch": patch} for name in "xy"]}
    for name, document in (("workspace", workspace), ("patches", patches)):
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    message = zcalc.error(
        "limit", tmp_path / "workspace.json", "--patch", tmp_path / "patches.json", *plot
    )
    assert ("--table" in message, "choose a --signal" in message) == (False, True)
