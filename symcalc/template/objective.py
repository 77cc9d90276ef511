"""The function that a template fit minimises, and the data sets that it is a function of."""

from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.inference import constraints
from symcalc.template.bin_likelihoods.barrier import barrier
from symcalc.template.bin_likelihoods.base import BinLikelihood
from symcalc.template.bin_likelihoods.chain_rule import Expansion
from symcalc.template.sources import Source
from symcalc.template.sums import Sums


@dataclass(frozen=True)
class BinCounts:
    """Data sets, one a row. The simulation is a part of them, since a toy draws it anew.

    Attributes
    ----------
    counts : (rows, bins)
    centres : (rows, P)
        Those of the constraints.
    sources
        The simulation, in parts that are independent of each other.
    toys : (rows,)
        Which of the sources' toys each row has; 0 for the simulation as it is.
    """

    counts: Array
    centres: Array
    sources: tuple[Source, ...]
    toys: Index

    def __len__(self) -> int:
        return len(self.toys)

    @property
    def points(self) -> Index:
        """A template model has one point."""
        return np.zeros(len(self), np.intp)

    def take(self, rows: Index) -> "BinCounts":
        """Some of the data sets. Rows may repeat."""
        return BinCounts(self.counts[rows], self.centres[rows], self.sources, self.toys[rows])

    @np.errstate(all="ignore")
    def sums(self, x: Array, derivatives: bool = False) -> list[Sums]:
        """What each source predicts at x, (rows, P)."""
        return [source.sums(x, self.toys, derivatives) for source in self.sources]


@dataclass(frozen=True)
class Objective:
    """−ln L of the bins and of the constraints, fully normalised. x is (rows, P).

    Attributes
    ----------
    bin_likelihood
        How the counts are compared with the simulation.
    widths : (P,)
        Those of the constraints, and inf where there is none.
    """

    bin_likelihood: BinLikelihood
    widths: Array

    def value(self, x: Array, data: BinCounts) -> Array:
        """−ln L, (rows,). It is inf where the likelihood is not defined."""
        bins = self.bin_likelihood.value(data.counts, data.sources, x, data.toys)
        value = self._constraints(x, data) - bins
        return np.where(np.isnan(value), np.inf, value)

    @np.errstate(all="ignore")
    def expansion(self, x: Array, data: BinCounts, wall: float = 0.0) -> Expansion:
        """−ln L and its derivatives, with a barrier of the strength ``wall`` at Σw = 0."""
        bins = self.bin_likelihood.expansion(data.counts, data.sources, x, data.toys)
        if wall:
            edge = barrier(data.sums(x, True), x.shape[1])
            bins = Expansion(*(own + wall * added for own, added in zip(bins, edge, strict=True)))
        value = self._constraints(x, data) - bins.value
        return Expansion(
            np.where(np.isnan(value), np.inf, value),
            constraints.penalty_gradient(x, data.centres, self.widths) - bins.gradient,
            constraints.penalty_hessian(self.widths) - bins.hessian,
        )

    def _constraints(self, x: Array, data: BinCounts) -> Array:
        penalty = constraints.penalty(x, data.centres, self.widths)
        return penalty + constraints.normalisation(self.widths)
