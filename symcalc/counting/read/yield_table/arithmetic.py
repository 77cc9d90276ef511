"""Whether one line of a table is the sum of others, within the rounding of their digits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.counting.read.yield_table.cells import Cell
from symcalc.counting.read.yield_table.ledger import Line


@dataclass(frozen=True)
class Yields:
    """The cells of each line, in the order of the lines ``across`` them."""

    cells: Mapping[Line, Sequence[Cell]]
    across: Sequence[Line]

    @cached_property
    def _arrays(self) -> dict[Line, Array]:
        """For each line its values, roundings, errors and their roundings: (4, across)."""
        return {
            line: np.array([(c.value, c.rounding, c.error, c.error_rounding) for c in cells]).T
            for line, cells in self.cells.items()
        }

    def values(self, *lines: Line) -> Array:
        """The sum of some lines, (across,)."""
        summed: Array = sum((self._arrays[line][0] for line in lines), np.zeros(len(self.across)))
        return summed

    def errors(self, *lines: Line, rounded: int = 0) -> Array:
        """The errors of some lines in quadrature, each moved by so many times its rounding."""
        squares = np.zeros(len(self.across))
        for line in lines:
            _, _, error, rounding = self._arrays[line]
            squares += np.maximum(0, error + rounded * rounding) ** 2
        return np.sqrt(squares)

    def slack(self, *lines: Line) -> Array:
        """How far rounding may have moved a sum of some lines, (across,)."""
        slack = np.zeros(len(self.across))
        for line in lines:
            value, rounding, _, _ = self._arrays[line]
            slack += rounding + 1e-12 * np.abs(value)
        return slack

    def misses(self, total: Line, parts: Sequence[Line]) -> Mask:
        """Where the parts do not add up to the total, (across,)."""
        return np.abs(self.values(total) - self.values(*parts)) > self.slack(total, *parts)

    def adds_up(self, total: Line, parts: Sequence[Line]) -> bool:
        return not self.misses(total, parts).any()

    def holds(self, whole: Line, parts: Sequence[Line]) -> bool:
        """Whether a line is everywhere at least as large as the sum of the parts."""
        return bool((self.values(*parts) - self.values(whole) <= self.slack(whole, *parts)).all())

    def errors_differ(self, total: Line, parts: Sequence[Line]) -> Mask:
        """Where the total states an error that independent parts do not give, (across,)."""
        low, high = (self.errors(*parts, rounded=side) for side in (-1, 1))
        _, _, error, rounding = self._arrays[total]
        slack = rounding + 1e-9 * high
        differ: Mask = (error > 0) & ((error < low - slack) | (error > high + slack))
        return differ

    def chance(self, total: Line, parts: Sequence[Line]) -> float:
        """Roughly how likely an unrelated line is to come as close to the parts' sum.

        Each cell gives the width of the agreement as a share of its value, and so does each error
        that agrees with those of the parts in quadrature.
        """
        value, rounding, error, error_rounding = self._arrays[total]
        widths = 2 * np.maximum(np.abs(value - self.values(*parts)), rounding)
        telling = np.abs(value) > widths
        chance = np.prod(widths[telling] / np.abs(value[telling]))
        agreeing = (error > 2 * error_rounding) & ~self.errors_differ(total, parts)
        return float(chance * np.prod(2 * error_rounding[agreeing] / error[agreeing]))

    def runs(self, total: Line, neighbours: Sequence[Line]) -> Iterator[list[Line]]:
        """Each run from the start of ``neighbours`` that adds up to the total, longest first."""
        if not neighbours:
            return
        arrays = np.array([self._arrays[line][:2] for line in neighbours])  # (lines, 2, across)
        sums, roundings = arrays.cumsum(axis=0).transpose(1, 0, 2)
        slack = self.slack(total) + roundings + 1e-12 * np.abs(sums)
        matches = (np.abs(sums - self.values(total)) <= slack).all(axis=1)
        for last in np.flatnonzero(matches)[::-1]:
            yield list(neighbours[: last + 1])
