"""How a discovery test becomes a Z, with its warnings: by the signed root, r*, or toys."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.inference.batch import Batch
from symcalc.inference.discovery import DiscoveryTest, Labels, vectors
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.low_counts import FEW_EVENTS_MESSAGE, RSTAR_REMEDY
from symcalc.inference.methods import Method, ToyOptions
from symcalc.inference.notices import TOYS_REMEDY, at_bounds, failed_toys, unbounded
from symcalc.inference.precision import until_precise
from symcalc.inference.rstar_obstacles import no_rstar
from symcalc.inference.toys import ClosedForm, DiscoveryToys, ToyZ
from symcalc.results import Notice

_NOT_NORMAL = 0.1  # r* must differ from the signed root by this much to be worth a warning
_LARGE = 0.3  # and by this much to be in doubt itself
_MUCH_HIGHER = 0.5  # than the signed root, for a Z of toys
_FEW_TOYS = 10  # a tail that is worth fewer toys than this has no reliable error
_CURVED = (
    "The rates bend strongly in the nuisance parameters, as large or one-sided variations make "
    "them do. The asymptotic Z can then be off by several tenths, and r* does not hold."
)


@dataclass(frozen=True)
class Z:
    """The significance of each point by some method, with that method's warnings.

    The other arrays, all (points,), come from toys.
    """

    values: Array
    notices: Sequence[Notice] = ()
    errors: Array | None = None
    is_bound: Mask | None = None
    failed: Index | None = None
    toys: int | None = None
    seed: int | None = None


class Remedies(NamedTuple):
    """What a warning advises where a formula fails. It names only what the user's command has."""

    few_events: str = TOYS_REMEDY
    curved_rates: str = TOYS_REMEDY


_USE_TOYS = Remedies()


def by_formula(
    method: Method,
    test: DiscoveryTest,
    labels: Labels,
    batch: Batch,
    remedies: Remedies = _USE_TOYS,
) -> Z:
    """The signed root or the modified one."""
    if method is Method.RSTAR:
        return modified(test, batch, remedies.few_events)
    return asymptotic(test, labels, batch, remedies)


def modified(test: DiscoveryTest, batch: Batch, remedy: str) -> Z:
    """r*, with warnings where it does not exist, and where counts are too coarse for it."""
    is_missing = np.isnan(test.rstar)
    subject = "the median outcome" if test.excess is None else "the data"
    message = (
        "With so few events the p-value moves in steps. r* counts about half the chance of the "
        f"outcome itself, so its Z can be above that of exact sums or toys. {remedy}"
    )
    notices = no_rstar(batch, test.why_no_rstar, subject, remedy)
    notices += batch.flag("mid_p", test.few_events & ~is_missing, lambda _: message)
    notices += large_correction(batch, test.z, test.rstar, remedy)
    return Z(test.rstar, notices)


def large_correction(batch: Batch, z: Array, rstar: Array, remedy: str) -> list[Notice]:
    """The warning for the points at which r* is far from the signed root z."""

    def message(point: int) -> str:
        return (
            f"r* is {rstar[point]:.3f} where the asymptotic Z is {z[point]:.3f}. So large a "
            f"correction is itself uncertain. {remedy}"
        )

    return batch.flag("large_correction", _differs(z, rstar, _LARGE), message)


def curved_rates(batch: Batch, where: Mask, remedy: str) -> list[Notice]:
    """The warning for the points at which neither the signed root nor r* holds."""
    return batch.flag("curved_rates", where, lambda _: f"{_CURVED} {remedy}")


def asymptotic(test: DiscoveryTest, labels: Labels, batch: Batch, remedies: Remedies) -> Z:
    """The signed root itself, with warnings where its distribution is not normal."""
    notices = _low_counts(test, batch, remedies.few_events)
    notices += curved_rates(batch, test.too_curved, remedies.curved_rates)
    notices += at_bounds(batch, test.at_bound, [labels.poi, *labels.nuisances])
    if test.unbounded is not None:
        notices += unbounded(batch, test.unbounded, [labels.poi, *labels.nuisances])
    return Z(test.z, notices)


