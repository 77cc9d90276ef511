"""The weight of each simulated event: that of one source, or the sum over several."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.template.sums import term_count, term_places

if TYPE_CHECKING:  # `zcalc likelihood` has no need of SymPy
    from symcalc.symbolic.weights import Weight


@dataclass(frozen=True)
class SourceWeights:
    """One source's formula, on its own events.

    Attributes
    ----------
    formula
        The weight.
    parameters
        The places of the formula's parameters among the free ones.
    columns
        The formula's columns, each (events,).
    """

    formula: "Weight"
    parameters: Index
    columns: Mapping[str, Array]

    def terms(self, x: Array, span: slice, derivatives: bool) -> list[Array]:
        """The terms of the weights of some events, each (rows, events), at x (rows, parameters)."""
        columns = {name: column[span] for name, column in self.columns.items()}
        shape = (len(x), span.stop - span.start)
        terms = self.formula(columns, x[:, self.parameters], derivatives)
        w, *slopes = terms if columns else (np.broadcast_to(term, shape) for term in terms)
        if slopes and not np.isfinite(slopes[-1].sum()):  # as for x**gamma at x = 0
            slopes = [np.where(np.isnan(slope) & (w == 0), 0.0, slope) for slope in slopes]
        return [w, *slopes]

    @cached_property
    def factors(self) -> "Factors | None":
        """The weights as a product, if the parameters scale those of all events alike."""
        product = self.formula.factors()
        if product is None:
            return None
        scale, unscaled = product
        return Factors(scale, SourceWeights(unscaled, np.empty(0, np.intp), self.columns))


@dataclass(frozen=True)
class Factors:
    """A ``scale`` that holds no column, and ``unscaled`` weights that hold no parameter."""

    scale: "Weight"
    unscaled: SourceWeights


@dataclass(frozen=True)
class SummedWeights:
    """Sources that share events: an event weighs the sum of what each gives it.

    Attributes
    ----------
    sources
        Each source's weights, on its own events.
    positions
        For each source, where its events stand among those of all, in increasing order.
    """

    sources: tuple[SourceWeights, ...]
    positions: tuple[Index, ...]

    @cached_property
    def parameters(self) -> Index:
        """The places, among the free parameters, of those in any of the formulas."""
        return np.unique(np.concatenate([source.parameters for source in self.sources]))

    def terms(self, x: Array, span: slice, derivatives: bool) -> list[Array]:
        """The terms of the weights of some events, each (rows, events), at x (rows, parameters)."""
        count = term_count(len(self.parameters), derivatives)
        total = np.zeros((count, len(x), span.stop - span.start))
        for index, source in enumerate(self.sources):
            own, within = self.events_of(index, span)
            places = self._places[index] if derivatives else [0]
            for place, term in zip(places, source.terms(x, own, derivatives), strict=True):
                total[place][:, within] += term
        return list(total)

    def events_of(self, index: int, span: slice) -> tuple[slice, Index | slice]:
        """Which of one source's events lie in ``span``, and where in it they stand."""
        positions = self.positions[index]
        first, last = np.searchsorted(positions, [span.start, span.stop]).tolist()
        if last - first == span.stop - span.start:
            return slice(first, last), slice(None)
        return slice(first, last), positions[first:last] - span.start

    @cached_property
    def _places(self) -> list[Index]:
        return [term_places(source.parameters, self.parameters, True) for source in self.sources]
