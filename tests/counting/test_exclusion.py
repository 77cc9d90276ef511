"""Contours of patch sets whose signals are chosen so that the answer is known."""

import csv
import itertools
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm, poisson

from symcalc import CountingTable, InputError
from tests.counting.read.workspaces import MU, adding, messages, sample, saved, workspace

B, THRESHOLD = 50.0, norm.isf(0.05)
SQUARE = list(itertools.product((100, 300, 500, 700), (0, 100, 200)))


def root(s):
    """√q of s events on the background, where that is what was seen (arXiv:1007.1727)."""
    return math.sqrt(2 * (s - B * math.log1p(s / B)))


def signal_with(z):
    """The events whose median CLs, 2·(1 − Φ(√q)), has this significance."""
    return brentq(lambda s: 2 * norm.sf(root(s)) - norm.sf(z), 1e-6, 500)


def sloping(m1, m2):
    """A significance that is linear, and excludes up to m1 + m2 = 450."""
    return THRESHOLD + (450 - m1 - m2) / 200


@pytest.fixture
def files(tmp_path):
    """Writes a workspace and a patch set, from each signal's values and its significance."""

    def write(labels, z_by_values):
        patches = [
            {
                "metadata": {"name": f"s{index}", "values": list(values)},
                "patch": [] if z is None else adding("signal", [signal_with(z)], MU),
            }
            for index, (values, z) in enumerate(z_by_values)
        ]
        background = saved(tmp_path / "b.json", workspace([sample("b", [B])], [B]))
        content = {"metadata": {"labels": labels}, "patches": patches}
        return background, saved(tmp_path / "set.json", content)

    return write


@pytest.fixture
def exclusion(files):
    def find(labels, z_by_values, **options):
        table = CountingTable.from_patch_set(*files(labels, z_by_values))
        return table.exclusion(cls_only=True, **options)

    return find


def plane(z=sloping):
    return ["m1", "m2"], [(masses, z(*masses)) for masses in SQUARE]


def test_a_significance_that_is_linear_gives_a_straight_contour(exclusion):
    found = exclusion(*plane())
    for (line,) in (found.contours.observed, found.contours.expected.median):
        assert line.sum(axis=1) == approx(np.full(len(line), 450), rel=1e-6)
        assert (line[:, 1].min(), line[:, 1].max()) == approx((0, 200))
    (wide,), (narrow,) = found.contours.expected.minus1, found.contours.expected.plus1
    assert narrow.sum(axis=1).max() < 450 < wide.sum(axis=1).min()
    assert found.axes == ("m1", "m2")


def test_the_band_has_its_own_significance(exclusion):
    def plus1(z):
        return norm.isf(norm.sf(root(signal_with(z)) - 1) / norm.cdf(1))

    found = exclusion(["m"], [((100,), 4.0), ((200,), 0.5)])
    share = (plus1(4.0) - THRESHOLD) / (plus1(4.0) - plus1(0.5))
    assert found.contours.expected.plus1[0] == approx([100, 100 + 100 * share], rel=1e-6)


def test_the_level_moves_it(exclusion):
    (line,) = exclusion(*plane(), cl=0.9).contours.observed
    assert sloping(*line.T) == approx(np.full(len(line), norm.isf(0.1)), rel=1e-6)


def test_a_firm_exclusion_counts_as_five_sigma(exclusion):
    (excluded,) = exclusion(["m"], [((100,), 12.0), ((200,), 0.0)]).contours.observed
    assert excluded == approx([100, 100 + 100 * (5 - THRESHOLD) / 5])


def test_ranges_of_one_label_in_any_order(exclusion):
    margins = {400: -1, 100: -1, 300: 3, 200: 1, 500: 1}
    found = exclusion(["m"], [((m,), THRESHOLD + z) for m, z in margins.items()])
    assert np.array(found.contours.observed) == approx(np.array([[150, 375], [450, 500]]))


