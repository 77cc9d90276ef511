"""Reads a user's formula into SymPy without ever running it.

The text is cut into tokens, its names and numbers are swapped for placeholders, and Python's own
grammar gives the tree, of which only arithmetic, comparisons and known functions are accepted.
"""

import ast
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from inspect import signature
from itertools import pairwise

import sympy
from sympy import Expr, S

from symcalc.errors import InputError, unknown
from symcalc.symbolic.conditions import AtMost, Equal, Floor, Less, Where, absolute

MAX_LENGTH = 10_000  # characters
MAX_DEPTH = 40  # operations inside one another, with definitions written out
MAX_SIZE = 20_000  # operations and operands, with definitions written out
_MAX_EXPANDED = 16
_MAX_BITS = 4096  # of an exact fraction; a longer one is rounded to a double
# What SymPy raises on the likes of sin(1/0) and acos(sin(1e300)).
_SYMPY_FAILURES = (ArithmeticError, AttributeError, RecursionError, TypeError, ValueError)

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*|`[^`]+`)
    | (?P<sign>\*\*|&&|\|\||[<>=!]=|\S)
    )""",
    re.VERBOSE,
)
_SIGNS = {
    **{sign: sign for sign in ("**", "<=", ">=", "==", "!=", "and", "or", "not", *"+-*/%<>(),~")},
    "^": "**",
    "&&": "and",
    "&": "and",
    "||": "or",
    "|": "or",
    "!": "~",
    "−": "-",
    "–": "-",  # the en dash of a word processor
    "×": "*",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
}
_COMPARISONS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Lt: Less,
    ast.LtE: AtMost,
    ast.Gt: lambda a, b: Less(b, a),
    ast.GtE: lambda a, b: AtMost(b, a),
    ast.Eq: Equal,
    ast.NotEq: lambda a, b: 1 - Equal(a, b),
}


def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a user's name."""
    return sympy.Symbol(name, real=True)


def names_in(*expressions: Expr) -> list[str]:
    """The user's names in some expressions, in alphabetical order."""
    return sorted({s.name for expression in expressions for s in expression.free_symbols})


def parse(
    text: str,
    place: str,
    known: Collection[str] | None = None,
    *,
    definitions: Mapping[str, Expr] | None = None,
    shapes: Mapping[str, Callable[..., Expr]] | None = None,
) -> Expr:
    """Read a formula. Every fault is an ``InputError`` that starts with ``place``.

    Parameters
    ----------
    known
        The names that may appear, or None for any.
    definitions
        Names that stand for other formulas.
    shapes
        Further functions. They may raise ``InputError``.

    Examples
    --------
    >>> parse("0.1*lambda^2", "the weight")
    lambda**2/10
    """
    functions = {**_FUNCTIONS, **(shapes or {})}
    reader = _Reader(known, {} if definitions is None else definitions, functions)
    try:
        return reader.read(reader.tree(text), 0)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except _SYMPY_FAILURES:
        raise InputError(f"{place}: {_quoted(text)} has no finite real value") from None


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _number(text: str) -> Expr:
    value = float(text)
    if math.isinf(value) or (value == 0 and re.match(r"[0.]*[1-9]", text)):
        raise InputError(f"the number {_quoted(text)} is outside the range of a double")
    return sympy.Rational(Fraction(text if value and len(text) < 400 else value))


def _power(base: Expr, exponent: Expr) -> Expr:
    """``base**exponent``, unless SymPy would work out an enormous number on the way."""
    root, inner = base.as_base_exp()
    if root is S.Exp1:
        return _exp(inner * exponent)
    total = inner * exponent
    numbers = [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(root)]
    bits = sum(math.log2(max(abs(n.p), n.q)) for n in numbers if n.is_Rational)
    # It would also work to hundreds of digits to tell 2**1e-300 from 1.
    tiny = base.is_number and total.is_Rational and 0 < abs(total) < 1e-20
    if tiny or (total.is_Rational and bits * abs(total) > _MAX_BITS):
        if not base.is_number:
            raise InputError(f"the power {float(exponent):g} is too large")
        return sympy.Rational(math.pow(float(base), float(exponent)))
    return base**exponent


def _exp(x: Expr) -> Expr:
    for term in sympy.Add.make_args(x):  # SymPy turns exp(c*log(b)) into b**c
        for factor in sympy.Mul.make_args(term):
            if isinstance(factor, sympy.log) and abs(term.as_coeff_Mul()[0]) > 100:
                base, power = factor.args[0], term / factor
                return _power(base, power) * _exp(x - term)
    return sympy.exp(x)


def _unary(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda x: function(x)


def _hyperbolic(name: str) -> Callable[[Expr], Expr]:
    """SymPy multiplies out their argument, if it may be complex, to learn if they are real."""

    def function(x: Expr) -> Expr:
        powers = [p.exp for p in x.atoms(sympy.Pow) if p.base.is_Add and not p.base.is_real]
        if math.prod(abs(power) for power in powers if power.is_Integer) > _MAX_EXPANDED:
            raise InputError(f"inside {name}, a sum of roots or logarithms has too high a power")
        return getattr(sympy, name)(x)

    return function


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{n: _unary(getattr(sympy, n)) for n in ("sqrt", "erf", "erfc", "sin", "cos", "tan")},
    **{n: _hyperbolic(n) for n in ("sinh", "cosh", "tanh")},
    **{a + n: _unary(getattr(sympy, "a" + n)) for n in _TRIGONOMETRIC for a in ("a", "arc")},
    **dict.fromkeys(("atan2", "arctan2"), lambda y, x: sympy.atan2(y, x)),
    **dict.fromkeys(("abs", "fabs"), absolute),
    "exp": _exp,
    "expm1": lambda x: 2 * _exp(x / 2) * sympy.sinh(x / 2),
    "log": lambda x, base=S.Exp1: sympy.log(x) / sympy.log(base),
    "ln": _unary(sympy.log),
    "log1p": lambda x: 2 * sympy.atanh(x / (2 + x)),
    "log2": lambda x: sympy.log(x) / sympy.log(2),
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "pow": _power,
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
    "sign": lambda x: Less(0, x) - Less(x, 0),
    "floor": _unary(Floor),
    "ceil": lambda x: -Floor(-x),
    "min": lambda x, y, *more: reduce(lambda a, b: Where(Less(b, a), b, a), (x, y, *more)),
    "max": lambda x, y, *more: reduce(lambda a, b: Where(Less(a, b), b, a), (x, y, *more)),
    "where": lambda condition, a, b: Where(condition, a, b),
}
_MOST_ARGUMENTS = {"min": 8, "max": 8}  # each further one doubles the expression


@dataclass
class _Reader:
    known: Collection[str] | None
    definitions: Mapping[str, Expr]
    functions: Mapping[str, Callable[..., Expr]]
    words: list[re.Match[str]] = field(default_factory=list)
    measures: dict[Expr, tuple[int, int]] = field(default_factory=dict)

    def tree(self, text: str) -> ast.expr:
        if len(text) > MAX_LENGTH:
            raise InputError(f"a formula may have {MAX_LENGTH:,} characters, got {len(text):,}")
        tokens = []
        for match in _TOKEN.finditer(text.strip()):
            word = match.group().strip()
            if word in _SIGNS:
                tokens.append(_SIGNS[word])
            elif match["sign"]:
                hint = "; a comparison is written ==" if word == "=" else ""
                raise InputError(f"{word!r} in {_quoted(text)} is not mathematics{hint}")
            else:
                tokens.append(f"_{len(self.words)}")
                self.words.append(match)
        try:
            return ast.parse(" ".join(tokens), mode="eval").body
        except SyntaxError:
            hint = "; is an operator, an operand or a bracket missing?"
            raise InputError(f"cannot read {_quoted(text)} as a formula{hint}") from None
        except (RecursionError, MemoryError):
            raise InputError("the formula has too many operations in a row") from None

    def read(self, node: ast.expr, depth: int) -> Expr:
        too_deep = InputError(f"a formula may be nested {MAX_DEPTH} deep")
        if depth > MAX_DEPTH:
            raise too_deep
        value = self._build(node, lambda child: self.read(child, depth + 1))
        size, levels = self._measure(value)
        if size > MAX_SIZE:
            raise InputError(f"written out, a formula may have {MAX_SIZE:,} terms")
        if levels > 2 * MAX_DEPTH:
            raise too_deep
        return _checked(value)

    def _build(self, node: ast.expr, read: Callable[[ast.expr], Expr]) -> Expr:
        match node:
            case ast.Name():
                return self._atom(self.words[int(node.id[1:])])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = _chain(node, ast.Add, ast.Sub)
                return sympy.Add(*(-read(term) if minus else read(term) for term, minus in terms))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                factors = _chain(node, ast.Mult, ast.Div)
                return sympy.Mul(*(1 / read(f) if under else read(f) for f, under in factors))
            case ast.BinOp(op=ast.Pow()):
                return _power(read(node.left), read(node.right))
            case ast.BinOp(op=ast.Mod()):
                left, right = read(node.left), read(node.right)
                return left - right * Floor(_checked(left / right))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return read(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
            case ast.UnaryOp():
                return Equal(read(node.operand), 0)
            case ast.BoolOp():
                return _logic(isinstance(node.op, ast.And), [read(v) for v in node.values])
            case ast.Compare():
                sides = pairwise(map(read, [node.left, *node.comparators]))
                tests = zip(node.ops, sides, strict=True)
                return sympy.Mul(*(_COMPARISONS[type(op)](*pair) for op, pair in tests))
            case ast.Call(func=ast.Name(id=slot), keywords=[]) if self.words[int(slot[1:])]["name"]:
                return self._call(self.words[int(slot[1:])]["name"], [read(a) for a in node.args])
            case ast.Call():
                raise InputError("a * is missing before a bracket")
        raise InputError("a comma, a star or an empty bracket is out of place")

    def _atom(self, word: re.Match[str]) -> Expr:
        if word["number"]:
            return _number(word["number"])
        name = word["name"].strip("`")
        if name in self.definitions:
            return self.definitions[name]
        if name in ("pi", "π") and name not in (self.known or ()):
            return sympy.pi
        if self.known is not None and name not in self.known:
            raise unknown("name", name, [*self.known, *self.definitions])
        return symbol(name)

    def _call(self, name: str, arguments: list[Expr]) -> Expr:
        function = self.functions.get(name.lower())
        if function is None:
            raise unknown("function", name, self.functions)
        if len(arguments) > (most := _MOST_ARGUMENTS.get(name.lower(), 64)):
            raise InputError(f"{name} takes at most {most} arguments, got {len(arguments)}")
        try:
            signature(function).bind(*arguments)
        except TypeError:
            wanted = ", ".join(signature(function).parameters)
            raise InputError(f"{name} takes ({wanted}), got {len(arguments)} arguments") from None
        return function(*arguments)

    def _measure(self, value: Expr) -> tuple[int, int]:
        """The size and depth of the tree, in the time that its distinct branches take."""
        if value not in self.measures:
            parts = [self._measure(argument) for argument in value.args]
            size, depth = sum(p[0] for p in parts), max((p[1] for p in parts), default=0)
            self.measures[value] = size + 1, depth + 1
        return self.measures[value]


