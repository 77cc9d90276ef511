"""Every likelihood of the same counts, side by side: ``zcalc likelihood``."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from symcalc import kernels
from symcalc.arrays import Array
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
    a, b = (
        argument(f"prior_{x}", value).non_negative() for x, value in zip("ab", prior, strict=True)
    )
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
    notices: list[Notice] = []
    if exact.any():
        message = "Where sumw2 is 0 there is nothing to profile, and Barlow-Beeston is Poisson."
        notices.append(Notice("exact_prediction", message))
    if (cancelled := (sumw == 0) & (sumw2 > 0)).any():
        where = place(int(cancelled.argmax()))
        message = f"L_Eff is 0 where weights cancel ({where}sumw is 0, sumw2 is not). Merge bins."
        notices.append(Notice("weights_cancel", message))
    convolution = None
    try:
        if weights is not None and (weights < 0).any():
            raise NoAnswerError("it is not defined for negative weights")
        if weights is not None:
            convolution = log_convolution(k[0], weights)
    except NoAnswerError as reason:
        notices.append(Notice("no_convolution", f"There is no convolution likelihood: {reason}."))
    with np.errstate(over="ignore"):
        *logs, chi2, _ = (float(values.sum()) for values in by_bin.values())
        totals = k.sum(), sumw.sum(), sumw2.sum()
    events = float(effective_count(np.asarray(totals[1]), np.asarray(totals[2])))
    return Comparison(
        LogLikelihoods(logs[0], logs[1], logs[2], logs[3], convolution),
        chi2,
        events if math.isfinite(events) else None,
        len(k),
        float(totals[0]),
        float(totals[1]),
        float(totals[2]),
        a,
        b,
        tuple(notices),
        by_bin,
    )
