"""CLs upper limits with the statistic q̃_μ: Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727.

Tables of outcomes have six columns: the five expected quantiles, and then the data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index
from symcalc.counting import notices as diagnostics
from symcalc.counting.experiment import Case, Toys
from symcalc.counting.likelihood.minimize import Fit, pose, thorough
from symcalc.counting.likelihood.poisson import Data, Likelihood
from symcalc.counting.one_region import exact_sums
from symcalc.counting.plans import Band, Limit, Outcomes
from symcalc.counting.profiles import at_bound, best, truth
from symcalc.counting.significance import failed_toys
from symcalc.errors import InputError, NoAnswerError
from symcalc.inference.roots import positive_roots
from symcalc.results import Interval, Notice

METHODS = ("asymptotic", "exact", "toys")
DEFAULT_TOYS = 10_000
SIGMAS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0, 0.0])
OBSERVED = 5
_SEARCH = 1e8  # limits are sought within this factor of the statistical error on mu
_INTERVAL_SEARCH = 1e5
_NO_LIMIT = (
    "no signal strength is excluded.",
    "no signal strength is excluded, or no toy without signal is as low as they are. Try more "
    "toys, or --method exact.",
)

LogCLs = Callable[[Array, Index, Index], Array]  # of mu, the point and the column


@dataclass(frozen=True)
class Fits:
    """The fits that every method shares."""

    likelihood: Likelihood
    asimov: str

    @cached_property
    def no_signal(self) -> Array:
        return truth(self.likelihood, self.asimov, 0.0)

    @cached_property
    def expected(self) -> Data:
        return self.likelihood.expected(self.no_signal, np.arange(len(self.no_signal)))

    @cached_property
    def data(self) -> Data:
        return self.likelihood.observed()

    @cached_property
    def free(self) -> Fit:
        return best(pose(self.likelihood, self.data), self.no_signal)

    @cached_property
    def physical(self) -> Fit:
        """The best fit with mu at or above zero."""
        return best(pose(self.likelihood, self.data, floor=True), self.free.x)

    @cached_property
    def scale(self) -> Array:
        """About the statistical error on mu."""
        spec = self.likelihood.spec
        information = (spec.signal**2 / (np.abs(spec.background) + 1)).sum(axis=1)
        return np.broadcast_to(information**-0.5, spec.points)

    def at(self, mu: Array, data: Data, start: Array) -> Fit:
        return thorough(pose(self.likelihood, data, mu), start)

    def observed_root(self, mu: Array, points: Index) -> Array:
        """√q̃_μ of the data (Eq. 16)."""
        x, value = self.physical.x[points], self.physical.value[points]
        rise = self.at(mu, self.data.take(points), x).value - value
        return np.where(x[:, 0] > mu, 0, np.sqrt(2 * np.maximum(rise, 0)))

    def log_cls(self, mu: Array, points: Index, columns: Index) -> Array:
        """From the distribution of q̃_μ (Eq. 65), with mu over its error taken from Asimov data."""
        pairs, which = np.unique([mu, points], axis=1, return_inverse=True)
        rows = pairs[1].astype(np.intp)
        which = which.ravel()  # numpy 2.0.0 gives it two axes
        value = self.at(pairs[0], self.expected.take(rows), self.no_signal[rows]).value[which]
        apart, above = np.sqrt(2 * np.clip(value, 1e-300, 1e100)), SIGMAS[columns]
        if (seen := columns == OBSERVED).any():
            root, gap = self.observed_root(mu[seen], points[seen]), apart[seen]
            root = np.minimum(root, 1e50)
            above[seen] = np.where(root <= gap, gap - root, (gap**2 - root**2) / (2 * gap))
        log_cls: Array = kernels.log_p_from_z(apart - above) - kernels.log_p_from_z(-above)
        return np.where(apart > 1e-7, log_cls, 0.0)

    def interval(self) -> tuple[Array, Array]:
        """Where the deviance is 1 above its minimum, or the bound that comes first."""
        count = len(self.scale)
        points, sides = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
        x, value, scale = self.free.x[points], self.free.value[points], self.scale[points]

        def rise(distance: Array, rows: Index) -> Array:
            mu = x[rows, 0] + sides[rows] * distance
            deviance = 2 * (self.at(mu, self.data.take(points[rows]), x[rows]).value - value[rows])
            return np.sqrt(np.maximum(deviance, 0)) - 1

        # With no events the best fit sits where a rate is zero, and nothing lies beyond it.
        distance, every = np.zeros(len(points)), np.arange(len(points))
        rows = every[rise(scale * 1e-4, every) < 0]
        bounds = pose(self.likelihood, self.data)
        room = (np.append(bounds.lower[:, 0], bounds.upper[:, 0]) - x[:, 0]) * sides
        rows = rows[room[rows] > scale[rows] * 1e-4]
        reach = scale[rows] * 1e-4, np.minimum(scale * _INTERVAL_SEARCH, room)[rows]
        distance[rows] = positive_roots(lambda d, i: rise(d, rows[i]), scale[rows], *reach)
        ends = x[:, 0] + sides * np.where(np.isnan(distance), room, distance)
        ends[np.abs(ends) < 1e-12 * scale] = 0  # what the solver's rounding leaves of it
        return ends[:count], ends[count:]


def limit(case: Case, cl: float, mu: float, method: str, asimov: str, toys: Toys | None) -> Limit:
    spec = case.source.spec
    if (empty := ~spec.signal.any(axis=1)).any():
        raise InputError(
            f"{case.place(int(empty.argmax()))}a limit needs a signal that is not zero"
        )
    fits, width = Fits(spec.likelihood, asimov), OBSERVED + case.has_data
    log_cls: LogCLs = (
        partial(_log_cls_by_summing, *_counts(case)) if method == "exact" else fits.log_cls
    )
    points, columns = np.divmod(np.arange(spec.points * width), width)
    scale = fits.scale[points]
    limits = positive_roots(
        lambda x, rows: (
            np.sqrt(np.maximum(-log_cls(x, points[rows], columns[rows]), 0))
            - np.sqrt(-np.log1p(-cl))
        ),
        scale * 3 * 1.4 ** SIGMAS[columns],
        scale / _SEARCH,
        scale * _SEARCH,
    ).reshape(-1, width)
    if (none := np.isnan(limits).all(axis=1)).all():
        reasons = "".join(f" {notice.message}" for notice in diagnostics.degenerate(case))
        raise NoAnswerError(
            f"{case.place(int(none.argmax()))}no signal strength is excluded.{reasons}"
        )

    notices = [*case.notices, *diagnostics.degenerate(case)]
    extra: dict[str, object] = {}
    if toys is None:
        cls = np.exp(log_cls(np.full(len(points), mu), points, columns)).reshape(-1, width)
        curve: Callable[[Array], Array] = partial(_curve, log_cls, width)
    else:
        from symcalc.counting.limit_toys import by_toys

        cls, limits, errors, failed, curve = by_toys(spec, asimov, limits, cl, mu, toys)
        extra = {"upper_limit_error": outcomes(errors), "failed_toys": failed.astype(int)}
        extra |= {"toys": toys.count, "seed": toys.seed}
        notices += failed_toys(case, failed)
    if method == "asymptotic":
        notices += diagnostics.low_counts(case, diagnostics.LIMIT_REMEDY, observed=True)
    try:
        interval = Interval(*fits.interval()) if case.has_data else None
    except NoAnswerError:
        interval = Interval(*np.full((2, spec.points), np.nan))
        notices.append(Notice("no_interval", "A fit for the 68% interval did not converge."))
    notices += _bound_notices(case, fits, limits, interval, _NO_LIMIT[toys is not None])
    result = Limit(outcomes(cls), outcomes(limits), cl, mu, interval, case.sentence, method, asimov)
    curves = None if case.batched else partial(_as_outcomes, curve)
    return case.finished(replace(result, cls_at=curves, warnings=tuple(notices), **extra))  # type: ignore[no-any-return, arg-type]


def outcomes(table: Array) -> Outcomes:
    observed = table[:, OBSERVED] if table.shape[1] > OBSERVED else None
    return Outcomes(observed, Band(*table[:, :OBSERVED].T))


def _as_outcomes(curve: Callable[[Array], Array], mu: Array) -> Outcomes:
    return outcomes(curve(np.asarray(mu, dtype=float).ravel()))


def _curve(log_cls: LogCLs, width: int, mu: Array) -> Array:
    columns = np.tile(np.arange(width), len(mu))
    return np.exp(log_cls(mu.repeat(width), columns * 0, columns)).reshape(-1, width)


def _counts(case: Case) -> tuple[Array, Array, Array]:
    """A known background's signal, background, and count for each outcome."""
    model = case.countable("exact", known=True, on_off=False)
    b = model.b.sum(axis=0)
    counts = exact_sums.quantile(b[:, None], SIGMAS)
    if model.n is not None:
        counts[:, OBSERVED] = exact_sums.whole(model.n, case.place)
    return np.ones_like(b) if model.s is None else model.s, b, counts


