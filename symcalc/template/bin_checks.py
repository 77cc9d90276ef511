"""Checks of counts and predictions, whose errors name the bin."""

from collections.abc import Callable

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError

MAX_COUNT = 2.0**53


def refuse_first(bad: Mask, message: Callable[[int], str]) -> None:
    """Raise the message for the first of the ``bad`` (bins,), if there is one."""
    if count := int(bad.sum()):
        others = f" ({count:,} bins are like this)" if count > 1 else ""
        raise InputError(message(int(bad.argmax())) + others)


def check_counts(k: Array, place: Callable[[int], str]) -> None:
    """Refuse a ``k`` (bins,) that is no count. ``place`` begins the message for a bin."""
    refuse_first(
        ~((k >= 0) & (k <= MAX_COUNT) & (k == np.round(k))),
        lambda i: f"{place(i)} must be a whole number, zero or more, got {k[i]:.16g}",
    )


def check_prediction(k: Array, sumw: Array, sumw2: Array, place: Callable[[int], str]) -> None:
    """Refuse the bins for which no likelihood is defined. The arrays are (bins,)."""
    refuse_first(
        ~np.isfinite(sumw) | ~np.isfinite(sumw2),
        lambda i: f"{place(i)}the sum of weights, or of their squares, is not finite",
    )
    refuse_first(
        sumw < 0,
        lambda i: f"{place(i)}the sum of weights, sumw, must not be negative, got {sumw[i]:.6g}",
    )
    refuse_first(sumw2 < 0, lambda i: f"{place(i)}sumw2 must not be negative, got {sumw2[i]:.6g}")
    refuse_first(
        (k > 0) & (sumw == 0),
        lambda i: (
            f"{place(i)}data (k = {k[i]:.0f}) but no simulation (sumw = 0); "
            "merge bins or simulate more events"
        ),
    )
