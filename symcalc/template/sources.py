"""What a source puts in each bin, Σw and Σw², as a function of the parameters.

Everything has a leading axis of rows: the walkers of a posterior, or toys. A source that has been
``redrawn`` holds many toys, and ``toys`` says which one each row belongs to.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.symbolic.weights import Weight

_BLOCK = 2**14  # events times rows: a block's temporaries stay in the cache
_EXACT = 1e15  # so many simulated events do not fluctuate


@dataclass(frozen=True)
class Sums:
    """``sumw`` and ``sumw2`` are (rows, terms, bins), with the terms of ``Weight.__call__``."""

    parameters: Index
    sumw: Array
    sumw2: Array
    count: Array  # (rows, bins): the number of simulated events


def _squared(terms: Sequence[Array], parameters: int) -> list[Array]:
    """The terms of w², from those of w."""
    w, first, second = terms[0], terms[1 : parameters + 1], terms[parameters + 1 :]
    pairs = zip(combinations_with_replacement(first, 2), second, strict=True)
    return [w * w, *(2 * w * p for p in first), *(2 * (p * q + w * pq) for (p, q), pq in pairs)]


@dataclass(frozen=True)
class Histogram:
    """Contents, (toys, bins), that one factor scales."""

    weight: Weight
    parameters: Index
    sumw: Array
    sumw2: Array
    count: Array

    def sums(self, x: Array, toys: Index, derivatives: bool = False) -> Sums:
        terms = self.weight({}, x[:, self.parameters], derivatives)
        squares = _squared(terms, len(self.parameters))
        sumw = np.stack(terms, axis=1) * self.sumw[toys, None]
        sumw2 = np.stack(squares, axis=1) * self.sumw2[toys, None]
        return Sums(self.parameters, sumw, sumw2, self.count[toys])

    def redrawn(self, rng: np.random.Generator, toys: int) -> "Histogram":
        """A bin stands for its effective number of events, of equal weight."""
        finite = (self.count > 0) & (self.count < _EXACT)
        mean = np.where(finite, self.count, 1.0)
        share = np.where(finite, rng.poisson(mean, (toys, mean.size)) / mean, 1.0)
        return replace(
            self, sumw=self.sumw * share, sumw2=self.sumw2 * share, count=self.count * share
        )


@dataclass(frozen=True)
class Simulation:
    """Events, sorted by bin once, and the weight that each has."""

    weight: Weight
    parameters: Index
    columns: Mapping[str, Array]
    starts: Index  # the first event of each bin, and then the number of events
    multiplicity: Array | None = None  # (toys, events)

    @classmethod
    def sorted(
        cls, weight: Weight, parameters: Index, columns: Mapping[str, Array], bins: Index, size: int
    ) -> "Simulation":
        starts = np.append(0, np.bincount(bins, minlength=size)[:size].cumsum())
        # For small integers the stable sort is a radix sort, whose time is linear.
        order = np.argsort(bins.astype(np.min_scalar_type(size)), kind="stable")[: starts[-1]]
        return cls(weight, parameters, {c: columns[c][order] for c in weight.columns}, starts)

    @property
    def events(self) -> int:
        return int(self.starts[-1])

    def sums(self, x: Array, toys: Index, derivatives: bool = False) -> Sums:
        if self._histogram is not None:
            return self._histogram.sums(x, toys, derivatives)
        values = x[:, self.parameters]
        return Sums(self.parameters, *self._add(self.weight, values, toys, derivatives))

    def redrawn(self, rng: np.random.Generator, toys: int) -> "Simulation":
        return replace(self, multiplicity=rng.poisson(1, (toys, self.events)).astype(np.float64))

    def weights(self, x: Array, toy: int, bin_: int, derivatives: bool) -> Array:
        """The terms of the weight of each event in one bin, for one row of parameters."""
        span = slice(*self.starts[bin_ : bin_ + 2])
        terms = self._terms(self.weight, x[None, self.parameters], span, derivatives)
        times = 1 if self.multiplicity is None else self.multiplicity[toy, span].astype(np.intp)
        return np.repeat(np.concatenate(terms), times, axis=1)

    @cached_property
    def _histogram(self) -> Histogram | None:
        """If the parameters only scale the weights, the events are added up once."""
        if (factors := self.weight.factors()) is None:
            return None
        toys = np.arange(1 if self.multiplicity is None else len(self.multiplicity))
        sumw, sumw2, count = self._add(factors[1], np.empty((len(toys), 0)), toys, False)
        return Histogram(factors[0], self.parameters, sumw[:, 0], sumw2[:, 0], count)

    def _terms(self, weight: Weight, values: Array, span: slice, derivatives: bool) -> list[Array]:
        columns = {name: column[span] for name, column in self.columns.items()}
        shape = (len(values), span.stop - span.start)
        w, *slopes = (np.broadcast_to(term, shape) for term in weight(columns, values, derivatives))
        if slopes and not np.isfinite(slopes[-1].sum()):  # as for x**gamma at x = 0
            slopes = [np.where(np.isnan(slope) & (w == 0), 0.0, slope) for slope in slopes]
        return [w, *slopes]

    def _add(
        self, weight: Weight, values: Array, toys: Index, derivatives: bool
    ) -> tuple[Array, Array, Array]:
        size, bins = len(weight.parameters), len(self.starts) - 1
        count = (size + 1) * (size + 2) // 2 if derivatives else 1
        totals = np.zeros((2 * count, len(values), bins))
        for rows, span, filled, firsts in self._blocks(len(values)):
            terms = self._terms(weight, values[rows], span, derivatives)
            times = None if self.multiplicity is None else self.multiplicity[toys[rows], span]
            for total, term in zip(totals, [*terms, *_squared(terms, size)], strict=True):
                counted = term if times is None else term * times
                total[rows, filled] += np.add.reduceat(counted, firsts, axis=1)
        return totals[:count].swapaxes(0, 1), totals[count:].swapaxes(0, 1), self._counts[toys]

    @cached_property
    def _counts(self) -> Array:
        if self.multiplicity is None:
            return np.diff(self.starts)[None].astype(np.float64)
        running = np.pad(self.multiplicity.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.diff(running[:, self.starts])

    def _blocks(self, rows: int) -> Iterator[tuple[slice, slice, Index, Index]]:
        """Some rows, some events, the bins that these fill, and where each bin begins in them."""
        for first in range(0, self.events, _BLOCK):
            last = min(first + _BLOCK, self.events)
            low, high = np.searchsorted(self.starts, [first, last - 1], side="right") - 1
            limits = np.clip(self.starts[low : high + 2], first, last) - first
            filled = np.flatnonzero(np.diff(limits))
            height = _BLOCK // (last - first)
            for top in range(0, rows, height):
                yield slice(top, top + height), slice(first, last), low + filled, limits[filled]


Source: TypeAlias = Histogram | Simulation
