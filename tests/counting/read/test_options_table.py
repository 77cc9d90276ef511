"""The headers of a table with one case a row."""

import math

import pytest
from pytest import approx

from symcalc import CountingTable, InputError


def answer(folder, text, **options):
    (path := folder / "cases.csv").write_text(text, "utf-8")
    return CountingTable.load(path, **options).significance()


def z_known(n, b):
    """Cowan, Cranmer, Gross and Vitells, Eq. 97, for n events on a known background."""
    return math.sqrt(2 * (n * math.log(n / b) - n + b))


@pytest.mark.parametrize(
    "text",
    [
        "Region,Signal,Background,Observed\nSR,10,5,12\n",
        "Signal (s),Background (b),Observed [events]\n10,5,12\n",
        "signal,bkg,Data\n10,5,12\n",
        "Signal,Background 1,Background 2,Observed\n10,2,3,12\n",
        "Signal,s,b,Observed\n500,10,5,12\n",
    ],
)
def test_headers_in_words(tmp_path, text):
    found = answer(tmp_path, text)
    (row,) = found.rows
    assert (row.expected.z, row.observed.z) == approx((z_known(15, 5), z_known(12, 5)))
    assert not found.warnings


def test_a_column_of_names_is_no_signal(tmp_path):
    found = answer(tmp_path, "Signal,Background,Observed\nggH,5,12\n")
    assert (found.rows[0].expected, found.rows[0].observed.z) == (None, approx(z_known(12, 5)))


@pytest.mark.parametrize(
    "header", ["syst", "stat", "s_err", "Δs", "Background uncertainty", "std", "b_var"]
)
def test_a_second_uncertainty_is_not_dropped_in_silence(tmp_path, header):
    found = answer(tmp_path, f"s,b,sigma,{header}\n10,5,1,2\n")
    assert [notice.code for notice in found.warnings] == ["unused_column"]


@pytest.mark.parametrize("header", ["m [GeV]", "tau (ps)", "σ [fb]", "sigma (pb)"])
def test_a_column_with_a_unit_is_no_option(tmp_path, header):
    found = answer(tmp_path, f"s,b,n,{header}\n10,5,12,125\n")
    (row,) = found.rows
    assert (row.expected.z, row.observed.z) == approx((z_known(15, 5), z_known(12, 5)))
    assert [notice.code for notice in found.warnings] == ["unused_column"]


@pytest.mark.parametrize(
    ("header", "complaint"),
    [
        ("b2 [fb]", "must be in events"),
        ("σ²", "is a square"),
        ("sigma (signal)", "name it signal_sigma"),
        ("tau (SR/CR)", "name it alpha"),
        ("alpha (off/on)", "name it tau"),
    ],
)
def test_a_header_that_contradicts_its_option(tmp_path, header, complaint):
    with pytest.raises(InputError, match=complaint):
        answer(tmp_path, f"s,b,{header}\n10,5,4\n")
