"""Tables as ROOT, numpy, pandas and terminals print them."""

import pytest

from symcalc import InputError
from symcalc.files.events import read_events

EVENTS = {"m": [5417.1, 5300.2], "t": [1.1, 0.6]}
PRINTED = {
    "TTree::Scan": (
        "**************************\n"
        "*  Row  *      m *     t *\n"
        "**************************\n"
        "*     0 * 5417.1 *   1.1 *\n"
        "*     1 * 5300.2 *   0.6 *\n"
        "**************************\n"
    ),
    "a box": (
        "┌────────┬─────┐\n"
        "│ m      │ t   │\n"
        "├────────┼─────┤\n"
        "│ 5417.1 │ 1.1 │\n"
        "│ 5300.2 │ 0.6 │\n"
        "└────────┴─────┘\n"
    ),
    "a drawn rule": "m       t\n───────────\n5417.1  1.1\n5300.2  0.6\n",
    "Markdown's aligned rule": "| m | t |\n|:--|--:|\n| 5417.1 | 1.1 |\n| 5300.2 | 0.6 |\n",
    "Markdown's short rule": "| m | t |\n|--|--|\n| 5417.1 | 1.1 |\n| 5300.2 | 0.6 |\n",
    "units between spaces": "# m [MeV/c^2] t (ps)\n5417.1 1.1\n5300.2 0.6\n",
    "a row of units": "m t\n[MeV] [ps]\n5417.1 1.1\n5300.2 0.6\n",
    "joined files": "# m t\n5417.1 1.1\n# m t\n5300.2 0.6\n",
    "a late comment": "m t\n5417.1 1.1 #music\n5300.2 0.6 # pm\n",
}


def read(folder, text, name="events.txt"):
    (path := folder / name).write_text(text, "utf-8")
    return {name: column.tolist() for name, column in read_events(path, EVENTS).items()}


@pytest.mark.parametrize("form", PRINTED)
def test_a_printed_table(tmp_path, form):
    assert read(tmp_path, PRINTED[form]) == EVENTS


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("# m t\n5417.1 1.1\n# t m\n0.6 5300.2\n", "line 3 names the columns in another order"),
        ("m,t\n5417.1,1.1 #times 10^{3}\n", "line 2, column 't' must be a number"),
        ("m,t\n5417.1,1.1 #scale[0.8]{e3}\n", "line 2, column 't' must be a number"),
        ("m t\n5417.1 1.1\n**********\n", "line 3 has 1 cell"),  # Fortran's overflow
        (",m,t\n0,5417.1,1.1\n1,5300.1,0.7\nMean,5358.6,0.9\n", "line 4 is a mean of the rows"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["Table1.yaml", "table.HTML"])
def test_a_format_that_is_not_read_is_named(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot read this format; save it as \.xlsx or \.csv"):
        read(tmp_path, "values:\n- value: 27\n", name)


def test_a_star_in_the_only_name_parts_no_columns(tmp_path):
    (path := tmp_path / "events.txt").write_text("m(D*)\n2010.3\n2009.8\n")
    assert read_events(path, ["m(D*)"])["m(D*)"].tolist() == [2010.3, 2009.8]
