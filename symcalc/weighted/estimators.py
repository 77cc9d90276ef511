"""The ways from events to an estimate: the weighted fit, and the conventional one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from symcalc.bins import Bins
from symcalc.errors import InputError
from symcalc.reading.node import argument
from symcalc.results import Notice
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.efficiency import PerfectEfficiency
from symcalc.unbinned.events import Events
from symcalc.unbinned.full_model import FullModel
from symcalc.unbinned.goodness_of_fit import misfit
from symcalc.unbinned.mixture import Mixture
from symcalc.unbinned.solution import Solution
from symcalc.unbinned.solving import maximise
from symcalc.unbinned.spec import Kind, Spec
from symcalc.unbinned.suspect_variables import shared_conditional, unequal_conditions
from symcalc.weighted.chi2_fit import MAX_BINS, HistogramFit
from symcalc.weighted.notices import divergence, suspect_weights
from symcalc.weighted.results import ChiSquare
from symcalc.weighted.sandwich import EstimatingEquations
from symcalc.weighted.shift import correlated_variables, shifts_of_fit
from symcalc.weighted.sweights import SWeightMatrix, discriminate, known_species
from symcalc.weighted.weights import (
    WeightedEvents,
    control_mixture,
    control_parameters,
    control_shapes,
    describe_weights,
    with_summed_weights,
)


@dataclass(frozen=True)
class Estimate:
    """A fit's result.

    Attributes
    ----------
    solution
        That of the control variables.
    equations
        Gives the sums behind the errors, at the cost of another pass over the events.
    sweights
        Those of the discriminating fit, where there is one.
    weighted
        The events with their final weights.
    mixture
        That of the solution, if the fit has no sWeights and no efficiency.
    """

    solution: Solution
    equations: Callable[[], EstimatingEquations]
    sweights: SWeightMatrix | None = None
    chi2: ChiSquare | None = None
    weighted: Events | None = None
    mixture: Mixture | None = None

    @property
    def values(self) -> dict[str, float]:
        """Of every name. With sWeights, the yields are those of the discriminating fit."""
        if self.sweights is None:
            return self.solution.values
        first = self.sweights.solution
        names = (*first.names, *self.sweights.mixture.formulas)
        return self.solution.values | {name: first.values[name] for name in names}


class Estimator(Protocol):
    """A way to fit the control variables."""

    @property
    def bins(self) -> Bins | None:
        """Those of a χ² fit."""

    def __call__(
        self,
        spec: Spec,
        sample: Events,
        start: Values,
        *,
        near: bool = False,
        sweights: SWeightMatrix | None = None,
    ) -> Estimate:
        """Fit the events.

        Parameters
        ----------
        start, near
            A value for every name, and whether these are close to the maximum.
        sweights
            Those of an earlier fit, which are then not derived again.
        """

    def shapes(self, spec: Spec) -> dict[str, Density]:
        """The control shapes that it fits, by species."""

    def notices(self, spec: Spec, sample: Events, found: Estimate) -> Iterator[Notice]:
        """What in the events would make its answer wrong."""

    def describe(self, spec: Spec, sample: Events) -> str:
        """The fit, in words."""


@dataclass(frozen=True)
class WeightedFit:
    """The weighted fit of the control variables: unbinned, or by χ² in ``bins``."""

    species: str
    bins: Bins | None = None

    def __call__(
        self,
        spec: Spec,
        sample: Events,
        start: Values,
        *,
        near: bool = False,
        sweights: SWeightMatrix | None = None,
    ) -> Estimate:
        mixture = control_mixture(spec, self.species, "a fit")
        if spec.discriminating and sweights is None:
            sweights = discriminate(spec, sample, start, near=near)
        if sweights is not None:
            sweights.check_has_events(self.species)
        weighted_events = WeightedEvents(spec, sample, self.species, sweights, self.bins)
        weighted = weighted_events.weighted()
        parameters = control_parameters(spec, self.species, sweights)
        start = {**start, **{name: p.value for name, p in parameters.items() if p.fixed}}
        if self.bins is None:
            found = maximise(mixture, weighted, parameters, start, "the weighted fit", near=near)
            equations = partial(weighted_events.equations, found, mixture.at(found.values), mixture)
            plain = mixture if sweights is None and spec.efficiency.is_perfect else None
            return Estimate(found, equations, sweights, weighted=weighted, mixture=plain)
        histogram = HistogramFit(mixture, self.bins, weighted, len(sample))
        binned, scores, chi2 = histogram.solve(parameters, start, near=near)
        return Estimate(
            binned, partial(weighted_events.equations, binned, scores), sweights, chi2, weighted
        )

    def shapes(self, spec: Spec) -> dict[str, Density]:
        """With sWeights that of its species, and otherwise all."""
        return control_shapes(spec, self.species, "a fit")

    def notices(self, spec: Spec, sample: Events, found: Estimate) -> Iterator[Notice]:
        """Shapes that miss the events, variables that depend on each other, and bad weights."""
        if found.sweights is not None:
            yield from misfit(spec.shapes("discriminating", "a fit"), found.values, sample)
            yield from shared_conditional(spec)

            def refit(sweights: SWeightMatrix) -> Solution:
                return self(spec, sample, found.values, near=True, sweights=sweights).solution

            shift = shifts_of_fit(found.equations, refit)
            yield from correlated_variables(spec, self.species, found.sweights, sample, shift)
        yield from suspect_weights(spec, sample)
        yield from divergence(self.shapes(spec), found.values, spec)
        # The events' histogram has honest errors only if nothing uncertain or known went into it.
        plain = not (spec.efficiency.uncertain or known_species(spec).any())
        if found.weighted is not None and plain:
            shapes, values = self.shapes(spec), found.solution.values
            if found.sweights is not None and spec.categories:
                yield from misfit(
                    shapes, with_summed_weights(values, shapes, found.weighted), found.weighted
                )
            else:
                yield from misfit(shapes, values, found.weighted)

    def describe(self, spec: Spec, sample: Events) -> str:
        """The fit and its weights, in words."""
        kind = "Unbinned" if spec.discriminating else "Extended unbinned"
        if self.bins is not None:
            kind = f"χ² ({self.bins.count} bins)"
        weights = describe_weights(spec, self.species, sample.is_weighted)
        return f"{kind} fit of {spec.fitted('control')}, {weights}"


@dataclass(frozen=True)
class ConventionalFit:
    """The fit of the full model, with the efficiency in its likelihood: Langenbruch's cFit."""

    bins: None = None

    def __call__(
        self,
        spec: Spec,
        sample: Events,
        start: Values,
        *,
        near: bool = False,
        sweights: SWeightMatrix | None = None,
    ) -> Estimate:
        model = FullModel.of(spec)
        found = maximise(model, sample, spec.parameters, start, "the conventional fit", near=near)
        equations = partial(_conventional_equations, spec, model, sample, found)
        return Estimate(found, equations, mixture=model if spec.efficiency.is_perfect else None)

    def shapes(self, spec: Spec) -> dict[str, Density]:
        """Every species' control shape."""
        return spec.shapes("control", "a conventional fit")

    def notices(self, spec: Spec, sample: Events, found: Estimate) -> Iterator[Notice]:
        """Shapes that miss the events, or species that differ in a conditional variable."""
        model = FullModel.of(spec)
        if not spec.efficiency.is_perfect:  # The shapes alone are then not what the events follow.
            return unequal_conditions(model, found.values, sample)
        shapes = {name: joint.density for name, joint in model.components.items()}
        return misfit(shapes, found.values, sample)

    def describe(self, spec: Spec, sample: Events) -> str:
        """The fit, in words."""
        return f"Conventional extended fit of {spec.fitted('discriminating', 'control')}"


