"""Yield tables in their encodings and formats, and the places of their faults."""

import itertools

import openpyxl
import pytest
from pytest import approx

from symcalc import CountingModel, InputError

YIELDS = "sample,SR\ntop,20 ± 1\nZ+jets,10.0 +/- 1.0\ntotal,30 ± 1.4\nsignal,10\ndata,41\n"
Z = 1.67638312102


def saved(folder, text, name="table.csv", encoding="utf-8"):
    (path := folder / name).write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (YIELDS, "utf-8"),
        (YIELDS.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (YIELDS.replace(",", ";").replace(".", ","), "cp1252"),
        ("Table 3: yields\n\n" + YIELDS.upper().replace("\n", "\n\n"), "utf-8-sig"),
        (YIELDS.replace("total", "Total background").replace("20 ± 1", "20 ± 5%"), "utf-8"),
        (YIELDS.replace("total,30 ± 1.4", "Total,40"), "utf-8"),
        (YIELDS.replace("total", "Fitted bkg. events").replace("signal", "ttH signal"), "utf-8"),
        (",SR,,name\n0,20 ± 1,,top\n1,10 ± 1,,Z\n2,10,,signal\n3,41,,Observed events\n", "utf-8"),
    ],
)
def test_a_yield_table(tmp_path, text, encoding):
    found = CountingModel.load(saved(tmp_path, text, encoding=encoding)).significance()
    assert found.expected.z == approx(Z, rel=1e-10)
    assert found.observed.excess == approx(11)
    assert not found.warnings


