"""Tables with a row for each case: their columns, and the rows that are shown."""

from collections.abc import Mapping
from typing import Any

from symcalc.display.numbers import figures
from symcalc.display.parts import MOST_ROWS, Columns, Hint, Parts, Strong, table

_MOST_COLUMNS, _MINOR = 6, ("minus2", "plus2", "cls_median")  # not shown of a wide table


def single_row(result: Any, keys: Mapping[str, str]) -> Columns:
    """One result as a table. ``keys`` has each column's place in it."""
    from symcalc.counting.rows import Rows

    rows = Rows.of(result)
    return {name: rows.column(key) for name, key in keys.items()}


def beside(inputs: Mapping[str, Any], added: Mapping[str, Any]) -> Columns:
    """An input's column that is named like a result is kept, with input_ before its name."""
    columns = {}
    for name, column in inputs.items():
        label = name
        while label.lower() in added or (label != name and label in inputs):
            label = f"input_{label}"
        columns[label] = column
    return {**columns, **added}


def first_rows(
    inputs: Mapping[str, Any],
    added: Mapping[str, Any],
    *,
    every_column: bool = False,
    title: Strong | None = None,
) -> Parts:
    """The head of a table. A wide one leaves out its minor columns, unless ``every_column``."""
    count = len(next(iter(added.values())))
    texts = {name: [str(cell) for cell in column[:MOST_ROWS]] for name, column in inputs.items()}
    numbers = {name: list(map(figures, column[:MOST_ROWS])) for name, column in added.items()}
    for name in [name for name in added if name.startswith("z_is_bound")]:
        key, flags = name.replace("_is_bound", ""), numbers.pop(name)
        signs = (
            "" if flag != "1" else "<" if z[0] == "-" else ">"
            for z, flag in zip(numbers[key], flags, strict=True)
        )
        numbers[key] = [sign + z for sign, z in zip(signs, numbers[key], strict=True)]
    shown = {name: cells for name, cells in numbers.items() if set(cells) != {"–"}}
    if len(shown) > _MOST_COLUMNS and not every_column:
        shown = {name: cells for name, cells in shown.items() if not name.endswith(_MINOR)}
    cells = zip(*texts.values(), *shown.values(), strict=True)
    headers = [*texts, *(name.replace("_", " ") for name in shown)]
    yield table(headers, cells, labels=len(texts), title=title)
    if count > MOST_ROWS:
        head = f"These are the first {MOST_ROWS} rows;"
        yield Hint(
            f"{head} --output FILE or --json gives all {count:,}.",
            f"{head} to_pandas() gives all {count:,}.",
            f"{head} {{}} has all {count:,}.",
        )
