"""The ends of a Feldman-Cousins interval from toys: the profile construction.

A value is tested with toys that are drawn at it, with the nuisance parameters that fit the data
best there. It is accepted if a share above 1 − cl of them has a likelihood ratio as bad as the
data's. The best fit in that ratio is never below the null.

One set of toys serves a whole window of values. It is drawn and fitted at four nodes, each toy is
weighted to each node, and its weight and its ratio are interpolated between them.
"""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from symcalc.arrays import Array
from symcalc.errors import NoAnswerError
from symcalc.inference.asymptotics import held_fits
from symcalc.inference.fit import local_fit
from symcalc.inference.hypotheses import Hypotheses
from symcalc.inference.importance import Proposal, WeightedToys
from symcalc.inference.methods import ToyOptions
from symcalc.inference.profile import Profile
from symcalc.inference.tally import check_failures
from symcalc.inference.test_statistics import root_t_mu
from symcalc.inference.toys import TOY_TOLERANCE

#: Where the nodes, and the values between them, lie in a window's logarithm of the distance.
_NODES, _FINE = np.array([-1, -0.5, 0.5, 1]), np.linspace(-1, 1, 301)
_BASIS = chebvander(_FINE, len(_NODES) - 1) @ np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))

_TIE = 1e-4  # in −2 ln λ
_MOST_MOVES = 20
_STREAMS = 100  # of the seed, for each point
_LARGEST_CHUNK = 2500  # toys
_AT_NULL = 1e-3  # of the best value's distance; a lower end this near the null is the null


class End(NamedTuple):
    """An end of the interval, as a distance from the null, and its error from the toys."""

    distance: float
    error: float


class _Sums(NamedTuple):
    """Of the toys' weights w at each value: Σw and Σw², over all and over the tail, (2, values)."""

    weights: Array
    squares: Array
    failed: float

    def plus(self, other: "_Sums") -> "_Sums":
        weights, squares = self.weights + other.weights, self.squares + other.squares
        return _Sums(weights, squares, self.failed + other.failed)


