"""Reads a yield table: samples in rows, regions in columns, cells such as 12.0 ± 1.2."""

import math
import re
from collections.abc import Sequence

import numpy as np

from symcalc.counting.read.options import LARGEST
from symcalc.counting.read.yield_names import columns_of, rows_of
from symcalc.counting.read.yield_totals import Cell, check_columns, check_totals, unnamed_total
from symcalc.counting.spec import (
    MAX_REGIONS,
    MAX_SAMPLES,
    Kind,
    Modifier,
    Parameter,
    Spec,
    signal_strength,
    unit_gaussian,
)
from symcalc.errors import InputError, unknown
from symcalc.files.paths import PathLike
from symcalc.files.tables import Table, read_table
from symcalc.results import Notice

_PLUS_MINUS = re.compile(r"±|\+ ?/ ?[-−]|\+[-−]|\\pm")
_ERROR_LABEL = re.compile(r"\([a-z.+ ]+\)", re.IGNORECASE)  # such as (stat.)
_ASYMMETRIC = re.compile(r"\d[\s^{]*\+ ?[\d.,]+[\s}_{/]*[-−] ?\d")
_NOTHING = Cell(0, 0, 0, 0)
_WITHHELD = re.compile(r"[-–—?]*|blind(?:ed)?", re.IGNORECASE)


def read(path: PathLike, free: Sequence[str]) -> tuple[Spec, tuple[Notice, ...]]:
    table = read_table(path, ("sample", "process"))
    label, columns, totals, notices = columns_of(table)
    if not 0 < len(columns) <= MAX_REGIONS or len(table) > MAX_SAMPLES:
        raise InputError(
            f"{table.source}: a yield table has a column of 1 to {MAX_SAMPLES} samples' names, and "
            f"1 to {MAX_REGIONS:,} columns of regions; "
            f"got {len(table)} rows, {len(columns)} regions"
        )
    names = list(table.text(label))
    rows, doubts = rows_of(table, names)
    blind = [r for r in rows["data"] if any(_WITHHELD.fullmatch(table.text(x)[r]) for x in columns)]
    for row in blind:
        message = "a count is withheld, so no data are used. Write 0 where none was observed."
        notices.append(Notice("blinded", f"{table.place(row)}: {message}"))
        rows["data"] = []
    cells = {
        name: [_NOTHING if i in blind else _cell(table, i, name, errors) for i in range(len(table))]
        for name, errors in columns.items()
    }
    notices += doubts + check_columns(table, cells, totals)
    regions = [name for name in columns if name not in totals]
    cells = {name: cells[name] for name in regions}
    notices += unnamed_total(table, names, rows, cells)
    notices += check_totals(table, names, rows, cells)

    samples = [*rows["signal"], *rows["background"]]
    everywhere = np.arange(len(regions))
    parameters, modifiers = [signal_strength()], [Modifier("mu", 0, everywhere)]
    backgrounds = {names[row].casefold(): row for row in rows["background"]}
    for name in dict.fromkeys(name.casefold() for name in free):
        if name not in backgrounds:
            raise unknown("background", name, map(names.__getitem__, rows["background"]), "free")
        row = backgrounds[name]
        parameters.append(Parameter(f"{names[row]} factor" if name == "mu" else names[row]))
        modifiers.append(Modifier(parameters[-1].name, samples.index(row), everywhere))
    for sample, row in enumerate(samples):
        for region, name in enumerate(regions):
            if (cell := cells[name][row]).error:
                theta = f"{names[row]}[{name}]"
                effect = np.array([[cell.error / (cell.value or 1)]])
                kind: Kind = "linear" if cell.value else "shift"  # 0 ± 0.4 can only rise
                parameters.append(unit_gaussian(theta, -np.inf if cell.value else 0.0))
                modifiers.append(Modifier(theta, sample, np.array([region]), kind, effect, -effect))
    values = np.array([[cells[name][row].value for name in regions] for row in range(len(names))])
    observed = values[rows["data"]] if rows["data"] else None
    if observed is not None and observed.min() < 0:
        place = table.place(rows["data"][0], regions[observed.argmin()])
        raise InputError(f"{place}: a count must be zero or positive, got {observed.min():g}")
    labels = ("signal", *(names[row] for row in rows["background"]))
    spec = Spec(
        tuple(regions), labels, values[None, samples], tuple(parameters), tuple(modifiers), observed
    )
    return spec.check(table.source), tuple(notices)


def _cell(table: Table, row: int, column: str, error_columns: list[str]) -> Cell:
    text = _ERROR_LABEL.sub("", table.text(column)[row].replace("$", "")).strip()
    if text and not text.strip("-–—"):
        return _NOTHING
    if _ASYMMETRIC.search(text):
        raise InputError(
            f"{table.place(row, column)}: {text!r} has asymmetric errors, which need a model file, "
            "with an effect { up, down }"
        )
    first, *others = (part.strip() for part in _PLUS_MINUS.split(text))
    (value, rounding), errors = _number(table, first, row, column), []
    parts = [(part, column) for part in others]
    for name in error_columns:
        if (part := _PLUS_MINUS.sub("", table.text(name)[row]).strip()).strip("-–—"):
            parts.append((part + "%" * ("%" in name and "%" not in part), name))
    for part, name in parts:
        size, slack = _number(table, part.removesuffix("%").strip(), row, name)
        if size < 0:
            raise InputError(f"{table.place(row, name)}: an error cannot be negative, got {part}")
        errors.append(np.array([size, slack]) * (abs(value) / 100 if part.endswith("%") else 1))
    error = math.hypot(*(size for size, _ in errors))
    return Cell(value, error, rounding, sum(slack for _, slack in errors))


def _number(table: Table, text: str, row: int, column: str) -> tuple[float, float]:
    """A number, and half a unit of its last digit: half of what changing that digit changes."""
    value = table.number(text, row, column)
    if abs(value) > LARGEST:
        raise InputError(f"{table.place(row, column)} is too large: {text}")
    digit = re.search(r"\d(?=[^\deEdD]*(?:[eEdD].*)?$)", text)
    assert digit is not None
    other = f"{text[: digit.start()]}{int(digit[0]) ^ 1}{text[digit.end() :]}"
    return value, abs(table.number(other, row, column) - value) / 2
