"""How every command gives its result: as files, and as JSON or as a page that Rich prints."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from rich import box
from rich.console import Console, Group, RenderableType
from rich.segment import Segment, Segments
from rich.style import Style
from rich.table import Table
from rich.text import Text

from symcalc.display import parts
from symcalc.display.page import page
from symcalc.display.spelling import readable
from symcalc.files.notices import collected

from . import progress

_LONGEST_WORD = 24
_ASCII_HEAD = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def present(
    result: Any, output: Path | None, plot: Path | None = None, *, as_json: bool, **drawing: Any
) -> None:
    """Write a result's table, draw its figure with the options ``drawing``, and print it."""
    if output is not None:
        from symcalc.files.write import write_table

        write_table(output, result._layout().columns(result))
    if plot is not None:
        result.plot(plot, **drawing)
    show(result, as_json=as_json, output=output)


def show(
    result: Any,
    layout: Iterable[parts.Part] | None = None,
    *,
    as_json: bool,
    notes: Iterable[tuple[str, str]] = (),
    output: Path | None = None,
) -> None:
    """Print a result as JSON, or as tables and sentences.

    Parameters
    ----------
    layout
        Those, where an option changes them.
    notes
        Labelled sentences to add.
    output
        The file that its table was written to.
    """
    if as_json:
        import json

        from symcalc.results import to_dict

        document = to_dict(result)
        document["warnings"] += [{"code": n.code, "message": n.message} for n in collected()]
        text = json.dumps(document, allow_nan=False)
        progress.hide()
        print(text, flush=True)
        return
    layout = result._layout().parts(result) if layout is None else layout
    whole = page(layout, result.references, [*result.warnings, *collected()], notes)
    progress.hide()
    # No markup: users' names stay text, whatever brackets they hold.
    console = Console(markup=False, highlight=False, emoji=False)
    for index, part in enumerate(whole):
        if index:
            console.print()
        console.print(_renderable(part, output), crop=False)
    sys.stdout.flush()


def _renderable(part: parts.Part, output: Path | None) -> RenderableType:
    if isinstance(part, parts.Table):
        return _table(part) if part.title is None else Group(_text(part.title), _table(part))
    if isinstance(part, parts.Facts):
        return _facts(part)
    if isinstance(part, parts.Verbatim):  # The terminal may wrap it.
        style = Style(bold=True) if part.is_strong else None
        return Segments([Segment(_spelled(part.text), style), Segment.line()])
    if isinstance(part, parts.Warnings):
        lines = (Text.assemble(("Warning: ", "bold yellow"), _spelled(x)) for x in part.messages)
        return Text("\n").join(lines)
    if isinstance(part, parts.Hint):
        is_written = output is not None and part.with_output
        return _text(part.with_output.format(output) if is_written else part.for_command)
    return _text(part)


def _spelled(text: str) -> str:
    """Text as stdout can print it. It is spelled out before it is laid out, as it may grow."""
    return readable(text, sys.stdout.encoding)


def _text(cell: parts.Cell) -> str | Text:
    if isinstance(cell, str):
        return _spelled(cell)
    return Text.assemble((_spelled(cell.text), "bold"), _spelled(cell.rest))


def _table(table: parts.Table) -> Table:
    is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
    rule = box.SIMPLE_HEAD if is_unicode else _ASCII_HEAD
    grid = Table(box=rule, show_edge=False, pad_edge=False, collapse_padding=True)
    rows = [[_text(cell) for cell in row] for row in table.rows]
    for index, header in enumerate(map(_spelled, table.headers)):
        # No number is folded, even if the table then outgrows the terminal.
        cells = [header, *(str(row[index]) for row in rows)]
        least = min(max(map(len, " ".join(cells).split()), default=0), _LONGEST_WORD)
        is_tight = max(map(len, cells)) <= least  # Rich must then find room in the others.
        side: Literal["left", "right"] = "left" if index < table.labels else "right"
        grid.add_column(header, justify=side, overflow="fold", min_width=least, no_wrap=is_tight)
    for row in rows:
        grid.add_row(*row)
    return grid


def _facts(facts: parts.Facts) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, sentence in facts.rows:
        grid.add_row(_spelled(label), _text(sentence))
    return grid
