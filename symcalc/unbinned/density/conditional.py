"""The area of a shape that depends on other variables, as through a per-event resolution.

An integral for each event would cost a hundred times the shape itself. But the area is smooth in
the other variables almost everywhere, so Chebyshev's series stands in for it, box by box.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from symcalc.arrays import Array, Index, Mask
from symcalc.symbolic.derivatives import Jet, Key
from symcalc.unbinned.density.derivatives import Terms
from symcalc.unbinned.density.quadrature import (
    BLOCK,
    Cuts,
    Points,
    Quadrature,
    Ranges,
    blocks,
    size_of,
    take,
)

_SAMPLE_LINES = (24, 24, 8, 4, 3, 2)  # on which a rule is adapted, by the number of its integrals
_UNEQUAL = 7.0  # a spread of the log areas, beyond which the small ones need a rule of their own
_LEVEL = "`level`"  # a column that no variable can be named as
_FIRST_TERMS = (1, 16, 8, 6, 4, 4)  # along each variable, by their number
_FEWEST_POINTS = (1, 64, 1024, 2048, 4096, 8192)  # for which a series is worth its integrals
_MOST_TERMS, _MOST_IN_ALL = 32, 2048
_AT_ONCE = 4096  # points at which a series is summed, so that its terms stay in cache
_TOLERANCE = 3e-11
_ROUNDING = 1e-14  # of a derivative's natural size
_MARGIN = 0.05  # of a box's width, so that it holds the next events too
_AT_THE_END = 0.01  # the same, within which the events reach the end of their range


@dataclass(frozen=True)
class Series:
    """A log area and its derivatives within a box.

    Attributes
    ----------
    low, high : (variables,)
        Equal ends hold a variable. The last is the branch.
    keys
        The derivatives that are not zero, and the area itself.
    terms : (keys, terms in the first variable, terms in the second, ...)
    """

    low: Array
    high: Array
    keys: list[Key]
    terms: Array

    def holds(self, places: Array) -> Mask:
        """Which of some places, (variables, points), lie in the box."""
        inside = (places >= self.low[:, None]) & (places <= self.high[:, None])
        return np.asarray(inside.all(axis=0))

    def __call__(self, places: Array) -> Jet:
        parts = [self._sums(places[:, block]) for block in blocks(places.shape[1], _AT_ONCE)]
        return dict(zip(self.keys, np.hstack(parts), strict=True))

    def _sums(self, places: Array) -> Array:
        """(keys, points). The variable with the most terms goes first, as a product of matrices."""
        counts = self.terms.shape[1:]
        first, *others = np.argsort(counts)[::-1].tolist()

        def basis(axis: int) -> Array:
            low, high = self.low[axis], self.high[axis]
            reduced = (2 * places[axis] - low - high) / (high - low or 1)
            return np.asarray(chebvander(reduced, counts[axis] - 1).T)

        ordered = self.terms.transpose(0, *(1 + axis for axis in (*others[::-1], first)))
        sums = np.tensordot(ordered, basis(first), 1)
        for axis in others:
            is_constant = counts[axis] == 1
            sums = (
                sums[..., 0, :] if is_constant else np.einsum("...kp,kp->...p", sums, basis(axis))
            )
        return sums


@dataclass
class LineAreas:
    """Gives the log area of ``shape`` over ``along``, with its derivatives, at each point.

    A *line* is one value of the ``others``. The area is NaN on a line where it is not positive.
    ``branch`` numbers the points by how the shape's tests of the ``others`` come out. No series
    spans two branches, since it would miss a test such as ``mistag == 0.5``.
    """

    shape: Callable[[Points], Terms]
    cuts: Sequence[Cuts]
    along: Ranges
    others: Ranges
    branch: Callable[[Points], Array]
    error: float = 0.0
    _series: list[Series] = field(default_factory=list)

    def __call__(self, points: Points) -> Jet:
        places = np.array([*(points[name] for name in self.others), self.branch(points)])
        is_new = np.append(True, (places[:, 1:] != places[:, :-1]).any(axis=0))
        if is_new.mean() > 0.5:
            return self._at(places)
        line = is_new.cumsum() - 1  # Quadrature nodes come line by line.
        return {key: part[line] for key, part in self._at(places[:, is_new]).items()}

    def _at(self, places: Array) -> Jet:
        """The areas at some places, (variables, points), of which the last is the branch."""
        parts, rest = [], np.arange(places.shape[1])
        for series in self._series:
            inside = series.holds(places if len(rest) == places.shape[1] else places[:, rest])
            if len(inside) == places.shape[1] and inside.all():
                return series(places)
            if inside.any():
                parts.append((rest[inside], series(places[:, rest[inside]])))
                rest = rest[~inside]
        if len(rest):
            parts += self._covering(places, rest)
        areas: Jet = {(): np.zeros(places.shape[1])}
        for rows, part in parts:
            for key, values in part.items():
                areas.setdefault(key, np.zeros(places.shape[1]))[rows] = values
        return areas

    def _covering(self, places: Array, rows: Index) -> list[tuple[Index, Jet]]:
        """The areas at some rows of the places, from new series or else line by line."""
        is_discrete = np.array([other.is_discrete for other in self.others.values()] + [True])
        found, pending, left = [], [rows], []
        while pending:
            rows = pending.pop()
            own = places[:, rows]
            low, high = own.min(axis=1), own.max(axis=1)
            varies = low < high
            if (varies & is_discrete).any():
                worst = int((varies & is_discrete).argmax())
            elif len(rows) < _FEWEST_POINTS[varies.sum()]:
                left.append(rows)
                continue
            else:
                series, worst = self._fitted(low, high)
                if series is not None:
                    self._series.append(series)
                    found.append((rows, series(own)))
                    continue
            middle = max((low[worst] + high[worst]) / 2, np.nextafter(low[worst], np.inf))
            pending += [rows[own[worst] < middle], rows[own[worst] >= middle]]
        if left:
            rows = np.concatenate(left)
            distinct, back = np.unique(places[:-1, rows], axis=1, return_inverse=True)
            areas, _ = self._integrated(dict(zip(self.others, distinct, strict=True)))
            found.append((rows, {key: part[back.ravel()] for key, part in areas.items()}))
        return found

    def _fitted(self, low: Array, high: Array) -> tuple[Series | None, int]:
        """A series for a box; or none, with the variable along which it fails, as at a kink."""
        least, most = np.array([*map(tuple, self.others.values()), (-np.inf, np.inf)]).T
        low, high = low - _margin(low - least, high - low), high + _margin(most - high, high - low)
        counts = np.where(low < high, _FIRST_TERMS[(low < high).sum()], 1)
        while True:
            keys, terms, units = self._coefficients(low, high, counts)
            sizes = np.nan_to_num(np.abs(terms.T / units).T, nan=np.inf)
            if counts.prod() == 1:
                return Series(low, high, keys, terms), 0
            # The largest term of each order, along each variable.
            orders = [
                np.moveaxis(sizes, 1 + i, 0).reshape(n, -1).max(1) for i, n in enumerate(counts)
            ]
            tails = np.array([own[-2:].max() if len(own) > 1 else 0 for own in orders])
            if tails.max() <= _TOLERANCE:
                needed = [1 + np.flatnonzero(own > _TOLERANCE / 3).max(initial=0) for own in orders]
                kept = sizes.reshape(len(keys), -1).max(axis=1) > _TOLERANCE / 3
                kept[0] = True
                terms = terms[(kept, *map(slice, needed))]
                return Series(low, high, [keys[i] for i in np.flatnonzero(kept)], terms), 0
            # Doubling the terms at best squares what is left out.
            is_hopeless = tails.max() ** (_MOST_TERMS / counts[tails.argmax()]) > 1e3 * _TOLERANCE
            counts = np.where(tails > _TOLERANCE, 2 * counts, counts)
            if is_hopeless or counts.max() > _MOST_TERMS or counts.prod() > _MOST_IN_ALL:
                return None, int(tails.argmax())

    def _coefficients(
        self, low: Array, high: Array, counts: Index
    ) -> tuple[list[Key], Array, Array]:
        """The keys of a jet, their series (keys, *counts), and their natural sizes (keys,)."""
        nodes = [chebpts2(count) if count > 1 else np.zeros(1) for count in counts]
        axes = [a + (b - a) * (u + 1) / 2 for a, b, u in zip(low, high, nodes, strict=True)]
        grids = np.meshgrid(*axes, indexing="ij")
        areas, slopes = self._integrated(
            dict(zip(self.others, map(np.ravel, grids[:-1]), strict=True))
        )
        terms = np.array(list(areas.values())).reshape(len(areas), *counts)
        spreads = np.ptp(terms.reshape(len(areas), -1), axis=1)
        for own in nodes:  # Each turn takes the first variable's axis, and puts it last.
            terms = np.tensordot(terms, np.linalg.inv(chebvander(own, len(own) - 1)), (1, 1))
        units = spreads + [math.prod(slopes[list(key)]) for key in areas]
        return list(areas), terms, np.maximum(units, 1e-300)

    @np.errstate(all="ignore")
    def _integrated(self, lines: Points) -> tuple[Jet, Array]:
        """The log areas on some lines, and the typical size of ∂ ln f in each parameter."""
        areas, slopes = self._summed(lines | {_LEVEL: np.zeros(size_of(lines))})
        if np.ptp(areas[()]) > _UNEQUAL:
            return self._summed(lines | {_LEVEL: areas[()]})
        return areas, slopes

    def _summed(self, lines: Points) -> tuple[Jet, Array]:
        """``_integrated``, with a rule that is adapted to the shape over exp(its lines' level)."""

        def probe(points: Points) -> tuple[Array, Array]:
            exponent, rows = self.shape(points).probe()
            return exponent - points[_LEVEL], rows

        count = size_of(lines)
        wanted = _SAMPLE_LINES[sum(not own.is_discrete for own in self.along.values())]
        some = take(lines, np.unique(np.linspace(0, count - 1, wanted).astype(np.intp)))
        rule = Quadrature(self.along, self.cuts, probe, given=some)
        parts, sizes = [], []
        nodes_a_line = len(rule.nodes(take(lines, slice(1))).weights)
        for block in blocks(count, 1 + BLOCK // nodes_a_line):
            points, weights, line = rule.nodes(take(lines, block))
            terms = self.shape(points)
            parts.append(terms.log_sums(weights, line))
            scale = weights * np.exp(terms.level - parts[-1][()][line])
            sizes.append(np.abs(terms.slopes) @ np.nan_to_num(scale))
        areas = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        areas[()][~np.isfinite(areas[()]) | rule.divergent[0]] = np.nan
        if not rule.divergent[0] and not self._are_at_an_end(lines):
            self.error = max(self.error, float(rule.errors[0]))
        for place in np.flatnonzero(rule.divergent[1 + len(sizes[0]) :]).tolist():
            del areas[place, place]  # This second derivative has no integral.
        slopes = reduce(np.add, sizes) / count
        # A rule over these lines would chase the rounding of a derivative that cancels by symmetry.
        for key in areas.keys() - {()}:
            derivative, natural_size = areas[key], math.prod(slopes[list(key)])
            derivative[np.abs(derivative) < _ROUNDING * natural_size] = 0
        return areas, slopes

    def _are_at_an_end(self, lines: Points) -> bool:
        """Whether some lines all crowd against an end, as nodes do towards a resolution of zero."""
        return any(
            (np.abs(lines[name] - end) < _AT_THE_END**2 * (own.high - own.low)).all()
            for name, own in self.others.items()
            if own.is_plain
            for end in own
        )


def _margin(room: Array, width: Array) -> Array:
    """How far a box reaches beyond its events, with so much ``room`` to the end of the range.

    It keeps away from that end, where a resolution may be zero, unless the events are there.
    """
    share = np.where(room < _AT_THE_END * width, 1 - 1e-6, 0.5)
    return np.asarray(np.minimum(_MARGIN * width, share * np.maximum(room, 0)))