def expected_by_toys(
    hypotheses: Hypotheses,
    asimov: Asimov,
    options: ToyOptions,
    closed_form: Callable[[int], ClosedForm | None] = lambda _: None,
) -> Z:
    """``closed_form`` gives the statistic of a point, where one spares the toys' fits."""
    hypotheses = hypotheses.with_signal_shape_held()
    truths = hypotheses.truth(asimov)
    return _by_toys(hypotheses, options, closed_form, lambda toys, i: toys.expected(truths[i]))


def assumed_background(
    hypotheses: Hypotheses, asimov: Asimov, test: DiscoveryTest, z: Array
) -> list[Notice]:
    """A warning where an expected Z of toys or sums, (points,), owes much to its background.

    They take that as true, but an observed Z takes it from the fit with no signal. A background
    that is poorly known rises in that fit.
    """
    is_higher = z > test.z + _MUCH_HIGHER
    if not is_higher.any():
        return []
    nulls = hypotheses.without_signal(hypotheses.truth(asimov)), vectors(hypotheses, test)
    assumed, fitted = (hypotheses.likelihood.rates(x, hypotheses.points) for x in nulls)

    def message(point: int) -> str:
        return (
            "The expected Z takes the background as true, though it is poorly known. An observed Z "
            "takes it from a fit with no signal, so the same counts would give much less. The "
            f"asymptotic expected Z allows for that, and is {test.z[point]:.3f}."
        )

    is_raised = (fitted > 2 * assumed).any(axis=1)
    return hypotheses.batch.flag("assumed_background", is_higher & is_raised, message)


def observed_by_toys(
    hypotheses: Hypotheses,
    test: DiscoveryTest,
    options: ToyOptions,
    closed_form: Callable[[int], ClosedForm | None] = lambda _: None,
) -> Z:
    """The signal's shape is held at its best fit, so this Z is local as the asymptotic one is."""
    null = vectors(hypotheses, test)
    hypotheses = hypotheses.with_signal_shape_held(null)
    best = hypotheses.observed().best.x
    return _by_toys(
        hypotheses, options, closed_form, lambda toys, i: toys.observed(null[i], best[i], test.z[i])
    )


def _by_toys(
    hypotheses: Hypotheses,
    options: ToyOptions,
    closed_form: Callable[[int], ClosedForm | None],
    at_point: Callable[[DiscoveryToys, int], ToyZ],
) -> Z:
    def run(these: ToyOptions) -> tuple[list[ToyZ], Array]:
        found = [
            at_point(DiscoveryToys(hypotheses.at_point(i), these, i, closed_form(i)), i)
            for i in hypotheses.points.tolist()
        ]
        return found, np.array([one.error for one in found])

    found, count, notices = until_precise(run, options, "Z's error")
    z, errors, is_bound, carried_by, failed = map(np.array, zip(*found, strict=True))

    def bound(point: int) -> str:
        return (
            f"All or none of the {count:,} toys are as extreme, so Z = {z[point]:.3g} is "
            f"only a{' lower' if z[point] > 0 else 'n upper'} bound, at 95% confidence. "
            "Run more toys."
        )

    def few(point: int) -> str:
        return (
            f"Z rests on the weight of about {carried_by[point]:.0f} toys, so its error is "
            "itself uncertain. Run more toys."
        )

    batch = hypotheses.batch
    notices += batch.flag("toy_bound", is_bound, bound)
    notices += batch.flag("few_toys", ~is_bound & (carried_by < _FEW_TOYS), few)
    return Z(z, notices + failed_toys(batch, failed), errors, is_bound, failed, count, options.seed)


def _differs(z: Array, rstar: Array, by: float) -> Mask:
    """Where r* exists, and is further than that from the signed root."""
    return np.asarray((rstar > z + by) | (rstar < z - by))


def _low_counts(test: DiscoveryTest, batch: Batch, remedy: str) -> list[Notice]:
    differs = _differs(test.z, test.rstar, _NOT_NORMAL)
    kind = "expected" if test.excess is None else "observed"

    def message(point: int) -> str:
        cause = FEW_EVENTS_MESSAGE if test.few_events[point] else "The asymptotic formula is off."
        if differs[point]:
            cause += (
                f" For the {kind} Z of {test.z[point]:.3f}, r* (--method rstar) gives "
                f"{test.rstar[point]:.3f}."
            )
        elif np.isfinite(test.rstar[point]):
            return f"{cause} {remedy} {RSTAR_REMEDY}"
        return f"{cause} {remedy}"

    return batch.flag("low_counts", test.few_events | differs, message)