def test_a_yield_table_in_a_workbook_with_a_free_background(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Process", "SR", "CR"], ["Top", 5, 40], ["Signal", 10, "–"]):
        book.active.append(row)
    book.save(path := tmp_path / "yields.XLSX")
    assert CountingModel.load(path, free="top").expected().z == approx(3.2991805284353057)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Z+jets", "Top", "line 3: duplicate sample 'Top'"),
        ("30 ± 1.4", "32", "line 4, column 'SR': the total is 32, but its parts add up to 30"),
        ("20 ± 1", "2O ± 1", "line 2, column 'SR'.*2O"),
        ("20 ± 1", "20 ± -1", "cannot be negative"),
        ("signal", "higgs", "no signal row"),
        ("data,41", "data,<3", "a count must be zero or positive, got <3"),
        ("20 ± 1", "20 +1 +2", "line 2, column 'SR' must be a number with its errors"),
        ("20 ± 1", "2 ± 0.1 × 10^1", "bracket what the power of ten multiplies"),
        ("20 ± 1", "20 (19)", "is ambiguous"),
        ("20 ± 1", "20 ± 1 (19)", "must be a number with its errors"),
    ],
)
def test_faults_in_a_yield_table_are_placed(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        CountingModel.load(saved(tmp_path, YIELDS.replace(old, new)))


def test_what_may_be_misread_in_a_yield_table_is_noticed(tmp_path):
    text = "sample,A,B,Remarks\nsignal,5,1,\ntop,10,30,LO\nZ,7,8,\nW,17,38,\n"
    found = CountingModel.load(saved(tmp_path, text)).expected()
    assert [notice.code for notice in found.warnings] == ["unused_column", "looks_like_total"]


def test_a_total_whose_error_shows_correlations(tmp_path):
    found = CountingModel.load(saved(tmp_path, YIELDS.replace("30 ± 1.4", "30 ± 3.0"))).expected()
    assert found.z == approx(Z)
    assert [notice.code for notice in found.warnings] == ["correlated_cells"]


@pytest.mark.parametrize(
    "text",
    [
        *(
            YIELDS.replace("data", x)
            for x in ("data_obs", "Data (139 fb-1)", "N_obs", r"\textbf{Data}")
        ),
        YIELDS.replace("Z+jets", "Data-driven fakes").replace(
            "20 ± 1", "20 ± 0.6 (stat) ± 0.8 (syst.)"
        ),
        "Process,Yield,Stat,Syst [%]\ntop,20,0.6,4\nZ,10,1,\nsignal,10,,\ndata,41,,\n",
        "Sample,200-300,Inclusive\nTotal bkg,30 ± 1.41421356237,30\nsignal,10,10\ndata,41,41\n",
        "Sample,200-300\ntop,20 ± 1\nZ,10 ± 1\nsignal,10\ndata,41\n",
        YIELDS.replace("SR", "Total"),
    ],
)
def test_yield_tables_as_papers_print_them(tmp_path, text):
    found = CountingModel.load(saved(tmp_path, text)).significance()
    assert (found.expected.z, found.observed.excess) == approx((Z, 11))
    assert not found.warnings


@pytest.mark.parametrize(
    ("row", "code"), [("data,–", "blinded"), ("Data in SR,0", "looks_like_data")]
)
def test_a_doubtful_data_row(tmp_path, row, code):
    found = CountingModel.load(saved(tmp_path, YIELDS.replace("data,41", row))).significance()
    assert (found.expected.z, found.observed) == (approx(Z), None)
    assert [notice.code for notice in found.warnings] == [code]


def test_a_workbooks_total_is_held_to_the_digits_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Sample", "SR"], ["a", 15.04], ["b", 1], ["total", 16.4], ["signal", 3]):
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = "0.00"
    book.save(path := tmp_path / "yields.xlsx")
    with pytest.raises(InputError, match=r"add up to 16\.04"):
        CountingModel.load(path)


@pytest.mark.parametrize("signal", ["signal", "ggH"])
def test_a_workbooks_columns_may_come_in_any_order(tmp_path, signal):
    columns = [
        ["Sample", "top", "Z", signal, "Data"],
        ["SR", 20, 10, 10, 41],
        ["SR err", 1, 1, 0, 0],
    ]
    for order in itertools.permutations(columns):
        book = openpyxl.Workbook()
        for row in zip(*order, strict=True):
            book.active.append(row)
        book.save(path := tmp_path / "yields.xlsx")
        found = CountingModel.load(path, signal=signal).significance()
        assert (found.expected.z, found.observed.excess) == approx((Z, 11))


def test_regions_named_by_numbers_may_stand_before_the_names(tmp_path):
    book = openpyxl.Workbook()
    for row in ([2016, "Sample"], ["20 ± 1", "top"], ["10 ± 1", "Z"], [10, "signal"]):
        book.active.append(row)
    book.save(path := tmp_path / "yields.xlsx")
    assert CountingModel.load(path).expected().z == approx(Z)


def test_a_workbook_whose_cells_all_have_errors_after_its_names(tmp_path):
    book = openpyxl.Workbook()
    for row in (["SR", "Sample"], ["20 ± 1", "top"], ["10(1)", "Z"], [10, "signal"]):
        book.active.append(row)
    book.save(path := tmp_path / "yields.xlsx")
    assert CountingModel.load(path).expected().z == approx(Z)


HISTFITTER = r"""
\documentclass{article}
\newcommand{\ttbar}{\ensuremath{t\bar{t}}\xspace}
\begin{document}
\begin{table}\caption{Yields at 95\% CL & more}
{\small
%%
\begin{tabular*}{\textwidth}{@{\extracolsep{\fill}}lr}
\noalign{\smallskip}\hline\noalign{\smallskip}
{\bf table.results.yields channel}           & SR        \\[-0.05cm]
\noalign{\smallskip}\hline\noalign{\smallskip}
%%
Observed events          & $41$                    \\
\noalign{\smallskip}\hline\noalign{\smallskip}
Fitted bkg events         & $30.00 \pm 1.41$              \\
        Fitted \ttbar events         & $20.00_{-1.00}^{+1.00}$              \\
% Fitted W events & 5 \\
        Fitted Z\_jets events         & $10.00 \pm 1.00$              \\
 \noalign{\smallskip}\hline\noalign{\smallskip}
MC exp. SM events              & $28.10$              \\
        MC exp. \ttbar events         & $19.00$              \\
        data-driven exp. QCD events         & $9.10$              \\
%%     \\
Signal & 10 \\
\end{tabular*}
}
\end{table}
\end{document}
"""
BOOKTABS = r"""\begin{tabular}{l r@{$\,\pm\,$}l}
\toprule
\multirow{2}{*}{Process} & \multicolumn{2}{c}{Events} \\ \cmidrule(lr){2-3}
 & \multicolumn{2}{c}{\begin{tabular}{@{}c@{}}SR\\high\end{tabular}} \\
\midrule
\multicolumn{3}{l}{\textit{Backgrounds}} \\
Top & 20 & 1 \\
Diboson & 10 & 1 \\
\quad $WW$ & 6 & 0.8 \\
\rowcolor{gray!20} \textbf{Total} & $\mathbf{30}$ & $\mathbf{1.4}$ \\ \midrule
Signal & \multicolumn{2}{c}{10} \\
Data & \multicolumn{2}{c}{41} \tabularnewline \bottomrule
\end{tabular}"""
ROWS_ONLY = r"""Process & \multicolumn{3}{c}{SR} \\ \hline
top & 20 & $\pm$ & 1 \\
$Z\to\nu\nu$ & 10 & $\pm$ & 1 \\
signal & 10 & & \\
Data & 41 & &
"""
BEFORE_AND_AFTER = r"""\begin{tabular}{|l|l|*{2}{c|}}
 & & \multicolumn{2}{c|}{SR} \\
 & Sample & Pre-fit & Post-fit \\ \hline
\multirow{2}{*}{Background} & top & $18\pm 3$ & \num{20(1)} \\
 & Z & $\phantom{0}9\pm2$ & $(1.0\pm0.1)\times10^{1}$ \\
Signal & & 10 & --- \\
Data & & \multicolumn{2}{c|}{41} \\
\end{tabular}"""
BINS = r"""\begin{tabular}{cccccccc}
Bin & $N_\text{jet}$ & $p_\mathrm{T}^\text{miss}$ [GeV] & Lost lepton & $Z\to\nu\bar\nu$ & Total
 & Signal & Obs. \\ \hline
1 & $\geq$2 & 300--350 & $20^{+0.6}_{-0.6}{}^{+0.8}_{-0.8}$ & $10\pm0.6\stat\pm0.8\syst$ & 30
 & 10 & 41 \\
\end{tabular}"""


@pytest.mark.parametrize("text", [HISTFITTER, BOOKTABS, ROWS_ONLY, BEFORE_AND_AFTER, BINS])
def test_a_latex_tabular(tmp_path, text):
    found = CountingModel.load(saved(tmp_path, text, "table.tex")).significance()
    assert (found.expected.z, found.observed.excess) == approx((Z, 11))
    assert not found.warnings


def test_latex_is_known_by_its_content_and_its_names_lose_their_markup(tmp_path):
    path = saved(tmp_path, HISTFITTER, "table.txt")
    assert "Fitted ttbar events[SR]" in CountingModel.load(path).expected().nuisances
    assert "Fitted ttbar events" in CountingModel.load(path, free="ttbar").expected().nuisances


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOOKTABS + "\n" + BINS, "two tables, which begin on lines 1 and 14"),
        (BOOKTABS[:-14], "cut short"),
        (BOOKTABS.replace("Top & 20", "Top & 2O"), "line 7, column 'SR high'"),
        (BOOKTABS.replace("Top & 20", "Top & 1 & 20"), "line 7 has 4 cells"),
        (BOOKTABS.replace("Top", "{Top"), "braces do not match, from line 7"),
        ("Some text.", "has no tabular"),
    ],
)
def test_faults_in_a_tabular_are_placed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        CountingModel.load(saved(tmp_path, text, "table.tex"))


HEPDATA = """#: name: Table 2
#: description: Yields, after the fit.
#: keyword cmenergies: 13000.0

#: SQRT(S) [GeV],13000
#: Process,Data
Region,Events
SR,41

#: SQRT(S) [GeV],13000
#: Process,top
Region,Events,stat +,stat -,lumi +,lumi -
SR,20,0.6,-0.6,4%,-4%

#: SQRT(S) [GeV],13000
#: Process,Z
Region,Events,total +,total -
SR,10,1,-1

#: SQRT(S) [GeV],13000
#: Process,Signal
Region,Events
SR,10
"""


def test_hepdatas_blocks_are_set_side_by_side(tmp_path):
    found = CountingModel.load(saved(tmp_path, HEPDATA)).significance()
    assert (found.expected.z, found.observed.excess) == approx((Z, 11))
    assert list(found.expected.nuisances) == ["top[SR]", "Z[SR]"]
    assert not found.warnings
