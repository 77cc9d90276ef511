"""Which way a yield table runs: where its names are, and whether its samples are rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symcalc.counting.read.yield_table import labelling, names
from symcalc.counting.read.yield_table.ledger import Ledger, Line, named, undecided
from symcalc.counting.read.yield_table.names import Kind, kind_of
from symcalc.errors import InputError
from symcalc.files.grids import Grid
from symcalc.files.numerals import Notation
from symcalc.files.tables import as_text

_BULLET = re.compile(r"\s|[-–—•↳→]|\(\D[^()]*\)$|[Ii]ncl\b")


@dataclass(frozen=True)
class Sheet:
    """A table's cells as text, by column and then by row."""

    source: str
    cells: Sequence[Sequence[str]]
    notation: Notation
    rows: list[Line]
    columns: list[Line]
    samples_in_rows: bool

    @property
    def samples(self) -> list[Line]:
        return self.rows if self.samples_in_rows else self.columns

    @property
    def regions(self) -> list[Line]:
        return self.columns if self.samples_in_rows else self.rows

    def text(self, one: Line, other: Line) -> str:
        """The cell where a row and a column cross, in either order."""
        row, column = (one, other) if one.is_row else (other, one)
        return self.cells[column.index][row.index]

    def place(self, one: Line, other: Line) -> str:
        row, column = (one, other) if one.is_row else (other, one)
        return f"{row.place}, column {column.name!r}"


def arrange(grid: Grid, signal: str | None, take: Mapping[str, str], ledger: Ledger) -> Sheet:
    """The table with its rows named, and with labels and headings entered in the ledger."""
    cells = [_texts(grid, index) for index in range(len(grid.names))]
    columns = [Line(name, False, i, grid.source) for i, name in enumerate(grid.names)]
    columns = [column for column in columns if any(cells[column.index]) or _is_data(column)]
    if len(columns) < 2:
        raise InputError(
            f"{grid.source}: a yield table has a column of names, and columns of yields"
        )
    wordy = [column for column in columns if labelling.holds_words(cells[column.index])]
    chosen = {signal: "signal"} if signal else {}
    label = labelling.names_column(columns, wordy, cells, [*chosen, *take])
    rows = _rows(grid, cells[label.index])
    others = [column for column in columns if column is not label or label not in wordy]
    samples_in_rows = _samples_in_rows(label, rows, others, {**take, **chosen})

    if samples_in_rows:
        labels = [label, *labelling.sections_column(label, wordy, cells)]
        groups = labelling.filled_down(cells[labels[-1].index]) if labels[1:] else [""] * len(rows)
        rows = [
            replace(row, name=row.name or cells[labels[-1].index][row.index], section=group)
            for row, group in zip(rows, groups, strict=True)
        ]
    else:
        kept = [line for name in (*chosen, *take) for line in named(name, columns)]
        labels = [
            c for c in columns if c not in kept and labelling.describes_regions(c, cells[c.index])
        ]
        # Whole numbers under an unknown name number the regions, if they come first.
        unknown = [
            c for c in columns if c not in kept + labels and labelling.may_count(c, cells[c.index])
        ]
        if not labels and unknown[:1] == columns[:1]:
            labels = unknown[:1]
        for column in unknown:
            is_among_labels = bool(labels) and column.index < labels[-1].index
            if is_among_labels and not labelling.numbers_the_rows(column.name, cells[column.index]):
                complaint = "stands among the regions' labels, and may be one"
                raise undecided(column, complaint, "unused", "background")
        numbered = [str(index + 1) for index in range(len(rows))]
        rows = _rows(
            grid, labelling.region_names([cells[column.index] for column in labels] or [numbered])
        )
    for column in labels:
        ledger.take(column, "labels")
    rows = _under_headings(rows, [cells[c.index] for c in ledger.left(columns)], ledger)
    ledger.note_choices(take, [*rows, *columns], grid.source)

    for column in ledger.left(columns):
        texts = cells[column.index]
        if labelling.numbers_the_rows(column.name, texts):
            ledger.take(column, "labels")
        elif (
            labelling.holds_no_yields(column, texts, samples_in_rows) and column not in ledger.given
        ):
            ledger.take(column, "unused")
            message = f"the column {column.name!r} holds no yields, and is not used."
            ledger.warn("unused_column", grid.source, message)
    return Sheet(grid.source, cells, grid.notation, rows, columns, samples_in_rows)


def _texts(grid: Grid, index: int) -> Sequence[str]:
    column = grid.column(index)
    return list(map(as_text, column.tolist())) if isinstance(column, np.ndarray) else column


def _rows(grid: Grid, labels: Sequence[str]) -> list[Line]:
    rows = []
    for index, label in enumerate(labels):
        place = f"{grid.source}, {grid.unit} {grid.lines[index]}"
        rows.append(Line(label.strip(), True, index, place, "", bool(_BULLET.match(label))))
    return rows


def _is_data(line: Line) -> bool:
    return kind_of(line.name) is Kind.DATA


def _samples_in_rows(
    label: Line, rows: list[Line], columns: list[Line], chosen: Mapping[str, str]
) -> bool:
    """By what the user named; else by the side whose names are more like those of samples."""
    for name, role in chosen.items():
        in_rows, in_columns = bool(named(name, rows)), bool(named(name, columns))
        if in_rows != in_columns and role in ("signal", "background", "data", "region"):
            return in_rows != (role == "region")
    of_rows = labelling.sample_kinds([row.name for row in rows])
    of_columns = labelling.sample_kinds([column.name for column in columns])
    if of_rows != of_columns:
        return of_rows > of_columns
    if not of_rows or names.says("samples?|process(?:es)?", label.name):
        return True
    if any(names.names_a_region(row.name) for row in rows):
        return False
    if any(names.names_a_region(column.name) for column in columns):
        return True
    column = next(column for column in columns if labelling.sample_kinds([column.name]))
    complaint = "may be a region or a sample, since both rows and columns are named like samples"
    role = {Kind.SIGNAL: "signal", Kind.DATA: "data"}.get(kind_of(column.name), "background")
    raise undecided(column, complaint, "region", role)


def _under_headings(rows: list[Line], cells: list[Sequence[str]], ledger: Ledger) -> list[Line]:
    """The rows with their sections. A row with no cells is a heading, or data that are withheld."""
    is_empty = [not any(column[row.index] for column in cells) for row in rows]
    has_data = any(_is_data(row) and not is_empty[row.index] for row in rows)
    placed, section = [], ""
    for row in rows:
        if not is_empty[row.index] or (_is_data(row) and not has_data):
            placed.append(replace(row, section=row.section or section))
            continue
        placed.append(row)
        ledger.take(row, "heading")
        section = row.name
        is_usual = names.says(labelling.SECTION, row.name) or names.names_a_region(row.name)
        if not (is_usual or row.name.endswith(":")) or all(is_empty[row.index :]):
            message = f"{row.name!r} has no numbers, and is taken as a heading."
            ledger.warn("unused_row", row.place, message)
    return placed
