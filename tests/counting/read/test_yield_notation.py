"""Yield tables in the notations of ROOT, Markdown and LaTeX, and lines that hold no events."""

import pytest
from pytest import approx

from symcalc import CountingModel, InputError
from symcalc.counting.read.yield_table.reader import read
from tests.counting.read.test_yield_files import HEPDATA, Z, saved

TABLE = "Sample,SR\nsignal,10\ntop,{}\nData,27\n"
TABULAR = "Sample & SR \\\\\nsignal & 10 \\\\\n{}\nData & 27 \\\\\n"


def backgrounds(path):
    """Each one's yield in the first region, and its errors."""
    spec, _, _ = read(path, (), None, {})
    found = {name: [spec.yields[0, i, 0]] for i, name in enumerate(spec.samples) if i}
    for modifier in spec.modifiers:
        if modifier.kind == "linear":
            numbers = found[spec.samples[modifier.sample]]
            numbers += [numbers[0] * modifier.up.item(), numbers[0] * modifier.down.item()]
    return found


def codes(path, **take):
    return [notice.code for notice in read(path, (), None, take)[1]]


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        ("12.0 #pm 1.2", [12, 1.2, -1.2]),
        ("12.0#pm1.2", [12, 1.2, -1.2]),
        ("1.2 #times 10^{3}", [1200]),
        ("12.0^{#plus1.4}_{#minus1.0}", [12, 1.4, -1]),
        ("12.0 #plus 1.4 #minus 1.0", [12, 1.4, -1]),
        ("12⁺³₋₂", [12, 3, -2]),
        ("**12.0 ± 1.2**", [12, 1.2, -1.2]),
        ("*12.0* &plusmn; 1.2", [12, 1.2, -1.2]),
        ("12.0 ± 1.2†", [12, 1.2, -1.2]),
        ("1.2 ± 5e-02", [1.2, 0.05, -0.05]),
        ("1200 ± 1e2", [1200, 100, -100]),
        ("1.2e3 ± 0.1e3", [1200, 100, -100]),
    ],
)
def test_a_cell(tmp_path, cell, numbers):
    assert backgrounds(saved(tmp_path, TABLE.format(cell))) == {"top": approx(numbers)}


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ("150¹ ± 12", "must be a number with its errors"),
        ("150₁", "must be a number with its errors"),
        ("1.2 ± 0.1e3", "bracket what the power of ten multiplies"),
        ("3.5 ± 1.2E+03", "bracket what the power of ten multiplies"),
        ("1.2 ± 0.1e-3", "bracket what the power of ten multiplies"),
    ],
)
def test_a_cell_that_would_be_misread(tmp_path, cell, complaint):
    with pytest.raises(InputError, match=f"line 3, column 'SR' .*{complaint}"):
        backgrounds(saved(tmp_path, TABLE.format(cell)))


@pytest.mark.parametrize(
    "text",
    [
        "Sample SR CR\nsignal 10 0\ntop 12.0 #pm 1.2 150\nData 27 149\n",
        "Sample,SR,CR 1 #mu\nsignal,10,0\ntop,12.0 #pm 1.2,150\nData,27,149\n",
        "Sample,SR 1 #mu,CR\nsignal,10,0\ntop,12.0 #pm 1.2,150\nData,27,149\n",
    ],
)
def test_roots_markup_begins_no_comment(tmp_path, text):
    assert backgrounds(saved(tmp_path, text)) == {"top": approx([12, 1.2, -1.2])}


@pytest.mark.parametrize(
    "rows",
    [
        r"top & 12 \\ \iffalse old & 5 \\ \fi",
        r"\iffalse top & 5 \\ \else top & 12 \\ \fi",
        r"\iffalse \ifdefined\x a & 5 \\ \else b & 5 \\ \fi old & 5 \\ \fi top & 12 \\",
        "top & 12 \\\\\n\\begin{comment}\nold & 5 \\\\\n\\end{comment}",
        r"top & \num[round-precision=1]{12.0} \\",
        r"top & \numRF{12.0}{2} \\",
        r"top & 12\footnotemark[1] \\",
        r"top & $12^{\dagger}$ \\",
        r"top & \colorbox{red}{12} \\",
    ],
)
def test_a_tabular_is_read_as_it_prints(tmp_path, rows):
    assert backgrounds(saved(tmp_path, TABULAR.format(rows), "t.tex")) == {"top": [12]}


