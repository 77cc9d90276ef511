"""Where a fit ends on a truth's events, and its equations there: the same fit, made on nodes."""

from typing import NamedTuple

import numpy as np

from symcalc.arrays import Index
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.density.quadrature import blocks
from symcalc.unbinned.events import Events
from symcalc.unbinned.mixture import added
from symcalc.unbinned.solving import maximise
from symcalc.unbinned.spec import Spec
from symcalc.weighted.bias.expected_events import ExpectedEvents
from symcalc.weighted.estimators import Estimate
from symcalc.weighted.sandwich import EstimatingEquations, control_sums
from symcalc.weighted.sweights import SWeightMatrix, SWeightSums, WeightTerms, discriminate
from symcalc.weighted.weights import WeightedEvents, control_mixture, control_parameters

_NO_EVENTS = Events({}, np.empty(0))


class FitEnd(NamedTuple):
    """A fit to expected events. ``weights`` has their sWeights and leaks, but no events."""

    weights: WeightedEvents
    equations: EstimatingEquations

    @staticmethod
    def of(spec: Spec, species: str, equations: EstimatingEquations) -> "FitEnd":
        """From the equations at the end of a model's fit."""
        return FitEnd(WeightedEvents(spec, _NO_EVENTS, species, equations.sweights), equations)

    @property
    def values(self) -> dict[str, float]:
        """Of every name. With sWeights, the yields are those of the discriminating fit."""
        equations = self.equations
        return Estimate(equations.solution, lambda: equations, equations.sweights).values


def fit_expected(
    spec: Spec, species: str, events: ExpectedEvents, start: Values, *, near: bool
) -> FitEnd:
    """The weighted fit of a model, from a value for every name, which may be ``near`` its end."""
    sweights, earlier, means = None, None, WeightTerms.plain(np.ones(1))
    if spec.discriminating:
        sweights = discriminate(spec, events.marginal, start, near=near)
    weights = WeightedEvents(spec, _NO_EVENTS, species, sweights)
    if sweights is not None:
        sweights.check_has_events(species)
        means, earlier = _mean_terms(sweights, weights.target, events)

    leaks = list(weights.leaks())
    parts = [(events.control, _at_nodes(means, events, slice(None)).weight)]
    parts += [(nodes, terms.weight) for nodes, terms in leaks]
    points = {n: np.concatenate([own.points[n] for own, _ in parts]) for n in events.control.points}
    counts = np.concatenate([own.weights * weight for own, weight in parts])
    weighted = Events(points, counts / spec.efficiency(points))
    mixture = control_mixture(spec, species, "coverage")
    parameters = control_parameters(spec, species, sweights)
    start = {**start, **{name: p.value for name, p in parameters.items() if p.fixed}}
    solution = maximise(mixture, weighted, parameters, start, "the weighted fit", near=near)

    at_points = mixture.at(solution.values)
    sums = [weights.leak_sums(nodes, terms, at_points) for nodes, terms in leaks]
    for block in blocks(len(events.control)):
        own, terms = events.control[block], _at_nodes(means, events, block)
        here = at_points(own.points)
        sums.append(control_sums(here, own.points, own.weights, terms, spec.efficiency))
    return FitEnd(weights, EstimatingEquations(solution, added(sums), sweights, earlier))


def _mean_terms(
    sweights: SWeightMatrix, target: Index, events: ExpectedEvents
) -> tuple[WeightTerms, SWeightSums]:
    """The sWeight's terms, averaged in each group, and the sums of the equations behind it."""
    nodes = events.marginal
    here = sweights.at_points(nodes.points)
    terms, sums = sweights.terms(here, np.ones(len(nodes)), nodes.weights, target)
    return WeightTerms(*map(events.means, terms)), sums


def _at_nodes(means: WeightTerms, events: ExpectedEvents, block: slice) -> WeightTerms:
    """The terms of each group, at some of the control nodes."""
    if len(means.weight) == 1:
        return means
    return WeightTerms(*(term[..., events.control_groups[block]] for term in means))
