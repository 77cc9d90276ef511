"""A LaTeX tabular, alone or in a document, as a grid of plain text."""

import re
from dataclasses import dataclass
from pathlib import Path

from symcalc.errors import InputError
from symcalc.files.grids import Grid
from symcalc.files.headers import is_entry
from symcalc.files.markup import GROUP, plain_text
from symcalc.files.numerals import Notation
from symcalc.files.streams import can_be_read_again
from symcalc.files.text import open_text

_OPTION = r"(?:\s*\[[^\]]*\])?"
_ENVIRONMENT = re.compile(
    rf"\\begin\{{(?:(?:tabular[*xy]|tabulary)\}}\s*(?:{GROUP}|\\\w+)"
    rf"|(?:tabular|longtable|array|scotch)\}}){_OPTION}\s*(?P<columns>{GROUP})"
    r"|\\end\{(?:tabular[*xy]?|tabulary|longtable|array|scotch)\}"
)
_RULE = re.compile(
    rf"\\(?:(?:top|mid|bottom)rule|addlinespace|hline|hdashline)(?![a-zA-Z]){_OPTION}"
    rf"|\\(?:cmidrule|cline|hhline|noalign|caption|label|rowcolor){_OPTION}(?:\(\w*\))?\s*{GROUP}"
    rf"|\\specialrule(?:{GROUP}){{3}}|\\end(?:first|last)?(?:head|foot)"
)
_ROW_END = r"(?:\\\\\*?|\\tabularnewline)(?:\s*\[\s*-?[\d.]*\s*(?:\\\w+|[a-z]{2})\s*\])?"
_TOKEN = re.compile(rf"(?P<row>{_ROW_END})|\\.|[{{}}&]")
_MULTICOLUMN = re.compile(rf"\\multicolumn\s*\{{?\s*(\d{{1,3}})\s*\}}?\s*{GROUP}")
_MULTIROW = re.compile(rf"\\multirow{_OPTION}\s*{GROUP}{_OPTION}\s*(?:{GROUP}|\*){_OPTION}")
_INDENT = re.compile(r"[\s${]*(?:\\q?quad|\\hspace|\\enspace|\\h?phantom|\\[,;: ]|~)")
_MACRO = re.compile(rf"\\(?:(?:re)?newcommand\*?|def)\s*\{{?(\\[a-zA-Z]+)\}}?\s*({GROUP})")

_COMMENTED = re.compile(r"\\begin\{comment\}.*?\\end\{comment\}", re.DOTALL)
_CONDITION = re.compile(r"\\(if(?!f\b|thenelse)[a-zA-Z]*|else|fi)(?![a-zA-Z])")


@dataclass(frozen=True)
class _Row:
    line: int
    #: A cell that spans several columns stands in the first, and leaves the others empty.
    cells: list[str]
    #: The same, with such a cell in each of its columns.
    spread: list[str]


def is_latex(file: Path) -> bool:
    """By the extension, or by a tabular that begins a line near the top."""
    if file.suffix.lower() == ".tex":
        return True
    if not can_be_read_again(file):
        return False
    with open_text(file) as stream:
        return re.search(r"(?m)^\s*\\begin\{tabular", stream.read(4096)) is not None


def grid(file: Path) -> Grid:
    """The file's one tabular. An indented name keeps a leading space."""
    with open_text(file) as stream:
        text = _as_printed(stream.read())
    source = str(file)
    body, first_line, columns = _tabular(text, source)
    for name, meaning in _MACRO.findall(text):
        body = meaning.replace("\n", " ").join(re.split(rf"{re.escape(name)}(?![a-zA-Z])", body))
    rows = _rows(body, first_line, _separators(columns), source)
    start = _first_of_numbers(rows)
    if start is None:
        raise InputError(f"{source} has no tabular with a header above rows of numbers")
    # Between the header and the numbers, a row of one cell is a section's heading.
    while start > 1 and not any(rows[start - 1].cells[1:]):
        start -= 1
    header, rows = rows[:start], rows[start:]
    width = max(len(row.cells) for row in header)
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"{source}, line {row.line} has {len(row.cells)} cells, but the header has {width}"
            )
    cells = [[(row.cells + [""] * width)[index] for row in rows] for index in range(width)]
    notation = Notation()
    notation.observe("\n".join(cell for column in cells for cell in column))
    return Grid(source, _names(header, width), cells, [row.line for row in rows], "line", notation)


def _as_printed(text: str) -> str:
    """The text without what LaTeX skips. Every line keeps its number."""
    text = re.sub(r"(\\.)|%.*", lambda found: found[1] or "", text)
    text = _COMMENTED.sub(lambda found: "\n" * found[0].count("\n"), text)
    while start := re.search(r"\\iffalse(?![a-zA-Z])", text):
        skipped_to, resumed_to, end = _branches(text, start.end())
        breaks = "\n" * text.count("\n", start.start(), skipped_to)
        text = text[: start.start()] + breaks + text[skipped_to:resumed_to] + text[end:]
    return text


