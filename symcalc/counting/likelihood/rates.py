"""The regions' rates and their derivatives, for a batch of parameter vectors.

Arrays run over (batch, slot, cell). A cell is a sample in a region. A slot is a shared parameter,
or a place in each region's own group.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting.likelihood import interpolation
from symcalc.counting.likelihood.layout import Layout, is_straight
from symcalc.counting.spec import Modifier, Spec
from symcalc.inference.newton import Hessian

# Derivatives of a product are taken as product·(f′/f). A factor of zero is replaced by this
# number, which keeps them exact; a rate that holds nothing else is set back to zero.
_NOTHING, _NO_RATE = 1e-60, 1e-40


def pick(array: Array, points: Index) -> Array:
    """The rows of an array that has one a point, or its only row."""
    return array if len(array) == 1 else array[points]


class Expansion(NamedTuple):
    rates: Array  # (batch, regions)
    jacobian: Array  # (batch, slots, regions)
    #: Given a weight for each region, the Hessian of Σ weight·rate; None if it is zero.
    curvature: Callable[[Array], Hessian] | None


class _Response(NamedTuple):
    """base + odd·θ + even·smooth_abs(θ)."""

    base: Array
    odd: Array
    even: Array | None

    def at(self, theta: Array, points: Index) -> tuple[Array, Array, Array | None]:
        odd = pick(self.odd, points)
        value = self.base + odd * theta
        if self.even is None:
            return value, odd, None
        even, (size, slope, bend) = pick(self.even, points), interpolation.smooth_abs(theta)
        return value + even * size, odd + even * slope, even * bend


class Rates:
    def __init__(self, spec: Spec, layout: Layout) -> None:
        self.layout = layout
        self.shape = spec.yields.shape[1:]
        self.yields = spec.yields.reshape(len(spec.yields), -1)

        def of(*kinds: str, local: bool = False) -> list[Modifier]:
            chosen = (m for m in spec.modifiers if m.kind in kinds)
            return [m for m in chosen if (m.parameter in layout.homes) == local]

        self.linear = self._response(of("scale", "linear"), layout.linear)
        self.local = self._response(of("scale", "linear", local=True), layout.local)
        self.shifts = self._response(of("shift"), layout.shared, 0.0) if of("shift") else None
        self._prepare_exponentials(of("power", "code4"), of("code4"))

        #: Where the rates are offset + x·jacobian, those two.
        self.plane: tuple[Array, Array] | None = None
        crowd = np.zeros(self.shape, dtype=int)
        for modifier in spec.modifiers:
            crowd[modifier.sample, modifier.regions] += 1
        self.is_linear = crowd.max() <= 1 and all(map(is_straight, spec.modifiers))
        if self.is_linear and not layout.local:
            self.plane = self._linear_terms()

    def at(self, x: Array, points: Index) -> Expansion:
        if self.plane is not None:
            offset, jacobian = pick(self.plane[0], points), pick(self.plane[1], points)
            return Expansion(offset + (x[:, None] @ jacobian)[:, 0], jacobian, None)

        shared = self.layout.shared
        product, first, second = self._factors(x, points)
        amount, moves, bends = pick(self.yields, points), None, None
        if self.shifts is not None:
            shifts, moves, bends = self.shifts.at(x[:, :shared, None], points)
            amount = amount + shifts.sum(axis=1)
        terms = amount * product
        slopes = terms[:, None] * first
        if moves is not None:
            moves = moves * product[:, None]
            slopes[:, :shared] += moves

        def curvature(weights: Array) -> Hessian:
            w = np.tile(weights, self.shape[0])[:, None]
            own, half = first[:, :shared], slopes[:, :shared] * (w / 2)
            diagonal = (second @ (w * terms[:, None]).mT)[..., 0]
            if moves is not None:
                half += moves * (w / 2)
                diagonal += 2 * ((moves * own) @ w.mT)[..., 0]
            if bends is not None:
                diagonal += (bends @ (w * product[:, None]).mT)[..., 0]
            matrix = half @ own.mT
            matrix = matrix + matrix.mT
            np.einsum("bii->bi", matrix)[...] = diagonal
            if not self.layout.local:
                return Hessian(matrix)
            rows = self._by_region(first[:, shared:] * w).transpose(0, 3, 1, 2)
            block = rows @ self._by_region(slopes).transpose(0, 3, 2, 1)
            np.einsum("brii->bri", block[..., shared:])[...] = 0
            return Hessian(matrix, block[..., shared:], block[..., :shared])

        rates = self._by_region(terms).sum(axis=-2)
        rates[np.abs(rates) < _NO_RATE] = 0
        return Expansion(rates, self._by_region(slopes).sum(axis=-2), curvature)

    def kinks(self, x: Array, points: Index, weights: Array) -> Array:
        """About what curvature each shared parameter gives Σ weight·rate near its zero."""
        layout, result = self.layout, np.zeros((len(x), self.layout.shared))
        w = np.tile(weights, self.shape[0]) * self._factors(x, points)[0]
        terms = w * pick(self.yields, points)
        for slots, even, scale in (
            (slice(layout.linear), self.linear.even, terms),
            (slice(layout.linear, layout.factors), self.log_up + self.log_down, terms / 2),
            (slice(None), self.shifts and self.shifts.even, w),
        ):
            if even is not None:
                result[:, slots] += (pick(even, points) @ scale[..., None])[..., 0]
        result *= interpolation.SHARPEST
        return result

    @property
    def has_kinks(self) -> bool:
        evens = (self.linear.even, self.shifts and self.shifts.even, self.polynomials)
        return any(even is not None for even in evens)

    def _factors(self, x: Array, points: Index) -> tuple[Array, Array, Array]:
        """The product of each cell's factors f, and f′/f and f″/f for each slot."""
        layout, count, cells = self.layout, len(x), self.yields.shape[1]
        first = np.zeros((count, layout.shared + layout.local, cells))
        second = np.zeros((count, layout.shared, cells))
        product = np.ones((count, cells))
        lines = [(self.linear, x[:, : layout.linear, None], slice(layout.linear))]
        if layout.local:
            own = x[:, layout.shared :].reshape(count, -1, layout.local).mT
            lines.append((self.local, np.tile(own, self.shape[0]), slice(layout.shared, None)))
        for response, theta, slots in lines:
            value, slope, bend = response.at(theta, points)
            value[np.abs(value) < _NOTHING] = _NOTHING
            product *= value.prod(axis=1)
            np.divide(slope, value, out=first[:, slots])
            if bend is not None:
                np.divide(bend, value, out=second[:, slots])
        if layout.factors > layout.linear:
            slots = slice(layout.linear, layout.factors)
            value, first[:, slots], second[:, slots] = self._exponentials(x[:, slots], points)
            product *= value
        return product, first, second

    def _exponentials(self, theta: Array, points: Index) -> tuple[Array, Array, Array]:
        slope = pick(self.log_up, points)
        if self.polynomials is None:
            return np.exp((theta[:, None] @ slope)[:, 0]), slope, slope**2
        slope = np.where(theta[..., None] > 0, slope, -pick(self.log_down, points))
        inside = self.joined & (np.abs(theta) < 1)[..., None]
        near, first, second = interpolation.code4_inside(theta, pick(self.polynomials, points))
        value = np.exp(theta[..., None] * slope, out=near.copy(), where=~inside)
        return (
            value.prod(axis=1),
            np.where(inside, first / near, slope),
            np.where(inside, second / near, slope**2),
        )

    def _prepare_exponentials(self, modifiers: list[Modifier], joined: list[Modifier]) -> None:
        slots = range(self.layout.linear, self.layout.factors)
        self.log_up = self._dense(modifiers, slots, lambda m: np.log1p(m.up))
        self.log_down = self._dense(
            modifiers, slots, lambda m: np.log1p(m.down) if m.kind == "code4" else -np.log1p(m.up)
        )
        powers = [m for m in modifiers if m.kind == "power"]
        self.joined = self._dense(powers, slots, lambda _: np.ones((1, 1))) == 0
        self.polynomials = (
            interpolation.code4_coefficients(self.log_up, self.log_down) if joined else None
        )

    def _response(self, modifiers: list[Modifier], count: int, neutral: float = 1.0) -> _Response:
        slots, bent = range(count), [m for m in modifiers if not is_straight(m)]
        scales = [m for m in modifiers if m.kind == "scale"]
        return _Response(
            neutral - self._dense(scales, slots, lambda m: m.up),
            self._dense(modifiers, slots, lambda m: (m.up - m.down) / 2),
            self._dense(bent, slots, lambda m: (m.up + m.down) / 2) if bent else None,
        )

    def _dense(
        self, modifiers: Sequence[Modifier], slots: range, value: Callable[[Modifier], Array]
    ) -> Array:
        values = [value(modifier) for modifier in modifiers]
        points = max(map(len, values), default=1)
        array = np.zeros((points, len(slots), *self.shape))
        for modifier, numbers in zip(modifiers, values, strict=True):
            slot = self.layout.slots[modifier.parameter] - slots.start
            array[:, slot, modifier.sample, modifier.regions] = numbers
        return array.reshape(points, len(slots), self.yields.shape[1])

    def _linear_terms(self) -> tuple[Array, Array]:
        """Rates as offset + x·jacobian, where no cell has more than one straight modifier."""
        yields, linear = self.yields.reshape(-1, *self.shape), self.layout.linear
        offset = (yields * self._by_region(self.linear.base.prod(axis=1))).sum(axis=1)
        slopes = np.einsum("...sr,...ksr->...kr", yields, self._by_region(self.linear.odd))
        jacobian = np.zeros((len(slopes), self.layout.shared, self.shape[1]))
        jacobian[:, :linear] = slopes
        if self.shifts is not None:
            jacobian = jacobian + self._by_region(self.shifts.odd).sum(axis=-2)
        return offset, jacobian

    def _by_region(self, cells: Array) -> Array:
        return cells.reshape(*cells.shape[:-1], *self.shape)
