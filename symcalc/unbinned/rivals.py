"""Warnings that a fit's likelihood has another minimum, which gives another answer."""

from functools import partial

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.fit import CLOSE, TIE, Minima, local_fit
from symcalc.inference.likelihood import Fit
from symcalc.inference.rivals import differences, lowest_rival
from symcalc.results import Notice
from symcalc.unbinned.likelihood import UnbinnedLikelihood
from symcalc.unbinned.solution import Solution
from symcalc.unbinned.spurious import NOTABLE, has_spike, is_negative


def close_rival(best: Solution, minima: Minima) -> list[Notice]:
    """For the lowest of the other minima that is close, and gives another answer.

    One that is exactly as low is the same density under other names, such as a width's sign.
    """
    rivals, nll = minima.others(CLOSE).fits, minima.lowest.nll[0]
    above = rivals.take(rivals.nll > nll + 10 * TIE)
    return lowest_rival(above, nll, partial(_differences, best))


def passed_over(
    likelihood: UnbinnedLikelihood, best: Solution, minima: Minima, first: Fit
) -> list[Notice]:
    """For a spike or a dip of several events that is lower than the result.

    ``first`` is the fit from the most promising start, which may be one.
    """
    data, mixture = likelihood.observed, likelihood.mixture
    assert data is not None
    bounds = likelihood.parameters.bounds(data.points)
    starts = likelihood.survey(data, bounds, 0).passed_over
    starts = starts[_is_notable(likelihood, starts)][:1]
    for fit in (first, *(local_fit(likelihood, data, x[None], bounds) for x in starts)):
        x, gain = fit.x[0], minima.lowest.nll[0] - fit.nll[0]
        is_notable = _is_notable(likelihood, fit.x)[0]
        is_lower = fit.converged[0] and gain > 10 * TIE
        if is_lower and is_notable and not is_negative(mixture, likelihood.values(x)):
            message = (
                f"A narrow spike or a dip is lower by {2 * gain:.2g} in −2 ln L, and was passed "
                f"over. It gives {_differences(best, x) or 'about the same values'}; "
                "start there if it is real."
            )
            return [Notice("second_minimum", message)]
    return []


def spike(likelihood: UnbinnedLikelihood, best: Solution) -> list[Notice]:
    """For a result that is itself a spike, since nothing else was found."""
    if not has_spike(likelihood.mixture, best.values, likelihood.constants):
        return []
    message = (
        "a peak has narrowed far below its start, on to a few events, which chance alone can bring "
        "about; fix or constrain its width if that is known"
    )
    return [Notice("spike", message)]


def _is_notable(likelihood: UnbinnedLikelihood, x: Array) -> Mask:
    """Whether every species has several events, for each of some vectors, (rows, P)."""
    mixture = likelihood.mixture
    yields = mixture.counts({**likelihood.constants, **dict(zip(mixture.names, x.T, strict=True))})
    return np.asarray(np.abs(yields).min(axis=0) > NOTABLE * likelihood.unit)


def _differences(best: Solution, other: Array) -> str:
    """The values that differ most at another minimum, (P,), in words; none if all are close."""
    ours = np.array([best.values[name] for name in best.names])
    errors = np.sqrt(best.covariance.diagonal() * best.unit)
    for name, limit in best.on_limit.items():
        errors[best.names.index(name)] = best.unit / limit.slope if limit.slope else 0
    distances = np.where(errors > 0, np.abs(other - ours) / errors, 0)
    return differences(best.names, other, ours, distances)
