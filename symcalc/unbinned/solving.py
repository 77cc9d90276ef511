"""Finds a fit's maximum from a rough start, and makes sure that it is one."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, NoAnswerError, listing
from symcalc.inference.newton import minimize_one
from symcalc.reading.parameters import Parameter
from symcalc.results import Notice
from symcalc.unbinned.density.density import Normalised, UndefinedError, Values
from symcalc.unbinned.density.quadrature import located
from symcalc.unbinned.events import Events
from symcalc.unbinned.matrices import inverse
from symcalc.unbinned.mixture import Mixture, Objective
from symcalc.unbinned.solution import OnLimit, Solution

_TOLERANCE = 1e-7  # of the squared distance to the minimum, in errors, before a last step
_STALLED = 1e-2  # the same, where kinks in the likelihood stop Newton's method short
_PATIENCE = 150  # evaluations from one start
_RESTARTS = 12
_SHIFTS = np.outer([0.003, 0.01, 0.02, 0.035, 0.05, 0.08], [-1, 1]).ravel().tolist()
_OTHER_START = "try other starting values (--start NAME=VALUE, or start= in Python)"
_PILOT = 40_000  # events that find the start for a sample of several times as many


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
    species: tuple[str, ...] = ()  # whose yields are the first of the names

    def column(self, field: str) -> Array:
        return np.array([getattr(self.parameters[name], field) for name in self.names], float)

    def height(self, values: Values) -> float:
        """The objective, or infinity where there is none."""
        with suppress(UndefinedError):
            if math.isfinite(value := float(self.objective(values).value)):
                return value
        return math.inf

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
            """The value and gradient with the constraints, and the Hessian without."""
            if len(visited) == _PATIENCE:
                raise NoAnswerError
            try:
                value, gradient, hessian = self.objective(values(x))
            except UndefinedError:
                value, gradient, hessian = np.array(np.nan), 0 * x, np.eye(len(x))
            pull = precision * (x - centre)
            total = float(value + pull @ (x - centre) / 2)
            visited.append((total if math.isfinite(total) else math.inf, len(visited), x.copy()))
            return total, gradient + pull, hessian

        def objective(x: Array) -> tuple[float, Array, Array]:
            value, gradient, curvature = constrained(x)
            return value, gradient, curvature + np.diag(precision)

        try:
            best = minimize_one(objective, first, low, high, tolerance=_TOLERANCE * self.unit)
        except NoAnswerError:
            best = min(visited)[2]
        visited.clear()
        minimum, gradient, curvature = constrained(best)
        hessian = curvature + np.diag(precision)
        at_limit = free & ((best <= low) | (best >= high))
        pressed = at_limit & (np.where(best <= low, gradient, -gradient) >= 0)
        # A parameter on its limit is held, and so is any that it leaves without effect.
        idle = free & ~at_limit & at_limit.any() & (hessian.diagonal() == 0) & (gradient == 0)
        try:
            self._check(first, best, minimum, gradient, hessian, free & ~pressed & ~idle)
        except (InputError, NoAnswerError):
            self._check_bounded(best, low)
            raise
        on_limit = {
            self.names[i]: OnLimit("min" if best[i] <= low[i] else "max", abs(float(gradient[i])))
            for i in np.flatnonzero(at_limit)
        }
        undetermined = tuple(compress(self.names, idle))
        return Solution(
            self.names,
            values(best),
            minimum,
            curvature,
            precision,
            free & ~at_limit & ~idle,
            tuple(_limit_notices(values(best), on_limit, undetermined)),
            self.species,
            on_limit,
            undetermined,
            self.unit,
        )

    def _check_bounded(self, best: Array, low: Array) -> None:
        """Whether a fit failed because a yield sank, and took the sum of the yields below 0."""
        yields = best[: len(self.species)]
        unbounded = np.where(np.isinf(low[: len(yields)]), yields, 0)
        if yields.sum() < 0 and unbounded.min() < 0:
            species = self.species[int(unbounded.argmin())]
            raise NoAnswerError(
                f"{self.what} has no maximum: the yield of {species} runs negative without bound, "
                "since too few events lie where that species is expected; give it min = 0, as in "
                f"species.{species}.yield = {{ value = 1, min = 0 }}"
            ) from None

    def _check(
        self, first: Array, best: Array, value: float, gradient: Array, hessian: Array, free: Mask
    ) -> None:
        failed = f"{self.what} did not converge"
        if not math.isfinite(value):
            raise NoAnswerError(
                f"{failed}: the likelihood is not finite at its start; {_OTHER_START}"
            )
        try:
            step = inverse(hessian, self.names, free, self.species) @ gradient
        except NoAnswerError as error:
            advice = f"{_OTHER_START}, or fix one if only their ratios matter"
            raise NoAnswerError(f"{failed}: {error}; {advice}") from None
        # On a plateau the gain of a step vanishes, but its length does not.
        running = (np.abs(step) > 1e-2 * np.abs(best)) & (np.abs(best) > 1e3 * np.abs(first))
        running &= first != 0
        if running.any():
            names = listing(np.array(self.names)[running])
            raise NoAnswerError(f"{failed}: {names} runs off to infinity; fix it or limit it")
        if not step @ gradient < _STALLED * self.unit:
            raise NoAnswerError(f"{failed}; {_OTHER_START}, or fix a parameter")


def _limit_notices(
    values: Values, on_limit: Collection[str], undetermined: Collection[str]
) -> Iterator[Notice]:
    for name in on_limit:
        yield Notice(
            "at_limit",
            f"{name} ended on its limit {values[name]:g}, so errors may not cover: its own is "
            "one-sided, and the others' are found with it held there",
        )
    if undetermined:
        yield Notice(
            "undetermined",
            f"nothing determines {listing(undetermined)} with {listing(on_limit)} on a limit; "
            "the values given are arbitrary, and the errors of the others hold for those values",
        )


def likelihood(
    mixture: Mixture,
    sample: Events,
    parameters: Mapping[str, Parameter],
    what: str,
    scale: float = 1,
) -> Problem:
    """The weighted fit of a sample, which stands for ``scale`` times its events."""
    weights = sample.weights
    unit = float(weights @ weights) / float(np.abs(weights).sum())
    if scale != 1:
        sample = Events(sample.points, weights * scale)
    return Problem(
        lambda values: mixture.objective(sample, values),
        mixture.names,
        parameters,
        what,
        unit * scale,
        mixture.species,
    )


def maximise(
    mixture: Mixture,
    sample: Events,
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
            found = _search(pilot, mixture, sample, start)
            if _clear(found, mixture, pilot):
                return problem.solve(found.values)
    try:
        return _search(problem, mixture, sample, start)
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
    if any(name in found.on_limit for name in mixture.yields):
        return False
    errors = np.sqrt(found.covariance.diagonal() * problem.unit)
    return all(found.values[n] >= 5 * e for n, e in zip(mixture.yields, errors, strict=False))


def _search(problem: Problem, mixture: Mixture, sample: Events, start: Values) -> Solution:
    """The best maximum from the start and, if that fails or is in doubt, from others."""
    found: list[Solution] = []
    faults: list[InputError | NoAnswerError] = []
    for attempt, values in enumerate(_starts(problem, mixture, sample, start)):
        try:
            found.append(problem.solve(values))
        except (InputError, NoAnswerError) as fault:
            faults.append(fault)
        if found:
            best = min(found, key=lambda solution: round(solution.minimum / problem.unit, 3))
            plausible = _positive(best, mixture) and not best.undetermined
            if plausible and (attempt >= 1 or _clear(best, mixture, problem)):
                break
    if not found:
        raise faults[0]
    return _past_ends(problem, mixture, _unmirrored(problem, best, start))


def _past_ends(problem: Problem, mixture: Mixture, found: Solution) -> Solution:
    """An end that moves, as that of ARGUS, makes a maximum at each event: try along its way."""
    for component in mixture.components.values():
        if not isinstance(density := component.at(found.values), Normalised):
            continue
        span = min(high - low for low, high in density.function.ranges.values())
        for name in compress(component.parameters, density.area.rough):
            own, origin = problem.parameters[name], found.values
            for share in _SHIFTS:
                if own.low < (value := origin[name] + share * span) < own.high:
                    with suppress(InputError, NoAnswerError):
                        other = problem.solve({**origin, name: value})
                        found = min(found, other, key=lambda solution: solution.minimum)
    return found


def _positive(found: Solution, mixture: Mixture) -> bool:
    """Whether no species makes room for another by going below zero."""
    densities = [component.at(found.values) for component in mixture.components.values()]
    dips = any(isinstance(density, Normalised) and density.area.negative for density in densities)
    return len(densities) == 1 or (not dips and all(found.values[n] >= 0 for n in mixture.yields))


def _starts(problem: Problem, mixture: Mixture, sample: Events, start: Values) -> Iterator[Values]:
    shapes = [n for n in mixture.names[len(mixture.yields) :] if not problem.parameters[n].fixed]
    # With the yields held, a peak that is badly placed must find its events rather than fade.
    if shapes and len(mixture.yields) > 1:
        with suppress(InputError, NoAnswerError):
            yield problem.solve(start, held=mixture.yields).values
    yield start
    # Each parameter in turn is rescaled, or put among the events in case it is a peak's place.
    places = np.quantile([*sample.thinned(1000).points.values()], (0.25, 0.5, 0.75), axis=1)
    trials = []
    for name in shapes:
        own, size = problem.parameters[name], start[name] or 0.1
        for value in (4 * size, size / 4, -size, *places.ravel().tolist()):
            if own.low < value < own.high and not own.precision:
                trials.append({**start, name: value})
    yield from sorted(trials, key=problem.height)[:_RESTARTS]


def _unmirrored(problem: Problem, found: Solution, start: Values) -> Solution:
    """A width that enters only squared keeps the sign that it started with."""
    for name in problem.names:
        if found.values[name] * start[name] < 0 and not problem.parameters[name].precision:
            mirrored = {**found.values, name: -found.values[name]}
            with suppress(InputError, NoAnswerError):
                if problem.height(mirrored) == problem.height(found.values):
                    found = problem.solve(mirrored)
    return found


def _check_events(mixture: Mixture, sample: Events, start: Values) -> None:
    at_points = mixture.at(start)
    for block in sample.blocks():
        if not (possible := at_points(block.points).total > 0).all():
            places = " and ".join(component.place for component in mixture.components.values())
            event = located(block.points, int(possible.argmin()))
            raise InputError(f"{places}: the density is not positive at the event {event}")
