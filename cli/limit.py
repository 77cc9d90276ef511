"""``zcalc limit``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from rich.console import RenderableType
from typer import Option

from .counting import Asimov, Level, Model, Toys, conventions, one_model, report
from .options import Json, Output, Plot, Running
from .output import answer, figures, measured, table

if TYPE_CHECKING:
    from symcalc.inference.results import Limit, Outcomes

_BANDS = {"minus2": "−2σ", "minus1": "−1σ", "median": "median", "plus1": "+1σ", "plus2": "+2σ"}
_COLUMNS = {
    "limit_observed": "upper_limit.observed",
    **{f"limit_{band}": f"upper_limit.expected.{band}" for band in _BANDS},
    "cls_observed": "cls.observed",
    "cls_median": "cls.expected.median",
}


def command(
    model: Model,
    *,
    cl: Level = 0.95,
    mu: Annotated[float, Option("--mu", metavar="X", help="Give CLs at this strength.")] = 1.0,
    method: Annotated[
        str | None, Option(metavar="NAME", help="asymptotic (the default), exact or toys.")
    ] = None,
    asimov: Asimov = None,
    toys: Toys = None,
    running: Running,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """CLs upper limits on the signal strength, with bands.

    With no signal given, mu counts events. Expected data are postfit where there are data.

    \b
    Examples:
      zcalc limit --n 12 --b 10 --sigma 20%
      zcalc limit --n 0 --b 0.1 --method exact
    """
    one_model(loaded := model.load(output, plot), plot)
    result: Any = loaded.limit(
        cl=cl, mu=mu, method=method, asimov=asimov, toys=toys, **vars(running)
    )
    if plot is not None:
        from symcalc.plots.counting import plot_limit

        plot_limit(result, plot)
    report(loaded, result, _render, _COLUMNS, output, json)


def _row(outcomes: "Outcomes | None") -> list[Any]:
    return (
        [None] * 6 if outcomes is None else [outcomes.observed, *vars(outcomes.expected).values()]
    )


def _render(result: "Limit") -> Iterator[RenderableType]:
    limits, level = _row(result.upper_limit), f"{100 * result.cl:.10g}% CL"
    seen = result.mu_interval is not None
    median = f"{figures(limits[3])} expected"
    found = f"mu < {figures(limits[0])}" if limits[0] is not None else "No observed limit"
    yield answer(f"{found} at {level} ({median})" if seen else f"mu < {median} at {level}")
    labels = ["Observed", *(f"Expected {band}" for band in _BANDS.values())]
    columns = zip(labels, limits, _row(result.upper_limit_error), _row(result.cls), strict=True)
    rows = [
        [label, measured(limit, error, 2) if limit and error else figures(limit), figures(cls, 4)]
        for label, limit, error, cls in columns
    ]
    yield table(["", "Limit on mu", f"CLs at mu = {result.mu:g}"], rows[not seen :])
    more = [
        ("Convention", "CLs with q̃_μ. mu scales the signal, or counts events if none is given.")
    ]
    if interval := result.mu_interval:
        span = f"{figures(interval.lower)} to {figures(interval.upper)}"
        more.append(("Interval", f"mu from {span} (68%, profile likelihood)."))
    yield conventions(result, *more)
