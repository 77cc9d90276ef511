"""Pictures of a scan of the expected significance, and of one of limits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import NoAnswerError
from symcalc.files.notices import notify
from symcalc.files.paths import PathLike
from symcalc.inference.results import Band, Outcomes
from symcalc.plots.bands import EXPECTED_Z, draw_outcomes, has_gap, limit_label, marker, symbol
from symcalc.plots.style import COLOURS, figure, literal
from symcalc.results import Notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symcalc.counting.results import LimitScan, Scan

_THRESHOLDS = {3: ":", 5: "--"}
_BANDS = ("minus2", "minus1", "median", "plus1", "plus2")
_WIDE_RANGE = 30  # limits that span this factor get a logarithmic axis


@dataclass(frozen=True)
class _Layout:
    """How a scan's points are laid out: along x, and then a curve or a row of a map each.

    Attributes
    ----------
    names, values, scales
        Of the quantity along x, and of the other one if there is any. Values rise.
    points : (x, other)
        The row of the scan that is at each place.
    """

    names: list[str]
    values: list[Array]
    scales: list[str]
    points: Any

    @classmethod
    def of(cls, scan: "Scan") -> "_Layout":
        quantities = list(scan.axes.items())
        points = np.arange(len(scan.rows)).reshape(len(quantities[0][1].values), -1)
        first, second = points.shape
        if first < second and first <= len(COLOURS):  # The one with few values makes the curves.
            quantities, points = quantities[::-1], points.T
        for dimension, (_, axis) in enumerate(quantities):
            points = points.take(np.argsort(axis.values), axis=dimension)
        return cls(
            [literal(name) + " (%)" * axis.percent for name, axis in quantities],
            [np.sort(axis.values) for _, axis in quantities],
            ["log" if axis.log else "linear" for _, axis in quantities],
            points,
        )

    @property
    def is_map(self) -> bool:
        return bool(self.points.shape[1] > len(COLOURS))


def plot_scan(scan: "Scan", path: PathLike | None) -> "Figure":
    """Curves, or a map with 3σ and 5σ contours where both quantities have many values."""
    layout, z = _Layout.of(scan), scan.columns["z_expected"]
    with figure(path) as drawing:
        axes = drawing.subplots()
        if layout.is_map:
            _map(axes, layout, z, EXPECTED_Z)
            _contours(axes, layout, z, [(at, f"{at}σ", _THRESHOLDS[at]) for at in _THRESHOLDS])
        else:
            _curves(axes, layout, z, EXPECTED_Z)
            axes.set_ylim(bottom=None if (z[np.isfinite(z)] < 0).any() else 0)
            for level, style in _THRESHOLDS.items():
                if level < axes.get_ylim()[1]:
                    axes.axhline(level, color="grey", linestyle=style, linewidth=1)
            _mark_infinities(axes, layout, z)
        _announce(axes, scan, ~np.isfinite(z), _why_no_z(z))
    return drawing


def plot_limit_scan(scan: "LimitScan", path: PathLike | None) -> "Figure":
    """The limits with their bands against one quantity; against two, the expected median.

    A scan of CLs alone shows CLs in place of the limits.
    """
    layout, name = _Layout.of(scan), symbol(scan.poi)
    subject = "signal events" if scan.counts_events else name
    stem, label = "limit", limit_label(scan.cl, scan.method, subject)
    if "limit_median" not in scan.columns:
        stem, label = "cls", f"CLs at {name} = {scan.mu:g}"
    median = scan.columns[f"{stem}_median"]
    if np.isnan(median).all():
        raise NoAnswerError("there is no expected limit to plot")
    level = scan.mu if stem == "limit" else 1 - scan.cl
    with figure(path) as drawing:
        axes = drawing.subplots()
        if layout.is_map:
            drawn = median[None]
            _map(axes, layout, median, f"Expected {label}", _scale(drawn))
            if not scan.counts_events:
                _contours(axes, layout, median, [(level, f"{name} = {scan.mu:g} excluded", "-")])
        else:
            drawn = _limit_curves(axes, scan, layout, stem, label)
            axes.set_yscale(_scale(drawn))
            low, high = axes.get_ylim()
            if low < level < high and not scan.counts_events:
                axes.axhline(level, color=COLOURS[1], linewidth=1)
        _announce(axes, scan, has_gap(drawn), "some outcome has no limit")
    return drawing


def _limit_curves(axes: "Axes", scan: "Scan", layout: _Layout, stem: str, label: str) -> Array:
    """Draw the band, or a median for each value of a second quantity. Returns (curves, points)."""
    if layout.points.shape[1] > 1:
        median: Array = scan.columns[f"{stem}_median"]
        _curves(axes, layout, median, f"Expected {label}")
        return median[None]
    observed = scan.columns[f"{stem}_observed"]
    band = np.array([scan.columns[f"{stem}_{quantile}"] for quantile in _BANDS])
    order = layout.points[:, 0]
    draw_outcomes(axes, layout.values[0], Outcomes(observed[order], Band(*band[:, order])))
    axes.set(xlabel=layout.names[0], xscale=layout.scales[0], ylabel=label)
    axes.legend(reverse=True)
    return np.vstack([band, observed])


def _scale(values: Array) -> str:
    least, greatest = np.nanmin(values), np.nanmax(values)
    return "log" if 0 < least < greatest / _WIDE_RANGE else "linear"


def _curves(axes: "Axes", layout: _Layout, values: Array, label: str) -> None:
    x = layout.values[0]
    dots = marker(x) or "." * (not np.isfinite(values).all())  # A point between gaps has no line.
    lines = axes.plot(x, np.ma.masked_invalid(values[layout.points]), marker=dots)
    axes.set(xlabel=layout.names[0], xscale=layout.scales[0], ylabel=label)
    if len(layout.names) > 1:
        axes.legend(lines, [f"{value:g}" for value in layout.values[1]], title=layout.names[1])


def _mark_infinities(axes: "Axes", layout: _Layout, z: Array) -> None:
    """Triangles on the frame, which point to where Z is."""
    for curve, colour in zip(z[layout.points].T, COLOURS, strict=False):
        for infinity, height, triangle in ((-np.inf, 0, "v"), (np.inf, 1, "^")):
            x = layout.values[0][curve == infinity]
            if x.size:
                y, on_frame = np.full(len(x), height), axes.get_xaxis_transform()
                axes.plot(x, y, triangle, color=colour, transform=on_frame, clip_on=False)


def _map(axes: "Axes", layout: _Layout, values: Array, label: str, scale: str = "linear") -> None:
    grid = np.ma.masked_invalid(values[layout.points].T)
    mesh = axes.pcolormesh(
        *layout.values, grid, shading="gouraud", cmap="viridis", norm=scale, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=label)
    axes.set(xlabel=layout.names[0], xscale=layout.scales[0], facecolor="0.85")
    axes.set(ylabel=layout.names[1], yscale=layout.scales[1])


def _contours(
    axes: "Axes", layout: _Layout, values: Array, lines: list[tuple[float, str, str]]
) -> None:
    """Each line is a level, its label and its style."""
    grid = np.ma.masked_invalid(values[layout.points].T)
    for level, label, style in lines:
        if grid.min() < level < grid.max():
            axes.contour(*layout.values, grid, [level], colors="white", linestyles=style)
            axes.plot([], [], style, color="white", label=label)
    if axes.lines:
        axes.legend(frameon=True, facecolor="grey", edgecolor="none", labelcolor="white")


def _why_no_z(z: Array) -> str:
    reasons = {
        "Z is −∞ (the median outcome has no event)": np.isneginf(z),
        "Z is +∞ (there is no background)": np.isposinf(z),
        "r* does not exist": np.isnan(z),
    }
    return ", or ".join(reason for reason, where in reasons.items() if where.any())


def _announce(axes: "Axes", scan: "Scan", left_out: Mask, reason: str) -> None:
    """Say, on the plot and in a warning, which points it has no value for."""
    if not left_out.any():
        return
    count = f"{left_out.sum():,} of {len(left_out):,} points"
    axes.set_title(f"Not drawn: {count}, where {reason}", fontsize="small", loc="left", wrap=True)
    first = ", ".join(f"{name} = {scan.columns[name][left_out.argmax()]:g}" for name in scan.axes)
    message = f"The plot leaves out {count}, where {reason}. The first is at {first}."
    notify(Notice("not_plotted", message))
