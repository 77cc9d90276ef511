"""What is stated about a formula. Everything else is generated from it."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import sympy as sp


@dataclass(frozen=True)
class Formula:
    """A closed form, written so that nothing cancels. Its symbols are real, with no other claim."""

    name: str
    summary: str
    source: str
    #: Each argument with its meaning, in the kernel's order.
    arguments: Mapping[sp.Symbol, str]
    #: A value for each argument, for the docs and for tests.
    example: Sequence[float | Sequence[float]]
    #: Outside it the kernel gives NaN.
    domain: sp.Basic
    #: The result, or a ``Tuple`` of results.
    expression: sp.Basic
    #: Named steps. Each may use those before it.
    where: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    #: (condition, limit), in the arguments alone. They are tried in order on elements for which
    #: the expression is not finite in floating point, such as 0/0.
    edges: Sequence[tuple[sp.Basic, sp.Basic]] = ()
    #: An equal expression, over the same steps, that takes numpy fewer passes. The numpy kernel
    #: tries it first, and turns to ``expression`` where it is not finite.
    shortcut: sp.Basic | None = None
    #: An equal expression, in the arguments alone, in which no division waits for another. The
    #: numba kernel is made from it.
    compiled: sp.Basic | None = None
    defaults: Mapping[sp.Symbol, float] = field(default_factory=dict)
    #: The arguments that have one value a region, for ``total`` to sum over.
    along: Sequence[sp.Symbol] = ()
    #: The left-hand side, in LaTeX.
    symbol: str = "Z"
    #: False keeps a kernel that only the package needs out of ``__all__`` and the catalogue.
    public: bool = True

    @property
    def whole(self) -> sp.Basic:
        """The expression in the arguments alone."""
        expression = self.expression
        for name, step in reversed(list(self.where.items())):
            expression = expression.xreplace({name: step})
        return expression


def all_formulas() -> list[Formula]:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    names = sorted(module.name for module in modules if not module.name.startswith("_"))
    return [f for name in names for f in getattr(import_module(f"formulas.{name}"), "FORMULAS", ())]
