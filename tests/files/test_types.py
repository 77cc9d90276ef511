"""A column that is copied to ROOT or Parquet keeps its type, or is named in a warning."""

import datetime
import decimal
import itertools

import awkward as ak
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from packaging.version import Version

from symcalc import InputError
from symcalc.files.events import every_column
from symcalc.files.write import write_table

JETS = ak.values_astype(ak.Array([[1.5], [], [2.0, 3.0]]), np.float32)
BRANCHES = {
    "cov": ak.Array(np.arange(12, dtype=np.float32).reshape(3, 2, 2)),
    "pair": ak.Array(np.arange(6, dtype=np.int16).reshape(3, 2)),
    "jets": JETS,
    "none": JETS[:, :0],
    "always_two": ak.from_regular(np.ones((3, 2), np.uint8)),
    "tagged": JETS > 1.7,
    "good": ak.Array([True, False, True]),
    "event": ak.Array(np.array([2**64 - 1, 1, 2], np.uint64)),
    "word": ak.Array(["True", "False", "True"]),
    "digits": ak.Array(["1", "", "007"]),
}


def copy(folder, *names):
    for source, target in itertools.pairwise(names):
        write_table(folder / target, every_column(folder / source))
    return folder / names[-1]


def branches(path):
    with uproot.open(path) as file:
        return {name: branch.array() for name, branch in file["events"].items()}


@pytest.mark.parametrize("rows", [3, 0])
@pytest.mark.parametrize("kind", ["mktree", "mkrntuple"])
@pytest.mark.parametrize("route", [["a.root"], ["a.parquet", "b.parquet", "c.root", "d.root"]])
def test_every_branch_keeps_its_type(tmp_path, kind, route, rows):
    with uproot.recreate(tmp_path / "in.root") as file:
        getattr(file, kind)("t", {name: branch[:rows] for name, branch in BRANCHES.items()})
    found = branches(copy(tmp_path, "in.root", *route))
    for name, given in BRANCHES.items():
        assert (found[name].type, found[name].to_list()) == (
            given[:rows].type,
            given[:rows].to_list(),
        )
    assert not [name for name in found if name.endswith("_")]


def test_a_list_of_fixed_arrays_is_kept_or_refused_by_name(tmp_path):
    hits = ak.unflatten(np.arange(9, dtype=np.float32).reshape(3, 3), [1, 0, 2])
    with uproot.recreate(tmp_path / "in.root") as file:
        file.mktree("t", {"hits": hits})
    if Version(uproot.__version__) < Version("5.7.8"):  # which cannot read them
        with pytest.raises(InputError, match="at the branch 'hits'"):
            copy(tmp_path, "in.root", "out.root")
    else:
        found = branches(copy(tmp_path, "in.root", "a.parquet", "out.root"))["hits"]
        assert (found.type, found.to_list()) == (hits.type, hits.to_list())


COLUMNS = {
    "run": pa.array([1, None, 3], pa.int32()),
    "event": pa.array([2**60 + 1, None, 3]),
    "good": pa.array([True, None, False]),
    "x": pa.array([np.nan, None, 1], pa.float32()),
    "when": pa.array([datetime.datetime(2020, 1, 2)] * 3, pa.timestamp("ns", "UTC")),
    "price": pa.array([decimal.Decimal("1.10")] * 3),
    "raw": pa.array([b"\xff", b"", b"a"]),
    "kind": pa.array(["a", None, "a"]).dictionary_encode(),
    "point": pa.array([{"x": 1, "y": 2.0}] * 3),
    "tracks": pa.array([[[1]], [], [[2, 3], []]], pa.list_(pa.list_(pa.int8()))),
    "triggers": pa.array([["a"], [], ["b", "c"]]),
    "jets": pa.array([[1], None, []], pa.list_(pa.float32())),
}


