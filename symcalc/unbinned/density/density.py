"""A user's shape as a normalised density, with its derivatives in the parameters.

Areas come from quadrature in log space, differentiated under the integral.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.results import Notice
from symcalc.symbolic.derivatives import (
    Compiled,
    Formula,
    compiled,
    must_be_positive,
    up_to_a_constant,
)
from symcalc.symbolic.evaluate import vectorised
from symcalc.symbolic.parse import names_in
from symcalc.symbolic.shapes.landmarks import landmarks
from symcalc.unbinned.density.conditional import LineAreas
from symcalc.unbinned.density.derivatives import Area, Terms, integrated
from symcalc.unbinned.density.quadrature import (
    ACCURACY,
    Nodes,
    Points,
    Quadrature,
    Ranges,
    blocks,
    size_of,
    take,
)

Values: TypeAlias = Mapping[str, float]


class UndefinedError(InputError):
    """A shape is no density at these values. A fit takes a shorter step."""


class Function:
    """A formula at given values of its parameters, as it is written."""

    def __init__(self, shape: Compiled, ranges: Ranges, values: Values) -> None:
        self.shape, self.ranges, self.values = shape, ranges, values
        self._areas = [
            _log_area(Function(n.shape, ranges, values), n.variable) for n in shape.named
        ]

    @property
    def error(self) -> float:
        """The worst of the integrals behind it."""
        return max((area.error for area in self._areas), default=0.0)

    def __call__(self, points: Points) -> Terms:
        areas = [area.jet() if isinstance(area, Area) else area(points) for area in self._areas]
        factor, exponent = self.shape({**self.values, **points}, areas)
        return Terms.of(factor, exponent, len(self.shape.parameters), size_of(points))

    def cuts(self, name: str, inner: Ranges, lines: Points) -> Array:
        """Peaks, kinks and steps in one variable, (lines or 1, count): see ``Cuts``."""
        if name not in self.shape.variables:
            return np.empty((1, 0))
        spans = tuple((n, *ends) for n, ends in inner.items() if n in self.shape.variables)
        return landmarks(self.shape.formula, (name, *self.ranges[name]), spans)(
            {**self.values, **lines}
        )

    def probe(self, points: Points) -> tuple[Array, Array]:
        """What quadrature must get right: see ``Terms.probe``."""
        return self(points).probe()

    def area(self) -> Area:
        """The integral over the formula's own variables."""
        ranges = {name: self.ranges[name] for name in self.shape.variables} or {"": (0.0, 1.0)}
        rule = Quadrature(ranges, [self.cuts], self.probe)
        if rule.divergent[0]:
            raise UndefinedError(f"is {self._fault(rule)} near {rule.trouble}")
        return integrated(self, rule)

    def _fault(self, rule: Quadrature) -> str:
        unreal = any(np.isnan(self(p).value).any() for p in _in_blocks(rule.nodes()))
        return "not a real number" if unreal else "not integrable: it is infinite"


def _log_area(inner: Function, variable: str) -> Area | LineAreas:
    """Of a named shape, over its variable."""
    others = {name: inner.ranges[name] for name in inner.shape.variables if name != variable}
    if others:
        return LineAreas(inner, inner.cuts, {variable: inner.ranges[variable]}, others)
    if not (area := inner.area()).sign > 0:
        raise UndefinedError("holds a named shape whose area on the range is not positive")
    return area


def _in_blocks(nodes: Nodes) -> list[Points]:
    return [take(nodes.points, block) for block in blocks(len(nodes.weights))]


@dataclass(frozen=True)
class Normalised:
    """A density at given values of its parameters."""

    function: Function
    area: Area

    def __call__(self, points: Points) -> Terms:
        return self.function(points).over(self.area)

    @property
    def error(self) -> float:
        """The relative error of the worst integral behind it."""
        return max(self.area.error, self.function.error)

    def cuts(self, name: str, inner: Ranges, lines: Points) -> Array:
        """Those of its function."""
        return self.function.cuts(name, inner, lines)


