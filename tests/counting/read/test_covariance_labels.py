"""Which region each row of a covariance matrix belongs to."""

import boost_histogram as bh
import numpy as np
import pytest
import uproot

from symcalc import InputError
from symcalc.counting.read.yield_table.covariance import with_covariance
from symcalc.counting.read.yield_table.reader import read

COVARIANCE = np.array([[36, 9, 0.6], [9, 6.25, 0.5], [0.6, 0.5, 0.49]])
NAMES = ("low", "mid", "high")
REVERSED = "0.49,0.5,0.6\n0.5,6.25,9\n0.6,9,36\n"


def load(folder, matrix, regions=NAMES):
    """The regions' errors, and the warnings' codes."""
    table = folder / "yields.csv"
    table.write_text("Region,Background,Signal\n" + "".join(f"{r},40,5\n" for r in regions))
    if isinstance(matrix, str):
        (folder / "c.csv").write_text(matrix, "utf-8")
        matrix = folder / "c.csv"
    spec, notices = with_covariance(*read(table, (), None, {})[:2], matrix)
    errors = [modifier.up.item() for modifier in spec.modifiers if modifier.kind == "shift"]
    return pytest.approx(errors), [notice.code for notice in notices]


def entries(labels):
    rows = (f"{labels[i]},{labels[j]},{value:g}\n" for (i, j), value in np.ndenumerate(COVARIANCE))
    return "x,y,Covariance\n" + "".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        entries(NAMES).replace(",", ";").replace(".", ","),
        entries(["0.5", "1.5", "2.5"]),
        ",high,mid,low\n0,0.49,0.5,0.6\n1,0.5,6.25,9\n2,0.6,9,36\n",
        "high,mid,low\n# in events squared\n" + REVERSED,
    ],
    ids=["decimal commas", "bin centres", "an index beside names", "a comment under the names"],
)
def test_each_region_gets_its_own_error(tmp_path, text):
    assert load(tmp_path, text) == ([6, 2.5, 0.7], [])


def test_labels_that_are_floats_name_numbered_regions(tmp_path):
    assert load(tmp_path, entries(["1.0", "2.0", "3.0"]), "321") == ([0.7, 2.5, 6], [])


def test_numbers_that_may_be_places_or_names(tmp_path):
    assert load(tmp_path, entries("123"), ["SR1", "SR2", "SR3"]) == ([6, 2.5, 0.7], [])
    with pytest.raises(InputError, match="1 may mean 'SR3', by its place in the table, or 'SR1'"):
        load(tmp_path, entries("123"), ["SR3", "SR1", "SR2"])


@pytest.mark.parametrize(
    "above", ["Region,High,Mid,Low\n", "# high,mid,low\n# made by fit.py\n", "high mid low\nv2\n"]
)
def test_names_in_another_order_do_not_pass_for_a_title(tmp_path, above):
    with pytest.raises(InputError, match="has regions in another order than the table"):
        load(tmp_path, above + REVERSED)


def test_correlations_in_per_cent_are_pointed_out(tmp_path):
    assert load(tmp_path, "100,60,14\n60,100,28\n14,28,100\n")[1] == ["unit_covariance"]


@pytest.mark.parametrize(
    ("labels", "errors"),
    [(["high", "mid", "low"], [0.7, 2.5, 6]), (["ch1_0", "ch2_0", "ch3_0"], [6, 2.5, 0.7])],
)
def test_a_histograms_labels_count_if_they_are_the_regions(tmp_path, labels, errors):
    histogram = bh.Histogram(bh.axis.StrCategory(labels), bh.axis.StrCategory(labels))
    histogram.view()[:] = COVARIANCE
    with uproot.recreate(tmp_path / "c.root") as file:
        file["total_covar"] = histogram
    assert load(tmp_path, tmp_path / "c.root") == (errors, [])
