"""Sources whose columns have types and can be read one by one: Parquet, ROOT and memory."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from symcalc.errors import InputError, listing, require, unknown
from symcalc.files.grids import Grid
from symcalc.files.headers import check_distinct
from symcalc.files.numerals import Column
from symcalc.files.paths import foreign
from symcalc.files.stored import ArrowColumn, AwkwardColumn, Copy

BLOCK_ROWS = 2**19
TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


class Parquet:
    def __init__(self, file: Path) -> None:
        self.file, self.source = file, str(file)
        with self._opened() as opened:
            self.names = tuple(opened.schema_arrow.names)
        check_distinct(self.names, self.source)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        parquet = require("pyarrow.parquet", "files", "a Parquet file")
        with foreign(self.file, "Parquet"), self.file.open("rb") as stream:
            yield parquet.ParquetFile(stream)

    def grids(self, names: Sequence[str]) -> Iterator[Grid]:
        with self._opened() as opened:
            start = 1
            batches = opened.iter_batches(BLOCK_ROWS, columns=list(names))
            for batch in batches if opened.metadata.num_rows else [opened.read(list(names))]:
                cells = [ArrowColumn(batch.column(name))[:] for name in names]
                rows = range(start, start := start + batch.num_rows)
                yield Grid(self.source, tuple(names), cells, rows, "row")

    def copies(self) -> dict[str, Copy]:
        """Every column, with its type."""
        with self._opened() as opened:
            table = opened.read()
        columns = {name: ArrowColumn(table.column(name)) for name in self.names}
        return {name: c[:] if c.is_plain else c for name, c in columns.items()}


@contextmanager
def root_object(file: Path, name: str | None, kind: str, classes: tuple[str, ...]) -> Iterator[Any]:
    """The named object of a ROOT file, or its only one whose class begins with one of these."""
    uproot = require("uproot", "files", "a ROOT file")
    # An open stream keeps uproot from reading the name as a URL.
    with foreign(file, "a ROOT file"), file.open("rb") as stream, uproot.open(stream) as folder:
        found = folder.classnames(cycle=False)
        choices = [key for key, class_name in found.items() if class_name.startswith(classes)]
        if not choices:
            raise InputError(f"{file} holds no {kind} (it holds: {listing(found) or 'nothing'})")
        if name is None and len(choices) > 1:
            raise InputError(
                f"{file} holds several {kind}s ({listing(choices)}); "
                f"choose one, as in {file}:{choices[0]}"
            )
        if name is not None and name.strip("/").partition(";")[0] not in choices:
            raise unknown(kind, name, choices, str(file))
        yield folder[name or choices[0]]


class Tree:
    """A TTree or an RNTuple."""

    def __init__(self, file: Path, name: str | None) -> None:
        self.file, self.name = file, name
        self.source = f"{file}:{name}" if name else str(file)
        with root_object(file, name, "tree", TREES) as tree:
            self.names = tuple(_leaves(tree))

    def grids(self, names: Sequence[str]) -> Iterator[Grid]:
        with root_object(self.file, self.name, "tree", TREES) as tree:
            leaves = _leaves(tree)
            for start in range(0, max(1, tree.num_entries), BLOCK_ROWS):
                span = range(start, min(start + BLOCK_ROWS, tree.num_entries))
                cells = [self._read(name, *leaves[name], span)[:] for name in names]
                yield Grid(self.source, tuple(names), cells, span, "entry")

    def copies(self) -> dict[str, Copy]:
        """Every branch, with its type."""
        with root_object(self.file, self.name, "tree", TREES) as tree:
            span = range(tree.num_entries)
            return {name: self._read(name, *leaf, span) for name, leaf in _leaves(tree).items()}

    def _read(self, name: str, branch: Any, member: str | None, span: range) -> Copy:
        awkward = require("awkward", "files", "a ROOT file")
        with foreign(self.file, f"a ROOT file, at the branch {name!r}"):
            values = branch.array(entry_start=span.start, entry_stop=span.stop, array_cache=None)
        for field in member.split("/") if member else ():
            values = values[field]
        if isinstance(values.type.content, awkward.types.NumpyType):
            return np.asarray(values.to_numpy())
        return AwkwardColumn(values)


def _leaves(parent: Any, prefix: str = "") -> dict[str, tuple[Any, str | None]]:
    """Each column's branch, and its member if the branch is a list of leaves."""
    found: dict[str, tuple[Any, str | None]] = {}
    for key in parent.keys(recursive=False):
        branch = parent[key]
        name = key if key.startswith(prefix) else prefix + key
        dtype = getattr(getattr(branch, "interpretation", None), "to_dtype", None)
        if branch.keys(recursive=False):
            found |= _leaves(branch, name.removesuffix(".") + ".")
        elif members := getattr(dtype, "names", None):
            # An object's members are paths, among which @ marks ROOT's own bookkeeping.
            found |= {f"{name}.{m.replace('/', '.')}": (branch, m) for m in members if "@" not in m}
        else:
            found[name] = (branch, None)
    return found


def in_memory(events: Any) -> "InMemory | LazyFrame":
    """The source for events that are not a file."""
    polars = sys.modules.get("polars")  # whoever has a LazyFrame has imported it
    if polars is not None and isinstance(events, polars.LazyFrame):
        return LazyFrame(events)
    return InMemory(events)


class LazyFrame:
    """A polars query, which is run for the columns that are needed."""

    source = "the events"

    def __init__(self, query: Any) -> None:
        self.query = query
        with self._running():
            self.names = tuple(query.collect_schema().names())

    def grids(self, names: Sequence[str]) -> Iterator[Grid]:
        with self._running():
            frame = self.query.select(names).collect()
        return InMemory(frame).grids(names)

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except (sys.modules["polars"].exceptions.PolarsError, OSError) as error:
            reason = str(error).strip().partition("\n")[0]
            raise InputError(f"{self.source}: polars cannot run the query: {reason}") from error


class InMemory:
    """A mapping of columns, a DataFrame, a structured array, or an Arrow or Awkward table."""

    source = "the events"

    def __init__(self, events: Any) -> None:
        self.events = events
        keys = getattr(getattr(events, "dtype", None), "names", None)
        for attribute in ("keys", "column_names", "fields", "columns"):
            if keys is None and hasattr(type(events), attribute):
                keys = getattr(events, attribute)
        if keys is None:
            raise InputError(
                f"events must be a file or a mapping of columns, got {type(events).__name__}"
            )
        keys = list(keys() if callable(keys) else keys)
        self.names = tuple(map(str, keys))
        self.keys = dict(zip(self.names, keys, strict=True))
        check_distinct(self.names, self.source)

    def grids(self, names: Sequence[str]) -> Iterator[Grid]:
        cells = [_column(self.events[self.keys[name]]) for name in names]
        for name, column in zip(names, cells, strict=True):
            if np.ndim(column) == 0:
                raise InputError(f"{self.source}: column {name!r} must hold one value an event")
            if len(column) != len(cells[0]):
                raise InputError(
                    f"{self.source}: column {name!r} has {len(column)} rows, "
                    f"but {names[0]!r} has {len(cells[0])}"
                )
        yield Grid(self.source, tuple(names), cells, range(len(cells[0]) if cells else 0), "index")


def _column(values: Any) -> Column:
    """One dimension, in which a masked value is None and a list is one object."""
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), None, np.ma.getdata(values))  # type: ignore[call-overload,no-any-return]
    try:
        array = np.asarray(values)
        if array.ndim <= 1:
            return array
    except ValueError:  # lists of different lengths
        array = values
    return np.fromiter(array, dtype=object)
