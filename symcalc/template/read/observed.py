"""The key ``observed``: counts, events or a histogram."""

from pathlib import Path

import numpy as np

from symcalc.arrays import Array
from symcalc.bins import Bins
from symcalc.files.histograms import is_histogram
from symcalc.reading.edges import read_contents
from symcalc.reading.node import Node
from symcalc.template.bin_checks import check_counts
from symcalc.template.read.events import binned_events
from symcalc.template.read.formulas import Formulas
from symcalc.template.read.histograms import stored_histogram
from symcalc.template.read.paths import blaming, is_path, path_in


def read_observed(node: Node, bins: Bins, formulas: Formulas, folder: Path) -> tuple[Array, int]:
    """The counts, (bins,), and how many events lie outside the bins."""
    has_columns = isinstance(node.value, np.ndarray) and node.value.dtype.names is not None
    if node.is_list and not has_columns:
        return _checked(read_contents(node, bins.shape), node, bins), 0
    fields = _fields(node, folder)
    if fields.keys() == {"histogram"}:
        stored = stored_histogram(fields["histogram"], bins, folder)
        return _checked(stored.sumw.ravel(), node, bins), 0
    if "histogram" in fields:
        raise node.error("needs events or a histogram alone")
    events = binned_events(fields, bins, formulas, folder)
    counts = np.bincount(events.bin_index, minlength=bins.count + 1)
    inside, outside = counts[:-1].astype(np.float64), int(counts[-1])
    if outside and not inside.any():
        raise node.error(f"has {outside} events, none in the bins; check the units")
    return inside, outside


def _fields(node: Node, folder: Path) -> dict[str, Node]:
    """The key written out as a table, where it is a file or a mapping of columns alone."""
    if node.is_table and {"events", "histogram"} & node.entries().keys():
        return node.fields(optional=("events", "where", "histogram"))
    with blaming(node):
        if is_path(node) and is_histogram(path_in(folder, node)):
            return {"histogram": node}
    return {"events": node}


def _checked(counts: Array, node: Node, bins: Bins) -> Array:
    check_counts(counts, lambda i: f"{node.place}: the count in {bins.name(i)}")
    return counts
