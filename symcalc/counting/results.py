"""What a significance returns. A number is an array where the model has several points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.results import OPTIONAL, Notice

Number: TypeAlias = Any  # a float, or an array with one a point


class Profile(NamedTuple):
    """A test of mu = 0 at each point. Tables have a column for each parameter after mu."""

    z: Array
    nuisances: Array
    pulls: Array
    backgrounds: Array  # (points, regions)
    at_bound: Mask  # (points, parameters), mu included
    mu: Array | None = None
    excess: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Expected:
    """The median significance if the signal exists. p is one-sided."""

    z: Number
    p: Number
    log10_p: Number
    #: Each free factor and θ, the total background of each region, and how many standard
    #: deviations each constrained parameter moved, all in the fit with mu = 0.
    nuisances: dict[str, Number]
    backgrounds: dict[str, Number]
    pulls: dict[str, Number]
    #: From toys: the error on z, and whether z is only a bound, at 95% confidence.
    z_error: Number = field(default=None, metadata=OPTIONAL)
    z_is_bound: Any = field(default=None, metadata=OPTIONAL)
    failed_toys: Any = field(default=None, metadata=OPTIONAL)
    seed: int | None = field(default=None, metadata=OPTIONAL)
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Observed(Expected):
    """The significance of the data, negative for a deficit."""

    q0: Number
    #: The best signal strength, or None if no signal was given, and the events that it stands for.
    mu: Number
    excess: Number


@dataclass(frozen=True)
class Estimates:
    """Rules of thumb, with regions added in quadrature."""

    s_over_sqrt_b: Number
    #: s/√(s + b + σ²): Basso, Eq. 62 and 89.
    simple: Number


@dataclass(frozen=True)
class Without:
    """The asymptotic Z with a systematic removed."""

    z_expected: Number
    z_observed: Number


@dataclass(frozen=True)
class Taken:
    """How one row or column of a yield table was taken. docs/yield-tables.md lists the roles."""

    name: str
    role: str
    #: The rows or columns that a total sums, or the one that a part or an error belongs to.
    of: tuple[str, ...] = ()


@dataclass(frozen=True)
class TableLayout:
    """How a yield table was read. Its regions are in its "rows" or its "columns"."""

    regions_in: str
    rows: tuple[Taken, ...]
    columns: tuple[Taken, ...]


@dataclass(frozen=True, kw_only=True)
class Answer:
    #: In a row of a patch set, the signal's name.
    signal: str | None = field(default=None, metadata=OPTIONAL)
    #: For a yield table, how each of its rows and columns was taken.
    yield_table: TableLayout | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Significance(Answer):
    expected: Expected | None
    observed: Observed | None
    model: str
    method: str
    asimov: str
    estimates: Estimates | None
    breakdown: dict[str, Without] | None = field(default=None, metadata=OPTIONAL)
    toys: int | None = field(default=None, metadata=OPTIONAL)
    failed_toys: Any = field(default=None, metadata=OPTIONAL)
    seed: int | None = field(default=None, metadata=OPTIONAL)
    warnings: tuple[Notice, ...] = ()


class LazyRows(Sequence[Any]):
    """Rows that are made when they are read: a million of them stay in their arrays."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._rows, self._make = range(count), make

    def __repr__(self) -> str:
        return f"<{len(self):,} rows>"

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        rows = self._rows[index]
        return list(map(self._make, rows)) if isinstance(rows, range) else self._make(rows)


def at_point(result: Any, point: int) -> Any:
    """One point of a result for several, with None for NaN."""
    if isinstance(result, np.ndarray):
        value = result[point].item()
        return None if isinstance(value, float) and math.isnan(value) else value
    if isinstance(result, dict):
        return {key: at_point(value, point) for key, value in result.items()}
    if is_dataclass(result) and not isinstance(result, type):
        return replace(result, **at_point(vars(result), point))
    return result