def _conventional_equations(
    spec: Spec, model: FullModel, sample: Events, found: Solution
) -> EstimatingEquations:
    plain = WeightedEvents(replace(spec, efficiency=PerfectEfficiency()), sample, "", None)
    sums = plain.equations(found, model.at(found.values), model).sums
    bias = sums.bias - model.expected(found.values).hessian * sums.square / sums.weight
    shifts = sums.shifts
    if spec.efficiency.uncertain:
        shifts = model.shifts(found.values, found.curvature)
    return EstimatingEquations(found, sums._replace(bias=bias, shifts=shifts))


def choose_estimator(spec: Spec, species: str, bins: int | None, conventional: bool) -> Estimator:
    """The fit that the options of ``WeightedModel.fit`` ask for."""
    if conventional:
        if bins is not None:
            raise InputError("bins and conventional are two different fits; give one of them")
        return ConventionalFit()
    if bins is None:
        return WeightedFit(species)
    check_can_be_binned(spec, "control", "bins")
    sizes = [len(own.values) for own in spec.control.values()]
    room = MAX_BINS / math.prod(filter(None, sizes))
    count = argument("bins", bins).integer(1, int(room ** (1 / max(1, sizes.count(0))) + 1e-9))
    edges = {}
    for name, own in spec.control.items():
        if own.is_open:
            raise InputError(f"bins: the range of {name} is open, so it has no equal bins")
        edges[name] = own.cell_edges(own.equal_edges(count))
    return WeightedFit(species, Bins(edges))


def check_can_be_binned(spec: Spec, kind: Kind, option: str) -> None:
    """Refuse to count events in bins, where each has a shape of its own."""
    for name in spec.given(kind):
        raise InputError(f"{option}: the shapes depend on each event's {name}, which bins lose")
