"""What ``coverage`` returns."""

from dataclasses import dataclass, field

from symcalc.results import OPTIONAL, Notice
from symcalc.weighted.results import Matrix


@dataclass(frozen=True)
class Pulls:
    """What toys measured."""

    pull_mean: float
    pull_width: float
    pull_width_error: float
    coverage: float


@dataclass(frozen=True)
class Prediction:
    """The error that a method will report, and the share of its ±1σ intervals that will cover."""

    error: float
    pull_width: float
    coverage: float
    toys: Pulls | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Forecast:
    """``cost`` is ``true_error`` over ``conventional_error``, that of an unweighted fit."""

    value: float
    true_error: float
    methods: dict[str, Prediction]
    conventional_error: float | None
    cost: float | None


@dataclass(frozen=True)
class Purity:
    """The mean and central moments of a species' share of the density, over all events."""

    mean: float
    variance: float
    third_moment: float


@dataclass(frozen=True)
class DiscriminatingFit:
    """What to expect of the discriminating fit. Its yields stand under N(species)."""

    errors: dict[str, float]
    correlations: Matrix


@dataclass(frozen=True)
class ClosedForm:
    """An integral as SymPy reads it, in LaTeX, and as a number."""

    text: str
    latex: str
    value: float


@dataclass(frozen=True)
class Exact:
    """Langenbruch's Eq. 26 in closed form, or None where none was found.

    Without sWeights it is ``numerators`` over the ``denominator`` (Eq. 58 and 57). With them it
    is the sum over species of ``factors`` times ``weight_moments`` (Eq. 48), and the moments stand
    in it as decimals.
    """

    bias_term: dict[str, dict[str, str | None]]
    latex: dict[str, dict[str, str | None]]
    numerators: dict[str, dict[str, ClosedForm]]
    denominator: ClosedForm | None
    general_denominator: ClosedForm | None
    factors: dict[str, dict[str, dict[str, ClosedForm]]]


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """What each error method will report. ``yields`` are those that the weighted fit finds."""

    parameters: dict[str, Forecast]
    yields: dict[str, Forecast]
    bias_term: Matrix
    weight_moments: dict[str, float]
    purity: Purity | None
    discriminating: DiscriminatingFit | None
    events: float
    model: str
    verdict: str
    exact: Exact | None = field(default=None, metadata=OPTIONAL)
    toys: int | None = field(default=None, metadata=OPTIONAL)
    failed_toys: int | None = field(default=None, metadata=OPTIONAL)
    seed: int | None = field(default=None, metadata=OPTIONAL)
    warnings: tuple[Notice, ...] = ()
