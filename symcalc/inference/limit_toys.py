"""CLs from toys. One set of toys serves all the values that are tested, with a weight for each."""

from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array
from symcalc.inference.asymptotics import OBSERVED, SIGMAS, held_fits
from symcalc.inference.fit import checked, local_fit
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.importance import Proposal, WeightedToys, log_likelihoods, up_to
from symcalc.inference.likelihood import Bounds
from symcalc.inference.methods import ToyOptions
from symcalc.inference.tally import Tails, Tally
from symcalc.inference.test_statistics import root_q_mu_tilde, root_t_mu
from symcalc.inference.toys import NEARBY, TOY_TOLERANCE

#: How often ``LimitToys.sample`` may be called with toys of its own.
MOST_ATTEMPTS = 16

_NEGLIGIBLE = np.log(1e-6)  # a toy whose weights are below this is not fitted
_FEWEST = 3  # toys' worth of weight, with fewer of which a tail is not measured
_DEEP = 1.5  # standard deviations; toys are drawn at a deficit of this size too


class Sampled(NamedTuple):
    """What toys give at some values of the parameter of interest.

    Attributes
    ----------
    cls, variance : (values, outcomes)
        CLs, and the variance of its logarithm.
    cl_b : (values,)
        The chance, with no signal, of an outcome as background-like as the last one.
    failed
        How many fits failed.
    """

    cls: Array
    variance: Array
    cl_b: Array
    failed: int


