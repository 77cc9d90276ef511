"""Fits that reach the minimum, or say that they did not.

Newton's method does the work. This module handles what it cannot: a start at which a rate is
negative, a rate that wants to fall below zero, a narrow curved valley, and a second minimum.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting.likelihood.poisson import (
    Data,
    Likelihood,
    Replacement,
    Terms,
    poisson,
    spread,
)
from symcalc.counting.likelihood.rates import Expansion, pick
from symcalc.errors import NoAnswerError
from symcalc.inference.newton import minimize, minimize_convex

BOUND_GAP = 1e-11  # relative; a parameter this near a bound is on it
_TOLERANCE = 1e-10
_ROUNDING = 1e-30  # of the Newton decrement, for each event
_BATCH = 200_000  # numbers in the largest array of one batch, so that it stays in the cache
_STIFFNESS = 30.0 ** np.arange(8)
_RESTARTS = 16
_STRAIN = 0.4


class Fit(NamedTuple):
    """The value is inf where no parameters can give the data, and NaN where the fit failed."""

    x: Array
    value: Array

    def checked(self) -> "Fit":
        if failed := np.count_nonzero(np.isnan(self.value)):
            some = f" at {failed} of {len(self.value)} points" if len(self.value) > 1 else ""
            raise NoAnswerError(
                f"the likelihood fit did not converge{some}. It may have no minimum, as where "
                "a free factor can grow while a systematic takes the same sample to zero"
            )
        return self

    def improve(self, rows: Index, other: "Fit") -> bool:
        """Take over another fit of some rows where it is better, and say if it was anywhere."""
        gained = False
        for row, x, value in zip(rows, *other, strict=True):
            if value < self.value[row] - 1e-9 or np.isnan(self.value[row]) > np.isnan(value):
                self.x[row], self.value[row], gained = x, value, True
        return gained


class Problem(NamedTuple):
    """A batch of data sets, each with its bounds."""

    likelihood: Likelihood
    data: Data
    lower: Array
    upper: Array

    def take(self, rows: Index | slice) -> "Problem":
        return Problem(self.likelihood, self.data.take(rows), self.lower[rows], self.upper[rows])

    def rates(self, x: Array) -> Array:
        return self.likelihood.rates.at(x, self.data.points).rates

    def minimum(
        self, start: Array, terms: Replacement | None = None, rough: Array | float = 0.0
    ) -> Fit:
        """``rough`` is how many more events the rounding of the replaced terms amounts to."""
        objective = self.likelihood.objective(self.data, terms)
        weights = pick(self.likelihood.weights, self.data.points).sum(axis=1)
        noise = _ROUNDING * (self.data.counts.sum(axis=1) + weights + rough)
        bounds = self.lower, self.upper
        if self.likelihood.is_convex and terms is None:
            slopes = self.likelihood.slopes(self.data)
            found = minimize_convex(objective, slopes, start, bounds, _TOLERANCE, noise)
        else:
            found = minimize(objective, start, *bounds, tolerance=_TOLERANCE, noise=noise)
        return Fit(found.x, found.value)


def pose(
    likelihood: Likelihood, data: Data, mu: float | Array | None = None, *, floor: bool = False
) -> Problem:
    """The fit at a given mu, or with mu free; with ``floor`` it stays at or above zero."""
    lower, upper = (spread(bound, data.points) for bound in (likelihood.lower, likelihood.upper))
    if mu is not None:
        lower[:, 0] = upper[:, 0] = mu
    elif floor:
        lower[:, 0] = np.maximum(lower[:, 0], 0)
    return Problem(likelihood, data, lower, upper)


def fit(problem: Problem, start: Array | None = None, *, search: bool = True) -> Fit:
    """Minimise every row. With ``search``, look for lower minima where the model can have some."""
    if start is None:
        start = spread(problem.likelihood.start, problem.data.points)
    with np.errstate(all="ignore"):
        return _in_batches(partial(_fit_batch, search=search), problem, start)


def _in_batches(work: Callable[[Problem, Array], Fit], problem: Problem, start: Array) -> Fit:
    likelihood, layout = problem.likelihood, problem.likelihood.layout
    cells = layout.cells // (len(likelihood.spec.samples) if likelihood.rates.is_linear else 1)
    size = max(1, min(_BATCH // max(cells, layout.shared**2), 8192))
    if len(start) <= size:
        return work(problem, start)
    parts = [slice(first, first + size) for first in range(0, len(start), size)]
    fits = [work(problem.take(part), start[part]) for part in parts]
    return Fit(*(np.concatenate(arrays) for arrays in zip(*fits, strict=True)))


def _fit_batch(problem: Problem, start: Array, *, search: bool) -> Fit:
    found = _solve(problem, start)
    if (failed := np.isnan(found.value).nonzero()[0]).size:
        found.x[failed], found.value[failed] = _pinned(problem.take(failed), found.x[failed])
    if (failed := np.isnan(found.value).nonzero()[0]).size:
        found.x[failed], found.value[failed] = _rescue(problem.take(failed), start[failed])
    if search and problem.likelihood.rates.has_kinks:
        while _cross_kinks(problem, found):
            pass
    return found


def thorough(problem: Problem, *starts: Array | None) -> Fit:
    """The lowest minimum from some starts, and from scattered ones where there can be several."""
    likelihood, rows = problem.likelihood, np.arange(len(problem.lower))
    found = fit(problem, starts[0])
    if likelihood.rates.is_linear:  # and so the likelihood is convex
        return found.checked()
    with np.errstate(all="ignore"):
        attempts = [found, *(fit(problem, start) for start in starts[1:])]
        passed = np.full(len(rows), np.inf)
        for attempt in attempts:
            if (failed := np.flatnonzero(np.isnan(attempt.value))).size:
                value = likelihood.objective(problem.data)(attempt.x[failed], failed)[0]
                passed[failed] = np.fmin(passed[failed], value)
            found.improve(rows, attempt)
        doubtful = np.isnan(found.value) | _strained(problem, found) | bool(likelihood.undetermined)
    if doubtful.any():
        _scatter(problem, found, rows[doubtful])
    found.value[found.value > passed + 1e-6] = np.nan  # a fit that failed had already been lower
    return found.checked()


def _strained(problem: Problem, found: Fit) -> Mask:
    """Where a constrained parameter has changed a rate so much that it is far from linear."""
    likelihood, (_, centres, points) = problem.likelihood, problem.data
    layout = likelihood.layout
    if layout.size < 3:
        return np.zeros(len(points), dtype=bool)
    moved = (found.x - centres) * (pick(likelihood.weights, points) > 0)
    rates, jacobian, _ = likelihood.rates.at(found.x, points)
    own = moved[:, layout.shared :].reshape(*rates.shape, -1).mT
    shared = np.broadcast_to(moved[:, : layout.shared, None], jacobian[:, : layout.shared].shape)
    change = np.abs(jacobian * np.hstack([shared, own])).max(axis=1)
    return np.asarray((change > _STRAIN * rates).any(axis=1))


def _scatter(problem: Problem, found: Fit, which: Index) -> None:
    likelihood, rows = problem.likelihood, which.repeat(_RESTARTS)
    part = problem.take(rows)
    noise = np.random.default_rng(0).normal(size=(_RESTARTS, likelihood.layout.size))
    noise, points = np.tile(noise, (len(which), 1)), part.data.points
    nominal = spread(likelihood.start, points)
    # Constrained parameters share the scatter, so that with many of them the rates stay sane.
    sigmas = 3 / np.sqrt(max(1, int(np.count_nonzero(likelihood.weights[0]))))
    moved = nominal + noise * sigmas * pick(likelihood.widths, points)
    starts = np.where(pick(likelihood.weights, points) > 0, moved, nominal * np.exp(noise))
    starts = np.clip(starts, 0.9 * part.lower + 0.1 * nominal, 0.9 * part.upper + 0.1 * nominal)
    with np.errstate(all="ignore"):
        found.improve(rows, _in_batches(_solve, part, starts))


def _solve(problem: Problem, start: Array, soften: float = 0.0, weight: float = 1.0) -> Fit:
    """One minimisation, in which the rates of regions with no events stay at or above zero.

    They are held by an augmented Lagrangian, an active set that keeps the Hessian's shape. Below
    ``soften`` times its count a region's term goes on as a parabola; ``weight`` scales all terms.
    """
    counts = problem.data.counts
    if soften == 0 and weight == 1 and (counts.all() or not _can_be_negative(problem)):
        return problem.minimum(start)
    found, todo = Fit(start.copy(), np.full(len(start), np.nan)), np.arange(len(start))
    multipliers = np.zeros(counts.shape)
    scale = np.abs(spread(problem.likelihood.spec.yields, problem.data.points)).sum(axis=1)
    for stiffness in _STIFFNESS:
        part, n, force = problem.take(todo), counts[todo], multipliers[todo]
        terms = _relaxed(n, soften, weight, force, stiffness)
        rough = stiffness * ((1 + scale[todo]) ** 2 * (n == 0)).sum(axis=1)
        found.x[todo], found.value[todo] = part.minimum(found.x[todo], terms, rough)
        slack = np.minimum(part.rates(found.x[todo]), force / stiffness) * (n == 0)
        multipliers[todo] = force - stiffness * slack
        violation = (np.abs(slack) / (scale[todo] + 1e-3)).max(axis=1)
        unsettled = (violation > 1e-11) & np.isfinite(found.value[todo])
        if not (todo := todo[unsettled]).size:
            break
    found.value[todo[violation[unsettled] > 1e-8]] = np.inf
    return found


def _relaxed(
    counts: Array, soften: float, weight: float, forces: Array, stiffness: float
) -> Replacement:
    def terms(_x: Array, expansion: Expansion, rows: Index) -> Terms:
        n, rates, force = counts[rows], expansion.rates, forces[rows]
        empty = n == 0
        edge = np.where(empty, rates, np.maximum(rates, soften * n)) if soften else rates
        value, slope, bend = poisson(n, edge, n - edge)
        beyond, slack = rates - edge, np.minimum(rates, force / stiffness) * empty
        value += beyond * (slope + bend * beyond / 2) + slack * (stiffness * slack / 2 - force)
        slope += bend * beyond + (stiffness * slack - force) * empty
        bend += stiffness * (empty & (rates <= force / stiffness))
        return weight * value, weight * slope, weight * bend

    return terms


def _can_be_negative(problem: Problem) -> bool:
    likelihood = problem.likelihood
    factors = np.flatnonzero((likelihood.rates.linear.base == 0).any(axis=(0, 2)))
    return bool(
        likelihood.rates.shifts is not None
        or likelihood.spec.yields.min() < 0
        or problem.lower[:, factors].min(initial=0) < 0
        or problem.lower[:, likelihood.layout.shared :].min(initial=0) < 0
    )


def _pinned(problem: Problem, x: Array) -> Fit:
    """Finish fits in which a linear response crawls to zero, while a free factor makes up for it.

    The lowest value is then a limit. Holding the response just above zero comes within that much.
    """
    lower, upper, found = (
        problem.lower.copy(),
        problem.upper.copy(),
        Fit(x, np.full(len(x), np.nan)),
    )
    constrained = pick(problem.likelihood.weights, problem.data.points) > 0
    for bound in (problem.lower, problem.upper):
        near = constrained & (np.abs(x / bound - 1) < 0.01) & (problem.lower < problem.upper)
        lower[near] = upper[near] = bound[near] * (1 - BOUND_GAP / 2)
    if (rows := np.flatnonzero((lower != problem.lower).any(axis=1))).size:
        reached = problem.likelihood.objective(problem.data)(x[rows], rows)[0]
        held = _solve(problem._replace(lower=lower, upper=upper).take(rows), x[rows])
        good = held.value <= reached + 1e-9 * (1 + reached)
        found.x[rows[good]], found.value[rows[good]] = held.x[good], held.value[good]
    return found


def _rescue(problem: Problem, start: Array) -> Fit:
    """Find positive rates; then let the counts weigh in step by step, to follow a narrow valley."""
    x, counts = np.clip(start, problem.lower, problem.upper), problem.data.counts
    for soften in (0.1, 1e-3, 1e-6, None):
        bad = np.flatnonzero(((problem.rates(x) <= 0) & (counts > 0)).any(axis=1))
        if bad.size and soften:
            x[bad] = _solve(problem.take(bad), x[bad], soften).x
    found = Fit(x, np.full(len(x), np.inf))
    if (good := np.setdiff1d(np.arange(len(x)), bad)).size:
        for weight in 10.0 ** -np.arange(max(0, int(np.log10(counts.max() + 1)) - 1), -1, -1):
            x[good], found.value[good] = _solve(problem.take(good), x[good], weight=weight)
    return found


def _cross_kinks(problem: Problem, found: Fit) -> bool:
    """Try the other side of zero for each systematic whose asymmetry can make a ridge there."""
    counts, _, points = problem.data
    rates = problem.rates(found.x)
    slope = poisson(counts, rates, counts - rates)[1]
    rows, slots = np.nonzero(problem.likelihood.rates.kinks(found.x, points, slope) < -0.5)
    if not rows.size:
        return False
    starts, each = found.x[rows], np.arange(len(rows))
    starts[each, slots] = -np.copysign(
        np.maximum(np.abs(starts[each, slots]), 1), starts[each, slots]
    )
    return found.improve(rows, fit(problem.take(rows), starts, search=False))
