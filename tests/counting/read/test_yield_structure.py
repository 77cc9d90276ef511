"""The structure of yield tables, each in both orientations.

The right answers come from the same numbers as a model file, which the table reader has no part in.
"""

import csv
import re
import shlex

import pytest
from pytest import approx

from symcalc import CountingModel, InputError

TOP, DIBOSON = "12.0 ± 1.2|3.0 ± 0.6", "2.5 ± 0.5|1.0 ± 0.4"
TOTAL = "14.5 ± 1.3|4.0 ± 0.7"
HEAD, SIGNAL, DATA = "|SR1|SR2\n", "signal|10|5\n", "Data|27|8\n"
PARTS = f"top|{TOP}\ndiboson|{DIBOSON}\n"
CLEAN = HEAD + SIGNAL + DATA + PARTS
TOPS = "ttbar|9.0 ± 0.96|2.0 ± 0.48\nsingle top|3.0 ± 0.72|1.0 ± 0.36\n"  # errors add up to TOP's
BOSONS = "WW|1.5 ± 0.3|0.6 ± 0.24\nWZ|1.0 ± 0.4|0.4 ± 0.32\n"


def model_file(backgrounds, signal=(10, 5), observed=(27, 8)):
    """A model from each background's (value, up, down) in each region."""
    systematics = {}
    for name, cells in backgrounds.items():
        for region, (value, up, down) in enumerate(cells):
            here = [index == region for index in range(len(cells))]
            effect = {
                "up": [x * up / value for x in here],
                "down": [-x * down / value for x in here],
            }
            systematics[f"{name} {region}"] = {"effects": {name: effect}}
    yields = {name: {"yields": [cell[0] for cell in cells]} for name, cells in backgrounds.items()}
    document = {"signal": {"yields": list(signal)}, "backgrounds": yields}
    return CountingModel.from_dict(
        {**document, "observed": list(observed), "systematics": systematics}
    )


def both_z(model):
    found = model.significance()
    return found.expected.z, found.observed.z


NUMBERS = {"top": [(12, 1.2, 1.2), (3, 0.6, 0.6)], "VV": [(2.5, 0.5, 0.5), (1, 0.4, 0.4)]}
RIGHT = approx(both_z(model_file(NUMBERS)), rel=1e-7)


def saved(folder, text, transposed=False):
    rows = [line.split("|") for line in text.splitlines()]
    with (path := folder / "yields.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(zip(*rows, strict=True) if transposed else rows)
    return path


@pytest.fixture(params=["samples in rows", "samples in columns"])
def load(request, tmp_path):
    def load(text, **options):
        path = saved(tmp_path, text, request.param == "samples in columns")
        return CountingModel.load(path, **options)

    return load


def codes(model):
    return [notice.code for notice in model.expected().warnings if notice.code != "low_counts"]


TABLES = {
    "clean": CLEAN,
    "total": CLEAN + f"Total background|{TOTAL}",
    "rounded total": CLEAN + "Total SM|15|4",
    "total with the signal": CLEAN + "Total|24.5|9.0",
    "expected with the signal": CLEAN + "Expected|24.5|9.0",
    "S+B": CLEAN + f"Total bkg.|{TOTAL}\nS+B|24.5|9.0",
    "signal + background": CLEAN + "Signal + background|24.5|9.0",
    "two totals": CLEAN + f"Background|{TOTAL}\nTotal|24.5|9.0",
    "figures": CLEAN + "S/B|0.69|1.25\nS/√B|2.6|2.5\nData/MC|1.9|2.0\np0|0.01|0.04",
    "of which": CLEAN + "of which WW|1.5 ± 0.3|0.6 ± 0.2",
    "of which, all": CLEAN + "(of which WW)|1.5|0.6\n(of which WZ)|1.0|0.4",
    "of which, said once": CLEAN + "of which WW|1.5|0.6\nWZ|1.0|0.4",
    "of which, under the total": HEAD + SIGNAL + DATA + f"Total background|{TOTAL}\n"
    f"of which top|{TOP}\nof which diboson|{DIBOSON}",
    "subtotal above": CLEAN + BOSONS,
    "subtotal below": HEAD + SIGNAL + DATA + TOPS + PARTS,
    "named subtotals": HEAD + SIGNAL + DATA + f"{TOPS}Total top|{TOP}\n{BOSONS}Subtotal|{DIBOSON}",
    "a subtotal that the total shows": HEAD + SIGNAL + DATA + f"Heavy|{TOP}\n{TOPS}"
    f"diboson|{DIBOSON}\nTotal|{TOTAL}",
    "a subtotal that SM shows": HEAD
    + SIGNAL
    + DATA
    + f"SM|{TOTAL}\nHeavy|{TOP}\n{TOPS}VV|{DIBOSON}",
    "a second signal that SM shows": CLEAN + f"SM|{TOTAL}\nm = 500 GeV|3|4",
    "nested subtotals": HEAD + SIGNAL + DATA + f"SM|{TOTAL}\nTop|{TOP}\nttbar|9.0|2.0\n"
    "ttbar 1L|5.0 ± 0.96|1.5 ± 0.48\nttbar 2L|4.0|0.5\nWt|3.0 ± 0.72|1.0 ± 0.36\n"
    f"Diboson|{DIBOSON}\n{BOSONS}",
    "a total whose parts are not listed": CLEAN.replace("top", "Total top") + f"Total|{TOTAL}",
    "HistFitter": HEAD
    + f"Observed events|27|8\nFitted bkg events|{TOTAL}\nFitted top events|{TOP}\n"
    f"Fitted diboson events|{DIBOSON}\nMC exp. SM events|13.1|4.6\nMC exp. top events|10.8|3.5\n"
    f"MC exp. diboson events|2.3|1.1\n{SIGNAL}",
    "a pre-fit total": CLEAN + f"Total (post-fit)|{TOTAL}\nTotal (pre-fit)|13.1|4.6",
    "a pre-fit row": CLEAN + "top (pre-fit)|10.8|3.5",
    "blocks under their totals": HEAD + SIGNAL + DATA + f"Fitted SM events|{TOTAL}\n{PARTS}"
    "MC exp. SM events|13.1|4.6\ntop|10.8|3.5\ndiboson|2.3|1.1",
    "blocks above their totals": HEAD + SIGNAL + DATA + "top|10.8|3.5\ndiboson|2.3|1.1\n"
    f"Total pre-fit|13.1|4.6\n{PARTS}Total post-fit|{TOTAL}",
    "one from a fit and one from simulation": HEAD + SIGNAL + DATA + f"Fitted top|{TOP}\n"
    f"MC exp. diboson|{DIBOSON}",
    "the signal's parts": HEAD + DATA + PARTS + "ggH|7|4\nVBF|3|1\nTotal signal|10|5",
    "error rows": HEAD + SIGNAL + DATA + "top|12|3\ntop error|1.2|0.6\nVV|2.5|1\nΔVV|0.5|0.4",
    "bare error rows": HEAD + SIGNAL + DATA + "top|12|3\nUnc.|10%|20%\nVV|2.5|1\nUnc.|0.5|0.4",
    "sides": HEAD + SIGNAL + DATA + "top|12|3\ntop err up|1.2|0.6\ntop err down|-1.2|-0.6\n"
    f"VV|{DIBOSON}",
    "a total error": HEAD + SIGNAL + DATA + "top|12|3\nstat|0.96|0.48\nsyst|0.72|0.36\n"
    f"total error|1.2|0.6\nVV|{DIBOSON}",
    "Poisson errors on the data": CLEAN.replace("27|8", "27 ± 5.2|8 +3.9 -2.8"),
    **{
        f"error columns {first}": f"|SR1|{first}|SR2|{second}\nsignal|10|0|5|\n"
        "top|12.0|1.2|3.0|0.6\ndiboson|2.5|0.5|1.0|0.4\nData|27||8|-"
        for first, second in [
            ("ΔSR1", "ΔSR2"),
            ("δ(SR1)", "δ(SR2)"),
            ("dSR1", "dSR2"),
            ("SR1_err", "SR2_err"),
            ("σ(SR1)", "σ(SR2)"),
            ("±", "±"),
            ("+/-", "+/-"),
            ("Error", "Error"),
            ("Δ", "Δ"),
            ("ΔN", "ΔN"),
            ("∆SR1", "∆SR2"),
        ]
    },
    "a signal with its cross section": CLEAN.replace("signal", "Signal (σ = 1 pb)"),
    "a remark on a background": CLEAN.replace("top", "top (scale factor 1.1)"),
    "single top as ST": CLEAN.replace("top", "ST"),
    "an unmarked part that the total shows": CLEAN + f"WW|1.5|0.6\nTotal|{TOTAL}",
    "a background with its mass": CLEAN.replace("top", "ttbar (mt = 172.5 GeV)"),
    "the total of the simulated ones": HEAD + SIGNAL + DATA + f"{TOPS}fakes|{DIBOSON}\n"
    f"Total MC|{TOP}\nTotal|{TOTAL}",
    "a capital sigma": CLEAN + f"Σ|{TOTAL}",
    "a total region": "|SR1|SR2|Combined\nsignal|10|5|15\nData|27|8|35\n"
    f"top|{TOP}|15.0 ± 1.3\ndiboson|{DIBOSON}|3.5 ± 0.6",
    "regions before and after the fit": "|SR1 pre-fit|SR1 post-fit|SR2 pre-fit|SR2 post-fit\n"
    "signal|10|10|5|5\nData|27|27|8|8\ntop|11|12.0 ± 1.2|4|3.0 ± 0.6\nVV|2|2.5 ± 0.5|1|1.0 ± 0.4",
    "regions named like samples": CLEAN.replace("SR1|SR2", "Signal region|Top control region"),
    "regions named by cuts": CLEAN.replace("SR1|SR2", "Δφ > 1|Δφ < 1"),
    **{
        f"cell {cell}": CLEAN.replace("12.0 ± 1.2", cell)
        for cell in [
            "12.0(12)",
            "12.0(1.2)",
            "1.20(12)e1",
            "(1.2 ± 0.12)e1",
            "(1.2 ± 0.12) × 10¹",
            r"$(120 \pm 12)\times 10^{-1}$",
            "12.0 +1.2 −1.2",
            "12.0 +1.2/-1.2",
            "12.0 (+1.2, -1.2)",
            "12.0^{+10%}_{-10%}",
            "12.00(96)(72)",
            "12.0 ± 0.96 (stat) +0.72 -0.72 (syst)",
        ]
    },
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_table_gives_the_clean_ones_answer(load, text):
    model = load(text)
    assert both_z(model) == RIGHT
    assert codes(model) == []


SECTIONS = {
    "before and after": HEAD + SIGNAL + DATA + "Pre-fit\ntop|10.8|3.5\ndiboson|2.3|1.1\n"
    f"Total|13.1|4.6\nPost-fit\n{PARTS}Total|{TOTAL}",
    "signal and backgrounds": HEAD + f"Backgrounds||\n{PARTS}Signal||\nggH|10|5\n{DATA}",
    "each with its total": HEAD + SIGNAL + DATA + f"Top:\n{TOPS}Total|{TOP}\nBosons:\n{BOSONS}"
    f"Total|{DIBOSON}\nTotal background|{TOTAL}",
    "of which": CLEAN + f"of which:\n{BOSONS}",
    "bullets": CLEAN.replace("diboson", "Other")
    + BOSONS.replace("WW", "- WW").replace("WZ", "- Z"),
    "regions that repeat": "Region|Signal|top|VV|Data\n0-jet regions\nlow|10|12.0(12)|2.5(5)|27\n"
    "1-jet regions\nlow|5|3.0(6)|1.0(4)|8",
    "bins described by columns": "Njets|MET [GeV]|Nb|top|VV|Signal|Obs.\n"
    "2|200-300|1|12.0(12)|2.5(5)|10|27\n2|>300|1|3.0(6)|1.0(4)|5|8",
    "no labels": "top|Signal|VV|Data\n12.0(12)|10|2.5(5)|27\n3.0(6)|5|1.0(4)|8",
    "data and signal in each section": HEAD + f"Pre-fit\n{SIGNAL}{DATA}top|10.8|3.5\n"
    f"diboson|2.3|1.1\nPost-fit\n{SIGNAL}{DATA}{PARTS}",
    "two rows of headers": "|SR1||SR2|\nSample|Yield|Error|Yield|Error\nsignal|10||5|\n"
    "top|12|1.2|3|0.6\nVV|2.5|0.5|1|0.4\nData|27||8|",
}


@pytest.mark.parametrize("text", SECTIONS.values(), ids=SECTIONS)
def test_sections_and_labels(tmp_path, text):
    model = CountingModel.load(saved(tmp_path, text))
    assert both_z(model) == RIGHT
    assert codes(model) == []


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        ("ggH|10|5", "ggH"),
        ("m(g,χ) = (1800, 100) GeV|10|5\nm(g,χ) = (1400, 900) GeV|7|9", "1800, 100"),
        ("T1tttt(1200,800)|7|9\nT1tttt(1500,100)|10|5", "t1tttt (1500, 100)"),
        ("Fitted signal events|12|6\nMC exp. signal events|10|5", "MC exp. signal"),
        ("signal A|7|9\nsignal B|10|5", "signal B"),
        ("(700, 400)|10|5\n(600, 300)|7|9", "(700,400)"),
        (f"Total background|{TOTAL}\nLQ|10|5\nW' 2 TeV|7|9\nAxion|1|2", "LQ"),
    ],
)
def test_the_signal_is_named_and_the_others_are_no_backgrounds(load, rows, name):
    text = HEAD + DATA + PARTS + rows
    with pytest.raises(InputError, match="--signal"):
        load(text)
    assert both_z(load(text, signal=name)) == RIGHT


