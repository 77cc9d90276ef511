"""The profile likelihood of one parameter, whose fits share the minima that they find.

A minimum seen at one value of the parameter is followed to the others, and released into the free
fit. So all answers to one question rest on the same minima, and no held fit is below the free one.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.fit import CLOSE, Minima, descend, is_better, search
from symcalc.inference.likelihood import AnyLikelihood, Bounds, Data, Fit, Starts
from symcalc.inference.revisions import revisions

T = TypeVar("T")


class Profile:
    """The fits of a batch of data sets: free, at the null hypothesis, and at other values.

    Parameters
    ----------
    poi, null
        The place of the parameter of interest, and its value with no signal.
    bounds, null_bounds
        Those of the free fit, and of the fit at the null. By default they are the parameters' own.
    known
        Minima of related fits, to start from as well.
    best
        The free fit, where it is known beforehand.
    free
        The minima of the free fit, where they were searched for already.
    thorough
        Without it nothing is searched, and each fit goes from ``known`` to the nearest minimum.
    """

    def __init__(
        self,
        likelihood: AnyLikelihood,
        data: Data,
        poi: int,
        null: float = 0.0,
        *,
        bounds: Bounds | None = None,
        null_bounds: Bounds | None = None,
        known: Starts | None = None,
        best: Fit | None = None,
        free: Minima | None = None,
        thorough: bool = True,
    ) -> None:
        self.likelihood, self.data, self.poi, self.null = likelihood, data, poi, null
        self.bounds = likelihood.parameters.bounds(data.points) if bounds is None else bounds
        self.thorough = thorough
        #: How often the free fit or the fit at the null has been replaced by a lower one.
        self.revisions = 0
        self._null_bounds = (self.bounds if null_bounds is None else null_bounds).holding(poi, null)
        self._known = [] if known is None else [known]
        self._has_learned = np.zeros(len(data), dtype=bool)
        self._rivals: list[Starts] = []
        self._best_is_exact = best is not None
        self._free = free if best is None else Minima(np.arange(len(data)), best)
        self._at_null: Minima | None = None

    @property
    def free(self) -> Minima:
        """The minima with the parameter of interest free."""
        if self._free is None:
            self._free = self._first_fit(self.bounds)
            if self._at_null is not None and self.shares_minima:
                rows, x = self._free.starts
                agreed = np.broadcast_to(
                    self._free.undisputed & self._at_null.undisputed, len(self.data)
                )
                self._share(Starts(rows[~agreed[rows]], x[~agreed[rows]]), to_free=False)
        return self._free

    @property
    def at_null(self) -> Minima:
        """The minima with the parameter of interest held at the null."""
        if self._at_null is None:
            self._at_null = self._first_fit(self._null_bounds)
            if self._free is not None and self.shares_minima:
                self._share(self._at_null.starts, to_null=False)
        return self._at_null

    @property
    def best(self) -> Fit:
        return self.free.lowest

    def null_and_best(self) -> tuple[Fit, Fit]:
        """The lowest fit at the null and the free one, once each has had the other's minima."""
        _ = self.at_null, self.free
        return self.at_null.lowest, self.best

    @property
    def known(self) -> Starts:
        """Every minimum seen so far, wherever the parameter of interest was."""
        found = [minima.starts for minima in (self._free, self._at_null) if minima is not None]
        if not self.thorough and self._known:
            return self._known[0]
        if self.likelihood.is_convex and found:
            return found[0]
        return Starts.joined([*found, *self._known])

    def branches(self) -> Starts:
        """Where to follow each data set from: its best fit, or all its minima if it has several."""
        best = Starts.one_each(self.best.x)
        if not self.thorough:
            return self.known
        if not self.has_several.any():
            return best
        every, alone = self.known, ~self.has_several
        wanted = self.has_several[every.rows]
        parts = Starts(best.rows[alone], best.x[alone]), Starts(every.rows[wanted], every.x[wanted])
        return Starts.joined(parts)

    @property
    def has_several(self) -> Mask:
        """Which data sets have shown more than one minimum in some fit."""
        found = self._has_learned.copy()
        for minima in (self._free, self._at_null):
            if minima is not None:
                found[minima.rows[~minima.is_lowest]] = True
        return found

    def held(self, values: Array) -> Fit:
        """The lowest fit of each data set with the parameter of interest at its value, (rows,)."""
        return self._first_fit(self.bounds.holding(self.poi, values)).lowest

    def learn_from(self, other: "Profile") -> None:
        """Take in what a profile of the same data, with other bounds, knows of further minima."""
        known = other.known
        is_news = other.has_several[known.rows]
        self.learn(Starts(known.rows[is_news], known.x[is_news]))

    def learn(self, starts: Starts) -> None:
        """Take in minima that were found elsewhere."""
        if len(starts.rows):
            self._has_learned[starts.rows] = True
            self._known.append(starts)
            self._share(starts)

    def note_rivals(self, starts: Starts) -> None:
        """Remember minima of a held fit that were close to its lowest."""
        self._rivals.append(starts)

    def rivals(self) -> Starts:
        """The minima that are close to the lowest of their own fit, and might be taken for it."""
        pools = [minima.others(CLOSE) for minima in (self._free, self._at_null) if minima]
        none = Starts.none(self.bounds.lower.shape[1])
        return Starts.joined([none, *(Starts(p.rows, p.fits.x) for p in pools), *self._rivals])

    def following(self, starts: Starts) -> "Profile":
        """What a local minimiser would see from each of some starts, which become the rows."""
        return Profile(
            self.likelihood,
            self.data.take(starts.rows),
            self.poi,
            self.null,
            bounds=self.bounds.take(starts.rows),
            null_bounds=self._null_bounds.take(starts.rows),
            known=Starts.one_each(starts.x),
            best=self.best.take(starts.rows) if self._best_is_exact else None,
            thorough=False,
        )

    def until_stable(self, compute: Callable[[], T]) -> T:
        """An answer, computed again for as long as its own fits turn up lower minima."""
        for _ in revisions():
            before = self.revisions
            answer = compute()
            if self.revisions == before:
                break
        return answer

    def _first_fit(self, bounds: Bounds) -> Minima:
        likelihood, data = self.likelihood, self.data
        if not self.thorough:
            return descend(likelihood, data, bounds, self.known)
        starts = likelihood.starts(data, bounds)
        has_others = self._known or self._free or self._at_null
        if has_others and not likelihood.is_convex:
            starts = _with_new(starts, self.known, bounds)
        return search(likelihood, data, bounds, starts)

    @property
    def shares_minima(self) -> bool:
        """Whether its fits search for further minima, and so have any to pass on."""
        return self.thorough and not self.likelihood.is_convex

    def _share(self, starts: Starts, *, to_free: bool = True, to_null: bool = True) -> None:
        """Try some minima in the free fit and at the null, and pass on whatever they improve."""
        if not self.shares_minima or not len(starts.rows):
            return
        if to_free and self._free is not None and not self._best_is_exact:
            self._free, gains = self._improved(self._free, self.bounds, starts)
            self._share(gains, to_free=False)
        if to_null and self._at_null is not None:
            self._at_null, gains = self._improved(self._at_null, self._null_bounds, starts)
            self._share(gains, to_null=False)

    def _improved(self, old: Minima, bounds: Bounds, starts: Starts) -> tuple[Minima, Starts]:
        """A fit's minima with those that some starts lead to, and its new lowest ones."""
        likelihood, data = self.likelihood, self.data
        new = descend(likelihood, data, bounds, starts, old)
        nothing = Starts.none(starts.x.shape[1])
        if not is_better(new.lowest, old.lowest).any():
            return new, nothing
        self.revisions += 1
        new = search(likelihood, data, bounds, nothing, new)
        rows = np.flatnonzero(is_better(new.lowest, old.lowest))
        return new, Starts(rows, new.lowest.x[rows])


def _with_new(starts: Starts, more: Starts, bounds: Bounds) -> Starts:
    """Both sets of starts, without those of ``more`` that repeat one within the bounds."""
    latest = np.empty(bounds.lower.shape)
    latest[starts.rows] = starts.x
    repeats = bounds.take(more.rows).clip(more.x) == bounds.clip(latest)[more.rows]
    is_new = ~repeats.all(axis=1)
    return Starts.joined([starts, Starts(more.rows[is_new], more.x[is_new])])
