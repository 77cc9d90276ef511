"""The regions' rates and their derivatives, for a batch of parameter vectors.

A region's rate is the sum over its cells of (yield + shifts)·Π factors. A slot is a shared
parameter, or a place in each region's own group: see ``Layout``.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from symcalc.arrays import Array, Index, broadcastable
from symcalc.counting.likelihood.combine_factors import AsymPow, Monomial
from symcalc.counting.likelihood.entries import (
    ASYMPOW,
    CODE4,
    LINEAR,
    MONOMIAL,
    POWER,
    SHIFT,
    Entries,
)
from symcalc.counting.likelihood.layout import Layout
from symcalc.counting.likelihood.responses import Code4, Linear, Power, Response, Shifts, times
from symcalc.inference import interpolation
from symcalc.inference.newton import Hessian

NO_RATE = 1e-40  # a rate below this holds nothing but the stand-ins for factors of zero


class Expansion(Protocol):
    """The rates at some vectors. ``weights`` has a number for each region, (rows, regions)."""

    @property
    def rates(self) -> Array:
        """(rows, regions)."""

    @property
    def jacobian(self) -> Array:
        """(rows or 1, slots, regions)."""

    def gradient(self, weights: Array) -> Array:
        """Of Σ weight·rate, (rows, P)."""

    def own_curvature(self, weights: Array) -> Array | float:
        """The diagonal of the Hessian of Σ weight·rate, (rows, P)."""

    def curvature(self, weights: Array) -> Hessian | None:
        """That whole Hessian, or None if it is zero."""


class Plane(NamedTuple):
    """The ``Expansion`` of rates that are linear in the parameters, all of them shared."""

    rates: Array
    jacobian: Array

    def gradient(self, weights: Array) -> Array:
        return np.asarray(np.vecdot(self.jacobian, weights[:, None]))

    def own_curvature(self, weights: Array) -> float:
        return 0.0

    def curvature(self, weights: Array) -> None:
        return None


class Rates:
    """The rates of a model.

    Attributes
    ----------
    yields : (points or 1, cells)
    steepest : (P,)
        The largest logarithm of an exponential response to each parameter, at ±1.
    is_linear
        Whether every rate is linear in the parameters, which makes the likelihood convex.
    plane
        If so, and if all parameters are shared: the ``Plane`` at x = 0, with a row for each point.
    """

    def __init__(self, yields: Array, entries: Entries, layout: Layout) -> None:
        self.layout, self.shape = layout, yields.shape[1:]
        self.yields = yields.reshape(len(yields), -1)
        cells, kind = self.yields.shape[1], entries.kind
        kinds = {
            Linear: kind <= LINEAR,
            Power: kind == POWER,
            Code4: kind == CODE4,
            AsymPow: kind == ASYMPOW,
            Monomial: kind == MONOMIAL,
        }
        self.responses: list[Response] = [
            response(entries.take(own), layout, cells)
            for response, own in kinds.items()
            if own.any()
        ]
        is_shift = kind == SHIFT
        self.shifts = Shifts(entries.take(is_shift), layout, cells) if is_shift.any() else None

        is_exponential = entries.is_exponential
        sides = (side[:, is_exponential] for side in (entries.up, entries.down))
        logs = np.fmax(*(np.abs(np.log1p(np.maximum(side, -0.999))).max(axis=0) for side in sides))
        self.steepest = np.zeros(layout.size)
        np.maximum.at(self.steepest, layout.places[entries.parameter[is_exponential]], logs)

        # A cell may have any number of shifts, or else one factor.
        is_shifted = np.bincount(entries.cell[is_shift], minlength=cells) > 0
        crowd = np.bincount(entries.cell[~is_shift], minlength=cells) + is_shifted
        self.is_linear = bool(crowd.max() <= 1 and entries.is_straight.all())
        #: Whether the points differ in how the parameters act, and not in their yields alone.
        self.varies_by_point = len(entries.up) > 1
        self.plane: Plane | None = None
        if self.is_linear and not layout.local:
            self._prepare_plane(entries.take(~is_shift))

    def at(self, x: Array, points: Index) -> Expansion:
        """The rates at each row of x, (rows, P)."""
        if self.plane is None:
            return self.products(x, points)
        offset = broadcastable(self.plane.rates, points)
        jacobian = broadcastable(self.plane.jacobian, points)
        return Plane(offset + (x[:, None] @ jacobian)[:, 0], jacobian)

    def products(self, x: Array, points: Index) -> "Products":
        """The same with each cell's term, even where the rates are a plane."""
        return Products(self, x, points)

    def rounded(self) -> "Rates | None":
        """Nearly the same rates without their sharp corners, or None if they have none."""
        return None

    def with_yields(self, yields: Array) -> "Rates":
        """The same responses on other yields, (points, samples, regions)."""
        rates = copy(self)
        rates.yields = yields.reshape(len(yields), -1)
        if self.plane is not None:
            rates.plane = rates._plane()
        return rates

    def by_region(self, cells: Array) -> Array:
        """With the last axis of cells as two: samples and regions."""
        return cells.reshape(*cells.shape[:-1], *self.shape)

    def _prepare_plane(self, factors: Entries) -> None:
        linear = Linear(factors, self.layout, self.yields.shape[1])
        base = np.ones(self.yields.shape[1])
        base[linear.cells] = linear.base
        slopes = np.zeros((len(linear.odd), self.layout.shared, self.yields.shape[1]))
        slopes[:, linear.slots, linear.cells] = linear.odd
        self._base = self.by_region(base)  # (samples, regions)
        self._slopes = self.by_region(slopes)  # (points or 1, shared, samples, regions)
        self.plane = self._plane()

    def _plane(self) -> Plane:
        yields = self.by_region(self.yields)
        offset = np.vecdot(yields.mT, self._base.mT)
        jacobian = np.einsum("...sr,...ksr->...kr", yields, self._slopes)
        if self.shifts is not None:
            jacobian[:, self.shifts.places] += self.by_region(self.shifts.odd).sum(axis=2)
        return Plane(offset, jacobian)


