"""Pictures of a limit and of a cut."""

from typing import TYPE_CHECKING

import numpy as np

from symcalc.errors import InputError, NoAnswerError
from symcalc.files.paths import PathLike
from symcalc.plots.bands import EXPECTED_Z, draw_band, poi_label, symbol
from symcalc.plots.style import COLOURS, figure, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.counting.results import Cut
    from symcalc.inference.results import Limit


def plot_limit(limit: "Limit", path: PathLike | None) -> "Figure":
    """CLs against the parameter of interest, with its expected bands."""
    found = limit.upper_limit
    if found is None or limit.cls_at is None:
        raise InputError("a plot needs the limits of one model, and not CLs alone")
    ends = [x for x in (found.observed, *vars(found.expected).values()) if x is not None]
    if not ends:
        raise NoAnswerError("there is no limit to plot")
    mu = limit.null + np.linspace(0, 1.15 * (max(ends) - limit.null), 61)
    curves = limit.cls_at(mu)
    band = curves.expected
    with figure(path) as drawing:
        axes = drawing.subplots()
        draw_band(axes, mu, band)
        name = symbol(limit.poi)
        axes.plot(mu, band.median, "k--", label=_legend("Expected", name, found.expected.median))
        if curves.observed is not None:
            axes.plot(mu, curves.observed, "k", label=_legend("Observed", name, found.observed))
        axes.axhline(1 - limit.cl, color=COLOURS[1], linewidth=1, label=f"{100 * limit.cl:g}% CL")
        axes.set(xlabel=poi_label(limit.poi), ylabel="CLs", xlim=(mu[0], mu[-1]), ylim=(0, 1.02))
        axes.legend(loc="upper right")
    return drawing


def _legend(label: str, name: str, limit: float | None) -> str:
    return label if limit is None else f"{label}: {name} < {limit:.3g}"


def plot_cut(cut: "Cut", path: PathLike | None) -> "Figure":
    """Z against the threshold, shaded where too few simulated events are left."""
    x, z = cut.curve["threshold"], np.ma.masked_invalid(cut.curve["z"])
    scarce = cut.curve["effective_events"] < cut.min_events
    variable, sign, _ = cut.selection.rsplit(" ", 2)
    with figure(path) as drawing:
        axes = drawing.subplots()
        axes.plot(x, z)
        axes.plot(cut.threshold, cut.z, "o", label=f"Best: {cut.threshold:.5g}, Z = {cut.z:.3g}")
        if scarce.any():
            label = f"Under {cut.min_events:g} effective background events"
            across = axes.get_xaxis_transform()
            axes.fill_between(x, 0, 1, where=scarce, color="0.85", transform=across, label=label)
        keep = f"{literal(variable)} {'≥' if sign == '>=' else '≤'} threshold"
        axes.set(xlabel=f"Threshold, keeping {keep}", ylabel=EXPECTED_Z, ylim=(0, 1.35 * cut.z))
        axes.legend(
            loc="upper left" if sign == ">=" else "upper right", frameon=True, edgecolor="none"
        )
    return drawing
