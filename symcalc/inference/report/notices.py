"""Warnings on a best fit whose values or errors do not mean what they seem to."""

from collections.abc import Iterator

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import listing
from symcalc.inference.batch import Batch
from symcalc.inference.fit import CLOSE
from symcalc.inference.notices import unbounded
from symcalc.inference.report.best_fit import BestFit
from symcalc.inference.rivals import differences, lowest_rival
from symcalc.results import Notice


def about_fit(best: BestFit, poi: int | None) -> Iterator[Notice]:
    """All of them. ``poi`` is the place of the parameter of interest, if there is one."""
    yield from _about_bounds(best, poi)
    places = list(best.names)
    yield from unbounded(Batch(), best.unbounded[None, places], list(best.names.values()))
    is_loose = np.isnan(best.errors) & ~best.unbounded
    if is_loose.any():
        yield Notice(
            "undetermined",
            f"The likelihood has no curvature in {_named(best, is_loose)}, so errors and impacts "
            "that depend on that are missing. Samples of the same shape cause this, as does the "
            "shape of a signal that is zero; --fix holds a parameter.",
        )
    yield from _about_rivals(best, poi)


def _named(best: BestFit, which: Mask) -> str:
    return listing(name for place, name in best.names.items() if which[place])


def _about_bounds(best: BestFit, poi: int | None) -> Iterator[Notice]:
    if best.on_bound.any():
        message = (
            f"The fit ends on a bound of {_named(best, best.on_bound)}. An error there is "
            "one-sided, and the other errors and the correlations are with the parameter held."
        )
        if poi is not None and best.on_bound[poi]:
            message += (
                f" An impact is 0 unless it lifts {best.names[poi]} off its bound; a report "
                "without the data gives the expected ranking."
            )
        yield Notice("at_bound", message)
    if best.emptied.size:
        regions = listing(best.likelihood.regions[region] for region in best.emptied)
        yield Notice(
            "at_bound",
            f"The fit ends with no events expected in {regions}, and could not go lower. The "
            "errors are then partly one-sided, and rough; --profile gives a parameter's interval.",
        )


def _about_rivals(best: BestFit, poi: int | None) -> list[Notice]:
    """Of the lowest other minimum that gives some parameter another value."""

    def quote(x: Array) -> str:
        distances = best.likelihood.parameters.errors_away(x, best.x, best.errors)
        return differences(best.names, x, best.x, distances, first=poi)

    return lowest_rival(best.minima.others(CLOSE).fits, best.minima.lowest.nll[0], quote)
