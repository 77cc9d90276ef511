"""CLs and the upper limits on a grid."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from symcalc.display.columns import first_rows
from symcalc.display.conventions import LUMINOSITY_LINE, conventions
from symcalc.display.parts import Parts
from symcalc.display.views import limit, scan
from symcalc.inference.methods import level_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.counting.results import LimitScan
    from symcalc.files.paths import PathLike


def parts(result: "LimitScan") -> Parts:
    yield from first_rows(result._inputs or {}, printed(result.columns), every_column=True)
    subject = "signal events" if result.counts_events else result.poi
    lines = [*limit.assumed(result), what_is_listed(result, subject, result.columns)]
    if "luminosity" in result.axes:
        lines.append(LUMINOSITY_LINE)
    yield conventions(result, [result.model], lines)


columns = scan.columns
methods = limit.methods


def draw(result: "LimitScan", path: "PathLike | None", *, log: bool = False) -> "Figure":
    from symcalc.plots.scans import plot_limit_scan

    return scan.drawn(plot_limit_scan, result, path, log)


def what_is_listed(result: Any, subject: str, columns: Mapping[str, Any]) -> tuple[str, str]:
    """A line on the columns of a table of limits."""
    tested = f"CLs is at {result.poi} = {result.mu:g}."
    if "limit_median" not in columns:
        return "Columns", tested
    limits = f"Limits are on {subject}, at {level_in_words(result.cl, result.method)}."
    has_cls = result.data == "observed" and result.method != "bayesian"
    return "Columns", f"{limits} {tested}" if has_cls else limits


def printed(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Beside the limits, the screen has room for the observed CLs alone. Files have all."""
    if "limit_median" not in columns:
        return dict(columns)
    left_out = {f"{stem}_{band}" for stem in ("cls", "limit_error") for band in limit.BANDS}
    return {name: column for name, column in columns.items() if name not in left_out}