@dataclass(frozen=True)
class Density:
    """A formula on some ranges, differentiated in those of its names that are ``free``."""

    formula: Formula
    ranges: Ranges
    free: tuple[str, ...]
    place: str
    _last: dict[tuple[float, ...], Normalised] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def __reduce__(self) -> tuple[Any, ...]:
        return Density, (self.formula, self.ranges, self.free, self.place)

    @cached_property
    def shape(self) -> Compiled:
        """The formula as code, without factors that normalising removes."""
        variables = tuple(self.ranges)
        return compiled(up_to_a_constant(self.formula, variables), variables, self.free)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The free names that the normalised shape depends on."""
        return self.shape.parameters

    @property
    def density(self) -> "Density":
        """Itself. The other components of a mixture are made from a density."""
        return self

    def at(self, values: Values) -> Normalised:
        """The density at these values. The last one is kept, as a fit asks for it repeatedly."""
        own = {name: values[name] for name in self.shape.names if name not in self.ranges}
        key = tuple(own.values())
        if (found := self._last.get(key)) is None:
            try:
                found = self._normalised(own)
            except UndefinedError as fault:
                raise UndefinedError(f"{self.place} {fault}{_with(own)}") from None
            self._last.clear()
            self._last[key] = found
        return found

    def _normalised(self, values: Values) -> Normalised:
        for name, test in positive_arguments(self.formula, tuple(self.ranges)):
            if not test(values) > 0:
                raise UndefinedError(f"needs a positive {name}")
        function = Function(self.shape, self.ranges, values)
        absent = [name for name in self.ranges if name not in self.shape.variables]
        volume = sum(math.log(self.ranges[name][1] - self.ranges[name][0]) for name in absent)
        parts = [
            (factor.parameters, own.area())
            for factor in self.shape.factors
            for own in [function if factor is self.shape else Function(factor, self.ranges, values)]
        ]
        area = Area.product(parts, self.parameters)
        if not area.sign > 0:
            raise UndefinedError(f"is {'negative' if area.sign else 'zero'} on its range")
        return Normalised(function, replace(area, log=area.log + volume))

    def marginal(self, name: str) -> "Density":
        """The density of the variable ``name`` and of those that it does not factorise from."""
        own = [factor for factor in self.shape.factors if name in factor.variables]
        if not own:
            return Density(self.formula**0, {name: self.ranges[name]}, (), self.place)
        ranges = {variable: self.ranges[variable] for variable in (name, *own[0].variables)}
        return Density(own[0].formula, ranges, (), self.place)

    def check(self, values: Values, *, derivatives: bool = True) -> None:
        """Refuse a shape that is no density at these values, or whose derivatives would mislead."""
        density = self.at(values)
        if density.area.negative:
            own = density.function.values
            raise InputError(f"{self.place} is negative at {density.area.negative}{_with(own)}")
        for name in self.shape.switching if derivatives else ():
            if self._jumps(name, density, lambda terms: terms.value):
                raise InputError(
                    f"{self.place} has a step that moves with {name}; a likelihood has no "
                    f"derivative there, so fix {name} or smooth the step with erf"
                )

    def _jumps(self, name: str, density: Normalised, of: Callable[[Terms], Array]) -> bool:
        """Whether a quantity jumps as a parameter carries a landmark past a point."""
        values = density.function.values
        middle = {v: np.array([a + 0.4142 * (b - a)]) for v, (a, b) in self.ranges.items()}
        for variable, (low, high) in self.ranges.items():
            others = {v: x for v, x in middle.items() if v != variable}
            places = density.cuts(variable, {}, others)[0]
            places = places[(places >= low) & (places <= high)]
            places = np.append(places, np.linspace(low, high, 21)[1::2])  # for the usual size
            points = {v: x.repeat(len(places)) for v, x in others.items()} | {variable: places}
            nudge = 1e-11 * (abs(values[name]) + (high - low) * (values[name] == 0))
            sides = [
                Function(self.shape, self.ranges, {**values, name: values[name] + step})(points)
                for step in (-nudge, nudge)
            ]
            left, right = (of(side.over(density.area)) for side in sides)
            if (np.abs(left - right) > 1e-3 * np.fmax.reduce(np.abs(left) + np.abs(right))).any():
                return True
        return False

    def _kinks_with(self, name: str, density: Normalised) -> bool:
        index = self.parameters.index(name)
        return self._jumps(
            name, density, lambda terms: terms.slopes[index] * np.exp(terms.exponent)
        )

    def notices(self, values: Values) -> list[Notice]:
        """Warnings for a shape that is negative, not smooth or badly integrated at these values."""
        density, found = self.at(values), []
        if density.area.negative:
            where = density.area.negative
            found.append(Notice("negative_shape", f"{self.place} is negative at {where}"))
        for name, rough in zip(self.parameters, density.area.rough, strict=True):
            if rough or (name in self.shape.switching and self._kinks_with(name, density)):
                message = (
                    f"{self.place} has a kink or an end that moves with {name}, and no second "
                    "derivative there; errors are approximate, sumw2 most of all, and the "
                    "likelihood can have several maxima"
                )
                found.append(Notice("not_smooth", message))
        return found + inaccuracy(density.error, f"{self.place} has an area that")


def inaccuracy(error: float, what: str) -> list[Notice]:
    """A warning, if an integral's relative error is above what is promised."""
    if error <= ACCURACY:
        return []
    return [Notice("quadrature", f"{what} is accurate to about {error:.1e}, not to {ACCURACY:g}")]


def _with(values: Values) -> str:
    listed = ", ".join(f"{name} = {value:.6g}" for name, value in list(values.items())[:8])
    return f" (with {listed})" if listed else ""


@lru_cache(maxsize=256)
def positive_arguments(formula: Formula, variables: tuple[str, ...]) -> list[tuple[str, Any]]:
    def test(argument: Formula) -> Any:
        names = names_in(argument)
        function = vectorised([argument], names)
        return lambda values: function(*(values[name] for name in names))[0]

    return [(str(argument), test(argument)) for argument in must_be_positive(formula, variables)]
