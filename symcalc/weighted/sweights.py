"""The sWeights of a discriminating fit, and the equations that fix them.

With qₖ = Pₖ/D and W = Σ qqᵀ, the weights are W⁻¹q (Pivk and Le Diberder, Eq. 15 and 21). W takes
in the species of fixed yield too, which gives the weights of their Eq. 56. A species whose control
distribution is known stays out of W, and what leaks in from it is subtracted (Eq. 43).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.bins import Bins
from symcalc.errors import InputError
from symcalc.results import Notice
from symcalc.unbinned.density.bin_integrals import Sliced
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.density.quadrature import Points, blocks, size_of, take
from symcalc.unbinned.events import Events
from symcalc.unbinned.matrices import inverse
from symcalc.unbinned.mixture import Component, Mixture, MixtureAtPoints
from symcalc.unbinned.selection import Selection
from symcalc.unbinned.solution import Solution
from symcalc.unbinned.solving import maximise
from symcalc.unbinned.spec import Spec


class WeightTerms(NamedTuple):
    """What the weighted fit needs of a weight w: by event, or averaged over a species.

    The stacked equations before that fit are Σ u·∂ln D for the parameters of the discriminating
    fit, and Σ u·qₖ·sw for one row of W⁻¹, where u is an event's own weight and w = u·sw.
    """

    weight: Array
    square: Array
    cross: Array  # w times the event's term in each equation, (equations, events)
    slopes: Array  # ∂w in each of their unknowns, (equations, events)

    @staticmethod
    def plain(weights: Array) -> "WeightTerms":
        """For weights that were not fitted."""
        return WeightTerms(weights, weights**2, np.empty((0, 1)), np.empty((0, 1)))

    def mean(self, probabilities: Array) -> "WeightTerms":
        """The average with these probabilities, (events,), as the terms of one event."""
        return WeightTerms(*((term @ probabilities)[..., None] for term in self))


class SWeightSums(NamedTuple):
    """Sums over the events for the equations that fix the sWeights."""

    outer: Array  # Σ of the products of the equations' terms
    drift: Array  # ∂ of the equations for the row of W⁻¹, in the fit's parameters


@dataclass(frozen=True)
class SWeightMatrix:
    """A discriminating fit, and the matrix that turns its shapes into sWeights.

    Attributes
    ----------
    known : (species,)
        Whose control distribution is known.
    """

    mixture: Mixture
    solution: Solution
    known: Mask

    @property
    def matrix(self) -> Array:
        """W among all species, which is the yields' corner of the fit's Hessian."""
        return self.solution.curvature[: len(self.known), : len(self.known)]

    @cached_property
    def inverse(self) -> Array:
        """W⁻¹, (species, species), with zeros for those that are ``known`` or ``empty``."""
        return inverse(self.matrix, self.mixture.yields, ~self.known & ~self.empty, self.species)

    @property
    def empty(self) -> Mask:
        """The species whose yield ended on a limit of zero. They have no events to weigh."""
        on_limit = [name in self.solution.on_limit for name in self.mixture.yields]
        empty: Mask = np.array(on_limit) & (self.yields == 0)
        return empty

    @property
    def warnings(self) -> list[Notice]:
        """Those of the discriminating fit, and one for each species that is ``empty``."""
        notices = list(self.solution.warnings)
        for name in np.array(self.species)[self.empty]:
            message = f"{name} has no events, so its sWeights are 0, and the others' leave it out"
            notices.append(Notice("empty_species", message))
        return notices

    @property
    def species(self) -> list[str]:
        """Their names."""
        return list(self.mixture.components)

    @property
    def yields(self) -> Array:
        """As fitted, (species,)."""
        return np.array([self.solution.values[name] for name in self.mixture.yields])

    def combined(self, rows: Array, points: Points) -> Array:
        """rows·q, (..., points), for rows (..., species). With ``inverse`` these are sWeights."""
        at_points = self.at_points
        weights = np.empty((*rows.shape[:-1], size_of(points)))
        for block in blocks(size_of(points)):
            weights[..., block] = rows @ at_points(take(points, block)).shares
        return weights

    def by_row(self, rows: Array, selection: Selection) -> dict[str, Array]:
        """``combined`` by species for every row of the input: 0 for those not in use."""
        weights = self.combined(rows, selection.sample.points)
        weights[np.isnan(weights)] = 0  # where no species has any density
        return dict(zip(self.species, map(selection.spread, weights), strict=True))

    @property
    def at_points(self) -> Callable[[Points], MixtureAtPoints]:
        """The fitted mixture, as a function of points."""
        return self.mixture.at(self.solution.values)

    def leaks(self, target: int) -> Array:
        """The weight that each known species leaves in the target's sum: −cₙ of Eq. 46."""
        leaks: Array = self.known * self.yields * (self.inverse[target] @ self.matrix)
        return leaks

    def terms(
        self, at_points: MixtureAtPoints, own: Array, counts: Array | float, target: int
    ) -> tuple[WeightTerms, SWeightSums]:
        """For events with their ``own`` weights, each of which stands for ``counts`` events."""
        row = self.inverse[target]
        weight, slopes = own * (row @ at_points.shares), own * at_points.share_slopes(row)
        equations = np.vstack([own * at_points.scores, weight * at_points.shares])
        drift = (
            at_points.summed_share_slopes(counts * weight) + (counts * at_points.shares) @ slopes.T
        )
        slopes = np.vstack([slopes, own * at_points.shares * ~self.known[:, None]])
        return (
            WeightTerms(weight, weight**2, equations * weight, slopes),
            SWeightSums((equations * counts) @ equations.T, drift),
        )

    def leak_terms(self, target: int, species: int) -> WeightTerms:
        """For the known distribution of a species, which is subtracted and does not fluctuate."""
        slopes = np.zeros((len(self.mixture.names) + len(self.known), 1))
        slopes[len(self.mixture.names) + species] = -self.yields[species]
        return WeightTerms(-self.leaks(target)[[species]], np.zeros(1), 0 * slopes, slopes)

    def row_response(self) -> Array:
        """How the unknowns of the row's equations answer a change in those equations.

        They are the row's elements, and for a known species its leak per event, Σ u·qₖ·sw.
        """
        leak = self.known[:, None] * (self.matrix @ self.inverse - np.eye(len(self.known)))
        response: Array = -(self.inverse + leak)
        return response


def known_species(spec: Spec) -> Mask:
    """Whose control distribution is known, (species,)."""
    return np.array([species.control_known for species in spec.species.values()])


def discriminate(
    spec: Spec, sample: Events, start: Values, *, near: bool = False, slices: Bins | None = None
) -> SWeightMatrix:
    """The extended fit of the discriminating variables, or of the counts in their ``slices``."""
    shapes = spec.shapes("discriminating", "computing sWeights")
    parts: Mapping[str, Component] = (
        shapes if slices is None else {name: Sliced(s, slices) for name, s in shapes.items()}
    )
    mixture = Mixture(parts)
    own = (spec.parameters[name] for name in mixture.names)
    if slices and slices.count < (unknown := sum(not (p.fixed or p.precision) for p in own)):
        raise InputError(
            f"slices: {slices.count} counts cannot determine {unknown} parameters; "
            "give more edges, or fix the shapes' parameters"
        )
    solution = maximise(
        mixture, sample, spec.parameters, start, "the discriminating fit", near=near
    )
    return SWeightMatrix(mixture, solution, known_species(spec))
