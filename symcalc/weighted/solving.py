"""Finds a fit's maximum from a rough start, and makes sure that it is one."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, NoAnswerError, listing
from symcalc.newton import minimize_one
from symcalc.results import Notice
from symcalc.weighted.density import UndefinedError, Values
from symcalc.weighted.matrices import inverse
from symcalc.weighted.mixture import Mixture, Objective, Sample
from symcalc.weighted.quadrature import located
from symcalc.weighted.setup import Parameter

_TOLERANCE = 1e-7  # of the squared distance to the minimum, in errors, before a last step
_STALLED = 1e-2  # the same, where kinks in the likelihood stop Newton's method short
_PATIENCE = 150  # evaluations from one start
_PILOT = 40_000  # events that find the start for a sample of several times as many


@dataclass(frozen=True)
class Solution:
    """A minimum. ``hessian`` includes the constraints, which add ``precision`` to its diagonal."""

    names: list[str]
    values: dict[str, float]
    minimum: float
    hessian: Array
    precision: Array
    free: Mask
    warnings: tuple[Notice, ...] = ()

    @property
    def covariance(self) -> Array:
        return inverse(self.hessian, self.names, self.free)


@dataclass(frozen=True)
class Problem:
    """An objective in ``names``, under their limits and constraints.

    ``unit`` is about the change of the objective at one standard deviation, times two.
    """

    objective: Callable[[Values], Objective]
    names: list[str]
    parameters: Mapping[str, Parameter]
    what: str
    unit: float = 1.0

    def column(self, field: str) -> Array:
        return np.array([getattr(self.parameters[name], field) for name in self.names], float)

    def solve(self, start: Values, held: Collection[str] = ()) -> Solution:
        """The minimum that Newton's method reaches from ``start``."""
        first = np.array([start[name] for name in self.names])
        free = (self.column("fixed") == 0) & np.array([name not in held for name in self.names])
        low, high = (np.where(free, self.column(end), first) for end in ("low", "high"))
        centre, precision = self.column("value"), self.column("precision")
        visited: list[tuple[float, int, Array]] = []

        def values(x: Array) -> dict[str, float]:
            return {**start, **dict(zip(self.names, x.tolist(), strict=True))}

        def constrained(x: Array) -> tuple[float, Array, Array]:
            if len(visited) == _PATIENCE:
                raise NoAnswerError
            try:
                value, gradient, hessian = self.objective(values(x))
            except UndefinedError:
                value, gradient, hessian = np.array(np.nan), 0 * x, np.eye(len(x))
            pull = precision * (x - centre)
            total = float(value + pull @ (x - centre) / 2)
            visited.append((total if math.isfinite(total) else math.inf, len(visited), x.copy()))
            return total, gradient + pull, hessian + np.diag(precision)

        try:
            best = minimize_one(constrained, first, low, high, tolerance=_TOLERANCE * self.unit)
        except NoAnswerError:
            best = min(visited)[2]
        visited.clear()
        minimum, gradient, hessian = constrained(best)
        at_limit = free & ((best <= low) | (best >= high))
        pressed = at_limit & (np.where(best <= low, gradient, -gradient) >= 0)
        self._check(first, best, minimum, gradient, hessian, free & ~pressed)
        try:
            inverse(hessian, self.names, free)
        except (InputError, NoAnswerError):
            free &= ~pressed
        notices = tuple(
            Notice("at_limit", f"{name} ended on its limit {value:g}, so errors may not cover")
            for name, value in zip(np.array(self.names)[at_limit], best[at_limit], strict=True)
        )
        return Solution(self.names, values(best), minimum, hessian, precision, free, notices)

    def _check(
        self, first: Array, best: Array, value: float, gradient: Array, hessian: Array, free: Mask
    ) -> None:
        failed = f"{self.what} did not converge"
        if not math.isfinite(value):
            raise NoAnswerError(f"{failed}: the likelihood is not finite at its start")
        try:
            step = inverse(hessian, self.names, free) @ gradient
        except NoAnswerError as error:
            raise NoAnswerError(f"{failed}: {error}; try other starting values") from None
        # On a plateau the gain of a step vanishes, but its length does not.
        running = (np.abs(step) > 1e-2 * np.abs(best)) & (np.abs(best) > 1e3 * np.abs(first))
        running &= first != 0
        if running.any():
            names = listing(np.array(self.names)[running])
            raise NoAnswerError(f"{failed}: {names} runs off to infinity; fix it or limit it")
        if not step @ gradient < _STALLED * self.unit:
            raise NoAnswerError(f"{failed}; try other starting values, or fix a parameter")