class Products:
    """The ``Expansion`` of any rates. Derivatives are worked out when they are asked for.

    Attributes
    ----------
    amount, product, terms : (rows, cells)
        Each cell's shifted yield, the product of its factors, and those two multiplied.
    """

    def __init__(self, model: Rates, x: Array, points: Index) -> None:
        self.model, self.x, self.points = model, x, points
        self._factors = [(response, response.at(x, points)) for response in model.responses]
        self.product = np.ones((len(x), model.yields.shape[1]))
        for _, factors in self._factors:
            self.product *= factors.product
        self.amount = broadcastable(model.yields, points)
        if model.shifts is not None:
            theta = x.take(model.shifts.places, axis=1)
            size, self._size_slope = interpolation.smooth_abs(theta)
            self.amount = self.amount + times(theta, model.shifts.odd, points)
            self.amount += times(size, model.shifts.even, points)
        self.terms = self.amount * self.product
        self.rates: Array = model.by_region(self.terms).sum(axis=1)
        self.rates[np.abs(self.rates) < NO_RATE] = 0

    @cached_property
    def jacobian(self) -> Array:
        model, regions = self.model, self.model.shape[1]
        slots = model.layout.shared + model.layout.local
        flat = np.zeros((len(self.x), slots * regions))
        for response, factors in self._factors:
            slopes = factors.log_slopes * self.terms.take(response.cells, axis=1)
            flat += _summed(slopes, response.by_region, flat.shape[1])
        jacobian = flat.reshape(-1, slots, regions)
        flat[np.abs(flat) < NO_RATE] = 0
        if model.shifts is not None:
            jacobian[:, model.shifts.places] += model.by_region(self._moves).sum(axis=2)
        return jacobian

    def gradient(self, weights: Array) -> Array:
        scaled = self._by_cell(weights) * self.product
        terms, gradient = scaled * self.amount, np.zeros(self.x.shape)
        for response, factors in self._factors:
            slopes = terms.take(response.cells, axis=1)
            slopes *= factors.log_slopes
            gradient += _summed(slopes, response.places, self.x.shape[1])
        if (shifts := self.model.shifts) is not None:
            moves = times(scaled, shifts.odd.mT, self.points)
            moves += times(scaled, shifts.even.mT, self.points) * self._size_slope
            gradient[:, shifts.places] += moves
        return gradient

    def own_curvature(self, weights: Array) -> Array:
        """It leaves out the cross term of a parameter that both shifts and scales a cell."""
        scaled = self._by_cell(weights) * self.product
        terms, diagonal = scaled * self.amount, np.zeros(self.x.shape)
        for response, factors in self._factors:
            if factors.curvatures is not None:
                bends = factors.curvatures() * terms.take(response.cells, axis=1)
                diagonal += _summed(bends, response.places, self.x.shape[1])
        if (shifts := self.model.shifts) is not None:
            bend = interpolation.smooth_abs_curvature(self.x.take(shifts.places, axis=1))
            diagonal[:, shifts.places] += bend * times(scaled, shifts.even.mT, self.points)
        return diagonal

    def curvature(self, weights: Array) -> Hessian:
        model, layout, shared = self.model, self.model.layout, self.model.layout.shared
        by_cell = self._by_cell(weights)[:, None]
        log_slopes = self.log_slopes()
        slopes, common = self.terms[:, None] * log_slopes, log_slopes[:, :shared]

        # Off the diagonal: terms·uᵢ·uⱼ + movesᵢ·uⱼ + uᵢ·movesⱼ, with u = f′/f.
        half, diagonal = slopes[:, :shared] / 2, self.own_curvature(weights)[:, :shared]
        if model.shifts is not None:
            places = model.shifts.places
            half[:, places] += self._moves
            slopes[:, places] += self._moves
            diagonal[:, places] += 2 * np.vecdot(self._moves * by_cell, common[:, places])
        matrix = (half * by_cell) @ common.mT
        matrix = matrix + matrix.mT
        np.einsum("bii->bi", matrix)[...] = diagonal
        if not layout.local:
            return Hessian(matrix)
        own = model.by_region(log_slopes[:, shared:] * by_cell).transpose(0, 3, 1, 2)
        block = own @ model.by_region(slopes).transpose(0, 3, 2, 1)  # (rows, regions, local, slots)
        np.einsum("brii->bri", block[..., shared:])[...] = 0
        return Hessian(matrix, block[..., shared:], block[..., :shared])

    def log_slopes(self) -> Array:
        """f′/f of each slot's factor on each cell, (rows, slots, cells)."""
        slots = self.model.layout.shared + self.model.layout.local
        flat = np.zeros((len(self.x), slots * self.terms.shape[1]))
        for response, factors in self._factors:
            flat[:, response.by_cell] = factors.log_slopes
        return flat.reshape(len(self.x), slots, -1)

    @cached_property
    def _moves(self) -> Array:
        """The slope of each cell's term in each parameter that shifts it, (rows, K, cells)."""
        shifts = self.model.shifts
        assert shifts is not None
        slopes = broadcastable(shifts.even, self.points) * self._size_slope[..., None]
        slopes += broadcastable(shifts.odd, self.points)
        slopes *= self.product[:, None]
        return np.asarray(slopes)

    def _by_cell(self, weights: Array) -> Array:
        return weights[:, None].repeat(self.model.shape[0], axis=1).reshape(len(weights), -1)


def _summed(values: Array, columns: Index, width: int) -> Array:
    """Add each row's values, (rows, entries), into the columns they belong to, (rows, width)."""
    rows = len(values)
    flat = columns if rows == 1 else (columns + width * np.arange(rows)[:, None]).ravel()
    return np.asarray(np.bincount(flat, values.ravel(), rows * width), float).reshape(rows, width)
