"""Maxima of an unbinned likelihood that describe nothing.

A peak that narrows on to one event has a likelihood without bound, and so has a density that goes
below zero between two events. On the way to either there are local maxima.
"""

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError
from symcalc.unbinned.acceptance import Accepted
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.efficiency import PerfectEfficiency
from symcalc.unbinned.mixture import Mixture

#: A spike on more events than this is worth a warning when it is passed over.
NOTABLE = 3.5

_MOST_IN_A_SPIKE = 12  # events
_NARROWER = 3.0  # than its start, at the least


def is_spike(events: Array, narrowing: Array) -> Mask:
    """Whether a species of so many events, so many times narrower than its start, is a spike."""
    is_few = np.abs(events) <= _MOST_IN_A_SPIKE
    return np.asarray(is_few & (events != 0) & (narrowing > np.maximum(_NARROWER, events / 2)))


def is_spurious(mixture: Mixture, values: Values, start: Values) -> bool:
    """Whether a fit that began at ``start`` has ended on a spike or on a negative density."""
    try:
        return has_spike(mixture, values, start) or is_negative(mixture, values)
    except InputError:  # A shape has become too narrow to integrate.
        return True


def has_spike(mixture: Mixture, values: Values, start: Values) -> bool:
    """Whether one of several species has narrowed on to a few events."""
    if len(mixture.yields) == 1:
        return False
    for name, component in zip(mixture.yields, mixture.components.values(), strict=True):
        if component.parameters and abs(values[name]) <= _MOST_IN_A_SPIKE:
            narrowing = _height(component.density, values) / _height(component.density, start)
            if is_spike(np.array(values[name]), np.array(narrowing)):
                return True
    return False


def _height(density: Density, values: Values) -> float:
    """∫P², which is the inverse of a width."""
    shape = density.at(values)
    nodes = Accepted(shape, PerfectEfficiency()).nodes
    return float(nodes.weights @ shape(nodes.points).value)


def is_negative(mixture: Mixture, values: Values) -> bool:
    """Whether a shape is below zero, or the sum of all where a negative species lies."""
    shapes = [component.density.at(values) for component in mixture.components.values()]
    if any(shape.area.negative for shape in shapes):
        return True
    for name, shape in zip(mixture.yields, shapes, strict=True):
        if values[name] < 0:
            nodes = Accepted(shape, PerfectEfficiency()).nodes
            at_points = mixture.at(values)
            if any((at_points(block.points).total < 0).any() for block in nodes.blocks()):
                return True
    return False
