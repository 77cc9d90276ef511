"""The warning ``second_minimum`` of a whole fit, and of an interval that is in pieces."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from symcalc.arrays import Array
from symcalc.inference.likelihood import Fit
from symcalc.inference.notices import about_a_second_minimum
from symcalc.results import Notice

_ANOTHER_ANSWER = 0.5  # errors, by which a value must differ
_MOST_QUOTED = 3


def lowest_rival(rivals: Fit, nll: float, quote: Callable[[Array], str]) -> list[Notice]:
    """The warning for the lowest of some other minima that gives another answer.

    Parameters
    ----------
    rivals
        Those of one data set, the lowest first.
    nll
        −ln L at the best fit.
    quote
        Gives the ``differences`` of one of their vectors, (P,).
    """
    for x, theirs in zip(rivals.x, rivals.nll, strict=True):
        answers = quote(x)
        if answers:
            height = f"{round(2 * abs(theirs - nll), 3):g} above"
            return [Notice("second_minimum", about_a_second_minimum(height, answers))]
    return []


def differences(
    names: Mapping[int, str] | Sequence[str],
    other: Array,
    best: Array,
    distances: Array,
    first: int | None = None,
) -> str:
    """The values that differ most at another minimum, in words; none if all are close.

    Parameters
    ----------
    names
        Of the parameters, by their place.
    other, best, distances : (P,)
        The two vectors, and how many errors lie between them.
    first
        The place of a parameter to quote before the others, if it differs.
    """
    moved = [place for place in np.argsort(-distances) if distances[place] > _ANOTHER_ANSWER]
    moved.sort(key=lambda place: place != first)
    return ", ".join(
        f"{names[place]} = {other[place]:.5g} in place of {best[place]:.5g}"
        for place in moved[:_MOST_QUOTED]
    )


def in_pieces(subject: str, ends: Array, others: Array) -> str:
    """The words for an interval with the ``ends``, (2,), and other pieces, (pieces, 2)."""
    return (
        f"{subject} is in {1 + len(others)} pieces, since the likelihood has a second minimum: "
        f"{_span(ends)} holds the best fit, and {' and '.join(map(_span, others))} belongs to it "
        "too."
    )


def _span(ends: Array) -> str:
    return f"{ends[0]:.5g} to {ends[1]:.5g}"
