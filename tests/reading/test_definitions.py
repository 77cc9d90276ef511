"""Name clashes and the order of definitions. The cases are small enough to check by eye."""

import pytest

from symcalc.errors import InputError
from symcalc.reading.definitions import check_distinct, in_order
from symcalc.reading.node import Node


def section(key, *names):
    return Node(dict.fromkeys(names, 1), key=key).entries()


def test_a_clash_names_both_places():
    with pytest.raises(InputError, match=r"constants\.a has the same name as parameters\.a; no"):
        check_distinct(section("parameters", "a", "b"), section("constants", "a"), why="no")


def test_a_definition_follows_those_that_it_uses():
    uses = {"a": ["b", "x"], "b": ["c"], "c": []}
    assert in_order(section("definitions", *uses), uses) == ["c", "b", "a"]


def test_only_a_column_may_be_defined_by_itself():
    nodes, uses = section("definitions", "m"), {"m": ["m"]}
    assert in_order(nodes, uses, also_columns=["m"]) == ["m"]
    with pytest.raises(InputError, match="is circular: m → m"):
        in_order(nodes, uses)
