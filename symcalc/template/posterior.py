"""The posterior under flat priors, sampled with emcee (Argüelles, section 4.3)."""

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import NoAnswerError, require
from symcalc.progress import track
from symcalc.results import Interval, Notice
from symcalc.template.coverage import ONE_SIGMA
from symcalc.template.fitting import Solution
from symcalc.template.likelihood import Problem
from symcalc.template.results import Marginal, Posterior

MAX_STEPS = 10**6

_LEAST_WALKERS = 24
_LONG_ENOUGH = 50  # autocorrelation times, as emcee advises
_STREAM = 1  # of the seed; the toys have the first


def sample(
    problem: Problem, best: Solution, steps: int, seed: int
) -> tuple[Posterior, list[Notice]]:
    """Walkers start around the best fit. A further quarter of ``steps`` comes first, as burn-in."""
    emcee = require("emcee", "mcmc", "a posterior")
    parameters = problem.parameters

    def log_density(x: Array) -> Array:
        inside = ((x >= parameters.lower) & (x <= parameters.upper)).all(axis=1)
        values = np.full(len(x), -np.inf)
        if inside.any():
            values[inside] = problem.log_likelihood(x[inside])
        return values

    bits = np.random.MT19937(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    walkers, burn_in = max(_LEAST_WALKERS, 4 * len(best.x)), steps // 4
    start = _scattered(problem, best, walkers, np.random.Generator(bits))
    if not np.isfinite(log_density(start)).all():
        raise NoAnswerError("the posterior has no room around the best fit")
    # Differential evolution mixes several times faster than the stretch move on smooth posteriors.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(*start.shape, log_density, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(bits).get_state())
    with np.errstate(all="ignore"):
        states = sampler.sample(state, iterations=burn_in + steps, skip_initial_state_check=True)
        for _ in track(states, burn_in + steps, "posterior"):
            pass
        chain = sampler.get_chain(discard=burn_in)
        time = float(np.max(emcee.autocorr.integrated_time(chain, tol=0)))
        samples = dict(zip(parameters.names, chain.reshape(-1, len(best.x)).T, strict=True))
        marginals = {name: _marginal(values) for name, values in samples.items()}
    posterior = Posterior(marginals, walkers, steps, walkers * steps / max(time, 1.0), samples)
    if steps >= _LONG_ENOUGH * max(time, 1.0):
        return posterior, []
    message = (
        f"The chain is {steps / max(time, 1.0):.0f} autocorrelation times long, and "
        f"{_LONG_ENOUGH} are needed to trust it. Raise --steps, or give min and max to a "
        "parameter that the data do not bound."
    )
    return posterior, [Notice("short_chain", message)]


def _scattered(problem: Problem, best: Solution, walkers: int, rng: np.random.Generator) -> Array:
    """Distinct points near the best fit, each within the limits and the likelihood's domain."""
    errors = np.sqrt(best.covariance.diagonal())
    spread = np.where(errors > 0, errors, np.maximum(np.abs(best.x), 1.0) / 100) / 2
    lower, upper = problem.parameters.lower, problem.parameters.upper
    spread = np.minimum(spread, (upper - lower) / 4)
    points, missing = np.tile(best.x, (walkers, 1)), np.arange(walkers)
    for attempt in range(200):
        trials = rng.normal(best.x, spread * 0.9**attempt, (len(missing), len(spread)))
        trials = np.where(trials < lower, 2 * lower - trials, trials)
        points[missing] = trials = np.where(trials > upper, 2 * upper - trials, trials)
        inside = ((trials >= lower) & (trials <= upper)).all(axis=1)
        missing = missing[~(inside & np.isfinite(problem.log_likelihood(trials)))]
        if not missing.size:
            break
    return points


def _marginal(values: Array) -> Marginal:
    low, median, high = np.quantile(
        values, [(1 - ONE_SIGMA) / 2, 0.5, (1 + ONE_SIGMA) / 2]
    ).tolist()
    return Marginal(median, float(values.mean()), float(values.std()), Interval(low, high))
