"""The model options that the counting commands share, and how their answers are laid out."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from rich.console import RenderableType
from typer import Argument, BadParameter, Option

from symcalc.errors import InputError, listing
from symcalc.files.paths import check_target

from .options import named_numbers
from .output import facts, figures, show, table

if TYPE_CHECKING:
    from symcalc.counting.model import CountingModel
    from symcalc.counting.table import CountingTable
    from symcalc.results import TableLayout

MOST_ROWS = 50
_MOST_COLUMNS, _MINOR = 6, ("minus2", "plus2", "cls_median")  # left to --output in a wide table

Numbers = list[float] | None
Free = Annotated[
    list[str] | None, Option(metavar="NAME", help="Give this background a free factor.")
]
Values = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A symbol of the model file.")
]
Asimov = Annotated[
    str | None,
    Option(
        metavar="WHICH",
        help="Make expected data at nominal nuisances (prefit), or at their fit to the data with "
        "no signal (postfit).",
    ),
]
Toys = Annotated[int | None, Option(metavar="N", help="Toys for each hypothesis.")]


def _level(text: str) -> float:
    from symcalc.reading.level import confidence_level

    try:
        return confidence_level(text)
    except InputError as error:
        raise BadParameter(str(error)) from None


Level = Annotated[
    float, Option("--cl", metavar="X", parser=_level, help="Confidence level: 0.9 or 90%.")
]


@dataclass(frozen=True)
class Model:
    model: Annotated[
        str | None,
        Argument(metavar="MODEL", help="A model file, a yield table or a pyhf workspace."),
    ] = None
    s: Annotated[Numbers, Option("--s", metavar="X", help="Expected signal.")] = None
    b: Annotated[
        Numbers, Option("--b", metavar="X", help="Expected background. Repeat it for several.")
    ] = None
    tau: Annotated[Numbers, Option(metavar="X", help="A control region expects tau·b.")] = None
    alpha: Annotated[Numbers, Option(metavar="X", help="1/tau.")] = None
    sigma: Annotated[
        list[str] | None, Option(metavar="X", help="Uncertainty of b, in events or as 20%.")
    ] = None
    constraint: Annotated[
        str | None, Option(metavar="KIND", help="gaussian (the default), poisson or lognormal.")
    ] = None
    n: Annotated[Numbers, Option("--n", "--n-on", metavar="N", help="Observed count.")] = None
    m: Annotated[
        Numbers, Option("--m", "--n-off", metavar="N", help="Count in the control region.")
    ] = None
    table: Annotated[
        str | None, Option(metavar="FILE", help="One case a row, with columns named as options.")
    ] = None
    free: Free = None
    values: Values = None
    patch: Annotated[
        list[str] | None, Option(metavar="FILE", help="A workspace's JSON patch or patch set.")
    ] = None
    signal: Annotated[
        str | None, Option(metavar="NAME", help="The signal of a patch set or a yield table.")
    ] = None
    take: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=ROLE",
            help="Take a yield table's row or column as signal, background, data, total, region, "
            "error or unused.",
        ),
    ] = None
    measurement: Annotated[
        str | None, Option(metavar="NAME", help="The workspace's measurement; else its first.")
    ] = None
    blind: Annotated[bool, Option("--blind", help="Ignore the observed counts.")] = False

    def load(self, *outputs: Path | None) -> "CountingModel | CountingTable":
        """The model. An output that is one of its files is refused now, before any long work."""
        found = self._from_options() if self.model is None else self._from_file(self.model)
        for path in filter(None, outputs):
            check_target(path)
        return found.blind() if self.blind else found

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name))}

    def _from_options(self) -> "CountingModel | CountingTable":
        for name in self._given("free", "values", "patch", "signal", "measurement", "take"):
            raise InputError(f"--{name.replace('values', 'set')} needs a MODEL file")
        if self.table is not None:
            from symcalc.counting.table import CountingTable

            return CountingTable.load(self.table, **self._given(*_OPTIONS))
        from symcalc.counting.model import CountingModel
        from symcalc.counting.read.options import Options
        from symcalc.counting.read.sources import FromOptions

        # Not checked yet, since a scan may supply an option that is missing.
        return CountingModel(FromOptions(Options.of(**self._given(*_OPTIONS))))

    def _from_file(self, path: str) -> "CountingModel | CountingTable":
        from symcalc.counting.model import CountingModel
        from symcalc.counting.read.sources import Reading, from_path

        for name in self._given(*_OPTIONS, "table"):
            raise InputError(f"--{name} does not go with a model file, which holds the whole model")
        patch: Sequence[Any] = ()
        if self.patch:
            from symcalc.counting.read import patches
            from symcalc.counting.table import CountingTable

            patch = patches.load(self.patch)
            for_one_model = self._given("signal", "free", "values", "take")
            if any(node.is_table for node in patch) and not for_one_model:
                return CountingTable.from_patch_set(path, patch, measurement=self.measurement)
        reading = Reading(
            self.free or (),
            named_numbers("--set", self.values),
            patch,
            self.signal,
            self.measurement,
            dict(map(_name_and_role, self.take or ())),
        )
        return CountingModel(from_path(path, reading))


_OPTIONS = ("s", "b", "tau", "alpha", "sigma", "n", "m", "constraint")


def _name_and_role(text: str) -> tuple[str, str]:
    """NAME=ROLE, where a name may hold an equals sign itself, as in m = 500 GeV."""
    found = re.fullmatch(r"(.+?)=\s*(error of .+|[^=]+)", text)
    if found is None:
        raise InputError(f"--take takes NAME=ROLE, got {text!r}")
    return found[1].strip(), found[2].strip()


def one_model(model: object, plot: Path | None) -> None:
    if plot is not None and hasattr(model, "columns"):
        raise InputError("--plot draws one model: drop --table, or choose a --signal")


def report(
    model: Any,
    result: Any,
    render: Callable[[Any], Iterator[RenderableType]],
    keys: Mapping[str, str],
    output: Path | None,
    as_json: bool,
) -> None:
    """Write and print one result or rows of them. ``keys`` gives each column's place in one."""
    many = hasattr(result, "groups")
    if output is not None or (many and not as_json):
        from symcalc.counting.table import Rows

        rows = result if many else Rows.of(result)
        inputs = model.columns() if many else {}
        added = {name: rows.column(key) for name, key in keys.items()}
    if output is not None:
        write_columns(output, inputs, added)
    if many and not as_json:
        render = partial(_rows, inputs, added, output)
    show(result, render, as_json=as_json)


