"""The extended likelihood of a sum of species, D = Σ NₖPₖ. Every fit here is one of these.

Langenbruch's note on extended fits, Eq. 5 to 7. The yields come first among the parameters.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.inference.likelihood import Parameters
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.density.derivatives import Terms
from symcalc.unbinned.density.quadrature import Points, Ranges
from symcalc.unbinned.efficiency import Efficiency, PerfectEfficiency
from symcalc.unbinned.events import Events
from symcalc.unbinned.spec import yield_of

Sums = TypeVar("Sums", bound=tuple[Array, ...])

_FAR = 200.0  # exp of it has a finite cube, so a species that is zero stays zero


def added(parts: Iterable[Sums]) -> Sums:
    """Named tuples of arrays, summed field by field."""
    return reduce(lambda a, b: type(a)(*map(np.add, a, b)), parts)


class Component(Protocol):
    """A species' density, such as a ``Density``."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """Its free parameters."""

    @property
    def density(self) -> Density:
        """Its shape, before any efficiency or slices."""

    @property
    def place(self) -> str:
        """Where it stands in the model, for messages."""

    def at(self, values: Values) -> Callable[[Points], Terms]:
        """The density and its derivatives at these values, as a function of points."""


class Objective(NamedTuple):
    """A negative log-likelihood, or a part of one."""

    value: Array
    gradient: Array
    hessian: Array


def _common_level(terms: Sequence[Terms]) -> tuple[Array, list[Array]]:
    """An exponent that takes the size out of a sum of terms, and each one's scale against it."""
    *others, last = terms
    gaps = [term.exponent - last.exponent for term in others]
    # The last species is as a rule a broad background. Its exponent then serves, and saves an exp.
    if all(gap.max() < _FAR for gap in gaps) and (not gaps or last.factor.all()):
        return last.exponent, [*map(np.exp, gaps), np.ones(())]
    level = np.maximum(reduce(np.maximum, (term.level for term in terms)), -1e300)
    return level, [np.exp(np.minimum(term.exponent - level, _FAR)) for term in terms]


class MixtureAtPoints:
    """D and its derivatives at some points.

    Attributes
    ----------
    total, level : (points,)
        D is ``total``·exp(``level``).
    shares : (species, points)
        Pₖ/D.
    scores : (parameters, points)
        ∂ ln D.
    """

    def __init__(self, terms: Sequence[Terms], yields: Array, places: Sequence[Index], size: int):
        self._terms, self._yields, self._places = terms, yields, places
        self.level, scales = _common_level(terms)
        self.scores = np.zeros((size, len(self.level)))  # ∂ ln D
        self.shares = self.scores[: len(terms)]  # Pₖ/D
        for share, term, scale in zip(self.shares, terms, scales, strict=True):
            np.multiply(term.factor, scale, out=share)
        self.total: Array = yields @ self.shares
        inverse = 1 / self.total
        self.shares *= inverse
        self._units = [scale * inverse for scale in scales]
        self._slopes = [t.slopes * unit for t, unit in zip(terms, self._units, strict=True)]
        for count, place, slopes in zip(yields, places, self._slopes, strict=True):
            for index, slope in zip(place, slopes, strict=True):
                self.scores[index] += count * slope

    def curvature(self, weights: Array) -> Array:
        """Σ weights·∂∂D/D, whose expectation with squared weights is Langenbruch's Eq. 26."""
        total = np.zeros((len(self.scores), len(self.scores)))
        for k, place in enumerate(self._places):
            if len(place):
                total[k, place] = total[place, k] = self._slopes[k] @ weights
                own = self._terms[k].curvature(weights * self._units[k])
                total[place[:, None], place] += self._yields[k] * own
        return total

    def hessian(self, weights: Array) -> Array:
        """−Σ weights·∂∂ ln D, (parameters, parameters)."""
        return (self.scores * weights) @ self.scores.T - self.curvature(weights)

    def bends(self) -> Array:
        """∂ᵢ²D/D, (parameters, points)."""
        rows = np.zeros(self.scores.shape)
        for k, place in enumerate(self._places):
            for i, index in enumerate(place):
                rows[index] += self._yields[k] * self._units[k] * self._terms[k].second(i, i)
        return rows

    def share_slopes(self, mix: Array) -> Array:
        """∂(mix·shares) at each point, (parameters, points)."""
        rows: Array = -self.scores * (mix @ self.shares)
        for part, place, slopes in zip(mix, self._places, self._slopes, strict=True):
            rows[place] += part * slopes
        return rows

    def summed_share_slopes(self, weights: Array) -> Array:
        """Σ weights·∂(Pₖ/D), (species, parameters)."""
        total: Array = -(self.shares * weights) @ self.scores.T
        for row, place, slopes in zip(total, self._places, self._slopes, strict=True):
            row[place] += slopes @ weights
        return total


@dataclass(frozen=True)
class Mixture:
    """Densities, by species."""

    components: Mapping[str, Component]

    @property
    def species(self) -> tuple[str, ...]:
        """The components' names."""
        return tuple(self.components)

    @property
    def ranges(self) -> Ranges:
        """The variables, which all components share."""
        return next(iter(self.components.values())).density.ranges

    @property
    def efficiency(self) -> Efficiency:
        """The factor on D that gives the density of the events, and has no free parameter."""
        return PerfectEfficiency()

    @property
    def counts_accepted(self) -> bool:
        """Whether the yields count events after that efficiency."""
        return True

    @cached_property
    def yields(self) -> list[str]:
        """The names of the species' yields."""
        return [yield_of(name) for name in self.components]

    @cached_property
    def names(self) -> list[str]:
        """The yields, then the shapes' free parameters."""
        own = (name for component in self.components.values() for name in component.parameters)
        return [*self.yields, *dict.fromkeys(own)]

    @cached_property
    def places(self) -> list[Index]:
        """Where each species' parameters stand among the ``names``."""
        return [
            np.array([self.names.index(name) for name in component.parameters], dtype=np.intp)
            for component in self.components.values()
        ]

    def sizes(self, parameters: Parameters) -> Array:
        """How large each parameter that might run to infinity is at its start, (P,); else zero."""
        sizes: Array = np.where(np.isinf(parameters.widths[0]), np.abs(parameters.start[0]), 0)
        sizes[[*range(len(self.yields)), *parameters.periodic]] = 0
        return sizes

    def at(self, values: Values) -> Callable[[Points], MixtureAtPoints]:
        """The mixture at these values, as a function of points."""
        densities = [component.at(values) for component in self.components.values()]
        yields = np.array([values[name] for name in self.yields])
        return lambda points: MixtureAtPoints(
            [density(points) for density in densities], yields, self.places, len(self.names)
        )

    def expected(self, values: Values) -> Objective:
        """The number of events that the mixture expects."""
        is_yield = np.arange(len(self.names)) < len(self.yields)
        total = np.array(sum(values[name] for name in self.yields))
        return Objective(total, is_yield.astype(float), np.zeros((len(self.names),) * 2))

    def objective(self, sample: Events, values: Values) -> Objective:
        """The weighted negative log-likelihood. It is NaN where D is not positive at an event."""
        at_points = self.at(values)

        def part(block: Events) -> Objective:
            here, w = at_points(block.points), block.weights
            value = np.asarray(-w @ (np.log(here.total) + here.level))
            return Objective(value, -(here.scores @ w), here.hessian(w))

        return added([self.expected(values), *map(part, sample.blocks())])
