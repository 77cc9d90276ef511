"""Model files and tables of cases, as people write them."""

import copy
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from symcalc import CountingModel, CountingTable, InputError
from symcalc.counting.planning.axes import axis
from tests.counting.generators import random_model, random_workspace


def saved(folder, text, name="table.csv", encoding="utf-8"):
    (path := folder / name).write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("free = true", "fre = true", "backgrounds.top: unknown key 'fre'; did you mean 'free'"),
        ("[8, 6, 0.5, 0]", "[8, 6]", "signal.yields must have 4 entries, got 2"),
        ("[31,", "[-31,", r"observed\[0\] must be zero or positive, got -31"),
        ("diboson = 0.3", "dibosn = 0.3", "did you mean 'diboson'"),
        ("0.3]]", "1.3]]", "between -1 and 1"),
        ("[8,", '["s",', "--set s=VALUE"),
        ("regions =", "version = 2\nregions =", "version must be 1"),
    ],
)
def test_faults_in_a_model_file_are_placed(models, tmp_path, old, new, message):
    text = (models / "regions.toml").read_text().replace(old, new, 1)
    with pytest.raises(InputError, match=message):
        CountingModel.load(saved(tmp_path, text, "model.toml"))


def test_a_model_is_not_changed_by_its_dict(models):
    model = CountingModel.from_dict(data := tomllib.loads((models / "regions.toml").read_text()))
    data["signal"]["yields"][0] = 100
    assert model.scan({"luminosity": [1]}).rows[0]["z_expected"] == approx(2.1067760186345)


def test_each_row_of_a_table_is_its_own_kind_of_model(tmp_path):
    text = (
        "Name;S;b;tau;sigma;constraint\nx;10;5;;;\ny;10;5;8;;\nz;10;5;;20%;\nw;10;5;;1,0;Poisson\n"
    )
    found = CountingTable.load(saved(tmp_path, text)).significance()
    known = [3.5997734178755322, 3.2991805284353057, 3.2109582760458621, 3.1533795940071688]
    assert found.column("expected.z") == approx(known, rel=1e-13)
    assert [row.expected.z for row in found.rows] == approx(known, rel=1e-13)
    assert found.rows[0].observed is None


def test_options_fill_the_columns_that_a_table_lacks(tmp_path):
    path = saved(tmp_path, "s,b1,b2\n10,10,5\n")
    found = CountingTable.load(path, tau=[8, 5], s=3).significance()
    assert found.rows[0].expected.z == approx(2.1664649141992)
    assert [notice.code for notice in found.warnings] == ["unused_option"]


def test_a_bad_row_is_placed_and_a_misspelt_column_is_noticed(tmp_path):
    with pytest.raises(InputError, match="line 3: tau must be positive, got -1"):
        CountingTable.load(saved(tmp_path, "s,b,tau\n1,2,3\n1,2,-1\n")).significance()
    found = CountingTable.load(saved(tmp_path, "s,b,sigam\n10,5,1\n")).significance()
    assert [notice.code for notice in found.warnings] == ["unused_column"]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from(["up", "down", "yields", "name", "hi", "x"]), inner, max_size=2
        )
    ),
    max_leaves=5,
)
DOCUMENTS = [random_model(0), random_workspace(0)]


@given(st.data())
def test_any_changed_document_is_read_or_refused(data):
    node = document = copy.deepcopy(data.draw(st.sampled_from(DOCUMENTS)))
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 5))):
            break
        node = node[key]
    node[key] = data.draw(VALUES)
    with suppress(InputError):
        assert CountingModel.from_dict(document).regions


CELLS = st.sampled_from(["1", "0", "2.5", "-1", "", "20%", "1e400", "1 ± 0.5", "0 ± 1", "±", "inf"])
CELLS |= st.text("0123456789.,e±%-+ ", max_size=6)
NAMES = st.sampled_from(
    ["signal", "top", "data", "total", "s", "b", "tau", "sigma", "n", "m", "b2"]
)


@given(st.lists(NAMES, min_size=2, max_size=4), st.data())
def test_any_table_is_read_or_refused(tmp_path_factory, names, data):
    folder, row = (
        tmp_path_factory.getbasetemp(),
        st.lists(CELLS, min_size=len(names), max_size=len(names)),
    )
    first, second = data.draw(row), data.draw(row)
    with suppress(InputError):
        lines = ["sample\tA\tB", *map("\t".join, zip(names, first, second, strict=True))]
        assert CountingModel.load(saved(folder, "\n".join(lines), "any.tsv")).regions
    with suppress(InputError):
        path = saved(folder, "\n".join(map("\t".join, (names, first, second))), "any.tsv")
        assert len(CountingTable.load(path).significance().rows) > 0


@given(st.text("0123456789.:,e%-loginf ", max_size=14))
def test_any_axis_is_read_or_refused(text):
    with suppress(InputError):
        assert len(axis("b", text).values) > 0


@pytest.mark.parametrize(
    ("header", "cell", "z"),
    [
        *((x, 20, 3.2109582760458621) for x in ("sigma (%)", "Sigma [percent]", "σ%")),
        ("sigma (rel.)", 0.2, 3.2109582760458621),
        ("tau (CR/SR)", 8, 3.2991805284353057),
        ("1/tau", 0.125, 3.2991805284353057),
    ],
)
def test_a_header_with_a_remark(tmp_path, header, cell, z):
    found = CountingTable.load(saved(tmp_path, f"s,b,{header}\n10,5,{cell}\n")).significance()
    assert found.rows[0].expected.z == approx(z)


@pytest.mark.parametrize("header", ["b_err", "syst", "cl"])
def test_a_column_that_seems_to_be_used_is_noticed(tmp_path, header):
    found = CountingTable.load(saved(tmp_path, f"s,b,{header}\n10,5,0.9\n")).limit()
    assert [notice.code for notice in found.warnings] == ["unused_column"]
