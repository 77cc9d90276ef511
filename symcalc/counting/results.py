"""What reach, scan and cut return."""

from dataclasses import dataclass, field
from typing import Any

from symcalc.results import LIBRARY_ONLY, Answer, Notice, Number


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
