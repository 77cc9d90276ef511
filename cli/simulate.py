"""``zcalc simulate``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Option

from symcalc.errors import InputError

from .shared.options import Json, Output, Seed
from .shared.output import answer, facts, show, table
from .shared.weighted import Model, Set, load, with_model_help

if TYPE_CHECKING:
    from symcalc.unbinned.results import Simulation


@with_model_help
def command(
    model: Model,
    *,
    output: Output = None,
    changes: Set = None,
    truth: Annotated[
        bool, Option("--truth", help="Add a column species, which counts from 0.")
    ] = False,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Draw events from a weighted model.

    \b
    Example:
      zcalc simulate examples/models/lifetime.toml --output events.csv
    """
    if output is None:
        raise InputError("--output FILE is needed, for the events")
    from symcalc.files.write import write_table

    result = load(model, changes).simulate(seed=seed)
    if truth and "species" in result.columns:
        raise InputError("--truth adds a column species, and the model has a variable of that name")
    write_table(output, {**result.columns, **({"species": result.species} if truth else {})})
    show(result, lambda found: _render(found, output), as_json=json)


def _render(result: "Simulation", output: Path) -> Iterator[RenderableType]:
    yield answer(f"{result.events:,} events of {', '.join(result.columns)} in {output}")
    yield table(["Species", "Events"], ([n, f"{count:,}"] for n, count in result.counts.items()))
    yield facts([("Counts", "Poisson, after any efficiency"), ("Seed", str(result.seed))])
