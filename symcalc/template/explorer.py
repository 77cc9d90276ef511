"""Where a template likelihood may have other minima than the one that a fit found.

A second minimum has a cause: a weight that is not linear in a parameter, or data so far from the
prediction that there are several ways to make up for it. So a good fit of linear weights gets no
further start. A curved parameter is scanned, and each valley of the scan is a start. Where weights
turn or the fit is strained, starts are also spread over all such parameters together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference import constraints
from symcalc.inference.covariance import principal_axes
from symcalc.inference.fit import CLOSE, TIE
from symcalc.inference.likelihood import Bounds, Fit, Starts
from symcalc.inference.starts import spread_evenly
from symcalc.kernels.generated import chi2_modified
from symcalc.template.objective import BinCounts, Objective
from symcalc.template.sums import Sums, along_each_parameter, totals

_STRAINED = 3.0  # standard deviations of χ² above its mean
_REACH = 4.0  # in units of the distance over which the prediction bends
_DEEP = 5 * CLOSE  # a start this little above the lowest −ln L is worth a fit
_FAR = 1e4  # times its starting value: where the search for a parameter ends
_MOST_PULL = 6.0  # a constrained parameter is sought within so many widths of its centre
_NEAR_POINTS, _RANGE_POINTS = (12, 48), (32, 400)  # of a scan: the least and the most
_STARTS_EACH = (4, 16)  # for each parameter that is spread
_VALLEY_STEPS = (-12, -6, -3, 3, 6, 12)  # in errors
_MOST_STARTS, _MOST_VALLEYS = 64, 6
_SCAN_WORK, _START_WORK = 2**16, 2**12  # beyond the least, points or starts times ``work``
_MOST_NUMBERS = 2**22  # in the Hessians of a batch of bins


class Valleys(NamedTuple):
    """The points of a scan that are below both their neighbours.

    Attributes
    ----------
    x : (valleys, P)
    heights, sides : (valleys,)
        −ln L there, and at the higher neighbour.
    """

    x: Array
    heights: Array
    sides: Array


@dataclass(frozen=True)
class Explorer:
    """Proposes starts, the same in every run.

    Attributes
    ----------
    curved, turning : (P,)
        As in ``Dependence``.
    start : (P,)
        The model's starting values.
    work
        The number of weights or bins that one value of the likelihood takes.
    """

    objective: Objective
    curved: Mask
    turning: Mask
    start: Array
    work: int

    @np.errstate(all="ignore")
    def restarts(self, best: Fit, data: BinCounts, bounds: Bounds) -> Starts:
        """Further starts for each row of a batch whose lowest fits so far are ``best``."""
        parts = [Starts.none(len(self.start))]
        for row in np.flatnonzero(bounds.free.any(axis=1)):
            one = np.array([row])
            x = self._for_one(best.take(one), data.take(one), bounds.take(one))
            parts.append(Starts(np.full(len(x), row), x))
        return Starts.joined(parts)

    def _for_one(self, best: Fit, data: BinCounts, bounds: Bounds) -> Array:
        """The starts of one data set, (starts, P)."""
        free = bounds.free[0]
        x = best.x[0] if best.converged[0] else bounds.clip(self.start)[0]
        sums = data.sums(x[None], derivatives=True)
        is_strained = not best.converged[0] or self._is_strained(x, data, sums)
        lowest = best.nll[0] if best.converged[0] else np.inf
        found = [np.empty((0, len(x)))]
        if is_strained or bounds.touched_by(x[None]).any():  # A limit can hold a fit back.
            found.append(bounds.clip(self.start))
        if not is_strained and not (self.curved & free).any():
            return np.concatenate(found)

        whole = self._whole_range(data, bounds)
        has_range = np.isfinite(whole.upper - whole.lower)[0]
        reach = self._reach(x, data, sums)
        # On a plateau the reach is endless, and so far out a weight is lost in rounding.
        farthest = np.where(self.start == 0, np.inf, _FAR * np.abs(self.start))
        farthest = np.maximum(farthest, np.abs(x))
        ends = np.clip([x - reach, x + reach], -farthest, farthest)
        near = Bounds(*map(whole.clip, ends))
        for place in np.flatnonzero(self.curved & free).tolist():
            count, nothing = self._point_count(*_NEAR_POINTS), np.zeros_like(free)
            scans = [self._valleys(x, place, data, near, count, nothing)]
            if has_range[place] and (self.turning[place] or is_strained):
                count, following = self._point_count(*_RANGE_POINTS), free & ~self.turning
                following[place] = False
                scans.append(self._valleys(x, place, data, whole, count, following))
            found += [self._deep(valleys, data, bounds, lowest) for valleys in scans]

        # What has a constraint and does not turn has one best value, unless the fit is strained.
        is_loose = np.isinf(self.objective.widths)
        spread = free if is_strained else free & (self.turning | (self.curved & is_loose))
        is_doubtful = is_strained or int((self.turning & free).sum()) > 1
        count = self._start_count(int(spread.sum()), is_doubtful)
        wide = Bounds(*(np.where(has_range, *pair) for pair in zip(whole, near, strict=True)))
        found.append(_spread(x, spread, near, wide, count))
        if count and spread.sum() > 1:
            found.append(self._along_the_valley(x, data, bounds))
        return np.concatenate(found)

    def _is_strained(self, x: Array, data: BinCounts, sums: list[Sums]) -> bool:
        sumw, sumw2 = totals(sums)
        filled = sumw > 0
        chi2 = chi2_modified(data.counts[filled], sumw[filled], sumw2[filled]).sum()
        chi2 += 2 * constraints.penalty(x, data.centres[0], self.objective.widths)
        freedom = max(np.count_nonzero(filled) - np.isinf(self.objective.widths).sum(), 1)
        return bool(chi2 > freedom + _STRAINED * np.sqrt(2 * freedom))

    def _whole_range(self, data: BinCounts, bounds: Bounds) -> Bounds:
        room = _MOST_PULL * self.objective.widths
        return Bounds(bounds.clip(data.centres - room), bounds.clip(data.centres + room))

    def _reach(self, x: Array, data: BinCounts, sums: list[Sums]) -> Array:
        """How far from x another minimum may lie in each parameter, (P,).

        A prediction ν + ν′·d + ν″·d²/2 returns at d = 2·ν′/ν″, and its curvature alone makes up for
        a miss m at d = √(2·m/ν″). One that does not bend has the parameter's size for its scale.
        """
        sumw, sumw2 = (total[0] for total in totals(sums))
        variance = np.abs(sumw) + sumw2 + data.counts[0]
        deviation = np.sqrt(np.where(variance > 0, variance, 1.0))
        slope, bend = (
            np.linalg.norm(terms[0] / deviation, axis=1)
            for terms in along_each_parameter(sums, len(x))
        )
        miss = np.linalg.norm((data.counts[0] - sumw) / deviation) + np.sqrt(2 * CLOSE)
        size = np.maximum(np.abs(x), np.abs(self.start))
        bending = np.maximum(slope / bend, np.sqrt(2 * miss / bend))
        scale = np.where(np.isfinite(bending), bending, np.maximum(size, miss / slope))
        return _REACH * np.where(np.isfinite(scale), scale, np.where(size > 0, size, 1.0))

    def _valleys(
        self, x: Array, place: int, data: BinCounts, box: Bounds, count: int, following: Mask
    ) -> Valleys:
        """Scan one parameter of x across a box, with some ``following``, as a peak's size must."""
        values = np.linspace(box.lower[0, place], box.upper[0, place], count)
        own = int(np.searchsorted(values, x[place]))
        points = np.tile(x, (count + 1, 1))
        points[:, place] = np.insert(values, own, x[place])
        batches = 1 + len(points) * data.counts.size * len(x) ** 2 // _MOST_NUMBERS
        parts = np.array_split(points, min(batches, len(points)))
        heights = np.concatenate([self._step_down(part, following, data, box) for part in parts])

        padded = np.pad(heights, 1, constant_values=np.inf)
        found = np.flatnonzero(heights < np.minimum(padded[:-2], padded[2:]) - TIE)
        found = found[found != own]
        found = found[np.argsort(heights[found])][:_MOST_VALLEYS]
        padded = np.pad(heights, 1, mode="edge")
        return Valleys(points[found], heights[found], np.maximum(padded[found], padded[found + 2]))

    def _deep(self, valleys: Valleys, data: BinCounts, bounds: Bounds, lowest: float) -> Array:
        """The valleys that may reach down to the lowest minimum, as starts.

        One may be lower again by as much as its sides are higher, or as a step from it gains.
        """
        x, heights = valleys.x.copy(), valleys.heights
        if not len(x):
            return x
        reached = self._step_down(x, bounds.free[0], data, bounds)
        floors = np.minimum(2 * heights - valleys.sides, 2 * reached - heights)
        return x.compress(floors < lowest + _DEEP, axis=0)

    def _step_down(self, points: Array, moving: Mask, data: BinCounts, bounds: Bounds) -> Array:
        """Take one Newton step in some parameters, in place and where it helps. Returns −ln L."""
        data = _repeated(data, len(points))
        if not moving.any():
            return self.objective.value(points, data)
        heights, gradient, hessian = self.objective.expansion(points, data)
        values, directions, units = principal_axes(hessian[:, moving][:, :, moving])
        along = np.einsum("rpd,rp->rd", directions, gradient[:, moving] * units)
        along /= np.maximum(np.abs(values), 1e-6)
        trials = points.copy()
        trials[:, moving] -= np.nan_to_num(np.einsum("rpd,rd->rp", directions, along) * units)
        trials = bounds.clip(trials)
        reached = self.objective.value(trials, data)
        points[reached < heights] = trials[reached < heights]
        return np.minimum(heights, reached)

    def _along_the_valley(self, x: Array, data: BinCounts, bounds: Bounds) -> Array:
        """Starts in the direction that the data determine least, where a near minimum would lie."""
        free = bounds.free[0]
        hessian = self.objective.expansion(x[None], data).hessian[0]
        values, directions, units = principal_axes(hessian[np.ix_(free, free)])
        points = np.tile(x, (len(_VALLEY_STEPS), 1))
        one_error = directions[:, 0] * units / np.sqrt(max(abs(values[0]), 1e-4))
        points[:, free] += np.outer(_VALLEY_STEPS, one_error)
        return bounds.clip(points)

    def _point_count(self, least: int, most: int) -> int:
        return min(max(_SCAN_WORK // self.work, least), most)

    def _start_count(self, parameters: int, is_doubtful: bool) -> int:
        """Costly fits are spread only where scans of one parameter at a time are not enough."""
        least, most = (each * parameters for each in _STARTS_EACH)
        affordable = _START_WORK // self.work
        if affordable < _STARTS_EACH[0] and not is_doubtful:
            return 0
        return min(max(affordable, least), most, _MOST_STARTS)


def _spread(x: Array, spread: Mask, near: Bounds, wide: Bounds, count: int) -> Array:
    """Copies of x with some parameters spread evenly, in turn over two boxes, (count, P)."""
    points = np.tile(x, (count, 1))
    if count:
        shares = spread_evenly((count + 1) // 2, int(spread.sum()))
        for half, box in zip((points[::2], points[1::2]), (wide, near), strict=True):
            lower, upper = box.lower[:, spread], box.upper[:, spread]
            half[:, spread] = lower + (upper - lower) * shares[: len(half)]
            shares = 1 - shares  # The boxes may be the same.
    return points


def _repeated(data: BinCounts, times: int) -> BinCounts:
    return data.take(np.zeros(times, np.intp))
