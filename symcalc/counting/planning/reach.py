"""The signal or the luminosity that a significance takes, and the ceiling that systematics set."""

from collections.abc import Callable

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting import notices as diagnostics
from symcalc.counting.experiment import Case, Source
from symcalc.counting.likelihood.minimize import fit, pose
from symcalc.counting.one_region.spec import OneRegion
from symcalc.counting.plans import Reach
from symcalc.counting.profiles import best, truth
from symcalc.counting.significance import profile
from symcalc.errors import InputError
from symcalc.inference.roots import positive_roots

# The most events at which a fit is well conditioned, and the same for a closed form.
_SOLVER_EVENTS, _KERNEL_EVENTS = 1e10, 1e30
_SEARCH_EVENTS = 1e6  # with more, the fit stays in its minimum and seeks no other
_RUNGS_TO_SPARE = 5


def reach(case: Case, z: float, asimov: str) -> Reach:
    source, spec = case.source, case.source.spec
    if asimov == "postfit":
        source = spec.centred(truth(spec.likelihood, asimov, 0.0))
    signal = np.broadcast_to(spec.signal.sum(axis=1), spec.points)
    if (empty := ~spec.signal.any(axis=1)).any():
        raise InputError(f"{case.place(int(empty.argmax()))}reach needs a signal that is not zero")
    events = np.broadcast_to(np.abs(spec.yields).sum(axis=(1, 2)), spec.points)
    most = _KERNEL_EVENTS if _is_closed(source) else _SOLVER_EVENTS
    ones = np.ones(spec.points)

    def needed(change: Callable[[Source, Array], Source], guess: Array, highest: Array) -> Array:
        """The factor that gives Z. Points with no highest factor have none."""
        roots, some = np.full(len(guess), np.nan), np.flatnonzero(highest)

        def shortfall(factor: Array, rows: Index) -> Array:
            return profile(change(source.take(some[rows]), factor), "prefit").z / z - 1

        if some.size:
            roots[some] = positive_roots(shortfall, guess[some], guess[some] * 1e-30, highest[some])
        return roots

    size = np.abs(spec.signal).sum(axis=1) * ones
    mu = needed(lambda model, x: model.with_signal_times(x), z / size, (most + 1e4 * events) / size)
    scale = max_z = None
    endless = np.isinf(profile(source.with_signal_times(ones), "prefit").z)
    mu[endless] = 0
    notices = [*case.notices, *diagnostics.degenerate(case)]
    notices += case.flag("infinite", endless, lambda _: "With no background, any signal suffices.")
    notices += case.flag("unreachable", np.isnan(mu), lambda _: f"No signal reaches Z = {z:g}.")
    if case.has_signal:
        rungs, squares = _climb(source, np.maximum(most / events, 16))
        max_z, unknown = _ceiling(squares)
        message = "The fit fails at high luminosity, so whether Z has a ceiling is not known."
        notices += case.flag("unknown_ceiling", unknown, lambda _: message)
        highest = np.where(squares >= z**2, rungs, 0).max(axis=0)
        highest[endless | (max_z <= z * (1 + 1e-9))] = 0  # a ceiling itself is never reached
        scale = needed(lambda model, x: model.with_luminosity(x), ones, highest)
        scale[endless] = 0
        notices += case.flag(
            "unreachable",
            np.isnan(scale),
            lambda i: (
                f"No luminosity reaches Z = {z:g}: systematics stop it at {max_z[i]:.4g}."
                if np.isfinite(max_z[i])
                else f"Z = {z:g} is not reached at the highest luminosity that could be fitted."
            ),
        )
    notices += diagnostics.low_counts(case, diagnostics.SIGNIFICANCE_REMEDY, observed=False)
    factor = mu if case.has_signal else None
    result = Reach(z, mu * signal, factor, scale, max_z, case.sentence, asimov, tuple(notices))
    return case.finished(result)  # type: ignore[no-any-return]


def _is_closed(source: Source) -> bool:
    return isinstance(source, OneRegion) and (
        source.kind in ("known", "gaussian") or (source.is_counted and len(source.b) <= 2)
    )


def _climb(source: Source, highest: Array) -> tuple[Array, Array]:
    """Luminosities that rise fourfold up to the highest, and Z² at each, (rungs, points).

    The solver starts each fit from the one before, since the valley narrows as the data grow.
    Where it gives out, the ladder ends on NaN.
    """
    if _is_closed(source):
        rungs = highest / np.array([[16], [4], [1]])
        return rungs, np.array([profile(source.with_luminosity(x), "prefit").z ** 2 for x in rungs])
    count = int(np.ceil(np.log(highest.max()) / np.log(4))) + 1
    rungs = highest / 4.0 ** np.arange(count)[::-1, None]
    squares, found = np.full(rungs.shape, np.nan), None
    for rung, square in zip(rungs, squares, strict=True):
        likelihood = source.with_luminosity(rung).spec.likelihood
        data = likelihood.expected(truth(likelihood, "prefit", 1.0), np.arange(len(rung)))
        problem = pose(likelihood, data, 0.0)
        search = bool(data.counts.sum(axis=1).min() < _SEARCH_EVENTS)
        found = best(problem) if found is None else fit(problem, found.x, search=search)
        square[:] = 2 * np.maximum(found.value, 0)
        if np.isnan(square).all():
            break
    return rungs, squares


def _ceiling(squares: Array) -> tuple[Array, Mask]:
    """Z at infinite luminosity L, or NaN if it has no bound; and where the fits cannot tell.

    A bounded Z² nears its limit as 1/L, so each fourfold step gains a quarter of the one before.
    """
    reached = (np.isnan(squares).cumsum(axis=0) == 0).sum(axis=0)
    unknown = reached < max(3, len(squares) - _RUNGS_TO_SPARE)
    last = np.maximum(reached - np.array([[3], [2], [1]]), 0)
    low, middle, high = np.take_along_axis(squares, last, axis=0)
    with np.errstate(invalid="ignore"):
        gain = high - middle
        bounded = (gain <= 1e-9 * high + 1e-12) | (gain < (middle - low) / 2)
        return np.where(
            bounded & ~unknown, np.sqrt(np.maximum(high + gain / 3, 0)), np.nan
        ), unknown
