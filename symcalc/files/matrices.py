"""Square matrices: bare, with labels, one entry a row as HEPData has them, or as a ROOT TH2."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.files import delimited
from symcalc.files.headers import Row
from symcalc.files.numerals import Exact, Notation, is_quantity
from symcalc.files.paths import PathLike, split_address
from symcalc.files.streams import hold, label, remembering

MAX_SIZE = 1_000
_MAX_CHARACTERS = 2**26


@dataclass(frozen=True)
class Matrix:
    """A square matrix with any labels that it had.

    Attributes
    ----------
    values : (n, n)
        NaN where a cell is empty.
    row_labels, column_labels
        Empty if there are none.
    lines
        The line of each row, or empty if rows have none of their own.
    titles
        The rows above the numbers, if none of them is their labels.
    labels_are_optional
        Whether labels that are not the expected ones may be ignored, as a histogram's may.
    """

    source: str
    values: Array
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    lines: Sequence[int] = ()
    titles: Sequence[str] = ()
    labels_are_optional: bool = False

    def place(self, row: int) -> str:
        """Where a user finds a row."""
        return f"{self.source}, line {self.lines[row]}" if self.lines else self.source


def read_matrix(address: PathLike) -> Matrix:
    """From delimited text, FILE.xlsx[:SHEET] or FILE.root[:NAME]."""
    file, member = split_address(address)
    if file.suffix.lower() == ".root":
        return _from_histogram(address)
    if file.suffix.lower() in (".xlsx", ".xlsm"):
        return _from_rows(_sheet(file, member), Notation(), str(address))
    with remembering():
        hold(file)
        rows, delimiter = delimited.bare_rows(file, _MAX_CHARACTERS)
    return _from_rows(rows, Notation(delimiter), label(file))


def counts_up(labels: Sequence[str]) -> bool:
    """Whether labels only number the rows or columns, from 0 or from 1."""
    numbers = [text.removesuffix(".0") for text in labels]
    return any(numbers == [str(first + i) for i in range(len(labels))] for first in (0, 1))


def are_bin_centres(labels: Sequence[str]) -> bool:
    """Whether labels are 0.5, 1.5 and so on, as HEPData gives the bins of a histogram from 0."""
    return list(labels) == [f"{i}.5" for i in range(len(labels))]


def _from_histogram(address: PathLike) -> Matrix:
    from symcalc.files.histograms import bin_labels, read_histogram

    values = read_histogram(address).sumw
    if values.ndim != 2 or len(set(values.shape)) > 1 or not np.isfinite(values).all():
        raise InputError(f"{address} must be a square TH2 of numbers; its bins are {values.shape}")
    row_labels, column_labels = bin_labels(address)
    return Matrix(str(address), values, row_labels, column_labels, labels_are_optional=True)


def _sheet(file: Path, name: str | None) -> list[Row]:
    from symcalc.files.workbooks import sheets_of

    filled = {
        title: rows
        for title, rows in sheets_of(file, name).items()
        if _first_numbers(rows) < len(rows)
    }
    if len(filled) > 1:
        raise InputError(
            f"{file} has several sheets; choose one, as in {file}:{next(iter(filled))}"
        )
    return next(iter(filled.values()), [])


def _first_numbers(rows: Sequence[Row]) -> int:
    """The first row that ends in a number, and so is no title; or one past the last."""

    def has_numbers(row: Row) -> bool:
        cells = [cell for cell in row.cells if cell]
        return not row.comment and sum(map(is_quantity, cells)) >= max(1, len(cells) / 3)

    return next((i for i, row in enumerate(rows) if has_numbers(row)), len(rows))


def _from_rows(rows: list[Row], notation: Notation, source: str) -> Matrix:
    first = _first_numbers(rows)
    body = [row for row in rows[first:] if not row.comment]
    if not body:
        raise InputError(f"{source} holds no matrix of numbers")
    nearest = _nearest_above(rows[:first], len(body))
    above = [cell for cell in nearest.cells if cell] if nearest else []
    width = max(len(row.cells) for row in body)
    padded = [row.cells + [""] * (width - len(row.cells)) for row in body]
    columns = [column for column in zip(*padded, strict=True) if any(column)]
    cells, lines = list(map(list, zip(*columns, strict=True))), [row.line for row in body]
    notation.observe("\n".join(c for row in cells for c in row if not isinstance(c, Exact)))

    if len(above) == len(columns) and _is_one_entry_a_row(above, cells):
        return _from_entries(above, cells, lines, notation, source)
    if len(above) == len(columns):
        above, cells = _labels_first(above, cells)
    if _is_header(cells):
        above, cells, lines = [cell for cell in cells[0] if cell], cells[1:], lines[1:]
    leading = [row[0] for row in cells]
    is_numbered = len(columns) == len(cells) + 1 and (
        counts_up(leading) or leading == above[-len(cells) :]
    )
    has_row_labels = is_numbered or not any(map(is_quantity, leading))
    cells = [row[has_row_labels:] for row in cells]

    size = len(cells)
    if size != len(cells[0]):
        raise InputError(f"{source} is not square: it has {size} rows and {len(cells[0])} columns")
    if size > MAX_SIZE:
        raise InputError(f"{source} has {size:,} rows, and the limit is {MAX_SIZE:,}")
    values = np.array(
        [
            _numbers(row, notation, f"{source}, line {line}")
            for row, line in zip(cells, lines, strict=True)
        ]
    )
    header = above[-size:] if size <= len(above) <= size + has_row_labels else []
    titles = [] if header else [" ".join(filter(None, row.cells)) for row in rows[:first]]
    return Matrix(source, values, leading if has_row_labels else (), header, lines, titles)


def _nearest_above(rows: Sequence[Row], size: int) -> Row | None:
    """The row that may hold the labels: the last, but a comment does not hide a full row."""
    plain = [row for row in rows if not row.comment]
    if plain and rows[-1].comment and _filled(rows[-1]) < size <= _filled(plain[-1]) <= size + 1:
        return plain[-1]
    return rows[-1] if rows else None


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _labels_first(header: list[str], cells: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """With the first column of text in front, and without any others, which are notes."""
    is_text = [not any(map(is_quantity, column)) for column in zip(*cells, strict=True)]
    order = [i for i, text in enumerate(is_text) if text][:1]
    order += [i for i, text in enumerate(is_text) if not text]
    return [header[i] for i in order], [[row[i] for i in order] for row in cells]


def _is_header(cells: list[list[str]]) -> bool:
    """Whether the first row holds labels that are numbers."""
    top, leading = cells[0], [row[0] for row in cells[1:]]
    if len(cells) == len(top) + 1:
        return counts_up(top)
    # A symmetric matrix, too, has its first row as its first column, but a number in the corner.
    are_whole = bool(leading) and all(name.removesuffix(".0").isdigit() for name in leading)
    return are_whole and not is_quantity(top[0]) and top[1:] == leading


def _is_one_entry_a_row(header: list[str], cells: list[list[str]]) -> bool:
    """Two labels and a value. Labels repeat there, and never in a square."""
    labels = {row[0] for row in cells}
    return len(_named(header)) == 3 and len(labels) < len(cells) and len(cells) > 3


def _named(header: list[str]) -> list[int]:
    """The columns apart from HEPData's edges of bins."""
    return [i for i, name in enumerate(header) if not name.endswith((" LOW", " HIGH"))]