def likelihood(
    mixture: Mixture,
    sample: Sample,
    parameters: Mapping[str, Parameter],
    what: str,
    scale: float = 1,
) -> Problem:
    """The weighted fit of a sample, which stands for ``scale`` times its events."""
    weights = sample.weights
    unit = float(weights @ weights) / float(np.abs(weights).sum())
    if scale != 1:
        sample = Sample(sample.points, weights * scale)
    return Problem(
        lambda values: mixture.objective(sample, values),
        mixture.names,
        parameters,
        what,
        unit * scale,
    )


def maximise(
    mixture: Mixture,
    sample: Sample,
    parameters: Mapping[str, Parameter],
    start: Values,
    what: str,
    *,
    near: bool = False,
) -> Solution:
    """The maximum of a mixture's likelihood. ``near`` says that the start is close to it."""
    if not (total := float(sample.weights.sum())) > 0:
        raise NoAnswerError(f"{what} has no answer: the weights add up to {total:.6g}")
    problem = likelihood(mixture, sample, parameters, what)
    start = _with_total(mixture, parameters, start, total)
    with suppress(InputError, NoAnswerError):
        if near:
            return problem.solve(start)
        if len(sample) > 3 * _PILOT:
            scale = len(sample) / _PILOT
            pilot = likelihood(mixture, sample.thinned(_PILOT), parameters, what, scale)
            found = _search(pilot, mixture, start)
            if _clear(found, mixture, pilot):
                return problem.solve(found.values)
    try:
        return _search(problem, mixture, start)
    except NoAnswerError:
        _check_events(mixture, sample, start)
        raise


def _with_total(
    mixture: Mixture, parameters: Mapping[str, Parameter], start: Values, total: float
) -> dict[str, float]:
    """The start, with the free yields scaled so that the sample has the right size."""
    loose = [n for n in mixture.yields if not (parameters[n].fixed or parameters[n].precision)]
    rest = total - sum(start[name] for name in mixture.yields if name not in loose)
    floor = 1e-3 * max((start[name] for name in loose), default=0) or 1.0
    guesses = {name: start[name] if start[name] > 0 else floor for name in loose}
    scale = max(rest, total / 100) / (sum(guesses.values()) or 1)
    limited = {
        name: min(max(guess * scale, parameters[name].low), parameters[name].high)
        for name, guess in guesses.items()
    }
    return {**start, **limited}


def _clear(found: Solution, mixture: Mixture, problem: Problem) -> bool:
    """Whether every species stands out, which it does not at a false maximum."""
    errors = np.sqrt(found.covariance.diagonal() * problem.unit)
    return all(found.values[n] >= 5 * e for n, e in zip(mixture.yields, errors, strict=False))


def _search(problem: Problem, mixture: Mixture, start: Values) -> Solution:
    """The best maximum from the start and, if that fails or is in doubt, from others."""
    found: list[Solution] = []
    faults: list[InputError | NoAnswerError] = []
    for attempt, values in enumerate(_starts(problem, mixture, start)):
        try:
            found.append(problem.solve(values))
        except (InputError, NoAnswerError) as fault:
            faults.append(fault)
        if found:
            best = min(found, key=lambda solution: round(solution.minimum / problem.unit, 3))
            if _clear(best, mixture, problem) or (attempt >= 1 and _positive(best, mixture)):
                break
    if not found:
        raise faults[0]
    return _unmirrored(problem, best, start)


def _positive(found: Solution, mixture: Mixture) -> bool:
    return all(found.values[name] >= 0 for name in mixture.yields)


def _starts(problem: Problem, mixture: Mixture, start: Values) -> Iterator[Values]:
    shapes = [n for n in mixture.names[len(mixture.yields) :] if not problem.parameters[n].fixed]
    # With the yields held, a peak that is badly placed must find its events rather than fade.
    if shapes and len(mixture.yields) > 1:
        with suppress(InputError, NoAnswerError):
            yield problem.solve(start, held=mixture.yields).values
    yield start
    for name in shapes[:8]:
        for factor in (4, 0.25, -1):
            value, parameter = start[name] * factor or 0.1 * factor, problem.parameters[name]
            if parameter.low < value < parameter.high and not parameter.precision:
                yield {**start, name: value}


def _unmirrored(problem: Problem, found: Solution, start: Values) -> Solution:
    """A width that enters only squared keeps the sign that it started with."""
    for name in problem.names:
        if found.values[name] * start[name] < 0 and not problem.parameters[name].precision:
            mirrored = {**found.values, name: -found.values[name]}
            with suppress(InputError, NoAnswerError):
                if problem.objective(mirrored).value == problem.objective(found.values).value:
                    found = problem.solve(mirrored)
    return found


def _check_events(mixture: Mixture, sample: Sample, start: Values) -> None:
    local = mixture.at(start)
    for block in sample.blocks():
        if not (possible := local(block.points).total > 0).all():
            places = " and ".join(component.place for component in mixture.components.values())
            event = located(block.points, int(possible.argmin()))
            raise InputError(f"{places}: the density is not positive at the event {event}")
