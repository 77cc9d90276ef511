"""``zcalc eval``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Argument, Option

from symcalc.errors import InputError

from .shared.options import Json, assignments
from .shared.output import facts, show, verbatim

if TYPE_CHECKING:
    from symcalc.calculator import Evaluation


def command(
    name: Annotated[str, Argument(metavar="NAME", help="A formula that zcalc formula lists.")],
    arguments: Annotated[
        list[str] | None,
        Argument(metavar="ARGUMENT=VALUE...", help="With one value a region, write s=10,5,12."),
    ] = None,
    *,
    digits: Annotated[
        int | None, Option(metavar="N", help="Give N correct digits, reading decimals exactly.")
    ] = None,
    json: Json = False,
) -> None:
    """One formula's value, to any number of digits.

    \b
    Example:
      zcalc eval z_asimov_onoff s=10 b=5 tau=8 --digits 50
    """
    from symcalc.calculator import evaluate

    if "digits" in (given := assignments("an argument", arguments)):
        raise InputError(f"write --digits {given['digits']}")
    show(evaluate(name, digits=digits, **given), _render, as_json=json)


def _render(result: "Evaluation") -> Iterator[RenderableType]:
    value = result.digits or result.value
    yield verbatim(", ".join(map(str, value if isinstance(value, list) else [value])), "bold")
    given = ", ".join(f"{name}={value}" for name, value in result.arguments.items())
    call = f"{result.name}({given})"
    yield facts([("Formula", call), ("Gives", result.summary), ("Source", result.source)])
