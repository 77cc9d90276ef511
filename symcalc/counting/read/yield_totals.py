"""The totals of a yield table: they are checked, within their rounding, and never added."""

import math
import re
from typing import NamedTuple

from symcalc.counting.read.yield_names import BACKGROUND, plain_words
from symcalc.errors import InputError
from symcalc.files.tables import Table
from symcalc.results import Notice

_FILLER = r"(?:fitted|fit|post|pre|events|yields?|estimate|standard model|expectation)"


class Cell(NamedTuple):
    value: float
    error: float
    #: Half a unit of the last printed digit of each.
    rounding: float
    error_rounding: float


def _adds_up(total: Cell, parts: list[Cell]) -> bool:
    """Within the rounding of the printed digits."""
    slack = sum(cell.rounding + 1e-12 * abs(cell.value) for cell in (total, *parts))
    return abs(sum(cell.value for cell in parts) - total.value) <= slack


def unnamed_total(
    table: Table, names: list[str], rows: dict[str, list[int]], cells: dict[str, list[Cell]]
) -> list[Notice]:
    """A row such as "Fitted bkg events" that is the other backgrounds' sum becomes a total."""
    listed = rows["background"]
    row = max(listed, key=lambda i: sum(column[i].value for column in cells.values()))
    others = [i for i in listed if i != row]
    if not others or not all(_adds_up(c[row], [c[i] for i in others]) for c in cells.values()):
        return []
    if re.fullmatch(rf"(?:(?:{BACKGROUND}|{_FILLER})\W*)+", plain_words(names[row])):
        rows["background"], rows["total"] = others, [*rows["total"], row]
        return []
    message = (
        f"{table.place(row)}: {names[row]!r} equals the sum of the other backgrounds. It is taken "
        "as one more; if it is their total, name it so."
    )
    return [Notice("looks_like_total", message)] if len(others) > 1 and len(cells) > 1 else []


def check_columns(table: Table, cells: dict[str, list[Cell]], totals: list[str]) -> list[Notice]:
    """Check the columns that are named as totals, and warn of another that looks like one."""
    regions = [name for name in cells if name not in totals]
    for name in totals:
        for row, cell in enumerate(cells[name]):
            _check_sum(cell, [[cells[r][row] for r in regions]], table.place(row, name))
    largest = max(regions, key=lambda name: sum(cell.value for cell in cells[name]))
    others = [cells[name] for name in regions if name != largest]
    if len(others) < 2 or not all(
        _adds_up(c, list(parts)) for c, *parts in zip(cells[largest], *others, strict=True)
    ):
        return []
    message = (
        f"{table.source}: the column {largest!r} equals the sum of the others. It is taken as one "
        "more region; if it is their total, name it so."
    )
    return [Notice("looks_like_total", message)]


def _check_sum(total: Cell, candidates: list[list[Cell]], place: str) -> list[Cell]:
    """The first set of cells that adds up to the total."""
    for parts in candidates:
        if _adds_up(total, parts):
            return parts
    summed = sum(cell.value for cell in candidates[0])
    raise InputError(
        f"{place}: the total is {total.value:.10g}, but its parts add up to {summed:.10g}"
    )


def check_totals(
    table: Table, names: list[str], rows: dict[str, list[int]], cells: dict[str, list[Cell]]
) -> list[Notice]:
    notices = []
    for row in rows["total"]:
        of_background = re.search(rf"\b{BACKGROUND}\b", words := plain_words(names[row]))
        with_signal = not of_background or re.search(r"\bs(ig|ignal)?\b|\+|exp|pred|mc", words)
        for region, column in cells.items():
            parts = [column[i] for i in rows["background"]]
            candidates = [parts, [*parts, column[rows["signal"][0]]]][: 1 + bool(with_signal)]
            total, place = column[row], table.place(row, region)
            parts = _check_sum(total, candidates, place)
            low, high = (
                math.hypot(*(max(0, cell.error + side * cell.error_rounding) for cell in parts))
                for side in (-1, 1)
            )
            slack = total.error_rounding + 1e-9 * high
            if total.error and not low - slack <= total.error <= high + slack:
                ours = math.hypot(*(cell.error for cell in parts))
                message = (
                    f"{place}: the total's error is {total.error:g}, but independent cells give "
                    f"{ours:.3g}, so they must be correlated. They are taken as independent here; "
                    "a model file can state the correlations."
                )
                notices.append(Notice("correlated_cells", message))
    return notices
