"""Where a likelihood of counts can have other minima, and so where its search starts again.

Second minima have causes that can be seen: both variations of a systematic on one side, effects so
large that a rate is far from linear in them, and factors that multiply one another.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcalc.arrays import Array, Mask, broadcastable, for_points
from symcalc.counting.likelihood.deviance import (
    MOST_REGIONS,
    Constraints,
    Counts,
    Deviance,
)
from symcalc.counting.likelihood.dips import DipFinder
from symcalc.counting.likelihood.entries import POWER, SCALE, SHIFT, Entries
from symcalc.counting.likelihood.fitter import is_wide
from symcalc.counting.likelihood.joint_pulls import JointPulls
from symcalc.counting.likelihood.rates import Products, Rates
from symcalc.inference.fit import CLOSE
from symcalc.inference.likelihood import Bounds, Fit, Starts
from symcalc.inference.starts import spread_evenly

_STRAIN = 0.25  # a relative change of a rate that is far from linear
_BEND = 0.5  # of a constraint's curvature, taken away by a response; at 1 none is left
_MOST_AXES = 6
_LIKELY_PULL = 3.0
_SCATTERED = 8  # starts for each axis
_MANY_REGIONS = 40
_OFF_A_PARABOLA = 0.15  # relative


@dataclass(frozen=True)
class Explorer:
    """Proposes starts for the fits of one model."""

    rates: Rates
    constraints: Constraints
    entries: Entries

    def starts(self, start: Array, data: Counts, bounds: Bounds) -> Starts:
        """The model's own start, and where free factors multiply, one at the scale of the data."""
        if not self.factors_multiply:
            return Starts.one_each(start)
        scaled = self._at_the_datas_scale(bounds.clip(start), data, bounds)
        return Starts.joined([Starts.one_each(scaled), Starts.one_each(start)])

    def restarts(self, best: Fit, start: Array, data: Counts, bounds: Bounds) -> Starts:
        """Starts for the rows whose lowest minimum may not be ``best``."""
        parts = [self._dip_finder.starts(best, data, bounds)]
        if is_wide(self.rates):
            parts.append(self._joint_pulls.starts(best, data, bounds))
        if best.failed.any() or not is_wide(self.rates):
            parts.append(self._scattered(best, start, data, bounds))
        return Starts.joined(parts)

    @cached_property
    def _dip_finder(self) -> DipFinder:
        places = np.unique(self.rates.layout.places[self._curved_entries.parameter])
        return DipFinder(self.rates, self.constraints, places)

    @cached_property
    def _joint_pulls(self) -> JointPulls:
        return JointPulls(self.rates, self.constraints, self.entries)

    @cached_property
    def _curved_entries(self) -> Entries:
        return self.entries.take(~self.entries.is_straight)

    @cached_property
    def _free_factors(self) -> Entries:
        places = self.rates.layout.places[self.entries.parameter]
        is_shared = places < self.rates.layout.shared
        is_free = self.constraints.precisions[0, places] == 0
        return self.entries.take((self.entries.kind == SCALE) & is_shared & is_free)

    @cached_property
    def factors_multiply(self) -> bool:
        return bool(np.bincount(self._free_factors.cell).max(initial=0) > 1)

    def _scattered(self, best: Fit, start: Array, data: Counts, bounds: Bounds) -> Starts:
        """Starts all over the parameters that act most, where the fit is strained or failed.

        Every term of −ln L is at least zero. So a better fit has pulls with Σθ²/2 below the best.
        """
        shared = self.rates.layout.shared
        precisions = for_points(self.constraints.precisions, data.points)
        widths = np.where(bounds.free & (precisions > 0), precisions**-0.5, 0)[:, :shared]
        leverage = self._leverage(best.x, data, widths)
        radius = np.sqrt(2 * np.clip(np.nan_to_num(best.nll), 0, 200) + 2 * CLOSE)  # (rows,)
        rows = np.flatnonzero(self._is_doubtful(best, data, bounds, leverage, radius))
        if not rows.size:
            return Starts.none(start.shape[1])

        # Each row gets a set of starts. Within a wide radius those lie far apart, so there the
        # likelier pulls get a second set. From here on, rows and radii are (sets,).
        again = rows[radius[rows] > 2 * _LIKELY_PULL]
        radii = np.append(radius[rows], np.full(len(again), _LIKELY_PULL))
        rows = np.append(rows, again)

        most_constrained = int(np.count_nonzero(widths[rows], axis=1).max())
        count = min(_MOST_AXES, max(1, most_constrained))
        axes = np.argsort(-leverage[rows].max(axis=2), axis=1)[:, :count]  # (sets, count)
        directions, signal_shares = _within_unit_ball(count)
        size = len(directions)

        # From here on, each array has a row for each start.
        owners, axes = rows.repeat(size), axes.repeat(size, axis=0)
        pulls = np.tile(directions, (len(rows), 1)) * radii.repeat(size)[:, None]
        own_bounds = bounds.take(owners)
        x = np.where(precisions > 0, data.centres, start)[owners]
        centre = own_bounds.clip(x)
        x[np.arange(len(x))[:, None], axes] += pulls * widths[owners[:, None], axes]
        x = centre + 0.97 * (own_bounds.clip(x) - centre)  # short of the bounds
        if self.rates.shape[1] >= _MANY_REGIONS and not self.factors_multiply:
            probes = np.where(precisions[owners] > 0, x, best.x[owners])
            is_parabolic = self._is_on_a_parabola(probes, best.take(owners), data.take(owners))
            kept = np.isin(owners, owners[~is_parabolic])  # all starts of a row, if one is not
            if not kept.any():
                return Starts.none(start.shape[1])
            x, owners, own_bounds = x[kept], owners[kept], own_bounds.take(np.flatnonzero(kept))
        if self.factors_multiply:  # Each signal strength then has its own solution for them.
            x[:, 0] += np.tile(signal_shares, len(rows)) * self._signal_range(data, widths)[owners]
        scattered = self._at_the_datas_scale(own_bounds.clip(x), data.take(owners), own_bounds)
        return Starts(owners, scattered)

    def _is_on_a_parabola(self, x: Array, best: Fit, data: Counts) -> Mask:
        """Whether −ln L at x is as high as a parabola from the best fit with its slope there.

        Many regions make the best fit's −ln L large by their number alone, so that every fit of
        them seems strained. This test costs far less than a fit from x, which is (starts, P).
        """
        value, gradient = np.empty(len(x)), np.empty(x.shape)
        deviance = Deviance(self.rates, self.constraints, data)
        for row in np.arange(len(x))[:, None]:
            value[row], gradient[row] = deviance.with_gradient(x[row], row)
        rise, parabola = value - best.nll, np.vecdot(gradient, x - best.x) / 2
        return np.asarray(best.converged & (np.abs(parabola - rise) < _OFF_A_PARABOLA * rise))

    def _leverage(self, x: Array, data: Counts, widths: Array) -> Array:
        """Each rate's relative change for a step of one width, (rows, shared, regions)."""
        here = self.rates.products(x, data.points)
        slopes = np.abs(here.jacobian[:, : self.rates.layout.shared])
        change = np.maximum(slopes, self._swings(here))
        events = np.maximum(here.rates, data.counts / 2 + 0.1)
        return np.asarray(np.nan_to_num(change / events[:, None]) * widths[..., None])

    def _swings(self, here: Products) -> Array:
        """The most that each curved response moves each rate at ±1, (rows, shared, regions).

        A slope would miss it where both variations lie on one side.
        """
        layout, entries = self.rates.layout, self._curved_entries
        places = layout.places[entries.parameter]
        size = broadcastable(np.maximum(np.abs(entries.up), np.abs(entries.down)), here.points)
        is_shift, cell = entries.kind == SHIFT, entries.cell
        moved = size * np.abs(np.where(is_shift, here.product[:, cell], here.terms[:, cell]))
        swings = np.zeros((len(here.x), layout.shared, layout.regions))
        rows = np.arange(len(here.x))[:, None]
        np.add.at(swings, (rows, places, cell % layout.regions), moved)
        return swings

    def _signal_range(self, data: Counts, widths: Array) -> Array:
        """About the signal strength that would fill some region alone, (rows,)."""
        nominal = np.where(self.constraints.precisions > 0, data.centres, 1.0)
        signal = np.abs(self.rates.at(nominal, data.points).jacobian[:, 0])
        filling = np.nan_to_num(((data.counts + 1) / signal).min(axis=1), posinf=0)
        return np.where(widths[:, 0] > 0, 0, filling)

    def _is_doubtful(
        self, best: Fit, data: Counts, bounds: Bounds, leverage: Array, radius: Array
    ) -> Mask:
        """Which fits could have a rival within ``radius`` standard deviations, (rows,)."""
        if np.count_nonzero(bounds.free, axis=1).max() < 2 and self._dip_finder.places.size:
            return best.failed  # The scan along one parameter has seen everything.
        if is_wide(self.rates):
            return best.failed
        is_strained: Mask = leverage.max(axis=(1, 2)) * radius > _STRAIN
        if (self._curved_entries.kind == POWER).all():
            # With lines and exponentials, the curvature lost is (events − rate) · leverage².
            misfit = radius[:, None] * (np.sqrt(data.counts) + radius[:, None])
            is_strained &= (leverage**2 * misfit[:, None]).sum(axis=(1, 2)) > _BEND
        return np.asarray(best.failed | (best.converged & (is_strained | self.factors_multiply)))

    def _at_the_datas_scale(self, x: Array, data: Counts, bounds: Bounds) -> Array:
        """Fit the free factors roughly, with the constrained parameters as they are."""
        places = np.unique(self.rates.layout.places[self._free_factors.parameter])
        # Each but the signal strength is scaled in turn, so that its regions expect their events.
        scaled = places[(np.count_nonzero(bounds.free[:, places], axis=0) > 0) & (places > 0)]
        for _ in range(4 if self.factors_multiply else 1):
            for place in scaled.tolist():
                here = self.rates.at(x, data.points)
                share = np.abs(here.jacobian[:, place])
                ratio = np.vecdot(share, data.counts / np.abs(here.rates)) / share.sum(axis=1)
                x = x.copy()
                x[:, place] *= np.where((ratio > 0) & np.isfinite(ratio), ratio, 1)
                x = bounds.clip(x)
        if self.factors_multiply or self.rates.shape[1] > MOST_REGIONS:
            return x
        # The rates are linear in the factors, so one step of least squares fits them all.
        is_held = np.isin(np.arange(x.shape[1]), places, invert=True)
        deviance, rows = Deviance(self.rates, self.constraints, data), np.arange(len(x))
        fitted = deviance.towards_rates(
            x, rows, data.counts, bounds.holding(is_held, x[:, is_held])
        )
        is_usable = (self.rates.at(fitted, data.points).rates > 0).all(axis=1, keepdims=True)
        return np.where(is_usable, fitted, x)


def _within_unit_ball(dimensions: int) -> tuple[Array, Array]:
    """Evenly spread points, (starts, dimensions), and one more number from −1 to 1 for each."""
    cube = 2 * spread_evenly(_SCATTERED * dimensions, dimensions + 1) - 1
    points, extra = cube[:, :dimensions], cube[:, dimensions]
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    return points / np.maximum(lengths, 1), extra
