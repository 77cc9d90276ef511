"""Finds the sources that weight the same simulated events, and joins them.

Such sources fluctuate together: an event's weights must be summed before they are squared, and a
toy must resample it once. Sources whose ``where`` cut one table into separate parts do not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symcalc.arrays import Index
from symcalc.files.events import EventSource
from symcalc.files.paths import split_address
from symcalc.files.tables import open_source
from symcalc.symbolic.weights import Weight
from symcalc.template.event_weights import SourceWeights, SummedWeights
from symcalc.template.read.events import BinnedEvents
from symcalc.template.sources import Simulation


@dataclass(frozen=True)
class SortedEvents:
    """One source's events in the bins, sorted by bin and then by row.

    Attributes
    ----------
    table
        The path, mapping or DataFrame that they come from.
    rows
        Each event's row in it, (events,).
    weights, starts
        As in ``Simulation``.
    """

    table: EventSource
    rows: Index
    weights: SourceWeights
    starts: Index

    @property
    def bin_index(self) -> Index:
        """Each event's bin, (events,)."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def sorted_by_bin(
    events: BinnedEvents, weight: Weight, parameters: Index, bins: int
) -> SortedEvents:
    """Sort a source's events, and drop those outside the bins."""
    order, starts = _order(events.bin_index, bins)
    columns = {name: column[order] for name, column in events.columns.items()}
    rows = order if events.passed.all() else np.flatnonzero(events.passed)[order]
    return SortedEvents(events.table, rows, SourceWeights(weight, parameters, columns), starts)


def sharing(sources: Mapping[str, SortedEvents]) -> list[tuple[str, ...]]:
    """The groups of two or more sources that are linked by common events, each in file order."""
    groups: list[list[str]] = []
    for name, source in sources.items():
        linked = [g for g in groups if any(_overlap(source, sources[other]) for other in g)]
        groups = [group for group in groups if group not in linked]
        groups.append([name, *(other for group in linked for other in group)])
    return [tuple(name for name in sources if name in group) for group in groups if len(group) > 1]


def joined(sources: Sequence[SortedEvents]) -> Simulation:
    """One simulation that holds each event of these sources once, with the sum of its weights."""
    bins = len(sources[0].starts) - 1
    bin_of_row = np.full(_length(sources), bins)
    for source in sources:
        bin_of_row[source.rows] = source.bin_index
    rows, starts = _order(bin_of_row, bins)
    position_of_row = np.empty(len(bin_of_row), np.intp)
    position_of_row[rows] = np.arange(len(rows))
    positions = tuple(position_of_row[source.rows] for source in sources)
    weights = SummedWeights(tuple(source.weights for source in sources), positions)
    return Simulation(weights, starts)


def _order(bin_index: Index, bins: int) -> tuple[Index, Index]:
    """The order that sorts events by bin and leaves out the rest, and where each bin starts."""
    starts = np.append(0, np.bincount(bin_index, minlength=bins)[:bins].cumsum())
    # For small integers the stable sort is a radix sort, whose time is linear.
    order = np.argsort(bin_index.astype(np.min_scalar_type(bins)), kind="stable")
    return order[: starts[-1]], starts


def _length(sources: Sequence[SortedEvents]) -> int:
    """How far into their table these sources reach."""
    return 1 + max(int(source.rows.max(initial=0)) for source in sources)


def _overlap(first: SortedEvents, second: SortedEvents) -> bool:
    """Whether two sources have events in common."""
    if not _may_be_one_table(first.table, second.table):
        return False
    bin_of_row = np.full(_length([first, second]), -1, np.int32)
    bin_of_row[first.rows] = first.bin_index
    in_first = bin_of_row[second.rows]
    common = in_first >= 0
    # A row lies in one bin. Where it does not, the two names lead to different tables after all.
    return bool(common.any()) and np.array_equal(in_first[common], second.bin_index[common])


def _may_be_one_table(first: EventSource, second: EventSource) -> bool:
    """The same object in memory, or the same tree or sheet of a file by whatever path."""
    if not (isinstance(first, Path) and isinstance(second, Path)):
        return first is second
    first_file, first_name = split_address(first)
    second_file, second_name = split_address(second)
    if not first_file.samefile(second_file):
        return False
    if first_name is None or second_name is None:  # a file's only table needs no name
        return True
    if first_file.suffix.lower() == ".root":
        return _tree_name(first_name) == _tree_name(second_name)
    return first_name == second_name or _sheet_name(first) == _sheet_name(second)


def _sheet_name(address: Path) -> str | None:
    """As the workbook spells it."""
    return split_address(open_source(address, ()).source)[1]


def _tree_name(name: str) -> str:
    """ROOT's "/tree;1" is "tree"."""
    return name.strip("/").partition(";")[0]
