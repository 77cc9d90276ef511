"""Whether a test rests on so few events that its asymptotic distribution cannot be trusted."""

import numpy as np

from symcalc.arrays import Array, Mask, broadcastable
from symcalc.inference.batch import Batch
from symcalc.inference.hypotheses import Hypotheses
from symcalc.inference.likelihood import AnyLikelihood, Data, Fit
from symcalc.results import Notice

FEW_EVENTS = 5
FEW_EVENTS_MESSAGE = (
    f"The result rests on a region with under {FEW_EVENTS} events, observed or fitted, where the "
    "asymptotic formula can be far off."
)
RSTAR_REMEDY = "From about three events, --method rstar serves too."

_SHARE = 0.1
_NO_STATISTIC = 1e-12


def has_few_events(counts: Array, held: Array, best: Array) -> Mask:
    """Where a region has under five events: observed, or in either fit. All are (rows, regions)."""
    least: Array = np.minimum(counts, np.minimum(held, best))
    return least < FEW_EVENTS * (1 - 1e-9)


def carries_the_test(counts: Array, held: Array, best: Array, statistic: Array) -> Mask:
    """Which regions carry over a tenth of −2 ln λ, (rows,), given the rates of its two fits."""
    with np.errstate(all="ignore"):
        logarithm = np.where(
            counts > 0, counts * np.log1p((held - best) / best), 0
        )  # n·ln(held/best)
        carried = 2 * np.abs(held - best - logarithm)
    return np.asarray(np.isinf(carried) | (carried > _SHARE * statistic[:, None]))


def rests_on_few_events(
    likelihood: AnyLikelihood,
    data: Data,
    poi: int,
    held: Fit,
    best: Fit,
    rates: Array | None = None,
) -> Mask:
    """In which rows a region with few events carries over a tenth of the test statistic.

    A Poisson constraint is a control region too. ``rates`` are those of the held fit, if the
    caller has them.
    """
    counted = list(likelihood.parameters.counted)

    def with_constraints(in_regions: Array, x: Array) -> Array:
        """The events of the regions, then those that the Poisson constraints have at x."""
        if not counted:
            return in_regions
        widths = broadcastable(likelihood.parameters.widths, data.points)[:, counted]
        return np.hstack([in_regions, np.where(widths > 0, x[:, counted] / widths**2, np.inf)])

    with np.errstate(all="ignore"):
        held_rates = likelihood.rates(held.x, data.points) if rates is None else rates
        events = (
            with_constraints(data.counts, data.centres),
            with_constraints(held_rates, held.x),
            with_constraints(likelihood.rates(best.x, data.points), best.x),
        )
        is_few = has_few_events(*events)
        if not np.count_nonzero(is_few):
            return np.zeros(len(data), dtype=bool)
        statistic = 2 * (held.nll - best.nll)
        carries = carries_the_test(*events, statistic)
        # Where both fits are the same, count the regions that would carry the test of some signal.
        nudged = held.x.copy()
        nudged[:, poi] += 1
        signal = likelihood.rates(nudged, data.points) - held_rates
        power = np.nan_to_num(signal**2 / (np.abs(held_rates) + np.abs(signal)))
        would_carry = power > _SHARE * power.sum(axis=1, keepdims=True)
    would_carry = np.pad(would_carry, [(0, 0), (0, len(counted))])
    carries = np.where((statistic <= _NO_STATISTIC)[:, None], would_carry, carries)
    return np.asarray((is_few & carries).any(axis=1))


def low_counts(batch: Batch, where: Mask, remedy: str) -> list[Notice]:
    """The warning. ``remedy`` must name only what the user's command offers."""
    return batch.flag("low_counts", where, lambda _: f"{FEW_EVENTS_MESSAGE} {remedy}".strip())


def unphysical_interval(hypotheses: Hypotheses, lower: Array, *, of_limit: bool) -> list[Notice]:
    """The warning about the lower ends of profile intervals, (points,), alone or beside a limit."""
    subject = "The 68% interval, which the limit does not rest on," if of_limit else "The interval"
    other = "" if of_limit else ", or an upper limit from zcalc limit"
    message = (
        f"{subject} reaches below {hypotheses.null:g}. If {hypotheses.name} cannot lie there, "
        f"quote that of zcalc interval --method feldman-cousins{other}."
    )
    return hypotheses.batch.flag("unphysical_interval", lower < hypotheses.null, lambda _: message)
