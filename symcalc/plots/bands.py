"""The green and yellow bands of expected limits, and the labels that several plots share."""

from typing import TYPE_CHECKING

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.methods import level_in_words
from symcalc.plots.style import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symcalc.inference.results import Band, Outcomes

EXPECTED_Z = "Expected significance Z"
YELLOW, GREEN = "#F0E442", COLOURS[2]

_FEW_POINTS = 15  # are marked one by one


def draw_band(axes: "Axes", x: Array, band: "Band") -> None:
    """Fill the ±1σ and ±2σ ranges. The band's quantiles are arrays like x."""
    axes.fill_between(x, band.minus2, band.plus2, color=YELLOW, label="Expected ±2σ")
    axes.fill_between(x, band.minus1, band.plus1, color=GREEN, label="Expected ±1σ")


def draw_outcomes(axes: "Axes", x: Array, outcomes: "Outcomes") -> None:
    """The bands, the median, and the observed values if there are any."""
    if np.isfinite(outcomes.expected.minus1).any():  # Bayesian limits have no band.
        draw_band(axes, x, outcomes.expected)
    has_data = np.isfinite(outcomes.observed).any()
    median = outcomes.expected.median
    axes.plot(x, median, "k--", marker="" if has_data else marker(x), label="Expected")
    if has_data:
        axes.plot(x, outcomes.observed, "k", marker=marker(x), label="Observed")
    axes.margins(x=0)


def has_gap(curves: Array) -> Mask:
    """The points at which some of the curves, (curves, points), break. Empty ones do not count."""
    is_missing = np.isnan(curves)
    return np.asarray(is_missing[~is_missing.all(axis=1)].any(axis=0))


def marker(x: Array) -> str:
    """Dots, where a curve has few points."""
    return "o" if len(x) < _FEW_POINTS else ""


def symbol(poi: str) -> str:
    """The parameter of interest, as a label shows it."""
    return "μ" if poi == "mu" else literal(poi)


def poi_label(poi: str) -> str:
    """That of an axis of the parameter of interest."""
    return "Signal strength μ" if poi == "mu" else literal(poi)


def limit_label(cl: float, method: str, subject: str) -> str:
    """That of an axis of upper limits."""
    return f"{level_in_words(cl, method)} upper limit on {subject}"
