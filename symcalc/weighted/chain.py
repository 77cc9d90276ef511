"""The chain from events to an estimate: the discriminating fit, the weights, the weighted fit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from symcalc.arrays import Mask
from symcalc.errors import InputError, NoAnswerError
from symcalc.parameters import Parameter
from symcalc.weighted.acceptance import Accepted
from symcalc.weighted.binning import HistogramFit, LinearScores, Sliced
from symcalc.weighted.density import Density, Values
from symcalc.weighted.efficiency import Bins, Perfect
from symcalc.weighted.equations import ControlSums, Scores, Stack, control_sums
from symcalc.weighted.mixture import Component, Mixture, Sample, added
from symcalc.weighted.quadrature import Points, blocks, located, size_of, take
from symcalc.weighted.results import ChiSquare
from symcalc.weighted.setup import Setup, yield_of
from symcalc.weighted.solving import Solution, maximise
from symcalc.weighted.unfolding import Unfolding, WeightTerms


@dataclass(frozen=True)
class Estimate:
    """A fit's result. Its ``stack`` costs another pass over the events."""

    solution: Solution
    stack: Callable[[], Stack]
    unfolding: Unfolding | None = None
    chi2: ChiSquare | None = None
    weighted: Sample | None = None  # the events with their final weights

    @property
    def values(self) -> dict[str, float]:
        """Of every name. With sWeights, the yields are those of the discriminating fit."""
        if self.unfolding is None:
            return self.solution.values
        first = self.unfolding.solution
        return self.solution.values | {name: first.values[name] for name in first.names}


def known_species(setup: Setup) -> Mask:
    return np.array([species.control_known for species in setup.species.values()])


def discriminate(
    setup: Setup, sample: Sample, start: Values, *, near: bool = False, slices: Bins | None = None
) -> Unfolding:
    """The extended fit of the discriminating variables, or of the counts in their ``slices``."""
    shapes = setup.shapes("discriminating", "computing sWeights")
    parts: Mapping[str, Component] = (
        shapes if slices is None else {name: Sliced(s, slices) for name, s in shapes.items()}
    )
    mixture = Mixture(parts)
    own = (setup.parameters[name] for name in mixture.names)
    if slices and slices.count < (unknown := sum(not (p.fixed or p.precision) for p in own)):
        raise InputError(
            f"slices: {slices.count} counts cannot determine {unknown} parameters; "
            "give more edges, or fix the shapes' parameters"
        )
    solution = maximise(
        mixture, sample, setup.parameters, start, "the discriminating fit", near=near
    )
    return Unfolding(mixture, solution, known_species(setup))


def control_shapes(setup: Setup, species: str, purpose: str) -> dict[str, Density]:
    """The shapes that the weighted fit is made of."""
    return setup.shapes("control", purpose, *([species] if setup.discriminating else []))


def control_parameters(
    setup: Setup, species: str, unfolding: Unfolding | None
) -> dict[str, Parameter]:
    """After a discriminating fit, its parameters are held, and the yield is that of the weights."""
    if unfolding is None:
        return dict(setup.parameters)
    first = unfolding.solution
    held = {name: Parameter(first.values[name], fixed=True) for name in first.names}
    return {**setup.parameters, **held, yield_of(species): Parameter(1.0)}


