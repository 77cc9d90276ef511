"""Warnings on parameters whose values, errors or intervals do not mean what they seem to."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import listing
from symcalc.inference.batch import Batch
from symcalc.inference.notices import unbounded
from symcalc.inference.rivals import differences, in_pieces, lowest_rival
from symcalc.results import Notice
from symcalc.template.estimates import Estimates, ProfileInterval
from symcalc.template.likelihood import TemplateLikelihood
from symcalc.template.spec import Spec

_NOTICEABLE_SHIFT = 0.1  # in errors


def about_parameters(likelihood: TemplateLikelihood, best: Estimates) -> Iterator[Notice]:
    """All of them, for a fit of every parameter."""
    spec = likelihood.spec
    yield from about_switched_off(spec)
    for place, name in enumerate(spec.free):
        if best.on_limit[place]:
            others = " The other errors are with it held there." if len(spec.free) > 1 else ""
            yield Notice(
                "at_limit",
                f"{name} ended on its limit of {best.x[place]:g}, where its error does not mean "
                f"68%.{others}",
            )
        if best.intervals is not None:
            yield from _about_interval(name, best.intervals[place], best.on_limit[place])
    yield from about_undetermined(spec, np.isnan(best.errors) & ~best.unbounded)
    yield from unbounded(Batch(), best.unbounded[None], spec.free)
    yield from _about_rivals(likelihood, best)
    yield from about_asimov_shift(likelihood, best)


def about_switched_off(spec: Spec) -> Iterator[Notice]:
    """Of the parameters that no weight changes with."""
    for name, switches in spec.switched_off.items():
        cause = " and ".join(f"{other} is {value:g}" for other, value in switches.items())
        outcome = "Its constraint alone sets it" if name in spec.free else "It is not fitted"
        yield Notice(
            "undetermined",
            f"{name} is undetermined{f' while {cause}' if cause else ''}: "
            f"no weight changes with it. {outcome}.",
        )


def about_undetermined(spec: Spec, is_loose: Mask) -> Iterator[Notice]:
    """Of the free parameters that have no error, (P,)."""
    if is_loose.any():
        yield Notice(
            "undetermined",
            f"The likelihood has no curvature in {listing(compress(spec.free, is_loose))}, so "
            "there is no Hessian error. Sources of the same shape cause this, as does a signal of "
            "zero or a limit.",
        )


def about_asimov_shift(likelihood: TemplateLikelihood, best: Estimates) -> Iterator[Notice]:
    """Where the best fit of Asimov data is not the truth that they were made at."""
    if likelihood.observed is not None:
        return
    truth = likelihood.parameters.nominal[0]
    shifts = likelihood.parameters.errors_away(truth, best.x, best.errors)
    if shifts.max(initial=0) > _NOTICEABLE_SHIFT:
        place = int(shifts.argmax())
        yield Notice(
            "asimov_shifted",
            f"Asimov data made at {likelihood.spec.free[place]} = {truth[place]:.5g} fit to "
            f"{best.x[place]:.5g}, {shifts[place]:.2g} errors away: the likelihood "
            f"{likelihood.bin_likelihood.name} does not peak where the counts equal the "
            "prediction. With --likelihood barlow_beeston they fit to the truth.",
        )


def _about_interval(name: str, interval: ProfileInterval, on_limit: bool) -> Iterator[Notice]:
    if interval.cut_short.any() and not on_limit:
        yield Notice(
            "interval_cut_short",
            f"The interval of {name} ends at a limit, or where a bin expects nothing.",
        )
    if np.isnan(interval.ends).any():
        yield Notice("no_interval", f"A fit failed on the way to an end of {name}'s interval.")
    if np.isinf(interval.ends).any():
        yield Notice("open_interval", f"The data do not bound {name} on both sides.")
    if len(interval.other_pieces):
        message = in_pieces(f"The interval of {name}", interval.ends, interval.other_pieces)
        yield Notice("second_minimum", message)


def _about_rivals(likelihood: TemplateLikelihood, best: Estimates) -> list[Notice]:
    def quote(x: Array) -> str:
        distances = likelihood.parameters.errors_away(x, best.x, best.errors)
        return differences(likelihood.spec.free, x, best.x, distances)

    return lowest_rival(best.rivals, best.nll, quote)
