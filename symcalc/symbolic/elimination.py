"""Solves polynomial equations with symbolic coefficients, one unknown at a time.

Resultants are far quicker here than the Gröbner basis that ``sympy.solve`` computes, and they
leave each unknown as the root of its own polynomial, which can be evaluated without cancellation.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import sympy as sp

HIGHEST_DEGREE = 4  # beyond it there are no radicals


class Root(NamedTuple):
    """An unknown as one root of a polynomial, whose coefficients may hold earlier unknowns."""

    unknown: sp.Symbol
    coefficients: tuple[sp.Expr, ...]  # from the highest power down
    branch: int

    @property
    def value(self) -> sp.Expr:
        if len(self.coefficients) == 2:
            return sp.factor(-self.coefficients[1] / self.coefficients[0])
        names, roots = radicals(len(self.coefficients) - 1)
        return roots[self.branch].xreplace(dict(zip(names, self.coefficients, strict=True)))


@cache
def radicals(degree: int) -> tuple[tuple[sp.Symbol, ...], list[sp.Expr]]:
    """The coefficients of the general polynomial, and its roots."""
    names, x = sp.symbols(f"c:{degree + 1}", cls=sp.Dummy), sp.Dummy()
    if degree == 2:  # in this order the branch is the sign of the square root
        a, b, c = names
        return names, [(sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
    roots = sp.roots(sp.Poly(names, x), multiple=True)
    return names, [r.replace(sp.Piecewise, lambda *cases: cases[-1][0]) for r in roots]


def chains(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Iterator[list[Root]]:
    """Candidate solutions, each in the order of evaluation. Some may not solve the equations."""
    if not unknowns:
        yield []
        return
    for factors in product(*(_factors(equation, unknowns) for equation in equations)):
        degree, _, _, index, position = min(
            (sp.degree(f, x), len(f.free_symbols & set(unknowns)), sp.count_ops(f), i, j)
            for i, f in enumerate(factors)
            for j, x in enumerate(unknowns)
            if f.has(x)
        )
        if degree > HIGHEST_DEGREE:
            continue
        x, others = unknowns[position], [*unknowns[:position], *unknowns[position + 1 :]]
        terms = sp.Poly(factors[index], x).all_coeffs()
        sign = -1 if terms[0].could_extract_minus_sign() else 1
        coefficients = tuple(sp.factor(sign * term) for term in terms)
        rest = [_without(x, factors[index], f) for i, f in enumerate(factors) if i != index]
        for chain in chains(rest, others):
            yield from ([*chain, Root(x, coefficients, branch)] for branch in range(degree))


def resolved(chain: Sequence[Root]) -> dict[sp.Symbol, sp.Expr]:
    """Each unknown with the earlier ones written out."""
    values: dict[sp.Symbol, sp.Expr] = {}
    for root in chain:
        values[root.unknown] = root.value.xreplace(values)
    return values


def _factors(equation: sp.Expr, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    found = [factor for factor, _ in sp.factor_list(equation)[1] if factor.has(*unknowns)]
    return sorted(found, key=sp.count_ops)


def _without(x: sp.Symbol, pivot: sp.Expr, equation: sp.Expr) -> sp.Expr:
    """What must vanish for both to hold at some x."""
    return sp.resultant(pivot, equation, x) if equation.has(x) else equation
