"""CLs limits from toys: q̃_μ is sampled on a grid of mu around the asymptotic limits."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array
from symcalc.counting.experiment import Toys
from symcalc.counting.likelihood.minimize import Fit, fit, pose
from symcalc.counting.likelihood.poisson import Data, Likelihood
from symcalc.counting.limits import OBSERVED, SIGMAS, Fits
from symcalc.counting.spec import Spec
from symcalc.counting.toys import Tally, chunk_size, draw

_STEP = 1.15  # from one mu of the grid to the next; ln CLs is interpolated between them


def by_toys(
    spec: Spec, asimov: str, guesses: Array, cl: float, mu: float, toys: Toys
) -> tuple[Array, Array, Array, Array, Callable[[Array], Array]]:
    """CLs at mu, the limits, their errors, the failed toys, and the last point's curve."""
    rows = []
    for point, guess in enumerate(guesses):
        fits = Fits(spec.take(slice(point, point + 1)).likelihood, asimov)
        known = guess[np.isfinite(guess)] if np.isfinite(guess).any() else np.array([mu])
        low, high = known.min() * 0.7, known.max() * 1.4
        for _ in range(3):  # widen the grid until it holds every limit
            grid = np.geomspace(low, high, 2 + int(np.log(high / low) / np.log(_STEP)))
            cls, variance, failed = _sample(fits, np.append(grid, mu), len(guess), toys, point)
            too_high, too_low = (cls[0] < 1 - cl).any(), (cls[-2] > 1 - cl).any()
            if not too_high and not too_low:
                break
            low, high = low / (1 + 2 * too_high), high * (1 + 2 * too_low)
        logs = np.log(np.maximum(cls[:-1], 0.1 / toys.count))
        columns = zip(logs.T, variance[:-1].T, strict=True)
        limits, errors = np.transpose([_crossing(grid, *c, np.log1p(-cl)) for c in columns])
        rows.append((cls[-1], limits, errors, failed))
    first, second, third, fourth = map(np.array, zip(*rows, strict=True))
    return first, second, third, fourth, partial(_interpolated, grid, logs)


def _sample(
    fits: Fits, grid: Array, width: int, toys: Toys, stream: int
) -> tuple[Array, Array, int]:
    """CLs and the variance of its logarithm, (mu, outcome)."""
    likelihood, points = fits.likelihood, np.zeros(len(grid), dtype=np.intp)
    truths = fits.no_signal[points]
    if fits.asimov == "postfit":
        truths = fits.at(grid, fits.data.take(points), truths).x
    truths[:, 0] = grid
    work = partial(_chunk, likelihood, fits.no_signal[0], truths)
    size = max(20, chunk_size(likelihood) // 10)
    chunks = toys.runner.toys(work, toys.count, chunk=size, seed=toys.seed, stream=stream)
    tallies = reduce(lambda a, b: [x + y for x, y in zip(a, b, strict=True)], chunks)
    seen = fits.observed_root(grid, points) if width > OBSERVED else np.zeros(len(grid))

    shares = np.empty((2, len(grid), width))
    for index, pair in enumerate(zip(tallies[::2], tallies[1::2], strict=True)):
        thresholds = [*map(pair[1].quantile, kernels.p_from_z(SIGMAS[:OBSERVED])), seen[index]]
        shares[:, index] = [[tally.share_from(t) for t in thresholds[:width]] for tally in pair]
    with np.errstate(all="ignore"):  # where no background toy is as extreme, CLs is unknown
        variance = ((1 - shares) / (shares * toys.count)).sum(axis=0)
        cls = np.where(shares[1] > 0, np.minimum(shares[0] / shares[1], 1), np.nan)
    return cls, variance, sum(tally.failed for tally in tallies)


def _chunk(
    likelihood: Likelihood, no_signal: Array, truths: Array, rng: np.random.Generator, size: int
) -> list[Tally]:
    """For each mu, √q̃_μ of toys with that signal, and of toys with none."""

    def drawn(x: Array) -> tuple[Data, Array, Fit]:
        data, counts = draw(likelihood, x, rng, size)
        start = np.tile(x, (len(counts), 1))
        return data, counts, fit(pose(likelihood, data, floor=True), start, search=False)

    def tally(mu: float, data: Data, counts: Array, free: Fit) -> Tally:
        rise = fit(pose(likelihood, data, mu), free.x, search=False).value - free.value
        return Tally.of(np.where(free.x[:, 0] > mu, 0, np.sqrt(2 * np.maximum(rise, 0))), counts)

    without = drawn(no_signal)
    return [tally(x[0], *toys) for x in truths for toys in (drawn(x), without)]


def _crossing(grid: Array, logs: Array, variance: Array, level: float) -> tuple[float, float]:
    """The mu beyond which ln CLs stays below the level, and its error."""
    allowed = np.flatnonzero(logs > level)
    if np.isnan(logs).any() or not allowed.size or (last := allowed[-1]) == len(grid) - 1:
        return np.nan, np.nan
    limit = float(np.interp(level, logs[[last + 1, last]], grid[[last + 1, last]]))
    # ln CLs falls about as mu^1.5 at a limit; the grid's own slope is too noisy to use.
    return limit, limit * float(np.sqrt(variance[last])) / (1.5 * -level)


def _interpolated(grid: Array, logs: Array, mu: Array) -> Array:
    return np.transpose([np.exp(np.interp(mu, grid, log, np.nan, np.nan)) for log in logs.T])
