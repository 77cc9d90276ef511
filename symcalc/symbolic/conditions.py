"""Comparisons and ``where`` as SymPy functions of numbers.

SymPy's own ``Piecewise``, ``Abs`` and ``Max`` reason about their arguments, which is slow, and
differentiate into delta functions. These stay as written, and differentiate branch by branch.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import sympy
from sympy import Expr, S


def _constant(e: Expr) -> Expr | float | None:
    """The value of a finite real constant. SymPy can puzzle for ever over one left undecided."""
    if e.is_Rational:
        return e
    with suppress(TypeError, OverflowError):
        if e.is_number and math.isfinite(value := float(e)):
            return value
    return None


class Flat(sympy.Function):  # type: ignore[misc]
    """A real function whose derivative counts as zero."""

    is_real = True

    def _eval_derivative(self, _symbol: Expr) -> Expr:
        return S.Zero


class Comparison(Flat):
    """1 where the relation holds between the two arguments, and 0 elsewhere."""

    holds: ClassVar[Callable[[Any, Any], Any]]

    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr | None:
        a, b = _constant(left), _constant(right)
        return None if a is None or b is None else S(int(bool(cls.holds(a, b))))


class Less(Comparison):
    holds = operator.lt


class AtMost(Comparison):
    holds = operator.le


class Equal(Comparison):
    holds = operator.eq


class Floor(Flat):
    """The largest whole number that is not above the argument."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return None if (value := _constant(x)) is None else S(math.floor(value))


class Where(sympy.Function):  # type: ignore[misc]
    """The second argument where the first is not zero, and the third elsewhere."""

    is_real = True

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr | None:
        if condition.is_Rational:
            return then if condition else otherwise
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        condition, then, otherwise = self.args
        return Where(condition, then.diff(symbol), otherwise.diff(symbol))


def absolute(x: Expr) -> Expr:
    return Where(Less(x, 0), -x, x)


def as_piecewise(expression: Expr) -> Expr:
    """The expression in SymPy's own functions, to be printed or integrated."""

    def compared(node: Comparison) -> Expr:
        relation = sympy.Eq if isinstance(node, Equal) else type(node).holds
        return sympy.Piecewise((1, relation(*node.args)), (0, True))

    def chosen(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        if isinstance(condition, sympy.Piecewise) and [a.expr for a in condition.args] == [1, 0]:
            return sympy.Piecewise((then, condition.args[0].cond), (otherwise, True))
        return sympy.Piecewise((then, sympy.Ne(condition, 0)), (otherwise, True))

    def own(node: Expr) -> Expr:
        if isinstance(node, Comparison):
            return compared(node)
        return chosen(*node.args) if isinstance(node, Where) else sympy.floor(*node.args)

    return expression.replace(lambda node: isinstance(node, Comparison | Where | Floor), own)
