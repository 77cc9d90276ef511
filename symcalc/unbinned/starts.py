"""Where an unbinned fit's minima lie, from fits of a binned copy of its events.

A few steps are taken from many starts, and the best of those go on to their minima. The unbinned
fit then polishes the lowest, and any other that could rival it.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.fit import CLOSE
from symcalc.inference.likelihood import Bounds
from symcalc.inference.newton import Descent
from symcalc.unbinned.binned_copy import BinnedCopy
from symcalc.unbinned.scatter import Scatter, scatter
from symcalc.unbinned.spurious import NOTABLE, is_spike

_FIRST_STEPS, _LATER_STEPS = 4, 40
_FOLLOWED = 12  # starts that go on after the first steps
_MOST_POLISHED = 5
_BINNING = 1.5  # about what the binning may change a difference of −ln L by
_SAME = 0.05  # χ² between the rates of two fits that are one minimum
_REAL_DIP = 4.5  # what a negative peak must gain over the best positive one: 3σ
_POOR = 5.0  # standard deviations, or a factor on a width
_FAR = 100.0  # times a start
_PLACES = (0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9)  # quantiles of the events
_RESCALINGS = np.array([-1, 1 / 30, 1 / 4, 4, 30])
_SHIFTS = np.outer([0.003, 0.01, 0.02, 0.035, 0.05, 0.08], [-1, 1]).ravel()  # of a range


@dataclass(frozen=True)
class Survey:
    """What the binned copy shows of one fit.

    Attributes
    ----------
    start : (P,)
        The user's, with yields that add up to the events.
    peaks : (species,)
        Which have a position to find among other species.
    minima : (minima, P)
        The lowest first. There may be none.
    heights : (minima,)
        Their −ln L in the copy.
    passed_over : (0 or 1, P)
        A spike or a dip of several events that is lower than all of them.
    """

    copy: BinnedCopy
    bounds: Bounds
    start: Array
    peaks: Mask
    minima: Array
    heights: Array
    passed_over: Array

    @property
    def best(self) -> Array:
        """The most promising start, (P,)."""
        return self.minima[0] if len(self.minima) else self.start

    @np.errstate(all="ignore")
    def others(self, found: Array, has_converged: bool) -> Array:
        """More starts, (starts, P), after a fit that ended at ``found``, (P,)."""
        if not has_converged:
            starts = [self.start, *self.minima[:_MOST_POLISHED]]
            has_peaks = (self.minima[:, np.flatnonzero(self.peaks)] > NOTABLE).all(axis=1)
            if (
                self.peaks.any()
                and has_peaks.any()
                and not self._is_astray(self.best, self.heights[0])
            ):
                return np.vstack(starts)
            return np.vstack([*starts, self._far_afield.x])
        height = self.copy.nll(found[None])[0]
        minima, heights = self.minima, self.heights
        if self._is_astray(found, height):
            minima = np.vstack([self._far_afield.x, minima])
            heights = np.append(self._far_afield.value, heights)
        lowest = min([height, *heights])
        # The copy's own bias grows with the events, and shows in how it rates the unbinned fit.
        margin = CLOSE + _BINNING + min(height - lowest, 1e-4 * self._events)
        close = minima[heights <= lowest + margin][:_MOST_POLISHED]
        starts = [minimum for minimum in close if not self._is_beside(found, height, minimum)]
        if not len(self.minima) or not np.isfinite(height) or self._has_run(found):
            starts.append(self.start)
        return np.vstack([*starts, self._mirrored(found), self._past_ends(found)])

    def _has_run(self, found: Array) -> bool:
        """Whether a parameter has passed through infinity, or through zero and then far out."""
        return bool((found * self.start < -_FAR * self.start**2).any())

    def _is_astray(self, found: Array, height: float) -> bool:
        """Whether a fit misses the events grossly, and its peaks have found none of them."""
        cells = len(self.copy.counts)
        if 2 * height < cells + _POOR * np.sqrt(2 * cells):
            return False
        rates, _, shapes = self.copy.rates(np.vstack([self.start, found]))
        for peak in np.flatnonzero(self.peaks):
            shares = shapes[peak].shares
            before, after = shares**2 @ (1 / self.copy.grid.volumes)
            error = np.sqrt(self.copy.unit / np.nansum(shares[1] ** 2 / rates[1]))
            if found[peak] < _POOR * error or before > _POOR * after:
                return True
        return not self.peaks.any()

    @property
    def _events(self) -> float:
        return float(np.abs(self.copy.counts).sum()) / self.copy.unit

    def _is_beside(self, found: Array, height: float, minimum: Array) -> bool:
        """Whether the copy slopes gently from an unbinned minimum down to one of its own."""
        shares = np.linspace(0, 1, 5)[:, None]
        path = self.copy.nll(found + shares * (minimum - found))
        drop = height - path[-1]
        return bool(-0.01 < drop < 0.5 + 1e-4 * self._events and path.max() < height + 0.01)

    def _mirrored(self, found: Array) -> Array:
        """A width that enters only squared keeps the sign that it started with."""
        is_flipped = found * self.start < 0
        if not is_flipped.any():
            return np.empty((0, len(found)))
        images = np.where(np.eye(len(found), dtype=bool), -found, found)[is_flipped]
        heights = self.copy.nll(np.vstack([found, images]))
        return images[(heights[1:] == heights[0]) & np.isfinite(heights[0])]

    def _past_ends(self, found: Array) -> Array:
        """An end that moves, as that of ARGUS, makes a maximum at each event: try along its way."""
        mixture, starts = self.copy.mixture, [np.empty((0, len(found)))]
        values = {**self.copy.constants, **dict(zip(mixture.names, found.tolist(), strict=True))}
        span = min(high - low for low, high in mixture.ranges.values())
        for places, component in zip(mixture.places, mixture.components.values(), strict=True):
            for place in compress(places, component.density.at(values).area.rough):
                moved = np.tile(found, (len(_SHIFTS), 1))
                moved[:, place] += span * _SHIFTS
                starts.append(moved[(self.bounds.clip(moved) == moved).all(axis=1)])
        return np.vstack(starts)

    @cached_property
    def _far_afield(self) -> Descent:
        """Minima from starts with one parameter rescaled, or put among the events as a peak."""
        copy, trials = self.copy, [self.start]
        some = copy.sample.events.thinned(1000).points
        places = np.quantile([some[name] for name in copy.grid.edges], _PLACES, axis=1).ravel()
        is_free = self.bounds.free[0] & np.isinf(copy.parameters.widths[0])
        is_free[: len(copy.mixture.yields)] = False
        for place in np.flatnonzero(is_free):
            size = self.start[place] or 0.1
            for value in (*(size * _RESCALINGS), *places):
                trials.append(np.where(np.arange(len(is_free)) == place, value, self.start))
        starts = self.bounds.clip(np.array(trials))
        starts = starts[np.argsort(copy.nll(starts))[:_FOLLOWED]]
        ends = copy.descend(starts, self.bounds.take(np.zeros(len(starts), np.intp)), _LATER_STEPS)
        best = np.argsort(ends.value)[:1]
        return Descent(*(part[best] for part in ends))


@np.errstate(all="ignore")
def search_copy(copy: BinnedCopy, bounds: Bounds) -> Survey:
    """Search the binned copy of one data set, within the bounds of one fit, (1, P)."""
    start = with_total(
        copy.parameters.start[0],
        bounds,
        copy.parameters.widths[0],
        len(copy.mixture.yields),
        float(copy.sample.events.weights.sum()),
    )
    spread = scatter(copy, start, bounds)
    ends = _descended(spread, start, bounds)
    ends = Descent(*(part[np.isfinite(ends.value)] for part in ends))
    is_good = _is_plausible(spread, start, ends)
    minima, heights = _distinct(spread, start, bounds, Descent(*(part[is_good] for part in ends)))
    is_notable = np.abs(ends.x[:, : len(copy.mixture.yields)]).min(axis=1) > NOTABLE * copy.unit
    lower = np.flatnonzero(~is_good & is_notable & (ends.value < heights.min(initial=np.inf)))
    passed_over = ends.x[lower[np.argsort(ends.value[lower])[:1]]]
    return Survey(spread.copy, bounds, start, _peaks(spread), minima, heights, passed_over)


def with_total(start: Array, bounds: Bounds, widths: Array, species: int, total: float) -> Array:
    """A start, (P,), with the free yields scaled so that the sample has the right size."""
    x = bounds.clip(start[None])[0]
    yields = x[:species]
    is_loose = (bounds.free[0] & np.isinf(widths))[:species]
    if is_loose.any():
        guesses = yields[is_loose]
        guesses = np.where(guesses > 0, guesses, 1e-3 * max(guesses.max(), 0) or 1.0)
        rest = max(total - yields[~is_loose].sum(), total / 100)
        yields[is_loose] = guesses * rest / guesses.sum()
    return bounds.clip(x[None])[0]


def _peaks(spread: Scatter) -> Mask:
    """Which species have a position to find among others, (species,)."""
    places = spread.copy.mixture.places
    return np.array([len(places) > 1 and spread.moves[own].any() for own in places])


def _descended(spread: Scatter, start: Array, bounds: Bounds) -> Descent:
    """The ends of the user's start, twice over, and of the best of the scattered ones."""
    copy, species = spread.copy, len(spread.copy.mixture.yields)
    starts = np.vstack([start, start, spread.starts])
    lower, upper = bounds.take(np.zeros(len(starts), np.intp))
    periodic = [place for place in copy.parameters.periodic if bounds.free[0, place]]
    lower[:, periodic], upper[:, periodic] = -np.inf, np.inf
    # Only the user's own start may turn a peak into a dip.
    peaks = np.flatnonzero(_peaks(spread))
    lower[1:, peaks] = np.clip(0, lower[1:, peaks], upper[1:, peaks])

    # At first the scattered peaks are held, so that each is judged where it stands. In the second
    # row the yields are, so that a peak which is badly placed must find its events and not fade.
    is_held = np.zeros(starts.shape, dtype=bool)
    is_held[1, :species] = True
    for peak in peaks:
        is_held[2:, copy.mixture.places[peak]] = True
    at_first = Bounds(np.where(is_held, starts, lower), np.where(is_held, starts, upper))
    first = copy.descend(starts, at_first, _FIRST_STEPS)
    kept = np.append([0, 1], 2 + np.argsort(first.value[2:], kind="stable")[:_FOLLOWED])
    return copy.descend(first.x[kept], Bounds(lower[kept], upper[kept]), _LATER_STEPS)


