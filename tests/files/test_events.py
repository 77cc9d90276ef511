import tracemalloc

import awkward as ak
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import uproot
from hypothesis import example, given
from hypothesis import strategies as st

from symcalc import InputError
from symcalc.files import columnar, delimited
from symcalc.files.events import column_names, every_column, passing, read_events
from symcalc.files.histograms import is_histogram, read_histogram
from symcalc.files.write import write_table

FRAME = pd.DataFrame(
    {"M": np.arange(700) / 8, "pt": np.arange(700) % 7, "good": np.arange(700) < 600}
)


def tree(path, columns, kind="mktree"):
    with uproot.recreate(path) as file:
        getattr(file, kind)("folder/t", columns)


def polars():
    return pytest.importorskip("polars")


SOURCES = {
    "e.csv": lambda path: FRAME.to_csv(path),
    "e.TSV": lambda path: FRAME.to_csv(path, sep="\t", decimal=",", encoding="utf-16"),
    "e.xlsx": lambda path: FRAME.to_excel(path),
    "e.parquet": lambda path: FRAME.to_parquet(path),
    "tree.root": lambda path: tree(path, {k: v.to_numpy() for k, v in FRAME.items()}),
    "tuple.ROOT": lambda path: tree(path, {k: v.to_numpy() for k, v in FRAME.items()}, "mkrntuple"),
    "frame": lambda _: FRAME,
    "lists": lambda _: FRAME.to_dict("list"),
    "records": lambda _: FRAME.to_records(),
    "arrow": lambda _: pa.table(FRAME),
    "polars": lambda _: polars().DataFrame(FRAME.to_dict("list")),
    "lazy polars": lambda _: polars().LazyFrame(FRAME.to_dict("list")),
    "awkward": lambda _: ak.Array(FRAME.to_dict("list")),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_gives_the_same_events(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1000)
    monkeypatch.setattr(columnar, "BLOCK_ROWS", 256)
    source = SOURCES[kind](tmp_path / kind)
    source = tmp_path / kind if source is None else source
    assert set(column_names(source)) - {""} - {"index"} == {"M", "pt", "good"}
    where, mask = "PT > 2 & good", ((FRAME.pt > 2) & FRAME.good).to_numpy()
    events = read_events(source, ["m", "pt"], where=where)
    assert events["m"].tolist() == FRAME.M[mask].tolist()
    assert events["pt"].dtype == np.float64
    assert (passing(source, where) == mask).all()
    assert passing(source, None).sum() == len(every_column(source)["pt"]) == 700


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x,y\n1,2\nnan,3\n", "line 3, column 'x' must be a finite number, got nan"),
        ("x,y\n1,2\nten,3\n", "line 3, column 'x' must be a number, got 'ten'"),
        ("x,y\n1,2\n,3\n", "line 3, column 'x' is empty"),
        ("xx,y\n1,2\n", r"unknown column 'x'; did you mean 'xx'\? \(known: xx, y\)"),
        ("run,x\n1,2\nTotal,2\n", "line 3 is a total"),
        ("x,run\n2,é\n2,SUM:\n", "line 3 is a total"),
        ({"x": [1, np.nan]}, "index 1, column 'x' must be a finite number, got nan"),
        ({"x": [1, None]}, "index 1, column 'x' is empty"),
        ({"x": np.ma.array([1, 2], mask=[0, 1])}, "index 1, column 'x' is empty"),
        ({"x": [[1], [2, 3]]}, "index 0, column 'x' holds a list"),
        ({"x": np.ones((2, 1))}, "holds a list"),
        ({"x": [1j]}, "must be a number"),
        ({"x": 1}, "must hold one value an event"),
        ([1, 2], "must be a file or a mapping of columns, got list"),
    ],
)
def test_a_fault_is_named(tmp_path, source, message):
    if isinstance(source, str):
        (tmp_path / "e.csv").write_text(source)
        source = tmp_path / "e.csv"
    with pytest.raises(InputError, match=message):
        read_events(source, ["x"])


def test_a_lazy_frame_is_run_for_the_columns_that_are_needed():
    frame = polars().LazyFrame({"x": [1.5, 2.5], "gap": [1, None], "word": ["a", "b"]})
    query = frame.with_columns(polars().col("word").cast(float))  # which fails if it is run
    assert read_events(query, ["x"])["x"].tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match="index 1, column 'gap' must be a finite number"):
        read_events(query, ["gap"])
    with pytest.raises(InputError, match=r"polars cannot run the query: .*word"):
        read_events(query, ["word"])


