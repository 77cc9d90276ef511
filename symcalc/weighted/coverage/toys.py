"""``coverage --toys``: the pulls of simulated experiments."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.inference.methods import ToyOptions
from symcalc.inference.pull_study import pull_moments
from symcalc.reading.node import argument
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.generate import Generator
from symcalc.unbinned.spec import Spec
from symcalc.weighted.bootstrap import CHUNK, MAX_REPEATS
from symcalc.weighted.coverage.results import Pulls
from symcalc.weighted.estimators import Estimator
from symcalc.weighted.uncertainties import errors_by_method


def toy_pulls(
    estimator: Estimator,
    spec: Spec,
    truth: Values,
    methods: Sequence[str],
    options: ToyOptions,
) -> tuple[dict[str, dict[str, Pulls]], int]:
    """The pulls of each name in ``truth`` by method, and how many of the fits failed."""
    count = argument("toys", options.count).integer(2, MAX_REPEATS)
    work = partial(_toys, estimator, spec, truth, methods)
    chunks = options.runner.toys(work, count, chunk=CHUNK, seed=options.seed)
    pulls = np.concatenate(list(chunks))  # (toys, methods, parameters)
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
    estimator: Estimator,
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
            found = estimator(model, sample, spec.values, near=True)
            errors = errors_by_method(found.equations())
            index = [found.solution.names.index(name) for name in truth]
            fitted = found.solution.values
            misses = np.array(
                [spec.parameters[n].nearest(fitted[n], t) - t for n, t in truth.items()]
            )
            toy[:] = [misses / errors[method][index] for method in methods]
    return pulls


def _summary(pulls: Array) -> Pulls:
    """A toy whose variance came out negative has no pull, and does not cover."""
    return Pulls(*pull_moments(pulls), float(np.mean(np.abs(pulls) <= 1)))
