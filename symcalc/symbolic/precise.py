"""A catalogue's formula to any number of digits, by mpmath, with decimal inputs read exactly."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import cache, partial
from itertools import count as count_up
from typing import Any

import mpmath as mp
import sympy as sp

from symcalc.kernels.entry import Entry
from symcalc.symbolic import primitives
from symcalc.symbolic.primitives import Primitive, expanded, over_regions

Inputs = Mapping[str, list[Decimal]]  # one value, or one a region

_PRIMITIVES = {p.__name__: p for p in (*Primitive.__subclasses__(), primitives.total)}
_GUARD = 10


def digits(entry: Entry, inputs: Inputs, count: int) -> Iterator[list[str]]:
    """Yield each result as text, once doubling the precision no longer changes it."""
    evaluate = _evaluator(entry, inputs)
    # A difference can lose as many digits as the inputs span, and a deviance twice that.
    numbers = [x.as_tuple() for values in inputs.values() for x in values if x.is_finite()]
    precision = count + 2 * _GUARD + 4 * sum(len(x.digits) + abs(int(x.exponent)) for x in numbers)
    before = None
    while True:
        with mp.workdps(precision):
            try:
                values = evaluate()
            except mp.libmp.NoConvergence:  # mpmath allows a series more terms as digits grow
                values = None
            if values and before:
                settled = [
                    _settled(*pair, count, precision) for pair in zip(before, values, strict=True)
                ]
                if None not in settled:
                    yield [_text(value, count) for value in settled]
                    return
        before, precision = values, 2 * precision


def _settled(before: Any, value: Any, count: int, precision: int) -> Any:
    if value == before or abs(value - before) <= abs(value) * mp.mpf(10) ** -(count + _GUARD):
        return value
    # What is left of an exact zero, such as n·tau − m, shrinks as the precision grows.
    return mp.mpf(0) if abs(value) < abs(before) * mp.mpf(10) ** -(precision // 10) else None


def _text(value: Any, count: int) -> str:
    return str(mp.nstr(value, count, strip_zeros=False)).lstrip("+") if value else "0"


def _evaluator(entry: Entry, inputs: Inputs) -> Callable[[], list[Any]]:
    names = {name: sp.Symbol(name, real=True) for name in (*entry.arguments, *entry.where)}
    known = _PRIMITIVES | names | {"inf": sp.oo, "minimum": sp.Min, "maximum": sp.Max}
    count = max(map(len, inputs.values()))
    regions = [{names[x]: sp.Dummy(real=True) for x in entry.along} for _ in range(count)]
    given = {names[x]: values[0] for x, values in inputs.items() if x not in entry.along}
    for index, region in enumerate(regions):
        given |= {dummy: inputs[x.name][index % len(inputs[x.name])] for x, dummy in region.items()}

    def function(text: str) -> Callable[..., Any]:
        expression = sp.sympify(text, locals=known)  # the catalogue's own text, never a user's
        for name, step in reversed(entry.where.items()):
            expression = sp.Tuple(expression).xreplace({names[name]: sp.sympify(step, known)})[0]
        return _with_mpmath(list(given), over_regions(sp.Tuple(expression), regions))

    def results(body: Callable[..., Any]) -> list[Any]:
        try:
            (found,) = body(*(mp.mpf(str(x).replace("Infinity", "inf")) for x in given.values()))
        except ZeroDivisionError:
            return [mp.nan]
        return [mp.re(value) for value in (found if isinstance(found, tuple) else [found])]

    exact = {
        x.name: sp.Rational(str(v)) if v.is_finite() else float(v) * sp.oo for x, v in given.items()
    }
    bodies = [function(entry.expression)]
    bodies += [function(limit) for test, limit in entry.edges if sp.sympify(test, known | exact)]

    def evaluate() -> list[Any]:
        values = results(bodies[0])
        for limit in bodies[1:]:
            values = values if all(map(mp.isfinite, values)) else results(limit)
        return values

    return evaluate


def _with_mpmath(arguments: list[sp.Symbol], expression: sp.Basic) -> Callable[..., Any]:
    functions = {name: partial(_by_definition, name) for name in _PRIMITIVES} | _TAILS
    return sp.lambdify(arguments, expression, [functions, "mpmath"], cse=True)  # type: ignore[no-any-return]


def _by_definition(name: str, *values: Any) -> Any:
    return _definition(name, tuple(value == 0 for value in values))(*map(mp.mpf, values))


@cache
def _definition(name: str, zeros: tuple[bool, ...]) -> Callable[..., Any]:
    """A definition gives its limit where it is handed an exact zero."""
    names = [sp.Dummy(real=True) for _ in zeros]
    arguments = [sp.S.Zero if zero else x for x, zero in zip(names, zeros, strict=True)]
    definition = expanded(_PRIMITIVES[name].definition(*arguments))
    return _with_mpmath(names, definition.xreplace({sp.zoo: sp.oo}))


def _log_normal_tail(z: Any) -> Any:
    return mp.log1p(-mp.ncdf(z)) if z < 0 else mp.log(mp.ncdf(-z))


def _log_normal_quantile(log_p: Any) -> Any:
    """By Newton's method, which converges from any start since ln Φ is concave."""
    if log_p > -mp.ln2:
        return -_log_normal_quantile(mp.log(-mp.expm1(log_p)))
    z = mp.sqrt(-2 * log_p) if log_p != -mp.ln2 else 0
    while 0 < z < mp.inf:
        step = (_log_normal_tail(z) - log_p) * mp.ncdf(-z) / mp.npdf(z)
        z += step
        if abs(step) <= mp.eps**0.75 * (1 + z):
            break
    return z


def _poisson_log_odds(n: Any, mean: Any) -> Any:
    if n == 0:
        return mp.inf
    return mp.log(mp.gammainc(n, 0, mean)) - mp.log(mp.gammainc(n, mean, mp.inf))


def _binomial_log_odds(n: Any, m: Any, tau: Any) -> Any:
    if n == 0 or tau == mp.inf:
        return mp.inf
    a, c, x, sign = n, m + 1, 1 / (1 + tau), 1
    if x > (a + 1) / (a + c + 2):
        a, c, x, sign = c, a, tau / (1 + tau), -1
    # The smaller tail Iₓ(a, c) by its series of positive terms, which betainc does not use.
    term = tail = x**a * (1 - x) ** c / (a * mp.beta(a, c))
    for index in count_up():
        term *= x * (a + c + index) / (a + 1 + index)
        tail += term
        if term < tail * mp.eps:
            break
    return sign * (mp.log(tail) - mp.log1p(-tail))


# mpmath has no quantile, and the other definitions lose a far tail or fail at its end.
_TAILS: dict[str, Callable[..., Any]] = {
    "log_normal_tail": _log_normal_tail,
    "log_normal_quantile": _log_normal_quantile,
    "normal_quantile": lambda p: _log_normal_quantile(mp.log(p)),
    "poisson_log_odds": _poisson_log_odds,
    "binomial_log_odds": _binomial_log_odds,
}
