"""The posterior under flat priors, sampled with emcee (Argüelles et al., section 4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.errors import NoAnswerError, require
from symcalc.inference.interval import ONE_SIGMA
from symcalc.inference.likelihood import AnyLikelihood, Data
from symcalc.progress import track
from symcalc.results import LIBRARY_ONLY, Interval, Notice

MAX_STEPS = 10**6

_LEAST_WALKERS = 24
_LONG_ENOUGH = 50  # autocorrelation times, as emcee advises
_STREAM = 1  # of the seed; the toys have the first


@dataclass(frozen=True)
class Marginal:
    """One parameter's posterior, with its central 68% interval."""

    median: float
    mean: float
    std: float
    interval: Interval


@dataclass(frozen=True)
class Posterior:
    """The posterior under flat priors.

    Attributes
    ----------
    parameters
        Each free parameter's marginal distribution.
    walkers, steps, effective_samples
        The size of the chain, and the number of independent samples that it is worth.
    samples
        Each parameter's values, (walkers · steps,).
    """

    parameters: Mapping[str, Marginal]
    walkers: int
    steps: int
    effective_samples: float
    samples: Mapping[str, Array] = field(metadata=LIBRARY_ONLY, repr=False)


@dataclass(frozen=True)
class _Density:
    """The posterior of the parameters at ``places``, which lie between ``lower`` and ``upper``."""

    likelihood: AnyLikelihood
    data: Data
    best: Array
    places: Index
    lower: Array
    upper: Array

    @np.errstate(all="ignore")
    def log(self, values: Array) -> Array:
        """Its logarithm up to a constant, (walkers,), at ``values``, (walkers, places)."""
        inside = ((values >= self.lower) & (values <= self.upper)).all(axis=1)
        found = np.full(len(values), -np.inf)
        if inside.any():
            x = np.tile(self.best, (int(inside.sum()), 1))
            x[:, self.places] = values[inside]
            found[inside] = -self.likelihood.nll(x, self.data.take(np.zeros(len(x), np.intp)))
        return found


def sample_posterior(
    likelihood: AnyLikelihood, data: Data, best: Array, errors: Array, steps: int, seed: int
) -> tuple[Posterior, list[Notice]]:
    """Sample the free parameters. A periodic one stays within half a period of its best value.

    Parameters
    ----------
    likelihood, data
        A model of one point, and one data set.
    best, errors : (P,)
        The best fit, around which the walkers start. An error may be NaN.
    steps
        Those of each walker. A further quarter comes first, as burn-in.
    """
    emcee = require("emcee", "mcmc", "a posterior")
    parameters = likelihood.parameters
    lower, upper = parameters.lower[0].copy(), parameters.upper[0].copy()
    for place in parameters.periodic:
        half = (upper[place] - lower[place]) / 2
        lower[place], upper[place] = best[place] - half, best[place] + half
    free = {name: place for name, place in parameters.index.items() if lower[place] < upper[place]}
    places = np.array(list(free.values()), dtype=np.intp)
    density = _Density(likelihood, data, best, places, lower[places], upper[places])

    bits = np.random.MT19937(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    walkers, burn_in = max(_LEAST_WALKERS, 4 * len(free)), steps // 4
    start = _scattered(density, errors[places], walkers, np.random.Generator(bits))
    # Differential evolution mixes several times faster than the stretch move on smooth posteriors.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(*start.shape, density.log, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(bits).get_state())
    with np.errstate(all="ignore"):
        states = sampler.sample(state, iterations=burn_in + steps, skip_initial_state_check=True)
        for _ in track(states, burn_in + steps, "posterior"):
            pass
        chain = sampler.get_chain(discard=burn_in)
        time = max(float(np.max(emcee.autocorr.integrated_time(chain, tol=0))), 1.0)
        samples = dict(zip(free, chain.reshape(-1, len(free)).T, strict=True))
        marginals = {name: _marginal(values) for name, values in samples.items()}
    posterior = Posterior(marginals, walkers, steps, walkers * steps / time, samples)
    if steps >= _LONG_ENOUGH * time:
        return posterior, []
    message = (
        f"The chain is {steps / time:.0f} autocorrelation times long, and "
        f"{_LONG_ENOUGH} are needed to trust it. Raise --steps, or give min and max to a "
        "parameter that the data do not bound."
    )
    return posterior, [Notice("short_chain", message)]


def _scattered(density: _Density, errors: Array, walkers: int, rng: "np.random.Generator") -> Array:
    """Distinct points near the best fit, each within the limits and the likelihood's domain."""
    centre, lower, upper = density.best[density.places], density.lower, density.upper
    spread = np.where(errors > 0, errors, np.maximum(np.abs(centre), 1.0) / 100) / 2
    spread = np.minimum(spread, (upper - lower) / 4)
    points, missing = np.tile(centre, (walkers, 1)), np.arange(walkers)
    for attempt in range(200):
        trials = rng.normal(centre, spread * 0.9**attempt, (len(missing), len(spread)))
        trials = np.where(trials < lower, 2 * lower - trials, trials)
        points[missing] = trials = np.where(trials > upper, 2 * upper - trials, trials)
        missing = missing[~np.isfinite(density.log(trials))]
        if not missing.size:
            return points
    raise NoAnswerError("the posterior has no room around the best fit")


def _marginal(values: Array) -> Marginal:
    low, median, high = np.quantile(
        values, [(1 - ONE_SIGMA) / 2, 0.5, (1 + ONE_SIGMA) / 2]
    ).tolist()
    return Marginal(median, float(values.mean()), float(values.std()), Interval(low, high))
