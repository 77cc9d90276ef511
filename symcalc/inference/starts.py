"""Starts that are spread evenly, and the same in every run."""

import numpy as np

from symcalc.arrays import Array


def spread_evenly(count: int, dimensions: int) -> Array:
    """Points in the unit cube, (count, dimensions), of which any first few are evenly spread too.

    They are the multiples, modulo 1, of the powers of the root of x^(d + 1) = x + 1: a Kronecker
    sequence, which in one dimension is that of the golden ratio.
    """
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (dimensions + 1))
    strides = root ** -np.arange(1.0, dimensions + 1)
    return np.asarray((0.5 + np.arange(1, count + 1)[:, None] * strides) % 1)
