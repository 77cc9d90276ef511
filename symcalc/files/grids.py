"""A block of rows from any kind of file, whose cells are not yet read as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from symcalc.arrays import Array
from symcalc.files.numerals import Column, Notation


@dataclass
class Grid:
    """Columns by name, and for each row the line (or row, or entry) at which a user finds it."""

    source: str
    names: tuple[str, ...]
    cells: Sequence[Column]
    lines: Sequence[int]
    unit: str = "line"
    notation: Notation = field(default_factory=Notation)

    def column(self, index: int) -> Column:
        return self.cells[index]

    def last_row(self) -> Sequence[str]:
        """The last row's cells, which are empty in columns that have a type."""
        return [column[-1] if isinstance(column, list) else "" for column in self.cells]

    def floats(self, indices: Sequence[int]) -> Sequence[Array] | None:
        """Some columns as numbers, where there is a quicker way than through their cells."""
        return None
