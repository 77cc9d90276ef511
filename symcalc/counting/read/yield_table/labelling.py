"""Which columns hold names or bounds, and not yields."""

import re
from collections.abc import Sequence

from symcalc.counting.read.yield_table import names
from symcalc.counting.read.yield_table.cells import is_nothing
from symcalc.counting.read.yield_table.ledger import Line
from symcalc.counting.read.yield_table.names import Kind, kind_of, plain_words
from symcalc.counting.read.yield_table.processes import is_process
from symcalc.files.headers import is_entry

SECTION = rf"{names.BACKGROUND}|{names.PRE_FIT}|{names.POST_FIT}|signals?|regions|of which|data"
_RANGE = re.compile(r"[>≥].*|[\[(].*,.*[\])]|[\d.]+ ?(?:[-–]+|to) ?(?:[\d.]+|∞|inf)")


def holds_words(cells: Sequence[str]) -> bool:
    """Whether most of a column is names."""
    filled = [cell for cell in cells if cell and not is_nothing(cell) and cell != "±"]
    return 2 * sum(not is_entry(cell) for cell in filled) > len(filled)


def holds_no_yields(column: Line, cells: Sequence[str], samples_in_rows: bool) -> bool:
    """Whether a column is remarks. A mistyped number is a yield, to be refused in its place."""
    if not samples_in_rows and kind_of(column.name) is not Kind.BACKGROUND:
        return False
    if set(cells) <= {"", "±"} or (not samples_in_rows and all(map(is_nothing, cells))):
        return False
    return not any(is_entry(cell) or re.match(r"[\W_]*\d|=", cell) for cell in cells)


def numbers_the_rows(name: str, cells: Sequence[str]) -> bool:
    """Whether a column is an index, as pandas writes one."""
    counting = any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))
    pattern = r"|no|nr|id|index|unnamed 0|column \d+"
    return counting and re.fullmatch(pattern, plain_words(name)) is not None


def sample_kinds(labels: Sequence[str]) -> int:
    """How many of signal, background and data the names speak of."""
    kinds: set[Kind] = set()
    for name in labels[:2000]:
        kind = kind_of(name)
        if names.names_a_region(name):
            continue
        if kind in (Kind.SIGNAL, Kind.DATA):
            kinds.add(kind)
        elif is_process(name) or names.says(names.BACKGROUND, name):
            kinds.add(Kind.BACKGROUND)
    return len(kinds)


def names_column(
    columns: list[Line], wordy: list[Line], cells: Sequence[Sequence[str]], wanted: list[str]
) -> Line:
    """The column that holds the samples' names, if they are in rows."""

    def merit(column: Line) -> tuple[bool, bool, int]:
        texts = cells[column.index]
        kinds = sample_kinds(texts)
        filled = [text for text in texts if text]
        is_varied = 4 * len(set(filled)) > 3 * len(texts)
        return any(name in texts for name in wanted), is_varied and kinds > 0, kinds

    best = max(wordy, key=merit, default=columns[0])
    # Names that span several rows, as "Background" may, have each row's own name beside them.
    texts = cells[best.index]
    spans_rows = len(set(filter(None, texts))) < len(texts)
    beside = [column for column in wordy if column.index == best.index + 1]
    if spans_rows and beside and sections_column(beside[0], wordy, cells):
        own_names = cells[beside[0].index]
        if all(own for own, text in zip(own_names, texts, strict=True) if not text):
            return beside[0] if not all(texts) or all(own_names) else best
    return best


def sections_column(label: Line, wordy: list[Line], cells: Sequence[Sequence[str]]) -> list[Line]:
    """The column before the names, if it groups them as "Background" or "Pre-fit"."""
    return [
        column
        for column in wordy
        if column.index == label.index - 1
        and any(names.says(SECTION, text) for text in cells[column.index])
    ]


def describes_regions(column: Line, cells: Sequence[str]) -> bool:
    """Whether a column holds the regions' names or bounds."""
    if kind_of(column.name) is not Kind.BACKGROUND and not names.names_a_binning(column.name):
        return False
    if any("±" in cell for cell in cells) or is_process(column.name):
        return not any(re.match(r"[\W_]*\d", cell) for cell in cells) and not column.index
    if names.names_a_binning(column.name):
        return not (names.names_masses(column.name) or kind_of(column.name) is Kind.SIGNAL)
    has_ranges = any(_RANGE.fullmatch(cell) for cell in cells)
    if has_ranges and all(_RANGE.fullmatch(x) or re.fullmatch(r"[<≤]? ?\d*", x) for x in cells):
        return True
    return holds_words(cells) and (not column.index or not any(map(_starts_as_yield, cells)))


def may_count(column: Line, cells: Sequence[str]) -> bool:
    """Whether a column has whole numbers, and a name that is not a sample's."""
    is_sample = sample_kinds([column.name]) or kind_of(column.name) is not Kind.BACKGROUND
    is_error = names.says(names.ERROR, column.name)
    return not (is_sample or is_error) and all(cell.isdigit() or not cell for cell in cells)


def _starts_as_yield(cell: str) -> bool:
    return re.match(r"[\W_]*\d", cell) is not None


def filled_down(cells: Sequence[str]) -> list[str]:
    """A column with each empty cell as the one above it."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell.strip() or (filled[-1] if filled else ""))
    return filled


def region_names(columns: list[Sequence[str]]) -> Sequence[str]:
    """The first column of labels if it tells the regions apart, and else all of them joined."""
    first = columns[0]
    if len(columns) == 1 or (all(first) and len(set(first)) == len(first)):
        return first
    filled = zip(*map(filled_down, columns), strict=True)
    return [" ".join(filter(None, parts)) for parts in filled]
