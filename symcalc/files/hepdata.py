"""HEPData's CSV, which gives each column of a table as a block of its own."""

import csv
from dataclasses import dataclass, field
from pathlib import Path

from symcalc.errors import InputError
from symcalc.files.delimited import delimiter_of_last_rows
from symcalc.files.grids import Grid
from symcalc.files.numerals import Notation
from symcalc.files.streams import can_be_read_again
from symcalc.files.text import open_text


@dataclass
class _Block:
    """One dependent variable: the independent ones, its values, and pairs of error columns."""

    qualifiers: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def value_index(self) -> int:
        return max(
            i for i, name in enumerate(self.header) if not i or name[-2:] not in (" +", " -")
        )

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]


def grid(file: Path) -> Grid | None:
    """The blocks side by side, or None if the file is not several such blocks."""
    lines = _lines(file)
    delimiter = delimiter_of_last_rows(lines, ",;\t")  # a spreadsheet may have changed it
    blocks = _blocks(lines, delimiter, str(file))
    if len(blocks) < 2:
        return None
    first = blocks[0]
    names = first.header[: first.value_index]
    columns = [first.column(index) for index in range(first.value_index)]
    labels = list(columns)
    shared = set.intersection(*(set(block.qualifiers) for block in blocks))
    same_header = len({block.header[block.value_index] for block in blocks}) == 1
    for block in blocks:
        index = block.value_index
        if not block.rows or [block.column(i) for i in range(index)] != labels:
            raise InputError(
                f"{file}: the block of {block.header[index]!r} has other rows than the first"
            )
        own = [qualifier for qualifier in block.qualifiers if qualifier not in shared]
        title = [] if same_header and own else [block.header[index]]
        names += [" ".join(title + own), *block.header[index + 1 :]]
        columns += [block.column(i) for i in range(index, len(block.header))]
    notation = Notation(delimiter, {"."} if delimiter == "," else set())
    notation.observe("\n".join(cell for column in columns[len(labels) :] for cell in column))
    return Grid(str(file), tuple(names), columns, first.lines, "line", notation)


def _lines(file: Path) -> list[str]:
    """The file's lines, if it begins as HEPData's do."""
    if not can_be_read_again(file):
        return []
    with open_text(file) as stream:
        if not stream.readline().startswith(("#: ", '"#: ')):
            return []
        stream.seek(0)
        return list(stream)


def _blocks(lines: list[str], delimiter: str, source: str) -> list[_Block]:
    blocks = [_Block()]
    follows_gap = False
    for number, line in enumerate(lines, start=1):
        try:
            cells = _cells(line, delimiter)
        except csv.Error as error:
            raise InputError(f"{source}, line {number}: {error}") from error
        is_comment = line.startswith(("#", '"#'))
        repeats_header = follows_gap and cells[:1] == blocks[0].header[:1]
        if blocks[-1].header and (is_comment or repeats_header):
            blocks.append(_Block())
        follows_gap = not cells
        block = blocks[-1]
        if is_comment:
            if cells[1:] and ":" not in cells[0][2:]:  # "#: name: text" describes the table
                block.qualifiers.append(cells[-1])
        elif cells and not block.header:
            block.header = cells
        elif cells:
            block.rows.append(cells)
            block.lines.append(number)
    blocks = [block for block in blocks if block.header]
    # Every block begins with the same independent variable. Other files only have comments.
    return blocks if len({block.header[0] for block in blocks}) == 1 else []


def _cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, without the empty ones with which a spreadsheet fills it up."""
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells
