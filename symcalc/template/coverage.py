"""How often each likelihood's intervals hold the truth, on toys (Argüelles, section 4.2)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.pull_study import pull_moments
from symcalc.parallel import Runner
from symcalc.results import Notice
from symcalc.template.bin_likelihoods.base import BinLikelihood
from symcalc.template.fitting import covariance
from symcalc.template.likelihood import Problem
from symcalc.template.results import Coverage, Pulls
from symcalc.template.sources import Simulation

ONE_SIGMA = math.erf(math.sqrt(0.5))

_MOST_IN_CHUNK, _CHUNK_NUMBERS = 50, 2**21


def measure(
    problem: Problem,
    likelihoods: Sequence[BinLikelihood],
    truth: Array,
    toys: int,
    seed: int,
    runner: Runner,
) -> tuple[dict[str, Coverage], list[Notice]]:
    """Each of the ``likelihoods`` sees the same toys, drawn at ``truth`` (parameters,)."""
    names = [likelihood.name for likelihood in likelihoods]
    size = sum(source.events for source in problem.sources if isinstance(source, Simulation))
    size += problem.observed.size * (len(problem.sources) + len(truth)) ** 2
    chunk = max(1, min(_MOST_IN_CHUNK, _CHUNK_NUMBERS // size))
    chunks = runner.toys(partial(_chunk, problem, truth, likelihoods), toys, chunk=chunk, seed=seed)
    found = {
        name: _summary(rows, problem.parameters.names)
        for name, rows in zip(names, np.concatenate(list(chunks), axis=1), strict=True)
    }
    failed = [f"{c.failed_toys} with {name}" for name, c in found.items() if c.failed_toys]
    message = (
        f"Of {toys} toys, some had no fit and are left out: {', '.join(failed)}. "
        "The usual cause is a bin with data whose redrawn simulation is empty."
    )
    return found, [Notice("failed_toys", message)] if failed else []


def _chunk(
    problem: Problem,
    truth: Array,
    likelihoods: Sequence[BinLikelihood],
    rng: np.random.Generator,
    size: int,
) -> Array:
    toys = problem.redrawn(rng, truth, size)
    return np.stack([_fits(replace(toys, likelihood=each), truth) for each in likelihoods])


def _fits(problem: Problem, truth: Array) -> Array:
    """A row a toy: −2·Δln L at the truth, the same profiled for each parameter, and the pulls."""
    toys = np.arange(len(problem.observed))
    start = np.tile(truth, (len(toys), 1))
    best = problem.minimise(start, toys)
    costs = [-problem.log_likelihood(start, toys)]
    costs += [problem.minimise(start, toys, held).value for held in range(len(truth))]
    with np.errstate(all="ignore"):
        hessians = problem.cost(best.x, toys).hessian
        variances = [
            covariance(problem, *toy).diagonal() for toy in zip(best.x, hessians, strict=True)
        ]
        rises = 2 * (np.transpose(costs) - best.value[:, None])
        return np.hstack([rises, (best.x - truth) / np.sqrt(variances)])


def _summary(rows: Array, names: Sequence[str]) -> Coverage:
    from scipy.special import chdtr

    good = rows[np.isfinite(rows[:, : len(names) + 1]).all(axis=1)]
    levels = chdtr(len(names), np.maximum(good[:, 0], 0))
    parameters = {
        name: Pulls(*pull_moments(good[:, len(names) + index]), *_share(good[:, index] <= 1))
        for index, name in enumerate(names, start=1)
    }
    return Coverage(*_share(levels <= ONE_SIGMA), parameters, len(rows) - len(good), levels)


def _share(covered: Mask) -> tuple[float, float]:
    if not len(covered):
        return math.nan, math.nan
    share = float(covered.mean())
    return share, math.sqrt(share * (1 - share) / len(covered))
