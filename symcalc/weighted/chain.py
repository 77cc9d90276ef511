"""The chain from events to an estimate: the discriminating fit, the weights, the weighted fit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from symcalc.arrays import Mask
from symcalc.errors import InputError, NoAnswerError
from symcalc.reading.parameters import Parameter
from symcalc.unbinned.acceptance import Accepted
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.density.quadrature import Points, blocks, located, size_of, take
from symcalc.unbinned.efficiency import Bins, Perfect
from symcalc.unbinned.mixture import Component, Mixture, Sample, added
from symcalc.unbinned.solving import Solution, maximise
from symcalc.unbinned.spec import Spec, yield_of
from symcalc.weighted.chi2_fit import HistogramFit, LinearScores, Sliced
from symcalc.weighted.results import ChiSquare
from symcalc.weighted.sandwich import ControlSums, EstimatingEquations, Scores, control_sums
from symcalc.weighted.sweights import SWeightMatrix, WeightTerms


@dataclass(frozen=True)
class Estimate:
    """A fit's result. Its ``stack`` costs another pass over the events."""

    solution: Solution
    stack: Callable[[], EstimatingEquations]
    unfolding: SWeightMatrix | None = None
    chi2: ChiSquare | None = None
    weighted: Sample | None = None  # the events with their final weights

    @property
    def values(self) -> dict[str, float]:
        """Of every name. With sWeights, the yields are those of the discriminating fit."""
        if self.unfolding is None:
            return self.solution.values
        first = self.unfolding.solution
        return self.solution.values | {name: first.values[name] for name in first.names}


def known_species(spec: Spec) -> Mask:
    return np.array([species.control_known for species in spec.species.values()])


def discriminate(
    spec: Spec, sample: Sample, start: Values, *, near: bool = False, slices: Bins | None = None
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


def control_shapes(spec: Spec, species: str, purpose: str) -> dict[str, Density]:
    """The shapes that the weighted fit is made of."""
    return spec.shapes("control", purpose, *([species] if spec.discriminating else []))


def control_parameters(
    spec: Spec, species: str, unfolding: SWeightMatrix | None
) -> dict[str, Parameter]:
    """After a discriminating fit, its parameters are held, and the yield is that of the weights."""
    if unfolding is None:
        return dict(spec.parameters)
    first = unfolding.solution
    held = {name: Parameter(first.values[name], fixed=True) for name in first.names}
    return {**spec.parameters, **held, yield_of(species): Parameter(1.0)}


@dataclass(frozen=True)
class WeightedEvents:
    """Events with their own weights, and the sWeights of one species where there are any.

    ``bins`` are those in which the result will be summed, which the ``leaks`` must respect.
    """

    spec: Spec
    sample: Sample
    species: str
    unfolding: SWeightMatrix | None
    bins: Bins | None = None

    @property
    def target(self) -> int:
        return list(self.spec.species).index(self.species)

    def leaks(self) -> Iterator[tuple[Sample, WeightTerms]]:
        """For each species whose control distribution is known, its points and their weight."""
        spec, fitted = self.spec, self.spec.species[self.species].shapes.get("control")
        for index, species in enumerate(spec.species.values()):
            if species.control_known and self.unfolding is not None:
                others = (self.bins, fitted and fitted.at(spec.values))
                shape = species.shapes["control"].at(spec.values)
                nodes = Accepted(shape, spec.efficiency, [o.cuts for o in others if o]).nodes
                yield nodes, self.unfolding.leak_terms(self.target, index)

    def weighted(self) -> Sample:
        """The events with their final weights, and after them the points of any ``leaks``."""
        points, weights = self.sample.points, self.sample.weights
        if self.unfolding is not None:
            weights = weights * self.unfolding.combined(self.unfolding.inverse[self.target], points)
        for nodes, terms in self.leaks():
            points = {n: np.append(points[n], nodes.points[n]) for n in self.spec.control}
            weights = np.append(weights, nodes.weights * terms.weight)
        if isinstance(self.spec.efficiency, Perfect):
            return Sample(points, weights)
        parts = [self.spec.efficiency(take(points, block)) for block in blocks(len(weights))]
        accepted = np.concatenate(parts)
        if not (good := (accepted > 0) & (accepted < np.inf)).all():
            row = int(good.argmin())
            raise InputError(
                f"{self.spec.efficiency.place} must be positive at every event, "
                f"got {accepted[row]:.6g} at {located(points, row)}"
            )
        return Sample(points, weights / accepted)

    def stack(self, solution: Solution, scores: Callable[[Points], Scores]) -> EstimatingEquations:
        """The sums for the covariances of a fit to the ``weighted`` events."""
        efficiency, unfolding = self.spec.efficiency, self.unfolding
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
        return EstimatingEquations(
            solution, added(later), unfolding, added(earlier) if earlier else None, own
        )

    def leak_sums(
        self, nodes: Sample, terms: WeightTerms, scores: Callable[[Points], Scores]
    ) -> ControlSums:
        efficiency, points = self.spec.efficiency, nodes.points
        sums = control_sums(scores(points), points, nodes.weights, terms, efficiency)
        # The distribution is known before the efficiency, which enters through ∫εP alone.
        mean_shift = efficiency.shifts(points, nodes.weights[None])
        return sums._replace(shifts=-np.outer(sums.score, mean_shift))

    def count(self) -> EstimatingEquations:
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
        spec: Spec,
        sample: Sample,
        start: Values,
        *,
        near: bool = False,
        unfolding: SWeightMatrix | None = None,
    ) -> Estimate:
        """With an ``unfolding`` given, the sWeights are not derived again."""
        shapes = control_shapes(spec, self.species, "a fit")
        if spec.discriminating and unfolding is None:
            unfolding = discriminate(spec, sample, start, near=near)
        weighing = WeightedEvents(spec, sample, self.species, unfolding, self.bins)
        weighted, mixture = weighing.weighted(), Mixture(shapes)
        parameters = control_parameters(spec, self.species, unfolding)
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
