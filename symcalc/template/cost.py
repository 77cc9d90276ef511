"""A template model's likelihood in the form that iminuit and other minimisers take."""

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array
from symcalc.errors import InputError, listing
from symcalc.template.likelihood import Problem


class NegativeLogLikelihood:
    """−ln L of the free parameters, given one by one, by name or as one array.

    It is infinite where a bin's prediction is negative. ``start`` holds the model's starting
    values, and iminuit finds the names, limits, gradient and ``errordef`` by itself.
    """

    errordef = 0.5

    def __init__(self, problem: Problem) -> None:
        free = problem.parameters
        self._problem = problem
        self.start = dict(zip(free.names, free.start.tolist(), strict=True))
        self.ndata = problem.observed.size + int(np.isfinite(free.widths).sum())
        limits = zip(free.lower.tolist(), free.upper.tolist(), strict=True)
        self._parameters = dict(zip(free.names, limits, strict=True))

    def __call__(self, /, *values: ArrayLike, **named: float) -> float:
        return -float(self._problem.log_likelihood(self._point(values, named))[0])

    def grad(self, /, *values: ArrayLike, **named: float) -> Array:
        """The exact gradient."""
        return np.asarray(self._problem.cost(self._point(values, named)).gradient[0])

    def _point(self, values: tuple[ArrayLike, ...], named: dict[str, float]) -> Array:
        given = np.ravel(np.array(values, dtype=np.float64))
        rest = list(self.start)[len(given) :]
        if len(given) > len(self.start) or set(rest) != set(named):
            raise InputError(f"the likelihood takes one value for each of {listing(self.start)}")
        return np.append(given, [named[name] for name in rest])[None]
