"""``zcalc reach``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Option

from .counting import Asimov, Model, conventions, report
from .options import Json, Output, Workers
from .output import answer, facts, figures

if TYPE_CHECKING:
    from symcalc.counting.results import Reach

_COLUMNS = {"s_needed": "s", "scale": "scale", "max_z": "max_z"}


def command(
    model: Model,
    *,
    z: Annotated[float, Option("--z", metavar="Z", help="The expected significance wanted.")] = 5.0,
    asimov: Asimov = None,
    workers: Workers,
    output: Output = None,
    json: Json = False,
) -> None:
    """The signal or the luminosity needed for a significance.

    \b
    Examples:
      zcalc reach --z 5 --b 100 --sigma 10
      zcalc reach --z 5 --s 10 --b 5 --tau 8
    """
    loaded = model.load(output)
    result = loaded.reach(z, asimov=asimov, **(vars(workers) if hasattr(loaded, "columns") else {}))
    report(loaded, result, _render, _COLUMNS, output, json)


def _render(result: "Reach") -> Iterator[RenderableType]:
    signal = "none suffices" if result.s is None else f"{figures(result.s)} events"
    if result.mu is not None:
        signal += f", {figures(result.mu)} times the signal given"
    rows = [(f"Signal for Z = {result.z:g}", answer(signal))]
    more = []
    if result.mu is not None or result.max_z is not None:
        scale = (
            "none suffices"
            if result.scale is None
            else f"{figures(result.scale)} times the present"
        )
        unknown = any(notice.code == "unknown_ceiling" for notice in result.warnings)
        ceiling = (
            "unknown" if unknown else "unbounded" if result.max_z is None else figures(result.max_z)
        )
        rows += [("Or luminosity", answer(scale)), ("Ceiling on Z", answer(ceiling))]
        more = [("Luminosity", "Scales every region; relative uncertainties stay fixed.")]
    yield facts(rows)
    yield conventions(result, *more)
