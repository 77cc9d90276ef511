"""The one table reader: CSV and its relatives, workbooks, Parquet and ROOT trees."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from numbers import Number
from typing import Protocol

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, unknown
from symcalc.files import delimited, headers
from symcalc.files.grids import Grid
from symcalc.files.numerals import Column, Exact, Numerals, is_quantity, joined
from symcalc.files.paths import PathLike, split_address

_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|Σ)(?![\w-])", re.IGNORECASE)
_MEAN = re.compile(r"(?:mean|average):?", re.IGNORECASE)


class Table:
    """Named columns of cells, read as text or numbers on demand. Rows count from 0."""

    def __init__(self, grid: Grid) -> None:
        self.source, self.names = grid.source, grid.names
        self._grid = grid
        self._read: dict[str, tuple[Sequence[str], Array]] = {}

    def __len__(self) -> int:
        return len(self._grid.lines)

    def find(self, *spellings: str) -> str | None:
        """The column that a spelling means. Letter case, spaces, - and _ do not matter."""
        return headers.find(self.names, spellings, self.source)

    def place(self, row: int, name: str | None = None) -> str:
        """Where a user finds a row, or one of its cells."""
        line = f"{self.source}, {self._grid.unit} {self._grid.lines[row]}"
        return line if name is None else f"{line}, column {name!r}"

    def text(self, name: str) -> Sequence[str]:
        """The cells as written, trimmed. A workbook's percentage comes as 20%."""
        cells = self._cells(name)
        return list(map(as_text, cells.tolist())) if isinstance(cells, np.ndarray) else cells

    def numbers(self, name: str, *, empty: float | None = None, infinite: bool = False) -> Array:
        """A column of numbers. An empty cell is an error, unless ``empty`` stands in for it."""
        return self._checked(name, self.values(name), empty, infinite)

    def quantities(
        self, name: str, *, empty: float | None = None, infinite: bool = False
    ) -> tuple[Array, Mask]:
        """Numbers that may end in %, and which of them do: 20% gives 20 and True."""
        cells = self._cells(name)
        if _is_numeric(cells) or not any(sign in "".join(self.text(name)) for sign in "%％"):
            return self.numbers(name, empty=empty, infinite=infinite), np.zeros(len(self), bool)
        _, values, percent = self._percentages(name)
        return self._checked(name, values, empty, infinite, percent=True), percent

    def number(self, text: str, row: int, name: str) -> float:
        """A finite number from a piece of a cell, by the file's decimal convention."""
        cells = self._cells(name)
        exact = _is_numeric(cells) or isinstance(cells[row], Exact)
        try:
            value = float(text if exact and is_quantity(text) else self._grid.notation.plain(text))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.refuse(row, name, text)
        return value

    def columns(self) -> dict[str, Column]:
        """Every column in a form that ``write_table`` copies without loss."""
        return {name: self._copy(name) for name in self.names}

    def values(self, name: str) -> Array:
        """A column with NaN for each cell that is no number, which ``refuse`` explains."""
        cells = self._cells(name)
        if _is_numeric(cells):
            with np.errstate(invalid="ignore"):  # a signalling NaN
                return np.asarray(cells, dtype=np.float64)
        return self._spelled(name)[1]

    def refuse(self, row: int, name: str, text: str | None = None) -> InputError:
        """The error for a cell, or a piece of one, that is not a finite number."""
        cell = self._cells(name)[row] if text is None else text
        if isinstance(cell, list | tuple | dict | np.ndarray):
            complaint = "holds a list, but one number an event is needed"
        else:
            try:
                text = "nan" if isinstance(cell, float | np.floating) and cell != cell else None
                self._grid.notation.plain(text := text or as_text(cell))
                complaint = f"must be a finite number, got {text[:60]}"
            except ValueError as error:
                complaint = str(error)
        return InputError(f"{self.place(row, name)} {complaint}")

    def refuse_total(self) -> None:
        """Where rows are added up, a spreadsheet's last row of sums would count them twice."""
        for name, label in zip(self.names, self._grid.last_row() if self else (), strict=False):
            kind = "total" if _TOTAL.match(label) else "mean" if _MEAN.fullmatch(label) else None
            if kind and self.text(name).count(label) == 1:
                raise InputError(f"{self.place(-1)} is a {kind} of the rows above it; remove it")

    def _cells(self, name: str) -> Column:
        if name not in self.names:
            raise unknown("column", name, self.names, self.source)
        return self._grid.column(self.names.index(name))

    def _spelled(self, name: str) -> tuple[Sequence[str], Array]:
        if name not in self._read:
            self._read[name] = self._grid.notation.read(self.text(name))
        return self._read[name]

    def _percentages(self, name: str) -> tuple[Sequence[str], Array, Mask]:
        cells = self.text(name)
        percent = np.array([cell.endswith(("%", "％")) for cell in cells], dtype=bool)
        bare = [_without_percent(cell) for cell in cells]
        return *self._grid.notation.read(bare), percent

    def _checked(
        self, name: str, values: Array, empty: float | None, infinite: bool, percent: bool = False
    ) -> Array:
        values = values.copy()
        bad = np.isnan(values) if infinite else ~np.isfinite(values)
        if bad.any():
            cells = self.text(name)
            if empty is not None:
                blank = np.array([not cell for cell in cells])
                values[blank], bad = empty, bad & ~blank
            if bad.any():
                row = int(bad.argmax())
                raise self.refuse(row, name, _without_percent(cells[row]) if percent else None)
        return values

    def _copy(self, name: str) -> Column:
        cells = self._cells(name)
        if isinstance(cells, np.ndarray) or not is_quantity(next(filter(None, cells), "0")):
            return cells
        blanks = cells.count("")
        if "%" not in "".join(cells):
            spelled, _ = self._spelled(name)
            return Numerals(spelled) if spelled.count("") == blanks else cells
        spelled, _, percent = self._percentages(name)
        if spelled.count("") != blanks:
            return cells
        return [text + "%" * sign for text, sign in zip(spelled, percent.tolist(), strict=True)]


