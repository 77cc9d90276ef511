"""Quadrature nodes that stand for the events which a model expects."""

from collections.abc import Callable

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.density.quadrature import MAX_VARIABLES, Points, Quadrature, blocks, take
from symcalc.unbinned.events import Events
from symcalc.unbinned.mixture import Mixture


def weighed_nodes(rule: Quadrature, density: Callable[[Points], Array]) -> Events:
    """The nodes of a rule where a density is positive, each weighted by its share of it."""
    points, weights, _ = rule.nodes()
    for block in blocks(len(weights)):
        weights[block] *= density(take(points, block))
    return Events(take(points, weights > 0), weights[weights > 0])


@np.errstate(all="ignore")
def expected_events(mixture: Mixture, values: Values) -> Events:
    """Asimov data. Their nodes resolve every species, even one whose yield is zero."""
    ranges, efficiency = mixture.ranges, mixture.efficiency
    if len(ranges) > MAX_VARIABLES:
        raise InputError(f"expected data may have {MAX_VARIABLES} variables, got {len(ranges)}")
    densities = [component.at(values) for component in mixture.components.values()]
    yields = np.array([values[name] for name in mixture.yields])

    def accepted(points: Points) -> Array:
        return np.array([density(points).value for density in densities]) * efficiency(points)

    def probe(points: Points) -> tuple[Array, Array]:
        shapes = accepted(points)
        total = yields @ shapes
        logarithms = np.where(total > 0, total * np.log1p(np.abs(shapes) / total), 0)
        return np.zeros(len(total)), np.vstack([shapes, logarithms])

    cuts = [component.density.at(values).cuts for component in mixture.components.values()]
    rule = Quadrature(ranges, [*cuts, efficiency.cuts], probe, rough=len(ranges) > 2)
    return weighed_nodes(rule, lambda points: yields @ accepted(points))
