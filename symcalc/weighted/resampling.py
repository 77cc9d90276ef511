"""Bootstraps and toys: the same fit, many times over."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.parallel import Runner, pull_moments
from symcalc.reading.node import argument
from symcalc.results import Notice
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.generate import Generator
from symcalc.unbinned.mixture import Sample
from symcalc.unbinned.spec import Spec
from symcalc.weighted.chain import Estimate
from symcalc.weighted.results import Pulls
from symcalc.weighted.sweights import SWeightMatrix

MAX_REPEATS = 10**6

_CHUNK = 25


class Method(Protocol):
    """A way to fit a sample."""

    def __call__(
        self,
        spec: Spec,
        sample: Sample,
        start: Values,
        *,
        near: bool = False,
        unfolding: SWeightMatrix | None = None,
    ) -> Estimate: ...


def bootstraps(
    method: Method,
    spec: Spec,
    sample: Sample,
    found: Estimate,
    count: int,
    seed: int,
    runner: Runner,
) -> tuple[dict[str, Array], int]:
    """The errors of Langenbruch's section 4.2 (d) and (e), and how many of the fits failed."""
    count = argument("bootstrap", count).integer(2, MAX_REPEATS)
    names = found.solution.names
    work = partial(_bootstrap, method, spec, sample, found.values, names, found.unfolding)
    values = np.concatenate(
        list(runner.toys(work, count, chunk=_CHUNK, seed=seed, label="bootstrap"))
    )
    good = np.isfinite(values).all(axis=2)
    if good.sum(axis=0).min() < 2:
        raise NoAnswerError("the bootstrap has no answer: its fits do not converge")
    errors = [values[good[:, kind], kind].std(axis=0, ddof=1) for kind in range(2)]
    return {"bootstrap": errors[0], "full_bootstrap": errors[1]}, int((~good.all(axis=1)).sum())


@np.errstate(all="ignore")
def _bootstrap(
    method: Method,
    spec: Spec,
    sample: Sample,
    best: Values,
    names: Sequence[str],
    unfolding: SWeightMatrix | None,
    random: "np.random.Generator",
    count: int,
) -> Array:
    values = np.full((count, 2, len(names)), np.nan)
    for both in values:
        # Each event is taken a Poisson number of times, so that the total fluctuates too.
        drawn = sample[np.repeat(np.arange(len(sample)), random.poisson(1, len(sample)))]
        kept, derived_again = spec.redrawn(random, efficiency=False), spec.redrawn(random)
        for row, model, weights in zip(both, (kept, derived_again), (unfolding, None), strict=True):
            with suppress(InputError, NoAnswerError):
                fitted = method(model, drawn, best, near=True, unfolding=weights).solution.values
                row[:] = [fitted[name] for name in names]
    return values


def toy_pulls(
    method: Method,
    spec: Spec,
    truth: Values,
    methods: Sequence[str],
    count: int,
    seed: int,
    runner: Runner,
) -> tuple[dict[str, dict[str, Pulls]], int]:
    """The pulls of each name in ``truth`` by method, and how many of the fits failed."""
    count = argument("toys", count).integer(2, MAX_REPEATS)
    work = partial(_toys, method, spec, truth, methods)
    pulls = np.concatenate(list(runner.toys(work, count, chunk=_CHUNK, seed=seed)))
    pulls = pulls[np.isfinite(pulls[:, -1]).all(axis=1)]
    if len(pulls) < 2:
        raise NoAnswerError(f"the toys have no answer: {count - len(pulls)} of {count} fits failed")
    summaries = {
        name: {method: _summary(pulls[:, row, column]) for row, method in enumerate(methods)}
        for column, name in enumerate(truth)
    }
    return summaries, count - len(pulls)


@np.errstate(all="ignore")
def _toys(
    method: Method,
    spec: Spec,
    truth: Values,
    methods: Sequence[str],
    random: "np.random.Generator",
    count: int,
) -> Array:
    generate, pulls = Generator(spec, "a toy"), np.full((count, len(methods), len(truth)), np.nan)
    for toy in pulls:
        sample, model = generate(random), spec.redrawn(random)
        with suppress(InputError, NoAnswerError):
            found = method(model, sample, spec.values, near=True)
            covariances = found.stack().covariances()
            index = [found.solution.names.index(name) for name in truth]
            misses = np.array([found.solution.values[name] - true for name, true in truth.items()])
            toy[:] = [misses / np.sqrt(covariances[name].diagonal()[index]) for name in methods]
    return pulls


def _summary(pulls: Array) -> Pulls:
    """A toy whose variance came out negative has no pull, and does not cover."""
    return Pulls(*pull_moments(pulls), float(np.mean(np.abs(pulls) <= 1)))


def failures(failed: int, count: int, kind: str) -> list[Notice]:
    message = f"{failed} of {count} {kind} had no fit, and are left out of the figures"
    return [Notice(f"failed_{kind}", message)] if failed else []
