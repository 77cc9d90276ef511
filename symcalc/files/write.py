"""Tables out. The extension picks the format, floats keep every digit, and text stays text."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symcalc.errors import InputError, require
from symcalc.files.numerals import Column, Numerals, is_quantity
from symcalc.files.paths import PathLike, check_output, writing
from symcalc.files.tables import as_text
from symcalc.progress import track

EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet", ".root")
TREE_NAME = "events"
SHEET_ROWS, SHEET_COLUMNS, SHEET_CHARACTERS = 2**20, 2**14, 2**15 - 1  # Excel's limits

_BLOCK_ROWS = 2**15
_FORMULA = re.compile(r"\s*'*[=+\-@]")
_SPECIAL = re.compile(r'[,;|"\t\n\r#]|//')
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(path: PathLike, columns: Mapping[str, Column]) -> None:
    """Write columns of one length. NaN is an empty cell in text and in a workbook."""
    extension = check_output(path, EXTENSIONS)
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1:
        raise InputError(f"{path}: a table needs columns of one length, got {sorted(lengths)}")
    (rows,) = lengths
    if extension == ".xlsx" and (rows >= SHEET_ROWS or len(columns) > SHEET_COLUMNS):
        raise InputError(
            f"{path}: {rows:,} rows of {len(columns):,} columns do not fit in a sheet; "
            "write .csv or .parquet"
        )
    with writing(path) as scratch:
        if extension == ".xlsx":
            _workbook(scratch, {name: _typed(column) for name, column in columns.items()})
        elif extension == ".parquet":
            _parquet(scratch, {name: _typed(column) for name, column in columns.items()})
        elif extension == ".root":
            _tree(scratch, {name: _typed(column) for name, column in columns.items()}, path)
        else:
            _delimited(scratch, columns, rows, "\t" if extension == ".tsv" else ",")


def _typed(column: Column) -> Column:
    return column.typed() if isinstance(column, Numerals) else column


def _delimited(file: Path, columns: Mapping[str, Column], rows: int, delimiter: str) -> None:
    starts = range(0, rows, _BLOCK_ROWS)
    with file.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(delimiter.join(map(_quoted, columns)) + "\n")
        for start in track(starts, len(starts), "writing"):
            cells = [_cells(column, start) for column in columns.values()]
            if len(cells) == 1:  # an empty line would be no row
                cells = [[cell or "nan" for cell in cells[0]]]
            stream.write("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n")


def _cells(column: Column, start: int) -> Sequence[str]:
    block = column[start : start + _BLOCK_ROWS]
    if isinstance(column, Numerals):
        return list(block)
    if isinstance(block, np.ndarray) and block.dtype.kind in "biuf":
        missing = np.isnan(block)
        if not missing.any():
            return list(map(repr, block.tolist()))
        cells = np.full(len(block), "", dtype=object)
        cells[~missing] = list(map(repr, block[~missing].tolist()))
        return list(cells)
    texts = list(map(as_text, block))
    return list(map(_quoted, texts)) if re.search(r'[,;|"\t\n\r#/=+@-]', "".join(texts)) else texts


def _quoted(text: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, but not after an apostrophe."""
    if _FORMULA.match(text) and not is_quantity(text):
        text = f"'{text.lstrip()}"
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text


def _workbook(file: Path, columns: Mapping[str, Column]) -> None:
    openpyxl = require("openpyxl", "files", "a workbook")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("zcalc")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not (text := as_text(value)):
            return None
        if isinstance(value, bool):
            return value
        if len(text) > SHEET_CHARACTERS:
            raise InputError(f"the text {text[:40]!r}… is too long for a workbook's cell")
        made = openpyxl.cell.WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", text))
        # Given a float, openpyxl would write 16 digits of it; and Excel keeps 15 of an integer.
        is_number = isinstance(value, float) and math.isfinite(value)
        made.data_type = "n" if is_number or (type(value) is int and abs(value) < 1e15) else "s"
        return made

    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    archive = io.BytesIO()  # on a full disk openpyxl would leave a file of its own open
    try:
        sheet.append([cell(name) for name in columns])
        for row in track(zip(*lists, strict=True), len(lists[0]), "writing"):
            sheet.append([cell(value) for value in row])
    finally:
        book.save(archive)  # also removes openpyxl's own scratch file
    file.write_bytes(archive.getbuffer())


def _parquet(file: Path, columns: Mapping[str, Column]) -> None:
    arrow = require("pyarrow", "files", "a Parquet file")
    parquet = require("pyarrow.parquet", "files", "a Parquet file")

    def array(column: Column) -> Any:
        try:
            return arrow.array(column)
        except (arrow.ArrowException, OverflowError):  # objects of several types
            return arrow.array(list(map(as_text, column)))

    with file.open("wb") as stream:
        parquet.write_table(arrow.table({n: array(c) for n, c in columns.items()}), stream)


def _tree(file: Path, columns: Mapping[str, Column], path: PathLike) -> None:
    uproot = require("uproot", "files", "a ROOT file")
    branches = {name or "index": _branch(column) for name, column in columns.items()}
    types = {name: getattr(b, "type", None) or b.dtype for name, b in branches.items()}
    # A list's length is a branch of its own, which must not take the name of another.
    counter = "{}_length".format
    with file.open("w+b") as stream, uproot.recreate(stream) as folder:
        try:
            tree = folder.mktree(TREE_NAME, types, counter_name=counter)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: a ROOT tree cannot hold these columns: {error}") from error
        for start in range(0, len(next(iter(columns.values()))), 8 * _BLOCK_ROWS):
            tree.extend({n: b[start : start + 8 * _BLOCK_ROWS] for n, b in branches.items()})


def _branch(column: Column) -> Any:
    """Numbers, lists of numbers, or else text."""
    awkward = require("awkward", "files", "a ROOT file")
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column.astype(np.float32) if column.dtype == np.float16 else column
    if len(column) and all(isinstance(cell, list | np.ndarray) for cell in column):
        lists = awkward.from_iter(column)
        if re.fullmatch(r"var \* (?:bool|u?int\d+|float\d+)", str(lists.type.content)):
            return lists
    return awkward.from_iter([*map(as_text, column), ""])[:-1]  # text even if there is none