@pytest.fixture
def folder(tmp_path):
    pq.write_table(pa.table(COLUMNS), tmp_path / "in.parquet", row_group_size=2)
    return tmp_path


def test_parquet_keeps_all_of_its_own_types(folder):
    found = pq.read_table(copy(folder, "in.parquet", "out.parquet"))
    assert found.schema.types == [column.type for column in COLUMNS.values()]
    assert repr(found.to_pydict()) == repr(pq.read_table(folder / "in.parquet").to_pydict())


def test_what_a_tree_cannot_hold_is_named(folder):
    with pytest.warns(UserWarning) as caught:
        found = branches(copy(folder, "in.parquet", "out.root"))
    assert [str(warning.message).partition("the type of ")[2] for warning in caught] == [
        "'run', 'good': written as floats, NaN where a value is missing",
        "'event', 'when', 'price', 'raw', 'point', 'tracks', 'triggers': written as text",
        "'jets': written as lists, empty where one is missing",
    ]
    np.testing.assert_array_equal(found["run"].to_numpy(), [1, np.nan, 3])
    assert found["event"].to_list() == [str(2**60 + 1), "", "3"]
    assert found["tracks"].to_list() == ["[[1]]", "[]", "[[2, 3], []]"]
    assert found["kind"].to_list() == ["a", "", "a"]
    assert (str(found["x"].type), str(found["jets"].type)) == ("3 * float32", "3 * var * float32")


def test_text_and_workbooks_show_every_value(folder):
    row = copy(folder, "in.parquet", "out.csv").read_text(encoding="utf-8").splitlines()[1]
    assert row.startswith(f"1,{2**60 + 1},True,,2020-01-02T00:00:00")
    cells = list(openpyxl.load_workbook(copy(folder, "in.parquet", "out.xlsx")).active.values)[1]
    assert (cells[0], cells[2], cells[4][:10], cells[9]) == (1, True, "2020-01-02", "[[1]]")


def test_a_list_s_length_takes_no_other_column_s_place(tmp_path):
    lengths = np.array([0.5, 7.0, 2.5])
    pq.write_table(pa.table({"track": JETS.to_list(), "track_length": lengths}), tmp_path / "a.pq")
    found = branches(copy(tmp_path, "a.pq", "b.root"))
    assert found["track"].to_list() == JETS.to_list()
    assert found["track_length"].to_list() == lengths.tolist()


@pytest.mark.parametrize("source", [["in.csv"], ["in.csv", "in.xlsx"]])
def test_flags_in_text_become_booleans(tmp_path, source):
    (tmp_path / "in.csv").write_text("x,a,b,gap,word\n1,True,FALSE,,True\n2,False,true,False,no\n")
    table = pq.read_table(copy(tmp_path, *source, "out.parquet"))
    assert table.schema.types[1:4] == [pa.bool_()] * 3
    assert table.to_pylist()[0] == {"x": 1, "a": True, "b": False, "gap": None, "word": "True"}
    with pytest.warns(UserWarning, match="of 'gap': written as floats"):
        found = branches(copy(tmp_path, *source, "out.root"))
    assert (str(found["b"].type), found["b"].to_list()) == ("2 * bool", [False, True])


def test_the_command_reports_a_changed_type(zcalc, models, tmp_path):
    events = every_column(models.parent / "data" / "lifetime_events.csv")
    masses = np.array(events["m"][:], dtype=float)
    pq.write_table(pa.table({"m": masses, "hits": [[[1]]] * len(masses)}), tmp_path / "in.parquet")
    line = ["sweights", models / "lifetime.toml", tmp_path / "in.parquet", "--output"]
    assert "the type of 'hits': written as text" in zcalc.text(*line, tmp_path / "out.root")
    for name, count in [("out.root", 1), ("out.parquet", 0)]:
        codes = [warning["code"] for warning in zcalc.json(*line, tmp_path / name)["warnings"]]
        assert codes.count("type_changed") == count
