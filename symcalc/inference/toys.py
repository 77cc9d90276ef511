"""Significances from toys, as in Basso's section 1.2, with the constraints' centres drawn too.

The toys that stand for the null hypothesis are drawn around the outcome under test, and weighted.
So their number need not grow as 1/p. A toy's fits start from the truth and seek no other minimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array
from symcalc.inference.fit import is_better, local_fit
from symcalc.inference.hypotheses import Hypotheses
from symcalc.inference.importance import Proposal, WeightedToys, up_to
from symcalc.inference.likelihood import Bounds, Data
from symcalc.inference.methods import ToyOptions
from symcalc.inference.tally import TIE, Tally
from symcalc.inference.test_statistics import signed_root

#: A toy's fit stops once a step would gain less than this in −ln L. It still takes that step.
TOY_TOLERANCE = 1e-3
#: Counts are discrete, so a result can jump at a quantile that is nearly the one sought. Quantiles
#: are taken at so many of their errors off as well, and three errors of the result span the jump.
NEARBY = np.array([0.0, -3, -2, -1, 1, 2, 3])

_WORTH_WEIGHTS = 0.5  # below this size of the signed root, plain toys do as well
_SHARES = np.array([0.1, 0.25, 0.25, 0.2, 0.1, 0.1])  # of the vectors of ``DiscoveryToys._around``
_AIMS, _HALVINGS = 12, 20
_TOWARDS_A_BOUND = 0.8  # the share of the way that one step of aiming may go

#: The signed root as a closed form of the regions' counts, (toys, regions), which spares the fits.
ClosedForm = Callable[[Array], Array]


class ToyZ(NamedTuple):
    """A significance from toys. If all or none were as extreme, it is only a bound.

    ``carried_by`` is the number of toys of equal weight that its tail is worth.
    """

    z: float
    error: float
    is_bound: bool
    carried_by: float
    failed: int


@dataclass(frozen=True)
class DiscoveryToys:
    """Toys of a model of one point. Those of different ``stream`` are independent."""

    hypotheses: Hypotheses
    options: ToyOptions
    stream: int = 0
    closed_form: ClosedForm | None = None

    def expected(self, truth: Array) -> ToyZ:
        """The Z of the median outcome of a vector with the signal, (P,)."""
        plain = Proposal.plain(self.hypotheses.likelihood, truth)
        for signed in (False, True):
            with_signal = self._tally(plain, 0, signed, _WORTH_WEIGHTS)
            roots = with_signal.quantiles(with_signal.levels_around(np.array([0.5]), NEARBY)[0])
            if roots.min() > TIE:
                break
        null = self.hypotheses.without_signal(truth[None])[0]
        proposal = self._around(null, self._aimed(null, truth, roots[0]), roots[0])
        without = self._tally(proposal, 1, signed, np.abs(roots).min())
        median, *others = (_significance(without, root, proposal) for root in roots)
        jump = np.abs([other.z - median.z for other in others] / NEARBY[1:]).max()
        error = np.hypot(median.error, jump)
        return median._replace(error=error, failed=without.failed + with_signal.failed)

    def observed(self, null: Array, best: Array, root: float) -> ToyZ:
        """The Z of the data's signed root, from their fit with no signal and their best, (P,)."""
        proposal = self._around(null, best, root)
        return _significance(self._tally(proposal, 2, root <= TIE, abs(root)), root, proposal)

    def _around(self, null: Array, typical: Array, root: float) -> Proposal:
        """Toys for the null hypothesis, most of them at a vector whose outcomes are near ``root``.

        Those at the null itself bound the weights. Others have the signal alone, or half of the
        nuisance parameters' shifts, since a tail also holds outcomes in which those stay put.
        """
        likelihood, poi = self.hypotheses.likelihood, self.hypotheses.poi
        if not _WORTH_WEIGHTS < abs(root) < np.inf:
            return Proposal.plain(likelihood, null)
        vectors = np.vstack([null, up_to(null, typical, root), (null + typical) / 2, null])
        vectors[-2:, poi] = typical[poi]
        # A deficit's signal may need the shifts, to keep the rates positive.
        with np.errstate(all="ignore"):
            rates = likelihood.rates(vectors, np.zeros(len(vectors), np.intp))
        is_usable = (rates >= 0).all(axis=1) | (np.arange(len(vectors)) < 2)
        shares = _SHARES[is_usable]
        return Proposal(likelihood, vectors[is_usable], shares / shares.sum())

    def _aimed(self, null: Array, start: Array, root: float) -> Array:
        """The vector whose Asimov data have a given signed root, and ``null`` as their null fit.

        Of all outcomes with that root, those are the likeliest under ``null``.
        """
        likelihood, poi, points = self.hypotheses.likelihood, self.hypotheses.poi, np.zeros(1, int)
        bounds, x = likelihood.parameters.bounds(points), start[None]
        for _ in range(_AIMS if _WORTH_WEIGHTS < root < np.inf else 0):
            data, best = likelihood.asimov(x, points)
            best = best or local_fit(likelihood, data, x, bounds)
            held = local_fit(likelihood, data, null[None], bounds.holding(poi, null[poi]))
            reached = signed_root(held, best, poi)[0]
            if not 0 < reached < np.inf:
                break
            wanted = null + (x - held.x) * np.clip(root / reached, 0.5, 2)
            near = Bounds(*(x + _TOWARDS_A_BOUND * (side - x) for side in bounds))
            x = self._towards(near.clip(wanted), x, data)
        return np.asarray(x[0])

    def _towards(self, wanted: Array, x: Array, data: Data) -> Array:
        """As far from x to ``wanted``, both (1, P), as the Asimov data of x stay possible."""
        for _ in range(_HALVINGS):
            if np.isfinite(self.hypotheses.likelihood.nll(wanted, data)).all():
                return wanted
            wanted = (wanted + x) / 2
        return x

    def _tally(self, proposal: Proposal, part: int, signed: bool, doubted: float) -> Tally:
        """The signed roots, weighted to the proposal's first vector. See ``_chunk``."""
        work = partial(_chunk, self.hypotheses, self.closed_form, proposal.vectors, signed, doubted)
        size = self.hypotheses.likelihood.batch_size
        return reduce(add, proposal.run(work, self.options, 3 * self.stream + part, size))


