"""``zcalc derive``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Argument, Option

from symcalc.files.paths import check_output

from .shared.counting import Free, Values
from .shared.options import Json, named_numbers
from .shared.output import facts, show, verbatim

if TYPE_CHECKING:
    from symcalc.counting.derive import Derivation


def command(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A counting model file whose yields are symbols.")
    ],
    *,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    export: Annotated[
        Path | None, Option(metavar="FILE.py", help="Write z_asimov as a numpy module.")
    ] = None,
    free: Free = None,
    values: Values = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="How long SymPy may take.")] = 30,
    json: Json = False,
) -> None:
    """The closed form of your own model's expected significance.

    \b
    Example:
      zcalc derive examples/models/symbolic.toml --export my_z.py
    """
    if export is not None:
        check_output(export, [".py"])
    from symcalc.counting.derive import derive

    result = derive(model, values=named_numbers("--set", values), free=free or (), timeout=timeout)
    if export is not None:
        result.export(export)

    def render(found: "Derivation") -> Iterator[RenderableType]:
        yield from map(verbatim, found.latex if latex else found.steps)
        agreement = f"within {found.difference:.1e} at {found.points} random points"
        yield facts(
            [
                ("Symbols", f"{', '.join(found.symbols) or 'none'}; all taken as positive."),
                ("Method", "Asimov data, with each factor (mu) and θ fitted with no signal."),
                ("Check", f"The numeric solver agrees {agreement}."),
                *([("Exported", f"z_asimov, in {export}")] if export else []),
            ]
        )

    show(result, render, as_json=json)
