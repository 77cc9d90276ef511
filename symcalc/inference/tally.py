"""The distribution of a test statistic among weighted toys, in bounded memory.

A toy has a weight for each of H hypotheses. All sums of weights are kept as logarithms, so that no
p-value is too small.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import NoAnswerError

_DECIMALS = 5  # of a test statistic in standard deviations; this bounds a tally's memory
_MOST_FAILED = 0.01

#: Values of a statistic that differ by less than this are equal.
TIE = 1.5 * 10.0**-_DECIMALS


class Tails(NamedTuple):
    """The chances of some tails of a statistic, under each hypothesis.

    Attributes
    ----------
    log_chance : (tails, H)
    covariance : (tails, H, H)
        Of ``log_chance``. It is NaN for a tail that no toy reached.
    toys : (tails, H)
        How many toys of equal weight would tell as much: (Σw)²/Σw².
    """

    log_chance: Array
    covariance: Array
    toys: Array


@dataclass(frozen=True)
class Tally:
    """The weights of the toys at each value of a statistic.

    Attributes
    ----------
    values : (values,)
        In rising order.
    sums, products : (values, H) and (values, H, H)
        ln Σw, and ln Σw·w′ for each pair of hypotheses.
    fitted, failed
        How many toys had a value, and how many had no fit.
    """

    values: Array
    sums: Array
    products: Array
    fitted: int
    failed: int

    @classmethod
    def of(cls, values: Array, occurrences: Array, log_weights: Array) -> "Tally":
        """From different toys' values, how often each occurred, and their weights, (toys, H).

        A value of NaN stands for a failed fit.
        """
        good = ~np.isnan(values)
        weights = log_weights[good]
        sums = weights + np.log(occurrences[good])[:, None]
        products = sums[:, :, None] + weights[:, None]
        fitted, failed = int(occurrences[good].sum()), int(occurrences[~good].sum())
        return cls._merged(values[good].round(_DECIMALS), sums, products, fitted, failed)

    @classmethod
    def _merged(
        cls, values: Array, sums: Array, products: Array, fitted: int, failed: int
    ) -> "Tally":
        order = np.argsort(values, kind="stable")
        distinct, first = np.unique(values[order], return_index=True)
        sums, products = (np.logaddexp.reduceat(logs[order], first) for logs in (sums, products))
        return cls(distinct, sums, products, fitted, failed)

    def __add__(self, other: "Tally") -> "Tally":
        return self._merged(
            np.concatenate([self.values, other.values]),
            np.concatenate([self.sums, other.sums]),
            np.concatenate([self.products, other.products]),
            self.fitted + other.fitted,
            self.failed + other.failed,
        )

    def at_least(self, thresholds: Array) -> Tails:
        """The chance of a value at or above each threshold, (tails,)."""
        above = len(self.values) - np.searchsorted(self.values, thresholds - TIE)
        tails = self._tails(*(logs[above] for logs in self._from_the_top))
        is_certain = above == len(self.values)
        tails.log_chance[is_certain] = tails.covariance[is_certain] = 0
        return tails

    def below(self, thresholds: Array) -> Tails:
        """The chance of the other values."""
        below = np.searchsorted(self.values, thresholds - TIE)
        return self._tails(*(_running(logs)[below] for logs in (self.sums, self.products)))

    def quantiles(self, levels: Array) -> Array:
        """The least values whose cumulative chance under the first hypothesis is each level."""
        self._check()
        cumulative = np.cumsum(np.exp(self.sums[:, 0]))
        places = np.searchsorted(cumulative, levels * cumulative[-1])
        return np.asarray(self.values[np.minimum(places, len(self.values) - 1)])

    def levels_around(self, levels: Array, errors: Array) -> Array:
        """Each level moved by some multiples of its own error, (levels, errors).

        The quantile at a level stands, in truth, at a level that differs by about that error.
        """
        quantiles = self.quantiles(levels)
        # The toys that tie with a quantile count on both of its sides.
        above = self.at_least(quantiles).toys[:, 0]
        below = np.maximum(self.below(quantiles + 2 * TIE).toys[:, 0], 1)  # 0 if all are infinite
        error = levels * (1 - levels) * np.sqrt(1 / above + 1 / below)
        return np.asarray(levels[:, None] + errors * error[:, None])

    @cached_property
    def _from_the_top(self) -> tuple[Array, Array]:
        return _running(self.sums[::-1]), _running(self.products[::-1])

    def _tails(self, sums: Array, products: Array) -> Tails:
        self._check()
        with np.errstate(invalid="ignore"):
            relative = np.exp(products - sums[:, :, None] - sums[:, None])
        toys = np.nan_to_num(1 / relative.diagonal(0, 1, 2))
        return Tails(sums - np.log(self.fitted), relative - 1 / self.fitted, toys)

    def _check(self) -> None:
        check_failures(self.failed, self.fitted + self.failed)


def check_failures(failed: int, drawn: int) -> None:
    """Refuse toys of which over 1% had no fit. One may fail among fewer than a hundred."""
    if failed > max(_MOST_FAILED * drawn, 1) or failed == drawn:
        raise NoAnswerError(f"the fits of {failed} of {drawn} toys failed")


def _running(logs: Array) -> Array:
    """The logarithms of the sums of the first 0, 1, 2, … rows."""
    nothing = np.full((1, *logs.shape[1:]), -np.inf)
    return np.logaddexp.accumulate(np.concatenate([nothing, logs]))
