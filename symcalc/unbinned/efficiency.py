"""Efficiencies, whose inverse is a weight, with their uncertainty (Langenbruch, section 3.1.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.errors import InputError
from symcalc.symbolic.derivatives import Compiled
from symcalc.unbinned.density.density import Function, UndefinedError, Values
from symcalc.unbinned.density.quadrature import Points, Ranges, size_of


@dataclass(frozen=True)
class Bins:
    """A grid of bins. The last bin of a variable holds its upper edge."""

    edges: dict[str, Array]

    @staticmethod
    def equal(ranges: Ranges, count: int) -> "Bins":
        return Bins({name: np.linspace(*ends, count + 1) for name, ends in ranges.items()})

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges.values())

    @property
    def count(self) -> int:
        return int(np.prod(self.shape))

    def index(self, points: Points) -> Index:
        """The bin of each point, counted with the last variable running fastest."""
        along = [np.searchsorted(e[1:-1], points[name], "right") for name, e in self.edges.items()]
        return np.asarray(np.ravel_multi_index(along, self.shape))

    def centres(self) -> Points:
        middles = ((edges[1:] + edges[:-1]) / 2 for edges in self.edges.values())
        grids = np.meshgrid(*middles, indexing="ij")
        return {name: grid.ravel() for name, grid in zip(self.edges, grids, strict=True)}

    def cuts(self, name: str, _inner: Ranges, _lines: Points) -> Array:
        return self.edges.get(name, np.empty(0))[None, :]


@dataclass(frozen=True)
class Perfect:
    """No efficiency. The others have the same methods."""

    place = "the efficiency"
    uncertain = False

    def __call__(self, points: Points) -> Array:
        return np.ones(size_of(points))

    def shifts(self, points: Points, rows: Array) -> Array:
        """Σ rows·δε/ε over the points, for a 1σ step along each independent uncertainty."""
        return np.empty((len(rows), 0))

    def cuts(self, name: str, inner: Ranges, lines: Points) -> Array:
        return np.empty((1, 0))

    def redrawn(self, random: "np.random.Generator") -> "Perfect":
        """As another measurement of it might have come out."""
        return self


@dataclass(frozen=True)
class Fitted:
    """A formula, whose parameters have the covariance root·rootᵀ (Eq. 37)."""

    shape: Compiled
    ranges: Ranges
    values: Values
    root: Array
    place: str

    @property
    def uncertain(self) -> bool:
        return bool(self.root.any())

    @cached_property
    def _function(self) -> Function:
        try:
            return Function(self.shape, self.ranges, self.values)
        except UndefinedError as fault:
            raise InputError(f"{self.place} {fault}") from None

    def __call__(self, points: Points) -> Array:
        return self._function(points).value

    def shifts(self, points: Points, rows: Array) -> Array:
        if not self.root.size:
            return np.empty((len(rows), 0))
        terms = self._function(points)
        return rows @ (terms.slopes / terms.factor).T @ self.root

    def cuts(self, name: str, inner: Ranges, lines: Points) -> Array:
        return self._function.cuts(name, inner, lines)

    def redrawn(self, random: "np.random.Generator") -> "Fitted":
        steps = self.root @ random.standard_normal(len(self.root))
        moved = {n: self.values[n] + s for n, s in zip(self.shape.parameters, steps, strict=True)}
        return replace(self, values={**self.values, **moved})


@dataclass(frozen=True)
class Binned:
    """A histogram, whose bins have independent errors (Eq. 34)."""

    bins: Bins
    contents: Array
    errors: Array
    place: str

    @property
    def uncertain(self) -> bool:
        return bool(self.errors.any())

    def __call__(self, points: Points) -> Array:
        return self.contents[self.bins.index(points)]

    def shifts(self, points: Points, rows: Array) -> Array:
        index = self.bins.index(points)
        relative = self.errors[index] / self.contents[index]
        sums = [np.bincount(index, row * relative, self.bins.count) for row in rows]
        return np.reshape(sums, (len(rows), self.bins.count))

    def cuts(self, name: str, inner: Ranges, lines: Points) -> Array:
        return self.bins.cuts(name, inner, lines)

    def redrawn(self, random: "np.random.Generator") -> "Binned":
        return replace(self, contents=random.normal(self.contents, self.errors))


Efficiency: TypeAlias = Perfect | Fitted | Binned
