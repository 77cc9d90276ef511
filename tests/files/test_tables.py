import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError
from symcalc.files import delimited
from symcalc.files.tables import read_table

CLEAN = "s,b,tau\n10,5.5,8\n1234.5,0.125,-2\n"
COLUMNS = {"s": [10, 1234.5], "b": [5.5, 0.125], "tau": [8, -2]}
YIELDS = "Sample,SR 1,CR\nsignal,10,0\ntop quark,12.0 ± 1.2,150\nData,27,149\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(content, expected=("s", "b", "tau")):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, expected)

    return read


def numbers(table):
    return {name: table.numbers(table.find(name)).tolist() for name in COLUMNS}


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 's,b,tau\n10,"5,5",8\n"1.234,5","0,125",-2\n',
    "thousands": 's,b,tau\n10,5.5,8\n"1,234.5",0.125,-2\n',
    "typography": "s;b;tau\n10;5,5;8\n1\u202f234,5;\u00a00,125;−2\n",
    "aligned": "  s       b \t tau\n 10      5.5    8\n1234.5  .125   -2.\n",
    "fortran": "s b tau\n1.0D+01 5.5 8\n1.2345d3 0.125 -2\n",
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "markdown": "| s | b | tau |\n|---|--:|---|\n| 10 | 5.5 | 8 |\n| 1234.5 | 0.125 | -2 |\n",
    "quotes": '"s","b","tau"\n"10", "5.5","8"\n"1234.5","0.125","-2"\n',
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": "s,b,tau\n10,5.5,8,\n1234.5,0.125,-2,\n",
    "header's spelling": CLEAN.replace("s,b,tau", " S , B [GeV], T_a-u "),
    "titles": "Run 2, 2018\nLuminosity,139,\nby,me,today\n\n" + CLEAN,
    "group names": "yields,yields,ratio\n" + CLEAN,
    "units": CLEAN.replace("tau\n", "tau\n[events],[events],-\n"),
    "comments": '# s, b, tau: 5" wide\n' + CLEAN.replace("8\n", "8  # a, b\n#1,2,3\n// 4,5,6\n"),
    "many comments": "# a licence\n" * 700 + CLEAN,
    "savetxt": "# made with s and b\n# " + CLEAN.replace(",", " "),
    "empty rows": "\n\n" + CLEAN.replace("8\n", "8\n\n , ,\n  \n") + ",,\n\n",
    "pandas index": ",s,b,tau\n0,10,5.5,8\n1,1234.5,0.125,-2\n",
    "line breaks in quotes": 's,b,tau,"a\nnote"\n10,5.5,8,"x\n# y; z"\n1234.5,0.125,-2,\n',
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(read, content):
    assert numbers(read(content)) == COLUMNS
    assert numbers(read(content, ())) == COLUMNS


@pytest.mark.parametrize("expected", [(), ("sample",)])
@pytest.mark.parametrize(
    "content",
    [
        YIELDS,
        YIELDS.encode("cp1252"),
        YIELDS.replace(",", ";").replace(".", ",").encode("utf-16"),
        YIELDS.replace(",", "\t").replace("±", "+/-"),
        YIELDS.replace(",", "   "),
        YIELDS.replace("Sample", ""),
        "Table 3: yields,,\n,,\n" + YIELDS,
        "Luminosity,139\n# top, 12, 150\n" + YIELDS + "# top,12,150\n",
    ],
)
def test_yield_tables(read, content, expected):
    table = read(content, expected)
    assert table.names[1:] == ("SR 1", "CR")
    assert table.text(table.names[0]) == ["signal", "top quark", "Data"]
    pieces = table.text("SR 1")[1].replace("+/-", "±").split("±")
    assert [table.number(piece, 1, "SR 1") for piece in pieces] == [12, 1.2]


