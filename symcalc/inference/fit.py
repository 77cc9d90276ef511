"""Fits: from one start to the nearest minimum, or from many to the lowest.

The search is the same for every kind of model. It fits from the starts that are given, asks the
likelihood where else a minimum may lie, and goes on for as long as that leads lower. Nothing in it
is random.
"""

from dataclasses import dataclass, replace

import numpy as np

from symcalc.arrays import Array, Index, Mask, for_points
from symcalc.errors import NoAnswerError
from symcalc.inference.likelihood import (
    TOLERANCE,
    AnyLikelihood,
    Bounds,
    Data,
    Fit,
    Parameters,
    Starts,
)
from symcalc.inference.plateaus import refitted_on_plateaus

#: Two values of −ln L that differ by less are equal.
TIE = 1e-6
#: A gain in −ln L below this moves no answer, and is about what is left of a fit on a plateau.
SLIGHT = 3e-4
#: A minimum this little above the lowest is a rival to it: 4 in −2 ln L.
CLOSE = 2.0

_MOST_ROUNDS = 12
_MOST_KEPT = 6  # minima of one row
_MOST_EQUAL = 2  # of them that are equally low; a flat direction has any number
_NEARBY = 0.02  # relative; equal minima this near each other are one
_HANDICAP = 1e-3  # a fit that failed must be this much lower to cast doubt on one that converged


@dataclass(frozen=True)
class Minima:
    """The different minima found for a batch: at least one a row, and each row's lowest first.

    Attributes
    ----------
    rows : (minima,)
        The row that each belongs to, in rising order.
    fits
        One for each minimum.
    undisputed : (rows,)
        Where a search found one minimum, and the likelihood saw no cause for another.
    """

    rows: Index
    fits: Fit
    undisputed: Mask | np.bool_ = np.False_

    @property
    def is_lowest(self) -> Mask:
        return np.append(True, self.rows[1:] != self.rows[:-1])

    @property
    def lowest(self) -> Fit:
        """The best fit of each row."""
        has_one_each = len(self.rows) == self.rows[-1] + 1
        return self.fits if has_one_each else self.fits.take(self.is_lowest)

    @property
    def starts(self) -> Starts:
        """The minima as starts for related fits. A row that has none gives where its fit ended."""
        kept = self.fits.converged | self.is_lowest
        return Starts(self.rows[kept], self.fits.x[kept])

    def others(self, within: float = np.inf) -> "Minima":
        """Those that are not their row's lowest, but at most ``within`` above it. May be none."""
        with np.errstate(invalid="ignore"):
            above = self.fits.nll - self.lowest.nll[self.rows]
        kept = ~self.is_lowest & self.fits.converged & (above <= within)
        return Minima(self.rows[kept], self.fits.take(kept))


def local_fit(
    likelihood: AnyLikelihood,
    data: Data,
    start: Array,
    bounds: Bounds,
    tolerance: float = TOLERANCE,
) -> Fit:
    """The minimum nearest to each row's start, (rows, P). Equal bounds hold a parameter."""
    periodic = list(likelihood.parameters.periodic)
    with np.errstate(all="ignore"):
        if not periodic:
            found = likelihood.minimize(data, bounds.clip(start), bounds, tolerance)
            return refitted_on_plateaus(likelihood, data, bounds, found, tolerance)
        # A periodic parameter may leave its range, and is brought back by whole periods.
        whole = likelihood.parameters.bounds(data.points)
        wraps = np.zeros(start.shape, dtype=bool)
        wraps[:, periodic] = True
        wraps &= bounds.free & (bounds.lower == whole.lower) & (bounds.upper == whole.upper)
        opened = Bounds(
            np.where(wraps, -np.inf, bounds.lower), np.where(wraps, np.inf, bounds.upper)
        )
        found = likelihood.minimize(data, opened.clip(start), opened, tolerance)
        found = refitted_on_plateaus(likelihood, data, bounds, found, tolerance)
        wrapped = whole.lower + (found.x - whole.lower) % (whole.upper - whole.lower)
        return found._replace(x=np.where(wraps, wrapped, found.x))


def descend(
    likelihood: AnyLikelihood,
    data: Data,
    bounds: Bounds,
    starts: Starts,
    known: Minima | None = None,
) -> Minima:
    """The minima nearest to some starts, together with the ``known`` ones.

    Each row needs a start or a known minimum.
    """
    rows = starts.rows
    if known is None and len(rows) == len(data) and not np.count_nonzero(rows[1:] <= rows[:-1]):
        return Minima(rows, local_fit(likelihood, data, starts.x, bounds))
    if known is not None and not len(rows):
        return known
    fits = local_fit(likelihood, data.take(rows), starts.x, bounds.take(rows))
    if known is not None:
        rows, fits = np.append(known.rows, rows), Fit.joined([known.fits, fits])
    return _ranked(rows, fits, likelihood.parameters, data.points)


