"""ROOT histograms, through uproot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.files.columnar import TREES, root_object
from symcalc.files.paths import PathLike, split_address

HISTOGRAMS = ("TH1", "TH2", "TH3")


@dataclass(frozen=True)
class StoredHistogram:
    """A histogram without its under- and overflow.

    Attributes
    ----------
    source
        Its address, for messages.
    edges
        Those of each axis.
    sumw, sumw2
        With an axis for each variable. ``sumw2`` is None if the file gives no way to know it.
    doubt
        A sentence on why ``sumw2`` may be wrong, or "".
    has_errors
        Whether ``sumw2`` was stored, and is not just the counts.
    """

    source: str
    edges: list[Array]
    sumw: Array
    sumw2: Array | None
    doubt: str = ""
    has_errors: bool = False


@dataclass(frozen=True)
class _Statistics:
    """ROOT's running totals. Fill keeps them; SetBinContent adds an entry and zeroes ``sumw``."""

    entries: float
    sumw: float
    sumw2: float

    @property
    def contents_were_set(self) -> bool:
        return self.sumw == 0

    @property
    def never_filled(self) -> bool:
        return self.sumw == 0 and self.sumw2 == 0


def is_histogram(address: PathLike) -> bool:
    """Whether FILE.root[:NAME] means a histogram, and not a tree."""
    file, name = split_address(address)
    if file.suffix.lower() != ".root":
        return False
    with root_object(file, name, "object", (*HISTOGRAMS, *TREES)) as found:
        return hasattr(found, "axes")


def read_histogram(address: PathLike) -> StoredHistogram:
    """Read FILE.root[:NAME]."""
    file, name = split_address(address)
    if file.suffix.lower() != ".root":
        raise InputError(f"{address}: a histogram is named as FILE.root:NAME")
    with root_object(file, name, "histogram", HISTOGRAMS) as found:
        return of_root(found, str(address))


def bin_labels(address: PathLike) -> list[list[str]]:
    """The labels of each axis of FILE.root[:NAME], or none where it has none."""
    file, name = split_address(address)
    with root_object(file, name, "histogram", HISTOGRAMS) as found:
        return [[str(text) for text in axis.labels() or ()] for axis in found.axes]


def of_root(found: Any, source: str) -> StoredHistogram:
    """From uproot's object. Contents with no stored Σw² are their own, if they are counts."""
    edges = [np.array(axis.edges(), dtype=np.float64) for axis in found.axes]
    contents = np.array(found.values(flow=True), dtype=np.float64)
    variances = np.array(found.variances(flow=True), np.float64) if found.weighted else None
    totals = _Statistics(*map(found.member, ("fEntries", "fTsumw", "fTsumw2")))
    sumw = _inner(contents)
    if variances is not None:
        doubt = _stale_variances(source, contents, variances, totals)
        return StoredHistogram(source, edges, sumw, _inner(variances), doubt, has_errors=True)
    if not are_counts(contents):
        return StoredHistogram(source, edges, sumw, None)
    if _had_unit_weights(sumw, totals):
        return StoredHistogram(source, edges, sumw, sumw)
    if totals.never_filled:
        doubt = (
            f"The contents of {source} were set, not filled, and it has no Σw². They are taken "
            "as counts of unweighted events, as ROOT does. If they are not, give sumw and sumw2."
        )
        return StoredHistogram(source, edges, sumw, sumw, doubt)
    return StoredHistogram(source, edges, sumw, None)


def are_counts(contents: Array) -> bool:
    """Whether all are whole numbers, and none is negative."""
    return bool(((contents >= 0) & (contents == np.round(contents))).all())


def _inner(contents: Array) -> Array:
    """Without the under- and overflow of any axis."""
    return contents[(slice(1, -1),) * contents.ndim]


def _had_unit_weights(counts: Array, totals: _Statistics) -> bool:
    """Whether every entry weighed 1. It may since have been moved, as from the overflow."""
    if max(counts.sum(), totals.sumw2) > totals.entries:
        return False
    return totals.contents_were_set or totals.sumw == totals.sumw2


def _stale_variances(source: str, contents: Array, variances: Array, totals: _Statistics) -> str:
    """The signs that SetBinContent was called without SetBinError, as a sentence or ""."""
    if not totals.contents_were_set:
        return ""
    if ((_inner(contents) != 0) & (_inner(variances) == 0)).any():
        return f"Some bins of {source} were given a content but no error, and are taken as exact."
    emptied = (contents == 0) & (variances > 0)
    flow_was_emptied = emptied.sum() > emptied[(slice(1, -1),) * emptied.ndim].sum()
    is_as_filled = np.isclose(_inner(variances).sum(), totals.sumw2, rtol=1e-9, atol=0)
    if flow_was_emptied and is_as_filled:
        return (
            f"The under- or overflow of {source} was emptied, but its Σw² stayed behind. If it was "
            "folded into a bin, that bin's error is too small: fold the errors too."
        )
    return ""
