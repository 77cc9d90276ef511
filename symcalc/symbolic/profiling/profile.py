"""Profiles a counting likelihood in closed form. It serves formulas/ and ``zcalc derive``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symcalc.symbolic.primitives import deviance
from symcalc.symbolic.profiling.elimination import Root, chains, resolved

Values = Mapping[sp.Symbol, sp.Expr]

_DIGITS, _ZERO = 80, 1e-30


@dataclass(frozen=True)
class Likelihood:
    """Poisson terms, as (count, rate), times a Gaussian constraint of the given χ²."""

    counts: Sequence[tuple[sp.Expr, sp.Expr]]
    chi2: sp.Expr = sp.S.Zero

    def at(self, values: Values) -> "Likelihood":
        counts = [(n.xreplace(values), rate.xreplace(values)) for n, rate in self.counts]
        return Likelihood(counts, self.chi2.xreplace(values))

    @property
    def log(self) -> sp.Expr:
        """ln L, less what depends on the counts alone."""
        return sp.Add(*(n * sp.log(rate) - rate for n, rate in self.counts)) - self.chi2 / 2

    def equations(self, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
        """The derivatives of ln L, which vanish at its maximum."""
        return [self.log.diff(unknown) for unknown in unknowns]

    def solution(self, unknowns: Sequence[sp.Symbol], point: Values) -> list[Root] | None:
        """The physical root: at a typical ``point``, the best one whose rates are all positive."""
        slopes = self.equations(unknowns)
        equations = [sp.together(slope).as_numer_denom()[0] for slope in slopes]
        if not all(equation.is_polynomial(*unknowns) for equation in equations):
            return None
        rates = [rate for _, rate in self.counts]
        scaled = {x: 2 * x for x in unknowns}
        if (
            unknowns
            and self.chi2 == 0
            and all((r.xreplace(scaled) - 2 * r).expand() == 0 for r in rates)
        ):
            # Where the unknowns scale all rates, the fit keeps the total, which is linear in them.
            equations[0] = sp.Add(*(n - rate for n, rate in self.counts)).as_numer_denom()[0]
        physical = []
        for chain in chains(equations, unknowns):
            values = {name: sp.N(value, _DIGITS) for name, value in point.items()}
            for root in chain:
                values[root.unknown] = sp.N(root.value.xreplace(values), _DIGITS, chop=_ZERO)
            if all(sp.N(rate.xreplace(values), chop=_ZERO).is_positive for rate in rates) and all(
                sp.N(slope.xreplace(values), chop=_ZERO) == 0 for slope in slopes
            ):
                physical.append((self.log.xreplace(values), chain))
        return max(physical, key=lambda pair: pair[0])[1] if physical else None

    def maximum(self, unknowns: Sequence[sp.Symbol], point: Values) -> dict[sp.Symbol, sp.Expr]:
        """The unknowns at the maximum, in closed form."""
        if (chain := self.solution(unknowns, point)) is None:
            raise ValueError("no stationary point in radicals has positive rates")
        return resolved(chain)

    def deviances(self) -> list[sp.Expr]:
        """Each Poisson term's half-deviance, with its excess in factored form."""
        return [deviance(n, rate, sp.factor(n - rate)) for n, rate in self.counts]
