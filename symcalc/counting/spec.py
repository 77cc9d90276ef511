"""The one form of every counting model, from two options to a HistFactory workspace.

A region's rate is the sum over samples of (yield + shifts)·factors. Any number may have a leading
axis of points, so that a table or a scan is one model and one solve.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.errors import InputError, listing

Values: TypeAlias = float | Array  # one number, or one a point
Kind: TypeAlias = Literal[
    "scale", "linear", "power", "code4", "shift", "asympow", "monomial", "error"
]
_IN_EVENTS = ("shift", "error")

MAX_REGIONS = 100_000
MAX_SAMPLES = 1_000


@dataclass(frozen=True)
class Parameter:
    """A free or constrained parameter. Equal bounds, or a width of zero, hold it."""

    name: str
    start: Values = 1.0
    lower: Values = 0.0
    upper: Values = np.inf
    constraint: Literal["free", "gaussian", "poisson"] = "free"
    #: The auxiliary measurement, in the parameter's units. A Poisson one counts centre/width².
    centre: Values = 1.0
    width: Values = 1.0
    #: The systematic that it belongs to, where that has one parameter a region.
    group: str = ""
    #: The value at which it leaves the yields as they are, if its modifiers' kind does not tell.
    neutral: float | None = None


def signal_strength(name: str = "mu") -> Parameter:
    return Parameter(name, lower=-np.inf)


def unit_gaussian(name: str, lower: Values = -np.inf) -> Parameter:
    return Parameter(name, 0.0, lower, constraint="gaussian", centre=0.0)


@dataclass(frozen=True)
class Modifier:
    """How one parameter θ acts on one sample in some regions.

    ``up`` and ``down`` have the shape (points or 1, regions or 1). The kinds are:

    scale
        A factor up·θ; down is −up.
    linear, code4, power, asympow
        A factor that is 1 + up at θ = 1 and 1 + down at θ = −1: HistFactory's code4p and code4,
        (1 + up)^θ, and Combine's asymmetric log-normal.
    monomial
        A factor (θ/down)^up.
    shift
        Adds up or down to the yield, as code4p. In a ``Template`` the two sides are joined within
        |θ| < ``join``.
    error
        Adds θ·up to the yield; down is −up. Those of several samples, all in one region, add in
        quadrature after their factors have scaled them.
    """

    parameter: str
    sample: int
    regions: Index
    kind: Kind = "scale"
    up: Array = field(default_factory=lambda: np.ones((1, 1)))
    down: Array = field(default_factory=lambda: -np.ones((1, 1)))
    join: float = 1.0


class Template(NamedTuple):
    """A sample's histogram in consecutive regions, whose shifted yields are cropped at zero.

    If it ``keeps_total``, they are then scaled back to the sum of the nominal ones. If it
    ``is_logarithmic``, a yield y with the shifts s becomes y·exp(s/y).
    """

    sample: int
    regions: Index
    keeps_total: bool
    is_logarithmic: bool = False


@dataclass(frozen=True)
class Spec:
    """Regions, samples and what modifies them.

    The first parameter is the default one of interest: as a rule, the signal strength. A model of
    backgrounds alone has none, and ``missing_poi`` is then the error for a question that needs it.
    """

    regions: tuple[str, ...]
    samples: tuple[str, ...]
    yields: Array  # (points or 1, samples, regions)
    parameters: tuple[Parameter, ...]
    modifiers: tuple[Modifier, ...]
    observed: Array | None = None  # (points or 1, regions)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    missing_poi: str = ""
    templates: tuple[Template, ...] = ()
    #: Other names by which a question may refer to parameters.
    aliases: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def points(self) -> int:
        arrays = [self.yields, *(m.up for m in self.modifiers)]
        return max(map(len, arrays if self.observed is None else [*arrays, self.observed]))

    @property
    def has_data(self) -> bool:
        return self.observed is not None

    @property
    def has_signal(self) -> bool:
        """A general model always has one. ``OneRegion`` may not."""
        return True

    @cached_property
    def has_signal_strength(self) -> bool:
        """Whether the first parameter is a free factor, so that what it scales is a signal."""
        if self.missing_poi:
            return False
        first = self.parameters[0]
        own = (modifier for modifier in self.modifiers if modifier.parameter == first.name)
        return first.constraint == "free" and all(modifier.kind == "scale" for modifier in own)

    def proper_name(self, name: str) -> str:
        """A parameter's own name, given that or an alias."""
        return self.aliases.get(name, name)

    def blinded(self) -> "Spec":
        return replace(self, observed=None)

    @cached_property
    def signal_cells(self) -> Array:
        """1 where the signal strength scales a sample in a region, else 0."""
        cells = np.zeros(self.yields.shape[1:])
        for modifier in () if self.missing_poi else self.modifiers:
            if modifier.parameter == self.parameters[0].name:
                cells[modifier.sample, modifier.regions] = 1
        return cells

    @property
    def cropped_yields(self) -> Array:
        """The yields with no negative bin in a template, (points or 1, samples, regions)."""
        yields = self.yields.copy() if self.templates else self.yields
        for sample, regions, *_ in self.templates:
            yields[:, sample, regions] = np.maximum(yields[:, sample, regions], 0)
        return yields

    @cached_property
    def signal(self) -> Array:
        summed: Array = (self.cropped_yields * self.signal_cells).sum(axis=1)
        return summed

    @cached_property
    def background(self) -> Array:
        summed: Array = (self.cropped_yields * (1 - self.signal_cells)).sum(axis=1)
        return summed

    @cached_property
    def has_background_everywhere(self) -> bool:
        """Whether every region expects events with no signal, at every point."""
        return bool(self.background.min() > 0)

    @property
    def systematics(self) -> list[str]:
        """The constrained parameters that can move, with each group named once."""
        names = (
            p.group or p.name
            for p in self.parameters
            if p.constraint != "free" and np.any(np.less(p.lower, p.upper) & np.greater(p.width, 0))
        )
        return list(dict.fromkeys(names))

    @property
    def spec(self) -> "Spec":
        return self

    @cached_property
    def nuisances(self) -> list[str]:
        return [parameter.name for parameter in self.parameters[1:]]

    def sentence(self, *, numbers: bool = True) -> str:
        """The model in words."""
        others = self.parameters if self.missing_poi else self.parameters[1:]
        free = [p.name for p in others if p.constraint == "free" and np.any(p.lower < p.upper)]
        cells = zip(self.samples, self.signal_cells, strict=True)
        backgrounds = listing(name for name, row in cells if not row.any())
        return (
            f"{_count(len(self.regions), 'region')}; backgrounds: {backgrounds or 'none'}; free "
            f"factors: {listing(free) or 'none'}; {_count(len(self.systematics), 'systematic')}."
        )

    def take(self, points: Index | slice) -> "Spec":
        """The model at some of its points."""

        def some(values: Array) -> Array:
            return values[points] if np.ndim(values) and len(values) > 1 else values

        numbers = ("start", "lower", "upper", "centre", "width")
        return replace(
            self,
            yields=some(self.yields),
            parameters=tuple(
                replace(p, **{name: some(getattr(p, name)) for name in numbers})  # type: ignore[arg-type]
                for p in self.parameters
            ),
            modifiers=tuple(replace(m, up=some(m.up), down=some(m.down)) for m in self.modifiers),
            observed=None if self.observed is None else some(self.observed),
        )

    def scaled(self, factors: Array) -> "Spec":
        """Each yield times its factor, (points, samples, regions); relative errors are kept."""
        factors = np.broadcast_to(factors, (len(factors), *self.yields.shape[1:]))

        def follow(modifier: Modifier) -> Modifier:
            if modifier.kind not in _IN_EVENTS:
                return modifier
            factor = factors[:, modifier.sample, modifier.regions]
            return replace(modifier, up=modifier.up * factor, down=modifier.down * factor)

        modifiers = tuple(map(follow, self.modifiers))
        return replace(self, yields=self.yields * factors, modifiers=modifiers)

    def with_signal_times(self, factor: Array) -> "Spec":
        return self.scaled(np.where(self.signal_cells, factor[:, None, None], 1.0))

    def with_luminosity(self, factor: Array) -> "Spec":
        return self.scaled(factor[:, None, None])

    def centred(self, values: Array) -> "Spec":
        """The model with its nuisances' nominal values and centres moved, (points, parameters)."""
        pairs = zip(self.parameters, values.T, strict=True)
        moved = tuple(replace(p, start=column, centre=column) for p, column in pairs)
        return replace(self, parameters=(self.parameters[0], *moved[1:]))

    def with_signal(self, signal: Array) -> "Spec":
        """The model with other signal yields, (points, regions)."""
        samples = self._signal_samples
        if len(samples) != 1 or not self.has_signal_strength:
            raise InputError(f"signal can replace one sample, but mu scales {len(samples)}")
        scaled = self.signal_cells[samples[0]]
        if np.count_nonzero(scaled) < len(scaled) and signal[:, scaled == 0].any():
            outside = (signal != 0).any(axis=0) & (scaled == 0)
            raise InputError(f"signal: mu does not act in {self.regions[outside.argmax()]!r}")
        moved = self
        if self._signal_is_shifted:
            old = self.signal[:, None]
            ratio = np.divide(
                signal[:, None], old, out=np.ones_like(signal[:, None]), where=old != 0
            )
            moved = self.scaled(np.where(self.signal_cells, ratio, 1.0))
        yields = np.where(self.signal_cells, signal[:, None], self.yields)
        changed = replace(moved, yields=yields)
        known = {
            "signal": signal,
            "signal_cells": self.signal_cells,
            "points": max(len(signal), self.points),
        }
        vars(changed).update(known, has_signal_strength=True)
        return changed

    @cached_property
    def _signal_is_shifted(self) -> bool:
        return any(
            m.kind in _IN_EVENTS and m.sample in self._signal_samples for m in self.modifiers
        )

    @cached_property
    def _signal_samples(self) -> Index:
        return np.flatnonzero(self.signal_cells.any(axis=1))

    def without(self, *systematics: str) -> "Spec":
        """The model with some systematics acting on nothing."""
        gone = {p.name for p in self.parameters if (p.group or p.name) in systematics}
        return replace(self, modifiers=tuple(m for m in self.modifiers if m.parameter not in gone))

    def check(self, place: str) -> "Spec":
        """Refuse yields that cannot describe the counts."""

        def refuse(wrong: Array, complaint: str, values: Array) -> None:
            if wrong.any():
                point, region = np.argwhere(wrong)[0]
                value = np.broadcast_to(values, wrong.shape)[point, region]
                where = f"{place}{': ' if place else ''}region {self.regions[region]!r}"
                raise InputError(f"{where} {complaint.format(f'{value:g}')}")

        rounding = 1e-14 * np.abs(self.yields).sum(axis=1)
        total = self.signal + self.background
        refuse(self.background < -rounding, "has a negative total background, {}", self.background)
        refuse(total < -rounding, "has a negative total with the signal, {}", total)
        if self.observed is not None:
            empty = rounding == 0
            for modifier in self.modifiers if empty.any() else ():
                if modifier.kind in _IN_EVENTS:
                    is_idle = (modifier.up == 0) & (modifier.down <= 0)
                    empty[:, modifier.regions] &= is_idle.all(axis=0)
            refuse(empty & (self.observed > 0), "has {} events, but no sample", self.observed)
        return self


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
