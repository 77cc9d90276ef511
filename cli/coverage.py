"""``zcalc coverage``."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from rich.console import Group, RenderableType
from rich.text import Text
from typer import Argument, Option

from symcalc.errors import InputError

from .shared.options import Json, Output, Plot, Running, assignments, named_numbers
from .shared.output import answer, facts, figures, show, table
from .shared.weighted import METHODS, PAPER, Set, Species, changed, load, with_model_help

if TYPE_CHECKING:
    from symcalc.weighted.coverage.results import Coverage, Exact, Forecast
    from symcalc.weighted.model import WeightedModel
    from symcalc.weighted.results import Matrix

_ABREAST = 5  # columns of a matrix in one table


@dataclass(frozen=True)
class Inline:
    """A model of one species, given as options."""

    pdf: Annotated[
        str | None, Option(metavar="EXPR", help="The shape, in place of a model file.")
    ] = None
    efficiency: Annotated[
        str | None, Option(metavar="EXPR", help="The efficiency; the weights are its inverse.")
    ] = None
    ranges: Annotated[
        list[str] | None, Option("--range", metavar="X=LOW:HIGH", help="A variable and its range.")
    ] = None
    parameters: Annotated[
        list[str] | None,
        Option("--parameter", metavar="NAME=VALUE", help="A fitted parameter's true value."),
    ] = None
    size: Annotated[
        float | None,
        Option("--yield", metavar="N", help="Events before the efficiency; by default 10,000."),
    ] = None

    def model(self) -> "WeightedModel":
        if self.pdf is None or not self.ranges:
            raise InputError("give a MODEL file, or --pdf with a --range for each variable")
        from symcalc.unbinned.options import read_options
        from symcalc.weighted.model import WeightedModel

        control = {}
        for name, text in assignments("--range", self.ranges).items():
            if text.count(":") != 1:
                raise InputError(f"--range takes NAME=LOW:HIGH, got '{name}={text}'")
            control[name] = text.split(":")
        parameters = named_numbers("--parameter", self.parameters)
        spec = read_options(self.pdf, control, parameters, self.efficiency, self.size)
        return WeightedModel(spec)


@with_model_help
def command(
    model: Annotated[Path | None, Argument(metavar="MODEL", help="A weighted model file.")] = None,
    *,
    inline: Inline,
    changes: Set = None,
    species: Species = None,
    exact: Annotated[bool, Option("--exact", help="Find Eq. 26 in closed form.")] = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="How long --exact may take.")] = 30,
    toys: Annotated[
        int | None, Option(metavar="N", help="Also measure the pulls in N simulated experiments.")
    ] = None,
    running: Running,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Predict which errors of a weighted fit are wrong, with no data.

    \b
    Examples:
      zcalc coverage examples/models/lifetime.toml
      zcalc coverage --pdf "1 + c1*x^2" --efficiency "0.3 + 0.7*x^2" \\
        --range x=-1:1 --parameter c1=0
    """
    if model is not None and inline != Inline():
        raise InputError(
            "--pdf, --efficiency, --range, --parameter and --yield stand in place of a MODEL "
            "file; to change a value in the file, use --set"
        )
    loaded = changed(inline.model(), changes) if model is None else load(model, changes)
    result = loaded.coverage(
        species=species, exact=exact, timeout=timeout, toys=toys, **vars(running)
    )
    if output is not None:
        from symcalc.files.write import write_table

        write_table(output, _columns(result))
    if plot is not None:
        from symcalc.plots.weighted import plot_pulls

        plot_pulls(_shown(result), plot)
    show(result, _render, as_json=json)


def _yields(result: "Coverage") -> dict[str, "Forecast"]:
    return {f"N({name})": forecast for name, forecast in result.yields.items()}


def _shown(result: "Coverage") -> dict[str, "Forecast"]:
    """A lone yield is only the sum of the weights, so it is left to the JSON."""
    lone = len(result.yields) == 1 and result.parameters
    return result.parameters | ({} if lone else _yields(result))


