"""Events and fitted shapes along one variable at a time."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from symcalc.arrays import Array
from symcalc.bins import Bins
from symcalc.unbinned.density.bin_integrals import bin_integrals
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.events import Events
from symcalc.unbinned.results import Histogram, Projection
from symcalc.unbinned.spec import Spec, yield_of

_CURVE_POINTS = 400


def histogram(values: Array, weights: Array, edges: Array, real: int | None = None) -> Histogram:
    """Only the first ``real`` entries fluctuate."""
    bins, weights = Bins({"": edges}), weights * ((values >= edges[0]) & (values <= edges[-1]))
    index = bins.index({"": values})
    squares = np.bincount(index[:real], weights[:real] ** 2, bins.count)
    return Histogram(edges, np.bincount(index, weights, bins.count).astype(float), np.sqrt(squares))


def contents(shapes: Mapping[str, Density], values: Values, variable: str, count: int) -> Array:
    """Each species' events in equal bins of a variable, (species, bins)."""
    rows = []
    for name, shape in shapes.items():
        marginal = shape.marginal(variable)
        bins = Bins.equal({variable: shape.ranges[variable]}, count)
        rows.append(values[yield_of(name)] * bin_integrals(marginal, values, bins, rough=True)[()])
    return np.array(rows)


def bin_count(sample: Events) -> int:
    """How many bins suit a picture of these events."""
    return int(np.clip(math.sqrt(len(sample)) / 2, 10, 50))


def project_discriminating(spec: Spec, sample: Events, values: Values) -> list[Projection]:
    """The events and the fit along each discriminating variable."""

    def data(variable: str, edges: Array) -> Histogram:
        return histogram(sample.points[variable], sample.weights, edges)

    shapes = spec.shapes("discriminating", "a plot")
    return list(project(shapes, values, "Events", bin_count(sample), data))


def project(
    shapes: Mapping[str, Density],
    values: Values,
    label: str,
    count: int,
    data: Callable[[str, Array], Histogram],
) -> Iterator[Projection]:
    """The data and each species' curve along each of the shapes' variables.

    Parameters
    ----------
    label, count
        What the data count, and in how many bins.
    data
        Gives the histogram of a variable, from its name and edges.
    """
    fine = math.ceil(_CURVE_POINTS / count)
    names = tuple(dict.fromkeys(name for shape in shapes.values() for name in shape.parameters))
    for variable, ends in next(iter(shapes.values())).ranges.items():
        curves = dict(
            zip(shapes, fine * contents(shapes, values, variable, count * fine), strict=True)
        )
        yield Projection(
            variable, label, data(variable, np.linspace(*ends, count + 1)), curves, names
        )