def _is_numeric(cells: Column) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"


def _without_percent(cell: str) -> str:
    if len(cell) < 2 or not cell.endswith(("%", "％")):
        return cell
    return type(cell)(cell[:-1].rstrip())


def as_text(value: object) -> str:
    """A typed value as a cell. None and NaN are empty."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, Number) and not isinstance(value, bool | complex):
        return Exact(value)
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


class Source(Protocol):
    """A table that has not been read yet."""

    source: str
    names: tuple[str, ...]

    def grids(self, names: Sequence[str]) -> Iterator[Grid]:
        """Blocks that hold at least these columns. There is at least one."""


class _Started:
    """A source whose first block was read to learn the names. It can be read once."""

    def __init__(self, grids: Iterator[Grid]) -> None:
        first = next(grids)
        self.source, self.names = first.source, first.names
        self._grids = chain([first], grids)

    def grids(self, names: Sequence[str]) -> Iterator[Grid]:
        return self._grids


def open_source(
    address: PathLike, expected: Collection[str] = (), as_printed: bool = False
) -> Source:
    """Choose the reader by the extension. Whatever is not known to be binary is read as text."""
    file, member = split_address(address)
    match file.suffix.lower():
        case ".xlsx" | ".xlsm":
            from symcalc.files import workbooks

            return _Started(iter([workbooks.grid(file, member, expected, as_printed)]))
        case ".parquet" | ".pq":
            from symcalc.files.columnar import Parquet

            return Parquet(file)
        case ".root":
            from symcalc.files.columnar import Tree

            return Tree(file, member)
        case ".xls" | ".ods" | ".numbers" | ".html" | ".htm" | ".yaml" | ".yml":
            raise InputError(f"{file}: cannot read this format; save it as .xlsx or .csv")
    if as_printed:
        from symcalc.files import hepdata, latex

        whole = latex.grid(file) if latex.is_latex(file) else hepdata.grid(file)
        if whole is not None:
            return _Started(iter([whole]))
    return _Started(delimited.grids(file, expected, as_printed))


def read_table(path: PathLike, expected: Collection[str] = ()) -> Table:
    """A table with at least one row. ``expected`` names help to tell its header from titles."""
    return Table(_whole(open_source(path, expected)))


def read_as_printed(path: PathLike, expected: Collection[str] = ()) -> Grid:
    """A table from a paper, which may have headings and repeat names, or be LaTeX or HEPData's."""
    return _whole(open_source(path, expected, as_printed=True))


def _whole(source: Source) -> Grid:
    grids = [grid for grid in source.grids(source.names) if grid.lines]
    if not grids:
        raise InputError(f"{source.source} has a header but no rows")
    cells = [joined([grid.column(index) for grid in grids]) for index in range(len(source.names))]
    lines: Sequence[int] = range(grids[0].lines[0], grids[-1].lines[-1] + 1)
    if len(lines) != len(cells[0]):
        lines = [line for grid in grids for line in grid.lines]
    return Grid(source.source, source.names, cells, lines, grids[0].unit, grids[0].notation)
