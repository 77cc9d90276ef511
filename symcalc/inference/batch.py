"""How results and warnings speak of a model that may have many points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.results import Notice, Number, at_point

T = TypeVar("T")


def nowhere(_point: int) -> str:
    """The place of a model that has one point, which needs no words."""
    return ""


@dataclass(frozen=True)
class Batch:
    """The points of a model, as a user knows them.

    Attributes
    ----------
    as_arrays
        Whether results hold arrays, as for a table or a grid, even of one point.
    place
        Names a point at the start of a message, such as "cases.csv, line 4: ".
    """

    as_arrays: bool = False
    place: Callable[[int], str] = nowhere

    def finished(self, result: T) -> T:
        """A result of arrays, as plain numbers if the model has one point."""
        return result if self.as_arrays else at_point(result, 0)

    def numbers(self, values: Array | Index | Mask | None) -> Number:
        """The same for one array, (points,) or (points, columns), whose columns come first."""
        if values is None:
            return None
        if self.as_arrays:
            return values.T
        value = values[0].tolist()
        return None if value != value else value

    def flag(
        self, code: str, where: Mask | np.bool_, message: Callable[[int], str]
    ) -> list[Notice]:
        """One warning for all the points at which something holds, worded for the first."""
        count = int(np.count_nonzero(where))
        if not count:
            return []
        first = int(where.argmax())
        more = f" The same holds in {count - 1:,} more of the {where.size:,} cases." * (count > 1)
        return [Notice(code, f"{self.place(first)}{message(first)}{more}")]
