"""Shapes on a grid of cells, for many vectors of parameters at once.

A sum over the cells stands in for each integral. That is rough, but costs microseconds a vector.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array
from symcalc.symbolic.derivatives import Compiled, Jet
from symcalc.unbinned.density.density import Density, positive_arguments
from symcalc.unbinned.density.quadrature import Points


class OnGrid(NamedTuple):
    """A shape's share in each cell, (rows, cells), and its slopes, (rows, parameters, cells)."""

    shares: Array
    slopes: Array


@dataclass(frozen=True)
class Grid:
    """Cells between ``edges`` in each variable. The last variable runs fastest."""

    edges: Mapping[str, Array]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each variable."""
        return tuple(len(edges) - 1 for edges in self.edges.values())

    @cached_property
    def middles(self) -> Points:
        """Of the cells in each variable, along its own axis after that of the rows."""
        return self._along_axes([(edges[1:] + edges[:-1]) / 2 for edges in self.edges.values()])

    @cached_property
    def widths(self) -> Points:
        """Of the cells, shaped as ``middles``."""
        return self._along_axes([np.diff(edges) for edges in self.edges.values()])

    @cached_property
    def volumes(self) -> Array:
        """(cells,)."""
        return np.ravel(reduce(np.multiply, self.widths.values()))

    @property
    def centres(self) -> Points:
        """Each variable, (cells,)."""
        return {n: np.broadcast_to(x[0], self.shape).ravel() for n, x in self.middles.items()}

    def shares(self, density: Density, values: Mapping[str, Array | float], rows: int) -> OnGrid:
        """A density in the cells, where ``values`` are numbers or (rows,). NaN where it is none."""
        column = (-1,) + (1,) * len(self.edges)
        names = [name for name in density.shape.names if name not in self.edges]
        known = {name: np.reshape(values[name], column) for name in names} | self.middles
        value, slopes, _ = self._heights(density.shape, known)
        both = np.empty((rows, 1 + len(slopes), *self.shape))
        for index, part in enumerate([value, *slopes]):
            both[:, index] = part
        both = both.reshape(rows, -1, math.prod(self.shape)) * self.volumes
        areas = both.sum(axis=2, keepdims=True)
        is_density = areas[:, 0, 0] > 0
        for _, argument in positive_arguments(density.formula, tuple(density.ranges)):
            is_density &= argument(values) > 0
        scale = np.where(is_density, 1 / areas[:, 0, 0], np.nan)[:, None, None]
        both *= scale
        return OnGrid(both[:, 0], both[:, 1:] - both[:, :1] * (areas[:, 1:] * scale))

    def _along_axes(self, arrays: Sequence[Array]) -> Points:
        return dict(zip(self.edges, (mesh[None] for mesh in np.ix_(*arrays)), strict=True))

    def _heights(self, shape: Compiled, known: Points) -> tuple[Array, list[Array], Array]:
        """A formula and its slopes in units of exp(a level), and that level, for each row."""
        areas = [self._log_area(named.shape, named.variable, known) for named in shape.named]
        factor, exponent = shape(known, areas, order=1)
        levels = np.asarray(exponent[()], dtype=float)
        level = levels.max(axis=tuple(range(1, levels.ndim)), keepdims=True)
        scale = np.exp(levels - level)
        value = factor[()] * scale
        slopes = []
        for place in range(len(shape.parameters)):
            slope = value * exponent.get((place,), 0.0)
            slopes.append(slope + scale * factor[(place,)] if (place,) in factor else slope)
        return value, slopes, level

    def _log_area(self, shape: Compiled, variable: str, known: Points) -> Jet:
        """Of a named shape over its variable, with its first derivatives."""
        value, slopes, level = self._heights(shape, known)
        axis, widths = 1 + list(self.edges).index(variable), self.widths[variable]
        area, *rates = ((part * widths).sum(axis=axis, keepdims=True) for part in (value, *slopes))
        return {(): np.log(area) + level} | {(i,): rate / area for i, rate in enumerate(rates)}
