"""Significances from toys, as in Basso's section 1.2, with the constraints' centres drawn too."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index
from symcalc.counting.case import Toys
from symcalc.counting.fitting import fit, pose
from symcalc.counting.likelihood import Data, Likelihood
from symcalc.counting.profiles import best, signed_root, truth
from symcalc.counting.structure import Structure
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


def expected(structure: Structure, asimov: str, toys: Toys, stream: int) -> Estimate:
    likelihood = structure.likelihood
    with_signal, without = (truth(likelihood, asimov, mu)[0] for mu in (1.0, 0.0))
    spread = 0.5 / np.sqrt(toys.count)  # of the level that the toys' median stands at
    for signed in (False, True):
        alternative = sample(likelihood, with_signal, toys, stream, signed=signed)
        low, median, high = (alternative.quantile(0.5 + step) for step in (-spread, 0, spread))
        if low > _TIE:
            break
    null = sample(likelihood, without, toys, stream + 1, signed=signed)
    result = _estimate(null, median)
    error = np.hypot(result.error, (_estimate(null, high).z - _estimate(null, low).z) / 2)
    return result._replace(error=error, failed=null.failed + alternative.failed)


def observed(structure: Structure, threshold: float, toys: Toys, stream: int) -> Estimate:
    likelihood = structure.likelihood
    x = best(pose(likelihood, likelihood.observed(), 0.0)).x[0]
    return _estimate(sample(likelihood, x, toys, stream, signed=threshold <= _TIE), threshold)


def sample(likelihood: Likelihood, x: Array, toys: Toys, stream: int, *, signed: bool) -> Tally:
    """√t₀ of toys drawn at x. Fits of deficits are slower, so they are 0 unless ``signed``."""
    work = partial(_chunk, likelihood, x, signed)
    size = chunk_size(likelihood)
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
    likelihood: Likelihood, x: Array, signed: bool, rng: np.random.Generator, size: int
) -> Tally:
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