def _branches(text: str, start: int) -> tuple[int, int, int]:
    r"""Where the \else branch of a condition begins and ends, and where its \fi ends."""
    depth, begin = 0, None
    for word in _CONDITION.finditer(text, start):
        if not depth and word[1] == "fi":
            return begin or word.start(), word.start(), word.end()
        if not depth and word[1] == "else":
            begin = word.end()
        depth += {"fi": -1, "else": 0}.get(word[1], 1)
    return start, start, start  # no condition, as in \let\ifdraft\iffalse


def _tabular(text: str, source: str) -> tuple[str, int, str]:
    """The text inside the tabular, its first line, and its column specification."""
    marks = list(_ENVIRONMENT.finditer(text))
    if not marks:  # only the rows, as a file for \input holds them
        return text, 1, ""
    begin, depth, pieces, position = marks[0], 0, [], marks[0].end()
    for mark in marks:
        if not depth and mark is not begin:
            lines = [text.count("\n", 0, start.start()) + 1 for start in (begin, mark)]
            raise InputError(
                f"{source} holds two tables, which begin on lines {lines[0]} and {lines[1]}; "
                "keep one"
            )
        depth += 1 if mark["columns"] else -1
        if mark is not begin:
            # A tabular within a cell only breaks its lines: it becomes a group.
            brace = "{" if mark["columns"] else "}" * (depth > 0)
            pieces.append(text[position : mark.start()] + brace)
            position = mark.end()
    if depth:
        raise InputError(f"{source}: the tabular is cut short, with no \\end")
    return "".join(pieces), text.count("\n", 0, begin.end()) + 1, begin["columns"][1:-1]


def _separators(columns: str) -> dict[int, str]:
    r"""What the specification prints before a column, as in r@{$\pm$}l."""
    repeated = rf"\*\s*\{{(\d{{1,3}})\}}\s*({GROUP})"
    columns = re.sub(repeated, lambda found: found[2][1:-1] * int(found[1]), columns)
    separators, count = {}, 0
    for kind, argument in re.findall(rf"([a-zA-Z@!<>]){_OPTION}((?:{GROUP})*)", columns):
        if kind.isalpha():
            count += 1
        elif kind != "<" and plain_text(argument) in ("±", "."):
            separators[count] = plain_text(argument)
    return separators


def _rows(body: str, first_line: int, separators: dict[int, str], source: str) -> list[_Row]:
    body = _RULE.sub(lambda rule: "\n" * rule[0].count("\n"), body) + r" \\"
    rows, cells = [], []
    depth = cell_start = row_start = 0
    for token in _TOKEN.finditer(body):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth or not (token["row"] or token[0] == "&"):
            continue
        cells.append(body[cell_start : token.start()])
        cell_start = token.end()
        if token["row"]:
            text_start = token.start() - len(body[row_start : token.start()].lstrip())
            rows.append(_row(first_line + body.count("\n", 0, text_start), cells, separators))
            cells, row_start = [], token.end()
    if cells or depth:
        line = first_line + body.count("\n", 0, len(body) - len(body[row_start:].lstrip()))
        raise InputError(f"{source}: the braces do not match, from line {line} on")
    return [row for row in rows if any(row.cells)]


def _row(line: int, written: list[str], separators: dict[int, str]) -> _Row:
    cells: list[str] = []
    spread: list[str] = []
    for cell in written:
        multicolumn = _MULTICOLUMN.search(cell)
        span = int(multicolumn[1]) if multicolumn else 1
        cell = _MULTIROW.sub("", _MULTICOLUMN.sub("", cell))
        text = plain_text(f"{{{cell}}}")
        separator = separators.get(len(cells)) if text and cells and not multicolumn else None
        if separator == ".":
            cells[-1], text = f"{cells[-1]}.{text}", ""
        elif separator:
            text = f"± {text}"
        elif text and not cells and _INDENT.match(cell):
            text = f" {text}"
        cells += [text, *[""] * (span - 1)]
        spread += [text] * span
    return _Row(line, cells, spread)


def _first_of_numbers(rows: list[_Row]) -> int | None:
    """The first row below the header, whose own rows may name regions by numbers."""
    for index, row in enumerate(rows[1:], start=1):
        above = [other for other in rows[:index] if any(other.cells[1:])]
        filled = [cell for cell in row.cells[1:] if cell]
        if not above or not filled:
            continue
        is_named = bool(row.cells[0]) or any(map(str.isalpha, "".join(filled)))
        if not is_named and rows[-1].cells[0]:
            continue
        has_number = any(is_entry(cell) and not cell.startswith("<") for cell in filled)
        has_number = has_number or any(re.search(r"± ?\d", cell) for cell in filled)
        # Once the corner is filled, a named row is a sample's, even if its numbers are mistyped.
        has_corner = any(other.cells[0] for other in above)
        pattern = r"[-–—?]+$|blind|negl|< ?0" + (r"|\d" if has_corner else "")
        if has_number or (row.cells[0] and all(re.match(pattern, x.lower()) for x in filled)):
            return index
    return None


def _names(header: list[_Row], width: int) -> tuple[str, ...]:
    """Each column's name, joined from the header's rows. A title over all columns is no part."""
    rows = [(row.spread + [""] * width)[:width] for row in header]
    named = [cells for cells in rows[:-1] if len(set(cells[1:])) > 1] + rows[-1:]
    columns = zip(*named, strict=True)
    return tuple(" ".join(dict.fromkeys(filter(None, parts))).strip() for parts in columns)