def _log_cls_by_summing(
    s: Array, b: Array, counts: Array, mu: Array, points: Index, columns: Index
) -> Array:
    """ln of P(N ≤ n | mu·s + b) / P(N ≤ n | b)."""
    above = counts[points, columns] + 1
    means = b[points] + mu * s[points], b[points]
    with_signal, without = (kernels.log_p_from_z(-kernels.z_exact(above, mean)) for mean in means)
    return np.asarray(with_signal - without)


def _bound_notices(
    case: Case, fits: Fits, limits: Array, interval: Interval | None, why: str
) -> list[Notice]:
    mu = fits.likelihood.spec.parameters[0]
    notices = case.flag(
        "no_limit",
        np.isnan(limits).any(axis=1),
        lambda _: f"Some outcomes have no limit: {why}",
    ) + case.flag(
        "beyond_bound",
        (limits > mu.upper).any(axis=1),
        lambda _: f"A limit lies above {mu.upper:g}, the model's upper bound on {mu.name}.",
    )
    if interval is not None:
        there = at_bound(pose(fits.likelihood, fits.data), fits.free)
        endless = np.isinf(interval.lower) | np.isinf(interval.upper)
        there[:, 0] |= ((interval.lower <= mu.lower) | (interval.upper >= mu.upper)) & ~endless
        notices += case.flag("no_interval", endless, lambda _: "The 68% interval is open.")
        notices += diagnostics.at_bounds(case, there)
    return notices