@pytest.mark.parametrize(
    ("text", "name", "role"),
    [
        (CLEAN + f"Gesamt|{TOTAL}", "Gesamt", "total"),
        (HEAD + SIGNAL + DATA + f"Heavy|{TOP}\n{TOPS}VV|{DIBOSON}", "Heavy", "total"),
        (CLEAN + "m = 500 GeV|3|4", "m = 500 GeV", "unused"),
        (CLEAN + f"Total background|{TOTAL}\nttH|3|4", "ttH", "unused"),
        (CLEAN + "Total background|19|7", "Total background", "unused"),
        (CLEAN + "Fitted bkg events|19|7", "Fitted bkg events", "unused"),
        (CLEAN + f"SM|{TOTAL}\nAxion|3|4", "Axion", "unused"),
        (CLEAN + "S+B|29|12", "S+B", "unused"),
        (CLEAN + "of which WW|5|2", "of which WW", "unused"),
        (CLEAN + "of which WW|1|0.2\nZZ|0.3|0.1", "ZZ", "unused"),
        (CLEAN + "Pre-fit top|11|4\nPre-fit W|1|1", "Pre-fit W", "unused"),
        (CLEAN + "Out of acceptance|2|1", "Out of acceptance", "unused"),
        (
            "|SR1|e1|SR2\nsignal|10|0|5\nData|27||8\ntop|12|1.2|3.0(6)\nVV|2.5|0.5|1.0(4)",
            "e1",
            "error",
        ),
        (CLEAN + "Observed|20|3", "Observed", "unused"),
        (CLEAN + "JES systematic|1|1", "JES systematic", "unused"),
        (
            CLEAN.replace(DIBOSON, "2.5|1") + "Uncertainty|0.5|0.4",
            "Uncertainty",
            "error of diboson",
        ),
        (
            f"|SR1|SR2|Alle\nsignal|10|5|15\nData|27|8|35\ntop|{TOP}|15.0\nVV|{DIBOSON}|3.5",
            "Alle",
            "total",
        ),
    ],
)
def test_two_readings_are_refused_with_the_option_that_settles_them(load, text, name, role):
    with pytest.raises(InputError, match=re.escape("--take " + shlex.quote(f"{name}={role}"))):
        load(text)
    assert both_z(load(text, take={name: role})) == RIGHT


