"""Reads a yield table: samples in rows, regions in columns, cells such as 12.0 ± 1.2."""

import math
import re
from collections.abc import Sequence

import numpy as np

from symcalc.counting.options import LARGEST
from symcalc.counting.structure import (
    MAX_REGIONS,
    MAX_SAMPLES,
    Kind,
    Modifier,
    Parameter,
    Structure,
    signal_strength,
    unit_gaussian,
)
from symcalc.counting.yield_totals import (
    BACKGROUND,
    Cell,
    check_sum,
    check_totals,
    plain_words,
    unnamed_total,
)
from symcalc.errors import InputError, listing, unknown
from symcalc.files.paths import PathLike
from symcalc.files.tables import Table, read_table
from symcalc.results import Notice

_ROLES = {
    "derived": r".*\b(?:data|obs|observed|s|signal) ?/.*|.*\b(?:significance|purity|ratio)\b.*",
    "total": rf"(?:.* )?totals?(?: .*)?|sum(?: .*)?|all(?: {BACKGROUND})?|tot(?: {BACKGROUND})?",
    "data": r"(?:data|observed|obs|observation)(?: (?:data|events|yields?|counts?|observed))?",
    "signal": r"(?:expected )?sig(?:\b.*|\d+)|.*\bsignal(?:\b.*|\d+)",
}
_PLUS_MINUS = re.compile(r"±|\+ ?/ ?[-−]|\+[-−]|\\pm")


def read(path: PathLike, free: Sequence[str]) -> tuple[Structure, tuple[Notice, ...]]:
    table = read_table(path, ("sample", "process"))
    label, columns, notices = _columns(table)
    if not 0 < len(columns) <= MAX_REGIONS or len(table) > MAX_SAMPLES:
        raise InputError(
            f"{table.source}: a yield table has a column of 1 to {MAX_SAMPLES} samples' names, and "
            f"1 to {MAX_REGIONS:,} columns of regions; "
            f"got {len(table)} rows, {len(columns)} regions"
        )
    names = list(table.text(label))
    _check_distinct(names, [table.place(row) for row in range(len(names))], "sample")
    _check_distinct(columns, [table.source] * len(columns), "region")
    rows = _rows_by_role(table, names)
    cells = {name: [_cell(table, row, name) for row in range(len(table))] for name in columns}
    regions = [name for name in columns if _role(name) != "total"]
    for name in columns:
        for row in range(len(names)) if name not in regions else ():
            check_sum(cells[name][row], [[cells[r][row] for r in regions]], table.place(row, name))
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
    structure = Structure(
        tuple(regions), labels, values[None, samples], tuple(parameters), tuple(modifiers), observed
    )
    return structure.check(table.source), tuple(notices)


def _columns(table: Table) -> tuple[str, list[str], list[Notice]]:
    """The column of the samples' names, those of the regions, and warnings about the others."""
    texts = {name: table.text(name) for name in table.names if any(table.text(name))}
    with_signal = (name for name, cells in texts.items() if "signal" in map(_role, cells))
    label, columns, notices = next(with_signal, table.names[0]), [], []
    for name, cells in texts.items():
        if name == label or _numbers_the_rows(name, cells):
            continue
        if any(re.match(r"[\W_]*\d", cell) for cell in cells):
            columns.append(name)
        else:
            message = f"{table.source}: the column {name!r} holds no yields, and is not used."
            notices.append(Notice("unused_column", message))
    return label, columns, notices


def _numbers_the_rows(name: str, cells: Sequence[str]) -> bool:
    counting = any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))
    return counting and plain_words(name) in ("", "#", "no", "nr", "id", "index", "unnamed 0")


def _role(name: str) -> str:
    roles = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain_words(name)))
    return next(roles, "background")


def _check_distinct(names: Sequence[str], places: Sequence[str], kind: str) -> None:
    seen = set()
    for name, place in zip(names, places, strict=True):
        if not name:
            raise InputError(f"{place}: a {kind} has no name")
        if (key := " ".join(name.casefold().split())) in seen:
            raise InputError(f"{place}: duplicate {kind} {name!r}")
        seen.add(key)


def _rows_by_role(table: Table, names: list[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {role: [] for role in (*_ROLES, "background")}
    for row, name in enumerate(names):
        rows[_role(name)].append(row)
    for row in rows["derived"]:
        raise InputError(f"{table.place(row)}: {names[row]!r} is not a yield; remove the row")
    for role in ("signal", "background"):
        if not rows[role]:
            raise InputError(
                f"{table.source} has no {role} row among {listing(names)}. A yield table has "
                "samples in rows, one named signal; for one case a row, use --table"
            )
    for role in ("signal", "data"):
        for row in rows[role][1:]:
            raise InputError(f"{table.place(row)}: {names[row]!r} is a second {role} row; keep one")
    return rows


def _cell(table: Table, row: int, column: str) -> Cell:
    text = table.text(column)[row].replace("$", "").strip()
    if text and not text.strip("-–—"):
        return Cell(0, 0, 0, 0)

    def read(part: str) -> tuple[float, float]:
        value = table.number(part, row, column)
        if abs(value) > LARGEST:
            raise InputError(f"{table.place(row, column)} is too large: {part}")
        # The last digit's unit, by the file's own conventions: what changing that digit changes.
        digit = re.search(r"\d(?=[^\deEdD]*(?:[eEdD].*)?$)", part)
        assert digit is not None
        other = f"{part[: digit.start()]}{int(digit[0]) ^ 1}{part[digit.end() :]}"
        return value, abs(table.number(other, row, column) - value) / 2

    first, *others = (part.strip() for part in _PLUS_MINUS.split(text))
    (value, rounding), errors = read(first), []
    for part in others:
        size, slack = read(part.removesuffix("%").strip())
        if size < 0:
            raise InputError(f"{table.place(row, column)}: an error cannot be negative, got {text}")
        errors.append(np.array([size, slack]) * (abs(value) / 100 if part.endswith("%") else 1))
    error = math.hypot(*(size for size, _ in errors))
    return Cell(value, error, rounding, sum(slack for _, slack in errors))
