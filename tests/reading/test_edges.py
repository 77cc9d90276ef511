"""Edges and contents of bins. Expected values are written out by hand."""

import math

import pytest

from symcalc.errors import InputError
from symcalc.reading.edges import covering_bins, edges_or_count, edges_or_range, read_contents
from symcalc.reading.node import Node


def test_equal_bins_have_the_edges_that_one_would_type():
    assert edges_or_range(Node({"min": 0, "max": 1, "count": 10}), 10)[3] == 0.3
    assert edges_or_count(Node(2), (1, 2), 10).tolist() == [1, 1.5, 2]


@pytest.mark.parametrize("edges", [[0], [0, 1, 1], [1, 0], [0, math.inf, math.inf]])
def test_edges_must_increase(edges):
    with pytest.raises(InputError, match="increasing order"):
        edges_or_range(Node(edges), 10)


def test_bins_must_cover_the_range():
    assert covering_bins(Node({"t": [0, 1, 5]}), {"t": (0, 5)}, "control", 10).shape == (2,)
    with pytest.raises(InputError, match="must cover the range of t, 0 to 6"):
        covering_bins(Node({"t": [0, 1, 5]}), {"t": (0, 6)}, "control", 10)


def test_contents_are_nested_or_flat_but_not_transposed():
    for contents in ([[1, 2, 3], [4, 5, 6]], [1, 2, 3, 4, 5, 6]):
        assert read_contents(Node(contents), (2, 3)).tolist() == [1, 2, 3, 4, 5, 6]
    with pytest.raises(InputError, match="must have 2 entries, got 3"):
        read_contents(Node([[1, 4], [2, 5], [3, 6]]), (2, 3))