def search(
    likelihood: AnyLikelihood,
    data: Data,
    bounds: Bounds | None = None,
    starts: Starts | None = None,
    known: Minima | None = None,
) -> Minima:
    """Look for the lowest minimum of each data set.

    Parameters
    ----------
    bounds
        By default the parameters' own. Equal bounds hold a parameter.
    starts
        Where to begin; by default where the likelihood proposes.
    known
        Minima of the same fits that were found before.
    """
    if bounds is None:
        bounds = likelihood.parameters.bounds(data.points)
    if starts is None:
        starts = likelihood.starts(data, bounds)
    minima = descend(likelihood, data, bounds, starts, known)
    best = minima.lowest
    pending = best.failed.nonzero()[0] if likelihood.is_convex else np.arange(len(data))
    if not pending.size:
        return minima
    undisputed = np.bincount(minima.rows) == 1
    for _ in range(_MOST_ROUNDS):
        if not pending.size:
            break
        with np.errstate(all="ignore"):
            more = likelihood.restarts(best.take(pending), data.take(pending), bounds.take(pending))
        undisputed[pending[more.rows]] = False
        minima = descend(likelihood, data, bounds, Starts(pending[more.rows], more.x), minima)
        pending = np.flatnonzero(is_better(minima.lowest, best))
        best = minima.lowest
    return replace(minima, undisputed=undisputed)


def is_better(new: Fit, old: Fit) -> Mask:
    """In which rows a fit is clearly lower than another, or converged where that did not."""
    return (new.nll < old.nll - SLIGHT) | (new.converged & ~old.converged)


def checked(fit: Fit) -> Fit:
    """The fit, or an error if a row of it failed."""
    failed = np.count_nonzero(fit.failed)
    if failed:
        some = f" at {failed} of {len(fit.nll)} points" if len(fit.nll) > 1 else ""
        raise NoAnswerError(
            f"the likelihood fit did not converge{some}. It may have no minimum, as where one "
            "parameter can grow without end while another makes up for it; fix or limit one"
        )
    return fit


def _ranked(rows: Index, fits: Fit, parameters: Parameters, points: Index) -> Minima:
    """Sort the fits of each row from the lowest up, and keep each minimum once.

    Of different minima that are equally low, as the two roots of an ABCD model or the two signs of
    a width are, the one nearest to the model's starting values comes first.
    """
    height = np.nan_to_num(fits.nll + _HANDICAP * fits.failed, nan=np.inf, posinf=1e300)
    order = np.lexsort((height, rows))
    rows, fits, height = rows[order], fits.take(order), height[order]

    start = for_points(parameters.start, points[rows])
    widths = for_points(parameters.widths, points[rows])
    unit = np.where(np.isfinite(widths) & (widths > 0), widths, np.abs(start))
    starts_level = np.append(True, (rows[1:] != rows[:-1]) | (np.diff(height) > SLIGHT))
    level = starts_level.cumsum()
    kept = ~_repeated(level, fits.x, unit)

    above = height - height[np.searchsorted(rows, rows)]
    tied = (above <= TIE) & fits.converged
    with np.errstate(all="ignore"):
        distance = (((fits.x - start) / np.where(unit > 0, unit, 1)) ** 2).sum(axis=1)
    order = np.lexsort((np.where(tied, distance, 0), np.where(tied, 0, above), rows))
    order = order[kept[order]]

    order = order[_rank(level[order]) < _MOST_EQUAL]
    rank = _rank(rows[order])
    order = order[(rank == 0) | (fits.converged[order] & (rank < _MOST_KEPT))]
    return Minima(rows[order], fits.take(order))


def _rank(groups: Index) -> Index:
    """How many of its own group come just before each element."""
    position = np.arange(len(groups))
    is_first = np.append(True, groups[1:] != groups[:-1])
    return position - np.maximum.accumulate(position * is_first)


def _repeated(level: Index, x: Array, unit: Array) -> Mask:
    """Which fits found the same minimum as an earlier one. Equally low ones share a ``level``."""
    repeated = np.zeros(len(level), dtype=bool)
    # Each pass takes the first fit left on every level, and strikes out those near it.
    left = np.arange(len(level))
    for _ in range(_MOST_KEPT):
        first = left[np.searchsorted(level[left], level[left])]
        room = _NEARBY * (np.abs(x[left]) + np.abs(x[first]) + unit[left]) + 1e-9
        near = (np.abs(x[left] - x[first]) <= room).all(axis=1) | (left == first)
        repeated[left[near & (left != first)]] = True
        left = left[~near]
        if not left.size:
            break
    repeated[left] = True
    return repeated