@dataclass
class BeltToys:
    """Toys of a model of one point. Those of different ``stream`` are independent.

    Attributes
    ----------
    profile
        That of the data, whose best fit is not below the null.
    alpha
        1 − cl.
    failed
        How many toys so far had no fit.
    """

    hypotheses: Hypotheses
    profile: Profile
    alpha: float
    options: ToyOptions
    stream: int
    failed: int = 0
    _sets: int = 0

    def accepts_null(self) -> bool:
        """Whether the null belongs to the interval."""
        p, _ = self._p_values(np.zeros(1), np.ones((1, 1)), self.options.count)
        return bool(p[0] > self.alpha)

    def end(self, side: int, guess: float, least: float, greatest: float) -> End:
        """The upper end for the ``side`` 1, and the lower for −1.

        A tenth of the toys finds it roughly, from a ``guess`` of its distance above the null. Only
        distances from ``least`` to ``greatest`` are tried.
        """
        best = float(self.profile.best.x[0, self.hypotheses.poi]) - self.hypotheses.null
        count = self.options.count
        few = min(max(count // 10, math.ceil(30 / self.alpha)), count)
        allowed = max(least, _AT_NULL * best), greatest
        if abs(guess - best) <= 1e-9 * best:  # The best value lies on a bound.
            return End(guess, 0.0)
        rough = self._search(side, guess, abs(guess - best) / 2, allowed, few)
        width = max(abs(rough.distance - best), abs(guess - best)) / 4
        found = self._search(side, rough.distance, width, allowed, count)
        return End(least, 0.0) if found.distance == allowed[0] else found

    def _search(
        self, side: int, centre: float, width: float, allowed: tuple[float, float], count: int
    ) -> End:
        """Move a window, of about ``centre`` ± ``width``, until the end lies in it."""
        for _ in range(_MOST_MOVES):
            low = max(centre - width, centre / 2, allowed[0])
            high = min(centre + width, 2 * centre, allowed[1])
            middle, half = math.sqrt(low * high), math.sqrt(high / low)
            # Both run outwards, away from the best value.
            nodes, distances = (middle * half ** (side * places) for places in (_NODES, _FINE))
            p, error = self._p_values(np.clip(nodes, low, high), _BASIS, count)

            accepted = p > self.alpha
            outer = high if side > 0 else low
            if accepted[-1] and outer in allowed:
                return End(outer, 0.0)
            if accepted.any() and not accepted[-1]:
                return self._crossing(distances, p, error)
            centre = distances[-1] if accepted[-1] else distances[0]
            width *= 1.3 if accepted[-1] else 1
        raise NoAnswerError(
            f"the toys found no {'upper' if side > 0 else 'lower'} end of the interval; the "
            f"last were at {self.hypotheses.name} = {self.hypotheses.null + centre:.4g}"
        )

    def _crossing(self, distances: Array, p: Array, error: Array) -> End:
        """Just beyond the last accepted distance. p may jump, so its error is tried both ways."""
        between = np.append((distances[1:] + distances[:-1]) / 2, distances[-1])
        end, *others = (
            between[np.flatnonzero(p + sigmas * error > self.alpha).max(initial=0)]
            for sigmas in (0, -2, 2)
        )
        spread = max(abs(other - end) for other in others) / 2
        return End(float(end), float(np.hypot(spread, (distances[1] - distances[0]) / 2)))

    def _p_values(self, nodes: Array, basis: Array, count: int) -> tuple[Array, Array]:
        """The p-values and their errors, (values,), which ``basis`` interpolates from the nodes."""
        hypotheses, rows = self.hypotheses, np.zeros(len(nodes), np.intp)
        held = held_fits(self.profile, rows, hypotheses.null + nodes)
        if not held.converged.all():
            value = hypotheses.null + nodes[~held.converged][0]
            raise NoAnswerError(f"no toys can be drawn at {hypotheses.name} = {value:.4g}: no fit")
        seen = basis @ root_t_mu(held, self.profile.best.take(rows)) ** 2

        self._sets += 1
        chunks = Proposal(hypotheses.likelihood, held.x, np.ones(len(nodes)) / len(nodes)).run(
            partial(_sums, hypotheses, held.x, basis, seen),
            replace(self.options, count=count),
            stream=_STREAMS * self.stream + self._sets,
            chunk=min(hypotheses.likelihood.batch_size, _LARGEST_CHUNK),
        )
        (total, tail), (squares, tail_squares), failed = reduce(_Sums.plus, chunks)
        check_failures(int(failed), count)
        self.failed += int(failed)
        p = tail / total
        variance = tail_squares * (1 - p) ** 2 + np.maximum(squares - tail_squares, 0) * p**2
        return p, np.sqrt(variance) / total


def _sums(
    hypotheses: Hypotheses, truths: Array, basis: Array, seen: Array, toys: WeightedToys
) -> _Sums:
    """Of some toys, against the data's −2 ln λ, ``seen``. ``truths`` is (nodes, P)."""
    likelihood, poi, data = hypotheses.likelihood, hypotheses.poi, toys.data
    bounds = likelihood.parameters.bounds(data.points).at_least(poi, hypotheses.null)
    start = np.tile(truths[toys.source], (len(data), 1))
    fit = best = local_fit(likelihood, data, start, bounds, TOY_TOLERANCE)
    statistic = np.empty((len(data), len(truths)))
    for node, value in enumerate(truths[:, poi]):
        start = np.where(fit.converged[:, None], fit.x, start)
        fit = local_fit(likelihood, data, start, bounds.holding(poi, value), TOY_TOLERANCE)
        statistic[:, node] = root_t_mu(fit, best) ** 2

    is_good = np.isfinite(statistic).all(axis=1)
    weights = np.maximum(np.exp(toys.log_weights[is_good]) @ basis.T, 0)  # (toys, values)
    in_tail = weights * (statistic[is_good] @ basis.T >= seen - _TIE)
    both, times = np.array([weights, in_tail]), toys.occurrences[is_good]
    return _Sums(times @ both, times @ both**2, toys.occurrences[~is_good].sum())