def test_lines_keep_their_numbers_below_what_latex_skips(tmp_path):
    rows = "\\iffalse\nold & 5 \\\\\n\\fi\ntop & 12x \\\\"
    with pytest.raises(InputError, match="line 6, column 'SR'"):
        backgrounds(saved(tmp_path, TABULAR.format(rows), "t.tex"))


@pytest.mark.parametrize(
    ("name", "other", "is_scaled"),
    [
        ("signal", "Signal ×10", True),
        ("signal", "Signal (x50)", True),
        ("signal", "10 x signal", True),
        ("SR", "SR (×10³)", True),
        ("SR", "SR [$10^3$]", True),
        ("Sample", "Events [x10^3]", True),
        ("signal", "Signal X1000", False),
        ("signal", "Signal x=0.5", False),
        ("SR", "SR 3x3", False),
        ("SR", "SR 2×2", False),
    ],
)
def test_a_factor_in_a_name_is_not_dropped_in_silence(tmp_path, name, other, is_scaled):
    path = saved(tmp_path, TABLE.format(12).replace(name, other))
    assert codes(path) == ["interpreted_cell"] * is_scaled


@pytest.mark.parametrize("name", ["Entries", "sumw2", "SR sumw2", "Variance"])
def test_a_histograms_statistics_are_no_region(tmp_path, name):
    path = saved(tmp_path, f"Sample,SR,{name}\nsignal,10.2,5000\ntop,12.5,300\nData,27,27\n")
    with pytest.raises(InputError, match=f"'{name}' may be no yield.*=unused.* or .*=region"):
        codes(path)
    assert read(path, (), None, {name: "unused"})[0].regions == ("SR",)


@pytest.mark.parametrize("name", ["SF", "mu_top", r"$\mu_{t\bar{t}}$", "Entries", "top_sumw2"])
def test_a_factor_or_a_statistic_is_no_background(tmp_path, name):
    with pytest.raises(InputError, match="may be no yield"):
        codes(saved(tmp_path, TABLE.format(f"12\n{name},1.1")))


@pytest.mark.parametrize("name", ["mu_fakes", "Z SF"])
def test_a_background_may_be_named_by_its_leptons(tmp_path, name):
    assert backgrounds(saved(tmp_path, TABLE.format(f"12\n{name},1.1")))[name] == [1.1]


@pytest.mark.parametrize("name", ["Measured", "Candidates", "Events seen"])
def test_other_words_for_data_are_pointed_out(tmp_path, name):
    assert codes(saved(tmp_path, TABLE.format(12).replace("Data", name))) == ["looks_like_data"]


def as_spreadsheet(text, delimiter):
    """With every row as wide as the widest."""
    rows = [line.split(",") for line in text.replace("Yields,", "Yields").splitlines()]
    return "".join(delimiter.join(row + [""] * (6 - len(row))) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        as_spreadsheet(HEPDATA, ","),
        as_spreadsheet(HEPDATA, "\t"),
        as_spreadsheet(HEPDATA, ";").replace("0.6", "0,6"),
        HEPDATA.replace("#: name: Table 2", '"#: name: Table 2, left"'),
        HEPDATA.replace("\nSR,", "\n\nSR,"),
    ],
    ids=["commas", "tabs", "semicolons", "quoted", "empty rows"],
)
def test_hepdatas_blocks_after_a_spreadsheet_has_saved_them(tmp_path, text):
    found = CountingModel.load(saved(tmp_path, text)).significance()
    assert (found.expected.z, found.observed.excess) == approx((Z, 11))


FLOW = "{},Signal,top\n{},100,5000\nMET>200,50,{}\n"


@pytest.mark.parametrize(
    ("corner", "first"), [("Cut", "Two leptons"), ("Selection", "Preselection"), ("", "No cuts")]
)
def test_a_cut_flows_steps_are_no_independent_regions(tmp_path, corner, first):
    path = saved(tmp_path, FLOW.format(corner, first, 500))
    with pytest.raises(InputError, match=f"'{first}' may hold the events of 'MET>200'"):
        codes(path)
    assert read(path, (), None, {first: "unused"})[0].regions == ("MET>200",)
    assert read(path, (), None, {first: "region"})[0].regions == (first, "MET>200")


@pytest.mark.parametrize(
    "text", [FLOW.format("Cut", "MET<200", 6000), FLOW.format("Selection", "MET<200", 500)]
)
def test_regions_that_are_no_cut_flow(tmp_path, text):
    assert read(saved(tmp_path, text), (), None, {})[0].regions == ("MET<200", "MET>200")
