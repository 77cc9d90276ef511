"""The best threshold on one variable, by one sort and one kernel call."""

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index
from symcalc.counting.read.options import quantity
from symcalc.counting.results import Cut
from symcalc.errors import InputError, NoAnswerError
from symcalc.files.events import EventSource, read_events
from symcalc.inference.low_counts import FEW_EVENTS
from symcalc.reading.node import argument
from symcalc.results import Notice

_CURVE_POINTS = 1000


def best_cut(
    signal: EventSource,
    background: EventSource,
    variable: str,
    *,
    weights: str | None = None,
    sigma: float | str | None = None,
    below: bool = False,
    min_events: float = 10,
    where: str | None = None,
) -> Cut:
    """The selection ``variable ≥ threshold`` that has the highest expected significance.

    Parameters
    ----------
    signal, background
        Event files, or mappings of columns.
    weights
        The column of event weights, which may be negative. Without it each event weighs 1.
    sigma
        A Gaussian uncertainty on the selected background: "10%", or a number of events.
    below
        Select ``variable ≤ threshold`` instead.
    min_events
        The least effective number of selected background events, (Σw)²/Σw².
    where
        A formula that events must pass first.

    Examples
    --------
    >>> best_cut({"x": [3, 4, 5]}, {"x": [1, 2, 2, 4]}, "x", min_events=1).threshold
    3.0
    """
    min_events = argument("min_events", min_events).non_negative()
    size, percent = quantity("sigma", 0 if sigma is None else sigma)
    argument("sigma", size).non_negative()
    samples = []
    for name, source in (("signal", signal), ("background", background)):
        events = read_events(source, [variable, *filter(None, [weights])], where=where)
        if not len(x := events[variable]):
            raise InputError(f"there are no {name} events{' that pass where' * bool(where)}")
        samples.append((x if below else -x, events[weights] if weights else np.ones(len(x))))

    keys, s, b, variance = _running_sums(*samples[0], *samples[1])
    with np.errstate(all="ignore"):
        effective = np.where(b > 0, b * b / variance, 0)
    width = b * (size / 100) if percent else size
    z = kernels.z_asimov_gaussian(s, b, width) if size else kernels.z_asimov(s, b)
    allowed = (effective >= min_events * (1 - 1e-12)) & (b > 0) & (s > 0)
    if not allowed.any():
        raise NoAnswerError(
            f"no threshold keeps signal and {min_events:g} effective background events; the most "
            f"is {effective.max():.3g}. Lower min-events, or simulate more background"
        )
    best = int(np.where(allowed, z, -1).argmax())
    sign = 1 if below else -1
    threshold = float(sign * keys[best])

    notices = []
    if effective[best] < 1.5 * min_events and (z[:best] > z[best]).any():
        message = "The best threshold is near where the simulated background runs out."
        notices.append(Notice("simulation_limited", f"{message} With more, it may be tighter."))
    if b[best] < FEW_EVENTS:
        message = f"With {b[best]:.3g} background events the asymptotic Z can be far off."
        notices.append(Notice("low_counts", f"{message} Check it with zcalc significance."))
    # Evenly in the variable, and evenly in the logarithm of the number of events that pass.
    shown = np.searchsorted(keys, np.linspace(keys[0], keys[-1], _CURVE_POINTS))
    shown = np.union1d(shown, np.geomspace(1, len(keys), _CURVE_POINTS).astype(int) - 1)
    shown = np.union1d(np.minimum(shown, len(keys) - 1), [best])
    columns = {"threshold": sign * keys, "z": z, "s": s, "b": b, "effective_events": effective}
    known = f"with a Gaussian uncertainty of {size:g}{'%' if percent else ' events'}"
    return Cut(
        threshold=threshold,
        z=float(z[best]),
        s=float(s[best]),
        b=float(b[best]),
        effective_events=float(effective[best]),
        selection=f"{variable} {'<=' if below else '>='} {threshold!r}",
        model=f"One signal region; the background {known if size else 'known exactly'}.",
        curve={name: column[shown] for name, column in columns.items()},
        min_events=min_events,
        warnings=tuple(notices),
    )


def _running_sums(
    x_s: Array, w_s: Array, x_b: Array, w_b: Array
) -> tuple[Array, Array, Array, Array]:
    """The distinct values, rising, and up to each the two samples' Σw and the background's Σw²."""
    keys, order = _sorted(np.concatenate([x_s, x_b]))
    of_signal = order < len(x_s)
    b = np.concatenate([w_s, w_b]).take(order)
    s = b * of_signal
    b -= s
    sums = [keys, *(np.cumsum(w, out=w) for w in (s, b, b * b))]
    if not (last := np.append(keys[1:] != keys[:-1], True)).all():  # equal values pass together
        sums = [array[last] for array in sums]
    return sums[0], sums[1], sums[2], sums[3]


def _sorted(values: Array) -> tuple[Array, Index]:
    """The values in rising order, and where each came from.

    ``sort`` is several times quicker than ``argsort``, so each index rides along in the last bits
    of its value. A stable sort, which is linear on nearly sorted data, then mends the close ones.
    """
    mask = (1 << len(values).bit_length()) - 1
    order = values.view(np.int64) & ~mask
    order |= np.arange(len(values))
    order.view(np.float64).sort()
    order &= mask
    values = values.take(order)
    if (values[1:] < values[:-1]).any():
        mended = np.argsort(values, kind="stable")
        return values.take(mended), order.take(mended)
    return values, order
