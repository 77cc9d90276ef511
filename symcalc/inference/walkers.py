"""Fits that follow a profile likelihood, each from where the last one ended."""

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.inference.fit import CLOSE, SLIGHT, Minima, descend, is_better, search
from symcalc.inference.likelihood import FAILED, Bounds, Data, Fit, Starts
from symcalc.inference.profile import Profile


class Walkers:
    """Held fits that move along a profile, as in a search for where it crosses some level.

    Each walker belongs to one of the profile's data sets, given by ``rows``. It follows every
    minimum that is known, each from where it last stood, and takes the lowest.

    In the methods, ``which`` numbers walkers. A walker has a position for each minimum that it
    follows, and ``owners`` says, for each position, which of ``which`` it belongs to.
    """

    def __init__(self, profile: Profile, rows: Index) -> None:
        self.profile, self.rows = profile, rows
        self._positions = profile.branches().for_rows(rows)
        self._moves = np.zeros(len(rows), dtype=int)
        self._values = np.full(len(rows), np.nan)
        size = self._positions.x.shape[1]
        self._drift = np.zeros((len(rows), size))  # of each parameter, with that of interest
        self._missed = Starts.none(size)  # minima that a walker went past, and a search then found
        self._is_confirmed = np.zeros(len(rows), dtype=bool)
        #: The latest fit of each walker.
        self.fit = Fit(np.zeros((len(rows), size)), self._values.copy(), np.full(len(rows), FAILED))

    def move(self, values: Array, which: Index) -> Fit:
        """Fit the walkers ``which`` with the parameter of interest held at ``values``."""
        self._values[which] = values
        self._moves[which] += 1
        self._is_confirmed[which] = False
        data, bounds = self._held(which)
        poi, (owners, x) = self.profile.poi, self._positions.for_rows(which)
        distance = values[owners] - x[:, poi]
        ahead = Starts(owners, x + self._drift[which[owners]] * distance[:, None])
        if len(self._missed.rows):  # It could go past them again, so each move starts there too.
            ahead = Starts.joined([ahead, self._missed.for_rows(which)])
        minima = descend(self.profile.likelihood, data, bounds, ahead)
        self._keep(which, minima)

        # A walker that follows one minimum starts its next fit where this step points to.
        is_alone = np.bincount(owners)[owners] == 1
        is_alone &= minima.lowest.converged[owners] & (np.abs(distance) > 1e-9 * np.abs(x[:, poi]))
        moved = minima.lowest.x[owners[is_alone]] - x[is_alone]
        self._drift[which] = 0
        self._drift[which[owners[is_alone]]] = moved / distance[is_alone, None]
        failed = which[self.fit.failed[which]]
        if failed.size and self.profile.thorough:
            self._search(failed)
        return self.fit.take(which)

    def confirm(self, which: Index) -> Mask:
        """Search for lower minima where some walkers stand, and say which of them found one."""
        which = which[~np.isnan(self._values[which]) & ~self._is_confirmed[which]]
        lowered = np.zeros(len(self.rows), dtype=bool)
        profile = self.profile
        if not profile.shares_minima or not which.size:
            return lowered
        before = self.fit.take(which)
        minima = self._search(which)
        lowered[which] = is_better(minima.lowest, before)
        missed = Starts(which[lowered[which]], minima.lowest.x[lowered[which]])
        self._missed = Starts.joined([self._missed, missed])

        rows = self.rows[which]
        rivals = minima.others(CLOSE)
        profile.note_rivals(Starts(rows[rivals.rows], rivals.fits.x))
        # The other walkers on a data set have yet to try what these have found.
        self._is_confirmed[np.isin(self.rows, self.rows[lowered])] = False
        self._is_confirmed[which] = True
        below_best = minima.lowest.nll < profile.best.nll[rows] - SLIGHT
        is_news = (lowered[which] | below_best)[minima.rows] | ~minima.is_lowest
        is_news &= minima.fits.converged
        profile.learn(Starts(rows[minima.rows[is_news]], minima.fits.x[is_news]))
        return lowered

    def _held(self, which: Index) -> tuple[Data, Bounds]:
        profile, rows = self.profile, self.rows[which]
        bounds = profile.bounds.take(rows).holding(profile.poi, self._values[which])
        return profile.data.take(rows), bounds

    def _search(self, which: Index) -> Minima:
        data, bounds = self._held(which)
        latest = Minima(np.arange(len(which)), self.fit.take(which))
        # A minimum can vanish on a walker's way and come back, so all that are known start again.
        owners, x = self.profile.known.for_rows(self.rows[which])
        again = self.profile.has_several[self.rows[which]] & (self._moves[which] > 1)
        again = (again | latest.fits.failed)[owners]
        starts = Starts(owners[again], x[again])
        minima = search(self.profile.likelihood, data, bounds, starts, latest)
        finds = _for_neighbours(self.rows[which], minima.lowest, latest.fits)
        minima = descend(self.profile.likelihood, data, bounds, finds, minima)
        self._keep(which, minima)
        self._drift[which[is_better(minima.lowest, latest.fits)]] = 0
        return minima

    def _keep(self, which: Index, minima: Minima) -> None:
        """Walkers whose fits converged go on from there, and the others from where they were."""
        self.fit.put(which, minima.lowest)
        old, new = self._positions, minima.starts
        has_moved = np.zeros(len(self.rows), dtype=bool)
        has_moved[which] = minima.lowest.converged
        stay, come = ~has_moved[old.rows], has_moved[which[new.rows]]
        self._positions = Starts.joined(
            [Starts(old.rows[stay], old.x[stay]), Starts(which[new.rows[come]], new.x[come])]
        )


def _for_neighbours(rows: Index, new: Fit, old: Fit) -> Starts:
    """Each walker's lower minimum, as a start for all on its data set, whom it may reach too.

    ``rows`` are the walkers' data sets, (walkers,). One that is alone on its own gets no start.
    """
    is_lower = is_better(new, old)
    walkers, x = Starts(rows[is_lower], new.x[is_lower]).for_rows(rows)
    has_neighbours = np.bincount(rows)[rows] > 1
    kept = has_neighbours[walkers]
    return Starts(walkers[kept], x[kept])
