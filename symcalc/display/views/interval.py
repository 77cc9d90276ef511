"""The best value of a parameter, and its interval."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from symcalc.display.columns import single_row
from symcalc.display.conventions import NO_DATA_LINE, conventions
from symcalc.display.marks import Marks
from symcalc.display.marks import draw as draw
from symcalc.display.numbers import figures, measured
from symcalc.display.parts import Columns, Lines, Parts, Strong

if TYPE_CHECKING:
    from symcalc.inference.results import ConfidenceInterval


_COLUMNS = {
    "value": "value",
    "lower": "interval.lower",
    "upper": "interval.upper",
    "has_data": "has_data",
}


_METHODS = {
    "profile": "Profile likelihood: all other parameters are fitted again at each value.",
    "rstar": "Profile likelihood, with Barndorff-Nielsen's modified root r*.",
    "feldman-cousins": "Feldman and Cousins' construction, {how}.",
}


_ERRORS = {"lower_error": "interval_error.lower", "upper_error": "interval_error.upper"}


def keys(results: Sequence["ConfidenceInterval"]) -> dict[str, str]:
    return _COLUMNS | (_ERRORS if any(result.toys for result in results) else {})


def columns(result: "ConfidenceInterval") -> Columns:
    return single_row(result, keys([result]))


def methods(result: "ConfidenceInterval") -> list[str]:
    return [result.method]


def parts(result: "ConfidenceInterval") -> Parts:
    spans = " and ".join(
        f"{figures(piece.lower)} to {figures(piece.upper)}"
        for piece in result.pieces or [result.interval]
    )
    digits = 4 if result.cl < 0.99 else 10
    level = f"{100 * result.cl:.{digits}g}% CL"
    yield Strong(f"{result.poi} = {figures(result.value)}, from {spans} at {level}")
    lines = assumed(result)
    if errors := result.interval_error:
        ends = zip(vars(result.interval).values(), vars(errors).values(), strict=True)
        texts = (measured(end, error, 2) if error else figures(end) for end, error in ends)
        lines.append(("Ends", f"{' and '.join(texts)}, with the errors from the toys."))
    yield conventions(result, [result.model], lines)


def assumed(result: "ConfidenceInterval") -> Lines:
    how = "by exact sums"
    if result.toys:
        how = f"profiled, with {result.toys:,} toys for each end (seed {result.seed})"
    lines = [("Method", _METHODS[result.method].format(how=how))]
    if result.null is not None:
        lines.append(("Range", f"{result.poi} is at least {result.null:g}, the null."))
    if result.data == "expected":
        lines.append(NO_DATA_LINE)
    return lines


def marks(result: "ConfidenceInterval") -> Marks:
    name = f"{result.data.capitalize()}, {100 * result.cl:.4g}% CL"
    return Marks(result.poi, {name: ["value", "interval.lower", "interval.upper"]})
