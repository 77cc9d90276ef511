"""Columns as the branches of a TTree: numbers, fixed arrays, lists of either, and text."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symcalc.errors import InputError, require
from symcalc.files.paths import PathLike
from symcalc.files.stored import Copy, Stored
from symcalc.files.tables import as_text

TREE_NAME = "events"

_BASKET_ROWS = 2**18


@dataclass(frozen=True)
class _Branch:
    values: Any  # a numpy array, or an Awkward one of lists or of text
    stand_in: str | None = None  # what it is written as, if that is not the column's own type


def write_tree(file: Path, columns: Mapping[str, Copy], path: PathLike) -> dict[str, str]:
    """Write the tree to ``file``, the scratch for ``path``.

    Returns
    -------
    dict
        For each column whose type a TTree cannot hold, what it was written as.
    """
    uproot = require("uproot", "files", "a ROOT file")
    made = {name or "index": _branch(column) for name, column in columns.items()}
    branches = {name: branch.values for name, branch in made.items()}
    types = {name: _branch_type(branch) for name, branch in branches.items()}
    with file.open("w+b") as stream, uproot.recreate(stream) as folder:
        try:
            tree = folder.mktree(TREE_NAME, types, counter_name=lambda n: _counter(n, branches))
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: a ROOT tree cannot hold these columns: {error}") from error
        for start in range(0, len(next(iter(columns.values()))), _BASKET_ROWS):
            tree.extend({n: b[start : start + _BASKET_ROWS] for n, b in branches.items()})
    return {name: branch.stand_in for name, branch in made.items() if branch.stand_in}


def _awkward() -> Any:
    return require("awkward", "files", "a ROOT file")


def _branch_type(branch: Any) -> Any:
    if isinstance(branch, np.ndarray):
        return np.dtype((branch.dtype, branch.shape[1:]))
    return branch.type


def _counter(name: str, branches: Mapping[str, Any]) -> str:
    """The branch for a list's length. One that the table has is used only if it is that length."""
    lengths = _awkward().num(branches[name]).to_numpy()
    counter = f"{name}_length"
    while counter in branches:
        taken = branches[counter]
        is_integer = isinstance(taken, np.ndarray) and taken.dtype == np.int32
        if is_integer and np.array_equal(taken, lengths):
            break
        counter += "_"
    return counter


def _branch(column: Copy) -> _Branch:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return _numbers(np.ma.asarray(column)) or _text(column.tolist())
    if not isinstance(column, Stored) and _is_text(column):
        return _text(column)
    awkward = _awkward()
    try:
        values = column.to_awkward() if isinstance(column, Stored) else awkward.from_iter(column)
    except (TypeError, ValueError, RuntimeError):  # a type that Awkward lacks, such as a decimal
        return _text(column[:])
    return _typed_branch(values) or _text(column[:])


def _is_text(cells: Collection[Any]) -> bool:
    return all(cell is None or isinstance(cell, str) for cell in cells)


def _text(cells: Collection[Any]) -> _Branch:
    values = _awkward().from_iter([*map(as_text, cells), ""])[:-1]  # text even if there is none
    return _Branch(values, None if _is_text(cells) else "text")


def _typed_branch(values: Any) -> _Branch | None:
    """Numbers or fixed arrays of them, one or a list of them an event; None for anything else."""
    awkward = _awkward()
    content = _without_option(values.type.content)
    is_list = isinstance(content, awkward.types.ListType)
    if is_list:
        content = _without_option(content.content)
    while isinstance(content, awkward.types.RegularType) and content.size:
        content = _without_option(content.content)
    if not isinstance(content, awkward.types.NumpyType):
        return None
    if content.parameter("__array__") in ("char", "byte"):
        return None
    if np.dtype(content.primitive).kind not in "biuf":
        return None
    numbers = _numbers(np.ma.asarray((awkward.flatten(values) if is_list else values).to_numpy()))
    if numbers is None or not is_list:
        return numbers
    stand_in = numbers.stand_in
    if awkward.any(awkward.is_none(values)):
        stand_in = "lists, empty where one is missing"
    lengths = awkward.fill_none(awkward.num(values), 0)
    return _Branch(awkward.unflatten(numbers.values, lengths), stand_in)


def _without_option(kind: Any) -> Any:
    return kind.content if isinstance(kind, _awkward().types.OptionType) else kind


def _numbers(values: "np.ma.MaskedArray[Any, Any]") -> _Branch | None:
    """ROOT has no missing values and no float16. None if floats would round an event number."""
    if np.ma.is_masked(values) and values.dtype.kind != "f":
        if (np.abs(values.compressed().astype(float)) >= 2**53).any():
            return None
        return _Branch(
            np.ma.filled(values.astype(float), np.nan), "floats, NaN where a value is missing"
        )
    plain = values.filled(np.nan) if np.ma.is_masked(values) else values.data
    if plain.dtype == np.float16:
        return _Branch(plain.astype(np.float32), "float32")
    return _Branch(plain)
