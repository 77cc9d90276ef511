"""A model with its data and one likelihood: the function that is minimised or sampled."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array, Index
from symcalc.inference import newton
from symcalc.template.bin_likelihoods.barrier import barrier
from symcalc.template.bin_likelihoods.base import BinLikelihood
from symcalc.template.bin_likelihoods.chain_rule import Expansion
from symcalc.template.sources import Source
from symcalc.template.sums import Sums

_DECREMENT = 1e-10
_BARRIERS = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9)
_WEAKENING = _BARRIERS[1] / _BARRIERS[0]
_PATIENCE = 10


@dataclass(frozen=True)
class Parameters:
    """The free parameters. One without a Gaussian constraint has an infinite width."""

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    widths: Array


@dataclass(frozen=True)
class Problem:
    """``observed`` and the constraints' ``centres`` have a row for each toy, or just one.

    The ``sources`` are independent of each other: one for each of a ``Spec``'s samples.
    """

    parameters: Parameters
    sources: tuple[Source, ...]
    observed: Array
    centres: Array
    likelihood: BinLikelihood

    def sums(self, x: Array) -> list[Sums]:
        """What each source predicts at one point."""
        with np.errstate(all="ignore"):
            return [source.sums(x[None], np.zeros(1, np.intp)) for source in self.sources]

    def log_likelihood(self, x: Array, toys: ArrayLike = 0) -> Array:
        rows = np.full(len(x), toys, np.intp)
        value = self.likelihood.value(self.observed[rows], self.sources, x, rows)
        return value + self._constraints(x, rows).value

    def cost(self, x: Array, toys: ArrayLike = 0, wall: float = 0.0) -> Expansion:
        """−ln L and its derivatives, with a barrier of the strength ``wall``."""
        rows = np.full(len(x), toys, np.intp)
        parts = [self.likelihood.expansion(self.observed[rows], self.sources, x, rows)]
        parts.append(self._constraints(x, rows))
        if wall:
            sums = [source.sums(x, rows, True) for source in self.sources]
            parts.append(Expansion(*(wall * term for term in barrier(sums, x.shape[1]))))
        return Expansion(*(-np.sum(terms, axis=0) for terms in zip(*parts, strict=True)))

    def minimise(
        self, start: Array, toys: ArrayLike = 0, held: int | None = None
    ) -> newton.Descent:
        """Fit each row of ``start``, with one parameter ``held`` where it starts."""
        rows = np.full(len(start), toys, np.intp)
        # An empty bin can draw the fit to where it expects nothing, beyond which ln L is undefined.
        if (self.observed[rows] > 0).all() and self.likelihood.data_keep_prediction_positive:
            return self._descend(start, rows, held)
        found = self._descend(start, rows, held, patience=_PATIENCE)
        found.converged[~np.isfinite(self.log_likelihood(found.x, rows))] = False
        again, x = np.flatnonzero(~found.converged), start[~found.converged]
        before = x
        for wall in _BARRIERS:
            if again.size:
                # The minimum moves in proportion to the barrier's strength.
                ahead = x + _WEAKENING * (x - before)
                is_defined = np.isfinite(self.log_likelihood(ahead, rows[again]))
                ahead[~is_defined] = x[~is_defined]
                step = self._descend(ahead, rows[again], held, wall, 10 * _PATIENCE)
                again, before, x = again[step.converged], x[step.converged], step.x[step.converged]
        found.value[~found.converged] = np.nan
        if again.size:
            found.x[again], found.value[again] = x, -self.log_likelihood(x, rows[again])
            found.converged[again] = np.isfinite(found.value[again])
        return found

    def interior(self, x: Array, held: int) -> Array:
        """A point near ``x`` at which every bin expects about an event or more, if it can."""
        return np.asarray(self._descend(x[None], np.zeros(1, np.intp), held, 1.0, _PATIENCE).x[0])

    def redrawn(self, rng: np.random.Generator, truth: Array, toys: int) -> "Problem":
        """Toys: data drawn around the prediction at ``truth``, and the simulation resampled."""
        expected = np.sum([s.sumw[0, 0] for s in self.sums(truth)], axis=0)
        observed = rng.poisson(np.maximum(expected, 0), (toys, len(expected))).astype(np.float64)
        sources = tuple(source.redrawn(rng, toys) for source in self.sources)
        widths = np.nan_to_num(self.parameters.widths, posinf=0.0)
        centres = rng.normal(truth, widths, (toys, len(truth)))
        return replace(self, sources=sources, observed=observed, centres=centres)

    def _descend(
        self,
        start: Array,
        toys: Index,
        held: int | None,
        wall: float = 0.0,
        patience: float = np.inf,
    ) -> newton.Descent:
        """A row gives up after ``patience`` steps out of the domain."""
        misses = np.zeros(len(start))

        def objective(x: Array, rows: Index) -> tuple[Array, Array, newton.Hessian]:
            if (misses[rows] > patience).all():
                return np.full(len(x), np.inf), x, newton.Hessian(x[:, None] * x[..., None])
            value, gradient, hessian = self.cost(x, toys[rows], wall)
            value[misses[rows] > patience] = np.inf
            misses[rows] += ~np.isfinite(value)
            return value, gradient, newton.Hessian(hessian)

        is_held = np.arange(start.shape[1]) == held
        lower = np.where(is_held, start, self.parameters.lower)
        upper = np.where(is_held, start, self.parameters.upper)
        found = newton.minimize(objective, start, lower, upper, tolerance=0.0, noise=_DECREMENT)
        found.value[~found.converged] = np.nan
        return found

    def _constraints(self, x: Array, toys: Index) -> Expansion:
        widths = self.parameters.widths
        with np.errstate(all="ignore"):
            pulls = (x - self.centres[toys]) / widths
            area = np.log(widths[np.isfinite(widths)] * np.sqrt(2 * np.pi)).sum()
            hessian = np.broadcast_to(-np.diag(widths**-2), (*x.shape, len(widths)))
            return Expansion(-(pulls**2).sum(axis=1) / 2 - area, -pulls / widths, hessian)
