"""The picture of a patch set: exclusion contours, or the limits against one mass."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symcalc.arrays import Array
from symcalc.counting.exclusion import Exclusion, margins, outcomes_of
from symcalc.counting.signal_plane import in_words
from symcalc.files.notices import notify
from symcalc.files.paths import PathLike
from symcalc.inference.methods import level_in_words
from symcalc.inference.results import Band, Outcomes
from symcalc.plots.bands import YELLOW, draw_outcomes, has_gap, limit_label, symbol
from symcalc.plots.style import COLOURS, figure, literal
from symcalc.results import Notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RED = COLOURS[1]
_LEAST_CLS = 1e-6  # the foot of a logarithmic axis of CLs


def plot_exclusion(found: Exclusion, path: PathLike | None) -> "Figure":
    """With two axes the observed and expected contours, and with one the band of limits."""
    plane = found.plane
    with figure(path, height=5.5) as drawing:
        axes = drawing.subplots()
        axes.set(xlabel=literal(plane.axes[0]), xscale="log" if plane.is_log[0] else "linear")
        if len(plane.axes) == 1:
            _limits(axes, found)
        else:
            axes.set(ylabel=literal(plane.axes[1]), yscale="log" if plane.is_log[1] else "linear")
            _contours(axes, found)
            _signals(axes, found)
            axes.set_title(_what_is_excluded(found), fontsize="medium", loc="left")
            drawing.legend(loc="outside lower center", ncols=3, fontsize="small")
        axes.set_title(literal(in_words(found.held)), fontsize="medium", loc="right")
    return drawing


def _what_is_excluded(found: Exclusion) -> str:
    first = found.groups[0][1]
    tested = f" of {symbol(first.poi)} = {found.mu:g}" * (found.mu != 1)
    return f"Exclusion{tested} at {level_in_words(found.cl, first.method)}"


def _contours(axes: "Axes", found: Exclusion) -> None:
    """The band is what is excluded at −1σ, less what is at +1σ."""
    _fill(axes, found.areas.expected.minus1, YELLOW, edge=0)
    _fill(axes, found.areas.expected.plus1, "white", edge=0.8)  # so that no rim of yellow shows
    if found.contours.observed is not None:
        axes.plot(*_joined(found.contours.observed), color=_RED, label="Observed", zorder=4)
    axes.plot(*_joined(found.contours.expected.median), "k--", label="Expected", zorder=3)
    if found.groups[0][1].method != "bayesian":  # which has no band
        axes.fill([], [], color=YELLOW, label="Expected ±1σ")


def _fill(axes: "Axes", outlines: list[Array], colour: str, edge: float) -> None:
    """One path of all the outlines, in which a hole runs the other way round."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if outlines:
        path = Path.make_compound_path(*(Path(outline, closed=True) for outline in outlines))
        axes.add_patch(PathPatch(path, color=colour, linewidth=edge, zorder=0))


def _joined(lines: list[Array]) -> Array:
    """Several lines as one, (2, points), with a gap after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(np.vstack([line, gap]) for line in lines)]).T


def _signals(axes: "Axes", found: Exclusion) -> None:
    """A dot for each signal, which shows how far the contours rest on interpolation."""
    outcomes = margins(found, found.plane)
    has_data = found.contours.observed is not None
    margin = outcomes.observed if has_data else outcomes.expected.median
    excluded = "Excluded" if has_data else "Expected to be excluded"
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        excluded: (margin > 0, {"marker": "o", "markersize": 3}),
        "Not excluded": (
            margin <= 0,
            {"marker": "o", "markersize": 3, "fillstyle": "none"},
        ),
        "No answer": (np.isnan(margin), {"marker": "x", "markersize": 6}),
    }
    for label, (which, style) in kinds.items():
        if which.any():
            x, y = found.plane.points[which].T
            axes.plot(x, y, linestyle="", color="0.35", markeredgewidth=0.7, label=label, **style)


def _limits(axes: "Axes", found: Exclusion) -> None:
    """The upper limits, or CLs where no limits were found, with the level that excludes."""
    first = found.groups[0][1]
    if first.upper_limit is None:
        key, label, level = "cls", f"CLs at {symbol(first.poi)} = {found.mu:g}", 1 - found.cl
    else:
        key, level = "upper_limit", found.mu
        label = limit_label(found.cl, first.method, symbol(first.poi))
    outcomes = outcomes_of(found, key, found.plane)
    table = np.array([outcomes.observed, *vars(outcomes.expected).values()])  # (6, signals)
    x = found.plane.points[:, 0]
    observed, *band = table[:, np.argsort(x)]
    draw_outcomes(axes, np.sort(x), Outcomes(observed, Band(*band)))
    axes.axhline(level, color=_RED, linewidth=1)
    axes.set(ylabel=label, yscale="log" if first.null >= 0 else "linear")
    if key == "cls":
        axes.set_ylim(max(axes.get_ylim()[0], min(_LEAST_CLS, level / 10)), 1.5)
    axes.legend(reverse=True)

    gaps = has_gap(table)
    if gaps.any():
        places = ", ".join(f"{value:g}" for value in np.sort(x[gaps]))
        message = f"The plot has gaps at {found.axes[0]} = {places}, where there is no answer."
        notify(Notice("not_plotted", message))
