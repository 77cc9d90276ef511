"""Each likelihood of a whole histogram, with its gradient and Hessian in the model's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.errors import unknown
from symcalc.kernels import generated as kernels
from symcalc.reading.node import argument
from symcalc.template.bin_likelihoods import barlow_beeston
from symcalc.template.bin_likelihoods.convolution import convolved
from symcalc.template.sources import Simulation, Source, Sums

NAMES = ("effective", "poisson", "mean", "barlow_beeston", "convolution", "chi2_modified")

# A quantity that each bin's ln L depends on, as a sum of (parameters, terms) over sources.
Quantity: TypeAlias = Sequence[tuple[Index, Array]]


class Expansion(NamedTuple):
    """ln L for each row, with its gradient and Hessian."""

    value: Array
    gradient: Array
    hessian: Array


@dataclass(frozen=True)
class Likelihood:
    """One of ``NAMES``. The prior's a and b (Argüelles 3.17) act on ``effective`` alone."""

    name: str = "effective"
    a: float = 1.0
    b: float = 0.0

    @classmethod
    def named(cls, name: str, prior_a: float = 1.0, prior_b: float = 0.0) -> "Likelihood":
        word = argument("likelihood", name).text().strip().lower().replace("-", "_")
        word = "chi2_modified" if word == "chi2" else word
        if word not in NAMES:
            raise unknown("likelihood", name, NAMES)
        a, b = argument("prior_a", prior_a), argument("prior_b", prior_b)
        return cls(word, a.non_negative(), b.non_negative())

    @property
    def prior(self) -> tuple[float, float]:
        return (0.0, 0.0) if self.name == "mean" else (self.a, self.b)

    def value(self, k: Array, sources: Sequence[Source], x: Array, toys: Index) -> Array:
        """ln L for each row of parameters; −inf where it is not defined."""
        with np.errstate(all="ignore"):
            if self.name == "convolution":
                value = _convolution(k, sources, x, toys, False).value
            else:
                sums = [source.sums(x, toys) for source in sources]
                value = self._by_bin(k, sums).sum(axis=1)
        return np.where(np.isnan(value), -np.inf, value)

    def expansion(self, k: Array, sources: Sequence[Source], x: Array, toys: Index) -> Expansion:
        with np.errstate(all="ignore"):
            if self.name == "convolution":
                return _convolution(k, sources, x, toys, True)
            sums = [source.sums(x, toys, True) for source in sources]
            if self.name == "barlow_beeston":
                quantities = [[(s.parameters, s.sumw)] for s in sums]
                return _chain(x.shape[1], quantities, *_barlow_beeston(k, sums))
            if self.name == "poisson":
                return poisson(k, sums, x.shape[1])
            sumw, sumw2 = totals(sums)
            if self.name == "chi2_modified":
                slopes = np.stack(kernels.chi2_slopes(k, sumw, sumw2), axis=1)
            else:
                slopes = np.stack(kernels.effective_slopes(k, sumw, sumw2, *self.prior), axis=1)
            # The kernels' slopes are for relative changes of Σw², and so stay finite at zero.
            scale = np.where(sumw2 > 0, sumw2, 1.0)[:, None]
            quantities = [
                [(s.parameters, s.sumw) for s in sums],
                [(s.parameters, s.sumw2 / scale) for s in sums],
            ]
            first, second = slopes[:, :2], slopes[:, np.array([[2, 3], [3, 4]])]
            return _chain(x.shape[1], quantities, self._by_bin(k, sums), first, second)

    def _by_bin(self, k: Array, sums: Sequence[Sums]) -> Array:
        sumw, sumw2 = totals(sums)
        match self.name:
            case "poisson":
                value = kernels.log_poisson(k, sumw)
            case "chi2_modified":
                value = -kernels.chi2_modified(k, sumw, sumw2) / 2
            case "barlow_beeston":
                value = _barlow_beeston(k, sums)[0]
            case _:
                value = kernels.log_effective(k, sumw, sumw2, *self.prior)
        return np.asarray(value)