def test_lifetimes_are_interpolated_in_their_logarithm(exclusion):
    signals = [((10.0**power,), THRESHOLD + 0.5 - power) for power in (-1, 0, 1, 2)]
    assert exclusion(["tau"], signals).contours.observed[0] == approx([0.1, 10**0.5])
    assert exclusion(["tau"], signals, axes="tau:lin").contours.observed[0] == approx([0.1, 5.5])


def test_a_change_of_axes_keeps_the_contour(exclusion):
    rng = np.random.default_rng(1)
    m1, gap = rng.uniform((100, 0), (500, 40), (20, 2)).T
    z = 3.5 - m1 / 150 + np.sin(gap / 10)
    signals = list(zip(zip(m1, m1 - gap, strict=True), z, strict=True))
    plain = np.vstack(exclusion(["m1", "m2"], signals).contours.observed)
    turned = np.vstack(exclusion(["m1", "m2"], signals, axes=["m1", "m1-m2:lin"]).contours.observed)
    assert np.sort(turned[:, 1]) == approx(np.sort(plain[:, 0] - plain[:, 1]))


def test_bayesian_limits_are_interpolated_in_their_logarithm(zcalc, files, tmp_path):
    background, signals = files(["m"], [((100,), 3.0), ((200,), 0.5)])
    events = brentq(lambda s: poisson.cdf(B, B + s) / poisson.cdf(B, B) - 0.05, 1, 50)
    high, low = np.log([signal_with(3.0) / events, signal_with(0.5) / events])
    line = ("limit", background, "--patch", signals, "--method", "bayesian")
    found = zcalc.json(*line, "--plot", tmp_path / "p.png")
    assert found["contours"]["observed"] == [
        approx([100, 100 + 100 * high / (high - low)], rel=1e-4)
    ]
    assert not found["warnings"]
    assert zcalc.text(*line).startswith("1 of 2 signals are excluded")


def test_a_signal_with_no_answer_is_left_out(exclusion):
    found = exclusion(*plane(lambda *masses: None if masses == (300, 100) else sloping(*masses)))
    (line,) = found.contours.observed
    assert line.sum(axis=1) == approx(np.full(len(line), 450), rel=1e-6)
    assert found.rows[4].values == {"m1": 300, "m2": 100}
    assert messages(found, "no_answer")


@pytest.mark.parametrize(("z", "word"), [(0.5, "no signal"), (3.0, "every signal")])
def test_no_contour_is_explained(exclusion, z, word):
    found = exclusion(*plane(lambda *_: z))
    assert found.contours.observed == []
    assert word in messages(found, "no_contour")[0]


def two_planes():
    """One at m3 = 60, and a smaller one at m2 − m3 = 130 in which nothing is excluded."""
    main = [((*masses, 60), sloping(*masses)) for masses in SQUARE]
    other = [((m1, m2, m2 - 130), 0.1) for m1 in (150, 250) for m2 in (140, 160)]
    return ["m1", "m2", "m3"], main + other


def test_three_labels(exclusion):
    with pytest.raises(InputError, match="say which to hold, as in --axes m1,m2 --hold m3=60"):
        exclusion(*two_planes())
    asked, taken = (
        exclusion(*two_planes(), **how) for how in ({"hold": {"m3": 60}}, {"axes": "m1,m2"})
    )
    for found in (asked, taken):
        (line,) = found.contours.observed
        assert line.sum(axis=1) == approx(np.full(len(line), 450), rel=1e-6)
        assert found.held == {"m3": 60}
    assert (len(asked.rows), len(taken.rows)) == (12, 16)
    assert "m3 = 60, as 12 of the 16" in messages(taken, "label_held")[0]
    other = exclusion(*two_planes(), hold={"m2 - m3": 130})
    assert (other.axes, len(other.rows), other.contours.observed) == (("m1", "m2"), 4, [])


def test_a_label_that_is_not_held_is_named(exclusion):
    signals = [((m, m * m), 3 - m) for m in (1, 2, 3)]
    found = exclusion(["m", "width"], signals, axes="m")
    assert "width" in messages(found, "label_varies")[0]


