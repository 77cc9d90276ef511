"""Pictures of a scan, a limit and a cut."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symcalc.errors import InputError, NoAnswerError
from symcalc.files.paths import PathLike
from symcalc.plots.style import COLOURS, figure, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symcalc.counting.results import Cut, Scan
    from symcalc.inference.results import Limit

_Z = "Expected significance Z"
_THRESHOLDS = {3: ":", 5: "--"}


def plot_scan(scan: "Scan", path: PathLike) -> None:
    """Curves, or a map with 3σ and 5σ contours where both quantities have many values."""
    names = [literal(name) + " (%)" * axis.percent for name, axis in scan.axes.items()]
    grids = list(scan.axes.values())
    z = np.ma.masked_invalid(scan.columns["z_expected"].reshape(len(grids[0].values), -1))
    if z.shape[0] < z.shape[1] <= len(COLOURS) or z.shape[0] <= len(COLOURS) < z.shape[1]:
        names, grids, z = names[::-1], grids[::-1], z.T
    order = np.argsort(grids[0].values)
    x, z = grids[0].values[order], z[order]
    with figure(path) as drawing:
        axes = drawing.subplots()
        axes.set(xlabel=names[0], xscale="log" if grids[0].log else "linear")
        if z.shape[1] > len(COLOURS):
            order = np.argsort(grids[1].values)
            _map(axes, x, grids[1].values[order], z[:, order].T)
            axes.set(ylabel=names[1], yscale="log" if grids[1].log else "linear")
            return
        lines = axes.plot(x, z, marker="o" if len(x) < 15 else "")
        if len(grids) > 1:
            axes.legend(lines, [f"{value:g}" for value in grids[1].values], title=names[1])
        axes.set(ylabel=_Z, ylim=(0, None))
        for level, style in _THRESHOLDS.items():
            if level < axes.get_ylim()[1]:
                axes.axhline(level, color="grey", linestyle=style, linewidth=1)


def _map(axes: "Axes", x: Any, y: Any, z: Any) -> None:
    mesh = axes.pcolormesh(x, y, z, shading="gouraud", cmap="viridis", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=_Z)
    for level, style in _THRESHOLDS.items():
        if z.min() < level < z.max():
            axes.contour(x, y, z, [level], colors="white", linestyles=style)
            axes.plot([], [], style, color="white", label=f"{level}σ")
    if axes.lines:
        axes.legend(frameon=True, facecolor="grey", edgecolor="none", labelcolor="white")


def plot_limit(limit: "Limit", path: PathLike) -> None:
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
        axes.fill_between(mu, band.minus2, band.plus2, color="#F0E442", label="Expected ±2σ")
        axes.fill_between(mu, band.minus1, band.plus1, color=COLOURS[2], label="Expected ±1σ")
        name = "μ" if limit.poi == "mu" else literal(limit.poi)
        axes.plot(mu, band.median, "k--", label=_legend("Expected", name, found.expected.median))
        if curves.observed is not None:
            axes.plot(mu, curves.observed, "k", label=_legend("Observed", name, found.observed))
        axes.axhline(1 - limit.cl, color=COLOURS[1], linewidth=1, label=f"{100 * limit.cl:g}% CL")
        label = "Signal strength μ" if limit.poi == "mu" else name
        axes.set(xlabel=label, ylabel="CLs", xlim=(mu[0], mu[-1]), ylim=(0, 1.02))
        axes.legend(loc="upper right")


def _legend(label: str, name: str, limit: float | None) -> str:
    return label if limit is None else f"{label}: {name} < {limit:.3g}"


def plot_cut(cut: "Cut", path: PathLike) -> None:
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
        axes.set(xlabel=f"Threshold, keeping {keep}", ylabel=_Z, ylim=(0, 1.35 * cut.z))
        axes.legend(
            loc="upper left" if sign == ">=" else "upper right", frameon=True, edgecolor="none"
        )
