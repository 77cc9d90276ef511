"""A result for each row of a table of cases, or for each signal of a patch set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from symcalc.counting.results import Scan
from symcalc.display.columns import beside, first_rows
from symcalc.display.conventions import conventions
from symcalc.display.marks import draw_rows
from symcalc.display.parts import Columns, Parts, Strong
from symcalc.display.views import limit, scan
from symcalc.display.views.limit_scan import printed, what_is_listed
from symcalc.inference.methods import level_in_words
from symcalc.inference.results import Limit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.counting.rows import Rows
    from symcalc.files.paths import PathLike


def parts(result: "Rows") -> Parts:
    results = [own for _, own in result.groups]
    first, view = results[0], results[0]._layout()
    if isinstance(first, Scan):
        yield from view.parts(_one_scan(result))
    elif isinstance(first, Limit) and first.signal is not None:
        yield from signal_limits(result)
    else:
        yield from first_rows(result._inputs(), _added(result))
        yield conventions(first, [own.model for own in results], view.assumed(first))


def columns(result: "Rows") -> Columns:
    if isinstance(result.groups[0][1], Scan):
        return scan.columns(_one_scan(result))
    return beside(result._inputs(), _added(result))


def methods(result: "Rows") -> list[str]:
    return [method for _, own in result.groups for method in own._all_methods()]


def draw(result: "Rows", path: "PathLike | None") -> "Figure":
    first = result.groups[0][1]
    if isinstance(first, Scan):
        return scan.draw(_one_scan(result), path)
    cases = result._inputs().get("signal", range(1, len(result.rows) + 1))
    return draw_rows(result, list(map(str, cases)), first._layout().marks(first), path)


def signal_limits(
    result: "Rows", headlines: Sequence[str] = (), notes: Sequence[tuple[str, str]] = ()
) -> Parts:
    """The limits of a patch set, with more lines of answer and of conventions."""
    first, added = result.groups[0][1], _added(result)
    yield Strong("\n".join([_how_many_excluded(result), *headlines]))
    yield from _signal_tables(result._inputs(), printed(added))
    lines = [*limit.assumed(first), what_is_listed(first, first.poi, added), *notes]
    yield conventions(first, [own.model for _, own in result.groups], lines)


def _signal_tables(inputs: Columns, added: Columns) -> Parts:
    """The expected bands have a table of their own, so that both fit a terminal."""
    stem = "limit" if "limit_median" in added else "cls"
    if f"{stem}_minus1" not in added:  # A Bayesian limit has no bands.
        yield from first_rows(inputs, added, every_column=True)
        return
    quantiles = {f"{stem}_{band}": label for band, label in limit.BANDS.items()}
    answers = {name: added[name] for name in added if name not in quantiles or "median" in name}
    head, *hint = first_rows(inputs, answers, every_column=True)
    yield head
    bands = {label: added[name] for name, label in quantiles.items()}
    title = Strong("Expected limits" if stem == "limit" else "Expected CLs")
    yield next(first_rows({"signal": inputs["signal"]}, bands, title=title))
    yield from hint


def _one_scan(result: "Rows") -> Scan:
    return result.joined(result._inputs())[1]


def _added(result: "Rows") -> Columns:
    """The columns of results."""
    results = [own for _, own in result.groups]
    return {name: result.column(key) for name, key in results[0]._layout().keys(results).items()}


def _how_many_excluded(rows: "Rows") -> str:
    first = rows.groups[0][1]
    key, bar = ("upper_limit", first.mu) if first.method == "bayesian" else ("cls", 1 - first.cl)
    observed = int((rows.column(f"{key}.observed") < bar).sum())
    expected = int((rows.column(f"{key}.expected.median") < bar).sum())
    level = f"at {level_in_words(first.cl, first.method)}"
    if first.mu != 1:
        level += f" for {first.poi} = {first.mu:g}"
    if first.data == "expected":
        return f"{expected:,} of {len(rows.rows):,} signals are expected to be excluded {level}"
    return (
        f"{observed:,} of {len(rows.rows):,} signals are excluded {level} ({expected:,} expected)"
    )
