"""Events in memory, with their weights."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.unbinned.density.quadrature import Points, blocks, take


@dataclass(frozen=True)
class Events:
    """Events, or quadrature nodes that stand for them.

    Attributes
    ----------
    points
        Each variable, (events,).
    weights : (events,)
    """

    points: Points
    weights: Array

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice | Index) -> "Events":
        return Events(take(self.points, rows), self.weights[rows])

    @property
    def is_weighted(self) -> bool:
        """Whether any weight differs from 1."""
        return bool((self.weights != 1).any())

    def blocks(self) -> Iterator["Events"]:
        """Parts small enough to stay in cache."""
        return (self[block] for block in blocks(len(self)))

    def thinned(self, most: int) -> "Events":
        """An evenly spread part of a large sample, with the events' weights as they are."""
        if len(self) <= most:
            return self
        # An irrational stride, so that no period in the order of the rows can matter.
        stride = len(self) / most
        turns = np.arange(most) * 0.6180339887
        jitter = turns - np.floor(turns)
        return self[((np.arange(most) + jitter) * stride).astype(np.intp)]
