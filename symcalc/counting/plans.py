"""What limit, reach, scan and cut return."""

from dataclasses import dataclass, field
from typing import Any

from symcalc.counting.results import Answer, Number
from symcalc.results import LIBRARY_ONLY, OPTIONAL, Interval, Notice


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
class Limit(Answer):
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
class Reach(Answer):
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
class Scan(Answer):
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
