"""``zcalc likelihood``."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType
from typer import Option

from symcalc.errors import InputError

from .shared.options import Json, Output, Where
from .shared.output import answer, facts, figures, show, table

if TYPE_CHECKING:
    from symcalc.template.results import Comparison

DESCRIPTIONS = {
    "effective": "L_Eff, a gamma density for the rate (Eq. 3.16)",
    "poisson": "the prediction is taken as exact (Eq. 2.2)",
    "mean": "L_Mean, which is L_Eff with a = b = 0 (Table 2)",
    "barlow_beeston": "profiled, for equal weights (Eq. 2.4)",
    "convolution": "L_G, a gamma density an event (section 3.4)",
    "chi2_modified": "−χ²/2 with the variance Σw + Σw² (Eq. 2.8)",
}
PAPER = "Argüelles, Schneider and Yuan, arXiv:1901.04645"


@dataclass(frozen=True)
class Prior:
    prior_a: Annotated[float, Option(metavar="A", help="Shape of L_Eff's gamma prior.")] = 1.0
    prior_b: Annotated[float, Option(metavar="B", help="Its rate; A = 1 with B = 0 is flat.")] = 0.0


def command(
    *,
    k: Annotated[float | None, Option("--k", metavar="N", help="Observed count.")] = None,
    sumw: Annotated[
        float | None, Option(metavar="X", help="Sum of the simulated events' weights.")
    ] = None,
    sumw2: Annotated[float | None, Option(metavar="X", help="Sum of their squares.")] = None,
    events: Annotated[
        str | None, Option(metavar="FILE", help="The simulated events, in place of the sums.")
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="COL", help="The column of their weights.")
    ] = None,
    where: Where = None,
    bins: Annotated[
        Path | None,
        Option("--table", metavar="FILE", help="One row a bin, with k, sumw and sumw2; summed."),
    ] = None,
    prior: Prior,
    output: Output = None,
    json: Json = False,
) -> None:
    """Likelihoods of a count whose prediction comes from finite simulation.

    \b
    Example:
      zcalc likelihood --k 7 --sumw 3.2 --sumw2 0.8

    \b
    Or from the simulated events, or for a whole histogram:
      --k 7 --events FILE --weights COL
      --table FILE
    """
    _check_choice(
        k=k, sumw=sumw, sumw2=sumw2, events=events, weights=weights, where=where, table=bins
    )
    import numpy as np

    from symcalc.files.events import read_events
    from symcalc.files.write import write_table
    from symcalc.template.comparison import likelihoods, of_table

    if bins is not None:
        result, columns = of_table(bins, **vars(prior))
    else:
        assert k is not None
        values = read_events(events, [weights], where=where)[weights] if weights else None
        result = likelihoods(k, sumw, sumw2, weights=values, **vars(prior))
        columns = {name: np.array([getattr(result, name)]) for name in ("k", "sumw", "sumw2")}
    if output is not None:
        write_table(output, {**columns, **result.by_bin})
    show(result, _render, as_json=json)


def _check_choice(**options: object) -> None:
    given = {name for name, value in options.items() if value not in (None, "")}
    ways = (["table"], ["k", "sumw", "sumw2"], ["k", "events", "weights"])
    way = ways[0 if "table" in given else 2 if given & {"events", "weights"} else 1]
    usage = "give --k, --sumw and --sumw2; or --k, --events and --weights; or --table"
    if extra := sorted(given - {*way, "where" * ("events" in way)}):
        raise InputError(f"--{extra[0]} does not go with --{way[-1]}: {usage}")
    if missing := [name for name in way if name not in given]:
        raise InputError(f"--{missing[0]} is missing: {usage}")


def _render(result: "Comparison") -> Iterator[RenderableType]:
    logs = vars(result.log_likelihood)
    yield answer(f"ln L = {figures(logs['effective'], 8)} with the effective likelihood")
    codes = {notice.code for notice in result.warnings}
    lack = "see the warning" if "no_convolution" in codes else "needs --events and --weights"
    rows = (
        (name, text if logs[name] is not None else lack, figures(logs[name], 8))
        for name, text in DESCRIPTIONS.items()
        if name in logs
    )
    yield table(["Likelihood", "", "ln L"], rows, labels=2)
    bins = f" in {result.bins:,} bins" if result.bins > 1 else ""
    size = result.effective_events
    yield facts(
        [
            ("Modified χ²", f"{figures(result.chi2_modified, 8)} (Eq. 2.8)"),
            ("Data", f"k = {result.k:.0f}{bins}"),
            ("Prediction", f"Σw = {figures(result.sumw)}, Σw² = {figures(result.sumw2)}"),
            (
                "Simulation",
                "exact" if size is None else f"{figures(size)} effective events, (Σw)²/Σw²",
            ),
            ("Prior", f"a = {result.prior_a:g}, b = {result.prior_b:g} (Eq. 3.17)"),
            ("Source", f"{PAPER}; natural logarithms, fully normalised"),
        ]
    )