def _is_plausible(spread: Scatter, start: Array, ends: Descent) -> Mask:
    """Which ends have no spike, and no dip unless it is significant."""
    copy, species = spread.copy, len(spread.copy.mixture.yields)
    if species == 1 or not len(ends.x):
        return np.ones(len(ends.x), dtype=bool)
    shapes = copy.rates(np.vstack([start, ends.x])).shapes
    heights = np.array([shape.shares**2 @ (1 / copy.grid.volumes) for shape in shapes]).T
    yields = ends.x[:, :species] / copy.unit
    is_good = ~is_spike(yields, heights[1:] / heights[0]).any(axis=1)
    is_dip = (yields[:, _peaks(spread)] < 0).any(axis=1)
    best_peak = ends.value[is_good & ~is_dip].min(initial=np.inf)
    is_good &= ~is_dip | (ends.value < best_peak - _REAL_DIP)
    return is_good


def _distinct(spread: Scatter, start: Array, bounds: Bounds, ends: Descent) -> tuple[Array, Array]:
    """The minima and their heights, lowest first. Of equal densities, that nearest the start."""
    if not len(ends.x):
        return ends.x, ends.value
    copy, x = spread.copy, ends.x[np.argsort(ends.value, kind="stable")]
    for place in copy.parameters.periodic:
        if bounds.free[0, place]:
            low, high = bounds.lower[0, place], bounds.upper[0, place]
            x[:, place] = low + (x[:, place] - low) % (high - low)
    count, images = len(x), _relabelled(copy, x[0])
    x = np.vstack([x, images[(bounds.clip(images) == images).all(axis=1)]])
    rates, heights = copy.rates(x).total, copy.nll(x)
    distances = np.nansum(((x - start) / spread.scales) ** 2, axis=1)
    chosen, is_left = [], np.isfinite(heights)
    for row in range(count):
        if is_left[row]:
            chi2 = ((rates - rates[row]) ** 2 / (rates + rates[row] + 1e-9)).sum(axis=1) * 2
            is_same = is_left & (chi2 < _SAME * copy.unit)
            equals = np.flatnonzero(is_same & (heights < heights[row] + 0.01))
            chosen.append(equals[distances[equals].argmin()])
            is_left &= ~is_same
    return x[chosen], heights[chosen]


def _relabelled(copy: BinnedCopy, x: Array) -> Array:
    """A vector with each pair of species exchanged that might be twins, (pairs, P)."""
    places, images = copy.mixture.places, []
    for a, b in combinations(range(len(places)), 2):
        first, second = np.setdiff1d(places[a], places[b]), np.setdiff1d(places[b], places[a])
        if len(first) == len(second) > 0:
            image = x.copy()
            image[[a, *first, b, *second]] = x[[b, *second, a, *first]]
            images.append(image)
    return np.reshape(images, (-1, len(x)))
