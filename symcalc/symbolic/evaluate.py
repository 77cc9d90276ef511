"""Turns SymPy expressions into numpy functions."""

from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr
from sympy.printing.numpy import NumPyPrinter

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError
from symcalc.symbolic.parse import names_in, parse, symbol


def _special(name: str) -> Callable[..., Any]:
    return lambda x: getattr(import_module("scipy.special"), name)(x)


# By the name of SymPy's class. Any other function is numpy's, or has a static method `numeric`.
_NUMERIC: dict[str, Callable[..., Any]] = {
    "Less": lambda a, b: np.less(a, b).astype(float),
    "AtMost": lambda a, b: np.less_equal(a, b).astype(float),
    "Equal": lambda a, b: np.equal(a, b).astype(float),
    "Where": np.where,
    "Floor": np.floor,
    "cot": lambda x: 1 / np.tan(x),
    "coth": lambda x: 1 / np.tanh(x),
    "erf": _special("erf"),
    "erfc": _special("erfc"),
}


class _Printer(NumPyPrinter):  # type: ignore[misc]
    def __init__(self, functions: Collection[str]) -> None:
        super().__init__({"order": "none"})
        self.functions = functions

    def _print(self, node: Any, **settings: Any) -> Any:
        if (name := type(node).__name__) in self.functions:
            return f"{name}({', '.join(map(self._print, node.args))})"
        if node is sympy.zoo or node is sympy.I:  # from the derivative of 0**x or (−1)**x
            return "numpy.nan"
        if isinstance(node, sympy.Rational):  # numpy takes no integer beyond 64 bits
            return repr(float(node)) if abs(node.p) > 2**31 or node.q > 1 else str(node.p)
        return super()._print(node, **settings)


def vectorised(
    expressions: Sequence[Expr], names: Sequence[str], *, broadcast: bool = True
) -> Callable[..., list[Array]]:
    """A function of ``names``, in order, that gives the value of each expression.

    The values have the arguments' common shape; without ``broadcast`` each has the shape of the
    arguments that it depends on. Outside an expression's domain it is NaN, with no warning.

    Examples
    --------
    >>> vectorised([parse("lambda*(x > 1)", "f")], ["x", "lambda"])([1, 2], 5)
    [array([0., 5.])]
    """
    slots = [sympy.Symbol(f"_a{index}", real=True) for index in range(len(names))]
    renamed = dict(zip(map(symbol, names), slots, strict=True))
    steps, results = sympy.cse(
        [sympy.sympify(e, strict=True) for e in expressions],
        sympy.numbered_symbols("_t"),
        order="none",
    )
    steps = [(name, step.xreplace(renamed)) for name, step in steps]
    results = [result.xreplace(renamed) for result in results]
    used = sympy.Tuple(*results, *(step for _, step in steps)).atoms(sympy.Function)
    functions = _NUMERIC | {type(f).__name__: f.numeric for f in used if hasattr(f, "numeric")}
    compiled = sympy.lambdify(
        slots,
        results,
        modules=[{"numpy": np, **functions}],
        printer=_Printer(functions),
        cse=lambda _: (steps, results),
        use_imps=False,
        docstring_limit=0,
    )

    def evaluate(*arguments: ArrayLike) -> list[Array]:
        arrays = [np.asarray(argument, dtype=np.float64)[()] for argument in arguments]
        try:
            with np.errstate(all="ignore"):
                values: list[Array] = compiled(*arrays)
        except ArithmeticError:  # in a constant part, which Python works out and not numpy
            values = [np.array(np.nan)] * len(results)
        if not broadcast:
            return values
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        return [
            np.asarray(v, np.float64) if np.shape(v) == shape else np.full(shape, v, np.float64)
            for v in values
        ]

    return evaluate


def selection(
    text: str, place: str, known: Collection[str]
) -> tuple[list[str], Callable[[Mapping[str, Array]], Mask]]:
    """The columns that a selection uses, and its test. An event passes where it is not 0 or NaN."""
    formula = parse(text, place, known)
    columns = names_in(formula)
    if not columns:
        raise InputError(f"{place}: {text!r} does not depend on any column")
    function = vectorised([formula], columns)

    def passes(events: Mapping[str, Array]) -> Mask:
        return np.abs(function(*(events[column] for column in columns))[0]) > 0

    return columns, passes
