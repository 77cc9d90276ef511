"""Inverts Hessians in any units, and says what is wrong with one that has no inverse."""

from collections.abc import Mapping, Sequence

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, NoAnswerError, listing
from symcalc.inference.covariance import covariance, principal_axes

_SINGULAR = 1e-11  # the least eigenvalue of a matrix scaled to a unit diagonal


def inverse(
    hessian: Array, names: Sequence[str], free: Mask | None = None, species: Sequence[str] = ()
) -> Array:
    """The inverse among the ``free`` parameters, with zeros for the others.

    Parameters
    ----------
    hessian : (parameters, parameters)
    names : (parameters,)
    free : (parameters,)
    species
        Those whose yields are the first of the parameters.
    """
    species_of = dict(zip(names, species, strict=False))
    index = np.arange(len(names)) if free is None else np.flatnonzero(free)
    block, names = hessian[index[:, None], index], [names[i] for i in index.tolist()]
    diagonal = block.diagonal()
    if not np.isfinite(block).all():
        raise NoAnswerError(f"the likelihood has no finite curvature in {listing(names)}")
    if not diagonal.all():
        name = names[int(np.abs(diagonal).argmin())]
        if name in species_of:
            raise NoAnswerError(f"no event lies where {species_of[name]} has any density")
        raise InputError(f"nothing determines {name}: the normalised shapes do not change with it")
    found = covariance(hessian, free)
    if found.flat.any():
        raise InputError(_degeneracy(_foremost(block, names), species_of))
    if found.negative.any():
        raise NoAnswerError(f"the likelihood has no maximum in {listing(_foremost(block, names))}")
    return found.matrix


def _foremost(hessian: Array, names: Sequence[str]) -> list[str]:
    """The parameters of a direction that is flat, or else of the one that curves down most."""
    curvatures, directions, _ = principal_axes(hessian)
    direction = directions[:, (np.abs(curvatures) <= _SINGULAR).argmax()]
    return [name for name, part in zip(names, direction, strict=True) if abs(part) > 0.02]


def conversion(given: Array, wanted: Array) -> Array:
    """The T for which T·given·Tᵀ is ``wanted``: the identity, if these covariances are equal."""
    errors = np.sqrt(wanted.diagonal())
    scale = np.where(errors > 0, errors, 1)

    def power(matrix: Array, exponent: float) -> Array:
        sizes, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
        kept = sizes > _SINGULAR / 1000
        raised: Array = (vectors[:, kept] * sizes[kept] ** exponent) @ vectors[:, kept].T
        return raised

    converter: Array = errors[:, None] * (power(wanted, 0.5) @ power(given, -0.5)) / scale
    return converter


def _degeneracy(names: Sequence[str], species_of: Mapping[str, str]) -> str:
    if all(name in species_of for name in names):
        species = [species_of[name] for name in names]
        return (
            f"the species {' and '.join(species)} cannot be told apart: "
            "the shape of one is that of another, or a sum of others"
        )
    return f"{' and '.join(names)} cannot be told apart: nothing determines each alone; fix one"
