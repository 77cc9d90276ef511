"""Finding a table's header under titles and comments, and a column by any spelling of its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from symcalc.errors import InputError, listing
from symcalc.files.numerals import is_quantity

HEAD_ROWS = 100  # the header is looked for among so many rows

UNIT = r"(?:[kMGT]?eV(?:/c(?:\^?2|²)?)?|[fpnµum]?s|[cmµu]?m|m?rad|[fpn]b|[Ee]vents|[Cc]ounts)"
_UNIT_CELL = re.compile(rf"[\[(]?{UNIT}[\])]?|-?")
_UNIT_SUFFIX = re.compile(rf"(?<=\S) ?[\[(]{UNIT}[\])]$")
_NO_VALUE = re.compile(r"nan|n/?a|null|none|true|false|[#=].*", re.IGNORECASE)
_CORNERS = ("", "sample", "samples", "process", "processes")
_ERROR_MARKUP = re.compile(r"(?i)[\\#][a-z]+|\([a-z.+ ]+\)|stat|syst?|(?<=[\d)]) ?[ex](?=[-+−\d ])")
_WITH_ERRORS = re.compile(r"[\s$({]*(?:[<≤]|[-−]?\d.*(?:[±^×(]|\+.*[-−]|[-−].*\+)).*")


class Row(NamedTuple):
    """Trimmed cells and the line on which they begin. A comment's cells lack its sign."""

    line: int
    cells: list[str]
    comment: bool = False


def normalised(name: str) -> str:
    """A name without what does not matter in it: letter case, spaces, - and _, and a unit."""
    name = unicodedata.normalize("NFKC", _UNIT_SUFFIX.sub("", name))
    return re.sub(r"[\s_\-\u200b\ufeff]", "", name).casefold()


def find(names: Sequence[str], spellings: Iterable[str], source: str) -> str | None:
    """The one name that any of the spellings means. An exact match hides looser ones."""
    found: list[str] = []
    for spelling in spellings:
        if spelling in names:
            found.append(spelling)
        else:
            wanted = normalised(spelling)
            found.extend(name for name in names if normalised(name) == wanted)
    found = list(dict.fromkeys(found))
    if len(found) > 1:
        raise InputError(
            f"{source}: the columns {listing(map(repr, found))} mean the same here; keep one"
        )
    return found[0] if found else None


def is_entry(cell: str) -> bool:
    """Whether a cell is a number, bare or as a paper prints it: <0.1, 12.0(12), 3 +2 −1."""
    if is_quantity(cell):
        return True
    bare = _ERROR_MARKUP.sub("", re.sub(r"[\\#]pm", "±", cell))
    return _WITH_ERRORS.fullmatch(bare) is not None and not any(map(str.isalpha, bare))


def find_header(rows: Sequence[Row], expected: Collection[str]) -> int | None:
    """Which of a file's first non-empty rows is the header: words, above columns of numbers."""
    numbers = [{i for i, cell in enumerate(row.cells) if is_entry(cell)} for row in rows]
    plain = [index for index, row in enumerate(rows) if not row.comment]
    if not plain:
        return len(rows) - 1 if rows else None
    typical = max(reversed(plain), key=lambda i: (len(numbers[i]), sum(map(bool, rows[i].cells))))
    columns = numbers[typical] or {i for i, cell in enumerate(rows[typical].cells) if cell}
    first = next((i for i in plain if numbers[i] >= columns), len(rows))
    wanted = {normalised(word) for word in expected}

    def words(row: Row) -> set[str]:
        return {cell for i, cell in enumerate(row.cells) if i in columns and _is_word(cell)}

    def is_complete(row: Row) -> bool:
        filled = {i for i, cell in enumerate(row.cells) if cell}
        # The first column may be an unnamed index.
        needed = columns - {min(columns)} or columns
        return filled >= needed and max(filled) < len(rows[typical].cells)

    def merit(index: int) -> tuple[int, ...]:
        row = rows[index]
        hits = len(wanted & {normalised(cell) for cell in row.cells})
        # Of equals take the last comment, or else the first row after the last gap.
        position = (index, 0) if row.comment else (row.line - index, -index)
        return is_complete(row), not row.comment, hits, len(words(row)), *position

    best = max((i for i in range(first) if words(rows[i])), key=merit, default=None)
    if first < len(rows) and (best is None or not is_complete(rows[best])):
        filled = [i for i, cell in enumerate(rows[typical].cells) if cell]
        label = min(filled, key=lambda i: i in columns, default=0)
        # Regions may be named by numbers, or by ranges such as 200-300.
        for index in plain[max(0, plain.index(first) - 1) : plain.index(first) + 1]:
            corner = normalised("".join(rows[index].cells[label : label + 1]))
            if corner in _CORNERS and label not in columns and is_complete(rows[index]):
                return index
    return best


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_entry(cell) and not _NO_VALUE.fullmatch(cell)


@dataclass(frozen=True)
class Header:
    """The columns' names, where in a row each stands, and the last line before the data."""

    names: tuple[str, ...]
    places: tuple[int, ...]
    end: int

    @classmethod
    def of(
        cls, rows: Sequence[Row], expected: Collection[str], source: str, as_printed: bool = False
    ) -> "Header":
        """The header among a file's first rows. ``as_printed`` lets its names repeat."""
        index = find_header(rows, expected)
        if index is None:
            raise InputError(
                f"{source} has no header: a row must name the columns, above the numbers"
                if rows
                else f"{source} is empty"
            )
        _check_titles(rows[: index + 1], expected, source)
        end, cells, _ = rows[index]
        body = [row for row in rows[index + 1 :] if not row.comment]
        if body and all(map(_UNIT_CELL.fullmatch, body[0].cells)):
            end = body.pop(0).line
        filled = {i for row in (rows[index], *body) for i, cell in enumerate(row.cells) if cell}
        places = tuple(i for i in range(len(cells)) if i in filled)
        names = tuple(cells[i] or ("" if i == places[0] else f"column {i + 1}") for i in places)
        if not as_printed:
            check_distinct(names, source)
        elif len(set(names)) < len(names) and index and not rows[index - 1].comment:
            names = _under_groups(names, places, rows[index - 1].cells)
        return cls(names, places, end)


def _under_groups(names: Sequence[str], places: Sequence[int], above: list[str]) -> tuple[str, ...]:
    """Names with that of their group before them, which stands above the group's first column."""
    if sum(map(bool, above[places[0] + 1 :])) < 2:  # a title
        return tuple(names)
    groups = [next(filter(None, reversed(above[places[0] + 1 : i + 1])), "") for i in places]
    return tuple(f"{group} {name}".strip() for group, name in zip(groups, names, strict=True))


def _check_titles(rows: Sequence[Row], expected: Collection[str], source: str) -> None:
    """A narrower table above the header, the last of ``rows``, must not pass for titles."""
    wanted = {normalised(word) for word in expected}
    for above, row in pairwise(row for row in rows[:-1] if not row.comment):
        named = [i for i, cell in enumerate(above.cells) if normalised(cell) in wanted]
        if named and all(i < len(row.cells) and is_quantity(row.cells[i]) for i in named):
            raise InputError(
                f"{source} holds two tables, which begin on lines {above.line} and "
                f"{rows[-1].line}; keep one"
            )


def check_distinct(names: Iterable[str], source: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{source}: {count} columns are named {name!r}; rename or remove one")
