"""ROOT histograms, through uproot."""

from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.files.columnar import TREES, root_object
from symcalc.files.paths import PathLike, split_address

HISTOGRAMS = ("TH1", "TH2", "TH3")


@dataclass(frozen=True)
class StoredHistogram:
    """Without under- and overflow. ``sumw2`` is None if the file gives no way to know it."""

    source: str
    edges: list[Array]
    sumw: Array
    sumw2: Array | None


def is_histogram(address: PathLike) -> bool:
    """Whether FILE.root[:NAME] means a histogram, and not a tree."""
    file, name = split_address(address)
    if file.suffix.lower() != ".root":
        return False
    with root_object(file, name, "object", (*HISTOGRAMS, *TREES)) as found:
        return hasattr(found, "axes")


def read_histogram(address: PathLike) -> StoredHistogram:
    file, name = split_address(address)
    if file.suffix.lower() != ".root":
        raise InputError(f"{address}: a histogram is named as FILE.root:NAME")
    with root_object(file, name, "histogram", HISTOGRAMS) as found:
        sumw = np.array(found.values(), dtype=np.float64)
        sumw2: Array | None = None
        if found.weighted:
            sumw2 = np.array(found.variances(), dtype=np.float64)
        else:
            # Without Sumw2 the contents are their own variance only if every weight was 1.
            contents = np.asarray(found.values(flow=True), dtype=np.float64)
            are_counts = ((contents >= 0) & (contents == np.round(contents))).all()
            totals = [contents.sum(), found.member("fTsumw")]
            if are_counts and totals == [found.member("fEntries"), found.member("fTsumw2")]:
                sumw2 = sumw
        edges = [np.array(axis.edges(), dtype=np.float64) for axis in found.axes]
    return StoredHistogram(str(address), edges, sumw, sumw2)
