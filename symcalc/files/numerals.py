"""Numbers as people write them: decimal commas, grouped thousands, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symcalc.arrays import Array

Column: TypeAlias = NDArray[Any] | Sequence[str]

FLAGS = {"true": True, "false": False}  # as pandas, R and spreadsheets write them, in any case

_PLAIN_SIGNS = str.maketrans("−–‐‑－＋．，％’\u00a0\u2007\u2009\u202f", "-----+.,%'    ")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_LOOSE = rf"[+-]? ?(?:(?:\d|[.,]\d)(?:[\d.,']| (?=\d{{3}}))*+{_EXPONENT}|inf(?:inity)?|∞) ?%?"
_QUANTITY = re.compile(rf"\$?{_LOOSE}(?:[ $]*(?:±|\+/?-|\\pm)[ $]*{_LOOSE})*\$?", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 and 1.234
_SPELLINGS = {
    mark: re.compile(
        rf"([+-]?) ?(\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}](\d*))?({_EXPONENT})"
    )
    for mark, other in (".,", ",.")
}
# A cell, or a side of its ±, that can be read with this decimal mark only.
_EVIDENCE = {
    mark: re.compile(
        rf"(?:^|±|\+/?-)[ +-]*+(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE]))"
        rf"(?:(?:\d*+|\d{{1,3}}(?:[{other} ']\d{{3}})++)[{mark}]\d++"
        rf"|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}}){_EXPONENT} *(?:[%±+]|$)",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A number that a workbook stored as one: its decimal mark is a point, whatever others use."""

    __slots__ = ()


class Numerals(Sequence[str]):
    """A column of numbers, or empty cells, that keeps the digits with which they were written."""

    def __init__(self, cells: Column) -> None:
        self.packed = np.asarray(cells, np.dtypes.StringDType)  # a third of a list's memory

    def __len__(self) -> int:
        return len(self.packed)

    def __iter__(self) -> Iterator[str]:
        yield from self[:]

    def __getitem__(self, rows: Any) -> Any:
        return self.packed[rows].tolist() if isinstance(rows, slice) else self.packed[rows]

    def typed(self) -> Column:
        """Integers or floats, unless only text can hold them: 007, or twenty digits."""
        cells: list[str] = self[:]
        text = "\n" + "\n".join(cells)
        if re.search(r"\n[+-]?0\d", text):
            return cells
        if re.search(r"[^\d\n+-]", text) is None:
            for dtype in (np.int64, np.uint64):
                with suppress(OverflowError, ValueError):
                    return np.array(list(map(int, cells)), dtype)
            if re.search(r"\d{16}", text):
                return cells
        return _floats(cells)


def joined(parts: Sequence[Any]) -> Column:
    """One column from its blocks."""
    if all(isinstance(part, Numerals) for part in parts):
        return Numerals(np.concatenate([part.packed for part in parts]))
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts) if len(parts) > 1 else np.ascontiguousarray(parts[0])
    return list(chain(*parts))


def is_quantity(cell: str) -> bool:
    """Whether a cell looks like a number, a percentage or ``value ± error``, in any notation."""
    return _QUANTITY.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)) is not None


@dataclass
class Notation:
    """The decimal marks that a file is seen to use, which settle what 1,234 and 1.234 mean."""

    delimiter: str = ""
    marks: set[str] = field(default_factory=set)

    def observe(self, cells: str) -> None:
        """Take evidence from cells that stand one on a line."""
        if not cells.isascii():
            cells = cells.translate(_PLAIN_SIGNS)
        for mark, other in (".,", ",."):
            possible = mark in cells or (other in cells and not self.marks)
            if mark not in self.marks and possible and _EVIDENCE[mark].search(cells):
                self.marks.add(mark)
        # Between commas a quoted "1,2" may be a label: too little to make thousands of 1.234.
        if self.delimiter == "," and self.marks == {","} and not re.search(r"\.\d{3}[.,]", cells):
            self.marks.add(".")

    @property
    def is_python(self) -> bool:
        """Whether 1.234 means what it does to ``float``. Between semicolons that needs evidence."""
        return self.marks == {"."} or (not self.marks and self.delimiter != ";")

    def plain(self, cell: str) -> str:
        """A number as ``float`` reads it. The ValueError completes a sentence about the cell."""
        if isinstance(cell, Exact):
            return cell
        text = cell.translate(_PLAIN_SIGNS).strip().replace("∞", "inf")
        if text.lower().lstrip("+-") in ("inf", "infinity", "nan") and text[1] not in "+-":
            return text
        marks = ".,"
        if either := _EITHER.fullmatch(text):
            marks = "." if either[1] == "." and self.is_python else "".join(self.marks)
            if len(marks) != 1:
                whole, decimal = text.replace(either[1], ""), f"{text}0"
                raise ValueError(
                    f"is ambiguous: {cell!r} may have a decimal mark or a thousands separator; "
                    f"write {decimal} or {whole}"
                )
        for mark in marks:
            if (found := _SPELLINGS[mark].fullmatch(text)) and (found[2] or found[3]):
                sign, whole, fraction, exponent = found.groups()
                digits = re.sub(r"\D", "", whole) + ("" if fraction is None else f".{fraction}")
                return unicodedata.normalize(
                    "NFKC", sign + digits + (exponent and f"e{exponent[1:]}")
                )
        if text.startswith("="):
            raise ValueError(
                f"is a formula with no stored value, {cell[:60]!r}; "
                "open the file in a spreadsheet program and save it"
            )
        raise ValueError(f"must be a number, got {cell[:60]!r}" if text else "is empty")

    def read(self, cells: Sequence[str]) -> tuple[Sequence[str], Array]:
        """Each cell in plain spelling and its value; an empty spelling and NaN if it has none."""
        text, spelled = "\n".join(cells), cells
        if self.marks == {","} and "." not in text:
            spelled = text.replace(",", ".").split("\n")
        simple = text.isascii() and "_" not in text and len(spelled) == len(cells)
        if simple and (self.is_python or "." not in text):
            with suppress(ValueError):
                return spelled, _floats(spelled)
        spelled = [self._plain_or_empty(cell) for cell in cells]
        return spelled, _floats(spelled)

    def _plain_or_empty(self, cell: str) -> str:
        try:
            return self.plain(cell)
        except ValueError:
            return ""


def _floats(cells: Sequence[str]) -> Array:
    if all(cells):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    return np.array([float(cell) if cell else math.nan for cell in cells])
