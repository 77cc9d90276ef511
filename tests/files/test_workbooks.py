import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError
from symcalc.files.tables import read_table


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([cell[0] if isinstance(cell, tuple) else cell for cell in row])
            for column, cell in enumerate(row, start=1):
                if isinstance(cell, tuple):
                    sheet.cell(sheet.max_row, column).number_format = cell[1]
    book.save(path)
    return path


def test_a_table_among_titles_and_notes(tmp_path):
    rows = [["Run 2"], [], [None, "S ", "b"], [None, 1.234, "5,5"], ["# later"], [None, 2, "1,234"]]
    table = read_table(save(tmp_path / "t.XLSX", notes=[["About"], ["Version", 2]], cases=rows))
    assert table.names == ("S", "b")
    assert (table.numbers("S").tolist(), table.numbers("b").tolist()) == ([1.234, 2], [5.5, 1.234])
    assert table.number("1.234", 0, "S") == 1.234
    assert table.place(1, "b").endswith("t.XLSX:cases, row 6, column 'b'")


def test_a_percentage_is_what_the_sheet_shows(tmp_path):
    rows = [["sigma"], [(0.2, "0%")], [(0.07, "0.0%")], [0.2], ["5%"], [(20, '0"%"')]]
    table = read_table(save(tmp_path / "t.xlsx", a=rows))
    assert table.text("sigma") == ["20%", "7%", "0.2", "5%", "20%"]
    assert table.quantities("sigma")[1].tolist() == [True, True, False, True, True]


def test_several_sheets_need_a_choice(tmp_path):
    path = save(tmp_path / "t.xlsx", one=[["s"], [1]], two=[["s"], [2]])
    assert read_table(f"{path}:Two").numbers("s").tolist() == [2]
    with pytest.raises(InputError, match=r"several sheets with data \(one, two\).*t.xlsx:one"):
        read_table(path)
    with pytest.raises(InputError, match="unknown sheet 'tow'; did you mean 'two'"):
        read_table(f"{path}:tow")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2*2", "is a formula with no stored value"),
        (datetime.date(2026, 5, 1), "must be a number, got '2026-05-01"),
        (True, "must be a number"),
        ("#DIV/0!", "must be a number"),
    ],
)
def test_a_cell_that_is_no_number(tmp_path, cell, message):
    table = read_table(save(tmp_path / "t.xlsx", a=[["s", "b"], [1, cell]]))
    with pytest.raises(InputError, match=f"row 2, column 'b' {message}"):
        table.numbers("b", empty=0)


@pytest.mark.parametrize("extension", [".xlsx", ".parquet", ".root"])
@pytest.mark.parametrize("content", [b"", b"s,b\n1,2\n", b"root\0PK" * 99])
def test_a_damaged_file(tmp_path, extension, content):
    (path := tmp_path / f"t{extension}").write_bytes(content)
    with pytest.raises(InputError, match="cannot read it as"):
        read_table(path)


WORDS = ["s", "b", "# c", "1,5", "5%", "%", "1 ± 2", "=A1", "#N/A", "GeV", " "]
CELLS = st.sampled_from([None, True, 0, -1.5, 1e308, (0.2, "0%"), datetime.time(1), *WORDS])
SHEETS = st.lists(st.lists(CELLS, max_size=3), max_size=4)


@given(SHEETS, SHEETS)
def test_any_workbook_gives_a_table_or_an_input_error(tmp_path_factory, one, two):
    path = save(tmp_path_factory.getbasetemp() / "any.xlsx", one=one, two=two)
    try:
        table = read_table(path, ["s"])
        assert all(len(column) == len(table) for column in table.columns().values())
        for name in table.names:
            assert np.isfinite(table.quantities(name, empty=0)[0]).all()
    except InputError as error:
        assert "any.xlsx" in str(error)
