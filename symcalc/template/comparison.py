"""Every likelihood of the same counts, side by side: ``zcalc likelihood``."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from symcalc import kernels
from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, NoAnswerError, unknown
from symcalc.files.numerals import Column
from symcalc.files.paths import PathLike
from symcalc.files.tables import read_table
from symcalc.reading.node import argument
from symcalc.results import Notice
from symcalc.template.bin_checks import check_counts, check_prediction, refuse_first
from symcalc.template.bin_likelihoods.convolution import log_convolution
from symcalc.template.results import Comparison, LogLikelihoods
from symcalc.template.sums import effective_count

_COLUMNS = {
    "k": ("k", "observed"),
    "sumw": ("sumw", "Σw"),
    "sumw2": ("sumw2", "Σw²"),
}


def likelihoods(
    k: ArrayLike,
    sumw: ArrayLike | None = None,
    sumw2: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    prior_a: float = 1.0,
    prior_b: float = 0.0,
) -> Comparison:
    """Every likelihood of counts whose prediction comes from finite simulation.

    Parameters
    ----------
    k, sumw, sumw2
        The count, and the simulation's sums of weights and of their squares: numbers for one bin,
        or arrays, whose bins are summed.
    weights
        One bin's weights, in place of their sums. Only they give the convolution.
    prior_a, prior_b
        The gamma prior of the effective likelihood (Argüelles et al., Eq. 3.17).

    Examples
    --------
    >>> round(likelihoods(7, 3.2, 0.8).log_likelihood.effective, 6)
    -3.171186
    """
    if (weights is None) == (sumw is None) or (sumw is None) != (sumw2 is None):
        raise InputError("give both sumw and sumw2, or the weights alone")
    counts, events = _numbers("k", k), None
    if weights is not None:
        if counts.size != 1:
            raise InputError(f"weights belong to one bin, but k has {counts.size}")
        events = _numbers("weights", weights).ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            sumw, sumw2 = events.sum(), (events * events).sum()
    given = counts, _numbers("sumw", sumw), _numbers("sumw2", sumw2)
    try:
        bins = [column.ravel() for column in np.broadcast_arrays(*given)]
    except ValueError:
        shapes = ", ".join(str(column.shape) for column in given)
        raise InputError(f"k, sumw and sumw2 must have one shape, got {shapes}") from None

    def place(index: int) -> str:
        return f"bin {index + 1}: " if len(bins[0]) > 1 else ""

    return _compare(bins[0], bins[1], bins[2], events, (prior_a, prior_b), place)


def of_table(
    path: PathLike, prior_a: float, prior_b: float
) -> tuple[Comparison, dict[str, Column]]:
    """The sum over a table's rows, and the table's own columns."""
    table = read_table(path, _COLUMNS)
    table.refuse_total()
    columns = []
    for key, spellings in _COLUMNS.items():
        if (name := table.find(*spellings)) is None:
            raise unknown("column", key, table.names, table.source)
        columns.append(table.numbers(name))
    k, sumw, sumw2 = columns
    result = _compare(k, sumw, sumw2, None, (prior_a, prior_b), lambda i: f"{table.place(i)}: ")
    return result, table.columns()


def _numbers(name: str, values: ArrayLike | None) -> Array:
    try:
        array = np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError, OverflowError):
        raise argument(name, values).refuse("numbers") from None
    if not np.isfinite(array).all():
        raise argument(name, array[~np.isfinite(array)][0]).refuse("a finite number")
    return array


def _compare(
    k: Array,
    sumw: Array,
    sumw2: Array,
    weights: Array | None,
    prior: tuple[float, float],
    place: Callable[[int], str],
) -> Comparison:
    """``k``, ``sumw`` and ``sumw2`` are (bins,). ``weights`` (events,) are those of one bin."""
    a = argument("prior_a", prior[0]).non_negative()
    b = argument("prior_b", prior[1]).non_negative()
    check_counts(k, lambda i: f"{place(i)}k")
    check_prediction(k, sumw, sumw2, place)
    refuse_first(sumw > 1e150, lambda i: f"{place(i)}sumw must be below 1e150, got {sumw[i]:g}")
    effective = effective_count(sumw, sumw2)
    count = effective if weights is None else np.array([float(len(weights))])
    poisson, exact = kernels.log_poisson(k, sumw), np.isinf(count)
    by_bin = {
        "log_poisson": poisson,
        "log_effective": kernels.log_effective(k, sumw, sumw2, a, b),
        "log_mean": kernels.log_mean(k, sumw, sumw2),
        "log_barlow_beeston": np.where(exact, poisson, kernels.log_barlow_beeston(k, sumw, count)),
        "chi2_modified": kernels.chi2_modified(k, sumw, sumw2),
        "effective_events": effective,
    }
    notices = list(_about_prediction(sumw, sumw2, exact, place))
    try:
        convolution = None if weights is None else _convolution(k[0], weights)
    except NoAnswerError as reason:
        convolution = None
        notices.append(Notice("no_convolution", f"There is no convolution likelihood: {reason}."))
    events = float(effective_count(np.asarray(_total(sumw)), np.asarray(_total(sumw2))))
    return Comparison(
        log_likelihood=LogLikelihoods(
            poisson=_total(by_bin["log_poisson"]),
            effective=_total(by_bin["log_effective"]),
            mean=_total(by_bin["log_mean"]),
            barlow_beeston=_total(by_bin["log_barlow_beeston"]),
            convolution=convolution,
        ),
        chi2_modified=_total(by_bin["chi2_modified"]),
        effective_events=events if math.isfinite(events) else None,
        bins=len(k),
        k=_total(k),
        sumw=_total(sumw),
        sumw2=_total(sumw2),
        prior_a=a,
        prior_b=b,
        warnings=tuple(notices),
        by_bin=by_bin,
    )


def _total(values: Array) -> float:
    with np.errstate(over="ignore"):
        return float(values.sum())


def _convolution(k: float, weights: Array) -> float:
    if (weights < 0).any():
        raise NoAnswerError("it is not defined for negative weights")
    return log_convolution(k, weights)


def _about_prediction(
    sumw: Array, sumw2: Array, exact: Mask, place: Callable[[int], str]
) -> Iterator[Notice]:
    if exact.any():
        message = "Where sumw2 is 0 there is nothing to profile, and Barlow-Beeston is Poisson."
        yield Notice("exact_prediction", message)
    cancelled = (sumw == 0) & (sumw2 > 0)
    if cancelled.any():
        where = place(int(cancelled.argmax()))
        message = f"L_Eff is 0 where weights cancel ({where}sumw is 0, sumw2 is not). Merge bins."
        yield Notice("weights_cancel", message)
