"""Where else to start an unbinned fit, once it has ended somewhere."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.fit import CLOSE, TIE
from symcalc.inference.likelihood import Bounds
from symcalc.inference.newton import Descent
from symcalc.unbinned.binned_copy import BinnedCopy
from symcalc.unbinned.spurious import NOTABLE

#: How many starts are followed to their minima in the binned copy, and for how many steps.
FOLLOWED, STEPS = 12, 40

_MOST_POLISHED = 5
_BINNING = 1.5  # about what the binning may change a difference of −ln L by
_BIAS, _BIAS_OF_LEVELS = 1e-4, 0.1  # in −ln L an event; with conditional variables in a few levels
_POOR = 5.0  # standard deviations, or a factor on a width
_FAR = 100.0  # times a start
_PLACES = (0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9)  # quantiles of the events
_RESCALINGS = np.array([-1, 1 / 30, 1 / 4, 4, 30])
_SHIFTS = np.outer([0.003, 0.01, 0.02, 0.035, 0.05, 0.08], [-1, 1]).ravel()  # of a range


def _has_levels(copy: BinnedCopy) -> bool:
    """Whether a few levels stand for a continuous conditional variable."""
    given = next(iter(copy.mixture.components.values())).density.given
    return not all(own.is_discrete for own in given.values())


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
    passed_over : (ends, P)
        Spikes and dips that are lower than all of them, the lowest first.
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
            has_peaks = (self.copy.yields(self.minima)[:, self.peaks] > NOTABLE).all(axis=1)
            if self.copy.mixture.is_simultaneous or (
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
        close = minima[heights <= height + CLOSE + _BINNING][:_MOST_POLISHED]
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
        if self.copy.mixture.is_simultaneous:  # Each category has been searched alone.
            return False
        if 2 * height < cells + _POOR * np.sqrt(2 * cells):
            return False
        is_faint = self.copy.significances(found) < _POOR
        is_smeared = self.copy.narrowing(found[None], self.start)[0] < 1 / _POOR
        return not self.peaks.any() or bool((is_faint | is_smeared)[self.peaks].any())

    @property
    def _events(self) -> float:
        return float(np.abs(self.copy.counts).sum()) / self.copy.unit

    def _is_beside(self, found: Array, height: float, minimum: Array) -> bool:
        """Whether the copy slopes gently from an unbinned minimum down to one of its own."""
        shares = np.linspace(0, 1, 5)[:, None]
        path = self.copy.nll(found + shares * (minimum - found))
        drop = height - path[-1]  # It is the copy's own bias, which grows with the events.
        bias = 0.5 + (_BIAS if not _has_levels(self.copy) else _BIAS_OF_LEVELS) * self._events
        return bool(-0.01 < drop < bias and path.max() < height + 0.01)

    def _mirrored(self, found: Array) -> Array:
        """A width that enters only squared keeps the sign that it started with."""
        is_flipped = found * self.start < 0
        if not is_flipped.any():
            return np.empty((0, len(found)))
        images = np.where(np.eye(len(found), dtype=bool), -found, found)[is_flipped]
        heights = self.copy.nll(np.vstack([found, images]))
        return np.asarray(images[np.abs(heights[1:] - heights[0]) < TIE])

    def _past_ends(self, found: Array) -> Array:
        """An end that moves, as that of ARGUS, makes a maximum at each event: try along its way."""
        mixture, starts = self.copy.mixture, [np.empty((0, len(found)))]
        values = {**self.copy.constants, **dict(zip(mixture.names, found.tolist(), strict=True))}
        span = min(high - low for low, high in self.copy.grid.ranges.values())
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
        columns = np.array([some[name] for name in copy.grid.edges])  # (variables, events)
        places = np.quantile(columns, _PLACES, axis=1).ravel() if columns.size else np.empty(0)
        is_free = self.bounds.free[0] & np.isinf(copy.parameters.widths[0])
        is_free &= ~copy.mixture.counts_events
        for place in np.flatnonzero(is_free):
            size = self.start[place] or 0.1
            for value in (*(size * _RESCALINGS), *places):
                trials.append(np.where(np.arange(len(is_free)) == place, value, self.start))
        starts = self.bounds.clip(np.array(trials))
        starts = starts[np.argsort(copy.nll(starts))[:FOLLOWED]]
        ends = copy.descend(starts, self.bounds.take(np.zeros(len(starts), np.intp)), STEPS)
        best = np.argsort(ends.value)[:1]
        return ends.take(best)
