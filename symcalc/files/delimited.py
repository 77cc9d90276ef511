"""CSV and its relatives, in blocks. Clean blocks are split at once, and others line by line."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise, repeat
from typing import TextIO

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.files.grids import Grid
from symcalc.files.headers import HEAD_ROWS, UNIT, Header, Row, find_header, is_entry, normalised
from symcalc.files.markup import ROOT_COMMAND
from symcalc.files.numerals import Column, Notation, is_quantity
from symcalc.files.paths import PathLike
from symcalc.files.streams import label
from symcalc.files.text import open_text

BLOCK_CHARACTERS = 2**20
MAX_LINE_CHARACTERS = 2**20

_SPACES, _WIDE_SPACES, _NOTHING = " ", "  ", "\n"
_DELIMITERS = ("\t", ";", ",", "|", _SPACES, _WIDE_SPACES, "│")
_SCAN_RULE = re.compile(r"\*{12,}\n")  # above and below the header that TTree::Scan prints
_NAME_AND_UNIT = rf"[^\W\d]\S* [\[(]{UNIT}[\])](?!\S)"
_SPACED_CELL = {
    _SPACES: re.compile(rf'"([^"]*)"|({_NAME_AND_UNIT}|\S+(?:[ \t]+(?:±|\+/?-|#pm)[ \t]+\S+)*)'),
    _WIDE_SPACES: re.compile(r'"([^"]*)"|(\S+(?:[^\S\t]\S+)*)'),
}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#+(?!#|N/A|(?:DIV/0|REF|VALUE|NUM|NULL|SPILL)!|NAME\?)|//)")
_LATE_COMMENT = re.compile(
    rf'([^"#]*[\s,;|][+-]?[\d.]++(?:[eE][+-]?\d+)?%?)[ \t]+(?!{ROOT_COMMAND})#[^"]*'
)
_DECORATION = re.compile(
    r"\s*+(?:```\w*\s*|(?=.*(?:---|===|:-|-:)|\|-)[\s|:+=-]*|[\s\u2500-\u257f]*)"
)
_EMPTY_ROW = re.compile(r"\n[ \t,;|:+=-]*\n")
_INVISIBLE = re.compile(r"[\0\x1a\u200b\ufeff]|\x1b\[[\d;]*m")
_DEFUSED = re.compile(r"'+[=+\-@]")  # as write.py leaves text that a spreadsheet would run


def grids(path: PathLike, expected: Collection[str], as_printed: bool = False) -> Iterator[Grid]:
    """The file's rows in blocks, of which there is at least one.

    ``as_printed`` admits columns of the same name, and headings: rows of one cell.
    """
    source = label(path)
    with open_text(path) as stream:
        head = list(islice(stream, HEAD_ROWS))
        while sum(map(_is_content, head)) < 20 and (more := list(islice(stream, len(head)))):
            head += more
        _check_lengths(head, 1, source)
        layout = _Layout.of(head, expected, source, as_printed)
        line, text = layout.header.end + 1, "".join(head[layout.header.end :])
        while True:
            text += stream.read(BLOCK_CHARACTERS) + stream.readline()
            grid, count = layout.block(text, line, stream)
            yield grid
            line += count
            if not (text := stream.readline()):
                return


def bare_rows(path: PathLike, most_characters: int) -> tuple[list[Row], str]:
    """All rows of a file of numbers that may have no header, and the delimiter that parts them."""
    with open_text(path) as stream:
        lines = stream.read(most_characters + 1).split("\n")
    if sum(map(len, lines)) + len(lines) > most_characters + 1:
        raise InputError(
            f"{label(path)} is longer than the limit of {most_characters:,} characters"
        )
    _check_lengths(lines, 1, label(path))
    declared = _DECLARED.fullmatch(lines[0])
    delimiter = declared[1] if declared else delimiter_of_last_rows(lines)
    rows = _Lines(lines[1:], 2) if declared else _Lines(lines, 1)
    return list(rows.rows(delimiter, label(path))), delimiter


def delimiter_of_last_rows(lines: Sequence[str], choices: Sequence[str] = _DELIMITERS) -> str:
    """The delimiter that splits a file's last rows best into numbers; of equals, the first."""
    sample = list(filter(_is_content, lines))[-3:]

    def worth(cell: str) -> int:
        if is_quantity(cell):
            return 2
        # Splitting a;b;0,5 at its comma also gives a number, but leaves the true delimiter.
        return -1 - 2 * (cell.count(";") + cell.count("\t"))

    def merit(delimiter: str) -> int:
        rows = _first_rows(sample, delimiter)
        return sum(worth(cell) for row in rows for cell in row.cells if cell)

    return max(choices, key=merit)


def _check_lengths(lines: Sequence[str], first: int, source: str) -> None:
    if max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
        line = first + lines.index(max(lines, key=len))
        raise InputError(
            f"{source}, line {line} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
        )


