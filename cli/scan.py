"""``zcalc scan``."""

from collections.abc import Iterator
from typing import Annotated, Any

from rich.console import RenderableType
from typer import Option

from .counting import Asimov, Model, conventions, first_rows, one_model, write_columns
from .options import Json, Output, Plot, Workers, assignments
from .output import show


def command(
    model: Model,
    *,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help="Once or twice. NAME is an option (b, or b2 for the second), luminosity, a "
            "symbol, SAMPLE[.REGION] or SYSTEMATIC[.SAMPLE]. VALUES is LOW:HIGH:COUNT[:log] or a "
            "list such as 1,2,5.",
        ),
    ],
    method: Annotated[
        str, Option(metavar="NAME", help="asymptotic, exact or binomial.")
    ] = "asymptotic",
    asimov: Asimov = None,
    workers: Workers,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """The expected significance on a grid of one or two quantities.

    \b
    Examples:
      zcalc scan --s 10 --tau 8 --vary b=1:1000:7:log
      zcalc scan --s 20 --b 50 --vary luminosity=1:10:4 --vary sigma=5%,10%
    """
    one_model(loaded := model.load(output, plot), plot)
    many = hasattr(loaded, "columns")
    options: dict[str, Any] = vars(workers) if many else {}
    result: Any = loaded.scan(assignments("--vary", vary), asimov=asimov, method=method, **options)
    inputs: dict[str, Any] = {}
    if hasattr(loaded, "columns"):
        inputs, result = result.joined(loaded.columns())
    if output is not None:
        write_columns(output, inputs, result.columns)
    if plot is not None:
        from symcalc.plots.counting import plot_scan

        plot_scan(result, plot)

    def render(_: object) -> Iterator[RenderableType]:
        yield from first_rows(inputs, result.columns, output)
        yield conventions(result)

    show(result, render, as_json=json)
