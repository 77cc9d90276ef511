"""CLs and the upper limits of one model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from symcalc.display.columns import single_row
from symcalc.display.conventions import conventions, method_line, nuisance_line
from symcalc.display.marks import Marks
from symcalc.display.numbers import figures, measured
from symcalc.display.parts import Columns, Lines, Parts, Strong, table
from symcalc.inference.methods import level_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.files.paths import PathLike
    from symcalc.inference.results import Limit, Outcomes


#: The expected outcomes: each one's key, and its label.
BANDS = {"minus2": "−2σ", "minus1": "−1σ", "median": "median", "plus1": "+1σ", "plus2": "+2σ"}


def keys(results: Sequence["Limit"]) -> dict[str, str]:
    """The columns of a table of limits, each with its place in a ``Limit``."""
    first = results[0]

    def outcomes(stem: str, key: str) -> dict[str, str]:
        expected = {f"{stem}_{band}": f"{key}.expected.{band}" for band in BANDS}
        return {f"{stem}_observed": f"{key}.observed", **expected}

    if first.upper_limit is None:
        return outcomes("cls", "cls")
    if first.method == "bayesian":  # It has no CLs, and no bands.
        every = outcomes("limit", "upper_limit") | outcomes("limit_error", "upper_limit_error")
        return {name: key for name, key in every.items() if name.endswith(("observed", "median"))}
    columns = outcomes("limit", "upper_limit")
    if first.signal is None:
        columns |= {"cls_observed": "cls.observed", "cls_median": "cls.expected.median"}
    else:
        columns |= outcomes("cls", "cls")
    if first.upper_limit_error is not None:
        columns |= outcomes("limit_error", "upper_limit_error")
    return columns


def columns(result: "Limit") -> Columns:
    return single_row(result, keys([result]))


def methods(result: Any) -> list[str]:
    """Of one limit or of many."""
    return [result.method, *["cls"] * (result.method != "bayesian")]


def draw(result: "Limit", path: "PathLike | None", *, log: bool = False) -> "Figure":
    from symcalc.plots.counting import plot_limit
    from symcalc.plots.posterior import plot_posterior
    from symcalc.plots.style import logarithmic

    with logarithmic(log):
        return (plot_posterior if result.method == "bayesian" else plot_limit)(result, path)


def assumed(result: Any) -> Lines:
    """The lines on the method, of one limit or of many."""
    return [
        method_line(result.method, result.toys, result.seed),
        nuisance_line("Expected", result.asimov),
    ]


def parts(result: "Limit") -> Parts:
    name, first = result.poi, int(result.data == "expected")
    labels = ["Observed", *(f"Expected {band}" for band in BANDS.values())]
    columns = {f"CLs at {name} = {result.mu:g}": [figures(cls, 4) for cls in _row(result.cls)]}
    if result.upper_limit is not None:
        pairs = zip(_row(result.upper_limit), _row(result.upper_limit_error), strict=True)
        limits = [measured(x, error, 2) if x and error else figures(x) for x, error in pairs]
        columns = {f"Limit on {name}": limits, **columns}
    yield Strong(_headline(result, has_data=not first))
    rows = list(zip(labels, *columns.values(), strict=True))[first:]
    convention = "CLs with q̃_μ."
    if result.method == "bayesian":  # It has no CLs, and no bands.
        rows = [row[:2] for row in rows if not row[0].endswith("σ")]
        convention = f"A credible limit; the prior is flat in {name} ≥ {result.null:g}."
    yield table(["", *columns][: len(rows[0])], rows)

    meaning = " mu scales the signal, or counts events if none is given." * (name == "mu")
    more = [("Convention", convention + meaning)]
    if result.method == "bayesian" and result.seed is not None:
        more.append(("Errors", f"From the Markov chains (seed {result.seed})."))
    if result.null != 0:
        more.append(("Null", f"{name} = {result.null:g}."))
    if interval := result.mu_interval:
        span = f"{figures(interval.lower)} to {figures(interval.upper)}"
        more.append(("Interval", f"{name} from {span} (68%, profile likelihood)."))
    yield conventions(result, [result.model], assumed(result) + more)


def _row(outcomes: "Outcomes | None") -> list[Any]:
    return (
        [None] * 6 if outcomes is None else [outcomes.observed, *vars(outcomes.expected).values()]
    )


def _headline(result: "Limit", *, has_data: bool) -> str:
    name, limits = result.poi, result.upper_limit
    if limits is None:
        median, where = figures(result.cls.expected.median, 4), f"at {name} = {result.mu:g}"
        cls = result.cls.observed
        found = "CLs is unknown" if cls is None else f"CLs = {figures(cls, 4)}"
        seen = f"{found} {where} ({median} expected)"
        return seen if has_data else f"CLs = {median} expected {where}"
    median, level = (
        f"{figures(limits.expected.median)} expected",
        level_in_words(result.cl, result.method),
    )
    if not has_data:
        return f"{name} < {median} at {level}"
    found = (
        "No observed limit" if limits.observed is None else f"{name} < {figures(limits.observed)}"
    )
    return f"{found} at {level} ({median})"


def marks(result: Any) -> Marks:
    """Of many limits, or of CLs where that is all they have."""
    key, quantity = "upper_limit", f"Upper limit on {result.poi}"
    if result.upper_limit is None:
        key, quantity = "cls", f"CLs at {result.poi} = {result.mu:g}"
    band = [f"{key}.expected.{name}" for name in ("median", "minus1", "plus1")]
    return Marks(quantity, {"Expected ± 1σ": band, "Observed": [f"{key}.observed"]})
