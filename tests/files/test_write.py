import csv
import os
import subprocess
import sys

import awkward as ak
import numpy as np
import openpyxl
import pandas as pd
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError
from symcalc.files import write
from symcalc.files.events import every_column
from symcalc.files.paths import check_output, protecting_inputs, write_text
from symcalc.files.tables import read_table
from symcalc.files.write import EXTENSIONS, write_table

FLOATS = np.array([0.1 + 0.2, -1.234, 5e-324, 1.7976931348623157e308, np.inf, np.nan])
TEXT = ["=1+1", "-x", "@SUM(A1)", '#γ, "a";\tb\nc', "'=2", "top"]


@pytest.mark.parametrize("extension", [*EXTENSIONS, ".CSV"])
def test_what_is_written_is_read_back(tmp_path, extension):
    source = "event;id;w\n" + "9007199254740993;007;1.000,5\n" * 5 + "-3;010;\n"
    (tmp_path / "in.csv").write_text(source)
    columns = {"+name": TEXT, "x": FLOATS, **read_table(tmp_path / "in.csv").columns()}
    write_table(path := tmp_path / f"out{extension}", columns)
    table = read_table(path)
    assert table.names == tuple(columns)
    assert table.text("+name") == TEXT
    np.testing.assert_array_equal(table.numbers("x", empty=np.nan, infinite=True), FLOATS)
    assert table.text("event")[-2:] == ["9007199254740993", "-3"]
    assert table.text("id")[-2:] == ["007", "010"]
    assert table.numbers("w", empty=0).tolist() == [1000.5] * 5 + [0]


def test_a_spreadsheet_runs_nothing_and_numbers_stay_numbers(tmp_path):
    columns = {"=name": TEXT, "x": FLOATS}
    write_table(tmp_path / "t.csv", columns)
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as stream:
        names, numbers = zip(*csv.reader(stream), strict=True)
    assert not any(name.startswith(("=", "+", "-", "@")) for name in names)
    assert (numbers[2], numbers[-1]) == ("-1.234", "")
    write_table(tmp_path / "t.xlsx", columns)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"]][1:3] == [0.1 + 0.2, -1.234]


def test_typed_formats_get_typed_columns(tmp_path):
    (tmp_path / "in.csv").write_text("event,x,kind\n1,1.5,a\n2,2,b\n")
    write_table(tmp_path / "t.parquet", every_column(tmp_path / "in.csv"))
    frame = pd.read_parquet(tmp_path / "t.parquet")
    assert (frame.event.dtype, frame.x.dtype, list(frame.kind)) == (np.int64, float, ["a", "b"])


@pytest.mark.parametrize("kind", ["mktree", "mkrntuple"])
def test_lists_and_types_pass_from_tree_to_tree(tmp_path, kind):
    columns = {"jets": ak.Array([[1.5], [], [2.0, 3.0]]), "x": np.arange(3, dtype=np.float32)}
    with uproot.recreate(tmp_path / "in.root") as file:
        getattr(file, kind)("t", columns)
    for source, target in (("in.root", "a.parquet"), ("a.parquet", "b.root"), ("b.root", "c.root")):
        write_table(tmp_path / target, every_column(tmp_path / source))
    with uproot.open(tmp_path / "c.root") as file:
        assert file["events/jets"].array().to_list() == [[1.5], [], [2, 3]]
        assert file["events/x"].array(library="np").dtype == np.float32


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_no_rows(tmp_path, extension):
    write_table(path := tmp_path / f"t{extension}", {"x": np.empty(0), "name": []})
    assert {name: len(column) for name, column in every_column(path).items()} == {"x": 0, "name": 0}


@pytest.mark.parametrize("extension", [".csv", ".xlsx"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch, extension, fault):
    def failing(items, *_):
        yield next(iter(items))
        raise fault

    monkeypatch.setattr(write, "track", failing)
    (path := tmp_path / f"t{extension}").write_text("old")
    with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_table(path, {"x": FLOATS})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_full_disk_gives_one_message_and_leaves_nothing(tmp_path):
    code = """
import resource, numpy
from symcalc.files.write import EXTENSIONS, InputError, write_table
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
for extension in EXTENSIONS:
    try:
        write_table("t" + extension, {"x": numpy.random.rand(3000)})
    except InputError as error:
        print(error)"""
    places = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    ran = subprocess.run([sys.executable, "-Bc", code], capture_output=True, text=True, **places)
    assert (ran.stdout.count("cannot write it"), ran.stderr) == (len(EXTENSIONS), "")
    assert not list(tmp_path.iterdir())


def test_an_input_is_known_under_any_name(tmp_path):
    write_table(path := tmp_path / "t.csv", {"x": FLOATS})
    (tmp_path / "soft.csv").symlink_to(path)
    (tmp_path / "hard.csv").hardlink_to(path)
    with protecting_inputs():
        read_table(path)
        for name in ("soft.csv", "hard.csv", f"../{tmp_path.name}/t.csv"):
            with pytest.raises(InputError, match="is an input"):
                check_output(tmp_path / name, EXTENSIONS)


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    (path := tmp_path / "t.py").touch(0o600)
    (tmp_path / "link.py").symlink_to(path)
    write_text(tmp_path / "link.py", "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


def test_refusals(tmp_path):
    write_table(path := tmp_path / "t.root", {"x": FLOATS})
    with protecting_inputs(), pytest.raises(InputError, match="is an input"):
        write_table(path, every_column(f"{path}:events"))
    with pytest.raises(InputError, match="do not fit in a sheet"):
        write_table(tmp_path / "t.xlsx", {"x": np.zeros(2**20)})


@given(
    st.lists(st.text("ab1=+-@'\"#/,;|\t\n. é").map(str.strip), min_size=1, max_size=5),
    st.sampled_from([".csv", ".tsv"]),
)
def test_any_text_is_read_back(tmp_path_factory, texts, extension):
    path = tmp_path_factory.getbasetemp() / f"any{extension}"
    write_table(path, {"name": texts, "x": np.arange(len(texts)) - 1.5})
    assert read_table(path).text("name") == texts