def test_a_label_of_text_can_be_held(exclusion):
    signals = [((m, kind), 3 - m) for m in (1, 2) for kind in ("wino", "higgsino")]
    assert exclusion(["m", "kind"], signals, hold={"kind": "wino"}).axes == ("m",)
    with pytest.raises(InputError, match="kind is no number"):
        exclusion(["m", "kind"], signals)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "m1"}, "3 signals are at m1 = 100: say which to hold, as in --hold m2=0"),
        ({"axes": "m1,mm2"}, "did you mean 'm2'"),
        ({"axes": "m1,m2,m1"}, "one or two labels"),
        ({"axes": "m1,m2:log"}, "cannot be logarithmic"),
        ({"axes": "m1,m1/m2"}, "m1/m2 is no number"),
        ({"axes": "m1,m2", "hold": {"m2": 0}}, "on one line"),
        ({"hold": {"m2": 7}}, "no signal has m2 = 7; they have 0, 100, 200"),
        ({"hold": {"m1": 100, "m2": 0}}, "signals with different values"),
        ({"vary": {"luminosity": [1]}}, "does not go with vary"),
    ],
)
def test_refusals(exclusion, options, message):
    with pytest.raises(InputError, match=message):
        exclusion(*plane(), **options)


def test_values_that_do_not_fit_the_labels_lose_no_limit(files):
    table = CountingTable.from_patch_set(*files(["m1", "m2"], [((1, 2), 1.0), ((3,), 2.0)]))
    rows = table.limit(cls_only=True)
    assert rows.column("cls.observed") == approx(norm.sf([1, 2]), rel=1e-6)
    assert "must have 2 entries" in messages(rows, "unused_labels")[0]
    with pytest.raises(InputError, match="must have 2 entries"):
        table.exclusion()


def test_the_command(zcalc, files, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, path: (figures.append(self), path.touch()))
    background, signals = files(*plane())
    line = ("limit", background, "--patch", signals, "--plot", tmp_path / "p.png")
    found = zcalc.json(*line, "--output", tmp_path / "t.csv")
    assert [tuple(row["values"].values()) for row in found["rows"]] == SQUARE
    assert np.sum(found["contours"]["observed"][0], axis=1) == approx(450, rel=1e-6)
    (observed,) = [one for one in figures[0].axes[0].lines if one.get_label() == "Observed"]
    assert np.nanmax(observed.get_xdata()) == approx(450, rel=1e-6)
    with (tmp_path / "t.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [(int(row["m1"]), int(row["m2"])) for row in rows] == SQUARE
    assert {"limit_minus2", "limit_plus2", "cls_minus2", "cls_plus1"} <= set(rows[0])

    text = zcalc.text(*line, "--hold", "m2=0")
    assert text.startswith("2 of 4 signals are excluded at 95% CL (2 expected)")
    assert "Excluded: m1 from 100 to 450" in text
    assert "−2σ" in text
    limits = [signal_with(THRESHOLD) / signal_with(sloping(m1, 0)) for m1 in (100, 300, 500, 700)]
    assert figures[1].axes[0].lines[1].get_ydata() == approx(limits, rel=1e-6)
    assert "needs a whole patch set" in zcalc.error(*line, "--signal", "s0", "--axes", "m1")


def test_the_limits_of_a_patch_set_fit_a_terminal(zcalc, models):
    line = ("limit", models / "background.json", "--patch", models / "signals.json")
    line += ("--hold", "m2=100", "--hold", "m1=200")
    text, (row,) = zcalc(*line).out, zcalc.json(*line)["rows"]
    assert max(map(len, text.splitlines())) <= 80
    limits = row["upper_limit"]
    for number in (limits["observed"], *limits["expected"].values(), row["cls"]["observed"]):
        assert f"{number:.5g}" in text.split()


def test_workers_give_the_same_contour(exclusion, scheduler):
    (line,) = exclusion(*plane(), scheduler=scheduler).contours.observed
    assert line.sum(axis=1) == approx(np.full(len(line), 450), rel=1e-6)
