"""−ln L of counts and constraints, as half a deviance: zero where the model matches the data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask, broadcastable
from symcalc.counting.likelihood.rates import Expansion, Rates
from symcalc.inference.likelihood import Bounds
from symcalc.inference.newton import Hessian
from symcalc.inference.quasi_newton import InverseGuess
from symcalc.kernels.primitives import deviance

#: The most regions for which a matrix between all of them is formed.
MOST_REGIONS = 300

_LEAST_SHARE = 0.3  # of a term's usual curvature, which keeps a guess of the Hessian positive
_BENDS = 2
_TRACE = 1e-6  # of the data's curvature in a free factor, in place of a constraint's


@dataclass(frozen=True)
class Counts:
    """A batch of data sets. See ``inference.likelihood.Data``.

    The centres of Asimov data are the whole vector that they were made at.
    """

    counts: Array
    centres: Array
    points: Index
    is_asimov: bool = False

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Index | slice) -> "Counts":
        return Counts(self.counts[rows], self.centres[rows], self.points[rows], self.is_asimov)


class Terms(NamedTuple):
    """Some terms of −ln L, with their first and second derivatives, all of one shape."""

    value: Array
    slope: Array
    curvature: Array


#: The regions' terms, given some vectors, their rates, and their rows in the batch.
RegionTerms = Callable[[Array, Expansion, Index], Terms]


def poisson(counts: Array, rates: Array, excess: Array) -> Terms:
    """The terms of some counts, as functions of their rates. ``excess`` is counts − rates."""
    if np.count_nonzero(counts) == counts.size:
        return Terms(deviance(counts, rates, excess), -excess / rates, counts / (rates * rates))
    seen = counts > 0
    value, slope, bend = poisson(np.where(seen, counts, 1), np.where(seen, rates, 1), excess * seen)
    return Terms(np.where(seen, value, rates), np.where(seen, slope, 1.0), bend * seen)


class Constraints:
    """The auxiliary measurements. A Poisson one counts centre/width² events.

    Attributes
    ----------
    gaussian, counted
        The places of the parameters under each kind.
    precisions : (points or 1, P)
        1/width², and zero for a parameter that is free or has no width.
    correlation : (shared, shared)
        Of the Gaussian ones, or None if they are independent. Correlated ones have unit width.
    mixing : (shared, shared)
        What its inverse has beyond the unit matrix, or None likewise.
    """

    def __init__(self, widths: Array, is_poisson: Mask, correlation: Array | None) -> None:
        self.counted = np.flatnonzero(is_poisson)
        self.gaussian = np.flatnonzero(np.isfinite(widths[0]) & ~is_poisson)
        self.precisions: Array = 1 / np.where(widths > 0, widths, np.inf) ** 2
        self.correlation = correlation
        self._gaussian_precisions = self.precisions * ~is_poisson
        self.mixing: Array | None = None
        if correlation is not None:
            self.mixing = np.linalg.inv(correlation) - np.eye(len(correlation))

    def __bool__(self) -> bool:
        return bool(self.gaussian.size or self.counted.size)

    def at(self, x: Array, data: Counts) -> Terms:
        """Their sum (rows,), its gradient, and its Hessian's diagonal (rows or 1, P)."""
        distance = x - data.centres
        diagonal = broadcastable(self._gaussian_precisions, data.points)
        gradient = diagonal * distance
        if self.mixing is not None:
            shared = len(self.mixing)
            gradient[:, :shared] += distance[:, :shared] @ self.mixing
        total = np.vecdot(gradient, distance) / 2
        if (own := self.counted).size:
            size = broadcastable(self.precisions, data.points)[:, own]
            terms = poisson(size * data.centres[:, own], size * x[:, own], -size * distance[:, own])
            total += terms.value.sum(axis=1)
            diagonal = np.full(x.shape, diagonal)
            gradient[:, own], diagonal[:, own] = size * terms.slope, size**2 * terms.curvature
        return Terms(total, gradient, diagonal)

    def add_to(self, gradient: Array, hessian: Hessian, x: Array, data: Counts) -> Array:
        """Add their derivatives in place, and return their sum."""
        total, slope, diagonal = self.at(x, data)
        shared = hessian.shared.shape[1]
        gradient += slope
        if self.mixing is not None:
            hessian.shared[...] += self.mixing
        np.einsum("bii->bi", hessian.shared)[...] += diagonal[:, :shared]
        if hessian.local is not None:
            own = np.einsum("brii->bri", hessian.local)
            own += diagonal[:, shared:].reshape(-1, *own.shape[1:])
        return total


