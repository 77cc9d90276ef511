"""Bootstraps: the same fit, on events drawn again from the sample."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.inference.methods import ToyOptions
from symcalc.reading.node import argument
from symcalc.results import Notice
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.events import Events
from symcalc.unbinned.spec import Spec
from symcalc.weighted.estimators import Estimate, Estimator
from symcalc.weighted.sweights import SWeightMatrix

MAX_REPEATS = 10**6
CHUNK = 25  # fits in one task


def bootstraps(
    estimator: Estimator,
    spec: Spec,
    sample: Events,
    found: Estimate,
    options: ToyOptions,
) -> tuple[dict[str, Array], int]:
    """The errors of Langenbruch's section 4.2 (d) and (e), and how many of the fits failed."""
    count = argument("bootstrap", options.count).integer(2, MAX_REPEATS)
    names = found.solution.names
    work = partial(_bootstrap, estimator, spec, sample, found.values, names, found.sweights)
    chunks = options.runner.toys(work, count, chunk=CHUNK, seed=options.seed, label="bootstrap")
    values = np.concatenate(list(chunks))  # (resamplings, both kinds, parameters)
    good = np.isfinite(values).all(axis=2)
    if good.sum(axis=0).min() < 2:
        raise NoAnswerError("the bootstrap has no answer: its fits do not converge")
    errors = [values[good[:, kind], kind].std(axis=0, ddof=1) for kind in range(2)]
    return {"bootstrap": errors[0], "full_bootstrap": errors[1]}, int((~good.all(axis=1)).sum())


@np.errstate(all="ignore")
def _bootstrap(
    estimator: Estimator,
    spec: Spec,
    sample: Events,
    best: Values,
    names: Sequence[str],
    sweights: SWeightMatrix | None,
    random: "np.random.Generator",
    count: int,
) -> Array:
    values = np.full((count, 2, len(names)), np.nan)
    for both in values:
        # Each event is taken a Poisson number of times, so that the total fluctuates too.
        drawn = sample[np.repeat(np.arange(len(sample)), random.poisson(1, len(sample)))]
        kept, derived_again = spec.redrawn(random, efficiency=False), spec.redrawn(random)
        for row, model, weights in zip(both, (kept, derived_again), (sweights, None), strict=True):
            with suppress(InputError, NoAnswerError):
                fitted = estimator(model, drawn, best, near=True, sweights=weights).solution.values
                row[:] = [spec.parameters[n].nearest(fitted[n], best[n]) for n in names]
    return values


def failures(failed: int, count: int, kind: str) -> list[Notice]:
    """A warning, if any of ``count`` toys or bootstraps had no fit."""
    message = f"{failed} of {count} {kind} had no fit, and are left out of the figures"
    return [Notice(f"failed_{kind}", message)] if failed else []
