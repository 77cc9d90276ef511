"""``zcalc template``. Expected values are closed forms, or the reference fit of tests/template."""

import json
import re

import pytest

from symcalc.files.tables import read_table


def test_the_json(zcalc, models):
    found = zcalc.json("template", models / "template.toml")
    assert found["log_likelihood"] == pytest.approx(-179.211104, abs=1e-6)
    omega = found["parameters"]["Omega"]
    assert list(omega) == ["value", "error", "interval"]
    assert omega["interval"]["lower"] < omega["value"] < omega["interval"]["upper"]
    assert not {"seed", "toys", "posterior"} & set(found)


def test_everything_at_once_in_80_columns(zcalc, models, tmp_path):
    options = ["--toys", 20, "--posterior", "--steps", 30, "--seed", 4, "--set", "mu=2"]
    files = ["--plot", tmp_path / "fit.png", "--output", tmp_path / "bins.csv"]
    ran = zcalc("template", models / "histograms.toml", *options, *files)
    assert ran.status == 0, ran.err
    assert max(map(len, ran.out.splitlines())) <= 80
    assert all(word in ran.out for word in ("barlow_beeston", "Posterior", "Seed"))
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    bins = read_table(tmp_path / "bins.csv")
    assert bins.numbers("score_high").tolist() == [0.4, 0.7, 0.9, 1]
    parts = bins.numbers("sumw_signal") + bins.numbers("sumw_background")
    assert bins.numbers("sumw") == pytest.approx(parts)


def test_names_stay_text_in_two_dimensions(zcalc, tmp_path):
    model = {
        "observed": [[3, 4], [5, 6]],
        "bins": {"$x_$": [0, 1, 2], "y": [0, 1, 5]},
        "parameters": {"lambda": 1},
        "sources": {"[/b] $^$": {"sumw": [3, 4, 5, 6], "sumw2": [0] * 4, "weight": "lambda"}},
    }
    (tmp_path / "m.json").write_text(json.dumps(model))
    text = zcalc.text("template", tmp_path / "m.json", "--plot", tmp_path / "p.svg")
    assert "lambda 1.000 ± 0.236" in text  # 1/√18
    assert "[/b] $^$ 18" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--likelihood efective", "did you mean 'effective'"),
        ("--set muu=1", "did you mean 'mu'"),
        ("--set mu=-9", "histograms.toml: bin 3 (score 0.7 to 0.9), at the starting values"),
        ("--start muu=1", "start: unknown parameter 'muu'; did you mean 'mu'"),
        ("--start mu=-9", "bin 3 (score 0.7 to 0.9), at the starting values given"),
        ("--toys 0", "toys must be a whole number"),
        ("--plot p.gif", "the extension must be one of"),
    ],
)
def test_bad_input(zcalc, models, options, message):
    assert message in zcalc.error("template", models / "histograms.toml", *options.split())


def test_the_model_in_the_help_works(zcalc, tmp_path):
    model = zcalc("template", "--help").out.partition("A model file:")[2].partition("\n\n")[0]
    (tmp_path / "m.toml").write_text(model)
    (tmp_path / "signal.csv").write_text("score,w\n0.5,1\n0.8,2\n")
    assert zcalc.json("template", tmp_path / "m.toml")["parameters"]["mu"]["value"] > 0
    refusal = zcalc.error("template", tmp_path / "m.toml", "--output", tmp_path / "signal.csv")
    assert "signal.csv is an input" in refusal


def test_set_moves_a_constraint_and_start_does_not(zcalc, tmp_path):
    """100 events on 100·k, with k = c ± 0.1: the maximum solves 100/k − 100 = 100·(k − c)."""
    model = {
        "observed": [100],
        "bins": {"x": [0, 1]},
        "parameters": {"k": {"value": 1, "error": 0.1}},
        "sources": {"mc": {"sumw": [100], "sumw2": [0], "weight": "k"}},
    }
    (tmp_path / "m.json").write_text(json.dumps(model))
    for option, expected in (("--start", 1), ("--set", (1 + 5**0.5) / 2)):
        found = zcalc.json("template", tmp_path / "m.json", option, "k=2")
        assert found["parameters"]["k"]["value"] == pytest.approx(expected)


def test_a_start_far_from_the_peak_leads_to_the_same_fit(zcalc, models):
    """The value is that of the reference fit in tests/template/test_model.py."""
    found = zcalc.json("template", models / "template.toml", "--start", "Omega=155")
    assert found["parameters"]["Omega"]["value"] == pytest.approx(124.7453, abs=1e-4)
    assert not found["warnings"]


def test_warnings_recommend_only_options_that_exist(zcalc, pytestconfig):
    folder = pytestconfig.rootpath / "symcalc" / "template"
    text = "".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.py"))
    named = set(re.findall(r"--[a-z][a-z-]+", text))
    assert "--toys" in named
    assert named <= set(re.findall(r"--[a-z][a-z-]+", zcalc.text("template", "--help")))


def test_a_model_with_no_data_says_that_it_fits_asimov_data(zcalc, models, tmp_path):
    lines = (models / "histograms.toml").read_text().splitlines()
    model, table = tmp_path / "model.toml", tmp_path / "bins.csv"
    model.write_text("\n".join(line for line in lines if not line.startswith("observed")))
    command = ("template", model, "--likelihood", "poisson")
    assert "Asimov data" in zcalc.text(*command, "--output", table, "--plot", tmp_path / "fit.png")
    assert table.read_text().splitlines()[2].split(",")[2] == "54.5"  # 4.5 + 50
    found = zcalc.json(*command)
    assert (found["data"], found["parameters"]["mu"]["value"]) == ("expected", pytest.approx(1))
