"""The sWeights of a discriminating fit, and the equations that fix them.

With qₖ = Pₖ/D and W = Σ qqᵀ, the weights are W⁻¹q (Pivk and Le Diberder, Eq. 15 and 21). W takes
in the species of fixed yield too, which gives the weights of their Eq. 56. A species whose control
distribution is known stays out of W, and what leaks in from it is subtracted (Eq. 43).

In a simultaneous fit W has a block for each category. The weights of a species of the file are then
those of all its members, its *target*, of which only one is not zero at any event.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.bins import Bins
from symcalc.errors import InputError, NoAnswerError
from symcalc.results import Notice
from symcalc.unbinned.density.bin_integrals import Sliced
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.density.quadrature import Points, blocks, size_of, take
from symcalc.unbinned.events import Events
from symcalc.unbinned.matrices import inverse
from symcalc.unbinned.mixture import Component, Mixture, MixtureAtPoints, Part
from symcalc.unbinned.selection import Selection
from symcalc.unbinned.solution import Solution
from symcalc.unbinned.solving import maximise
from symcalc.unbinned.spec import Spec
from symcalc.weighted.orthogonal import Term, polynomial_terms, with_terms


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

    def placed(self, part: Part, whole: Mixture) -> "SWeightSums":
        """Those of one category, among the equations and the parameters of all."""
        size, species = len(whole.names), len(whole.yields)
        outer, drift = np.zeros((size + species,) * 2), np.zeros((species, size))
        outer[np.ix_(*[equation_places(part, whole)] * 2)] = self.outer
        drift[np.ix_(part.species, part.places)] = self.drift
        return SWeightSums(outer, drift)


def equation_places(part: Part, whole: Mixture) -> Index:
    """Where the equations of one category stand among all those that fix the sWeights."""
    return np.append(part.places, len(whole.names) + part.species)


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
        """The species whose yield ended on a limit of zero, or whose category has no event."""
        on_limit = [name in self.solution.on_limit for name in self.mixture.yields]
        empty: Mask = np.array(on_limit) & (self.yields == 0)
        return empty | (self.matrix.diagonal() == 0) if self.mixture.categories else empty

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

    def target(self, name: str) -> Index:
        """Where a species stands, or the members of a family."""
        if name in self.mixture.components:
            return np.array([self.species.index(name)])
        return np.array([self.species.index(own.named(name)) for own in self.mixture.categories])

    def check_has_events(self, name: str) -> None:
        """Refuse to fit with the weights of a species, or a family, that is ``empty``."""
        if self.empty[self.target(name)].all():
            raise NoAnswerError(f"the yield of {name} is 0, so it has no events to fit")

    def row(self, target: Index | int) -> Array:
        """The row of W⁻¹ that gives a target's sWeights, (species,)."""
        return np.asarray(np.atleast_2d(self.inverse[target]).sum(axis=0))

    @cached_property
    def parts(self) -> list["SWeightMatrix"]:
        """Those of the mixture's ``parts``, each with its own block of the fit."""
        if not self.mixture.is_simultaneous:
            return [self]
        fit, found = self.solution, []
        for mixture, places, species in self.mixture.parts:
            block = replace(
                fit,
                names=mixture.names,
                curvature=fit.curvature[np.ix_(places, places)],
                precision=fit.precision[places],
                free=fit.free[places],
                species=mixture.species,
            )
            found.append(SWeightMatrix(mixture, block, self.known[species]))
        return found

    def with_terms(self, terms: Mapping[str, Term], sample: Events) -> "SWeightMatrix":
        """With weights that also average to zero over some terms, which follow the species."""
        mixture, solution = with_terms(self.mixture, self.solution, terms, sample)
        return SWeightMatrix(mixture, solution, np.pad(self.known, (0, len(terms))))

    def split(self, sample: Events) -> list[tuple["SWeightMatrix", Events]]:
        """Each of the ``parts`` that has events, with those."""
        pairs = zip(self.parts, self.mixture.split(sample), strict=True)
        return [(own, events) for own, (_, events) in pairs if len(events)]

    @property
    def yields(self) -> Array:
        """As fitted, (species,)."""
        return np.array([self.solution.values[name] for name in self.mixture.yields])

    def combined(self, rows: Array, points: Points) -> Array:
        """rows·q, (..., points), for rows (..., species). With ``inverse`` these are sWeights."""
        weights = np.empty((*rows.shape[:-1], size_of(points)))
        if self.mixture.is_simultaneous:
            places = self.mixture.rows(points)
            for own, part, index in zip(self.parts, self.mixture.parts, places, strict=True):
                weights[..., index] = own.combined(rows[..., part.species], take(points, index))
            return weights
        at_points = self.at_points
        for block in blocks(size_of(points)):
            weights[..., block] = rows @ at_points(take(points, block)).shares
        return weights

    def by_row(self, rows: Array, selection: Selection, names: Sequence[str]) -> dict[str, Array]:
        """``combined`` for some species or families, at every row of the input: 0 if not in use."""
        weights = self.combined(self.sums(names) @ rows, selection.sample.points)
        weights[np.isnan(weights)] = 0  # where no species has any density
        return dict(zip(names, map(selection.spread, weights), strict=True))

    def sums(self, names: Sequence[str]) -> Array:
        """The matrix that adds the species up into some species or families, (names, species)."""
        every = np.arange(len(self.known))
        return np.array([np.isin(every, self.target(name)) for name in names], dtype=float)

    @property
    def at_points(self) -> Callable[[Points], MixtureAtPoints]:
        """The fitted mixture, as a function of points."""
        return self.mixture.at(self.solution.values)

    def leaks(self, target: Index | int) -> Array:
        """The weight that each known species leaves in the target's sum: −cₙ of Eq. 46."""
        leaks: Array = self.known * self.yields * (self.row(target) @ self.matrix)
        return leaks

    def terms(
        self, at_points: MixtureAtPoints, own: Array, counts: Array | float, target: Index | int
    ) -> tuple[WeightTerms, SWeightSums]:
        """For events with their ``own`` weights, each of which stands for ``counts`` events."""
        row = self.row(target)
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

    def leak_terms(self, target: Index | int, species: int) -> WeightTerms:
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
    """Whose control distribution is known, for each species of the discriminating fit."""
    firsts = [family.members[0] for family in spec.families.values()]
    return np.array(
        [spec.species[name].control_known for name in (firsts if spec.pooled else spec.species)]
    )