@dataclass(frozen=True)
class Weighing:
    """Events with their own weights, and the sWeights of one species where there are any.

    ``bins`` are those in which the result will be summed, which the ``leaks`` must respect.
    """

    setup: Setup
    sample: Sample
    species: str
    unfolding: Unfolding | None
    bins: Bins | None = None

    @property
    def target(self) -> int:
        return list(self.setup.species).index(self.species)

    def leaks(self) -> Iterator[tuple[Sample, WeightTerms]]:
        """For each species whose control distribution is known, its points and their weight."""
        setup, fitted = self.setup, self.setup.species[self.species].shapes.get("control")
        for index, species in enumerate(setup.species.values()):
            if species.control_known and self.unfolding is not None:
                others = (self.bins, fitted and fitted.at(setup.values))
                shape = species.shapes["control"].at(setup.values)
                nodes = Accepted(shape, setup.efficiency, [o.cuts for o in others if o]).nodes
                yield nodes, self.unfolding.leak_terms(self.target, index)

    def weighted(self) -> Sample:
        """The events with their final weights, and after them the points of any ``leaks``."""
        points, weights = self.sample.points, self.sample.weights
        if self.unfolding is not None:
            weights = weights * self.unfolding.combined(self.unfolding.inverse[self.target], points)
        for nodes, terms in self.leaks():
            points = {n: np.append(points[n], nodes.points[n]) for n in self.setup.control}
            weights = np.append(weights, nodes.weights * terms.weight)
        if isinstance(self.setup.efficiency, Perfect):
            return Sample(points, weights)
        parts = [self.setup.efficiency(take(points, block)) for block in blocks(len(weights))]
        accepted = np.concatenate(parts)
        if not (good := (accepted > 0) & (accepted < np.inf)).all():
            row = int(good.argmin())
            raise InputError(
                f"{self.setup.efficiency.place} must be positive at every event, "
                f"got {accepted[row]:.6g} at {located(points, row)}"
            )
        return Sample(points, weights / accepted)

    def stack(self, solution: Solution, scores: Callable[[Points], Scores]) -> Stack:
        """The sums for the covariances of a fit to the ``weighted`` events."""
        efficiency, unfolding = self.setup.efficiency, self.unfolding
        local = unfolding.local if unfolding else None
        later, earlier = [], []
        for block in self.sample.blocks():
            terms = WeightTerms.plain(block.weights)
            if unfolding and local:
                terms, sums = unfolding.terms(local(block.points), block.weights, 1.0, self.target)
                earlier.append(sums)
            later.append(control_sums(scores(block.points), block.points, 1.0, terms, efficiency))
        later += [self.leak_sums(nodes, terms, scores) for nodes, terms in self.leaks()]
        own = bool((self.sample.weights != 1).any())
        return Stack(solution, added(later), unfolding, added(earlier) if earlier else None, own)

    def leak_sums(
        self, nodes: Sample, terms: WeightTerms, scores: Callable[[Points], Scores]
    ) -> ControlSums:
        efficiency, points = self.setup.efficiency, nodes.points
        sums = control_sums(scores(points), points, nodes.weights, terms, efficiency)
        # The distribution is known before the efficiency, which enters through ∫εP alone.
        mean_shift = efficiency.shifts(points, nodes.weights[None])
        return sums._replace(shifts=-np.outer(sums.score, mean_shift))

    def count(self) -> Stack:
        """The sum of the final weights, as a fit of nothing else."""
        name, total = yield_of(self.species), float(self.weighted().weights.sum())
        solution = Solution([name], {name: total}, 0.0, np.eye(1), np.zeros(1), np.ones(1, bool))
        return self.stack(solution, lambda points: LinearScores(np.ones((1, size_of(points)))))


@dataclass(frozen=True)
class WeightedFit:
    """The weighted fit of the control variables: unbinned, or by χ² in ``bins``."""

    species: str
    bins: Bins | None = None

    def __call__(
        self,
        setup: Setup,
        sample: Sample,
        start: Values,
        *,
        near: bool = False,
        unfolding: Unfolding | None = None,
    ) -> Estimate:
        """With an ``unfolding`` given, the sWeights are not derived again."""
        shapes = control_shapes(setup, self.species, "a fit")
        if setup.discriminating and unfolding is None:
            unfolding = discriminate(setup, sample, start, near=near)
        weighing = Weighing(setup, sample, self.species, unfolding, self.bins)
        weighted, mixture = weighing.weighted(), Mixture(shapes)
        parameters = control_parameters(setup, self.species, unfolding)
        start = {**start, **{name: p.value for name, p in parameters.items() if p.fixed}}
        if self.bins is None:
            found = maximise(mixture, weighted, parameters, start, "the weighted fit", near=near)
            stack = partial(weighing.stack, found, mixture.at(found.values))
            return Estimate(found, stack, unfolding, weighted=weighted)
        histogram = HistogramFit(shapes, self.bins, weighted, len(sample))
        try:
            binned, scores, chi2 = histogram.solve(parameters, start)
        except NoAnswerError:  # The unbinned fit is the better at finding its way.
            start = maximise(mixture, weighted, parameters, start, "the binned fit").values
            binned, scores, chi2 = histogram.solve(parameters, start)
        return Estimate(binned, partial(weighing.stack, binned, scores), unfolding, chi2, weighted)
