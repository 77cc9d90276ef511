"""The signal or the luminosity that a significance needs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from symcalc.display.columns import single_row
from symcalc.display.conventions import LUMINOSITY_LINE, conventions, method_line, nuisance_line
from symcalc.display.marks import Marks
from symcalc.display.marks import draw as draw
from symcalc.display.numbers import figures
from symcalc.display.parts import Columns, Lines, Parts, Strong, facts

if TYPE_CHECKING:
    from symcalc.counting.results import Reach


_COLUMNS = {"s_needed": "s", "scale": "scale", "max_z": "max_z"}


def keys(_results: Sequence["Reach"]) -> dict[str, str]:
    return _COLUMNS


def columns(result: "Reach") -> Columns:
    return single_row(result, keys([result]))


def methods(result: "Reach") -> list[str]:
    return [result.method, "counts"]


def assumed(result: "Reach") -> Lines:
    return [method_line(result.method), nuisance_line("Expected", result.asimov)]


def parts(result: "Reach") -> Parts:
    codes = {notice.code for notice in result.warnings}
    missing = "not found" if "no_rstar" in codes else "none suffices"
    signal = missing if result.s is None else f"{figures(result.s)} events"
    if result.mu is not None:
        signal += f", {figures(result.mu)} times the signal given"
    rows = [(f"Signal for Z = {result.z:g}", Strong(signal))]
    more = []
    if result.mu is not None or result.max_z is not None:
        is_capped = result.max_z is not None and result.max_z <= result.z * (1 + 1e-9)
        missing = "none suffices" if is_capped else "not found"
        scale = missing if result.scale is None else f"{figures(result.scale)} times the present"
        ceiling = "unbounded" if result.max_z is None else figures(result.max_z)
        if "unknown_ceiling" in codes:
            ceiling = "unknown"
        rows += [("Or luminosity", Strong(scale)), ("Ceiling on Z", Strong(ceiling))]
        more = [LUMINOSITY_LINE]
    yield facts(rows)
    yield conventions(result, [result.model], assumed(result) + more)


def marks(result: "Reach") -> Marks:
    return Marks("Signal events", {f"Needed for Z = {result.z:g}": ["s"]})