def test_columns_of_different_lengths():
    with pytest.raises(InputError, match="column 'y' has 1 rows, but 'x' has 2"):
        read_events({"x": [1, 2], "y": [1]}, ["x", "y"])


def test_rows_that_fail_the_selection_may_hold_anything(tmp_path):
    (path := tmp_path / "e.csv").write_text("x,ok,note\n1.5,1,a\nnan,0,b\nnone,0,c\n")
    assert read_events(path, ["x"], where="ok == 1")["x"].tolist() == [1.5]


def test_root_files_name_their_choices(tmp_path):
    with uproot.recreate(path := tmp_path / "e.root") as file:
        file.mktree("a", {"x": np.ones(2), "jets": ak.Array([[1.0], []])})
        file.mktree("b", {"x": np.zeros(1)})
        file["counts"] = np.histogram([0.5, 1.5, 1.5], [0, 1, 2])
    assert read_events(f"{path}:b", ["x"])["x"].tolist() == [0]
    assert (is_histogram(f"{path}:counts"), is_histogram(f"{path}:a")) == (True, False)
    assert read_histogram(path).sumw2.tolist() == [1, 2]
    with pytest.raises(InputError, match=r"several trees \(a, b\); choose one, as in .*e.root:a"):
        read_events(path, ["x"])
    with pytest.raises(InputError, match=r"unknown tree 'counts'.*known: a, b"):
        read_events(f"{path}:counts", ["x"])
    with pytest.raises(InputError, match="entry 0, column 'jets' holds a list"):
        read_events(f"{path}:a", ["jets"])


def test_memory_goes_with_the_columns_that_are_needed(tmp_path):
    (path := tmp_path / "e.csv").write_text("x,note\n" + f"1.5,{'a' * 200}\n" * 200_000)
    tracemalloc.start()
    assert read_events(path, ["x"])["x"].sum() == 300_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 2


def test_a_category_named_total_is_no_total(tmp_path):
    (path := tmp_path / "e.csv").write_text("kind,x\ntotal,1\nelastic,2\ntotal,3\n")
    assert read_events(path, ["x"])["x"].tolist() == [1, 2, 3]


CELLS = ["1", "-2.5", "1e999", "nan", "", " ", "1_0", "0x1", "True", "1,234", "#", '"', "é", "\x1c"]
ROWS = st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3), max_size=4)


def outcome(path, where):
    try:
        return read_events(path, ["x"], where=where)["x"].tolist()
    except InputError as error:
        return str(error)


@example([["", "\x1c"]], ",", None)
@given(ROWS, st.sampled_from(",;\t |"), st.sampled_from([None, "y > 0"]))
def test_the_quick_and_the_careful_reader_agree(tmp_path_factory, rows, delimiter, where):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    lines = map(delimiter.join, [["x", "y"], ["1", "2"], *rows, []])
    path.write_text("\n".join(lines), encoding="utf-8")
    quick = outcome(path, where)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited._Layout, "_is_clean", lambda *_: False)
        assert outcome(path, where) == quick
    assert isinstance(quick, str) or np.isfinite(quick).all()


@pytest.fixture(scope="module", params=["e.xlsx", "e.parquet", "tree.root"])
def intact(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("damaged") / request.param
    write_table(path, {"x": np.arange(5.0), "y": np.ones(5)})
    return path, path.read_bytes()


@given(st.floats(0, 1), st.binary(min_size=1, max_size=4), st.booleans())
def test_any_damage_gives_events_or_an_input_error(intact, share, patch, is_cut):
    path, content = intact
    start = int(share * len(content))
    path.write_bytes(content[:start] + patch + (b"" if is_cut else content[start + len(patch) :]))
    found = outcome(path, None)
    assert path.name in found if isinstance(found, str) else np.isfinite(found).all()


def test_a_copy_keeps_every_cell_of_every_block_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 10_000)
    text = "x,late\n" + "1.250,7e2\n" * 50_000 + "2,text\n"
    (tmp_path / "in.csv").write_text(text)
    tracemalloc.start()
    x = every_column(tmp_path / "in.csv")["x"]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 25 * len(x)
    write_table(tmp_path / "out.csv", every_column(tmp_path / "in.csv"))
    assert (tmp_path / "out.csv").read_text() == text
