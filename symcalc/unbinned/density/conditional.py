"""The area of a named shape that depends on other variables, as through a per-event width."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from symcalc.arrays import Array
from symcalc.symbolic.derivatives import Jet
from symcalc.unbinned.density.derivatives import Terms
from symcalc.unbinned.density.quadrature import (
    Cuts,
    Points,
    Quadrature,
    Ranges,
    blocks,
    size_of,
    take,
)

_SAMPLE_LINES = 24  # on which a rule is adapted
_LINES_AT_ONCE = 256
_SERIES_TERMS = (32, 128)
_SERIES_TOLERANCE = 1e-11


@dataclass
class LineAreas:
    """Gives the log area of ``shape`` over ``along``, with its derivatives, at each point."""

    shape: Callable[[Points], Terms]
    cuts: Cuts
    along: Ranges
    others: Ranges
    error: float = 0.0

    def __call__(self, points: Points) -> Jet:
        if self._series is not None:
            ((name, (low, high)),) = self.others.items()
            reduced = (2 * points[name] - low - high) / (high - low)
            basis = chebvander(reduced, len(self._series[()]) - 1)
            return {key: basis @ terms for key, terms in self._series.items()}
        table = np.column_stack([points[name] for name in self.others])
        distinct, back = np.unique(table, return_inverse=True, axis=0)
        areas, _ = self._integrated(dict(zip(self.others, distinct.T, strict=True)))
        return {key: part[back.ravel()] for key, part in areas.items()}

    @cached_property
    def _series(self) -> Jet | None:
        """Chebyshev's series in a single other variable, if it converges: it fails at a kink."""
        if len(self.others) > 1:
            return None
        ((name, (low, high)),) = self.others.items()
        for count in _SERIES_TERMS:
            reduced = chebpts1(count)
            areas, units = self._integrated({name: low + (high - low) * (reduced + 1) / 2})
            basis = chebvander(reduced, count - 1)
            series = {key: np.linalg.solve(basis, part) for key, part in areas.items()}
            if all(
                np.abs(terms[-count // 8 :]).max()
                <= _SERIES_TOLERANCE * (np.abs(terms[1:]).max() + math.prod(units[list(key)]))
                for key, terms in series.items()
            ):
                return series
        return None

    def _integrated(self, lines: Points) -> tuple[Jet, Array]:
        """The log areas on some lines, and the typical size of ∂ ln f in each parameter."""
        count = size_of(lines)
        some = take(lines, np.unique(np.linspace(0, count - 1, _SAMPLE_LINES).astype(np.intp)))
        rule = Quadrature(self.along, [self.cuts], lambda p: self.shape(p).probe(), given=some)
        self.error = max(self.error, float(rule.errors[0]))
        parts, sizes = [], []
        for block in blocks(count, _LINES_AT_ONCE):
            points, weights, line = rule.nodes(take(lines, block))
            terms = self.shape(points)
            parts.append(terms.log_sums(weights, line))
            sizes.append(
                np.abs(terms.slopes) @ (weights * np.exp(terms.level - parts[-1][()][line]))
            )
        areas = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return areas, np.sum(sizes, axis=0) / count
