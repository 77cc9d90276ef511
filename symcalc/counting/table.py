"""Many counting experiments at once: the rows of a table, or the signals of a patch set."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting.model import CountingModel, patch_list
from symcalc.counting.plans import Scan
from symcalc.counting.read.sources import Reading, from_document
from symcalc.counting.results import LazyRows, at_point
from symcalc.errors import InputError, NoAnswerError
from symcalc.files.numerals import Numerals
from symcalc.files.paths import PathLike
from symcalc.reading.node import Node
from symcalc.results import LIBRARY_ONLY, Notice

_SETTINGS = {
    "significance": ("method", "asimov", "toys"),
    "limit": ("cl", "mu", "method", "asimov", "toys"),
    "reach": ("z", "asimov"),
    "scan": ("method", "asimov"),
}


@dataclass(frozen=True)
class Rows:
    """One result for each row, in the input's order."""

    rows: Sequence[Any]
    #: The rows that were solved together, and their result.
    groups: list[tuple[Index, Any]] = field(metadata=LIBRARY_ONLY, repr=False)
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, result: Any) -> "Rows":
        """One result as a single row."""
        return cls([result], [(np.array([0]), result)], result.warnings)

    def column(self, key: str) -> Array:
        """A number of every row, such as "observed.z". It is NaN where a row has none."""
        values = np.full(len(self.rows), np.nan)
        for rows, result in self.groups:
            for name in key.split("."):
                result = (
                    result.get(name)
                    if isinstance(result, dict)
                    else result and getattr(result, name)
                )
            values[rows] = np.nan if result is None else result
        return values

    def joined(self, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Scan]:
        """Rows of scans as one scan, and the input's columns with a cell for each of its points."""
        scans = list(self.rows)
        which = np.arange(len(scans)).repeat(len(scans[0].rows))
        columns = {k: np.concatenate([scan.columns[k] for scan in scans]) for k in scans[0].columns}
        label = (
            {"signal": np.array([scan.signal for scan in scans])[which]}
            if scans[0].signal
            else {"row": which}
        )
        rows = LazyRows(len(which), partial(at_point, label | columns))
        model = " ".join(dict.fromkeys(scan.model for scan in scans))
        whole = replace(
            scans[0], model=model, rows=rows, columns=columns, signal=None, warnings=self.warnings
        )
        return {name: _taken(column, which) for name, column in inputs.items()}, whole