def _is_content(line: str) -> bool:
    return bool(line.strip()) and not _COMMENT.match(line)


class _Lines:
    """Rows from lines of text. A quoted cell may take further lines, from ``rest`` if need be."""

    def __init__(self, lines: Iterable[str], first: int, rest: Iterable[str] = ()) -> None:
        self.lines, self.rest, self.line = iter(lines), rest, first - 1

    def rows(self, delimiter: str, source: str) -> Iterator[Row]:
        for written in self.lines:
            self.line += 1
            first, text = self.line, unicodedata.normalize("NFC", _INVISIBLE.sub("", written))
            if sign := _COMMENT.match(text):
                text = text[sign.end() :].replace('"', "")
            elif "#" in text and (late := _LATE_COMMENT.fullmatch(text)):
                text = late[1]
            if _DECORATION.fullmatch(text):
                continue
            try:
                cells = self._split(text, delimiter)
            except csv.Error as error:
                raise InputError(f"{source}, line {first}: {error}") from error
            if any(cells):
                yield Row(first, cells, sign is not None)

    def _split(self, text: str, delimiter: str) -> list[str]:
        if delimiter in _SPACED_CELL:
            cells = [quoted or bare for quoted, bare in _SPACED_CELL[delimiter].findall(text)]
        elif '"' in text:
            mark = "\0" if delimiter == _NOTHING else delimiter
            lines = chain([text], self._further())
            cells = next(csv.reader(lines, delimiter=mark, skipinitialspace=True))
        else:
            cells = text.rstrip("\n").split(delimiter)
        if "'" in text:
            cells = [cell[1:] if _DEFUSED.match(cell) else cell for cell in cells]
        return list(map(str.strip, cells))

    def _further(self) -> Iterator[str]:
        for text in chain(self.lines, self.rest):
            self.line += 1
            yield text
        raise csv.Error("a quote is opened and never closed")


def _first_rows(head: Sequence[str], delimiter: str) -> list[Row]:
    """As many rows as can be read; what is wrong with the others is said when their turn comes."""
    rows: list[Row] = []
    try:
        rows.extend(_Lines(head, 1).rows(delimiter, ""))
    except InputError:
        return rows
    return rows


def _delimiter(head: Sequence[str], expected: Collection[str]) -> str:
    """The delimiter that gives the most rows of numbers as wide as their header."""
    wanted = {normalised(word) for word in expected}

    def merit(delimiter: str) -> tuple[float, ...]:
        if not any(delimiter in line or delimiter == _SPACES for line in head):
            return ()
        rows = _first_rows(head, delimiter)
        index = find_header(rows, expected)
        if index is None:  # which is the fault to report, if this splits every row
            return (0,) if delimiter not in _SPACED_CELL and all(r.cells[1:] for r in rows) else ()
        if len(header := rows[index].cells) < 2:
            return ()
        body = [row.cells for row in rows[index + 1 :] if not row.comment]
        numbers = [sum(map(is_entry, cells)) for cells in body if _fits(cells, header)]
        hits = len(wanted & {normalised(cell) for cell in header})
        if not any(numbers) and delimiter in _SPACED_CELL and hits < 2:
            return ()
        return sum(map(bool, numbers)), hits, sum(numbers) / max(1, sum(map(len, body)))

    choices = [_NOTHING, *_DELIMITERS]
    if any(_SCAN_RULE.fullmatch(above) and line[0] == "*" for above, line in pairwise(head)):
        choices.append("*")
    merits = {delimiter: merit(delimiter) for delimiter in choices}
    return max(merits, key=merits.__getitem__)


