"""The array types that the package passes around, and arrays with a row for each point."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def for_points(array: Array, points: Index) -> Array:
    """A new array with a row for each of ``points``, from one with a row a point, or just one."""
    return array.repeat(len(points), axis=0) if len(array) == 1 else array[points]


def broadcastable(array: Array, points: Index) -> Array:
    """``for_points`` with no copy of a single row, for arithmetic that broadcasts it."""
    return array if len(array) == 1 else array[points]