class CountingTable:
    """Experiments that are answered together. Its methods take those of ``CountingModel``'s.

    Examples
    --------
    >>> table = CountingTable.load("examples/data/on_off.csv")
    >>> table.significance(method="binomial").column("observed.z")[:3].round(2)
    array([1.66, 2.63, 1.82])
    """

    def __init__(
        self,
        _groups: Sequence[tuple[Index, Callable[[], CountingModel]]],
        _columns: Callable[[], dict[str, Any]],
        _signals: Sequence[str] = (),
        _notices: Sequence[Notice] = (),
        _names: Sequence[str] = (),
    ) -> None:
        self._groups, self._columns = _groups, _columns
        self._signals, self._notices, self._names = _signals, _notices, _names

    @classmethod
    def load(cls, path: PathLike, **options: Any) -> "CountingTable":
        """A table with a case in each row. ``options``, as in ``from_options``, fill its gaps."""
        from symcalc.counting.read.options_table import read

        table, recipes, notices = read(path, options)
        groups = [(rows, partial(CountingModel, recipe)) for rows, recipe in recipes]
        return cls(groups, table.columns, (), notices, table.names)

    @classmethod
    def from_patch_set(
        cls, workspace: PathLike, patch: Any, *, measurement: str | None = None
    ) -> "CountingTable":
        """A workspace with each signal of a patch set."""
        from symcalc.counting.read import patches
        from symcalc.files.documents import read_document

        root, nodes = read_document(workspace), patches.load(patch_list(patch))
        if len(sets := [node for node in nodes if node.is_table]) != 1:
            raise InputError(f"give one patch set, got {len(sets)}")
        signals = patches.signals(sets[0])
        groups = [
            (
                np.array([row]),
                partial(_patched, root, [own if n.is_table else n for n in nodes], measurement),
            )
            for row, own in enumerate(signals.values())
        ]
        names = list(signals)
        return cls(groups, lambda: {"signal": names}, names, patches.check_digest(root, sets[0]))

    def columns(self) -> dict[str, Any]:
        """The input's own columns."""
        return self._columns()

    def blind(self) -> "CountingTable":
        groups = [(rows, partial(_blind, make)) for rows, make in self._groups]
        return CountingTable(groups, self._columns, self._signals, self._notices, self._names)

    def significance(self, **options: Any) -> Rows:
        return self._each("significance", options)

    def limit(self, **options: Any) -> Rows:
        return self._each("limit", options)

    def reach(self, z: float = 5.0, **options: Any) -> Rows:
        return self._each("reach", {"z": z, **options})

    def scan(self, vary: Any, **options: Any) -> Rows:
        """A scan for each row."""
        return self._each("scan", {"vary": vary, **options})

    def _settings_in_columns(self, method: str) -> Iterator[Notice]:
        for name in self._names:
            if (option := name.strip().lower()) in _SETTINGS[method]:
                message = f"The column {name!r} is not used: --{option} holds for all rows."
                yield Notice("unused_column", message)

    def _each(self, method: str, options: dict[str, Any]) -> Rows:
        from symcalc.parallel import Runner, choose_seed

        if options.get("method") == "toys" or options.get("toys"):
            options["seed"] = choose_seed(options.get("seed"))
        # A patch set's signals are spread over the workers; a table's toys are.
        running = [options.pop("jobs", 1), options.pop("scheduler", None)]
        if not self._signals and method in ("significance", "limit"):
            options["jobs"], options["scheduler"] = running
        groups = self._groups
        if method == "scan" and not self._signals:
            groups = [
                (rows[i : i + 1], partial(_row, make, i))
                for rows, make in groups
                for i in range(len(rows))
            ]
        names: Sequence[str | None] = self._signals or [None] * len(groups)
        tasks = [(make, name) for (_, make), name in zip(groups, names, strict=True)]
        runner = Runner(*running) if self._signals else Runner()
        results = list(runner.map(partial(_answer, method, options), tasks, len(tasks), "models"))

        count = sum(len(rows) for rows, _ in groups)
        group_of, point_of = np.empty(count, int), np.empty(count, int)
        for index, (rows, _) in enumerate(groups):
            group_of[rows], point_of[rows] = index, np.arange(len(rows))

        def row(index: int) -> Any:
            result = results[group_of[index]]
            return result if method == "scan" else at_point(result, point_of[index])

        notices = [*self._notices, *self._settings_in_columns(method)]
        notices += [notice for result in results for notice in result.warnings]
        pairs = [(rows, result) for (rows, _), result in zip(groups, results, strict=True)]
        return Rows(LazyRows(count, row), pairs, tuple(dict.fromkeys(notices)))


def _taken(column: Any, rows: Index) -> Any:
    if isinstance(column, Numerals):
        return Numerals(column.packed[rows])
    return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]


def _patched(root: Node, patch: list[Node], measurement: str | None) -> CountingModel:
    return CountingModel(from_document(root, Reading(patch=patch, measurement=measurement)))


def _blind(make: Callable[[], CountingModel]) -> CountingModel:
    return make().blind()


def _row(make: Callable[[], CountingModel], point: int) -> CountingModel:
    model = make()
    return CountingModel(model._recipe.at(point), model._blind)  # type: ignore[attr-defined]


def _answer(
    method: str, options: dict[str, Any], task: tuple[Callable[[], CountingModel], str | None]
) -> Any:
    make, signal = task
    if signal is None:
        return getattr(make(), method)(**options)
    try:
        result = getattr(make(), method)(**options)
    except (InputError, NoAnswerError) as error:
        raise type(error)(f"signal {signal}: {error}") from error
    return _labelled(result, signal)


def _labelled(result: Any, signal: str) -> Any:
    """The result with its signal's name, in its warnings too, and without its model."""
    notices = tuple(Notice(n.code, f"signal {signal}: {n.message}") for n in result.warnings)
    changes: dict[str, Any] = {"signal": signal, "warnings": notices}
    for name in ("expected", "observed"):
        if part := getattr(result, name, None):
            changes[name] = replace(part, warnings=())
    if hasattr(result, "cls_at"):
        changes["cls_at"] = None
    return replace(result, **changes)