def _from_entries(
    header: list[str], cells: list[list[str]], lines: list[int], notation: Notation, source: str
) -> Matrix:
    first, second, third = _named(header)
    labels = list(dict.fromkeys(row[i] for i in (first, second) for row in cells))
    if len(labels) > MAX_SIZE:
        raise InputError(f"{source} has {len(labels):,} labels, and the limit is {MAX_SIZE:,}")
    index = {name: i for i, name in enumerate(labels)}
    values = np.full((len(labels), len(labels)), np.nan)
    for row, line in zip(cells, lines, strict=True):
        place, entry = f"{source}, line {line}", (index[row[first]], index[row[second]])
        if not np.isnan(values[entry]):
            raise InputError(f"{place} repeats the entry of {row[first]} and {row[second]}")
        values[entry] = _numbers(row[third : third + 1], notation, place)[0]
    return Matrix(source, values, labels, labels)


def _numbers(cells: list[str], notation: Notation, place: str) -> Array:
    values = notation.read(cells)[1]
    for column in np.flatnonzero(~(np.abs(values) <= 1e200)).tolist():
        if cells[column]:
            try:
                complaint = f"must be a finite number, got {notation.plain(cells[column])[:60]}"
            except ValueError as error:
                complaint = str(error)
            raise InputError(f"{place}: entry {column + 1} {complaint}")
    return values
