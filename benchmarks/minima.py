"""What the search for the lowest minimum costs, and what toys lose by going without it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.timing import MODELS, Figure, best, versus
from symcalc import CountingModel, kernels
from symcalc.counting.likelihood.poisson import CountingLikelihood
from symcalc.inference.fit import local_fit
from symcalc.inference.profile import Profile
from symcalc.inference.test_statistics import signed_root
from symcalc.inference.toys import TOY_TOLERANCE

STRAINED = Path(__file__).parent.parent / "tests" / "minima" / "models"


def without_search(ask: Callable[[], object]) -> Callable[[], object]:
    def locally() -> object:
        with patch.object(CountingLikelihood, "is_convex", True):
            return ask()

    return locally


def _share_beyond_two(name: str, toys: int) -> tuple[float, float]:
    """The share of the same toys with Z above 2: fitted as toys are, and with the search."""
    hypotheses = CountingModel.load(STRAINED / name)._experiment.hypotheses
    likelihood, truth = hypotheses.likelihood, hypotheses.observed().at_null.lowest.x
    data, _ = likelihood.toys(truth[0], np.random.default_rng(1), toys)
    bounds = likelihood.parameters.bounds(data.points).at_least(0, 0.0)
    start = truth.repeat(len(data), axis=0)
    null = local_fit(likelihood, data, start, bounds.holding(0, 0.0), TOY_TOLERANCE)
    local = signed_root(null, local_fit(likelihood, data, null.x, bounds, TOY_TOLERANCE), 0)
    profile = Profile(likelihood, data, 0, bounds=bounds)
    searched = signed_root(*profile.null_and_best(), 0)
    return float(np.mean(local > 2)), float(np.mean(searched > 2))


def figures() -> Iterator[Figure]:
    models = {
        "regions.toml": CountingModel.load(MODELS / "regions.toml"),
        "two log-normal backgrounds": CountingModel.from_options(
            s=10, b=[20, 8], sigma=["20%", "10%"], constraint="lognormal", n=36
        ),
    }
    for name, model in models.items():
        for what, ask in (("Z", model.significance), ("limits", model.limit)):
            searched, local = best(ask, without_search(ask), repeats=15)
            label = f"{what} of {name}, with the search / without"
            yield Figure(label, searched / local, versus(searched, local), at_most=2)

    shares = {
        n: _share_beyond_two(n, 20_000)
        for n in ("same_side.json", "one_sided.toml", "symmetric.toml")
    }
    shifts = {name: np.ptp(kernels.z_from_p(np.array(pair))) for name, pair in shares.items()}
    worst = max(shifts, key=shifts.__getitem__)
    detail = f"{worst}: p is {shares[worst][0]:.4f}, and {shares[worst][1]:.4f} with the search"
    yield Figure("Shift of a toys' Z near 2, worst of three strained models", shifts[worst], detail)
