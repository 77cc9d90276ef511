"""CLs limits from toys: q̃_μ is sampled on a grid around the asymptotic limits."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Mask
from symcalc.inference.asymptotics import OBSERVED, SIGMAS, held_fits
from symcalc.inference.fit import checked, local_fit
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.likelihood import Data, Fit
from symcalc.inference.methods import ToyOptions
from symcalc.inference.test_statistics import root_q_mu_tilde
from symcalc.inference.toys import TOY_TOLERANCE, Tally

_STEP = 1.15  # from one distance of the grid to the next; ln CLs is interpolated between them
_MARGIN = 2  # steps on either side of an asymptotic limit
_WIDENING = 6  # steps
_MOST_WIDENINGS, _MOST_ATTEMPTS = 3, 10


class Sampled(NamedTuple):
    """CLs and the variance of its logarithm, both (values, outcomes), and the failed fits."""

    cls: Array
    variance: Array
    failed: int


@dataclass(frozen=True)
class ToyCurve:
    """ln CLs, (values, outcomes), at some values of the parameter of interest, and between them."""

    values: Array
    log_cls: Array

    def __call__(self, values: Array) -> Array:
        columns = [np.interp(values, self.values, log, np.nan, np.nan) for log in self.log_cls.T]
        return np.transpose(columns)


class ToyLimits(NamedTuple):
    """For each outcome: CLs at the tested value, the limit, and its error."""

    cls: Array
    limits: Array
    errors: Array
    failed: int
    curve: ToyCurve


class LimitToys:
    """Toys of a model of one point. Those of different ``stream`` are independent."""

    def __init__(
        self, hypotheses: Hypotheses, asimov: Asimov, options: ToyOptions, stream: int
    ) -> None:
        self.hypotheses, self.asimov = hypotheses, asimov
        self.options, self.stream = options, stream
        has_data = hypotheses.likelihood.observed is not None
        self.observed = hypotheses.observed(physical=True) if has_data else None
        self.no_signal = hypotheses.without_signal(hypotheses.truth(asimov, self.observed))[0]

    def limits(self, guesses: Array, cl: float, tested: float) -> ToyLimits:
        """``guesses`` are the asymptotic limits, (outcomes,), with NaN where there is none."""
        null, level = self.hypotheses.null, np.log1p(-cl)
        known = guesses[np.isfinite(guesses)] - null
        if not known.size:
            known = np.array([abs(tested - null) or 1.0])
        # The grid is of the distances unit·_STEP^k from the null. Only some k are sampled.
        unit = known.min()
        around = np.round(np.log(known / unit) / np.log(_STEP))
        steps = np.unique(around[:, None] + np.arange(-_MARGIN, _MARGIN + 1))
        first = self.sample(np.append(null + unit * _STEP**steps, tested))
        cls, variance, failed = first.cls[:-1], first.variance[:-1], first.failed
        for attempt in range(1, _MOST_ATTEMPTS):
            wanted = _wanted_steps(steps, cls > 1 - cl, may_widen=attempt <= _MOST_WIDENINGS)
            if not wanted.size:
                break
            more = self.sample(null + unit * _STEP**wanted, attempt)
            order = np.argsort(np.append(steps, wanted))
            steps, failed = np.append(steps, wanted)[order], failed + more.failed
            cls = np.vstack([cls, more.cls])[order]
            variance = np.vstack([variance, more.variance])[order]

        distances, logs = unit * _STEP**steps, np.log(np.maximum(cls, 0.1 / self.options.count))
        columns = zip(logs.T, variance.T, strict=True)
        found, errors = np.transpose([_crossing(distances, *column, level) for column in columns])
        curve = ToyCurve(null + distances, logs)
        return ToyLimits(first.cls[-1], null + found, errors, failed, curve)

    def sample(self, values: Array, attempt: int = 0) -> Sampled:
        """CLs of every outcome at some values. Each ``attempt`` has toys of its own."""
        options, rows = self.options, np.zeros(len(values), dtype=np.intp)
        work = partial(_chunk, self.hypotheses, self.no_signal, self._truths(values))
        size = max(self.hypotheses.likelihood.batch_size // 4, 20)
        stream = _MOST_ATTEMPTS * self.stream + attempt
        chunks = options.runner.toys(
            work, options.count, chunk=size, seed=options.seed, stream=stream
        )
        tallies = reduce(lambda a, b: [x + y for x, y in zip(a, b, strict=True)], chunks)
        seen = None
        if self.observed is not None:
            held = held_fits(self.observed, rows, values)
            seen = root_q_mu_tilde(held, self.observed.best.take(rows), self.hypotheses.poi)

        # The shares of the toys with and without signal that are as background-like as each outcome
        shares = np.empty((2, len(values), OBSERVED + (seen is not None)))
        for index, (with_signal, without) in enumerate(
            zip(tallies[::2], tallies[1::2], strict=True)
        ):
            thresholds = [without.quantile(p) for p in kernels.p_from_z(SIGMAS[:OBSERVED])]
            thresholds += [] if seen is None else [seen[index]]
            shares[0, index] = [with_signal.share_from(threshold) for threshold in thresholds]
            shares[1, index] = [without.share_from(threshold) for threshold in thresholds]
        with np.errstate(all="ignore"):  # where no background toy is as extreme, CLs is unknown
            variance = ((1 - shares) / (shares * options.count)).sum(axis=0)
            cls = np.where(shares[1] > 0, np.minimum(shares[0] / shares[1], 1), np.nan)
        return Sampled(cls, variance, sum(tally.failed for tally in tallies))

    def _truths(self, values: Array) -> Array:
        """The vectors at which toys with each signal are drawn, (values, P)."""
        truths = np.tile(self.no_signal, (len(values), 1))
        if self.observed is not None and self.asimov is not Asimov.PREFIT:
            rows = np.zeros(len(values), dtype=np.intp)
            truths = checked(held_fits(self.observed, rows, values)).x
        truths[:, self.hypotheses.poi] = values
        return truths


def _chunk(
    hypotheses: Hypotheses, no_signal: Array, truths: Array, rng: np.random.Generator, size: int
) -> list[Tally]:
    """For each truth, √q̃_μ of toys drawn at it, and then of toys with no signal."""
    likelihood, poi = hypotheses.likelihood, hypotheses.poi

    def best_fit(data: Data, x: Array) -> Fit:
        bounds = likelihood.parameters.bounds(data.points).at_least(poi, hypotheses.null)
        return local_fit(likelihood, data, np.tile(x, (len(data), 1)), bounds, TOY_TOLERANCE)

    def roots(data: Data, best: Fit, value: float, latest: Array) -> Array:
        """The held fits start from ``latest``, (toys, P), and leave their minima in it."""
        found = np.zeros(len(data))
        rows = np.flatnonzero(
            ~best.converged | (best.x[:, poi] <= value)
        )  # For the others it is 0.
        if rows.size:
            bounds = likelihood.parameters.bounds(data.points[rows]).holding(poi, value)
            held = local_fit(likelihood, data.take(rows), latest[rows], bounds, TOY_TOLERANCE)
            found[rows] = root_q_mu_tilde(held, best.take(rows), poi)
            latest[rows[held.converged]] = held.x[held.converged]
        return found

    without, occurrences_without = likelihood.toys(no_signal, rng, size)
    best_without = best_fit(without, no_signal)
    latest_without, tallies = best_without.x.copy(), []
    for truth in truths:
        data, occurrences = likelihood.toys(truth, rng, size)
        best = best_fit(data, truth)
        tallies.append(Tally.of(roots(data, best, truth[poi], best.x.copy()), occurrences))
        roots_without = roots(without, best_without, truth[poi], latest_without)
        tallies.append(Tally.of(roots_without, occurrences_without))
    return tallies


def _wanted_steps(steps: Array, is_allowed: Mask, *, may_widen: bool) -> Array:
    """Where to sample next, until each limit lies between two neighbouring steps of the grid.

    ``is_allowed``, (steps, outcomes), says where CLs is above the level.
    """
    wanted = []
    for allowed in is_allowed.T:
        last = np.flatnonzero(allowed).max(initial=-1)
        if 0 <= last < len(steps) - 1:
            wanted.append((steps[last] + steps[last + 1]) // 2)
        elif may_widen:
            wanted.append(steps[0] - _WIDENING if last < 0 else steps[-1] + _WIDENING)
    return np.setdiff1d(wanted, steps)


def _crossing(grid: Array, logs: Array, variance: Array, level: float) -> tuple[float, float]:
    """The distance beyond which ln CLs stays below the level, and its error."""
    allowed = np.flatnonzero(logs > level)
    if np.isnan(logs).any() or not allowed.size or allowed[-1] == len(grid) - 1:
        return np.nan, np.nan
    last = allowed[-1]
    limit = float(np.interp(level, logs[[last + 1, last]], grid[[last + 1, last]]))
    # ln CLs falls about as the distance^1.5 at a limit; the grid's own slope is too noisy to use.
    return limit, limit * float(np.sqrt(variance[last])) / (1.5 * -level)
