"""Toys that are drawn where they matter, and weighted to the hypotheses that they stand for.

They come from a mixture of the model at several parameter vectors. A toy's weight for one of those
is its likelihood there over the mixture's, which is at most one over that vector's share.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from symcalc.arrays import Array
from symcalc.inference.likelihood import AnyLikelihood, Data
from symcalc.inference.methods import ToyOptions

T = TypeVar("T")


class WeightedToys(NamedTuple):
    """A chunk of toys, all drawn at one of the mixture's vectors.

    Attributes
    ----------
    data, occurrences
        The different data sets, and how often each occurred, (toys,).
    source
        The number of that vector.
    log_weights : (toys, vectors)
    """

    data: Data
    occurrences: Array
    source: int
    log_weights: Array


@dataclass(frozen=True)
class Proposal:
    """A mixture of a model of one point.

    Attributes
    ----------
    vectors : (vectors, P)
    sizes : (vectors,)
        The toys to draw at each, as multiples of the number that a user asked for.
    """

    likelihood: AnyLikelihood
    vectors: Array
    sizes: Array

    @classmethod
    def plain(cls, likelihood: AnyLikelihood, x: Array) -> "Proposal":
        """Toys of weight 1, at one vector, (P,)."""
        return cls(likelihood, x[None], np.ones(1))

    @property
    def shares(self) -> Array:
        return np.asarray(self.sizes / self.sizes.sum())

    def run(
        self, work: Callable[[WeightedToys], T], options: ToyOptions, stream: int, chunk: int
    ) -> Iterator[T]:
        """Yield ``work`` of each chunk. Runs of different ``stream`` are independent."""
        # Each toy takes its vector at random, so the toys are independent draws of the mixture.
        rng = np.random.default_rng(np.random.SeedSequence(options.seed, spawn_key=(stream,)))
        totals = rng.multinomial(round(options.count * self.sizes.sum()), self.shares)
        return options.runner.toys_of_several(
            partial(self._worked, work),
            totals.tolist(),
            chunk=chunk,
            seed=options.seed,
            stream=stream,
        )

    def _worked(
        self, work: Callable[[WeightedToys], T], source: int, rng: "np.random.Generator", size: int
    ) -> T:
        data, occurrences = self.likelihood.toys(self.vectors[source], rng, size)
        if len(self.vectors) == 1:
            return work(WeightedToys(data, occurrences, source, np.zeros((len(data), 1))))
        logs = log_likelihoods(self.likelihood, self.vectors, data)
        mixture = np.logaddexp.reduce(logs + np.log(self.shares), axis=1, keepdims=True)
        return work(WeightedToys(data, occurrences, source, logs - mixture))


def log_likelihoods(likelihood: AnyLikelihood, vectors: Array, data: Data) -> Array:
    """ln of the chance that toys at each vector are each data set, (data sets, vectors)."""
    columns = [-likelihood.toy_nll(np.tile(x, (len(data), 1)), data) for x in vectors]
    return np.column_stack(columns)


def up_to(null: Array, typical: Array, root: float) -> Array:
    """A vector that stands for an outcome, and two a little nearer to the null, (3, P).

    A region that is empty in the outcome has no rate at ``typical``. It expects up to ``root``²/2
    events at the null, so the other two give it one or two, as some outcomes as extreme have.
    """
    ways = np.maximum(1 - np.array([0, 1, 4]) / root**2, 0.5)
    return np.asarray(null + ways[:, None] * (typical - null))
