"""How the distribution of a test statistic is found, as a user chose it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING

from symcalc.errors import InputError
from symcalc.reading.node import argument

if TYPE_CHECKING:
    from symcalc.parallel import Runner


class Method(StrEnum):
    """The last two are sums over one region's counts. Every kind of model has the others."""

    ASYMPTOTIC = "asymptotic"
    RSTAR = "rstar"
    TOYS = "toys"
    BAYESIAN = "bayesian"
    PROFILE = "profile"
    FELDMAN_COUSINS = "feldman-cousins"
    EXACT = "exact"
    BINOMIAL = "binomial"


#: Those of limits and of intervals. The first is the default.
LIMIT_METHODS = (Method.ASYMPTOTIC, Method.TOYS, Method.BAYESIAN)
INTERVAL_METHODS = (Method.PROFILE, Method.RSTAR, Method.FELDMAN_COUSINS)

_WITH_TOYS = (Method.TOYS, Method.FELDMAN_COUSINS)
_MOST_FOR_A_PRECISION = 100  # times the usual number of toys
_POSTERIOR_PRECISION = 0.01


def level_in_words(cl: float, method: str) -> str:
    """Such as "95% CL". A Bayesian limit has a credibility, and no confidence level."""
    return f"{100 * cl:.10g}% {'credibility' if method == Method.BAYESIAN else 'CL'}"


@dataclass(frozen=True)
class ToyOptions:
    """How many toys or resamplings to make, from which seed, and where they run.

    With a ``precision``, the error that the toys must reach, their count is only the most.
    """

    count: int
    seed: int
    runner: "Runner"
    precision: float | None = None

    @classmethod
    def checked(
        cls, count: int, seed: int | None, jobs: int, scheduler: str | None
    ) -> "ToyOptions":
        """From a user's options. With no seed, a fresh one is chosen."""
        from symcalc.parallel import MAX_TOYS, Runner, choose_seed

        count = argument("toys", count).integer(1, MAX_TOYS)
        return cls(count, choose_seed(seed), Runner(jobs, scheduler))


@dataclass(frozen=True)
class Sampling:
    """The seed of a posterior's chains, and the relative error at which they stop."""

    seed: int
    precision: float


@dataclass(frozen=True)
class MethodOptions:
    """A user's options for the method, not yet checked."""

    method: str | None = None
    toys: int | None = None
    seed: int | None = None
    jobs: int = 1
    scheduler: str | None = None
    precision: float | None = None

    def choose(
        self, allowed: Sequence[Method], default_toys: int
    ) -> tuple[Method, ToyOptions | None]:
        """The method, and its toys if it has any. Toys or a precision alone choose toys."""
        with_toys = next((method for method in allowed if method in _WITH_TOYS), Method.TOYS)
        if self.method is not None:
            method = Method(argument("method", self.method).choice(*map(str, allowed)))
        else:
            method = allowed[0] if self.toys is None and self.precision is None else with_toys
        if method is with_toys:
            return method, self._toys(default_toys)
        if self.toys is not None:
            raise InputError(
                f"a number of toys needs method {with_toys}, but the method is {method}"
            )
        if self.precision is not None and method is not Method.BAYESIAN:
            raise InputError(f"a precision needs method {with_toys}, but the method is {method}")
        return method, None

    def _toys(self, default: int) -> ToyOptions:
        precision = None
        if self.precision is not None:
            precision = argument("precision", self.precision).positive()
            default *= _MOST_FOR_A_PRECISION
        count = default if self.toys is None else self.toys
        options = ToyOptions.checked(count, self.seed, self.jobs, self.scheduler)
        return replace(options, precision=precision)

    def sampling(self) -> Sampling:
        """For the method bayesian. With no seed, a fresh one is chosen."""
        from symcalc.parallel import choose_seed

        precision = _POSTERIOR_PRECISION if self.precision is None else self.precision
        return Sampling(choose_seed(self.seed), argument("precision", precision).positive())