def totals(sums: Sequence[Sums]) -> tuple[Array, Array]:
    """Σw and Σw² over all sources, (rows, bins)."""
    sumw, sumw2 = [s.sumw[:, 0] for s in sums], [s.sumw2[:, 0] for s in sums]
    return np.sum(sumw, axis=0), np.sum(sumw2, axis=0)


def poisson(k: Array, sums: Sequence[Sums], size: int) -> Expansion:
    sumw = totals(sums)[0]
    first, second = kernels.poisson_slopes(k, sumw)
    total = [(s.parameters, s.sumw) for s in sums]
    value = kernels.log_poisson(k, sumw)
    return _chain(size, [total], value, first[:, None], second[:, None, None])


def barrier(sums: Sequence[Sums], size: int) -> Expansion:
    """Σ ln(sumw) over the filled bins, which keeps a fit off the edge where one is zero."""
    sumw = totals(sums)[0]
    sumw = np.where(sumw == 0, np.inf, sumw)
    value = np.where(np.isinf(sumw), 0.0, np.log(sumw))
    total = [(s.parameters, s.sumw) for s in sums]
    return _chain(size, [total], value, 1 / sumw[:, None], -1 / sumw[:, None, None] ** 2)


def _barlow_beeston(k: Array, sums: Sequence[Sums]) -> tuple[Array, Array, Array]:
    sumw = np.stack([s.sumw[:, 0].ravel() for s in sums], axis=1)
    count = np.stack([s.count.ravel() for s in sums], axis=1)
    value, first, second = (
        np.moveaxis(part.reshape(k.shape + part.shape[1:]), 1, -1)
        for part in barlow_beeston.profiled(k.ravel(), sumw, count)
    )
    return value, first, second


def _chain(
    size: int, quantities: Sequence[Quantity], value: Array, first: Array, second: Array
) -> Expansion:
    """The chain rule, from each bin's derivatives by the quantities to the parameters."""
    rows, bins = value.shape
    jacobian = np.zeros((rows, len(quantities), size, bins))
    hessian = np.zeros((rows, size, size))
    for index, quantity in enumerate(quantities):
        for own, terms in quantity:
            jacobian[:, index, own] += terms[:, 1 : len(own) + 1]
            upper = np.einsum("rtb,rb->rt", terms[:, len(own) + 1 :], first[:, index])
            _add_triangle(hessian, own, upper)
    hessian += np.einsum("rcpb,rcqb->rpq", jacobian, np.einsum("rcdb,rdqb->rcqb", second, jacobian))
    return Expansion(value.sum(axis=1), np.einsum("rcpb,rcb->rp", jacobian, first), hessian)


def _add_triangle(hessian: Array, own: Index, upper: Array) -> None:
    i, j = np.nonzero(own[:, None] <= own)
    hessian[..., own[i], own[j]] += upper
    hessian[..., own[j], own[i]] += upper * (i != j)


def _convolution(
    k: Array, sources: Sequence[Source], x: Array, toys: Index, derivatives: bool
) -> Expansion:
    rows, size = x.shape[0], x.shape[1] * derivatives
    total = Expansion(np.zeros(rows), np.zeros((rows, size)), np.zeros((rows, size, size)))
    simulations = [source for source in sources if isinstance(source, Simulation)]
    owns = [source.parameters[:size] for source in simulations]
    for row, bin_ in np.ndindex(k.shape):
        parts = [s.weights(x[row], int(toys[row]), bin_, derivatives) for s in simulations]
        ends = np.cumsum([terms.shape[1] for terms in parts])
        spans = [slice(end - terms.shape[1], end) for end, terms in zip(ends, parts, strict=True)]
        slopes = np.zeros((size, ends[-1]))
        for own, terms, span in zip(owns, parts, spans, strict=True):
            slopes[own, span] = terms[1 : len(own) + 1]
        weights = np.concatenate([terms[0] for terms in parts])
        value, first, hessian = convolved(float(k[row, bin_]), weights, slopes)
        for own, terms, span in zip(owns, parts, spans, strict=True):
            _add_triangle(hessian, own, terms[len(own) + 1 :] @ first[span])
        total.value[row] += value
        total.gradient[row] += slopes @ first
        total.hessian[row] += hessian
    return total