def _columns(result: "Coverage") -> dict[str, list[Any]]:
    rows = []
    for name, forecast in (result.parameters | _yields(result)).items():
        for method, prediction in forecast.methods.items():
            own = asdict(prediction)
            toys = {f"toys_{key}": value for key, value in (own.pop("toys") or {}).items()}
            rows.append({"name": name, "method": method, "true_error": forecast.true_error})
            rows[-1] |= own | toys
    return {key: [row[key] for row in rows] for key in rows[0]}


def _render(result: "Coverage") -> Iterator[RenderableType]:
    for name, forecast in _shown(result).items():
        yield Group(_heading(name, forecast), _methods(forecast))
    scale = {name: forecast.true_error for name, forecast in result.parameters.items()}
    noise = {a: {b: 1e-11 / (result.events * scale[a] * scale[b]) for b in scale} for a in scale}
    cleaned = {
        a: {b: value if abs(value) > noise[a][b] else 0.0 for b, value in row.items()}
        for a, row in result.bias_term.items()
    }
    yield from _matrix("Eq. 26, per event", cleaned, "{:.6g}")
    if result.exact is not None:
        yield facts(_exact(result.exact))
    if result.discriminating is not None:
        yield from _matrix("Correlations", result.discriminating.correlations, "{:z.2f}")
    yield facts(_conventions(result))
    yield answer(result.verdict)


def _heading(name: str, forecast: "Forecast") -> Text:
    heading = answer(
        f"{name} = {figures(forecast.value)}, true error {figures(forecast.true_error)}"
    )
    if forecast.cost is not None:
        heading.append(f": {forecast.cost:.2f} times a conventional fit's", style="not bold")
    return heading


def _methods(forecast: "Forecast") -> RenderableType:
    rows = []
    for method, own in forecast.methods.items():
        covers = "–" if math.isnan(own.coverage) else f"{own.coverage:.1%}"
        width = "–" if math.isnan(own.pull_width) else f"{own.pull_width:.3f}"
        cells = [figures(own.error, 4), width, covers]
        if (toys := own.toys) is None:
            rows.append([method, METHODS[method], *cells])
        else:
            width = f"{toys.pull_width:.3f} ± {toys.pull_width_error:.3f}"
            rows.append([method, *cells, f"{toys.pull_mean:z.2f}", width, f"{toys.coverage:.1%}"])
    predicted = ["Error", "Pull width", "Covers"]
    if forecast.methods["full"].toys is None:
        return table(["Method", "Known as", *predicted], rows, labels=2)
    return table(["Method", *predicted, "Toys: mean", "width", "covers"], rows)


def _matrix(title: str, matrix: "Matrix", form: str) -> Iterator[RenderableType]:
    names = list(matrix)
    for start in range(0, len(names), _ABREAST):
        shown = names[start : start + _ABREAST]
        rows = (
            [name, *(form.format(row[other]) for other in shown)] for name, row in matrix.items()
        )
        yield table([title, *shown], rows)


def _exact(exact: "Exact") -> Iterator[tuple[str, str]]:
    if exact.denominator is not None:
        general = f"{exact.general_denominator.text} = " if exact.general_denominator else ""
        yield "Accepted share", f"{general}{exact.denominator.text}"
    names = list(exact.bias_term)
    for a, b in ((a, b) for index, a in enumerate(names) for b in names[index:]):
        text = exact.bias_term[a][b]
        yield f"Eq. 26 ({a}, {b})", text or "no closed form found"
        if text in (None, "0"):
            continue
        yield "  LaTeX", exact.latex[a][b] or ""
        parts = {"numerator": exact.numerators} | {
            f"{n} factor": f for n, f in exact.factors.items()
        }
        for label, matrix in parts.items():
            if (form := matrix.get(a, {}).get(b)) is not None and form.value:
                yield f"  {label}", f"{form.text} = {form.value:.6g}"


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {figures(value, 6)}" for name, value in values.items())


def _conventions(result: "Coverage") -> Iterator[tuple[str, str]]:
    yield "Model", result.model
    yield "Events", f"{result.events:,.0f} accepted"
    yield "∫w²P", _listed(result.weight_moments)
    if result.purity is not None:
        yield "Purity", _listed({k.replace("_", " "): v for k, v in asdict(result.purity).items()})
    if result.toys is not None:
        yield "Toys", f"{result.toys:,}, of which {result.failed_toys} failed; seed {result.seed}"
    yield "Equations", PAPER