def discriminate(
    spec: Spec, sample: Events, start: Values, *, near: bool = False, slices: Bins | None = None
) -> SWeightMatrix:
    """The extended fit of the discriminating variables, or of the counts in their ``slices``.

    A model with ``expand`` must have been ``expanded``.
    """
    if slices and spec.expansions:
        raise InputError("slices: cut-and-count weights cannot be expanded; leave out one of them")
    shapes = spec.shapes("discriminating", "computing sWeights")
    parts: Mapping[str, Component] = (
        shapes if slices is None else {name: Sliced(s, slices) for name, s in shapes.items()}
    )
    mixture = Mixture(parts, spec.yield_formulas)
    own = (spec.parameters[name] for name in mixture.names)
    if slices and slices.count < (unknown := sum(not (p.fixed or p.precision) for p in own)):
        raise InputError(
            f"slices: {slices.count} counts cannot determine {unknown} parameters; "
            "give more edges, or fix the shapes' parameters"
        )
    solution = maximise(
        mixture, sample, spec.parameters, start, "the discriminating fit", near=near
    )
    return sweights_of(spec, mixture, solution, sample)


def sweights_of(spec: Spec, mixture: Mixture, solution: Solution, sample: Events) -> SWeightMatrix:
    """From the fit of the discriminating variables, with the terms that ``expand`` adds."""
    sweights, terms = SWeightMatrix(mixture, solution, known_species(spec)), dict[str, Term]()
    for name, shape in spec.shapes("discriminating", "computing sWeights").items():
        if spec.expansions.get(name if spec.pooled else spec.species[name].family):
            terms |= polynomial_terms(name, shape)
    return sweights.with_terms(terms, sample) if terms else sweights
