"""Solves polynomial equations with symbolic coefficients, one unknown at a time.

Resultants are far quicker here than the Gröbner basis that ``sympy.solve`` computes, and they
leave each unknown as the root of its own polynomial, which can be evaluated without cancellation.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import sympy as sp

HIGHEST_DEGREE = 3  # a quartic's radicals fill pages, and beyond it there are none


class Root(NamedTuple):
    """An unknown as one root of a polynomial, whose coefficients may hold earlier unknowns."""

    unknown: sp.Symbol
    coefficients: tuple[sp.Expr, ...]  # from the highest power down
    branch: int

    @property
    def value(self) -> sp.Expr:
        return radicals(self.coefficients)[self.branch]


def radicals(coefficients: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The roots of a polynomial. Where a cubic has one real root, all three are that one."""
    if len(coefficients) == 2:
        return [sp.factor(-coefficients[1] / coefficients[0])]
    if len(coefficients) == 3:
        a, b, c = coefficients
        return [(sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
    names, roots = _cubic()
    return [root.xreplace(dict(zip(names, coefficients, strict=True))) for root in roots]


@cache
def _cubic() -> tuple[tuple[sp.Symbol, ...], list[sp.Expr]]:
    """Cardano's and Viète's forms, in real numbers. SymPy's own swap roots as coefficients move."""
    a, b, c, d = names = sp.symbols("c:4", cls=sp.Dummy)
    # With x = (t − b)/3a it is t³ − 3p·t − 2q.
    p, q = b**2 - 3 * a * c, (9 * a * b * c - 2 * b**3 - 27 * a**2 * d) / 2
    u = sp.sign(q) * sp.cbrt(sp.sqrt(q**2) + sp.sqrt(q**2 - p**3))
    angle = sp.acos(q / p ** sp.Rational(3, 2))
    three = (2 * sp.sqrt(p) * sp.cos((angle - 2 * sp.pi * k) / 3) for k in range(3))
    return names, [(sp.Piecewise((u + p / u, q**2 > p**3), (t, True)) - b) / (3 * a) for t in three]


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