def test_regions_may_be_named_by_numbers(read):
    assert read("Yields\nSample,2016,2017\ntop,1,2\n").names == ("Sample", "2016", "2017")
    assert read(",0L,1\ntop,1,2\n").names == ("", "0L", "1")


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("s,b\n1.234,5\n", 1.234),
        ("s\tb\n1.234\t5\n", 1.234),
        ("s;b\n1,234;0,5\n", 1.234),
        ("s;b\n1.234;0,5\n", 1234),
        ("s;b\n1,234;0.5\n", 1234),
        ("s;b\n1.234;1.000.000\n", 1234),
        ('s,b\n1.234,"1,2"\n', None),
        ("s;b\n1,234;5\n", None),
        ("s;b\n1.234;24.12.2026\n", None),
        ('s,b\n"1,234",5\n', None),
        ("s;b;c\n1,234;0,5;0.5\n", None),
        ("s\n1,5\n2,25\n", 1.5),
    ],
)
def test_a_separator_before_three_digits_needs_evidence(read, content, value):
    if value is None:
        with pytest.raises(InputError, match="line 2, column 's' is ambiguous"):
            read(content).numbers("s")
    else:
        assert read(content).numbers("s")[0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv is empty"),
        ("s,b,tau\n", "has a header but no rows"),
        ("1,2,3\n4,5,6\n", "has no header"),
        ("signal,2,3\ntop,5,6\n", "has no header"),
        ("s,b,tau\n1,2,3\n1,2\n", "line 3 has 2 cells, but the header names 3"),
        ("s,b,tau\n1,2,5,3\n", "line 2 has 4 cells.*needs quotes"),
        ("s,b,tau\n1,2,3\nThe end\n", "line 3 has 1 cell,.*comment"),
        ("s,b,s\n1,2,3\n", "2 columns are named 's'"),
        ("s,B,b_,tau\n1,2,3,4\n", "'B', 'b_' mean the same"),
        ("s,b,tau\n\n1,x,3\n", "line 3, column 'b' must be a number, got 'x'"),
        ("s,b,tau\nx,y,z\n1,2,3\n", "line 2, column 's' must be a number"),
        ("s,b,tau\n1,2,3\n#N/A,2,3\n", "line 3, column 's' must be a number, got '#N/A'"),
        ("s,b,tau\n1,,3\n", "column 'b' is empty"),
        ("s,b,tau\n1,nan,3\n", "must be a finite number, got nan"),
        ("s,b,tau\n1,1e999,3\n", "must be a finite number, got 1e999"),
        ("s,b,tau\n1,10²,3\n", "must be a number, got '10²'"),
        ("s,b,tau\n1,20%,3\n", "must be a number, got '20%'"),
        ('s,b,tau\n1,2,3\n1,"2,3\n1,2,3\n', "line 3: a quote is opened and never closed"),
        ("name,s,b,tau\n#gamma+jets,1,2,3\ntop,1,2,3\n", "a comment or a row named '#gamma"),
        ("s,b\n1,2\n\ns,b,tau\n1,2,3\n", "two tables, which begin on lines 1 and 4"),
        ("s,b,tau\n" + "1," * 2**20, "line 2 is longer than the limit"),
        (b"PK\x03\x04", "is not text, but a workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        numbers(read(content))


def test_empty_cells_percentages_and_infinity_on_request(read):
    table = read("s;sigma;tau\n1;12,5 %;inf\n;3;∞\n2;;1\n")
    assert table.numbers("s", empty=-1).tolist() == [1, -1, 2]
    assert table.numbers("tau", infinite=True).tolist() == [np.inf, np.inf, 1]
    values, percent = table.quantities("sigma", empty=0)
    assert (values.tolist(), percent.tolist()) == ([12.5, 3, 0], [True, False, False])


def test_an_exact_spelling_wins(read):
    table = read("m,M,n_on,n\n1,2,3,4\n")
    assert (table.find("m"), table.find("M"), table.find("NON"), table.find("x")) == (
        *("m", "M", "n_on", None),
    )
    with pytest.raises(InputError, match="mean the same"):
        table.find("n", "n_on")


def test_blocks_keep_every_row_and_its_line(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 50)
    rows = [
        f'{i},"a\nb"\n' if i % 97 == 0 else f"{i},c\n" + "\n" * (i % 89 == 0) for i in range(900)
    ]
    table = read("s,note\n" + "".join(rows))
    assert table.numbers("s").tolist() == list(range(900))
    line = 2 + "".join(rows[:-1]).count("\n")
    assert table.place(899, "s").endswith(f"line {line}, column 's'")


def test_text_needs_no_heavy_package(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    code = """
import sys
from symcalc.files import events, tables, write
write.write_table("u.csv", tables.read_table("t.csv").columns())
events.read_events("u.csv", ["s"])
print({"scipy", "sympy", "pandas", "pyarrow"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"set()"


PIECES = [*",;\t |\"'#\n\n\n\r.-+%±e01s", "sep=", "tau", "1,234", "nan", "\0", "---", "\x1c", "１"]


@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(), st.booleans())
def test_any_file_gives_a_table_or_an_input_error(read, content, with_header):
    if with_header and isinstance(content, str):
        content = "s,b\n" + content
    try:
        table = read(content)
        assert all(len(column) == len(table) for column in table.columns().values())
        for name in table.names:
            assert np.isfinite(table.quantities(name, empty=0)[0]).all()
    except InputError as error:
        assert "t.csv" in str(error)


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), max_size=6),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    st.sampled_from(["", "Results\n", "# s and b\n\n"]),
)
def test_any_numbers_are_read_exactly(read, rows, marks, title):
    rows = [*rows, (0.5, 2.0)]
    lines = (marks[0].join(repr(x).replace(".", marks[1]) for x in row) for row in rows)
    table = read(f"{title}s{marks[0]}b\n" + "\n".join(lines))
    assert list(zip(table.numbers("s"), table.numbers("b"), strict=True)) == rows