@pytest.mark.parametrize(
    ("rows", "warnings"),
    [
        ("top|10\nW+jets|6\ndiboson|4", []),
        ("Other|10\nW+jets|6\ndiboson|4", []),
        ("bkg1|10\nbkg2|6\nbkg3|4", []),
        ("A|6\nB|4\nC|10", []),
        ("Heavy|10\nW+jets|6\ndiboson|4\nTotal|20", []),
        ("top|10|30\nW+jets|6|12\ndiboson|4|18", ["looks_like_total"]),
        ("Diboson|10|30\nWW|6|12\nWZ|4|18\nTotal|20|60", []),
    ],
)
def test_a_background_that_happens_to_equal_a_sum_is_kept(load, rows, warnings):
    count = rows.splitlines()[0].count("|")
    model = load(f"{'|SR1|SR2'[: 4 * count]}\nsignal{'|5' * count}\n{rows}")
    assert list(model.expected().backgrounds.values()) == approx([20, 60][:count])
    assert codes(model) == warnings


def test_an_unmarked_part_is_noticed(load):
    assert codes(load(CLEAN + "WW|1.5|0.6")) == ["looks_like_part"]


def test_a_total_rounded_to_its_error(load):
    model = load("|SR\nsignal|50\ntop|812 ± 80\nW|371 ± 60\nTotal|1200 ± 100")
    assert model.significance().estimates.s_over_sqrt_b == approx(50 / 1183**0.5)