class _AtOneValue(NamedTuple):
    """One row of ``Sampled``: ``cls`` and ``variance`` are (outcomes,)."""

    cls: Array
    variance: Array
    cl_b: float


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

    def sample(self, values: Array, attempt: int = 0) -> Sampled:
        """CLs of every outcome at some values. Each ``attempt`` has toys of its own."""
        proposal = self._proposal(self._truths(values))
        work = partial(_chunk, self.hypotheses, proposal.vectors, len(values))
        size = max(self.hypotheses.likelihood.batch_size // 4, 20)
        chunks = proposal.run(work, self.options, MOST_ATTEMPTS * self.stream + attempt, size)
        tallies = reduce(lambda a, b: [x + y for x, y in zip(a, b, strict=True)], chunks)

        seen = np.empty((len(values), 0))
        if self.observed is not None:
            rows = np.zeros(len(values), dtype=np.intp)
            held, best = held_fits(self.observed, rows, values), self.observed.best.take(rows)
            seen = root_q_mu_tilde(held, best, self.hypotheses.poi)[:, None]
        found = [_outcomes(tally, own) for tally, own in zip(tallies, seen, strict=True)]
        return Sampled(
            cls=np.array([one.cls for one in found]),
            variance=np.array([one.variance for one in found]),
            cl_b=np.array([one.cl_b for one in found]),
            failed=max(tally.failed for tally in tallies),
        )

    def _truths(self, values: Array) -> Array:
        """The vectors that stand for each signal, (values, P)."""
        truths = np.tile(self.no_signal, (len(values), 1))
        if self.observed is not None and self.asimov is not Asimov.PREFIT:
            rows = np.zeros(len(values), dtype=np.intp)
            truths = checked(held_fits(self.observed, rows, values)).x
        truths[:, self.hypotheses.poi] = values
        return truths

    def _proposal(self, truths: Array) -> Proposal:
        """Toys with no signal, with each of the signals, and at the data's deficit if it is deep.

        Signals whose toys are alike share them, so that each has about the number asked for.
        """
        likelihood = self.hypotheses.likelihood
        typical, _ = likelihood.asimov(truths, np.zeros(len(truths), dtype=np.intp))
        logs = log_likelihoods(likelihood, truths, typical)
        # For Gaussians, this is the share of its toys that one signal lends to another.
        lent = np.exp(2 * (logs - logs.max(axis=1, keepdims=True)))
        vectors = np.vstack([self.no_signal, truths, self._deficit])
        sizes = np.concatenate([[1], 1 / lent.sum(axis=1), np.ones(len(self._deficit)) / 4])
        return Proposal(likelihood, vectors, sizes)

    @cached_property
    def _deficit(self) -> Array:
        """Vectors around the data's best fit, (3, P), if it is far below the null; else (0, P)."""
        observed, poi = self.observed, self.hypotheses.poi
        nothing = np.empty((0, len(self.no_signal)))
        if observed is None or observed.best.x[0, poi] > self.hypotheses.null:
            return nothing
        lower = observed.bounds.lower.copy()
        lower[:, poi] = -np.inf
        bounds = Bounds(lower, observed.bounds.upper)
        best = local_fit(observed.likelihood, observed.data, observed.best.x, bounds)
        depth = root_t_mu(observed.best, best)[0]
        return up_to(self.no_signal, best.x[0], depth) if depth > _DEEP else nothing


def _chunk(hypotheses: Hypotheses, vectors: Array, tested: int, toys: WeightedToys) -> list[Tally]:
    """√q̃_μ at each value, weighted to no signal and to that one.

    The first of the ``vectors`` has no signal, and the next ``tested`` have the values.
    """
    likelihood, poi, data = hypotheses.likelihood, hypotheses.poi, toys.data
    bounds = likelihood.parameters.bounds(data.points)
    is_of_the_deficit = toys.source > tested
    start = vectors[0 if is_of_the_deficit else toys.source]
    physical = bounds.at_least(poi, hypotheses.null)
    best = local_fit(likelihood, data, np.tile(start, (len(data), 1)), physical, TOY_TOLERANCE)
    latest, tallies = best.x.copy(), []  # Each held fit starts where the last one ended.
    for place in range(1, 1 + tested):
        value, log_weights = vectors[place, poi], toys.log_weights[:, [0, place]]
        matters = (log_weights.max(axis=1) > _NEGLIGIBLE) | is_of_the_deficit
        may_be_below = ~best.converged | (best.x[:, poi] <= value)  # Above the value, q̃_μ is 0.
        rows = np.flatnonzero(matters & may_be_below)
        roots = np.zeros(len(data))
        if rows.size:
            held_bounds = bounds.take(rows).holding(poi, value)
            held = local_fit(likelihood, data.take(rows), latest[rows], held_bounds, TOY_TOLERANCE)
            roots[rows] = root_q_mu_tilde(held, best.take(rows), poi)
            latest[rows[held.converged]] = held.x[held.converged]
        tallies.append(Tally.of(roots, toys.occurrences, log_weights))
    return tallies


def _outcomes(tally: Tally, seen: Array) -> _AtOneValue:
    """``seen`` holds the data's statistic, (1,), and is empty if there are no data."""
    levels = tally.levels_around(kernels.p_from_z(SIGMAS[:OBSERVED]), NEARBY)
    quantiles = tally.quantiles(levels)  # (expected outcomes, nearby)
    tails = tally.at_least(np.append(quantiles[:, 0], seen))
    cls, covariance = _cls(tails, tally.fitted), tails.covariance
    variance = np.maximum(covariance[:, 0, 0] + covariance[:, 1, 1] - 2 * covariance[:, 0, 1], 0)
    nearby = _cls(tally.at_least(quantiles[:, 1:].ravel()), tally.fitted).reshape(OBSERVED, -1)
    with np.errstate(all="ignore"):
        jumps = np.log(nearby / cls[:OBSERVED, None]) / NEARBY[1:]
    variance[:OBSERVED] += np.where(np.isfinite(jumps), jumps**2, 0).max(axis=1)
    cl_b = min(float(np.exp(tails.log_chance[-1, 0])), 1.0)
    return _AtOneValue(cls, variance, cl_b)


def _cls(tails: Tails, toys: int) -> Array:
    """It is NaN where no toy without signal is as extreme, and 0 where too few with signal are."""
    without, with_signal = tails.log_chance.T
    with np.errstate(invalid="ignore"):
        cls = np.exp(np.minimum(with_signal - without, 0))
    is_unseen = (tails.toys[:, 1] < _FEWEST) & (cls < 1 / toys)
    return np.where(np.isinf(without), np.nan, np.where(is_unseen, 0, cls))
