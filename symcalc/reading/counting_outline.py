"""What a counting model file says, with its numbers and formulas not yet evaluated.

Both the numeric model and the symbolic one are built from this.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from symcalc.arrays import Array
from symcalc.reading.node import Node


@dataclass(frozen=True)
class Numbers:
    """A number or a formula for each of some regions, or one for them all."""

    node: Node
    items: tuple[Node, ...]

    def at(self, place: int) -> Node:
        """That of one of the regions."""
        return self.items[place if len(self.items) > 1 else 0]


@dataclass(frozen=True)
class Sample:
    """The signal or a background."""

    name: str
    node: Node
    yields: Numbers
    is_free: bool
    stat_errors: Numbers | None


@dataclass(frozen=True)
class Effect:
    """A systematic's relative effect on one sample, at θ = 1 and, if that is given, at θ = −1."""

    sample: str
    regions: range
    up: Numbers
    down: Numbers | None


@dataclass(frozen=True)
class Systematic:
    """One unit Gaussian θ, and what it changes."""

    name: str
    node: Node
    is_lognormal: bool
    effects: tuple[Effect, ...]


@dataclass(frozen=True)
class Outline:
    """A whole file. The first sample is the signal."""

    root: Node
    regions: tuple[str, ...]
    samples: tuple[Sample, ...]
    systematics: tuple[Systematic, ...]
    correlations: Mapping[tuple[str, str], float]
    observed: Array | None  # (regions,)