def _chunk(
    hypotheses: Hypotheses,
    closed_form: ClosedForm | None,
    vectors: Array,
    signed: bool,
    doubted: float,
    toys: WeightedToys,
) -> Tally:
    """Deficits fit slowly, so they are 0 unless ``signed``."""
    if closed_form is None:
        truth = vectors[toys.source]
        roots = toy_roots(hypotheses, toys.data, vectors[0], truth, signed, doubted)
    else:
        roots = closed_form(toys.data.counts)
    return Tally.of(
        roots if signed else np.maximum(roots, 0), toys.occurrences, toys.log_weights[:, :1]
    )


def toy_roots(
    hypotheses: Hypotheses, data: Data, first: Array, truth: Array, signed: bool, doubted: float
) -> Array:
    """The signed root of each toy, (toys,), by local fits.

    Parameters
    ----------
    first, truth : (P,)
        Where the fits at the null start, and where the toys were drawn.
    signed
        Whether the signal may be negative.
    doubted
        A root of this size may come from a fit at the null that is stuck in a higher minimum. That
        fit is then tried again, from the best one.
    """
    likelihood, poi = hypotheses.likelihood, hypotheses.poi
    bounds = likelihood.parameters.bounds(data.points)
    at_null = bounds.holding(poi, hypotheses.null)
    null = local_fit(likelihood, data, np.tile(first, (len(data), 1)), at_null, TOY_TOLERANCE)
    start = np.tile(truth, (len(data), 1))
    if truth[poi] == hypotheses.null:
        start = np.where(null.converged[:, None], null.x, start)
    if not signed:
        bounds = bounds.at_least(poi, hypotheses.null)
    best = local_fit(likelihood, data, start, bounds, TOY_TOLERANCE)

    rows = np.flatnonzero(~(np.abs(signed_root(null, best, poi)) < doubted))
    if rows.size and not likelihood.is_convex:
        again = local_fit(
            likelihood, data.take(rows), best.x[rows], at_null.take(rows), TOY_TOLERANCE
        )
        is_lower = is_better(again, null.take(rows))
        null.put(rows[is_lower], again.take(is_lower))
    return signed_root(null, best, poi)


def _significance(null: Tally, root: float, proposal: Proposal) -> ToyZ:
    """From the smaller of the two tails, since weighted toys measure that one well."""
    threshold = np.array([root])
    above, below = null.at_least(threshold), null.below(threshold)
    if np.isinf(above.log_chance + below.log_chance).any():
        # The chance at which no such toy, among those drawn at the null, has a probability of 5%.
        plain = null.fitted * proposal.shares[0]
        bound = kernels.z_from_p(-np.expm1(np.log(0.05) / plain))
        side = 1 if np.isinf(above.log_chance).any() else -1
        return ToyZ(side * bound, np.nan, True, 0, null.failed)
    side, tail = (1, above) if above.log_chance < below.log_chance else (-1, below)
    log_p = min(tail.log_chance.item(), np.log(0.5))
    z = kernels.z_from_log_p(log_p)
    per_log = np.sqrt(2 * np.pi) * np.exp(log_p + z**2 / 2)  # |dZ/d ln p|
    error = per_log * np.sqrt(max(tail.covariance.item(), 0))
    return ToyZ(side * z + 0.0, error, False, tail.toys.item(), null.failed)
