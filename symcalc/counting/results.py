"""What the counting commands return. A number is an array where the model has several points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.results import LIBRARY_ONLY, OPTIONAL, Notice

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


@dataclass(frozen=True, kw_only=True)
class _Answer:
    #: In a row of a patch set, the signal's name.
    signal: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Significance(_Answer):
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


@dataclass(frozen=True)
class Band:
    """The median with no signal, and the quantiles at ±1 and ±2 standard deviations."""

    minus2: Number
    minus1: Number
    median: Number
    plus1: Number
    plus2: Number


@dataclass(frozen=True)
class Outcomes:
    observed: Number
    expected: Band


@dataclass(frozen=True)
class Interval:
    lower: Number
    upper: Number


@dataclass(frozen=True)
class Limit(_Answer):
    """CLs at ``mu``, the limits on mu at the level ``cl``, and its 68% profile interval."""

    cls: Outcomes
    upper_limit: Outcomes
    cl: float
    mu: float
    mu_interval: Interval | None
    model: str
    method: str
    asimov: str
    #: From toys: the errors on the limits.
    upper_limit_error: Outcomes | None = field(default=None, metadata=OPTIONAL)
    toys: int | None = field(default=None, metadata=OPTIONAL)
    failed_toys: Any = field(default=None, metadata=OPTIONAL)
    seed: int | None = field(default=None, metadata=OPTIONAL)
    #: For a model of one point, a function that gives CLs at an array of mu.
    cls_at: Any = field(default=None, metadata=LIBRARY_ONLY, repr=False, compare=False)
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Reach(_Answer):
    """What an expected significance of ``z`` takes. What nothing suffices for is None."""

    z: float
    #: The signal needed, summed over the regions, and as a factor on the signal given.
    s: Number
    mu: Number
    #: The luminosity factor needed with relative uncertainties fixed, and Z's ceiling.
    scale: Number
    max_z: Number
    model: str
    asimov: str
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Scan(_Answer):
    """The expected Z on a grid. ``rows`` has a dict a point, and ``columns`` the same as arrays.

    The last quantity varies fastest.
    """

    rows: Any
    model: str
    asimov: str
    method: str
    axes: dict[str, Any] = field(metadata=LIBRARY_ONLY, repr=False)
    columns: dict[str, Any] = field(metadata=LIBRARY_ONLY, repr=False)
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Cut:
    """The best selection, with its weighted yields and the effective number of events in b."""

    threshold: float
    z: float
    s: float
    b: float
    effective_events: float
    selection: str
    model: str
    #: The first five numbers as arrays, at up to 2,000 thresholds.
    curve: Any = field(metadata=LIBRARY_ONLY, repr=False, compare=False)
    min_events: float
    warnings: tuple[Notice, ...] = ()


class LazyRows(Sequence[Any]):
    """Rows that are made when they are read: a million of them stay in their arrays."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._rows, self._make = range(count), make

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
