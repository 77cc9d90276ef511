"""What the pictures of scans hold, and what they say of points that they cannot hold."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.stats import norm, poisson


@pytest.fixture
def drawn(zcalc, monkeypatch, tmp_path):
    """Runs a command with --plot, and gives its JSON and the axes that it drew."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, path: (figures.append(self), path.touch()))

    def run(line):
        found = zcalc.json(*line.split(), "--plot", tmp_path / "p.png")
        return found, figures[-1].axes[0]

    return run


def left_out(found):
    return [notice["message"] for notice in found["warnings"] if notice["code"] == "not_plotted"]


def test_points_with_no_event_are_marked_and_announced(drawn):
    found, axes = drawn("scan --b 0.1 --vary s=0.2,0.5,1,3 --method exact")
    (message,) = left_out(found)
    assert "2 of 4 points" in message
    assert "s = 0.2" in message
    assert "2 of 4 points" in axes.get_title("left")
    (triangles,) = [line for line in axes.lines if line.get_marker() == "v"]
    assert list(triangles.get_xdata()) == [0.2, 0.5]


def test_a_map_announces_them_too(drawn):
    found, _ = drawn("scan --vary s=0.1:3:8 --vary b=0.1:1:8 --method exact")
    s, b = np.meshgrid(np.linspace(0.1, 3, 8), np.linspace(0.1, 1, 8))
    assert f"{(poisson.median(s + b) == 0).sum()} of 64 points" in left_out(found)[0]


def test_a_negative_z_is_within_the_frame(drawn):
    found, axes = drawn("scan --b 1 --vary s=0.1,3 --method exact")
    assert axes.get_ylim()[0] < norm.isf(poisson.sf(0, 1)) < 0
    assert not left_out(found)


def test_the_band_against_exposure(drawn):
    found, axes = drawn("limit --s 1 --b 5 --vary luminosity=4,1,2")
    bands = [row["upper_limit"]["expected"] for row in found["rows"]]
    x, y = axes.lines[0].get_data()
    assert list(x) == [1, 2, 4]
    assert y == approx([bands[row]["median"] for row in (1, 2, 0)])
    outer = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (outer.min(), outer.max()) == approx((bands[0]["minus2"], bands[1]["plus2"]))
    assert axes.get_ylabel() == "95% CL upper limit on μ"


def test_a_bayesian_limit_has_a_credibility(drawn, zcalc):
    line = "limit --n 2 --b 1 --vary s=1,2 --method bayesian"
    assert drawn(line)[1].get_ylabel() == "95% credibility upper limit on μ"
    assert "% CL" not in zcalc.text(*line.split())


def test_two_quantities_give_medians(drawn):
    _, axes = drawn("limit --vary b=1,2 --vary luminosity=1:5:3")
    assert [len(line.get_xdata()) for line in axes.lines] == [3, 3]
    assert axes.get_ylabel() == "Expected 95% CL upper limit on signal events"
