"""``zcalc formula``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Argument, Option

from symcalc.errors import InputError

from .shared.options import Json
from .shared.output import answer, facts, show, table, verbatim

if TYPE_CHECKING:
    from symcalc.calculator import Catalogue


def command(
    name: Annotated[str | None, Argument(metavar="NAME", help="A kernel or a shape.")] = None,
    *,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX and nothing else.")] = False,
    python: Annotated[bool, Option("--python", help="Print Python and nothing else.")] = False,
    json: Json = False,
) -> None:
    """The catalogue of formulas, or one of them.

    \b
    Example:
      zcalc formula z_asimov_onoff
    """
    if latex and python:
        raise InputError("give --latex or --python, not both")
    from symcalc.calculator import formulas

    def code(found: "Catalogue") -> Iterator[RenderableType]:
        for formula in found.formulas:
            label = f"% {formula.name}\n" if name is None else ""
            yield verbatim(label + formula.latex if latex else formula.python.rstrip())

    show(formulas(name), code if latex or python else _one if name else _all, as_json=json)


def _all(found: "Catalogue") -> Iterator[RenderableType]:
    for kind in ("kernel", "shape"):
        rows = ([f.name, f.summary] for f in found.formulas if f.kind == kind)
        yield table([kind.capitalize(), ""], rows, labels=2)
    yield "zcalc formula NAME shows one; zcalc eval NAME evaluates it."


def _one(found: "Catalogue") -> Iterator[RenderableType]:
    entry = found.formulas[0].entry
    arguments = (f"{x}={entry.defaults[x]}" if x in entry.defaults else x for x in entry.arguments)
    yield answer(f"{entry.name}({', '.join(arguments)})\n{entry.summary}")
    steps = (f"with {name} = {step}" for name, step in entry.where.items())
    yield verbatim("\n".join([entry.expression, *steps]))
    rows = [(name, meaning) for name, meaning in entry.arguments.items() if meaning]
    rows += [("Domain", entry.domain or "Any range; a model gives the shape unit area on it.")]
    rows += [("Primitive", f"{call} = {meaning}") for call, meaning in entry.primitives.items()]
    yield facts([*rows, ("Source", entry.source)])