def write_columns(output: Path, inputs: Mapping[str, Any], added: Mapping[str, Any]) -> None:
    """An input's column that is named like a result is kept, with input_ before its name."""
    from symcalc.files.write import write_table

    columns = {}
    for name, column in inputs.items():
        label = name
        while label.lower() in added or (label != name and label in inputs):
            label = f"input_{label}"
        columns[label] = column
    write_table(output, {**columns, **added})


def first_rows(
    inputs: Mapping[str, Any], added: Mapping[str, Any], output: Path | None
) -> Iterator[RenderableType]:
    count = len(next(iter(added.values())))
    texts = {name: [str(cell) for cell in column[:MOST_ROWS]] for name, column in inputs.items()}
    numbers = {name: list(map(figures, column[:MOST_ROWS])) for name, column in added.items()}
    for name in [name for name in added if name.startswith("z_is_bound")]:
        key, flags = name.replace("_is_bound", ""), numbers.pop(name)
        signs = (
            "" if flag != "1" else "<" if z[0] == "-" else ">"
            for z, flag in zip(numbers[key], flags, strict=True)
        )
        numbers[key] = [sign + z for sign, z in zip(signs, numbers[key], strict=True)]
    shown = {name: cells for name, cells in numbers.items() if set(cells) != {"–"}}
    if len(shown) > _MOST_COLUMNS:
        shown = {name: cells for name, cells in shown.items() if not name.endswith(_MINOR)}
    cells = zip(*texts.values(), *shown.values(), strict=True)
    yield table([*texts, *(name.replace("_", " ") for name in shown)], cells, labels=len(texts))
    if count > MOST_ROWS:
        where = f"{output} has" if output else "--output FILE or --json gives"
        yield f"These are the first {MOST_ROWS} rows; {where} all {count:,}."


def _rows(
    inputs: Mapping[str, Any], added: Mapping[str, Any], output: Path | None, result: Any
) -> Iterator[RenderableType]:
    yield from first_rows(inputs, added, output)
    parts = [part for _, part in result.groups]
    yield conventions(parts[0], sentences=[part.model for part in parts])


_METHODS = {
    "asymptotic": "Profile likelihood ratio with its asymptotic distribution.",
    "exact": "Poisson probabilities summed exactly, with b fixed.",
    "binomial": "The conditional binomial test, which assumes nothing about b.",
    "toys": "Profile likelihood ratio, sampled with {toys:,} toys a hypothesis (seed {seed}).",
}
_ASIMOV = {
    "prefit": "nuisance parameters at their nominal values (prefit)",
    "postfit": "nuisance parameters fitted to the data with no signal (postfit)",
}


def conventions(
    result: Any, *more: tuple[str, str], sentences: Sequence[str] = ()
) -> RenderableType:
    """The model, and what the method assumed."""
    method = getattr(result, "method", "asymptotic")
    rows = [("Model", text) for text in list(dict.fromkeys(sentences or [result.model]))[:5]]
    if result.yield_table is not None:
        rows += _how_taken(result.yield_table)
    rows.append(("Method", _METHODS[method].format_map(vars(result))))
    if getattr(result, "expected", True):
        rows.append(("Expected", f"With {_ASIMOV[result.asimov]}."))
    if getattr(result, "observed", None) and method in ("exact", "toys"):
        rows.append(("Observed", f"With {_ASIMOV['postfit']}."))
    return facts([*rows, *more])


def _how_taken(layout: "TableLayout") -> Iterator[tuple[str, str]]:
    """A line for each role that a yield table's rows have, and the same for its columns."""
    for label, entries in (("Rows", layout.rows), ("Columns", layout.columns)):
        names_by_role: dict[str, list[str]] = {}
        for entry in entries:
            role = f"{entry.role} of {listing(entry.of)}" if entry.of else entry.role
            names_by_role.setdefault(role, []).append(entry.name)
        for index, (role, names) in enumerate(names_by_role.items()):
            shown = listing(names) if role == "region" else ", ".join(names)
            yield "" if index else label, f"{shown}: {role}"
