"""Profiles a counting likelihood in closed form. It serves formulas/ and ``zcalc derive``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symcalc.symbolic.primitives import deviance

Values = Mapping[sp.Symbol, sp.Expr]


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

    def stationary(self, unknowns: Sequence[sp.Symbol]) -> list[dict[sp.Symbol, sp.Expr]]:
        """Every solution of the equations that SymPy can write down."""
        if not unknowns:
            return [{}]
        numerators = [sp.together(slope).as_numer_denom()[0] for slope in self.equations(unknowns)]
        roots = sp.solve(numerators, list(unknowns), dict=True, check=False, simplify=False)
        return [root for root in roots if all(unknown in root for unknown in unknowns)]

    def maximum(self, unknowns: Sequence[sp.Symbol], point: Values) -> dict[sp.Symbol, sp.Expr]:
        """The physical root: at a typical ``point``, the best one whose rates are all positive."""
        physical = []
        for root in self.stationary(unknowns):
            there = self.at(root).at(point)
            rates = [sp.N(rate, 40, chop=1e-30) for _, rate in there.counts]
            if all(rate.is_positive for rate in rates):
                physical.append((sp.re(sp.N(there.log, 40)), root))
        if not physical:
            raise ValueError("no stationary point has positive rates")
        return max(physical, key=lambda pair: pair[0])[1]

    def deviances(self) -> list[sp.Expr]:
        """Each Poisson term's half-deviance, with its excess in factored form."""
        return [deviance(n, rate, sp.factor(n - rate)) for n, rate in self.counts]
