"""What a fit did: its parameters, impacts, correlations, yields and profiles."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from symcalc.display.conventions import NO_DATA_LINE, conventions
from symcalc.display.derived import derived_table
from symcalc.display.numbers import figures, measured
from symcalc.display.parts import MOST_ROWS, Columns, Hint, Parts, Strong, Table, table
from symcalc.errors import InputError
from symcalc.inference.report import tables
from symcalc.inference.report.results import ProfileScan, RegionYields, Report, Yield, percent
from symcalc.inference.report.tables import TOP, Part, most_telling, strongest_pairs
from symcalc.reading.node import argument

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.files.paths import PathLike


_MOST_ABREAST = 4  # columns of yields; more do not fit in 80 characters
_FINEST = 5e-4  # events; a smaller error is not printed
_STRONG = 0.2  # a correlation that is worth a line


def columns(result: Report, *, part: str | None = None, top: int | None = None) -> Columns:
    return tables.columns(result, chosen(result, part or Part.PARAMETERS)[0], checked_top(top))


def methods(result: Report) -> list[str]:
    return ["saturated"] * (result.data != "expected" and result.goodness_of_fit.p is not None)


def draw(
    result: Report,
    path: "PathLike | None",
    *,
    part: str | None = None,
    top: int | None = None,
    log: bool = False,
    bins: int | None = None,
) -> "Figure":
    from symcalc.plots.options import PlotOptions
    from symcalc.plots.report import plot_report

    count = checked_top(top) or TOP
    return plot_report(result, path, chosen(result, part), count, PlotOptions(log, bins))


def checked_top(top: int | None, name: str = "top") -> int | None:
    """The number of parameters to show, from the argument or the option of that name."""
    return None if top is None else argument(name, top).integer(1, 10**6)


def chosen(result: Report, part: str | None, name: str = "part") -> list[Part]:
    """The part that the argument or the option of that name asks for; else all that there are."""
    if part is None:
        return [one for one in Part if _has(result, one)]
    only = Part(argument(name, part).choice(*map(str, Part)))
    if not _has(result, only):
        raise InputError(f"{name} {only}: {_why_none(result, only)}")
    return [only]


def _has(result: Report, part: Part) -> bool:
    return bool(len(result.correlations) > 1 if part is Part.CORRELATIONS else vars(result)[part])


def _why_none(result: Report, part: Part) -> str:
    if part is Part.IMPACTS and result.poi is None:
        return "the fit has no free parameter of interest; name one with --poi"
    if part is Part.PROFILE:
        return "the report was made with no profile"
    return "the fit has fewer than two parameters"


def parts(result: Report, *, part: str | None = None, top: int | None = None) -> Parts:
    shown = chosen(result, part)
    yield Strong("\n".join(_headline(result)))
    for one in shown:
        yield from _RENDERERS[one](result, top or TOP)
    is_simulated = any(own.total.simulation_error for own in result.yields.values())
    more = ", which also have their simulation's √Σw²" * is_simulated
    lines = [("Errors", f"From the Hessian, and propagated linearly to the yields{more}.")]
    if Part.PARAMETERS in shown and any(p.pull is not None for p in result.parameters.values()):
        lines.append(("Pulls", "(value − centre)/width; the constraint is error/width."))
    if Part.IMPACTS in shown:
        held = "with a parameter held one error up or down, and the rest fitted again"
        lines.append(("Impacts", f"The change of {result.poi} {held}."))
    elif result.poi is None:
        lines.append(("Impacts", "None, with no free parameter of interest; --poi names one."))
    if result.data == "expected":
        lines.append(NO_DATA_LINE)
    lines.append(("ln L", f"{result.log_likelihood:.4f}"))
    yield conventions(result, [result.model], lines)


def _headline(result: Report) -> Iterator[str]:
    own = result.of_interest
    if own is not None:
        yield f"{result.poi} = {measured(own.value, own.error)}{_remark(own.status)}"
    fit = result.goodness_of_fit
    if result.data == "expected":
        yield "Expected fit, of Asimov data"
    elif fit.p is None:
        yield "No goodness of fit: there is no degree of freedom left to test"
    else:
        freedom = f"{fit.dof} degree{'s' * (fit.dof > 1)} of freedom"
        statistic = f"{figures(round(fit.statistic or 0, 6), 4)} for {freedom}"
        yield f"Goodness of fit: p = {figures(fit.p, 3)} ({statistic})"


def _remark(status: str) -> str:
    return "" if status == "fitted" else f" ({status.replace('_', ' ')})"


def _decimals(value: float | None, sign: str = "") -> str:
    return "–" if value is None else f"{value:{sign}z.2f}"


def _left_out(shown: int, count: int, what: str) -> Parts:
    if shown < count:
        head = f"These are {shown} of {count:,} {what};"
        yield Hint(
            f"{head} --top N shows more, and --json all.", f"{head} to_pandas(part=...) gives all."
        )


def _parameters(result: Report, top: int) -> Parts:
    names = list(result.parameters) if len(result.parameters) <= top else most_telling(result, top)
    has_pulls = any(result.parameters[name].pull is not None for name in names)
    rows = []
    for name in names:
        own = result.parameters[name]
        pulls = [_decimals(own.pull, "+"), _decimals(own.constraint)] * has_pulls
        rows.append([name, measured(own.value, own.error) + _remark(own.status), *pulls])
    yield table(["Parameter", "Value", *["Pull", "Constraint"] * has_pulls], rows)
    yield from _left_out(
        len(names),
        len(result.parameters),
        "parameters, the free and the most pulled or constrained",
    )
    yield from derived_table(result.derived)


def _impacts(result: Report, top: int) -> Parts:
    shown = result.impacts[:top]
    assert result.of_interest is not None
    error = result.of_interest.error or 1
    decimals = max(0, 2 - int(f"{error:e}".partition("e")[2]))  # three digits of that error

    def cell(value: float | None) -> str:
        return "–" if value is None else f"{value:+z.{decimals}f}"

    rows = ([one.name, cell(one.up), cell(one.down)] for one in shown)
    yield table([f"Impact on {result.poi}", "Up", "Down"], rows)
    yield from _left_out(len(shown), len(result.impacts), "impacts")


def _correlations(result: Report, top: int) -> Parts:
    strong = [pair for pair in strongest_pairs(result) if abs(pair[2]) >= _STRONG]
    if not strong:
        yield f"No correlation reaches {_STRONG}."
        return
    rows = [[first, second, _decimals(value, "+")] for first, second, value in strong[:top]]
    yield table(["Correlation of", "with", ""], rows, labels=2)
    yield from _left_out(len(rows), len(strong), f"correlations above {_STRONG}")


def _events(own: Yield) -> str:
    if own.whole_error is None or own.whole_error >= _FINEST:
        return measured(own.value, own.whole_error, 2)
    return figures(round(own.value, 4))


def _yields(result: Report, _top: int) -> Parts:
    """Samples against regions while that is short, else only each region's total."""
    regions = result.channels or result.yields
    names = list(regions)
    samples = list(regions[names[0]].samples)
    if len(names) <= 2 * _MOST_ABREAST and max(map(len, names)) <= 16:
        size = -(-len(names) // -(-len(names) // _MOST_ABREAST))
        for first in range(0, len(names), size):
            yield _by_sample({name: regions[name] for name in names[first : first + size]})
        return
    shown = samples if 1 < len(samples) < _MOST_ABREAST else []
    rows = (
        [name, *(_events(own.samples[s]) for s in shown), _events(own.total), figures(own.observed)]
        for name, own in list(regions.items())[:MOST_ROWS]
    )
    yield table(["Yields", *shown, "Total", "Data"], rows)
    if len(names) > MOST_ROWS or (len(samples) > 1 and not shown):
        yield Hint(
            "--part yields --output FILE gives every sample in every region, as --json does.",
            'to_pandas(part="yields") gives every sample in every region.',
        )


def _by_sample(regions: Mapping[str, RegionYields]) -> Table:
    columns = list(regions.values())
    rows = [
        [sample, *(_events(own.samples[sample]) for own in columns)]
        for sample in columns[0].samples
        if any(own.samples[sample].value or own.samples[sample].whole_error for own in columns)
    ]
    rows.append(["Total", *(_events(own.total) for own in columns)])
    rows.append(["Data", *(figures(own.observed) for own in columns)])
    return table(["Yields", *regions], rows)


def _profile(result: Report, _top: int) -> Parts:
    profile = result.profile
    assert profile is not None
    if isinstance(profile, ProfileScan):
        rows = [
            [percent(one.cl), figures(one.level, 3), figures(one.lower), figures(one.upper)]
            for one in profile.intervals
        ]
        yield table([f"Profile of {profile.parameters[0]}", "−2Δln L", "From", "To"], rows)
        return
    rows = []
    for contour in profile.contours:
        along = zip(*(point for path in contour.paths for point in path), strict=True)
        spans = (f"{figures(min(values), 4)} to {figures(max(values), 4)}" for values in along)
        rows.append([percent(contour.cl), figures(contour.level, 3), *spans])
    yield table(["Contour", "−2Δln L", *profile.parameters], rows)


_RENDERERS = {
    Part.PARAMETERS: _parameters,
    Part.IMPACTS: _impacts,
    Part.CORRELATIONS: _correlations,
    Part.YIELDS: _yields,
    Part.PROFILE: _profile,
}