@dataclass
class Deviance:
    """What the minimisers see of a batch of data sets. ``rows`` says which of them x is for.

    ``replaced`` stands in for the regions' Poisson terms.
    """

    rates: Rates
    constraints: Constraints
    data: Counts
    replaced: RegionTerms | None = None
    # A guess of the Hessian is mostly wanted where the gradient was just taken.
    _latest: tuple[Array, Index, Expansion] | None = field(default=None, init=False)

    def with_gradient(self, x: Array, rows: Index) -> tuple[Array, Array]:
        data, expansion, terms = self._regions(x, rows)
        self._latest = x, rows, expansion
        total, gradient = terms.value.sum(axis=1), expansion.gradient(terms.slope)
        if self.constraints:
            constraints = self.constraints.at(x, data)
            total, gradient = total + constraints.value, gradient + constraints.slope
        return total, gradient

    def with_hessian(self, x: Array, rows: Index) -> tuple[Array, Array, Hessian]:
        data, expansion, (value, slope, bend) = self._regions(x, rows)
        layout, jacobian = self.rates.layout, expansion.jacobian
        common = jacobian[:, : layout.shared]
        gradient = np.vecdot(common, slope[:, None])
        hessian = Hessian((common * bend[:, None]) @ common.mT)
        if layout.local:
            own = jacobian[:, layout.shared :].mT  # (rows, regions, local)
            gradient = np.hstack([gradient, (own * slope[..., None]).reshape(len(x), -1)])
            block = (own * bend[..., None])[..., None] * jacobian.mT[:, :, None]
            hessian = Hessian(
                hessian.shared, block[..., layout.shared :], block[..., : layout.shared]
            )
        for part, more in zip(hessian, expansion.curvature(slope) or (), strict=False):
            if part is not None and more is not None:
                part += more
        total = value.sum(axis=1)
        if self.constraints:
            total += self.constraints.add_to(gradient, hessian, x, data)
        return total, gradient, hessian

    def plane_slopes(self) -> Callable[[Array], tuple[Array, Hessian]]:
        """For linear rates: the derivatives of all rows without the value, at half the cost."""
        assert self.rates.plane is not None
        data, constraints = self.data, self.constraints
        offset, jacobian = (broadcastable(part, data.points) for part in self.rates.plane)
        counts, transposed = data.counts[:, None], jacobian.mT
        offset = offset[:, None] + (counts == 0)  # any rate but zero serves there
        is_constrained = bool(constraints)

        def evaluate(x: Array) -> tuple[Array, Hessian]:
            rates = x[:, None] @ jacobian  # (rows, 1, regions)
            rates += offset
            ratio = counts / rates
            gradient = np.vecdot(jacobian, 1.0 - ratio)
            ratio /= rates
            hessian = Hessian((jacobian * ratio) @ transposed)
            if is_constrained:
                constraints.add_to(gradient, hessian, x, data)
            return gradient, hessian

        return evaluate

    def inverse_guess(self, x: Array, rows: Index, free: Mask) -> InverseGuess:
        """The inverse of D + J·W·Jᵀ, a Hessian that is positive and is solved region by region.

        J is the rates' Jacobian, and W the curvature of the regions' terms. The diagonal D is that
        of the constraints and of the responses themselves.
        """
        data, expansion, terms = self._regions(x, rows, self._known_at(x, rows))
        constraints = self.constraints.at(x, data)
        precisions = broadcastable(self.constraints.precisions, data.points)
        own = constraints.curvature + expansion.own_curvature(terms.slope)
        diagonal = np.where(precisions > 0, np.fmax(own, _LEAST_SHARE * precisions), 0)
        return woodbury(self.rates, expansion, terms.curvature, diagonal, free)

    def towards_rates(self, x: Array, rows: Index, wanted: Array, bounds: Bounds) -> Array:
        """The least change of x that gives some rates, (rows, regions), to first order.

        Free factors change most readily, and the rates are met as closely as the counts fix them.
        """
        points, counts = self.data.points[rows], self.data.counts[rows]
        expansion = self.rates.at(x, points)
        precisions = broadcastable(self.constraints.precisions, points)
        movable = (x > bounds.lower) & (x < bounds.upper)
        inverse = woodbury(self.rates, expansion, 1 / np.maximum(counts, 0.1), precisions, movable)
        change = inverse.directions @ (inverse.core @ (wanted - expansion.rates)[..., None])
        return bounds.clip(x + np.nan_to_num(change[..., 0]))

    def bent_step(self, bounds: Bounds, x: Array, end: Array, rows: Index) -> Array:
        """Move the end of a step to where the rates are as its linear approximation promised.

        Large counts make narrow valleys, which curve where factors multiply. A straight step soon
        leaves such a valley; this one follows it.
        """
        before = self.rates.at(x, self.data.points[rows])
        jacobian = by_place(self.rates, before.jacobian)
        promised = before.rates + ((end - x)[:, None] @ jacobian)[:, 0]
        for _ in range(_BENDS):
            end = self.towards_rates(end, rows, promised, bounds.take(rows))
        return end

    def rates_at(self, x: Array, rows: Index) -> Array:
        """The regions' rates, (rows, regions), at no cost where the gradient was just taken."""
        return (self._known_at(x, rows) or self.rates.at(x, self.data.points[rows])).rates

    def _known_at(self, x: Array, rows: Index) -> Expansion | None:
        if self._latest is None:
            return None
        last_x, last_rows, expansion = self._latest
        return expansion if np.array_equal(rows, last_rows) and np.array_equal(x, last_x) else None

    def _regions(
        self, x: Array, rows: Index, known: Expansion | None = None
    ) -> tuple[Counts, Expansion, Terms]:
        data = self.data if len(rows) == len(self.data) else self.data.take(rows)
        expansion = self.rates.at(x, data.points) if known is None else known
        if self.replaced is not None:
            return data, expansion, self.replaced(x, expansion, rows)
        return data, expansion, poisson(data.counts, expansion.rates, data.counts - expansion.rates)


