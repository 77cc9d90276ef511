"""Special functions that shapes need, each with its derivative and its numpy form."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np
import sympy
from sympy import Expr

from symcalc.arrays import Array
from symcalc.symbolic.conditions import Flat, as_piecewise

_FAR = 7.0  # beyond this |z|, 24 terms of the asymptotic series of w(z) reach rounding
_TERMS = 24


class Largest(Flat):
    """The largest argument, as a scale that is taken out and put back, so it has no derivative."""

    @staticmethod
    def numeric(*values: Array) -> Array:
        scale: Array = np.maximum(reduce(np.fmax, values), -1e300)
        return scale


class Erfcx(sympy.Function):  # type: ignore[misc]
    """exp(x²)·erfc(x), which does not underflow."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 2 * self.args[0] * self - 2 / sympy.sqrt(sympy.pi)

    @staticmethod
    def numeric(x: Array) -> Array:
        from scipy.special import erfcx

        return np.asarray(erfcx(x))


class Log1p(sympy.Function):  # type: ignore[misc]
    """ln(1 + x), which keeps the digits of a small x."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (1 + self.args[0])

    @staticmethod
    def numeric(x: Array) -> Array:
        return np.asarray(np.log1p(x))


class Faddeeva(sympy.Function):  # type: ignore[misc]
    """``Faddeeva(j, k, x, y)`` is ∂ₓʲ∂ᵧᵏ Re w(x + iy), where w(z) = exp(−z²)·erfc(−iz)."""

    def fdiff(self, argindex: int = 1) -> Expr:
        j, k, x, y = self.args
        return Faddeeva(j + int(argindex == 3), k + int(argindex == 4), x, y)

    @staticmethod
    def numeric(j: int, k: int, x: Array, y: Array) -> Array:
        from scipy.special import wofz

        z, order = np.asarray(x + 1j * y), j + k
        before, value = np.full(z.shape, -1j / math.sqrt(math.pi)), wofz(z)
        for n in range(order):
            before, value = value, -2 * z * value - 2 * max(n, 1) * before
        if order:  # The recurrence cancels in the tails, where the series does not.
            series = np.polyval(list(_asymptotic(order))[::-1], z**-2) / z ** (order + 1)
            value = np.where(np.abs(z) > _FAR, 1j * series, value)
        return np.asarray((1j**k * value).real)


def _asymptotic(order: int) -> Iterable[float]:
    """The series w(z) ~ i/√π · Σ (2m − 1)!!/2ᵐ · z^(−2m−1), differentiated ``order`` times."""
    term = 1 / math.sqrt(math.pi)
    for m in range(_TERMS):
        yield term * math.prod(range(-2 * m - order, -2 * m))
        term *= m + 0.5


def in_plain_sympy(expression: Expr) -> Expr:
    """A formula with none of our own functions in it."""

    def voigt(_j: Expr, _k: Expr, x: Expr, y: Expr) -> Expr:
        z = x + sympy.I * y
        return sympy.re(sympy.exp(-(z**2)) * sympy.erfc(-sympy.I * z), evaluate=False)

    plain = as_piecewise(expression).replace(Faddeeva, voigt)
    return plain.replace(Log1p, lambda x: sympy.log(1 + x))
