"""Warnings: where the asymptotic formula is unsafe, and where a fit is not what it seems."""

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.counting.experiment import Case
from symcalc.counting.one_region.spec import OneRegion
from symcalc.errors import listing
from symcalc.results import Notice

FEW_EVENTS = 5
SIGNIFICANCE_REMEDY = (
    "Use --method exact (known background or on/off), --method binomial (on/off) or "
    "--method toys (any model)."
)
LIMIT_REMEDY = "Use --method exact (known background) or --method toys (any model)."


def low_counts(case: Case, remedy: str, *, observed: bool) -> list[Notice]:
    source = case.source
    if isinstance(source, OneRegion):
        events = source.b.sum(axis=0)
        if source.is_counted:
            events = np.fmin(events, source.m.sum(axis=0))
        if observed and source.n is not None:
            events = np.minimum(events, source.n)
    elif not observed and source.background.min() >= FEW_EVENTS:
        return []
    else:
        counts = source.observed if observed else None
        events = _effective_events(source.signal, source.background, counts)
    return case.flag(
        "low_counts",
        events < FEW_EVENTS * (1 - 1e-9),
        lambda _: (
            f"With fewer than {FEW_EVENTS} background or observed events the asymptotic "
            f"formula can be far off. {remedy}"
        ),
    )


def _effective_events(signal: Array, background: Array, counts: Array | None) -> Array:
    """The count of one region whose test statistic is as skewed as that of all these together."""
    background = np.maximum(background, 1e-100)
    power = np.log1p(np.abs(signal) / background)
    weights = power**2 * (background if counts is None else np.minimum(background, counts + 1e-9))
    variance, skew = weights.sum(axis=1), (weights * power).sum(axis=1)
    return np.where(skew > 0, variance * (variance / (skew + 1e-300)) ** 2, np.inf)


def degenerate(case: Case) -> list[Notice]:
    source = case.source
    if isinstance(source, OneRegion) or not (names := source.likelihood.undetermined):
        return []
    effect = (
        "The signal strength is among them, so the data can say little or nothing about it."
        if source.parameters[0].name in names
        else "Their fitted values are one choice of many; the results for the signal hold."
    )
    message = f"The regions cannot fix these free factors one by one: {listing(names)}. {effect}"
    return [Notice("degenerate", case.place(0) + message)]


def at_bounds(case: Case, there: Mask) -> list[Notice]:
    def message(point: int) -> str:
        names = [parameter.name for parameter in case.source.spec.parameters]
        return (
            f"The fit ends on a bound of {listing(np.array(names)[there[point]])}; "
            "the asymptotic formula assumes that it does not."
        )

    return case.flag("at_bound", there.any(axis=1), message) if np.count_nonzero(there) else []


def infinite(case: Case, z: Array) -> list[Notice]:
    def message(point: int) -> str:
        if z[point] < 0:
            return "No outcome is less signal-like than this one: p is 1, and Z is -inf."
        return "Events in a region with no background at all make Z infinite."

    return case.flag("infinite", np.isinf(z), message)
