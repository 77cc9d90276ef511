"""Whether ``expand`` has the degree that its background's stated shape needs.

The weights cancel polynomials only. What a background has beyond them stays in the signal's sum,
and the fit of the discriminating variables can look good all the same.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.results import Notice
from symcalc.unbinned.events import Events
from symcalc.unbinned.spec import Spec
from symcalc.weighted.sweights import SWeightMatrix, discriminate

_MOST_LEAK = 0.5  # of the error on a species' sum of weights


def expand_too_low(
    stated: Spec, sample: Events, start: Mapping[str, float], polynomial: SWeightMatrix
) -> Iterator[Notice]:
    """A warning if the stated shape, fitted to the events, leaks through the polynomials' weights.

    Parameters
    ----------
    stated
        The model as its file gives it.
    start
        A value for every name of the expanded model.
    polynomial
        That model's sWeights of these events.
    """
    if not stated.expansions or not all(own.is_stated for own in stated.species.values()):
        return
    ((family, degree),) = stated.expansions.items()
    spec = stated.seen_in(sample)
    plain_species = {name: replace(own, expand=None) for name, own in spec.species.items()}
    try:
        plain = discriminate(replace(spec, species=plain_species), sample, start)
    except (InputError, NoAnswerError):
        return  # The stated shape has no fit, and so nothing to compare.
    background = sample.weights * _purity(plain, family, sample)
    for name in (name for name in spec.families if name != family):
        weights = polynomial.combined(polynomial.row(polynomial.target(name)), sample.points)
        leak = np.nansum(weights * background)
        error = np.sqrt(np.nansum((weights * sample.weights) ** 2))
        if abs(leak) > _MOST_LEAK * error:
            yield Notice(
                "expand_too_low",
                f"Polynomials of degree {degree} are a poor likeness of the stated shape of "
                f"{family}. If that shape is right, it moves the sum of {name}'s weights by "
                f"{leak / error:+.1f} errors, and biases what is fitted with them. Raise expand",
            )


def _purity(sweights: SWeightMatrix, name: str, sample: Events) -> Array:
    """The chance that each event belongs to a species, (events,)."""
    return sweights.combined(sweights.sums([name])[0] * sweights.yields, sample.points)
