"""r* in scans, reach and tables, against the mid-p value of sums and against single models."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import gammaincinv
from scipy.stats import norm, poisson

from symcalc import CountingModel, CountingTable, NoAnswerError
from tests.notices import codes, messages

model = CountingModel.from_options
MODELS = [
    {},
    {"tau": 3},
    {"sigma": "10%"},
    {"sigma": "10%", "constraint": "lognormal"},
    {"sigma": "10%", "constraint": "poisson"},
]


def mid_p_z(n, b):
    return norm.isf(poisson.sf(n, b) + poisson.pmf(n, b) / 2)


def amid_the_median(n):
    """The Poisson mean halfway along those whose median is n."""
    return gammaincinv([n, n + 1], 0.5).mean()


def test_a_scan_gives_the_mid_p_value_of_the_median_count():
    counts = np.array([5, 8, 12])
    signals = [amid_the_median(n) - 3 for n in counts]
    scan = model(b=3).scan({"s": signals}, method="rstar")
    assert scan.columns["z_expected"] == approx(mid_p_z(counts, 3), abs=0.04)
    assert scan.method == "rstar"


def test_the_reach_makes_the_count_with_that_rstar_the_median():
    root = np.sqrt(2 * (21 * np.log(21 / 10) - 11))
    modified = root + np.log(np.sqrt(21) * np.log(21 / 10) / root) / root
    found = model(b=10).reach(modified, method="rstar")
    assert found.s == approx(amid_the_median(21) - 10, abs=0.01)


@pytest.mark.parametrize("options", MODELS)
def test_the_reach_has_the_z_that_was_asked_for(options):
    found = model(s=9, b=12, **options).reach(4, method="rstar")
    for s, b in ((found.s, 12), (9 * found.scale, 12 * found.scale)):
        assert model(s=s, b=b, **options).expected(method="rstar").z == approx(4, abs=1e-6)
    assert found.s != approx(model(s=9, b=12, **options).reach(4).s, rel=1e-4)


def test_a_general_model(models):
    general = CountingModel.load(models / "regions.toml")
    for asimov in ("prefit", "postfit"):
        found = general.reach(3, method="rstar", asimov=asimov)
        scan = general.scan({"luminosity": [1, found.scale]}, method="rstar", asimov=asimov)
        present = general.expected(method="rstar", asimov=asimov).z
        assert scan.columns["z_expected"] == approx([present, 3], abs=1e-5)


def test_the_ceiling_is_that_of_the_constraint_s_own_count():
    """With endless events, the test is of 16 control events where 24 are expected."""
    options = {"s": 2, "b": 4, "sigma": 1, "constraint": "poisson"}
    found = model(**options).reach(5, method="rstar")
    between = np.interp(16 - 1 / 6, [15, 16], -mid_p_z(np.array([15, 16]), 24))  # the median
    assert found.max_z == approx(between, abs=0.01)
    assert (found.scale, "unreachable" in codes(found)) == (None, True)
    # Between the two ceilings, r* reaches what the asymptotic Z never does.
    lower = model(**options).reach(5).max_z
    goal = (lower + found.max_z) / 2
    assert (model(**options).reach(goal, method="rstar").scale is None) == (found.max_z < lower)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"b": 0}, "with no background"),
        ({"b": 1e-9}, "empty in most outcomes"),
        ({"b": 0.1, "tau": 1}, "empty in most outcomes"),
        ({"s": 5, "b": 0.1, "tau": 1}, "empty in most outcomes"),
    ],
)
def test_where_there_is_no_rstar_there_is_no_answer(options, cause):
    with pytest.raises(NoAnswerError, match=f"{cause}.*--method exact"):
        model(**options).reach(3, method="rstar")


def test_a_signal_with_no_rstar_is_not_called_insufficient():
    """A background of 1 ± 3 keeps Z below 1 at any luminosity, which is an answer."""
    found = model(s=3, b=1, sigma=3).reach(3, method="rstar")
    assert (found.s, found.scale, codes(found)) == (None, None, {"no_rstar", "unreachable"})
    signal, luminosity, *_ = str(found).splitlines()
    assert signal.endswith("not found")
    assert luminosity.endswith("none suffices")


def test_rows_with_no_rstar_stay_null_and_each_cause_is_named(tmp_path):
    (tmp_path / "t.csv").write_text("b\n0\n10\n1e-9\n")
    found = CountingTable.load(tmp_path / "t.csv").reach(3, method="rstar")
    assert np.isnan(found.column("s")).tolist() == [True, False, True]
    first, second = messages(found, "no_rstar")
    assert "line 2" in first and "with no background" in first
    assert "line 4" in second and "empty in most outcomes" in second


def test_rates_that_bend_strongly_are_named_by_both_methods():
    tables = {"signal": {"yields": [40]}, "backgrounds": {"b": {"yields": [100]}}}
    tables["systematics"] = {name: {"effects": {"b": {"up": 0.3, "down": 0.1}}} for name in "xyz"}
    bent = CountingModel.from_dict(tables)
    assert "curved_rates" in codes(bent.reach(1.5))
    found = bent.reach(1.5, method="rstar")
    assert found.s is None
    assert "the rates bend too strongly" in messages(found, "no_rstar")[0]


def test_a_large_correction_is_named(monkeypatch):
    assert "large_correction" not in codes(model(b=3).reach(3, method="rstar"))
    monkeypatch.setattr("symcalc.inference.z_methods._LARGE", 1e-3)
    assert "large_correction" in codes(model(b=3).reach(3, method="rstar"))


def test_a_scan_goes_on_past_points_with_none(zcalc, tmp_path):
    line = ("scan", "--b", 0.1, "--vary", "s=0.2,3", "--method", "rstar")
    found = zcalc.json(*line, "--plot", tmp_path / "p.png")
    assert [row["z_expected"] is None for row in found["rows"]] == [True, False]
    assert {"no_rstar", "not_plotted"} <= {notice["code"] for notice in found["warnings"]}


def test_the_rows_of_a_table(tmp_path):
    (tmp_path / "t.csv").write_text("s,b,n,tau,sigma\n9,12,20,3,\n4,2,7,,0.5\n5,3,8,,\n")
    table = CountingTable.load(tmp_path / "t.csv")
    cases = [
        model(s=9, b=12, n=20, tau=3, m=36),
        model(s=4, b=2, n=7, sigma=0.5),
        model(s=5, b=3, n=8),
    ]
    rows = table.significance(method="rstar")
    assert rows.column("observed.z")[2] == approx(mid_p_z(8, 3), abs=0.04)
    assert rows.column("expected.z") == approx([one.expected(method="rstar").z for one in cases])
    needed = [one.reach(3, method="rstar").s for one in cases]
    assert table.reach(3, method="rstar").column("s") == approx(needed)
    scans = table.scan({"luminosity": [1]}, method="rstar").rows
    assert [scan.rows[0]["z_expected"] for scan in scans] == approx(rows.column("expected.z"))
