"""Significances from toys, as in Basso's section 1.2, with the constraints' centres drawn too.

A toy's fits start from the truth and seek no other minimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array
from symcalc.errors import NoAnswerError
from symcalc.inference.fit import local_fit
from symcalc.inference.hypotheses import Hypotheses
from symcalc.inference.methods import ToyOptions
from symcalc.inference.test_statistics import signed_root

#: A toy's fit stops once a step would gain less than this in −ln L. It still takes that step.
TOY_TOLERANCE = 1e-3

_DECIMALS = 5  # of a test statistic in standard deviations; this bounds a tally's memory
_TIE = 1.5 * 10.0**-_DECIMALS
_MOST_FAILED = 0.01

#: The signed root as a closed form of the regions' counts, (toys, regions), which spares the fits.
ClosedForm = Callable[[Array], Array]


@dataclass(frozen=True)
class Tally:
    """How often each value of a statistic occurred, and how many fits failed."""

    values: Array
    counts: Array
    failed: int

    @classmethod
    def of(cls, values: Array, counts: Array, failed: int = 0) -> "Tally":
        """From values that each occurred some number of times. NaN stands for a failed fit."""
        good = ~np.isnan(values)
        distinct, which = np.unique(values[good].round(_DECIMALS), return_inverse=True)
        summed = np.bincount(which, counts[good]).astype(float)
        return cls(distinct, summed, failed + int(counts[~good].sum()))

    def __add__(self, other: "Tally") -> "Tally":
        values, counts = np.append(self.values, other.values), np.append(self.counts, other.counts)
        return Tally.of(values, counts, self.failed + other.failed)

    @property
    def total(self) -> float:
        total = float(self.counts.sum())
        if self.failed > _MOST_FAILED * total:
            drawn = total + self.failed
            raise NoAnswerError(f"the fits of {self.failed} of {drawn:.0f} toys failed")
        return total

    def share_from(self, threshold: float) -> float:
        """The share of the toys that are at least as extreme."""
        return float(self.counts[self.values >= threshold - _TIE].sum()) / self.total

    def quantile(self, level: float) -> float:
        position = int(np.searchsorted(np.cumsum(self.counts), level * self.total))
        return float(self.values[min(position, len(self.values) - 1)])


class ToyZ(NamedTuple):
    """A significance from toys. If all or none were as extreme, it is only a bound."""

    z: float
    error: float
    is_bound: bool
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
        # The level that the toys' median stands at has this error. Counts are discrete, so Z can
        # jump at a level nearby; the error is such that three times it spans the jump.
        spread = 0.5 / np.sqrt(self.options.count)
        for signed in (False, True):
            with_signal = self._tally(truth, 0, signed)
            around = {k: with_signal.quantile(0.5 + k * spread) for k in range(-3, 4)}
            if around[-3] > _TIE:
                break
        without = self._tally(self.hypotheses.without_signal(truth[None])[0], 1, signed)
        median = _significance(without, around.pop(0))
        jump = max(abs((_significance(without, t).z - median.z) / k) for k, t in around.items())
        error = np.hypot(median.error, jump)
        return median._replace(error=error, failed=without.failed + with_signal.failed)

    def observed(self, null_fit: Array, root: float) -> ToyZ:
        """The Z of the data's signed root, from toys at their fit with no signal, (P,)."""
        return _significance(self._tally(null_fit, 2, root <= _TIE), root)

    def _tally(self, x: Array, part: int, signed: bool) -> Tally:
        """The signed root of toys at x. Deficits fit slowly, so they are 0 unless ``signed``."""
        options, size = self.options, self.hypotheses.likelihood.batch_size
        work = partial(_chunk, self.hypotheses, self.closed_form, x, signed)
        stream = 3 * self.stream + part
        chunks = options.runner.toys(
            work, options.count, chunk=size, seed=options.seed, stream=stream
        )
        return reduce(Tally.__add__, chunks)


def _chunk(
    hypotheses: Hypotheses,
    closed_form: ClosedForm | None,
    x: Array,
    signed: bool,
    rng: "np.random.Generator",
    size: int,
) -> Tally:
    likelihood, poi = hypotheses.likelihood, hypotheses.poi
    data, occurrences = likelihood.toys(x, rng, size)
    if closed_form is not None:
        roots = closed_form(data.counts)
        return Tally.of(roots if signed else np.maximum(roots, 0), occurrences)

    start, bounds = np.tile(x, (len(data), 1)), likelihood.parameters.bounds(data.points)
    null = local_fit(likelihood, data, start, bounds.holding(poi, hypotheses.null), TOY_TOLERANCE)
    if x[poi] == hypotheses.null:
        start = np.where(null.converged[:, None], null.x, start)
    if not signed:
        bounds = bounds.at_least(poi, hypotheses.null)
    best = local_fit(likelihood, data, start, bounds, TOY_TOLERANCE)
    return Tally.of(signed_root(null, best, poi), occurrences)


def _significance(null: Tally, threshold: float) -> ToyZ:
    p, total = null.share_from(threshold), null.total
    if 0 < p < 1:
        z = kernels.z_from_p(p)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return ToyZ(z, np.sqrt(p * (1 - p) / total) / density, False, null.failed)
    # The chance at which seeing no such toy at all has a probability of 5%.
    bound = kernels.z_from_p(-np.expm1(np.log(0.05) / total))
    return ToyZ(bound if p == 0 else -bound, np.nan, True, null.failed)