def _fits(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Whether two rows have the same width, but for delimiters at the end of either."""
    return not any(cells[len(header) :]) and not any(header[len(cells) :])


@dataclass(frozen=True)
class _Layout:
    source: str
    delimiter: str
    header: Header
    notation: Notation
    labelled: bool  # the first column holds names, which might begin with #
    has_headings: bool

    @classmethod
    def of(
        cls, head: list[str], expected: Collection[str], source: str, as_printed: bool
    ) -> "_Layout":
        if head and (declared := _DECLARED.fullmatch(head[0])) and declared[1] != '"':
            delimiter, head = declared[1], ["\n", *head[1:]]
        else:
            delimiter = _delimiter(head, expected)
        rows = _first_rows(head, delimiter)
        if not rows:
            rows = list(_Lines(head, 1).rows(delimiter, source))
        header = Header.of(rows, expected, source, as_printed)
        # A header with a line break in a quoted name ends further down.
        breaks = sum(name.count("\n") for name in header.names)
        header = Header(header.names, header.places, header.end + breaks)
        body = [row for row in rows if row.line > header.end and not row.comment]
        labelled = not any(is_quantity(row.cells[0]) for row in body)
        return cls(source, delimiter, header, Notation(delimiter), labelled, as_printed)

    def block(self, text: str, first: int, rest: TextIO) -> tuple[Grid, int]:
        """The rows of whole lines of text, and how many lines they took."""
        lines = text.removesuffix("\n").split("\n")
        if self._is_clean(text, lines):
            self.notation.observe(text.replace(self.delimiter, "\n"))
            span = range(first, first + len(lines))
            grid = _CleanGrid(self.source, self.header.names, (), span, notation=self.notation)
            grid.text = lines
            return grid, len(lines)
        _check_lengths(lines, first, self.source)
        reader = _Lines((f"{line}\n" for line in lines), first, rest)
        numbers, cells = [], []
        for row in reader.rows(self.delimiter, self.source):
            if not row.comment:
                numbers.append(row.line)
                cells += self._checked(row)
                continue
            self._check_order(row)
            if self.labelled and row.line - first < len(lines):
                self._check_comment(row, lines[row.line - first])
        self.notation.observe("\n".join(cells))
        width = len(self.header.names)
        columns = [cells[index::width] for index in range(width)]
        block = Grid(self.source, self.header.names, columns, numbers, notation=self.notation)
        return block, reader.line - first + 1

    def _is_clean(self, text: str, lines: list[str]) -> bool:
        width = len(self.header.places)
        if (
            self.header.places[-1] != width - 1
            or self.delimiter == _WIDE_SPACES
            or not text.isascii()
            or any(sign in text for sign in "\"'#`\0\v\f\x1a\x1b\x1c\x1d\x1e\x1f")
            or ("/" in text and "//" in text)
            or _EMPTY_ROW.search(f"\n{text.removesuffix(_NOTHING)}\n")
        ):
            return False
        if self.delimiter == _SPACES:
            signs = "+-" in text or "+/-" in text
            return not signs and set(map(len, map(str.split, lines))) == {width}
        return set(map(str.count, lines, repeat(self.delimiter))) == {width - 1}

    def _checked(self, row: Row) -> list[str]:
        places = self.header.places
        if len(row.cells) > places[-1]:
            kept = [row.cells[index] for index in places]
            if sum(map(bool, kept)) == sum(map(bool, row.cells)):
                return kept
        count = len(row.cells) - places[0]
        if count == 1 and self.has_headings and not re.search(r"[\t;,|] *\d", row.cells[-1]):
            return [row.cells[-1], *[""] * (len(places) - 1)]
        message = (
            f"{self.source}, line {row.line} has {count} cell{'s' * (count != 1)}, but the header "
            f"names {len(places)}: {self.delimiter.join(row.cells)[:60]!r}"
        )
        if count > len(places) and self.delimiter == ",":
            message += "; a comma within a number or a name needs quotes around the cell"
        elif count == 1:
            message += "; begin the line with # if it is a comment"
        raise InputError(message)

    def _check_order(self, comment: Row) -> None:
        """Files that were joined each bring their header, which may be a comment."""
        names = tuple(filter(None, comment.cells))
        if names != self.header.names and sorted(names) == sorted(self.header.names):
            raise InputError(
                f"{self.source}, line {comment.line} names the columns in another order than the "
                "header; give all rows one order"
            )

    def _check_comment(self, row: Row, text: str) -> None:
        """ROOT's users write #gamma+jets, and others #1: neither may vanish as a comment."""
        is_full = len(row.cells) > self.header.places[-1] and any(map(is_entry, row.cells[1:]))
        if is_full and re.match(r"\s*#[^\s#]", text):
            raise InputError(
                f"{self.source}, line {row.line} may be a comment or a row named "
                f"{'#' + row.cells[0]!r}; put a space after the #, or quotes around the name"
            )


class _CleanGrid(Grid):
    """Lines that each hold one cell for every column, and nothing else."""

    text: list[str]

    @property
    def _delimiter(self) -> str | None:
        return None if self.notation.delimiter == _SPACES else self.notation.delimiter

    @cached_property
    def _cells(self) -> list[str]:
        text = self.notation.delimiter.join(self.text)
        cells = text.split(self._delimiter)
        padded = any(space in text for space in " \t" if space != self._delimiter)
        return list(map(str.strip, cells)) if padded else cells

    def column(self, index: int) -> Column:
        return self._cells[index :: len(self.names)]

    def last_row(self) -> Sequence[str]:
        return [cell.strip() for cell in self.text[-1].split(self._delimiter)]

    def floats(self, indices: Sequence[int]) -> Sequence[Array] | None:
        if not self.notation.is_python or self._delimiter == _NOTHING:
            return None
        try:
            options = {"delimiter": self._delimiter, "comments": None, "ndmin": 2, "unpack": True}
            return list(np.loadtxt(self.text, usecols=indices, **options))  # type: ignore[call-overload]
        except ValueError:
            return None
