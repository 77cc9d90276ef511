"""Significances from toys, as in Basso's section 1.2, with the constraints' centres drawn too."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index
from symcalc.counting.experiment import Toys
from symcalc.counting.likelihood.minimize import fit, pose
from symcalc.counting.likelihood.poisson import Data, Likelihood
from symcalc.counting.profiles import signed_root, truth
from symcalc.errors import NoAnswerError

_DECIMALS = 5  # of a test statistic in standard deviations; this bounds a tally's memory
_TIE = 1.5 * 10.0**-_DECIMALS
_MOST_FAILED = 0.01


@dataclass(frozen=True)
class Tally:
    """How often each value of a statistic occurred, and how many fits failed."""

    values: Array
    counts: Array
    failed: int

    @classmethod
    def of(cls, values: Array, counts: Array, failed: int = 0) -> "Tally":
        good = ~np.isnan(values)
        distinct, which = np.unique(values[good].round(_DECIMALS), return_inverse=True)
        summed = np.bincount(which, counts[good]).astype(float)
        return cls(distinct, summed, failed + int(counts[~good].sum()))

    def __add__(self, other: "Tally") -> "Tally":
        values, counts = np.append(self.values, other.values), np.append(self.counts, other.counts)
        return Tally.of(values, counts, self.failed + other.failed)

    @property
    def total(self) -> float:
        if self.failed > _MOST_FAILED * (total := float(self.counts.sum())):
            raise NoAnswerError(
                f"the fits of {self.failed} of {total + self.failed:.0f} toys failed"
            )
        return total

    def share_from(self, threshold: float) -> float:
        return float(self.counts[self.values >= threshold - _TIE].sum()) / self.total

    def quantile(self, level: float) -> float:
        position = int(np.searchsorted(np.cumsum(self.counts), level * self.total))
        return float(self.values[min(position, len(self.values) - 1)])


class Estimate(NamedTuple):
    z: float
    error: float
    is_bound: bool
    failed: int


@dataclass(frozen=True)
class Experiment:
    """A model of one point, its toys, and a kernel that spares their fits where there is one."""

    likelihood: Likelihood
    toys: Toys
    stream: int
    kernel: Callable[[Array], Array] | None = None

    def expected(self, asimov: str) -> Estimate:
        with_signal, without = (truth(self.likelihood, asimov, mu)[0] for mu in (1.0, 0.0))
        # The level that the toys' median stands at has this error. Counts are discrete, so Z can
        # jump at a level nearby; the error is such that three times it spans the jump.
        spread = 0.5 / np.sqrt(self.toys.count)
        for signed in (False, True):
            alternative = self._sample(with_signal, 0, signed)
            around = {k: alternative.quantile(0.5 + k * spread) for k in range(-3, 4)}
            if around[-3] > _TIE:
                break
        null = self._sample(without, 1, signed)
        result = _estimate(null, around.pop(0))
        shift = max(abs((_estimate(null, t).z - result.z) / k) for k, t in around.items())
        error = np.hypot(result.error, shift)
        return result._replace(error=error, failed=null.failed + alternative.failed)

    def observed(self, threshold: float) -> Estimate:
        x = truth(self.likelihood, "postfit", 0.0)[0]
        return _estimate(self._sample(x, 2, threshold <= _TIE), threshold)

    def _sample(self, x: Array, part: int, signed: bool) -> Tally:
        """√t₀ of toys drawn at x. Fits of deficits are slower, so they are 0 unless ``signed``."""
        work, toys = partial(_chunk, self.likelihood, self.kernel, x, signed), self.toys
        size, stream = chunk_size(self.likelihood), 3 * self.stream + part
        chunks = toys.runner.toys(work, toys.count, chunk=size, seed=toys.seed, stream=stream)
        return reduce(Tally.__add__, chunks)


def chunk_size(likelihood: Likelihood) -> int:
    return int(np.clip(2_000_000 // likelihood.layout.cells, 20, 50_000))


def draw(
    likelihood: Likelihood, x: Array, rng: np.random.Generator, size: int
) -> tuple[Data, Array]:
    """The different data sets among some toys, and how often each occurred."""
    data = likelihood.draw(x, rng, size)
    table = np.hstack([data.counts, data.centres])
    # Sorting one weighted sum is far quicker than sorting rows; a clash is caught below.
    keys = (table * np.random.default_rng(0).uniform(1, 2, table.shape[1])).sum(axis=1)
    first: Index
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    if not np.array_equal(table[first][which], table):
        return data, np.ones(size)
    return data.take(first), np.bincount(which).astype(float)


def _chunk(
    likelihood: Likelihood,
    kernel: Callable[[Array], Array] | None,
    x: Array,
    signed: bool,
    rng: np.random.Generator,
    size: int,
) -> Tally:
    if kernel is not None:
        roots = kernel(likelihood.draw(x, rng, size).counts)
        return Tally.of(roots if signed else np.maximum(roots, 0), np.ones(size))
    data, counts = draw(likelihood, x, rng, size)
    start = np.tile(x, (len(counts), 1))
    null = fit(pose(likelihood, data, 0.0), start, search=False)
    start = np.where(np.isfinite(null.value)[:, None] & (x[0] == 0), null.x, start)
    free = fit(pose(likelihood, data, floor=not signed), start, search=False)
    return Tally.of(signed_root(null, free), counts)


def _estimate(null: Tally, threshold: float) -> Estimate:
    p, total = null.share_from(threshold), null.total
    if 0 < p < 1:
        z = kernels.z_from_p(p)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return Estimate(z, np.sqrt(p * (1 - p) / total) / density, False, null.failed)
    # The chance at which seeing no such toy at all has a probability of 5%.
    bound = kernels.z_from_p(-np.expm1(np.log(0.05) / total))
    return Estimate(bound if p == 0 else -bound, np.nan, True, null.failed)
