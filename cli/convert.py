"""``zcalc convert``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Option

from .shared.options import Json
from .shared.output import facts, figures, probability, show, table

if TYPE_CHECKING:
    from symcalc.calculator import Conversion


def command(
    *,
    z: Annotated[float | None, Option("--z", metavar="Z", help="A significance.")] = None,
    p: Annotated[str | None, Option("--p", metavar="P", help="A p-value.")] = None,
    log10_p: Annotated[float | None, Option(metavar="L", help="Its decimal logarithm.")] = None,
    two_sided: Annotated[bool, Option("--two-sided", help="p counts both tails.")] = False,
    json: Json = False,
) -> None:
    """Between a significance and its p-value.

    \b
    Example:
      zcalc convert --z 5
    """
    from symcalc.calculator import convert

    show(convert(z=z, p=p, log10_p=log10_p, two_sided=two_sided), _render, as_json=json)


def _render(result: "Conversion") -> Iterator[RenderableType]:
    p = probability(result.p, result.log10_p, 8)
    yield table(
        ["Z", "p", "log₁₀ p"], [[figures(result.z, 8), p, figures(result.log10_p, 8)]], labels=0
    )
    rule = "two-sided, 2·Φ(−|Z|)" if result.two_sided else "one-sided, Φ(−Z)"
    yield facts([("Convention", f"p is {rule}.")])
