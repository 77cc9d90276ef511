"""The warnings that several questions share."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np

from symcalc.arrays import Index, Mask
from symcalc.errors import listing
from symcalc.inference.batch import Batch
from symcalc.results import Notice

TOYS_REMEDY = "Use --method toys."


def at_bounds(batch: Batch, there: Mask, names: Sequence[str]) -> list[Notice]:
    """Of the parameters that a fit left on a bound, (points, names)."""

    def message(point: int) -> str:
        return (
            f"The fit ends on a bound of {listing(compress(names, there[point]))}; "
            "the asymptotic formula assumes that it does not."
        )

    return batch.flag("at_bound", there.any(axis=1), message) if np.count_nonzero(there) else []


def second_minimum(batch: Batch, where: Mask, answers: Callable[[int], str]) -> list[Notice]:
    """``answers`` quotes, for a point, what the other minimum gives and what the lowest does."""
    return batch.flag(
        "second_minimum", where, lambda point: about_a_second_minimum("within 4 of", answers(point))
    )


def about_a_second_minimum(height: str, answers: str) -> str:
    """The words of that warning. ``height`` is such as "1.5 above"."""
    return (
        f"The likelihood has a second minimum, {height} the lowest in −2 ln L. It gives {answers}; "
        "a program that fits locally may report either."
    )


def failed_toys(batch: Batch, failed: Index) -> list[Notice]:
    """Of the number of toys at each point that had no fit."""
    return batch.flag(
        "failed_toys",
        failed > 0,
        lambda i: f"The fits of {failed[i]} toys failed and are left out.",
    )


def local(names: Iterable[str], advice: str = "") -> Notice:
    """Of the parameters that only shape the signal, and were free in an observed Z."""
    message = (
        f"Z is local: {listing(names)} had no value without a signal, and was free to find the "
        f"largest excess. The chance of one as large anywhere is greater than p. {advice}"
    )
    return Notice("local", message.strip())


def unbounded(batch: Batch, there: Mask, names: Sequence[str]) -> list[Notice]:
    """Of the parameters that a fit found to run to infinity, (points, names)."""

    def message(point: int) -> str:
        return (
            f"The data set no bound on {listing(compress(names, there[point]))}: the likelihood "
            "levels off towards infinity, and has no maximum on the way. The other results are "
            "those of that limit."
        )

    return batch.flag("unbounded", there.any(axis=1), message)
