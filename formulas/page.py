"""Turns formulas into the catalogue's entries, and those into docs/formulas.md."""

import inspect
from collections.abc import Sequence

import sympy as sp

from formulas.formula import Formula
from symcalc.kernels.entry import Entry
from symcalc.symbolic.primitives import Primitive
from symcalc.symbolic.printing import Printer

_INTRODUCTION = """# Formulas

<!-- {note} -->

Each formula here is a function in `symcalc.kernels` and `symcalc.kernels.fast`, and a name for
`zcalc formula` and `zcalc eval`. [Kernels](kernels.md) says how they behave. The named shapes of
model files are in [Weighted fits](weighted-fits.md).
"""


def entry(formula: Formula) -> Entry:
    code = Printer().doprint
    names = [str(symbol) for symbol in formula.arguments]
    equations = [f"{formula.symbol} = {_latex(formula.expression)}"]
    equations += [f"{_latex(name)} = {_latex(step)}" for name, step in formula.where.items()]
    example = [list(value) if isinstance(value, Sequence) else value for value in formula.example]
    return Entry(
        formula.name,
        formula.summary,
        formula.source,
        dict(zip(names, formula.arguments.values(), strict=True)),
        r", \quad ".join(equations),
        str(formula.expression),
        code(formula.domain),
        dict(zip(names, example, strict=True)),
        {str(name): str(step) for name, step in formula.where.items()},
        [(code(condition), str(limit)) for condition, limit in formula.edges],
        {str(name): value for name, value in formula.defaults.items()},
        [str(name) for name in formula.along],
        {str(call): str(call.definition(*call.args)) for call in _calls(formula.whole)},
    )


def _calls(expression: sp.Basic | None = None) -> list[Primitive]:
    """The primitives in an expression, or all of them, each called with its own arguments."""
    return [
        primitive(*sp.symbols(list(inspect.signature(primitive.definition).parameters), real=True))
        for primitive in Primitive.__subclasses__()
        if expression is None or expression.has(primitive)
    ]


def page(entries: Sequence[Entry], note: str) -> str:
    lines = [_INTRODUCTION.format(note=note), "| Name | Gives |", "| --- | --- |"]
    lines += [f"| [`{item.name}`](#{item.name}) | {item.summary} |" for item in entries]
    for item in entries:
        arguments = (f"{x}={item.defaults[x]}" if x in item.defaults else x for x in item.arguments)
        lines += ["", f"## {item.name}", "", f"`{item.name}({', '.join(arguments)})`", ""]
        lines += [f"{item.summary} {item.source}.", "", *_math(item.latex.split(r", \quad ")), ""]
        lines += [f"- `{name}`: {meaning}" for name, meaning in item.arguments.items()]
        lines += [f"- Domain: `{item.domain}`"]
    lines += ["", "## Primitives", "", "The formulas above are written over these functions."]
    for call in _calls():
        sides = {_latex(call): None, _latex(call.definition(*call.args)): None}
        summary = " ".join((call.__doc__ or "").split())
        lines += ["", f"`{call.func}`: {summary}", "", *_math([" = ".join(sides)])]
    return "\n".join([*lines, ""])


def _latex(expression: sp.Basic) -> str:
    return str(sp.latex(expression, ln_notation=True))


def _math(equations: Sequence[str]) -> list[str]:
    return ["```math", r"\begin{gathered}", " \\\\\n".join(equations), r"\end{gathered}", "```"]