def woodbury(
    rates: Rates, expansion: Expansion, curvature: Array, diagonal: Array, free: Mask
) -> InverseGuess:
    """Invert diagonal + J·curvature·Jᵀ among the ``free`` parameters.

    ``curvature`` is (rows, regions), and ``diagonal`` (rows or 1, P) with zero for a free factor.
    """
    usual = _LEAST_SHARE / np.maximum(np.abs(expansion.rates), 0.01)
    weights = np.where(np.isfinite(curvature), np.maximum(curvature, usual), usual)
    jacobian = by_place(rates, expansion.jacobian)
    inverse = np.where(free, 1 / with_free_factors(diagonal, jacobian, weights), 0)
    directions = jacobian * inverse[..., None]
    small = jacobian.mT @ directions
    own = np.einsum("bii->bi", small)
    own += 1 / weights + 1e-13 * own
    try:
        return InverseGuess(inverse, directions, np.asarray(np.linalg.inv(small), float))
    except np.linalg.LinAlgError:
        return InverseGuess(inverse, directions, np.full(small.shape, np.nan))


def with_free_factors(diagonal: Array, jacobian: Array, weights: Array) -> Array:
    """Curvatures, (rows, P), with a trace of the data's for the zeros of the free factors.

    ``jacobian`` is (rows, P, regions), and ``weights`` the curvatures of the regions' terms.
    """
    from_data = (jacobian**2 @ weights[..., None])[..., 0]
    return np.where(diagonal > 0, diagonal, np.where(from_data > 0, _TRACE * from_data, 1))


def by_place(rates: Rates, jacobian: Array) -> Array:
    """A Jacobian by slot as one by place, (rows, P, regions), with its zeros written out."""
    layout, regions = rates.layout, jacobian.shape[2]
    if not layout.local:
        return jacobian
    whole = np.zeros((len(jacobian), layout.size, regions))
    whole[:, : layout.shared] = jacobian[:, : layout.shared]
    home = np.arange(regions).repeat(layout.local)
    own = jacobian[:, layout.shared :].mT.reshape(len(jacobian), -1)
    whole[:, layout.shared + np.arange(len(home)), home] = own
    return whole
