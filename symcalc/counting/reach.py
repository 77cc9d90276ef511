"""The signal or the luminosity that a significance takes, and the ceiling that systematics set."""

from collections.abc import Callable

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting import diagnostics
from symcalc.counting.case import Case, Source
from symcalc.counting.one_bin import OneBin
from symcalc.counting.profiles import truth
from symcalc.counting.results import Reach
from symcalc.counting.roots import positive_roots
from symcalc.counting.significance import profile
from symcalc.errors import InputError

# The most events at which a fit is well conditioned, and the same for a closed form.
_SOLVER_EVENTS, _KERNEL_EVENTS = 1e10, 1e30


def reach(case: Case, z: float, asimov: str) -> Reach:
    source, structure = case.source, case.source.structure
    if asimov == "postfit":
        source = structure.centred(truth(structure.likelihood, asimov, 0.0))
    signal = np.broadcast_to(structure.signal.sum(axis=1), structure.points)
    if (empty := ~structure.signal.any(axis=1)).any():
        raise InputError(f"{case.place(int(empty.argmax()))}reach needs a signal that is not zero")
    events = np.broadcast_to(np.abs(structure.yields).sum(axis=(1, 2)), structure.points)
    most = _KERNEL_EVENTS if _is_closed(source) else _SOLVER_EVENTS
    ones = np.ones(structure.points)

    def needed(change: Callable[[Source, Array], Source], guess: Array, highest: Array) -> Array:
        def shortfall(factor: Array, rows: Index) -> Array:
            return profile(change(source.take(rows), factor), "prefit").z / z - 1

        return positive_roots(shortfall, guess, guess * 1e-30, highest)

    size = np.abs(structure.signal).sum(axis=1) * ones
    mu = needed(lambda model, x: model.with_signal_times(x), z / size, (most + 1e4 * events) / size)
    scale = max_z = None
    notices = [*case.notices, *diagnostics.degenerate(case)]
    notices += case.flag("unreachable", np.isnan(mu), lambda _: f"No signal reaches Z = {z:g}.")
    if case.has_signal:
        highest = np.maximum(most / events, 16)
        scale = needed(lambda model, x: model.with_luminosity(x), ones, highest)
        max_z = _ceiling(source, highest)
        notices += case.flag(
            "unreachable",
            np.isnan(scale),
            lambda i: f"No luminosity reaches Z = {z:g}: systematics stop it at {max_z[i]:.4g}.",
        )
    notices += diagnostics.low_counts(case, diagnostics.SIGNIFICANCE_REMEDY, observed=False)
    factor = mu if case.has_signal else None
    result = Reach(z, mu * signal, factor, scale, max_z, case.sentence, asimov, tuple(notices))
    return case.finished(result)  # type: ignore[no-any-return]


def _is_closed(source: Source) -> bool:
    return isinstance(source, OneBin) and (
        source.kind in ("known", "gaussian") or (source.is_counted and len(source.b) <= 2)
    )


def _ceiling(source: Source, highest: Array) -> Array:
    """Z at infinite luminosity L, or NaN if it has no bound.

    A bounded Z² nears its limit as 1/L, so each fourfold step gains a quarter of the one before.
    """
    low, middle, high = (
        profile(source.with_luminosity(highest / step), "prefit").z ** 2 for step in (16, 4, 1)
    )
    with np.errstate(invalid="ignore"):
        gain = high - middle
        bounded = (gain <= 1e-9 * high + 1e-12) | (gain < (middle - low) / 2)
        return np.where(bounded, np.sqrt(np.maximum(high + gain / 3, 0)), np.nan)
