"""Sources that share events, and that the parameters only scale: their events are added up once.

Let source s give event i the weight f_s·U_is, with the parameters in f alone. A bin then has
Σw² = |U·f|² = |R·f|², where R is the triangle of U's QR decomposition. So R's few rows stand in
for all the events. Unlike fᵀ·(UᵀU)·f, this keeps its precision where the sources cancel.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.template.event_weights import Factors, SummedWeights
from symcalc.template.sums import Sums, squared, term_count, term_places

_BLOCK = 2**14  # events that are decomposed at once
_LEAST_SAVING = 4  # events for each row of R


@dataclass(frozen=True)
class ScaledSources:
    """The sums of such sources, at a cost that does not grow with the events.

    Attributes
    ----------
    weights, factors
        The sources, and each one's weights as a product.
    sumw
        Σ U, (toys, sources, bins).
    triangle
        R, (toys, its rows, sources, bins).
    count
        The number of events, (toys, bins).
    """

    weights: SummedWeights
    factors: tuple[Factors, ...]
    sumw: Array
    triangle: Array
    count: Array

    def sums(self, x: Array, toys: Index, derivatives: bool = False) -> Sums:
        """Σw and Σw² at x (rows, parameters), with each row's toy in ``toys`` (rows,)."""
        parameters = self.weights.parameters
        scales = np.zeros((term_count(len(parameters), derivatives), len(x), len(self.factors)))
        for index, source in enumerate(self.weights.sources):
            terms = self.factors[index].scale({}, x[:, source.parameters], derivatives)
            places = term_places(source.parameters, parameters, derivatives)
            scales[places, :, index] = np.stack(terms)[..., 0]
        sumw = np.einsum("trs,rsb->rtb", scales, self.sumw[toys])
        stand_ins = np.einsum("trs,rjsb->trjb", scales, self.triangle[toys])
        squares = squared(list(stand_ins), len(parameters))
        sumw2 = np.stack(squares, axis=1).sum(axis=2)
        return Sums(parameters, sumw, sumw2, self.count[toys])


def added_up(
    weights: SummedWeights, starts: Index, multiplicity: Array | None, count: Array
) -> ScaledSources | None:
    """Add the events up, or give None if a parameter reweights them or if they are too few.

    The arguments are those of a ``Simulation``.
    """
    factors = tuple(source.factors for source in weights.sources if source.factors is not None)
    size = len(weights.sources)
    toys, bins = count.shape
    if len(factors) < size or starts[-1] < _LEAST_SAVING * size * bins:
        return None
    sumw = np.zeros((toys, size, bins))
    triangle = np.zeros((toys, size, size, bins))
    for bin_, (start, stop) in enumerate(pairwise(starts.tolist())):
        for first in range(start, stop, _BLOCK):
            span = slice(first, min(first + _BLOCK, stop))
            unscaled = _unscaled(weights, factors, span)
            times = np.ones((1, len(unscaled))) if multiplicity is None else multiplicity[:, span]
            sumw[..., bin_] += times @ unscaled
            rows = [triangle[..., bin_], np.sqrt(times)[..., None] * unscaled]
            triangle[..., bin_] = np.linalg.qr(np.concatenate(rows, axis=1), mode="r")
    return ScaledSources(weights, factors, sumw, triangle, count)


def _unscaled(weights: SummedWeights, factors: tuple[Factors, ...], span: slice) -> Array:
    """U for some events, (events, sources). It is 0 where a source leaves an event out."""
    matrix = np.zeros((span.stop - span.start, len(factors)))
    for index, product in enumerate(factors):
        own, within = weights.events_of(index, span)
        matrix[within, index] = product.unscaled.terms(np.empty((1, 0)), own, False)[0][0]
    return matrix
