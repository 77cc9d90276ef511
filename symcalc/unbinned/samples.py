"""Samples of events as the data of a likelihood, one a row."""

from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.unbinned.events import Events


@dataclass(frozen=True, eq=False)
class Sample:
    """One data set.

    Attributes
    ----------
    truth : (P,)
        For Asimov data, the parameters that expect them.
    """

    events: Events
    truth: Array | None = None


@dataclass(frozen=True)
class Samples:
    """A batch of data sets, with the centres of their constraints, (rows, P).

    ``is_screened`` rules out the fits that end on a spike or on a negative density.
    """

    rows: tuple[Sample, ...]
    centres: Array
    is_screened: bool = False

    @property
    def counts(self) -> Array:
        """The events in the one region, (rows, 1)."""
        return np.array([row.events.weights.sum() for row in self.rows]).reshape(-1, 1)

    @property
    def points(self) -> Index:
        """Zeros, since the model has one point."""
        return np.zeros(len(self.rows), dtype=np.intp)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Index) -> "Samples":
        """Some of the data sets."""
        return Samples(tuple(self.rows[row] for row in rows), self.centres[rows], self.is_screened)
