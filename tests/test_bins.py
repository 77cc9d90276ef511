"""The grid of bins. Expected values come from numpy's histogramdd, or are counted by hand."""

import numpy as np

from symcalc.bins import Bins

BINS = Bins({"x": np.array([0.0, 1, 3]), "y": np.array([-1.0, 0, 1, 2])})


def test_points_are_located_as_numpy_does():
    x, y = np.random.default_rng(1).integers(-4, 8, (2, 500)) / 2  # many lie on edges
    counts = np.bincount(BINS.locate({"x": x, "y": y}), minlength=7)
    expected = np.histogramdd([x, y], list(BINS.edges.values()))[0].ravel()
    assert counts.tolist() == [*expected, 500 - expected.sum()]


def test_index_gives_a_point_outside_the_nearest_bin():
    assert BINS.index({"x": np.array([-5.0, 9]), "y": np.array([0.5, 9])}).tolist() == [1, 5]


def test_names_and_centres_count_the_last_variable_fastest():
    assert BINS.name(3) == "bin 4 (x 1 to 3, y -1 to 0)"
    assert {name: values[3] for name, values in BINS.centres().items()} == {"x": 2, "y": -0.5}
