"""Scans along each systematic that acts in a curve, for the other dips of its profile."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting.likelihood.deviance import (
    MOST_REGIONS,
    Constraints,
    Counts,
    poisson,
    woodbury,
)
from symcalc.counting.likelihood.fitter import is_wide
from symcalc.counting.likelihood.rates import Products, Rates
from symcalc.inference.fit import CLOSE
from symcalc.inference.likelihood import Bounds, Fit, Starts

_SIDE = np.array([0.15, 0.35, 0.6, 0.85, 1.1, 1.5, 2.0, 2.7, 3.6, 5.0])
#: The values of θ at which each systematic is tried.
GRID = np.concatenate([-_SIDE[::-1], [0.0], _SIDE])

_SCAN_NUMBERS = 1_000_000  # in the largest array of one piece of a scan
_PROMISING = 0.05  # a dip predicted to be this little above the best fit is always tried
_FEW_DIPS, _MOST_DIPS = 2, 12


@dataclass(frozen=True)
class DipFinder:
    """The scans of one model.

    Attributes
    ----------
    places : (K,)
        Those of the parameters to which some cell responds in a curve.
    """

    rates: Rates
    constraints: Constraints
    places: Index

    def starts(self, best: Fit, data: Counts, bounds: Bounds) -> Starts:
        """A start in each dip that the fits which converged are not in."""
        parts = [Starts.none(best.x.shape[1])]
        rows = np.flatnonzero(best.converged)
        if not self.places.size or not rows.size:
            return parts[0]
        numbers_a_row = len(GRID) * len(self.places) * self.rates.yields.shape[1]
        size = max(1, _SCAN_NUMBERS // numbers_a_row)
        for part in np.array_split(rows, -(-len(rows) // size)):
            found = self._dips(best.x[part], data.take(part), bounds.take(part))
            parts.append(Starts(part[found.rows], found.x))
        return Starts.joined(parts)

    def _dips(self, x: Array, data: Counts, bounds: Bounds) -> Starts:
        """Scan each curved response along the grid, and start in the other dips of its profile."""
        profile = self._profiles(x, data, bounds)  # (rows, K, grid)
        walls = np.pad(profile, ((0, 0), (0, 0), (1, 1)), constant_values=np.inf)
        is_dip = (profile < walls[..., :-2]) & (profile <= walls[..., 2:])
        now, edges = (
            x[:, self.places, None],
            np.pad(GRID, 1, constant_values=(-np.inf, np.inf)),
        )
        is_dip &= (now < edges[:-2]) | (now > edges[2:]) | (profile < -_PROMISING)
        depth = np.where(is_dip, profile, np.inf).reshape(len(x), -1)

        order = np.argsort(depth, axis=1)[:, :_MOST_DIPS]
        depth, rank = np.take_along_axis(depth, order, axis=1), np.arange(order.shape[1])
        few = _FEW_DIPS if is_wide(self.rates) else _MOST_DIPS
        rows, ranks = np.nonzero((depth < _PROMISING) | ((depth < 2 * CLOSE) & (rank < few)))
        which, at = np.divmod(order[rows, ranks], len(GRID))
        starts = x[rows]
        starts[np.arange(len(rows)), self.places[which]] = GRID[at]
        return Starts(rows, starts)

    def _profiles(self, x: Array, data: Counts, bounds: Bounds) -> Array:
        """About how −ln L changes with each curved parameter on the grid, (rows, K, grid).

        That parameter's responses are exact. The others are fitted again in their linear
        approximation, and the regions' terms are parabolas.
        """
        places, here = self.places, self.rates.products(x, data.points)
        change = self._rates_on_grid(here) - here.rates[:, None, None]
        terms = poisson(data.counts, here.rates, data.counts - here.rates)
        constraints = self.constraints.at(x, data)
        step = GRID - x[:, places, None]
        stiffness = np.broadcast_to(constraints.curvature, x.shape)[:, places, None]
        profile = step * (constraints.slope[:, places, None] + stiffness * step / 2)
        profile += np.vecdot(change, terms.slope[:, None, None])
        if self.rates.shape[1] <= MOST_REGIONS:
            core = woodbury(
                self.rates, here, terms.curvature, constraints.curvature, bounds.free
            ).core
            # The scanned parameter itself must not take up the change: Sherman and Morrison.
            own = here.jacobian[:, places]
            through = own @ core
            left = np.maximum(stiffness - np.vecdot(through, own)[..., None], 1e-9 * stiffness)
            profile += np.vecdot(change @ core[:, None], change) / 2
            profile += np.vecdot(change, through[:, :, None]) ** 2 / (2 * left)
        lower, upper = (side[:, places, None] for side in bounds)
        return np.where((lower < GRID) & (upper > GRID) & np.isfinite(profile), profile, np.inf)

    def _rates_on_grid(self, here: Products) -> Array:
        """The rates with each curved parameter alone on the grid, (rows, K, grid, regions)."""
        factor, shift = self._responses(here.x, here.points)
        others = here.product[:, None] / factor
        on_grid = self._on_grid(here.points) if self.rates.varies_by_point else self._shared_grid
        scaled = others * (here.amount[:, None] - shift), others
        by_region = self.rates.by_region
        return sum(  # type: ignore[return-value]
            np.einsum("...ksr,...kgsr->...kgr", by_region(part), by_region(table))
            for part, table in zip(scaled, on_grid, strict=True)
        )

    @cached_property
    def _shared_grid(self) -> tuple[Array, Array]:
        return self._on_grid(np.zeros(1, np.intp))

    def _on_grid(self, points: Index) -> tuple[Array, Array]:
        """The factors, and the factors times the shifts, both (points, K, grid, cells)."""
        x = np.tile(GRID, len(points))[:, None].repeat(self.rates.layout.size, axis=1)
        factor, shift = (
            np.ascontiguousarray(
                part.reshape(len(points), len(GRID), *part.shape[1:]).swapaxes(1, 2)
            )
            for part in self._responses(x, points.repeat(len(GRID)))
        )
        return factor, factor * shift

    def _responses(self, x: Array, points: Index) -> tuple[Array, Array]:
        """Each curved parameter's factor on each cell, and its shift, both (rows, K, cells)."""
        shape = len(x), len(self.places), self.rates.yields.shape[1]
        factor, shift = np.ones(shape), np.zeros(shape)
        column = np.full(x.shape[1], -1)
        column[self.places] = np.arange(len(self.places))
        for response in self.rates.responses:
            own = column[response.places] >= 0
            values = response.values(x, points)[:, own]
            factor[:, column[response.places[own]], response.cells[own]] = values
        if (shifts := self.rates.shifts) is not None:
            own = column[shifts.places] >= 0
            shift[:, column[shifts.places[own]]] = shifts.values(x, points)[:, own]
        return factor, shift
