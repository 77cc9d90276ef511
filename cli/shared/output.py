"""How every command prints: the answer first, then its conventions, then the warnings."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from rich import box
from rich.console import Console, RenderableType
from rich.segment import Segment, Segments
from rich.style import Style
from rich.table import Table
from rich.text import Text

from symcalc.files.notices import collected

from . import progress
from .spelling import readable

Parts = Iterable[RenderableType]

_LONGEST_WORD = 24
_ASCII_HEAD = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def show(result: Any, render: Callable[[Any], Parts], *, as_json: bool) -> None:
    """Print a result as JSON, or as the tables and sentences that ``render`` yields for it."""
    if as_json:
        import json

        from symcalc.results import to_dict

        document = to_dict(result)
        document["warnings"] += [{"code": n.code, "message": n.message} for n in collected()]
        text = json.dumps(document, allow_nan=False)
        progress.hide()
        print(text, flush=True)
        return
    parts = list(render(result))
    if notices := dict.fromkeys([*getattr(result, "warnings", ()), *collected()]):
        lines = (Text.assemble(("Warning: ", "bold yellow"), n.message) for n in notices)
        parts.append(Text("\n").join(lines))
    progress.hide()
    # No markup: users' names stay text, whatever brackets they hold.
    console = Console(markup=False, highlight=False, emoji=False)
    for index, part in enumerate(parts):
        if index:
            console.print()
        console.print(_spelled(part) if isinstance(part, str | Text) else part, crop=False)
    sys.stdout.flush()


def _spelled(text: str | Text) -> str | Text:
    """Text as stdout can print it. It is spelled out before it is laid out, as it may grow."""
    spelled = readable(str(text), sys.stdout.encoding)
    if isinstance(text, str):
        return spelled
    if spelled == text.plain:
        return text
    styled = text.blank_copy()
    for segment in text.render(Console()):
        styled.append(readable(segment.text, sys.stdout.encoding), segment.style)
    return styled


def table(
    headers: Sequence[str], rows: Iterable[Sequence[str | Text]], *, labels: int = 1
) -> Table:
    """A table whose first ``labels`` columns are words and whose others are numbers."""
    is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
    rule = box.SIMPLE_HEAD if is_unicode else _ASCII_HEAD
    grid = Table(box=rule, show_edge=False, pad_edge=False, collapse_padding=True)
    headers = [readable(header, sys.stdout.encoding) for header in headers]
    rows = [[_spelled(cell) for cell in row] for row in rows]
    for index, header in enumerate(headers):
        # No number is folded, even if the table then outgrows the terminal.
        words = " ".join([header, *(str(row[index]) for row in rows if index < len(row))]).split()
        least = min(max(map(len, words), default=0), _LONGEST_WORD)
        side: Literal["left", "right"] = "left" if index < labels else "right"
        grid.add_column(header, justify=side, overflow="fold", min_width=least)
    for row in rows:
        grid.add_row(*row)
    return grid


def facts(rows: Iterable[tuple[str, str | Text]]) -> Table:
    """Labelled sentences: the model and the conventions behind an answer."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, sentence in rows:
        grid.add_row(_spelled(label), _spelled(sentence))
    return grid


def answer(text: str) -> Text:
    """The figure or sentence that the user came for."""
    return Text(text, style="bold")


def verbatim(text: str, style: str = "") -> Segments:
    """Code or a formula, which the terminal may wrap but which is never broken."""
    text = readable(text, sys.stdout.encoding)
    return Segments([Segment(text, Style.parse(style) if style else None), Segment.line()])


def probability(p: float, log10_p: float, digits: int = 4) -> str:
    """A p-value, also where it is too small for a float."""
    if p < 1e-300 and log10_p > -1e7:
        exponent = math.floor(log10_p)
        return f"{10 ** (log10_p - exponent):.{digits}g}e{exponent}"
    return figures(p, digits)


def figures(value: float | None, digits: int = 5) -> str:
    """A number to so many significant digits, or a dash where there is none."""
    if value is None or math.isnan(value):
        return "–"
    if 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def measured(value: float, error: float | None, digits: int = 3) -> str:
    """``value ± error``, both rounded to the error's last significant digit."""
    if error is None or not 0 < error < math.inf:
        return figures(value, 6)
    place = math.floor(math.log10(error)) - digits + 1
    if -9 <= place <= 4:
        decimals = max(0, -place)
        return f"{value:z.{decimals}f} ± {error:.{decimals}f}"
    size = math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else place
    return f"{value:.{min(16, max(0, size - place))}e} ± {error:.{digits - 1}e}"
