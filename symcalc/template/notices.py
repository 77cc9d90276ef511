"""What a user must know about a template fit before quoting it."""

from collections.abc import Iterator, Sequence

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import listing
from symcalc.kernels import chi2_modified
from symcalc.results import Notice
from symcalc.template.bin_likelihoods.histogram import totals
from symcalc.template.bins import effective_count
from symcalc.template.fitting import Solution
from symcalc.template.read import Description
from symcalc.template.sources import Sums

_FEW = 5  # events in a bin, simulated or expected
_POOR = 6  # standard deviations of χ² above its mean
_NOTICEABLE = 0.1  # the simulation's variance over the data's: errors 5% too small


def about_parameters(model: Description, best: Solution) -> Iterator[Notice]:
    free = model.parameters
    for index, (name, value) in enumerate(zip(free.names, best.x, strict=True)):
        if value in (free.lower[index], free.upper[index]):
            yield Notice(
                "at_limit",
                f"{name} ended on its limit of {value:g}, where its error does not mean 68%.",
            )
        elif best.cut_short is not None and best.cut_short[index].any():
            yield Notice(
                "interval_cut_short",
                f"The interval of {name} ends at a limit, or where a bin expects nothing.",
            )
        if best.ends is not None and np.isnan(best.ends[index]).any():
            yield Notice("no_interval", f"A fit failed on the way to an end of {name}'s interval.")
        if best.ends is not None and np.isinf(best.ends[index]).any():
            yield Notice("open_interval", f"The data do not bound {name} on both sides.")
    if loose := [free.names[i] for i in np.flatnonzero(np.isnan(best.covariance.diagonal()))]:
        yield Notice(
            "undetermined",
            f"The likelihood has no curvature in {listing(loose)}, so there is no Hessian error. "
            "Sources of the same shape cause this, as does a signal of zero or a limit.",
        )


def about_bins(model: Description, sums: Sequence[Sums], likelihood: str) -> Iterator[Notice]:
    name = model.bins.name
    sumw, sumw2 = (total[0] for total in totals(sums))
    gross = np.sum([np.abs(s.sumw[0, 0]) for s in sums], axis=0)
    if (vanishing := sumw < 1e-6 * gross).any():
        yield Notice(
            "empty_prediction",
            f"The fit stopped where {name(int(vanishing.argmax()))} expects no events, "
            "so the errors do not mean 68%.",
        )
    for source, part in zip(model.sources, sums, strict=True):
        own, own2 = part.sumw[0, 0], part.sumw2[0, 0]
        if not part.count.any():
            yield Notice(
                "empty_source",
                f"The source {source} has no events in the bins. Check its units and its where.",
            )
        if (own < 0).any() and (own > 0).any():
            yield Notice(
                "negative_source",
                f"The sum of weights of {source} is negative in {name(int(own.argmin()))}; "
                "only the total of all sources must not be.",
            )
        counted = np.isfinite(part.count[0]) & (own2 > 0)
        effective = effective_count(own, own2)[counted].sum()
        if likelihood == "barlow_beeston" and 1.5 * effective < part.count[0, counted].sum():
            yield Notice(
                "uneven_weights",
                f"The weights of {source} differ widely within a bin, so Barlow-Beeston "
                "understates their uncertainty. Use --likelihood effective.",
            )
    filled = (sumw > 0) & ~vanishing
    yield from _about_quality(model, model.observed[filled], sumw[filled], sumw2[filled])
    ratio = np.divide(sumw2, sumw, out=np.zeros(len(sumw)), where=filled)
    count = np.where(filled, effective_count(sumw, sumw2), np.inf)
    if likelihood == "poisson" and ratio.max() > _NOTICEABLE:
        yield Notice(
            "simulation_ignored",
            f"In {name(int(ratio.argmax()))} the simulation's variance is {ratio.max():.2g} times "
            "the data's, and Poisson errors leave it out. Use --likelihood effective.",
        )
    elif likelihood != "poisson" and (few := (count < _FEW) & (ratio > _NOTICEABLE)).any():
        worst = int(np.where(few, count, np.inf).argmin())
        yield Notice(
            "few_simulated_events",
            f"The prediction in {name(worst)} rests on {count[worst]:.2g} effective simulated "
            "events. Merge bins, or check the coverage with --toys.",
        )
    if likelihood == "chi2_modified" and (filled & (sumw < _FEW)).any():
        yield Notice(
            "few_events",
            f"Some bins expect under {_FEW} events, too few for a χ². Use --likelihood effective.",
        )


def _about_quality(model: Description, k: Array, sumw: Array, sumw2: Array) -> Iterator[Notice]:
    chi2 = chi2_modified(k, sumw, sumw2).sum()
    freedom = len(k) - np.isinf(model.parameters.widths).sum()
    # Bins that expect few events widen the distribution of χ².
    with np.errstate(over="ignore"):
        variance = 2 * freedom + (1 / sumw).sum()
    if freedom > 0 and chi2 > freedom + _POOR * np.sqrt(variance):
        yield Notice(
            "poor_fit",
            f"The modified χ² is {chi2:.4g} for {freedom} degrees of freedom. The model does not "
            "describe the data, or the fit found a local maximum: try other starts with --set.",
        )
