"""``zcalc likelihood``, against the formulas of Argüelles et al. in mpmath (template/exact.py)."""

import pytest

from symcalc import InputError, likelihoods
from symcalc.files.tables import read_table
from tests.template import exact

ONE = ("likelihood", "--k", 7, "--sumw", 3.2, "--sumw2", 0.8)


def test_one_bin(zcalc):
    found = zcalc.json(*ONE)
    assert found["log_likelihood"].pop("convolution") is None
    assert found["log_likelihood"] == pytest.approx(
        {
            "poisson": -3.5831056924256,
            "effective": -3.1711858920304,
            "mean": -3.3842791074911,
            "barlow_beeston": -5.3640302393894,
        },
        abs=1e-12,
    )
    assert [found["chi2_modified"], found["effective_events"]] == pytest.approx([3.61, 12.8])
    assert "ln L = -3.1711859" in zcalc.text(*ONE)
    with_prior = zcalc.json(*ONE, "--prior-a", 2, "--prior-b", 0.5)["log_likelihood"]
    assert with_prior["effective"] == pytest.approx(float(exact.log_effective(7, 3.2, 0.8, 2, 0.5)))


def test_events(zcalc, tmp_path):
    (path := tmp_path / "e.csv").write_text("W,pt\n0.5,5\n1.2,5\n1.5,5\n-1,0\n")
    command = ("likelihood", "--k", 7, "--events", path, "--weights", "w")
    found = zcalc.json(*command, "--where", "pt > 1")["log_likelihood"]
    assert found["convolution"] == pytest.approx(-3.2361441573336, abs=1e-12)
    assert found["barlow_beeston"] == pytest.approx(float(exact.log_barlow_beeston(7, 3.2, 3)))
    signed = zcalc.json(*command)
    assert signed["log_likelihood"]["convolution"] is None
    assert [warning["code"] for warning in signed["warnings"]] == ["no_convolution"]


def test_a_table_is_summed(zcalc, tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "Bins\n\nK;SumW;sum_w2\n7;3,2;0,8\n100;100;100\n0;0;0\n"
    )
    found = zcalc.json("likelihood", "--table", path, "--output", tmp_path / "out.xlsx")
    each = [-3.1711858920304, -3.5693472112705, 0]
    assert found["log_likelihood"]["effective"] == pytest.approx(sum(each), abs=1e-12)
    assert read_table(tmp_path / "out.xlsx").numbers("log_effective") == pytest.approx(each)
    path.write_text("k,sumw,sumw2\n1,1,1\n2,0,0\n")
    assert "line 3: data (k = 2) but no simulation" in zcalc.error("likelihood", "--table", path)


def test_no_variance_is_poisson(zcalc):
    logs = zcalc.json(*ONE[:-1], 0)["log_likelihood"]
    assert logs["poisson"] == logs["effective"] == logs["mean"] == logs["barlow_beeston"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--k 7.5 --sumw 1 --sumw2 1", "k must be a whole number, zero or more, got 7.5"),
        ("--k 7 --sumw -1 --sumw2 1", "sumw, must not be negative, got -1"),
        ("--k 7 --sumw 1 --sumw2 -1", "sumw2 must not be negative, got -1"),
        ("--k 7 --sumw nan --sumw2 1", "sumw must be a finite number, got nan"),
        ("--k 7 --sumw 1 --sumw2 1 --prior-a -1", "prior_a must be zero or positive"),
        ("--k 7 --sumw 1", "--sumw2 is missing"),
        ("--k 7 --events e.csv", "--weights is missing"),
        ("--k 7 --table t.csv", "--k does not go with --table"),
    ],
)
def test_bad_input(zcalc, options, message):
    assert message in zcalc.error("likelihood", *options.split())


def test_the_library_takes_arrays():
    assert likelihoods([7, 7], 3.2, 0.8).log_likelihood.mean == pytest.approx(-2 * 3.3842791074911)
    with pytest.raises(InputError, match="bin 2: the sum of weights"):
        likelihoods(1, [1, -1], 1)
    with pytest.raises(InputError, match="one shape"):
        likelihoods([1, 2, 3], [1, 1], 1)


def test_a_row_of_totals_is_not_added(zcalc, tmp_path):
    (path := tmp_path / "t.csv").write_text("bin,k,sumw,sumw2\n1,7,3,1\n2,1,2,1\nTotal,8,5,2\n")
    assert "line 4 is a total" in zcalc.error("likelihood", "--table", path)


def test_weights_that_cancel_are_named(zcalc, tmp_path):
    (path := tmp_path / "t.csv").write_text("k,sumw,sumw2\n7,3,1\n0,0,2\n")
    found = zcalc.json("likelihood", "--table", path)
    assert found["log_likelihood"]["effective"] is None
    assert "line 3" in found["warnings"][0]["message"]
