"""Inverts Hessians in any units, and says what is wrong with one that has no inverse."""

from collections.abc import Sequence

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, NoAnswerError, listing

_SINGULAR = 1e-11  # the least eigenvalue of a matrix scaled to a unit diagonal


def scaled_inverse(matrix: Array) -> Array:
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
    inverse: Array = np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]
    return (inverse + inverse.T) / 2


def inverse(hessian: Array, names: Sequence[str], free: Mask | None = None) -> Array:
    """The inverse among the ``free`` parameters, with zeros for the others."""
    index = np.arange(len(names)) if free is None else np.flatnonzero(free)
    block, names = hessian[index[:, None], index], [names[i] for i in index]
    diagonal = block.diagonal()
    if not np.isfinite(block).all():
        raise NoAnswerError(f"the likelihood has no finite curvature in {listing(names)}")
    if not diagonal.all():
        name = names[int(np.abs(diagonal).argmin())]
        raise InputError(f"nothing determines {name}: the normalised shapes do not change with it")
    scale = 1 / np.sqrt(np.abs(diagonal))
    sizes, vectors = np.linalg.eigh(block * scale * scale[:, None])
    if len(sizes) and sizes[0] < _SINGULAR:
        flat = np.abs(sizes) < _SINGULAR
        direction = vectors[:, flat.argmax()]
        involved = [name for name, part in zip(names, direction, strict=True) if abs(part) > 0.02]
        if flat.any():
            raise InputError(_degeneracy(involved))
        raise NoAnswerError(f"the likelihood has no maximum in {listing(involved)}")
    whole = np.zeros(hessian.shape)
    whole[index[:, None], index] = scaled_inverse(block)
    return whole


def _degeneracy(names: Sequence[str]) -> str:
    species = [name.removeprefix("the yield of ") for name in names]
    if not set(species) & set(names):
        return (
            f"the species {' and '.join(species)} cannot be told apart: "
            "the shape of one is that of another, or a sum of others"
        )
    return f"{' and '.join(names)} cannot be told apart: nothing determines each alone; fix one"