def test_asymmetric_errors_are_an_effect_with_two_sides(load):
    numbers = NUMBERS | {"top": [(12, 2.4, 0.9), (3, 0.6, 0.6)]}
    right = approx(both_z(model_file(numbers)), rel=1e-7)
    assert right != RIGHT.expected
    for cell in ("12.0 +2.4 -0.9", "$12.0_{-0.9}^{+2.4}$"):
        assert both_z(load(CLEAN.replace("12.0 ± 1.2", cell))) == right


def test_an_upper_bound_is_zero_with_an_error(load):
    model = load(CLEAN + "fakes|<0.1|< 0.3\nTotal|14.6|4.2")
    assert both_z(model) == approx(both_z(load(CLEAN + "fakes|0 ± 0.1|0 ± 0.3")))
    assert both_z(model) != RIGHT
    assert codes(model) == ["interpreted_cell"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (CLEAN.replace("27|8", "27 ± 9|8"), "unused_uncertainty"),
        (CLEAN.replace(DIBOSON, "2.5|1.0") + "of which WW|1.5 ± 0.3|0.6", "unused_uncertainty"),
        ("|A|B|Total\nsignal|10|5|15\ntop|12|3|15 ± 2", "unused_uncertainty"),
        (HEAD + SIGNAL + "top|12|3\nW|2.5|1\nTotal|14.5 ± 1.3|4", "correlated_cells"),
        (CLEAN + "WW|1.5|0.6 ± 0.24\nWZ|1.0|0.4 ± 0.32", "correlated_cells"),
    ],
)
def test_an_error_that_is_not_used_is_announced(load, text, code):
    assert codes(load(text)) == [code]


def test_a_total_can_stand_for_its_parts(load):
    text = HEAD + SIGNAL + DATA + f"top|12|3\nW|2.5|1\nTotal|{TOTAL}"
    right = both_z(model_file({"all": [(14.5, 1.3, 1.3), (4, 0.7, 0.7)]}))
    assert both_z(load(text, take={"total": "background"})) == approx(right)


def test_several_signals_can_be_added(load):
    text = HEAD + DATA + PARTS + "ggH|7|4\nVBF|3|1"
    with pytest.raises(InputError, match="'VBF' may be another signal"):
        load(text, signal="ggH")
    assert both_z(load(text, take={"ggH": "signal", "VBF": "signal"})) == RIGHT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"take": {"tpo": "total"}}, "did you mean 'top'"),
        ({"take": {"top": "totl"}}, "did you mean 'total'"),
        ({"take": {"top": "total"}}, "the total is 12, but its parts add up to 2.5"),
        ({"signal": "ggH"}, "unknown signal 'ggH'"),
    ],
)
def test_a_wrong_choice_is_refused(load, options, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN, **options)


def test_every_answer_says_how_the_rows_were_taken(zcalc, tmp_path):
    path = saved(tmp_path, CLEAN + f"Gesamt|{TOTAL}\nm = 500|1|2")
    options = (path, "--take", "Gesamt=total", "--take", "m = 500=unused")
    for command in (["significance"], ["limit"], ["reach"], ["scan", "--vary", "luminosity=1,2"]):
        text = zcalc.text(*command, *options)
        assert "top, diboson: background Gesamt: total of top, diboson m = 500: unused" in text
        layout = zcalc.json(*command, *options)["yield_table"]
        assert layout["regions_in"] == "columns"
        assert layout["rows"][4] == {"name": "Gesamt", "role": "total", "of": ["top", "diboson"]}
    layout = CountingModel.load(saved(tmp_path, CLEAN, transposed=True)).limit().yield_table
    assert layout.regions_in == "rows"
    assert [entry.role for entry in layout.columns[1:4]] == ["signal", "data", "background"]
    assert "yield_table" not in zcalc.json("significance", "--s", 1, "--b", 2)