def _chain(node: ast.expr, direct: type, inverse: type) -> list[tuple[ast.expr, bool]]:
    """The operands of a + b - c + ..., each with whether it is inverted."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, direct | inverse):
        operands.append((node.right, isinstance(node.op, inverse)))
        node = node.left
    return [(node, False), *reversed(operands)]


def _logic(every: bool, operands: list[Expr]) -> Expr:
    if any(operand.is_Rational and operand not in (0, 1) for operand in operands):
        raise InputError("& and | join conditions; they do not test the bits of a number")
    false = [Equal(operand, 0) for operand in operands]
    return Equal(sympy.Add(*false), 0) if every else Less(sympy.Add(*false), len(false))


def _checked(value: Expr) -> Expr:
    """The value, if every constant in it is a real number that a double can hold."""
    if value.has(S.ImaginaryUnit, S.ComplexInfinity, S.NaN, S.Infinity, S.NegativeInfinity):
        raise ArithmeticError
    if value.is_number:
        float(value).as_integer_ratio()  # which raises for a complex or infinite value
    long = [n for n in value.atoms(sympy.Rational) if max(abs(n.p), n.q).bit_length() > 1000]
    rounded = {n: sympy.Rational(n.p / n.q) for n in long}
    # SymPy writes sqrt(x**2) as Abs(x).
    return value.xreplace(rounded).replace(sympy.Abs, absolute)
