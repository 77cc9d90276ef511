"""Events and fitted shapes along one variable at a time: sPlots, and what a picture shows."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from symcalc.arrays import Array
from symcalc.unbinned.acceptance import Accepted
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.efficiency import Bins, Perfect
from symcalc.unbinned.mixture import Sample
from symcalc.unbinned.spec import Spec, yield_of
from symcalc.weighted.chain import WeightedEvents, control_shapes
from symcalc.weighted.chi2_fit import bin_integrals
from symcalc.weighted.results import Histogram, Projection
from symcalc.weighted.sweights import SWeightMatrix

SPLOT_BINS = 30

_CURVE_POINTS = 400


def histogram(values: Array, weights: Array, edges: Array, real: int | None = None) -> Histogram:
    """Only the first ``real`` entries fluctuate."""
    bins, weights = Bins({"": edges}), weights * ((values >= edges[0]) & (values <= edges[-1]))
    index = bins.index({"": values})
    squares = np.bincount(index[:real], weights[:real] ** 2, bins.count)
    return Histogram(edges, np.bincount(index, weights, bins.count).astype(float), np.sqrt(squares))


def splot(
    species: Sequence[WeightedEvents], variable: str, edges: Array, *, corrected: bool = True
) -> Histogram:
    """Of a control variable, for the sum of some species, ``corrected`` for the efficiency."""
    parts = [replace(own, bins=Bins({variable: edges})).weighted() for own in species]
    points, weights = parts[0].points, np.sum([part.weights for part in parts], axis=0)
    if not corrected:
        weights *= species[0].spec.efficiency(points)
    return histogram(points[variable], weights, edges, len(species[0].sample))


def contents(shapes: Mapping[str, Density], values: Values, variable: str, count: int) -> Array:
    """Each species' events in equal bins of a variable, (species, bins)."""
    rows = []
    for name, shape in shapes.items():
        marginal = shape.marginal(variable)
        bins = Bins.equal({variable: shape.ranges[variable]}, count)
        rows.append(values[yield_of(name)] * bin_integrals(marginal, values, bins, rough=True)[()])
    return np.array(rows)


@np.errstate(all="ignore")
def of_fit(weighing: WeightedEvents, values: Values) -> list[Projection]:
    """The discriminating fit where there is one, then the fit of the control variables."""
    spec, species, sample = weighing.spec, weighing.species, weighing.sample
    found = _discriminating(spec, sample, values) if spec.discriminating else []
    label = _events(spec).capitalize()
    if weighing.unfolding is not None:
        shapes, label = control_shapes(spec, species, "a plot"), f"sWeighted {_events(spec)}"
        values = {**values, yield_of(species): float(weighing.weighted().weights.sum())}
    else:
        shapes = spec.shapes("control", "a plot")
        if spec.discriminating:  # The yields count accepted events.
            shares = {n: Accepted(s.at(values), spec.efficiency).share for n, s in shapes.items()}
            values = {**values, **{yield_of(n): values[yield_of(n)] / shares[n] for n in shapes}}
    count = weighing.bins.shape[0] if weighing.bins else _bins_for(sample)
    return [*found, *_fitted(shapes, values, label, count, lambda v, e: splot([weighing], v, e))]


@np.errstate(all="ignore")
def of_sweights(spec: Spec, sample: Sample, unfolding: SWeightMatrix) -> list[Projection]:
    """The discriminating fit, then every species' sPlots."""
    found = _discriminating(spec, sample, unfolding.solution.values)
    for name in spec.unfolded:
        for variable, ends in spec.control.items():
            edges = np.linspace(*ends, SPLOT_BINS + 1)
            data = splot([WeightedEvents(spec, sample, name, unfolding)], variable, edges)
            found.append(Projection(variable, f"sWeighted {_events(spec)}", data, species=name))
    return found


def _events(spec: Spec) -> str:
    return "events" if isinstance(spec.efficiency, Perfect) else "corrected events"


def _bins_for(sample: Sample) -> int:
    return int(np.clip(math.sqrt(len(sample)) / 2, 10, 50))


def _discriminating(spec: Spec, sample: Sample, values: Values) -> list[Projection]:
    def data(variable: str, edges: Array) -> Histogram:
        return histogram(sample.points[variable], sample.weights, edges)

    shapes = spec.shapes("discriminating", "a plot")
    return list(_fitted(shapes, values, "Events", _bins_for(sample), data))


def _fitted(
    shapes: Mapping[str, Density],
    values: Values,
    label: str,
    count: int,
    data: Callable[[str, Array], Histogram],
) -> Iterator[Projection]:
    fine = math.ceil(_CURVE_POINTS / count)
    names = tuple(dict.fromkeys(name for shape in shapes.values() for name in shape.parameters))
    for variable, ends in next(iter(shapes.values())).ranges.items():
        curves = dict(
            zip(shapes, fine * contents(shapes, values, variable, count * fine), strict=True)
        )
        yield Projection(
            variable, label, data(variable, np.linspace(*ends, count + 1)), curves, names
        )
